"""How results are shown: an overview as text or HTML, and a self-contained HTML report.

A job describes its result once, as an `Overview`. The terminal, notebooks and the top of the report
all show that. The report's sections then add pictures and details. All text in HTML is escaped.
"""

import base64
import io
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple
from urllib.parse import quote

import numpy as np

from visada.records import as_json
from visada.version import __version__
from visada.words import counted

if TYPE_CHECKING:
    from jinja2 import Template

    from visada.io.export.legends import Legend

WEB_MAP = "map.html"
LAYERS = "network.gpkg"
KMZ = "network.kmz"
JPEG_OPTIONS: dict[str, Any] = {"quality": 88, "subsampling": 0}
_MAX_KEY_ENTRIES = 60
_MAX_ROWS_IN_PLACE = 30
_MIN_LABEL_WIDTH = 9
_MAX_LABEL_WIDTH = 20
_MAX_EXCERPT_LINES = 12


class Picture(NamedTuple):
    title: str
    jpeg: bytes
    key: Sequence[tuple[str, str]] = ()
    """Colours and what they mean."""
    note: str = ""

    @classmethod
    def of_map(cls, jpeg: bytes, legend: "Legend", *, title: str = "", note: str = "") -> "Picture":
        """Return a map with its legend's title by default, and its key unless that is too long."""
        key = [(entry.colour, entry.label) for entry in legend.coloured]
        return cls(title or legend.title, jpeg, key if len(key) <= _MAX_KEY_ENTRIES else (), note)

    @property
    def data_url(self) -> str:
        return "data:image/jpeg;base64," + base64.b64encode(self.jpeg).decode()


class PageLink(str):
    """A table's cell that is the relative path of another page, and links to it."""

    __slots__ = ()

    @property
    def href(self) -> str:
        return quote(self)


class ReportTable(NamedTuple):
    """A table. Columns whose header starts with ">" hold numbers."""

    headers: Sequence[str]
    rows: Sequence[Sequence[object]]

    @classmethod
    def of(cls, rows: Iterable[object], headers: Mapping[str, str]) -> "ReportTable":
        """Return some keys of typed results, each under its header, as the summary has them."""
        cells = [[cell(record[key]) for key in headers] for record in map(as_json, rows)]
        return cls(list(headers.values()), cells)

    def text_lines(self) -> Iterator[str]:
        """Yield the headers and the rows, in aligned columns."""
        rows = [[header.lstrip(">") for header in self.headers]]
        rows += [list(map(str, row)) for row in self.rows]
        formats = [
            f"{'>' if header.startswith('>') else '<'}{max(map(len, column))}"
            for header, column in zip(self.headers, zip(*rows, strict=True), strict=True)
        ]
        for row in rows:
            yield "  ".join(map(format, row, formats))


def cell(value: object) -> str:
    """Return a value as a table shows it. None and NaN are blank."""
    value = as_json(value)
    if not isinstance(value, float):
        return "" if value is None else str(value)
    if abs(value) >= 1 or value == 0:
        return f"{value:,.1f}"
    return np.format_float_positional(value, precision=2, unique=False, fractional=False, trim="-")


class Line(NamedTuple):
    """A line of an overview. With no label, it continues the line above."""

    label: str
    text: str
    headline: str = ""
    """A key figure. It comes before the text, and HTML emphasises it."""
    in_report: bool = True
    """False for an excerpt of a list that the report gives in full."""


def excerpt(lines: Sequence[Line], file_name: str) -> list[Line]:
    """Return the first lines of a list, and a line that names the file that has the others."""
    shown = list(lines[:_MAX_EXCERPT_LINES])
    if others := len(lines) - len(shown):
        shown.append(Line("", f"and {others:,} more, in {file_name}"))
    return [line._replace(in_report=False) for line in shown]


