"""A link on the ground: its profile, its surface, its clearance and its least heights."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from visada.errors import InputError
from visada.propagation.checks import Floats
from visada.propagation.cover import street_at
from visada.propagation.free_space import EARTH_RADIUS_M
from visada.propagation.objectives import fresnel_rule
from visada.propagation.refraction import k_min_by_length
from visada.radio.antennas import Aimed, Antenna, Pointing, off_axis_deg
from visada.radio.links import SURFACES, UNKNOWN_SURFACE, End, Link, Surface
from visada.radio.path_loss import (
    Medium,
    PathLoss,
    Stance,
    cover_loss_db,
    path_loss,
    profile_geometry,
)
from visada.radio.patterns import reference_pattern
from visada.radio.terminals import Terminal
from visada.studies.links.options import END_A, END_B, ENDS, KMin
from visada.terrain.grid import GEOD, Origin
from visada.terrain.land_cover import UNCLASSIFIED, CoverClass
from visada.terrain.path_land import PathLand, sample_path
from visada.terrain.profile import Profile
from visada.terrain.study_area import StudyArea
from visada.terrain.water import is_at_sea_level

_PROBES = np.linspace(0.25, 0.75, 51)  # the middle half of a Fresnel zone gives a whole reflection
_MIN_WATER_SHARE = 1 / 3
_LEVEL_M = 0.01
_SHORTEST_LAKE_M = 100.0
_MIN_AUTO_HEIGHT_M = 3.0
_MIN_PASSIVE_GAIN_DBI = 10.0
_CLEARANCE_TOLERANCE = 1e-6  # Fresnel radii


def surface_between(stated: Surface, land: PathLand, first_m: float, last_m: float) -> Surface:
    """Return the surface of a reflection's first Fresnel zone, given its ends along the path."""
    if stated.name:
        return stated
    derived = _derive(land, first_m, last_m)
    return dataclasses.replace(derived, roughness_m=stated.roughness_m or derived.roughness_m)


def _derive(land: PathLand, first_m: float, last_m: float) -> Surface:
    """Height files show a lake as exactly level, so such ground is water unless a map says not."""
    samples = np.searchsorted(land.along_m, first_m + _PROBES * (last_m - first_m))
    classes = land.cover.cover_class[samples]
    ground_m = land.ground_amsl_m[samples]
    level_m = np.median(ground_m)
    is_level = (np.abs(ground_m - level_m) < _LEVEL_M).all()
    ends_are_on_it = (np.abs(land.ground_amsl_m[[0, -1]] - level_m) < _LEVEL_M).all()
    is_lake = is_level and not ends_are_on_it and last_m - first_m > 2 * _SHORTEST_LAKE_M
    is_water = (classes == CoverClass.WATER) | (is_lake & ~land.is_mapped[samples])
    if is_water.mean() >= _MIN_WATER_SHARE:
        return SURFACES["sea" if is_at_sea_level(np.median(ground_m[is_water])) else "water"]
    if (is_water | (classes == CoverClass.OPEN)).mean() >= 1 / 2:
        return SURFACES["flat"]
    if (classes == UNCLASSIFIED).all():
        return UNKNOWN_SURFACE
    return SURFACES["rough"]


class ClearanceRule(NamedTuple):
    """A profile at one k, with its margin for trees, and the Fresnel radii that it must clear."""

    profile: Profile
    min_clearance: float

    @property
    def clearance(self) -> float:
        """The Fresnel radii that are clear at the worst point."""
        return float(self.profile.clearances.min())

    @property
    def is_met(self) -> bool:
        return self.clearance >= self.min_clearance - _CLEARANCE_TOLERANCE

    @property
    def common_rise_m(self) -> float:
        """How far both ends must rise together to meet the rule.

        Negative if they could be lower.
        """
        _, shortfall_m = self.profile.shortfalls_m(self.min_clearance)
        return float(np.max(shortfall_m, initial=-np.inf))

    def least_equal_height_m(self, heights_m: Floats) -> float:
        """Return the least height for both ends that meets the rule, given their present ones."""
        along_m, shortfall_m = self.profile.shortfalls_m(self.min_clearance)
        present_m = np.interp(along_m, [0, self.profile.length_m], heights_m)
        return float(np.max(present_m + shortfall_m, initial=0))


