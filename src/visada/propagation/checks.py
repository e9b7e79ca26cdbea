"""Range checks, made once at the edge of each formula."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from visada.errors import InputError

Floats = NDArray[np.floating]


def require_positive(name: str, value: ArrayLike) -> Floats:
    """Return the value as an array, if all of it is above zero. NaN passes."""
    array = np.asarray(value, dtype=float)
    if np.any(array <= 0):
        raise InputError(f"{name} is {np.nanmin(array):g}. It must be above zero.")
    return array


def require_between(name: str, value: ArrayLike, low: float, high: float) -> Floats:
    """Return the value as an array, if all of it is within the closed range. NaN passes."""
    array = np.asarray(value, dtype=float)
    outside = array[(array < low) | (array > high)]
    if outside.size:
        raise InputError(f"{name} is {outside[0]:g}. It must be from {low:g} to {high:g}.")
    return array
