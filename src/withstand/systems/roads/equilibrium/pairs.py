"""Finding pairs of alternative segments, and keeping them for later rounds and states.

A new pair is first a *draft*, written after the last one in use. It is kept if its hash is new.
"""

import numpy as np

from withstand.core.arrays import Flags, Floats, Integers
from withstand.core.compiled import compiled, inlined, inner
from withstand.systems.roads.equilibrium.graph import Graph
from withstand.systems.roads.equilibrium.routes import DEAD_END, walk
from withstand.systems.roads.equilibrium.shifts import balance, sides
from withstand.systems.roads.equilibrium.state import (
    NO_STRETCH,
    Loads,
    Scratch,
    SegmentPairs,
    State,
    arrival_column,
    give_up_column,
    least_flow,
    take_off,
)

_MOST_TRACES = 8
_ROUNDS_KEPT_IDLE = 2


@inner
def shift_to_shortest(graph: Graph, state: State, origin: int, column: int) -> None:
    """Move an origin's flow off a column that is on no shortest route, and keep the pair."""
    loads, origins, _, pairs, scratch, _ = state
    flow, stretches, destinations = origins.flow[origin], len(graph.tail), len(graph.sink)
    for _ in range(_MOST_TRACES):
        if flow[column] == 0.0:
            return
        if column < stretches:
            is_drafted = _draft_detour(graph, state, origin, column)
        elif column < stretches + destinations:
            destination = column - stretches
            is_drafted = _draft_giving_up(graph, state, origin, destination)
        else:
            is_drafted = _draft_travelling(graph, state, origin, column - stretches - destinations)
        if is_drafted:
            draft = pairs.in_use[0]
            pairs.origin[draft], pairs.blocked[draft] = origin, 0
            balance(loads, origins, pairs, draft, 0.0)
            _keep_draft(pairs, len(scratch.path))
            if pairs.blocked[draft] == 0:
                return


@inlined
def _draft_detour(graph: Graph, state: State, origin: int, stretch: int) -> bool:
    """Trace the flow on a stretch back to where it left the shortest route to the same head."""
    loads, origins, _, pairs, scratch, _ = state
    flow, parent, head = origins.flow[origin], origins.parent[origin], graph.head[stretch]
    _mark_route(graph, parent, scratch.goal, head, True)
    length = walk(graph.entering, flow, loads, scratch, graph.tail[stretch])
    _mark_route(graph, parent, scratch.goal, head, False)
    if length == DEAD_END:
        _drop_rounding(loads, flow, scratch, stretch)
        return False
    scratch.path[length] = stretch
    fork = scratch.path_node[length]
    if fork == head:
        cycle = scratch.path[: length + 1]
        take_off(loads, flow, cycle, least_flow(flow, cycle))
        return False
    draft = pairs.in_use[0]
    end = _append_path(pairs, scratch, length + 1)
    pairs.middle[draft] = end
    while head != fork:
        pairs.column[end] = parent[head]
        head = graph.tail[parent[head]]
        end += 1
    pairs.first[draft + 1], pairs.give_up_time[draft] = end, -1.0
    return True


@inlined
def _draft_giving_up(graph: Graph, state: State, origin: int, destination: int) -> bool:
    """Pair a route that is in use with giving up."""
    loads, origins, _, pairs, scratch, _ = state
    flow, source = origins.flow[origin], graph.source[origin]
    scratch.goal[source] = True
    length = walk(graph.entering, flow, loads, scratch, graph.sink[destination])
    scratch.goal[source] = False
    if length == DEAD_END:
        origins.stranded[origin, destination] += flow[arrival_column(graph, destination)]
        _drop_rounding(loads, flow, scratch, arrival_column(graph, destination))
        return False
    _close_draft(graph, state, origin, destination, _append_path(pairs, scratch, length))
    return True


@inlined
def _draft_travelling(graph: Graph, state: State, origin: int, destination: int) -> bool:
    """Pair the shortest route with giving up."""
    pairs, parent, node = state.pairs, state.origins.parent[origin], graph.sink[destination]
    end = pairs.first[pairs.in_use[0]] + 0  # so that Numba takes it as signed
    while parent[node] != NO_STRETCH:
        pairs.column[end] = parent[node]
        node = graph.tail[parent[node]]
        end += 1
    _close_draft(graph, state, origin, destination, end)
    return True


