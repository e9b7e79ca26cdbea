"""The land under a hop: crests, cover, obstacles, water and voids."""

import math

import numpy as np
import pytest
import rasterio
from pyproj import Geod
from pytest import approx
from scipy.ndimage import map_coordinates

import visada

from hops import BARE, alone, assumed, design, hop, relief, study, write
from support import LAT, LON, ROOT, landscape, moved, square, write_layer, write_raster

WAVELENGTH_M = 0.29979 / 7.575
EARTH_RADIUS_M = 6371e3 * 4 / 3


def needed_m(at_m, length_m):
    """Return one Fresnel radius and the Earth's bulge, at the median k."""
    product_m2 = at_m * (length_m - at_m)
    return math.sqrt(WAVELENGTH_M * product_m2 / length_m) + product_m2 / (2 * EARTH_RADIUS_M)


def plain(folder, height_m=100):
    """Return the line that names a level terrain file, and says nothing of its cover."""
    return relief(folder, lambda e, n: height_m + 0 * n).replace(BARE, "")


def banded_cover(folder, south_m, north_m, code):
    """Return the lines of a map of grass, with another class between two distances north."""
    north_of_origin_m = (0.2 - (np.arange(2500) + 0.5) * 1e-4) * 110_925
    is_band = (south_m < north_of_origin_m) & (north_of_origin_m < north_m)
    codes = np.where(is_band, code, 30).astype(np.uint8)[:, None].repeat(4, axis=1)
    path = write_raster(folder / "cover.tif", codes, LON - 0.02, LAT + 0.2, (0.01, 1e-4))
    return f"land_cover = {{map = '{path}', legend = 'worldcover'}}\n"


def clearance_over(path, row, link):
    """Return the least Fresnel radii that a hop clears, by bilinear samples of a file every 4 m."""
    geod = Geod(ellps="WGS84")
    ends = link["lon_a"], link["lat_a"], link["lon_b"], link["lat_b"]
    length_m = geod.inv(*ends)[2]
    lons, lats = np.transpose(geod.npts(*ends, int(length_m / 4), initial_idx=0, terminus_idx=0))
    with rasterio.open(path) as file:
        west, _, _, north = file.bounds
        rows, cols = (north - lats) / file.res[1], (lons - west) / file.res[0]
        ground_m = map_coordinates(file.read(1).astype(float), [rows - 0.5, cols - 0.5], order=1)
    ray_m = np.linspace(
        ground_m[0] + row["height_a_m"], ground_m[-1] + row["height_b_m"], len(lons)
    )
    along_m = np.linspace(0, length_m, len(lons))[1:-1]
    product_m2 = along_m * (length_m - along_m)
    free_m = (ray_m - ground_m)[1:-1] - product_m2 / (2 * EARTH_RADIUS_M)
    return np.min(free_m / np.sqrt(0.29979 / 18 * product_m2 / length_m))


def test_random_hops_in_the_hills_clear_as_they_say(tmp_path):
    dem = ROOT / "dem_samples/los-angeles-east.tif"
    rng = np.random.default_rng(5)
    links = []
    for number in range(40):
        start = {"lat": rng.uniform(34.16, 34.21), "lon": rng.uniform(-118.21, -118.07)}
        end = moved(rng.uniform(0, 360), rng.uniform(500, 4000), **start)
        height_a_m = "auto" if number % 2 else 35
        links.append(hop(start, end, "auto", frequency_mhz=18_000, height_a_m=height_a_m))
    keys = f"terrain.dem = '{dem}'\n{BARE}area.resolution_m = 90\nlink_design.highest_m = 3000"
    rows = design(tmp_path, links, keys)
    ratios = [
        clearance_over(dem, row, link) / row["clearance"]
        for row, link in zip(rows, links, strict=True)
    ]
    assert min(ratios) > 0.98
    assert np.median(ratios) < 1.1


@pytest.mark.parametrize("resolution_m", [10, 400])
def test_a_crest_one_cell_wide_counts_whatever_the_pixels(tmp_path, resolution_m):
    heights_m = np.zeros((101, 5), np.float32)
    heights_m[50] = 40
    middle = moved(0, 1000)
    dem = write_raster(
        tmp_path / "d.tif", heights_m, LON - 0.00075, middle["lat"] + 0.01515, 0.0003
    )
    land = f"terrain.dem = '{dem}'\n{BARE}area.resolution_m = {resolution_m}"
    row = alone(tmp_path, 2, land=land, height_m="auto")
    assert row["height_a_m"] == approx(40 + needed_m(1000, 2000), abs=0.03)


