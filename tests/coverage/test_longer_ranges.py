"""Reasons and bounds that speak of range, checked by lengthening the range."""

import numpy as np
import pytest

import visada

from pencil_network import network, serve
from support import Map, landscape, moved, write_rows

BEHIND_THE_RIDGE = moved(90, 800)
"""The ridge hides it from the near mast. The far mast sees it, from 1.2 km."""


def two_sites(folder, far_range_km, far_power_dbm=20):
    folder.mkdir()
    dem = landscape(folder / "dem.tif", lambda east, north: 100 + 90 * (np.abs(east - 500) < 40))
    far = moved(90, 2000) | {"range_km": far_range_km, "power_dbm": far_power_dbm}
    sectors = [
        {"sector": "Near", "site": "Near", "channel": 1, "range_km": 1},
        {"sector": "Far", "site": "Far", "channel": 4} | far,
    ]
    boundary = {"resolution_m": 30, "range_km": 1.5}
    return sectors, {
        "terrain": {"dem": dem},
        "area": boundary,
        "propagation": {"require_los": True},
    }


def maps(folder, *arguments):
    sectors, tables = two_sites(folder, *arguments)
    return visada.draw_coverage(network(folder, sectors, **tables), report=False)


def test_ground_that_only_a_far_site_sees_is_out_of_range_and_within_the_bound(tmp_path):
    short, long = maps(tmp_path / "short", 0.3), maps(tmp_path / "long", 1.5)
    assert Map(short, "reason").at(**BEHIND_THE_RIDGE) == 1
    assert Map(long, "reason").at(**BEHIND_THE_RIDGE) == 0
    service = short.summary["service"]
    # The ridge's shadow within 1 km is a segment of a circle: 0.55 km², of 3.42 km² in range.
    assert service["lost_percent"]["out_of_range"] == pytest.approx(16, abs=2)
    (bound,) = (each for each in service["cures"] if "range_km" in each["cure"])
    assert bound["at_most_percent"] >= 14
    assert service["demand_percent"] + sum(service["lost_percent"].values()) == pytest.approx(100)


def test_a_far_site_that_is_too_weak_changes_no_reason(tmp_path):
    result = maps(tmp_path / "weak", 0.3, -20)
    assert Map(result, "reason").at(**BEHIND_THE_RIDGE) == 2


@pytest.mark.parametrize(("range_km", "reason"), [(0.3, "out of range"), (1.5, "")])
def test_an_address_that_only_a_far_site_sees_is_out_of_range(tmp_path, range_km, reason):
    sectors, tables = two_sites(tmp_path / "a", range_km)
    (row,) = serve(tmp_path / "a", sectors, [BEHIND_THE_RIDGE], **tables)
    assert row["reason"] == reason


def assumed_range(folder, sector, **tables):
    tables["area"] = {"range_km": None, "resolution_m": 100}
    result = visada.draw_coverage(network(folder, [sector], **tables), maps=["level"], report=False)
    (found,) = (each for each in result.summary["assumptions"] if each["key"] == "area.range_km")
    return found["value"], found["source"]


def test_with_no_range_the_link_budget_gives_one(tmp_path):
    # 25 dBm with both gains, less -85 dBm, is 110 dB: 1.37 km at 5.53 GHz.
    modulation = [{"name": "only", "sinr_db": 10, "bits_per_hz": 1}]
    found = assumed_range(tmp_path, {"power_dbm": -5}, modulation=modulation)
    assert found == (1.4, "set by the link budget")


@pytest.mark.parametrize("edge_m", [2000, 8000])
def test_with_no_range_the_terrain_bounds_it(tmp_path, edge_m):
    def heights_m(east, north):
        return np.where(east < edge_m, 100.0, np.nan)

    dem = landscape(tmp_path / "dem.tif", heights_m, cell=3 / 3600)
    range_km, source = assumed_range(tmp_path, {}, terrain={"dem": dem})
    assert edge_m - 400 <= 1000 * range_km <= edge_m
    assert source == "set by the edge of the terrain"


def test_coverage_and_service_are_shares_of_the_same_demand(tmp_path):
    write_rows(tmp_path / "homes.csv", [moved(0, 500), moved(0, 9000)])
    project = network(tmp_path, area={"demand": "homes.csv"})
    summary = visada.draw_coverage(project, report=False).summary
    assert summary["served_demand_percent"] == summary["service"]["demand_percent"] == 50


def test_a_band_whose_range_lacks_terrain_is_not_assessed_and_never_out_of_range(tmp_path):
    dem = landscape(tmp_path / "dem.tif", lambda east, north: 100 + 0 * east)
    bands = [
        {"name": "5 GHz", "preset": "802.11-5ghz", "range_km": 10},
        {"name": "60 GHz", "preset": "802.11-60ghz", "range_km": 0.3},
    ]
    sectors = [{"band": "60 GHz", "channel": 2}, {"band": "5 GHz", "channel": 100}]
    tables = {"terrain": {"dem": dem}, "band": bands, "subscriber": {"power_dbm": 20}}
    (row,) = serve(tmp_path, sectors, [moved(0, 900)], **tables)
    assert (row["qualifies"], row["reason"]) == ("survey", "uplink not assessed")


def test_a_candidate_near_the_terrains_edge_gets_a_range_of_its_own(tmp_path):
    dem = landscape(tmp_path / "dem.tif", lambda east, north: 100 + 0 * east, cell=3 / 3600)
    write_rows(tmp_path / "plots.csv", [moved(90, 9000) | {"site": "East"}])
    write_rows(tmp_path / "homes.csv", [moved(0, 500), moved(90, 10_500)])
    tables = {
        "terrain": {"dem": dem},  # it ends 11.6 km east of the first site
        "area": {"range_km": None, "demand": "homes.csv"},
        "sites": {"candidates": "plots.csv"},
    }
    project = network(tmp_path, [{"power_dbm": 5}], **tables)
    chosen = visada.sites(project, count=1, report=False)
    assert "East" in set(chosen.table("sectors")["site"])
