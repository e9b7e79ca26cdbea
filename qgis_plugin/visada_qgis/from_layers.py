"""Algorithms on layers and a form. They write the project that the engine then runs."""

from __future__ import annotations

import csv
import json
import re
from pathlib import Path
from typing import Any, NamedTuple

from qgis.core import (
    QgsProcessingException,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterFile,
    QgsProcessingParameterMapLayer,
    QgsProcessingParameterString,
)

from . import compat
from .base import GOALS, EngineAlgorithm
from .layer_table import layer_table


class _FormNumber(NamedTuple):
    """A number in the form, and the key that it becomes in the project."""

    name: str
    key: str
    label: str
    default: float | None = None


class _FormChoice(NamedTuple):
    """A list in the form, and the key that it becomes in the project."""

    name: str
    key: str
    label: str
    labels: dict[Any, str]
    """By value. None leaves the key out."""
    advanced: bool = False


class _FormLayer(NamedTuple):
    """A layer in the form, and the key that names its file in the project."""

    name: str
    key: str
    label: str
    takes_lidar: bool = False
    advanced: bool = False
    downloads: dict[str, str] | None = None
    """The label of each source that the engine can download for this key, by its name."""

    @property
    def download(self) -> _FormChoice | None:
        if not self.downloads:
            return None
        labels = {None: "Nothing", **self.downloads}
        label = f"{self.label}: download"
        return _FormChoice(f"{self.name}_DOWNLOAD", self.key, label, labels, self.advanced)


_LAYERS = (
    _FormLayer(
        "DEM",
        "terrain.dem",
        "Terrain",
        takes_lidar=True,
        downloads={"copernicus": "Copernicus (30 m)", "3dep": "USGS 3DEP (10 m, United States)"},
    ),
    _FormLayer(
        "LAND_COVER", "land_cover.map", "Land cover", downloads={"worldcover": "WorldCover"}
    ),
    _FormLayer(
        "SURFACE",
        "terrain.surface",
        "Roofs and trees above sea level",
        takes_lidar=True,
        advanced=True,
    ),
    _FormLayer("CLUTTER", "terrain.clutter", "Building heights above ground", advanced=True),
    _FormLayer(
        "VEGETATION",
        "terrain.vegetation",
        "Tree heights above ground",
        advanced=True,
        downloads={"meta-canopy": "Meta and WRI's canopy heights"},
    ),
)
_FIELDS = {
    "sector": "sector name",
    "site": "site name",
    "height_m": "height above ground (m)",
    "azimuth_deg": "azimuth (°)",
    "tilt_deg": "downtilt (°)",
    "power_dbm": "power (dBm)",
    "gain_dbi": "gain (dBi)",
    "loss_db": "feeder loss (dB)",
    "antenna": "antenna (a built-in pattern or a file)",
    "beamwidth_deg": "beamwidth (°)",
    "channel": "channel",
    "polarisation": "polarisation",
    "locked": "locked",
}
"""The columns of the sector table for which the form lets the user choose a field."""

_ADVANCED_COLUMNS = ("site", "loss_db", "beamwidth_deg", "locked")

