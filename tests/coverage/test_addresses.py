"""Addresses with their own radios and sectors, and the choice among terminals."""

from itertools import product

import numpy as np
import pytest

import visada
from visada.coverage import points

from pencil_network import BAND, free_space_db, network, serve, thermal_dbm
from support import landscape, moved, write_rows

HOME = moved(0, 500)
# 20 dBm and 10 dBi, over 500 m at 5500 MHz, into an antenna of 0 dBi.
AT_0_DBI = 30 - free_space_db(500, 5500)
TERMINALS = [
    {"name": "Dish", "gain_dbi": 25, "cost": 150, "heights_m": [12, 4, 30]},
    {"name": "Panel", "gain_dbi": 12, "cost": 60, "heights_m": [4, 12, 30]},
]


def column(rows, name):
    return [row[name] for row in rows]


def behind_a_wall(folder):
    """Return keys for a wall 20 m high, from 400 to 460 m north of the mast."""
    wall = landscape(folder / "wall.tif", lambda _, north: 20 * (abs(north - 430) < 30), cells=101)
    return {
        "terrain": {"dem": wall.name},
        "area": {"resolution_m": 20},
        "propagation": {"require_los": True},
    }


def test_a_rows_gain_loss_and_power_enter_both_budgets(tmp_path):
    cells = [{"gain_dbi": 25}, {}, {"gain_dbi": 13, "loss_db": 2}, {"power_dbm": 3}, {}]
    homes = [HOME | row for row in cells]
    rows = serve(tmp_path, homes=homes, subscriber={"power_dbm": 10})
    gains_db = np.array([25, 20, 11, 20, 20])
    assert column(rows, "level_dbm") == pytest.approx(AT_0_DBI + gains_db, abs=0.02)
    under_the_sector_db = np.array([10, 10, 10, 17, 10])
    up_dbm = AT_0_DBI + gains_db - under_the_sector_db
    assert column(rows, "level_up_dbm") == pytest.approx(up_dbm, abs=0.02)
    assert "terminal" not in rows[0]


def test_a_rows_antenna_rejects_what_is_behind_it(tmp_path):
    (tmp_path / "panel.msi").write_text(
        "NAME panel\nGAIN 16 dBi\nHORIZONTAL 360\n"
        + "".join(f"{deg} {25 * (60 < deg < 300)}\n" for deg in range(360))
        + "VERTICAL 360\n"
        + "".join(f"{deg} {25 * (60 < deg < 300)}\n" for deg in range(360))
    )
    sectors = [{}, moved(0, 1500)]
    usual, panel = serve(tmp_path, sectors, [HOME, HOME | {"antenna": "panel.msi"}])
    assert panel["level_dbm"] == pytest.approx(AT_0_DBI + 16, abs=0.02)
    assert usual["sinr_db"] == pytest.approx(6.02, abs=0.05)  # twice as far
    load = 10 ** (-31.02 / 10) + 10 ** ((thermal_dbm(20) - AT_0_DBI - 16) / 10)
    assert panel["sinr_db"] == pytest.approx(-10 * np.log10(load), abs=0.1)
    assert (usual["reason"], panel["reason"]) == ("interference", "")


def test_a_rows_power_leaves_the_others_terminals_as_the_map_has_them(tmp_path):
    sectors = [{}, moved(0, 1500)]
    homes = [HOME, HOME | {"power_dbm": 17}]
    usual, loud = serve(tmp_path, sectors, homes, subscriber={"power_dbm": 10})
    assert loud["sinr_up_db"] - usual["sinr_up_db"] == pytest.approx(7, abs=0.02)


def test_a_named_sector_serves_within_its_range(tmp_path):
    sectors = [{}, moved(0, 1300) | {"channel": 4}, {"active": "no"}]
    homes = [
        HOME | {"sector": "s2"},
        HOME,
        moved(0, 200) | {"sector": "S2"},
        HOME | {"sector": "S3"},
        moved(180, 1100),
    ]
    rows = serve(tmp_path, sectors, homes)
    assert column(rows, "server") == ["S2", "S1", "", "", ""]
    assert rows[0]["level_dbm"] == pytest.approx(50 - free_space_db(800, 5560), abs=0.02)
    assert column(rows, "service") == [1, 1, 0, 0, 0]
    assert column(rows, "reason")[2:] == [
        "out of range of its sector",
        "its sector is not on the air",
        "out of range",
    ]


