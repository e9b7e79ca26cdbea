"""The table of links: a row for each hop, with its two ends."""

import dataclasses
import math
import re
from collections.abc import Sequence
from functools import cached_property, partial
from itertools import chain, count
from pathlib import Path

from visada.errors import InputError
from visada.io.antennas.library import AntennaLibrary, link_uses, warn_of_frequencies
from visada.io.in_memory import Input
from visada.io.project.bands import read_bands
from visada.io.project.document import Document
from visada.io.project.radios import RadioLibrary
from visada.io.project.table_keys import table_keys
from visada.io.tables import known, vocabulary
from visada.io.tables.channels import is_dual
from visada.io.tables.column import Column, TableKeys
from visada.io.tables.link_columns import (
    DIVERSITY_SPACING,
    END_LOSSES,
    ENDS,
    FEEDER_LENGTH,
    FEEDER_LOSS,
    LINK_COLUMNS,
    PASSIVE_COLUMNS,
    check_link,
    read_frequency_mhz,
    read_hop_climate,
    read_surface,
)
from visada.io.tables.positions import (
    SiteNames,
    distance_m,
    read_lat_lon,
    read_position,
    require_place,
)
from visada.io.tables.rows import Row
from visada.io.tables.sector_equipment import BAND, implied_bandwidth_mhz
from visada.io.tables.sheet import Sheet
from visada.io.text import fold
from visada.io.values import parse_choice, parse_flag, parse_polarisations
from visada.propagation.objectives import GRADES
from visada.radio.antennas import Antenna
from visada.radio.bands import POLARISATIONS, Band, band_holding
from visada.radio.links import End, Link, Modem, Passive, Protection
from visada.radio.radios import NO_RADIO, USUAL_NOISE_FIGURE_DB, Modulation, Radio
from visada.radio.receiver import Receiver
from visada.running import Run
from visada.terrain.grid import ONE_SITE_M, AntennaPosition, NamedPosition

_FIRST_GUESS_HEIGHT_M = 30.0
_FIRST_GUESS_DIAMETER_M = 0.6
_EIRP_TOLERANCE_DB = 1.0
_MIMO_CANCELLATION_DB = 20.0  # assumed: a MIMO receiver separates its two streams as an XPIC does
_MAX_LINKS = 20_000
_MAX_LENGTH_M = 500_000
_PROTECTION = re.compile(r"\(?(?P<working>[1-7])\s*\+\s*(?P<spare>[01])\)?")
_MODULATION_STATES = re.compile(r"(\d+)[\s_-]*(?:qam|psk)|(?:qam|psk)[\s_-]*(\d+)")

_parse_end = partial(parse_choice, choices={"a": 0, "b": 1})
_parse_grade = partial(parse_choice, choices={grade: grade for grade in GRADES})


