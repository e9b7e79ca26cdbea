"""The numbers in a table's cells: their decimal mark, their unit and their sign."""

import re
from collections.abc import Callable, Mapping
from functools import cached_property, partial

from visada.io.coordinates import (
    MAX_DEGREES,
    PACKED_UNITS,
    has_sixty_minutes,
    join_angle,
    pack_dms,
    parse_coordinate,
    unpack_dms,
)
from visada.io.tables.column import Column
from visada.io.tables.headers import words_of
from visada.io.tables.placement import Placement
from visada.io.tables.rows import Row, Table
from visada.io.text import fold, is_blank
from visada.io.values import (
    ASSUMED_UNITS,
    ambiguous_mark,
    convert_back,
    decimal_marks,
    parse_number,
    parse_quantity,
)
from visada.running import Run

_COMPASS = "n nne ne ene e ese se sse s ssw sw wsw w wnw nw nnw north east south west"
_COMPASS_DEG = dict(
    zip(_COMPASS.split(), (*(22.5 * n for n in range(16)), 0, 90, 180, 270), strict=True)
)
_TWO_NUMBERS = re.compile(r"(\d+), ?([1-9]\d+)")


class NoUnitError(ValueError):
    """A bare number that could be in any of some `units`."""

    def __init__(self, finding: str, *units: str) -> None:
        super().__init__(finding)
        self.units = units


class Marks:
    """Works out a table's decimal mark from its cells.

    `columns` are its numeric ones, by position.
    """

    def __init__(self, table: Table, columns: Mapping[int, Column]) -> None:
        self._table = table
        self._columns = columns

    def is_decimal(self, mark: str, position: int) -> bool | None:
        """Return whether a mark is the decimal mark in a column, or None if that is ambiguous."""
        delimiter = self._table.dialect.get("delimiter")
        in_column = self._by_column[position]
        shown = in_column or self._in_table
        if not shown:
            usual_mark = "," if delimiter == ";" else "."
            return True if mark == usual_mark else None
        if shown == {mark}:
            return True
        # A workbook or a layer gives its stored numbers with points, whatever its text has. And a
        # table of semicolons may have points only in positions that were pasted from a map.
        is_weak = not delimiter or (delimiter == ";" and mark == "," and not in_column)
        return None if mark in shown or is_weak else False

    @cached_property
    def has_no_decimal_comma(self) -> bool:
        """Whether commas separate the cells, and the positions have decimal points."""
        angles = [at for at, column in self._columns.items() if column.unit in MAX_DEGREES]
        marks = set().union(*(self._by_column[position] for position in angles))
        return self._table.dialect.get("delimiter") == "," and marks == {"."}

    @cached_property
    def _by_column(self) -> dict[int, set[str]]:
        marks = {}
        for position, column in self._columns.items():
            cells = {row.cells[position] for row in self._table.rows}
            if column.unit in MAX_DEGREES:  # no angle has thousands
                marks[position] = set(".,").intersection("".join(cells))
            else:
                marks[position] = decimal_marks(cells)
        return marks

    @cached_property
    def _in_table(self) -> set[str]:
        """The decimal marks of the columns of numbers or, if those show none, of any cell."""
        in_numbers = set().union(*self._by_column.values())
        return in_numbers or decimal_marks(cell for row in self._table.rows for cell in row.cells)


def choose_reading(
    text: str, is_decimal: bool | None, column: Column, parse: Callable[[str], float]
) -> float:
    """Return the value of ambiguous text such as 1,250, from the decimal mark and the column's
    range.
    """
    as_decimal = parse(text)
    if is_decimal:
        return as_decimal
    without_mark = text.replace(",", "").replace(".", "")
    as_thousands = parse(without_mark)
    if not column.allows(as_thousands):
        return as_decimal
    decimal_fits = is_decimal is None and column.allows(as_decimal) and column.expects(as_decimal)
    if decimal_fits != column.expects(as_thousands):
        return as_decimal if decimal_fits else as_thousands
    raise ValueError(
        f"Is that mark a decimal or a thousands separator? Write {without_mark}, or else give "
        "fewer or more than three decimals."
    )


