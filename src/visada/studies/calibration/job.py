"""A calibration from measured levels or path losses, and its files."""

import dataclasses
import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import shapely
import tomlkit

from visada.errors import InputError, raise_problems
from visada.io.export.features import UNSERVED, VectorLayer, graded_layer, mast_layer
from visada.io.export.gis import write_gis
from visada.io.export.summary import Findings
from visada.io.export.tables import write_csv
from visada.io.project.document import Document
from visada.io.project.sectors import Project, read_project
from visada.io.tables.customers import read_customers
from visada.radio.frequencies import FrequencyCorrection
from visada.records import as_columns, keys_of
from visada.running import Run
from visada.studies.calibration.model import LEAST_PLACES, apply_floors, cross_validate
from visada.studies.calibration.report import (
    CalibrationResults,
    FittedBand,
    calibration_of,
    calibration_overview,
    calibration_sections,
    summarise,
)
from visada.studies.calibration.survey import (
    Points,
    Reading,
    customer_readings,
    predict,
    read_survey,
)
from visada.studies.prepared import PreparedProject, prepare
from visada.terrain.environment import Calibration
from visada.terrain.grid import Grid, Window

_HEAD = """\
# Written by `visada calibrate`. Name this file under [propagation]: calibration = "...".
# Offsets and the slope are losses: a positive one lowers the predicted level.
format = 1
"""
_AT_THE_FLOOR = "at the noise floor"
_BORDER_SHARE = 0.1
_GRADE_EDGES_DB = (-10, -3, 3, 10)
GRADES = {
    "over 10 dB stronger": "#2166ac",
    "3 to 10 dB stronger": "#67a9cf",
    "within 3 dB": "#e6d96a",
    "3 to 10 dB weaker": "#ef8a62",
    "over 10 dB weaker": "#b2182b",
    _AT_THE_FLOOR: UNSERVED,
}
"""How a measurement compares with its calibrated prediction, and the colour of that."""
_FLOOR_RANGE_DBM = (-200, 0)
_LIKELY_GAIN_DB = 6.0  # the most that one reflection adds
_ABSURD_OFFSET_DB = 27.0
_WORSE_RATIO = 1.1
_WORSE_DB = 1.0


@dataclass(frozen=True, slots=True, kw_only=True)
class Residual:
    """A row of `residuals.csv`. Errors are predicted less measured levels."""

    name: str
    lat: float
    lon: float
    height_m: float
    sector: str
    distance_m: float
    level_dbm: float | None
    path_loss_db: float | None
    error_before_db: float | None
    error_after_db: float | None
    """Held out. At the noise floor, neither error is known."""
    grade: str


def write_calibration(path: Path, calibrations: Sequence[Calibration]) -> None:
    """Write the file that `visada.io.project.calibration` reads."""
    lines = [line for calibration in calibrations for line in _band_lines(calibration)]
    path.write_text(_HEAD + "\n".join(lines) + "\n", encoding="utf-8")


def residuals(band: FittedBand) -> Iterator[Residual]:
    outcome = band.outcome
    points = outcome.points
    grades = np.array(list(GRADES))[np.digitize(outcome.after_db, _GRADE_EDGES_DB)]
    for n, reading in enumerate(band.readings):
        is_above_floor = not points.at_floor[n]
        yield Residual(
            name=reading.name,
            lat=reading.position.lat,
            lon=reading.position.lon,
            height_m=round(float(points.height_m[n]), 2),
            sector=reading.sector,
            distance_m=round(float(points.distance_m[n]), 1),
            level_dbm=reading.value_db if reading.is_level else None,
            path_loss_db=None if reading.is_level else reading.value_db,
            error_before_db=round(float(outcome.before_db[n]), 2) if is_above_floor else None,
            error_after_db=round(float(outcome.after_db[n]), 2) if is_above_floor else None,
            grade=str(grades[n]) if is_above_floor else _AT_THE_FLOOR,
        )


def residual_layer(grid: Grid, rows: Sequence[Residual]) -> VectorLayer:
    columns = as_columns(rows)
    x, y = grid.xy(*grid.row_col(columns["lon"], columns["lat"]))
    typed = {
        name: cells if isinstance(cells[0], str) else np.array(cells, float)
        for name, cells in columns.items()
    }
    return graded_layer("residuals", "Point", shapely.points(x, y), typed, "grade", GRADES)


def extent(grid: Grid, *layers: VectorLayer) -> Window:
    """Return the window that shows some layers of points, with a border."""
    x, y = np.concatenate([shapely.get_coordinates(layer.geometries) for layer in layers]).T
    window = Window.around(*grid.row_col_of(x, y))
    return window.grown(math.ceil(_BORDER_SHARE * max(window.shape)))


def _band_lines(calibration: Calibration) -> Iterator[str]:
    yield "\n[[band]]"
    if calibration.name:
        yield f"name = {_quoted(calibration.name)}"
    yield f"frequency_mhz = {calibration.frequency_mhz}"
    yield f"heights_m = [{calibration.lowest_m}, {calibration.highest_m}]"
    yield f"spread_db = {calibration.spread_db}"
    yield f"with_land_cover = {json.dumps(calibration.with_land_cover)}"
    for key, value in calibration.path._asdict().items():
        yield f"{key} = {value}"
    by_label = {each.label: offset_db for each, offset_db in calibration.class_offsets_db.items()}
    yield from _table_lines("class_offsets_db", by_label)
    yield from _table_lines("sector_offsets_db", calibration.sector_offsets_db)


def _table_lines(name: str, offsets_db: Mapping[str, float]) -> Iterator[str]:
    if offsets_db:
        yield f"\n[band.{name}]"
    for key, offset_db in offsets_db.items():
        yield f"{_quoted(key)} = {offset_db}"


