"""The steps of a kernel's table lookup, run as plain Python."""

import math

import numba
import numpy as np
import pytest

from visada.radio import gain_tables

AZIMUTHS_DEG, ELEVATIONS_DEG = gain_tables._entry_angles_deg(384, 256)
TABLE = np.empty((len(ELEVATIONS_DEG), len(AZIMUTHS_DEG), 2))


@pytest.mark.parametrize("azimuth_deg", [-170, -60, -0.5, 3, 100])
@pytest.mark.parametrize("elevation_deg", [-70, -1, 20])
def test_a_direction_finds_the_entry_that_was_filled_for_its_angles(azimuth_deg, elevation_deg):
    azimuth, elevation = np.radians([azimuth_deg, elevation_deg])
    forward, right = 7 * math.cos(elevation) * np.array([math.cos(azimuth), math.sin(azimuth)])
    row, col = gain_tables.entry_at.py_func(TABLE, forward, right, 7 * math.sin(elevation))
    assert np.interp(col, range(769), AZIMUTHS_DEG) == pytest.approx(azimuth_deg, abs=0.002)
    assert np.interp(row, range(513), ELEVATIONS_DEG) == pytest.approx(elevation_deg, abs=0.002)


def test_straight_behind_and_straight_up_leave_room_for_the_next_entry():
    _, col = gain_tables.entry_at.py_func(TABLE, -1, 0, 0)
    row, _ = gain_tables.entry_at.py_func(TABLE, 0, 0, 1)
    assert (int(row), int(col)) == (511, 767)


def test_entries_are_interpolated_in_both_directions():
    """Bilinear interpolation is exact for a + bx + cy + dxy."""
    table = np.fromfunction(lambda row, col, kind: 2 * row + 3 * col + row * col + kind, (4, 5, 2))
    in_a_kernel = numba.njit(lambda table, row, col: gain_tables.gains_at(table, row, col))
    found = in_a_kernel(table, 1.25, 2.5).cross_polar
    assert found == pytest.approx(2.5 + 7.5 + 3.125 + 1)


def test_an_antennas_axes_are_the_rows_of_its_matrix():
    axes = gain_tables.axes_at.py_func(np.arange(18).reshape(2, 3, 3), 1)
    assert (axes.forward, axes.right, axes.up) == ((9, 10, 11), (12, 13, 14), (15, 16, 17))


@pytest.mark.parametrize(("forward", "entry"), [(-0.3, 0), (0.25, 256), (0.5, 1024)])
def test_the_envelope_is_read_by_the_squared_cosine(forward, entry):
    """The direction is 0.5 long, so these are behind, 60 degrees off and on boresight."""
    assert gain_tables.envelope_gain.py_func(np.arange(1025), forward, 0.25) == entry
