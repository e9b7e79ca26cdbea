"""The colours and labels of each map, the same in QGIS, in the report and in Google Earth.

The ramp is viridis and the distinct colours are Paul Tol's; both suit colour-blind readers.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from visada.coverage.map_specs import MAPS, MapSpec, Scale
from visada.coverage.scenario import Scenario
from visada.coverage.service import MAPPED, Reason
from visada.radio.radios import most_robust

OPACITY = 0.8
_RAMP = ("#440154", "#414487", "#2a788e", "#22a884", "#7ad151", "#fde725")
_RAMP_START = 0.2  # the share of the ramp that a legend skips to leave out the darkest colours
_DISTINCT = (
    *("#4477aa", "#ee6677", "#228833", "#ccbb44", "#66ccee", "#aa3377", "#ee7733"),
    *("#332288", "#44aa99", "#882255", "#999933", "#cc99bb", "#663333"),
)
_REASON_COLOURS = {
    Reason.NONE: "#44aa99",
    Reason.HIDDEN: "#666666",
    Reason.TOO_NARROW: "#aa3377",
    Reason.WEAK_SIGNAL: "#ccbb44",
    Reason.INTERFERENCE: "#cc3311",
    Reason.RAIN: "#4477aa",
    Reason.UPLINK: "#ee7733",
    Reason.BUILDINGS: "#663333",
}
_MAX_SINR_BREAKS = 6
_MAX_THROUGHPUT_BREAKS = 8
_ROUND_STEPS = (1, 1.5, 2, 2.5, 3, 4, 5, 6, 8)


class Entry(NamedTuple):
    value: float
    """The value itself, or else the top of its class."""
    colour: str
    """Empty for a transparent entry."""
    label: str


@dataclass(frozen=True, slots=True, kw_only=True)
class Legend:
    title: str
    entries: tuple[Entry, ...]
    exact: bool = False
    """Whether each entry is one value, and not a class of them."""
    band: int = 1

    @property
    def coloured(self) -> list[Entry]:
        return [entry for entry in self.entries if entry.colour]

    def paint(self, values: NDArray[np.number]) -> NDArray[np.uint8]:
        """Return a picture with red, green, blue and opacity."""
        entries = sorted(self.entries, key=lambda entry: entry.value)
        palette = np.zeros((len(entries) + 1, 4), np.uint8)  # the last is for all other values
        for row, entry in enumerate(entries):
            if entry.colour:
                palette[row] = [*rgb(entry.colour), round(255 * OPACITY)]
        tops = np.array([entry.value for entry in entries])
        rows = np.searchsorted(tops, values)
        if self.exact:
            rows[~np.isin(values, tops)] = len(entries)
        return palette[rows]


def legend_of(spec: MapSpec, scenario: Scenario) -> Legend:
    """Return the legend that a map's scale gives it."""
    return _LEGENDS[spec.scale](spec, scenario)


def modulation_legend(scenario: Scenario) -> Legend:
    """Return the modulations' colours, from the most efficient down."""
    return legend_of(MAPS["modulation"], scenario)


def ramp(count: int, darkest: float = 0.0) -> list[str]:
    """Return colours from dark to light. `darkest`, from 0 to 1, is where on the ramp to start."""
    anchors = np.array([rgb(colour) for colour in _RAMP])
    # Counted down from the light end, so that a single colour is the lightest.
    stops = np.linspace(1, darkest, count)[::-1] * (len(_RAMP) - 1)
    primaries = [np.interp(stops, range(len(_RAMP)), primary).round() for primary in anchors.T]
    colours = np.transpose(primaries).astype(int).tolist()
    return [f"#{bytes(colour).hex()}" for colour in colours]


def distinct_colour(index: int) -> str:
    return _DISTINCT[index % len(_DISTINCT)]


def channel_colour(channel: int) -> str:
    return distinct_colour(channel - 1)


def rgb(colour: str) -> list[int]:
    """Return the red, green and blue of a colour such as "#4477aa", each from 0 to 255."""
    return list(bytes.fromhex(colour.removeprefix("#")))


def _sector(spec: MapSpec, scenario: Scenario) -> Legend:
    entries = [
        Entry(sector.table_row + 1, distinct_colour(sector.table_row), sector.name)
        for sector in scenario.sectors
    ]
    return Legend(title=spec.title, entries=(*entries, Entry(0, "", "none")), exact=True)


def _band(spec: MapSpec, scenario: Scenario) -> Legend:
    entries = [
        Entry(part.band.table_number, distinct_colour(index), part.band.name)
        for index, part in enumerate(scenario.parts)
    ]
    return Legend(title=spec.title, entries=(*entries, Entry(0, "", "none")), exact=True)


def _tier(spec: MapSpec, scenario: Scenario) -> Legend:
    colours = ramp(len(scenario.tiers), _RAMP_START)
    entries = [
        Entry(number, colours[number - 1], tier.name)
        for number, tier in enumerate(scenario.tiers, 1)
    ]
    return Legend(title=spec.title, entries=(*reversed(entries), Entry(0, "", "none")), exact=True)


def _reason(spec: MapSpec, scenario: Scenario) -> Legend:
    entries = [
        Entry(value, _REASON_COLOURS.get(reason, ""), reason.value or "it has the service")
        for value, reason in enumerate(MAPPED)
    ]
    return Legend(title=spec.title, entries=tuple(entries), exact=True)


def _modulation(spec: MapSpec, scenario: Scenario) -> Legend:
    modulations = scenario.modulations
    rows = sorted(range(len(modulations)), key=scenario.modulation_ranking().__getitem__)
    colours = ramp(len(rows), _RAMP_START)
    entries = [
        Entry(row + 1, colour, modulations[row].name)
        for row, colour in zip(rows, colours, strict=True)
    ]
    unserved = Entry(0, "", "no service")
    return Legend(title=spec.title, entries=(*reversed(entries), unserved), exact=True)


