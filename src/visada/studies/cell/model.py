"""One cell on a smooth Earth, in line of sight: its radio, its radius, and its covered share.

The equation numbers are those of Andrade 2006. A weather is `CLEAR`, or one of `AVAILABILITIES`:
the rain that is not exceeded for that percentage of the year.
"""

import dataclasses
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from visada.coverage.scenario import Scenario
from visada.propagation.checks import Floats
from visada.propagation.cover import street_at
from visada.propagation.rain import Rain, area_fade_db
from visada.propagation.spectrum import degradation_db
from visada.radio.channels import channel_of
from visada.radio.frequencies import weakest_first
from visada.radio.path_loss import (
    Medium,
    Stance,
    cover_loss_db,
    path_geometry,
    path_loss,
    retuning_gain,
)
from visada.radio.radios import Modulation
from visada.radio.sectors import Sector
from visada.running import Run
from visada.terrain.cover_heights import heights_by_class
from visada.terrain.grid import GEOD
from visada.terrain.land_cover import UNCLASSIFIED, CoverClass, LandCover, disc_samples

_SAMPLES = 500
_SIGNIFICANT_DB = 0.5
CLEAR = "clear"
AVAILABILITIES = ("99.9", "99.99", "99.999")
WEATHERS = (CLEAR, *AVAILABILITIES)
REFERENCE_AVAILABILITY = "99.99"
"""The availability at which a climate's rain rate is given."""

_CHILBOLTON_MM_H = {"99.9": 9.8, "99.99": 29.9, "99.999": 65.6}  # where P.1410's model was fitted
_MIN_RADIUS_M = 1.0
_MAX_RADIUS_M = 2e6
_SEARCH_PASSES = 3
_SAMPLES_A_PASS = 400


class CellCover(NamedTuple):
    scenario: Scenario
    mast: Stance
    subscriber: Stance
    class_offset_db: float
    """A calibration's offset for the subscriber's class of land cover."""

    def loss_db(self, distance_m: Floats, medium: Medium) -> Floats:
        """Return the loss at both ends, for subscribers at some distances."""
        rise_m = self.subscriber.height_m - self.mast.height_m
        path = path_geometry(distance_m, rise_m, self.scenario.propagation.earth_radius_m)
        foliage = self.scenario.foliage(medium.frequency_ghz)
        street = street_at(medium.frequency_ghz)
        return cover_loss_db(path, self.mast, self.subscriber, street, foliage)


def cell_cover(scenario: Scenario, sector: Sector, height_m: float, run: Run) -> CellCover | None:
    """Return the land cover at a sector this high, and at a subscriber in the commonest class."""
    land_cover = scenario.land_cover
    if land_cover is None:
        return None
    land_cover = land_cover.around_antennas
    at_mast = land_cover.classes_at(sector.position.lon, sector.position.lat)
    commonest = _commonest_class(land_cover, sector, sector.range_m)
    if land_cover.tiles:
        run.assume("land cover of the cell", commonest.label, "the commonest on land in range")
    roofs_m, canopy_m, _ = heights_by_class(land_cover, scenario.building_statistics)
    return CellCover(
        scenario,
        mast=Stance(height_m, roofs_m[at_mast], canopy_m[at_mast]),
        subscriber=Stance(scenario.subscriber.height_m, roofs_m[commonest], canopy_m[commonest]),
        class_offset_db=scenario.class_offsets_db(scenario.band.centre_ghz)[commonest],
    )


def _commonest_class(land_cover: LandCover, sector: Sector, range_m: float) -> CoverClass:
    azimuths_rad, radii = disc_samples(_SAMPLES)
    lons, lats, _ = GEOD.fwd(
        np.full(_SAMPLES, sector.position.lon),
        np.full(_SAMPLES, sector.position.lat),
        np.degrees(azimuths_rad),
        range_m * radii,
    )
    classes = land_cover.classes_at(lons, lats)
    on_land = classes[classes != CoverClass.WATER]
    on_land[on_land == UNCLASSIFIED] = CoverClass.OPEN
    return CoverClass(int(np.bincount(on_land).argmax())) if on_land.size else CoverClass.WATER


