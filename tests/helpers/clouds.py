"""Point clouds of invented and of real towns."""

import laspy
import numpy as np
import rasterio
from pyproj import CRS, Transformer
from scipy.ndimage import map_coordinates

from support import LAT, LON

UTM = "EPSG:26911"
GROUND, TREE, BUILDING = 2, 5, 6


def write_cloud(path, x, y, z, classes, crs=UTM, withheld=False, version="1.4", records=()):
    header = laspy.LasHeader(version=version, point_format=6 if version == "1.4" else 1)
    header.offsets = [np.min(x), np.min(y), 0]
    header.scales = [1e-8 if np.ptp(x) < 1 else 0.001] * 2 + [0.001]
    if crs:
        header.add_crs(CRS(crs))
    header.vlrs.extend(records)
    cloud = laspy.LasData(header)
    cloud.x, cloud.y, cloud.z = x, y, z
    cloud.classification = np.broadcast_to(classes, len(x))
    cloud.withheld = np.broadcast_to(withheld, len(x))
    path.parent.mkdir(parents=True, exist_ok=True)
    cloud.write(path)
    return path


def scan(land, crs=UTM, spacing_m=0.8, half_m=(60, 500)):
    """Return x, y, z and class, from a function of metres east and north of the usual site."""
    steps = [np.arange(-each, each, spacing_m) + spacing_m / 2 for each in half_m]
    east, north = (each.ravel() for each in np.meshgrid(*steps))
    local = f"+proj=aeqd +lat_0={LAT} +lon_0={LON} +datum=WGS84"
    x, y = Transformer.from_crs(local, CRS(crs).to_2d(), always_xy=True).transform(east, north)
    return x, y, *np.broadcast_arrays(*land(east, north), east)[:2]


def scan_bilbao(folder, x, y):
    """Return the points that a survey would record at some places of Bilbao's three rasters."""

    def read(name, order):
        with rasterio.open(folder / f"bilbao-{name}.tif") as file:
            cols, rows = ~file.transform @ (x, y)
            cells = file.read(1, masked=True).astype(float).filled(0)
        return map_coordinates(cells, [rows - 0.5, cols - 0.5], order=order, mode="nearest")

    ground = read("ground", 1)
    roofs, trees = read("building-heights", 0), read("tree-heights", 0)
    returns = [(GROUND, 0, roofs <= 0), (BUILDING, roofs, roofs > 0), (TREE, trees, trees > 0)]
    parts = [
        (x[where], y[where], (ground + above)[where], np.full(where.sum(), kind))
        for kind, above, where in returns
    ]
    return tuple(map(np.concatenate, zip(*parts, strict=True)))
