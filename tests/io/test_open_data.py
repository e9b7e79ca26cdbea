"""Downloads, from a server on this machine. No test reaches any other address."""

import shutil
import ssl
import subprocess

import certifi
import numpy as np
import pytest
import rasterio

import visada
from visada.io.cached_files import replacing
from visada.io.downloads import bucket
from visada.io.downloads.tiles import copernicus_terrain, worldcover_classes
from visada.io.reach import Reach
from visada.running import Run

from buckets import Buckets
from pencil_network import network
from support import write_raster

CORNER = {"lat": 45.0, "lon": 7.0}
INLAND = {"lat": 45.5, "lon": 7.5}
KEYS = {"terrain": {"dem": "copernicus"}, "area": {"range_km": 4, "resolution_m": 400}}


@pytest.fixture(autouse=True)
def no_waiting(monkeypatch):
    monkeypatch.setattr(bucket, "RETRY_WAITS_S", (0, 0, 0))


def ground_m(folder, lat, lon):
    return visada.profile(folder, to=(lat, lon), report=False).summary["to"]["ground_amsl_m"]


def cached(buckets, pattern):
    return sorted((buckets.folder / "cache/downloads").rglob(pattern))


def fetch(lat=45.5, lon=7.5):
    """Return the terrain around one place, as a project that names Copernicus gets it."""
    return copernicus_terrain(Reach([(lon, lat)], 1000), "project.toml", Run())


def test_four_tiles_meet_and_a_second_run_needs_no_server(tmp_path, buckets):
    for number, (south, west) in enumerate([(44, 6), (44, 7), (45, 6), (45, 7)]):
        buckets.add_terrain(south, west, 100 + number)
    buckets.add_terrain(45, 8, 500)
    network(tmp_path, [CORNER], **KEYS)
    stages = []
    result = visada.draw_coverage(
        tmp_path, maps=["level"], progress=lambda *told: stages.append(told)
    )
    assert stages[0] == ("Downloading 4 tiles of terrain, 0.2 MB", 0)
    assert len(buckets.requests) == 4
    assert "Airbus Defence and Space" in (result.folder / "report.html").read_text("utf-8")
    with rasterio.open(result.folder / "level.tif") as file:
        assert "produced using Copernicus WorldDEM-30 ©" in file.tags()["TIFFTAG_COPYRIGHT"]
    buckets.close()
    assert [ground_m(tmp_path, 44.98, 6.98), ground_m(tmp_path, 45.02, 7.02)] == pytest.approx(
        [100, 103]
    )


def test_only_a_tile_that_neither_list_has_is_sea(tmp_path, buckets):
    buckets.add_terrain(45, 7, 20)
    buckets.add_terrain(45, 6, 21, bucket="90")
    network(tmp_path, [{"lat": 45.01, "lon": 7.01}], **KEYS)
    summary = visada.draw_coverage(tmp_path, maps=["level"], report=False).summary
    assert "GLO-90 in N45E006" in [each["value"] for each in summary["assumptions"]]
    assert summary["terrain"]["missing_km2"] == 0
    buckets.close()
    assert [ground_m(tmp_path, 44.98, 7.01), ground_m(tmp_path, 45.03, 6.98)] == pytest.approx(
        [0, 21]
    )


@pytest.mark.parametrize("is_listed", [True, False])
def test_a_404_is_no_sea(tmp_path, buckets, is_listed):
    del buckets.files[buckets.add_terrain(45, 7, 20)]
    if not is_listed:
        del buckets.files["/30/tileList.txt"]
    with pytest.raises(visada.InputError, match=r"N45_00_E007.*404"):
        visada.check(network(tmp_path, [INLAND], **KEYS))


@pytest.mark.parametrize("fault", ["busy", "cut", "page"])
def test_a_spoilt_download_is_tried_again_and_never_kept(tmp_path, buckets, fault):
    tile = buckets.add_terrain(45, 7, 20)
    network(tmp_path, [INLAND], **KEYS)
    buckets.faults[tile] = [fault] * 6
    with pytest.raises(visada.VisadaError, match="failed 4 times"):
        ground_m(tmp_path, 45.51, 7.5)
    assert cached(buckets, "*.*") == []
    assert ground_m(tmp_path, 45.51, 7.5) == pytest.approx(20)


