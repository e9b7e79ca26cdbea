"""What has two readings stops a run until the project answers. Values are by pencil."""

import openpyxl
import pytest
from typer.testing import CliRunner

import visada
from visada.cli import app

from support import moved, project, read_rows, write_rows
from table_support import read_network, read_text_table

WIFI = {"preset": "802.11-5ghz"}
WIDE = {"channel": None, "Frequency (MHz)": 5500, "Channel Width": 40}


@pytest.mark.parametrize(("header", "cell"), [("azimuth", "120,240"), ("height", "25,40")])
def test_a_cell_that_may_list_two_values_is_refused(tmp_path, header, cell):
    cells = {"azimuth": 10, "height": 30} | {header: f'"{cell}"'}
    rows = "sector,lat,lon,power_dbm,gain_dbi,azimuth,height", "A,34.1,-118.3,20,15,{},{}"
    with pytest.raises(visada.InputError, match="two values, or a decimal"):
        read_text_table(tmp_path, rows[0], rows[1].format(*cells.values()))


@pytest.mark.parametrize(("column", "centre_mhz"), [("primary_mhz", 5510), ("frequency_mhz", 5500)])
def test_a_frequency_may_be_a_primary_channel(tmp_path, column, centre_mhz):
    band = WIFI | dict.fromkeys(("first_mhz", "spacing_mhz", "channels"))
    with pytest.raises(visada.InputError, match=rf'{column} = "Frequency \(MHz\)"'):
        visada.check(project(tmp_path, [WIDE], band=band))
    project(tmp_path, [WIDE], band=band, columns={column: "Frequency (MHz)"})
    printed = CliRunner().invoke(app, ["check", str(tmp_path)]).output
    assert f"30.0      {centre_mhz}  40" in printed


@pytest.mark.parametrize(("sign", "tilt_deg"), [("reversed", 4), ("as-written", -4)])
def test_tilts_that_all_point_up_need_their_sign_confirmed(sign, tilt_deg):
    rows = [{"Downtilt": -4}, {"Downtilt": -2}, {"Downtilt": 0}]
    with pytest.raises(visada.InputError, match=f'every tilt is upwards.*sign = "{sign}"'):
        read_network(rows)
    sectors, _ = read_network(rows, columns={"tilt_deg": {"column": "Downtilt", "sign": sign}})
    assert sectors[0].pointing.tilt_deg == tilt_deg


@pytest.mark.parametrize("header", ["Height Reference", "Measured from"])
def test_a_column_says_what_each_height_is_above(tmp_path, header):
    rows = [{header: "Above sea level", "height_m": 130}, {header: "A.G.L.", "channel": 2}]
    network = visada.read_project(project(tmp_path, rows, terrain={"flat_m": 100}))
    assert network.sectors["height_amsl_m"].iloc[0] == 130
    lowered = network.update("S1", height_m=20).coverage(["level"]).layer("sectors")
    assert list(lowered["height_m"]) == [20, 30]


@pytest.mark.parametrize(
    "cells", [{"E-tilt": "remote"}, {"Direction": "outbound"}, {"Ch": "UHF 40"}, {"Polarity": "+"}]
)
def test_a_column_that_an_earlier_release_carried_is_left_out_if_it_cannot_be_read(cells):
    usual = {"channel": None} if "Ch" in cells else {"polarisation": None}
    (sector,), (warning,) = read_network([usual | cells])
    assert f'"{next(iter(cells))}" is not used, since no cell' in warning
    assert sector.pointing.azimuth_deg == 0


def test_a_kind_of_tower_is_no_name_of_a_site():
    sectors, (warning,) = read_network([{"Tower": "guyed"}, moved(0, 900) | {"Tower": "guyed"}])
    assert [sector.site for sector in sectors] == ["S1", "S2"]
    assert "far apart" in warning


def test_an_old_table_of_subscribers_keeps_opening(tmp_path):
    junk = {"Power": "12 V", "Gain": "high", "Antenna": "on the barn", "AP": "pending"}
    homes = write_rows(tmp_path / "homes.csv", [moved(0, 300) | junk])
    result = visada.draw_coverage(project(tmp_path), subscribers=homes, report=False)
    assert read_rows(result.folder / "subscribers.csv")[0]["qualifies"] == "yes"
    assert sum("is not used, since" in each for each in result.summary["warnings"]) == len(junk)


