"""What a project says about its tables: other headers, and values that a table lacks."""

from collections.abc import Iterable, Mapping, Set
from typing import TypeVar

from visada.errors import suggest
from visada.io.project.document import Document
from visada.io.project.schema import ColumnKeys, SharedKeys
from visada.io.project.subscribers import CPE_NUMBERS
from visada.io.tables import known
from visada.io.tables.column import MappedHeader, TableKeys
from visada.io.tables.link_columns import LINK_COLUMNS
from visada.io.tables.positions import PLACE, TABLE_CRS, area_crs
from visada.io.tables.sectors import SECTOR_COLUMNS
from visada.io.text import fold

Value = TypeVar("Value")

_POINT_COLUMNS = (
    known.SITE,
    *PLACE,
    TABLE_CRS,
    known.HEIGHT,
    known.HEIGHT_AMSL,
    known.COST,
    known.PRIORITY,
    known.LOCKED,
    known.ANTENNA,
    known.RADIO,
    *CPE_NUMBERS,
    known.MEASURED_LEVEL,
    known.RSRP,
    known.PATH_LOSS,
    *known.RATES,
)
_POINT_NAMES = {column.name for column in _POINT_COLUMNS} | {"name", "sector", "subcarrier_khz"}
_SECTOR_NAMES = {column.name for column in SECTOR_COLUMNS}
_LINK_NAMES = {column.name for column in LINK_COLUMNS}


def table_keys(document: Document, table: str) -> TableKeys:
    """Return what the project says about its table of "sectors" or of "links".

    [columns] and [defaults] serve both tables. A column that both have goes to the sectors.
    """
    _require_known_columns(document)
    keys = document.keys
    sector_names = _SECTOR_NAMES if keys.sectors else set()
    if table == "sectors":
        columns = _only(keys.columns, sector_names)
        defaults = _only(keys.defaults, sector_names)
        section = "columns"
    else:
        link_names = (_LINK_NAMES - sector_names) | {"crs"}
        columns = _only(keys.columns, link_names) | keys.link_columns
        defaults = _only(keys.defaults, link_names) | keys.link_defaults
        _add_availability(keys, defaults)
        section = "link_columns" if keys.sectors or keys.link_columns else "columns"
    return TableKeys(
        _mapping(columns), defaults, area_crs(document), section, encoding=keys.encoding
    )


def point_keys(document: Document) -> TableKeys:
    """Return what the project says about a table of points, such as candidate sites."""
    keys = document.keys
    defaults = _only(keys.defaults, {"crs"}) | keys.point_defaults
    return TableKeys(
        _mapping(keys.point_columns),
        defaults,
        area_crs(document),
        "point_columns",
        also_known={name: keys.columns[name].column for name in keys.columns.keys() & {"sector"}},
        encoding=keys.encoding,
    )


def customer_keys(document: Document) -> TableKeys:
    """Return `point_keys` for a table that may name people: subscribers, or a survey."""
    return point_keys(document)._replace(is_private=True)


def published_headers(document: Document, key: str, headers: Iterable[str]) -> set[str]:
    """Return the headers that a key of [report] lets pages show. Refuse one that is not there."""
    by_folded = {fold(header): header for header in headers}
    listed = getattr(document.keys.report, key)
    for header in listed:
        if fold(header) not in by_folded:
            remedy = suggest(header, by_folded.values())
            raise document.problem(
                f"report.{key}", f'lists "{header}", which is not a column. {remedy}'
            )
    return {by_folded[fold(header)] for header in listed}


def _require_known_columns(document: Document) -> None:
    keys = document.keys
    shared_names: set[str] = set()
    if keys.sectors:
        shared_names |= _SECTOR_NAMES
    if keys.links:
        shared_names |= _LINK_NAMES
    names_by_section = {
        "columns": shared_names,
        "defaults": shared_names,
        "link_columns": _LINK_NAMES,
        "link_defaults": _LINK_NAMES,
        "point_columns": _POINT_NAMES,
        "point_defaults": _POINT_NAMES,
    }
    for section, names in names_by_section.items():
        for name in getattr(keys, section):
            if name not in names:
                remedy = suggest(name, sorted(names))
                raise document.problem(f"{section}.{name}", f"is not a column. {remedy}")


def _add_availability(keys: SharedKeys, defaults: dict[str, str]) -> None:
    """Make a target that is set under [climate] the links' default."""
    climate = keys.climate
    if "availability_percent" in climate.model_fields_set:
        defaults.setdefault("availability_percent", str(climate.availability_percent))


def _only(section: Mapping[str, Value], names: Set[str]) -> dict[str, Value]:
    return {name: value for name, value in section.items() if name in names}


def _mapping(columns: Mapping[str, ColumnKeys]) -> dict[str, MappedHeader]:
    return {
        name: MappedHeader(keys.column, keys.unit, keys.sign, keys.unit_column)
        for name, keys in columns.items()
    }
