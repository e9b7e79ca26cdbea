"""The maps that can be drawn. A new map is one entry of `MAPS`."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from visada.coverage.quality import Quality, RainQuality
from visada.coverage.scenario import Scenario
from visada.coverage.servers import BestServer
from visada.coverage.service import (
    MAPPED,
    Reason,
    ServiceSteps,
    confidence,
    fastest_tier,
    mapped_reasons,
)
from visada.errors import InputError, suggest
from visada.terrain.grid import Floats


class Scale(Enum):
    """What a map's values are, which gives it its unit, its type and its legend."""

    MODULATION = auto()
    SECTOR = auto()
    BAND = auto()
    TIER = auto()
    REASON = auto()
    SITE_COUNT = auto()
    LEVEL = auto()
    SINR = auto()
    MARGIN = auto()
    """Has one raster band for each modulation."""
    THROUGHPUT = auto()
    AVAILABILITY = auto()
    PROBABILITY = auto()
    SERVICE = auto()
    """1 or 0; with building statistics, the share of homes in between."""


class RasterFormat(NamedTuple):
    """How a GeoTIFF holds its values."""

    unit: str
    dtype: str = "float32"
    categorical: bool = False
    """Whether each value is a row of a table, from 1, with 0 for none."""

    @property
    def nodata(self) -> float:
        return math.nan if self.dtype == "float32" else np.iinfo(self.dtype).max


_FORMATS = {
    Scale.MODULATION: RasterFormat("modulation row", "uint8", categorical=True),
    Scale.SECTOR: RasterFormat("sector row", "uint16", categorical=True),
    Scale.BAND: RasterFormat("band", "uint8", categorical=True),
    Scale.TIER: RasterFormat("tier", "uint8", categorical=True),
    Scale.REASON: RasterFormat("reason", "uint8"),
    Scale.SITE_COUNT: RasterFormat("sites", "uint16"),
    Scale.LEVEL: RasterFormat("dBm"),
    Scale.SINR: RasterFormat("dB"),
    Scale.MARGIN: RasterFormat("dB"),
    Scale.THROUGHPUT: RasterFormat("Mbit/s"),
    Scale.AVAILABILITY: RasterFormat("%"),
    Scale.PROBABILITY: RasterFormat("probability"),
    Scale.SERVICE: RasterFormat("share of homes"),
}


class Served(NamedTuple):
    """The results for the pixels that have a server."""

    scenario: Scenario
    best: BestServer
    quality: Quality
    steps: ServiceSteps
    joint_tier: np.ndarray | None = None
    """For several bands, the `tier` in each pixel's own band."""

    @property
    def tier(self) -> np.ndarray:
        """The number of the fastest tier that qualifies, from 1, or else 0."""
        if self.joint_tier is not None:
            return self.joint_tier
        return fastest_tier(self.scenario, self.best, self.quality)

    @property
    def rain(self) -> RainQuality:
        assert self.quality.rain, "the map's entry lacks needs_rain"
        return self.quality.rain

    @property
    def uplink(self) -> "Served":
        assert self.quality.uplink, "the map's entry lacks needs_uplink"
        return self._replace(quality=self.quality.uplink)

    @property
    def table_row(self) -> np.ndarray:
        """The server's row in the sector table, from 1."""
        rows = np.array([sector.table_row + 1 for sector in self.scenario.sectors])
        return rows[self.best.server]

    @property
    def band_number(self) -> np.ndarray:
        rows = range(len(self.scenario.sectors))
        return np.array([self.scenario.band_of(row).table_number for row in rows])[self.best.server]


