"""The antenna files of MSI Planet, Radio Mobile and SPLAT!."""

import re
from collections import defaultdict
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from visada.errors import InputError
from visada.io.antennas.datasheet import (
    Datasheet,
    choose_model,
    field_to_db,
    make_cut,
    mirrored_behind,
    parse_frequencies,
    parse_numbers,
    parse_one_number,
    whole_pattern,
)
from visada.io.text import Line, numbered_lines
from visada.io.values import parse_quantity
from visada.propagation.checks import Floats
from visada.radio.antennas import Pattern, Pointing
from visada.radio.measured_patterns import Cut, Leaning

_PLANES = ("HORIZONTAL", "VERTICAL")
_DEGREES = re.compile(r"[+-]?\d+(?:\.\d+)?")
_ABSENT = Line(source_ref="", text="")
_MIN_FIELD = 1e-5
_MAX_FIELD = 1.01  # 1, and rounding


def read_msi(path: Path, frequency_ghz: float, model: str) -> Datasheet:
    values: dict[str, Line] = {}  # what follows each keyword
    points: dict[str, list[list[float]]] = defaultdict(list)
    keyword = ""
    for source_ref, line in choose_model(path, _models(numbered_lines(path)), model):
        if line[0].isalpha():
            keyword, value = _split(line)
            values[keyword] = Line(source_ref, value)
        elif keyword in _PLANES and not line.startswith("#"):
            points[keyword].append(parse_numbers(source_ref, line, 2))

    def cut(plane: str) -> Cut:
        if plane not in points:
            raise InputError(
                f"{path}: there is no {plane} cut. Give an MSI/Planet, NSMA, "
                "Radio Mobile or SPLAT! file."
            )
        return _cut(values[plane], points[plane])

    pattern = whole_pattern(cut("HORIZONTAL"), cut("VERTICAL"))
    gain = values.get("GAIN", _ABSENT)
    lacks_unit = gain.text and "db" not in gain.text.lower()
    frequencies = parse_frequencies(values.get("FREQUENCY", _ABSENT).text)
    is_range = frequencies and frequencies.low_mhz < frequencies.high_mhz
    tilt = _DEGREES.match(values.get("ELECTRICAL_TILT", values.get("TILT", _ABSENT)).text)
    return Datasheet(
        pattern=pattern,
        gain_dbi=_gain_dbi(gain) if gain.text else None,
        frequency_ghz=frequencies.low_mhz / 1000 if frequencies and not is_range else None,
        rated=frequencies if is_range else None,
        stated_tilt_deg=float(tilt[0]) if tilt else 0.0,
        gain_note="GAIN has no unit, and the format's is dBd" if lacks_unit else "",
    )


def _split(line: str) -> tuple[str, str]:
    """Return a line's keyword, and what follows it."""
    word, *rest = re.split(r"[\s;,]+", line, maxsplit=1)
    return word.upper(), "".join(rest).strip(" ;,")


def _models(lines: list[Line]) -> dict[str, list[Line]]:
    """Return each antenna's lines by its name or, if the names do not differ, by its number.

    The next antenna starts at the first keyword after both cuts, if another cut follows.
    """
    keywords = {at: _split(line.text) for at, line in enumerate(lines) if line.text[0].isalpha()}
    last_cut = max((at for at, (word, _) in keywords.items() if word in _PLANES), default=0)
    starts = [0]
    headers: list[dict[str, str]] = [{}]
    for at, (word, value) in keywords.items():
        if at <= last_cut and all(plane in headers[-1] for plane in _PLANES):
            starts.append(at)
            headers.append({})
        headers[-1][word] = value
    names = [header.get("NAME", "") for header in headers]
    if not all(names) or len({name.lower() for name in names}) < len(names):
        names = [str(number) for number in range(1, len(names) + 1)]
    spans = pairwise([*starts, len(lines)])
    return {name: lines[start:end] for name, (start, end) in zip(names, spans, strict=True)}


def _cut(announced: Line, points: list[list[float]]) -> Cut:
    """Return a cut. The file's count of points may leave out one that closes the circle."""
    angles_deg, attenuations_db = np.transpose(points)
    closes_circle = angles_deg[-1] - angles_deg[0] == 360
    distinct_count = len(points) - 1 if closes_circle else len(points)
    if announced.text.isdecimal() and int(announced.text) not in (len(points), distinct_count):
        raise InputError(
            f"{announced.source_ref}: {announced.text} points are announced, but {len(points)} "
            "follow. Check that the file is whole."
        )
    written_as_gains = attenuations_db.max() <= 0
    gains_db = attenuations_db if written_as_gains else -attenuations_db
    return make_cut(announced.source_ref, angles_deg, gains_db)


