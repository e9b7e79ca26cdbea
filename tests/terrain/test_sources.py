"""Terrain as portals deliver it: archives, companions, units and datums. All of it is invented."""

import gzip
import shutil
import tarfile
import zipfile

import numpy as np
import pytest
import rasterio
from rasterio.transform import from_origin

import visada
from visada import InputError
from visada.io.project.environment import read_environment
from visada.io.reach import Reach
from visada.running import Run
from visada.studies.project_file import open_project
from visada.terrain.tiles import RasterSource, content_digest

from support import LAT, LON, cover, project, write_raster

SECOND = 1 / 3600
CORNER = LON - 100.5 * SECOND, LAT + 100.5 * SECOND


def raster(path, value, dtype="float32", crs="EPSG:4326", **band):
    """Write 201 cells square around the usual site. `band` sets such things as units."""
    write_raster(path, np.broadcast_to(value, (201, 201)).astype(dtype), *CORNER, SECOND, crs)
    with rasterio.open(path, "r+") as file:
        for name, setting in band.items():
            setattr(file, name, (setting,))
    return path


def stripes(*values):
    return np.resize(values, 201)


def read(folder, **terrain):
    document = open_project(project(folder, terrain=terrain))
    return read_environment(document, 28, Reach([(LON, LAT)], 0), Run()).environment.terrain


def heights_m(tiles):
    """Return each tile's height at the usual site."""
    return [tile.at(np.array([LON]), np.array([LAT])).item() for tile in tiles]


def zipped(path, members):
    path.parent.mkdir(exist_ok=True)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


def virtual(path, source):
    path.write_text(
        f"""<VRTDataset rasterXSize="201" rasterYSize="201"><SRS>EPSG:4326</SRS>
        <GeoTransform>{CORNER[0]}, {SECOND}, 0, {CORNER[1]}, 0, {-SECOND}</GeoTransform>
        <VRTRasterBand dataType="Float32" band="1"><SimpleSource>
        <SourceFilename relativeToVRT="{int(source[0] != "/")}">{source}</SourceFilename>
        </SimpleSource></VRTRasterBand></VRTDataset>"""
    )
    return path


@pytest.fixture(scope="module")
def deliveries(tmp_path_factory):
    """One plateau at 40 m, packed in many ways."""
    folder = tmp_path_factory.mktemp("deliveries")
    tiff = raster(folder / "plain/land.tif", 40).read_bytes()
    hgt = np.full((1201, 1201), 40, ">i2").tobytes()
    zipped(folder / "nasa/NASADEM_HGT_n34w119.zip", {"n34w119.hgt": hgt, "n34w119.num": "1"})
    inner = zipped(folder / "folder.zip", {"a/b/land.tif": tiff, "__MACOSX/a/._land.tif": "x"})
    zipped(folder / "order.zip", {"part.zip": inner.read_bytes(), "licence.pdf": "x"})
    (folder / "gz").mkdir()
    (folder / "gz/N34W119.hgt.gz").write_bytes(gzip.compress(hgt, 1))
    with tarfile.open(folder / "land.tar.gz", "w:gz") as archive:
        archive.add(folder / "plain/land.tif", "./x/land.tif")
    (folder / "xyz").mkdir()
    points = "".join(f"{LON + j / 8} {LAT - i / 8} 40\n" for i in (-1, 0, 1) for j in (-1, 0, 1))
    (folder / "xyz/a.xyz").write_text(points)
    (folder / "xyz/b.txt").write_text(points)
    return folder


@pytest.mark.parametrize("key", ["dem", "surface", "clutter", "vegetation"])
def test_every_key_reads_every_packing(deliveries, key):
    names = (
        *("nasa", "folder.zip", "order.zip", "gz", "gz/N34W119.hgt.gz", "land.tar.gz", "*.tar.gz"),
        *("xyz", "xyz/*.xyz", "xyz/*.txt", "folder.zip/a", "folder.zip/a/*/*.tif", "pla*"),
        *("/vsizip/folder.zip/a/b/land.tif", "/vsigzip/gz/N34W119.hgt.gz"),
        f"/vsitar/{deliveries}/land.tar.gz/x/land.tif",
    )
    for name in names:
        terrain = read(deliveries, crs="EPSG:4326", **{key: name})
        assert heights_m(getattr(terrain, key)) == [40], name
        assert not terrain.warnings
    assert not list(deliveries.rglob("*.properties"))


def test_a_gzipped_tile_that_is_replaced_is_read_afresh(tmp_path):
    for height_m in (40, 900):
        noise = np.random.default_rng(height_m).integers(0, 2, (1201, 1201))
        hgt = (height_m + noise).astype(">i2").tobytes()
        (tmp_path / "N34W119.hgt.gz").write_bytes(gzip.compress(hgt, 1))
        assert heights_m(read(tmp_path, dem="N34W119.hgt.gz").dem) == [
            pytest.approx(height_m, abs=1)
        ]


