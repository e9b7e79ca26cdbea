"""Whole-process times of the studies, on invented networks. Name some, or run all."""

import shutil
import sys
from pathlib import Path

from harness import DATA, ROOT, scatter, visada, workspace, write_network

LOS_ANGELES = f"terrain.dem = '{DATA / 'terrain/los-angeles-n34w119.tif'}'\n"
INLAND = (34.15, 34.85), (-118.85, -118.15)
GROUPS = """
area.range_km = 3
band = { first_mhz = 3410, spacing_mhz = 7, channels = 10, duplex_mhz = 100 }
subscriber = { gain_dbi = 22, power_dbm = 20 }
"""


def groups(folder: Path) -> None:
    rio = Path(shutil.copytree(ROOT / "examples/rio", folder / "rio")) / "project.toml"
    dem = f"dem = '{DATA / 'terrain/S23W044.hgt.zip'}'\nmissing = 'sea'"
    real = rio.with_name("real.toml")
    real.write_text(rio.read_text("utf-8").replace("flat_m = 0", dem), "utf-8")
    large = write_network(folder / "large", scatter(50, *INLAND), LOS_ANGELES + GROUPS)
    for name, project in ("", real), ("Rio", rio), ("Rio on terrain", real), ("200 groups", large):
        run = visada("assign", project, "--objective", "groups", "-o", folder / "out")
        found = {key: value for key, value in run.summary["groups"].items() if key != "rows"}
        if name:  # the first run compiles
            print(f"{name}: {run.seconds:.0f} s, {run.peak_gb:.2f} GB; {found}")


if __name__ == "__main__":
    for benchmark in sys.argv[1:] or ("groups",):
        with workspace() as scratch:
            globals()[benchmark](scratch)
