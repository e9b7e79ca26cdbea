"""COST 259 scenarios of GSM networks.

A cell becomes two groups in a row: its broadcast carrier (BCCH), and its traffic carriers (TCH).
A cell is known by the number of its first group.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import combinations
from pathlib import Path

import numpy as np

from visada.assignment.problem import HARD, Ints, Problem, Reals, RuleRow, rules
from visada.errors import InputError
from visada.readers.text import read_text
from visada.studies.benchmark.read.lines import expecting, require_size, whole_number

_BCCH = 0
_TCH = 1
_KIND_PAIRS = ((_BCCH, _BCCH), (_BCCH, _TCH), (_TCH, _BCCH), (_TCH, _TCH))  # as in the handover key
_ASSUMED_GROUPS = 1000  # to bound the spectrum before any cell is read
_ANNOTATION_OR_COMMENT = r"\|[^|]*\||#.*"

_Pair = tuple[int, int]


@dataclass(frozen=True, slots=True, kw_only=True)
class _General:
    """The channels, and the separations that hold throughout."""

    channels: Ints
    co_site: int
    co_cell: int
    handover: dict[_Pair, int]
    """By the kinds of carrier in the two cells."""


@dataclass(slots=True)
class _Network:
    """What the cells and their relations have said so far. Pairs have the lower number first."""

    cells: dict[str, int] = field(default_factory=dict)
    demand: list[int] = field(default_factory=list)
    prices: list[Reals] = field(default_factory=list)
    separations: dict[_Pair, int] = field(default_factory=lambda: defaultdict(int))
    """By pair of groups."""
    interference: dict[_Pair, tuple[float, float]] = field(default_factory=dict)
    """By pair of cells, in both directions together: on one channel, and on adjacent ones."""

    def keep_apart(self, group: int, other: int, separation: int) -> None:
        pair = min(group, other), max(group, other)
        self.separations[pair] = max(self.separations[pair], separation)

    def add_interference(self, cell: int, other: int, co_channel: float, adjacent: float) -> None:
        pair = min(cell, other), max(cell, other)
        co_channel_before, adjacent_before = self.interference.get(pair, (0.0, 0.0))
        self.interference[pair] = co_channel_before + co_channel, adjacent_before + adjacent


def read_cost259(path: Path) -> Problem:
    """Return the problem with two groups for each cell, both under the cell's name."""
    text, _ = read_text(path)
    text = re.sub(_ANNOTATION_OR_COMMENT, " ", text)
    general = _read_general(path, _section(path, text, "GENERAL_INFORMATION"))
    network = _read_cells(path, _section(path, text, "CELLS"), general)
    _add_relations(network, path, _section(path, text, "CELL_RELATIONS"), general)

    demand = np.array(network.demand, int)
    all_rules = rules(_rule_rows(network))
    binds_carriers = (demand[all_rules["first"]] > 0) & (demand[all_rules["second"]] > 0)
    return Problem(
        names=tuple(name for name in network.cells for _ in (_BCCH, _TCH)),
        demand=demand,
        channels=general.channels,
        prices=np.reshape(network.prices, (len(demand), 1, len(general.channels))),
        rules=all_rules[binds_carriers],
    )


def _read_general(path: Path, section: str) -> _General:
    keys = _keys(section.split(";"))
    with expecting(str(path), "GENERAL_INFORMATION", "SPECTRUM (low, high), and whole separations"):
        low, high = map(whole_number, keys["SPECTRUM"])
        require_size(path, _ASSUMED_GROUPS, high - low)
        blocked = [whole_number(word) for word in keys.get("GLOBALLY_BLOCKED_CHANNELS", [])]
        handover = map(whole_number, keys.get("HANDOVER_SEPARATION", ["0"] * len(_KIND_PAIRS)))
        return _General(
            channels=np.setdiff1d(np.arange(low, high + 1), blocked),
            co_site=whole_number(keys.get("CO_SITE_SEPARATION", ["0"])[0]),
            co_cell=whole_number(keys["DEFAULT_CO_CELL_SEPARATION"][0]),
            handover=dict(zip(_KIND_PAIRS, handover, strict=True)),
        )


