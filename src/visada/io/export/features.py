"""The network as styled vector layers, in the map's CRS."""

import math
from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass, field
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

import numpy as np
import shapely

from visada.coverage.deployment import Deployment
from visada.io.export import styles
from visada.io.export.legends import channel_colour
from visada.radio.antennas import Antenna, beam_deg
from visada.radio.bands import Band
from visada.radio.channels import carrier_names
from visada.radio.sectors import Carrier, Plan, Sector
from visada.terrain.grid import Origin
from visada.terrain.shapes import Geometries
from visada.terrain.study_area import StudyArea

UNSERVED = "#bbbbbb"
FAILED = "#cc3311"
PASSED = "#4477aa"
UNCERTAIN = "#ccbb44"

_COLOURS_TO_A_WIDE_CARRIER = 6  # a shift that distinguishes a wide carrier from its two channels
_COLOURS_TO_THE_NEXT_BAND = 3
_ARC_POINTS = 25
_MIN_WEDGE_WIDTH_DEG = 6
_MIN_WEDGE_RADIUS_M = 10
_WEDGE_SHARE_OF_SPACING = 0.3
_MAX_WEDGE_SHARE_OF_RANGE = 0.17


@dataclass(frozen=True, kw_only=True)
class VectorLayer:
    """A layer of the GeoPackage, with its style for QGIS."""

    name: str
    title: str
    kind: str
    """The type of its geometries, such as "LineString" or "MultiPolygon"."""
    geometries: Geometries
    columns: Mapping[str, Sequence[Any] | np.ndarray]
    style: Element
    shown: bool = True
    colour_column: str = ""
    colours: Mapping[str, str] = field(default_factory=dict)
    """The colour of each value of `colour_column`, for pictures and pages."""
    private_columns: Set[str] = frozenset()
    """Columns that may hold personal data. Only the GeoPackage has them."""
    name_columns: Sequence[str] = ("sector", "link", "site")
    """The columns by which the web map finds a feature, of those that the layer has."""

    @property
    def public_columns(self) -> dict[str, Sequence[Any] | np.ndarray]:
        """The columns for the files that are passed on: the web map and the KMZ."""
        return {
            name: values
            for name, values in self.columns.items()
            if name not in self.private_columns
        }

    @property
    def feature_colours(self) -> list[str]:
        if self.colour_column:
            grades = self.columns[self.colour_column]
            return [self.colours.get(str(grade), UNSERVED) for grade in grades]
        return list(self.columns.get("colour", ["#ffffff"] * len(self.geometries)))

    @property
    def key(self) -> list[tuple[str, str]]:
        """Each colour, with the value of `colour_column` that it stands for."""
        return [(colour, grade) for grade, colour in self.colours.items()]

    @property
    def dimension(self) -> str:
        """Point, Line or Polygon."""
        return self.kind.removeprefix("Multi").removesuffix("String")


def graded_layer(
    name: str,
    kind: str,
    geometries: Geometries,
    columns: Mapping[str, Any],
    field: str,
    colours: Mapping[str, str],
) -> VectorLayer:
    """Return points, lines or polygons, coloured by the column `field`."""

    def symbol(colour: str) -> Element:
        if kind == "Point":
            return styles.marker(colour, 2)
        return styles.fill(colour) if kind.endswith("Polygon") else styles.line(colour, 0.7)

    categories = [
        styles.Category(grade, grade, symbol(colour)) for grade, colour in colours.items()
    ]
    return VectorLayer(
        name=name,
        title=name.replace("_", " ").capitalize(),
        kind=kind,
        geometries=geometries,
        columns=columns,
        style=styles.category_style(field, categories),
        colour_column=field,
        colours=colours,
    )


def site_layer(deployment: Deployment) -> VectorLayer:
    """Return a labelled point for each site of a deployment."""
    return mast_layer(deployment, {mast.site: mast.origin for mast in deployment.masts})


def mast_layer(study_area: StudyArea, sites: Mapping[str, Origin]) -> VectorLayer:
    """Return a labelled point for each named place on the grid."""
    points = [study_area.grid.xy(origin.row, origin.col) for origin in sites.values()]
    return VectorLayer(
        name="sites",
        title="Sites",
        kind="Point",
        geometries=shapely.points(points),
        columns={
            "site": list(sites),
            "ground_amsl_m": [round(origin.ground_amsl_m, 1) for origin in sites.values()],
        },
        style=styles.single_style(styles.marker("#ffffff", 2), "site"),
    )


