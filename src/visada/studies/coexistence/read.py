"""A neighbour's border, and its table of sectors or of links."""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import shapely

from visada.errors import InputError
from visada.io.antennas.library import AntennaLibrary, Use, warn_of_frequencies
from visada.io.features import LINES, POLYGONS
from visada.io.in_memory import Input, path_of
from visada.io.tables import known
from visada.io.tables.column import TableKeys
from visada.io.tables.link_columns import LINK_COLUMNS, has_two_ends
from visada.io.tables.links import LinkTable
from visada.io.tables.rows import Row
from visada.io.tables.sectors import SECTOR_COLUMNS, read_sectors
from visada.io.tables.sheet import Sheet
from visada.io.vectors import read_outlines
from visada.propagation.free_space import noise_dbm
from visada.radio.bands import BAND_PRESETS, Band
from visada.radio.channels import Channel
from visada.radio.polarisation import Polarisation
from visada.radio.sectors import Sector
from visada.radio.terminals import Victim, sector_terminal
from visada.running import Run
from visada.studies.coexistence.receivers import ANY_FREQUENCY
from visada.studies.links.hop import Sender, lay_hop
from visada.studies.links.options import END_NAMES, ENDS
from visada.studies.project_file import LinkDesignKeys
from visada.terrain.layout import check_sites
from visada.terrain.shapes import Shapes
from visada.terrain.study_area import StudyArea

# The readers ask for these columns, which a receiver does not need, or may leave open.
_SECTOR_KEYS = TableKeys(defaults={"power_dbm": "0 dBm"})
_LINK_KEYS = TableKeys(
    defaults={"power_dbm": "0 dBm", "threshold_dbm": "-70 dBm", "polarisation": "V H"}
)
_MAX_CHANNEL = 1000  # the neighbour's channels go on past our own
_USUAL_NOISE_FIGURE_DB = 6


def read_border(source: Input, run: Run) -> Shapes:
    """Return a layer's lines, and the outlines of its polygons."""
    features = read_outlines(source, LINES + POLYGONS, run)
    shapes = features.geometries
    is_polygon = np.isin(shapely.get_type_id(shapes), POLYGONS)
    lines = np.where(is_polygon, shapely.boundary(shapes), shapes)
    parts = shapely.get_parts(lines)
    is_dot = shapely.length(parts) == 0
    if is_dot.any():
        run.warn(f"{source}: lines of no length are left out ({is_dot.sum():,} in all).")
        lines = parts[~is_dot]
    return Shapes(lines, np.ones(len(lines)), features.crs).densified()


class Neighbour(NamedTuple):
    receivers: list[Victim]
    """One for each frequency that each antenna receives on."""
    senders: Sequence[Sender] = ()
    """The antennas of its links. With no high end given, each sends in both halves."""
    has_power: Sequence[bool] = ()
    """Whether the table gives each sender's power."""


def read_neighbour(source: Input, study_area: StudyArea, bands: Sequence[Band]) -> Neighbour:
    """Return a neighbour's table, whose channels are numbered as in our bands."""
    if has_two_ends(Sheet(source, SECTOR_COLUMNS + LINK_COLUMNS, Run()).table):
        return _read_links(source, study_area, bands)
    if not bands:
        raise InputError(
            f"{source}: this is a table of sectors, which needs a band. Add theirs as [band], or "
            "give a table of links, with lat_b and lon_b."
        )
    return Neighbour(list(_sector_receivers(source, study_area, bands)))