def _read_cells(path: Path, section: str, general: _General) -> _Network:
    """Return the cells, with the separations within each cell and each site."""
    network = _Network()
    cells_by_site = defaultdict(list)
    for name, fields in _entries(section):
        with expecting(f"{path}, cell {name}", ";".join(fields), "site; sector; demand;"):
            site, _, demand, *optional = fields
            carriers = whole_number(demand)
            locally_blocked = [whole_number(word) for word in _keys(optional).get("LBC", [])]
        if name in network.cells:
            raise InputError(f"{path}: there are two cells named {name}. Rename one.")
        cell = len(network.demand)
        network.cells[name] = cell
        cells_by_site[site.strip()].append(cell)
        network.demand += [min(carriers, 1), max(carriers - 1, 0)]
        prices = np.where(np.isin(general.channels, locally_blocked), HARD, 0.0)
        network.prices += [prices, prices]
        network.keep_apart(cell + _BCCH, cell + _TCH, general.co_cell)
        network.keep_apart(cell + _TCH, cell + _TCH, general.co_cell)
    for cells in cells_by_site.values():
        for cell, other in combinations(cells, 2):
            for kind, other_kind in _KIND_PAIRS:
                network.keep_apart(cell + kind, other + other_kind, general.co_site)
    return network


def _add_relations(network: _Network, path: Path, section: str, general: _General) -> None:
    """Add handovers (H), separations (S), and the shares of area that interference takes (DA)."""
    for names, fields in _entries(section):
        with expecting(f"{path}, relation {names}", ";".join(fields), "H 1; S n; or DA co adj;"):
            cell, other = (network.cells[name] for name in names.split())
            keys = _keys(fields)
            separation = whole_number(keys.get("S", ["0"])[0])
            co_channel, adjacent, *_ = [*keys.get("DA", []), "0", "0"]
            network.add_interference(cell, other, float(co_channel), float(adjacent))
        for kind, other_kind in _KIND_PAIRS:
            handover = general.handover[kind, other_kind] if "H" in keys else 0
            network.keep_apart(cell + kind, other + other_kind, max(handover, separation))


def _rule_rows(network: _Network) -> Iterator[RuleRow]:
    """Yield the hard rules, then the soft ones that no hard rule already rules out.

    Carriers on one channel break both of a pair's soft rules, so the first costs the difference.
    """
    for (group, other), separation in network.separations.items():
        if separation:
            yield group, other, separation, HARD, HARD
    for (cell, other_cell), (co_channel, adjacent) in network.interference.items():
        for kind, other_kind in _KIND_PAIRS:
            group = cell + kind
            other = other_cell + other_kind
            for separation, cost in ((1, co_channel - adjacent), (2, adjacent)):
                if cost and network.separations.get((group, other), 0) < separation:
                    yield group, other, separation, cost, cost


def _section(path: Path, text: str, name: str) -> str:
    """Return what is between a section's braces, which may hold one more level of them."""
    match = re.search(rf"\b{name}\s*\{{((?:[^{{}}]++|\{{[^{{}}]*+\}})*+)\}}", text)
    if not match:
        raise InputError(
            f"{path}: there is no whole {name} section. Check that the file is complete."
        )
    return match[1]


def _entries(section: str) -> Iterator[tuple[str, list[str]]]:
    """Yield the name and the fields of each `name { field; field; }`."""
    *entries, _ = section.split("}")
    for entry in entries:
        name, _, body = entry.partition("{")
        yield name.strip(), body.split(";")


def _keys(fields: list[str]) -> dict[str, list[str]]:
    """Return the words of each field, under its first."""
    keys = {}
    for text in fields:
        if words := re.sub(r"[(),]", " ", text).split():
            key, *values = words
            keys[key] = values
    return keys
