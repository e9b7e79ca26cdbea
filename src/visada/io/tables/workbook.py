"""The table in an Excel workbook, with its cells as a spreadsheet shows them.

openpyxl's sheets make an object for each cell of a rectangle that one coloured cell can stretch
to a million rows. So its parser is called directly, and only the filled cells are kept.
"""

import dataclasses
import io
import re
import warnings
import zipfile
import zlib
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, fromstring

from openpyxl.cell.read_only import ReadOnlyCell
from openpyxl.reader.excel import ExcelReader
from openpyxl.utils import get_column_letter
from openpyxl.worksheet._reader import FORMULA_TAG, WorkSheetParser

from visada.errors import InputError, some, suggest
from visada.io.archives import SHEET_MARK, read_bytes
from visada.io.tables.rows import (
    HeaderRow,
    Row,
    Table,
    best_reading,
    guess_header,
    looks_like_data,
    refuse_unread,
    table_below,
)
from visada.io.text import fold, remark
from visada.words import counted

_FORMAT_LABELS = re.compile(r'"[^"]*"|\\.')  # in a number format, what is quoted or escaped
_TRUE = ("1", "true")
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, OSError),
    *(SyntaxError, LookupError, TypeError, ValueError),
)
_MAX_CELLS = 100_000_000
_RIVAL_SHARE = 0.7  # of the header's known names, above which another sheet might be meant
_FORMULA_REMEDY = (
    "Open the file in a spreadsheet, recalculate it (Ctrl+Alt+F9 in Excel, Ctrl+Shift+F9 in "
    "LibreOffice) and save it, or type the value in."
)


@dataclass(slots=True, kw_only=True)
class SheetCells:
    """One sheet. Its rows and columns count from 1."""

    title: str
    is_hidden: bool
    values: dict[int, dict[int, object]] = field(default_factory=dict)
    """The filled cells, keyed by row and then by column."""
    hidden_rows: list[int] = field(default_factory=list)
    uncalculated: list[tuple[int, int]] = field(default_factory=list)
    """The row and column of each formula that has no result."""
    stale: list[tuple[int, int]] = field(default_factory=list)
    """The row and column of each formula whose result the workbook marks as out of date."""


class _Parser(WorkSheetParser):
    """Gives each cell's stored value, and also whether a formula stands behind it."""

    def parse_cell(self, element: Element) -> dict[str, Any]:
        cell = super().parse_cell(element)
        return cell | {"is_formula": element.find(FORMULA_TAG) is not None}


def read_cells(path: Path) -> list[SheetCells]:
    """Return each sheet of a workbook."""
    content = io.BytesIO(read_bytes(path))
    try:
        # Openpyxl warns of features that it could not save.
        with warnings.catch_warnings(action="ignore"):
            reader = ExcelReader(content, read_only=True, data_only=True, keep_links=False)
            reader.read()
            is_stale = _awaits_calculation(reader.archive.read(reader.parser.workbook_part_name))
            return [_sheet_cells(sheet, is_stale) for sheet in reader.wb.worksheets]
    except _DAMAGE as error:
        raise InputError(
            f"{path}: cannot be read as a workbook. Save it again as .xlsx."
        ) from error


def _awaits_calculation(workbook_xml: bytes) -> bool:
    """Return whether the workbook says that its formulas were not calculated when it was saved.

    Libraries that write workbooks say so, and store 0 for each. See ECMA-376 part 1, 18.2.2.
    """
    settings = fromstring(workbook_xml).find("{*}calcPr")
    if settings is None:
        return False
    is_manual = settings.get("calcMode") == "manual"
    calculates_on_saving = settings.get("calcOnSave", "1") in _TRUE
    return settings.get("fullCalcOnLoad") in _TRUE or (is_manual and not calculates_on_saving)


def _sheet_cells(sheet: Any, is_stale: bool) -> SheetCells:
    book = sheet.parent
    found = SheetCells(title=sheet.title, is_hidden=sheet.sheet_state != "visible")
    with sheet._get_source() as source:
        parser = _Parser(
            source,
            sheet._shared_strings,
            data_only=True,
            epoch=book.epoch,
            date_formats=book._date_formats,
            timedelta_formats=book._timedelta_formats,
        )
        for number, cells in parser.parse():
            values = {}
            for cell in cells:
                if cell.pop("is_formula"):
                    if _lacks_result(cell, is_stale):
                        found.uncalculated.append((number, cell["column"]))
                        continue
                    if is_stale:
                        found.stale.append((number, cell["column"]))
                if cell["value"] not in (None, ""):
                    values[cell["column"]] = _shown_value(ReadOnlyCell(sheet, **cell))
            if values:
                found.values[number] = values
            if parser.row_dimensions.pop(str(number), {}).get("hidden") in _TRUE:
                found.hidden_rows.append(number)
    if parser.merged_cells:
        _fill_merged(found.values, parser.merged_cells.mergeCell)
    return found


def _lacks_result(formula: dict[str, Any], is_stale: bool) -> bool:
    if is_stale:
        return formula["value"] in (None, 0, "0")
    return formula["value"] is None and formula["data_type"] == "n"  # text may be empty


def _shown_value(cell: ReadOnlyCell) -> object:
    """Return a cell's value, or a percentage as it is shown: 99.99 % is stored as 0.9999."""
    is_number = type(cell.value) in (int, float)
    if is_number and cell.has_style and "%" in _FORMAT_LABELS.sub("", cell.number_format):
        return f"{100 * cell.value:.12g}%"
    return cell.value