_FORM = (
    _FormNumber("HEIGHT_M", "defaults.height_m", "Mast height where no field gives it (m)"),
    _FormNumber("POWER_DBM", "defaults.power_dbm", "Power where no field gives it (dBm)"),
    _FormNumber("GAIN_DBI", "defaults.gain_dbi", "Sector gain where no field gives it (dBi)"),
    _FormNumber("FIRST_MHZ", "band.first_mhz", "Centre of channel 1 (MHz)", 27514),
    _FormNumber("SPACING_MHZ", "band.spacing_mhz", "Channel spacing (MHz)", 28),
    _FormNumber("CHANNELS", "band.channels", "Number of channels", 4),
    _FormNumber("SUBSCRIBER_HEIGHT_M", "subscriber.height_m", "Subscriber's height (m)", 10),
    _FormNumber(
        "SUBSCRIBER_GAIN_DBI", "subscriber.gain_dbi", "Gain of the subscriber's dish (dBi)", 34
    ),
    _FormNumber(
        "SUBSCRIBER_POWER_DBM", "subscriber.power_dbm", "Subscriber's power (dBm; blank: no uplink)"
    ),
    _FormNumber("RANGE_KM", "area.range_km", "How far a sector serves (km)", 5),
    _FormNumber("RESOLUTION_M", "area.resolution_m", "Pixel size (m; blank: the terrain's own)"),
    _FormNumber(
        "RAIN_MM_H",
        "climate.rain_mm_h",
        "Rain rate for 0.01 % of the year (mm/h; blank: from the ITU's map)",
    ),
)
_UNITS = {None: "As the file says", "m": "Metres", "ft": "Feet", "us-ft": "US survey feet"}
_FOOTINGS = {None: "The ground", "roof": "The roofs"}
_LEGENDS = {
    None: "Not stated",
    "worldcover": "WorldCover",
    "corine": "CORINE",
    "nlcd": "NLCD",
    "esri": "Esri",
}
_LAND = {
    None: "Not stated (suburban)",
    "open": "Open",
    "suburban": "Suburban",
    "urban": "Urban",
    "dense-urban": "Dense urban",
    "forest": "Forest",
}
_REGULATIONS = {None: "Not stated", "FCC": "FCC", "ETSI": "ETSI", "none": "No limits"}
_CHOICES = (
    _FormChoice("REGULATION", "regulation", "Regulation", _REGULATIONS),
    _FormChoice("LEGEND", "land_cover.legend", "Legend of the land cover layer", _LEGENDS),
    _FormChoice("LAND", "land_cover.default", "Land that no map of land cover describes", _LAND),
    _FormChoice("DEM_UNIT", "terrain.dem_unit", "Unit of the terrain's heights", _UNITS),
    _FormChoice(
        "MISSING",
        "terrain.missing",
        "Where there is no terrain",
        {"error": "Stop with an error", "skip": "Leave it blank", "sea": "Take it as sea"},
    ),
    _FormChoice("OBSTACLE_UNIT", "terrain.obstacle_unit", "Unit of building heights", _UNITS, True),
    _FormChoice("MASTS_ON", "terrain.masts_on", "Masts stand on", _FOOTINGS, True),
)
_MORE_KEYS = "More keys of the project, one a line, such as: area.serve_water = true"
_TERRAIN_KEY = re.compile(r"terrain\.(dem|flat_m)\b")
_HEADING = "# Written by the Visada plugin, and written again by its next run into this folder.\n"


class OnLayers(EngineAlgorithm):
    """Runs a command on a terrain layer, a layer of sectors and a form."""

    def group(self) -> str:
        return "From layers"

    def groupId(self) -> str:
        return "layers"

    def shortHelpString(self) -> str:
        return super().shortHelpString() + (
            " Each point is a sector. All its fields go to the engine, so one with a name that "
            "Visada knows, such as height_m, need not be chosen. The project is saved in the "
            "results, under inputs, where you can add to a copy."
        )

    def add_inputs(self) -> None:
        for entry in _LAYERS:
            self._add_layer(entry)
        self.add(QgsProcessingParameterFeatureSource("SECTORS", "Sectors", [compat.POINTS]))
        for column, label in _FIELDS.items():
            field = QgsProcessingParameterField(
                _field_parameter(column), f"Field for {label}", None, "SECTORS", optional=True
            )
            self.add(field, advanced=column in _ADVANCED_COLUMNS)
        for number in _FORM:
            self.add_number(
                number.name, number.label, number.default, whole=number.name == "CHANNELS"
            )
        self.add_text("RADIO", "Radio, such as 802.11ac or lte (blank: by the band)")
        for choice in _CHOICES:
            self._add_list(choice)
        self.add(QgsProcessingParameterFile("CUSTOMERS", "Table of customers", optional=True))
        more = QgsProcessingParameterString("MORE_KEYS", _MORE_KEYS, multiLine=True, optional=True)
        self.add(more, advanced=True)

    def arguments(self, parameters: dict[str, Any], context: Any, folder: Path) -> list[object]:
        """Write the project and its sector table, once all of both is known to be sound."""
        project = folder / "inputs" / "project.toml"
        table = project.with_name("sectors.csv")
        is_ours = project.exists() and project.read_text(encoding="utf-8").startswith(_HEADING)
        if not is_ours and (project.exists() or table.exists()):
            raise QgsProcessingException(
                f"{project.parent} holds files of yours. Choose another folder."
            )

        sectors = self.parameterAsSource(parameters, "SECTORS", context)
        keys: dict[str, object] = {"name": sectors.sourceName(), "sectors": table.name}
        keys |= self._layer_keys(parameters, context)
        keys |= {choice.key: self._chosen(parameters, choice, context) for choice in _CHOICES}
        keys["radio"] = self.parameterAsString(parameters, "RADIO", context).strip() or None
        if self.parameterAsFile(parameters, "CUSTOMERS", context):
            keys["customers"] = self.file(parameters, "CUSTOMERS", context).as_posix()
        keys |= {number.key: self.number(parameters, number.name, context) for number in _FORM}
        if not sectors.sourceCrs().isValid():
            raise QgsProcessingException("The sector layer has no CRS. Assign it one.")
        chosen = {
            column: self.parameterAsString(parameters, _field_parameter(column), context)
            for column in _FIELDS
        }
        rows, columns = layer_table(sectors, chosen, context)
        keys |= {f"columns.{column}": header for column, header in columns.items()}
        more_keys = self.parameterAsString(parameters, "MORE_KEYS", context)
        if "terrain.dem" not in keys and not _TERRAIN_KEY.search(more_keys):
            raise QgsProcessingException("There is no terrain. Choose a layer, or a download.")

        project.parent.mkdir(parents=True, exist_ok=True)
        project.write_text(_HEADING + _toml(keys, more_keys), encoding="utf-8")
        with table.open("w", encoding="utf-8", newline="") as file:
            csv.writer(file).writerows(rows)
        return [project]

    def processAlgorithm(
        self, parameters: dict[str, Any], context: Any, feedback: Any
    ) -> dict[str, str]:
        try:
            return super().processAlgorithm(parameters, context, feedback)
        except QgsProcessingException as error:
            raise QgsProcessingException(_with_form_labels(str(error))) from error

    def _add_layer(self, entry: _FormLayer) -> None:
        kinds = [compat.RASTERS, compat.POINT_CLOUDS] if entry.takes_lidar else [compat.RASTERS]
        label = f"{entry.label} (a raster or a point cloud)" if entry.takes_lidar else entry.label
        layer = QgsProcessingParameterMapLayer(entry.name, label, optional=True, types=kinds)
        self.add(layer, entry.advanced)
        if entry.download:
            self._add_list(entry.download)

    def _add_list(self, choice: _FormChoice) -> None:
        self.add_choice(choice.name, choice.label, [*choice.labels.values()], choice.advanced)

    def _chosen(self, parameters: dict[str, Any], choice: _FormChoice, context: Any) -> Any:
        return list(choice.labels)[self.parameterAsEnum(parameters, choice.name, context)]

    def _layer_keys(self, parameters: dict[str, Any], context: Any) -> dict[str, object]:
        """Return each key's sources: the layer's file, and then a download for what it lacks."""
        keys: dict[str, object] = {}
        for entry in _LAYERS:
            sources = []
            if layer := self.parameterAsLayer(parameters, entry.name, context):
                sources.append(_local_file(layer))
                if entry.key.startswith("terrain."):
                    keys.setdefault("terrain.crs", _definition(layer.crs()))
            if entry.download and (download := self._chosen(parameters, entry.download, context)):
                sources.append(download)
            if sources:
                keys[entry.key] = sources if len(sources) > 1 else sources[0]
        return keys


