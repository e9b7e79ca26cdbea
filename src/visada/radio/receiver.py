"""Receivers: their noise, their modulation table, the margin that they need, and power control.

Every job takes these from here. A job only decides which paths to add up.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from visada.propagation.checks import Floats
from visada.propagation.free_space import noise_dbm
from visada.radio.equipment import Service
from visada.radio.radios import USUAL_NOISE_FIGURE_DB, Modulation, Radio
from visada.radio.sectors import Scan

_SLICES = 64  # a carrier is cut into slices, each with the noise of the nearest scan
_NEGLIGIBLE_OVER_NOISE = 0.0023  # it raises the noise by 0.01 dB
_RATE_TOLERANCE = 1 - 1e-9
_LACKING = Modulation(name="", sinr_db=200.0, bits_per_hz=0.0)


class PowerControl(NamedTuple):
    """The automatic power control of a transmitter, or arrays for several."""

    spare_db: Any
    """How far the level at full power, in clear air, exceeds the receiver's target."""
    range_db: float = math.inf

    def reduction_db(self, fade_db: Any = 0.0) -> Any:
        """Return how far the transmitter is turned down while its own path fades."""
        return np.clip(self.spare_db - fade_db, 0, self.range_db)


@dataclass(frozen=True, slots=True, kw_only=True)
class Receiver:
    """The receiver of one carrier. All its figures hold at its own bandwidth."""

    bandwidth_mhz: float
    noise_dbm: float
    """The noise on any frequency that no scan covers."""
    modulations: tuple[Modulation, ...]
    """Their needs include the sender's back-off, and their bit/s/Hz all the streams."""
    scans: tuple[Scan, ...] = ()

    @classmethod
    def of(
        cls,
        radio: Radio,
        sender: Radio,
        *,
        sent_dbm: float,
        bandwidth_mhz: float,
        noise_dbm: float,
        dual: bool,
        scans: tuple[Scan, ...] = (),
    ) -> "Receiver":
        """Return a radio as the receiver of another, which is set to a power of `sent_dbm`.

        `noise_dbm` and `scans` are those of one receive chain. Two streams share the power, so each
        has half of it against one chain's noise. Levels are totals, so the noise counts twice.
        """
        modulations = _shared_modulations(radio, sender, sent_dbm, bandwidth_mhz, dual)
        chains_db = 10 * math.log10(max((each.streams for each in modulations), default=1))
        return cls(
            bandwidth_mhz=bandwidth_mhz,
            noise_dbm=noise_dbm + chains_db,
            modulations=modulations,
            scans=tuple(scan._replace(level_dbm=scan.level_dbm + chains_db) for scan in scans),
        )

    def noise_on_dbm(self, centre_mhz: float) -> float:
        """Return the noise in a carrier on this frequency, with what any scans measured."""
        if not self.scans:
            return self.noise_dbm
        strongest_first = sorted(self.scans, key=lambda scan: -scan.level_dbm)
        scans_mhz, widths_mhz, levels_dbm = np.transpose(strongest_first)
        offsets = (np.arange(_SLICES) + 0.5) / _SLICES - 0.5
        slices_mhz = centre_mhz + offsets * self.bandwidth_mhz
        away_mhz = np.abs(slices_mhz[:, None] - scans_mhz)
        away_mhz[away_mhz > widths_mhz / 2] = np.inf
        scanned_mw = 10 ** (levels_dbm / 10) * self.bandwidth_mhz / widths_mhz
        is_scanned = np.isfinite(away_mhz.min(axis=1))
        unscanned_mw = 10 ** (self.noise_dbm / 10)
        slices_mw = np.where(is_scanned, scanned_mw[away_mhz.argmin(axis=1)], unscanned_mw)
        return 10 * math.log10(slices_mw.mean())