class EndReader:
    """Reads the ends of one table, and checks that each site stays in one position."""

    def __init__(self, sheet: Sheet, antenna_folders: Sequence[Path], datum: str, run: Run) -> None:
        self._sheet = sheet
        self._antenna_folders = antenna_folders
        self._datum = datum
        self._run = run
        self._libraries: dict[float, AntennaLibrary] = {}
        self._sites: dict[str, NamedPosition] = {}
        self._site_names = SiteNames(sheet)

    @property
    def antenna_files(self) -> list[Path]:
        """The antenna files that have been read."""
        return [path for library in self._libraries.values() for path in library.files]

    def read(self, row: Row, end: str, frequency_mhz: float) -> End:
        """Return end "a" or "b" of a link."""
        sheet = self._sheet
        problems_before = sheet.problem_count
        height_free = fold(sheet.text(row, known.HEIGHT.name_at(end))) == "auto"
        if height_free:
            lat, lon = read_lat_lon(sheet, row, end)
            position = AntennaPosition(
                lat=lat, lon=lon, height_m=_FIRST_GUESS_HEIGHT_M, datum=self._datum
            )
        else:
            position = read_position(sheet, row, self._datum, end=end)
        site = sheet.text(row, known.SITE.name_at(end)) or f"{position.lat:.5f} {position.lon:.5f}"
        if sheet.problem_count == problems_before:
            self._require_one_position(row, site, position)
            if sheet.text(row, known.SITE.name_at(end)):
                self._site_names.add(row, site, position)
        dish_free = self._is_dish_free(row, end)
        antenna = self._read_antenna(row, end, frequency_mhz)
        loss_db = self._read_loss_db(row, end)
        return End(
            site=site,
            position=position,
            antenna=antenna,
            power_dbm=self._read_power_dbm(row, end, antenna.gain_dbi - loss_db),
            loss_db=loss_db,
            height_free=height_free,
            dish_free=dish_free,
            diversity_spacing_m=sheet.number(row, self._name(row, DIVERSITY_SPACING, end), 0),
        )

    def read_passive(self, row: Row, name: str, ends: Sequence[End]) -> Passive | None:
        """Return a link's passive repeater, if its row has one. A default alone makes none."""
        sheet = self._sheet
        if not any(sheet.cell(row, column.name) for column in PASSIVE_COLUMNS):
            return None
        position = AntennaPosition(
            lat=sheet.number(row, "passive_lat"),
            lon=sheet.number(row, "passive_lon"),
            height_m=sheet.number(row, "passive_height_m"),
            datum=self._datum,
        )
        kinds = ("passive_gain_dbi", "passive_area_m2")
        given = [each for each in kinds if sheet.cell(row, each)]
        given = given or [each for each in kinds if sheet.text(row, each)]
        if len(given) != 1:
            sheet.complain(
                row,
                "a passive repeater needs passive_gain_dbi, for each of two dishes, or else "
                "passive_area_m2, for a plane reflector. Give one of them.",
            )
        if any(end.diversity_spacing_m for end in ends):
            sheet.complain(
                row,
                "space diversity through a passive repeater is not modelled. Set "
                "diversity_spacing_m to 0.",
            )
        gain_dbi, area_m2 = (sheet.number(row, each) if each in given else None for each in kinds)
        return Passive(
            site=sheet.text(row, "passive_site") or f"Passive of {name}",
            position=position,
            gain_dbi=gain_dbi,
            area_m2=area_m2 or 0.0,
            loss_db=sheet.number(row, "passive_loss_db", 0),
        )

    def _is_dish_free(self, row: Row, end: str) -> bool:
        """Return whether an end's diameter is `auto`, with no gain or antenna to overrule it."""
        diameter, gain, antenna, power = (
            fold(self._sheet.text(row, self._name(row, column, end)))
            for column in (known.DIAMETER, known.GAIN, known.ANTENNA, known.POWER)
        )
        is_free = diameter == "auto" and not gain and antenna in ("", "dish")
        if is_free and not power:
            self._sheet.complain(row, "a dish that is auto needs power_dbm, and not an EIRP.")
        return is_free

    def _read_loss_db(self, row: Row, end: str) -> float:
        """Return an end's fixed losses plus its feeder's loss."""
        sheet = self._sheet
        fixed_db = sum(sheet.number(row, self._name(row, loss, end), 0) for loss in END_LOSSES)
        length_m = sheet.optional(row, self._name(row, FEEDER_LENGTH, end))
        db_per_m = sheet.optional(row, self._name(row, FEEDER_LOSS, end))
        if length_m is not None and db_per_m is not None:
            return fixed_db + length_m * db_per_m
        if length_m or db_per_m:
            sheet.complain(
                row,
                f"a feeder needs both {FEEDER_LENGTH.name} and {FEEDER_LOSS.name}. Add the one "
                "that is missing; 0 is no feeder.",
            )
        return fixed_db

    def _read_power_dbm(self, row: Row, end: str, net_gain_db: float) -> float:
        """Return the transmitter's output, or else what its EIRP implies.

        The end's own column wins over the one for both ends. Of a power and an EIRP, the row's own
        wins over a default of the project.
        """
        sheet = self._sheet
        gains_db = {
            known.POWER.name_at(end): 0.0,
            known.EIRP.name_at(end): net_gain_db,
            known.POWER.name: 0.0,
            known.EIRP.name: net_gain_db,
        }
        given = [name for name in gains_db if sheet.text(row, name)]
        pair = known.POWER.name, known.EIRP.name
        if any(sheet.cell(row, name) for name in pair):
            given = [name for name in given if name not in pair or sheet.cell(row, name)]
        if not given:
            has_power = sheet.has(known.POWER.name) or sheet.has(known.POWER.name_at(end))
            return sheet.number(row, self._name(row, known.POWER if has_power else known.EIRP, end))
        power_dbm = sheet.number(row, given[0]) - gains_db[given[0]]
        if given[0] == known.POWER.name and known.EIRP.name in given:
            self._compare_eirp(row, power_dbm + net_gain_db)
        return power_dbm

    def _compare_eirp(self, row: Row, eirp_dbm: float) -> None:
        stated_dbm = self._sheet.readable(row, known.EIRP.name)  # it may be a note
        if stated_dbm is not None and abs(stated_dbm - eirp_dbm) > _EIRP_TOLERANCE_DB:
            self._sheet.complain(
                row,
                f"eirp_dbm is {stated_dbm:g}, but its power, gain and losses give {eirp_dbm:.1f}. "
                "Correct loss_db, or clear one of power_dbm and eirp_dbm.",
            )

    def _name(self, row: Row, column: Column, end: str) -> str:
        """Return the name of the end's column or, where that is blank, of the one for both ends."""
        name_at_end = column.name_at(end)
        if self._sheet.has(column.name) and not self._sheet.text(row, name_at_end):
            return column.name
        return name_at_end

    def _require_one_position(self, row: Row, site: str, position: AntennaPosition) -> None:
        first = self._sites.setdefault(site, NamedPosition(site, position, row.source_ref))
        apart_m = distance_m(first.position, position)
        if apart_m > ONE_SITE_M:
            self._sheet.complain(
                row,
                f'site "{site}" has two positions: this one is {apart_m:,.0f} m from that '
                f"at {first.source_ref}. Correct one, or rename it.",
            )

    def _read_antenna(self, row: Row, end: str, frequency_mhz: float) -> Antenna:
        sheet = self._sheet
        name = sheet.text(row, self._name(row, known.ANTENNA, end)) or "dish"
        gain_dbi = sheet.optional(row, self._name(row, known.GAIN, end))
        beamwidth_deg = sheet.optional(row, self._name(row, known.BEAMWIDTH, end))
        diameter = self._name(row, known.DIAMETER, end)
        if fold(sheet.text(row, diameter)) == "auto":
            diameter_m = _FIRST_GUESS_DIAMETER_M if gain_dbi is None else None
        else:
            diameter_m = sheet.optional(row, diameter)
        library = self._library(frequency_mhz)
        try:
            return library.antenna(
                name,
                gain_dbi,
                beamwidth_deg,
                diameter_m=diameter_m,
                frequency_ghz=frequency_mhz / 1000,
            )
        except InputError as error:
            sheet.complain(row, str(error))
            return library.stand_in()

    def _library(self, frequency_mhz: float) -> AntennaLibrary:
        """Return the antennas of a band. Frequencies that agree to two figures share them."""
        band_ghz = float(f"{frequency_mhz / 1000:.2g}")
        if band_ghz not in self._libraries:
            self._libraries[band_ghz] = AntennaLibrary(self._antenna_folders, band_ghz, self._run)
        return self._libraries[band_ghz]