class CellRadio(NamedTuple):
    """All that follows from a sector's width, polarisation, frequency and range."""

    bandwidth_mhz: float
    noise_dbm: float
    """The noise of the subscriber's receiver."""
    modulations: tuple[Modulation, ...]
    """The modulations, with their sensitivities at this width, and the bit/s/Hz of all streams."""
    medium: Medium
    """The medium of its weakest carrier or, with no carrier, of the band's centre."""
    range_m: float

    @classmethod
    def of(cls, scenario: Scenario, sector: Sector) -> "CellRadio":
        receiver = scenario.downlink.by_sector[scenario.row_of(sector.name)]
        return cls(
            bandwidth_mhz=receiver.bandwidth_mhz,
            noise_dbm=receiver.noise_dbm,
            modulations=receiver.modulations,
            medium=_media(scenario, sector, sector.carriers.channels)[0],
            range_m=sector.range_m,
        )


def note_frequency(scenario: Scenario, sector: Sector, run: Run) -> None:
    """List the cell's frequency as an assumption, if its other frequencies differ significantly."""
    channels = sector.carriers.channels
    places = channels or tuple(scenario.band.channel_positions_for(sector.bandwidth_mhz))
    media = _media(scenario, sector, places)
    spread_db = 10 * math.log10(retuning_gain(media[0], media[-1], sector.range_m))
    if spread_db > _SIGNIFICANT_DB:
        taken = "the weakest carrier" if channels else "the band's centre"
        run.assume("channel", taken, f"the channels differ by {spread_db:.1f} dB at the range")


def uplink_shortfall_db(scenario: Scenario, sector: Sector, radio: CellRadio) -> float | None:
    """Return how much weaker the uplink is than the downlink, or None if there is no uplink."""
    subscriber = scenario.subscriber
    if subscriber.power_dbm is None:
        return None
    received_mhz = [
        channel_of(scenario.band, sector, carrier, uplink=True).centre_mhz
        for carrier in sector.carriers.in_service
    ]
    receiver = scenario.uplink.by_sector[scenario.row_of(sector.name)]
    noise_dbm = max(map(receiver.noise_on_dbm, received_mhz), default=receiver.noise_dbm)
    cuts_db = scenario.subscriber_cuts_db(np.array(received_mhz), np.array(sector.bandwidth_mhz))
    power_dbm = subscriber.power_dbm - cuts_db.max(initial=0)
    return (sector.power_dbm - radio.noise_dbm) - (power_dbm - noise_dbm)


def _media(scenario: Scenario, sector: Sector, places: tuple[float, ...]) -> list[Medium]:
    """Return the media of a sector's carriers at some channel positions, the weakest first."""
    band = scenario.band
    centre = Medium.of_band(scenario, band)
    sent_mhz = [band.sent_mhz(place, sector.parent is not None) for place in places]
    return weakest_first(scenario, centre, sent_mhz, sector.range_m)


