"""The columns that describe a sector's antenna and its radio."""

import dataclasses
import math
import re
from collections.abc import Sequence
from functools import partial

from visada.errors import InputError, some, suggest
from visada.io.antennas.library import AntennaLibrary
from visada.io.project.bands import band_named
from visada.io.project.radios import RadioLibrary
from visada.io.tables import known
from visada.io.tables.channels import check_frequency, count_bonded, stated_mhz
from visada.io.tables.column import Column
from visada.io.tables.rows import Row
from visada.io.tables.sheet import Sheet
from visada.io.text import fold
from visada.io.values import parse_flag
from visada.radio.antennas import Antenna, beam_deg
from visada.radio.bands import Band
from visada.radio.measured_patterns import electrically_tilted
from visada.radio.patterns import (
    DEFAULT_SCAN_HEIGHT_DEG,
    DEFAULT_SECTOR_DEG,
    MAX_RATED_WIDTH_DEG,
    MAX_SCAN_DEG,
    STEERED,
    Omni,
    SteeredArray,
    WithFrontToBack,
    natural_height_deg,
)
from visada.radio.radios import Radio
from visada.radio.sectors import Sector, SectorNoise

VERTICAL_BEAMWIDTH = Column("vertical_beamwidth_deg", unit="deg", minimum=0.1, maximum=180)
ELECTRICAL_TILT = Column(
    "electrical_tilt_deg", unit="deg", minimum=-60, maximum=60, usual=(-20, 20)
)


FRONT_TO_BACK = Column("front_to_back_db", unit="db", minimum=1, maximum=80, usual=(10, 50))
ANTENNA_MODEL = Column("antenna_model")
_KINDS_BY_WORD = {"omni": "omni", "dish|parab": "dish", "sect|setor|panel|painel|horn": "sector"}
_BEAMWIDTH_IN_A_NAME = re.compile(r"(?<![\d.])(\d{2,3}) ?(?:°|o\b|deg)")
_STEERED_NAMES = (STEERED, "steerable", "beamforming", "phased array")
_SPHERE_SQUARE_DEG = 41_253
_MIN_VERTICAL_BEAM_DEG = 1  # of a sector or an omni; a thinner one needs an array metres tall
_THIN_BEAM_DEG = 2.5
_MAX_GAIN_EXCESS_DB = 3  # over the gain that ITU-R F.1336 gives to a beam
_MAX_GAIN_SHORTFALL_DB = 6
_MAX_ARRAY_GAIN_DBI = 45
_SAME_WIDTH_RATIO = 0.3  # datasheets round, and some give the width at 6 dB
BAND = Column("band")
NOISE_FLOOR = Column("noise_floor_dbm", unit="dbm", minimum=-200, maximum=0, usual=(-125, -50))
SYNCHRONISED = Column("synchronised")
DOWNLINK_SHARE = Column("downlink_share")
RADIO_COLUMNS = (
    BAND,
    known.RADIO,
    SYNCHRONISED,
    DOWNLINK_SHARE,
    Column("widths_mhz"),
    known.BANDWIDTH,
    Column("range_km", unit="km", minimum=0.001, maximum=500),
    Column("active"),
    known.NOISE_FIGURE,
    NOISE_FLOOR,
)
_ON = ("on", "active", "enabled", "ativo", "activo")
_SPLIT = re.compile(r"(\d+(?:\.\d+)?)\s*%?\s*(?:[/:-]\s*(\d+(?:\.\d+)?)\s*%?)?")
_NO_FIXED_SPLIT = ("flexible", "auto", "adaptive", "dynamic")
_OFF = ("off", "inactive", "disabled", "inativo", "inactivo")


