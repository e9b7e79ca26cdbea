"""The loss at terminals that stand in land cover, as maps and points have it."""

import math

import numpy as np
import pytest

import visada

from pencil_cover import AT_3500, HOUSES_DB, built_up_db, forest_db, slope_of, two_classes
from support import (
    LAT,
    LON,
    Map,
    assumed,
    cover,
    landscape,
    moved,
    project,
    read_rows,
    square,
    write_layer,
    write_raster,
    write_rows,
)

SUBURBAN = {"default": "suburban"}
EAST = moved(90, 1000)
WEST = moved(270, 1000)


def served(folder, places, sectors=({},), **tables):
    """Return the rows of some subscribers, who are 2 m high unless they say otherwise."""
    path = project(folder, sectors, **AT_3500 | tables)
    table = write_rows(folder / "places.csv", [{"height_m": 2} | place for place in places])
    result = visada.draw_coverage(path, subscribers=table, report=False)
    return read_rows(result.folder / "subscribers.csv")


def lost_db(folder, places, land_cover, sectors=({},), column="level_dbm", **tables):
    """Return what a land cover takes from a column, at each place."""
    bare = served(folder / "bare", places, sectors, **tables)
    covered = served(folder / "covered", places, sectors, land_cover=land_cover, **tables)
    return [float(a[column]) - float(b[column]) for a, b in zip(bare, covered, strict=True)]


@pytest.mark.parametrize(
    ("land_cover", "expected_db"),
    [
        (SUBURBAN, HOUSES_DB),
        ({"default": "Dense urban"}, built_up_db(2, 20, slope_of(28, 1000), 1000)),
        ({"default": "forest"}, forest_db(2, 15, slope_of(28, 1000), 1000)),
        (SUBURBAN | {"heights_m.suburban": 4}, built_up_db(2, 4, slope_of(28, 1000), 1000)),
        ({"default": "open", "heights_m.open": 3}, forest_db(2, 3, slope_of(28, 1000), 1000)),
        ({"default": "open"}, 0),
        ({"default": "water"}, 0),
    ],
)
def test_each_class_takes_its_loss(tmp_path, land_cover, expected_db):
    assert lost_db(tmp_path, [EAST], land_cover) == pytest.approx([expected_db], abs=0.02)


def test_each_way_into_the_street_and_a_clear_antenna(tmp_path):
    places = [EAST | {"height_m": 8}, moved(90, 200), EAST | {"height_m": 10}, moved(90, 60)]
    # Over the roof: 1.41 m of it give nu = 1.31 and 15.76 dB, of which 1 - 0.8³ counts.
    # Scattered, at a slope of 0.14: 30.40 - 15.10 dB. The last ray is too steep to meet a roof.
    expected_db = [15.76 * 0.488, 15.30 * 0.992, 0, 0]
    assert lost_db(tmp_path, places, SUBURBAN) == pytest.approx(expected_db, abs=0.05)


def test_a_low_mast_stands_in_cover_too_and_a_short_path_loses_less(tmp_path):
    places = [moved(90, 108) | {"height_m": 5}, moved(90, 108) | {"height_m": 12}]
    both_db, mast_db = lost_db(tmp_path, places, SUBURBAN, [{"height_m": 5}])
    each_db = 20 * math.log10(108 / 27) * (1 - 0.5**3)  # between the buildings
    assert [both_db, mast_db] == pytest.approx([2 * each_db, each_db], abs=0.05)


def test_two_ends_in_one_wood_cross_its_trees_once(tmp_path):
    lost = lost_db(tmp_path, [moved(90, 40)], {"default": "forest"}, [{"height_m": 2}])
    assert lost == pytest.approx([40 * (1 - math.exp(-0.7 * 40 / 40))], abs=0.05)  # P.833


def test_a_forest_takes_the_projects_constants(tmp_path):
    terrain = {"terrain": {"vegetation_db_per_m": 5, "vegetation_max_db": 20}}
    lost = lost_db(tmp_path, [EAST], {"default": "forest"}, **terrain)
    assert lost == pytest.approx([20 * (1 - (2 / 15) ** 3)], abs=0.02)
    assert "is not used" not in (tmp_path / "covered/results/summary.json").read_text("utf-8")


