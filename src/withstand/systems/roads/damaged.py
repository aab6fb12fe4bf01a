"""Traffic in successive damaged states, each solved from the one before.

A step sets what is left of some objects, as damage or the end of a repair does. That changes the
BPR terms of their arcs and stretches, and `equilibrium.solve` then moves the traffic.
"""

import math
from typing import NamedTuple

import numpy as np

from withstand.core.arrays import Floats, Integers
from withstand.core.compiled import compiled, inlined, inner
from withstand.core.service import Steps
from withstand.systems.roads.equilibrium.graph import Graph
from withstand.systems.roads.equilibrium.solve import (
    MOST_ROUNDS,
    activate_if_delayed,
    set_stretch,
    solve,
)
from withstand.systems.roads.equilibrium.state import (
    UNREACHABLE,
    Loads,
    Origins,
    State,
    arrival_column,
    give_up_column,
)

CLOSED_BELOW = 1e-9
"""A link with less than this share of its capacity or speed left is closed."""


class Members(NamedTuple):
    """Group g has the members `member[first[g]:first[g + 1]]`."""

    first: Integers
    member: Integers


class Wiring(NamedTuple):
    """Which arcs each object acts on, and the arcs' intact times."""

    arcs_of_object: Members
    objects_of_arc: Members
    free: Floats
    coefficient: Floats
    power: Floats


class Condition(NamedTuple):
    """What is left of each object, and the arcs' times with that."""

    capacity_left: Floats
    speed_left: Floats
    free: Floats
    coefficient: Floats
    checked_time: Floats
    """By stretch: its time when all origins last chose their routes."""


class Baseline(NamedTuple):
    """The intact traffic on each part of the network, of which the first is the whole."""

    arcs_of_part: Members
    hours: Floats
    """By part: vehicle-hours driven."""
    trip_hours: Floats
    """By part, origin and destination: the time that one trip spends there."""


class Tally(NamedTuple):
    """By step, for one hour of traffic."""

    hours: Floats
    """By step and part: vehicle-hours driven."""
    missed_hours: Floats
    """By step and part: the time that the missed trips took in the intact network."""
    missed_trips: Floats
    longest_delay: Floats
    gap: Floats
    """Negative where the state needed no solving."""
    drift: Floats
    """The vehicle-hours by which times differ from `Condition.checked_time`, up or down."""
    shown_flow: Floats
    """By column, in the step that is shown."""

    @classmethod
    def empty(cls, steps: int, parts: int, flow: Floats) -> "Tally":
        hours, missed_hours = np.zeros((2, steps, parts))
        missed_trips, delay, gap, drift = np.zeros((4, steps))
        return cls(hours, missed_hours, missed_trips, delay, gap, drift, flow.copy())


class Precision(NamedTuple):
    """How closely to solve. The last three are for an estimate: see `estimate.py`."""

    gap: float
    rounds: int
    tolerance: float = 0.0
    """The share of the extra hours that drivers may lose on poor routes. Zero for no estimate."""
    with_all_origins: bool = True
    most_drift: float = math.inf
    """As a share of the extra hours."""


def solve_intact(graph: Graph, state: State, gap: float) -> float:
    """Route all the trips of an empty state, and return the gap reached.

    It goes through `solve_steps`, with no object, so that the solver is compiled only once.
    """
    nothing, no_members = np.zeros(0), Members(np.zeros(1, np.uint32), np.zeros(0, np.uint32))
    wiring = Wiring(no_members, no_members, nothing, nothing, nothing)
    condition = Condition(nothing, nothing, nothing, nothing, state.loads.time)
    baseline = Baseline(no_members, np.zeros(1), np.zeros((1, *state.origins.shortest.shape)))
    no_change = Steps(np.zeros(2, np.int64), np.zeros(0, np.int64), nothing, nothing)
    tally, precision = Tally.empty(1, 1, nothing), Precision(float(gap), MOST_ROUNDS)
    solve_steps(graph, state, wiring, condition, baseline, no_change, 0, 1, precision, tally)
    return float(tally.gap[0])


