"""Point clouds as terrain. The invented street has a building or a tree 200 m north of the mast."""

import zipfile

import laspy
import numpy as np
import pytest
from laspy.vlrs.known import GeoKeyDirectoryVlr, GeoKeyEntryStruct

import visada
from visada.io import lidar

from clouds import BUILDING, GROUND, TREE, UTM, scan, scan_bilbao, write_cloud
from support import DATA, Map, cover, landscape, moved, project

US_FOOT_M = 1200 / 3937
AREA = {"range_km": 0.05, "resolution_m": 1}


def street(obstacle=BUILDING, ground=GROUND):
    def land(east, north):
        is_up = (abs(north - 200) < 10) & (abs(east) < 20)
        return 100 + 0.02 * north + 40 * is_up, np.where(is_up, obstacle, ground)

    return land


def path_to(folder, north_m=400, **terrain):
    project(folder, terrain=terrain, area=AREA)
    place = moved(0, north_m)
    return visada.profile(folder, to=(place["lat"], place["lon"], 5), report=False).summary


def ground_and_sight(path):
    return round(path["to"]["ground_amsl_m"], 1), path["line_of_sight"]


def geo_keys(*pairs):
    directory = GeoKeyDirectoryVlr()
    directory.geo_keys = [GeoKeyEntryStruct(key, 0, 1, value) for key, value in pairs]
    directory.geo_keys_header.number_of_keys = len(pairs)
    return [directory]


@pytest.mark.parametrize("name", ["a.las", "a.laz", "a.copc.laz", "A.LAZ"])
def test_ground_and_buildings_come_from_the_classes(tmp_path, name):
    write_cloud(tmp_path / name, *scan(street()))
    assert ground_and_sight(path_to(tmp_path, dem=name)) == (108, False)
    assert ground_and_sight(path_to(tmp_path, 150, dem=name, surface=name)) == (103, True)
    under_the_roof = path_to(tmp_path, 200, dem=name)
    assert under_the_roof["to"]["ground_amsl_m"] == pytest.approx(104, abs=0.1)


def test_trees_let_some_signal_through(tmp_path):
    write_cloud(tmp_path / "a.las", *scan(street(TREE)))
    path = path_to(tmp_path, dem="a.las", vegetation_db_per_m=0.5, vegetation_max_db=200)
    assert not path["line_of_sight"]
    assert "not used" not in str(path["warnings"])
    # P.833 through 20 m: 200 (1 - exp(-10 / 200)). Whole cells add up to a metre at each side.
    (foliage,) = (each for each in path["budget"] if each["term"] == "Foliage")
    assert foliage["value"] == pytest.approx(-9.75, abs=1)


@pytest.mark.parametrize("kind", ["low noise", "high noise", "wire", "withheld"])
def test_noise_and_withheld_points_are_dropped(tmp_path, kind):
    code = {"low noise": 7, "high noise": 18, "wire": 14, "withheld": BUILDING}[kind]
    x, y, z, classes = scan(street(code))
    write_cloud(tmp_path / "a.laz", x, y, z, classes, withheld=classes == BUILDING)
    assert ground_and_sight(path_to(tmp_path, dem="a.laz")) == (108, True)


def test_an_unclassified_cloud_is_a_surface_and_no_dem(tmp_path):
    write_cloud(tmp_path / "a.las", *scan(street(1, ground=0)))
    with pytest.raises(visada.InputError, match=r"a\.las: no point is classified as ground"):
        path_to(tmp_path, dem="a.las")
    landscape(tmp_path / "dem.tif", lambda _, north: 100 + 0.02 * north)
    assert ground_and_sight(path_to(tmp_path, dem="dem.tif", surface="a.las")) == (108, False)


def test_a_surface_includes_the_clouds_own_ground(tmp_path):
    write_cloud(tmp_path / "a.las", *scan(street(GROUND)))
    landscape(tmp_path / "dem.tif", lambda _, north: 100 + 0.02 * north)
    assert not path_to(tmp_path, dem="dem.tif", surface="a.las")["line_of_sight"]


@pytest.mark.parametrize(
    ("crs", "unit_m", "stated", "keys"),
    [
        ("EPSG:2229+6360", US_FOOT_M, {}, {}),
        ("EPSG:2229+5703", 1, {}, {}),
        ("EPSG:26911+6360", US_FOOT_M, {}, {}),
        ("EPSG:4269+5703", 1, {}, {}),
        ("EPSG:3857", 1, {}, {}),
        ("EPSG:2229", US_FOOT_M, {}, {"dem_unit": "us-ft"}),
        ("EPSG:2229", US_FOOT_M, {1024: 1, 3072: 2229, 4096: 5703, 4099: 9003}, {}),
        ("EPSG:2229", US_FOOT_M, {1024: 1, 3072: 2229, 4096: 6360}, {}),
        ("EPSG:2229", US_FOOT_M, {1024: 1, 3072: 26945, 3076: 9003, 4099: 9003}, {}),
        (UTM, 1, {1024: 1}, {"crs": UTM}),
    ],
)
def test_the_crs_and_the_vertical_unit_count(tmp_path, crs, unit_m, stated, keys):
    x, y, z, classes = scan(street(), crs)
    header = {"crs": None, "version": "1.2", "records": geo_keys(*stated.items())}
    write_cloud(tmp_path / "a.las", x, y, z / unit_m, classes, **header if stated else {"crs": crs})
    assert ground_and_sight(path_to(tmp_path, dem="a.las", **keys)) == (108, False)


