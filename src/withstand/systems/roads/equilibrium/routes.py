"""An origin's routes: its shortest-path tree, and the paths that its flow takes.

The tree is updated from the last one by Dijkstra's algorithm (1959), on a binary heap.
"""

import numpy as np

from withstand.core.arrays import Floats, Integers
from withstand.core.compiled import inlined, inner
from withstand.systems.roads.equilibrium.graph import Graph, Star
from withstand.systems.roads.equilibrium.state import (
    BLOCK,
    NO_STRETCH,
    UNREACHABLE,
    Corridors,
    Loads,
    Origins,
    Scratch,
    State,
    arrival_column,
    give_up_column,
    least_flow,
    remaining,
    set_flow,
    take_off,
)

_OUTSIDE = -1.0
"""The distance of a node outside the corridor, on which no route can improve."""
_SPARE_WIDTH = 1.5


@inner
def update_tree(
    graph: Graph,
    time: Floats,
    origins: Origins,
    corridors: Corridors,
    scratch: Scratch,
    origin: int,
) -> int:
    """Make an origin's tree one of shortest routes, with its times in `scratch.distance`.

    Return a count of `scratch.off_tree`, which lists every stretch off the tree that has flow from
    this origin, and a few others.
    """
    while True:
        order = origins.order[origin, : corridors.size[origin]]
        parent, flow = origins.parent[origin], origins.flow[origin]
        listed = _search(graph, time, parent, order, flow, scratch, graph.source[origin])
        if not _widen(graph, corridors, scratch.distance, origin):
            return listed


@inlined
def _widen(graph: Graph, corridors: Corridors, distance: Floats, origin: int) -> bool:
    """Widen the corridor if a faster route to some destination may lie outside it."""
    size, nodes, delay = corridors.size[origin], len(distance), 0.0
    if size == nodes:
        return False
    for destination in range(len(graph.sink)):
        delay = max(delay, distance[graph.sink[destination]] - corridors.usual[origin, destination])
    if corridors.detour[origin, size] > delay:
        return False
    # The delay may be far less once the corridor is wider, so its size is at most doubled.
    most = min(2 * size, nodes)
    while size < most and corridors.detour[origin, size] <= _SPARE_WIDTH * delay:
        size += 1
    corridors.size[origin] = size if 2 * size < nodes else nodes
    return True


