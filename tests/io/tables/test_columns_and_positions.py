"""Which columns are used, and positions in parts or in other forms. Values are by pencil."""

import pandas as pd
import pytest

import visada
from visada.io.coordinates import parse_coordinate

from support import SECTOR, project, write_rows
from table_support import read_network, read_table_file

NO_PLACE = {"lat": None, "lon": None}


@pytest.mark.parametrize(
    ("headers", "columns"),
    [
        ("lat_deg lat_min lat_sec lat_dir lon_deg lon_min lon_sec lon_dir", {}),
        ("latd latm lats latNS longd longm longs longEW", {}),
        ("LatGraus LatMinutos LatSegundos N/S LongGraus LongMinutos LongSegundos E/W", {}),
        (
            "lat_degree lat_minute lat_second lat_direct "
            "long_degre long_minut long_secon long_direc",
            {},
        ),
        ("N_DEG N_MIN N_SEC N_HEM E_DEG E_MIN E_SEC E_HEM", {"lat": "N_DEG", "lon": "E_DEG"}),
    ],
)
def test_a_position_in_eight_columns(headers, columns):
    cells = dict(zip(headers.split(), (0, 30, 36, "South", 46, 15, 18, "W"), strict=True))
    (sector,), warnings = read_network([NO_PLACE | cells], columns=columns)
    assert (sector.position.lat, sector.position.lon) == pytest.approx((-0.51, -46.255))
    assert not warnings


@pytest.mark.parametrize(
    ("cells", "columns"),
    [
        ({"lon": 46.25, "lon_hemisphere": "W"}, {}),
        ({"lon": -46.25, "lon_min": 15}, {}),
        ({"lon": -46, "lon_min": 15}, {}),
        ({"lon": None, "Longitude (°W)": 46.25}, {"lon": "Longitude (°W)"}),
    ],
)
def test_other_ways_to_say_west(cells, columns):
    (sector,), _ = read_network([cells], columns=columns)
    assert sector.position.lon == -46.25


@pytest.mark.parametrize(
    "cell",
    ["-23.5, -46.25", "-23.5,-46.25", "-23,5 -46,25", "23°30' S, 46°15' W", "POINT (-46.25 -23.5)"],
)
def test_a_position_in_one_column(cell):
    (sector,), _ = read_network([NO_PLACE | {"Lat/Lon": cell}])
    assert (sector.position.lat, sector.position.lon) == (-23.5, -46.25)


def test_one_number_with_a_decimal_comma_is_no_pair():
    with pytest.raises(visada.InputError, match="not a latitude and a longitude"):
        read_network([NO_PLACE | {"lat_lon": "45,5"}])


def test_a_bounding_box_is_not_minutes():
    (sector,), _ = read_network([{"lat": 34, "lat_min": 33, "lat_max": 35}])
    assert sector.position.lat == 34


@pytest.mark.parametrize(
    ("text", "hemispheres", "degrees"),
    [
        ("50N06'36.0''", "ns", 50.11),
        ("50°S 06' 36\"", "ns", -50.11),
        ("19E30", "ew", 19.5),
        ("019W30 36", "ew", -19.51),
        ("500636N", "ns", 50.11),
        ("0193036.0W", "ew", -19.51),
        ("19.51 West", "ew", -19.51),
    ],
)
def test_written_forms(text, hemispheres, degrees):
    assert parse_coordinate(text, hemispheres) == pytest.approx(degrees)


@pytest.mark.parametrize("text", ["34 60 30", "10.5 20.3", "50E06'36''"])
def test_what_is_no_latitude(text):
    with pytest.raises(visada.InputError, match="row 1: lat"):
        read_network([{"lat": text}])


@pytest.mark.parametrize(
    ("cells", "finding"),
    [
        ({"lat": "33°60'00\""}, "Minutes end at 59"),
        ({"lat": 35.7, "lon": 139.7, "crs": "EPSG:4301"}, "name them y and x"),  # Tokyo's datum
    ],
)
def test_a_position_with_two_readings_is_refused(cells, finding):
    with pytest.raises(visada.InputError, match=finding):
        read_network([cells])


def test_the_position_that_stands_for_none_is_named():
    _, (warning,) = read_network([{"lat": 0, "lon": 0}])
    assert "row 1: the position is 0, 0" in warning


@pytest.mark.parametrize("columns", [{"height_m": "height_m"}, {"height_amsl_m": ""}])
def test_the_grounds_height_can_be_set_aside(columns):
    (sector,), _ = read_network([{"AMSL": 800}], columns=columns)
    assert (sector.position.height_m, sector.position.datum) == (30, "ground")


def test_a_recognised_height_still_fills_the_rows_that_lack_the_mapped_one():
    rows = [{"AMSL": ""}, {"height_m": "", "AMSL": 800}]
    sectors, _ = read_network(rows, columns={"height_m": "height_m"})
    assert [sector.position.datum for sector in sectors] == ["ground", "sea"]


@pytest.mark.parametrize(
    "keys", [{"columns": {"eirp_dbm": "EIRP"}}, {"defaults": {"power_dbm": 20}}]
)
def test_a_radiated_power_wins_over_a_recognised_column_or_a_default(keys):
    power = {"power_dbm": None} if "defaults" in keys else {}
    (sector,), _ = read_network([power | {"EIRP": "45 dBm"}], **keys)
    assert sector.eirp_dbm == 45


@pytest.mark.parametrize(
    ("cells", "header", "keys"),
    [
        ({"height_m": None}, "Tower Ht", {"defaults": {"height_m": 30}}),
        ({}, "Height (ft)", {}),
        ({}, "Antenna Angle", {}),
        ({}, "Datum", {}),
    ],
)
def test_an_unused_column_that_may_matter_is_named(cells, header, keys):
    _, (warning,) = read_network([cells | {header: 5, "Owner": "me"}], **keys)
    assert header in warning
    assert "Owner" not in warning


def test_unused_columns_of_subscribers_are_named(tmp_path):
    row = {"name": "A", "lat": 34.101, "lon": -118.3, "Roof height": 25, "Amplifier gain": 20}
    customers = write_rows(tmp_path / "customers.csv", [row])
    result = visada.draw_coverage(project(tmp_path), subscribers=customers, report=False)
    (warning,) = [text for text in result.summary["warnings"] if "customers.csv" in text]
    assert "not used: Roof height, Amplifier gain." in warning
    assert "[point_columns]" in warning


def test_a_frames_index_and_lists_are_cells():
    frame = pd.DataFrame([SECTOR | {"sector": "North", "channel": [1, 3]}]).set_index("sector")
    (sector,), _ = read_table_file(frame)
    assert (sector.name, sector.carriers.channels) == ("North", (1, 3))
