"""Scatter behind buildings, clearance beside a path, and the class of an antenna's surroundings."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import visada
from visada.propagation.cover import loss_behind_buildings_db

import hops
from pencil_cover import AT_3500, HOUSES_DB
from support import (
    DATA,
    ROOT,
    Map,
    cover,
    landscape,
    moved,
    project,
    read_rows,
    square,
    write_layer,
    write_rows,
)

UTM = "EPSG:32611"


def profile(folder, place, **tables):
    to = place["lat"], place["lon"]
    path = visada.profile(project(folder, **tables), to=to, report=False).summary
    return path | {line["term"]: line["value"] for line in path["budget"]}


def address(folder, place):
    table = write_rows(folder / "homes.csv", [place])
    result = visada.draw_coverage(folder, subscribers=table, report=False)
    (row,) = read_rows(result.folder / "subscribers.csv")
    return row


def p2108_median_db(frequency_ghz, distance_km):
    """ITU-R P.2108-1, equations 3a, 4a and 5a, at 50 % of locations."""
    long_db = -2 * math.log10(10 ** (-5 * math.log10(frequency_ghz) - 12.5) + 10**-16.5)
    short_db = 32.98 + 23.9 * math.log10(distance_km) + 3 * math.log10(frequency_ghz)
    return -5 * math.log10(10 ** (-0.2 * long_db) + 10 ** (-0.2 * short_db))


@pytest.mark.parametrize("frequency_mhz", [1800, 5800, 28000])
def test_a_tower_takes_p2108s_loss_in_a_profile_a_map_and_an_address(tmp_path, frequency_mhz):
    write_layer(tmp_path / "tower.gpkg", [square(900, 0, 120)], height_m=[250.0])
    keys = {
        "terrain": {"footprints": "tower.gpkg"},
        "band": {"first_mhz": frequency_mhz, "channels": 1},
        "area": {"range_km": 1.1, "resolution_m": 5},
        "propagation": {"require_los": False},
    }
    behind = moved(90, 1000)
    path = profile(tmp_path, behind, **keys)
    assert path["Diffraction"] == pytest.approx(-p2108_median_db(frequency_mhz / 1000, 1), abs=0.1)
    assert not path["line_of_sight"]
    assert float(address(tmp_path, behind)["level_dbm"]) == pytest.approx(
        path["level_dbm"], abs=0.1
    )
    level = Map(cover(tmp_path, maps=["level"], **keys), "level")
    assert level.at(**behind) == pytest.approx(path["level_dbm"], abs=0.1)
    project(tmp_path, **keys | {"propagation": {"require_los": True}})
    assert address(tmp_path, behind)["reason"] == "no line of sight"


@given(st.floats(0, 80), st.floats(0, 80), st.floats(10, 50_000), st.floats(1, 100))
def test_scatter_spares_nothing_of_a_hills_loss_and_adds_none(hill_db, more_db, distance_m, ghz):
    loss_db = loss_behind_buildings_db(hill_db + more_db, hill_db, distance_m, ghz)
    assert hill_db - 1e-6 <= loss_db <= hill_db + more_db + 1e-6


@pytest.mark.parametrize("side", [1, -1])
def test_a_wall_beside_a_path_counts_in_profiles_and_addresses(tmp_path, side):
    """At 1 GHz, the Fresnel radius amid 1,000 m is 8.66 m. The wall is 0.3 of that to the side."""

    def tower(east, north):
        return 200.0 * ((abs(north - 500) < 10) & (side * east > 2.6) & (side * east < 30))

    landscape(tmp_path / "tower.tif", tower, crs=UTM, cell=1, cells=2101)
    keys = {
        "terrain": {"clutter": "tower.tif"},
        "band": {"first_mhz": 1000, "channels": 1},
        "area": {"range_km": 1.02},
        "subscriber": {"height_m": 30},
        "propagation": {"require_los": False},
    }
    path = profile(tmp_path, moved(0, 1000), **keys)
    assert not path["line_of_sight"]
    nu = -0.3 * math.sqrt(2)
    knife_edge_db = 6.9 + 20 * math.log10(math.hypot(nu - 0.1, 1) + nu - 0.1)  # P.526, eq. 31
    assert path["Diffraction"] == pytest.approx(-knife_edge_db, abs=1)
    home = address(tmp_path, moved(0, 1000))
    assert float(home["level_dbm"]) == pytest.approx(path["level_dbm"], abs=0.1)
    assert (home["visible_sites"], float(home["clear_height_m"]) > 200) == ("0", True)


@pytest.mark.parametrize(("aside_m", "is_blocked"), [(1, True), (15, False)])
def test_a_wall_beside_a_hop_blocks_it(tmp_path, aside_m, is_blocked):
    tower = write_layer(tmp_path / "a.gpkg", [square(aside_m + 10, 1000, 20)], height_m=[150.0])
    land = f"terrain = {{ flat_m = 0, footprints = '{tower}' }}"
    (link,) = hops.design(tmp_path, [hops.hop(moved(0, 0), moved(0, 2000))], land)
    assert ("clearance" in link["problems"]) == is_blocked


def cover_loss_db(folder, cell_m, classes):
    landscape(folder / "classes.tif", classes, crs=UTM, cell=cell_m, cells=int(2600 / cell_m) | 1)
    land_cover = {"map": "classes.tif", "legend": "worldcover"}
    return -profile(folder, moved(90, 1000), land_cover=land_cover, **AT_3500)["Land cover"]


@pytest.mark.parametrize("cell_m", [2, 10, 30])
def test_a_street_between_houses_is_built_up_at_any_cell_size(tmp_path, cell_m):
    loss_db = cover_loss_db(tmp_path, cell_m, lambda _, north: np.where(abs(north) < 20, 30, 50))
    assert loss_db == pytest.approx(HOUSES_DB, abs=0.05)


@pytest.mark.parametrize("cell_m", [2, 10, 30])
def test_a_wide_field_stays_open(tmp_path, cell_m):
    loss_db = cover_loss_db(tmp_path, cell_m, lambda _, north: np.where(abs(north) < 130, 30, 50))
    assert loss_db == 0


@pytest.mark.shared
@pytest.mark.slow
def test_better_data_predicts_chengdu_no_worse(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    import surveys

    city = DATA / "surveys" / surveys.CITY
    one_class, *detailed = (
        np.sqrt(np.mean(surveys.city_errors_db(city, keys) ** 2))
        for keys in surveys.city_inputs(city).values()
    )
    assert max(detailed) <= min(15, one_class + 1)
