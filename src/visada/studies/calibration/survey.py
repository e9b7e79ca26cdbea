"""The survey, and what the maps' own code predicts at each of its points."""

import dataclasses
import math
import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from statistics import median
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from visada.coverage.deployment import Deployment
from visada.coverage.paths import PathFilter, delivered_mw, find_paths
from visada.coverage.points import ground_and_roof_m, place_subscribers
from visada.coverage.tracers import PointTracer
from visada.errors import InputError, raise_problems, some, suggest
from visada.io.in_memory import Input
from visada.io.project.sectors import Project
from visada.io.project.table_keys import customer_keys
from visada.io.tables import known
from visada.io.tables.addresses import LEVEL_COLUMNS, SERVER, read_level_dbm
from visada.io.tables.column import Column
from visada.io.tables.customers import CUSTOMER_NAME
from visada.io.tables.headers import Fit
from visada.io.tables.positions import PLACE, TABLE_CRS, distance_m, read_position, require_place
from visada.io.tables.rows import Row
from visada.io.tables.sheet import Sheet
from visada.io.text import fold
from visada.propagation.checks import Floats
from visada.radio.equipment import Subscriber
from visada.radio.frequencies import FrequencyCorrection
from visada.radio.path_loss import cover_loss_from_db, path_geometry, shielding_loss_db, stance_of
from visada.radio.polarisation import Gains
from visada.radio.terminals import Positions
from visada.running import Run
from visada.studies.prepared import PreparedProject
from visada.terrain.diffraction import diffraction_db
from visada.terrain.grid import AntennaPosition
from visada.words import counted

_COLUMNS = (
    *PLACE,
    TABLE_CRS,
    known.HEIGHT,
    known.HEIGHT_AMSL,
    SERVER,
    CUSTOMER_NAME,
    *LEVEL_COLUMNS,
    known.PATH_LOSS,
    known.GAIN,
    Column("speed"),
)
_LEFT_OUT = "Such rows are left out."
_PARKED_M = 5.0  # how far a standing receiver's positions wander
_MIN_PARKED_ROWS = 20
_DRIVE_HEIGHT_M = 2.5
_MAX_WHIP_GAIN_DBI = 6.0
_MAX_ROWS = 200_000
Flags = NDArray[np.bool_]
Indices = NDArray[np.intp]

TURNS_DEG = np.arange(0.0, 360.0, 2.0)
"""How far clockwise from its stated azimuth a sector is tried."""
TILTS_DEG = np.arange(0.0, 21.0)
"""How much further down a sector is tried."""
_FARTHEST_M = 200_000.0


class Reading(NamedTuple):
    """One row of the survey."""

    row: int
    """The row's index in the survey, from 0."""
    name: str
    """The row's own name, or else its line in the file."""
    label: str
    """What pages call it: its place in the file, unless the project lets them show its name."""
    source_ref: str
    position: AntennaPosition
    sector: str
    is_level: bool
    value_db: float
    """The level in dBm, or the path loss."""
    gain_dbi: float
    """The gain of the receiver's antenna."""


