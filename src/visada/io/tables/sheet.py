"""A table's cells as checked values, by the names of Visada's columns and in its units."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, nullcontext, suppress
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from visada.errors import InputError, raise_problems, some
from visada.io.coordinates import (
    MAX_DEGREES,
    require_on_earth,
)
from visada.io.in_memory import Input
from visada.io.migration import is_later_column
from visada.io.tables import vocabulary
from visada.io.tables.column import Answer, Column, MappedHeader, Question, QuestionError, TableKeys
from visada.io.tables.files import read_table
from visada.io.tables.headers import Fit, Recogniser, words_of
from visada.io.tables.known import (
    HEIGHT,
    HEIGHT_AMSL,
    LABELS,
)
from visada.io.tables.numbers import NoUnitError, Numbers, read_default
from visada.io.tables.placement import Placement, read_datum
from visada.io.tables.rows import MAX_ROWS, Row, is_figure
from visada.io.text import WINDOWS_1252, fold, is_blank
from visada.running import Run

_MAX_ROWS_SHOWN = 6
_QUOTED = re.compile(r'".*"', re.DOTALL)
Value = TypeVar("Value")

_MAX_QUOTED_LETTERS = 60


class RowWarnings:
    """Collects the warnings about a table's rows, grouped by the advice that they share.

    For a private table, any text that a finding quotes is left out.
    """

    def __init__(self, path: Path, *, is_private: bool) -> None:
        self._path = path
        self._is_private = is_private
        self._findings: dict[str, dict[str, None]] = defaultdict(dict)

    def add(self, row: Row, finding: str, advice: str) -> None:
        place = row.source_ref.removeprefix(f"{self._path}, ")
        if self._is_private:
            finding = _QUOTED.sub('"..."', finding)
        self._findings[advice][f"{place}: {finding}"] = None

    def take_warnings(self) -> list[str]:
        """Return the warnings, and clear them."""
        warnings = []
        for advice, findings in self._findings.items():
            shown = list(findings)[:_MAX_ROWS_SHOWN]
            if len(findings) > len(shown):
                shown.append(f"and {len(findings) - len(shown):,} more ({len(findings):,} in all)")
            warnings.append(f"{self._path}, {'; '.join(shown)}. {advice}")
        self._findings.clear()
        return warnings


class Sheet:
    """A table read against known columns.

    A bad cell is noted, and a placeholder is returned, so that one error can list all the problems.
    Iterating over the rows raises that error, before the first row and after the last. Warnings
    about rows are collected too, and issued after the last.

    `subject` is one of the vocabulary's. `names` are those of the project's sectors, in lower case.

    Attributes
    ----------
    table
        The user's table, as text.
    index
        The position in the table of each known column that it has.
    mapping
        The headers that the project names for these columns.
    project_crs
        The CRS of x and y, if the table states none.
    """

    def __init__(
        self,
        source: Input,
        columns: tuple[Column, ...],
        run: Run,
        keys: TableKeys | None = None,
        max_rows: int = MAX_ROWS,
        subject: str = vocabulary.POINTS,
        names: Collection[str] = (),
    ) -> None:
        keys = keys or TableKeys()
        self._run = run
        self._keys = keys
        self._defaults = keys.defaults
        self._subject = subject
        self.project_crs = keys.crs
        self.columns = {column.name: column for column in columns}
        self._section = keys.section
        mapped = {
            fold(to.header): name for name, to in keys.mapping.items() if name in self.columns
        }
        recogniser = Recogniser(columns, subject)

        def meanings(header: str) -> set[str]:
            named = {mapped[fold(header)]} if header and fold(header) in mapped else set()
            return named | {match.name for match in recogniser.matches(header)}

        self.table = read_table(
            source,
            is_known=lambda header: bool(meanings(header) or words_of(header) & {"lat", "lon"}),
            is_height=lambda header: bool(meanings(header) & {HEIGHT.name, HEIGHT_AMSL.name}),
            max_rows=max_rows,
            encoding=keys.encoding,
        )
        path = self.table.path
        self._placement = placement = Placement(self.table, columns, keys, subject, names)
        self.index = placement.index
        self.mapping = placement.mapping
        self._problems = [f"{path}: {problem}" for problem in placement.problems]
        self._questions: dict[Question, None] = {}
        self._readable: set[str] = set()
        self._row_warnings = RowWarnings(path, is_private=keys.is_private)
        self._numbers = Numbers(self.table, self.columns, placement, run)
        for name in [name for name in self.index if self.columns[name].is_numeric]:
            self.leave_out_if_foreign(name, partial(self._has_number, name=name))
            self._readable.add(name)
        for question in (*placement.questions, *placement.questions_about_gaps()):
            self.ask(question.finding, *question.answers)
        self._account_for_reading()
        self._check_marked_rows(is_private=keys.is_private)
        run.files[str(path)] = self._description()

    def __iter__(self) -> Iterator[Row]:
        self._raise_problems()
        yield from self.table.rows
        self.finish()

    def finish(self) -> None:
        """Raise the problems noted so far, or else issue the warnings about rows."""
        self._raise_problems()
        for warning in self._row_warnings.take_warnings():
            self._run.warn(warning)

    def _raise_problems(self) -> None:
        try:
            raise_problems(self._problems)
        except InputError as error:
            if not self._questions:
                raise
            unsettled = QuestionError(str(error))
            unsettled.questions = tuple(self._questions)
            raise unsettled from None

    # Columns

    @property
    def unused(self) -> list[str]:
        """The headers that give no known column."""
        used = self._placement.used
        return [header for at, header in enumerate(self.table.headers) if at not in used]

    @property
    def unit_positions(self) -> set[int]:
        """The positions of the columns that hold units."""
        return {parts["unit"] for parts in self._placement.parts.values() if "unit" in parts}

    def part_position(self, name: str, part: str) -> int | None:
        """Return the position of the column that gives a part of another, such as its "datum"."""
        return self._placement.parts.get(name, {}).get(part)

    def header(self, name: str) -> str:
        return self.table.headers[self.index[name]]

    def has_unit(self, name: str) -> bool:
        """Tell whether the project, the header or another column gives a column's unit."""
        return bool(self._placement.units[name]) or self.part_position(name, "unit") is not None

    def fit(self, name: str) -> int:
        """Return how surely a column's header was recognised. A mapped one counts as exact."""
        return self._placement.fits.get(name, Fit.EXACT)

    def has(self, name: str) -> bool:
        """Return whether the table has a column, or the project a default for it."""
        return name in self.index or name in self._defaults

    def require(self, *choices: str) -> None:
        """Note a problem unless one of these columns is there."""
        asked = {answer.name for question in self._questions for answer in question.answers}
        if any(map(self.has, choices)) or asked.intersection(choices):
            return
        problem = f"there is no column {' or '.join(choices)}. Add it"
        if self._section:
            defaults = self._section.replace("columns", "defaults")
            problem += f", or name it under [{self._section}] or [{defaults}]"
        problem += "."
        if self.unused:
            problem += f" Not used: {some(self.unused, 20)}."
        self.complain_once(problem)

    def as_cell(self, row: Row, name: str, value: float) -> float | str:
        """Return a value in the unit and sign that a row has for it."""
        return self._numbers.write(row, self.columns[name], value)

    # Cells

    def cell(self, row: Row, name: str) -> str:
        """Return what the row itself says. A dash or the like is a blank, unless it is a name."""
        if name not in self.index:
            return ""
        cell = row.cells[self.index[name]]
        return "" if is_blank(cell) and name not in LABELS else cell

    def text(self, row: Row, name: str) -> str:
        """Return a cell, or the project's default if it is blank."""
        return self.cell(row, name) or self._defaults.get(name, "")

    def parse(self, row: Row, name: str, parser: Callable[[str], Value], blank: Value) -> Value:
        """Return a cell's value, or `blank` if it is empty or the parser raises `ValueError`."""
        text = self.text(row, name)
        if not text:
            return blank
        try:
            return parser(text)
        except NoUnitError as error:
            header = self.header(name)
            answers = (
                Answer(name, MappedHeader(header, unit), f"in {unit}") for unit in error.units
            )
            self.ask(f"{self._label(name)} {error}", *answers)
        except ValueError as error:
            if name not in self._readable:
                self._readable.add(name)
                if self.leave_out_if_foreign(name, lambda each: parser(self.cell(each, name))):
                    return self.parse(row, name, parser, blank)
            finding = f'{self._label(name)} is "{text[:_MAX_QUOTED_LETTERS]}"'
            if self.fit(name) < Fit.PLAIN and self._is_later(name):
                self.warn_of_row(row, finding, "That cannot be read, and is left out.")
            else:
                self.complain(row, f"{finding}. {error}")
        return blank

    def number(self, row: Row, name: str, blank: float | None = None) -> float:
        """Return a cell in Visada's unit. With no `blank`, it may not be empty."""
        if blank is None and not self.text(row, name):
            self.complain(row, f"{self._label(name)} is empty. Fill it in.")
        return self.parse(row, name, lambda _: self._plausible(row, name), blank or 0.0)

    def optional(self, row: Row, name: str) -> float | None:
        """Return a cell in Visada's unit, or None if it is empty."""
        return self.number(row, name) if self.text(row, name) else None

    def readable(self, row: Row, name: str) -> float | None:
        """Return a cell in Visada's unit, or None if it is blank or bad. Nothing is noted."""
        try:
            return self.quantity(row, name)
        except ValueError:
            return None

    def quantity(self, row: Row, name: str) -> float:
        """Return a cell in Visada's unit. A bad one raises `ValueError`, and is not noted."""
        column = self.columns[name]
        if self.cell(row, name):
            value = self._numbers.read(row, column)
        else:
            value = read_default(self._defaults.get(name, ""), column)
        _require_in_range(value, column)
        return value

    def leave_out_if_foreign(self, name: str, read: Callable[[Row], object]) -> bool:
        """Leave out a column of which no cell can be read, if its header may mean something else.

        That is so for a header that is not plain, and for a column that an earlier release only
        carried along. `read` raises `ValueError` for a row's bad cell. Tell whether it is left out.
        """
        if name not in self.index or name in self.mapping:
            return False
        column = self.columns[name]
        rows = (row for row in self.table.rows if self.cell(row, name))
        may_be_foreign = self.fit(name) < Fit.PLAIN or self._is_later(name)
        if may_be_foreign and not any(_can(read, row) for row in rows):
            cells = self._placement.cells(self.index[name])
            is_mistyped = self.fit(name) == Fit.EXACT and column.unit and all(map(is_figure, cells))
            if cells and not is_mistyped:
                self.leave_out(name, f"no cell can be read as {name}")
                return True
        return False

    def _is_later(self, name: str) -> bool:
        term = self.columns[name].term
        return is_later_column(term, is_of_points=self._subject == vocabulary.POINTS)

    def leave_out(self, name: str, reason: str) -> None:
        """Go on as if the table lacked a column, and say why."""
        self.warn(f'"{self.header(name)}" is not used, since {reason}.')
        self._placement.remove(name)

    def _has_number(self, row: Row, name: str) -> None:
        """Raise `ValueError` for a cell that is no value of its column, whatever its unit."""
        is_asked = self._subject != vocabulary.POINTS
        if fold(self.cell(row, name)) != "auto":
            with suppress(NoUnitError) if is_asked else nullcontext():
                self.quantity(row, name)

    def datum(self, row: Row, name: str) -> str | None:
        """Return what a row says that its own height is above, if it does."""
        position = self.part_position(name, "datum")
        return (
            None
            if position is None or not self.cell(row, name)
            else read_datum(row.cells[position])
        )

    # Problems and warnings

    @property
    def has_questions(self) -> bool:
        return bool(self._questions)

    @property
    def problem_count(self) -> int:
        return len(self._problems)

    def complain(self, row: Row, problem: str) -> None:
        """Note a problem with one row."""
        self._problems.append(f"{row.source_ref}: {problem}")

    def ask(self, finding: str, *answers: Answer) -> None:
        """Note something that has two readings, with the lines that would settle it."""
        question = Question(finding, answers, self._section)
        self._questions[question] = None
        self._problems.append(f"{self.table.path}: {question}")

    @contextmanager
    def excusing(self, row: Row, advice: str) -> Iterator[list[str]]:
        """Turn the problems of one row into a warning. Yield a list that then holds them."""
        earlier = len(self._problems)
        excused: list[str] = []
        yield excused
        excused += [each for each in self._problems[earlier:] if each.startswith(row.source_ref)]
        self._problems[earlier:] = [
            each for each in self._problems[earlier:] if each not in excused
        ]
        for problem in excused[:1]:
            finding = problem.removeprefix(f"{row.source_ref}: ").partition(". ")[0]
            self.warn_of_row(row, finding, advice)

    def complain_once(self, problem: str) -> None:
        """Note a problem with the whole table, unless it has been noted."""
        message = f"{self.table.path}: {problem}"
        if message not in self._problems:
            self._problems.append(message)

    def way_to_ignore(self, name: str) -> str:
        """Return the sentence that says how to read the table as if it lacked a column."""
        if name not in self.index:
            return f"Or remove the default for {name}."
        if not self._section:
            return f'Or delete the column "{self.header(name)}".'
        return f'To ignore the column, write {name} = "" under [{self._section}].'

    def assume(self, key: str, value: float | str, source: str) -> None:
        """Record an assumption about something that the table leaves out."""
        self._run.assume(key, value, source)

    def warn_of_row(self, row: Row, finding: str, advice: str) -> None:
        """Note an unused or unusual value in a row. Rows with the same advice share one warning."""
        self._row_warnings.add(row, finding, advice)

    def warn(self, warning: str) -> None:
        """Warn of something about the whole table."""
        self._run.warn(f"{self.table.path}: {warning}")

    def _label(self, name: str) -> str:
        """Return a column's name for a message, with the user's header if that differs."""
        header = self.header(name) if name in self.index else name
        return name if fold(header) == name else f'{name} (column "{header}")'

    def _plausible(self, row: Row, name: str) -> float:
        """Return a cell in Visada's unit, with a warning if it is unusual."""
        value = self.quantity(row, name)
        column = self.columns[name]
        if not column.expects(value):
            self.warn_of_row(
                row, f'{self._label(name)} is "{self.text(row, name)}"', column.usual_range()
            )
        return value

    def _check_marked_rows(self, *, is_private: bool) -> None:
        """Refuse rows that seem commented out. If all do, the sign is part of their names."""
        rows = self.table.rows
        marked = [row for row in rows if row.cells[0].startswith("#")]
        if self.table.has_points or len(marked) == len(rows):
            return
        for row in marked:
            if is_private:  # an address may well start with #
                self.warn_of_row(row, "this starts with #, yet is read", "To drop it, delete it.")
            else:
                self.complain(row, "this starts with #. Delete the row, or else that sign.")

    def _account_for_reading(self) -> None:
        """List a guessed encoding, and warn of the sheets, rows and columns that are not used."""
        table = self.table
        if table.dialect.get("encoding") == WINDOWS_1252 and self._keys.encoding is None:
            self.assume("encoding", "Windows-1252", f"{table.path.name} is not UTF-8")
        for warning in table.warnings:
            self._run.warn(warning)
        for warning in self._placement.unused_warnings():
            self.warn(warning)

    def _description(self) -> dict[str, Any]:
        """Return how the file was read, as `visada check` shows it."""
        in_table_order = sorted(self.index, key=lambda name: self.index[name])
        return {
            **self.table.dialect,
            "rows": len(self.table.rows),
            "columns": {name: self._describe_column(name) for name in in_table_order},
            "defaults": {
                name: text for name, text in self._defaults.items() if name in self.columns
            },
            "carried": self.unused,
        }

    def _describe_column(self, name: str) -> dict[str, str]:
        unit = self._placement.units[name]
        description = {"header": self.header(name), "unit": "" if unit in MAX_DEGREES else unit}
        for part, position in self._placement.parts.get(name, {}).items():
            description[f"{part}_column"] = self.table.headers[position]
        return description


def _can(read: Callable[[Row], object], row: Row) -> bool:
    try:
        read(row)
    except ValueError:
        return False
    return True


def _require_in_range(value: float, column: Column) -> None:
    if column.unit in MAX_DEGREES:
        require_on_earth(value, column.unit)
    elif not column.allows(value):
        raise ValueError(
            f"It must be from {column.minimum:g} to {column.maximum:g}. Check its unit."
        )
