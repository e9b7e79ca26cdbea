"""Limits on power, and plans that keep to them."""

import math
import random

import pytest

import visada
from visada import InfeasibleError, InputError
from visada.io.project.regulations import read_limits
from visada.radio.regulations import Transmission
from visada.studies.project_file import open_project

from pencil_network import NO_GRID, free_space_db, network
from support import moved, write_rows

BARRED = -math.inf
UNII = NO_GRID | {"preset": "802.11-5ghz", "radio": "802.11ac", "synchronised": True}
DFS_AND_UPPER = UNII | {"numbers": [100, 104, 149, 153]}
LOUD = {"power_dbm": 19, "gain_dbi": 17, "channel": 149, "polarisation": None}


def regulated(folder, name, sectors=(LOUD,), **tables):
    path = network(folder, sectors, **({"band": DFS_AND_UPPER} | tables)) / "project.toml"
    if name:
        path.write_text(f'regulation = "{name}"\n' + path.read_text())
    return visada.read_project(folder)


@pytest.mark.parametrize(
    ("name", "station", "centre_mhz", "width_mhz", "gain_dbi", "eirp_dbm"),
    [  # By pencil, from 47 CFR 15.247, 15.255, 15.407 and 96.41, and from the ECC's decisions.
        ("FCC", "sector", 5180, 20, 17, 36),
        ("FCC", "link", 5180, 20, 30, 53),
        ("FCC", "sector", 5500, 20, 17, 30),
        ("FCC", "sector", 5500, 10, 17, 27),
        ("FCC", "sector", 5500, 40, 3, 27),
        ("FCC", "link", 5500, 40, 30, 30),
        ("FCC", "sector", 5720, 20, 17, 30),
        ("FCC", "sector", 5785, 20, 17, 36),
        ("FCC", "subscriber", 5785, 20, 25, 55),
        ("FCC", "sector", 5845, 20, 17, BARRED),
        ("FCC", "sector", 5150, 20, 17, BARRED),
        ("FCC", "sector", 6475, 20, 17, BARRED),
        ("FCC", "link", 6175, 30, 40, math.inf),
        ("FCC", "link", 2437, 20, 24, 48),
        ("FCC", "sector", 3570, 40, 16, 53.02),
        ("FCC", "link", 60_480, 2160, 42, 64),
        ("FCC", "sector", 28_000, 28, 17, math.inf),
        ("ETSI", "sector", 5180, 20, 17, BARRED),
        ("ETSI", "sector", 5720, 20, 17, BARRED),
        ("ETSI", "link", 5785, 10, 30, 33),
        ("ETSI", "sector", 60_480, 2160, 22, 40),
        ("ETSI", "link", 60_480, 2160, 38, 55),
    ],
)
def test_limits(name, station, centre_mhz, width_mhz, gain_dbi, eirp_dbm):
    limits = read_limits(open_project({"regulation": name, "terrain": {"flat_m": 0}}), None)
    limit = limits.limit(Transmission(station, centre_mhz, width_mhz, gain_dbi))
    assert limit.eirp_dbm == pytest.approx(eirp_dbm, abs=0.02)


def highest_eirp_dbm(name, centre_mhz, width_mhz):
    """Return a sector's limit at 5 GHz, written apart from the rules' files."""
    low_mhz, high_mhz = centre_mhz - width_mhz / 2, centre_mhz + width_mhz / 2
    dfs_dbm = min(30, 17 + 10 * math.log10(width_mhz))
    upper_dbm = min(36, 23 + 10 * math.log10(width_mhz))
    if name == "ETSI":
        spans = {(5470, 5725): dfs_dbm, (5725, 5875): upper_dbm}
    else:
        spans = {
            (5150, 5250): upper_dbm,
            (5150, 5350): dfs_dbm,
            (5470, 5850): dfs_dbm,
            (5725, 5850): 36,
        }
    inside = [dbm for (low, high), dbm in spans.items() if low <= low_mhz and high_mhz <= high]
    return max(inside, default=BARRED)


