"""What each address or building gets, as a table, a layer and a count."""

import dataclasses
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence, Set
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely

from visada.coverage.downlink import ActivePlan
from visada.coverage.points import Columns, Homes, fit, fittings_of, place_subscribers
from visada.coverage.roofs import homes_on_roofs, serve_roofs
from visada.coverage.scenario import Scenario
from visada.coverage.servers import ABSENT_SECTOR, ANY_SECTOR
from visada.coverage.service import Qualifies
from visada.errors import InputError
from visada.io.antennas.library import AntennaLibrary
from visada.io.export.features import VectorLayer
from visada.io.export.tables import Column, write_csv
from visada.io.project.subscribers import CpeChanges
from visada.io.tables.addresses import Address, AddressTable
from visada.io.tables.sheet import Sheet
from visada.radio.equipment import Subscriber, TerminalModel
from visada.studies.capacity.airtime import Airtime
from visada.studies.capacity.results import room_columns
from visada.studies.customers import cpe_library
from visada.studies.prepared import PreparedProject
from visada.studies.sectors.layers import served_layer
from visada.studies.sectors.results import ServedTotals
from visada.terrain.grid import Grid
from visada.terrain.shapes import Geometries

_OWN_RADIO = "own"
_FITTING_COLUMNS = ("terminal", "mast_m", "cost")
_MOUNT_COLUMNS = ("mount_lat", "mount_lon", "roof_m", "mast_needed_m")
_GEOPACKAGE_COLUMNS = ("fid", "geom")


def serve_addresses(
    prepared: PreparedProject, on_air: ActivePlan, table: AddressTable, airtime: Airtime | None
) -> Columns:
    """Return a row for each address. Rows with the same radio are computed together."""
    scenario = prepared.scenario
    sheet, addresses = table
    homes = _place(prepared, scenario, table)
    mounts = _move_to_roofs(prepared, on_air, table, homes)
    library = cpe_library(prepared.project, sheet, scenario, prepared.run)
    alike = _alike(addresses)
    parts = []
    for (_, has_own_height), members in alike.items():
        models = _models_for([addresses[number] for number in members], scenario, library, sheet)
        fittings = fittings_of(models, keep_height=has_own_height)
        parts.append(fit(prepared.deployment, on_air, homes.take(np.array(members)), fittings))
    sheet.finish()

    table_order = np.argsort(np.concatenate(list(alike.values())))
    columns = {
        name: np.concatenate([part[name] for part in parts])[table_order]
        for name in parts[0]
        if scenario.terminals or name not in _FITTING_COLUMNS or (mounts and name == "mast_m")
    }
    columns |= room_columns(scenario, airtime, columns) | mounts
    columns["clear_height_m"] = columns.pop("clear_height_m")  # it is the last column
    return columns


def as_installed(
    prepared: PreparedProject, table: AddressTable
) -> Iterator[tuple[Subscriber, list[int], Homes]]:
    """Yield each radio, its rows and their homes. Nothing is chosen: blanks are as [subscriber]."""
    scenario = dataclasses.replace(prepared.scenario, terminals=())
    sheet, addresses = table
    homes = _place(prepared, scenario, table)
    library = cpe_library(prepared.project, sheet, scenario, prepared.run)
    for members in _alike(addresses).values():
        (model,) = _models_for([addresses[number] for number in members], scenario, library, sheet)
        yield model.cpe, members, homes.take(np.array(members))
    sheet.finish()


def _alike(addresses: Sequence[Address]) -> dict[tuple[CpeChanges, bool], list[int]]:
    """Group the rows by their radio, and by whether they have a height."""
    alike = defaultdict(list)
    for number, address in enumerate(addresses):
        alike[address.cpe, address.has_own_height].append(number)
    return alike


def address_points(table: AddressTable, grid: Grid) -> Geometries:
    """Return the addresses as points in the grid's CRS."""
    lons = [address.position.lon for address in table.addresses]
    lats = [address.position.lat for address in table.addresses]
    x, y = np.nan_to_num(grid.xy(*grid.row_col(lons, lats)), posinf=0, neginf=0)
    return shapely.points(x, y)