class LinkTable:
    """A table of links, read and checked.

    Antenna files are looked for in `folders`, and heights are above `datum`. The project's `bands`
    and `modulations` fill in what a row leaves out. When `replanning`, a link that is not locked
    needs no frequency or polarisation yet. With `check_modems` off, thresholds are not checked,
    for a job that does not use them.

    Attributes
    ----------
    links
        A link for each row.
    sheet
        The table as the user wrote it.
    antenna_files
        The antenna files that it names.
    """

    def __init__(
        self,
        source: Input,
        keys: TableKeys,
        folders: Sequence[Path],
        run: Run,
        *,
        bands: Sequence[Band] = (),
        radios: RadioLibrary | None = None,
        datum: str = "ground",
        replanning: bool = False,
        check_modems: bool = True,
    ) -> None:
        columns = (*LINK_COLUMNS, BAND) if len(bands) > 1 else LINK_COLUMNS
        self.sheet = Sheet(source, columns, run, keys, _MAX_LINKS, vocabulary.LINKS)
        self.bands = bands
        self._radios = radios
        self._run = run
        self._replanning = replanning
        self._check_modems = check_modems
        self._ends = EndReader(self.sheet, folders, datum, run)
        self._routes: dict[str, str] = {}  # the first spelling of each
        self._require_columns()
        self.links = self._read_links()
        self.antenna_files = self._ends.antenna_files
        warn_of_frequencies(link_uses(self.links), run)

    def _require_columns(self) -> None:
        sheet = self.sheet
        for end in ENDS:
            require_place(sheet, end)
            sheet.require(f"height_{end}_m", f"height_amsl_{end}_m")
            sheet.require("power_dbm", f"power_{end}_dbm", "eirp_dbm", f"eirp_{end}_dbm")
            sheet.require(
                "gain_dbi",
                f"gain_{end}_dbi",
                "antenna",
                f"antenna_{end}",
                "diameter_m",
                f"diameter_{end}_m",
            )
        if not self.bands:
            sheet.require("frequency_mhz")
            sheet.require("bandwidth_mhz")
        if not (sheet.has("radio") or (self._radios and self._radios.has_one_for_links)):
            sheet.require("threshold_dbm")

    def _read_links(self) -> list[Link]:
        sheet = self.sheet
        links: dict[str, Link] = {}
        for row, name in zip(sheet, _link_names(sheet), strict=True):
            if name in links:
                sheet.complain(
                    row,
                    f'link "{name}" is also at {links[name].source_ref}. '
                    "Give each row a name of its own.",
                )
            problems_before = sheet.problem_count
            links[name] = self._read_link(row, name)
            if self._check_modems and sheet.problem_count == problems_before:
                check_link(sheet, row, links[name])
        return list(links.values())

    def _read_link(self, row: Row, name: str) -> Link:
        sheet = self.sheet
        locked = sheet.parse(row, "locked", parse_flag, False)
        to_be_planned = self._replanning and not locked
        problems_before = sheet.problem_count
        frequency_mhz = read_frequency_mhz(sheet, row, self.bands, to_be_planned=to_be_planned)
        end_a = self._ends.read(row, "a", frequency_mhz)
        end_b = self._ends.read(row, "b", frequency_mhz)
        passive = self._ends.read_passive(row, name, (end_a, end_b))
        if sheet.problem_count == problems_before:
            _require_hop_length(
                sheet, row, "the hop's length", distance_m(end_a.position, end_b.position)
            )
            for end in (end_a, end_b):
                if passive:
                    leg = f'the distance from "{end.site}" to the passive repeater'
                    _require_hop_length(sheet, row, leg, distance_m(end.position, passive.position))
        polarisations: tuple[str, ...] = sheet.parse(row, "polarisation", _parse_polarisations, ())
        has_both_polarisations = len(set(polarisations)) > 1
        band = band_holding(self.bands, frequency_mhz)
        usual_mhz = implied_bandwidth_mhz(sheet, row, band) if band else None
        bandwidth_mhz = sheet.number(row, "bandwidth_mhz", usual_mhz)
        radio = self._read_radio(row, band, frequency_mhz)
        has_streams = radio.is_mimo and (has_both_polarisations or not polarisations)
        usual_figure_db = radio.noise_figure_db or USUAL_NOISE_FIGURE_DB
        noise_figure_db = sheet.number(row, "noise_figure_db", usual_figure_db)
        surface = read_surface(sheet, row)
        route = sheet.text(row, "route")
        link = Link(
            name=name,
            ends=(end_a, end_b),
            passive=passive,
            frequency_mhz=frequency_mhz,
            bandwidth_mhz=bandwidth_mhz or 1.0,  # a bad cell gives 0, which would have no noise
            polarisation=polarisations[0] if polarisations else "H",
            polarisation_is_assumed=not (polarisations or has_streams),
            is_planned=any(sheet.text(row, each) for each in ("frequency_mhz", "channel")),
            # The modem's default threshold needs the link's noise, so the rest of it comes last.
            modem=Modem(threshold_dbm=0, noise_figure_db=noise_figure_db),
            duplex_mhz=sheet.number(row, "duplex_mhz", band.duplex_mhz if band else 0),
            high_end=sheet.parse(row, "high_end", _parse_end, None),
            dual_polarised=sheet.parse(
                row, "dual_polarised", parse_flag, has_both_polarisations or has_streams
            ),
            locked=locked,
            protection=_read_protection(sheet, row),
            other_loss_db=sheet.number(row, "other_loss_db", 0),
            allowance_db=sheet.number(row, "allowance_db", 0),
            tree_margin_m=sheet.number(row, "tree_margin_m", 0),
            surface=surface,
            climate=read_hop_climate(sheet, row, surface),
            grade=sheet.parse(row, "grade", _parse_grade, "local"),
            availability_percent=sheet.optional(row, "availability_percent"),
            required_mbit_s=sheet.optional(row, "required_mbit_s"),
            route=self._routes.setdefault(fold(route), route),
            source_ref=row.source_ref,
        )
        if link.high_end is not None and not link.duplex_mhz:
            sheet.complain(row, "it has a high_end, but no duplex_mhz. Add that.")
        if link.availability_percent and sheet.text(row, "grade"):
            sheet.warn_of_row(row, "grade is not used", "A stated availability is the objective.")
        link = dataclasses.replace(link, modem=self._read_modem(row, link, radio))
        return _at_required_rate(link)

    def _read_radio(self, row: Row, band: Band | None, frequency_mhz: float) -> Radio:
        """Return the radio that a row names, or else the project's, which may be `NO_RADIO`."""
        if not self._radios:
            return NO_RADIO
        frequency_ghz = frequency_mhz / 1000
        usual = self._radios.of_links(
            frequency_ghz, band.bandwidth_mhz if band else self._narrowest_mhz
        )
        otherwise = usual.name if usual else "the link's own threshold"
        named = partial(self._radios.of_cell, frequency_ghz=frequency_ghz, otherwise=otherwise)
        return self.sheet.parse(row, known.RADIO.name, named, None) or usual or NO_RADIO

    @cached_property
    def _narrowest_mhz(self) -> float:
        """The width at which `[[modulation]]` gives its sensitivities, for links in no band."""
        widths_mhz = (self.sheet.readable(row, "bandwidth_mhz") for row in self.sheet.table.rows)
        return min(filter(None, widths_mhz), default=1.0)

    def _read_modem(self, row: Row, link: Link, radio: Radio) -> Modem:
        """Return a link's modem. What its row leaves out comes from its radio.

        A link's power is that of each polarisation, but a MIMO radio's streams share theirs.
        """
        sheet = self.sheet
        receiver = Receiver.of(
            radio,
            radio,
            sent_dbm=max(end.power_dbm for end in link.ends),
            bandwidth_mhz=link.bandwidth_mhz,
            noise_dbm=link.noise_dbm,
            dual=link.dual_polarised,
        )
        modulations = tuple(
            dataclasses.replace(each, sensitivity_dbm=each.threshold_dbm(receiver.noise_dbm))
            for each in _up_to(sheet.text(row, "modulation"), receiver.modulations)
        )
        lowest_dbm = min((each.sensitivity_dbm for each in modulations), default=None)
        max_level_dbm = sheet.optional(row, "max_level_dbm")
        return Modem(
            modulations=modulations,
            threshold_dbm=sheet.number(row, "threshold_dbm", lowest_dbm),
            threshold_ber6_dbm=sheet.optional(row, "threshold_ber6_dbm"),
            max_level_dbm=radio.max_level_dbm if max_level_dbm is None else max_level_dbm,
            signature_mhz=sheet.optional(row, "signature_mhz"),
            signature_ber6_mhz=sheet.optional(row, "signature_ber6_mhz"),
            states=_modulation_states(sheet.text(row, "modulation")),
            noise_figure_db=link.modem.noise_figure_db,
            atpc_range_db=sheet.number(row, "atpc_range_db", radio.atpc_range_db),
            cir_db=sheet.optional(row, "cir_db"),
            xpd_db=sheet.number(row, "xpd_db", 30),
            xpic_db=sheet.number(row, "xpic_db", _MIMO_CANCELLATION_DB if radio.is_mimo else 0),
        )