def _site_count(spec: MapSpec, scenario: Scenario) -> Legend:
    one, two, three, more = ramp(4, _RAMP_START)
    entries = (
        Entry(0, "", "none"),
        Entry(1, one, "1 site"),
        Entry(2, two, "2 sites"),
        Entry(3, three, "3 sites"),
        Entry(spec.format.nodata - 1, more, "4 or more"),
    )
    return Legend(title=spec.title, entries=entries)


def _level(spec: MapSpec, scenario: Scenario) -> Legend:
    return Legend(title=spec.title, entries=_classes([-90, -80, -70, -60, -50, -40], " dBm"))


def _sinr(spec: MapSpec, scenario: Scenario) -> Legend:
    """Return classes that start at the whole dB where modulations work, and some beyond those."""
    needs_db = sorted({math.ceil(modulation.sinr_db) for modulation in scenario.modulations})
    needs_db = needs_db[:: math.ceil(len(needs_db) / _MAX_SINR_BREAKS)]
    breaks_db = [needs_db[0] - 6, *needs_db, needs_db[-1] + 6, needs_db[-1] + 12]
    return Legend(title=spec.title, entries=_classes(breaks_db, " dB"))


def _margin(spec: MapSpec, scenario: Scenario) -> Legend:
    """Return the legend of the most robust modulation's band."""
    row = most_robust(scenario.modulations)
    return Legend(
        title=f"Margin for {scenario.modulations[row].name}",
        entries=_classes([0, 3, 6, 10, 15, 20, 30], " dB", clear_label="no service"),
        band=row + 1,
    )


def _throughput(spec: MapSpec, scenario: Scenario) -> Legend:
    rates = [rate for part in scenario.parts for rate in _rates_mbit_s(spec, part)]
    rates = sorted(set(map(_round_below, rates)))
    step = math.ceil(len(rates) / _MAX_THROUGHPUT_BREAKS)
    breaks = [1e-3, *rates[1::step]]
    return Legend(title=spec.title, entries=_classes(breaks, " Mbit/s", clear_label="no service"))


def _round_below(value: float) -> float:
    """Return the greatest round number, such as 15, 20 or 300, that does not exceed a value."""
    decade = 10.0 ** math.floor(math.log10(value))
    return max(
        round(step * decade, 9) for step in _ROUND_STEPS if step * decade <= value * 1.000001
    )


def _rates_mbit_s(spec: MapSpec, scenario: Scenario) -> list[float]:
    """Return the rates of each kind of carrier, and then of several full ones."""
    receivers = scenario.receivers(uplink=spec.needs_uplink)
    rates = np.unique(receivers.carrier_mbit_s[receivers.has_modulation]).tolist()
    max_carriers = max(sector.carriers.count for sector in scenario.sectors)
    return rates + [rates[-1] * carriers for carriers in range(2, max_carriers + 1)]


def _availability(spec: MapSpec, scenario: Scenario) -> Legend:
    breaks = [1e-6, 99, 99.9, 99.95, 99.99, 99.995, 99.999]
    return Legend(title=spec.title, entries=_classes(breaks, " %", clear_label="no service"))


def _probability(spec: MapSpec, scenario: Scenario) -> Legend:
    breaks = [1e-6, 0.25, 0.5, 0.75, 0.9, 0.99]
    return Legend(title=spec.title, entries=_classes(breaks, "", clear_label="none"))


def _service(spec: MapSpec, scenario: Scenario) -> Legend:
    """Return yes and no; with building statistics, the share of homes with the service."""
    title = f"{spec.title} at {100 * scenario.service.confidence:g} % confidence"
    if scenario.building_statistics:
        return replace(_probability(spec, scenario), title=f"{title}: share of homes")
    return Legend(title=title, entries=_classes([1e-6], "", clear_label="no service"))


_LEGENDS: dict[Scale, Callable[[MapSpec, Scenario], Legend]] = {
    Scale.SECTOR: _sector,
    Scale.BAND: _band,
    Scale.TIER: _tier,
    Scale.REASON: _reason,
    Scale.MODULATION: _modulation,
    Scale.SITE_COUNT: _site_count,
    Scale.LEVEL: _level,
    Scale.SINR: _sinr,
    Scale.MARGIN: _margin,
    Scale.THROUGHPUT: _throughput,
    Scale.AVAILABILITY: _availability,
    Scale.PROBABILITY: _probability,
    Scale.SERVICE: _service,
}


def _classes(breaks: Sequence[float], unit: str, clear_label: str = "") -> tuple[Entry, ...]:
    """Return one class below the first break, and one starting at each break.

    With `clear_label`, the lowest class has that label and no colour.
    """
    labels = [
        clear_label or f"under {breaks[0]:g}{unit}",
        *(f"{low:g} to {high:g}{unit}" for low, high in pairwise(breaks)),
        f"{breaks[-1]:g}{unit} or more",
    ]
    if clear_label and breaks[0] != 0:  # this break only separates zero from non-zero, so hide it
        labels[1] = f"under {breaks[1]:g}{unit}" if len(breaks) > 1 else "served"
    colours = ["", *ramp(len(breaks))] if clear_label else ramp(len(labels))
    tops = [*map(_just_under, breaks), math.inf]
    return tuple(map(Entry, tops, colours, labels))


def _just_under(value: float) -> float:
    """Return the greatest number below a value that a map can hold."""
    return float(np.nextafter(np.float32(value), np.float32(-np.inf)))
