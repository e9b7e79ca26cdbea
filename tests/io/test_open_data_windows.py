"""Bare earth and canopy, read by windows from a server on this machine."""

import numpy as np
import pytest

import visada
from visada.errors import VisadaError
from visada.io.downloads import bucket

from support import assumed, moved, project

USGS = "/3dep/StagedProducts/Elevation/13/TIFF/current/{0}/USGS_13_{0}.tif"
HALF_EQUATOR_M = 20_037_508.34
# By hand, the usual site is in column 175 and row 408 of zoom 10: 0010101111 and 0110011000.
CANOPY = "/canopy/chm/0230123111.tif"


@pytest.fixture(autouse=True)
def no_waiting(monkeypatch):
    monkeypatch.setattr(bucket, "RETRY_WAITS_S", (0, 0, 0))


def add_slope(buckets, name="n35w119", west=-119):
    """Add ground that is at 100 m at 34° N, and rises by 1 m with each thousandth of a degree."""
    lats = 35 - (np.arange(2048) + 0.5) / 2048
    heights_m = np.float32(100 + 1000 * (lats - 34))[:, None].repeat(2048, axis=1)
    buckets.add_blocked(USGS.format(name), heights_m, (west, 34, west + 1, 35), "EPSG:4269")


def add_wood(buckets, mask=None):
    side_m = 2 * HALF_EQUATOR_M / 1024
    west, north = 175 * side_m - HALF_EQUATOR_M, HALF_EQUATOR_M - 408 * side_m
    bounds = west, north - side_m, west + side_m, north
    buckets.add_blocked(CANOPY, np.full((2048, 2048), 20, np.uint8), bounds, "EPSG:3857", mask)


def path_to(folder, place):
    return visada.profile(folder, to=(place["lat"], place["lon"]), report=False).summary


def test_only_windows_of_3dep_are_read_and_a_second_run_needs_no_server(tmp_path, buckets):
    add_slope(buckets)
    project(tmp_path, [{"lat": 34.25, "lon": -118.25}], terrain={"dem": "3DEP"})
    path = path_to(tmp_path, {"lat": 34.26, "lon": -118.26})
    assert path["to"]["ground_amsl_m"] == pytest.approx(360, abs=0.05)
    assert "Geological Survey" in path["credits"][0]
    assert 0 < buckets.bytes_sent < len(buckets.files[USGS.format("n35w119")]) / 4
    buckets.close()
    across_a_seam = path_to(tmp_path, {"lat": 34.245, "lon": -118.245})
    assert across_a_seam["to"]["ground_amsl_m"] == pytest.approx(345, abs=0.05)


def test_beyond_3dep_another_source_is_needed(tmp_path, buckets):
    project(tmp_path, terrain={"dem": "3dep"})
    with pytest.raises(visada.InputError, match="only the United States"):
        visada.check(tmp_path)
    buckets.add_terrain(34, -119, 70)
    project(tmp_path, terrain={"dem": ["3dep", "copernicus"]})
    path = path_to(tmp_path, moved(0, 500))
    assert path["to"]["ground_amsl_m"] == pytest.approx(70)
    assert assumed(path)["terrain.dem"] == "no 3DEP in n35w119"
    assert len(path["credits"]) == 1


@pytest.mark.parametrize("fault", ["another place", "cut short"])
def test_a_wrong_tile_is_refused_and_not_kept(tmp_path, buckets, fault):
    add_slope(buckets, west=-100 if fault == "another place" else -119)
    if fault == "cut short":
        buckets.files[USGS.format("n35w119")] = buckets.files[USGS.format("n35w119")][:100_000]
    project(tmp_path, terrain={"dem": "3dep"})
    with pytest.raises(VisadaError, match=r"failed 4 times.*VISADA_3DEP_URL"):
        visada.check(tmp_path)
    add_slope(buckets)
    assert path_to(tmp_path, {"lat": 34.11, "lon": -118.3})["to"]["ground_amsl_m"] == (
        pytest.approx(210, abs=0.05)
    )


@pytest.mark.parametrize("is_masked", [False, True])
def test_the_canopy_blocks_a_path_unless_it_is_masked(tmp_path, buckets, is_masked):
    add_wood(buckets, mask=np.full((2048, 2048), not is_masked))
    project(tmp_path, terrain={"vegetation": "meta-canopy"}, area={"range_km": 0.5})
    path = path_to(tmp_path, moved(0, 400))
    assert path["line_of_sight"] == is_masked
    assert "Meta and WRI (CC BY 4.0)" in path["credits"][0]


def test_a_canopy_tile_that_the_index_names_must_be_there(tmp_path, buckets):
    buckets.files["/canopy/tiles.geojson"] = (
        b'{"features": [{"properties": {"tile": "0230123111"}}]}'
    )
    project(tmp_path, terrain={"vegetation": "meta-canopy"}, area={"range_km": 0.5})
    with pytest.raises(visada.InputError, match=r"0230123111\.tif: the server does not have it"):
        visada.check(tmp_path)