@inlined
def _close_draft(graph: Graph, state: State, origin: int, destination: int, end: int) -> None:
    """End the draft's route at its destination, and make giving up its second side."""
    pairs, draft = state.pairs, state.pairs.in_use[0]
    pairs.column[end] = arrival_column(graph, destination)
    pairs.column[end + 1] = give_up_column(graph, destination)
    pairs.middle[draft], pairs.first[draft + 1] = end + 1, end + 2
    pairs.give_up_time[draft] = state.origins.limit[origin, destination]


@inlined
def _append_path(pairs: SegmentPairs, scratch: Scratch, length: int) -> int:
    start: int = pairs.first[pairs.in_use[0]]
    for step in range(length):
        pairs.column[start + step] = scratch.path[step]
    return start + length


@inlined
def _mark_route(graph: Graph, parent: Integers, goal: Flags, node: int, mark: bool) -> None:
    goal[node] = mark
    while parent[node] != NO_STRETCH:
        node = graph.tail[parent[node]]
        goal[node] = mark


@inlined
def _drop_rounding(loads: Loads, flow: Floats, scratch: Scratch, column: int) -> None:
    """Remove flow that comes from nowhere, which only rounding leaves."""
    scratch.path[0] = column
    take_off(loads, flow, scratch.path[:1], flow[column])


@inlined
def _keep_draft(pairs: SegmentPairs, longest_side: int) -> None:
    """Keep the pair after the last, unless it is known or would leave no room for a draft."""
    draft = pairs.in_use[0]
    if draft + 2 > len(pairs.key):
        return
    if pairs.first[draft + 1] + 2 * longest_side > len(pairs.column):
        return
    first_side, second_side = sides(pairs, draft)
    salt = -1 - int(pairs.origin[draft]) if pairs.give_up_time[draft] >= 0.0 else -1 << 40
    first_key = second_key = _hashed(salt)
    for column in first_side:
        first_key += _hashed(column)
    for column in second_side:
        second_key += _hashed(column)
    key = (first_key ^ second_key) | np.uint64(1)
    slot = _slot(pairs, key)
    if pairs.known_keys[slot] == 0:
        pairs.known_keys[slot] = pairs.key[draft] = key
        pairs.idle_rounds[draft] = 0
        pairs.in_use[0] += 1


@inlined
def _hashed(number: int) -> np.uint64:
    bits = np.uint64(np.int64(number) + 1) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    return bits ^ (bits >> np.uint64(27))


@inlined
def _slot(pairs: SegmentPairs, key: np.uint64) -> np.int64:
    """Return where a key is in the set, or the empty slot where it would go."""
    mask = len(pairs.known_keys) - 1
    slot = np.int64(key >> np.uint64(32)) & mask
    while pairs.known_keys[slot] != 0 and pairs.known_keys[slot] != key:
        slot = (slot + 1) & mask
    return slot


@compiled
def forget_pairs(pairs: SegmentPairs) -> None:
    # Keys leave in the reverse of the order they came in, so each is still found by its probe.
    for pair in range(pairs.in_use[0] - 1, -1, -1):
        pairs.known_keys[_slot(pairs, pairs.key[pair])] = 0
    pairs.in_use[0] = 0


@inner
def drop_idle_pairs(pairs: SegmentPairs) -> None:
    """Drop the pairs that have had nothing to move for a while, and unblock the others."""
    count, kept, end = pairs.in_use[0], 0, 0
    crowded = 2 * count > len(pairs.key) or 2 * pairs.first[count] > len(pairs.column)
    forget_pairs(pairs)
    for pair in range(count):
        idle = pairs.idle_rounds[pair] + 1 if pairs.blocked[pair] else 0
        if idle > _ROUNDS_KEPT_IDLE or (idle and crowded):
            continue
        first, last = pairs.first[pair], pairs.first[pair + 1]
        pairs.middle[kept] = pairs.middle[pair] - first + end
        pairs.first[kept] = end
        for entry in range(first, last):
            pairs.column[end] = pairs.column[entry]
            end += 1
        pairs.give_up_time[kept] = pairs.give_up_time[pair]
        pairs.origin[kept] = pairs.origin[pair]
        pairs.blocked[kept], pairs.idle_rounds[kept] = 0, idle
        pairs.key[kept] = pairs.key[pair]
        pairs.known_keys[_slot(pairs, pairs.key[kept])] = pairs.key[kept]
        kept += 1
    pairs.first[kept], pairs.in_use[0] = end, kept
