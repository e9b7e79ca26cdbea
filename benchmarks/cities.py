"""Trees on fine maps, lidar and roofs: the figures of docs/performance.md and docs/terrain.md.

python benchmarks/cities.py [trees] [lidar] [bilbao]
"""

import sys
from pathlib import Path

import laspy
import numpy as np
import rasterio
from pyproj import CRS, Transformer
from rasterio.transform import from_origin

from harness import DATA, ROOT, visada, workspace, write_network

sys.path.append(str(ROOT / "tests" / "helpers"))
from clouds import scan_bilbao, write_cloud

UTM = "EPSG:32611"
MAST = 34.5, -118.5
MAST_XY = np.round(Transformer.from_crs(4326, UTM).transform(*MAST))
RADIO = "band = { first_mhz = 28000, spacing_mhz = 20, channels = 3 }\nsubscriber.gain_dbi = 25\n"
POINTS = 100_000_000
CHUNK = 500_000


def ground_m(east_m: np.ndarray, north_m: np.ndarray) -> np.ndarray:
    return 300 + 18 * np.sin(north_m / 350) + 10 * np.cos(east_m / 270)


def trees(folder: Path) -> None:
    """Time 1 m maps with round crowns on a fifth of the land, beside bare ground."""
    for range_m in (1000, 3160):
        steps = np.arange(2 * range_m + 400)
        plots = np.random.default_rng(1).uniform(-25, 25, (len(steps) // 12 + 1,) * 2)
        across_m = steps % 12 - 5.5
        crowns_m = (
            plots[np.ix_(steps // 12, steps // 12)] - (across_m**2 + across_m[:, None] ** 2) / 2
        )
        place = from_origin(*MAST_XY + np.array([-1, 1]) * len(steps) / 2, 1, 1)
        layers = {"ground": ground_m(steps, steps[:, None]), "trees": crowns_m * (crowns_m > 3)}
        for name, heights in layers.items():
            size = *heights.shape, 1, UTM, place, "float32"
            with rasterio.open(folder / f"{name}.tif", "w", "GTiff", *size, tiled=True) as file:
                file.write(heights, 1)
        bare = f"{RADIO}area.range_km = {range_m / 1000}\nterrain.dem = '../ground.tif'\n"
        bare = bare.replace("28000", "5500")
        wooded = f"{bare}terrain.vegetation = '../trees.tif'"
        projects = [write_network(folder / n, [MAST], k) for n, k in (("a", bare), ("b", wooded))]
        visada("coverage", projects[1], "--no-report", "--maps", "level")  # compiles the kernels
        for what, options in (("All maps", ()), ("The level alone", ("--maps", "level"))):
            plain, leafy = (visada("coverage", each, "--no-report", *options) for each in projects)
            print(
                f"{what}, {4 * range_m**2 / 1e6:.0f} megapixels: trees take "
                f"{leafy.seconds / plain.seconds:.2f} times bare ground's {plain.seconds:.1f} s"
            )
        expected = visada("check", projects[1]).summary["expected"]
        run = visada("coverage", projects[1])
        print(
            f"`check` expects {expected['seconds'] / run.seconds:.2f} times the time, and "
            f"{expected['memory_gb'] / run.peak_gb:.2f} times the memory"
        )


def lidar(folder: Path) -> None:
    """Read one LAZ file of 100 million points, in random order over 5 km square."""
    header = laspy.LasHeader(version="1.4", point_format=6)
    header.add_crs(CRS(UTM))
    header.offsets = [*MAST_XY, 0]
    rng = np.random.default_rng(1)
    with laspy.open(folder / "town.laz", "w", header=header) as writer:
        for _ in range(POINTS // CHUNK):
            east_m, north_m = rng.uniform(-2490, 2490, (2, CHUNK))
            kinds = np.select(
                [(east_m % 50 < 20) & (north_m % 50 < 20), east_m % 50 > 42], [6, 5], 2
            )
            points = laspy.ScaleAwarePointRecord.zeros(CHUNK, header=header)
            points.x, points.y = MAST_XY[0] + east_m, MAST_XY[1] + north_m
            points.z = ground_m(east_m, north_m) + 12 * (kinds != 2)
            points.classification = kinds
            writer.write_points(points)
    keys = f"{RADIO}area.range_km = 0.2\nterrain.dem = '../town.laz'"
    project = write_network(folder / "town", [MAST], keys)
    first, later = (visada("check", project, VISADA_CACHE_DIR=str(folder / "c")) for _ in range(2))
    print(
        f"{POINTS:,} points: {first.seconds:.0f} s and {first.peak_gb:.2f} GB; "
        f"from the cache, {later.seconds / first.seconds:.2f} times that time"
    )


def bilbao(folder: Path) -> None:
    """Compare line of sight from clouds that are made of Bilbao's rasters, and from the rasters."""
    city = DATA / "city"
    with rasterio.open(city / "bilbao-building-heights.tif") as file:
        transform, side = file.transform, file.width
    cells = {
        "A point in each cell": np.indices((side, side)).reshape(2, -1) + 0.5,
        "Four in each cell": (np.indices((2 * side, 2 * side)).reshape(2, -1) + 0.5) / 2,
        "Ten at random": np.random.default_rng(1).uniform(0, side, (2, 10 * side**2)),
    }

    def in_view(terrain: str) -> np.ndarray:
        keys = f"{RADIO}area = {{ range_km = 1, resolution_m = 2.5 }}\nterrain = {{ {terrain} }}"
        masts = [(43.3128, -2.9873), (43.3170, -2.9925)]
        project = write_network(folder / "city", masts, keys, height_m=50)
        visada("coverage", project, "--maps", "visibility,reason", "--no-report")
        with (
            rasterio.open(project / "results/visibility.tif") as sites,
            rasterio.open(project / "results/reason.tif") as reasons,
        ):
            return sites.read(1)[reasons.read(1, masked=True).filled(1) != 1] > 0

    names = {"dem": "ground", "clutter": "building-heights", "vegetation": "tree-heights"}
    rasters = in_view(", ".join(f"{k} = '{city}/bilbao-{n}.tif'" for k, n in names.items()))
    for name, places in cells.items():
        write_cloud(folder / "a.laz", *scan_bilbao(city, *transform @ places), crs="EPSG:25830")
        agrees = in_view("dem = '../a.laz'") == rasters
        print(f"{name}: {agrees.mean():.1%} of pixels agree")


if __name__ == "__main__":
    for part in sys.argv[1:] or ("trees", "lidar", "bilbao"):
        with workspace() as scratch:
            {"trees": trees, "lidar": lidar, "bilbao": bilbao}[part](scratch)