@dataclass(frozen=True, kw_only=True)
class HopPath:
    """The path from end a to end b. Each antenna is aimed at the other."""

    terminals: tuple[Terminal, Terminal]
    profile: Profile
    """The terrain, with the heights of the land cover added."""
    median_rule: ClearanceRule
    k_min_rule: ClearanceRule
    diversity_spacings_m: tuple[float, float]
    land: PathLand

    @property
    def median_k(self) -> float:
        return self.profile.earth_radius_m / EARTH_RADIUS_M

    @property
    def k_min(self) -> float:
        return self.k_min_rule.profile.earth_radius_m / EARTH_RADIUS_M

    @property
    def diversity_rules(self) -> list[ClearanceRule]:
        """One for each diversity antenna."""
        spacings_m = self.diversity_spacings_m
        return [self._rule_below(end, spacings_m[end]) for end in ENDS if spacings_m[end]]

    @property
    def rules(self) -> tuple[ClearanceRule, ...]:
        return self.median_rule, self.k_min_rule, *self.diversity_rules

    @property
    def is_clear(self) -> bool:
        """Whether the main antennas meet both clearance rules."""
        return self.median_rule.is_met and self.k_min_rule.is_met

    @property
    def is_diversity_clear(self) -> bool:
        """Whether each diversity antenna is above the ground, and meets its rule."""
        spacings_m = self.diversity_spacings_m
        return all(self.has_room_below(end, spacings_m[end]) for end in ENDS if spacings_m[end])

    @property
    def is_blocked(self) -> bool:
        """Whether the land cuts the line of sight at the median k, with no margin for trees."""
        return bool(self.profile.clearances.min() < 0)

    @property
    def heights_m(self) -> Floats:
        """Each antenna's height above the ground."""
        return self.amsl_m - self.land.ground_amsl_m[[0, -1]]

    @property
    def amsl_m(self) -> Floats:
        return np.array([self.profile.tx_m, self.profile.rx_m])

    @property
    def diversity_heights_m(self) -> Floats:
        """Each diversity antenna's height above the ground, or NaN where there is none."""
        spacings_m = np.array(self.diversity_spacings_m)
        return np.where(spacings_m > 0, self.heights_m - spacings_m, np.nan)

    @property
    def least_heights_m(self) -> Floats:
        """Each end's least height, with the other as it is."""
        rises_m = [rule.profile.rise_to_clear_m(rule.min_clearance) for rule in self.rules]
        return np.maximum(self.heights_m + np.max(rises_m, axis=0), self._floors_m)

    @property
    def least_equal_height_m(self) -> float:
        """The least height that both ends could share."""
        by_rule_m = [rule.least_equal_height_m(self.heights_m) for rule in self.rules]
        return float(max(*by_rule_m, *self._floors_m))

    @property
    def least_common_rise_m(self) -> float:
        """How far both ends must rise together for all rules. Negative if they could be lower."""
        to_floors_m = np.maximum(self._floors_m, _MIN_AUTO_HEIGHT_M) - self.heights_m
        return float(max(*(rule.common_rise_m for rule in self.rules), *to_floors_m))

    def loss(self, medium: Medium, lowered_m: Floats | float = 0.0) -> PathLoss:
        """Return the loss between the antennas, either of which may be lowered.

        The land cover can stand over an antenna, and in the way between the two. One wood may do
        both, so the greater of the two losses is used, and not their sum.
        """
        land = self.land
        cover = land.cover
        wave = self.terminals[END_A].origin._replace(frequency_ghz=medium.frequency_ghz)
        amsl_m = self.amsl_m - lowered_m
        bare = land.profile(wave, amsl_m, 0 * cover.roofs_m, 0 * cover.canopy_m)
        geometry = profile_geometry(bare)
        diffraction_db = bare.diffraction_db
        foliage_db = bare.foliage_db
        cover_db = 0.0 if cover.cover_class.any() else None
        if land.cover_m.any():
            ends = [0, -1]
            heights_m = amsl_m - land.ground_amsl_m[ends]
            a, b = map(Stance, heights_m, cover.roofs_m[ends], cover.canopy_m[ends])
            street = street_at(medium.frequency_ghz)
            at_ends_db = float(cover_loss_db(geometry, a, b, street, wave.foliage))
            on_top_m = np.maximum(amsl_m, (land.ground_amsl_m + land.cover_m)[ends])
            covered = land.profile(wave, on_top_m, cover.roofs_m, cover.canopy_m)
            covered_db = covered.diffraction_db + (covered.foliage_db or 0.0)
            shadow_db = diffraction_db + (foliage_db or 0.0)
            # A cover's loss and a shadow's add as a root sum of squares.
            between_db = math.sqrt(max(covered_db**2 - shadow_db**2, 0))
            cover_db = max(at_ends_db, between_db)
        return path_loss(medium, geometry, diffraction_db, cover_db, foliage_db)

    def has_room_below(self, end: int, spacing_m: float) -> bool:
        """Return whether a diversity antenna would clear, this far below an end's main one."""
        return spacing_m < self.heights_m[end] and self._rule_below(end, spacing_m).is_met

    @property
    def _floors_m(self) -> Floats:
        """The lowest heights at which any diversity antenna is still above the ground."""
        spacings_m = np.array(self.diversity_spacings_m)
        return np.where(spacings_m > 0, spacings_m + _MIN_AUTO_HEIGHT_M, 0)

    def _rule_below(self, end: int, spacing_m: float) -> ClearanceRule:
        """Return the rule from a diversity antenna to the far end's main one.

        It need clear only the lesser share of the Fresnel zone, and only at the median k, as in
        ITU-R P.530-17, section 2.2.2.2.
        """
        profile = self.median_rule.profile
        if end == END_A:
            lowered = dataclasses.replace(profile, tx_m=profile.tx_m - spacing_m)
        else:
            lowered = dataclasses.replace(profile, rx_m=profile.rx_m - spacing_m)
        return ClearanceRule(lowered, self.k_min_rule.min_clearance)


