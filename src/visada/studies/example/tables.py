"""The tables in a user's file, and what a draft must say so that each can be read."""

from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from statistics import median

from visada.errors import InputError, some
from visada.io.antennas.library import names_an_antenna
from visada.io.archives import SHEET_MARK, WORKBOOK_SUFFIXES, content_suffix
from visada.io.tables import vocabulary
from visada.io.tables.addresses import SUBSCRIBER_COLUMNS
from visada.io.tables.channels import stated_mhz
from visada.io.tables.column import MappedHeader, TableKeys
from visada.io.tables.headers import Fit, has_clue
from visada.io.tables.link_columns import LINK_COLUMNS, has_two_ends
from visada.io.tables.sectors import SECTOR_COLUMNS
from visada.io.tables.sheet import Sheet
from visada.io.values import parse_number
from visada.running import Run

_KINDS = {
    "sectors": (SECTOR_COLUMNS, vocabulary.SECTORS),
    "links": (LINK_COLUMNS, vocabulary.LINKS),
    "customers": (SUBSCRIBER_COLUMNS, vocabulary.POINTS),
}
_CUSTOMER_WORDS = "customer cpes sms"
_HARMLESS = ("sector", "azimuth", "beamwidth", "bandwidth", "range")
"""The quantities that are read alike, whether they are mapped or only recognised."""
_MAX_BARE_GHZ = 100
_MAX_BARE_DBM = 50
_FEW_WATTS = 4  # no radio of the licence-free and microwave bands sends more
_LOW_POWER_FROM_MHZ = 4900


@dataclass
class UserTable:
    """A table, with the lines that the draft has for it under its `section`."""

    kind: str
    """The project's key for it."""
    source: Path
    section: str
    mapping: dict[str, MappedHeader] = field(default_factory=dict)
    guesses: dict[str, str] = field(default_factory=dict)
    """The reason for each line that is a guess."""

    @cached_property
    def sheet(self) -> Sheet:
        columns, subject = _KINDS[self.kind]
        keys = TableKeys(self.mapping, section=self.section)
        return Sheet(self.source, columns, Run(), keys, subject=subject)

    def map(self, name: str, mapped: MappedHeader, reason: str = "") -> None:
        self.mapping[name] = mapped
        self.guesses |= {name: reason} if reason else {}
        self.__dict__.pop("sheet", None)

    def cells(self, name: str) -> list[str]:
        return list(filter(None, (self.sheet.cell(row, name) for row in self.sheet.table.rows)))


def find_tables(path: Path) -> list[UserTable]:
    """Return a file's table of sectors or of links. A workbook may have both, and customers."""
    sources = {"": path}
    if content_suffix(path) in WORKBOOK_SUFFIXES and path.is_file():
        from visada.io.tables.workbook import read_cells  # openpyxl is slow to import

        titles = [sheet.title for sheet in read_cells(path) if not sheet.is_hidden]
        if len(titles) > 1:
            sources = {title: Path(f"{path}{SHEET_MARK}{title}") for title in titles}
    found: dict[str, UserTable] = {}
    errors = []
    for title, source in sources.items():
        try:
            table = _classified(title, source)
        except InputError as error:
            errors.append(error)
        else:
            rivals = found.get(table.kind, table), table
            found[table.kind] = max(rivals, key=lambda each: len(each.sheet.index))
    if "sectors" not in found:
        found.pop("customers", None)
    if not found:
        raise next(iter(errors), InputError(f"{path}: it has no sectors or links. Add them."))
    if found.keys() >= {"sectors", "links"}:
        found["links"] = UserTable("links", found["links"].source, "link_columns")
    return [found[kind] for kind in _KINDS if kind in found]


def _classified(title: str, source: Path) -> UserTable:
    table = UserTable("sectors", source, "columns")
    headers = table.sheet.table.headers
    is_like_sectors = any(map(table.sheet.has, ("azimuth_deg", "frequency_mhz", "channel")))
    names_customers = any(has_clue(header, _CUSTOMER_WORDS) for header in headers)
    if title and (has_clue(title, _CUSTOMER_WORDS) or (names_customers and not is_like_sectors)):
        table = UserTable("customers", source, "point_columns")
    elif has_two_ends(table.sheet.table):
        table = UserTable("links", source, "columns")
    for at_end in ("_a", "_b") if table.kind == "links" else ("",):
        pairs = (("lat", "lon"), ("x", "y"), ("lat_lon",))
        if not any(all(table.sheet.has(name + at_end) for name in pair) for pair in pairs):
            raise InputError(
                f"{source}: no columns give a position, among {some(headers, 20)}. "
                f"Add lat{at_end} and lon{at_end}, or rename those that do."
            )
    return table


def guess_columns(table: UserTable) -> None:
    """Add the lines that only the cells can settle: units, product names and the rows' names."""
    if table.kind == "customers":
        return
    sheet = table.sheet
    for name in sorted(
        sheet.index.keys() - table.mapping.keys(), key=lambda each: "freq" not in each
    ):
        header = sheet.header(name)
        term = sheet.columns[name].term
        if unit := _missing_unit(table, name):
            table.map(name, MappedHeader(header, unit), "its unit is not stated")
        elif term == "antenna" and not any(
            names_an_antenna(each, [table.source.parent]) for each in table.cells(name)
        ):
            reason = "these are no pattern files, so built-in patterns are used"
            if name == "antenna" and table.kind == "sectors":
                table.map("antenna_model", MappedHeader(header), reason)
            else:
                table.map(name, MappedHeader(""), reason)
        elif term == "sector" and len(set(table.cells(name))) < len(table.cells(name)):
            table.map(name, MappedHeader(header), "rows that share a name are numbered")
        elif term in _HARMLESS and sheet.fit(name) <= Fit.LIKELY and not sheet.has_questions:
            table.map(name, MappedHeader(header), "by its header")
    is_named = sheet.has("sector") or sheet.has("site")
    if table.kind == "sectors" and sheet.unused and not is_named:
        table.map("sector", MappedHeader(sheet.unused[0]), "no header says that it is a name")


def _missing_unit(table: UserTable, name: str) -> str:
    """Return the unit of a frequency or a power with none, if its figures leave no doubt."""
    sheet = table.sheet
    term = sheet.columns[name].term
    if term not in ("frequency", "power", "eirp", "erp") or sheet.has_unit(name):
        return ""
    values = []
    with suppress(ValueError):
        values = [each.value for each in map(parse_number, table.cells(name)) if not each.unit]
    if not values:
        return ""
    if term == "frequency":
        return "GHz" if median(values) < _MAX_BARE_GHZ else ""
    frequencies_mhz = list(filter(None, (stated_mhz(sheet, row) for row in sheet.table.rows)))
    is_low_power = all(
        each >= _LOW_POWER_FROM_MHZ or 2400 < each < 2500 for each in frequencies_mhz
    )
    too_many_watts = is_low_power and min(values) > _FEW_WATTS
    is_no_rating = any(each > 10 and each % 5 for each in values) and not any(
        each % 1 for each in values
    )
    is_dbm = min(values) <= 0 or too_many_watts or is_no_rating
    return "dBm" if is_dbm and max(values) <= _MAX_BARE_DBM else ""
