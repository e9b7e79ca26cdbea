import contextlib

import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from openpyxl import Workbook

import visada
from visada.io.antennas.library import read_antenna
from visada.io.coordinates import parse_coordinate
from visada.io.project.sectors import read_project
from visada.io.values import parse_quantity
from visada.running import Run
from visada.studies.benchmark import read_instance
from visada.studies.project_file import open_project

from support import project, write_layer

BRAZILIAN = (
    "Rede São João;;\r\n\r\nSetor;Latitude;Longitude;Altura (ft);Potência (W);Ganho;Antena;Obs\r\n"
    "Sé;34°06'00\" N;-118,3;98,425;0,1;7,85 dBd;isotropic;não mexer\r\n"
)


def only_sector(folder, table=None):
    (sector,) = read_project(
        open_project(folder).with_input("sectors", table), Run()
    ).scenario.sectors
    return (
        sector.position.lat,
        sector.position.lon,
        sector.position.height_m,
        sector.power_dbm,
        sector.antenna.gain_dbi,
    )


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_spreadsheets_csv_is_read_and_its_plan_written_alike(tmp_path, encoding):
    (project(tmp_path) / "sectors.csv").write_bytes(BRAZILIAN.encode(encoding))
    assert only_sector(tmp_path) == pytest.approx((34.1, -118.3, 30, 20, 10), abs=0.001)
    plan = visada.assign(tmp_path, report=False, seconds=0.01).folder / "plan.csv"
    header, row, _ = plan.read_bytes().decode(encoding).split("\r\n")
    assert header == BRAZILIAN.split("\r\n")[2] + ";channel;polarisation;frequency_mhz"
    assert ";não mexer;" in row
    assert only_sector(tmp_path, plan) == only_sector(tmp_path)


def test_workbooks_and_point_layers(tmp_path):
    cells = {"sector": "A", "height_m": 30, "power_dbm": 20, "gain_dbi": 10}
    book = Workbook()
    book.active.append(["A title"])
    book.active.append([*cells, "lat", "lon"])
    book.active.append([*cells.values(), 34.1, -118.3])
    book.save(tmp_path / "t.xlsx")
    fields = {name: [cell] for name, cell in cells.items()}
    layer = write_layer(tmp_path / "t.gpkg", [shapely.Point(-118.3, 34.1)], **fields)
    for table in (tmp_path / "t.xlsx", layer):
        assert only_sector(project(tmp_path), table) == (34.1, -118.3, 30, 20, 10)


def test_columns_and_defaults(tmp_path):
    project(
        tmp_path, [{"power_dbm": None, "gain_dbi": None, "Pot": 0.1}], defaults={"gain_dbi": 10}
    )
    with (tmp_path / "project.toml").open("a") as file:
        file.write('[columns]\npower_dbm = { column = "Pot", unit = "W" }\n')
    assert only_sector(tmp_path) == pytest.approx((34.1, -118.3, 30, 20, 10))


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (
            {"power_dbm": None, "power": 20},
            'power_dbm .* has no unit.*column = "power", unit = "W"',
        ),
        ({"height_m": None}, "no column height_m or height_amsl_m"),
        ({"lat": -118.3, "lon": 34.1}, "Are lat and lon swapped"),
        ({"channel": 4}, "channels 1 to 3"),
        ({"antenna": "panel.msi"}, "there is no .*panel.msi"),
        ({"antenna": "secter"}, "Did you mean sector"),
        ({"antenna": "sector"}, "no column azimuth_deg"),
        ({"locked": "yes", "channel": ""}, "locked, but lacks a channel"),
        ({"height_m": "1,250", "loss_db": "0.5"}, "decimal or a thousands"),
        ({"height_m": "nan", "gain_dbi": "high"}, "2 problems"),
    ],
)
def test_a_bad_cell_is_refused_with_its_place(tmp_path, cells, message):
    with pytest.raises(visada.InputError, match=message):
        read_project(open_project(project(tmp_path, [cells])), Run())


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (
            {"area": {"rang_km": 3}},
            r"project.toml, line 6: unknown key area.rang_km. Did you mean range_km\?",
        ),
        ({"band": {"resolution_m": 3}}, r"It belongs under \[area\]"),
        ({"band": {"first_mhz": 28}}, "Is it in GHz"),
        ({"band": {"channels": None}}, "band.channels is required"),
        (
            {"terrain": {"dem": "nowhere.tif"}},
            "line 3: terrain.dem names .*nowhere.tif, which does not exist",
        ),
        ({"terrain": {"dem": "sectors.csv"}}, "cannot be read as a raster"),
        ({"area": {"crs": "EPSG:4326"}}, "not a projection"),
        ({"subscriber": {"gain_dbi": None}}, "Give gain_dbi"),
        ({"buildings": {"alpha": 0.1}}, "needs alpha, beta and gamma"),
    ],
)
def test_a_bad_key_is_refused_with_its_line(tmp_path, tables, message):
    with pytest.raises(visada.InputError, match=message):
        read_project(open_project(project(tmp_path, **tables)), Run())


