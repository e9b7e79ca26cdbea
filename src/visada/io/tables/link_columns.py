"""The columns of the table of links, and a row's frequency, surface and climate."""

import dataclasses
import re
from collections.abc import Sequence
from contextlib import suppress
from functools import partial

from visada.errors import suggest
from visada.io.project.bands import band_named
from visada.io.tables import known, vocabulary
from visada.io.tables.channels import OutsideBandError, parse_carrier_positions
from visada.io.tables.column import Column, TableKeys
from visada.io.tables.placement import Placement
from visada.io.tables.positions import PLACE, TABLE_CRS
from visada.io.tables.rows import Row, Table
from visada.io.tables.sector_equipment import implied_bandwidth_mhz
from visada.io.tables.sheet import Sheet
from visada.io.values import parse_choice
from visada.propagation.rain import RAIN_ZONES
from visada.radio.bands import Band, band_holding
from visada.radio.links import SURFACES, UNKNOWN_SURFACE, HopClimate, Link, Surface

ENDS = ("a", "b")
_MIN_FREQUENCY_MHZ = 1000
_MAX_FREQUENCY_MHZ = 100_000
_OTHER_WORDS = {
    "sea": "ocean mar",
    "water": "lake river agua lago",
    "flat": "land ground plain field plano llano",
    "rough": "forest urban floresta bosque urbano",
}
_SURFACES_BY_WORD = {
    **SURFACES,
    **{word: SURFACES[name] for name, words in _OTHER_WORDS.items() for word in words.split()},
    "unknown": UNKNOWN_SURFACE,
}

_parse_surface = partial(parse_choice, choices=_SURFACES_BY_WORD)
_parse_rain_zone = partial(
    parse_choice, choices={zone.lower(): mm_h for zone, mm_h in RAIN_ZONES.items()}
)
_MAX_USUAL_UNDER_NOISE_DB = 5
_MAX_USUAL_BANDWIDTH_SHARE = 0.1  # of the frequency


def _decibels(name: str) -> Column:
    return Column(name, unit="db", minimum=0, maximum=100, usual=(0, 60))


_BRANCHING = _decibels("branching_loss_db")
_ATTENUATOR = _decibels("attenuator_db")
END_LOSSES = (known.LOSS, _BRANCHING, _ATTENUATOR)
FEEDER_LENGTH = Column("feeder_length_m", unit="m", minimum=0, maximum=2000)
FEEDER_LOSS = Column("feeder_db_per_m", minimum=0, maximum=5, usual=(0, 1))
DIVERSITY_SPACING = Column("diversity_spacing_m", unit="m", minimum=0, maximum=100)
MULTIPATH_CLIMATE = (
    Column("dn1", minimum=-2000, maximum=0),
    Column("roughness_m", unit="m", minimum=0, maximum=3000),
    Column("pl_percent", unit="percent", minimum=0.001, maximum=100),
    Column("c0", minimum=4, maximum=9),
)

PASSIVE_COLUMNS = (
    Column("passive_site"),
    Column("passive_lat", unit="ns"),
    Column("passive_lon", unit="ew"),
    dataclasses.replace(known.HEIGHT, name="passive_height_m"),
    Column("passive_gain_dbi", unit="dbi", minimum=10, maximum=70),
    _decibels("passive_loss_db"),
    Column("passive_area_m2", minimum=0.1, maximum=1000),
)
_LOCATION = (known.SITE, *PLACE, known.HEIGHT, known.HEIGHT_AMSL)
_EQUIPMENT = (
    known.POWER,
    known.EIRP,
    known.GAIN,
    known.LOSS,
    known.ANTENNA,
    known.BEAMWIDTH,
    known.DIAMETER,
    _BRANCHING,
    _ATTENUATOR,
    FEEDER_LENGTH,
    FEEDER_LOSS,
    DIVERSITY_SPACING,
)

