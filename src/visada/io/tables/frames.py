"""A project's sectors and links as GeoDataFrames, and edits to single rows of their tables."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import shapely

from visada.errors import InputError, suggest
from visada.io.tables import known
from visada.io.tables.link_columns import ENDS
from visada.io.tables.positions import PLACE, TABLE_CRS, read_lat_lon
from visada.io.tables.rows import Row, Table
from visada.io.tables.sectors import SectorTable
from visada.io.tables.sheet import Sheet
from visada.radio.links import Link

if TYPE_CHECKING:
    from geopandas import GeoDataFrame

_ALTERNATIVES = (
    (known.POWER, known.EIRP, known.ERP),
    (known.HEIGHT, known.HEIGHT_AMSL),
    (known.CHANNEL, known.FREQUENCY),
)
"""Columns that state one thing in different ways. Setting one clears the others."""
_ALL_ENDS = ("", *ENDS)
_POSITION_NAMES = {column.name_at(end) for column in PLACE for end in _ALL_ENDS} | {TABLE_CRS.name}


def sector_frame(table: SectorTable) -> "GeoDataFrame":
    """Return a row for each sector, at its point. An inactive one has only what its row states."""
    sheet = table.sheet
    sectors = {sector.table_row: sector for each in table.by_band.values() for sector in each}
    records = []
    for number, (name, row) in enumerate(zip(table.names, sheet.table.rows, strict=True)):
        record = {"sector": None, "site": None} | _stated(sheet, row, [""]) | {"sector": name}
        if sector := sectors.get(number):
            record |= {
                "site": sector.site,
                "azimuth_deg": sector.pointing.azimuth_deg,
                "tilt_deg": sector.pointing.tilt_deg,
                "power_dbm": sector.power_dbm,
                "gain_dbi": sector.antenna.gain_dbi,
                "bandwidth_mhz": sector.bandwidth_mhz,
            }
        records.append(record)
    points = shapely.points([(record["lon"], record["lat"]) for record in records])
    return _frame(sheet, records, points)


def link_frame(sheet: Sheet, links: Sequence[Link]) -> "GeoDataFrame":
    """Return a row for each link, with the line between its ends."""
    records = [
        {"link": None} | _stated(sheet, row, ENDS) | {"link": link.name}
        for row, link in zip(sheet.table.rows, links, strict=True)
    ]
    ends = [[(end.position.lon, end.position.lat) for end in link.ends] for link in links]
    return _frame(sheet, records, shapely.linestrings(ends))


def point_frame(sheet: Sheet) -> "GeoDataFrame":
    """Return a table's rows, each at its point."""
    records = [_stated(sheet, row, [""]) for row in sheet.table.rows]
    return _frame(sheet, records, shapely.points([(each["lon"], each["lat"]) for each in records]))


def empty_frame(name: str) -> "GeoDataFrame":
    from geopandas import GeoDataFrame

    return GeoDataFrame({name: []}, geometry=[], crs="EPSG:4326")


def edited(sheet: Sheet, number: int, changes: Mapping[str, Any]) -> Table:
    """Return the table with new values in one row. They are in Visada's names and units."""
    table = sheet.table
    columns = [(header, list(cells)) for header, cells in table.columns]
    index = dict(sheet.index)
    index |= {header: table.headers.index(header) for header in sheet.unused if header not in index}

    def put(name: str, row: int, value: Any) -> None:
        if name not in index:
            index[name] = len(columns)
            columns.append((name, [""] * len(table.rows)))
        columns[index[name]][1][row] = _cell(sheet, table.rows[row], name, value)

    for name, value in changes.items():
        if name not in sheet.columns and name not in index:
            raise InputError(f"There is no column {name}. {suggest(name, sheet.columns)}")
        for other in _alternatives(name) & index.keys() - changes.keys():
            put(other, number, None)
        for end in _ALL_ENDS:
            pair = known.LAT.name_at(end), known.LON.name_at(end)
            # Lat and lon overrule x and y, so every row needs them.
            if name in pair and name not in index:
                for row, cells in enumerate(table.rows):
                    for each, degrees in zip(pair, read_lat_lon(sheet, cells, end), strict=True):
                        put(each, row, degrees)
        put(name, number, value)
        if (datum := sheet.part_position(name, "datum")) is not None:  # the new height is its own
            columns[datum][1][number] = ""
    by_row = zip(*(cells for _, cells in columns), strict=True)
    rows = [row._replace(cells=cells) for row, cells in zip(table.rows, by_row, strict=True)]
    return replace(table, headers=tuple(header for header, _ in columns), rows=tuple(rows))


