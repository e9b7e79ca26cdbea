"""Trees take signal by the depth of foliage. Expected values are P.833's formula, by pencil."""

import math

import numpy as np
import pytest
from group_support import study
from scipy.ndimage import gaussian_filter

import visada
from visada.propagation.foliage import Foliage, foliage_loss_db, usual_foliage
from visada.terrain.diffraction import diffraction_db, has_line_of_sight
from visada.terrain.elevation import HeightWindow
from visada.terrain.grid import Origin
from visada.terrain.profile import cut_profile
from visada.terrain.single_paths import trace_heights, trace_points
from visada.terrain.sweep import sweep
from visada.terrain.trees import Trees

import hops
from support import DATA, Map, cover, landscape, moved, project, read_rows

BAND = {"first_mhz": 3500, "channels": 1}
AT_900_M = moved(90, 900)


def p833_db(depth_m, db_per_m=0.7, max_db=40):
    return max_db * (1 - math.exp(-db_per_m * depth_m / max_db))


def belt(depth_m, height_m=40):
    return lambda east, north: height_m * ((east > 500) & (east < 500 + depth_m))


def keys_with(folder, trees, pixel_m=10, **terrain):
    raster = landscape(folder / "trees.tif", trees, crs="EPSG:32611", cell=5, cells=420)
    return {
        "terrain": {"flat_m": 50, "vegetation": raster, **terrain},
        "area": {"range_km": 1, "resolution_m": pixel_m},
        "band": BAND,
    }


def level_map(folder, **keys):
    return Map(cover(folder, maps=["level"], **keys), "level")


def lost_at_900_m_db(folder, keys):
    """Return what the map has less there than with no trees."""
    bare = keys | {"terrain": {"flat_m": 50}, "propagation": {}}
    return level_map(folder / "bare", **bare).at(**AT_900_M) - level_map(folder, **keys).at(
        **AT_900_M
    )


def path_to_900_m(folder, keys):
    to = AT_900_M["lat"], AT_900_M["lon"]
    return visada.profile(project(folder, **keys), to=to, report=False).summary


@pytest.mark.parametrize(
    ("ghz", "db_per_m", "max_db"),
    [(0.949, 0.17, 26.5), (1.8522, 0.30, 29.0), (2.1175, 0.34, 34.1)],  # P.833's table 1
)
def test_the_defaults_are_near_the_forest_that_p833_measured(ghz, db_per_m, max_db):
    assert usual_foliage(ghz).db_per_m == pytest.approx(db_per_m, rel=0.25)
    assert usual_foliage(ghz).max_db == pytest.approx(max_db, abs=3.5)


@pytest.mark.parametrize("pixel_m", [5, 30, 90])
def test_a_belt_takes_its_depth_at_any_pixel_size(tmp_path, pixel_m):
    keys = keys_with(tmp_path, belt(20), pixel_m)
    assert lost_at_900_m_db(tmp_path, keys) == pytest.approx(p833_db(20), abs=0.5)


@pytest.mark.parametrize("pixel_m", [5, 90])
def test_a_subscriber_in_a_wood_is_reached_through_its_roof(tmp_path, pixel_m):
    """From 190 m, the ray falls 1 in 5, so 8 m under the canopy are 40.8 m of foliage."""
    keys = keys_with(tmp_path, lambda east, north: 18 + 0 * east, pixel_m)
    to = AT_900_M["lat"], AT_900_M["lon"]
    path = visada.profile(project(tmp_path, [{"height_m": 190}], **keys), to=to, report=False)
    assert path.summary["foliage_db"] == pytest.approx(p833_db(8 * math.hypot(1, 5)), abs=0.3)


def test_the_budget_has_a_line_for_foliage_and_the_trees_block_sight(tmp_path):
    path = path_to_900_m(tmp_path, keys_with(tmp_path, belt(20)))
    budget = {line["term"]: line["value"] for line in path["budget"]}
    assert budget["Foliage"] == pytest.approx(-p833_db(20), abs=0.3)
    assert budget["Diffraction"] == 0
    assert not path["line_of_sight"]
    assert path["sinr_db"] == pytest.approx(path["level_dbm"] - path["noise_dbm"], abs=0.05)


def test_no_belt_takes_more_than_an_opaque_one(tmp_path):
    keys = keys_with(tmp_path, belt(200, height_m=19))
    dense = keys["terrain"] | {"vegetation_db_per_m": 100, "vegetation_max_db": 200}
    opaque = level_map(tmp_path / "o", **keys | {"terrain": dense})
    leafy = level_map(tmp_path / "l", **keys)  # 200 m would take 39 dB, but the ray is near the top
    assert leafy.at(**AT_900_M) == pytest.approx(opaque.at(**AT_900_M), abs=0.02)


