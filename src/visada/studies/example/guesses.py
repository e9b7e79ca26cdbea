"""What a user's table suggests: its bands, their usual radios, and its regulation."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import shapely

from visada.io.tables.channels import stated_mhz
from visada.io.tables.rows import Row
from visada.io.tables.sheet import Sheet
from visada.io.text import fold
from visada.radio.bands import BAND_PRESETS


class UsualRadio(NamedTuple):
    """Typical radio parameters in a range of frequencies.

    They are round figures, from no source.
    """

    up_to_mhz: float
    label: str
    bandwidth_mhz: float
    range_km: float
    subscriber_gain_dbi: float
    sector_gain_dbi: float
    sector_power_dbm: float
    radio: str = "802.16-ber6"
    preset: str | None = None


_USUAL = (
    UsualRadio(2300, "", 10, 15, 14, 15, 30, "5g-nr"),
    UsualRadio(2500, "2.4 GHz", 20, 8, 17, 15, 20, "802.11n", "802.11-2.4ghz"),
    UsualRadio(4900, "", 20, 10, 18, 17, 30, "5g-nr"),
    UsualRadio(5930, "5 GHz", 20, 8, 23, 17, 19, "802.11ac", "802.11-5ghz"),
    UsualRadio(7130, "6 GHz", 20, 8, 25, 17, 19, "802.11ax", "802.11-6ghz"),
    UsualRadio(20_000, "", 14, 10, 28, 16, 20),
    UsualRadio(57_000, "", 28, 4, 34, 17, 20),
    UsualRadio(71_000, "60 GHz", 2160, 1.5, 40, 22, 16, "802.11ad", "802.11-60ghz"),
    UsualRadio(math.inf, "", 250, 2, 44, 22, 15),
)
USUAL_RADIO = next(radio for radio in _USUAL if radio.label == "5 GHz")
# The middles of the bands that are called "5 GHz" and "6 GHz".
_MIDDLES_MHZ = {5.0: 5500, 6.0: 6500}
_MAX_SPAN_RATIO = 1.15  # between neighbouring frequencies of one band
_MAX_CHANNELS = 1000
_GIGAHERTZ = re.compile(r"(\d+(?:[.,]\d+)?)\s*g", re.IGNORECASE)
_PLAIN_NAME = re.compile(r"\w[\w .-]{0,30}\w|\w")


class _Carrier(NamedTuple):
    row: Row
    frequency_mhz: float | None
    bandwidth_mhz: float | None


class BandGuess(NamedTuple):
    name: str
    channels: dict[str, Any]
    """The keys of [[band]] that give its channels."""
    reason: str
    radio: UsualRadio
    highest_mhz: float
    rows: Sequence[Row]


def guess_bands(sheet: Sheet) -> list[BandGuess]:
    """Return the bands that a table of sectors shows, the lowest first. None is invented."""
    carriers = [
        _Carrier(
            row, _rounded(stated_mhz(sheet, row)), _rounded(sheet.readable(row, "bandwidth_mhz"))
        )
        for row in sheet.table.rows
    ]
    placed = [
        (mhz, each)
        for each in carriers
        if (mhz := each.frequency_mhz or _implied_mhz(sheet, each.row))
    ]
    groups: dict[float, list[_Carrier]] = defaultdict(list)
    first_mhz = last_mhz = 0.0
    for mhz, carrier in sorted(placed, key=lambda pair: pair[0]):
        if mhz > last_mhz * _MAX_SPAN_RATIO or _usual_at(mhz) is not _usual_at(last_mhz):
            first_mhz = mhz
        groups[first_mhz].append(carrier)
        last_mhz = mhz
    bands = [band for mhz, group in groups.items() if (band := _band(sheet, mhz, group))]
    if len({band.name for band in bands}) < len(bands):
        return [band._replace(name=f"{band.highest_mhz:.0f} MHz") for band in bands]
    return bands


def _band(sheet: Sheet, near_mhz: float, carriers: Sequence[_Carrier]) -> BandGuess | None:
    radio = _usual_at(near_mhz)
    names = {sheet.text(each.row, "band") for each in carriers} - {""}
    name = names.pop() if len(names) == 1 else ""
    if not _PLAIN_NAME.fullmatch(name):
        name = radio.label or f"{near_mhz / 1000:.2g} GHz"
    centres_mhz = sorted({each.frequency_mhz for each in carriers if each.frequency_mhz})
    widths_mhz = Counter(each.bandwidth_mhz for each in carriers if each.bandwidth_mhz)
    highest_mhz = max(centres_mhz, default=near_mhz)
    rows = [carrier.row for carrier in carriers]

    preset = "cbrs" if fold(name) == "cbrs" else radio.preset
    if preset and (channels := _preset_channels(preset, carriers)):
        reason = "the channels that the table uses" if "numbers" in channels else "all of the band"
        return BandGuess(
            name, channels, f"{reason}, which a plan may choose from", radio, highest_mhz, rows
        )
    if not centres_mhz:
        return None
    least_step_mhz = min((high - low for low, high in pairwise(centres_mhz)), default=math.inf)
    usual_mhz = least_step_mhz if least_step_mhz < 2 * radio.bandwidth_mhz else radio.bandwidth_mhz
    width_mhz = round(min(widths_mhz, default=usual_mhz), 6)
    if len(widths_mhz) <= 1 and least_step_mhz >= width_mhz - 1e-6:
        channels = {"centres_mhz": centres_mhz, "bandwidth_mhz": width_mhz}
        return BandGuess(name, channels, "the table's frequencies", radio, highest_mhz, rows)
    edges_mhz = [
        each.frequency_mhz + side * (each.bandwidth_mhz or width_mhz) / 2
        for each in carriers
        if each.frequency_mhz
        for side in (-1, 1)
    ]
    count = min(math.ceil((max(edges_mhz) - min(edges_mhz)) / width_mhz - 1e-6), _MAX_CHANNELS)
    channels = {
        "first_mhz": min(edges_mhz) + width_mhz / 2,
        "spacing_mhz": width_mhz,
        "channels": count,
    }
    return BandGuess(name, channels, "a grid across the table's carriers", radio, highest_mhz, rows)


def _preset_channels(name: str, carriers: Sequence[_Carrier]) -> dict[str, Any] | None:
    """Return a preset's keys, if every stated frequency lies on its channels."""
    preset = BAND_PRESETS[name]
    channel_mhz = preset.channel_mhz or preset.spacing_mhz
    numbers: set[int] = set()
    for carrier in carriers:
        if carrier.frequency_mhz is None:
            continue
        width_mhz = carrier.bandwidth_mhz or channel_mhz
        is_bonded = preset.bonding_edges_mhz and width_mhz / channel_mhz in (2, 4, 8, 16)
        if is_bonded and carrier.frequency_mhz in preset.centres_mhz.values():
            return {"preset": name}  # it may be a primary channel, which the reader will ask
        reach_mhz = max(width_mhz - channel_mhz, 0) / 2 + preset.spacing_mhz - 0.01
        taken = {
            n
            for n, mhz in preset.centres_mhz.items()
            if abs(mhz - carrier.frequency_mhz) < reach_mhz
        }
        if not taken or channel_mhz + (len(taken) - 1) * preset.spacing_mhz < width_mhz - 0.01:
            return None
        numbers |= taken
    if any(each.frequency_mhz is None for each in carriers):
        return {"preset": name}
    widest_mhz = max(each.bandwidth_mhz or channel_mhz for each in carriers)
    if not preset.band(sorted(numbers)).channel_positions_for(widest_mhz):
        return {"preset": name}
    return {"preset": name, "numbers": sorted(numbers)}


