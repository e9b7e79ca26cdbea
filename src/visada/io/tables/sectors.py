"""The table of sectors, and the table of their spectrum scans."""

import dataclasses
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

from visada.errors import InputError, suggest
from visada.io.antennas.library import AntennaLibrary
from visada.io.in_memory import Input
from visada.io.project.radios import RadioLibrary
from visada.io.tables import known, vocabulary
from visada.io.tables.channels import MAX_CARRIERS, leave_out_foreign_frequencies, read_carriers
from visada.io.tables.column import Answer, Column, MappedHeader, TableKeys
from visada.io.tables.headers import Fit
from visada.io.tables.positions import (
    PLACE,
    TABLE_CRS,
    SiteNames,
    leave_out_scattered_sites,
    read_position,
    require_place,
)
from visada.io.tables.rows import Row
from visada.io.tables.sector_equipment import (
    ANTENNA_MODEL,
    ELECTRICAL_TILT,
    FRONT_TO_BACK,
    NOISE_FLOOR,
    RADIO_COLUMNS,
    VERTICAL_BEAMWIDTH,
    check_band_rules,
    is_active,
    read_band_of,
    read_bandwidth_mhz,
    read_nearest_band,
    read_noise,
    read_radio,
    read_range_m,
    read_sector_antenna,
    with_timing,
)
from visada.io.tables.sheet import Sheet
from visada.io.text import fold
from visada.io.values import DIPOLE_DBI
from visada.radio.antennas import Antenna, Pointing
from visada.radio.bands import Band
from visada.radio.radios import NO_RADIO
from visada.radio.sectors import Scan, Sector
from visada.running import Run

TUNING_COLUMNS = (
    Column("tilt_range_deg"),
    Column("min_tilt_deg", unit="deg", minimum=-90, maximum=90),
    Column("max_tilt_deg", unit="deg", minimum=-90, maximum=90),
    Column("max_turn_deg", unit="deg", minimum=0, maximum=180),
    Column("max_power_cut_db", unit="db", minimum=0, maximum=40),
)
SECTOR_COLUMNS = (
    Column("sector"),
    known.SITE,
    *PLACE,
    TABLE_CRS,
    known.HEIGHT,
    known.HEIGHT_AMSL,
    Column("azimuth_deg", unit="deg", minimum=-360, maximum=360),
    Column("tilt_deg", unit="deg", minimum=-90, maximum=90, usual=(-30, 30)),
    known.POWER,
    known.GAIN,
    known.LOSS,
    known.ANTENNA,
    ANTENNA_MODEL,
    known.BEAMWIDTH,
    VERTICAL_BEAMWIDTH,
    ELECTRICAL_TILT,
    FRONT_TO_BACK,
    known.DIAMETER,
    known.CHANNEL,
    known.POLARISATION,
    known.LOCKED,
    known.EIRP,
    known.ERP,
    known.FREQUENCY,
    dataclasses.replace(known.FREQUENCY, name="primary_mhz"),
    *RADIO_COLUMNS,
    *TUNING_COLUMNS,
    Column("carriers", minimum=1, maximum=MAX_CARRIERS),
    Column("allowed_channels"),
    Column("barred_channels"),
    Column("fixed_polarisation"),
    Column("role"),
    known.COST,
    known.PRIORITY,
    Column("parent"),
)

_MAX_SECTORS = 65_000
_MAX_POWER_MISMATCH_DB = 1
_NODAL_ROLES = ("", "nodal")
_REPEATER_ROLES = ("repeater", "repetidora", "repetidor")
_POWERS = ("power_dbm", "eirp_dbm", "erp_dbm")  # the first that a row has is used
_LEVEL = dataclasses.replace(NOISE_FLOOR, name="level_dbm", alias="noise")
_COLUMNS = (Column("sector"), known.FREQUENCY, _LEVEL, known.BANDWIDTH)


class SectorTable(NamedTuple):
    by_band: dict[Band, list[Sector]]
    """The active sectors. A band that has none is left out."""
    names: list[str]
    """The names of all rows, active or not."""
    sheet: Sheet


