import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from visada.errors import InputError
from visada.propagation.rain import RAIN_MODELS, RAIN_ZONES, Rain, interferer_fade_db

# P.838-3, Table 5, at 28 GHz and horizontal.
K = 0.2051
ALPHA = 0.9679


def rain(model, rate=81, ghz=28, latitude=-23.5):
    return Rain(
        rain_mm_h=rate, frequency_ghz=ghz, vertical=False, latitude_deg=latitude, model=model
    )


@pytest.mark.parametrize(("percent", "radius_km"), [(0.001, 1.13), (0.01, 1.49), (0.1, 3.05)])
def test_p530_10_gives_the_cell_radii_of_andrade(percent, radius_km):
    """Table 6.1, recomputed, for QPSK: the fade takes up what the clear-sky radius has to spare."""

    def clear_sky_db(km):
        return 20 * np.log10(km) + 0.09 * km

    fade_db = rain("P.530-10").fade_db(distance_m=radius_km * 1000, percent=percent)
    assert fade_db == pytest.approx(clear_sky_db(11.67) - clear_sky_db(radius_km), abs=0.15)


def test_p530_10_changes_its_law_at_30_degrees():
    fades = rain("P.530-10", latitude=48).fade_db(distance_m=2000, percent=1)
    assert fades == pytest.approx(
        0.12 * K * 81**ALPHA * 2 / (1 + 2 / (35 * np.exp(-1.215))), rel=1e-3
    )


def test_perez_mello_is_equation_3_16():
    expected_db = 3.445 * K * 81 ** (ALPHA - 0.369 + 0.115 / 2) * 2**0.836
    assert rain("perez-mello").fade_db(distance_m=2000, percent=0.01) == pytest.approx(
        expected_db, rel=1e-3
    )


@given(
    st.sampled_from(list(RAIN_MODELS)), st.floats(10, 60000), st.floats(0.001, 1), st.floats(2, 100)
)
def test_outage_inverts_the_fade(model, distance_m, percent, ghz):
    fade_db = rain(model, ghz=ghz).fade_db(distance_m=distance_m, percent=percent)
    assert rain(model, ghz=ghz).outage_percent(
        distance_m=distance_m, margin_db=fade_db
    ) == pytest.approx(percent, rel=1e-4)


@pytest.mark.parametrize("model", RAIN_MODELS)
@pytest.mark.parametrize(
    ("rate", "ghz", "distance_m"),
    [(0, 28, 1e3), (81, 28, 10), (81, 28, 0), (1, 2, 6e4), (150, 80, 6e4)],
)
def test_the_edges_of_the_formulas_are_finite_and_outage_falls_with_margin(
    model, rate, ghz, distance_m
):
    climate = rain(model, rate, ghz)
    outages = climate.outage_percent(distance_m=distance_m, margin_db=np.arange(61.0))
    assert 0 <= climate.fade_db(distance_m=distance_m, percent=0.001) < np.inf
    assert np.all(np.diff(outages) <= 0) and np.all((outages >= 0.001) & (outages <= 1))


def test_differential_fade_by_pencil():
    """Eq. 3.17 at one radian and one kilometre: (20 - 3.4) x 2.654 x 28^-0.4 = 11.62 dB."""
    paths = {"wanted_db": 20, "other_db": 10, "frequency_ghz": 28}
    assert interferer_fade_db(angle_rad=1, length_difference_m=1000, **paths) == pytest.approx(
        8.38, abs=0.01
    )
    assert interferer_fade_db(angle_rad=0, length_difference_m=0, **paths) == 20


def test_the_rain_zones_are_those_of_silva_table_12():
    assert RAIN_ZONES == {
        **{"A": 8, "B": 12, "C": 15, "D": 19, "E": 22, "F": 28, "G": 30, "H": 32},
        **{"J": 35, "K": 42, "L": 60, "M": 63, "N": 95, "P": 145, "Q": 115},
    }


@pytest.mark.parametrize(("latitude", "share"), [(29.9, 0.07), (-30.1, 0.12)])
def test_the_law_of_p530_10_on_either_side_of_30_degrees(latitude, share):
    """For 1 % of the time, the fade is this share of the one for 0.01 %."""
    fades_db = [
        rain("P.530-10", latitude=latitude).fade_db(distance_m=2000, percent=p) for p in (1, 0.01)
    ]
    assert fades_db[0] / fades_db[1] == pytest.approx(share, rel=0.01)


def test_an_unknown_model_is_refused_with_the_nearest_name():
    with pytest.raises(InputError, match=r'model is "P.530-17".*P.530-1[08]'):
        rain("P.530-17").fade_db(distance_m=1000, percent=0.01)