def test_a_bad_delivery_is_refused_with_its_own_cause(tmp_path):
    zipped(tmp_path / "papers.zip", {"licence.pdf": "x"})
    (tmp_path / "cut.zip").write_bytes((tmp_path / "papers.zip").read_bytes()[:30])
    (tmp_path / "land.7z").write_text("7z")
    causes = {"papers.zip": "finds no raster", "cut.zip": "Download it again", "land.7z": "Unpack"}
    for name, cause in causes.items():
        with pytest.raises(InputError, match=cause):
            read(tmp_path, dem=name)


def test_a_cloud_of_points_among_tiles_is_named_and_stops_nothing(tmp_path):
    raster(tmp_path / "dem/tiles/land.tif", 40)
    (tmp_path / "dem/survey.xyz").write_text("station,x\nnone")
    terrain = read(tmp_path, dem="dem")
    assert heights_m(terrain.dem) == [40]
    assert "survey.xyz" in terrain.warnings[0]


@pytest.mark.parametrize(
    ("name", "values", "dtype"),
    [
        ("ALPSMLC30_N034W119_MSK.tif", 0, "uint8"),
        ("ASTGTMV003_N34W119_num.tif", 9, "int16"),
        ("Copernicus_DSM_10_N34_00_W119_00_HEM.tif", 0.7, "float32"),
        ("a_hillshade.tif", 0.7, "float32"),
        ("a_slope.tif", 12.5, "float32"),
        ("a.tif", stripes(0, 1), "uint8"),
        ("a.tif", stripes(*range(150, 210)), "uint8"),
        ("a.tif", stripes(10, 30, 50, 80), "uint8"),
    ],
)
def test_what_comes_with_a_tile_is_left_out_and_named(tmp_path, name, values, dtype):
    raster(tmp_path / "dem" / name, values, dtype)
    raster(tmp_path / "dem/z.tif", 700)
    terrain = read(tmp_path, dem="dem")
    assert heights_m(terrain.dem) == [700]
    (doubt,) = terrain.warnings
    assert "Left out" in doubt and name in doubt


def test_heights_with_an_unlucky_name_or_type_are_kept(tmp_path):
    raster(tmp_path / "dem/extract_by_mask.tif", stripes(*np.linspace(60, 70, 201)))
    raster(tmp_path / "dem/lowland.tif", stripes(*range(60, 70)), "uint8")
    terrain = read(tmp_path, dem="dem")
    assert len(terrain.dem) == 2 and not terrain.warnings


def test_class_codes_are_no_heights(tmp_path):
    raster(tmp_path / "sure.tif", stripes(112, 121, 211, 311, 324, 512), "uint16")
    with pytest.raises(InputError, match=r"sure.tif.*CORINE"):
        read(tmp_path, clutter="sure.tif")
    raster(tmp_path / "maybe.tif", stripes(10, 50, 80), "uint8")
    with pytest.raises(InputError, match=r'WorldCover.*add trusted = \["maybe.tif"\]'):
        read(tmp_path, clutter="maybe.tif")
    assert len(read(tmp_path, clutter="maybe.tif", trusted="maybe.tif").clutter) == 1


@pytest.mark.parametrize("name", ["tiles", "tiles/valley_slope.tif"])
def test_a_map_of_slopes_that_stands_alone_is_refused(tmp_path, name):
    raster(tmp_path / "tiles/valley_slope.tif", stripes(2, 14, 31), "float32")
    with pytest.raises(InputError, match=r"valley_slope.tif: this looks like .* derived"):
        read(tmp_path, dem=name)
    assert len(read(tmp_path, dem=name, trusted="tiles/*").dem) == 1


def test_a_folder_leaves_out_own_maps_and_the_files_of_other_keys(tmp_path):
    raster(tmp_path / "z.tif", 700)
    raster(tmp_path / "roofs.tif", 9)
    raster(tmp_path / "untagged.tif", -60, units="dBm", descriptions="Level")
    results = cover(tmp_path, maps="level", terrain={"dem": "z.tif"}).folder
    with rasterio.open(shutil.copy(results / "level.tif", tmp_path)) as file:
        assert "VISADA_RESULT" in file.tags()
    terrain = read(tmp_path, dem=".", clutter="roofs.tif")
    assert heights_m(terrain.dem) == [700] and not terrain.warnings
    with pytest.raises(InputError, match="a map that Visada drew"):
        read(tmp_path, dem="level.tif", dem_unit="m")