def test_a_hop_and_its_interferer_both_cross_the_belt(tmp_path):
    raster = keys_with(tmp_path, belt(20, height_m=70))["terrain"]["vegetation"]
    land = "terrain.flat_m = 0\narea.resolution_m = 10\n"
    beside = [moved(0, 100, **end) for end in (moved(0, 0), AT_900_M)]
    links = [hops.hop(moved(0, 0), AT_900_M), hops.hop(*beside)]
    bare, _ = hops.design(tmp_path, links, land)
    trees = f"terrain.vegetation = '{raster}'\nterrain.vegetation_db_per_m = 0.7"
    leafy, _ = hops.design(tmp_path, links, land + trees)
    assert leafy["foliage_db"] == pytest.approx(p833_db(20), abs=0.3)
    spared_db = bare["degradation_db"] - leafy["degradation_db"]  # both are far above the noise
    assert spared_db == pytest.approx(p833_db(20), abs=0.3)


def test_groups_hear_each_other_through_the_belt(tmp_path):
    def heard_dbm(depth_m):
        trees = belt(depth_m, height_m=70)
        keys = keys_with(tmp_path, trees, vegetation_db_per_m=0.7, vegetation_max_db=32)
        land = {"terrain": keys["terrain"], "area": {"range_km": 0.1, "resolution_m": 10}}
        return study(tmp_path, [{}, AT_900_M], {"heights_m": [30]}, **land)[0]["i_dbm"]

    assert heard_dbm(0) - heard_dbm(20) == pytest.approx(p833_db(20, max_db=32), abs=0.3)


def test_new_constants_are_traced_anew(tmp_path):
    keys = keys_with(tmp_path, belt(20))
    for db_per_m, max_db in [(0.3, 40), (0.3, 8), (2, 8)]:
        keys["terrain"] |= {"vegetation_db_per_m": db_per_m, "vegetation_max_db": max_db}
        expected_db = p833_db(20, db_per_m, max_db)
        assert lost_at_900_m_db(tmp_path, keys) == pytest.approx(expected_db, abs=0.3)


def test_constants_with_no_trees_are_named(tmp_path):
    no_trees = {"terrain": {"vegetation_db_per_m": 1}}
    assert "names no vegetation" in str(path_to_900_m(tmp_path, no_trees))


def wooded_hills(seed, cells, relief_m):
    rng = np.random.default_rng(seed)
    land, woods = (gaussian_filter(rng.normal(size=(cells, cells)), 6) for _ in range(2))
    ground = np.float32(land / land.std() * relief_m)
    solid = np.float32(ground + 8 * (rng.random(land.shape) < 0.002))
    wooded = np.float32(woods > 0.6 * woods.std())
    top = np.maximum(solid, ground + 15 * wooded)
    quality = np.zeros(land.shape, np.uint8)
    heights = HeightWindow(ground, solid, top, quality, Trees(solid, wooded, 15 * wooded))
    foot_m = float(ground[40, 41])
    frame = 0.0, 20.0, -20.0, 0.0
    wave = 3.5, 8.5e6, 0.58, Foliage(0.7, 40.0)
    return heights, Origin(40.3, 40.6, foot_m + (12 if seed % 2 else 45), foot_m, *frame, *wave)


@pytest.mark.parametrize(("seed", "relief_m"), [(0, 0), (1, 3), (2, 15)])
def test_sweeps_and_rays_agree_with_the_plain_profile(seed, relief_m):
    heights, origin = wooded_hills(seed, 300, relief_m)
    rows, cols = np.random.default_rng(seed).integers(2, 298, (2, 300))
    ground = heights.ground[rows, cols].astype(float)
    plain = [
        cut_profile(heights, origin, *end)
        for end in zip(rows, cols, ground + 6, ground, strict=True)
    ]
    expected_db = np.array([path.diffraction_db + path.foliage_db for path in plain])
    assert np.mean([path.foliage_db > 3 for path in plain]) > 0.3

    rays, _ = trace_points(heights, origin, rows, cols, ground + 6, ground)
    assert diffraction_db(rays) == pytest.approx(expected_db, abs=0.3)
    assert has_line_of_sight(rays).tolist() == [path.clearances.min() >= 0.58 for path in plain]
    by_height = trace_heights(heights, origin, rows, cols, ground, np.array([30.0, 6.0]))
    assert by_height[:, 1].tolist() == rays.tolist()
    swept = sweep(heights, origin, heights.ground, 6, 1e6)[rows, cols]
    assert np.quantile(np.abs(diffraction_db(swept) - expected_db), 0.9) <= 1


@pytest.mark.shared
def test_the_defaults_meet_the_mean_loss_of_a_pine_wood_at_28_ghz():
    """The whole of each path is in the wood. With no trees, the mean error is 33 dB."""
    errors_db = []
    for row in read_rows(DATA / "surveys" / "nist-forest-28ghz" / "survey.csv"):
        slant_m = float(row["slant_m"])
        predicted_db = (
            61.39 + 20 * math.log10(slant_m) + foliage_loss_db(slant_m, usual_foliage(28))
        )
        errors_db.append(predicted_db - float(row["path_loss_db"]))
    assert abs(np.mean(errors_db)) < 5