@pytest.mark.parametrize("seed", range(12))
def test_no_search_breaks_its_regulation(tmp_path, seed):
    rng = random.Random(seed)
    name = ("FCC", "ETSI")[seed % 2]
    job = ("plan", "assign", "tune")[seed % 3]
    numbers = sorted({100, 104, *rng.sample([36, 40, 60, 64, 140, 144, 149, 153, 165, 169], 5)})
    sectors = [
        LOUD
        | moved(rng.uniform(0, 360), rng.uniform(0, 900))
        | {"power_dbm": rng.uniform(5, 27), "channel": rng.choice([None, *numbers])}
        | {"bandwidth_mhz": rng.choice([10, 20])}
        for _ in range(rng.randint(2, 5))
    ]
    widths = {"widths_mhz": [10, 20, 40]} if job != "tune" and rng.random() < 0.5 else {}
    project = regulated(
        tmp_path, name, sectors, band=UNII | {"numbers": numbers}, assignment=widths
    )
    result = getattr(project, job)(seed=seed, seconds=0.1)
    assert result.summary["regulation"]["verdict"] == "legal"
    for row in result.table("plan").itertuples():
        limit_dbm = highest_eirp_dbm(name, float(row.frequency_mhz), float(row.bandwidth_mhz))
        assert float(row.power_dbm) + 17 <= limit_dbm + 0.05


@pytest.mark.parametrize(("name", "on_dfs_dbm"), [(None, 13), ("FCC", 13), ("none", 19)])
def test_a_sector_that_moves_to_dfs_is_turned_down(tmp_path, name, on_dfs_dbm):
    sectors = [LOUD | moved(azimuth_deg, 400) for azimuth_deg in (0, 90, 180, 270)]
    result = regulated(tmp_path, name, sectors).plan(["sinr"])
    plan = result.table("plan")
    assert sorted(zip(plan.frequency_mhz, plan.power_dbm, strict=True)) == [
        *[(5500, on_dfs_dbm), (5520, on_dfs_dbm), (5745, 19), (5765, 19)]
    ]
    again = result.network.coverage(["sinr"]).summary["mean_bits_per_hz"]
    assert again == result.summary["mean_bits_per_hz"]
    assert result.summary["assignment"]["final"] == pytest.approx(again, rel=0.02)


def test_the_search_scores_the_power_that_a_channel_costs(tmp_path):
    weak = {"gain_dbi": 0, "height_m": 30, "antenna": "isotropic"}
    new = LOUD | {"channel": None}
    stated = regulated(tmp_path / "a", "FCC", [new], subscriber=weak).assign().table("plan")
    free = regulated(tmp_path / "b", "none", [new], subscriber=weak).assign().table("plan")
    assert (stated.frequency_mhz[0], free.frequency_mhz[0]) == (5745, 5500)


def test_with_no_regulation_a_sector_keeps_its_power_in_its_own_sub_band(tmp_path):
    sectors = [LOUD | {"power_dbm": 25, "channel": 100} | moved(each, 400) for each in (0, 180)]
    band = UNII | {"numbers": [36, 100, 120, 173]}
    plan = regulated(tmp_path, None, sectors, band=band).assign().table("plan")
    assert (sorted(plan.frequency_mhz), list(plan.power_dbm)) == ([5500, 5600], [25, 25])


def test_an_illegal_sector_is_mapped_as_it_is(tmp_path):
    project = regulated(tmp_path, "FCC", [LOUD | {"channel": 100}])
    result = project.serve([moved(0, 500)])
    level_dbm = 36 + 20 - free_space_db(500, 5500)
    assert result.table("subscribers").level_dbm[0] == pytest.approx(level_dbm, abs=0.02)
    (breach,) = result.summary["regulation"]["breaches"]
    assert (breach["sector"], breach["eirp_dbm"], breach["max_eirp_dbm"]) == ("S1", 36, 30)
    assert result.summary["regulation"]["verdict"] == "illegal"
    assert "1 sector illegal under FCC" in str(result)


def test_todays_score_is_that_of_the_illegal_power(tmp_path):
    weak = {"gain_dbi": 0, "height_m": 30, "antenna": "isotropic"}
    band = UNII | {"numbers": [100]}
    project = regulated(tmp_path, "FCC", [LOUD | {"channel": 100}], band=band, subscriber=weak)
    result = project.assign()
    today = project.coverage(["sinr"]).summary["mean_bits_per_hz"]
    assert result.summary["assignment"]["input"] == pytest.approx(today, rel=1e-4)
    (change,) = result.table("changes").itertuples()
    assert (change.change, change.old_power_dbm, change.power_dbm) == ("cut 6 dB", 19, 13)
    assert change.gain < 0


