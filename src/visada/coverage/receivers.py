"""Places where a subscriber stands, and how the paths to them are known."""

from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from visada.coverage.scene import Station
from visada.propagation.checks import Floats
from visada.terrain.grid import Window
from visada.terrain.sweep import Codes


class Receivers(NamedTuple):
    row: Floats
    col: Floats
    amsl_m: Floats
    ground_m: Floats

    def take(self, which: NDArray[np.integer]) -> "Receivers":
        return Receivers(*(values[which] for values in self))

    @property
    def window(self) -> Window:
        return Window.around(self.row, self.col) if len(self.row) else Window(0, 0, 0, 0)


class Tracer(Protocol):
    def codes(self, station: Station, receivers: Receivers) -> Codes:
        """Return the path code from a mast to each receiver in its reach."""

    def unblocked(self, station: Station, receivers: Receivers) -> Floats:
        """Return the chance that no building blocks the path, for receivers in its range."""
