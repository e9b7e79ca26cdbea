"""The loss through trees, by the depth of foliage that a ray crosses."""

from typing import Any, NamedTuple

import numpy as np

_MEASURED_UP_TO_GHZ = 3.6
_GROWTH_BEYOND = 0.284  # the power of the frequency in Weissberger's model
_HIGHEST_CEILING_DB = 40.0
_SATURATED = 0.998


class Foliage(NamedTuple):
    """What a kind of wood takes from a wave of one frequency."""

    db_per_m: float
    """The loss in each of the first metres: P.833's gamma."""
    max_db: float
    """The loss of the deepest wood, since some signal arrives by scatter: P.833's Am."""


def usual_foliage(frequency_ghz: float) -> Foliage:
    """Return the constants of mixed woodland in leaf.

    P.833 has measured woods only up to 3.6 GHz. Above that, these are estimates: the loss in a
    metre grows as in Weissberger's model, and the ceiling stays near the 39 dB that a pine wood
    showed at 28 GHz.

    References
    ----------
    Recommendation ITU-R P.833-10, section 2.1: its graph of gamma, and its fit of Am to the forest
    near St Petersburg. M. A. Weissberger, report ESD-TR-81-101, 1982.
    """
    measured_ghz = min(frequency_ghz, _MEASURED_UP_TO_GHZ)
    db_per_m = 0.2 * measured_ghz * (frequency_ghz / measured_ghz) ** _GROWTH_BEYOND
    max_db = min(1.37 * (1000 * frequency_ghz) ** 0.42, _HIGHEST_CEILING_DB)
    return Foliage(db_per_m, max_db)


def foliage_loss_db(depth_m: Any, foliage: Foliage) -> Any:
    """Return the loss beyond free space of a ray that runs so far through a wood.

    References
    ----------
    Recommendation ITU-R P.833-10, section 2.1.

    Examples
    --------
    >>> print(foliage_loss_db(20, Foliage(db_per_m=0.7, max_db=42)).round(1))
    11.9
    """
    return foliage.max_db * (1 - np.exp(-foliage.db_per_m * depth_m / foliage.max_db))


def foliage_depth_m(loss_db: Any, foliage: Foliage) -> Any:
    """Return the depth of wood that takes so much, or that takes all but 0.2 % of the ceiling."""
    share = np.minimum(loss_db / foliage.max_db, _SATURATED)
    return -foliage.max_db / foliage.db_per_m * np.log(1 - share)
