"""What was understood of a network, as a few rows and a small picture for the terminal."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from visada.radio.bands import Band
from visada.radio.links import Link
from visada.radio.sectors import Sector
from visada.terrain.grid import AntennaPosition, wrapped_deg
from visada.terrain.mosaic import DEGREE_M

_ROWS_SHOWN = 4
_SHAPE = np.array([9, 56])  # of the picture, within its margin, in characters
_MARGIN = np.array([2, 4])
_CHARACTER_ASPECT = np.array([2, 1])
_STROKES = "|/-\\"  # toward north, north-east, east and south-east


def preview(sectors: Mapping[Band, Sequence[Sector]], links: Sequence[Link]) -> list[str]:
    """Return lines of text: the first rows in Visada's own units, and all sites and beams."""
    in_order = sorted(
        ((each, band) for band, in_band in sectors.items() for each in in_band),
        key=lambda pair: pair[0].table_row,
    )
    lines = _aligned([_sector_row(*pair) for pair in in_order[:_ROWS_SHOWN]])
    lines += _aligned([row for link in links[: _ROWS_SHOWN // 2] for row in _link_rows(link)])
    return [*lines, *_picture([sector for sector, _ in in_order], links)] if lines else []


def _place(position: AntennaPosition) -> dict[str, str]:
    return {
        "lat": f"{position.lat:.5f}",
        "lon": f"{position.lon:.5f}",
        "height_m": f"{position.height_m:.1f}" + " amsl" * (position.datum == "sea"),
    }


def _sector_row(sector: Sector, band: Band) -> dict[str, str]:
    channels = sector.carriers.channels
    return {
        "sector": sector.name,
        **_place(sector.position),
        "azimuth": "omni" if _is_omni(sector) else f"{sector.pointing.azimuth_deg:g}",
        "tilt": f"{sector.pointing.tilt_deg:g}",
        "eirp_dbm": f"{sector.eirp_dbm:.1f}",
        "MHz": f"{band.frequency_mhz(channels[0]):g}" if channels else "-",
        "wide": f"{sector.bandwidth_mhz:g}",
    }


def _link_rows(link: Link) -> Iterator[dict[str, str]]:
    for name, end in zip((link.name, ""), link.ends, strict=True):
        yield {
            "link": name,
            **_place(end.position),
            "power_dbm": f"{end.power_dbm:.1f}",
            "gain_dbi": f"{end.antenna.gain_dbi:.1f}",
            "loss_db": f"{end.loss_db:g}",
            "MHz": f"{link.frequency_mhz:g}",
        }


def _is_omni(sector: Sector) -> bool:
    return sector.antenna.name in ("omni", "isotropic")


def _aligned(rows: Sequence[Mapping[str, str]]) -> list[str]:
    if not rows:
        return []
    table = [list(rows[0]), *(list(row.values()) for row in rows)]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return ["  ".join(map(str.ljust, cells, widths)).rstrip() for cells in table]


def _picture(sectors: Sequence[Sector], links: Sequence[Link]) -> Iterator[str]:
    """Yield a map with north up: o is a site, a stroke is a beam, and dots are a link."""
    positions = [each.position for each in sectors]
    positions += [end.position for link in links for end in link.ends]
    lats, lons = np.transpose([(each.lat, each.lon) for each in positions])
    east_deg = wrapped_deg(lons - lons[0]) * np.cos(np.radians(lats[0]))
    places_km = np.column_stack([-lats, east_deg]) * DEGREE_M / 1000
    places_km -= places_km.min(axis=0)
    column_km = max((places_km.max(axis=0) / _CHARACTER_ASPECT / _SHAPE).max(), 1e-3)
    cells = np.round(places_km / column_km / _CHARACTER_ASPECT).astype(int) + _MARGIN
    canvas = np.full(cells.max(axis=0) + _MARGIN + 1, " ")
    for start, end in cells[len(sectors) :].reshape(-1, 2, 2):
        canvas[tuple(np.linspace(start, end, _SHAPE.max()).round().astype(int).T)] = "."
    for sector, cell in zip(sectors, cells, strict=False):
        if not _is_omni(sector):
            octant = round(sector.pointing.azimuth_deg / 45)
            step = np.round([-np.cos(octant * np.pi / 4), np.sin(octant * np.pi / 4)]).astype(int)
            for length in (1, 2):
                canvas[tuple(cell + length * step)] = _STROKES[octant % len(_STROKES)]
    canvas[tuple(cells.T)] = "o"
    yield from ("".join(row).rstrip() for row in canvas)
    high_km, wide_km = places_km.max(axis=0)
    yield f"North is up. The sites (o) span {wide_km:.3g} by {high_km:.3g} km."
