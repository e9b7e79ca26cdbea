"""Small line charts for the report, in one look."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from visada.writers.legends import distinct_colour
from visada.writers.report import Picture, jpeg

Lines = Mapping[str, Sequence[ArrayLike]]
"""The x and the y of each."""


class Panel(NamedTuple):
    """`axes` holds Matplotlib's own keywords, such as `xlabel` and `yscale`."""

    lines: Lines
    axes: Mapping[str, Any]
    marks: Iterable[tuple[float, float]] = ()


def chart(title: str, *panels: Panel, note: str = "") -> Picture:
    """Draw panels side by side. Lines of one name share a colour, and the key names them."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 4), dpi=130, layout="constrained")
    names = list(dict.fromkeys(name for panel in panels for name in panel.lines))
    for number, panel in enumerate(panels, 1):
        axes = figure.add_subplot(1, len(panels), number)
        for name, (x, y) in panel.lines.items():
            axes.plot(x, y, color=distinct_colour(names.index(name)))
        for x, y in panel.marks:
            axes.plot(x, y, "o", color="#222222")
        axes.set(**panel.axes)
        axes.grid(alpha=0.25)
    key = [(distinct_colour(n), name) for n, name in enumerate(names)]
    return Picture(title, jpeg(figure), key if len(key) > 1 else (), note)