def _sector_receivers(
    source: Input, study_area: StudyArea, bands: Sequence[Band]
) -> Iterator[Victim]:
    run = study_area.run
    is_alone = len(bands) == 1
    libraries = {
        _widened(band, is_alone=is_alone): AntennaLibrary(
            [path_of(source).parent], band.centre_ghz, run
        )
        for band in bands
    }
    by_band, _, sheet = read_sectors(
        source, libraries, "ground", run, _SECTOR_KEYS, replanning=False, radios=None
    )
    band_of = {sector: band for band, in_band in by_band.items() for sector in in_band}
    sectors = sorted(band_of, key=lambda sector: sector.table_row)
    sites = [sector.named_position for sector in sectors]
    check_sites(study_area.environment, sites, run)
    uses = []
    for sector in sectors:
        row = sheet.table.rows[sector.table_row]
        bandwidth_mhz = sheet.number(row, "bandwidth_mhz", sector.bandwidth_mhz)
        centres_mhz = _centres_mhz(sheet, row, sector, band_of[sector], run)
        uses.append(Use(sector.antenna, centres_mhz, sector.name))
        noise_figure_db = sheet.number(row, "noise_figure_db", _USUAL_NOISE_FIGURE_DB)
        floor_dbm = sector.noise.floor_dbm
        if floor_dbm is None:
            floor_dbm = noise_dbm(bandwidth_mhz=bandwidth_mhz, noise_figure_db=noise_figure_db)
        stated = set(sector.carriers.polarisations)
        polarisation = Polarisation.of(stated.pop()) if len(stated) == 1 else Polarisation.UNKNOWN
        terminal = sector_terminal(study_area, sector, bands[0].centre_ghz)
        for centre_mhz in centres_mhz or [ANY_FREQUENCY]:
            yield Victim(terminal, Channel(centre_mhz, bandwidth_mhz, polarisation), floor_dbm)
    warn_of_frequencies(uses, run)
    sheet.finish()


def _widened(band: Band, *, is_alone: bool) -> Band:
    """Return one of our bands with the channels that a neighbour may have beyond ours."""
    if is_alone:  # the neighbour may have another name for it
        band = dataclasses.replace(band, name="")
    ours = set(zip(band.numbers, band.centres_mhz, strict=False))
    for preset in BAND_PRESETS.values():
        if ours and ours <= set(preset.centres_mhz.items()):
            centres_mhz = tuple(map(float, preset.centres_mhz.values()))
            return dataclasses.replace(
                band, centres_mhz=centres_mhz, numbers=tuple(preset.centres_mhz)
            )
    endless = tuple(band.first_mhz + step * band.spacing_mhz for step in range(_MAX_CHANNEL))
    if is_alone and not band.numbers and endless[: band.channels] == band.centres_mhz:
        return dataclasses.replace(band, centres_mhz=endless)
    return band


def _centres_mhz(sheet: Sheet, row: Row, sector: Sector, band: Band, run: Run) -> list[float]:
    """Return the frequencies that a row receives on. The list is empty if it may be any."""
    stated_mhz = sheet.optional(row, "frequency_mhz")
    if stated_mhz is not None and not 100 <= stated_mhz <= 300_000:
        sheet.complain(row, f"frequency_mhz is {stated_mhz:g}. Check its unit.")
    if stated_mhz:
        return [stated_mhz]
    run.assume(
        "frequency_mhz",
        "its channel of our band, or else all",
        "for the neighbour's rows with none",
    )
    return [band.frequency_mhz(channel) for channel in sector.carriers.channels]


def _read_links(source: Input, study_area: StudyArea, bands: Sequence[Band]) -> Neighbour:
    run = study_area.run
    folders = [path_of(source).parent]
    table = LinkTable(source, _LINK_KEYS, folders, run, bands=bands, check_modems=False)
    check_sites(study_area.environment, [site for link in table.links for site in link.sites], run)
    sheet = table.sheet
    senders = []
    has_power = []
    for link, row in zip(table.links, sheet, strict=True):
        high_ends = ENDS if link.high_end is None and link.duplex_mhz else [link.high_end]
        for sender in lay_hop(study_area, LinkDesignKeys(), link).senders(at_full_power=True):
            ends = "", END_NAMES[sender.end]
            powers = [each.name_at(end) for each in (known.POWER, known.EIRP) for end in ends]
            for high_end in high_ends:
                senders.append(sender._replace(link=dataclasses.replace(link, high_end=high_end)))
                has_power.append(any(sheet.cell(row, name) for name in powers))
    receivers = [_either_polarisation(each) for sender in senders for each in sender.as_receivers()]
    return Neighbour(receivers, senders, has_power)


def _either_polarisation(receiver: Victim) -> Victim:
    """Return a receiver of both polarisations as one that has the worse of them."""
    if receiver.channel.polarisation != Polarisation.BOTH:
        return receiver
    return receiver._replace(channel=receiver.channel._replace(polarisation=Polarisation.UNKNOWN))