def _up_to(name: str, modulations: Sequence[Modulation]) -> list[Modulation]:
    """Return a radio's modulations, but for any that are faster than the one that a row names."""
    states = _modulation_states(name)
    named = [
        each.bits_per_hz
        for each in modulations
        if fold(each.name) == fold(name) or (states and _modulation_states(each.name) == states)
    ]
    return [each for each in modulations if each.bits_per_hz <= max(named, default=math.inf)]


def _at_required_rate(link: Link) -> Link:
    """Return a link whose modem needs what its required rate needs, or else its fastest rate."""
    modem = link.modem
    if not (link.required_mbit_s and modem.modulations):
        return link
    fast_enough = link.fast_enough() or [max(modem.modulations, key=link.rate_mbit_s)]
    needed = min(fast_enough, key=lambda each: each.sensitivity_dbm)
    raised_db = needed.sensitivity_dbm - modem.threshold_dbm
    if raised_db < 0:
        return link
    ber6_dbm = modem.threshold_ber6_dbm
    modem = dataclasses.replace(
        modem,
        threshold_dbm=needed.sensitivity_dbm,
        threshold_ber6_dbm=None if ber6_dbm is None else ber6_dbm + raised_db,
        cir_db=needed.sinr_db,
    )
    return dataclasses.replace(link, modem=modem)


