"""`visada calibrate` on invented surveys, into which a pencil has planted faults."""

import math
import tomllib

import numpy as np
import pytest
from invented_survey import BEAM, calibrate, level_dbm, panel_db, survey
from pytest import approx
from typer.testing import CliRunner

import visada
from visada.cli import app

from pencil_network import BAND, NO_GRID, free_space_db, network, serve
from support import GEOD, LAT, LON, landscape, moved, read_rows, write_rows

USE = {"propagation": {"calibration": "results/calibration.toml"}}
NORTH = [moved(0, 500)]


def distance_m(row):
    return GEOD.inv(LON, LAT, row["lon"], row["lat"])[2]


def only_band(result):
    (band,) = result.summary["bands"]
    return band


def said(result, words):
    return any(words in warning for warning in result.summary["warnings"])


def test_a_planted_offset_is_found_and_then_used(tmp_path):
    result = calibrate(tmp_path, survey(loss_db=7))
    assert only_band(result)["terms"] == ["offset"]
    assert result.summary["before"] == approx({"mean_db": 7, "rmse_db": 7}, abs=0.02)
    assert result.summary["after"]["rmse_db"] < 0.02
    assert result.summary["suspects"] == []
    (home,) = serve(tmp_path, **USE)
    assert home["level_dbm"] == approx(level_dbm(500) - 7, abs=0.02)


def test_an_earlier_calibration_is_set_aside(tmp_path):
    rows = survey(loss_db=7, noise_db=3)
    file = calibrate(tmp_path, rows, **USE).folder / "calibration.toml"  # named before it exists
    first = file.read_bytes()
    calibrate(tmp_path, rows, **USE)
    assert file.read_bytes() == first


def test_a_slope_is_followed_only_a_little_beyond_the_survey(tmp_path):
    rows = survey(lambda _, distance_m: 15 * math.log10(distance_m / 500))
    assert only_band(calibrate(tmp_path, rows))["slope_db_per_decade"] == approx(15, abs=0.1)
    homes = [moved(0, 800), moved(0, 4000)]
    near, far = serve(tmp_path, homes=homes, area={"range_km": 5}, **USE)
    last_m = 1.5 * max(map(distance_m, rows))
    assert near["level_dbm"] == approx(level_dbm(800) - 15 * math.log10(800 / 500), abs=0.05)
    assert far["level_dbm"] == approx(level_dbm(4000) - 15 * math.log10(last_m / 500), abs=0.05)


def test_sectors_get_their_own_offsets_and_an_unsurveyed_one_their_mean(tmp_path):
    odd_name = 'A "b"\\ = [ç]'
    sectors = [{}, {"sector": odd_name}, {}]
    rows = survey(2) + survey(10, sector=odd_name, seed=1)
    result = calibrate(tmp_path, rows, sectors)
    stored = tomllib.loads((result.folder / "calibration.toml").read_text(encoding="utf-8"))
    assert stored["format"] == 1
    assert stored["band"][0]["sector_offsets_db"] == approx({"S1": -4, odd_name: 4}, abs=0.02)
    homes = [NORTH[0] | {"sector": name} for name in ("S1", odd_name, "S3")]
    levels_dbm = [home["level_dbm"] for home in serve(tmp_path, sectors, homes, **USE)]
    assert levels_dbm == approx(level_dbm(500) - np.array([2, 10, 6]), abs=0.03)


def test_each_band_is_fitted_apart(tmp_path):
    bands = [
        NO_GRID | {"name": name, "centres_mhz": [mhz], "bandwidth_mhz": 20}
        for name, mhz in (("low", 3500), ("mid", 5500), ("high", 5800))
    ]
    sectors = [{"band": band["name"]} for band in bands]
    rows = survey(3, mhz=3500) + survey(9, sector="S2")
    result = calibrate(tmp_path, rows, sectors, band=bands)
    offsets_db = {band["band"]: band["offset_db"] for band in result.summary["bands"]}
    assert offsets_db == approx({"low": 3, "mid": 9}, abs=0.02)
    assert said(result, 'too few points in band "high"')
    homes = [NORTH[0] | {"sector": name} for name in ("S1", "S2", "S3")]
    levels_dbm = [home["level_dbm"] for home in serve(tmp_path, sectors, homes, band=bands, **USE)]
    expected_dbm = [level_dbm(500, 3500) - 3, level_dbm(500) - 9, level_dbm(500, 5800)]
    assert levels_dbm == approx(expected_dbm, abs=0.03)


def test_a_path_loss_is_between_isotropic_antennas(tmp_path):
    rows = survey()
    for row in rows:
        row |= {"level_dbm": None, "path_loss_db": free_space_db(distance_m(row), 5500) + 5}
    result = calibrate(tmp_path, rows, [BEAM | {"azimuth_deg": 0}])
    assert result.summary["before"] == approx({"mean_db": 5, "rmse_db": 5}, abs=0.02)


def test_a_row_has_its_own_gain_and_any_header_and_range(tmp_path):
    rows = survey(loss_db=4 + 17)  # 3 dBi in place of 20
    for row in rows:
        row |= {"Rx": row.pop("level_dbm"), "gain_dbi": 3}
    tables = {"point_columns": {"level_dbm": "Rx"}, "area": {"range_km": 0.3}}
    result = calibrate(tmp_path, rows, **tables)
    assert result.summary["points"] == 40
    assert only_band(result)["offset_db"] == approx(4, abs=0.02)