def test_a_named_sector_does_not_serve_through_a_wall(tmp_path):
    low = HOME | {"height_m": 4}
    sectors = [{}, moved(0, 900) | {"channel": 4}]
    named, free = serve(tmp_path, sectors, [low | {"sector": "S1"}, low], **behind_a_wall(tmp_path))
    assert (named["served"], named["reason"]) == ("no", "no line of sight to its sector")
    assert (free["server"], named["visible_sites"]) == ("S2", 1)


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        # The S/N is 43.7 dB. QPSK carries 32 Mbit/s from 13.3 dB, but needs -78 dBm: 26.7 dB less.
        ({"service": {"margin_db": 26}}, ""),
        ({"service": {"margin_db": 27}}, "weak signal"),
        ({"service": {"down_mbit_s": 96}}, ""),
        ({"service": {"down_mbit_s": 97}}, "carrier too narrow"),
        ({"subscriber": {"power_dbm": -6}}, ""),
        ({"subscriber": {"power_dbm": -7}}, "uplink"),
        ({"subscriber": {"power_dbm": -6}, "service": {"up_mbit_s": 33}}, "uplink"),
    ],
)
def test_the_reason_is_the_step_that_fails(tmp_path, keys, reason):
    (row,) = serve(tmp_path, **keys)
    assert (row["service"], row["reason"]) == (int(not reason), reason)


@pytest.mark.parametrize(("min_chance", "reason"), [(0.5, ""), (0.9, "buildings")])
def test_an_address_qualifies_from_a_chance_of_a_clear_path(tmp_path, min_chance, reason):
    town = {"alpha": 0.25, "beta": 100, "gamma": 15}
    (row,) = serve(tmp_path, buildings=town, service={"min_chance": min_chance})
    # P.1410: 5 buildings a km, so two under a ray 30 m up.
    assert row["service"] == pytest.approx((1 - np.exp(-2)) ** 2, abs=1e-3)
    assert row["reason"] == reason


def test_each_address_gets_the_cheapest_radio_and_then_the_lowest_mast(tmp_path):
    # With 18 dB of margin over -78 dBm, 12 dBi reach 544 m and 25 dBi reach 2.4 km.
    # The ray from 30 m up clears the wall's far edge with 19 m at 500 m, and with 10 m at 900 m.
    homes = [
        moved(180, 500),
        moved(180, 600),
        HOME,
        moved(0, 900) | {"height_m": 25},
        HOME | {"height_m": 4},
        moved(180, 600) | {"gain_dbi": 14},
        moved(180, 600) | {"gain_dbi": 10},
        moved(180, 500) | {"loss_db": 2},
        moved(180, 1200),
    ]
    keys = behind_a_wall(tmp_path) | {"service": {"margin_db": 18}}
    keys["terminal"] = [TERMINALS[0] | {"heights_m": [3, 30]}, TERMINALS[1]]
    rows = serve(tmp_path, homes=homes, **keys)
    assert [(row["terminal"], row["mast_m"], row["cost"], row["reason"]) for row in rows] == [
        ("Panel", 4, 60, ""),
        ("Dish", 3, 150, ""),
        ("Panel", 30, 60, ""),
        ("Dish", 25, 150, ""),
        ("", "", "", "no line of sight"),
        ("own", 3, 0, ""),
        ("", "", "", "weak signal"),
        ("Dish", 3, 150, ""),
        ("", "", "", "out of range"),
    ]
    assert rows[1]["level_dbm"] == pytest.approx(55 - free_space_db(600, 5500), abs=0.05)


def test_the_choice_equals_a_trial_of_every_radio_on_every_mast(tmp_path, monkeypatch):
    rng = np.random.default_rng(1)
    homes = [moved(rng.uniform(-70, 70), rng.uniform(100, 990)) for _ in range(40)]
    keys = behind_a_wall(tmp_path) | {"service": {"margin_db": 17}}
    keys["propagation"] = {"require_los": False}  # so that gain can stand in for height
    options = list(product([("Panel", 12), ("Dish", 25)], [4, 12, 30]))
    every = [
        home | {"gain_dbi": gain_dbi, "height_m": height_m}
        for home in homes
        for (_, gain_dbi), height_m in options
    ]
    works = np.reshape(column(serve(tmp_path, homes=every, **keys), "service"), (40, 6))
    expected = [options[row.argmax()] if row.any() else (("", 0), "") for row in works]
    assert len(set(expected)) >= 4

    tried = []
    serve_points = points.serve_points
    monkeypatch.setattr(
        points, "serve_points", lambda *args: tried.append(len(args[3])) or serve_points(*args)
    )
    rows = serve(tmp_path, homes=homes, terminal=TERMINALS, **keys)
    found = [(row["terminal"], row["mast_m"]) for row in rows]
    assert found == [(name, height_m) for (name, _), height_m in expected]
    assert sum(tried) <= np.where(works.any(axis=1), works.argmax(axis=1) + 1, 6).sum()


def test_the_summary_and_the_report_count_terminals_and_reasons(tmp_path):
    network(tmp_path, terminal=TERMINALS, service={"margin_db": 18})
    homes = write_rows(tmp_path / "homes.csv", [HOME, HOME, moved(0, 900), moved(0, 2000)])
    result = visada.draw_coverage(tmp_path, subscribers=homes)
    totals = result.summary["subscribers"]
    assert (totals["qualified"], totals["cost"]) == (3, 270)
    assert totals["terminals"] == {"Panel": 2, "Dish": 1}
    assert totals["reasons"] == {"out of range": 1}
    assert (
        "<b>3</b> of 4 subscribers get the service" in (result.folder / "report.html").read_text()
    )