def test_undescribed_land_has_roofs_of_10_m_all_the_way(tmp_path):
    row = alone(tmp_path, 2, land=plain(tmp_path), height_m="auto")
    assert row["height_a_m"] == approx(10 + needed_m(1000, 2000), abs=0.03)
    assert (row["verdict"], row["land_cover_db"]) == ("pass", 0)
    assert alone(tmp_path, 2, land=plain(tmp_path), height_m=9)["verdict"] == "blocked"


@pytest.mark.parametrize(("cover", "land_m"), [("", 15), ("land_cover.default = 'suburban'", 25)])
def test_a_tree_margin_adds_only_to_a_cover_that_is_stated(tmp_path, cover, land_m):
    row = alone(tmp_path, 2, cover, plain(tmp_path), height_m="auto", tree_margin_m=15)
    assert row["height_a_m"] == approx(land_m + needed_m(1000, 2000), abs=0.03)


def test_a_town_between_the_ends_is_cleared_or_diffracts(tmp_path):
    """Its roofs are 10 m high. Delta-Bullington takes J + (1 - exp(-J/6)) (10 + 0.02 km) dB."""
    land = plain(tmp_path) + banded_cover(tmp_path, 985, 1015, 50)
    assert alone(tmp_path, 2, land=land, height_m="auto")["height_a_m"] == approx(
        10 + needed_m(1000, 2000), abs=0.03
    )
    low = alone(tmp_path, 2, land=land, height_m=6)
    nu = math.sqrt(2) * (4 + 1e6 / (2 * EARTH_RADIUS_M)) / math.sqrt(WAVELENGTH_M * 500)
    edge_db = 6.9 + 20 * math.log10(math.hypot(nu - 0.1, 1) + nu - 0.1)
    assert low["verdict"] == "blocked"
    passed = 10 ** (-(edge_db + (1 - math.exp(-edge_db / 6)) * 10.04) / 10)
    scattered = 10**-3.266  # P.2108's median, over 2 km at 7.575 GHz
    assert low["land_cover_db"] == approx(-10 * math.log10(passed + scattered), abs=0.2)


def test_a_mapped_wood_takes_what_the_same_trees_take_when_traced(tmp_path):
    cover = banded_cover(tmp_path, 900, 1100, 10)
    mapped = alone(tmp_path, 2, land=plain(tmp_path) + cover, height_m=9)
    trees = landscape(
        tmp_path / "trees.tif", lambda e, n: 15 * (abs(n - 1000) < 100), cell=1e-4, cells=401
    )
    traced = alone(
        tmp_path, 2, f"{BARE}terrain.vegetation = '{trees}'", plain(tmp_path), height_m=9
    )
    assert traced["foliage_db"] > 15
    assert mapped["level_dbm"] == approx(traced["level_dbm"], abs=0.3)


def test_a_wood_counts_once_on_a_surface_model(tmp_path):
    """The file lies 13 m above the ground in a wood of 20 m, and a mast stands on the ground."""
    dem = landscape(tmp_path / "Copernicus_DSM_wood.tif", lambda e, n: 113 + 0 * n)
    land = (
        f"terrain.dem = '{dem}'\nland_cover = {{default = 'forest', heights_m = {{forest = 20}}}}"
    )
    row = alone(tmp_path, 2, land=land, height_m="auto")
    assert row["height_a_m"] == approx(20 + needed_m(1000, 2000), abs=0.03)
    low = alone(tmp_path, 2, land=land, height_m=16)
    assert (low["verdict"], low["height_a_m"]) == ("blocked", approx(16))


@pytest.mark.parametrize("kind", ["footprints", "clutter", "surface"])
def test_a_narrow_building_counts_on_coarse_pixels(tmp_path, kind):
    if kind == "footprints":
        path = write_layer(tmp_path / "b.gpkg", [square(0, 100, 4)], height=[25.0])
    else:
        path = landscape(
            tmp_path / "b.tif",
            lambda e, n: 25 * (abs(n - 100) < 2),
            crs="EPSG:32611",
            cell=1,
            cells=451,
        )
    keys = f"terrain.{kind} = '{path}'\nterrain.obstacle_unit = 'm'\narea.resolution_m = 50"
    row = alone(tmp_path, 0.2, keys, height_m="auto")
    assert row["height_a_m"] == approx(25 + needed_m(100, 200), abs=0.03)


