"""Trees that let some signal through: the rules that the sweep and the plain profile share.

A path's loss is the diffraction over terrain and buildings, plus the loss in its depth of foliage.
In a shadow, that depth is measured along the two horizon rays, where the signal really travels.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from visada._jit.compiler import formula
from visada.propagation.checks import Floats
from visada.propagation.foliage import Foliage, foliage_loss_db, usual_foliage

formula(foliage_loss_db)

BEAM_FRESNEL_RADII = 0.55
"""The beam's half-width in Fresnel radii. An edge further from the ray causes no loss."""

_TINY = 1e-6
_LEAST_SPAN = 1e-5  # wide enough to survive rounding to 32 bits


@dataclass(frozen=True, slots=True, kw_only=True)
class FoliageChoices:
    """The constants that a project sets for its trees. The others follow the frequency."""

    db_per_m: float | None = None
    max_db: float | None = None

    def at(self, frequency_ghz: float) -> Foliage:
        usual = usual_foliage(frequency_ghz)
        return Foliage(float(self.db_per_m or usual.db_per_m), float(self.max_db or usual.max_db))


class Trees(NamedTuple):
    """The trees in each cell of a window, or at each sample of a profile.

    They are kept as means, so that a belt holds as much foliage on a coarse grid as on a fine one.
    """

    solid_amsl_m: Floats
    """The top of all that is not a tree."""
    cover: Floats
    """The share of the ground that is under trees."""
    mean_height_m: Floats
    """Above the ground, with the open ground counted as 0."""


@formula
def tree_height_m(cover: Any, mean_height_m: Any) -> Any:
    """Return the height of the trees themselves."""
    return mean_height_m / np.maximum(cover, _TINY)


@formula
def share_under(above_m: Any, span_m: Any, half_width_m: Any) -> Any:
    """Return how much of a stretch of beam is under the treetops, from 0 to 1.

    The beam's axis is a mean `above_m` over them, and that varies evenly over a range of `span_m`.
    A beam that grazes the treetops is half under them.
    """
    middle = 0.5 - above_m / (2 * half_width_m)
    reach = np.maximum(span_m / (4 * half_width_m), _LEAST_SPAN * (1 + np.abs(middle)))
    low = middle - reach
    high = middle + reach
    first = np.minimum(np.maximum(low, 0.0), 1.0)
    last = np.minimum(np.maximum(high, 0.0), 1.0)
    wholly_under = np.maximum(high, 1.0) - np.maximum(low, 1.0)
    return ((last - first) * (last + first) / 2 + wholly_under) / (high - low)


@formula
def trees_loss_db(depth_m: Any, enclosing_m: Any, over_db: Any, foliage: Foliage) -> Any:
    """Return what trees add to a path's loss: the lesser of going through them, and over them.

    `over_db` is what they would add if they were opaque. The signal cannot go over the trees that
    enclose an antenna, whose depth is `enclosing_m`.
    """
    through_db = foliage_loss_db(depth_m, foliage)
    return min(through_db, max(over_db, foliage_loss_db(enclosing_m, foliage)))