def read_survey(source: Input, project: Project, run: Run) -> tuple[list[Reading], Sheet]:
    """Return a reading for each place that was measured, and the table.

    Dead rows and those of other cells are left out, and counted in a warning.
    """
    sectors = {each.name: (each, band) for band in project.scenarios for each in band.sectors}
    names = {name.lower(): name for name in sectors}
    sheet = Sheet(source, _COLUMNS, run, customer_keys(project.document), _MAX_ROWS, names=names)
    require_place(sheet)
    sheet.require("level_dbm", "rsrp_dbm", "path_loss_db")
    if len(sectors) > 1:
        sheet.require("sector")
    if not (sheet.has("height_m") or sheet.has("height_amsl_m")):
        run.assume("height_m of the survey", "that of [subscriber]", "it has no such column")
    is_moving = any(re.search("[1-9]", sheet.cell(row, "speed")) for row in sheet.table.rows)
    served_by = _sectors_of_cells(sheet, names)

    def read(number: int, row: Row, name: str) -> Reading | None:
        sector, scenario = sectors[name]
        radio = scenario.subscriber
        level_dbm = read_level_dbm(sheet, row, sector, scenario.band.centre_ghz)
        loss_db = sheet.optional(row, "path_loss_db")
        if level_dbm and loss_db:
            sheet.warn_of_row(row, "it has a level and a path loss", "The level is used.")
        if not (value_db := level_dbm or loss_db):
            return None
        place = row.source_ref.removeprefix(f"{source}, ")
        position = read_position(sheet, row, radio.datum, radio.height_m)
        return Reading(
            row=number,
            name=sheet.text(row, "name") or place,
            label=_label(project, sheet, row, place),
            source_ref=row.source_ref,
            position=position,
            sector=name,
            is_level=bool(level_dbm),
            value_db=value_db,
            gain_dbi=_gain_dbi(sheet, row, radio, is_level=bool(level_dbm), is_moving=is_moving),
        )

    readings = []
    problems = []
    for number, row in enumerate(sheet):
        if not (name := served_by[sheet.text(row, "sector")]):
            continue
        with sheet.excusing(row, _LEFT_OUT) as bad_cells:
            reading = read(number, row, name)
        problems += bad_cells[:1]
        if reading and not bad_cells:
            readings.append(reading)
        elif not bad_cells:
            advice = "Where the signal was lost in the noise, write the noise floor."
            sheet.warn_of_row(row, "nothing was measured", f"{_LEFT_OUT} {advice}")
    if len(problems) > len(readings):
        raise_problems(problems)
    if not readings:
        raise InputError(f"{source}: no row has a measurement. Fill in level_dbm or path_loss_db.")
    return _once_for_each_place(sheet, readings), sheet


def _sectors_of_cells(sheet: Sheet, names: Mapping[str, str]) -> dict[str, str | None]:
    """Return the sector that each text under `sector` stands for; None for another's cell."""
    counts = Counter(sheet.text(row, "sector") for row in sheet.table.rows)
    found = {text: text if text in names.values() else names.get(text.lower()) for text in counts}
    if len(names) == 1:  # rows need not name it, or may call it by a logger's own identity
        is_alone = len(counts.keys() - {""}) == 1 and sheet.fit("sector") < Fit.PLAIN
        found |= dict.fromkeys(counts if is_alone else [""], *names.values())
    if others := [text for text in counts if not found[text]]:
        listed = some(f'"{text}"' for text in others)
        finding = (
            f"{listed}, under {sheet.header('sector') if 'sector' in sheet.index else 'sector'}"
        )
        remedy = suggest(others[0], names.values())
        if len(others) == len(counts) and sheet.has("sector"):
            sheet.complain_once(f"there is no active sector {finding}. {remedy}")
        rows = counted(sum(counts[text] for text in others), "row")
        sheet.warn(f"{rows} of no active sector are left out: {finding}. {remedy}")
    return found


def _once_for_each_place(sheet: Sheet, readings: Sequence[Reading]) -> list[Reading]:
    """Return the median of the readings at each place, such as those of a parked logger."""
    stops: list[list[Reading]] = []
    for reading in readings:
        if stops and distance_m(stops[-1][0].position, reading.position) < _PARKED_M:
            stops[-1].append(reading)
        else:
            stops.append([reading])
    by_place = defaultdict(list)
    for stop in stops:
        for each in stop:
            place = (stop[0] if len(stop) >= _MIN_PARKED_ROWS else each).position
            name = each.name if sheet.fit("name") >= Fit.PLAIN and sheet.has("name") else ""
            where = round(place.lat, 6), round(place.lon, 6), each.position.height_m
            by_place[where, each.sector, each.is_level, each.gain_dbi, name].append(each)
    if repeats := len(readings) - len(by_place):
        source = f"{counted(repeats, 'row')} of {sheet.table.path.name} repeat a position"
        sheet.assume("survey", "the median at each place", source)
    return [
        same[0]._replace(value_db=median(each.value_db for each in same))
        for same in by_place.values()
    ]


