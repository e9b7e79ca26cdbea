"""Holes in a terrain file, and which of them are safe to fill."""

import numpy as np
from numpy.typing import NDArray
from rasterio.fill import fillnodata

from visada.propagation.checks import Floats

WIDEST_VOID_M = 3000.0
WIDEST_VOID_CELLS = 300


def fill_voids(heights: Floats, covered: NDArray[np.bool_], widest: int) -> NDArray[np.bool_]:
    """Fill, in place and from their rims, the holes at most `widest` cells across.

    Anything larger is missing terrain, not a void. Return which cells were filled.
    """
    from scipy import ndimage

    known = ~np.isnan(heights)
    labels, _ = ndimage.label(covered & ~known)
    spans = ndimage.find_objects(labels)
    small = [max(side.stop - side.start for side in span) <= widest for span in spans]
    voids = np.array([False, *small])[labels]
    if voids.any() and known.any():
        filled = fillnodata(heights.copy(), mask=known, max_search_distance=widest)
        heights[voids] = filled[voids]
    return voids & ~np.isnan(heights)
