"""MSI Planet files: keywords, then two cuts of attenuation in dB. Down is a positive angle."""

import re
from pathlib import Path

import numpy as np

from visada.errors import InputError
from visada.network.measured_pattern import Cut, MeasuredPattern
from visada.readers.antennas.cuts import Datasheet, make_cut, numbers
from visada.readers.quantities import parse_quantity
from visada.readers.text import numbered_lines


def read_msi(path: Path, frequency_ghz: float) -> Datasheet:
    keys: dict[str, tuple[str, str]] = {}
    points: dict[str, list[list[float]]] = {}
    key = ""
    for place, line in numbered_lines(path):
        if line[0].isalpha():
            word, *rest = re.split(r"[\s;,]+", line, maxsplit=1)
            key = word.upper()
            keys[key] = place, "".join(rest).strip(" ;,")
        elif key in ("HORIZONTAL", "VERTICAL") and line[0] != "#":
            points.setdefault(key, []).append(numbers(place, line, 2))
    cuts = []
    for name in ("HORIZONTAL", "VERTICAL"):
        if name not in points:
            raise InputError(
                f"{path}: there is no {name} cut. Give an MSI/Planet, NSMA, "
                "Radio Mobile or SPLAT! file."
            )
        cuts.append(_cut(*keys[name], points[name]))
    gain_dbi, notes = _gain(*keys.get("GAIN", ("", "")))
    megahertz = re.fullmatch(r"(\d{3,}(?:\.\d+)?)\s*(?:MHz)?", keys.get("FREQUENCY", ("", ""))[1])
    return Datasheet(
        pattern=MeasuredPattern(cuts[0], cuts[1]),
        gain_dbi=gain_dbi,
        frequency_ghz=float(megahertz[1]) / 1000 if megahertz else None,
        notes=notes,
    )


def _cut(place: str, promised: str, points: list[list[float]]) -> Cut:
    angles, losses = np.transpose(points)
    closed = len(points) - int(angles[-1] - angles[0] == 360)
    if promised.isdecimal() and int(promised) not in (len(points), closed):
        raise InputError(
            f"{place}: {promised} points are announced, but {len(points)} follow. "
            "Check that the file is whole."
        )
    return make_cut(place, angles, losses if losses.max() <= 0 else -losses)


def _gain(place: str, text: str) -> tuple[float | None, tuple[str, ...]]:
    if not text:
        return None, ()
    notes = (
        () if "db" in text.lower() else ("GAIN has no unit, and is read as dBd, the format's own.",)
    )
    try:
        return parse_quantity(text, "dbi", "dbd"), notes
    except ValueError as error:
        raise InputError(f'{place}: GAIN is "{text}". {error}') from error