def test_a_transparent_cell_has_no_height(tmp_path):
    place = {"crs": "EPSG:4326", "transform": from_origin(*CORNER, SECOND, SECOND)}
    with rasterio.open(
        tmp_path / "cut.tif", "w", "GTiff", 201, 201, 2, dtype="int16", alpha="YES", **place
    ) as file:
        file.write(np.zeros((2, 201, 201), "int16"))
    assert np.isnan(heights_m(read(tmp_path, dem="cut.tif").dem)).all()


@pytest.mark.parametrize(
    ("band", "expected_m"),
    [
        ({"units": "cm"}, 10),
        ({"units": "decimetres"}, 100),
        ({"units": "m a.s.l."}, 1000),
        ({"units": "Foot_US"}, 304.8006),
        ({"units": "pies"}, 304.8),
        ({"units": "unknown"}, 1000),
        ({"descriptions": "Elevation (ft)"}, 304.8),
    ],
)
def test_a_unit_counts_wherever_it_is_stated(tmp_path, band, expected_m):
    raster(tmp_path / "land.tif", 1000, **band)
    virtual(tmp_path / "all.vrt", "land.tif")
    terrain = read(tmp_path, dem=["land.tif", "all.vrt"])
    assert heights_m(terrain.dem) == pytest.approx([expected_m] * 2, abs=1e-4)


@pytest.mark.parametrize("label", ["fathoms", "0.1 m", "m/s"])
def test_an_unknown_unit_is_asked_for(tmp_path, label):
    raster(tmp_path / "land.tif", 100, units=label)
    with pytest.raises(InputError, match=f'"{label}", which is not known.*dem_unit'):
        read(tmp_path, dem="land.tif")
    assert heights_m(read(tmp_path, dem="land.tif", dem_unit="m").dem) == [100]


def test_the_projects_unit_is_for_the_files_that_state_none(tmp_path):
    raster(tmp_path / "county.tif", 1250)
    raster(tmp_path / "world.tif", 381, units="m")
    terrain = read(tmp_path, dem=["county.tif", "world.tif"], surface="world.tif", dem_unit="ft")
    assert heights_m(terrain.dem + terrain.surface) == pytest.approx([381] * 3)
    assert "overrules" in read(tmp_path, dem="world.tif", dem_unit="ft").warnings[0]


@pytest.mark.parametrize("key", ["dem", "surface"])
def test_ellipsoidal_heights_need_a_geoid(tmp_path, monkeypatch, key):
    monkeypatch.setattr("visada.terrain.tiles._GRID_NAMES", ("invented geoid.tif",))
    monkeypatch.setattr("pyproj.datadir.get_user_data_dir", lambda: str(tmp_path))
    raster(tmp_path / "drone.tif", 165, crs="EPSG:4979")
    with pytest.raises(InputError, match=r"above the ellipsoid.*EPSG:4326"):
        read(tmp_path, **{key: "drone.tif"})
    write_raster(tmp_path / "invented geoid.tif", np.full((9, 9), -35, "float32"), -123, 39, 1)
    assert heights_m(getattr(read(tmp_path, **{key: "drone.tif"}), key)) == [200]


def test_a_change_at_any_depth_changes_the_fingerprint(tmp_path):
    virtual(tmp_path / "outer.vrt", "inner.vrt")
    virtual(tmp_path / "inner.vrt", "land.tif")
    virtual(tmp_path / "packed.vrt", f"/vsizip/{tmp_path}/land.zip/land.tif")

    def fingerprints(height_m):
        tiff = raster(tmp_path / "land.tif", height_m).read_bytes()
        zipped(tmp_path / "land.zip", {"land.tif": tiff})
        terrain = read(tmp_path, dem=["outer.vrt", "packed.vrt", "land.zip"])
        found = [tile.fingerprint() for tile in terrain.dem]
        assert found == [tile.fingerprint() for tile in terrain.dem]
        return set(found)

    assert len(fingerprints(100) | fingerprints(200)) == 6


def test_what_is_on_no_disk_is_never_taken_as_unchanged(tmp_path):
    with rasterio.MemoryFile(raster(tmp_path / "land.tif", 40).read_bytes()) as memory:
        assert heights_m(read(tmp_path, dem=memory.name).dem) == [40]
        source = RasterSource.of_file(virtual(tmp_path / "all.vrt", memory.name))
        assert content_digest(source) != content_digest(source)


def test_a_run_reads_a_zipped_folder(tmp_path):
    zipped(tmp_path / "land.zip", {"x/a.tif": raster(tmp_path / "a.tif", 40).read_bytes()})
    summary = visada.check(project(tmp_path, terrain={"dem": "land.zip"})).summary
    assert summary["terrain"]["tiles"][0]["heights_m"] == [40, 40]