def test_cover_and_shadow_add_as_squares(tmp_path):
    dem = landscape(
        tmp_path / "ridge.tif", lambda east, _: 50 * np.exp(-(((east - 500) / 80) ** 2))
    )
    plain = project(tmp_path, **AT_3500, terrain={"dem": dem}, land_cover=SUBURBAN)
    path = visada.profile(plain, to=(EAST["lat"], EAST["lon"]), report=False).summary
    shadow_db = path["diffraction_db"]
    assert shadow_db > 25
    assert path["land_cover_db"] == pytest.approx(
        math.hypot(shadow_db, HOUSES_DB) - shadow_db, abs=0.02
    )
    assert {"term": "Land cover", "value": -path["land_cover_db"], "unit": "dB"} in path["budget"]
    (row,) = served(tmp_path / "points", [EAST], terrain={"dem": dem}, land_cover=SUBURBAN)
    assert float(row["level_dbm"]) == pytest.approx(path["level_dbm"], abs=0.3)


def test_an_interferer_loses_by_its_own_elevation(tmp_path):
    sectors = [{"power_dbm": 60}, moved(90, 2400) | {"power_dbm": 60}]
    subscriber = {"subscriber": {"antenna": "isotropic", "gain_dbi": 30}}
    (lost,) = lost_db(tmp_path, [moved(90, 400)], SUBURBAN, sectors, "sinr_db", **subscriber)
    wanted_db = built_up_db(2, 10, slope_of(28, 400), 400)
    unwanted_db = built_up_db(2, 10, slope_of(28, 2000), 2000)
    assert lost == pytest.approx(wanted_db - unwanted_db, abs=0.05)


def test_the_uplink_loses_the_same(tmp_path):
    subscriber = {"subscriber": {"gain_dbi": 30, "power_dbm": 20}}
    lost = lost_db(tmp_path, [EAST], SUBURBAN, column="level_up_dbm", **subscriber)
    assert lost == pytest.approx([HOUSES_DB], abs=0.02)


@pytest.mark.parametrize("resolution_m", [10, 90])
def test_pixels_of_any_size_take_the_class_around_them(tmp_path, resolution_m):
    keys = AT_3500 | {"area": {"range_km": 1.2, "resolution_m": resolution_m}}
    land_cover = {"map": two_classes(tmp_path / "classes.tif", 30, 50), "legend": "worldcover"}
    bare = Map(cover(tmp_path / "bare", maps=["level"], **keys), "level")
    covered = Map(cover(tmp_path / "map", maps=["level"], land_cover=land_cover, **keys), "level")
    _, lons = bare.lat_lon(*np.indices(bare.values.shape))
    _, distance_m = bare.polar()
    houses_db = np.vectorize(built_up_db)(2, 10, slope_of(28, distance_m), np.hypot(distance_m, 28))
    west_m = (LON - lons) * 92_250
    errors_db = bare.values - covered.values - np.where(west_m < 100, houses_db, 0)
    is_certain = (west_m < 70) | (west_m > 110)  # 3 % of a disc of 100 m lies beyond 86 m
    assert np.nanmax(np.abs(errors_db[is_certain])) < 0.05


def test_a_point_takes_its_own_surroundings_whatever_the_pixel(tmp_path):
    land_cover = {"map": two_classes(tmp_path / "classes.tif", 30, 50), "legend": "worldcover"}
    north = moved(0, 1000)
    places = [moved(270, 110, **north), moved(270, 70, **north)]
    area = {"area": {"range_km": 1.5, "resolution_m": 200}}
    assert lost_db(tmp_path, places, land_cover, **area) == pytest.approx([0, HOUSES_DB], abs=0.02)


@pytest.mark.parametrize(
    ("key", "default", "is_charged"),
    [
        ("clutter", "suburban", False),
        ("surface", "suburban", False),
        ("vegetation", "suburban", True),
        ("clutter", "forest", True),
        ("surface", "forest", False),
        ("vegetation", "forest", False),
    ],
)
def test_what_is_traced_is_not_charged_again(tmp_path, key, default, is_charged):
    layer = landscape(tmp_path / "east.tif", lambda east, _: 0 * east, **EAST, cells=21)
    terrain = {"terrain": {key: layer}}
    east_db, west_db = lost_db(tmp_path, [EAST, WEST], {"default": default}, **terrain)
    assert west_db > 25
    assert east_db == pytest.approx(west_db if is_charged else 0, abs=0.02)


def test_building_statistics_take_the_place_of_built_up_cover(tmp_path):
    everywhere = {"buildings": {"preset": "urban"}}
    assert lost_db(tmp_path / "all", [EAST], SUBURBAN, **everywhere) == [0]
    zones = write_layer(tmp_path / "zones.gpkg", [square(1000, 0, 400)], preset=["urban"])
    keys = AT_3500 | {"buildings": {"zones": zones}}
    bare = Map(cover(tmp_path / "bare", maps=["level"], **keys), "level")
    covered = Map(cover(tmp_path / "map", maps=["level"], land_cover=SUBURBAN, **keys), "level")
    lost = [bare.at(**place) - covered.at(**place) for place in (EAST, WEST)]
    assert lost == pytest.approx([0, HOUSES_DB], abs=0.2)


