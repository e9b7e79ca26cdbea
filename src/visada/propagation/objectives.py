"""What a link must achieve, and what its equipment takes from that.

References
----------
Silva 2003, Table 1 (after ITU-T G.821), Table 14 and eq. 60.
"""

from typing import NamedTuple


class Objectives(NamedTuple):
    """The most that is allowed, in percent: two of the worst month, and one of the year."""

    severely_errored: float
    degraded_minutes: float
    unavailability: float


GRADES = {
    "high": (2500, Objectives(0.054, 0.4, 0.3)),
    "medium-1": (280, Objectives(0.006, 0.045, 0.033)),
    "medium-2": (280, Objectives(0.0075, 0.2, 0.05)),
    "medium-3": (50, Objectives(0.002, 0.2, 0.05)),
    "medium-4": (50, Objectives(0.002, 0.5, 0.1)),
    "local": (50, Objectives(0.005, 1.2, 0.1)),
}
"""Each grade's reference length in km, and its objectives over that length."""


def objectives(*, grade: str, length_km: float) -> Objectives:
    """Return a grade's objectives, in proportion to a length.

    Examples
    --------
    >>> round(objectives(grade="medium-1", length_km=60).severely_errored, 6)
    0.001286
    """
    reference_km, whole = GRADES[grade]
    return Objectives(*(percent * length_km / reference_km for percent in whole))


def fresnel_rule(frequency_ghz: float) -> tuple[float, float]:
    """Return the Fresnel radii that a hop must clear, at the median k and at the minimum k."""
    return (0.3, 0.1) if frequency_ghz < 1 else (0.6, 0.3) if frequency_ghz <= 3 else (1.0, 0.6)


def equipment_unavailability_percent(
    *, mtbf_h: float, mttr_h: float, working: int = 1, spare: bool = False
) -> float:
    """Return the time that a channel is down in either direction. The MTBF is of one direction.

    With a spare, a channel is down when another has failed too, and took the spare first.
    """
    down = min(mttr_h / mtbf_h, 0.5)
    return min(200 * (down**2 * (working + 1) / 2 if spare else down), 100)