def require_applied(sheet: Sheet, number: int, changes: Mapping[str, Any]) -> None:
    """Refuse an edit whose numbers do not read back, as where a project's mapping overrules it."""
    row = sheet.table.rows[number]
    for name, value in changes.items():
        if _is_quantity(sheet, name, value):
            found = _value(sheet, row, name)
            if found is None or not math.isclose(found, value, rel_tol=1e-6, abs_tol=1e-6):
                raise InputError(
                    f"{row.source_ref}: {name} cannot be set to {value:g} in the form that this "
                    "table has. Edit the table itself."
                )


def _alternatives(name: str) -> set[str]:
    """Return the columns that would overrule or contradict `name`, at both ends if it names
    none.
    """
    for columns in _ALTERNATIVES:
        for end in _ALL_ENDS:
            if name in (column.name_at(end) for column in columns):
                ends = [end] if end else _ALL_ENDS
                return {column.name_at(each) for column in columns for each in ends} - {name}
    stem, _, unit = name.rpartition("_")
    return {spelling for end in ENDS for spelling in (f"{stem}_{end}_{unit}", f"{name}_{end}")}


def _is_quantity(sheet: Sheet, name: str, value: Any) -> bool:
    is_number = isinstance(value, int | float) and not math.isnan(value)
    return is_number and name in sheet.columns and sheet.columns[name].is_numeric


def _cell(sheet: Sheet, row: Row, name: str, value: Any) -> str:
    if _is_quantity(sheet, name, value):
        value = sheet.as_cell(row, name, value)
    elif isinstance(value, list | tuple):
        value = " ".join(map(str, value))
    elif isinstance(value, bool):
        value = "yes" if value else "no"
    (text,) = Row.of(row.source_ref, [value]).cells
    has_decimal_comma = isinstance(value, float) and sheet.table.dialect.get("delimiter") == ";"
    return text.replace(".", ",") if has_decimal_comma else text


def _stated(sheet: Sheet, row: Row, ends: Sequence[str]) -> dict[str, Any]:
    """Return a row's positions in degrees, and its other known columns in Visada's units."""
    record: dict[str, Any] = {}
    for end in ends:
        names = known.LAT.name_at(end), known.LON.name_at(end)
        record |= zip(names, read_lat_lon(sheet, row, end), strict=True)
    others = [name for name in sheet.columns if sheet.has(name) and name not in _POSITION_NAMES]
    record |= {name: _value(sheet, row, name) for name in others}
    for end in ends:
        if sheet.datum(row, height := known.HEIGHT.name_at(end)) == "sea":
            record |= {known.HEIGHT_AMSL.name_at(end): record[height], height: None}
    return record


def _value(sheet: Sheet, row: Row, name: str) -> Any:
    """Return a number in Visada's unit, or else the cell's text, or None for a blank."""
    text = sheet.text(row, name)
    if text and sheet.columns[name].is_numeric:
        with suppress(ValueError):  # such as a height of "auto"
            return sheet.quantity(row, name)
    return text or None


def _frame(sheet: Sheet, records: list[dict[str, Any]], shapes: Any) -> "GeoDataFrame":
    from geopandas import GeoDataFrame

    frame = GeoDataFrame(records, geometry=shapes, crs="EPSG:4326")
    for header, cells in sheet.table.columns:
        if header in sheet.unused and header not in frame:
            frame.insert(len(frame.columns) - 1, header, cells)
    return frame