def test_a_change_of_cover_traces_nothing_again(tmp_path):
    low_mast = [{"height_m": 8.25}]
    first = cover(tmp_path, low_mast, ["level"], **AT_3500, land_cover=SUBURBAN)
    second = cover(tmp_path, low_mast, ["level"], **AT_3500, land_cover={"default": "urban"})
    assert [each.summary["masts"]["traced"] for each in (first, second)] == [1, 0]
    assert second.summary["models"]["land_cover"]["default"] == "urban"
    assert assumed(second.summary)["land_cover.heights_m.urban"] == 15


def level_at_1_km(folder, **tables):
    result = cover(folder, maps=["level"], **AT_3500 | tables)
    home = write_rows(folder / "home.csv", [moved(90, 1000)])
    at_point = visada.draw_coverage(folder, folder / "point", subscribers=home, report=False)
    return at_point.table("subscribers")["level_dbm"][0], result


def test_real_land_that_is_not_described_is_suburban(tmp_path):
    dem = {"dem": landscape(tmp_path / "dem.tif", lambda east, _: 100 + 0 * east)}
    open_dbm, _ = level_at_1_km(tmp_path / "open", terrain=dem)
    unstated_dbm, result = level_at_1_km(tmp_path / "unstated", terrain=dem, land_cover={})
    flat_dbm, flat = level_at_1_km(tmp_path / "flat")
    assert open_dbm - unstated_dbm == pytest.approx(HOUSES_DB, abs=0.5)
    assert flat_dbm == pytest.approx(open_dbm, abs=0.05)
    assert assumed(result.summary)["land_cover.default"] == "suburban"
    assert "land_cover.default" not in assumed(flat.summary)
    assert result.summary["warnings"] == []


def test_the_sea_has_no_houses(tmp_path):
    dem = landscape(tmp_path / "dem.tif", lambda east, _: np.where(east > 300, 0, 5))
    keys = {"terrain": {"dem": dem}, "area": {"serve_water": True}}
    open_dbm, _ = level_at_1_km(tmp_path / "open", **keys)
    unstated_dbm, result = level_at_1_km(tmp_path / "unstated", land_cover={}, **keys)
    assert unstated_dbm == open_dbm
    assert Map(result, "level").at(**moved(90, 1000)) == pytest.approx(open_dbm, abs=0.5)


@pytest.mark.parametrize(
    ("name", "is_lowered"), [("Copernicus_DSM_COG_10_N34.tif", True), ("lidar.tif", False)]
)
def test_an_antenna_in_a_wood_stands_on_the_ground_under_a_surface(tmp_path, name, is_lowered):
    """The terrain lies 13 m up a wood of 20 m, west of the mast's foot and all around it."""
    dem = landscape(tmp_path / name, lambda east, _: np.where(east < 200, 113, 100))
    classes = np.where(np.arange(400) < 222, 10, 30).astype("uint8") * np.ones((400, 1), "uint8")
    wood = write_raster(tmp_path / "cover.tif", classes, LON - 0.02, LAT + 0.02, 1e-4)
    land_cover = {"map": wood, "legend": "worldcover"}
    tables = {"terrain": {"dem": dem}, "land_cover": land_cover}
    homes = write_rows(tmp_path / "homes.csv", [moved(90, 1000), moved(270, 1000)])
    project(tmp_path, [{"height_m": 40}], **tables, subscriber={"height_m": 25})
    rows = visada.draw_coverage(tmp_path, subscribers=homes, report=False).table("subscribers")
    rise_m = 1000 * np.tan(np.radians(rows["aim_elevation_deg"])) + 1000**2 / (2 * 8.495e6)
    assert list(rise_m) == pytest.approx([15, 15] if is_lowered else [28, 15], abs=0.3)


def test_a_mast_in_a_wood_on_a_surface_loses_as_much_as_on_bare_ground(tmp_path):
    def level_dbm(name, ground_m, land_cover):
        dem = landscape(tmp_path / name, lambda east, _: ground_m + 0 * east)
        tables = {"terrain": {"dem": dem}, "land_cover": {"default": "forest"} | land_cover}
        result = cover(tmp_path, [{"height_m": 16}], ["level"], **AT_3500, **tables)
        return Map(result, "level").at(**moved(90, 600))

    on_bare_dbm = level_dbm("lidar.tif", 100, {"heights_m.forest": 20})
    assert level_dbm("Copernicus_DSM_COG_10.tif", 113, {}) == pytest.approx(on_bare_dbm, abs=4)