@dataclass(frozen=True, slots=True, kw_only=True)
class MapSpec:
    """One raster that `--maps` can ask for."""

    name: str
    title: str
    scale: Scale
    values: Callable[[Served], np.ndarray] = field(compare=False)
    needs_plan: bool
    needs_rain: bool = False
    needs_uplink: bool = False
    uses_rain_and_uplink: bool = False
    """Whether the map includes rain and the uplink whenever the project has them."""
    unserved: float = math.nan
    """The value where no sector serves."""
    unseen: float | None = None
    """If given, the value where a sector is in range but none serves."""
    caption: str = ""
    """The report's text under the picture. A map with none is pictured only if no other is."""
    shows_buildings: bool = False
    """Whether it holds nothing without building statistics, and is then drawn only on request."""

    @property
    def format(self) -> RasterFormat:
        return _FORMATS[self.scale]

    @property
    def uses_rain(self) -> bool:
        return self.needs_rain or self.uses_rain_and_uplink

    @property
    def uses_uplink(self) -> bool:
        return self.needs_uplink or self.uses_rain_and_uplink

    def lack(self, scenario: Scenario) -> str | None:
        """Return what a scenario lacks for this map, with the remedy; None if it can be drawn."""
        if self.scale is Scale.BAND and len(scenario.parts) == 1:
            return "sectors in several bands. Leave it out."
        if self.scale is Scale.TIER and not scenario.tiers:
            return "speeds to sell. Add a [[tier]] for each."
        if self.needs_uplink and not scenario.has_uplink:
            return "an uplink. Add power_dbm under [subscriber]."
        return None

    def band_names(self, scenario: Scenario) -> list[str]:
        if self.scale is Scale.MARGIN:
            return [modulation.name for modulation in scenario.modulations]
        return [self.title]


def _margins_db(served: Served) -> Floats:
    """Return the margin of each modulation, which is NaN where the server's radio lacks it."""
    margins_db = served.quality.margins_db
    scenario = served.scenario
    if len(scenario.parts) > 1 or scenario.downlink.has_modulation.all():
        return margins_db
    return np.where(scenario.downlink.has_modulation[:, served.best.server], margins_db, np.nan)


_SPECS = (
    MapSpec(
        name="confidence",
        title="Confidence",
        scale=Scale.PROBABILITY,
        values=lambda served: confidence(served.steps, served.best),
        needs_plan=True,
        uses_rain_and_uplink=True,
        unserved=0,
        caption="The probability that a home gets the service that is sold, given the error of "
        "the predicted level and any building statistics.",
    ),
    MapSpec(
        name="service",
        title="Service",
        scale=Scale.SERVICE,
        values=lambda served: served.steps.chance,
        needs_plan=True,
        uses_rain_and_uplink=True,
        unserved=0,
        caption="Where the service that is sold holds at the required confidence, in rain and in "
        "both directions. With building statistics, it is the share of homes with a clear path.",
    ),
    MapSpec(
        name="tier",
        title="Speed tier",
        scale=Scale.TIER,
        values=lambda served: served.tier,
        needs_plan=True,
        uses_rain_and_uplink=True,
        unserved=0,
        caption="The fastest tier that a home qualifies for.",
    ),
    MapSpec(
        name="reason",
        title="Why there is no service",
        scale=Scale.REASON,
        values=lambda served: mapped_reasons(served.steps, served.best, served.scenario.service),
        needs_plan=True,
        uses_rain_and_uplink=True,
        unserved=MAPPED.index(Reason.OUT_OF_RANGE),
        unseen=MAPPED.index(Reason.HIDDEN),
        caption="The first cause that prevents the service. Uncoloured terrain is out of range.",
    ),
    MapSpec(
        name="band",
        title="Band",
        scale=Scale.BAND,
        values=lambda served: served.band_number * (served.quality.modulation > 0),
        needs_plan=False,
        unserved=0,
        caption="The band that gives the most homes the service, and then the most throughput. "
        "The other maps show that band.",
    ),
    MapSpec(
        name="modulation",
        title="Modulation",
        scale=Scale.MODULATION,
        values=lambda served: served.quality.modulation,
        needs_plan=True,
        unserved=0,
        caption="The most efficient modulation that works in clear air. Uncoloured terrain has "
        "no coverage.",
    ),
    MapSpec(
        name="sinr",
        title="SINR",
        scale=Scale.SINR,
        values=lambda served: served.quality.sinr_db,
        needs_plan=True,
        caption="The best server's signal divided by the noise plus the interference from all "
        "other sectors, at a CPE aimed at the server.",
    ),
    MapSpec(
        name="level",
        title="Level",
        scale=Scale.LEVEL,
        values=lambda served: served.quality.level_dbm,
        needs_plan=False,
        caption="The best server's signal at the subscriber's receiver.",
    ),
    MapSpec(
        name="best_server",
        title="Best server",
        scale=Scale.SECTOR,
        values=lambda served: served.table_row,
        needs_plan=False,
        unserved=0,
        caption="The strongest sector that may serve. Colours repeat.",
    ),
    MapSpec(
        name="margin",
        title="Margin",
        scale=Scale.MARGIN,
        values=_margins_db,
        needs_plan=True,
    ),
    MapSpec(
        name="throughput",
        title="Throughput",
        scale=Scale.THROUGHPUT,
        values=lambda served: served.quality.throughput_mbit_s,
        needs_plan=True,
    ),
    MapSpec(
        name="availability",
        title="Availability",
        scale=Scale.AVAILABILITY,
        values=lambda served: served.rain.availability_percent,
        needs_plan=True,
        needs_rain=True,
        caption="The share of the year in which rain and multipath leave the most robust "
        "modulation working.",
    ),
    MapSpec(
        name="modulation_rain",
        title="Modulation in rain",
        scale=Scale.MODULATION,
        values=lambda served: served.rain.modulation,
        needs_plan=True,
        needs_rain=True,
        unserved=0,
        caption="The best modulation that works in the rain fade at the target availability.",
    ),
    MapSpec(
        name="sinr_rain",
        title="SINR in rain",
        scale=Scale.SINR,
        values=lambda served: served.rain.sinr_db,
        needs_plan=True,
        needs_rain=True,
    ),
    MapSpec(
        name="visibility",
        title="Sites in line of sight",
        scale=Scale.SITE_COUNT,
        values=lambda served: served.best.visible_sites,
        needs_plan=False,
        unserved=0,
    ),
    MapSpec(
        name="los_probability",
        title="Server clear of buildings",
        scale=Scale.PROBABILITY,
        values=lambda served: served.best.unblocked,
        needs_plan=False,
        caption="The probability that no building blocks the best server. The level excludes it.",
        shows_buildings=True,
    ),
    MapSpec(
        name="los_probability_any",
        title="Any site clear of buildings",
        scale=Scale.PROBABILITY,
        values=lambda served: 1 - served.best.all_blocked,
        needs_plan=False,
        unserved=0,
        shows_buildings=True,
    ),
)
_UPLINK_NAMES = {
    "level": "level_up",
    "sinr": "sinr_up",
    "modulation": "modulation_up",
    "throughput": "throughput_up",
    "availability": "availability_up",
    "modulation_rain": "modulation_up_rain",
    "sinr_rain": "sinr_up_rain",
}
_UPLINK_CAPTIONS = {
    "modulation": "The most efficient modulation that works from a subscriber to its sector, with "
    "one CPE of every other sector transmitting."
}