def _fill_merged(values: dict[int, dict[int, object]], merged_ranges: list[Any]) -> None:
    """Copy a merged cell's value to the first column of each of its rows, and drop the others."""
    numbers = sorted(values)
    for merged in merged_ranges:
        value = values.get(merged.min_row, {}).get(merged.min_col)
        first = bisect_left(numbers, merged.min_row)
        for number in numbers[first : bisect_right(numbers, merged.max_row)]:
            values[number] = {
                column: kept
                for column, kept in values[number].items()
                if not merged.min_col <= column <= merged.max_col
            }
            values[number][merged.min_col] = value


def read_workbook(path: Path, is_known: Callable[[str], bool], max_rows: int, named: str) -> Table:
    """Return the table on a named sheet, or else on the visible one that has the best header."""
    sheets = {sheet.title: sheet for sheet in read_cells(path)}
    if named:
        chosen = {title: sheet for title, sheet in sheets.items() if fold(title) == fold(named)}
        if not chosen:
            raise InputError(f'{path}: there is no sheet "{named}". {suggest(named, sheets)}')
        sheets = chosen
    headers = {title: guess_header(_rows(path, sheet), is_known) for title, sheet in sheets.items()}
    visible = {
        title: header for title, header in headers.items() if named or not sheets[title].is_hidden
    }
    sheet = sheets.pop(best_reading(path, visible))
    header = headers[sheet.title]
    refuse_unread(path, len(sheet.values) - header.position - 1, max_rows)
    width = _width(path, sheet)
    rows = list(_rows(path, sheet))
    names = rows[header.position]
    rows[header.position] = Row(names.source_ref, names.cells + ("",) * (width - len(names.cells)))
    formula_warnings = _check_formulas(path, sheet, names, is_known)
    table = table_below(path, rows, header)
    unread = [
        f"{title} ({'hidden, ' if other.is_hidden else ''}{counted(len(other.values), 'row')})"
        for title, other in sheets.items()
        if _holds_data(path, other, headers[title], header)
    ]
    warnings = [*table.warnings, *formula_warnings, *_hidden_row_warnings(path, sheet, table)]
    if unread:
        warnings.append(
            f'{path}: the sheet "{sheet.title}" is read, and not {some(unread)}. '
            f"To use another, name it, as in {path.name}{SHEET_MARK}{sheet.title}."
        )
    return dataclasses.replace(table, warnings=tuple(warnings))


def _row_ref(path: Path, sheet: "SheetCells", number: int) -> str:
    return f"{path}, sheet {sheet.title}, row {number}"


def _cell_ref(path: Path, sheet: "SheetCells", row: int, column: int) -> str:
    return f"{path}, sheet {sheet.title}, cell {get_column_letter(column)}{row}"


def _rows(path: Path, sheet: "SheetCells") -> Iterator[Row]:
    """Yield the rows that are not blank, each as long as its last filled cell makes it."""
    for number, values in sheet.values.items():
        row = Row.of(_row_ref(path, sheet, number), map(values.get, range(1, max(values) + 1)))
        if any(row.cells):
            yield row


def _width(path: Path, sheet: "SheetCells") -> int:
    """Return the last filled column, unless the rows would then hold too many cells."""
    column, row = max((max(values), number) for number, values in sheet.values.items())
    if column * len(sheet.values) > _MAX_CELLS:
        raise InputError(
            f"{_cell_ref(path, sheet, row, column)}: this stretches the table past the limit of "
            f"{_MAX_CELLS:,} cells. Delete the columns that are not part of it."
        )
    return column


def _check_formulas(
    path: Path, sheet: "SheetCells", names: Row, is_known: Callable[[str], bool]
) -> list[str]:
    """Refuse an uncalculated formula in the header row, or in a known column."""
    names_row = int(names.source_ref.rpartition(" ")[2])
    known_columns = {column for column, name in enumerate(names.cells, 1) if is_known(name)}

    def counts(row: int, column: int) -> bool:
        return row == names_row or (row > names_row and column in known_columns)

    faults = {"has no stored result": sheet.uncalculated, "may be out of date": sheet.stale}
    for fault, cells in faults.items():
        for cell in cells:
            if counts(*cell):
                raise InputError(
                    f"{_cell_ref(path, sheet, *cell)}: the formula {fault}. {_FORMULA_REMEDY}"
                )
    blank = [_cell_ref(path, sheet, *cell) for cell in sheet.uncalculated]
    return remark(blank, "the formula has no stored result, and is read as a blank.")


def _hidden_row_warnings(path: Path, sheet: "SheetCells", table: Table) -> list[str]:
    hidden = {_row_ref(path, sheet, number) for number in sheet.hidden_rows}
    read = [row.source_ref for row in table.rows if row.source_ref in hidden]
    return remark(read, "this is hidden or filtered out, yet is read.", "To drop it, delete it.")


def _holds_data(path: Path, sheet: "SheetCells", header: HeaderRow, best: HeaderRow) -> bool:
    """Return whether a sheet is more than a cover or a page of notes."""
    is_rival = header.known_names > _RIVAL_SHARE * best.known_names
    return is_rival or any(looks_like_data(row.cells) for row in _rows(path, sheet))
