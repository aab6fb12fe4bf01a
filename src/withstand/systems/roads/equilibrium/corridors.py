"""Corridors: the nodes through which an origin's trips could go without a long detour.

In a city of many small zones, an origin has trips to few of the others, and most of its tree of
routes leads nowhere that matters. Damage never makes a road faster than it is when empty and whole.
So a trip from o to d through the node v is delayed by at least

    empty_time(o, v) + empty_time(v, d) - intact_time(o, d)

The least of that over o's destinations is the node's *detour*. While no trip from o is delayed by
more than x, no node with a detour above x is on a shortest route, and leaving it out is exact.
`routes.update_tree` searches the corridor, and widens it until that holds.
"""

from typing import NamedTuple

import numpy as np

from withstand.core.arrays import Floats, Integers
from withstand.core.lazy import lazy_imports
from withstand.systems.roads.equilibrium.graph import Graph
from withstand.systems.roads.equilibrium.state import NO_STRETCH, UNREACHABLE, Corridors

with lazy_imports():
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra

_MOST_USED = 0.05
"""Where the mean origin uses a larger share of the stretches, corridors would hold most nodes."""


class IntactCorridors(NamedTuple):
    """The corridors of the intact network, and the `Origins.order` that goes with them."""

    corridors: Corridors
    order: Integers


def intact_corridors(
    graph: Graph, free: Floats, flow: csr_array, shortest: Floats, parent: Integers, order: Integers
) -> IntactCorridors | None:
    """Return the corridors if they are worth having. The arrays are as in `Loads` and `Origins`."""
    (origins, nodes), stretches = parent.shape, len(graph.tail)
    on_stretches = flow[:, :stretches]
    if on_stretches.nnz >= _MOST_USED * origins * stretches:
        return None
    has_trips = flow[:, stretches : stretches + len(graph.sink)].toarray() > 0
    empty = _time_matrix(graph, free[:stretches], nodes)
    to_sinks, detour = dijkstra(empty.T, indices=graph.sink), np.empty((nodes, origins))
    for origin, wanted in enumerate(has_trips):
        onward = (to_sinks[wanted] - shortest[origin, wanted, None]).min(axis=0, initial=np.inf)
        detour[:, origin] = dijkstra(empty, indices=graph.source[origin]) + onward
    rows, used = on_stretches.nonzero()
    detour[graph.head[used], rows] = detour[graph.source, range(origins)] = -np.inf
    # A node's parent is given no longer a detour than its own, so that it comes first in the order.
    above = np.where(parent == NO_STRETCH, graph.source[:, None], graph.tail[parent])
    rows = np.arange(origins)
    for node in order.T[::-1]:
        before = above[rows, node]
        detour[before, rows] = np.minimum(detour[before, rows], detour[node, rows])
    rounded_down = np.nextafter(detour.T.astype(np.float32), -np.inf, dtype=np.float32)
    in_order = np.take_along_axis(rounded_down, order, axis=1)
    places = np.argsort(in_order, axis=1, kind="stable")
    rising = np.ascontiguousarray(np.take_along_axis(in_order, places, axis=1))
    corridors = Corridors(
        (rising <= 0).sum(axis=1), rising, np.where(has_trips, shortest, UNREACHABLE)
    )
    return IntactCorridors(corridors, np.take_along_axis(order, places, axis=1))


def _time_matrix(graph: Graph, time: Floats, nodes: int) -> csr_array:
    """Return the times between neighbours. SciPy would add up those of parallel stretches."""
    first = np.unique(graph.tail.astype(np.int64) * nodes + graph.head, return_index=True)[1]
    ends = graph.tail[first].astype(np.int32), graph.head[first].astype(np.int32)
    return csr_array((np.minimum.reduceat(time, first), ends), shape=(nodes, nodes))
