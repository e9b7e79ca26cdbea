"""A project's links, with each hop's climate and the defaults of their study resolved."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress, product

import numpy as np

from visada.coverage.scenario import Scenario
from visada.errors import InfeasibleError
from visada.io.project.calibration import uncalibrated
from visada.io.project.climate import local_values, read_rain_model
from visada.io.project.document import Document
from visada.io.project.environment import read_environment
from visada.io.project.regulations import read_limits
from visada.io.project.schema import BandKeys
from visada.io.project.sectors import read_project
from visada.io.reach import Reach
from visada.io.tables.links import LinkTable, read_link_table
from visada.propagation.hop import MULTIPATH_MODELS, Hop
from visada.radio.bands import Band, band_holding
from visada.radio.channels import ChannelFilter
from visada.radio.links import TYPICAL_MAX_LEVEL_DBM, Dish, HopClimate, Link
from visada.radio.regulations import Transmission
from visada.running import Run
from visada.studies.links.halves import band_numbers
from visada.studies.links.options import (
    LIMIT_SETS,
    OTOBO_THRESHOLDS,
    BandFilters,
    Limit,
    LinkOptions,
    read_places,
)
from visada.studies.project_file import LinkDesignKeys
from visada.terrain.environment import Environment
from visada.terrain.grid import GEOD

_MAPPED_KEYS = ("dn1", "roughness_m")
_MULTIPATH_KEYS = {"dn1", "roughness_m", "pl_percent", "c0"}
_NEAR_BAND_SHARE = 0.2


def with_climates(document: Document, model: str, links: Sequence[Link], run: Run) -> list[Link]:
    """Return the links, each with its rain and with all the climate that the model needs.

    A row's own value wins, then the project's, and then the ITU's map at the hop's middle.
    """
    needs = MULTIPATH_MODELS[model].needs
    climates: list[dict[str, float]] = [dict(link.climate.multipath) for link in links]
    for link, climate in zip(links, climates, strict=True):
        if link.climate.rain_mm_h is not None:
            climate["rain_mm_h"] = link.climate.rain_mm_h
    middles = [_middle(link) for link in links]
    for key in ("rain_mm_h", *(key for key in needs if key in _MAPPED_KEYS)):
        lacking = [number for number, climate in enumerate(climates) if key not in climate]
        values = local_values(document, key, [middles[number] for number in lacking], run)
        for number, value in zip(lacking, values, strict=True):
            climates[number][key] = value
    lacks_pl = any("pl_percent" not in climate for climate in climates)
    if "pl_percent" in needs and lacks_pl and document.keys.climate.pl_percent is None:
        usual = Hop.__dataclass_fields__["pl_percent"].default
        assert isinstance(usual, float)
        run.assume("climate.pl_percent", usual, "Silva's Table 20")
    return [
        dataclasses.replace(
            link,
            climate=HopClimate(
                rain_mm_h=climate.pop("rain_mm_h"), multipath=tuple(climate.items())
            ),
        )
        for link, climate in zip(links, climates, strict=True)
    ]


def list_assumptions(environment: Environment, links: Sequence[Link], run: Run) -> None:
    """List each column that some link leaves blank, if the value in its place is a choice."""
    if any(link.polarisation_is_assumed for link in links):
        run.assume("polarisation", "H", "the worse in rain; crossed with no other link")
    if any(link.modem.signature_mhz is None for link in links):
        run.assume("signature_mhz", "by width and modulation", "scaled from Silva's Table 20")
    if any(link.modem.max_level_dbm is None for link in links):
        run.assume("max_level_dbm", TYPICAL_MAX_LEVEL_DBM, "a typical receiver")
    if not all(link.protection.mtbf_h for link in links):
        run.assume("mtbf_h", "no failures", "the unavailability is that of the radio path")
    if environment.terrain.dem and not all(link.surface.name for link in links):
        run.assume("surface", "by hop", "the terrain and the land cover")
    if any(link.protection.carriers > 1 for link in links):
        run.assume("protection", "further carriers above the first", "a row has one frequency")
    if len(links) > 1 and not all(link.duplex_mhz for link in links):
        run.assume("duplex_mhz", 0, "one frequency both ways, synchronised on each site")


def _middle(link: Link) -> tuple[float, float]:
    a, b = (end.position for end in link.ends)
    ((lon, lat),) = GEOD.npts(a.lon, a.lat, b.lon, b.lat, 1)
    return lon, lat


@dataclass(frozen=True, kw_only=True)
class LinkProject:
    document: Document
    environment: Environment
    options: LinkOptions
    bands: tuple[Band, ...]
    table: LinkTable


def read_links(document: Document, run: Run, *, replanning: bool = False) -> LinkProject:
    """Read a project's link table, and all that its study assumes."""
    table = read_link_table(document, run, replanning=replanning)
    if replanning:  # the search gives a polarisation to each link that is not locked
        table.links = [
            link if link.locked else dataclasses.replace(link, polarisation_is_assumed=False)
            for link in table.links
        ]
    return project_of_links(document, table, run)