def _parse_polarisations(text: str) -> tuple[str, ...]:
    """Return a cell's polarisations.

    A dual-polarised link has H first, since rain fades it more.
    """
    return ("H", "V") if is_dual(text) else parse_polarisations(text, POLARISATIONS)


def _link_names(sheet: Sheet) -> list[str]:
    """Return each row's name. One with none is named after its sites, and numbered if need be."""
    rows = sheet.table.rows
    taken = {sheet.text(row, "link") for row in rows}
    names: list[str] = []
    for row in rows:
        name = sheet.text(row, "link")
        if not name:
            sites = [sheet.text(row, f"site_{end}") for end in ENDS]
            stem = "-".join(sites) if all(sites) else f"link {len(names) + 1}"
            choices = chain([stem], (f"{stem}-{number}" for number in count(2)))
            name = next(choice for choice in choices if choice not in taken)
            taken.add(name)
        names.append(name)
    return names


def _modulation_states(name: str) -> int | None:
    """Return the number of states in a name such as QPSK or 16-QAM, or None."""
    match = _MODULATION_STATES.search(name.lower().replace("qpsk", "4psk"))
    return int(match[1] or match[2]) if match else None


def _require_hop_length(sheet: Sheet, row: Row, what: str, length_m: float) -> None:
    if ONE_SITE_M <= length_m <= _MAX_LENGTH_M:
        return
    length = f"{length_m:.0f} m" if length_m < 1000 else f"{length_m / 1000:,.0f} km"
    sheet.complain(
        row,
        f"{what} is {length}, and must be from {ONE_SITE_M:g} m to "
        f"{_MAX_LENGTH_M // 1000} km. Check its ends' positions.",
    )


