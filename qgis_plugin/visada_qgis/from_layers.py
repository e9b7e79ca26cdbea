"""Algorithms on layers and a form. They write the project that the engine then runs."""

from __future__ import annotations

import csv
import json
from pathlib import Path
from typing import Any, NamedTuple

from qgis.core import (
    QgsProcessingException,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterRasterLayer,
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
        "Rain rate for 0.01 % of the year (mm/h; blank: none)",
    ),
)
_UNITS = {None: "As the file says", "m": "Metres", "ft": "Feet", "us-ft": "US survey feet"}
_FOOTINGS = {None: "The ground", "roof": "The roofs"}
_CHOICES = (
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
        self.add(QgsProcessingParameterRasterLayer("DEM", "Terrain"))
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
        for choice in _CHOICES:
            self.add_choice(choice.name, choice.label, [*choice.labels.values()], choice.advanced)
        clutter = QgsProcessingParameterRasterLayer(
            "CLUTTER", "Building heights above ground", optional=True
        )
        self.add(clutter, advanced=True)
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
        keys |= self._terrain_keys(parameters, context)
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

    def _terrain_keys(self, parameters: dict[str, Any], context: Any) -> dict[str, object]:
        keys: dict[str, object] = {}
        for name in ("DEM", "CLUTTER"):
            layer = self.parameterAsRasterLayer(parameters, name, context)
            if not layer:
                continue
            path = Path(layer.source())
            if not path.exists():
                raise QgsProcessingException(
                    f"{layer.name()} is not a file. Export it as a GeoTIFF."
                )
            keys[f"terrain.{name.lower()}"] = path.resolve().as_posix()
            keys.setdefault("terrain.crs", _definition(layer.crs()))
        for choice in _CHOICES:
            index = self.parameterAsEnum(parameters, choice.name, context)
            keys[choice.key] = list(choice.labels)[index]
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


def _with_form_labels(message: str) -> str:
    """Return the engine's message, and where the form has each key that it names."""
    lines = [message]
    for entry in (*_FORM, *_CHOICES):
        table, key = entry.key.split(".")
        if entry.key in message or (f"[{table}]" in message and f"{key} =" in message):
            lines.append(f'In this form, {key} is "{entry.label}".')
    return "\n".join(lines)


def _definition(crs: Any) -> str | None:
    """Return a CRS as any program reads it. A code such as USER:100000 is known to QGIS alone."""
    if not crs.isValid():
        return None
    return crs.authid() if crs.authid().startswith("EPSG:") else crs.toWkt(compat.WKT)


def _toml(keys: dict[str, object], more_keys: str) -> str:
    """Return a line for each key that has a value, and then the user's own, which overrule them.

    TOML reads JSON's strings and numbers.
    """
    overruled = {line.partition("=")[0].strip() for line in more_keys.splitlines()}
    lines = [
        f"{key} = {json.dumps(value, ensure_ascii=False)}"
        for key, value in keys.items()
        if value is not None and key not in overruled
    ]
    return "\n".join([*lines, *more_keys.splitlines(), ""])