@pytest.mark.parametrize(("channel", "centre_mhz", "eirp_dbm"), [(100, 5500, 30), (149, 5745, 40)])
def test_a_subscriber_turns_down_to_its_channels_limit(tmp_path, channel, centre_mhz, eirp_dbm):
    sector = LOUD | {"channel": channel, "power_dbm": 13}
    project = regulated(tmp_path, "FCC", [sector], subscriber={"power_dbm": 20})
    home = project.serve([moved(0, 500)]).table("subscribers").iloc[0]
    level_dbm = eirp_dbm + 17 - free_space_db(500, centre_mhz)
    assert home.level_up_dbm == pytest.approx(level_dbm, abs=0.02)


def test_a_share_of_the_sectors_stays_off_dfs(tmp_path):
    quiet = LOUD | {"power_dbm": 10, "channel": None}
    sectors = [quiet | moved(azimuth_deg, 400) for azimuth_deg in (0, 90, 180, 270)]
    project = regulated(tmp_path, "FCC", sectors)
    off_dfs = [
        sum(project.assign(non_dfs_share=share).table("plan").frequency_mhz > 5725)
        for share in (0, 0.75)
    ]
    assert off_dfs == [2, 3]
    with pytest.raises(InfeasibleError, match="only 0 can be"):
        regulated(tmp_path, "ETSI", sectors).assign(non_dfs_share=0.5)


def test_a_file_of_ones_own_bars_what_it_does_not_list(tmp_path):
    tmp_path.joinpath("rules.toml").write_text(
        '[[rule]]\nlow_mhz = 5735\nhigh_mhz = 5755\neirp_dbm = 33\nsource = "A licence"\n'
    )
    sectors = [LOUD, LOUD | moved(0, 400)]
    plan = regulated(tmp_path, "rules.toml", sectors).assign().table("plan")
    assert (list(plan.frequency_mhz), list(plan.power_dbm)) == ([5745, 5745], [16, 16])


def test_a_band_with_no_legal_channel_has_no_plan(tmp_path):
    project = regulated(tmp_path, "ETSI", [LOUD | {"channel": 36}], band=UNII | {"numbers": [36]})
    with pytest.raises(InfeasibleError, match="no channel of the band is legal for S1"):
        project.assign()


def test_an_unknown_regulation_is_refused(tmp_path):
    with pytest.raises(InputError, match=r'line 1: regulation is "FFC".*FCC'):
        regulated(tmp_path, "FFC")


def test_a_link_over_its_limit_fails_and_a_search_avoids_that(tmp_path):
    near, far = moved(0, 0), moved(0, 3000)
    link = {"lat_a": near["lat"], "lon_a": near["lon"], "lat_b": far["lat"], "lon_b": far["lon"]}
    link |= {"height_a_m": 40, "height_b_m": 40, "surface": "rough", "power_dbm": 15}
    link |= {"gain_dbi": 25, "frequency_mhz": 5500, "radio": "802.11ac"}
    project = visada.read_project(
        {
            "regulation": "FCC",
            "links": write_rows(tmp_path / "links.csv", [link]),
            "terrain": {"flat_m": 0},
            "band": {"preset": "802.11-5ghz", "numbers": [100, 149]},
            "climate": {"rain_mm_h": 0, "dn1": -300, "roughness_m": 50},
        }
    )
    assert "eirp" in project.design_links().table("links").problems[0]
    assert project.assign().table("plan").frequency_mhz[0] == 5745


@pytest.mark.parametrize(
    ("lat", "lon", "line"),
    [
        (34.7, -118.2, 'regulation = "FCC"'),
        (48.1, 11.6, 'regulation = "ETSI"'),
        (43.7, -79.4, "# regulation"),
        (-23.5, -46.6, "# regulation"),
    ],
)
def test_init_drafts_the_regulation_and_the_timing(tmp_path, lat, lon, line):
    row = {"sector": "A", "lat": lat, "lon": lon, "height_m": 30, "frequency_mhz": 5745}
    row["azimuth_deg"] = 0
    table = write_rows(tmp_path / "own.csv", [row | {"GPS Sync": "Yes", "DL/UL Ratio": "75/25"}])
    assert not visada.init(tmp_path / "draft", table=table).summary["needed"]
    text = (tmp_path / "draft" / "project.toml").read_text()
    for start in (line, "synchronised = true", "downlink_share = 0.75", 'radio = "802.11ac"'):
        assert f"\n{start}" in text
