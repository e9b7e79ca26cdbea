"""Decibels of a whole map's powers, several times sooner than NumPy's logarithm gives them."""

import math

import numpy as np

from visada.compiled import kernel
from visada.lanes.arithmetic import LANES, where
from visada.lanes.memory import packet
from visada.propagation.checks import Floats


def decibels(powers: Floats) -> Floats:
    """Return ten times the logarithm of finite powers. No power at all gives minus infinity."""
    levels_db = np.empty(powers.shape)
    _decibels(np.ascontiguousarray(powers, float).ravel(), levels_db.ravel())
    return levels_db


@kernel
def _decibels(powers: Floats, levels_db: Floats) -> None:
    for start in range(0, len(powers), LANES):
        n = packet(start, len(powers))
        power = powers[n]
        levels_db[n] = where(power > 0, 10 * math.log10(power), power - math.inf)
