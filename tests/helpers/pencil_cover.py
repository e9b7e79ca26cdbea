"""The loss in land cover at 3.5 GHz, worked out in decibels from docs/land-cover.md."""

import math

import numpy as np

from support import LAT, LON, write_raster

AT_3500 = {
    "band": {"first_mhz": 3500, "spacing_mhz": 10, "channels": 1},
    "subscriber": {"gain_dbi": 30, "height_m": 2},
}
HOUSES_DB = 26.66
"""By pencil, 2 m high in a suburb, 1 km from a 30 m mast. P.2108's Ll is 30.40 dB, a slope of
0.0279 spares 3.52 dB, and 1 - 0.2³ of the rest counts."""


def slope_of(rise_m, distance_m):
    return rise_m / distance_m - distance_m / (2 * 8.495e6)


def built_up_db(height_m, roofs_m, slope, distance_m, frequency_ghz=3.5):
    nu = (roofs_m - height_m - 27 * abs(slope)) * math.sqrt(2 * frequency_ghz / 0.2998 / 27)
    roof_db = 6.9 + 20 * math.log10(math.hypot(nu - 0.1, 1) + nu - 0.1)
    level_db = -2 * math.log10(10 ** (-5 * math.log10(frequency_ghz) - 12.5) + 10**-16.5)
    scatter_db = level_db - 10 * math.log10(1 + (40 * slope) ** 2)
    least_db = min(roof_db, scatter_db, 20 * math.log10(distance_m / 27))
    return max(least_db, 0) * max(1 - (height_m / roofs_m) ** 3, 0)


def forest_db(height_m, canopy_m, slope, distance_m):
    """P.833, with 0.7 dB a metre and a ceiling of 40 dB."""
    through_m = (canopy_m - height_m) * math.hypot(1, slope) / math.hypot(slope, 0.025)
    loss_db = 40 * (1 - math.exp(-0.7 * min(through_m, distance_m) / 40))
    return loss_db * (1 - (height_m / canopy_m) ** 3)


def two_classes(path, west, east, dtype="uint8", nodata=None):
    """Write a map with one code to the west of the usual mast, and another to its east."""
    codes = np.repeat([[west, east]], 200, axis=1).repeat(400, axis=0).astype(dtype)
    return write_raster(path, codes, LON - 0.02, LAT + 0.02, 1e-4, nodata=nodata)