def read_sector_antenna(sheet: Sheet, row: Row, library: AntennaLibrary) -> Antenna:
    """Return a row's antenna. One that is not named is a sector or an omni of ITU-R F.1336."""
    width_deg = sheet.optional(row, "beamwidth_deg") or None
    height_deg = sheet.optional(row, VERTICAL_BEAMWIDTH.name) or None
    gain_dbi = sheet.optional(row, "gain_dbi")
    diameter_m = sheet.optional(row, known.DIAMETER.name)
    name = sheet.text(row, "antenna")
    if not name and (model := fold(sheet.text(row, ANTENNA_MODEL.name))):
        name = next((kind for word, kind in _KINDS_BY_WORD.items() if re.search(word, model)), "")
        if name != "omni" and not width_deg and (stated := _BEAMWIDTH_IN_A_NAME.search(model)):
            width_deg = min(float(stated[1]), 360)
        sheet.assume("antenna", "a built-in pattern", f"{ANTENNA_MODEL.name} names no file")
    if not name:
        name = "dish" if diameter_m and not width_deg else _default_name(sheet, row, width_deg)
    try:
        if fold(name) in _STEERED_NAMES:
            antenna = _steered(library.antenna(STEERED, gain_dbi), width_deg, height_deg)
        else:
            antenna = library.antenna(name, gain_dbi, width_deg, height_deg, diameter_m=diameter_m)
    except InputError as error:
        sheet.complain(row, str(error))
        return library.stand_in()
    _require_azimuth(sheet, row, antenna)
    if not sheet.text(row, ELECTRICAL_TILT.name):
        _settle_tilt(sheet, row, antenna, library)
    if isinstance(antenna.pattern, SteeredArray):
        _check_array(sheet, row, antenna.gain_dbi, antenna.pattern)
    elif antenna.name in ("sector", "omni"):
        _check_gain(sheet, row, antenna, width_deg)
    _name_unused_beamwidths(sheet, row, antenna, width_deg, height_deg)
    return _with_electrical_tilt(sheet, row, _with_front_to_back(sheet, row, antenna))


def _with_front_to_back(sheet: Sheet, row: Row, antenna: Antenna) -> Antenna:
    ratio_db = sheet.optional(row, FRONT_TO_BACK.name)
    if not ratio_db:
        return antenna
    if antenna.name != "sector" or beam_deg(antenna.pattern).width > MAX_RATED_WIDTH_DEG:
        _name_unused(
            sheet, row, FRONT_TO_BACK.name, antenna, f"a sector up to {MAX_RATED_WIDTH_DEG}° wide"
        )
        return antenna
    return dataclasses.replace(antenna, pattern=WithFrontToBack(antenna.pattern, ratio_db))


def _default_name(sheet: Sheet, row: Row, width_deg: float | None) -> str:
    has_azimuth = bool(sheet.text(row, "azimuth_deg"))
    if not width_deg:
        sheet.assume("antenna", "sector, 90° wide" if has_azimuth else "omni", "ITU-R F.1336")
    return "sector" if has_azimuth or width_deg else "omni"


def _settle_tilt(sheet: Sheet, row: Row, antenna: Antenna, library: AntennaLibrary) -> None:
    """For a row with no electrical tilt, refuse an antenna file whose own tilt is ambiguous."""
    if question := library.tilt_question(antenna.name):
        sheet.complain(row, f'in "{antenna.name}", {question}')
    elif isinstance(antenna.pattern, Omni) and sheet.number(row, "tilt_deg", 0):
        sheet.assume(ELECTRICAL_TILT.name, 0, "tilt_deg leans an omni, which then looks up behind")
    elif (up_deg := antenna.pattern.peak_deg.elevation) > 1:
        source = f"{antenna.name}, as written: its beam is {up_deg:.2g}° above the horizon"
        sheet.assume(ELECTRICAL_TILT.name, 0, source)


def _steered(at_rest: Antenna, width_deg: float | None, height_deg: float | None) -> Antenna:
    """Return an array whose beam moves over a sector of this width and height."""
    width_deg = width_deg or DEFAULT_SECTOR_DEG
    height_deg = height_deg or DEFAULT_SCAN_HEIGHT_DEG
    for column, scan_deg in (("beamwidth_deg", width_deg), (VERTICAL_BEAMWIDTH.name, height_deg)):
        if scan_deg > MAX_SCAN_DEG:
            raise InputError(
                f"{column} is {scan_deg:g}, but a flat array scans {MAX_SCAN_DEG}° at most. "
                "Give each of the radio's faces a row of its own."
            )
    array = SteeredArray.of(gain_dbi=at_rest.gain_dbi, width_deg=width_deg, height_deg=height_deg)
    return dataclasses.replace(at_rest, pattern=array, vertical_beamwidth_deg=height_deg)


