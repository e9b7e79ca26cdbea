"""A traced path in 16 bits: its diffraction loss in hundredths of a dB, then a line-of-sight bit.

That loss includes what foliage takes. Only this module knows that layout. Its functions take
arrays in Python, and scalars in kernels.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from visada.compiled import formula
from visada.lanes.arithmetic import single

Codes = NDArray[np.uint16]

UNKNOWN = 0xFFFF
"""The path crosses ground that no tile covers."""
UNOBSTRUCTED = 1
"""The path is in line of sight, and loses nothing."""

_STEPS_PER_DB = 100
_MAX_STEPS = (UNKNOWN >> 1) - 1
_MAX_STEPS_IN_32_BITS = 220 * _STEPS_PER_DB  # which leaves room for the spreading
_LOSSES_DB = np.r_[np.arange(_MAX_STEPS + 1) / _STEPS_PER_DB, 0]  # the last is for UNKNOWN
_GAINS = 10 ** (-_LOSSES_DB / 10)


@formula
def encode(loss_db: float, line_of_sight: bool) -> int:
    """Return one path's code. A loss of over 327 dB is kept as that."""
    return 2 * int(min(_STEPS_PER_DB * loss_db + 0.5, _MAX_STEPS)) + line_of_sight


@formula
def is_known(code: Any) -> Any:
    return code != UNKNOWN


@formula
def has_line_of_sight(code: Any) -> Any:
    return is_known(code) & (code & 1 == 1)


@formula
def diffraction_db(code: Any) -> Any:
    """Return the loss to the terrain and what stands on it. Unknown ground shields nothing."""
    return is_known(code) * (code >> 1) / _STEPS_PER_DB


@formula
def diffraction_gain(code: Any) -> Any:
    """Return the share of the power that `diffraction_db` leaves, from a table for hot loops."""
    return _GAINS[code >> 1]


@formula
def diffraction_gain_bound(code: Any) -> Any:
    """Return, for lanes of known paths, a share in 32 bits that `diffraction_gain` stays under."""
    steps = single(min(code >> 1, _MAX_STEPS_IN_32_BITS))
    return 1.0001 * np.exp(steps * (-math.log(10) / (10 * _STEPS_PER_DB)))
