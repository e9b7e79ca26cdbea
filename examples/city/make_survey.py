"""Write the lidar and the footprints of an invented district, beside this script."""

from pathlib import Path

import geopandas
import laspy
import numpy as np
import pyproj
import shapely

CRS = "EPSG:26915+5703"  # UTM zone 15 on NAD83, with heights in metres above NAVD88
WEST_M, SOUTH_M = 480_000, 4_977_000
SIDE_M = 1000
PLOT_M = 40
POINTS_PER_M2 = 3
GROUND, TREE, BUILDING = 2, 5, 6

rng = np.random.default_rng(3)
plots = SIDE_M // PLOT_M
centres_m = (np.indices((plots, plots)) + 0.5) * PLOT_M  # Shape: (east or north, plot, plot)
downtown = np.exp(-(((centres_m - 500) / 220) ** 2).sum(axis=0))
is_built = rng.random((plots, plots)) < 0.8
half_widths_m = rng.uniform(7, 11, centres_m.shape) + 5 * downtown
heights_m = 6 + rng.exponential(2 + 14 * downtown)
is_built[12, 12], heights_m[12, 12] = True, 48  # the tower that holds the sectors


def ground_m(east_m: np.ndarray, north_m: np.ndarray) -> np.ndarray:
    return 250 + 0.01 * east_m + 4 * np.sin(north_m / 200)


places_m = rng.uniform(0, SIDE_M, (2, POINTS_PER_M2 * SIDE_M**2))
plot = tuple((places_m // PLOT_M).astype(int))
offsets_m = places_m - centres_m[:, *plot]
on_roof = is_built[plot] & (abs(offsets_m) < half_widths_m[:, *plot]).all(axis=0)
on_stairs = (abs(offsets_m - 3) < 3).all(axis=0) & (heights_m[plot] > 12)
roof_m = ground_m(*centres_m[:, *plot]) + heights_m[plot] + 3 * on_stairs
crown_m = 22 - (offsets_m**2).sum(axis=0) / 14 + rng.normal(0, 0.7, len(on_roof))
in_crown = ~is_built[plot] & (crown_m > 5) & (rng.random(len(on_roof)) < 0.8)

header = laspy.LasHeader(version="1.4", point_format=6)
header.add_crs(pyproj.CRS(CRS))
cloud = laspy.LasData(header)
cloud.x, cloud.y = WEST_M + places_m[0], SOUTH_M + places_m[1]
cloud.z = np.where(on_roof, roof_m, ground_m(*places_m) + in_crown * crown_m)
cloud.classification = np.select([on_roof, in_crown], [BUILDING, TREE], GROUND)
cloud.write(Path(__file__).with_name("survey.laz"))

middles_m = centres_m[:, is_built] + [[WEST_M], [SOUTH_M]]
halves_m = half_widths_m[:, is_built]
outlines = shapely.box(*(middles_m - halves_m), *(middles_m + halves_m))
names = [f"B{number}" for number in range(1, len(outlines) + 1)]
footprints = geopandas.GeoDataFrame({"name": names}, geometry=outlines, crs="EPSG:26915")
footprints.to_file(Path(__file__).with_name("footprints.gpkg"))