def customer_readings(prepared: PreparedProject) -> tuple[list[Reading], Sheet]:
    """Return the levels that the customers report, each through its own antenna and cable."""
    table = prepared.project.customers
    if not table or all(each.level_dbm is None for each in table.customers):
        raise InputError(
            f"{prepared.project.document.path}: there is nothing to calibrate on. Give --survey, "
            "or customers with a column level_dbm."
        )
    readings: list[Reading] = []
    for band in prepared.bands:
        assert band.connections
        usual = band.scenario.subscriber
        for numbers, senders in band.connections.groups:
            cpe = senders.deployment.scenario.subscriber
            for number, server in zip(numbers, senders.best.server, strict=True):
                address, name, _, _, level_dbm = band.connections.table.customers[number]
                if level_dbm is None:
                    continue
                place = address.row.source_ref.removeprefix(f"{table.source}, ")
                reading = Reading(
                    row=len(readings),
                    name=name,
                    label=_label(prepared.project, table.sheet, address.row, place),
                    source_ref=address.row.source_ref,
                    position=address.position_with(usual),
                    sector=band.scenario.sectors[server].name,
                    is_level=True,
                    value_db=level_dbm,
                    gain_dbi=cpe.antenna.gain_dbi - cpe.loss_db + usual.loss_db,
                )
                readings.append(reading)
    if left_out := sum(each.level_dbm is not None for each in table.customers) - len(readings):
        prepared.run.warn(
            f"{table.sheet.table.path}: the levels of {counted(left_out, 'customer')} are left "
            "out. They are off the terrain, or have no active sector."
        )
    return readings, table.sheet


def _label(project: Project, sheet: Sheet, row: Row, place: str) -> str:
    """Return a row's name if the project lets pages show it, and else its place in the file."""
    name = sheet.text(row, "name")
    header = sheet.header("name") if "name" in sheet.index else ""
    is_published = fold(header) in map(fold, project.keys.report.point_columns)
    return f'"{name}"' if name and is_published else place


def _gain_dbi(
    sheet: Sheet, row: Row, radio: Subscriber, *, is_level: bool, is_moving: bool
) -> float:
    """Return the gain of the receiver's antenna. A moving one cannot be an aimed dish."""
    usual_dbi = radio.antenna.gain_dbi
    if sheet.text(row, "gain_dbi"):
        if not is_level:
            sheet.warn(
                "gain_dbi is not used with path_loss_db, which is between isotropic antennas."
            )
    elif is_level and usual_dbi > _MAX_WHIP_GAIN_DBI:
        if is_moving:
            sheet.assume("gain_dbi of the survey", 0, "it has no such column, and was on the move")
            return radio.loss_db  # which cancels the subscribers' cable
        if (sheet.readable(row, "height_m") or math.inf) <= min(
            _DRIVE_HEIGHT_M, radio.height_m / 2
        ):
            sheet.warn(
                f"the receiver is taken to have the {usual_dbi:g} dBi of [subscriber], although it "
                "is as low as a phone. For a drive test, add a column gain_dbi."
            )
    return sheet.number(row, "gain_dbi", usual_dbi)


