"""A calibration of the predictions, from measured levels or path losses."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from visada.errors import InputError, raise_problems
from visada.radio.tuning import Tuning
from visada.readers.project import Project, read_project
from visada.records import keys_of
from visada.running import Progress, Run
from visada.runs.folder import require_unlocked, staged
from visada.runs.prepared import PreparedProject
from visada.runs.result import Location, Result, Source, output_folder
from visada.runs.summary import write_summary
from visada.studies.calibration.model import LEAST_PLACES, apply_floors, cross_validate
from visada.studies.calibration.points import Points
from visada.studies.calibration.predict import predict
from visada.studies.calibration.read import Reading, read_survey
from visada.studies.calibration.report import calibration_sections
from visada.studies.calibration.results import (
    CalibrationResults,
    FittedBand,
    calibration_of,
    summarise,
)
from visada.studies.calibration.write import (
    Residual,
    extent,
    residual_layer,
    residuals,
    write_calibration,
)
from visada.studies.project_file import open_project
from visada.writers.features import mast_layer
from visada.writers.gis import write_gis
from visada.writers.tables import write_csv

_FLOOR_RANGE_DBM = (-200, 0)
_LIKELY_GAIN_DB = 6.0  # the most that one reflection adds
_LIKELY_LOSS_DB = 50.0


def calibrate(
    project: Source,
    output: Location | None = None,
    *,
    survey: Location,
    noise_floor_dbm: float | None = None,
    table: Location | None = None,
    report: bool = True,
    progress: Progress | None = None,
) -> Result:
    """Fit a few terms to measurements, and name the antennas that seem to point elsewhere.

    Any calibration that the project already names is set aside, and each band is fitted apart.

    Parameters
    ----------
    project
        A project file, its folder, or its keys as a mapping.
    output
        The folder for the results. By default, `results` beside the project file.
    survey
        A table with `lat`, `lon`, `height_m`, `sector`, and `level_dbm` or `path_loss_db`.
    noise_floor_dbm
        The weakest level that the survey's receiver reports. By default, it is looked for.
    table
        A sector table to read in place of the project's, such as a `plan.csv`.
    report
        Whether to write `report.html`.
    progress
        Called with the name of each stage, and the share of it that is done.

    Returns
    -------
    Result
        The summary has the errors before and after, the terms and the suspects. The folder has
        `calibration.toml`, for `calibration` under `[propagation]`, and the table "residuals".

    Raises
    ------
    InputError
        If an input cannot be used, the survey is off the map, or it has too few points.
    """
    lowest_dbm, highest_dbm = _FLOOR_RANGE_DBM
    if noise_floor_dbm is not None and not lowest_dbm <= noise_floor_dbm <= highest_dbm:
        raise InputError(f"noise_floor_dbm is {noise_floor_dbm:g}. Give a level such as -95.")
    run = Run(progress=progress)
    document = open_project(project)
    document.set_aside("propagation", "calibration")
    network = read_project(document, run, table)
    path = Path(survey)
    readings, sheet = read_survey(path, network, run)
    if noise_floor_dbm is not None and not any(reading.is_level for reading in readings):
        run.warn(f"{path}: it has no levels, so noise_floor_dbm is not used.")
    folder = output_folder(project, output)
    inputs = [*network.inputs, path]
    require_unlocked(folder, inputs, "calibrate")
    bands = _fit_bands(network, path, readings, noise_floor_dbm, run)
    results = summarise(bands)
    _warn_of_findings(results, path, run)

    with staged(folder, inputs, run, "calibrate") as draft:
        write_calibration(draft / "calibration.toml", list(map(calibration_of, bands)))
        rows = [row for band in bands for row in residuals(band)]
        columns = [(key, [getattr(row, key) for row in rows]) for key in keys_of(Residual)]
        write_csv(draft / "residuals.csv", columns, sheet.table.dialect)
        study_area = bands[0].deployment
        masts = {mast.site: mast.origin for band in bands for mast in band.deployment.masts}
        sites = mast_layer(study_area, masts)
        layer = residual_layer(study_area.grid, rows)
        study_area.window = extent(study_area.grid, sites, layer)
        write_gis(draft, study_area, [sites, layer])
        sections = calibration_sections(results, bands, draft, sites, layer) if report else None
        summary = write_summary(draft, study_area.scenario.name, results, run, sections)
    return Result(folder=folder, summary=summary)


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
            tuning = Tuning.of(scenario, scenario.band, scenario.sectors, plan)
            points, floors = apply_floors(predict(prepared.deployment, tuning, own), floor_dbm)
            places = _places_heard(points)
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


def _places_heard(points: Points) -> int:
    places_m = np.column_stack([points.east_m, points.north_m]).round()
    return len(np.unique(places_m[~points.at_floor], axis=0))


def _warn_of_findings(results: CalibrationResults, path: Path, run: Run) -> None:
    for band in results.bands:
        if not -_LIKELY_GAIN_DB <= band.offset_db <= _LIKELY_LOSS_DB:
            side = "weaker" if band.offset_db > 0 else "stronger"
            run.warn(
                f"{path}: its signals are {abs(band.offset_db):.0f} dB {side} than predicted. "
                "Check the sectors' power, the land cover, and the receiver's gain, which is that "
                "of [subscriber] unless the survey has a column gain_dbi."
            )
    for suspect in results.suspects:
        if suspect.kind == "azimuth":
            run.warn(f"{suspect.finding} Until then, its predictions stay wrong.")
