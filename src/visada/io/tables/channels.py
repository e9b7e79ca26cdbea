"""The columns that give a sector's carriers: channels, frequencies and polarisations."""

import re
from collections.abc import Iterable, Sequence
from functools import lru_cache, partial

from visada.errors import some
from visada.io.tables.column import Answer, MappedHeader
from visada.io.tables.headers import Fit, words_of
from visada.io.tables.rows import Row
from visada.io.tables.sheet import Sheet
from visada.io.text import fold
from visada.io.values import parse_channels, parse_flag, parse_polarisations
from visada.radio.bands import DUAL, POLARISATIONS, Band, middle_of
from visada.radio.radios import Radio
from visada.radio.sectors import Sector, SectorCarriers
from visada.words import counted

_MAX_NUMBER = 9_999_999
_FREQUENCY = re.compile(r"(\d+(?:\.\d+)?)mhz", re.IGNORECASE)
MAX_CARRIERS = 64
_BOTH_POLARISATIONS = re.compile(
    r"dual.*|dupla|doble|(dual.?)?slant.*|x|x.?pol|cross.?pol.*|(±|\+/?-)\s*45°?"
    r"|hv|vh|h\s*[+/&]\s*v|v\s*[+/&]\s*h"
)


class OutsideBandError(ValueError):
    """A well-formed channel that the band does not have."""


def parse_band_channels(text: str, band: Band) -> tuple[int, ...]:
    """Return the channel positions in a list. A range includes the channels that the band has."""
    if not band.numbers:
        channels = parse_channels(text, _MAX_NUMBER)
        if max(channels) > band.channels:
            raise _outside(band)
        return channels
    positions: list[int] = []
    for word in _words(text):
        ends = re.fullmatch(r"(\d+)(?:[.,]0+|-(\d+))?", word)
        if not ends:
            raise ValueError('Write channel numbers, like 100, or "36-48 149".')
        first, last = int(ends[1]), int(ends[2] or ends[1])
        if first > last or not {first, last} <= set(band.numbers):
            raise _outside(band)
        positions += [position for position, n in enumerate(band.numbers, 1) if first <= n <= last]
    return tuple(positions)


def parse_carrier_positions(text: str, band: Band, bandwidth_mhz: float) -> tuple[float, ...]:
    """Return the channel position of each carrier in a list, given the carriers' width."""
    text = band.spelled_out(text)
    if not band.numbers and not re.search(r"\+|mhz", text, re.IGNORECASE):
        return parse_band_channels(text, band)
    return tuple(
        position for word in _words(text) for position in _positions(word, band, bandwidth_mhz)
    )


def count_bonded(text: str) -> int:
    """Return how many channels the first carrier of a list names."""
    return len(_words(text)[0].split("+"))


def count_carriers(text: str) -> int:
    """Return how many carriers a list has, whatever their band."""
    try:
        return len(parse_channels(text, _MAX_NUMBER))
    except ValueError:
        return len(_words(text))


def _positions(word: str, band: Band, bandwidth_mhz: float) -> list[float]:
    if frequency := _FREQUENCY.fullmatch(word):
        if not band.holds(float(frequency[1])):
            raise _outside(band)
        return [band.channel_position_of(float(frequency[1]))]
    if "+" in word:
        return [_bonded_position(word, band, bandwidth_mhz)]
    wide_positions = (
        band.channel_positions_for(bandwidth_mhz) if band.channels_needed(bandwidth_mhz) > 1 else []
    )
    for position in wide_positions:  # IEEE 802.11 calls the carrier on 100 and 104 "102"
        numbers = [band.number_of(each) for each in band.channels_under(position, bandwidth_mhz)]
        if word == f"{(numbers[0] + numbers[-1]) / 2:g}":
            return [position]
    named = parse_band_channels(word, band)
    if not (wide_positions and band.bonding_edges_mhz):
        return list(named)
    return [_bonded_around(channel, wide_positions, band, bandwidth_mhz) for channel in named]


def _bonded_position(word: str, band: Band, bandwidth_mhz: float) -> float:
    channels = sorted(parse_band_channels(word.replace("+", " "), band))
    position = middle_of(channels)
    fits = band.contains(band.frequency_mhz(position), bandwidth_mhz)
    if not fits or band.channels_under(position, bandwidth_mhz) != channels:
        raise ValueError(
            f"A carrier of {bandwidth_mhz:g} MHz takes "
            f"{counted(band.channels_needed(bandwidth_mhz), 'neighbouring channel')}. "
            "Name those, or change bandwidth_mhz."
        )
    return position


