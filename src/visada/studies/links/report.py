"""The results of a study of links: their layers, their overview, and a report sheet for each."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import zip_longest
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely

from visada.errors import some
from visada.io.export.assumptions import closing, describe_ground, describe_k
from visada.io.export.charts import fit_fonts
from visada.io.export.features import (
    FAILED,
    PASSED,
    UNCERTAIN,
    VectorLayer,
    graded_layer,
    mast_layer,
)
from visada.io.export.report import (
    Line,
    Overview,
    Picture,
    ReportTable,
    Section,
    cell,
    excerpt,
    jpeg,
)
from visada.io.export.styles import INK
from visada.records import as_columns, as_json, as_record
from visada.running import Run
from visada.studies.links.frequency_diagram import frequency_diagrams
from visada.studies.links.hop import LaidHop, Leg
from visada.studies.links.interferers import victim_table
from visada.studies.links.network import LinkNetwork
from visada.studies.links.reflection import reflection_paragraphs, reflection_pictures
from visada.studies.links.results import LinkResult, LinkRow, NetworkResult, SiteRow
from visada.studies.links.throughput import capacity_picture
from visada.studies.links.verdict import BLOCKED, FAIL, NOT_ASSESSED, PASS
from visada.terrain.grid import Origin
from visada.words import counted

_VERDICT_COLOURS = {PASS: PASSED, FAIL: FAILED, BLOCKED: "#222222", NOT_ASSESSED: UNCERTAIN}
_UNKNOWN_SENTENCES = {
    "terrain_void": "Its clearance is not known, since it crosses a void in the terrain. Add "
    "another source of heights to terrain.dem.",
    "unknown_surface": "Whether its reflection is harmful is not known. Give its surface: sea, "
    "water, flat or rough.",
    "unknown_modulation": "Its threshold cannot be checked against limit_set. Give a modulation "
    "that the set lists for its band.",
    "unknown_rate": "Whether it carries required_mbit_s is not known. Give its radio.",
    "near_field": "Its level is uncertain, since its passive repeater is in the near field. Move "
    "that further from the antenna.",
}
_MAX_PLOTS = 40
_LINK_HEADERS = {
    "link": "Link",
    "distance_km": ">km",
    "level_dbm": ">Level (dBm)",
    "degradation_db": ">Degradation (dB)",
    "fade_margin_db": ">Fade margin (dB)",
    "capacity_mbit_s": ">Capacity (Mbit/s)",
    "outage_minutes": ">Outage (minutes a year)",
    "verdict": "Verdict",
    "problems": "Problems",
}
_SITE_HEADERS = {
    "site": "Site",
    "path": "Working path",
    "outage_minutes": ">Outage (minutes a year)",
    "bottleneck_mbit_s": ">Bottleneck (Mbit/s)",
    "load_mbit_s": ">Load (Mbit/s)",
    "cut_off_by": "Cut off without",
    "congested_without": "Congested without",
    "verdict": "Verdict",
    "problems": "Problems",
}
_LEADING_COLUMNS = (
    *("link", "site_a", "site_b", "verdict", "distance_km", "frequency_mhz", "level_dbm"),
    *("fade_margin_db", "capacity_mbit_s", "availability_percent", "outage_minutes", "problems"),
    *("peak_mbit_s", "mean_mbit_s", "required_mbit_s"),
)
_DECIMALS_BY_ENDING = {
    ("_db", "_dbm", "_deg", "_m", "_cost", "_wavelengths"): 2,
    ("_km", "_mhz"): 3,
    ("_mbit_s", "_minutes"): 1,
}
_SIGNIFICANT_FIGURES = 4
_MODULATION_HEADERS = {
    "name": "Modulation",
    "mbit_s": ">Mbit/s",
    "fade_margin_db": ">Fade margin (dB)",
    "availability_percent": ">Availability (%)",
    "outage_minutes": ">Outage (minutes a year)",
}
_LEAST_SHOWN_DB = 0.01
_SECTOR_HEADERS = {
    "sector": "Sector",
    "carrier": "Carrier",
    "noise_dbm": ">Noise (dBm)",
    "interference_dbm": ">Interference (dBm)",
    "degradation_db": ">Degradation (dB)",
    "worst_interferer": "Worst interferer",
}
_ROUTE_HEADERS = {
    "route": "Route",
    "hops": ">Hops",
    "distance_km": ">km",
    "unavailability_percent": ">Unavailability (%)",
    "performance_margin_db": ">Performance margin (dB)",
    "availability_margin_db": ">Availability margin (dB)",
    "verdict": "Verdict",
    "problems": "Problems",
}


class LinkLayers(NamedTuple):
    sites: VectorLayer
    links: VectorLayer


def for_reading(row: LinkRow) -> dict[str, object]:
    """Return a row of links.csv: its main columns first, and only the digits that matter."""
    record = as_record(row)
    return {name: _rounded(name, record[name]) for name in (*_LEADING_COLUMNS, *record)}


def _rounded(name: str, value: object) -> object:
    if not isinstance(value, float):
        return value
    if name == "availability_percent":
        return round(value, 6)
    for endings, decimals in _DECIMALS_BY_ENDING.items():
        if name.endswith(endings):
            return round(value, decimals) + 0.0
    return float(f"{value:.{_SIGNIFICANT_FIGURES}g}")


def link_layers(network: LinkNetwork, rows: Sequence[Mapping[str, object]]) -> LinkLayers:
    """Return the sites as points, and the links as lines in the colours of any verdicts."""
    grid = network.study_area.grid
    sites: dict[str, Origin] = {}
    lines = []
    for hop in network.hops:
        origins = {
            end.site: terminal.origin
            for leg in hop.legs
            for end, terminal in zip(leg.link.ends, leg.path.terminals, strict=True)
        }
        sites |= origins
        lines.append([grid.xy(origin.row, origin.col) for origin in origins.values()])
    geometries = np.array(list(map(shapely.linestrings, lines)))
    columns = as_columns(rows)
    field, colours = "verdict", _VERDICT_COLOURS
    if field not in columns:
        field, colours = "operator", {"ours": INK}
        columns[field] = ["ours"] * len(rows)
    return LinkLayers(
        sites=mast_layer(network.study_area, sites),
        links=graded_layer("links", "LineString", geometries, columns, field, colours),
    )


def link_overview(name: str, result: NetworkResult) -> Overview:
    verdicts = ", ".join(
        f"{count} {verdict}" for verdict, count in result.verdicts.items() if count
    )
    title = f"{name}: {counted(len(result.links), 'link')}; {verdicts}"
    return Overview(title, _overview_lines(result))


def _overview_lines(result: NetworkResult) -> Iterator[Line]:
    rows = result.rows
    if plan := result.assignment:
        yield Line(
            "Plan",
            f"{counted(plan.channels_used, 'channel')}; {counted(len(plan.over_target), 'link')} "
            f"degraded by over {plan.target_db:g} dB",
        )
    passing_last = sorted(rows, key=lambda row: row.evaluation.verdict == PASS)
    yield from excerpt(list(map(_link_line, passing_last)), "links.csv")
    sites = sorted(result.backhaul or (), key=lambda row: row.verdict == PASS)
    yield from excerpt([_site_line(row) for row in sites if row.site != row.hub], "backhaul.csv")
    worst = max(rows, key=lambda row: row.interference.degradation_db)
    if (interference := worst.interference).worst_interferer:
        yield Line(
            "Degraded",
            f"{worst.link} most, by {interference.degradation_db:.1f} dB "
            f"({interference.short_term_degradation_db:.1f} dB for 0.01 % of the year), "
            f"mainly from {interference.worst_interferer}",
        )
    overloads = [
        Line("Overload", f"{row.link} needs an attenuator of {row.budget.overload_db:.1f} dB")
        for row in rows
        if row.budget.overload_db > 0
    ]
    yield from excerpt(overloads, "links.csv")
    yield from excerpt([Line("Rule", text) for text in _broken_rules(result)], "summary.json")
    target_db = result.models.degradation_target_db
    sectors = result.sector_interference or ()
    if harmed := dict.fromkeys(row.sector for row in sectors if row.degradation_db > target_db):
        yield Line(
            "Sectors", f"links degrade the uplink of {some(harmed)} by over {target_db:g} dB"
        )
    yield Line("Spectrum", "occupied", f"{result.occupied_mhz:g} MHz")


def _link_line(row: LinkRow) -> Line:
    return Line(
        row.link,
        f"{row.path.distance_km:>6.2f} km{row.budget.level_dbm:>8.1f} dBm, "
        f"margin{row.outage.fade_margin_db:>6.1f} dB{_rate(row.throughput.capacity_mbit_s)}  "
        f"{row.evaluation.verdict}  {row.evaluation.problems}",
    )


def _site_line(row: SiteRow) -> Line:
    if not row.hub:
        return Line(row.site, "has no path to a hub")
    return Line(
        row.site,
        f"is out for {cell(row.outage_minutes)} minutes a year{_rate(row.bottleneck_mbit_s)}  "
        f"{row.verdict}  {row.problems}",
    )


def _rate(mbit_s: float) -> str:
    return "" if math.isnan(mbit_s) else f",{mbit_s:>6.0f} Mbit/s"


def _broken_rules(result: NetworkResult) -> Iterator[str]:
    """Yield a sentence on each high/low clash, with its remedy, and on each broken angle rule."""
    for clash in result.high_low_clashes:
        remedy = "Check its links' high_end."
        if clash.ring:
            remedy = (
                f"The ring {' - '.join(clash.ring)} has an odd number of hops, so one of its "
                "sites must. Move a hop to another band."
            )
        yield f'Site "{clash.site}" transmits in both halves of a band. {remedy}'
    for first, second in result.angle_rules_broken:
        yield f"The channels of {first} and {second} are too close for the angle between them."


def link_sections(
    folder: Path, network: LinkNetwork, layers: LinkLayers, result: NetworkResult
) -> Iterator[Section]:
    """Yield the table of links, the routes, and a sheet for each link, the weakest first."""
    from visada.io.export.pictures import MapRenderer

    run = network.study_area.run
    rows = result.rows
    weakest_first = sorted(range(len(rows)), key=lambda number: _strength(rows[number]))
    atlas = MapRenderer(folder, network.study_area, layers.sites)
    key = [(colour, verdict) for verdict, colour in _VERDICT_COLOURS.items()]
    verdict_map = Picture("Verdicts", atlas.layers(layers.links), key)
    yield Section(
        title="Links",
        paragraphs=[f"The {_MAX_PLOTS} weakest links have a plot."] * (len(rows) > _MAX_PLOTS),
        pictures=[verdict_map],
        grids=[ReportTable.of((for_reading(rows[n]) for n in weakest_first), _LINK_HEADERS)],
    )
    if result.backhaul:
        yield Section(title="Sites", grids=[ReportTable.of(result.backhaul, _SITE_HEADERS)])
    if len(rows) > 1:
        diagrams = frequency_diagrams(network.links, network.options.hubs, run)
        yield Section(title="Frequency plan", pictures=diagrams)
    if broken := list(_broken_rules(result)):
        yield Section(title="Rules between links", paragraphs=broken)
    if result.routes:
        yield Section(title="Routes", grids=[ReportTable.of(result.routes, _ROUTE_HEADERS)])
    sectors = result.sector_interference or ()
    if degraded := [row for row in sectors if row.degradation_db >= _LEAST_SHOWN_DB]:
        worst_first = sorted(degraded, key=lambda row: -row.degradation_db)
        table = ReportTable.of(worst_first, _SECTOR_HEADERS)
        yield Section(title="Interference from links into sectors", grids=[table])
    for rank, number in enumerate(weakest_first):
        run.report("Writing the report", rank / len(rows))
        plotted = network.hops[number] if rank < _MAX_PLOTS else None
        yield _sheet(result.links[number], plotted, run)
    yield from closing(_assumptions(network), run)


def _strength(row: LinkRow) -> tuple[bool, float]:
    """Return what links are sorted by. The margin is rounded, so that equal links keep order."""
    return row.evaluation.verdict == PASS, as_json(row.evaluation.availability_margin_db)


def _sheet(link: LinkResult, plotted: LaidHop | None, run: Run) -> Section:
    row = link.row
    sentence = f"{_title(row, row.site_a, row.site_b, row.path.distance_km)}."
    unknowns = row.evaluation.unknowns
    if failings := [each for each in row.evaluation.problems.split() if each not in unknowns]:
        sentence += f" It fails on: {' '.join(failings)}."
    if row.budget.overload_db:
        sentence += f" It needs {row.budget.overload_db:.1f} dB less power, or an attenuator."
    sentence += "".join(f" {_UNKNOWN_SENTENCES[unknown]}" for unknown in unknowns)
    pictures = []
    if plotted:
        pictures = [picture for leg in plotted.legs for picture in _leg_pictures(row, leg, run)]
        pictures += [capacity_picture(link)] if link.modulations else []

    side_by_side = zip_longest(_path_lines(row), _performance_lines(row), fillvalue=("", ""))
    lines = [[*path, *performance] for path, performance in side_by_side]
    tables = [ReportTable(["Path", ">", "Performance", ">"], lines)]
    if link.modulations:
        records = [
            as_record(each) | {"availability_percent": f"{each.availability_percent:.4f}"}
            for each in link.modulations
        ]
        tables.append(ReportTable.of(records, _MODULATION_HEADERS))
    tables += [victim_table(rows) for rows in link.interferers if rows]
    return Section(
        title=f"{row.link}: {row.evaluation.verdict}",
        paragraphs=[sentence, *_design_paragraphs(row), *reflection_paragraphs(row.reflection)],
        pictures=pictures,
        grids=tables,
        sheet_of=row.link,
    )


def _title(row: LinkRow, start: str, end: str, distance_km: float) -> str:
    return f"{start} to {end}: {distance_km:.2f} km, {row.frequency_mhz:g} MHz {row.polarisation}"


def _leg_pictures(row: LinkRow, leg: Leg, run: Run) -> list[Picture]:
    from visada.io.export.pictures import plot_profile

    a, b = leg.link.ends
    rule = leg.path.median_rule
    title = _title(row, a.site, b.site, leg.length_m / 1000)
    plot = plot_profile(rule.profile, rule.min_clearance, title)
    fit_fonts(plot, run)
    return [Picture("Profile", jpeg(plot)), *reflection_pictures(leg)]


def _design_paragraphs(row: LinkRow) -> Iterator[str]:
    rates = row.throughput
    sentences = [f"It is out for {cell(row.outage_minutes)} minutes a year."]
    if rates.required_mbit_s > 0:
        sentences = [
            f"It is under the required {rates.required_mbit_s:g} Mbit/s for "
            f"{cell(row.outage_minutes)} minutes a year."
        ]
    if not math.isnan(rates.peak_mbit_s):
        sentences.append(
            f"It carries {rates.peak_mbit_s:,.0f} Mbit/s at best, {rates.mean_mbit_s:,.0f} on "
            f"average, and {rates.capacity_mbit_s:,.0f} for "
            f"{100 - row.unavailability_objective_percent:.6g} % of the year."
        )
    if dishes := row.dishes:
        sizes = [(dishes.diameter_a_m, row.site_a), (dishes.diameter_b_m, row.site_b)]
        chosen = " and ".join(f"{size:g} m at {site}" for size, site in sizes if size > 0)
        sentences.append(f"The chosen dishes are {chosen}, at a cost of {dishes.dish_cost:,.10g}.")
    yield " ".join(sentences)
    if passive := row.passive:
        leakage = "stays far under the noise"
        if not math.isnan(passive.leakage_cir_db):
            leakage = f"is {passive.leakage_cir_db:.0f} dB under the signal"
        yield (
            f"The passive repeater is {passive.passive_km:.2f} km from {row.site_a}, with "
            f"{passive.passive_angle_deg:.0f}° between the legs. It gains "
            f"{passive.passive_net_gain_db:.1f} dB, after {passive.near_field_db:.1f} dB for its "
            f"near field. The direct path's leakage {leakage}."
        )


def _path_lines(row: LinkRow) -> list[tuple[str, str]]:
    path = row.path
    budget = row.budget
    losses = ", ".join(term.removesuffix("_db").replace("_", " ") for term in budget.losses_db)
    return [
        _line("Azimuth at a, at b (°)", path.azimuth_deg, path.azimuth_b_deg),
        _line("Elevation at a, at b (°)", path.elevation_a_deg, path.elevation_b_deg),
        _line(
            "Heights; of diversity (m)",
            path.height_a_m,
            path.height_b_m,
            path.diversity_height_a_m,
            path.diversity_height_b_m,
        ),
        _line(
            "Least height at a alone, at b alone (m)", path.least_height_a_m, path.least_height_b_m
        ),
        _line("Least equal heights (m)", path.least_equal_height_m),
        _line("Fresnel radii clear at median, minimum k", path.clearance, path.clearance_k_min),
        _line(
            "Reflection (km from a); exposed",
            row.reflection.reflection_km,
            row.reflection.reflection_exposed,
        ),
        _line("EIRP (dBm); power control (dB)", budget.eirp_dbm, budget.atpc_db),
        _line(f"{losses.capitalize()} (dB)", *budget.losses_db.values()),
        _line("Level at a, at b (dBm)", budget.level_a_dbm, budget.level_b_dbm),
    ]


def _performance_lines(row: LinkRow) -> list[tuple[str, str]]:
    interference = row.interference
    outage = row.outage
    rain = f"{outage.rain_bound} {cell(outage.rain_unavailability_percent)}".strip()
    return [
        _line(
            "Degradation, at 0.01 %, in overreach (dB)",
            interference.degradation_db,
            interference.short_term_degradation_db,
            interference.overreach_degradation_db,
        ),
        _line("Worst interferer", interference.worst_interferer),
        _line(
            "Fixed C/I, its degradation (dB)",
            interference.fixed_cir_db,
            interference.fixed_degradation_db,
        ),
        _line("Margin in clear air (dB)", interference.clear_air_margin_db),
        _line("Fade margin at 10⁻³, 10⁻⁶ (dB)", outage.fade_margin_db, outage.fade_margin_ber6_db),
        _line(
            "Flat, selective, cross-polar outage (%)",
            outage.flat_outage_percent,
            outage.selective_outage_percent,
            outage.cross_polar_outage_percent,
        ),
        _line("Diversity improvement", outage.diversity_improvement),
        _line(
            "Multipath outage, allowed (%)",
            outage.multipath_outage_percent,
            row.outage_objective_percent,
        ),
        _line(
            "The same at 10⁻⁶ (%)",
            outage.multipath_outage_ber6_percent,
            row.outage_ber6_objective_percent,
        ),
        _line("Rain (mm/h); its outage (% of the year)", outage.rain_mm_h, rain),
        _line(
            "Equipment, fading, interference (%)",
            outage.equipment_unavailability_percent,
            outage.fading_unavailability_percent,
            outage.interference_unavailability_percent,
        ),
        _line(
            "Unavailability, allowed (%)",
            outage.unavailability_percent,
            row.unavailability_objective_percent,
        ),
    ]


def _line(label: str, *values: float | str) -> tuple[str, str]:
    if "(dB)" in label:
        values = tuple(value if isinstance(value, str) else round(value, 2) for value in values)
    return label, " / ".join(cell(value) or "–" for value in values)


def _assumptions(network: LinkNetwork) -> list[tuple[str, str]]:
    options = network.options
    k_factor = network.study_area.environment.propagation.k_factor
    climate = ", ".join(f"{name} {value:g}" for name, value in options.multipath_climate.items())
    return [
        ("Terrain", describe_ground(network.study_area.environment.terrain)),
        ("Clearance", f"Silva's Table 14, at {describe_k(k_factor)} and {cell(options.k_min)}"),
        ("Multipath", f"{options.multipath_model}, with {climate or 'the climate of each hop'}"),
        (
            "Rain",
            f"{options.rain_model}, by hop. Totals carry its curve on below 0.001 %",
        ),
        ("Climate", "A link's own columns win, then the project, and then the ITU's maps"),
        (
            "Interference",
            "From the same hop, a fixed C/I. By other paths, unfaded, as ITU-R P.452-18 gives it "
            f"for {options.interference_percent:g} % of the year",
        ),
        (
            "Objectives",
            "The stated availability; with none, ITU-T G.821 as in Silva's Table 1, by length",
        ),
    ]
