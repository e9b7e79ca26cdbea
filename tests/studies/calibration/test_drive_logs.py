"""Drive logs in the layouts of loggers. Their levels are free space, by pencil."""

import math

import pytest

import visada

from pencil_network import free_space_db
from support import moved, project, write_rows

KEYS = {
    "band": {"first_mhz": 3600, "spacing_mhz": 10, "channels": 1},
    "subscriber": {"gain_dbi": 18, "height_m": 1.5},
    "propagation": {"gas_db_per_km": 0},
}
RSRP_DB = 10 * math.log10(600)  # LTE has 600 subcarriers in 10 MHz


def drive(row_of):
    """Return the rows of a phone's log, from a function of its place and the carrier's level."""
    rows = []
    for number in range(30):
        distance_m = 200 + 15 * number
        level_dbm = 30 - free_space_db(math.hypot(distance_m, 28.5), 3600) + (-1) ** number
        rows.append(row_of(*moved(12 * number, distance_m).values(), round(level_dbm, 1)))
    return rows


def plain(lat, lon, level_dbm):
    return {"lat": lat, "lon": lon, "RSSI": level_dbm, "gain_dbi": 0}


def calibrated(folder, rows, sector="4711", **options):
    survey = write_rows(folder / "log.csv", rows)
    project(folder, [{"sector": sector}], **KEYS)
    return visada.calibrate(folder, survey=survey, report=False, **options).summary


LOGS = {
    "a phone's": lambda lat, lon, dbm: {
        **{"Timestamp": "2026.05.01_10.00.00", "Longitude": lon, "Latitude": lat, "Speed": 32},
        **{"Operatorname": "X", "CellID": 4711, "PSC": 12, "RSRP": dbm - RSRP_DB, "RSRQ": -11},
        **{"RSSI": dbm + 7, "Altitude": 212, "Accuracy": 4},
    },
    "a crowd-sourcing app's": lambda lat, lon, dbm: {
        **{"mcc": 1, "mnc": 1, "lac": 3, "cell_id": 98765, "psc": 4, "lat": lat, "lon": lon},
        **{"signal": dbm, "speed": 9.5, "bearing": 80, "altitude": 210, "rating": 5},
    },
    "a scanner's": lambda lat, lon, dbm: {
        **{"GPS Lat": lat, "GPS Lon": lon, "PCI": 4711, "Cell ID": 1234567},
        **{"LTE Serving Cell RSRP [dBm]": dbm - RSRP_DB, "Velocity (km/h)": 40},
    },
    "a wardriver's": lambda lat, lon, dbm: {
        **{"MAC": "00:11", "SSID": "4711", "RSSI": dbm, "CurrentLatitude": lat},
        **{"CurrentLongitude": lon, "AltitudeMeters": 200, "Rx Antenna Gain (dBi)": 0},
    },
    "an analyser's": lambda lat, lon, dbm: {
        **{"Latitude (deg)": lat, "Longitude (deg)": lon, "Channel Power (dBm)": dbm},
        **{"Receiver Height (ft)": 4.92, "Receiver Gain (dB)": 0},
    },
}


@pytest.mark.parametrize("logger", LOGS)
def test_a_log_is_read_as_it_was_written(tmp_path, logger):
    summary = calibrated(tmp_path, drive(LOGS[logger]))
    assert (summary["points"], summary["bands"][0]["offset_db"]) == (30, pytest.approx(0, abs=0.3))


def test_dead_rows_other_cells_and_a_stop_are_left_out_and_counted(tmp_path):
    rows = [row | {"Cell": 4711} for row in drive(plain)]
    wander = [rows[-1] | {"lat": rows[-1]["lat"] + n % 5 * 4e-6} for n in range(60)]
    dead = [rows[0] | cells for cells in ({"lat": ""}, {"RSSI": 2147483647}, {"RSSI": "--"})]
    others = [row | {"Cell": 9, "RSSI": -120} for row in rows[:7]]
    summary = calibrated(tmp_path, rows + wander + dead + others)
    assert (summary["points"], summary["bands"][0]["offset_db"]) == (30, pytest.approx(0, abs=0.3))
    assert "7 rows of no active sector" in str(summary["warnings"])
    assert "line 92: lat is empty; line 93" in str(summary["warnings"])
    assert "60 rows" in str(summary["assumptions"])


def test_a_log_of_several_unknown_cells_is_refused(tmp_path):
    rows = [row | {"CellID": number % 2} for number, row in enumerate(drive(plain))]
    with pytest.raises(visada.InputError, match='no active sector "0", "1", under CellID'):
        calibrated(tmp_path, rows)


@pytest.mark.parametrize("error_db", [30, -30])
def test_an_absurd_offset_is_refused_until_it_is_accepted(tmp_path, error_db):
    rows = drive(lambda lat, lon, dbm: plain(lat, lon, dbm - error_db))
    with pytest.raises(visada.InputError, match=r"30 dB.*RSRP.*--accept"):
        calibrated(tmp_path, rows)
    (band,) = calibrated(tmp_path, rows, accept=True)["bands"]
    assert band["offset_db"] == pytest.approx(error_db, abs=0.3)