def _gain_dbi(gain: Line) -> float:
    try:
        return parse_quantity(gain.text, "dbi", stated_unit="dbd")
    except ValueError as error:
        raise InputError(f'{gain.source_ref}: GAIN is "{gain.text}". {error}') from error


def read_radio_mobile(path: Path, frequency_ghz: float, model: str) -> Datasheet:
    gains_db = [parse_one_number(line.source_ref, line.text) for line in numbered_lines(path)]
    if len(gains_db) not in (540, 720):
        raise InputError(
            f"{path}: a Radio Mobile pattern has 540 or 720 values, and this has {len(gains_db)}. "
            "Check that the file is whole."
        )
    horizontal_db, vertical_db = np.split(np.array(gains_db), [360])
    angles_deg = np.arange(360.0)
    horizontal = make_cut(str(path), angles_deg, horizontal_db)
    vertical = make_cut(str(path), angles_deg[: len(vertical_db)] - 90, vertical_db)
    return Datasheet(pattern=whole_pattern(horizontal, vertical))


class _CutFile(NamedTuple):
    mounting_deg: list[float]
    """In an .az file, the antenna's turn. In an .el file, its tilt and the azimuth of that."""
    angles_deg: Floats
    gains_db: Floats


def read_splat(path: Path, frequency_ghz: float, model: str) -> Datasheet:
    """Read the .az and .el files, given either. A missing file gives a uniform cut."""
    notes: list[str] = []
    azimuth = _read_cut_file(_sibling(path, ".az"), mounting_count=1, notes=notes)
    elevation = _read_cut_file(_sibling(path, ".el"), mounting_count=2, notes=notes)
    (turn_deg,) = azimuth.mounting_deg
    tilt_deg, tilt_azimuth_deg = elevation.mounting_deg
    unturned = make_cut(str(path), azimuth.angles_deg, azimuth.gains_db)
    horizontal = Cut.of(np.add(unturned.angles_deg, turn_deg), unturned.gains_db)
    vertical = make_cut(str(path), elevation.angles_deg, elevation.gains_db)
    pattern: Pattern = whole_pattern(horizontal, vertical, for_panel=_held_to_the_zenith)
    if tilt_deg:
        pattern = Leaning(pattern, Pointing(azimuth_deg=tilt_azimuth_deg, tilt_deg=tilt_deg))
    if turn_deg or tilt_deg:
        notes.append(f"turned {turn_deg:g}° and tilted {tilt_deg:g}°, on top of the table's angles")
    return Datasheet(pattern=pattern, notes=tuple(notes))


def _sibling(path: Path, suffix: str) -> Path:
    return path.with_suffix(suffix.upper() if path.suffix.isupper() else suffix)


def _read_cut_file(path: Path, mounting_count: int, notes: list[str]) -> _CutFile:
    """Return one file of the pair. If it is missing, add that to `notes`."""
    if not path.is_file():
        notes.append(f"uniform in one plane, since {path.name} is missing")
        return _CutFile([0.0] * mounting_count, np.array([-90.0, 90.0]), np.zeros(2))
    lines = [
        Line(source_ref, text.split(";")[0])  # a semicolon starts a comment
        for source_ref, text in numbered_lines(path)
        if not text.startswith(";")
    ]
    if len(lines) < 3:
        raise InputError(f"{path}: there are too few lines. Check that the file is whole.")
    mounting, *point_lines = lines
    points = sorted(parse_numbers(line.source_ref, line.text, 2) for line in point_lines)
    angles_deg, fields = np.transpose(points)
    if fields.min() < 0 or fields.max() > _MAX_FIELD:
        raise InputError(f"{path}: the values must be field strengths from 0 to 1, not decibels.")
    mounting_deg = parse_numbers(mounting.source_ref, mounting.text, mounting_count)
    return _CutFile(mounting_deg, angles_deg, field_to_db(fields, _MIN_FIELD))


def _held_to_the_zenith(vertical: Cut) -> Cut:
    """Return a whole cut. The format ends 10 degrees up, and that gain is held to the zenith."""
    top_deg = min(vertical.angles_deg)
    if top_deg > -90:
        vertical = Cut.of(
            np.r_[-90, vertical.angles_deg], np.r_[vertical.at(top_deg), vertical.gains_db]
        )
    return mirrored_behind(vertical)