def _quoted(text: str) -> str:
    return tomlkit.string(text).as_string()


def calibrate(
    document: Document,
    folder: Path,
    run: Run,
    *,
    survey: object,
    noise_floor_dbm: float | None,
    accept: bool,
) -> Findings:
    """Fit each band to a survey, and write the calibration and each point's errors."""
    lowest_dbm, highest_dbm = _FLOOR_RANGE_DBM
    if noise_floor_dbm is not None and not lowest_dbm <= noise_floor_dbm <= highest_dbm:
        raise InputError(f"noise_floor_dbm is {noise_floor_dbm:g}. Give a level such as -95.")
    document.set_aside("propagation", "calibration")
    project = read_project(document, run)
    if survey is None:
        with_customers = dataclasses.replace(project, customers=read_customers(project, run))
        readings, sheet = customer_readings(prepare(with_customers, run))
    else:
        readings, sheet = read_survey(document.option_file("survey", survey), project, run)
    path = sheet.table.path
    if noise_floor_dbm is not None and not any(reading.is_level for reading in readings):
        run.warn(f"{path}: it has no levels, so noise_floor_dbm is not used.")
    bands = _fit_bands(project, path, readings, noise_floor_dbm, run)
    results = summarise(bands)
    if not accept:
        _refuse_absurd(results, path)
    _warn_of_findings(results, path, run)

    write_calibration(folder / "calibration.toml", list(map(calibration_of, bands)))
    rows = [row for band in bands for row in residuals(band)]
    columns = [(key, [getattr(row, key) for row in rows]) for key in keys_of(Residual)]
    write_csv(folder / "residuals.csv", columns, sheet.table.dialect)
    study_area = bands[0].deployment
    masts = {mast.site: mast.origin for band in bands for mast in band.deployment.masts}
    sites = mast_layer(study_area, masts)
    layer = residual_layer(study_area.grid, rows)
    study_area.window = extent(study_area.grid, sites, layer)
    write_gis(folder, study_area, [sites, layer])
    return Findings(
        folder=folder,
        name=study_area.scenario.name,
        command="calibrate",
        figures=results,
        overview=calibration_overview(study_area.scenario.name, results),
        sections=partial(calibration_sections, results, bands, folder, sites, layer),
        new_inputs={"propagation.calibration": "calibration.toml"},
    )


def _fit_bands(
    network: Project, path: Path, readings: Sequence[Reading], floor_dbm: float | None, run: Run
) -> list[FittedBand]:
    """Fit each band that has enough points. Refuse a survey in which none has."""
    by_row = {reading.row: reading for reading in readings}
    bands = []
    shortfalls = []
    for scenario in network.scenarios:
        names = {sector.name for sector in scenario.sectors}
        own = [reading for reading in readings if reading.sector in names]
        places = 0
        if own:
            prepared = PreparedProject(dataclasses.replace(network, scenarios=(scenario,)), run)
            plan = prepared.given_plan(matters=False)
            correction = FrequencyCorrection.of(scenario, scenario.band, scenario.sectors, plan)
            points, floors = apply_floors(predict(prepared.deployment, correction, own), floor_dbm)
            places = _places_above_floor(points)
        if places >= LEAST_PLACES:
            used = [by_row[row] for row in points.row.tolist()]
            bands.append(FittedBand(prepared.deployment, used, cross_validate(points, floors, run)))
        else:
            in_band = f' in band "{scenario.band.name}"' if len(network.scenarios) > 1 else ""
            shortfalls.append(
                f"{path}: too few points{in_band}. It has {places} at different places and above "
                f"the noise floor, and a calibration needs at least {LEAST_PLACES}. Measure more."
            )
    if not bands:
        raise_problems(shortfalls)
    for shortfall in shortfalls:
        run.warn(f"{shortfall} That band is not calibrated.")
    return bands


def _places_above_floor(points: Points) -> int:
    places_m = np.column_stack([points.east_m, points.north_m]).round()
    return len(np.unique(places_m[~points.at_floor], axis=0))


def _refuse_absurd(results: CalibrationResults, path: Path) -> None:
    """Refuse a fit that is more likely to come from a misread survey than from the land."""
    offset_db = max((band.offset_db for band in results.bands), key=abs)
    before_db, after_db = results.before.rmse_db, results.after.rmse_db
    if abs(offset_db) >= _ABSURD_OFFSET_DB:
        side = "weaker" if offset_db > 0 else "stronger"
        finding = (
            f"its signals are {abs(offset_db):.0f} dB {side} than predicted. Check the sectors' "
            "power and its unit, the land cover, and the receiver's gain_dbi. If the levels are "
            "RSRP, name their column as rsrp_dbm under [point_columns]."
        )
    elif after_db > _WORSE_RATIO * before_db + _WORSE_DB:
        finding = (
            f"the fit is worse than none: it takes the RMS error from {before_db:.1f} to "
            f"{after_db:.1f} dB. Look for rows of other sectors, and for a logger's codes."
        )
    else:
        return
    raise InputError(f"{path}: {finding} If the survey is right as it stands, give --accept.")


def _warn_of_findings(results: CalibrationResults, path: Path, run: Run) -> None:
    for band in results.bands:
        if band.offset_db < -_LIKELY_GAIN_DB:
            run.warn(
                f"{path}: its signals are {-band.offset_db:.0f} dB stronger than predicted. "
                "Check the sectors' power, the land cover, and the receiver's gain, which is that "
                "of [subscriber] unless the survey has a column gain_dbi."
            )
    for suspect in results.suspects:
        if suspect.kind != "dish":
            run.warn(f"{suspect.finding} Until then, its predictions stay wrong.")
