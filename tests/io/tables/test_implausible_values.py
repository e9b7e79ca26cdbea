"""Values that are possible but unlikely, and frequencies that disagree with their channels."""

import pytest

import visada

from support import KEYS, moved, project, read_rows, write_rows
from table_support import assumed, read_network


@pytest.mark.parametrize(
    ("cells", "finding"),
    [
        ({"power_dbm": 80}, 'power_dbm is "80"'),
        ({"height_m": 1400}, 'height_m is "1400"'),
        ({"tilt_deg": -60}, 'tilt_deg is "-60"'),
        ({"loss_db": 70}, 'loss_db is "70"'),
    ],
)
def test_the_row_and_the_value_are_named(cells, finding):
    _, (warning,) = read_network([{}, cells])
    assert "row 2: " in warning
    assert finding in warning


def test_many_rows_share_a_warning():
    _, (warning,) = read_network([{"power_dbm": 100}] * 10)
    assert "and 4 more" in warning


@pytest.mark.parametrize(
    ("section", "key", "value"),
    [
        ("band", "spacing_mhz", 0.056),
        ("band", "duplex_mhz", 1.008),
        ("subscriber", "power_dbm", 99),
    ],
)
def test_keys_are_doubted_as_columns_are(section, key, value):
    _, (warning,) = read_network([{}], **{section: KEYS[section] | {key: value}})
    assert f"{section}.{key} is {value}" in warning


@pytest.mark.parametrize(
    ("cells", "finding", "ignored"),
    [
        ({"eirp_dbm": 50}, "20.0 dB off", "eirp_dbm"),  # 20 dBm and 10 dBi give 30 dBm
        ({"frequency_mhz": "28000"}, "but channel 1 is at 27972 MHz", "frequency_mhz"),
        ({"frequency_mhz": "Ka band"}, '"Ka band". That cannot be read', "frequency_mhz"),
        ({"frequency_mhz": "28"}, '"28". That is far from [band]', "frequency_mhz"),
        ({"site": "Hill"} | moved(0, 5000), 'site "Hill" is 5,000 m from', "site"),
        ({"band": "2.4 GHz"}, 'band is "Ka" and also "2.4 GHz"', "band"),
    ],
)
def test_a_contradiction_is_refused_and_the_line_that_it_gives_settles_it(cells, finding, ignored):
    rows = [{"site": "Hill", "band": "Ka"}, cells]
    with pytest.raises(visada.InputError) as refusal:
        read_network(rows)
    assert finding in str(refusal.value)
    assert f'write {ignored} = "" under [columns]' in str(refusal.value)
    assert len(read_network(rows, columns={ignored: ""}).sectors) == 2


@pytest.mark.parametrize(
    ("rows", "finding"),
    [
        ([{"antenna": "omni", "gain_dbi": 34}], "no fixed antenna has"),
        ([{"frequency_mhz": "27950", "channel": ""}], "on no channel"),
        ([{"active": "yes"}, {"active": "soon"}], 'row 2: active is "soon"'),
        ([{"range_km": 2}, {"range_km": "far"}], 'row 2: range_km is "far"'),
        ([{"height_m": None, "height": 90, "Ground (ft)": 800}], 'feet elsewhere.*unit = "ft"'),
        ([{}, {"sector": "# S2"}], "row 2: this starts with #"),
    ],
)
def test_a_row_with_two_readings_is_refused(rows, finding):
    with pytest.raises(visada.InputError, match=finding):
        read_network(rows)


def test_a_sector_that_is_off_is_left_out_with_no_warning():
    sectors, warnings = read_network([{"active": "On"}, {"active": "Inactive"}])
    assert ([sector.name for sector in sectors], warnings) == (["S1"], [])


@pytest.mark.parametrize(
    ("cells", "key", "value"),
    [
        ({"antenna": None}, "antenna", "omni"),
        ({"height_m": None, "Height": 30}, "height_m", '"Height" in metres'),
        ({"antenna": "omni", "tilt_deg": 3}, "electrical_tilt_deg", 0),
        # ITU-R F.1336, equation 3a: 31,000 / (90 * 10 ** 2.4)
        ({"antenna": "sector", "azimuth_deg": 0, "gain_dbi": 24}, "vertical_beamwidth_deg", 1.4),
    ],
)
def test_a_typical_value_is_listed_as_an_assumption(cells, key, value):
    assert assumed([cells]) == {key: value}