def read_sectors(
    source: Input,
    libraries: Mapping[Band, AntennaLibrary],
    datum: str,
    run: Run,
    keys: TableKeys,
    *,
    replanning: bool,
    radios: RadioLibrary | None,
) -> SectorTable:
    """Return a sector for each active row, in one of the bands that `libraries` has.

    `datum` is what `height_m` is above. When `replanning`, the carriers of a sector that is not
    locked need not lie in the band. Another operator's table has no `radios`, and need not keep
    to our bands at all.
    """
    sheet = Sheet(source, SECTOR_COLUMNS, run, keys, _MAX_SECTORS, vocabulary.SECTORS)
    _require_columns(sheet)
    leave_out_scattered_sites(sheet)
    if radios:
        leave_out_foreign_frequencies(sheet, libraries)
    for name in ("tilt_deg", ELECTRICAL_TILT.name):
        _ask_about_uptilts(sheet, name)
    active_rows = [row for row in sheet.table.rows if is_active(sheet, row)]
    roles = {sheet.text(row, "sector"): fold(sheet.text(row, "role")) for row in active_rows}
    table = SectorTable({band: [] for band in libraries}, _sector_names(sheet), sheet)
    active_refs = {row.source_ref for row in active_rows}
    earlier_rows: dict[str, Row] = {}
    unnamed_sites: dict[tuple[float, float], str] = {}
    site_names = SiteNames(sheet)
    for number, (row, name) in enumerate(zip(sheet, table.names, strict=True)):
        _require_new_name(sheet, row, name, earlier_rows)
        earlier_rows[name] = row
        if row.source_ref not in active_refs:
            continue
        band = (read_band_of if radios else read_nearest_band)(sheet, row, list(libraries))
        if band is None:
            continue
        position = read_position(sheet, row, datum)
        antenna = read_sector_antenna(sheet, row, libraries[band])
        site = sheet.text(row, "site")
        if site:
            site_names.add(row, site, position)
        else:  # it is named after the first sector that stands there
            site = unnamed_sites.setdefault((position.lat, position.lon), name)
        bandwidth_mhz = read_bandwidth_mhz(sheet, row, band)
        radio = read_radio(sheet, row, band, radios) if radios else NO_RADIO
        sector = Sector(
            name=name,
            site=site,
            position=position,
            pointing=Pointing(
                azimuth_deg=sheet.number(row, "azimuth_deg", 0) % 360,
                tilt_deg=sheet.number(row, "tilt_deg", 0),
            ),
            antenna=antenna,
            power_dbm=_read_power_dbm(sheet, row, antenna),
            bandwidth_mhz=bandwidth_mhz,
            radio=radio,
            loss_db=sheet.number(row, "loss_db", 0),
            carriers=read_carriers(sheet, row, band, bandwidth_mhz, radio, replanning=replanning),
            range_m=read_range_m(sheet, row),
            noise=read_noise(sheet, row),
            table_row=number,
            parent=_read_parent(sheet, row, band, roles),
            source_ref=row.source_ref,
        )
        if radios:
            sector = with_timing(sheet, row, sector, band)
            check_band_rules(sheet, row, sector, band, replanning=replanning)
        table.by_band[band].append(sector)
    if not active_rows:
        raise InputError(f"{source}: no sector is active. Write yes under active, or clear it.")
    return table._replace(by_band={band: rows for band, rows in table.by_band.items() if rows})


def _require_columns(sheet: Sheet) -> None:
    require_place(sheet)
    sheet.require("height_m", "height_amsl_m")
    sheet.require(*_POWERS)
    sheet.require("gain_dbi", "antenna", "diameter_m")
    if "site" not in sheet.index:
        sheet.require("sector")


def _ask_about_uptilts(sheet: Sheet, name: str) -> None:
    """Ask which sign is down, if the sectors that are tilted all point at the sky."""
    mapped = sheet.mapping.get(name)
    if name not in sheet.index or (mapped and mapped.sign):
        return
    tilts_deg = [each for row in sheet.table.rows if (each := sheet.readable(row, name))]
    if len(tilts_deg) > max(1, len(sheet.table.rows) / 3) and max(tilts_deg) < 0:
        base = mapped or MappedHeader(sheet.header(name))
        is_negative = sheet.as_cell(sheet.table.rows[0], name, -1) == -1
        down, up = ("reversed", "as-written") if is_negative else ("as-written", "reversed")
        sheet.ask(
            f'By "{base.header}", every tilt is upwards: Visada counts a downtilt as positive.',
            Answer(name, base._replace(sign=down), "they point down"),
            Answer(name, base._replace(sign=up), "they do point up"),
        )


def _sector_names(sheet: Sheet) -> list[str]:
    """Return each row's name. In a register that [columns] maps, repeats are numbered."""
    column = "sector" if sheet.has("sector") else "site"
    names = [sheet.text(row, column) for row in sheet.table.rows]
    counts = Counter(names)
    is_plain = "sector" in sheet.index and sheet.fit("sector") >= Fit.LIKELY
    must_be_unique = is_plain and "sector" not in sheet.mapping
    if must_be_unique or len(counts) == len(names):
        return names
    header = sheet.header(column) if column in sheet.index else column
    sheet.assume("sector", "numbered, as in A-1 and A-2", f'rows share a name in "{header}"')
    seen = Counter[str]()
    numbered = []
    for name in names:
        seen[name] += 1
        numbered.append(f"{name}-{seen[name]}" if name and counts[name] > 1 else name)
    return numbered


