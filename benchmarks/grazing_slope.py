"""The grazing slope of the clutter model, chosen by leaving one town out.

    python benchmarks/grazing_slope.py [FOLDER]

The slope is compiled into the kernels, so each value is tried on a copy of the package.
"""

import os
import re
import shutil
import sys
from collections import defaultdict
from pathlib import Path

import numpy as np
from surveys import (
    BUILT_UP,
    CITY,
    city_errors_db,
    city_inputs,
    point_errors_db,
    print_table,
    transmitters,
)

from harness import DATA, ROOT, workspace

SLOPES = (0.015, 0.02, 0.025, 0.03, 0.035, 0.04)
UNCALIBRATED = ("Recife", "Chengdu")
"""Their levels have an unknown offset, so only the scatter about their mean can judge a slope."""


def rmse_by_town_db(folder: Path, slope: float) -> dict[str, float]:
    """Return each town's RMS error with its one class, as the mean of its transmitters'."""
    with workspace() as copy:
        shutil.copytree(ROOT / "src", copy, dirs_exist_ok=True)
        model = copy / "visada/propagation/cover.py"
        model.write_text(re.sub(r"(?<=\nGRAZING_SLOPE = ).*", str(slope), model.read_text()))
        os.environ["PYTHONPATH"] = str(copy)
        errors_db = defaultdict(list)
        for tx in transmitters(folder):
            if tx.cover in BUILT_UP:
                errors_db[tx.name.partition(",")[0]].append(point_errors_db(tx, tx.cover))
        one_class, *_ = city_inputs(folder / CITY).values()
        errors_db["Chengdu"].append(city_errors_db(folder / CITY, one_class))
    for town in UNCALIBRATED:
        errors_db[town] = [each - each.mean() for each in errors_db[town]]
    return {
        town: float(np.mean([np.sqrt(np.mean(each**2)) for each in by_transmitter]))
        for town, by_transmitter in errors_db.items()
    }


def main(folder: Path) -> None:
    by_slope = [rmse_by_town_db(folder, slope) for slope in SLOPES]
    rmse_db = np.array([list(each.values()) for each in by_slope]).T  # Shape: (town, slope)
    rows = []
    for number, town in enumerate(by_slope[0]):
        chosen = np.delete(rmse_db, number, axis=0).mean(axis=0).argmin()
        rows.append([town, *(f"{each:.2f}" for each in rmse_db[number]), str(SLOPES[chosen])])
    print_table(["Town", *map(str, SLOPES), "Best on the other towns"], rows)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else DATA / "surveys")