def _require_azimuth(sheet: Sheet, row: Row, antenna: Antenna) -> None:
    if sheet.text(row, "azimuth_deg") or beam_deg(antenna.pattern).width >= 360:
        return
    sheet.require("azimuth_deg")
    if sheet.has("azimuth_deg"):
        sheet.complain(
            row, f'azimuth_deg is empty, but the antenna "{antenna.name}" has a beam. Fill it in.'
        )


def _check_array(sheet: Sheet, row: Row, gain_dbi: float, array: SteeredArray) -> None:
    if gain_dbi > _MAX_ARRAY_GAIN_DBI or array.beam_width_deg > array.scan_width_deg:
        sheet.warn_of_row(
            row,
            f"gain_dbi is {gain_dbi:g}, for a beam {array.beam_width_deg:.3g}° wide that scans "
            f"{array.scan_width_deg:g}°",
            "That is unlikely for an array. Give the gain of one beam, and as beamwidth_deg and "
            "vertical_beamwidth_deg the angles that it scans.",
        )


def _check_gain(sheet: Sheet, row: Row, antenna: Antenna, width_deg: float | None) -> None:
    """Check the gain of a built-in sector or omni against its beamwidths.

    Refuse an impossible one.
    """
    width_deg = 360 if antenna.name == "omni" else width_deg or DEFAULT_SECTOR_DEG
    natural_deg = natural_height_deg(antenna.gain_dbi, width_deg)
    finding = f"gain_dbi is {antenna.gain_dbi:g}, in a beam {width_deg:g}° wide"
    if height_deg := antenna.vertical_beamwidth_deg:
        excess_db = 10 * math.log10(height_deg / natural_deg)
        if not -_MAX_GAIN_SHORTFALL_DB <= excess_db <= _MAX_GAIN_EXCESS_DB:
            sheet.warn_of_row(
                row,
                f"{finding} and {height_deg:g}° high, which has about "
                f"{antenna.gain_dbi - excess_db:.0f} dBi",
                "The gain and vertical_beamwidth_deg are both used, but do not go together. "
                'Check them. For a beam that moves, write "steered" as the antenna.',
            )
    elif 10 ** (antenna.gain_dbi / 10) * width_deg * _MIN_VERTICAL_BEAM_DEG > _SPHERE_SQUARE_DEG:
        sheet.complain(
            row,
            f"{finding}, which no fixed antenna has. Correct gain_dbi or beamwidth_deg, or write "
            '"dish" or "steered" as the antenna.',
        )
    elif natural_deg < _THIN_BEAM_DEG:
        source = f"from {antenna.gain_dbi:g} dBi, by ITU-R F.1336"
        sheet.assume(VERTICAL_BEAMWIDTH.name, round(natural_deg, 1), source)


def _name_unused_beamwidths(
    sheet: Sheet, row: Row, antenna: Antenna, width_deg: float | None, height_deg: float | None
) -> None:
    """Warn of a beamwidth that the antenna ignores, unless it matches the antenna's own."""
    if height_deg and antenna.vertical_beamwidth_deg is None:
        _name_unused(sheet, row, VERTICAL_BEAMWIDTH.name, antenna, "sector, omni and steered")
    if width_deg and antenna.name not in ("sector", "dish", STEERED):
        own_deg = beam_deg(antenna.pattern).width
        if not math.isclose(width_deg, own_deg, rel_tol=_SAME_WIDTH_RATIO):
            _name_unused(sheet, row, "beamwidth_deg", antenna, "sector, dish and steered")


def _with_electrical_tilt(sheet: Sheet, row: Row, antenna: Antenna) -> Antenna:
    """Return the antenna with its beam where the row puts it. A tilt of 0 leaves it as it is."""
    column = ELECTRICAL_TILT.name
    tilt_deg = sheet.optional(row, column)
    if tilt_deg is None:
        return antenna
    if tilt_deg and antenna.name in ("dish", "isotropic"):
        _name_unused(sheet, row, column, antenna, "sector, omni, steered and antenna files")
        return antenna
    if not tilt_deg:
        return antenna
    pattern = electrically_tilted(antenna.pattern, tilt_deg)
    return dataclasses.replace(antenna, pattern=pattern, electrical_tilt_deg=tilt_deg)


