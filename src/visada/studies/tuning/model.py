"""The network as the search sees it: what stays fixed, and the state that follows its settings."""

from typing import NamedTuple

import numpy as np

from visada.assignment.problem import Ints
from visada.planning.samples import thin
from visada.propagation.checks import Floats
from visada.studies.tuning.hearing import Hearing, at_points
from visada.studies.tuning.knobs import CARRIER, Knobs, Settings
from visada.studies.tuning.radios import Antennas, Radios
from visada.studies.tuning.worth import OBJECTIVE, Yardsticks

SERVER, AIM, RANK_MW, POINT_WORTH, POINT_AIRTIME, SIGNAL_MW, INTERFERENCE_MW = range(7)
"""The columns of a point's record. The last two repeat for each of its server's carriers."""
PER_CARRIER = 2
DEMAND, WORTH, CARRIED, AIRTIME, KEPT = range(5)
"""The columns of a sector's tally. The last counts the subscribers who keep their service."""
OWN, OTHERS = range(2)
"""Whose subscribers an antenna's gains are toward. They differ for a beam that is steered."""


class Stakes(NamedTuple):
    """What each point stands for. Existing subscribers are points with no demand."""

    demand: Floats
    """As a share of that over which the objective is a mean."""
    yardstick: Ints
    reserve: Floats
    """What its signal is divided by, to be on the safe side."""
    counts_airtime: bool


class Model(NamedTuple):
    knobs: Knobs
    antennas: Antennas
    radios: Radios
    yardsticks: Yardsticks
    hearing: Hearing
    stakes: Stakes


class Journal(NamedTuple):
    """What the changes since the last mark have overwritten."""

    length: Ints
    """One number: how many of the next three's rows are in use."""
    link: Ints
    sent_mw: Floats
    records: Floats
    settings: Settings
    tallies: Floats


class State(NamedTuple):
    settings: Settings
    sent_mw: Floats
    """By link and `OWN` or `OTHERS`: the co-polar and the cross-polar EIRP along it."""
    records: Floats
    """By point."""
    tallies: Floats
    """By sector, over the points that it serves."""
    journal: Journal


def thinned(model: Model, point_count: int) -> Model:
    """Return the model on about so many of its points, and on all the subscribers."""
    stakes = model.stakes
    step = stakes.demand.sum() / point_count
    drawn, drawn_demand = thin(stakes.demand, step, np.random.default_rng(0))
    demand = np.zeros(len(stakes.demand))
    demand[drawn] = drawn_demand
    kept = np.union1d(drawn, np.flatnonzero(stakes.yardstick != OBJECTIVE))
    stakes = stakes._replace(
        demand=demand[kept], yardstick=stakes.yardstick[kept], reserve=stakes.reserve[kept]
    )
    return model._replace(hearing=at_points(model.hearing, kept), stakes=stakes)


def new_state(model: Model) -> State:
    """Return room for a state, whose journal can hold a change of any site or of any two."""
    knobs = model.knobs
    sent_mw = np.zeros((len(model.hearing.links.point), 2, 2), np.float32)
    columns = SIGNAL_MW + PER_CARRIER * (knobs.per_sector.max() - CARRIER)
    tallies = np.zeros((len(knobs.home), KEPT + 1))
    room = 2 * int(np.bincount(knobs.site, np.diff(model.hearing.first_of_sector)).max())
    journal = Journal(
        length=np.zeros(1, np.int64),
        link=np.zeros(room, np.int64),
        sent_mw=np.zeros((room, 2, 2), np.float32),
        records=np.zeros((room, columns)),
        settings=knobs.home.copy(),
        tallies=tallies.copy(),
    )
    records = np.zeros((len(model.stakes.demand), columns))
    return State(knobs.home.copy(), sent_mw, records, tallies, journal)
