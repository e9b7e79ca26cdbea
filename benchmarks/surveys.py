"""Predictions beside field measurements: the tables of docs/validation.md.

    python benchmarks/surveys.py [FOLDER]

The folder, by default `surveys` in VISADA_DATA, has a survey.csv and a dem.tif for each campaign.
An error is the predicted level less the measured one.
"""

import csv
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import rasterio
from pyproj import Geod, Transformer

from harness import DATA, visada, workspace

CAMPAIGNS = {
    "ntia-boulder-3500": ("Boulder", "suburban"),
    "ntia-slc-3475": ("Salt Lake City", "urban"),
    "recife-1800": ("Recife", "urban"),
    "nist-forest-28ghz": ("Pine wood", "forest"),
}
CITY = "chengdu-2600"
CITY_LEGEND = (
    "{ water = 2, open = [5, 6, 7], forest = 8, dense-urban = [10, 11], urban = [12, 15, 16], "
    "suburban = [13, 14, 17, 18] }"
)
BUILT_UP = ("suburban", "urban", "dense-urban")
PIXELS_M = (10, 30, 90)
POWER_DBM = 60
BLOCKS = 5
NEAREST_IN_BEAM_M = 250
HALF_BEAM_DEG = 60


class Transmitter(NamedTuple):
    """One transmitter's measurements, between isotropic antennas."""

    name: str
    cover: str
    dem: Path
    first_row: dict[str, str]
    lat: np.ndarray
    lon: np.ndarray
    distance_m: np.ndarray
    loss_db: np.ndarray

    @property
    def frequency_mhz(self) -> float:
        return float(self.first_row["frequency_mhz"])


def transmitters(folder: Path) -> Iterator[Transmitter]:
    for campaign, (place, cover) in CAMPAIGNS.items():
        with (folder / campaign / "survey.csv").open(newline="") as file:
            rows = list(csv.DictReader(file))
        for site in sorted({row["site"] for row in rows}):
            own = [row for row in rows if row["site"] == site]
            yield _transmitter(f"{place}, {site}", cover, folder / campaign / "dem.tif", own)


def _transmitter(name: str, cover: str, dem: Path, rows: list[dict[str, str]]) -> Transmitter:
    def column(header: str) -> np.ndarray:
        return np.array([float(row[header]) for row in rows])

    lat = column("lat")
    lon = column("lon")
    azimuth_deg, _, distance_m = Geod(ellps="WGS84").inv(
        column("tx_lon"), column("tx_lat"), lon, lat
    )
    if "path_loss_db" in rows[0]:
        loss_db = column("path_loss_db")
        kept = np.ones(len(rows), bool)
    else:  # a sector's antenna, whose pattern is known only in its main beam
        loss_db = column("eirp_minus_level_db") - column("pattern_h_db")
        off_axis_deg = (azimuth_deg - column("azimuth_deg") + 180) % 360 - 180
        kept = (np.abs(off_axis_deg) < HALF_BEAM_DEG) & (distance_m > NEAREST_IN_BEAM_M)
    measured = (values[kept] for values in (lat, lon, distance_m, loss_db))
    return Transmitter(name, cover, dem.resolve(), rows[0], *measured)


def write_project(folder: Path, tx: Transmitter, cover: str | None, pixel_m: float) -> None:
    row = tx.first_row
    height_header = "height_m"
    height_m = float(row["tx_height_m"])
    if row.get("tx_ground_lidar_m"):
        height_header = "height_amsl_m"
        height_m += float(row["tx_ground_lidar_m"])
    (folder / "sectors.csv").write_text(
        f"sector,lat,lon,{height_header},power_dbm,gain_dbi,antenna,channel,polarisation\n"
        f"A,{row['tx_lat']},{row['tx_lon']},{height_m},{POWER_DBM},0,isotropic,1,V\n"
    )
    range_km = tx.distance_m.max() / 1000 + 0.2
    lines = [
        'sectors = "sectors.csv"',
        f"terrain = {{ dem = '{tx.dem}', missing = 'skip' }}",
        f"area = {{ range_km = {range_km}, resolution_m = {pixel_m} }}",
        f"band = {{ first_mhz = {tx.frequency_mhz}, spacing_mhz = 10, channels = 1 }}",
        f"subscriber = {{ height_m = {row['height_m']}, gain_dbi = 0, antenna = 'isotropic' }}",
        "propagation.require_los = false",
        f"land_cover.default = '{cover}'" if cover else "",
    ]
    (folder / "project.toml").write_text("\n".join(lines))


def point_errors_db(tx: Transmitter, cover: str | None) -> np.ndarray:
    """Return the errors with a subscriber at each measured place."""
    with workspace() as folder:
        write_project(folder, tx, cover, pixel_m=2 if tx.cover == "forest" else 30)
        places = folder / "places.csv"
        np.savetxt(places, np.c_[tx.lat, tx.lon], "%.7f", ",", header="lat,lon", comments="")
        return subscriber_levels_dbm(folder) - (POWER_DBM - tx.loss_db)


def subscriber_levels_dbm(project: Path) -> np.ndarray:
    visada("coverage", project, "--subscribers", project / "places.csv", "--no-report")
    with (project / "results" / "subscribers.csv").open(newline="") as file:
        return np.array([float(row["level_dbm"]) for row in csv.DictReader(file)])


