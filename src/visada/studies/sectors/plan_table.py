"""`plan.csv`: the user's table, with the plan filled in."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import permutations
from pathlib import Path

from visada.coverage.scenario import Scenario
from visada.io.export.tables import filled_in, write_csv
from visada.io.project.sectors import Project
from visada.io.tables.channels import frequency_cell
from visada.io.tables.sectors import stated_powers
from visada.radio.bands import Band
from visada.radio.sectors import Carrier, Plan, Sector

_PLANNED = ("channel", "polarisation", "frequency_mhz")


def write_plan(path: Path, project: Project, scenario: Scenario, plan: Plan) -> None:
    """Write every row, with the carriers of a plan and the settings of its `scenario`.

    Inactive rows stay as they are.
    """
    sheet = project.sheet
    other_cells: Mapping[str, Mapping[int, object]] = _changed_cells(project, scenario)
    if _bands_overlap(project):  # a frequency would not tell the band
        rows = enumerate(scenario.sectors)
        bands = {sector.table_row: scenario.band_of(row).name for row, sector in rows}
        other_cells = {**other_cells, "band": bands}
    cells: dict[str, list[object]] = {
        name: [
            row.cells[sheet.index[name]] if name in sheet.index else "" for row in sheet.table.rows
        ]
        for name in (*other_cells, *_PLANNED, *sheet.index.keys() & {"primary_mhz"})
    }
    for name, by_row in other_cells.items():
        cells[name] = [by_row.get(number, cell) for number, cell in enumerate(cells[name])]
    for row, (sector, carriers) in enumerate(zip(scenario.sectors, plan, strict=True)):
        for name, cell in _cells(project, scenario.band_of(row), sector, carriers).items():
            cells[name][sector.table_row] = cell
    write_csv(path, filled_in(sheet.table.columns, sheet.index, cells), sheet.table.dialect)


def _bands_overlap(project: Project) -> bool:
    bands = [scenario.band for scenario in project.scenarios]
    pairs = permutations(bands, 2)
    return any(any(map(first.is_on_a_channel, second.centres_mhz)) for first, second in pairs)


def _cells(
    project: Project, band: Band, sector: Sector, carriers: tuple[Carrier, ...]
) -> dict[str, object]:
    row = project.row_of(sector)
    places = [carrier.channel for carrier in carriers]
    polarisations = " ".join(carrier.polarisation for carrier in carriers)
    if sector.carriers.is_dual:  # in the user's own word
        polarisations = project.sheet.text(row, "polarisation") or polarisations
    primary: dict[str, object] = {}
    if "primary_mhz" in project.sheet.index:
        lowest = band.channels_under(places[0], sector.bandwidth_mhz)[0]
        primary["primary_mhz"] = project.sheet.as_cell(
            row, "primary_mhz", band.frequency_mhz(lowest)
        )
    return primary | {
        "channel": " ".join(str(band.label(place, sector.bandwidth_mhz)) for place in places),
        "polarisation": polarisations,
        "frequency_mhz": frequency_cell(project.sheet, row, band, places),
    }


def _changed_cells(project: Project, scenario: Scenario) -> dict[str, dict[int, object]]:
    """Return the cells that change, by column and table row, in the user's units and signs.

    A column that the table lacks is filled in for every sector.
    """
    sheet = project.sheet
    as_read = {
        each.table_row: each for in_band in project.table.by_band.values() for each in in_band
    }
    values: dict[str, dict[int, float]] = defaultdict(dict)
    changed = []
    for new in scenario.sectors:
        for name, old_value, value in _settings(project, as_read[new.table_row], new):
            values[name][new.table_row] = value
            if value != old_value:
                changed.append((name, new.table_row))
    cells: dict[str, dict[int, object]] = defaultdict(dict)
    for name, number in changed:
        if name in sheet.index:
            cells[name][number] = sheet.as_cell(
                sheet.table.rows[number], name, values[name][number]
            )
        elif name not in cells:
            cells[name].update(values[name])
    return cells


def _settings(project: Project, old: Sector, new: Sector) -> Iterator[tuple[str, float, float]]:
    """Yield each column that says how a sector is set, with its old value and its new one."""
    sheet = project.sheet
    row = project.row_of(old)
    yield "tilt_deg", old.pointing.tilt_deg, new.pointing.tilt_deg
    yield "bandwidth_mhz", old.bandwidth_mhz, new.bandwidth_mhz
    if sheet.text(row, "azimuth_deg"):
        yield "azimuth_deg", old.pointing.azimuth_deg, new.pointing.azimuth_deg
    if old.noise.floor_dbm is not None and new.noise.floor_dbm is not None:
        yield "noise_floor_dbm", old.noise.floor_dbm, new.noise.floor_dbm
    for name in stated_powers(sheet, row):
        with suppress(ValueError):  # a power that is not used need not be a number
            level_dbm = sheet.quantity(row, name)
            yield name, level_dbm, level_dbm - (old.power_dbm - new.power_dbm)