def _require_new_name(sheet: Sheet, row: Row, name: str, earlier: Mapping[str, Row]) -> None:
    if name and name not in earlier:
        return
    cause = f'"{name}" is also at {earlier[name].source_ref}' if name else "is empty"
    sheet.complain(
        row,
        f"sector {cause}. Give each row a name of its own, or name the column under "
        "[columns] to have the rows numbered.",
    )


def stated_powers(sheet: Sheet, row: Row) -> list[str]:
    """Return the columns that give a row's power: its own, or else those with a default."""
    own = [name for name in _POWERS if sheet.cell(row, name)]
    return own or [name for name in _POWERS if sheet.text(row, name)] or ["power_dbm"]


def _read_power_dbm(sheet: Sheet, row: Row, antenna: Antenna) -> float:
    """Return the transmitter's output power, from the EIRP or ERP if the row does not state it."""
    eirp_over_output_db = antenna.gain_dbi - sheet.number(row, "loss_db", 0)
    to_output_db = {
        "power_dbm": 0.0,
        "eirp_dbm": -eirp_over_output_db,
        "erp_dbm": DIPOLE_DBI - eirp_over_output_db,
    }
    used, *others = stated_powers(sheet, row)
    power_dbm = sheet.number(row, used) + to_output_db[used]
    for other in others:
        with suppress(ValueError):  # a cell that is not used need not be a number
            mismatch_db = abs(sheet.quantity(row, other) + to_output_db[other] - power_dbm)
            if mismatch_db > _MAX_POWER_MISMATCH_DB:
                sheet.complain(
                    row,
                    f'{other} is "{sheet.text(row, other)}", which is {mismatch_db:.1f} dB off '
                    f"{used}, gain_dbi and loss_db. Correct one. {sheet.way_to_ignore(other)}",
                )
    return power_dbm


def _read_parent(sheet: Sheet, row: Row, band: Band, roles: Mapping[str, str]) -> str | None:
    """Return the sector that feeds a repeater. `roles` has each sector's folded role, by name."""
    role = sheet.text(row, "role")
    parent = sheet.text(row, "parent")
    if fold(role) in _NODAL_ROLES:
        if parent:
            sheet.complain(
                row, "it has a parent, but is not a repeater. Set its role, or clear parent."
            )
    elif fold(role) not in _REPEATER_ROLES:
        sheet.complain(row, f'role is "{role}". Write nodal or repeater.')
    elif not parent:
        sheet.complain(row, "the repeater has no parent. Name the nodal sector that feeds it.")
    elif parent not in roles:
        sheet.complain(
            row, f'its parent "{parent}" is not an active sector. {suggest(parent, roles)}'
        )
    elif roles[parent] in _REPEATER_ROLES:
        sheet.complain(row, f'its parent "{parent}" is a repeater. Name a nodal sector.')
    elif not band.duplex_mhz:
        sheet.complain(row, "a repeater transmits in the paired half. Add duplex_mhz under [band].")
    return parent or None


def with_scans(
    source: Input, sectors: Mapping[Band, Sequence[Sector]], all_names: Sequence[str], run: Run
) -> dict[Band, list[Sector]]:
    """Return the sectors with their scans. A level with no width is in one channel of the band."""
    sheet = Sheet(source, _COLUMNS, run)
    for column in ("sector", "frequency_mhz", "level_dbm"):
        sheet.require(column)
    band_of = {sector.name: band for band, in_band in sectors.items() for sector in in_band}
    scans = defaultdict(list)
    for row in sheet:
        name = sheet.text(row, "sector")
        frequency_mhz = sheet.number(row, "frequency_mhz")
        if name not in all_names:
            sheet.complain(row, f'there is no sector "{name}". {suggest(name, all_names)}')
        elif band := band_of.get(name):
            if not (band.holds(frequency_mhz) or band.holds(frequency_mhz - band.duplex_mhz)):
                finding = f"frequency_mhz is {frequency_mhz:g}"
                sheet.warn_of_row(
                    row, finding, "That is outside its sector's band, and has no effect."
                )
            bandwidth_mhz = sheet.number(row, "bandwidth_mhz", band.channel_mhz)
            scans[name].append(Scan(frequency_mhz, bandwidth_mhz, sheet.number(row, "level_dbm")))

    def scanned(sector: Sector) -> Sector:
        noise = dataclasses.replace(sector.noise, scans=tuple(scans[sector.name]))
        return dataclasses.replace(sector, noise=noise)

    return {band: list(map(scanned, in_band)) for band, in_band in sectors.items()}