LINK_COLUMNS = (
    Column("link"),
    *(column.at_end(end) for end in ENDS for column in _LOCATION + _EQUIPMENT),
    *_EQUIPMENT,  # with no end in its name, a column is for both
    *PASSIVE_COLUMNS,
    TABLE_CRS,
    known.RADIO,
    known.POLARISATION,
    known.CHANNEL,
    known.LOCKED,
    known.FREQUENCY,
    known.BANDWIDTH,
    known.NOISE_FIGURE,
    known.DUPLEX,
    Column("high_end"),
    Column("dual_polarised"),
    Column("protection"),
    Column("grade"),
    Column("allowed_channels"),
    Column("route"),
    Column("required_mbit_s", unit="mbps", minimum=0, maximum=1e6),
    Column("threshold_dbm", unit="dbm", minimum=-150, maximum=-10, usual=(-120, -30)),
    Column("threshold_ber6_dbm", unit="dbm", minimum=-150, maximum=-10, usual=(-120, -30)),
    Column("max_level_dbm", unit="dbm", minimum=-60, maximum=60),
    Column("signature_mhz", unit="mhz", minimum=0, maximum=1000),
    Column("signature_ber6_mhz", unit="mhz", minimum=0, maximum=1000),
    Column("diversity_spacing_mhz", unit="mhz", minimum=0, maximum=5000),
    Column("diversity_gain_dbi", unit="dbi", minimum=0, maximum=70),
    Column("tree_margin_m", unit="m", minimum=0, maximum=100),
    Column("surface"),
    Column("surface_roughness_m", unit="m", minimum=0, maximum=100),
    Column("rain_mm_h", minimum=0, maximum=300),
    Column("rain_zone"),
    *MULTIPATH_CLIMATE,
    Column("modulation"),
    _decibels("atpc_range_db"),
    _decibels("cir_db"),
    _decibels("xpd_db"),
    _decibels("xpic_db"),
    _decibels("other_loss_db"),
    _decibels("allowance_db"),
    Column("mtbf_h", unit="h", minimum=100, maximum=1e9, usual=(5000, 1e9)),
    Column("mttr_h", unit="h", minimum=0, maximum=10_000),
    Column("availability_percent", unit="percent", minimum=50, maximum=99.999999),
)


def has_two_ends(table: Table) -> bool:
    """Tell whether a table's rows have two positions, as links do."""
    index = Placement(table, LINK_COLUMNS, TableKeys(), vocabulary.LINKS).index
    return any(f"{name}_b" in index for name in ("lat", "x", "lat_lon"))


def read_frequency_mhz(
    sheet: Sheet, row: Row, bands: Sequence[Band], *, to_be_planned: bool
) -> float:
    """Return the row's frequency, or else its channel's.

    A link to be planned starts on channel 1.
    """
    has_channel = to_be_planned or bool(sheet.text(row, "channel"))
    if bands and has_channel and not sheet.text(row, "frequency_mhz"):
        home = _read_band(sheet, row, bands)
        parser = partial(_parse_position, band=home, bandwidth_mhz=_width_mhz(sheet, row, home))
        return home.frequency_mhz(sheet.parse(row, "channel", parser, 1.0))
    problems_before = sheet.problem_count
    frequency_mhz = sheet.number(row, "frequency_mhz")
    band = band_holding(bands, frequency_mhz)
    if band:
        _require_same_channel(sheet, row, band, frequency_mhz)
    name = sheet.text(row, "band")
    if name and band_named(bands, name) is not band:
        sheet.complain(row, f'band is "{name}", but frequency_mhz is not in it. Clear one of them.')
    in_range_mhz = min(max(frequency_mhz, _MIN_FREQUENCY_MHZ), _MAX_FREQUENCY_MHZ)
    if sheet.problem_count == problems_before and frequency_mhz != in_range_mhz:
        sheet.complain(
            row,
            f"frequency_mhz is {frequency_mhz:g}, but the models of rain and gases hold from "
            f"{_MIN_FREQUENCY_MHZ:,} to {_MAX_FREQUENCY_MHZ:,} MHz. Check its unit.",
        )
    return in_range_mhz


def channel_label(band: Band, frequency_mhz: float, bandwidth_mhz: float) -> int | str | None:
    """Return the label of a link's channel, or None if its frequency is on no channel."""
    position = band.channel_position_of(frequency_mhz)
    channel = band.channel_at(frequency_mhz)
    if channel:
        return band.number_of(channel)
    return (
        band.label(position, bandwidth_mhz)
        if position in band.channel_positions_for(bandwidth_mhz)
        else None
    )