def test_two_names_on_one_spot_are_named():
    _, (warning,) = read_network([{"site": "Hill"}, {"site": "Hil"} | moved(70, 8)])
    assert 'site "Hil" is on the same spot as "Hill"' in warning


def test_the_corners_of_a_roof_and_the_next_roof_are_no_mistake():
    rows = [{"site": "A"}, {"site": "A"} | moved(0, 60), {"site": "B"} | moved(90, 30)]
    assert not read_network(rows).warnings


def test_a_frequency_fills_a_blank_channel():
    sectors, _ = read_network([{}, {"channel": "", "frequency_mhz": 28028}])
    assert sectors[1].carriers.channels == (3,)


def test_a_map_names_the_frequency_that_is_no_channel(tmp_path):
    path = project(tmp_path, [{}, {"channel": "", "frequency_mhz": 27950}])
    with pytest.raises(visada.InputError, match=r'line 3.*"27950". That is on no channel'):
        visada.draw_coverage(path, report=False)


def test_a_range_of_thousands_of_carriers_is_refused(tmp_path):
    with pytest.raises(visada.InputError, match=r'"2-5001". That is 5,000 carriers'):
        visada.assign(project(tmp_path, [{"channel": "2-5001"}]), report=False)


@pytest.mark.parametrize("delimiter", [",", ";"])
def test_a_plans_frequencies_follow_its_channels_and_read_back(tmp_path, delimiter):
    path = project(tmp_path, band={"polarisations": ["V"]})
    lines = [
        "sector,lat,lon,height_m,power_dbm,gain_dbi,channel,Freq,Freq unit",
        "A,34.118,-118.300,30,20,10,1,27.972,GHz",
        "B,34.118,-118.301,30,20,10,1,27972,MHz",
    ]
    (path / "sectors.csv").write_text("\n".join(lines).replace(",", delimiter))
    plan = visada.assign(path, report=False).folder / "plan.csv"
    first, second = (line.split(delimiter)[6:8] for line in plan.read_text().splitlines()[1:])
    centres_mhz = {"1": "27972", "2": "28000", "3": "28028"}
    assert first[0] != second[0]
    assert float(first[1].replace(",", ".")) * 1000 == pytest.approx(int(centres_mhz[first[0]]))
    assert second[1] == centres_mhz[second[0]]
    warnings = visada.check(path, table=plan).summary["warnings"]
    assert not [warning for warning in warnings if "frequency" in warning]


def choose(folder, candidates):
    table = write_rows(folder / "candidates.csv", candidates)
    return visada.sites(folder, candidates=table, count=2, report=False)


def test_a_new_site_is_written_as_the_table_writes_its_own(tmp_path):
    cells = {"lon": None, "West": 1181800, "frequency_mhz": 27972, "locked": "yes"}
    path = project(tmp_path, [cells | {"height_m": None, "height": 100, "height_unit": "ft"}])
    with (path / "project.toml").open("a") as file:
        file.write('[columns]\nlon = { column = "West", unit = "dms", sign = "reversed" }\n')
    result = choose(path, [{"site": "New", "lat": 34.1, "lon": -118.31, "height_m": 15.24}])
    old, new = read_rows(result.folder / "sectors.csv")
    assert (old["channel"], old["frequency_mhz"]) == ("1", "27972")
    assert (new["channel"], new["frequency_mhz"]) == ("", "")
    assert (new["West"], new["height"], new["height_unit"]) == ("1181836.000", "50", "ft")


def test_a_candidate_with_a_locked_sites_name_is_named(tmp_path):
    path = project(tmp_path, [{"site": "Hill", "locked": "yes"}])
    result = choose(path, [{"site": "Hill"} | moved(0, 900), {"site": "B"} | moved(90, 900)])
    assert any('line 2: "Hill" is left out' in text for text in result.summary["warnings"])


def test_a_site_cannot_be_locked_at_two_heights(tmp_path):
    rows = [{"site": "B", "height_m": m, "locked": "yes"} | moved(0, 900) for m in (20, 40)]
    with pytest.raises(visada.InputError, match=r"line 3.*also locked"):
        choose(project(tmp_path), rows)