def project_of_links(
    document: Document, table: LinkTable, run: Run, around_m: float = 0
) -> LinkProject:
    """Return a table of links with its terrain, its climates and the options of its study.

    Terrain is downloaded for `around_m` beyond the links.
    """
    bands = tuple(table.bands)
    frequency_ghz = bands[0].centre_ghz if bands else table.links[0].frequency_mhz / 1000
    ends = [(end.position.lon, end.position.lat) for link in table.links for end in link.sites]
    environment, _ = read_environment(document, frequency_ghz, Reach(ends, around_m), run)
    design = document.table("link_design", LinkDesignKeys)
    model = document.choice("link_design.multipath_model", design.multipath_model, MULTIPATH_MODELS)
    if not design.dish and any(end.dish_free for link in table.links for end in link.ends):
        raise document.problem(
            "link_design.dish",
            "is missing, and some diameter_m is auto. List the dishes to choose from, as in "
            "dish = [{ diameter_m = 0.3, cost = 400 }, { diameter_m = 0.6, cost = 700 }].",
        )
    table.links = [
        dataclasses.replace(
            link, availability_percent=link.availability_percent or design.availability_percent
        )
        for link in with_climates(document, model, table.links, run)
    ]
    list_assumptions(environment, table.links, run)
    _list_gases(environment, table.links, run)
    return LinkProject(
        document=document,
        environment=environment,
        options=_read_options(document, design, bands, table.links, run),
        bands=bands,
        table=table,
    )


def read_nearby_bands(project: LinkProject, run: Run) -> list[Scenario]:
    """Return the sectors of each band that lies within a fifth of some link's frequency."""
    links_mhz = {link.frequency_mhz for link in project.table.links}

    def is_near(band: Band) -> bool:
        return any(band.distance_mhz(mhz) < _NEAR_BAND_SHARE * mhz for mhz in links_mhz)

    if not (project.document.keys.sectors and any(map(is_near, project.bands))):
        return []
    with run.ignoring("climate.", "service."):
        scenarios = read_project(uncalibrated(project.document), run).scenarios
    return [each for each in scenarios if is_near(each.band)]


def read_choices_mhz(project: LinkProject, max_channel: int | None, run: Run) -> list[list[float]]:
    """Return each link's allowed frequencies: its band's, or else nearby ones in the table."""
    links = project.table.links
    sheet = project.table.sheet
    bands = band_numbers(links)
    in_use_mhz: dict[int, list[float]] = {}
    for link, band_number in zip(links, bands, strict=True):
        in_use_mhz.setdefault(band_number, []).append(link.frequency_mhz)

    choices_mhz = []
    for row, link, band_number in zip(sheet, links, bands, strict=True):
        if link.locked:
            choices_mhz.append([link.frequency_mhz])
        elif band := band_holding(project.bands, link.frequency_mhz):
            places = read_places(sheet, row, link, band, max_channel)
            allowed_mhz = [band.frequency_mhz(place) for place in places]
            span_mhz = link.carrier_step_mhz * (link.protection.carriers - 1)
            fitting = [
                mhz for mhz in allowed_mhz if band.contains(mhz + span_mhz, link.bandwidth_mhz)
            ]
            choices_mhz.append(fitting or allowed_mhz)
        else:
            run.assume("band", "the frequencies in the table", "for links outside every band")
            choices_mhz.append(in_use_mhz[band_number])
    return [_legal_mhz(project.options, *each) for each in zip(links, choices_mhz, strict=True)]


