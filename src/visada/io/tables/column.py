"""A column that Visada knows, and what a project may say about a user's table."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import tomlkit
from pyproj import CRS

from visada.errors import InputError


@dataclass(frozen=True, slots=True)
class Column:
    """A column's names, and the unit and range of its numbers."""

    name: str
    unit: str = ""
    """A key of `UNITS`."""
    minimum: float = -math.inf
    maximum: float = math.inf
    usual: tuple[float, float] = (-math.inf, math.inf)
    """The range outside which a value is possible, but more likely a mistake."""
    alias: str = ""
    """Its quantity in the vocabulary, if that is not called as the column is."""
    end: str = ""
    """The end of a link that it is for, if any."""

    @property
    def term(self) -> str:
        """Its quantity in the vocabulary."""
        return self.alias or self.stem

    @property
    def is_numeric(self) -> bool:
        return bool(self.unit) or math.isfinite(self.minimum)

    def allows(self, value: float) -> bool:
        return self.minimum <= value <= self.maximum

    def expects(self, value: float) -> bool:
        """Return whether a value is usual. Zero always is, as it stands for none."""
        low, high = self.usual
        return low <= value <= high or value == 0

    def usual_range(self) -> str:
        """Return the sentence that a warning gives after an unusual value."""
        low, high = self.usual
        span = f"from {low:g} to {high:g}" if math.isfinite(low) else f"at most {high:g}"
        if not math.isfinite(high):
            span = f"at least {low:g}"
        return f"{self.name} is usually {span}. Check the value and its unit."

    @property
    def stem(self) -> str:
        """The name without its unit."""
        return self.name.removesuffix("_mbit_s" if self.unit == "mbps" else f"_{self.unit}")

    def name_at(self, end: str) -> str:
        """Return the name for end "a" or "b" of a link, such as height_a_m. "" is no end."""
        if not end:
            return self.name
        unit_suffix = self.name.removeprefix(self.stem)
        return f"{self.stem}_{end}{unit_suffix}"

    def at_end(self, end: str) -> "Column":
        """Return this column for end "a" or "b" of a link."""
        return dataclasses.replace(self, name=self.name_at(end), alias=self.term, end=end)


class MappedHeader(NamedTuple):
    """A header that the project names under [columns], and how to read the cells below it."""

    header: str
    """With "", the table is read as if it lacked the column."""
    unit: str = ""
    sign: str = ""
    unit_column: str = ""
    """The header of a column that gives each row's unit."""

    @property
    def as_toml(self) -> str:
        """The value that a project would write for it."""
        named = {"column": self.header, "unit": self.unit, "sign": self.sign}
        quoted = {key: tomlkit.string(text).as_string() for key, text in named.items() if text}
        if len(quoted) <= 1:
            return quoted.get("column", '""')
        return f"{{ {', '.join(f'{key} = {text}' for key, text in quoted.items())} }}"

    def signed(self, value: float) -> float:
        """Return a cell's value with the sign that the project asks for."""
        match self.sign:
            case "reversed":
                return -value
            case "positive":
                return abs(value)
            case "negative":
                return -abs(value)
        return value


class Answer(NamedTuple):
    """A line that a project may add to settle a question."""

    name: str
    mapped: MappedHeader
    note: str
    """What the line means, or some of the values that it would read."""

    def __str__(self) -> str:
        return f"{self.name} = {self.mapped.as_toml}"


class Question(NamedTuple):
    """Something in a table that has two readings."""

    finding: str
    answers: tuple[Answer, ...]
    section: str = ""
    """The project's table that the answer goes in."""

    def __str__(self) -> str:
        if not self.section:
            names = " or ".join(dict.fromkeys(answer.name for answer in self.answers))
            return (
                f"{self.finding} Put what is meant in a column {names}, as the manual defines it."
            )
        lines = "; or ".join(f"{answer} ({answer.note})" for answer in self.answers)
        return f"{self.finding} Under [{self.section}], add {lines}."


class QuestionError(InputError):
    """An error among whose problems are some `questions`."""

    questions: tuple[Question, ...] = ()


class TableKeys(NamedTuple):
    """What the project says about a table, by the names of Visada's columns."""

    mapping: Mapping[str, MappedHeader] = {}
    defaults: Mapping[str, str] = {}
    """The text that stands in for an empty cell, or for a column that is not there."""
    crs: CRS | None = None
    """The CRS of x and y, if nothing else says."""
    section: str = ""
    """The project's table that maps this one's headers, such as "columns", if there is one."""
    is_private: bool = False
    """Whether its rows are people's. Warnings reach the report, so they then quote no cell."""
    also_known: Mapping[str, str] = {}
    """Headers that the project gives to its sectors' columns, which this table may share."""
    encoding: str | None = None
    """The encoding of a text file that is not Unicode. With None, it is Windows-1252."""
