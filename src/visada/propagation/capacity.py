"""What a sector can carry, and the interference within regular layouts of cells.

References
----------
Andrade 2006, sections 4.3, 5.2.2 and 5.2.3.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

REUSE_DISTANCES = {"plain": 3, "mirrored": 5, "polarised": 9}
"""In square cells of four sectors: the radii from a cell's edge to the nearest station that it
faces on its own channel and polarisation."""


def equal_airtime_mbit_s(*, shares: ArrayLike, rates_mbit_s: ArrayLike) -> float:
    """Return the capacity when every subscriber gets as much time (eq. 5.23).

    Examples
    --------
    >>> equal_airtime_mbit_s(shares=[1, 1], rates_mbit_s=[40, 120])
    80.0
    """
    return float(np.dot(shares, rates_mbit_s) / (np.sum(shares) or 1))


def equal_rate_mbit_s(*, shares: ArrayLike, rates_mbit_s: ArrayLike) -> float:
    """Return the capacity when every subscriber gets as many bits, so that slow ones take longer.

    Examples
    --------
    >>> round(equal_rate_mbit_s(shares=[1, 1], rates_mbit_s=[40, 120]))
    60
    """
    return float(np.sum(shares) / (np.sum(np.divide(shares, rates_mbit_s)) or 1))


def reuse_sir_db(*, interferer_m: float, server_m: float) -> float:
    """Return S/I against one equal station in line with the server (eq. 4.19)."""
    return 20 * math.log10(interferer_m / server_m)


def own_cell_sir_db(
    *, same: int, crossed: int, side_lobe_db: float = 25, xpd_db: float = 7
) -> float:
    """Return S/I against a cell's other sectors on one channel (eq. 5.26, with a numerator of 1).

    `same` and `crossed` count them by polarisation. Rain can bring `xpd_db` as low as its default.
    """
    count = same + crossed * 10 ** (-xpd_db / 10)
    return side_lobe_db - 10 * math.log10(count) if count else math.inf