def lay_path(
    study_area: StudyArea, link: Link, k_min: KMin = 2 / 3, highest_m: float = 120
) -> HopPath:
    """Place a link. A free end gets the least height that meets the rules, up to the highest."""
    start, stop = (end.position for end in link.ends)
    origins = _origins(study_area, link)
    land = sample_path(study_area, start, stop, link.frequency_mhz / 1000, _label(link))
    path = _lay_as_given(link, origins, land, k_min)
    _require_diversity_above_ground(link, path)
    is_free = [end.height_free for end in link.ends]
    if not any(is_free):
        return path
    wanted_m = np.full(2, path.least_equal_height_m) if all(is_free) else path.least_heights_m
    a, b = (
        _at_height(end, present_m, least_m, highest_m) if end.height_free else end
        for end, present_m, least_m in zip(link.ends, path.heights_m, wanted_m, strict=True)
    )
    raised = dataclasses.replace(link, ends=(a, b))
    return _lay_as_given(raised, _origins(study_area, raised), land, k_min)


def lay_legs(
    study_area: StudyArea, link: Link, k_min: KMin = 2 / 3, highest_m: float = 120
) -> list[tuple[Link, HopPath]]:
    """Return a link's straight paths from end a to end b, each with the link that it would be."""
    passive = link.passive
    if passive is None:
        return [(link, lay_path(study_area, link, k_min, highest_m))]
    frequency_ghz = link.frequency_mhz / 1000

    def lay_at(angle_deg: float) -> list[tuple[Link, HopPath]]:
        gain_dbi = passive.one_way_gain_dbi(frequency_ghz, angle_deg)
        if gain_dbi < _MIN_PASSIVE_GAIN_DBI:
            raise InputError(
                f"{_label(link)} meets its reflector edge on, with {angle_deg:.0f}° between the "
                "legs. Move it, or give passive_gain_dbi for two dishes."
            )
        antenna = dish_antenna(gain_dbi, frequency_ghz)
        middle = End(site=passive.site, position=passive.position, antenna=antenna, power_dbm=0)
        pairs = (link.ends[END_A], middle), (middle, link.ends[END_B])
        legs = [dataclasses.replace(link, ends=ends, passive=None) for ends in pairs]
        return [(leg, lay_path(study_area, leg, k_min, highest_m)) for leg in legs]

    legs = lay_at(0)
    return lay_at(included_deg([path for _, path in legs])) if passive.area_m2 else legs