class Points(NamedTuple):
    """Arrays with an entry for each measurement of one band."""

    row: Indices
    """The row's index in the survey, from 0."""
    east_m: Floats
    north_m: Floats
    sector: Indices
    """The sector's index among the band's sectors."""
    bearing_deg: Floats
    """Around that sector, clockwise from its back."""
    distance_m: Floats
    height_m: Floats
    """Above the ground."""
    cover_class: Indices
    cover_db: Floats
    """The land cover's loss, in no shadow."""
    diffraction_db: Floats
    """What the ground and traced obstacles add to that."""
    is_level: Flags
    """Whether the reading is a level. If not, it is a path loss."""
    reading_db: Floats
    """The level in dBm, or the path loss with a minus sign: less is weaker."""
    excess_db: Floats
    """The predicted less the measured level, which is the loss that the prediction lacks."""
    turned_db: Floats
    """How far each of `TURNS_DEG` would raise the predicted level. Shape: (point, turn)."""
    tilted_db: Floats
    """The same for `TILTS_DEG`."""
    at_floor: Flags
    """Whether the signal was lost in the noise. `excess_db` is then the least that it could be."""
    headroom_db: Floats
    """How much weaker it could have been and still be logged; infinite if all were logged."""

    def take(self, which: Any) -> "Points":
        return Points._make(values[which] for values in self)

    @property
    def size(self) -> int:
        return len(self.row)

    def turned(self, turns: dict[int, int]) -> "Points":
        """Return the points with some sectors turned, each by an index of `TURNS_DEG`."""
        excess_db = self.excess_db.copy()
        for sector, turn in turns.items():
            own = self.sector == sector
            excess_db[own] += self.turned_db[own, turn]
        return self._replace(excess_db=excess_db)


def predict(
    deployment: Deployment, tuning: FrequencyCorrection, readings: Sequence[Reading]
) -> Points:
    """Return the readings of one band beside their predictions, whatever the range and the view."""
    readings = _on_the_map(deployment, readings)
    source_refs = [reading.source_ref for reading in readings]
    positions = [reading.position for reading in readings]
    receivers = place_subscribers(deployment, positions, source_refs, anywhere=True)
    names = np.array([reading.sector for reading in readings])
    parts = []
    for row, sector in enumerate(deployment.scenario.sectors):
        own = np.flatnonzero(names == sector.name)
        if own.size:
            own_readings = [readings[n] for n in own]
            parts.append(_from_sector(deployment, tuning, row, own_readings, receivers.take(own)))
        deployment.run.report("Tracing to each point", (row + 1) / len(deployment.terminals))
    points = Points._make(map(np.concatenate, zip(*parts, strict=True)))
    return points.take(np.argsort(points.row))


def _on_the_map(deployment: Deployment, readings: Sequence[Reading]) -> list[Reading]:
    """Leave out a few readings that are off the map, and refuse a survey that mostly is."""
    lons, lats = np.transpose([(each.position.lon, each.position.lat) for each in readings])
    rows, cols = deployment.grid.row_col(lons, lats)
    names = np.array([reading.sector for reading in readings])
    is_on = np.isfinite(rows + cols)
    for row, sector in enumerate(deployment.scenario.sectors):
        own = is_on & (names == sector.name)
        is_on[own] = deployment.mast_of[row].distance_m(rows[own], cols[own]) <= _FARTHEST_M
    ground_m, _ = ground_and_roof_m(deployment, rows[is_on], cols[is_on])
    is_on[is_on] = ~np.isnan(ground_m)
    off = np.flatnonzero(~is_on)
    if off.size:
        first = readings[off[0]]
        message = (
            f"{first.source_ref}: lat {first.position.lat:g}, lon {first.position.lon:g} is off "
            f"the map: outside the terrain, or over {_FARTHEST_M / 1000:g} km from its sector. "
            f"That holds for {off.size} of {len(readings)} points "
            f"({some(readings[n].label for n in off.tolist())})"
        )
        remedy = (
            "Check the positions, their signs and the order of lat and lon, or add the terrain."
        )
        if off.size > len(readings) / 2:
            raise InputError(f"{message}. {remedy}")
        deployment.run.warn(f"{message}, which are left out. {remedy}")
    return [readings[n] for n in np.flatnonzero(is_on).tolist()]