def _read_protection(sheet: Sheet, row: Row) -> Protection:
    """Return a link's protection. A frequency spacing alone implies one spare carrier."""
    working, spare = sheet.parse(row, "protection", _parse_protection, (1, False))
    spacing_mhz = sheet.number(row, "diversity_spacing_mhz", 0)
    may_have_spare = spare or not sheet.text(row, "protection")
    return Protection(
        working=working,
        spare=spare,
        spare_carrier=may_have_spare and (spacing_mhz > 0 or working > 1),
        frequency_spacing_mhz=spacing_mhz,
        diversity_gain_dbi=sheet.optional(row, "diversity_gain_dbi"),
        mtbf_h=sheet.optional(row, "mtbf_h"),
        mttr_h=sheet.number(row, "mttr_h", 5),
    )


def _parse_protection(text: str) -> tuple[int, bool]:
    """Return the number of working channels in text such as 3+1, and whether there is a spare."""
    match = _PROTECTION.fullmatch(text)
    if not match:
        raise ValueError("Write it like 1+0, 1+1 or 3+1, up to 7+1.")
    return int(match["working"]), match["spare"] == "1"


def read_link_table(document: Document, run: Run, *, replanning: bool) -> LinkTable:
    """Return a project's links. No terrain is read."""
    source, antenna_folders = document.table_file("links")
    table = LinkTable(
        source,
        table_keys(document, "links"),
        antenna_folders,
        run,
        bands=read_bands(document, run) if document.keys.band else (),
        radios=RadioLibrary(document, run),
        datum=document.keys.terrain.masts_on,
        replanning=replanning,
    )
    document.inputs += table.antenna_files
    return table
