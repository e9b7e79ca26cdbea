"""The study of one cell: its sector, its files and its report."""

from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from visada.coverage.scenario import Scenario
from visada.errors import InputError, suggest
from visada.io.export.assumptions import closing
from visada.io.export.charts import Panel, chart
from visada.io.export.report import Overview, ReportTable, Section, cell
from visada.io.export.summary import Findings
from visada.io.export.tables import write_rows
from visada.io.project.document import Document
from visada.io.project.sectors import Project, read_project
from visada.radio.sectors import Sector
from visada.radio.terminals import sector_terminal
from visada.records import as_record
from visada.running import Run
from visada.studies.cell.figures import CellResult, describe_cell, radius_column
from visada.studies.cell.model import CLEAR, REFERENCE_AVAILABILITY
from visada.studies.project_file import CellKeys
from visada.terrain.study_area import StudyArea

_CAPACITY_HEADERS = {
    "weather": "Weather",
    "sharing": "Sharing",
    "cell_mbit_s": ">Cell (Mbit/s)",
    "mbit_s_per_km2": ">Mbit/s per km²",
    "subscribers": ">Subscribers",
}
_PRESET_HEADERS = {
    "preset": "Preset",
    "bandwidth_mhz": ">MHz",
    "modulation": "Modulation",
    "rate_mbit_s": ">Mbit/s",
    "sensitivity_dbm": ">Sensitivity (dBm)",
    "radius_km": ">Clear-sky radius (km)",
}


def choose_sector(project: Project, name: str | None) -> tuple[Scenario, Sector]:
    """Return the sector of this name, or else the first that is active, and its band's scenario."""
    active = [(scenario, sector) for scenario in project.scenarios for sector in scenario.sectors]
    if name is None:
        return min(active, key=lambda pair: pair[1].table_row)
    by_name = {sector.name: (scenario, sector) for scenario, sector in active}
    if name in by_name:
        return by_name[name]
    if name in project.sector_names:
        row = project.sheet.table.rows[project.sector_names.index(name)]
        raise InputError(
            f"{row.source_ref}: {name} is not active, or not in the chosen band. Choose another."
        )
    raise InputError(f'There is no sector "{name}". {suggest(name, by_name)}')


def read_height_m(scenario: Scenario, sector: Sector) -> float:
    """Return an antenna's height above the ground. The terrain is read only if that needs it."""
    if sector.position.datum == "ground":
        return sector.position.height_m
    site = sector.named_position
    study_area = StudyArea(scenario, [site], Run())
    origin = sector_terminal(study_area, sector, scenario.band.centre_ghz).origin
    return origin.amsl_m - origin.ground_amsl_m


def _overview(name: str, result: CellResult) -> Overview:
    weathers = [f">{each}" if each == CLEAR else f">rain, {each} %" for each in result.capacity]
    radii = [
        [modulation, cell(result.threshold_dbm[modulation]), *(f"{km:.2f}" for km in kms.values())]
        for modulation, kms in result.radius_km.items()
    ]
    for modulation, kms in (result.uplink_radius_km or {}).items():
        radii.append([f"{modulation}, uplink", "", *(f"{km:.2f}" for km in kms.values())])
    by_weather = result.capacity.values()
    capacities = {
        "Covered (km²)": [each.covered_km2 for each in by_weather],
        "Sector, equal airtime (Mbit/s)": [each.equal_airtime.sector_mbit_s for each in by_weather],
        "Sector, equal rate (Mbit/s)": [each.equal_rate.sector_mbit_s for each in by_weather],
    }
    rows = [[label, *map(cell, values)] for label, values in capacities.items()]
    return Overview(
        f"{name}: the radio of {result.sector}, at {result.frequency_ghz:g} GHz, "
        f"{result.bandwidth_mhz:g} MHz wide",
        [
            ReportTable(["Radius (km)", ">Needs (dBm)", *weathers], radii),
            ReportTable([f"Within {result.cell_km:g} km", *weathers], rows),
        ],
    )


def cell_sections(result: CellResult, run: Run) -> Iterator[Section]:
    """Yield the report's sections."""
    farthest = max(result.radius_km, key=lambda name: result.radius_km[name][CLEAR])
    yield _radius_section(result)
    yield _capacity_section(result, farthest)
    yield _reuse_section(result)
    yield Section(title="IEEE 802.16", grids=[ReportTable.of(result.ieee_802_16, _PRESET_HEADERS)])
    yield from closing(_assumptions(result), run)


def _weather_title(weather: str) -> str:
    return "Clear sky" if weather == CLEAR else f"Rain, {weather} %"


