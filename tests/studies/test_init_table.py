"""Projects drafted from invented tables, as small operators keep them."""

import tomllib

import pytest
from typer.testing import CliRunner

import visada
from visada.cli import app
from visada.io.project.sectors import read_sector_table
from visada.running import Run
from visada.studies.project_file import open_project

from support import read_rows

OPERATOR = """\
AP Name,Tower,GPS Lat,GPS Long,Mount Height (ft),Heading,Tx Pwr,Ant. Gain,Freq (GHz),Ch Width,Notes
Hill N,Hill,45.50,7.50,100,0,19,17,5.51,40,"a ""note""\nin two lines"
Hill S,Hill,45.50,7.50,100,180,19,17,5.745,20,
Town,Town,45.51,7.52,60,90,16,22,60.48,2160,
"""
LINKS = """\
Path,Site A,A Latitude,A Longitude,A Ant Ht (m),Site B,B Latitude,B Longitude,B Ant Ht (m),Freq
One,Hill,45.50,7.50,30,Town,45.53,7.55,25,18000
"""


def draft(folder, text):
    (folder / "towers.csv").write_text(text, "utf-8")
    summary = visada.init(folder / "mine", table=folder / "towers.csv").summary
    return summary, tomllib.loads((folder / "mine/project.toml").read_text("utf-8"))


def carriers(folder):
    table, _ = read_sector_table(open_project(folder / "mine"), Run(), replanning=True)
    return [
        (band.frequency_mhz(sector.carriers.channels[0]), sector.bandwidth_mhz)
        for band, sectors in table.by_band.items()
        for sector in sectors
    ]


def test_an_operators_table_is_planned_with_no_editing(tmp_path, buckets):
    buckets.add_terrain(45, 7, 250)
    buckets.add_cover(45, 6, 30)
    summary, keys = draft(tmp_path, OPERATOR)
    assert (summary["needed"], buckets.requests) == ([], [])
    assert [band["numbers"] for band in keys["band"]] == [[100, 104, 149], [2]]
    assert keys["columns"]["power_dbm"] == {"column": "Tx Pwr", "unit": "dBm"}
    text = (tmp_path / "mine/project.toml").read_text("utf-8")
    assert text.count("# GUESS") == len(summary["guesses"]) > 10
    assert keys["land_cover"] == {"map": "worldcover"}

    result = visada.plan(tmp_path / "mine", report=False, maps=["level"], seconds=0.1)
    assert [row["Freq (GHz)"] for row in read_rows(result.folder / "plan.csv")] == [
        "5.51",
        "5.745",
        "60.48",
    ]
    sectors = result.layer("sectors")
    assert list(sectors["height_m"]) == [30.48, 30.48, 18.29]
    assert list(sectors["eirp_dbm"]) == [30, 36, 38]  # Europe allows 1 W at 5,510 MHz


def test_a_table_of_links_is_studied_with_no_editing(tmp_path, buckets):
    buckets.add_terrain(45, 7, 250)
    buckets.add_cover(45, 6, 30)
    summary, keys = draft(tmp_path, LINKS)
    assert (summary["command"], summary["needed"]) == ("links", [])
    assert keys["defaults"].keys() == {"power_dbm", "gain_dbi", "bandwidth_mhz", "threshold_dbm"}
    (link,) = visada.plan(tmp_path / "mine", report=False).summary["links"]
    assert (link["link"], link["distance_km"]) == ("One", pytest.approx(5.14, abs=0.01))


@pytest.mark.parametrize(
    ("headers", "cells", "expected"),
    [
        ("frequency_mhz", ["27514", "27542", "27598"], [(27514, 28), (27542, 28), (27598, 28)]),
        ("frequency_mhz,bandwidth_mhz", ["3560,20", "3590,40"], [(3560, 20), (3590, 40)]),
        ("frequency_mhz,bandwidth_mhz", ["5505,30", "5880,10"], [(5505, 30), (5880, 10)]),
        ("frequency_mhz,bandwidth_mhz", ["5530,40"], [(5530, 40)]),
        ("Frequency", ["2.412", "5.18"], [(2412, 20), (5180, 20)]),
        ("channel", ["36", "149"], [(5180, 20), (5745, 20)]),
        ("band,channel", ["5GHz,100", "60GHz,3"], [(5500, 20), (62640, 2160)]),
    ],
)
def test_the_bands_hold_the_tables_carriers(tmp_path, headers, cells, expected):
    rows = [f"S{n},45.5,7.5,30,90,{cell}" for n, cell in enumerate(cells)]
    summary, _ = draft(tmp_path, "\n".join([f"sector,lat,lon,height_m,azimuth,{headers}", *rows]))
    assert summary["needed"] == []
    assert carriers(tmp_path) == expected


def test_what_cannot_be_guessed_is_asked_for(tmp_path):
    (tmp_path / "towers.csv").write_text("name,lat,lon,Ground height\nA,45.5,7.5,250\n")
    outcome = CliRunner().invoke(
        app, ["init", str(tmp_path / "a"), "--table", str(tmp_path / "towers.csv")]
    )
    assert "cannot run yet" in outcome.output
    assert "no column height_m" in outcome.output
    with pytest.raises(visada.InputError, match="Add lat and lon"):
        draft(tmp_path, "name,street,height\nA,High Street,20\n")
    assert not (tmp_path / "mine").exists()


def test_a_header_stays_text_and_no_project_is_overwritten(tmp_path):
    table = 'sector,lat,lon,"Tx ""power""\\\n[tx]","height\n[x]",Odd\x0bone\nA,45.5,7.5,19,30,1\n'
    _, keys = draft(tmp_path, table)
    assert keys.keys().isdisjoint({"x", "tx"})
    assert keys["columns"]["power_dbm"]["column"].startswith('Tx "power"')
    with pytest.raises(visada.InputError, match=r"already has project\.toml"):
        visada.init(tmp_path / "mine", table=tmp_path / "towers.csv")


def test_of_two_headers_that_could_name_a_sector_the_name_is_taken(tmp_path):
    table = "Tower,Radio,AP Name,Lat,Lon,Height (m),Freq (MHz)\nHill,X1,Hill N,45.5,7.5,30,5500\n"
    _, keys = draft(tmp_path, table)
    assert keys["columns"]["sector"] == "AP Name"
