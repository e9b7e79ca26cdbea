"""Antennas by name, built in or from a vendor's file, and their rated frequencies."""

import os
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from visada.errors import InputError, some, suggest
from visada.io.antennas.datasheet import Datasheet, distant_frequency_ghz, tilt_question, upright
from visada.io.antennas.formats import read_msi, read_radio_mobile, read_splat
from visada.io.antennas.nsma import is_nsma, read_nsma
from visada.io.text import ANY_BYTES, local_path, read_text
from visada.radio.antennas import Antenna, beam_deg
from visada.radio.bands import Band
from visada.radio.links import Link
from visada.radio.patterns import (
    BUILT_IN,
    STEERED,
    dish_beamwidth_deg,
    dish_gain_dbi,
    reference_pattern,
)
from visada.radio.sectors import Sector
from visada.running import Run

Reader = Callable[[Path, float, str], Datasheet]
"""Reads a file, given the frequency in GHz at which the antenna is used, and any model's name."""

READERS: dict[str, Reader] = {".ant": read_radio_mobile, ".az": read_splat, ".el": read_splat}
"""By suffix. Other files are told apart by their content."""


_MAX_DISH_MISMATCH_DB = 3


class AntennaLibrary:
    """The antennas of one band. Files are looked for in the folders, in order, and read once."""

    def __init__(self, folders: Sequence[Path], frequency_ghz: float, run: Run) -> None:
        self._folders = folders
        self._frequency_ghz = frequency_ghz
        self._run = run
        self._datasheets: dict[tuple[Path, str], Datasheet] = {}

    @property
    def files(self) -> list[Path]:
        """The files that have been read."""
        return [path for path, _ in self._datasheets]

    def antenna(
        self,
        name: str,
        gain_dbi: float | None,
        beamwidth_deg: float | None = None,
        vertical_beamwidth_deg: float | None = None,
        *,
        diameter_m: float | None = None,
        frequency_ghz: float | None = None,
    ) -> Antenna:
        """Return the built-in antenna or the file of this name. `gain_dbi` wins over a file's.

        A dish's diameter gives its gain and its beam, at `frequency_ghz` or else the band's centre.
        """
        if diameter_m and name.lower() == "dish":
            frequency_ghz = frequency_ghz or self._frequency_ghz
            by_size_dbi = dish_gain_dbi(diameter_m, frequency_ghz)
            gain_dbi = by_size_dbi if gain_dbi is None else gain_dbi
            if abs(gain_dbi - by_size_dbi) <= _MAX_DISH_MISMATCH_DB:
                beamwidth_deg = beamwidth_deg or dish_beamwidth_deg(diameter_m, frequency_ghz)
            else:
                self._run.warn(
                    f"A dish of {diameter_m:g} m has about {by_size_dbi:.0f} dBi at "
                    f"{frequency_ghz:.3g} GHz, and not {gain_dbi:g}. Only the gain is used. Check "
                    "diameter_m and its unit."
                )
        if name.lower() in BUILT_IN:
            gain_dbi = _required_gain(name, gain_dbi)
            return self._built_in(name.lower(), gain_dbi, beamwidth_deg, vertical_beamwidth_deg)
        datasheet = self._datasheet(name)
        distant_ghz = distant_frequency_ghz(datasheet, self._frequency_ghz)
        if gain_dbi is None:
            if distant_ghz:
                raise InputError(
                    f'the antenna "{name}" is for {distant_ghz:g} GHz, and is used at '
                    f"{self._frequency_ghz:g} GHz. Name another file, or give gain_dbi to use "
                    "only its pattern."
                )
            gain_dbi = _required_gain(name, datasheet.gain_dbi)
            if datasheet.gain_note:
                self._run.assume("gain_dbi", round(gain_dbi, 2), f"{name}: {datasheet.gain_note}")
        elif distant_ghz:
            self._run.assume("antenna", f"the pattern of {distant_ghz:g} GHz", name)
        return Antenna(
            name=name, gain_dbi=gain_dbi, pattern=datasheet.pattern, rated=datasheet.rated
        )

    def tilt_question(self, name: str) -> str:
        """Return an error's text if the antenna's tilt is ambiguous for a sector, and
        otherwise "".
        """
        return "" if name.lower() in BUILT_IN else tilt_question(self._datasheet(name))

    def stand_in(self) -> Antenna:
        """Return an antenna with which the rest of a faulty row can be checked."""
        return self.antenna("isotropic", 0.0)

    def _built_in(
        self, name: str, gain_dbi: float, width_deg: float | None, height_deg: float | None
    ) -> Antenna:
        if name == STEERED and width_deg:
            raise InputError(
                "a steered antenna that faces its one partner does not scan, and its gain gives "
                "its beam. Leave out beamwidth_deg."
            )
        pattern = reference_pattern(
            name,
            gain_dbi=gain_dbi,
            frequency_ghz=self._frequency_ghz,
            beamwidth_deg=width_deg,
            vertical_beamwidth_deg=height_deg,
        )
        return Antenna(
            name=name,
            gain_dbi=gain_dbi,
            pattern=pattern,
            vertical_beamwidth_deg=height_deg if name in ("sector", "omni") else None,
        )

    def _datasheet(self, name: str) -> Datasheet:
        source = self._find(name)
        if source not in self._datasheets:
            path, model = source
            self._datasheets[source] = read_antenna(path, self._frequency_ghz, self._run, model)
        return self._datasheets[source]

    def _find(self, name: str) -> tuple[Path, str]:
        """Return the file that a name stands for, and the model that it picks after a "#"."""
        readings = [(name, ""), (f"{name}.az", "")]  # SPLAT! names a pair of files without a suffix
        readings += [(name[:at], name[at + 1 :]) for at, char in enumerate(name) if char == "#"]
        for folder in self._folders:
            for file, model in readings:
                path = local_path(folder, file)
                if os.path.isfile(path):  # noqa: PTH113 (it takes any text, however long)
                    return path, model.strip()
        remedy = "Check the path." if "." in name else suggest(name, BUILT_IN)
        missing = local_path(self._folders[0], name)
        raise InputError(
            f'the antenna "{name}" is not built in, and there is no {missing}. {remedy}'
        )