class Overview:
    """A result in short: a title, labelled lines and small tables. Empty lines are dropped."""

    def __init__(self, title: str, parts: Iterable[Line | ReportTable]) -> None:
        self.title = title
        self.parts = tuple(part for part in parts if not isinstance(part, Line) or part.text)

    def text(self) -> str:
        lengths = [len(part.label) for part in self.parts if isinstance(part, Line)]
        width = max([_MIN_LABEL_WIDTH, *(each for each in lengths if each <= _MAX_LABEL_WIDTH)])

        def text_of(line: Line) -> str:
            text = f"{line.headline} {line.text}" if line.headline else line.text
            return f"{line.label:<{width}} {text}"

        paragraphs = []
        for block in self.blocks(for_report=False):
            lines = block.text_lines() if isinstance(block, ReportTable) else map(text_of, block)
            paragraphs.append("".join(f"\n  {line}".rstrip() for line in lines))
        return self.title + "\n".join(paragraphs)

    def html(self) -> str:
        """Return a fragment for a notebook."""
        return template("overview.html").render(overview=self)

    def blocks(self, *, for_report: bool) -> Iterator[list[Line] | ReportTable]:
        """Yield each table, and the lines between the tables as lists."""
        for is_line, parts in groupby(self.parts, lambda part: isinstance(part, Line)):
            if is_line:
                lines = (part for part in parts if isinstance(part, Line))
                yield [line for line in lines if line.in_report or not for_report]
            else:
                yield from (part for part in parts if isinstance(part, ReportTable))


@dataclass(frozen=True, kw_only=True)
class Section:
    """A part of the report. Its contents are shown in the order of these fields."""

    title: str
    paragraphs: Sequence[str] = ()
    bar: Sequence[tuple[str, str, float]] = ()
    """Parts of a whole: colour, label and amount."""
    pictures: Sequence[Picture] = ()
    grids: Sequence[ReportTable] = ()
    items: Sequence[str] = ()
    sheet_of: str = ""
    """For a sheet on one item, its name. The table row of that name links to it, not the menu."""


def jpeg(figure: Any) -> bytes:
    """Return a Matplotlib figure as a picture."""
    picture = io.BytesIO()
    figure.savefig(picture, format="jpeg", pil_kwargs=JPEG_OPTIONS)
    return picture.getvalue()


def write_report(
    path: Path, overview: Overview, sections: Sequence[Section], warnings: int
) -> None:
    """Write the report. It links to the web map, if the same folder has one."""
    sections = _long_tables_last(sections)
    page = template("report.html").render(
        overview=overview,
        sections=sections,
        sheets={each.sheet_of: number for number, each in enumerate(sections, 1) if each.sheet_of},
        warnings=counted(warnings, "warning") if warnings else "",
        version=__version__,
        has_map=path.name == "report.html" and path.with_name(WEB_MAP).exists(),
    )
    path.write_text(page, encoding="utf-8")


def _long_tables_last(sections: Sequence[Section]) -> list[Section]:
    """Move each long table to a section of its own at the end, unless it leads to sheets."""
    sheets = {section.sheet_of for section in sections} - {""}

    def is_long(grid: ReportTable) -> bool:
        return len(grid.rows) > _MAX_ROWS_IN_PLACE and str(grid.rows[0][0]) not in sheets

    kept, last = [], []
    for section in sections:
        long = [] if section.sheet_of else list(filter(is_long, section.grids))
        short = [grid for grid in section.grids if not (long and is_long(grid))]
        if not long:
            kept.append(section)
        elif not (short or section.pictures or section.items):
            last.append(section)
        else:
            title = f"{section.title}: table"
            pointer = f'See "{title}", at the end.'
            kept.append(replace(section, grids=short, paragraphs=[*section.paragraphs, pointer]))
            last.append(Section(title=title, grids=long))
    return kept + last


def template(name: str) -> "Template":
    """Return a page's template, which escapes all that it is given."""
    from jinja2 import Environment, PackageLoader, StrictUndefined

    environment = Environment(
        loader=PackageLoader("visada.io.export"), autoescape=True, undefined=StrictUndefined
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment.get_template(name)