@pytest.mark.parametrize(
    ("cells", "keys", "warning"),
    [
        ({"power_dbm": 10}, {}, "power_dbm is not used"),
        ({"beamwidth_deg": 10}, {}, "beamwidth_deg is not used"),
        (
            {"power_dbm": 20},
            {"subscriber": {"power_dbm": 10}, "band": {"max_eirp_dbm": 36}},
            "the EIRP is 40.0 dBm",
        ),
    ],
)
def test_a_cell_that_is_unused_or_doubtful_is_named_with_its_row(tmp_path, cells, keys, warning):
    homes = write_rows(tmp_path / "homes.csv", [HOME, HOME | cells])
    result = visada.draw_coverage(network(tmp_path, **keys), subscribers=homes, report=False)
    assert any(f"line 3: {warning}" in text for text in result.summary["warnings"])
    assert result.summary["subscribers"]["qualified"] == 2


def test_an_unknown_antenna_is_refused_until_its_column_is_ignored(tmp_path):
    rows = [HOME | {"antenna": "omni"}, HOME | {"antenna": "Acme 5"}]
    homes = write_rows(tmp_path / "homes.csv", rows)
    with pytest.raises(visada.InputError, match=r'line 3.*"Acme 5".*antenna = "" under .point_col'):
        visada.draw_coverage(network(tmp_path), subscribers=homes, report=False)
    network(tmp_path, point_columns={"antenna": ""})
    result = visada.draw_coverage(tmp_path, subscribers=homes, report=False)
    levels_dbm = list(result.table("subscribers")["level_dbm"])
    assert levels_dbm == pytest.approx([AT_0_DBI + 20] * 2, abs=0.02)


def test_a_sector_that_the_project_lacks_is_refused_until_its_column_is_ignored(tmp_path):
    homes = write_rows(
        tmp_path / "homes.csv", [HOME | {"sector": "S1"}, HOME | {"sector": "Retail"}]
    )
    with pytest.raises(visada.InputError, match=r'line 3.*"Retail".*sector = "" under .point_col'):
        visada.draw_coverage(network(tmp_path), subscribers=homes, report=False)
    network(tmp_path, point_columns={"sector": ""})
    result = visada.draw_coverage(tmp_path, subscribers=homes, report=False)
    assert list(result.table("subscribers")["server"]) == ["S1", "S1"]


@pytest.mark.parametrize(
    ("terminals", "error"),
    [
        ([{"name": "A"}, {"name": "A"}], 'line .*"A" is listed twice'),
        ([{"name": "A", "band": "60"}], 'there is no band "60"'),
        ([{"name": "A", "antenna": "lost.msi"}], '"A": the antenna "lost.msi"'),
        ([{"name": "A", "heights_m": [3, -1]}], "heights_m"),
    ],
)
def test_a_bad_terminal_is_refused(tmp_path, terminals, error):
    with pytest.raises(visada.InputError, match=error):
        serve(tmp_path, terminal=terminals)


def test_terminals_and_named_sectors_keep_to_their_bands(tmp_path):
    bands = [BAND | {"name": "low"}, BAND | {"name": "high", "first_mhz": 11000}]
    terminals = [
        {"name": "Low", "band": "low", "cost": 90},
        {"name": "High", "band": "high", "cost": 50},
    ]
    sectors = [{"band": "low"}, {"band": "high", "range_km": 0.6}]
    far = moved(0, 800)
    homes = [HOME, far, HOME | {"sector": "S1"}, far | {"sector": "S2"}]
    rows = serve(tmp_path, sectors, homes, band=bands, terminal=terminals)
    assert column(rows, "terminal") == ["High", "Low", "Low", ""]
    assert rows[3]["reason"] == "out of range of its sector"


@pytest.mark.parametrize(
    ("margin_db", "qualifies", "reason"),
    [(22.5, "yes", ""), (22.8, "survey", "weak signal"), (26.9, "no", "weak signal")],
)
def test_an_address_qualifies_at_75_percent_and_needs_a_survey_from_50(
    tmp_path, margin_db, qualifies, reason
):
    """It has 26.7 dB over QPSK's sensitivity. With a spread of 6 dB, 75 % takes 4.05 dB."""
    (row,) = serve(tmp_path, service={"margin_db": margin_db, "confidence": None})
    assert list(row)[:3] == ["lat", "lon", "qualifies"]
    assert (row["qualifies"], row["reason"]) == (qualifies, reason)


def test_an_address_that_buildings_may_hide_needs_a_survey(tmp_path):
    homes = [moved(0, metres) | {"height_m": 12} for metres in (100, 400, 900)]
    rows = serve(tmp_path, homes=homes, buildings={"preset": "urban"}, service={"confidence": None})
    for row in rows:
        assert (row["qualifies"] == "yes") == (row["confidence"] >= 0.75) == (row["reason"] == "")
    assert {row["qualifies"] for row in rows} >= {"survey"}