@compiled
def solve_steps(
    graph: Graph,
    state: State,
    wiring: Wiring,
    condition: Condition,
    baseline: Baseline,
    steps: Steps,
    start: int,
    stop: int,
    precision: Precision,
    tally: Tally,
) -> int:
    """Take some steps, bring the traffic to equilibrium in each, and fill in its tally.

    Return the next step to take. That is `stop`, unless an estimate has drifted too far.
    """
    loads, is_active = state.loads, state.origins.is_active
    for step in range(start, stop):
        slack = 0.0
        if precision.tolerance > 0.0:
            extra = _extra_hours(baseline, tally, step - 1) if step else 0.0
            slack = max(precision.tolerance * extra, precision.gap * baseline.hours[0])
        for origin in range(len(is_active)):
            is_active[origin] = precision.with_all_origins
        _set_arcs(wiring, condition, steps, step)
        must_solve, opened, added = _set_stretches(
            graph, state, wiring, condition, steps, step, slack
        )
        opened |= len(steps.object) == 0  # the intact network, in which no trip has a route yet
        must_solve |= opened or (precision.with_all_origins and slack > 0.0)
        tally.gap[step] = -1.0
        if must_solve:
            tally.gap[step] = solve(graph, state, precision.gap, slack, precision.rounds, opened)
        if must_solve or step == 0:
            _count_missed(graph, state.origins, baseline, tally, step)
            _count_hours(graph, loads, condition, tally, step)
        else:
            _repeat_last(tally, step, added)
        _count_hours_of_parts(graph, loads, wiring, condition, baseline, tally, step)
        if step == steps.shown % len(tally.gap):
            for column in range(len(tally.shown_flow)):
                tally.shown_flow[column] = loads.flow[column]
        if tally.drift[step] > precision.most_drift * _extra_hours(baseline, tally, step) + slack:
            return step + 1
    return stop


@inlined
def _set_arcs(wiring: Wiring, condition: Condition, steps: Steps, step: int) -> None:
    first_arc, arcs = wiring.arcs_of_object
    for change in range(steps.first[step], steps.first[step + 1]):
        changed = steps.object[change]
        condition.capacity_left[changed] = steps.capacity_left[change]
        condition.speed_left[changed] = steps.speed_left[change]
        for entry in range(first_arc[changed], first_arc[changed + 1]):
            _set_arc(wiring, condition, arcs[entry])


@inner
def _set_stretches(
    graph: Graph,
    state: State,
    wiring: Wiring,
    condition: Condition,
    steps: Steps,
    step: int,
    slack: float,
) -> tuple[bool, bool, float]:
    """Give the changed stretches their new times, and activate the origins that this may move.

    Return whether the traffic must be solved, whether a stretch has opened, and the vehicle-hours
    that are added if no trip moves.
    """
    (first_arc, arcs), loads, origins = wiring.arcs_of_object, state.loads, state.origins
    must_solve, opened, draws_trips, added = False, False, False, 0.0
    for change in range(steps.first[step], steps.first[step + 1]):
        changed = steps.object[change]
        for entry in range(first_arc[changed], first_arc[changed + 1]):
            stretch = graph.stretch_of_arc[arcs[entry]] + 0  # so that Numba widens it
            free = coefficient = 0.0
            for member in range(graph.first_arc[stretch], graph.first_arc[stretch + 1]):
                free += condition.free[graph.arc[member]]
                coefficient += condition.coefficient[graph.arc[member]]
            free_before, time_before = loads.free[stretch], loads.time[stretch]
            if set_stretch(graph, state, stretch, free, coefficient):
                hours = loads.flow[stretch] * (loads.time[stretch] - time_before)
                added += hours
                opened |= free_before == UNREACHABLE
                draws_trips |= free < free_before or -hours > slack
                must_solve |= slack == 0.0 or free >= UNREACHABLE or draws_trips
                must_solve |= slack > 0.0 and activate_if_delayed(loads, origins, stretch, slack)
    for origin in range(len(origins.is_active) if draws_trips else 0):
        origins.is_active[origin] = True
    return must_solve, opened, added