def _place(prepared: PreparedProject, scenario: Scenario, table: AddressTable) -> Homes:
    """Stand each antenna at its own height, or else on the lowest mast that it may get."""
    addresses = table.addresses
    lowest_m = _mast_heights_m(scenario)[0]
    positions = [
        address.position
        if address.has_own_height
        else dataclasses.replace(address.position, height_m=lowest_m)
        for address in addresses
    ]
    source_refs = [address.row.source_ref for address in addresses]
    antennas = place_subscribers(prepared.deployment, positions, source_refs)
    height_m = np.array([position.height_m for position in positions], float)
    is_above_sea = np.array([position.datum == "sea" for position in positions])
    height_m[is_above_sea] -= antennas.ground_amsl_m[is_above_sea]
    rows = {sector.name: row for row, sector in enumerate(scenario.sectors)} | {"": ANY_SECTOR}
    named = np.array([rows.get(address.sector, ABSENT_SECTOR) for address in addresses])
    return Homes(antennas, height_m, named, roof_m=np.zeros(len(addresses)))


def _move_to_roofs(
    prepared: PreparedProject, on_air: ActivePlan, table: AddressTable, homes: Homes
) -> Columns:
    """Move each home that has no height of its own to the best place on its building's roof.

    Return the columns that say where; none unless the project has footprints and roofs' shapes.
    """
    deployment = prepared.deployment
    grid = deployment.grid
    footprints = deployment.elevation_model.footprints
    snap_m = prepared.project.document.keys.terrain.snap_m
    if not (footprints and prepared.scenario.terrain.has_roof_shapes and snap_m):
        return {}
    points = address_points(table, grid)
    building = footprints.nearest(points, snap_m * grid.cell / grid.cell_m)
    is_free = np.array([not address.has_own_height for address in table.addresses])
    moved = np.flatnonzero(is_free & (building >= 0) & ~np.isnan(homes.antennas.ground_amsl_m))
    columns: Columns = {"building": np.full(len(points), "", object)}
    columns |= {name: np.full(len(points), np.nan) for name in _MOUNT_COLUMNS}
    if not moved.size:
        return columns
    pairs = np.array([building[moved], homes.named[moved]])
    (buildings, named), which = np.unique(pairs, axis=1, return_inverse=True)
    served = serve_roofs(deployment, on_air, buildings, named)
    roofs = {name: values[which.ravel()] for name, values in served.items()}
    on_roofs = homes_on_roofs(deployment, roofs, homes.named[moved])
    for of_all, found in zip(
        (*homes.antennas, *homes[1:]), (*on_roofs.antennas, *on_roofs[1:]), strict=True
    ):
        of_all[moved] = found
    columns["building"][moved] = (building[moved] + 1).astype(str)
    for name in _MOUNT_COLUMNS:
        columns[name][moved] = roofs[name.removeprefix("mount_")]
    prepared.run.assume(
        "terrain.snap_m", snap_m, f"{len(moved):,} of the addresses are on the nearest roof"
    )
    return columns


def _mast_heights_m(scenario: Scenario) -> tuple[float, ...]:
    """Return all terminals' mast heights in rising order, or else the subscribers' height."""
    heights_m = {height_m for model in scenario.terminals for height_m in model.heights_m}
    return tuple(sorted(heights_m)) or (scenario.subscriber.height_m,)


def _models_for(
    alike: Sequence[Address], scenario: Scenario, library: AntennaLibrary, sheet: Sheet
) -> list[TerminalModel]:
    """Return the radios that some rows with the same radio may get, and warn of odd values."""
    changes = alike[0].cpe
    warnings = []
    try:
        models = _changed_models(changes, scenario, library)
    except InputError as error:
        remedy = f" {sheet.way_to_ignore('antenna')}" if changes.antenna else ""
        raise InputError(f"{alike[0].row.source_ref}: {error}{remedy}") from error
    if changes != CpeChanges():
        warnings += [
            found for each in models for found in changes.warnings(each.cpe, scenario.band)
        ]
    for address in alike:
        for finding, advice in warnings:
            sheet.warn_of_row(address.row, finding, advice)
    return models


