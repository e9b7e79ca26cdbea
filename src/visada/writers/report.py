"""One HTML file that needs no network. Each command adds sections; all text is escaped."""

import base64
import io
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from visada.version import __version__


class Picture(NamedTuple):
    title: str
    jpeg: bytes
    key: Sequence[tuple[str, str]] = ()
    """Colours and what they mean."""
    note: str = ""

    @property
    def address(self) -> str:
        return "data:image/jpeg;base64," + base64.b64encode(self.jpeg).decode()


class Grid(NamedTuple):
    """A table. Columns whose header starts with ">" hold numbers."""

    headers: Sequence[str]
    rows: Sequence[Sequence[object]]


@dataclass(frozen=True, kw_only=True)
class Section:
    title: str
    headlines: Sequence[tuple[str, str]] = ()
    """Figures, each with what it is."""
    paragraphs: Sequence[str] = ()
    bar: Sequence[tuple[str, str, float]] = ()
    """Parts of a whole: colour, label and amount."""
    pictures: Sequence[Picture] = ()
    grids: Sequence[Grid] = ()
    items: Sequence[str] = ()


def jpeg(figure: Any) -> bytes:
    """Return a Matplotlib figure as a picture."""
    picture = io.BytesIO()
    figure.savefig(picture, format="jpeg", pil_kwargs={"quality": 88, "subsampling": 0})
    return picture.getvalue()


def write_report(path: Path, title: str, sections: Sequence[Section]) -> None:
    from jinja2 import Environment, PackageLoader, StrictUndefined

    pages = Environment(
        loader=PackageLoader("visada.writers", ""), autoescape=True, undefined=StrictUndefined
    )
    text = pages.get_template("report.html").render(
        title=title, sections=sections, version=__version__
    )
    path.write_text(text, encoding="utf-8")
