"""Reading a table from delimited text, a workbook or a layer of points."""

import csv
import dataclasses
import io
import re
from collections.abc import Callable, Iterator
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from visada.errors import InputError
from visada.io.archives import (
    LAYER_SUFFIXES,
    TABLE_SUFFIXES,
    WORKBOOK_SUFFIXES,
    content_suffix,
    find_datasets,
    only_file,
    split_sheet,
    starts_as_json,
    unread_files,
)
from visada.io.features import POINTS, Features
from visada.io.tables.rows import (
    MAX_ROWS,
    HeaderRow,
    Row,
    Table,
    best_reading,
    guess_header,
    looks_like_data,
    refuse_unread,
    require_few_rows,
    table_below,
)
from visada.io.text import WINDOWS_1252, read_text, remark
from visada.io.values import as_numbers
from visada.io.vectors import read_features
from visada.terrain.grid import WGS84, transformer

if TYPE_CHECKING:
    from _csv import Reader

_DELIMITERS = ",;\t|"
_UNREAD_FORMATS = {
    ".xls": "an old kind of workbook (XLS)",
    ".ods": "an OpenDocument workbook (ODS)",
    **dict.fromkeys((".mdb", ".accdb", ".db", ".sqlite"), "a database"),
    **dict.fromkeys((".7z", ".rar", ".tar"), "an archive other than zip or gzip"),
    **{
        f".{suffix}": f"a file in the format {suffix.upper()}"
        for suffix in ("gpx", "pdf", "docx", "xlsb", "numbers", "dxf", "dwg", "pbf", "nmea", "pl5")
    },
}
_BLOCK_LETTERS = 1_000_000
_QUOTE_REMEDY = (
    'Close the quote in its cell, or remove it. Write out what a ditto mark (") repeats.'
)
_POSITION_FIELDS = {
    "lat": ("lat", "latitude", "latitud"),
    "lon": ("lon", "long", "lng", "longitude", "longitud"),
}
_HEIGHT_HEADERS = {"ground": "height_m", "sea": "height_amsl_m"}
_POSITION_DECIMALS = 9
_SAME_PLACE_DEG = 0.001
_SAME_HEIGHT_M = 0.5


class _Record(NamedTuple):
    """A row, and the lines that it takes: several, if a quoted cell holds line breaks."""

    row: Row
    first_line: int
    last_line: int


def read_delimited(
    path: Path, is_known: Callable[[str], bool], max_rows: int, legacy_encoding: str
) -> Table:
    """Return the table, as split by the separator that gives the best header."""
    text, encoding = read_text(path, legacy_encoding)
    if re.match(r"\s*<[?!a-zA-Z]", text):
        raise _not_read(path, "XML or HTML")
    headers = {
        delimiter: guess_header(_rows(_records(path, text, delimiter)), is_known)
        for delimiter in _DELIMITERS
    }
    delimiter = best_reading(path, headers)
    header = headers[delimiter]
    if max(text.count("\n"), text.count("\r")) > max_rows:
        refuse_unread(path, _count_rows(text, delimiter) - header.position - 1, max_rows)
    records = list(_records(path, text, delimiter))
    _check_quotes(records, text, delimiter, header)
    rows = list(_rows(iter(records)))
    table = table_below(path, rows, header)
    warnings = (*table.warnings, *_comment_warnings(records, rows[header.position]))
    line_end = "\r\n" if "\r\n" in text else "\n"
    return dataclasses.replace(
        table,
        dialect={"encoding": encoding, "line_end": line_end, "delimiter": delimiter},
        warnings=warnings,
    )


def _not_read(path: Path, kind: str) -> InputError:
    return InputError(
        f"{path}: this is {kind}, which cannot be read. Save it as CSV or XLSX, or as GeoPackage, "
        "GeoJSON, GeoParquet, Shapefile or KML."
    )


def _lines(text: str) -> Iterator[str]:
    """Return the lines with their ends, a block at a time, so that the text is never copied."""

    def blocks() -> Iterator[io.StringIO]:
        start = 0
        while start < len(text):
            end = text.find("\n", start + _BLOCK_LETTERS) + 1 or len(text)
            yield io.StringIO(text[start:end], newline="")
            start = end

    return chain.from_iterable(blocks())


def _reader(lines: Iterator[str], delimiter: str) -> "Reader":
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _count_rows(text: str, delimiter: str) -> int:
    """Return the number of rows that are not blank, and keep none of them."""
    try:
        return sum(map(any, _reader(_lines(text), delimiter)))
    except csv.Error:
        return 0  # the reading that follows will name the line


