"""Who serves an address: the sector that its row names, or else the best."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from visada.coverage.best_server import NOBODY, BestServer, find_best_server
from visada.coverage.deployment import Deployment
from visada.coverage.tracers import Tracer
from visada.radio.terminals import Positions
from visada.radio.tuning import Tuning

ANY_SECTOR = -1
ABSENT_SECTOR = -2
"""A sector that is not active, or is in another band."""

Named = NDArray[np.intp]
"""By receiver, the row of the sector that must serve it, or one of those two."""


class Servers(NamedTuple):
    best: BestServer
    """Where a sector is named, it tells of that sector alone."""
    visible_sites: NDArray[np.int32]
    """Of the whole network."""


def find_servers(
    deployment: Deployment,
    tracer: Tracer,
    receivers: Positions,
    named: Named,
    ranking: Tuning | None,
) -> Servers:
    """Return each receiver's server. A named one is held to its range and its line of sight."""
    best = find_best_server(deployment, tracer, receivers, ranking=ranking)
    visible_sites = best.visible_sites.copy()
    best.server[named != ANY_SECTOR] = NOBODY
    may_try = (named >= 0) & in_range(deployment, receivers, named)
    for row in np.unique(named[may_try]).tolist():
        members = np.flatnonzero(may_try & (named == row))
        alone = find_best_server(
            deployment, tracer.take(members), receivers.take(members), only=row
        )
        if deployment.scenario.propagation.require_los:
            alone.server[alone.visible_sites == 0] = NOBODY
        for of_all, of_members in zip(best, alone, strict=True):
            of_all[members] = of_members
    return Servers(best, visible_sites)


def in_range(deployment: Deployment, receivers: Positions, named: Named) -> NDArray[np.bool_]:
    """Return whether each receiver is in range of its named sector or, with none, of any."""
    near = deployment.is_in_range(receivers.row, receivers.col) & (named == ANY_SECTOR)
    for row in np.unique(named[named >= 0]).tolist():
        members = named == row
        mast = deployment.mast_of[row]
        distance_m = mast.distance_m(receivers.row[members], receivers.col[members])
        near[members] = distance_m <= deployment.scenario.range_m(row)
    return near
