"""Contraction: the arcs that trips can use, with each chain of them joined into a stretch."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from withstand.core.arrays import Flags, Floats, Integers, group_rows


@dataclass(frozen=True, eq=False)
class Arcs:
    """Directed arcs that take `free + coefficient * flow**power` when intact."""

    tail: Integers
    head: Integers
    free: Floats
    coefficient: Floats
    power: Floats


class Star(NamedTuple):
    """The stretches at node n are `stretch[first[n]:first[n + 1]]`; each leads to its `far` end."""

    first: Integers
    stretch: Integers
    far: Integers


class Graph(NamedTuple):
    """Stretches, sorted by tail, with the nodes where trips start and end."""

    tail: Integers
    head: Integers
    leaving: Star
    entering: Star
    source: Integers
    sink: Integers
    first_arc: Integers
    arc: Integers
    stretch_of_arc: Integers
    """-1 for an arc that no trip can use."""


def reduce_graph(arcs: Arcs, origins: Integers, destinations: Integers, ends_only: Flags) -> Graph:
    """Return the graph that trips between the given nodes can use.

    No route passes through a node in `ends_only`: its arriving arcs get a node of their own.
    """
    nodes = len(ends_only)
    arrival = np.arange(nodes) + nodes * ends_only
    tail, head, sinks = arcs.tail, arrival[arcs.head], arrival[destinations]
    is_zone = np.zeros(2 * nodes, dtype=bool)
    is_zone[origins] = is_zone[sinks] = True
    usable = _reached(tail, head, origins, 2 * nodes)[tail]
    usable &= _reached(head, tail, sinks, 2 * nodes)[head] & (tail != head)
    chains = _contract(
        [
            _Chain(int(tail[arc]), int(head[arc]), _power_of(arcs, arc), [int(arc)])
            for arc in np.flatnonzero(usable)
        ],
        is_zone,
    )
    chains.sort(key=lambda chain: (chain.tail, chain.head, chain.arcs[0]))
    ends = np.array([(chain.tail, chain.head) for chain in chains], dtype=np.int64).reshape(-1, 2)
    kept = np.union1d(ends, np.flatnonzero(is_zone))

    def renumbered(node: Integers) -> Integers:
        return np.searchsorted(kept, node).astype(np.uint32)

    new_tail, new_head = renumbered(ends[:, 0]), renumbered(ends[:, 1])
    members = np.array([arc for chain in chains for arc in chain.arcs], dtype=np.uint32)
    sizes = np.array([len(chain.arcs) for chain in chains], dtype=np.int64)
    stretch_of_arc = np.full(len(tail), -1, dtype=np.int32)
    stretch_of_arc[members] = np.repeat(np.arange(len(chains)), sizes)
    return Graph(
        tail=new_tail,
        head=new_head,
        leaving=Star(*group_rows(new_tail, len(kept)), far=new_head),
        entering=Star(*group_rows(new_head, len(kept)), far=new_tail),
        source=renumbered(origins),
        sink=renumbered(sinks),
        first_arc=np.concatenate([[0], np.cumsum(sizes)]).astype(np.uint32),
        arc=members,
        stretch_of_arc=stretch_of_arc,
    )


def _reached(tail: Integers, head: Integers, starts: Integers, nodes: int) -> Flags:
    """Search the graph by hand: SciPy's search takes longer to import than this does to run."""
    bounds, order = group_rows(tail, nodes)
    first, heads, waiting = bounds.tolist(), head[order].tolist(), starts.tolist()
    reached = np.zeros(nodes + 1, dtype=bool)
    while waiting:
        if not reached[node := waiting.pop()]:
            reached[node] = True
            waiting += heads[first[node] : first[node + 1]]
    return reached


@dataclass(eq=False)
class _Chain:
    tail: int
    head: int
    power: float | None
    """None where the time does not depend on the flow."""
    arcs: list[int]


def _power_of(arcs: Arcs, arc: np.intp) -> float | None:
    return float(arcs.power[arc]) if arcs.coefficient[arc] > 0 else None


def _contract(chains: list[_Chain], is_zone: Flags) -> list[_Chain]:
    """Remove dead ends and join chains through plain nodes, until neither is left."""
    into: list[list[_Chain]] = [[] for _ in is_zone]
    out_of: list[list[_Chain]] = [[] for _ in is_zone]

    def add(chain: _Chain) -> None:
        out_of[chain.tail].append(chain)
        into[chain.head].append(chain)

    for chain in chains:
        add(chain)
    waiting = sorted({chain.head for chain in chains})
    while waiting:
        node = waiting.pop()
        joined = None if is_zone[node] else _chains_through(into[node], out_of[node])
        if joined is None:
            continue
        for chain in into[node]:
            out_of[chain.tail].remove(chain)
            waiting.append(chain.tail)
        for chain in out_of[node]:
            into[chain.head].remove(chain)
            waiting.append(chain.head)
        into[node], out_of[node] = [], []
        for chain in joined:
            add(chain)
    return [chain for leaving in out_of for chain in leaving]


def _chains_through(into: list[_Chain], out_of: list[_Chain]) -> list[_Chain] | None:
    """Return the chains that replace a node, or None if routes part or meet there.

    A shortest route never turns straight back, so such turns are no choice.
    """
    turns = [(before, after) for before in into for after in out_of if before.tail != after.head]
    if not len(turns) == len({before for before, _ in turns}) == len({after for _, after in turns}):
        return None
    joined = []
    for before, after in turns:
        powers = {before.power, after.power} - {None}
        if len(powers) > 1:
            return None
        power = next(iter(powers), None)
        joined.append(_Chain(before.tail, after.head, power, before.arcs + after.arcs))
    return joined