def map_errors_db(tx: Transmitter, pixel_m: float) -> np.ndarray:
    """Return the errors of the pixels that hold the measured places."""
    with workspace() as folder:
        write_project(folder, tx, tx.cover, pixel_m)
        visada("coverage", folder, "--maps", "level", "--no-report")
        with rasterio.open(folder / "results" / "level.tif") as file:
            x, y = Transformer.from_crs(4326, file.crs, always_xy=True).transform(tx.lon, tx.lat)
            levels_dbm = file.read(1, masked=True).filled(np.nan)
            level_dbm = levels_dbm[rasterio.transform.rowcol(file.transform, x, y)]
    return level_dbm - (POWER_DBM - tx.loss_db)


def city_errors_db(folder: Path, keys: str, pixel_m: float = 5) -> np.ndarray:
    """Return the errors in Chengdu, whose antennas are assumed to have 15 dBi and 65°."""
    folder = folder.resolve()
    with (folder / "survey.csv").open(newline="") as file:
        measured_dbm = np.array([float(row["level_dbm"]) for row in csv.DictReader(file)])
    with workspace() as project:
        header, *rows = (folder / "sectors.csv").read_text().splitlines()
        sectors = [f"{header},gain_dbi,beamwidth_deg,channel,polarisation"]
        sectors += [f"{row},15,65,1,V" for row in rows]
        (project / "sectors.csv").write_text("\n".join(sectors))
        rows = (folder / "survey.csv").read_text().splitlines()
        (project / "places.csv").write_text("\n".join(row.rpartition(",")[0] for row in rows))
        lines = [
            'sectors = "sectors.csv"',
            f"terrain.dem = '{folder / 'dem.tif'}'",
            "terrain.missing = 'skip'",
            f"area = {{ range_km = 0.75, resolution_m = {pixel_m} }}",
            "band = { first_mhz = 2585, spacing_mhz = 20, channels = 1 }",
            "subscriber = { height_m = 1.5, gain_dbi = 0, antenna = 'isotropic' }",
            keys,
        ]
        (project / "project.toml").write_text("\n".join(lines))
        return subscriber_levels_dbm(project) - measured_dbm


def city_inputs(folder: Path) -> dict[str, str]:
    """Return the project's keys for each description of Chengdu."""
    folder = folder.resolve()
    return {
        "One class, `urban`": "land_cover.default = 'urban'",
        "Its map of classes": (
            f"land_cover = {{ map = '{folder / 'classes.tif'}', default = 'urban', "
            f"legend = {CITY_LEGEND} }}"
        ),
        "Its buildings, traced": f"terrain.clutter = '{folder / 'buildings.tif'}'",
    }


def free_space_errors_db(tx: Transmitter) -> np.ndarray:
    return tx.loss_db - (32.45 + 20 * np.log10(tx.distance_m / 1000 * tx.frequency_mhz))


def log_distance_errors_db(tx: Transmitter) -> np.ndarray:
    """Return the errors of a line in log distance. No strip of land is in its own fit."""
    decades = np.log10(tx.distance_m)
    errors_db = np.empty(len(decades))
    for strip in np.array_split(np.argsort(tx.lon, kind="stable"), BLOCKS):
        line = np.polyfit(np.delete(decades, strip), np.delete(tx.loss_db, strip), 1)
        errors_db[strip] = tx.loss_db[strip] - np.polyval(line, decades[strip])
    return errors_db


def mean_and_rmse(errors_db: np.ndarray) -> str:
    return f"{np.mean(errors_db):+.1f}, {np.sqrt(np.mean(errors_db**2)):.1f}".replace("-", "−")


def print_table(headers: list[str], rows: list[list[str]]) -> None:
    for cells in (headers, ["---"] * len(headers), *rows):
        print(f"| {' | '.join(cells)} |")
    print()


def main(folder: Path) -> None:
    models = []
    sensitivity = []
    for tx in transmitters(folder):
        covers = BUILT_UP if tx.cover in BUILT_UP else (tx.cover,)
        errors_db = {cover: point_errors_db(tx, cover) for cover in ("open", None, *covers)}
        compared = (
            free_space_errors_db(tx),
            errors_db["open"],
            errors_db[None],
            errors_db[tx.cover],
            log_distance_errors_db(tx),
        )
        models.append([tx.name, str(len(tx.lat)), tx.cover, *map(mean_and_rmse, compared)])
        if tx.cover in BUILT_UP:
            means_db = [f"{np.nanmean(map_errors_db(tx, each)):+.1f}" for each in PIXELS_M]
            by_class = [mean_and_rmse(errors_db[cover]) for cover in BUILT_UP]
            sensitivity.append([tx.name, *by_class, ", ".join(means_db).replace("-", "−")])
    compared_headers = [
        "Free space",
        "Open land",
        "Nothing stated",
        "With the class",
        "Log-distance fit",
    ]
    print_table(["Transmitter", "Points", "Class", *compared_headers], models)
    city = folder / CITY
    by_input = [mean_and_rmse(city_errors_db(city, keys)) for keys in city_inputs(city).values()]
    print_table(list(city_inputs(city)), [by_input])
    print_table(["Transmitter", *BUILT_UP, "Mean on maps of 10, 30 and 90 m"], sensitivity)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else DATA / "surveys")