def _changed_models(
    changes: CpeChanges, scenario: Scenario, library: AntennaLibrary
) -> list[TerminalModel]:
    """Return the models on offer, or else the row's own radio, free and on any of their masts."""
    models = scenario.terminals
    if changes.is_another_model or not models:
        heights_m = _mast_heights_m(scenario)
        own = TerminalModel(name=_OWN_RADIO, cpe=scenario.subscriber, cost=0, heights_m=heights_m)
        models = (own,)
    return [
        dataclasses.replace(model, cpe=changes.applied_to(model.cpe, library)) for model in models
    ]


class ServedTable(NamedTuple):
    """A table of addresses or buildings: the user's columns, and then the service's columns."""

    kind: str
    """The type of its geometries."""
    geometries: Geometries
    inputs: Sequence[Column]
    service: Columns
    published: Set[str]
    """The headers of the inputs that pages may show."""
    unread: Collection[str]
    """The headers of the inputs that are only carried along."""
    dialect: Mapping[str, str] | None = None
    unplaced: Any = False
    """By row, whether it is out of every range, or off the terrain."""

    @property
    def carried_headers(self) -> list[str]:
        """The headers that the `unread` columns have in the result."""
        renamed = zip(self._kept_inputs(), self.inputs, strict=True)
        return [kept for (kept, _), (header, _) in renamed if header in self.unread]

    def write(self, path: Path) -> None:
        added = [(header, values.tolist()) for header, values in self.service.items()]
        write_csv(path, [*self._kept_inputs(), *added], self.dialect)

    def layer(self, name: str) -> VectorLayer:
        texts = {header: _as_text(values) for header, values in self._kept_inputs()}
        layer = served_layer(name, self.kind, self.geometries, texts | self.service)
        private = {
            kept
            for kept, (header, _) in zip(texts, self.inputs, strict=True)
            if header not in self.published
        }
        named = [header for header in texts if header not in private]
        return dataclasses.replace(layer, private_columns=private, name_columns=named)

    def totals(self, scenario: Scenario) -> ServedTotals:
        service = self.service
        counts = Counter(service["modulation"])
        has_terminals = "terminal" in service
        return ServedTotals(
            count=len(self.geometries),
            qualified=int(np.sum(service["qualifies"] == Qualifies.YES.value)),
            to_survey=int(np.sum(service["qualifies"] == Qualifies.SURVEY.value)),
            reasons=_commonest_first(service["reason"]),
            with_room=int(np.sum(service["fits"] == "yes")) if "fits" in service else None,
            tiers=_commonest_first(service["tier"]) if "tier" in service else None,
            terminals=_commonest_first(service["terminal"]) if has_terminals else None,
            cost=float(np.nansum(service["cost"])) if has_terminals else None,
            served=len(self.geometries) - counts[""],
            modulations={each.name: counts[each.name] for each in scenario.modulations},
        )

    def _kept_inputs(self) -> list[Column]:
        return _renamed_apart(self.inputs, {*self.service, *_GEOPACKAGE_COLUMNS})


def _commonest_first(texts: np.ndarray) -> dict[str, int]:
    return dict(Counter(texts[texts != ""]).most_common())


def _renamed_apart(columns: Sequence[Column], reserved: Iterable[str]) -> list[Column]:
    """Return the user's columns, with "input_" before any header that is already taken."""
    taken = set(reserved)
    renamed = []
    for header, values in columns:
        header = header or "unnamed"
        while header.lower() in taken:
            header = f"input_{header}"
        taken.add(header.lower())
        renamed.append((header, values))
    return renamed


def _as_text(values: Iterable[object]) -> list[str]:
    return ["" if value is None else str(value) for value in values]