def _read_band(sheet: Sheet, row: Row, bands: Sequence[Band]) -> Band:
    """Return the band of a row with no frequency: the one it names, or the only one with its
    channel.
    """
    if len(bands) == 1:
        return bands[0]
    names = [band.name for band in bands]
    if name := sheet.text(row, "band"):
        named = band_named(bands, name)
        if not named:
            sheet.complain(row, f'band is "{name}". {suggest(name, names)}')
        return named or bands[0]
    possible = []
    for band in bands:
        with suppress(ValueError):
            _parse_position(sheet.text(row, "channel"), band, _width_mhz(sheet, row, band))
            possible.append(band)
    if len(possible) != 1:
        sheet.complain(row, f"it has no band or frequency_mhz. Name one of: {', '.join(names)}.")
    return (possible or bands)[0]


def _width_mhz(sheet: Sheet, row: Row, band: Band) -> float:
    """Return a row's bandwidth, or the implied one if the cell is bad. That is reported later."""
    return sheet.readable(row, "bandwidth_mhz") or implied_bandwidth_mhz(sheet, row, band)


def _parse_position(text: str, band: Band, bandwidth_mhz: float) -> float:
    first, *others = parse_carrier_positions(text, band, bandwidth_mhz)
    if set(others) - {first}:
        raise ValueError(
            "A link has one channel. Give each carrier a row of its own, or list the choices "
            "under allowed_channels."
        )
    return first


def _require_same_channel(sheet: Sheet, row: Row, band: Band, frequency_mhz: float) -> None:
    text = re.sub(r"[.,]0+$", "", sheet.text(row, "channel"))  # a spreadsheet may write 3 as 3.0
    bandwidth_mhz = _width_mhz(sheet, row, band)
    label = channel_label(band, frequency_mhz, bandwidth_mhz)
    try:
        parse_carrier_positions(text, band, bandwidth_mhz)
    except OutsideBandError:
        pass
    except ValueError:  # beside a frequency, a channel may be blank, or a label such as 3'
        return
    else:
        parser = partial(_parse_position, band=band, bandwidth_mhz=bandwidth_mhz)
        position = band.channel_position_of(frequency_mhz)
        if sheet.parse(row, "channel", parser, position) == position:
            return
    if label is None:
        sheet.warn("a frequency_mhz that is on no channel of the band wins over its row's channel.")
    elif text not in (str(label), *str(label).split("+")):
        sheet.complain(
            row,
            f"channel is {text}, but frequency_mhz is that of channel {label}. Clear one of them.",
        )


def read_surface(sheet: Sheet, row: Row) -> Surface:
    surface = sheet.parse(row, "surface", _parse_surface, UNKNOWN_SURFACE)
    roughness_m = sheet.number(row, "surface_roughness_m", surface.roughness_m)
    return dataclasses.replace(surface, roughness_m=roughness_m)


def read_hop_climate(sheet: Sheet, row: Row, surface: Surface) -> HopClimate:
    """Return a row's climate. Its rain rate wins over its zone, and its c0 over its surface's."""
    multipath = {} if surface.c0 is None else {"c0": surface.c0}
    for column in MULTIPATH_CLIMATE:
        if sheet.text(row, column.name):
            multipath[column.name] = sheet.number(row, column.name)
    rain_mm_h = sheet.optional(row, "rain_mm_h")
    if rain_mm_h is None:
        rain_mm_h = sheet.parse(row, "rain_zone", _parse_rain_zone, None)
    return HopClimate(rain_mm_h=rain_mm_h, multipath=tuple(multipath.items()))


def check_link(sheet: Sheet, row: Row, link: Link) -> None:
    """Refuse impossible values in a link's row, and warn of unusual ones."""
    modem = link.modem
    threshold = f"threshold_dbm is {modem.threshold_dbm:g}"
    if modem.threshold_dbm < link.noise_dbm - _MAX_USUAL_UNDER_NOISE_DB:
        sheet.warn_of_row(
            row, threshold, "That is well under the noise. Check it, and bandwidth_mhz."
        )
    if modem.threshold_ber6_dbm is not None and modem.threshold_ber6_dbm < modem.threshold_dbm:
        sheet.complain(row, f"{threshold}, which is over threshold_ber6_dbm. Swap the two.")
    if link.bandwidth_mhz > _MAX_USUAL_BANDWIDTH_SHARE * link.frequency_mhz:
        bandwidth = f"bandwidth_mhz is {link.bandwidth_mhz:g}"
        sheet.warn_of_row(row, bandwidth, "That is over a tenth of the frequency. Check its unit.")
