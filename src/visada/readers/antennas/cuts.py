"""What all antenna formats are read into."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from visada.errors import InputError
from visada.network.antenna import Pattern
from visada.network.measured_pattern import Cut
from visada.propagation.checks import Floats

_DEEPEST_DB = -120


@dataclass(frozen=True, kw_only=True)
class Datasheet:
    pattern: Pattern
    gain_dbi: float | None = None
    frequency_ghz: float | None = None
    notes: tuple[str, ...] = ()
    """Guesses that the planner should know of."""


def numbers(place: str, line: str, count: int) -> list[float]:
    """Return the numbers on a line, which must have this many."""
    words = [word.strip(",") for word in re.split(r"[\s;]+", line) if word.strip(",")]
    if len(words) < count:
        words = [word for word in line.split(",") if word.strip()]
    try:
        values = [float(word.replace(",", ".")) for word in words]
    except ValueError:
        values = []
    if len(values) != count or not np.isfinite(values).all():
        raise InputError(f'{place}: cannot read "{line[:40]}". Expected {count} number(s).')
    return values


def make_cut(
    place: object, angles_deg: Sequence[float] | Floats, gains_db: Sequence[float] | Floats
) -> Cut:
    if len(angles_deg) < 2:
        raise InputError(f"{place}: a cut has too few points. Check that the file is whole.")
    if max(gains_db) > 0.5:
        raise InputError(
            f"{place}: a cut rises {max(gains_db):g} dB above the antenna's peak. "
            "Its values must be relative to the peak."
        )
    return Cut.of(angles_deg, np.clip(gains_db, _DEEPEST_DB, 0))


def mirrored_behind(down_deg: Floats, gains_db: Floats) -> tuple[Floats, Floats]:
    """Complete a vertical cut that has only its front half."""
    return np.r_[down_deg, 180 - down_deg], np.r_[gains_db, gains_db]