def _bonded_around(primary: int, positions: list[float], band: Band, bandwidth_mhz: float) -> float:
    """Return the position of the wide carrier that contains a primary channel."""
    for position in positions:
        if primary in band.channels_under(position, bandwidth_mhz):
            return position
    raise OutsideBandError(
        f"No carrier of {bandwidth_mhz:g} MHz has channel {band.number_of(primary)}. Choose "
        "another, or lower bandwidth_mhz."
    )


def _words(text: str) -> list[str]:
    joined = re.sub(r"\s*([+-])\s*|\s+(?=mhz)", r"\1", text.strip(), flags=re.IGNORECASE)
    return re.split(r"[\s;|/]+|,(?!0+$)\s*", joined)


def _outside(band: Band) -> OutsideBandError:
    channels = some(map(str, band.numbers), 30) if band.numbers else f"1 to {band.channels}"
    return OutsideBandError(f"The band has channels {channels}. Use those, or widen [band].")


def stated_mhz(sheet: Sheet, row: Row) -> float | None:
    """Return the frequency of a row's carrier or primary channel, if it can be read."""
    return sheet.readable(row, "frequency_mhz") or sheet.readable(row, "primary_mhz")


def position_by_frequency(sheet: Sheet, row: Row, band: Band) -> float | None:
    """Return the channel position of a row's frequency, if that lies on the band's channels."""
    frequency_mhz = sheet.readable(row, "frequency_mhz")
    if frequency_mhz is None or not band.is_on_a_channel(frequency_mhz):
        return None
    return band.channel_position_of(frequency_mhz)


def contradicts(sheet: Sheet, row: Row, band: Band, channels: Sequence[float]) -> bool:
    """Return whether a row has both channels and a frequency, and they disagree."""
    has_both = bool(channels and sheet.cell(row, "frequency_mhz"))
    return has_both and position_by_frequency(sheet, row, band) not in channels


def frequency_cell(sheet: Sheet, row: Row, band: Band, channels: Sequence[float]) -> float | str:
    """Return the cell that goes with a row's channels: the frequency of the first."""
    if not channels:
        return ""
    frequency_mhz = round(band.frequency_mhz(channels[0]), 6)
    if "frequency_mhz" not in sheet.index:
        return int(frequency_mhz) if frequency_mhz % 1 == 0 else frequency_mhz
    return sheet.as_cell(row, "frequency_mhz", frequency_mhz)


def _is_near(frequency_mhz: float, band: Band) -> bool:
    return 0.9 < frequency_mhz / 1000 / band.centre_ghz < 1.1 or band.holds(frequency_mhz)


def leave_out_foreign_frequencies(sheet: Sheet, bands: Iterable[Band]) -> None:
    """Leave out the frequencies of a register whose sites are planned in another band."""

    def read(row: Row) -> None:
        if not any(_is_near(sheet.quantity(row, "frequency_mhz"), band) for band in bands):
            raise ValueError

    sheet.leave_out_if_foreign("frequency_mhz", read)


def check_frequency(
    sheet: Sheet, row: Row, sector: Sector, band: Band, *, is_replaced: bool
) -> None:
    """Refuse a frequency that is not the one on which its sector would be computed.

    If a new plan replaces the carrier, the frequency need only be near the band.
    """
    text = sheet.text(row, "frequency_mhz")
    if not text:
        return
    channels = sector.carriers.channels
    frequency_mhz = stated_mhz(sheet, row)
    finding = f'frequency_mhz of {sector.name} is "{text}"'
    if frequency_mhz is None:
        advice = "That cannot be read. Write one frequency, like 5500 MHz."
    elif not _is_near(frequency_mhz, band):
        advice = f"That is far from [band], at {band.centre_ghz:g} GHz. Add a [[band]] for it."
        is_replaced = False
    elif contradicts(sheet, row, band, channels):
        label = band.label(channels[0], sector.bandwidth_mhz)
        finding += f", but channel {label} is at {band.frequency_mhz(channels[0]):g} MHz"
        advice = "Correct one of them, or clear it."
    elif not channels and position_by_frequency(sheet, row, band) is None:
        advice = (
            f"That is on no channel of [band], which has them from {band.first_mhz:g} to "
            f"{band.centres_mhz[-1]:g} MHz. Correct it, or change [band]."
        )
    else:
        return
    if is_replaced:
        sheet.warn_of_row(row, finding, f"{advice} The frequency is not used.")
    else:
        sheet.complain(row, f"{finding}. {advice} {sheet.way_to_ignore('frequency_mhz')}")