@pytest.mark.parametrize(
    "text",
    ["-0°23'33\"", "0°23′33″S", "S 0 23 33", "-0:23:33", "0º23,55' S", "−0.3925", "-3.925E-01"],
)
def test_minus_zero_is_south(text):
    assert parse_coordinate(text, "ns") == pytest.approx(-0.3925)


@given(st.floats(1e-3, 1e3))
def test_watts_and_milliwatts_agree(watts):
    assert parse_quantity(f"{watts} W", "dbm") == pytest.approx(
        parse_quantity(str(1000 * watts), "dbm", "mw")
    )


WORDS = [
    "1",
    "-2",
    "0,5",
    "1e999",
    ",",
    ";",
    "\n",
    " ",
    '"',
    "{",
    "}",
    "p band 2",
    "e",
    "n",
    "GAIN",
    "HORIZONTAL",
    "PATCUT:,H",
]


@given(st.lists(st.sampled_from(WORDS) | st.text(max_size=3), max_size=30).map("".join))
def test_no_reader_ends_in_a_traceback(tmp_path_factory, text):
    folder = project(tmp_path_factory.mktemp("fuzz"))
    for name in ("a.msi", "a.ant", "a.az", "a.col", "a.scen", "t.csv"):
        head = "sector,lat,lon,height_m,power_dbm,gain_dbi\nA,1,1,1,1," if name == "t.csv" else ""
        (folder / name).write_text(head + text, encoding="utf-8")
        with contextlib.suppress(visada.InputError):
            if name == "t.csv":
                assert read_project(
                    open_project(folder).with_input("sectors", folder / name), Run()
                ).scenario.sectors
            elif name in ("a.col", "a.scen"):
                assert read_instance(folder / name).names
            else:
                assert read_antenna(folder / name, 28, Run()).pattern


def test_a_plan_from_a_wider_band_is_replanned_but_not_mapped(tmp_path):
    path = project(tmp_path, [{"channel": 7}, {"channel": 2}])
    summary = visada.assign(path, report=False).summary
    assert {s["channels"][0] for s in summary["sectors"]} <= {1, 2, 3}
    assert any("outside the band" in warning for warning in summary["warnings"])
    with pytest.raises(visada.InputError, match="channels 1 to 3"):
        visada.draw_coverage(path)


@pytest.mark.parametrize(
    ("text", "sign"), [("34d06m00s", 1), ("34d 06m 00s S", -1), ("34 06 00 s", -1)]
)
def test_an_s_after_minutes_marked_m_is_for_seconds(text, sign):
    assert parse_coordinate(text, "ns") == pytest.approx(34.1 * sign)


@pytest.mark.parametrize("cells", [{"channel": "1 1"}, {"channel": None, "carriers": 2}])
def test_two_carriers_are_never_mapped_as_one(tmp_path, cells):
    with pytest.raises(visada.InputError, match="line 2"):
        visada.draw_coverage(project(tmp_path, [cells]))
