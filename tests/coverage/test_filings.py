"""What others take from a result: tiers' areas, the FCC's list, and an installer's sheet."""

import geopandas
import numpy as np
import pytest
import rasterio
import shapely

import visada

from pencil_network import free_space_db, network
from support import Map, landscape, moved, read_rows, write_rows

MODULATIONS = [
    {"name": "slow", "sinr_db": 10, "bits_per_hz": 3},
    {"name": "fast", "sinr_db": 20, "bits_per_hz": 12},
]
TIERS = [
    {"name": "Basic", "down_mbit_s": 15, "up_mbit_s": 2},
    {"name": "Fast", "down_mbit_s": 100.9, "up_mbit_s": 20},
]
SELLING = {
    "modulation": MODULATIONS,
    "tier": TIERS,
    "subscriber": {"power_dbm": 20},
    "band": {"downlink_share": 0.5},
    "area": {"range_km": 1.5, "resolution_m": 30},
}
SECTORS = [{"power_dbm": -5}]
"""With 30 dB of gain and -95 dBm of noise, 20 dB of SNR ends at 434 m, and 10 dB at 1,370 m."""
BDC = {"provider_id": 123456, "brand_name": "Invented Wireless"}


def file_for(folder, homes, **tables):
    tables = SELLING | {"bdc": BDC, "band": SELLING["band"] | {"bdc_technology": 70}} | tables
    table = write_rows(folder / "homes.csv", homes)
    return visada.draw_coverage(network(folder, SECTORS, **tables), subscribers=table, report=False)


def test_the_service_layer_has_a_valid_ring_for_each_tier(tmp_path):
    result = visada.draw_coverage(network(tmp_path, SECTORS, **SELLING), report=False)
    assert [Map(result, "tier").at(**moved(0, m)) for m in (300, 900, 1450)] == [2, 1, 0]
    layer = geopandas.read_file(result.folder / "network.gpkg", layer="service").set_index("tier")
    assert layer.is_valid.all()
    assert layer.area["Fast"] == pytest.approx(np.pi * 434**2, rel=0.04)
    assert layer.area["Basic"] == pytest.approx(np.pi * (1370**2 - 434**2), rel=0.02)
    assert layer["down_mbit_s"].to_dict() == {"Basic": 15, "Fast": 100.9}
    assert not (result.folder / "los_probability.tif").exists()


def test_a_ragged_service_area_is_valid_and_equals_its_map(tmp_path):
    heights_m = np.random.default_rng(1).uniform(100, 135, (200, 200))
    dem = landscape(
        tmp_path / "dem.tif",
        lambda east, north: heights_m[
            (east // 40).astype(int) % 200, (north // 40).astype(int) % 200
        ],
    )
    tables = {"terrain": {"dem": dem}, "area": {"resolution_m": 20}, "subscriber": {"height_m": 4}}
    project = network(tmp_path, propagation={"require_los": True}, **tables)
    result = visada.draw_coverage(project, report=False)
    (area,) = geopandas.read_file(result.folder / "network.gpkg", layer="service").geometry
    assert shapely.get_num_geometries(area) > 20
    assert area.is_valid
    with rasterio.open(result.folder / "service.tif") as file:
        assert area.area == pytest.approx(np.nansum(file.read(1)) * file.res[0] ** 2)


def test_the_list_has_each_qualified_location_once_with_whole_speeds(tmp_path):
    homes = [
        moved(0, 900) | {"Location ID": "1000000001"},
        moved(0, 300) | {"Location ID": "1000000001"},
        moved(90, 900) | {"Location ID": "1000000002"},
        moved(0, 1450) | {"Location ID": "1000000003"},
        moved(90, 300) | {"Location ID": ""},
    ]
    result = file_for(tmp_path, homes)
    assert (result.folder / "bdc.csv").read_text().splitlines() == [
        "provider_id,brand_name,location_id,technology,max_advertised_download_speed,"
        "max_advertised_upload_speed,low_latency,business_residential_code",
        "123456,Invented Wireless,1000000001,70,100,20,1,X",
        "123456,Invented Wireless,1000000002,70,10,1,1,X",
    ]
    assert any("1 qualified row with no location_id" in each for each in result.summary["warnings"])


@pytest.mark.parametrize(
    ("location", "tables", "error"),
    [
        ("9000000001", {}, "Location Fabric"),
        ("1.00E+09", {}, "Location Fabric"),
        ("1000000001", {"band": {}}, "bdc_technology"),
        ("1000000001", {"tier": []}, "advertised speeds"),
    ],
)
def test_a_list_that_the_fcc_would_refuse_is_refused(tmp_path, location, tables, error):
    with pytest.raises(visada.InputError, match=error):
        file_for(tmp_path, [moved(0, 300) | {"location_id": location}], **tables)


def test_a_table_with_no_location_ids_is_served_without_a_list(tmp_path):
    result = file_for(tmp_path, [moved(0, 300)])
    assert read_rows(result.folder / "subscribers.csv")[0]["qualifies"] == "yes"
    assert not (result.folder / "bdc.csv").exists()
    assert any("no column location_id" in each for each in result.summary["warnings"])


def test_a_profile_names_the_second_choice(tmp_path):
    east = moved(90, 1000) | {"sector": "East", "site": "East", "channel": 4}
    home = moved(90, 300)
    result = visada.profile(
        network(tmp_path, [{"channel": 1}, east]), to=(home["lat"], home["lon"])
    )
    second = result.summary["second_choice"]
    assert (second["sector"], second["azimuth_deg"]) == ("East", pytest.approx(90, abs=0.1))
    assert second["level_dbm"] == pytest.approx(50 - free_space_db(700, 5560), abs=0.05)


@pytest.mark.parametrize(("sensitivity_dbm", "limit"), [(-60, "sensitivity"), (-80, None)])
def test_a_profile_says_when_sensitivity_limits_the_modulation(tmp_path, sensitivity_dbm, limit):
    modulations = [MODULATIONS[0], MODULATIONS[1] | {"sensitivity_dbm": sensitivity_dbm}]
    home = moved(0, 300)  # -71.8 dBm, which is 23 dB over the noise
    project = network(tmp_path, SECTORS, modulation=modulations)
    assert visada.profile(project, to=(home["lat"], home["lon"])).summary.get("limited_by") == limit
