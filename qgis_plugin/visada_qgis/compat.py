"""Names that moved between QGIS 3.22 and 4."""

from __future__ import annotations

from functools import reduce
from typing import Any

import qgis.core


def _first(*paths: str) -> Any:
    """Return the first of these dotted names that this QGIS has."""
    for path in paths:
        try:
            return reduce(getattr, path.split("."), qgis.core)
        except AttributeError:
            continue
    raise AttributeError(f"This QGIS has none of: {', '.join(paths)}")


DOUBLE = _first("Qgis.ProcessingNumberParameterType.Double", "QgsProcessingParameterNumber.Double")
INTEGER = _first(
    "Qgis.ProcessingNumberParameterType.Integer", "QgsProcessingParameterNumber.Integer"
)
FOLDER = _first("Qgis.ProcessingFileParameterBehavior.Folder", "QgsProcessingParameterFile.Folder")
WKT = _first("Qgis.CrsWktVariant.Preferred", "QgsCoordinateReferenceSystem.WKT_PREFERRED")
POINTS = _first("Qgis.ProcessingSourceType.VectorPoint", "QgsProcessing.TypeVectorPoint")
RASTERS = _first("Qgis.ProcessingSourceType.Raster", "QgsProcessing.TypeRaster")
POINT_CLOUDS = _first("Qgis.ProcessingSourceType.PointCloud", "QgsProcessing.TypePointCloud")
ADVANCED = _first(
    "Qgis.ProcessingParameterFlag.Advanced", "QgsProcessingParameterDefinition.FlagAdvanced"
)