def _from_sector(
    deployment: Deployment,
    tuning: FrequencyCorrection,
    row: int,
    readings: Sequence[Reading],
    receivers: Positions,
) -> Points:
    """Return one sector's points, less any behind a gap in the terrain."""
    tracer = PointTracer(deployment, _FARTHEST_M)
    wanted = PathFilter(math.inf, only_known=True)
    mast = deployment.mast_of[row]
    paths = find_paths(deployment, tracer, mast, receivers, wanted)
    readings = [readings[n] for n in paths.receiver]
    receivers = receivers.take(paths.receiver)
    count = len(readings)

    rise_m = receivers.amsl_m - mast.origin.amsl_m
    path = path_geometry(paths.distance_m, rise_m, mast.origin.earth_radius_m)
    cover_db = cover_loss_from_db(mast.origin, path, stance_of(receivers))
    retuning_db = _decibels(tuning.gain([row], paths.slant_m).min(axis=0))
    path_db = _decibels(paths.gain / deployment.subscriber_antenna.gain)
    aimed = Gains(np.ones(count, np.float32), np.zeros(count, np.float32))
    level_dbm = _decibels(delivered_mw(deployment.transmitters[row], paths, aimed).same)
    usual_dbi = deployment.scenario.subscriber.antenna.gain_dbi
    level_dbm += [reading.gain_dbi - usual_dbi for reading in readings]

    is_level = np.array([reading.is_level for reading in readings], bool)
    reading_db = np.where(is_level, 1, -1) * [reading.value_db for reading in readings]
    bearing_deg = np.degrees(np.arctan2(paths.outward.east, paths.outward.north))
    elevation_deg = path.departure_deg
    east_m, north_m = deployment.frame @ [receivers.row, receivers.col]
    return Points(
        row=np.array([reading.row for reading in readings], np.intp),
        east_m=east_m,
        north_m=north_m,
        sector=np.full(count, row),
        bearing_deg=(bearing_deg - deployment.terminals[row].pointing.azimuth_deg + 180) % 360,
        distance_m=paths.slant_m.astype(float),
        height_m=receivers.amsl_m - receivers.ground_amsl_m,
        cover_class=receivers.cover_class,
        diffraction_db=shielding_loss_db(None, diffraction_db(paths.code), cover_db),
        cover_db=cover_db,
        is_level=is_level,
        reading_db=reading_db,
        excess_db=np.where(is_level, level_dbm, path_db) + retuning_db - reading_db,
        turned_db=is_level[:, None] * _turned_db(deployment, row, bearing_deg, elevation_deg),
        tilted_db=is_level[:, None] * _tilted_db(deployment, row, bearing_deg, elevation_deg),
        at_floor=np.zeros(count, bool),
        headroom_db=np.full(count, math.inf),
    )


def _turned_db(
    deployment: Deployment, row: int, bearing_deg: Floats, elevation_deg: Floats
) -> Floats:
    """Return, by direction and turn, how far turning a sector would raise its gain."""
    terminal = deployment.terminals[row]
    xpd_db = deployment.scenario.band.xpd_db
    gains_db = [
        terminal.pattern_db(bearing_deg - turn_deg, elevation_deg, xpd_db)[0].astype(np.float32)
        for turn_deg in TURNS_DEG
    ]
    return np.transpose(gains_db - gains_db[0])


def _tilted_db(
    deployment: Deployment, row: int, bearing_deg: Floats, elevation_deg: Floats
) -> Floats:
    """Return the same for tilting it further down."""
    terminal = deployment.terminals[row]
    xpd_db = deployment.scenario.band.xpd_db
    gains_db = []
    for tilt_deg in terminal.pointing.tilt_deg + TILTS_DEG:
        pointing = dataclasses.replace(terminal.pointing, tilt_deg=tilt_deg)
        tilted = dataclasses.replace(terminal, pointing=pointing)
        gains_db.append(tilted.pattern_db(bearing_deg, elevation_deg, xpd_db)[0].astype(np.float32))
    return np.transpose(gains_db - gains_db[0])


def _decibels(ratio: Floats) -> Floats:
    return 10 * np.log10(ratio)