def _name_unused(sheet: Sheet, row: Row, column: str, antenna: Antenna, takers: str) -> None:
    sheet.warn_of_row(
        row,
        f'{column} is not used for the antenna "{antenna.name}"',
        f"It applies to {takers}. Clear it, or change the antenna.",
    )


def is_active(sheet: Sheet, row: Row) -> bool:
    """Return whether a row's sector is active. A blank cell means that it is."""
    return sheet.parse(row, "active", _parse_switch, True)


def read_radio(sheet: Sheet, row: Row, band: Band, radios: RadioLibrary) -> Radio:
    """Return the radio that a row names, or else its band's."""
    usual = radios.of_band(band)
    named = partial(radios.of_cell, frequency_ghz=band.centre_ghz, otherwise=usual.name)
    return sheet.parse(row, known.RADIO.name, named, None) or usual


def read_synchronised(sheet: Sheet, row: Row) -> bool | None:
    """Return whether a row says that its sector keeps a common timing; None if it is silent."""
    return sheet.parse(row, SYNCHRONISED.name, _parse_timing, None)


def read_downlink_share(sheet: Sheet, row: Row) -> float | None:
    """Return the downlink's share of airtime that a row states, if it does."""
    return sheet.parse(row, DOWNLINK_SHARE.name, _parse_split, None)


def with_timing(sheet: Sheet, row: Row, sector: Sector, band: Band) -> Sector:
    """Return a sector with the time division of its row, else its band's, else its radio's."""
    if band.duplex_mhz:
        return sector
    statements = (read_synchronised(sheet, row), band.synchronised)
    synchronised = next((each for each in statements if each is not None), None)
    if synchronised is None:
        synchronised = sector.radio.synchronised
        if not synchronised:
            sheet.assume("synchronised", False, f"{sector.radio.name} has no common timing")
    downlink_share = read_downlink_share(sheet, row) or band.downlink_share
    return dataclasses.replace(sector, synchronised=synchronised, downlink_share=downlink_share)


def _parse_timing(text: str) -> bool:
    return fold(text) == "gps" or _parse_switch(text)


def _parse_split(text: str) -> float | None:
    """Return the downlink's share, from text such as 75/25, 3:1, 75 % or 0.75."""
    if fold(text) in _NO_FIXED_SPLIT:
        return None
    if match := _SPLIT.fullmatch(text.replace(",", ".")):
        down = float(match[1])
        if match[2] and down and float(match[2]):
            return down / (down + float(match[2]))
        if not match[2] and (0 < down < 1 or 10 <= down < 100):
            return down if down < 1 else down / 100
    raise ValueError("Write the downlink's share of the time, like 75/25, 75 % or 0.75.")


def _parse_switch(text: str) -> bool:
    word = fold(text)
    return word in _ON if word in (*_ON, *_OFF) else parse_flag(text)


def read_band_of(sheet: Sheet, row: Row, bands: Sequence[Band]) -> Band | None:
    """Return the band that a row names, or else the one at its frequency."""
    name = sheet.text(row, "band")
    named = band_named(bands, name) if name else None
    if named:
        return named
    names = [band.name for band in bands]
    if len(bands) == 1:
        if name and bands[0].name:
            sheet.complain(row, f'band is "{name}". {suggest(name, names)}')
        return bands[0]

    frequency_mhz = stated_mhz(sheet, row)
    if frequency_mhz is not None:
        holding = [band for band in bands if band.is_on_a_channel(frequency_mhz)]
        centred = [
            band for band in holding if band.distance_mhz(frequency_mhz) < band.channel_mhz / 2
        ]
        if len(centred) > 1:
            choices = ", ".join(band.name for band in centred)
            sheet.complain(row, f"{frequency_mhz:g} MHz is in several bands. Give band: {choices}.")
        if holding:
            return holding[0]
    if name:
        sheet.complain(row, f'band is "{name}". {suggest(name, names)}')
    elif frequency_mhz is not None:
        sheet.complain(
            row, f"frequency_mhz is {frequency_mhz:g}, which is in no band. Correct it, or add one."
        )
    else:
        sheet.complain(row, f"it has no band or frequency_mhz. Name one of: {', '.join(names)}.")
    return None


