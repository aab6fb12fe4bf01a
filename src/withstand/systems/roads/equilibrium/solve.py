"""The main loop: measure the relative gap, add pairs where time is lost, and balance them."""

import math

from withstand.core.compiled import inlined, inner
from withstand.systems.roads.equilibrium.graph import Graph
from withstand.systems.roads.equilibrium.pairs import drop_idle_pairs, shift_to_shortest
from withstand.systems.roads.equilibrium.routes import route_stranded, strand, update_tree
from withstand.systems.roads.equilibrium.shifts import balance, newton_step
from withstand.systems.roads.equilibrium.state import (
    UNREACHABLE,
    Corridors,
    Loads,
    Origins,
    Scratch,
    State,
    arrival_column,
    give_up_column,
    set_flow,
)

MOST_ROUNDS = 400
_MOST_SWEEPS = 60
_SWEEPS_PER_NEWTON_STEP = 6


@inner
def set_stretch(graph: Graph, state: State, stretch: int, free: float, coefficient: float) -> bool:
    """Give a stretch a new time; `free` is UNREACHABLE to close it.

    Return whether the equilibrium may have moved. Slowing an unused stretch leaves it as it is.
    """
    loads = state.loads
    if free >= UNREACHABLE:
        free, coefficient = UNREACHABLE, 0.0
    if free == loads.free[stretch] and coefficient == loads.coefficient[stretch]:
        return False
    matters = loads.flow[stretch] > 0.0 or free < loads.free[stretch]
    loads.free[stretch], loads.coefficient[stretch] = free, coefficient
    if free == UNREACHABLE:
        strand(graph, state, stretch)
    set_flow(loads, stretch, loads.flow[stretch])
    return bool(matters)


@inner
def solve(
    graph: Graph, state: State, wanted_gap: float, slack: float, rounds: int, opened: bool
) -> float:
    """Bring the flows to user equilibrium, and return the relative gap reached.

    Flow is conserved wherever the solver stops. Trips that were found to have no route look for
    one again only if a stretch has `opened`.

    A `slack` above zero, in vehicle-hours, asks for an estimate: the solver stops once the active
    origins lose no more than that, and activates others as the shifted trips delay them. If it
    runs out of rounds first, the gap is infinite.
    """
    loads, origins, corridors, _, scratch, _ = state
    total = _total_time(loads)
    _sweep(state, 0.3 * max(wanted_gap * total, slack), 1e-3)
    for origin in range(len(graph.source)):
        if _may_find_a_route(origins, origin, opened):
            update_tree(graph, loads.time, origins, corridors, scratch, origin)
            route_stranded(graph, state, origin)
    if slack > 0.0:
        _activate_those_who_gave_up(graph, loads, origins)
    for round_number in range(rounds + 1):
        for stretch in range(len(graph.tail) if slack > 0.0 else 0):
            activate_if_delayed(loads, origins, stretch, slack)
        excess, total, count = _measure_gap(
            graph, loads, origins, corridors, scratch, wanted_gap, slack
        )
        enough = max(wanted_gap * total, slack)
        if excess <= enough:
            break
        if round_number == rounds:
            return excess / total if slack == 0.0 else math.inf
        tolerated = max(0.3 * enough, 1e-3 * excess)
        for entry in range(count):
            if scratch.excess[entry] * count > tolerated:
                origin, column = scratch.excess_origin[entry], scratch.excess_column[entry]
                shift_to_shortest(graph, state, origin, column)
        _sweep(state, tolerated, 0.0)
    return max(excess, 0.0) / total if total > 0.0 else 0.0


@inlined
def activate_if_delayed(loads: Loads, origins: Origins, stretch: int, slack: float) -> bool:
    """Activate a stretch's users if it has come to cost them over `slack` vehicle-hours more."""
    rise = loads.time[stretch] - loads.heeded_time[stretch]
    is_delayed = loads.flow[stretch] * rise > slack
    if is_delayed or rise < 0.0:
        loads.heeded_time[stretch] = loads.time[stretch]
    for origin in range(len(origins.is_active) if is_delayed else 0):
        origins.is_active[origin] |= origins.flow[origin, stretch] > 0.0
    return bool(is_delayed)