def included_deg(legs: Sequence[HopPath]) -> float:
    """Return the angle between two legs at their passive repeater, in three dimensions."""
    first, second = legs
    to_a, to_b = first.terminals[END_B].pointing, second.terminals[END_A].pointing
    angle_deg, _ = off_axis_deg(*to_a.relative_deg(to_b.azimuth_deg, -to_b.tilt_deg))
    return float(angle_deg)


def dish_antenna(gain_dbi: float, frequency_ghz: float) -> Antenna:
    """Return the built-in dish with a gain."""
    pattern = reference_pattern("dish", gain_dbi=gain_dbi, frequency_ghz=frequency_ghz)
    return Antenna(name="dish", gain_dbi=gain_dbi, pattern=pattern)


def _require_diversity_above_ground(link: Link, path: HopPath) -> None:
    for end, height_m in zip(link.ends, path.heights_m, strict=True):
        if not end.height_free and 0 < height_m <= end.diversity_spacing_m:
            raise InputError(
                f'{_label(link)} has its diversity antenna at "{end.site}" '
                f"in the ground: it hangs {end.diversity_spacing_m:g} m below the main one, which "
                f"is {height_m:.4g} m high. Lessen diversity_spacing_m, or raise the mast."
            )


def _at_height(end: End, present_m: float, wanted_m: float, highest_m: float) -> End:
    """Return an end moved from one height above the ground to another, up to a whole centimetre."""
    height_m = end.position.height_m + wanted_m - present_m
    height_m = min(max(height_m, _MIN_AUTO_HEIGHT_M), highest_m)
    position = dataclasses.replace(end.position, height_m=math.ceil(100 * height_m) / 100)
    return dataclasses.replace(end, position=position)


def _label(link: Link) -> str:
    return f'{link.source_ref}: link "{link.name}"'


def _origins(study_area: StudyArea, link: Link) -> list[Origin]:
    label = _label(link)
    return [
        study_area.origin_at(end.position, f'{label}, at "{end.site}",', link.frequency_mhz / 1000)
        for end in link.ends
    ]


def _lay_as_given(link: Link, origins: Sequence[Origin], land: PathLand, k_min: KMin) -> HopPath:
    a, b = link.ends
    origin_a, origin_b = origins
    frequency_ghz = link.frequency_mhz / 1000
    azimuth_a_deg, azimuth_b_deg, length_m = GEOD.inv(
        a.position.lon, a.position.lat, b.position.lon, b.position.lat
    )
    heights_m = [origin.amsl_m - origin.ground_amsl_m for origin in origins]
    amsl_m = land.ground_amsl_m[[0, -1]] + heights_m
    profile = land.profile(origin_a, amsl_m, land.cover.roofs_m, land.cover.canopy_m)
    geometry = profile_geometry(profile)

    if k_min == "by-length":
        k_min = k_min_by_length(length_m / 1000)
    # A stated margin describes the land, so it is not put on top of a cover that is only assumed.
    margin_m = np.maximum(link.tree_margin_m - land.assumed_cover_m, 0)
    with_trees = dataclasses.replace(profile, surface_m=profile.surface_m + margin_m)
    at_k_min = dataclasses.replace(with_trees, earth_radius_m=k_min * EARTH_RADIUS_M)
    median_clearance, k_min_clearance = fresnel_rule(frequency_ghz)
    return HopPath(
        terminals=(
            _aimed_terminal(link.name, a, origin_a, azimuth_a_deg, geometry.departure_deg),
            _aimed_terminal(link.name, b, origin_b, azimuth_b_deg, geometry.arrival_deg),
        ),
        profile=profile,
        median_rule=ClearanceRule(with_trees, median_clearance),
        k_min_rule=ClearanceRule(at_k_min, k_min_clearance),
        diversity_spacings_m=(a.diversity_spacing_m, b.diversity_spacing_m),
        land=land,
    )


def _aimed_terminal(
    name: str, end: End, origin: Origin, azimuth_deg: float, elevation_deg: float
) -> Terminal:
    return Terminal(
        name=name,
        position=end.position,
        origin=origin,
        pointing=Pointing(azimuth_deg=azimuth_deg % 360, tilt_deg=-float(elevation_deg)),
        antenna=dataclasses.replace(end.antenna, pattern=Aimed(end.antenna.pattern)),
        feeder_loss_db=end.loss_db,
    )
