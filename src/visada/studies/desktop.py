"""What the QGIS plugin asks of an engine that stays alive. None of it is public.

The table itself is never changed. Every cell is copied as text, and read as it was.
"""

import base64
import glob
import io
import tempfile
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from pydantic import ConfigDict, TypeAdapter, ValidationError, validate_call
from pyogrio.errors import DataLayerError, DataSourceError
from pyogrio.raw import write

from visada.errors import InputError, VisadaError
from visada.files import plain_path
from visada.io.archives import file_on_disk
from visada.io.export.charts import fit_fonts
from visada.io.export.pictures import plot_profile
from visada.io.export.summary import remarks
from visada.io.in_memory import path_of
from visada.io.project.document import Document
from visada.io.project.sectors import Project, read_sector_table
from visada.io.tables.known import POSITION_NAMES
from visada.io.tables.positions import read_lat_lon
from visada.io.tables.sectors import SectorTable
from visada.io.tables.sheet import Sheet
from visada.radio.sectors import Sector
from visada.records import as_json
from visada.running import Run
from visada.studies.prepared import prepare
from visada.studies.profile import ExaminedPath, examine, is_on_earth, path_title
from visada.studies.project_file import open_project
from visada.studies.whole_network import read_network
from visada.terrain.grid import GEOD
from visada.terrain.tiles import files_beneath

_TOUCHED_BY_READING = ("-shm", ".aux.xml")

Stamps = dict[Path, tuple[int, int]]
"""Each file's size, and the time of its last change."""
_PLANNED = ("channel", "polarisation")
_ALSO_PLANNED = ("frequency_mhz", "primary_mhz", "bandwidth_mhz", "power_dbm", "eirp_dbm")
_LAYER_OPTIONS = {"FID": "visada_id", "GEOMETRY_NAME": "visada_point"}  # no user's headers
_SAME_PLACE_DEG = 1e-8
_REQUEST = TypeAdapter(dict[str, Any])
_UNKNOWN_REQUEST = "The engine does not know this request. Update it and the plugin."
_PLOT_INCHES = (7, 3.5)
_PLOT_DPI = 76
_PLOT_MARGINS = {"left": 0.1, "right": 0.99, "bottom": 0.28, "top": 0.91}
_NO_UPLINK = (
    "A click leaves out the uplink, which needs a pass over the whole map. See its maps, or run "
    "the algorithm for a profile."
)
_BAND_BY_DOWNLINK = "The band is chosen by its downlink alone, so the maps may show another."


class FileWatch:
    """Watches files, their companions such as a Shapefile's, and the tiles that join a folder."""

    def __init__(self, files: Iterable[Path], tiles: Iterable[Path]) -> None:
        self._patterns = {(path.parent, f"{glob.escape(path.stem)}.*") for path in files}
        self._patterns |= {(path.parent, f"*{glob.escape(path.suffix)}") for path in tiles}
        self._stamps = self._present_stamps()

    @classmethod
    def of(cls, project: Project) -> "FileWatch":
        scenario = project.scenarios[0]
        terrain = scenario.terrain
        tiles = [*terrain.dem, *terrain.surface, *terrain.clutter, *terrain.vegetation]
        tiles += scenario.land_cover.tiles if scenario.land_cover else ()
        rasters = [path for tile in tiles for path in files_beneath(tile.source) or ()]
        return cls(map(file_on_disk, project.document.inputs), rasters)

    def has_changed(self) -> bool:
        return self._present_stamps() != self._stamps

    def _present_stamps(self) -> Stamps:
        stamps = {}
        for folder, pattern in self._patterns:
            for path in folder.glob(pattern):
                with suppress(OSError):
                    status = path.stat()
                    # A GeoPackage that is merely open has an empty log beside it.
                    if status.st_size and not path.name.endswith(_TOUCHED_BY_READING):
                        stamps[path] = (status.st_size, status.st_mtime_ns)
        return stamps