def _implied_mhz(sheet: Sheet, row: Row) -> float | None:
    """Return roughly the frequency that a row's band or channel points to."""
    if named := _GIGAHERTZ.search(sheet.text(row, "band")):
        gigahertz = float(named[1].replace(",", "."))
        return _MIDDLES_MHZ.get(gigahertz, 1000 * gigahertz)
    if fold(sheet.text(row, "band")) == "cbrs":
        return BAND_PRESETS["cbrs"].centres_mhz[1]
    channel = sheet.text(row, "channel")
    return (
        BAND_PRESETS["802.11-5ghz"].centres_mhz.get(int(channel)) if channel.isdecimal() else None
    )


def _usual_at(frequency_mhz: float) -> UsualRadio:
    return next(radio for radio in _USUAL if frequency_mhz < radio.up_to_mhz)


def _rounded(mhz: float | None) -> float | None:
    return mhz and round(mhz, 6)


_REGIONS = {
    "FCC": (
        "MULTIPOLYGON (((-125.5 48.3, -123.2 48.25, -123.1 49, -95.2 49, -89.5 48, -84.4 46.5, "
        "-82.4 45.3, -82.45 42.6, -83.1 42.3, -83.1 41.9, -78.95 42.85, -79.1 43.5, -76.6 43.7, "
        "-74.8 45, -71.5 45, -69.2 47.45, -67.8 47.1, -67.8 45.7, -66.9 44.7, -69 40, -75 34, "
        "-79.8 27, -80 24.3, -83 24.3, -97.1 25.9, -99.1 26.4, -99.5 27.5, -101.4 29.8, -102.7 "
        "29.7, -103.2 29, -104.5 29.7, -106.5 31.75, -108.2 31.78, -108.2 31.33, -111.1 31.33, "
        "-114.8 32.5, -114.7 32.72, -117.3 32.53, -121 33.5, -125 40, -125.5 48.3)), ((-141 54, "
        "-141 72, -169 72, -169 54, -141 54)), ((-154.5 18.5, -154.5 22.5, -161 22.5, -161 18.5, "
        "-154.5 18.5)), ((-65.1 17.5, -65.1 18.6, -67.5 18.6, -67.5 17.5, -65.1 17.5)))"
    ),
    "ETSI": (
        "MULTIPOLYGON (((-10 36, -5.4 35.98, 0 37, 11.5 38, 14 35.5, 35 34.3, 44.5 37.5, 40 49.5,"
        " 33.8 52.3, 23.6 51.6, 23.6 54, 28.1 56.1, 27.8 60.5, 31.5 63, 29 69, 31 71.5, -25 67, "
        "-25 63, -11 51, -10 36)))"
    ),
}
"""Rough outlines, in longitude and latitude. They are only for a guess that the user checks."""


def guess_regulation(lat_lons: Sequence[tuple[float, float]]) -> str | None:
    """Return the built-in regulation of the region that holds most of some positions."""
    lats, lons = np.reshape(lat_lons, (-1, 2)).T
    for regulation, outline in _REGIONS.items():
        if shapely.contains_xy(shapely.from_wkt(outline), lons, lats).mean() > 0.5:
            return regulation
    return None