class Receivers:
    """The receivers of a band in one direction, as arrays. There is one for each sector.

    In the downlink it is the receiver of the sector's CPEs, and in the uplink the sector's own.

    Attributes
    ----------
    has_modulation
        Whether a sector's radios have a modulation of the band. Shape: (modulation, sector).
    sinr_db, sensitivity_dbm, bits_per_hz
        Shape: (modulation, sector). A modulation that a sector lacks has an impossible SINR.
    carrier_mbit_s
        One carrier's throughput in this direction's airtime. Shape: (modulation, sector).
    meets_rate
        Whether a sector's carriers together reach the sold rate. Shape: (modulation, sector).
    spread_db, required_margin_db
        The standard deviation of a predicted level, and the required margin:
        `service.margin_db + z(service.confidence) * spread_db`. Shape: (land cover class,).
    """

    def __init__(
        self,
        receivers: Sequence[Receiver],
        names: Sequence[str],
        *,
        carrier_counts: Sequence[int],
        airtime_share: Sequence[float],
        rate_mbit_s: float,
        service: Service,
        spread_db: Floats,
        target_dbm: float | None = None,
    ) -> None:
        self.by_sector = receivers
        self.bandwidth_mhz = np.array([each.bandwidth_mhz for each in receivers], float)
        self.noise_dbm = np.array([each.noise_dbm for each in receivers], float)
        tables = np.array([_table(each.modulations, tuple(names)) for each in receivers])
        self.sinr_db, self.sensitivity_dbm, self.bits_per_hz = np.ascontiguousarray(tables.T)
        self.has_modulation = self.bits_per_hz > 0
        self.airtime_share = np.array(airtime_share, float)
        self.carrier_mbit_s = self.bits_per_hz * self.bandwidth_mhz * self.airtime_share
        is_fast = self.carrier_mbit_s * carrier_counts >= rate_mbit_s * _RATE_TOLERANCE
        self.meets_rate = is_fast & self.has_modulation
        self.spread_db = spread_db
        sigmas = NormalDist().inv_cdf(service.confidence)
        self.required_margin_db = service.margin_db + sigmas * spread_db
        self.target_dbm = math.inf if target_dbm is None else target_dbm

    @property
    def noise_mw(self) -> Floats:
        return 10 ** (self.noise_dbm / 10)

    @property
    def target_mw(self) -> float:
        return 10 ** (self.target_dbm / 10)

    @property
    def highest_sinr_db(self) -> float:
        """The highest required SINR of any modulation, plus the largest required margin."""
        return float(self.sinr_db[self.has_modulation].max() + self.required_margin_db.max())

    @property
    def lowest_level_dbm(self) -> float:
        """The level below which no sector's most robust modulation works."""
        return float(self._needs_dbm[self.has_modulation].min())

    @property
    def service_level_dbm(self) -> Floats:
        """The level below which a sector cannot give the service. Shape: (sector,)."""
        needs_dbm = np.where(self.meets_rate, self._needs_dbm, np.inf)
        return needs_dbm.min(axis=0) + self.required_margin_db.min()

    @property
    def _needs_dbm(self) -> Floats:
        return np.maximum(self.noise_dbm + self.sinr_db, self.sensitivity_dbm)

    def negligible_mw(self, count: int) -> Floats:
        """Return a power that is too weak to matter to any receiver. Shape: (count,). In mW."""
        return np.full(count, _NEGLIGIBLE_OVER_NOISE * self.noise_mw.min())

    def noise_on_mw(self, centres_mhz: Floats) -> Floats:
        """Return the noise on some frequencies of each sector. Shape: (sector, frequency)."""
        if not any(receiver.scans for receiver in self.by_sector):
            return np.broadcast_to(self.noise_mw[:, None], centres_mhz.shape)
        noise_dbm = [
            [receiver.noise_on_dbm(centre_mhz) for centre_mhz in own_mhz]
            for receiver, own_mhz in zip(self.by_sector, centres_mhz.tolist(), strict=True)
        ]
        return 10 ** (np.array(noise_dbm) / 10)

    def power_control(self, at_full_power_dbm: Any) -> PowerControl:
        """Return the control of transmitters that arrive at these levels without it."""
        return PowerControl(at_full_power_dbm - self.target_dbm)

    def controlled_mw(self, at_full_power_mw: Any) -> Any:
        """Return the received levels under power control, given the levels at full power."""
        return np.minimum(at_full_power_mw, self.target_mw)


def chain_noise_dbm(bandwidth_mhz: float, *figures_db: float | None) -> float:
    """Return one receive chain's thermal noise, with the first noise figure that is known."""
    figure_db = next((db for db in figures_db if db is not None), USUAL_NOISE_FIGURE_DB)
    return noise_dbm(bandwidth_mhz=bandwidth_mhz, noise_figure_db=figure_db)


@lru_cache(maxsize=256)
def _shared_modulations(
    radio: Radio, sender: Radio, sent_dbm: float, bandwidth_mhz: float, dual: bool
) -> tuple[Modulation, ...]:
    """Return the modulations that both radios have, with what they need of the total signal."""
    sent = {each.name: each for each in sender.at_width(bandwidth_mhz)}
    shared = []
    for own in radio.at_width(bandwidth_mhz):
        if other := sent.get(own.name):
            streams = min(own.streams, other.streams) if dual else 1
            lost_db = sender.power_lost_db(other, sent_dbm)
            modulation = Modulation(
                name=own.name,
                sinr_db=own.sinr_db + lost_db,
                sensitivity_dbm=own.sensitivity_dbm + lost_db + 10 * math.log10(streams),
                bits_per_hz=min(own.bits_per_hz, other.bits_per_hz) * streams,
                streams=streams,
            )
            shared.append(modulation)
    return tuple(shared)


@lru_cache(maxsize=256)
def _table(modulations: tuple[Modulation, ...], names: tuple[str, ...]) -> Floats:
    """Return the SINR, sensitivity and bit/s/Hz of each named modulation. Shape: (name, 3)."""
    by_name = {each.name: each for each in modulations}
    rows = [by_name.get(name, _LACKING) for name in names]
    return np.array([(row.sinr_db, row.sensitivity_dbm, row.bits_per_hz) for row in rows], float)