def working_copy(project: str, layer: str) -> Mapping[str, Any]:
    """Write the layer, unless an earlier session already has. Return its fields for the plugin.

    "name_field" labels the points, "plan_fields" hold the plan, and "has_plan" tells whether every
    sector has its channels.
    """
    document = open_project(project)
    path = Path(layer)
    source = file_on_disk(path_of(document.table_file("sectors")[0]))
    warnings = []
    if not path.exists():
        _write_copy(document, path)
    elif source.stat().st_mtime > path.stat().st_mtime:
        warnings.append(f"{source} has changed since. To start again from it, delete {path}.")
    table, _ = read_sector_table(document.with_input("sectors", path), Run(), replanning=True)
    sheet = table.sheet
    headers = {name: sheet.table.headers[position] for name, position in sheet.index.items()}
    return {
        "name_field": headers.get("site") or headers.get("sector"),
        "plan_fields": [headers[name] for name in (*_PLANNED, *_ALSO_PLANNED) if name in headers],
        "has_plan": all(
            len(sector.carriers.channels) >= sector.carriers.count for sector in _sectors(table)
        ),
        "warnings": warnings,
    }


def _write_copy(document: Document, path: Path) -> None:
    """Write the layer, once it is known to give the same sectors as the table."""
    run = Run()
    table, _ = read_sector_table(document, run, replanning=True)
    source = table.sheet.table.path
    remedy = "Edit the table itself, and use the algorithms."
    try:
        with tempfile.TemporaryDirectory(prefix="visada-") as folder:
            draft = Path(folder, path.name)
            _write_layer(draft, table.sheet, run.files[str(source)])
            copy, _ = read_sector_table(
                document.with_input("sectors", draft), Run(), replanning=True
            )
            for sector, copied in zip(_sectors(table), _sectors(copy), strict=True):
                if not _is_same(sector, copied):
                    raise InputError(
                        f"{sector.source_ref}: a layer would change this row. {remedy}"
                    )
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(draft.read_bytes())
    except (OSError, DataLayerError, DataSourceError) as error:
        raise InputError(f"{source}: it cannot be copied to {path} ({error}). {remedy}") from error


def _write_layer(path: Path, sheet: Sheet, reading: dict[str, Any]) -> None:
    """Write a point for each row, in place of the columns that gave its position."""
    of_position = {
        header
        for name in POSITION_NAMES
        for part, header in reading["columns"].get(name, {}).items()
        if part != "unit"
    }
    rows = sheet.table.rows
    fields = {
        header: cells
        for header, cells in sheet.table.columns
        if header and header not in of_position
    }
    fields |= {name: ("",) * len(rows) for name in _PLANNED if name not in sheet.index}
    lats, lons = np.transpose([read_lat_lon(sheet, row) for row in rows])
    with plain_path(path) as target:
        write(
            target,
            geometry=shapely.to_wkb(shapely.points(np.nan_to_num(lons), np.nan_to_num(lats))),
            field_data=[np.array(cells, object) for cells in fields.values()],
            fields=list(fields),
            layer="sectors",
            driver="GPKG",
            geometry_type="Point",
            crs="EPSG:4326",
            dataset_options={"VERSION": "1.2"},
            layer_options=_LAYER_OPTIONS,
        )


def _sectors(table: SectorTable) -> list[Sector]:
    return [sector for in_band in table.by_band.values() for sector in in_band]


def _is_same(sector: Sector, copied: Sector) -> bool:
    def settings(each: Sector) -> tuple[object, ...]:
        antenna = (each.position.height_m, each.pointing, each.antenna.gain_dbi, each.loss_db)
        return (each.name, *antenna, each.power_dbm, each.bandwidth_mhz, each.carriers)

    shift_deg = max(
        abs(sector.position.lat - copied.position.lat),
        abs(sector.position.lon - copied.position.lon),
    )
    return shift_deg < _SAME_PLACE_DEG and settings(sector) == settings(copied)


