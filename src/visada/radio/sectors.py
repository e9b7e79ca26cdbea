"""Sectors, the masts that carry them, and the carriers that they transmit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from visada.radio.antennas import Antenna, Pointing, beam_deg
from visada.radio.bands import DUAL
from visada.radio.radios import NO_RADIO, Radio
from visada.terrain.grid import AntennaPosition, NamedPosition


class Carrier(NamedTuple):
    """A channel position, from 1, and a polarisation: "V", "H" or `DUAL`.

    The bandwidth is a property of the sector.
    """

    channel: float
    polarisation: str


Plan = Sequence[tuple[Carrier, ...]]
"""Each sector's carriers, in the order of the table."""


@dataclass(frozen=True, slots=True, kw_only=True)
class SectorCarriers:
    """What the table says of a sector's carriers: what they are, and what they may become."""

    count: int = 1
    channels: tuple[float, ...] = ()
    polarisations: tuple[str, ...] = ()
    locked: bool = False
    """Whether a search must leave them as they are."""
    allowed_channels: frozenset[int] | None = None
    """With None, all of the band is allowed."""
    fixed_polarisation: str | None = None
    widths_mhz: tuple[float, ...] = ()
    """The widths among which a search may choose. If it is empty, the width is fixed."""

    @property
    def in_service(self) -> tuple[Carrier, ...]:
        """The carriers in service: none, unless both channels and polarisations are given."""
        return tuple(map(Carrier, self.channels, self.polarisations))

    @property
    def is_dual(self) -> bool:
        return self.fixed_polarisation == DUAL


class Scan(NamedTuple):
    """The noise that a sector's receiver measured around one frequency."""

    frequency_mhz: float
    bandwidth_mhz: float
    level_dbm: float


@dataclass(frozen=True, slots=True, kw_only=True)
class SectorNoise:
    """What is known of a sector's receiver. Each field overrules the one before it."""

    figure_db: float | None = None
    """With None, it is the radio's, or else the subscribers'."""
    floor_dbm: float | None = None
    scans: tuple[Scan, ...] = ()

    @property
    def is_measured(self) -> bool:
        return self.floor_dbm is not None or bool(self.scans)


@dataclass(frozen=True, slots=True, kw_only=True)
class Sector:
    """One antenna of a base station or a repeater, and its radio."""

    name: str
    site: str
    position: AntennaPosition
    pointing: Pointing
    antenna: Antenna
    power_dbm: float
    bandwidth_mhz: float
    """The bandwidth of each carrier."""
    radio: Radio = NO_RADIO
    synchronised: bool = True
    """Whether it keeps a common timing, by GPS or otherwise."""
    downlink_share: float | None = None
    """The downlink's share of airtime. With None, each direction is rated at full airtime."""
    load: float = 1.0
    """The share of its time for which it transmits, and so interferes."""
    load_up: float = 1.0
    """The same for its terminals."""
    loss_db: float = 0.0
    offset_db: float = 0.0
    """A calibration's extra loss for this sector alone, on both transmit and receive."""
    carriers: SectorCarriers = SectorCarriers()
    range_m: float = math.inf
    """How far it serves, if that is less than the area's range."""
    noise: SectorNoise = SectorNoise()
    table_row: int = 0
    """Its row in the table, from 0. The table also has other bands, and inactive sectors."""
    parent: str | None = None
    """For a repeater, the sector that feeds it."""
    source_ref: str = ""
    """The file and line that it came from, for messages."""

    @property
    def named_position(self) -> NamedPosition:
        """Its position, under its site's name."""
        return NamedPosition(self.site, self.position, self.source_ref)

    @property
    def eirp_dbm(self) -> float:
        return self.power_dbm + self.antenna.gain_dbi - self.loss_db

    @property
    def has_beam(self) -> bool:
        """Whether its azimuth matters."""
        return beam_deg(self.antenna.pattern).width < 360

    def retuned(self, bandwidth_mhz: float, cut_db: float) -> "Sector":
        """Return the sector at another width and a lower power. A measured noise floor scales."""
        if bandwidth_mhz == self.bandwidth_mhz and not cut_db:
            return self
        noise = self.noise
        if noise.floor_dbm is not None:
            wider_db = 10 * math.log10(bandwidth_mhz / self.bandwidth_mhz)
            noise = replace(noise, floor_dbm=noise.floor_dbm + wider_db)
        power_dbm = self.power_dbm - cut_db
        return replace(self, bandwidth_mhz=bandwidth_mhz, power_dbm=power_dbm, noise=noise)

    def on_carriers(self, carriers: Sequence[Carrier]) -> "Sector":
        """Return the sector locked on some carriers."""
        channels, polarisations = zip(*carriers, strict=True)
        locked = replace(self.carriers, channels=channels, polarisations=polarisations, locked=True)
        return replace(self, carriers=locked)

    def airtime_share(self, *, uplink: bool) -> float:
        """Return the share of the time that one direction has."""
        if self.downlink_share is None:
            return 1.0
        return 1 - self.downlink_share if uplink else self.downlink_share


def share_a_frame(sources: Sequence[Sector], victims: Sequence[Sector]) -> NDArray[np.bool_]:
    """Return whether a source is silent while a victim receives. Shape: (source, victim).

    That takes a common timing, and the same split between the directions.
    """
    source_frames, victim_frames = (
        np.array([each.downlink_share or 0 if each.synchronised else np.nan for each in sectors])
        for sectors in (sources, victims)
    )
    return source_frames[:, None] == victim_frames
