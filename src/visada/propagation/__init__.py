"""Pure, cited formulas. The names in `__all__` are public; the modules behind them are not."""

from visada.propagation.buildings import Town, cell_los_share, los_probability
from visada.propagation.capacity import (
    equal_airtime_mbit_s,
    equal_rate_mbit_s,
    own_cell_sir_db,
    reuse_sir_db,
)
from visada.propagation.diffraction import delta_bullington, knife_edge_db
from visada.propagation.free_space import (
    earth_bulge_m,
    free_space_loss_db,
    fresnel_radius_m,
    noise_dbm,
    wavelength_m,
)
from visada.propagation.gases import gas_db_per_km, slant_gas_db
from visada.propagation.margins import cir_limit_db, fade_margin_db, margin_db
from visada.propagation.multipath import (
    Hop,
    cross_polar_outage_percent,
    flat_outage_percent,
    occurrence_percent,
    selective_outage_percent,
)
from visada.propagation.orbits import Orbit
from visada.propagation.rain import Rain, interferer_fade_db, rain_coefficients
from visada.propagation.spectrum import degradation_db, filter_share

__all__ = [
    "Hop",
    "Orbit",
    "Rain",
    "Town",
    "cell_los_share",
    "cir_limit_db",
    "cross_polar_outage_percent",
    "degradation_db",
    "delta_bullington",
    "earth_bulge_m",
    "equal_airtime_mbit_s",
    "equal_rate_mbit_s",
    "fade_margin_db",
    "filter_share",
    "flat_outage_percent",
    "free_space_loss_db",
    "fresnel_radius_m",
    "gas_db_per_km",
    "interferer_fade_db",
    "knife_edge_db",
    "los_probability",
    "margin_db",
    "noise_dbm",
    "occurrence_percent",
    "own_cell_sir_db",
    "rain_coefficients",
    "reuse_sir_db",
    "selective_outage_percent",
    "slant_gas_db",
    "wavelength_m",
]