def _records(path: Path, text: str, delimiter: str) -> Iterator[_Record]:
    """Yield the records that are not blank."""
    reader = _reader(_lines(text), delimiter)
    first_line = 1
    try:
        for cells in reader:
            row = Row.of(f"{path}, line {first_line}", cells)
            if any(row.cells):
                yield _Record(row, first_line, reader.line_num)
            first_line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, line {first_line}: {error}. Check its quotes.") from error


def _rows(records: Iterator[_Record]) -> Iterator[Row]:
    return (record.row for record in records if not _is_comment(record.row))


def _is_comment(row: Row) -> bool:
    return row.cells[0].partition(" ")[0] == "#" and not any(row.cells[1:])


def _comment_warnings(records: list[_Record], names: Row) -> list[str]:
    """Return a warning about comment lines below the header. Those above it are taken as titles."""
    rows = [record.row for record in records]
    comments = [row.source_ref for row in rows[rows.index(names) :] if _is_comment(row)]
    return remark(comments, "this is taken as a comment, and left out.")


def _check_quotes(records: list[_Record], text: str, delimiter: str, header: HeaderRow) -> None:
    """Refuse a stray quote that has, or may have, swallowed other cells or rows."""
    width = len(header.cells)
    for row, _, _ in records:
        if len(row.cells) < width and any(cell.startswith(delimiter) for cell in row.cells):
            raise InputError(f"{row.source_ref}: a quote takes in the next cell. {_QUOTE_REMEDY}")
    long_records = [record for record in records if record.last_line > record.first_line]
    all_lines = list(_lines(text)) if long_records else []
    for row, first_line, last_line in long_records:
        lines = [line for line in all_lines[first_line - 1 : last_line] if line.strip()]
        holds_rows = any(_holds_rows(cell, delimiter, width) for cell in row.cells)
        each_is_a_row = all(line.count(delimiter) >= width - 1 for line in lines)
        if len(lines) > 1 and (_is_left_open(lines, delimiter) or (holds_rows and each_is_a_row)):
            raise InputError(
                f"{row.source_ref}: a quote opens here, and takes in the rows down to line "
                f"{last_line}. {_QUOTE_REMEDY}"
            )
        if holds_rows:
            raise InputError(
                f"{row.source_ref}: a quoted cell runs over several lines that look like rows. If "
                f"they are text, put them on one line. {_QUOTE_REMEDY}"
            )


def _is_left_open(lines: list[str], delimiter: str) -> bool:
    """Return whether a record ends with a quote still open."""
    return len(list(_reader(chain(lines, ["next"]), delimiter))) == 1


def _holds_rows(cell: str, delimiter: str, width: int) -> bool:
    """Return whether a cell has about as many separators as a row, and figures between them."""
    pieces = [piece for line in cell.splitlines() for piece in line.split(delimiter)]
    return cell.count(delimiter) >= width // 2 and looks_like_data(pieces)


def read_layer(source: Path | Features, is_height: Callable[[str], bool], max_rows: int) -> Table:
    """Return a row for each point. It gives lat and lon, in place of any such fields."""
    features = _with_heights(read_features(source, POINTS, max_features=max_rows), is_height)
    path = source if isinstance(source, Path) else source.path
    features = features.without(
        _has_no_position(features), "this has no position, and is left out."
    )
    point_counts = shapely.get_num_coordinates(features.geometries)
    row_counts = np.maximum(point_counts, 1)
    require_few_rows(path, row_counts.sum(), max_rows)
    owners = np.repeat(np.arange(len(row_counts)), row_counts)  # each row's feature
    columns = {name: values[owners] for name, values in features.columns.items()}
    is_elsewhere = _put_positions(columns, features, has_point=point_counts[owners] > 0)
    features = features.remarking(
        is_elsewhere[np.cumsum(row_counts) - 1] & (point_counts == 1),
        "its fields give another position than its point. The point is used.",
    )
    source_refs = features.source_refs()
    records = zip(*(values.tolist() for values in columns.values()), strict=True)
    shares = (1 / row_counts).tolist()
    return Table(
        path=path,
        headers=Row.of(str(path), columns).cells,
        rows=tuple(
            Row.of(source_refs[owner], values, shares[owner])
            for owner, values in zip(owners.tolist(), records, strict=True)
        ),
        has_points=bool(point_counts.all()),
        warnings=features.warnings,
    )


