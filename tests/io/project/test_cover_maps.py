"""How [land_cover] is read: legends, gaps, several tiles, and what is refused."""

import numpy as np
import pytest
from pyproj import CRS

import visada
from visada.io.project.environment import read_environment
from visada.io.reach import Reach
from visada.running import Run
from visada.studies.project_file import open_project
from visada.terrain.grid import Grid, Window
from visada.terrain.land_cover import CoverClass

from pencil_cover import AT_3500, two_classes
from support import LAT, LON, assumed, cover, landscape, write_raster


def environment_of(land_cover, terrain=None):
    keys = {"terrain": terrain or {"flat_m": 0}, "land_cover": land_cover}
    return read_environment(open_project(keys), 3.5, Reach([(LON, LAT)], 0), Run()).environment


def west_and_east(land_cover):
    classes = environment_of(land_cover).land_cover.classes_at([LON - 0.01, LON + 0.01], [LAT, LAT])
    return [CoverClass(each).label for each in classes]


@pytest.mark.parametrize(
    ("legend", "codes", "dtype", "expected"),
    [
        ("WorldCover", (80, 10), "uint8", ["water", "forest"]),
        ("nlcd", (24, 82), "uint8", ["urban", "open"]),
        ("corine", (112, 523), "int16", ["suburban", "water"]),
        ("corine", (1, 24), "int8", ["urban", "forest"]),  # its rasters count the codes from 1
        ({"base": "worldcover", "50": "dense_urban"}, (50, 40), "uint8", ["dense-urban", "open"]),
        ({"forest": [1, 2], "urban": 20000}, (2, 20000), "float32", ["forest", "urban"]),
    ],
)
def test_legends(tmp_path, legend, codes, dtype, expected):
    path = two_classes(tmp_path / "map.tif", *codes, dtype)
    assert west_and_east({"map": str(path), "legend": legend}) == expected


@pytest.mark.parametrize(("code", "nodata"), [(0, None), (77, 77)])
def test_no_data_goes_to_the_next_tile_and_then_to_the_default(tmp_path, code, nodata):
    first = str(two_classes(tmp_path / "a.tif", code, 10, nodata=nodata))
    second = str(two_classes(tmp_path / "b.tif", 80, 50))
    keys = {"legend": "worldcover", "default": "urban"}
    assert west_and_east(keys | {"map": first}) == ["urban", "forest"]
    assert west_and_east(keys | {"map": [first, second]}) == ["water", "forest"]


def test_places_with_no_class_take_a_default(tmp_path):
    land_cover = {"map": two_classes(tmp_path / "map.tif", 0, 50), "legend": "worldcover"}
    result = cover(tmp_path, maps=["level"], **AT_3500, land_cover=land_cover)
    assert assumed(result.summary)["land_cover.default"] == "open"  # on a flat Earth


@pytest.mark.parametrize(
    ("west", "cell", "crs", "lon"), [(-118.4, 1e-3, 32611, -118.3), (-180, 1.8, 32660, 180)]
)
def test_a_window_has_the_classes_of_its_centres(tmp_path, west, cell, crs, lon):
    codes = np.random.default_rng(1).choice(np.uint8([10, 30, 50, 80]), (200, 200))
    path = write_raster(tmp_path / "map.tif", codes, west, LAT + 0.1, (cell, 1e-3))
    land_cover = environment_of({"map": str(path), "legend": "worldcover"}).land_cover
    grid = Grid(crs=CRS(crs), cell=30)
    window = Window.around(*grid.row_col(lon, LAT)).grown(60)
    rows, cols = np.mgrid[window.top : window.bottom, window.left : window.right]
    exact = land_cover.classes_on(grid, rows, cols)
    assert len(np.unique(exact)) == 4
    assert np.mean(land_cover.classes_in(grid, window) == exact) > 0.999


def test_a_map_beside_the_terrain_is_not_taken_for_heights(tmp_path):
    landscape(tmp_path / "ground.tif", lambda east, _: 500 + 0 * east)
    path = str(two_classes(tmp_path / "area.tif", 300, 400, "int16"))
    land_cover = {"map": path, "legend": {"open": [300, 400]}}
    terrain = environment_of(land_cover, {"dem": str(tmp_path)}).terrain
    assert [tile.path.name for tile in terrain.dem] == ["ground.tif"]
    with pytest.raises(visada.InputError, match=r"terrain\.dem and land_cover\.map both find"):
        environment_of(land_cover, {"dem": path})


def test_an_unknown_code_is_refused_even_where_a_sample_misses_it(tmp_path):
    codes = np.full((1200, 1200), 30, np.uint8)
    codes[540:560, 540:560] = 37
    path = write_raster(tmp_path / "map.tif", codes, LON - 0.06, LAT + 0.06, 1e-4)
    with pytest.raises(visada.InputError, match=r"map\.tif: it holds the class code 37, which"):
        cover(tmp_path, **AT_3500, land_cover={"map": path, "legend": "worldcover"})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"legend": "nlcd"}, 'class codes 10, 50, which the legend "nlcd" does not have'),
        ({"legend": {"10": "forest"}}, "class code 50, which the project's legend does not"),
        ({"legend": None}, "land_cover.legend is needed to read the map"),
        ({"legend": "worldcovr"}, "Did you mean worldcover"),
        ({"legend": {"10": "trees"}}, 'there is no land cover class "trees"'),
        ({"legend": {"forest": "ten"}}, "does not pair a code with a class"),
        ({"legend": {"forest": 10, "open": [10]}}, "the code 10 has two classes"),
        ({"default": "suburb"}, "Did you mean suburban"),
        ({"heights_m": {"forrest": 9}}, "Did you mean forest"),
        ({"heights_m": {"forest": -1}}, "heights_m"),
        ({"map": "nowhere.tif"}, "land_cover.map finds no raster"),
        ({"map": [], "default": "open"}, "has no map to explain"),
        ({"map": [], "legend": None}, "needs a map, or a default"),
    ],
)
def test_bad_keys_are_refused(tmp_path, keys, message):
    usual = {"map": str(two_classes(tmp_path / "map.tif", 10, 50)), "legend": "worldcover"}
    given = {key: value for key, value in (usual | keys).items() if value is not None}
    with pytest.raises(visada.InputError, match=message):
        environment_of(given)