@inlined
def _activate_those_who_gave_up(graph: Graph, loads: Loads, origins: Origins) -> None:
    """Their trips are on no stretch, so nothing else tells them that a jam has eased."""
    for destination in range(len(graph.sink)):
        column = give_up_column(graph, destination)
        for origin in range(len(graph.source) if loads.flow[column] > 0.0 else 0):
            origins.is_active[origin] |= origins.flow[origin, column] > 0.0


@inlined
def _total_time(loads: Loads) -> float:
    total = 0.0
    for column in range(len(loads.flow)):
        total += loads.flow[column] * loads.time[column]
    return total


@inlined
def _may_find_a_route(origins: Origins, origin: int, opened: bool) -> bool:
    may_find = False
    for destination, trips in enumerate(origins.stranded[origin]):
        may_find |= (trips > 0.0) & (opened | (origins.shortest[origin, destination] < UNREACHABLE))
    return may_find


@inner
def _measure_gap(
    graph: Graph,
    loads: Loads,
    origins: Origins,
    corridors: Corridors,
    scratch: Scratch,
    wanted_gap: float,
    slack: float,
) -> tuple[float, float, int]:
    """Return the time that could be saved, all time spent, and a count of `scratch.excess`.

    That lists the active origins and the columns on which their flow loses time.
    """
    total, distance = _total_time(loads), scratch.distance
    excess, count = 0.0, 0
    negligible = 0.1 * max(wanted_gap * total, slack) / max(origins.flow.size, 1)
    for origin in range(len(graph.source)):
        if not origins.is_active[origin]:
            continue
        listed = update_tree(graph, loads.time, origins, corridors, scratch, origin)
        flow = origins.flow[origin]
        for stretch in scratch.off_tree[:listed]:
            arrival = distance[graph.tail[stretch]] + loads.time[stretch]
            lost = flow[stretch] * (arrival - distance[graph.head[stretch]])
            excess += lost
            if lost > negligible:
                count = _list_excess(scratch, count, origin, stretch, lost)
        for destination, sink in enumerate(graph.sink):
            origins.shortest[origin, destination] = distance[sink]
            limit = origins.limit[origin, destination]
            given_up = give_up_column(graph, destination)
            if flow[given_up] == 0.0 and distance[sink] <= limit:
                continue
            if distance[sink] < UNREACHABLE:
                total += flow[given_up] * limit
            column = arrival_column(graph, destination) if distance[sink] > limit else given_up
            lost = flow[column] * abs(distance[sink] - limit)
            excess += lost
            if lost > negligible:
                count = _list_excess(scratch, count, origin, column, lost)
    return excess, total, count


@inlined
def _list_excess(scratch: Scratch, count: int, origin: int, column: int, lost: float) -> int:
    scratch.excess[count] = lost
    scratch.excess_origin[count], scratch.excess_column[count] = origin, column
    return count + 1


@inner
def _sweep(state: State, tolerated: float, share: float) -> None:
    """Balance the known pairs in turn, until they lose `tolerated` or a `share` of the first."""
    loads, origins, _, pairs, _, newton = state
    drop_idle_pairs(pairs)
    count = pairs.in_use[0]
    for sweep in range(_MOST_SWEEPS):
        lost = 0.0
        for pair in range(count):
            lost += balance(loads, origins, pairs, pair, tolerated / count)
        if sweep == 0:
            tolerated = max(tolerated, share * lost)
        if lost <= tolerated:
            return
        if (sweep + 1) % _SWEEPS_PER_NEWTON_STEP == 0:
            newton_step(loads, origins, pairs, newton)