def test_the_share_of_diffraction_is_found(tmp_path):
    ridge = landscape(tmp_path / "dem.tif", lambda east, north: 60.0 * (abs(north - 300) < 40))
    tables = {"terrain": {"dem": ridge}, "area": {"resolution_m": 30}}
    rows = survey(count=60)
    plain = serve(tmp_path, homes=[row | {"level_dbm": None} for row in rows], **tables)
    for row, home in zip(rows, plain, strict=True):
        row["level_dbm"] = (row["level_dbm"] + home["level_dbm"]) / 2  # halfway to free space
    assert only_band(calibrate(tmp_path, rows, **tables))["diffraction_share"] == approx(0.5, 0.02)
    homes = serve(tmp_path, homes=[row | {"level_dbm": None} for row in rows], **tables, **USE)
    measured_dbm = [row["level_dbm"] for row in rows]
    assert [home["level_dbm"] for home in homes] == approx(measured_dbm, abs=0.4)


@pytest.mark.parametrize("turn_deg", [40, -40])
def test_a_wrong_azimuth_is_named_and_does_not_poison_the_fit(tmp_path, turn_deg):
    sectors = [BEAM | {"azimuth_deg": 120 * n} for n in range(3)]
    rows = []
    for n, true_deg in enumerate([0, 120 + turn_deg, 240]):

        def loss_db(bearing_deg, _, true_deg=true_deg):
            return 5 - (17 - 10) - panel_db(bearing_deg - true_deg)

        span_deg = (120 * n - 45, 120 * n + 45)
        rows += survey(loss_db, noise_db=3, seed=n, sector=f"S{n + 1}", span_deg=span_deg)
    result = calibrate(tmp_path, rows, sectors)
    (suspect,) = result.summary["suspects"]
    assert (suspect["kind"], suspect["sector"]) == ("azimuth", "S2")
    assert suspect["likely_azimuth_deg"] == approx(120 + turn_deg, abs=6)
    assert only_band(result)["offset_db"] == approx(5, abs=1)
    assert only_band(result)["spread_db"] == approx(3, abs=0.6)


def test_dishes_off_aim_are_named_and_do_not_move_the_offset(tmp_path):
    rows = survey(loss_db=3, noise_db=2, count=60)
    for number, row in enumerate(rows):
        row["customer"] = f"<b>{number}</b>"
        row["level_dbm"] -= 18 * (number < 6)
    listed = {"point_columns": ["customer"]}
    result = calibrate(tmp_path, rows, options={"report": True}, report=listed)
    suspects = result.summary["suspects"]
    assert [each["name"] for each in suspects] == [f"<b>{number}</b>" for number in range(6)]
    assert [each["shortfall_db"] for each in suspects] == approx([18] * 6, abs=6)
    assert only_band(result)["offset_db"] == approx(3, abs=0.8)
    assert only_band(result)["spread_db"] == approx(2, abs=0.5)
    page = (result.folder / "report.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;5&lt;/b&gt;" in page
    assert page.count("data:image/jpeg") == 2
    assert len(result.layer("residuals")) == len(read_rows(result.folder / "residuals.csv")) == 60


def test_a_stated_floor_explains_the_missing_weak_points(tmp_path):
    rows = survey(loss_db=20, noise_db=6, count=500)
    logged = [row for row in rows if row["level_dbm"] > -75]
    result = calibrate(tmp_path, logged, options={"noise_floor_dbm": -75})
    assert result.summary["before"]["mean_db"] < 18
    assert only_band(result)["floors"] == [{"level_dbm": -75, "weaker": "not logged"}]
    assert only_band(result)["offset_db"] == approx(20, abs=1.3)


def test_rows_that_cannot_be_used_are_named(tmp_path):
    rows = survey()
    rows[3]["level_dbm"] = None
    rows[4]["level_dbm"] = 0
    rows[7]["lat"] *= -1
    result = calibrate(tmp_path, rows)
    assert result.summary["points"] == 37
    assert said(result, "line 5: nothing was measured; line 6: nothing was measured")
    assert said(result, "1 of 38 points (line 9), which are left out")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"sector": "S11"}, r'there is no active sector "S11".* Did you mean S1\?'),
        ({"lon": -LON}, r"line 2: .* is off the map.*40 of 40 points.*their signs"),
        ({"lat": LAT + 0.1}, "is off the map: outside the terrain"),
        (
            {"level_dbm": None, "note": "x"},
            "there is no column level_dbm or rsrp_dbm or path_loss_db",
        ),
        ({"level_dbm": 65}, r'line 2: level_dbm is "65"\. It must be from -200 to 10'),
        (NORTH[0], "too few points. It has 1 at different places"),
    ],
)
def test_a_bad_survey_is_refused(tmp_path, change, message):
    dem = landscape(tmp_path / "dem.tif", lambda east, north: 100 + 0 * east)
    with pytest.raises(visada.InputError, match=message):
        calibrate(tmp_path, [row | change for row in survey()], terrain={"dem": dem})
    assert not (tmp_path / "results").exists()


def test_the_command_line(tmp_path):
    network(tmp_path, band=BAND)

    def run(count):
        table = write_rows(tmp_path / "survey.csv", survey(loss_db=7, count=count))
        return CliRunner().invoke(
            app, ["calibrate", str(tmp_path), "--survey", str(table), "--no-report"]
        )

    assert "RMS error 7.0 dB, mean +7.0 dB" in run(10).stdout
    refused = run(9)
    assert refused.exit_code == 2
    assert "too few points. It has 9" in refused.output
