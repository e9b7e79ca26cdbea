"""Tables of subscribers and of addresses, each perhaps with its own height, radio and sector."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from visada.io.antennas.library import names_an_antenna
from visada.io.in_memory import Input
from visada.io.project.radios import RadioLibrary
from visada.io.project.sectors import Project
from visada.io.project.subscribers import CPE_NUMBERS, CpeChanges
from visada.io.project.table_keys import customer_keys
from visada.io.tables import known
from visada.io.tables.column import Column, TableKeys
from visada.io.tables.headers import Fit, words_of
from visada.io.tables.known import HEIGHT, HEIGHT_AMSL
from visada.io.tables.positions import PLACE, TABLE_CRS, read_position, require_place
from visada.io.tables.rows import Row
from visada.io.tables.sheet import Sheet
from visada.io.text import fold
from visada.io.values import parse_choice
from visada.radio.equipment import Subscriber
from visada.radio.sectors import Sector
from visada.running import Run
from visada.terrain.grid import AntennaPosition

SERVER = Column("sector", alias="server")
SUBCARRIER = Column("subcarrier_khz", minimum=1, maximum=1000)
LEVEL_COLUMNS = (known.MEASURED_LEVEL, known.RSRP, SUBCARRIER)
_WIDEST_LTE_MHZ = 20
_FR2_FROM_GHZ = 24
SUBSCRIBER_COLUMNS = (*PLACE, TABLE_CRS, HEIGHT, HEIGHT_AMSL, SERVER)
_COLUMNS = (*SUBSCRIBER_COLUMNS, known.ANTENNA, known.RADIO, *CPE_NUMBERS)


def read_subscribers(
    source: Input, keys: TableKeys, subscriber: Subscriber, run: Run
) -> tuple[list[AntennaPosition], Sheet]:
    """Return each row's position, and the table. A row with no height takes the usual one."""
    sheet = Sheet(source, SUBSCRIBER_COLUMNS, run, keys)
    require_place(sheet)
    positions = [read_position(sheet, row, subscriber.datum, subscriber.height_m) for row in sheet]
    return positions, sheet


class Address(NamedTuple):
    """One row of the table, independent of the band."""

    row: Row
    position: AntennaPosition
    has_own_height: bool
    """If False, the position's height is only a placeholder."""
    cpe: CpeChanges
    sector: str
    """The sector that must serve the address, or ""."""

    def position_with(self, usual: Subscriber) -> AntennaPosition:
        """Return its antenna's position, at a band's usual height unless it has its own."""
        if self.has_own_height:
            return self.position
        return replace(self.position, height_m=usual.height_m)


class AddressTable(NamedTuple):
    sheet: Sheet
    addresses: list[Address]


def read_addresses(
    source: Input, project: Project, run: Run, more_columns: Sequence[Column] = ()
) -> AddressTable:
    """Read the table. A sector that the project does not have is refused."""
    sector_names = names_of_sectors(project)
    keys = customer_keys(project.document)
    sheet = Sheet(source, (*_COLUMNS, *more_columns), run, keys, names=sector_names)
    require_place(sheet)
    usual = project.scenarios[0].subscriber
    _leave_out_foreign_names(sheet, project, sector_names)
    numbers = [column.name for column in CPE_NUMBERS if sheet.has(column.name)]

    radio_named = partial(
        RadioLibrary(project.document, run).of_cell,
        frequency_ghz=project.scenarios[0].band.centre_ghz,
        otherwise="the subscribers' usual one",
    )

    def read_address(row: Row) -> Address:
        heights = (sheet.text(row, column.name) for column in (known.HEIGHT, known.HEIGHT_AMSL))
        figures = {name: sheet.optional(row, name) for name in numbers}
        radio = sheet.parse(row, known.RADIO.name, radio_named, None)
        return Address(
            row=row,
            position=read_position(sheet, row, usual.datum, usual.height_m),
            has_own_height=any(heights),
            cpe=CpeChanges(sheet.text(row, "antenna") or None, radio=radio, **figures),
            sector=_read_sector(sheet, row, sector_names),
        )

    return AddressTable(sheet, list(map(read_address, sheet)))


def _leave_out_foreign_names(sheet: Sheet, project: Project, sector_names: dict[str, str]) -> None:
    """Leave out a column that names none of the project's sectors, or nothing like an antenna."""

    def read_sector(row: Row) -> None:
        parse_choice(sheet.cell(row, "sector"), {fold(name): name for name in sector_names})

    def read_antenna(row: Row) -> None:
        if not names_an_antenna(
            sheet.cell(row, "antenna"), [project.document.path.parent, sheet.table.path.parent]
        ):
            raise ValueError

    if sheet.fit("sector") < Fit.EXACT or len(sheet.table.rows) > 1:
        sheet.leave_out_if_foreign("sector", read_sector)
    sheet.leave_out_if_foreign("antenna", read_antenna)


def read_level_dbm(sheet: Sheet, row: Row, sector: Sector, frequency_ghz: float) -> float | None:
    """Return the level of a whole carrier that a row reports; None if it reports none.

    RSRP is the power of one subcarrier. Radios that are off report 0.
    """
    names = [name for name in ("rsrp_dbm", "level_dbm") if name in sheet.index]
    if sheet.fit("level_dbm") == Fit.EXACT:
        names.reverse()
    name = next((each for each in names if sheet.cell(row, each) not in ("", "0")), None)
    if not (name and (level_dbm := sheet.number(row, name))):
        return None
    words = words_of(sheet.header(name))
    if name != "rsrp_dbm" and "rsrp" not in words:
        return level_dbm
    is_nr = "nr" in sector.radio.name.lower() or words & {"ss", "nr", "5"}
    usual_khz = 15.0
    if (is_nr or sector.bandwidth_mhz > _WIDEST_LTE_MHZ) and "lte" not in words:
        usual_khz = 120.0 if frequency_ghz > _FR2_FROM_GHZ else 30.0
    spacing_khz = sheet.number(row, SUBCARRIER.name, usual_khz) or usual_khz
    occupied = 0.9 if sector.bandwidth_mhz <= _WIDEST_LTE_MHZ else 0.96
    count = round(occupied * 1000 * sector.bandwidth_mhz / spacing_khz)
    source = f"RSRP is the power of one of {count:,} subcarriers"
    sheet.assume(SUBCARRIER.name, spacing_khz, source)
    return round(level_dbm + 10 * math.log10(count), 2)


def names_of_sectors(project: Project) -> dict[str, str]:
    """Return each sector's name, active or not, keyed by that name and by its lower case."""
    names = [project.sheet.text(row, "sector") for row in project.sheet.table.rows]
    names += [sector.name for scenario in project.scenarios for sector in scenario.sectors]
    return {name.lower(): name for name in names} | {name: name for name in names}


def _read_sector(sheet: Sheet, row: Row, names: dict[str, str]) -> str:
    written = sheet.text(row, "sector")
    name = names.get(written) or names.get(written.lower(), "")
    if written and not name:
        remedy = (
            f"Correct it, or leave it blank for the best server. {sheet.way_to_ignore('sector')}"
        )
        sheet.complain(row, f'there is no sector "{written}". {remedy}')
    return name