def sector_layer(deployment: Deployment, plan: Plan) -> VectorLayer:
    """Return a wedge per sector, as wide as its beam. Its colour is its first carrier's channel."""
    rows = [row for row, carriers in enumerate(plan) if carriers]  # the sectors that transmit
    radii_m = _wedge_radii_m(deployment)
    sectors = [deployment.scenario.sectors[row] for row in rows]
    plan = [plan[row] for row in rows]
    origins = [deployment.mast_of[row].origin for row in rows]
    first_carriers = [carriers[0] for carriers in plan]
    bands = [deployment.scenario.band_of(row) for row in rows]
    looks = list(map(_look_of, bands, sectors, first_carriers))
    categories = [look.category for look in sorted(set(looks))]
    return VectorLayer(
        name="sectors",
        title="Sectors",
        kind="Polygon",
        geometries=np.array([_wedge(deployment, row, radii_m[row]) for row in rows]),
        columns={
            "row": np.array([sector.table_row + 1 for sector in sectors]),
            "sector": [sector.name for sector in sectors],
            "site": [sector.site for sector in sectors],
            "channel": [look.first_number for look in looks],
            "polarisation": [carrier.polarisation for carrier in first_carriers],
            "carrier": [look.name for look in looks],
            "carriers": list(map(carrier_names, bands, sectors, plan)),
            "band": [band.name for band in bands],
            "frequency_mhz": [look.frequency_mhz for look in looks],
            "bandwidth_mhz": [float(sector.bandwidth_mhz) for sector in sectors],
            "legend": [look.legend for look in looks],
            "colour": [look.colour for look in looks],
            "lat": [sector.position.lat for sector in sectors],
            "lon": [sector.position.lon for sector in sectors],
            "azimuth_deg": [float(sector.pointing.azimuth_deg) for sector in sectors],
            "tilt_deg": [float(sector.pointing.tilt_deg) for sector in sectors],
            "height_m": [round(origin.amsl_m - origin.ground_amsl_m, 2) for origin in origins],
            "eirp_dbm": [round(float(sector.eirp_dbm), 2) for sector in sectors],
            "antenna": [sector.antenna.name for sector in sectors],
            **_vertical_columns([sector.antenna for sector in sectors]),
        },
        style=styles.category_style("carrier", categories),
    )


def _vertical_columns(antennas: Sequence[Antenna]) -> dict[str, list[float]]:
    """Return the vertical beamwidths and the electrical tilts, if any antenna states one."""
    columns = {}
    if any(antenna.vertical_beamwidth_deg for antenna in antennas):
        columns["vertical_beamwidth_deg"] = [
            antenna.vertical_beamwidth_deg or np.nan for antenna in antennas
        ]
    if any(antenna.electrical_tilt_deg for antenna in antennas):
        columns["electrical_tilt_deg"] = [antenna.electrical_tilt_deg for antenna in antennas]
    return columns


class _Look(NamedTuple):
    """The label and colour of a sector's first carrier."""

    frequency_mhz: float
    polarisation: str
    name: str
    legend: str
    first_number: int
    """The number of the channel at the carrier's centre, or else of the next one below."""
    colour: str

    @property
    def category(self) -> styles.Category:
        symbol = styles.fill(self.colour, hatched=self.polarisation == "H")
        return styles.Category(self.name, f"{self.legend}, {self.polarisation}", symbol)


def _look_of(band: Band, sector: Sector, carrier: Carrier) -> _Look:
    frequency_mhz = round(band.frequency_mhz(carrier.channel), 6)
    label = band.label(carrier.channel, sector.bandwidth_mhz)
    nearest = min(max(math.floor(carrier.channel), 1), band.channels)
    shift = _COLOURS_TO_A_WIDE_CARRIER * (carrier.channel % 1 > 0)
    shift += _COLOURS_TO_THE_NEXT_BAND * (band.table_number - 1)
    return _Look(
        frequency_mhz=frequency_mhz,
        polarisation=carrier.polarisation,
        name=f"{band.name} {carrier_names(band, sector, [carrier])}".lstrip(),
        legend=f"Channel {label}, {frequency_mhz:.10g} MHz",
        first_number=band.number_of(nearest),
        colour=channel_colour(nearest + shift),
    )


def _wedge(deployment: Deployment, row: int, radius_m: float) -> shapely.Geometry:
    """Return the outline of a sector's beam. One that goes all round is a smaller circle."""
    sector = deployment.scenario.sectors[row]
    middle_deg, width_deg = beam_deg(sector.antenna.pattern)
    offsets_deg = max(width_deg, _MIN_WEDGE_WIDTH_DEG) * np.linspace(-0.5, 0.5, _ARC_POINTS)
    azimuths = np.radians(sector.pointing.azimuth_deg + middle_deg + offsets_deg)
    arc = np.array([np.sin(azimuths), np.cos(azimuths)])
    if width_deg < 360:
        mast = np.zeros(2)
        east_north_m = radius_m * np.column_stack([mast, arc])
    else:
        east_north_m = radius_m / 2 * arc[:, :-1]  # the last point is the first again
    origin = deployment.mast_of[row].origin
    rows, cols = np.linalg.solve(origin.metres_per_cell, east_north_m)
    x, y = deployment.grid.xy(origin.row + rows, origin.col + cols)
    return shapely.Polygon(np.column_stack([x, y]))


def _wedge_radii_m(deployment: Deployment) -> list[float]:
    """Return, for each sector, a radius at which the wedges of neighbouring sites seldom touch."""
    grid = deployment.grid
    coordinates = shapely.get_coordinates(site_layer(deployment).geometries)
    sites = shapely.points(np.unique(coordinates, axis=0))
    _, gaps = shapely.STRtree(sites).query_nearest(sites, exclusive=True, return_distance=True)
    spacing_m = np.median(gaps) * grid.cell_m / grid.cell if gaps.size else np.inf
    radius_m = max(_WEDGE_SHARE_OF_SPACING * spacing_m, _MIN_WEDGE_RADIUS_M)
    ranges_m = map(deployment.scenario.range_m, range(len(deployment.scenario.sectors)))
    return [float(min(_MAX_WEDGE_SHARE_OF_RANGE * range_m, radius_m)) for range_m in ranges_m]