class PlanLayers(OnLayers):
    """Chooses channels and polarisations for a layer of sectors, and draws all maps."""

    identity = "plan_layers"
    title = "Plan channels and draw maps from layers"
    command = "plan"
    goals = GOALS


class CoverageLayers(OnLayers):
    """Draws the maps of a layer of sectors that already have channels."""

    identity = "coverage_layers"
    title = "Draw coverage from layers"
    command = "coverage"


class AssignLayers(OnLayers):
    """Chooses channels and polarisations for a layer of sectors, without maps."""

    identity = "assign_layers"
    title = "Assign channels from layers"
    command = "assign"
    goals = GOALS


def _field_parameter(column: str) -> str:
    return f"{column.upper()}_FIELD"


def _local_file(layer: Any) -> str:
    path = Path(layer.source())
    if not path.exists():
        raise QgsProcessingException(
            f"{layer.name()} is not a file. Export it as a GeoTIFF, or a point cloud as LAZ."
        )
    return path.resolve().as_posix()


def _with_form_labels(message: str) -> str:
    """Return the engine's message, and where the form has each key that it names."""
    lines = [message]
    for entry in (*_LAYERS, *_FORM, *_CHOICES):
        table, _, key = entry.key.rpartition(".")
        is_named = re.search(rf"\b{re.escape(entry.key)}\b", message)
        if is_named or (f"[{table}]" in message and f"{key} =" in message):
            lines.append(f'In this form, {key} is "{entry.label}".')
    return "\n".join(lines)


def _definition(crs: Any) -> str | None:
    """Return a CRS as any program reads it. A code such as USER:100000 is known to QGIS alone."""
    if not crs.isValid():
        return None
    return crs.authid() if crs.authid().startswith("EPSG:") else crs.toWkt(compat.WKT)


def _toml(keys: dict[str, object], more_keys: str) -> str:
    """Return a line for each key that has a value, and then the user's own, which overrule them.

    TOML reads JSON's strings, numbers and lists.
    """
    overruled = {line.partition("=")[0].strip() for line in more_keys.splitlines()}
    lines = [
        f"{key} = {json.dumps(value, ensure_ascii=False)}"
        for key, value in keys.items()
        if value is not None and key not in overruled
    ]
    return "\n".join([*lines, *more_keys.splitlines(), ""])