def _radius_section(result: CellResult) -> Section:
    featured = [each for each in result.capacity if each in (CLEAR, REFERENCE_AVAILABILITY)]
    picture = chart(
        "Radius by frequency",
        *(_sweep_panel(result, weather) for weather in featured),
        note="With the same power and gains, in the standard atmosphere.",
    )
    return Section(title="Radius", pictures=[picture])


def _sweep_panel(result: CellResult, weather: str) -> Panel:
    lines = {}
    for modulation in result.radius_km:
        rows = [row for row in result.sweep if row.modulation == modulation]
        frequencies_ghz = [row.frequency_ghz for row in rows]
        radii_km = [row.radii_km[radius_column(weather)] for row in rows]
        lines[modulation] = (frequencies_ghz, radii_km)
    axes = {
        "title": _weather_title(weather),
        "xlabel": "Frequency (GHz)",
        "ylabel": "Radius (km)",
        "ylim": (0, None),
    }
    return Panel(lines, axes)


def _capacity_section(result: CellResult, farthest: str) -> Section:
    sentences = [f"The cell has a radius of {result.cell_km:g} km."]
    if result.clear_of_buildings_percent is not None:
        sentences.append(
            f"Buildings leave {result.clear_of_buildings_percent:.0f} % of it in line of sight."
        )
    for availability, percent in result.covered_in_rain_percent[farthest].items():
        sentences.append(
            f"By the model of rain over an area, which the tables do not use, {percent:.0f} % is "
            f"covered with {farthest}, for {availability} % of the year."
        )
    clear = result.capacity[CLEAR]
    traffic = (
        f"Subscribers are spread evenly, and take {clear.rate_mbit_s:g} Mbit/s at a "
        f"contention of {clear.contention:g} to 1."
    )
    rows = []
    for weather, capacity in result.capacity.items():
        labels = {"weather": _weather_title(weather)}
        rows.append({**labels, "sharing": "equal airtime", **as_record(capacity.equal_airtime)})
        rows.append({**labels, "sharing": "equal rate", **as_record(capacity.equal_rate)})
    return Section(
        title="Capacity",
        paragraphs=[" ".join(sentences), traffic],
        grids=[ReportTable.of(rows, _CAPACITY_HEADERS)],
    )


def _reuse_section(result: CellResult) -> Section:
    def table(headers: list[str], sir_db: Mapping[str, float]) -> ReportTable:
        return ReportTable(headers, [[name, cell(db)] for name, db in sir_db.items()])

    return Section(
        title="Reuse",
        paragraphs=[
            "Quick estimates for square cells of four sectors, at the worst place and "
            "against the nearest interferer alone."
        ],
        grids=[
            table(["Pattern", ">S/I between cells (dB)"], result.reuse_sir_db),
            table(["A channel used in one cell", ">S/I (dB)"], result.own_cell_sir_db),
        ],
    )


def _assumptions(result: CellResult) -> list[tuple[str, str]]:
    radio = f"{result.sector}: {result.budget_dbm:.1f} dBm before the path, on boresight"
    path = (
        f"Line of sight at {result.frequency_ghz:g} GHz, with "
        f"{result.gas_db_per_km:.3g} dB/km of gases"
    )
    rain = "None"
    if result.rain.rain_mm_h:
        rain = (
            f"{result.rain.rain_model}, {result.rain.rain_mm_h:g} mm/h, "
            f"polarisation {result.polarisation}"
        )
    return [
        ("Radio", radio),
        ("Path", path),
        ("Rain", rain),
        ("Interference (dBm)", cell(result.interference_dbm) or "None"),
    ]


def read_cell(
    document: Document,
    run: Run,
    band: str | None,
    *,
    sector: str | None = None,
    interference_dbm: float | str | None = None,
) -> tuple[Project, CellResult]:
    """Read and validate the inputs of `cell`, and compute its figures, which need no tracing."""
    project = read_project(document, run, replanning=True).in_band(band)
    keys = document.table("cell", CellKeys, {"interference_dbm": interference_dbm})
    scenario, chosen = choose_sector(project, sector)
    return project, describe_cell(scenario, chosen, read_height_m(scenario, chosen), keys, run)


def study_cell(document: Document, folder: Path, run: Run, **options: Any) -> Findings:
    """Find one sector's radii and capacity. `read_cell` takes the options."""
    project, result = read_cell(document, run, **options)
    write_rows(folder / "sweep.csv", result.sweep, project.sheet.table.dialect)
    return Findings(
        folder=folder,
        name=document.name,
        command="cell",
        figures=result,
        overview=_overview(document.name, result),
        sections=partial(cell_sections, result, run),
    )