class Numbers:
    """Reads the numeric cells of one table. A bad cell raises `ValueError`."""

    def __init__(
        self,
        table: Table,
        columns: Mapping[str, Column],
        placement: Placement,
        run: Run,
    ) -> None:
        self._table = table
        self._placement = placement
        self._mapping = placement.signs
        self._run = run
        numeric = {
            position: columns[name]
            for name, position in placement.index.items()
            if columns[name].is_numeric
        }
        self._marks = Marks(table, numeric)

    def read(self, row: Row, column: Column) -> float:
        """Return the value of a cell that is not blank."""
        cell = row.cells[self._placement.index[column.name]]
        if column.unit in MAX_DEGREES:
            value = self._read_angle(row, column, cell)
        else:
            value = self._read_quantity(row, column, cell)
        mapped = self._mapping.get(column.name)
        return mapped.signed(value) if mapped else value

    def write(self, row: Row, column: Column, value: float) -> float | str:
        """Return the cell that `read` would take for a value."""
        if column.name not in self._placement.index:
            return value
        mapped = self._mapping.get(column.name)
        if mapped and mapped.sign == "reversed":
            value = -value
        unit = self._unit(row, column)
        if column.unit == "dbm" and not unit:
            return self._with_own_unit(row, column, value)
        if unit in PACKED_UNITS:
            return pack_dms(value)
        return value if column.unit in MAX_DEGREES else convert_back(value, unit, column.unit)

    def _with_own_unit(self, row: Row, column: Column, power_dbm: float) -> str:
        """Return a power for a column whose cells each state their unit."""
        cell = row.cells[self._placement.index[column.name]]
        if is_blank(cell):
            return f"{power_dbm:.10g} dBm"
        unit = parse_number(cell).unit
        return f"{convert_back(power_dbm, unit, column.unit):.10g} {cell[-len(unit) :]}"

    def _read_angle(self, row: Row, column: Column, cell: str) -> float:
        if self._unit(row, column) in PACKED_UNITS:
            cell = unpack_dms(cell)
        hemisphere = self._placement.hemispheres.get(column.name, "")
        if hemisphere or self._placement.parts.get(column.name):
            cell = join_angle(
                cell,
                minutes=self._part(row, column, "minutes"),
                seconds=self._part(row, column, "seconds"),
                hemisphere=self._part(row, column, "hemisphere") or hemisphere,
            )
        if has_sixty_minutes(cell):
            raise ValueError("Minutes end at 59. Write the next degree, or decimal degrees.")
        return parse_coordinate(cell, column.unit)

    def _read_quantity(self, row: Row, column: Column, cell: str) -> float:
        if column.term == "azimuth" and fold(cell) in _COMPASS_DEG:
            return _COMPASS_DEG[fold(cell)]
        if self._may_be_two(cell, column):
            raise ValueError("Is that two values, or a decimal? Give each a row, or write a point.")
        unit = self._unit(row, column)
        if not unit and not parse_number(cell).unit:
            self._assume_unit(column, parse_number(cell).value)
        if mark := ambiguous_mark(cell):
            is_decimal = self._marks.is_decimal(mark, self._placement.index[column.name])
            parse = partial(parse_quantity, unit=column.unit, stated_unit=unit)
            return choose_reading(cell, is_decimal, column, parse)
        return parse_quantity(cell, column.unit, unit)

    def _may_be_two(self, cell: str, column: Column) -> bool:
        """Tell whether a cell such as 90,270 may list two values."""
        pair = _TWO_NUMBERS.fullmatch(cell)
        if not pair or not all(column.allows(int(each)) for each in pair.groups()):
            return False
        if ambiguous_mark(cell):
            return column.unit == "deg" and int(pair[2]) % 5 == 0
        return self._marks.has_no_decimal_comma

    def _unit(self, row: Row, column: Column) -> str:
        return self._placement.units[column.name] or fold(self._part(row, column, "unit"))

    def _part(self, row: Row, column: Column, part: str) -> str:
        position = self._placement.parts.get(column.name, {}).get(part)
        return "" if position is None or is_blank(row.cells[position]) else row.cells[position]

    def _assume_unit(self, column: Column, value: float) -> None:
        """Record the unit assumed for a bare number.

        Refuse a transmitter's power, or a height that may be in feet. Any other level is in dBm.
        """
        if "unit" in self._placement.parts.get(column.name, {}) and column.unit == "dbm":
            raise ValueError("It has no unit in its row. Fill that in.")
        if column.unit == "dbm" and column.term in ("power", "eirp", "erp"):
            raise NoUnitError("has no unit.", "dBm", "W", "mW", "dBW")
        if column.unit == "dbm" and value > 0:
            raise ValueError("It has no unit, and is not negative, as a level in dBm is.")
        if column.unit == "m" and self._mentions_feet:
            raise NoUnitError("has no unit, and the table has feet elsewhere.", "m", "ft")
        if column.unit in ASSUMED_UNITS:
            header = self._table.headers[self._placement.index[column.name]]
            source = f"{self._table.path.name} gives no unit"
            self._run.assume(column.name, f'"{header}" in {ASSUMED_UNITS[column.unit]}', source)

    @cached_property
    def _mentions_feet(self) -> bool:
        return any({"ft", "feet"} & words_of(header) for header in self._table.headers)


def read_default(text: str, column: Column) -> float:
    """Return a project's default. It is in Visada's unit and sign, whatever the header's."""
    if column.unit in MAX_DEGREES:
        return parse_coordinate(text, column.unit)
    parse = partial(parse_quantity, unit=column.unit)
    if ambiguous_mark(text) == ",":
        return choose_reading(text, None, column, parse)
    return parse(text)