@dataclass(frozen=True, kw_only=True)
class Cell:
    """One sector's radio, and a subscriber on its boresight."""

    budget_dbm: float
    """The level with no path loss: power and gains, less feeders."""
    medium: Medium
    earth_radius_m: float
    noise_dbm: float
    interference_dbm: float | None
    """None for the most that each modulation can bear at its sensitivity (Table 5.5)."""
    cover: CellCover | None
    rain: Rain
    rates_mm_h: Mapping[str, float]
    """The rain exceeded at each availability, where it is known."""

    def bearable_dbm(self, modulation: Modulation) -> float:
        """Return the most interference under which a modulation works at its sensitivity."""
        max_noise_and_interference_mw = 10 ** (
            (modulation.sensitivity_dbm - modulation.sinr_db) / 10
        )
        spare_mw = max_noise_and_interference_mw - 10 ** (self.noise_dbm / 10)
        return 10 * math.log10(spare_mw) if spare_mw > 0 else -math.inf

    def threshold_dbm(self, modulation: Modulation) -> float:
        """Return the level that a modulation needs against noise and interference (eq. 5.10)."""
        interference_dbm = self.interference_dbm
        if interference_dbm is None:
            interference_dbm = self.bearable_dbm(modulation)
        raised_db = degradation_db(interference_dbm=interference_dbm, noise_dbm=self.noise_dbm)
        return modulation.threshold_dbm(self.noise_dbm) + float(raised_db)

    def radius_km(self, modulation: Modulation, weather: str) -> float:
        """Return how far a modulation reaches (eq. 5.14 to 5.17)."""
        rain = self.rain
        if weather == CLEAR:
            return self._reach_km(modulation, np.zeros_like)
        availability = weather
        if rain.model == "perez-mello" and weather in self.rates_mm_h:
            # This model takes each rate as it is, with no scaling from one percentage to another.
            rain = dataclasses.replace(rain, rain_mm_h=self.rates_mm_h[weather])
            availability = REFERENCE_AVAILABILITY
        percent = round(100 - float(availability), 6)
        return self._reach_km(
            modulation, lambda distance_m: rain.fade_db(distance_m=distance_m, percent=percent)
        )

    def covered_percent(
        self, modulation: Modulation, weather: str, cell_km: float, unevenness: float | None = None
    ) -> float:
        """Return the share of a cell that rain over its area leaves covered (eq. 4.9 to 4.16)."""
        if unevenness is None:
            unevenness = self._unevenness(modulation, weather)
        rain = dataclasses.replace(self.rain, rain_mm_h=self.rates_mm_h[weather])

        def fade_db(distance_m: Floats) -> Floats:
            return area_fade_db(
                rain=rain, distance_m=distance_m, cell_km=cell_km, unevenness=unevenness
            )

        return 100 * min(self._reach_km(modulation, fade_db) / cell_km, 1) ** 2

    def rings_km2(self, modulations: Sequence[Modulation], weather: str, cell_km: float) -> Floats:
        """Return the area in which each modulation is the best that works."""
        fastest_first = sorted(range(len(modulations)), key=lambda n: -modulations[n].bits_per_hz)
        rings_km2 = np.zeros(len(modulations))
        inner_km2 = 0.0
        for row in fastest_first:
            radius_km = min(self.radius_km(modulations[row], weather), cell_km)
            rings_km2[row] = max(math.pi * radius_km**2 - inner_km2, 0)
            inner_km2 += rings_km2[row]
        return rings_km2

    def _unevenness(self, modulation: Modulation, weather: str) -> float:
        """Return the area that this radio would cover in Chilbolton's rain, over that here."""
        rain = dataclasses.replace(self.rain, rain_mm_h=_CHILBOLTON_MM_H[REFERENCE_AVAILABILITY])
        at_chilbolton = dataclasses.replace(self, rain=rain, rates_mm_h=_CHILBOLTON_MM_H)
        local_km = self.radius_km(modulation, weather) or 1
        return (at_chilbolton.radius_km(modulation, weather) / local_km) ** 2

    def _reach_km(self, modulation: Modulation, fade_db: Callable[[Floats], Floats]) -> float:
        """Return the first distance at which the level falls short.

        Some fades lessen further out, so a bisection could find a later crossing. Instead, each
        pass samples a span of distances, and narrows it to the first step that falls short.
        """
        threshold_dbm = self.threshold_dbm(modulation)
        near_m = _MIN_RADIUS_M
        far_m = _MAX_RADIUS_M
        for _ in range(_SEARCH_PASSES):
            distance_m = np.geomspace(near_m, far_m, _SAMPLES_A_PASS)
            path = path_geometry(distance_m, 0.0, self.earth_radius_m)
            cover_db = self.cover.loss_db(distance_m, self.medium) if self.cover else None
            loss_db = path_loss(self.medium, path, cover_db=cover_db).total_db
            falls_short = self.budget_dbm - loss_db - fade_db(distance_m) < threshold_dbm
            if not falls_short.any():
                return far_m / 1000
            first_short = falls_short.argmax()
            if first_short == 0:
                return 0.0
            near_m = distance_m[first_short - 1]
            far_m = distance_m[first_short]
        return float(near_m) / 1000
