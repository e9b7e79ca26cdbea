"""Margins on the carrier to interference ratio, without fading and with it.

References
----------
J. M. P. Fortes and R. Sampaio Neto, "Uma Metodologia para Análise de Interferências Visando a
Alocação de Frequências no Planejamento de Sistemas Ponto-Multiponto", eq. 17 to 24.
"""

import numpy as np
from numpy.typing import ArrayLike

from visada.propagation.checks import Floats, require_between, require_positive


def cir_limit_db(*, i_dbm: ArrayLike, noise_dbm: float, cnr_db: ArrayLike) -> Floats:
    """Return the least C/I at which C/(N+I) still reaches `cnr_db` (eq. 19)."""
    return np.asarray(cnr_db) + 10 * np.log10(1 + 10 ** ((noise_dbm - np.asarray(i_dbm)) / 10))


def margin_db(*, c_dbm: ArrayLike, i_dbm: ArrayLike, noise_dbm: float, cnr_db: ArrayLike) -> Floats:
    """Return how far C/I is above its limit (eq. 20). With no interference, give -inf.

    Examples
    --------
    >>> print(margin_db(c_dbm=-79.31, i_dbm=-90.08, noise_dbm=-106, cnr_db=18.3).round(2))
    -7.64
    """
    total_dbm = 10 * np.log10(10 ** (np.asarray(i_dbm) / 10) + 10 ** (noise_dbm / 10))
    return np.asarray(c_dbm) - total_dbm - np.asarray(cnr_db)


def fade_margin_db(
    *,
    distance_m: ArrayLike,
    rise_m: ArrayLike,
    frequency_ghz: float,
    percent: float,
    climate_factor: float,
) -> Floats:
    """Return the multipath fade that is not exceeded for a share of the worst month (eq. 23, 24).

    Rain is not in it, so it suits bands below about 10 GHz.
    """
    km = require_positive("distance_m", distance_m) / 1000
    outage = require_between("100 - percent", 100 - percent, 1e-6, 50)
    depth_db = (
        10 * np.log10(climate_factor / outage) + 36 * np.log10(km) + 8.9 * np.log10(frequency_ghz)
    )
    depth_db = depth_db - 14 * np.log10(1 + np.abs(rise_m) / km)
    return np.maximum(depth_db, np.select([km < 1, km < 5], [0, 2], 5))