def names_an_antenna(text: str, folders: Sequence[Path]) -> bool:
    """Tell whether text is a built-in antenna or is meant as a file, unlike a product's name."""
    is_like_a_file = re.search(r"\.[a-z]{2,4}(#.*)?$", text.lower())
    paths = (local_path(folder, name) for folder in folders for name in (text, f"{text}.az"))
    return bool(text.lower() in BUILT_IN or is_like_a_file or any(map(os.path.isfile, paths)))


def read_antenna(path: Path, frequency_ghz: float, run: Run, model: str = "") -> Datasheet:
    """Read an antenna's file in any format, and record the assumptions that are made."""
    reader = _reader_for(path)
    source_ref = f"{path}#{model}" if model else str(path)
    datasheet = upright(reader(path, frequency_ghz, model), source_ref)
    _, beamwidth_deg = beam_deg(datasheet.pattern)
    _, elevation_deg = datasheet.pattern.peak_deg
    run.files[source_ref] = {
        "format": reader.__name__.removeprefix("read_"),
        "gain_dbi": datasheet.gain_dbi,
        "beam_deg": beamwidth_deg,
        "tilt_deg": 0 - elevation_deg,  # never -0.0
    }
    for note in datasheet.notes:
        run.assume("antenna", note, path.name)
    if datasheet.unused:
        run.warn(f"{source_ref}: {datasheet.unused}")
    return datasheet


def _required_gain(name: str, gain_dbi: float | None) -> float:
    if gain_dbi is None:
        raise InputError(f'the antenna "{name}" states no gain with a unit. Give gain_dbi.')
    return gain_dbi


def _reader_for(path: Path) -> Reader:
    if reader := READERS.get(path.suffix.lower()):
        return reader
    return read_nsma if is_nsma(read_text(path, ANY_BYTES).text) else read_msi


class Use(NamedTuple):
    """An antenna, the frequencies that it sends or receives, and the sector or link that has it."""

    antenna: Antenna
    frequencies_mhz: Iterable[float]
    user: str


def link_uses(links: Sequence[Link]) -> Iterator[Use]:
    """Yield each end of each link.

    It transmits in one half of a duplex pair and receives the other.
    """
    for link in links:
        for end in link.ends:
            yield Use(end.antenna, _both_halves(link.frequency_mhz, link.duplex_mhz), link.name)


def sector_uses(
    sectors: Sequence[Sector], subscriber_antenna: Antenna, band: Band, *, replanning: bool
) -> Iterator[Use]:
    """Yield the sectors and their subscribers, on the channels that they have or may be given."""
    for sector in sectors:
        if not (sector.antenna.rated or subscriber_antenna.rated):
            continue
        carriers = sector.carriers
        channels: Iterable[float] = carriers.channels
        if not channels or (replanning and not carriers.locked):
            channels = carriers.allowed_channels or range(1, band.channels + 1)
        centres_mhz = [band.frequency_mhz(channel) for channel in channels]
        used_mhz = [mhz for centre in centres_mhz for mhz in _both_halves(centre, band.duplex_mhz)]
        yield Use(sector.antenna, used_mhz, sector.name)
        yield Use(subscriber_antenna, used_mhz, "the subscribers")


def warn_of_frequencies(uses: Iterable[Use], run: Run) -> None:
    """Warn, once for each file, of frequencies outside the range that it states."""
    outside: dict[tuple[str, str], list[tuple[float, str]]] = defaultdict(list)
    for antenna, frequencies_mhz, user in uses:
        if rated := antenna.rated:
            strays = [(mhz, user) for mhz in frequencies_mhz if not rated.holds(mhz)]
            if strays:
                outside[antenna.name, f"{rated.low_mhz:g} to {rated.high_mhz:g} MHz"] += strays
    for (name, rated_text), strays in outside.items():
        frequencies = some((f"{mhz:g}" for mhz in sorted({mhz for mhz, _ in strays})), 3)
        users = some(dict.fromkeys(user for _, user in strays))
        run.warn(
            f"{name}: the antenna's frequency range is {rated_text}, but it is used at "
            f"{frequencies} MHz, by {users}. Choose an antenna that is rated for that."
        )


def _both_halves(lower_mhz: float, duplex_mhz: float) -> set[float]:
    return {lower_mhz, lower_mhz + duplex_mhz}