def read_carriers(
    sheet: Sheet, row: Row, band: Band, bandwidth_mhz: float, radio: Radio, *, replanning: bool
) -> SectorCarriers:
    """Return a sector's carriers.

    When `replanning`, those of a sector that is not locked may be from another band. They are then
    taken as not yet chosen.
    """
    locked = sheet.parse(row, "locked", parse_flag, False)
    any_band = replanning and not locked
    channels, listed = _read_channels(sheet, row, band, bandwidth_mhz, any_band=any_band)
    count = sheet.number(row, "carriers", max(listed, 1))
    fixed = _read_fixed_polarisation(sheet, row, band)
    allowed = POLARISATIONS if any_band else band.polarisations
    polarisations = sheet.parse(row, "polarisation", partial(_parse, allowed=allowed), fixed)
    if radio.is_mimo and not polarisations:
        sheet.assume("polarisation", DUAL, "a MIMO radio sends on both")
        polarisations = (DUAL,)
    if DUAL in (*fixed, *polarisations):
        if sheet.text(row, "fixed_polarisation") and fixed != polarisations:
            sheet.complain(row, "polarisation and fixed_polarisation disagree. Clear one of them.")
        fixed = polarisations = (DUAL,)

    channels_agree = count % 1 == 0 and listed <= count
    polarisations_agree = len(fixed) <= 1 and len(polarisations) in (0, 1, listed)
    if not (channels_agree and polarisations_agree):
        sheet.complain(
            row, "carriers, channel and polarisation do not agree in number. Check them."
        )
    if locked and not (len(channels) == count and polarisations):
        sheet.complain(row, "it is locked, but lacks a channel or polarisation. Fill in or unlock.")

    if len(polarisations) == 1:  # one stands for all the carriers
        polarisations *= int(count)
    in_band = len(channels) == listed and set(polarisations) <= {*band.polarisations, DUAL}
    if any_band and not in_band:
        finding = f'the carrier is "{sheet.text(row, "channel")}{sheet.text(row, "polarisation")}"'
        sheet.warn_of_row(
            row, finding, "Any carriers outside the band are taken as not yet chosen."
        )
        channels = ()
        polarisations = fixed * int(count)
    carriers = list(zip(channels, polarisations, strict=False))
    if len(set(carriers)) < len(carriers):
        sheet.complain(row, "two carriers have one channel and polarisation. Change one of them.")
    return SectorCarriers(
        count=int(count),
        channels=channels,
        polarisations=polarisations,
        locked=locked,
        allowed_channels=_read_allowed_channels(sheet, row, band),
        fixed_polarisation=fixed[0] if fixed else None,
        widths_mhz=sheet.parse(row, "widths_mhz", _parse_widths, ()),
    )


def is_dual(text: str) -> bool:
    """Return whether a cell says that an antenna sends on both polarisations at once."""
    return bool(_BOTH_POLARISATIONS.fullmatch(fold(text)))