@pytest.mark.parametrize("has_checksum", [True, False])
def test_a_tile_that_was_cut_short_in_the_cache_is_fetched_again(buckets, has_checksum):
    whole = buckets.files[buckets.add_terrain(45, 7, 20)]
    (path,) = fetch().files
    for length in (0, 8, 150, 300, 1000, len(whole) // 2, len(whole) - 1):
        path.write_bytes(whole[:length])
        for seal in [] if has_checksum else cached(buckets, "*.crc"):
            seal.unlink()
        assert fetch().files[0].read_bytes() == whole


def test_a_whole_tile_with_no_checksum_needs_no_server(buckets):
    buckets.add_terrain(45, 7, 20)
    files = fetch().files
    cached(buckets, "*.crc")[0].unlink()
    buckets.close()
    assert fetch().files == files


def test_changed_land_cover_that_can_still_be_read_is_fetched_again(buckets):
    buckets.add_cover(45, 6, code=10)
    reach = Reach([(7.5, 45.5)], 1000)
    (path,) = worldcover_classes(reach, "project.toml", Run()).files
    whole = path.read_bytes()
    path.write_bytes(whole.replace(bytes([10] * 100), bytes([80] * 100), 1))
    assert path.read_bytes() != whole
    assert worldcover_classes(reach, "project.toml", Run()).files[0].read_bytes() == whole


def test_damaged_tiles_that_visada_made_are_made_again_with_no_server(buckets):
    buckets.add_terrain(50, 7, 20)
    buckets.add_terrain(45, 7, 20, bucket="90")
    contents = {path: path.read_bytes() for path in fetch(lon=7.999).files}
    buckets.close()
    for path in contents:
        path.write_bytes(b"")
    assert {path: path.read_bytes() for path in fetch(lon=7.999).files} == contents


@pytest.mark.parametrize("listed", [b"", b"Copernicus_DSM_COG_10_N00_00_E006_00_DEM\n", b"Coper"])
def test_land_that_a_list_leaves_out_is_still_land(tmp_path, buckets, listed):
    buckets.add_terrain(45, 7, 640)
    buckets.files["/30/tileList.txt"] = listed
    assert ground_m(network(tmp_path, [INLAND], **KEYS), 45.51, 7.5) == pytest.approx(640)


def test_an_empty_list_makes_no_sea_and_is_forgotten(buckets):
    with pytest.raises(visada.VisadaError, match=r"tileList\.txt.*is empty"):
        fetch()
    whole = buckets.files[buckets.add_terrain(45, 7, 20)]
    assert fetch().files[0].read_bytes() == whole


def test_the_part_of_a_killed_run_goes_and_that_of_a_living_run_stays(buckets):
    buckets.add_terrain(45, 7, 20)
    (path,) = fetch().files
    path.with_name("killed.part").write_bytes(b"II*")
    with replacing(path.with_name("other.tif")) as living:
        living.write_bytes(b"II*")
        fetch()
        assert cached(buckets, "*.part") == [living]


@pytest.mark.parametrize(("south", "west"), [(45, 8), (44, 7)])
def test_a_90_m_tile_meets_its_30_m_neighbour(tmp_path, buckets, south, west):
    buckets.add_terrain(45, 7, 300, bucket="90")
    buckets.add_terrain(south, west, 300)
    # The test's cells are 1/40 and 1/120 degree, so the gap is 1/80 to 1/240 short of the edge.
    in_gap = (45.5, 8 - 1 / 120) if west == 8 else (45 + 1 / 120, 7.5)
    site = {"lat": in_gap[0] + 0.01, "lon": in_gap[1] - 0.01}
    assert ground_m(network(tmp_path, [site], **KEYS), *in_gap) == pytest.approx(300)


def test_each_product_that_is_used_gets_its_own_credit(buckets):
    buckets.add_terrain(45, 7, 300, bucket="90")
    buckets.add_terrain(45, 8, 300)
    (alone,) = fetch().credits
    assert "WorldDEM-90" in alone
    assert "WorldDEM-30" not in alone
    assert fetch(lon=8).credits == [alone.replace("DEM-90", "DEM-30"), alone]


@pytest.fixture
def secure(buckets, tmp_path, monkeypatch):
    """Serve one tile over TLS, with the certificate in `own.pem`, which nobody has signed."""
    if not shutil.which("openssl"):
        pytest.skip("openssl is not installed")
    request = (
        "openssl req -x509 -newkey rsa:2048 -nodes -keyout own.key -out own.pem -subj /CN=test "
        "-addext subjectAltName=IP:127.0.0.1"
    )
    subprocess.run(request.split(), cwd=tmp_path, check=True, capture_output=True)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(tmp_path / "own.pem", tmp_path / "own.key")
    server = Buckets(buckets.folder, tls)
    for name, value in server.environment.items():
        monkeypatch.setenv(name, value)
    yield server, server.add_terrain(45, 7, 20)
    server.close()


def test_a_certificate_is_trusted_if_certifi_has_its_authority(secure, tmp_path, monkeypatch):
    server, tile = secure
    with pytest.raises(visada.VisadaError, match=r"certificate is not trusted.*SSL_CERT_FILE"):
        fetch()
    monkeypatch.setattr(certifi, "where", lambda: str(tmp_path / "own.pem"))
    assert fetch().files[0].read_bytes() == server.files[tile]


def test_a_spoilt_tls_record_is_tried_again(secure, tmp_path, monkeypatch):
    server, tile = secure
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "own.pem"))
    server.faults[tile] = ["bad record"]
    assert fetch().files[0].read_bytes() == server.files[tile]
    assert server.requests == [tile, tile]