@inner
def _search(
    graph: Graph,
    time: Floats,
    parent: Integers,
    order: Integers,
    flow: Floats,
    scratch: Scratch,
    source: int,
) -> int:
    """Correct the tree among the nodes in `order`. Only those that improve go through the heap."""
    distance, first_leaving, listed = scratch.distance, graph.leaving.first, 0
    for outside in range(len(distance) if len(order) < len(distance) else 0):
        distance[outside] = _OUTSIDE
    for rank in range(len(order)):
        node = order[rank]
        scratch.done[node], scratch.rank[node] = False, rank
        scratch.has_block[node // BLOCK] = True
        if parent[node] == NO_STRETCH:
            distance[node] = 0.0 if node == source else UNREACHABLE
        else:
            last = np.uint32(parent[node])
            distance[node] = min(distance[graph.tail[last]] + time[last], UNREACHABLE)
    for block in range(len(scratch.has_block)):
        if not scratch.has_block[block]:
            continue
        scratch.has_block[block], end = False, min((block + 1) * BLOCK, len(distance))
        for stretch in range(first_leaving[block * BLOCK], first_leaving[end]):
            head, before = graph.head[stretch], distance[graph.tail[stretch]]
            improves = (before + time[stretch] < distance[head]) & (before != _OUTSIDE)
            if improves | ((flow[stretch] > 0.0) & (parent[head] != np.int64(stretch))):
                scratch.off_tree[np.uint32(listed)] = stretch
                listed += 1
    heap_size, disordered = 0, False
    for entry in range(listed):
        candidate = scratch.off_tree[entry]
        heap_size, listed = _relax(graph, time, parent, scratch, candidate, heap_size, listed)
    while heap_size:
        node, here = scratch.heap_node[0], scratch.heap_distance[0]
        heap_size = _pop(scratch, heap_size)
        if here <= distance[node]:
            disordered |= scratch.rank[graph.tail[parent[node]]] > scratch.rank[node]
            for stretch in range(graph.leaving.first[node], graph.leaving.first[node + 1]):
                onward = np.uint32(stretch)
                heap_size, listed = _relax(graph, time, parent, scratch, onward, heap_size, listed)
    if disordered:
        _reorder(graph, parent, order, scratch)
    return listed


@inlined
def _relax(
    graph: Graph,
    time: Floats,
    parent: Integers,
    scratch: Scratch,
    stretch: np.uint32,
    heap_size: int,
    listed: int,
) -> tuple[int, int]:
    """Take a stretch into the tree if it is a faster path to its head."""
    head = graph.head[stretch]
    arrival = scratch.distance[graph.tail[stretch]] + time[stretch]
    if arrival < scratch.distance[head]:
        if parent[head] != stretch and not scratch.done[head]:
            scratch.done[head] = True
            if parent[head] != NO_STRETCH:
                scratch.off_tree[listed] = parent[head]
                listed += 1
        scratch.distance[head], parent[head] = arrival, stretch
        heap_size = _push(scratch, heap_size, head, arrival)
    return heap_size, listed


@inlined
def _reorder(graph: Graph, parent: Integers, order: Integers, scratch: Scratch) -> None:
    """Move each node's ancestors before it, and leave the order otherwise as it is."""
    unplaced, count = scratch.done, 0
    for node in order:
        unplaced[node] = True
    for node in order:
        depth = 0
        while unplaced[node]:
            unplaced[node] = False
            scratch.path_node[depth] = node
            depth += 1
            if parent[node] != NO_STRETCH:
                node = graph.tail[parent[node]]
        for level in range(depth - 1, -1, -1):
            scratch.new_order[count] = scratch.path_node[level]
            count += 1
    for place in range(count):
        order[place] = scratch.new_order[place]


@inlined
def _push(scratch: Scratch, size: int, node: int, distance: float) -> int:
    place = size
    while place and scratch.heap_distance[(place - 1) >> 1] > distance:
        above = (place - 1) >> 1
        scratch.heap_node[place] = scratch.heap_node[above]
        scratch.heap_distance[place] = scratch.heap_distance[above]
        place = above
    scratch.heap_node[place], scratch.heap_distance[place] = node, distance
    return size + 1


@inlined
def _pop(scratch: Scratch, size: int) -> int:
    size -= 1
    node, distance = scratch.heap_node[size], scratch.heap_distance[size]
    place, below = 0, 1
    while below < size:
        if below + 1 < size and scratch.heap_distance[below + 1] < scratch.heap_distance[below]:
            below += 1
        if scratch.heap_distance[below] >= distance:
            break
        scratch.heap_node[place] = scratch.heap_node[below]
        scratch.heap_distance[place] = scratch.heap_distance[below]
        place, below = below, 2 * below + 1
    scratch.heap_node[place], scratch.heap_distance[place] = node, distance
    return size


DEAD_END = -1


@inner
def walk(star: Star, flow: Floats, loads: Loads, scratch: Scratch, start: int) -> int:
    """Follow the largest of an origin's flows from `start` to a node in `scratch.goal`.

    Return the number of stretches in `scratch.path`, or `DEAD_END`. The walk ends at
    `scratch.path_node[length]`. Flow that runs in a cycle is removed on the way, and so is flow
    that leads nowhere, which only rounding leaves.
    """
    length = 0
    scratch.path_node[0], scratch.position[start] = start, 0
    while not scratch.goal[scratch.path_node[length]]:
        node = scratch.path_node[length]
        largest, chosen = 0.0, star.stretch[0]
        for entry in range(star.first[node], star.first[node + 1]):
            if flow[star.stretch[entry]] > largest:
                chosen = star.stretch[entry]
                largest = flow[chosen]
        if largest == 0.0:
            if length == 0:
                return DEAD_END
            length -= 1
            take_off(loads, flow, scratch.path[length : length + 1], flow[scratch.path[length]])
            continue
        node = star.far[chosen]
        scratch.path[length] = chosen
        seen_at = scratch.position[node]
        if seen_at <= length and scratch.path_node[seen_at] == node:
            cycle = scratch.path[seen_at : length + 1]
            take_off(loads, flow, cycle, least_flow(flow, cycle))
            length = seen_at
        else:
            length += 1
            scratch.path_node[length], scratch.position[node] = node, length
    return length


@inner
def strand(graph: Graph, state: State, closed: int) -> None:
    """Take every trip that crosses a closed stretch off its whole route."""
    for origin in range(len(graph.source)):
        flow = state.origins.flow[origin]
        amount = flow[closed]
        if amount > 0.0:
            flow[closed] = 0.0
            amount = _strand_before(graph, state, origin, closed, amount)
            _strand_after(graph, state, origin, closed, amount)
    set_flow(state.loads, closed, 0.0)


@inlined
def _strand_before(graph: Graph, state: State, origin: int, closed: int, amount: float) -> float:
    """Remove the flow from the origin to the stretch; return the part that was no cycle."""
    loads, flow, scratch = state.loads, state.origins.flow[origin], state.scratch
    source, head = graph.source[origin], graph.head[closed]
    scratch.goal[source] = scratch.goal[head] = True
    left = amount
    while left > 0.0:
        length = walk(graph.entering, flow, loads, scratch, graph.tail[closed])
        if length == DEAD_END:
            break
        taken = min(left, least_flow(flow, scratch.path[:length]))
        take_off(loads, flow, scratch.path[:length], taken)
        left = remaining(left, taken)
        if scratch.path_node[length] == head:
            amount = remaining(amount, taken)
    scratch.goal[source] = scratch.goal[head] = False
    return amount


@inlined
def _strand_after(graph: Graph, state: State, origin: int, closed: int, amount: float) -> None:
    """Remove the flow from the stretch to its destinations, and note those trips as stranded."""
    loads, origins, scratch = state.loads, state.origins, state.scratch
    flow = origins.flow[origin]
    for destination, sink in enumerate(graph.sink):
        scratch.goal[sink] = flow[arrival_column(graph, destination)] > 0.0
        scratch.new_order[sink] = destination
    while amount > 0.0:
        length = walk(graph.leaving, flow, loads, scratch, graph.head[closed])
        if length == DEAD_END:
            break
        end = scratch.path_node[length]
        reached = scratch.new_order[end]
        scratch.path[length] = arrival_column(graph, reached)
        taken = min(amount, least_flow(flow, scratch.path[: length + 1]))
        take_off(loads, flow, scratch.path[: length + 1], taken)
        origins.stranded[origin, reached] += taken
        scratch.goal[end] = flow[arrival_column(graph, reached)] > 0.0
        amount = remaining(amount, taken)
    for sink in graph.sink:
        scratch.goal[sink] = False


@inner
def route_stranded(graph: Graph, state: State, origin: int) -> None:
    """Send stranded trips along the tree in `scratch.distance`, or give up if it is too slow."""
    loads, origins, corridors, _, scratch, _ = state
    flow, arriving, moved = origins.flow[origin], scratch.surplus, False
    for destination, sink in enumerate(graph.sink):
        trips = origins.stranded[origin, destination]
        origins.shortest[origin, destination] = scratch.distance[sink]
        if trips > 0.0 and scratch.distance[sink] < UNREACHABLE:
            if scratch.distance[sink] <= origins.limit[origin, destination]:
                column = arrival_column(graph, destination)
                arriving[sink] = trips
            else:
                column = give_up_column(graph, destination)
            flow[column] += trips
            loads.flow[column] += trips
            origins.stranded[origin, destination], moved = 0.0, True
    if moved:
        for rank in range(corridors.size[origin] - 1, -1, -1):
            node = origins.order[origin, rank]
            trips, arriving[node] = arriving[node], 0.0
            if trips > 0.0 and node != graph.source[origin]:
                stretch = origins.parent[origin, node]
                flow[stretch] += trips
                set_flow(loads, stretch, loads.flow[stretch] + trips)
                arriving[graph.tail[stretch]] += trips