def test_a_hop_crosses_the_antimeridian(tmp_path):
    heights_m = np.zeros((5, 101), np.float32)
    heights_m[:, 50] = 40
    dem = write_raster(tmp_path / "d.tif", heights_m, 179.9495, -16.9975, 0.001)
    middle = {"lat": -17, "lon": 180}
    link = hop(moved(270, 1000, **middle), moved(90, 1000, **middle), "auto")
    (row,) = design(tmp_path, [link], f"terrain.dem = '{dem}'\n{BARE}")
    assert row["height_a_m"] == approx(40 + needed_m(1000, 2000), abs=0.03)


@pytest.mark.parametrize(("radius_m", "verdict"), [(25, "pass"), (300, "not assessed")])
def test_a_wide_void_leaves_a_hop_and_its_route_not_assessed(tmp_path, radius_m, verdict):
    dem = landscape(
        tmp_path / "d.tif", lambda e, n: np.where(np.hypot(e, n - 1000) < radius_m, np.nan, 50)
    )
    across = hop(moved(0, 0), moved(0, 2000), route="R")
    beside = hop(moved(0, 0), moved(90, 2000), route="R", frequency_mhz=8200)
    result = visada.links(write(tmp_path, [across, beside], f"terrain.dem = '{dem}'"))
    summary = result.summary
    assert [row["verdict"] for row in (*summary["links"], *summary["routes"])] == [
        verdict,
        "pass",
        verdict,
    ]
    page = (result.folder / "report.html").read_text("utf-8")
    assert ("crosses a void in the terrain" in page) == (verdict != "pass")


def test_a_hop_over_a_void_still_fails_on_what_is_known(tmp_path):
    dem = landscape(
        tmp_path / "d.tif", lambda e, n: np.where(np.hypot(e, n - 1000) < 300, np.nan, 50)
    )
    row = alone(tmp_path, 2, land=f"terrain.dem = '{dem}'", max_level_dbm=-40)
    assert (row["verdict"], row["problems"]) == ("fail", "overload terrain_void")


def strait(folder, depth_m):
    return relief(folder, lambda e, n: np.where(abs(n - 10e3) < 9600, -depth_m, 5))


@pytest.mark.parametrize("depth_m", [12, 2000])
def test_a_hop_clears_the_seas_surface_and_not_its_bed(tmp_path, depth_m):
    land = strait(tmp_path, depth_m)
    with pytest.raises(visada.InputError, match=r'line 2.*below_sea_level = "sea"'):
        alone(tmp_path, land=land)
    keys = "terrain.below_sea_level = 'sea'\nlink_design.k_min = 2"
    row = alone(tmp_path, keys=keys, land=land, height_m="auto", surface=None)
    assert row["height_a_m"] == approx(needed_m(10e3, 20e3) - 5, abs=0.03)
    assert row["surface"] == "sea"


def test_dry_land_below_sea_level_is_taken_as_it_is(tmp_path):
    keys = "terrain.below_sea_level = 'dry'\nlink_design.k_min = 2"
    row = alone(tmp_path, keys=keys, land=strait(tmp_path, 8), height_m="auto")
    assert row["height_a_m"] == approx(needed_m(10e3, 20e3) - 5 - 8, abs=0.03)


@pytest.mark.parametrize(
    ("level_m", "code", "surface"),
    [
        (0, None, "sea"),
        (300, None, "water"),
        (300, 80, "water"),
        (300, 30, "flat"),
        (300, 10, "rough"),
    ],
)
def test_a_blank_surface_comes_from_the_terrain_and_the_cover(tmp_path, level_m, code, surface):
    """The ends stand 15 m above a level stretch, which a map may give a class."""
    land = relief(tmp_path, lambda e, n: level_m + 15 * (abs(n - 5000) > 4500)).replace(BARE, "")
    if code:
        land += banded_cover(tmp_path, *((-99, 11e3) if surface == "rough" else (1000, 9000)), code)
    radio = {"height_m": 14.7, "frequency_mhz": 7500, "gain_dbi": 31}
    if surface == "rough":
        radio["height_m"] = 40
    blank = alone(tmp_path, 10, land=land, surface=None, **radio)
    assert (blank["surface"], "surface" in assumed(blank)) == (surface, True)
    stated = alone(tmp_path, 10, land=land, surface=surface, **radio)
    assert (blank["level_dbm"], blank["problems"]) == (
        approx(stated["level_dbm"]),
        stated["problems"],
    )
    assert ("reflection" in blank["problems"]) == (surface != "rough")


def test_undescribed_level_land_is_no_lake(tmp_path):
    summary = study(
        tmp_path, [hop(moved(0, 0), moved(0, 10e3), surface=None)], land=plain(tmp_path)
    )
    assert (summary["links"][0]["surface"], summary["verdicts"]["pass"]) == ("rough", 1)