@compiled
def on_stretches(
    graph: Graph, wiring: Wiring, condition: Condition, steps: Steps, by_stretch: Steps
) -> None:
    """Restate the steps by stretch, so that damage with the same effect on traffic compares equal.

    For each arc of each change, `capacity_left` stands for its stretch's `coefficient`, and
    `speed_left` for its `free`: 1 when intact, 0 when closed, and else minus the term's growth.
    """
    first_arc, arcs = wiring.arcs_of_object
    row = 0
    for change, changed in enumerate(steps.object):
        condition.capacity_left[changed] = steps.capacity_left[change]
        condition.speed_left[changed] = steps.speed_left[change]
        for arc in arcs[first_arc[changed] : first_arc[changed + 1]]:
            _set_arc(wiring, condition, arc)
            stretch, slower, steeper = graph.stretch_of_arc[arc], 0.0, 0.0
            for member in graph.arc[graph.first_arc[stretch] : graph.first_arc[stretch + 1]]:
                slower += condition.free[member] - wiring.free[member]
                steeper += condition.coefficient[member] - wiring.coefficient[member]
            is_open = slower < UNREACHABLE / 2
            by_stretch.object[row] = stretch
            by_stretch.capacity_left[row] = (-steeper if steeper else 1.0) if is_open else 0.0
            by_stretch.speed_left[row] = (-slower if slower else 1.0) if is_open else 0.0
            row += 1


@inlined
def _set_arc(wiring: Wiring, condition: Condition, arc: int) -> None:
    """Give an arc the capacity and the speed of its worst object."""
    capacity = speed = 1.0
    first, objects = wiring.objects_of_arc
    for object_row in objects[first[arc] : first[arc + 1]]:
        capacity = min(capacity, condition.capacity_left[object_row])
        speed = min(speed, condition.speed_left[object_row])
    if min(capacity, speed) < CLOSED_BELOW:
        condition.free[arc], condition.coefficient[arc] = UNREACHABLE, 0.0
    else:
        condition.free[arc] = wiring.free[arc] / speed
        condition.coefficient[arc] = wiring.coefficient[arc] / speed / capacity ** wiring.power[arc]


@inlined
def _count_missed(
    graph: Graph, origins: Origins, baseline: Baseline, tally: Tally, step: int
) -> None:
    tally.missed_trips[step] = longest = 0.0
    for part in range(len(baseline.hours)):
        tally.missed_hours[step, part] = 0.0
    for origin in range(len(graph.source)):
        for destination in range(len(graph.sink)):
            missed = origins.stranded[origin, destination]
            missed += origins.flow[origin, give_up_column(graph, destination)]
            if missed > 0.0:
                tally.missed_trips[step] += missed
                for part in range(len(baseline.trip_hours)):
                    usual = baseline.trip_hours[part, origin, destination]
                    tally.missed_hours[step, part] += missed * usual
            elif origins.flow[origin, arrival_column(graph, destination)] > 0.0:
                usual = baseline.trip_hours[0, origin, destination]
                longest = max(longest, origins.shortest[origin, destination] - usual)
    tally.longest_delay[step] = longest


@inlined
def _repeat_last(tally: Tally, step: int, added_hours: float) -> None:
    """Fill in a step in which no trip has moved."""
    tally.hours[step, 0] = tally.hours[step - 1, 0] + added_hours
    tally.drift[step] = tally.drift[step - 1] + abs(added_hours)
    tally.missed_trips[step] = tally.missed_trips[step - 1]
    for part in range(tally.missed_hours.shape[1]):
        tally.missed_hours[step, part] = tally.missed_hours[step - 1, part]


@inlined
def _count_hours(graph: Graph, loads: Loads, condition: Condition, tally: Tally, step: int) -> None:
    hours = drift = 0.0
    for stretch in range(len(graph.tail)):
        flow, time = loads.flow[stretch], loads.time[stretch]
        hours += flow * time
        drift += flow * min(abs(time - condition.checked_time[stretch]), time)
    tally.hours[step, 0], tally.drift[step] = hours, drift


@inlined
def _count_hours_of_parts(
    graph: Graph,
    loads: Loads,
    wiring: Wiring,
    condition: Condition,
    baseline: Baseline,
    tally: Tally,
    step: int,
) -> None:
    first, arcs = baseline.arcs_of_part
    for part in range(1, len(baseline.hours)):
        hours = 0.0
        for arc in arcs[first[part] : first[part + 1]]:
            flow, power = loads.flow[graph.stretch_of_arc[arc]], wiring.power[arc]
            raised = (flow * flow) ** 2 if power == 4.0 else flow**power
            hours += flow * (condition.free[arc] + condition.coefficient[arc] * raised)
        tally.hours[step, part] = hours


@inlined
def _extra_hours(baseline: Baseline, tally: Tally, step: int) -> float:
    """Return their size, whatever their sign."""
    return float(abs(tally.hours[step, 0] + tally.missed_hours[step, 0] - baseline.hours[0]))