def _put_positions(
    columns: dict[str, NDArray[Any]], features: Features, has_point: NDArray[np.bool_]
) -> NDArray[np.bool_]:
    """Replace the fields of position by lat and lon. Return the rows where they disagreed."""
    x, y = shapely.get_coordinates(features.geometries).T
    lon, lat = transformer(features.crs, WGS84).transform(x, y)
    is_elsewhere = np.zeros(len(has_point), bool)
    for header, degrees in (("lat", lat), ("lon", lon)):
        cells = np.empty(len(has_point), object)
        for name in _fields_for(header, features):
            cells = columns.pop(name).astype(object)
            is_elsewhere[has_point] |= abs(as_numbers(cells[has_point]) - degrees) > _SAME_PLACE_DEG
        cells[has_point] = degrees.round(_POSITION_DECIMALS)
        columns[header] = cells
    return is_elsewhere


def _has_no_position(features: Features) -> NDArray[np.bool_]:
    """Return which features have neither a point nor a field of latitude that is filled."""
    is_nowhere = shapely.is_missing(features.geometries)
    for name in _fields_for("lat", features):
        cells = Row.of(name, features.columns[name][is_nowhere].tolist()).cells
        is_nowhere[is_nowhere.copy()] = [not cell for cell in cells]
    return is_nowhere


def _fields_for(header: str, features: Features) -> list[str]:
    return [name for name in features.columns if name.lower() in _POSITION_FIELDS[header]]


def _with_heights(features: Features, is_height: Callable[[str], bool]) -> Features:
    """Return the features with their altitudes as fields, or with a warning where they cannot be.

    An altitude is an antenna's height if the file says what it is above, and has no field for one.
    """
    altitudes_m = features.altitudes_m()
    is_unused = altitudes_m != 0
    if not is_unused.any():
        return features
    if height_fields := [name for name in features.columns if is_height(name)]:
        for name in height_fields:
            is_unused &= ~(abs(as_numbers(features.columns[name]) - altitudes_m) < _SAME_HEIGHT_M)
        return features.remarking(is_unused, f'"{height_fields[0]}" is used, and not its altitude.')
    is_single = shapely.get_num_coordinates(features.geometries) == 1
    heights = {}
    for datum, header in _HEIGHT_HEADERS.items():
        is_used = is_unused & is_single & (features.datums == datum)
        if is_used.any() and is_height(header):
            heights[header] = np.where(is_used, altitudes_m, np.nan)
            is_unused &= ~is_used
    features = dataclasses.replace(features, columns=features.columns | heights)
    remedy = "If it is an antenna's height, give it in a field."
    return features.remarking(is_unused, "its altitude is not used.", remedy)


def read_table(
    path: Path | Table | Features,
    is_known: Callable[[str], bool],
    is_height: Callable[[str], bool] = lambda _: False,
    max_rows: int = MAX_ROWS,
    encoding: str | None = None,
) -> Table:
    """Read a table.

    `is_known` tells the names of its columns from other text, and `is_height` tells those that
    give an antenna's height. `encoding` is that of a text file that is not Unicode.
    """
    if isinstance(path, Table):
        require_few_rows(path.path, len(path.rows), max_rows)
        return path
    if isinstance(path, Features):
        return read_layer(path, is_height, max_rows)
    file, sheet = split_sheet(path)
    paths, others = find_datasets(file, TABLE_SUFFIXES)
    suffix = content_suffix(paths[0])
    if paths[0].is_dir() and suffix not in LAYER_SUFFIXES:
        raise InputError(f"{path}: this is a folder. Name the table's file.")
    if suffix in _UNREAD_FORMATS:
        raise _not_read(path, _UNREAD_FORMATS[suffix])
    if suffix in (*LAYER_SUFFIXES, ".zip") or starts_as_json(paths[0]):
        return read_layer(path, is_height, max_rows)
    if suffix in WORKBOOK_SUFFIXES:
        from visada.io.tables.workbook import read_workbook  # openpyxl is slow to import

        table = read_workbook(only_file(paths), is_known, max_rows, sheet)
    else:
        table = read_delimited(only_file(paths), is_known, max_rows, encoding or WINDOWS_1252)
    require_few_rows(path, len(table.rows), max_rows)
    warnings = (*unread_files(table.path, others), *table.warnings)
    return dataclasses.replace(table, path=path, warnings=warnings)
