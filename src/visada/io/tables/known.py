"""The columns that several tables share."""

import math
from itertools import combinations, product

from visada.io.tables.column import Column

_MAX_COORDINATE = 1e9

SITE = Column("site")
LAT = Column("lat", unit="ns")
LON = Column("lon", unit="ew")
LAT_LON = Column("lat_lon")
X = Column("x", minimum=-_MAX_COORDINATE, maximum=_MAX_COORDINATE)
Y = Column("y", minimum=-_MAX_COORDINATE, maximum=_MAX_COORDINATE)
HEIGHT = Column("height_m", unit="m", minimum=0.01, maximum=3000, usual=(-math.inf, 650))
HEIGHT_AMSL = Column(
    "height_amsl_m", unit="m", minimum=-500, maximum=12_000, usual=(-math.inf, 7000)
)

POWER = Column("power_dbm", unit="dbm", minimum=-60, maximum=100, usual=(-30, 55))
EIRP = Column("eirp_dbm", unit="dbm", minimum=-60, maximum=130, usual=(-30, 95))
ERP = Column("erp_dbm", unit="dbm", minimum=-60, maximum=130, usual=(-30, 95))
GAIN = Column("gain_dbi", unit="dbi", minimum=-30, maximum=70, usual=(-10, 60))
LOSS = Column("loss_db", unit="db", minimum=0, maximum=100, usual=(0, 30))
DIAMETER = Column("diameter_m", unit="m", minimum=0.05, maximum=20)
RADIO = Column("radio")
ANTENNA = Column("antenna")
BEAMWIDTH = Column("beamwidth_deg", unit="deg", minimum=0.1, maximum=360)
NOISE_FIGURE = Column("noise_figure_db", unit="db", minimum=0, maximum=100, usual=(0, 20))

MEASURED_LEVEL = Column("level_dbm", unit="dbm", minimum=-200, maximum=10, usual=(-150, -10))
RSRP = Column("rsrp_dbm", unit="dbm", minimum=-160, maximum=-20)
RATES = tuple(
    Column(f"{term}_mbit_s", unit="mbps", minimum=0, maximum=1e5, usual=(0, 10_000))
    for term in ("down", "up", "peak", "peak_up")
)
"""A customer's sold rates, and its traffic in the busy hour."""
PATH_LOSS = Column("path_loss_db", unit="db", minimum=10, maximum=350, usual=(40, 230))

CHANNEL = Column("channel")
FREQUENCY = Column("frequency_mhz", unit="mhz", minimum=0, maximum=300_000, usual=(100, 300_000))
BANDWIDTH = Column("bandwidth_mhz", unit="mhz", minimum=0.005, maximum=10_000, usual=(0.1, 5000))
DUPLEX = Column("duplex_mhz", unit="mhz", minimum=0, maximum=20_000, usual=(5, 20_000))
POLARISATION = Column("polarisation")

LOCKED = Column("locked")
COST = Column("cost", minimum=0)
PRIORITY = Column("priority", minimum=0.001, maximum=1000)

ALTERNATIVES = {
    frozenset((first.name_at(end), second.name_at(end)))
    for first, second in (
        (HEIGHT, HEIGHT_AMSL),
        *product((LAT, LON), (X, Y)),
        *product([LAT_LON], (LAT, LON, X, Y)),
        *combinations((POWER, EIRP, ERP), 2),
        (MEASURED_LEVEL, RSRP),
    )
    for end in ("", "a", "b")
}
"""The pairs of columns that give one value in two ways."""

POSITION_NAMES = (LAT.name, LON.name, X.name, Y.name, LAT_LON.name, "crs")
"""The columns that give a row's position."""

LABELS = ("sector", "site", "link")
"""The columns that hold the name of a thing."""