def test_the_sectors_header_is_known_among_customers_and_may_be_absent(tmp_path):
    rows = [
        {"sector": None, "Unit Tag": "near"},
        moved(0, 900) | {"sector": None, "Unit Tag": "far"},
    ]
    project(tmp_path, rows, columns={"sector": "Unit Tag"}, point_columns={"height_m": "Pole"})
    for cells, server in (({"Unit Tag": "far", "Pole": 8}, "far"), ({}, "near")):
        homes = write_rows(tmp_path / "homes.csv", [moved(0, 100) | cells])
        result = visada.draw_coverage(tmp_path, subscribers=homes, report=False)
        assert read_rows(result.folder / "subscribers.csv")[0]["server"] == server


def test_a_description_of_an_antenna_gives_its_kind_and_its_width():
    usual = {"antenna": None, "azimuth_deg": 0}
    rows = [usual | {"Antenna Type": text} for text in ("Omni 10 dBi", "Acme horn, 30°")]
    (omni, horn), _ = read_network(rows)
    assert (omni.antenna.name, horn.antenna.name) == ("omni", "sector")
    (stated,), _ = read_network([usual | {"beamwidth_deg": 30}])
    assert horn.antenna == stated.antenna


def test_a_workbook_becomes_one_project(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Our network, as of this spring"])
    sheets = {
        "Subscribers": [
            ["Customer", "Lat", "Lon", "AP", "Azimuth"],
            ["Farm", 41.51, -93.5, "N", 180],
        ],
        "PTP #1": [
            ["Lat A", "Lon A", "Height A (m)", "Lat B", "Lon B", "Height B (m)", "Freq (GHz)"],
            [41.5, -93.5, 30, 41.6, -93.5, 25, 11.2],
        ],
        "Towers": [
            ["Sector", "Lat", "Lon", "Height (m)", "Azimuth", "Freq (MHz)"],
            ["N", 41.5, -93.5, 30, 0, 5500],
        ],
    }
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    path = tmp_path / "Bob's 24\" dishes.xlsx"
    book.save(path)
    assert visada.init(tmp_path / "mine", table=path).summary["needed"] == []
    draft = tmp_path / "mine/project.toml"
    offline = draft.read_text().replace('dem = "copernicus"', "flat_m = 0")
    draft.write_text(offline.replace('map = "worldcover"', 'default = "open"'))
    network = visada.read_project(draft)
    assert (len(network.sectors), len(network.links), len(network.customers)) == (1, 1, 1)
    printed = CliRunner().invoke(app, ["check", str(draft)]).output
    assert "N       41.50000  -93.50000  30.0" in printed
    assert "North is up" in printed


@pytest.mark.parametrize(
    ("table", "need"),
    [
        ("name,lat,lon,height_m,azimuth\nA,41.5,-93.5,30,0", "no frequencies"),
        ("name,lat,lon,height_m,band,azimuth\nA,41.5,-93.5,30,3.5 GHz,0", "no frequencies"),
        ("name,lat,lon,height_m,gain_dbi,channel\nA,41.5,-93.5,30,17,36", "no azimuths"),
    ],
)
def test_a_draft_invents_no_band_and_no_omni(tmp_path, table, need):
    (tmp_path / "a.csv").write_text(table)
    assert need in visada.init(tmp_path, table=tmp_path / "a.csv").summary["needed"][0]
    with pytest.raises(visada.InputError, match=r"band is required|no column azimuth_deg"):
        visada.check(tmp_path)


@pytest.mark.parametrize(("widths", "status"), [((65, 120), 0), ((20, 40), 2)])
def test_a_bare_width_is_a_beamwidth_only_if_it_can_be_no_bandwidth(tmp_path, widths, status):
    rows = [f"S{n},41.5,-93.5,30,{n},{width},3600,2" for n, width in enumerate(widths)]
    table = tmp_path / "a.csv"
    table.write_text("\n".join(["name,lat,lon,height_m,azimuth,width,frequency,radius", *rows]))
    outcome = CliRunner().invoke(app, ["init", str(tmp_path), "--table", str(table)])
    assert outcome.exit_code == status
    assert 'beamwidth_deg = "width"' in outcome.output
    assert ('range_km = "radius"' in outcome.output) == (status == 0)
