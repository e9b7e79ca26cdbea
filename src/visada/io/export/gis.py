"""A result's layers and maps, gathered for QGIS, Google Earth and the report's pictures."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from visada.coverage.deployment import Deployment
from visada.coverage.map_specs import MapSpec
from visada.io.export import styles
from visada.io.export.features import VectorLayer, sector_layer, site_layer
from visada.io.export.geotiff import HILLSHADE, WATER, WATER_LEGEND, Canvas, write_background
from visada.io.export.kmz import write_kmz
from visada.io.export.legends import Legend, legend_of
from visada.io.export.qgis import BACKGROUND, ProjectLayer, write_geopackage, write_qgis_project
from visada.io.export.report import KMZ, LAYERS, WEB_MAP
from visada.io.export.web_map import network_facts, write_web_map
from visada.radio.sectors import Plan
from visada.terrain.study_area import StudyArea

if TYPE_CHECKING:
    from visada.io.export.pictures import MapRenderer


def write_gis(
    folder: Path,
    study_area: StudyArea,
    vectors: Sequence[VectorLayer],
    maps: Mapping[Path, Legend] | None = None,
) -> None:
    """Write the files. `maps` are already in the folder, and only the first is switched on."""
    write_background(folder, study_area)
    write_layers(folder, study_area, vectors, maps)


def write_layers(
    folder: Path, canvas: Canvas, vectors: Sequence[VectorLayer], maps: Mapping[Path, Legend] | None
) -> None:
    """Write the GeoPackage and the project, over any background that is already in the folder."""
    write_geopackage(folder / "network.gpkg", vectors, canvas.grid.crs)
    layers = []
    for vector in vectors:
        source = f"network.gpkg|layername={vector.name}"
        layers.append(
            ProjectLayer(
                "Network", vector.title, source, vector.style, vector.shown, vector.dimension
            )
        )
    for number, (path, legend) in enumerate((maps or {}).items()):
        style = styles.raster_style(legend)
        layers.append(ProjectLayer("Maps", legend.title, path.name, style, shown=number == 0))
    if (folder / WATER).exists():
        style = styles.raster_style(WATER_LEGEND)
        layers.append(ProjectLayer(BACKGROUND, WATER_LEGEND.title, WATER, style, shown=True))
    if (folder / HILLSHADE).exists():
        style = styles.grey_style()
        layers.append(ProjectLayer(BACKGROUND, "Hillshade", HILLSHADE, style, shown=True))
    write_qgis_project(folder / "network.qgs", canvas, layers)


class GisOutputs:
    """A result's GIS layers.

    From the top down: sites, addresses, sectors, overlays, areas, maps.
    """

    def __init__(self, folder: Path, deployment: Deployment, plan: Plan) -> None:
        self._folder = folder
        self.deployment = deployment
        self.sites = site_layer(deployment)
        self.wedges = sector_layer(deployment, plan)
        self.overlays: list[VectorLayer] = []
        self.addresses: list[VectorLayer] = []
        """Subscribers and their lines. The KMZ has them too."""
        self.areas: list[VectorLayer] = []
        self.legends: dict[Path, Legend] = {}
        """The legend of each map's file."""
        self.draw_maps: Callable[[Path], Sequence[MapSpec]] = lambda _: ()
        """Draws maps into a folder, for the web map of a result that has none."""

    def add_map(self, spec: MapSpec) -> Path:
        """Style a map that is already in the folder, and return its path."""
        path = self._folder / f"{spec.name}.tif"
        legend = legend_of(spec, self.deployment.scenario)
        styles.write_style(path.with_suffix(".qml"), styles.raster_style(legend))
        self.legends[path] = legend
        return path

    @property
    def writers(self) -> dict[str, Callable[[], None]]:
        """The functions that write the layers, the web map and the KMZ, keyed by file name."""
        layers = [self.sites, *self.addresses, self.wedges, *self.overlays, *self.areas]
        shown = self._folder, self.deployment, layers, self.legends
        for_kmz = self.deployment, self.legends, self.sites, self.wedges, self.addresses
        return {
            LAYERS: partial(write_gis, *shown),
            WEB_MAP: partial(self._write_web_map, layers),
            KMZ: partial(write_kmz, self._folder / KMZ, *for_kmz),
        }

    def _write_web_map(self, layers: Sequence[VectorLayer]) -> None:
        scenario = self.deployment.scenario
        with TemporaryDirectory(dir=self._folder) as scratch:
            maps = self.legends or {
                Path(scratch, f"{spec.name}.tif"): legend_of(spec, scenario)
                for spec in self.draw_maps(Path(scratch))
            }
            network = network_facts(self.deployment, with_ground=bool(maps))
            write_web_map(self._folder, self.deployment, layers, maps, network)

    @cached_property
    def renderer(self) -> "MapRenderer":
        """Draws maps over the hillshade, so the layers must have been written first."""
        # Matplotlib is slow to import, and only a report needs it.
        from visada.io.export.pictures import MapRenderer

        return MapRenderer(self._folder, self.deployment, self.sites)