class Session:
    """Answers requests, each a JSON object whose "ask" names it. The rest are its arguments."""

    def __init__(self) -> None:
        self._open: _OpenProject | None = None
        answers: dict[str, Callable[..., Mapping[str, Any]]] = {
            "open": self._open_ahead,
            "profile": self._profile,
            "working_copy": working_copy,
        }
        strictly = validate_call(config=ConfigDict(strict=True))
        self._answers = {ask: strictly(respond) for ask, respond in answers.items()}

    def answer(self, line: str | bytes) -> Mapping[str, Any]:
        """Return the answer to a request, or else {"error": message}. Nothing is raised."""
        try:
            arguments = _REQUEST.validate_json(line)
            respond = self._answers.get(str(arguments.pop("ask", None)))
            return respond(**arguments) if respond else {"error": _UNKNOWN_REQUEST}
        except ValidationError:
            return {"error": _UNKNOWN_REQUEST}
        except VisadaError as error:
            return {"error": str(error)}
        except Exception as error:
            self._open = None  # the failure may have left it half prepared
            return {"error": f"The engine failed on this request: {error!r}"}

    def _open_ahead(self, project: str, table: str | None = None) -> Mapping[str, Any]:
        """Read a project before its first click. Tell whether that was needed."""
        earlier = self._open
        return {"was_read": self._project(project, table) is not earlier}

    def _profile(
        self, project: str, to: Sequence[float], table: str | None = None
    ) -> Mapping[str, Any]:
        """Return what `profile.json` would hold, but for the uplink, and its plot as "png"."""
        opened = self._project(project, table)
        if is_on_earth(to) and opened.may_lack_terrain(to):
            opened = _OpenProject(project, table, also_at=[(to[1], to[0])])
        return opened.profile(to)

    def _project(self, project: str, table: str | None) -> "_OpenProject":
        opened = self._open
        if opened is None or opened.names != (project, table) or opened.watch.has_changed():
            opened = _OpenProject(project, table)
            self._open = opened
        return opened


class _OpenProject:
    def __init__(
        self, project: str, table: str | None, also_at: Sequence[tuple[float, float]] = ()
    ) -> None:
        self.names = (project, table)
        self._run = Run()
        document = open_project(project).with_input("sectors", table or None)
        inputs = read_network(document, self._run, also_at=also_at)
        self.watch = FileWatch.of(inputs)
        self._network = prepare(inputs, self._run)
        if any(scenario.has_uplink for scenario in inputs.scenarios):
            self._run.warn(_NO_UPLINK)
            if len(inputs.scenarios) > 1:
                self._run.warn(_BAND_BY_DOWNLINK)
        self._own_warnings = tuple(self._run.warnings)

    def may_lack_terrain(self, to: Sequence[float]) -> bool:
        """Return whether a point may lie beyond what was downloaded, or read from lidar."""
        scenario = self._network.scenario
        if not scenario.terrain.is_partial:
            return False
        return all(
            GEOD.inv(sector.position.lon, sector.position.lat, to[1], to[0])[2] > sector.range_m
            for sector in scenario.sectors
        )

    def profile(self, to: Sequence[float]) -> Mapping[str, Any]:
        self._run.warnings = list(self._own_warnings)  # without those of the last click
        path = examine(self._network, to, uplink=False)
        png = base64.b64encode(self._plot(path)).decode()
        summary: dict[str, Any] = as_json(path.results)
        return summary | remarks(self._run) | {"png": png}

    def _plot(self, path: ExaminedPath) -> bytes:
        """Return a small picture. Its margins are fixed, since fitting them doubles the time."""
        clearance = path.deployment.scenario.propagation.clearance
        figure = plot_profile(path.profile, clearance, path_title(path.results))
        figure.set_layout_engine(None)
        figure.set_size_inches(_PLOT_INCHES)
        figure.subplots_adjust(**_PLOT_MARGINS)
        figure.axes[0].set_ylabel("Height, plus bulge (m)")
        handles, labels = figure.axes[0].get_legend_handles_labels()
        figure.legends.clear()
        figure.legend(handles, labels, loc="lower center", ncols=4, frameon=False, fontsize=9)
        fit_fonts(figure, self._run)
        picture = io.BytesIO()
        figure.savefig(picture, format="png", dpi=_PLOT_DPI, pil_kwargs={"compress_level": 1})
        return picture.getvalue()
