"""The vector layers that only a network of sectors has: conflicts, service areas and addresses."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import rasterio.features
import shapely

from visada.coverage.deployment import Deployment
from visada.coverage.scenario import Scenario
from visada.coverage.service import MAPPED, Qualifies, Reason
from visada.io.export import styles
from visada.io.export.features import FAILED, PASSED, VectorLayer, graded_layer
from visada.io.export.geotiff import read_overview
from visada.io.export.legends import Entry, Legend, modulation_legend
from visada.terrain.shapes import Geometries

if TYPE_CHECKING:
    import networkx as nx

TOWER_LINES = "subscriber_lines"
_MAX_TOWER_LINES = 10_000
_MAX_OUTLINED_SIDE = 1500  # pixels
_VERDICT_COLOURS = {
    Qualifies.YES.value: PASSED,
    Qualifies.SURVEY.value: "#ddaa33",
    Qualifies.NO.value: FAILED,
}


class _Grade(NamedTuple):
    """How bad a conflict is, by what it takes from one sector's mean."""

    name: str
    min_loss_bits_per_hz: float
    colour: str
    width_mm: float


_GRADES = (
    _Grade("severe", 0.1, "#882255", 0.9),
    _Grade("marked", 0.02, "#ee6677", 0.5),
    _Grade("slight", 1e-9, "#999999", 0.2),
)


def conflict_layer(scenario: Scenario, graph: "nx.Graph", wedges: VectorLayer) -> VectorLayer:
    """Return the conflict graph. Only the pairs that lose something under the plan are drawn."""
    names = np.array([sector.name for sector in scenario.sectors], object)
    pairs = np.array(list(graph.edges), int).reshape(-1, 2)
    first_rows, second_rows = pairs.T
    edges = list(graph.edges.values())
    middles = shapely.get_coordinates(shapely.centroid(wedges.geometries))
    categories = [
        styles.Category(
            grade.name, grade.name.capitalize(), styles.line(grade.colour, grade.width_mm)
        )
        for grade in _GRADES
    ]
    return VectorLayer(
        name="conflicts",
        title="Conflicts",
        kind="LineString",
        geometries=shapely.linestrings(middles[pairs]),
        columns={
            "sector_a": names[first_rows],
            "sector_b": names[second_rows],
            "weight": np.array([edge["weight"] for edge in edges]),
            "loss": np.array([edge["loss"] for edge in edges]),
            "grade": np.array([_grade(edge["loss"] * len(names)) for edge in edges], object),
        },
        style=styles.category_style("grade", categories),
        shown=False,
    )


def modulation_layer(scenario: Scenario, modulation_map: Path) -> VectorLayer:
    """Return where each modulation is the best that works."""
    entries = modulation_legend(scenario).coloured
    return _outlined("service_areas", "Modulation areas", "modulation", modulation_map, entries)


def service_layer(scenario: Scenario, maps: Mapping[Path, Legend]) -> VectorLayer | None:
    """Return where the service is available, by the fastest tier, if one of these maps says."""
    source = "tier" if scenario.tiers else "reason"
    path = next((path for path in maps if path.stem == source), None)
    if not path:
        return None
    entries = maps[path].coloured
    if not scenario.tiers:
        entries = [entries[MAPPED.index(Reason.NONE)]._replace(label="service")]
    layer = _outlined("service", "Service", "tier", path, entries)
    sold = {tier.name: tier for tier in scenario.tiers}
    speeds = [sold.get(name, scenario.service) for name in layer.columns["tier"]]
    rates = {
        "down_mbit_s": np.array([each.down_mbit_s for each in speeds], float),
        "up_mbit_s": np.array([each.up_mbit_s for each in speeds], float),
    }
    return replace(layer, columns={**layer.columns, **rates})


def _outlined(
    name: str, title: str, column: str, path: Path, entries: Sequence[Entry]
) -> VectorLayer:
    """Return the outline of each of some values of a map, on a grid of bounded size."""
    values, transform = read_overview(path, _MAX_OUTLINED_SIDE)
    polygons: dict[float, list[shapely.Geometry]] = {entry.value: [] for entry in entries}
    served = np.isin(values, list(polygons))
    for outline, value in rasterio.features.shapes(values, served, transform=transform):
        shell, *holes = outline["coordinates"]
        polygons[value].append(shapely.Polygon(shell, holes))

    entries = [entry for entry in entries if polygons[entry.value]]
    areas = [shapely.multipolygons(polygons[entry.value]) for entry in entries]
    categories = [
        styles.Category(entry.label, entry.label, styles.fill(entry.colour, outlined=False))
        for entry in entries
    ]
    return VectorLayer(
        name=name,
        title=title,
        kind="MultiPolygon",
        geometries=np.array(areas, object),
        columns={column: np.array([entry.label for entry in entries], object)},
        style=styles.category_style(column, categories),
        shown=False,
    )


def served_layer(
    name: str, kind: str, geometries: Geometries, columns: Mapping[str, Any]
) -> VectorLayer:
    """Return subscribers' points or buildings' outlines, coloured by whether each qualifies."""
    return graded_layer(name, kind, geometries, columns, "qualifies", _VERDICT_COLOURS)


def tower_lines(deployment: Deployment, homes: VectorLayer) -> VectorLayer | None:
    """Return a line from each subscriber with some modulation to its sector, if they are few."""
    served = np.flatnonzero(np.asarray(homes.columns["modulation"]) != "")
    if not 0 < len(served) <= _MAX_TOWER_LINES:
        return None
    towers = {
        sector.name: deployment.grid.xy(
            deployment.mast_of[row].origin.row, deployment.mast_of[row].origin.col
        )
        for row, sector in enumerate(deployment.scenario.sectors)
    }
    servers = np.asarray(homes.columns["server"])[served]
    ends = [
        shapely.get_coordinates(homes.geometries[served]),
        [towers[name] for name in servers],
    ]
    return VectorLayer(
        name=TOWER_LINES,
        title="Lines to the towers",
        kind="LineString",
        geometries=shapely.linestrings(np.stack(ends, axis=1)),
        columns={
            name: np.asarray(homes.columns[name])[served]
            for name in ("qualifies", "server", "distance_m")
        },
        style=styles.category_style(
            "qualifies",
            [
                styles.Category(verdict, verdict, styles.line(colour, 0.15))
                for verdict, colour in _VERDICT_COLOURS.items()
            ],
        ),
        colour_column="qualifies",
        colours=_VERDICT_COLOURS,
    )


def _grade(loss_bits_per_hz: float) -> str:
    for grade in _GRADES:
        if loss_bits_per_hz >= grade.min_loss_bits_per_hz:
            return grade.name
    return "avoided"