def test_a_tile_of_another_place_is_refused(tmp_path, buckets):
    buckets.files[buckets.add_terrain(45, 7, 20)] = buckets.files[buckets.add_terrain(46, 7, 20)]
    with pytest.raises(visada.VisadaError, match="another place"):
        visada.check(network(tmp_path, [INLAND], **KEYS))


def test_a_folder_of_that_name_wins(tmp_path, buckets):
    write_raster(
        tmp_path / "copernicus/own.tif", np.full((50, 50), 77, np.float32), 7.25, 45.75, 0.01
    )
    assert ground_m(network(tmp_path, [INLAND], **KEYS), 45.51, 7.5) == pytest.approx(77)
    assert buckets.requests == []


def test_worldcover_comes_with_its_legend_and_its_credit(tmp_path, buckets):
    buckets.add_cover(45, 6, code=10)

    def run(**land_cover):
        source = network(tmp_path, [INLAND], subscriber={"height_m": 2}, land_cover=land_cover)
        return visada.profile(source, to=(45.505, 7.5), report=False).summary["level_dbm"]

    assert run(default="open") - 10 > run(map="worldcover") == run(default="forest")
    assert "ESA WorldCover" not in str(visada.draw_coverage(tmp_path, report=False).summary)
    run(map="worldcover")
    assert "ESA WorldCover" in visada.draw_coverage(tmp_path, report=False).summary["credits"][0]


@pytest.mark.parametrize(
    ("lon_lats", "around_m", "names"),
    [
        ([(-43.2, -22.9)], 5000, ["S23W044"]),
        ([(-43.2, -22.9)], 12_000, ["S24W044", "S23W044"]),
        ([(179.99, 0.5), (-179.9, 0.5)], 0, ["N00E179", "N00W180"]),
        ([(0.5, 0.2), (1.8, 1.5)], 0, ["N00E000", "N00E001", "N01E001"]),
    ],
)
def test_the_squares_are_those_around_and_between_the_sites(lon_lats, around_m, names):
    squares = Reach(lon_lats, around_m).squares(side_deg=1)
    assert [square.north_south + square.east_west for square in squares] == names