def _of_uplink(spec: MapSpec) -> MapSpec:
    """Return the uplink version of a downlink map."""
    return replace(
        spec,
        name=_UPLINK_NAMES[spec.name],
        title=f"{spec.title}, uplink",
        values=lambda served: spec.values(served.uplink),
        needs_uplink=True,
        caption=_UPLINK_CAPTIONS.get(spec.name, ""),
    )


_UPLINK_SPECS = [_of_uplink(spec) for spec in _SPECS if spec.name in _UPLINK_NAMES]
MAPS = {spec.name: spec for spec in (*_SPECS, *_UPLINK_SPECS)}


def choose_maps(scenario: Scenario, names: Iterable[str] | None) -> list[MapSpec]:
    """Return the named maps, or all. Each is one that the scenario or one of its bands can give."""
    if names is None:
        return [
            spec
            for spec in MAPS.values()
            if _is_possible(spec, scenario)
            and (scenario.building_statistics or not spec.shows_buildings)
        ]
    if isinstance(names, str):
        names = names.split(",")
    wanted = {name.strip().removesuffix(".tif") for name in names} - {""}
    if not wanted:
        raise InputError(f"maps: the list is empty. {suggest('', MAPS)}")
    for name in sorted(wanted):
        if name not in MAPS:
            raise InputError(f'maps: there is no map "{name}". {suggest(name, MAPS)}')
        if not _is_possible(MAPS[name], scenario):
            lack = MAPS[name].lack(scenario)
            raise InputError(f"{scenario.source_ref}: the map {name} needs {lack}")
    if len(scenario.parts) > 1:
        wanted.add("band")
    return [spec for spec in MAPS.values() if spec.name in wanted]


def _is_possible(spec: MapSpec, scenario: Scenario) -> bool:
    return any(not spec.lack(each) for each in (scenario, *scenario.parts))
