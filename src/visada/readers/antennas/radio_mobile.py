"""Radio Mobile .ant files: dB at 360 azimuths, then at 360 elevations, down from the zenith."""

from pathlib import Path

import numpy as np

from visada.errors import InputError
from visada.network.measured_pattern import MeasuredPattern
from visada.readers.antennas.cuts import Datasheet, make_cut, numbers
from visada.readers.text import numbered_lines


def read_radio_mobile(path: Path, frequency_ghz: float) -> Datasheet:
    gains_db = np.array([numbers(place, line, 1)[0] for place, line in numbered_lines(path)])
    if len(gains_db) != 720:
        raise InputError(
            f"{path}: a Radio Mobile pattern has 720 values, and this has {len(gains_db)}. "
            "Check that the file is whole."
        )
    angles = np.arange(360.0)
    cuts = make_cut(path, angles, gains_db[:360]), make_cut(path, angles - 90, gains_db[360:])
    return Datasheet(pattern=MeasuredPattern(*cuts))