def _read_channels(
    sheet: Sheet, row: Row, band: Band, bandwidth_mhz: float, *, any_band: bool
) -> tuple[tuple[float, ...], int]:
    """Return the channel positions of a row's carriers, and how many it lists in any band.

    They come from its channels, or else its frequency, or else the default. A wide carrier may
    state both one of the channels that it occupies and its centre frequency.
    """
    by_frequency = position_by_frequency(sheet, row, band)
    if not sheet.cell(row, "channel"):
        if by_frequency and may_be_primary(sheet, row, band, bandwidth_mhz):
            header = MappedHeader(sheet.header("frequency_mhz"))
            sheet.ask(
                f'"{header.header}" may be the centre of a wide carrier, or its primary channel.',
                Answer("primary_mhz", header, "the primary channel, as Wi-Fi radios show it"),
                Answer("frequency_mhz", header, "the centre"),
            )
        elif sheet.cell(row, "primary_mhz") and not by_frequency:
            by_frequency = sheet.parse(
                row, "primary_mhz", lambda _: _around_primary(sheet, row, band, bandwidth_mhz), None
            )
    frequency_wins = sheet.cell(row, "frequency_mhz") or not sheet.text(row, "channel")
    if by_frequency and frequency_wins and not sheet.cell(row, "channel"):
        return (by_frequency,), 1

    def parse(text: str) -> tuple[tuple[float, ...], int]:
        try:
            positions = parse_carrier_positions(text, band, bandwidth_mhz)
        except OutsideBandError:
            if not any_band:
                raise
            return (), _within_limit(count_carriers(text), band)
        return positions, _within_limit(len(positions), band)

    nothing: tuple[tuple[float, ...], int] = (), 0
    positions, listed = sheet.parse(row, "channel", parse, nothing)
    is_wide = band.channels_needed(bandwidth_mhz) > 1
    if is_wide and by_frequency and len(positions) == 1 and "+" not in sheet.text(row, "channel"):
        taken = band.channels_under(by_frequency, bandwidth_mhz)
        if positions[0] in taken and len(taken) == band.channels_needed(bandwidth_mhz):
            return (by_frequency,), 1
    return positions, listed


def may_be_primary(sheet: Sheet, row: Row, band: Band, bandwidth_mhz: float) -> bool:
    """Tell whether a wide carrier's frequency is that of one channel, under a header that does not
    say which it is.
    """
    frequency_mhz = sheet.readable(row, "frequency_mhz")
    if not (frequency_mhz and sheet.cell(row, "frequency_mhz") and band.bonding_edges_mhz):
        return False
    is_said = sheet.fit("frequency_mhz") == Fit.EXACT or "centre" in words_of(
        sheet.header("frequency_mhz")
    )
    is_bonded = bandwidth_mhz / band.channel_mhz in (2, 4, 8, 16)
    return is_bonded and not is_said and bool(band.channel_at(frequency_mhz))


def _around_primary(sheet: Sheet, row: Row, band: Band, bandwidth_mhz: float) -> float:
    channel = band.channel_at(sheet.quantity(row, "primary_mhz"))
    if not channel:
        raise _outside(band)
    return _bonded_around(channel, band.channel_positions_for(bandwidth_mhz), band, bandwidth_mhz)


def _within_limit(count: int, band: Band) -> int:
    max_count = max(MAX_CARRIERS, band.channels * len(band.polarisations))
    if count > max_count:
        raise ValueError(
            f"That is {count:,} carriers, and the limit is {max_count:,}. Give the "
            "channels to choose from as allowed_channels."
        )
    return count


def _read_fixed_polarisation(sheet: Sheet, row: Row, band: Band) -> tuple[str, ...]:
    """Return the polarisation that a sector must keep, if any. A band that has one fixes it."""
    of_band = band.polarisations if len(band.polarisations) == 1 else ()
    parser = partial(_parse, allowed=band.polarisations)
    return sheet.parse(row, "fixed_polarisation", parser, of_band)


def _parse(text: str, allowed: tuple[str, ...]) -> tuple[str, ...]:
    return (DUAL,) if is_dual(text) else parse_polarisations(text, allowed)


def _parse_widths(text: str) -> tuple[float, ...]:
    words = re.split(r"[\s;,|/]+", re.sub(r"(?i)mhz|[][]", "", text).strip())
    if not all(re.fullmatch(r"\d+(\.\d+)?", word) and float(word) > 0 for word in words):
        raise ValueError('Write widths in MHz, like "20 40 80".')
    return tuple(sorted(set(map(float, words))))


def _read_allowed_channels(sheet: Sheet, row: Row, band: Band) -> frozenset[int]:
    parser = partial(parse_band_channels, band=band)
    allowed: tuple[int, ...] = sheet.parse(row, "allowed_channels", parser, ())
    barred: tuple[int, ...] = sheet.parse(row, "barred_channels", parser, ())
    return _channel_set(allowed or range(1, band.channels + 1), barred)


@lru_cache
def _channel_set(allowed: Sequence[int], barred: Sequence[int]) -> frozenset[int]:
    """Return the allowed channels. Rows share the cached set, since a wide band's is large."""
    return frozenset(allowed).difference(barred)