def read_nearest_band(sheet: Sheet, row: Row, bands: Sequence[Band]) -> Band | None:
    """Return the band in which to read another operator's row, which may lie outside all of
    them.
    """
    if len(bands) == 1:
        return read_band_of(sheet, row, bands)
    frequency_mhz = stated_mhz(sheet, row)
    if frequency_mhz is not None:
        return min(bands, key=lambda band: band.distance_mhz(frequency_mhz))
    if sheet.text(row, "band") or sheet.text(row, "channel"):
        return read_band_of(sheet, row, bands)
    return bands[0]


def read_bandwidth_mhz(sheet: Sheet, row: Row, band: Band) -> float:
    """Return a row's own width, or else the one that it implies."""
    return sheet.optional(row, "bandwidth_mhz") or implied_bandwidth_mhz(sheet, row, band)


def implied_bandwidth_mhz(sheet: Sheet, row: Row, band: Band) -> float:
    """Return the width of the channels that a row bonds, or else the band's."""
    bonded = count_bonded(band.spelled_out(sheet.text(row, "channel")))
    return band.channel_mhz + (bonded - 1) * band.spacing_mhz if bonded > 1 else band.bandwidth_mhz


def read_range_m(sheet: Sheet, row: Row) -> float:
    return 1000 * (sheet.optional(row, "range_km") or math.inf)


def read_noise(sheet: Sheet, row: Row) -> SectorNoise:
    return SectorNoise(
        figure_db=sheet.optional(row, "noise_figure_db"),
        floor_dbm=sheet.optional(row, "noise_floor_dbm"),
    )


def check_band_rules(
    sheet: Sheet, row: Row, sector: Sector, band: Band, *, replanning: bool
) -> None:
    """Refuse a row of another band. Warn of a carrier that leaves the band, or too high an EIRP."""
    if not band.name:
        _require_one_band(sheet, row)
    is_replaced = replanning and not sector.carriers.locked
    check_frequency(sheet, row, sector, band, is_replaced=is_replaced)
    bandwidth_mhz = sector.bandwidth_mhz
    if bandwidth_mhz > band.channel_mhz and not band.channel_positions_for(bandwidth_mhz):
        sheet.complain(
            row,
            f"bandwidth_mhz is {bandwidth_mhz:g}, which fits nowhere in the band: it needs "
            f"{band.channels_needed(bandwidth_mhz)} neighbouring channels. Lower it, or add some.",
        )
    radio = sector.radio
    if not (radio.scalable or radio.has_width(bandwidth_mhz)):
        widths = some(f"{width_mhz:g}" for width_mhz in radio.widths_mhz)
        sheet.complain(
            row,
            f'bandwidth_mhz is {bandwidth_mhz:g}, but the radio "{radio.name}" has {widths} MHz.',
        )
    for position in sector.carriers.channels:
        centre_mhz = band.frequency_mhz(position)
        if not band.contains(centre_mhz, bandwidth_mhz):
            sheet.warn_of_row(
                row,
                f"{sector.name} takes {centre_mhz - bandwidth_mhz / 2:g} to "
                f"{centre_mhz + bandwidth_mhz / 2:g} MHz",
                "Part of that is outside the band's channels. It is computed as it is. To move it, "
                'give the centre as frequency_mhz, or the channels as in "1+2".',
            )
    if not band.allows_eirp(sector.eirp_dbm):
        sheet.warn_of_row(
            row,
            f"the EIRP of {sector.name} is {sector.eirp_dbm:.1f} dBm",
            f"That is over the band's max_eirp_dbm, {band.max_eirp_dbm:g}. It is computed as it "
            "is. Lower the power.",
        )


def _require_one_band(sheet: Sheet, row: Row) -> None:
    """Refuse a table that names several bands when the project has only one."""
    name = sheet.text(row, "band")
    if not name:
        return
    named = (each for each in sheet.table.rows if sheet.text(each, "band"))
    first = sheet.text(next(each for each in named if is_active(sheet, each)), "band")
    if fold(name) != fold(first):
        sheet.complain_once(
            f'band is "{first}" and also "{name}", but the project has one band. Add a named '
            f"[[band]] for each. {sheet.way_to_ignore('band')}"
        )