@pytest.mark.parametrize(("crs", "cause"), [("EPSG:2229", "grid is in feet"), (None, "its CRS")])
def test_what_a_file_leaves_in_doubt_is_refused(tmp_path, crs, cause):
    write_cloud(tmp_path / "a.las", *scan(street(), crs or UTM), crs=crs)
    with pytest.raises(visada.InputError, match=cause):
        path_to(tmp_path, dem="a.las")


def test_a_folder_is_read_once_and_only_within_reach(tmp_path, monkeypatch):
    x, y, z, classes = scan(street())
    is_north = y > np.median(y) + 200  # the seam runs through the building
    for name, part in (("n", is_north), ("s", ~is_north)):
        write_cloud(tmp_path / f"tiles/{name}.laz", x[part], y[part], z[part], classes[part])
    write_cloud(tmp_path / "tiles/far.laz", x + 9000, y, z, classes)
    read = []
    chunks = lidar._chunks
    monkeypatch.setattr(
        lidar, "_chunks", lambda cloud: read.append(cloud.path.stem) or chunks(cloud)
    )
    for _ in range(2):
        assert ground_and_sight(path_to(tmp_path, dem="tiles")) == (108, False)
    assert read == ["n", "s"]
    write_cloud(tmp_path / "tiles/n.laz", x[is_north], y[is_north], z[is_north] + 1, GROUND)
    assert path_to(tmp_path, dem="tiles")["to"]["ground_amsl_m"] == pytest.approx(109, abs=0.05)


def test_a_large_file_is_read_in_blocks(tmp_path, monkeypatch):
    monkeypatch.setattr(lidar, "_BLOCK_M", 300)
    write_cloud(tmp_path / "a.las", *scan(street()))
    assert ground_and_sight(path_to(tmp_path, dem="a.las")) == (108, False)


@pytest.mark.parametrize(("spacing_m", "cell_m"), [(0.5, 1), (2, 2), (4, 4)])
def test_the_cells_follow_the_spacing_of_the_points(tmp_path, spacing_m, cell_m):
    write_cloud(tmp_path / "a.las", *scan(street(), spacing_m=spacing_m))
    assert not path_to(tmp_path, dem="a.las")["line_of_sight"]
    tiles = visada.check(tmp_path).summary["terrain"]["tiles"]
    assert {each["kind"]: each["cell_m"] for each in tiles} == {
        "dem": 2 * cell_m,
        "surface": cell_m,
    }


def test_a_river_with_no_returns_is_ground(tmp_path):
    x, y, z, classes = scan(street(), half_m=(400, 500), spacing_m=2)
    is_land = abs(y - np.median(y) - 330) > 50
    write_cloud(tmp_path / "a.las", x[is_land], y[is_land], z[is_land], classes[is_land])
    path = path_to(tmp_path, 330, dem="a.las")
    assert path["to"]["ground_amsl_m"] == pytest.approx(106.6, abs=0.2)


@pytest.mark.parametrize("name", ["a.las", "a.laz"])
@pytest.mark.parametrize("share", [0, 0.0001, 0.5])
def test_a_file_that_is_cut_short_is_refused(tmp_path, name, share):
    path = write_cloud(tmp_path / name, *scan(street()))
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(visada.InputError, match="Check that the file is whole"):
        path_to(tmp_path, dem=name)


def test_points_outside_the_headers_bounds_are_not_lost_silently(tmp_path):
    path = write_cloud(tmp_path / "a.las", *scan(street()))
    with laspy.open(path) as reader:
        header = reader.header
    header.maxs = header.maxs - [0, 350, 0]
    with path.open("r+b") as file:
        header.write_to(file)
    with pytest.raises(visada.InputError, match="outside the bounds"):
        path_to(tmp_path, dem="a.las")


def test_clouds_that_are_not_read_are_named(tmp_path):
    path = write_cloud(tmp_path / "tiles/a.las", *scan(street()))
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.write(path, "a.las")
    with pytest.raises(visada.InputError, match="Unpack it"):
        path_to(tmp_path, dem="a.zip")
    with pytest.raises(visada.InputError, match="Name it as dem or surface"):
        path_to(tmp_path, vegetation="tiles")
    landscape(tmp_path / "tiles/dem.tif", lambda _, north: 100 + 0.02 * north)
    assert "a.las (point clouds beside rasters" in str(path_to(tmp_path, dem="tiles")["warnings"])


@pytest.mark.shared
def test_a_cloud_of_bilbao_has_the_line_of_sight_of_its_rasters(tmp_path):
    city = DATA / "city"
    steps = 2.502 * (np.arange(400, 900) + 0.5)
    x, y = (each.ravel() for each in np.meshgrid(499_400 + steps, 4_797_200 - steps))
    cloud = write_cloud(tmp_path / "a.laz", *scan_bilbao(city, x, y), crs="EPSG:25830")
    rasters = {
        "dem": city / "bilbao-ground.tif",
        "clutter": city / "bilbao-building-heights.tif",
        "vegetation": city / "bilbao-tree-heights.tif",
    }
    mast = {"lat": 43.3128, "lon": -2.9873, "height_m": 45}
    in_view = []
    for name, terrain in (("rasters", rasters), ("cloud", {"dem": cloud})):
        area = {"range_km": 0.5, "resolution_m": 2.5}
        result = cover(tmp_path / name, [mast], ["visibility"], terrain=terrain, area=area)
        sites = Map(result, "visibility")
        in_view.append(sites.values[sites.polar(mast["lat"], mast["lon"])[1] < 500] > 0)
    assert 0.2 < in_view[0].mean() < 0.8
    assert np.mean(in_view[0] == in_view[1]) >= 0.98