def _legal_mhz(options: LinkOptions, link: Link, choices_mhz: list[float]) -> list[float]:
    """Return the frequencies that a link may take at its power. A locked link keeps its own."""
    if link.locked:
        return choices_mhz
    limits = options.limits_at(link.frequency_mhz)
    cuts_db = np.zeros(len(choices_mhz))
    for end, shift_mhz in product(link.ends, link.carrier_shifts_mhz):
        sent = Transmission(
            "link", link.frequency_mhz + shift_mhz, link.bandwidth_mhz, end.antenna.gain_dbi
        )
        choices = [sent._replace(centre_mhz=mhz + shift_mhz) for mhz in choices_mhz]
        present = [sent] if link.is_planned else []
        cuts_db = np.maximum(cuts_db, limits.cuts_for_a_search_db(choices, present, end.eirp_dbm))
    if cuts_db.min() > 0:
        remedy = (
            f"Lower its power by {cuts_db.min():g} dB."
            if np.isfinite(cuts_db.min())
            else "Give it other channels."
        )
        raise InfeasibleError(
            f'{link.source_ref}: "{link.name}" is illegal on every channel. {remedy}'
        )
    return list(compress(choices_mhz, cuts_db == 0))


def _read_options(
    document: Document, keys: LinkDesignKeys, bands: Sequence[Band], links: Sequence[Link], run: Run
) -> LinkOptions:
    in_use = _bands_in_use(document, bands, links)
    rejection_db = tuple(in_use[0].adjacent_rejection_db)
    filters = BandFilters.of(bands, links) if bands else BandFilters((ChannelFilter(rejection_db),))
    xpd_db = min(each.xpd_db for each in in_use)
    if any(each.xpd_db != xpd_db for each in in_use):
        run.assume("band.xpd_db", xpd_db, "the lowest of the links' bands, between all links")
    return LinkOptions(
        hubs=tuple(dict.fromkeys(keys.hubs)),
        availability_percent=keys.availability_percent,
        dishes=tuple(Dish(**each.model_dump()) for each in keys.dish),
        multipath_model=keys.multipath_model,
        multipath_climate=document.keys.climate.model_dump(
            include=_MULTIPATH_KEYS, exclude_none=True
        ),
        rain_mm_h=max(link.climate.rain_mm_h or 0.0 for link in links),
        rain_model=read_rain_model(document),
        k_min=keys.k_min,
        highest_m=keys.highest_m,
        max_reflection_fade_db=keys.max_reflection_fade_db,
        overreach_k=keys.overreach_k,
        interference_percent=keys.interference_percent,
        atpc_margin_db=keys.atpc_margin_db,
        degradation_target_db=keys.degradation_target_db,
        angle_rules=keys.angle_rules,
        limits=_read_limits(document, keys),
        threshold_limits=OTOBO_THRESHOLDS if keys.limit_set else (),
        bands=tuple(bands),
        channel_filter=filters,
        rejection_db=rejection_db,
        xpd_db=xpd_db,
        power_limits={band: read_limits(document, band) for band in (*bands, None)},
    )


def _bands_in_use(
    document: Document, bands: Sequence[Band], links: Sequence[Link]
) -> list[BandKeys]:
    """Return the keys of the band nearest to each link; with no bands, the defaults."""
    if not bands:
        return [BandKeys()]
    links_mhz = dict.fromkeys(link.frequency_mhz for link in links)
    nearest = (np.argmin([band.distance_mhz(mhz) for band in bands]) for mhz in links_mhz)
    return [document.keys.band[number] for number in nearest]


def _read_limits(document: Document, keys: LinkDesignKeys) -> tuple[Limit, ...]:
    limits = tuple(Limit(**limit.model_dump()) for limit in keys.limit)
    if not keys.limit_set:
        return limits
    name = document.choice("link_design.limit_set", keys.limit_set, LIMIT_SETS)
    return (*LIMIT_SETS[name], *limits)


def _list_gases(environment: Environment, links: Sequence[Link], run: Run) -> None:
    fixed_db_per_km = environment.fixed_gas_db_per_km
    if not fixed_db_per_km:
        return
    in_use = (environment.gas_db_per_km(link.frequency_mhz / 1000) for link in links)
    if any(db_per_km != fixed_db_per_km for db_per_km in in_use):
        run.assume(
            "propagation.gas_db_per_km",
            "ITU-R P.676",
            f"for links far from {environment.fixed_gas_ghz:g} GHz, where the stated figure holds",
        )
