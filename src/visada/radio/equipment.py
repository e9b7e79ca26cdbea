"""CPEs, and the service that is sold."""

from dataclasses import dataclass, replace

from visada.radio.antennas import Antenna
from visada.radio.radios import Radio


@dataclass(frozen=True, slots=True, kw_only=True)
class Subscriber:
    """The CPE that the maps assume at every pixel."""

    height_m: float
    antenna: Antenna
    loss_db: float = 0.0
    radio: Radio | None = None
    """With None, it has the same radio as its sector."""
    noise_figure_db: float | None = None
    """With None, it is the radio's."""
    on_roof: bool = False
    power_dbm: float | None = None
    """With None, there is no uplink."""
    noise_floor_dbm: float | None = None
    """A measured noise floor, in the band's default bandwidth."""
    uplink_target_dbm: float | None = None
    """The target of uplink power control: the CPE lowers its power to stay at this level."""

    @property
    def datum(self) -> str:
        """What the height is above, as in `AntennaPosition`."""
        return "roof" if self.on_roof else "ground"

    @property
    def eirp_dbm(self) -> float:
        assert self.power_dbm is not None
        return self.power_dbm + self.antenna.gain_dbi - self.loss_db


@dataclass(frozen=True, slots=True, kw_only=True)
class TerminalModel:
    """A CPE model that can be installed at an address."""

    name: str
    cpe: Subscriber
    cost: float
    heights_m: tuple[float, ...]
    """The mast heights that are available for it."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Service:
    """What is sold: the rates that a home's own link must reach. At 0, any modulation will do."""

    down_mbit_s: float = 0.0
    up_mbit_s: float = 0.0
    margin_db: float = 0.0
    """The fade margin required in addition to the rain fade."""
    confidence: float = 0.75
    """The chance with which the service must work, given the prediction's error and buildings."""
    min_chance: float | None = None
    """If given, the minimum probability that no building blocks the path.

    Buildings are then tested on their own, and not as part of `confidence`.
    """

    @property
    def description(self) -> str:
        margin = f"{self.margin_db:g} dB of margin" * bool(self.margin_db)
        terms = ", ".join(filter(None, (speed_text(self.down_mbit_s, self.up_mbit_s), margin)))
        return f"{terms or 'any modulation'}, with {100 * self.confidence:g} % confidence"


def speed_text(down_mbit_s: float, up_mbit_s: float) -> str:
    """Return the rates that are not zero, as in "50 Mbit/s down, 5 Mbit/s up"."""
    rates = {"down": down_mbit_s, "up": up_mbit_s}
    return ", ".join(f"{rate:g} Mbit/s {direction}" for direction, rate in rates.items() if rate)


@dataclass(frozen=True, slots=True, kw_only=True)
class Tier:
    """One of several speeds that are sold."""

    name: str
    down_mbit_s: float
    up_mbit_s: float = 0.0

    def as_service(self, usual: Service) -> Service:
        return replace(usual, down_mbit_s=self.down_mbit_s, up_mbit_s=self.up_mbit_s)


@dataclass(frozen=True, slots=True, kw_only=True)
class Traffic:
    """What subscribers ask for."""

    rate_mbit_s: float = 10.0
    contention: float = 20.0
    """How many subscribers share that rate."""
    take_up: float = 1.0
    """How many subscribers there are for each unit of demand."""
    full_percent: float = 100.0
    """The airtime above which a sector is full."""
    growth_percent: float | None = None
    """By how much the traffic grows in a year."""
    load: float | str = 1.0
    """The share of the time for which interferers transmit, or "airtime" for each one's own."""

    @property
    def peak_mbit_s(self) -> float:
        """One subscriber's traffic in the busy hour."""
        return self.rate_mbit_s / self.contention

    def subscribers(self, capacity_mbit_s: float) -> int:
        """Return how many whole subscribers a capacity serves. Rounding error loses none."""
        return int(capacity_mbit_s * self.contention / self.rate_mbit_s + 1e-9)
