"""The conflict graph, and the greedy colouring that starts every search."""

from typing import TYPE_CHECKING

import numpy as np

from visada.assignment.problem import HARD, Ints, Problem
from visada.assignment.state import empty_state, move, option_costs, overwhelming_penalty
from visada.assignment.tables import EDGE_CARRIER, Tables

if TYPE_CHECKING:
    import networkx as nx


def distinct_pairs(first: Ints, second: Ints, count: int) -> tuple[Ints, Ints, Ints]:
    """Find the distinct unordered pairs among pairs of numbers below `count`.

    Return their lower members, their higher members, and each given pair's index among them.
    """
    keys = np.minimum(first, second).astype(np.int64) * count + np.maximum(first, second)
    distinct_keys, index = np.unique(keys, return_inverse=True)
    lower, higher = np.divmod(distinct_keys, count)
    return lower, higher, index


def conflict_graph(problem: Problem) -> "nx.Graph":
    """Return a node per group, and an edge per pair with a rule.

    `weight` is what the pair costs on one channel and polarisation, and `separation` the least
    distance that hard rules allow.
    """
    rules = problem.rules[problem.rules["first"] != problem.rules["second"]]
    lower, higher, edge = distinct_pairs(rules["first"], rules["second"], len(problem.names))
    is_hard = rules["same"] == HARD
    separations = np.zeros(len(lower), int)
    np.maximum.at(separations, edge[is_hard], rules["separation"][is_hard])
    weights = np.bincount(edge[~is_hard], rules["same"][~is_hard], len(lower))

    import networkx as nx  # slow to import, and bare maps do without it

    graph = nx.Graph()
    graph.add_nodes_from(range(len(problem.names)))
    edges = zip(lower.tolist(), higher.tolist(), weights, separations.tolist(), strict=True)
    for first, second, weight, separation in edges:
        graph.add_edge(first, second, weight=float(weight), separation=separation)
    return graph


def greedy(problem: Problem, tables: Tables) -> Ints:
    """Return the choice that comes of placing the most hemmed-in unit next, on its cheapest option.

    This is DSATUR (Brélaz 1979) with weights: a unit's saturation is the mean cost of its options,
    and ties go to the highest weighted degree. Units that have no choice go first.
    """
    penalty = overwhelming_penalty(tables)
    state = empty_state(tables, penalty)
    by_degree = np.argsort(-_weighted_degrees(problem, tables, penalty), kind="stable")
    saturation = np.where(tables.option_count == 1, np.inf, 0.0)
    for _ in range(len(tables.legs)):
        unit = int(by_degree[np.argmax(saturation[by_degree])])
        cheapest = int(np.argmin(option_costs(tables, state, np.array([unit]))))
        move(tables, state, unit, cheapest)
        saturation[unit] = -np.inf

        neighbours = _neighbours(tables, unit)
        waiting = neighbours[np.isfinite(saturation[neighbours])]
        costs = np.minimum(option_costs(tables, state, waiting), penalty)
        saturation[waiting] = np.mean(costs, axis=1, where=tables.prices[waiting] < HARD)
    return state.choice


def _weighted_degrees(problem: Problem, tables: Tables, penalty: float) -> np.ndarray:
    """Return, by unit, the degree of its first carrier's group in the conflict graph."""
    graph = conflict_graph(problem)
    soft = graph.degree(weight="weight")
    hard = graph.degree(weight="separation")
    groups = problem.group_of[tables.legs[:, 0]]
    return np.array([soft[group] + penalty * hard[group] for group in groups])


def _neighbours(tables: Tables, unit: int) -> Ints:
    """Return the units that share a rule with one."""
    edges = np.concatenate([tables.edges_of(carrier) for carrier in tables.carriers_of(unit)])
    return np.unique(tables.unit_of[edges[:, EDGE_CARRIER]])
