"""What damage costs the road users, a day at a time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from withstand.core.arrays import Flags, Floats, Integers, group_rows, sum_by
from withstand.core.lazy import lazy_imports
from withstand.core.service import Response, Service, Steps
from withstand.systems.roads.assignment import Assignment
from withstand.systems.roads.damaged import (
    Baseline,
    Condition,
    Members,
    Precision,
    Tally,
    Wiring,
    on_stretches,
    solve_steps,
)
from withstand.systems.roads.demand.division import Division
from withstand.systems.roads.equilibrium.solve import MOST_ROUNDS
from withstand.systems.roads.equilibrium.state import UNREACHABLE
from withstand.systems.roads.estimate import LEAST_ERROR, LEAST_SIZE, MOST_ERROR, estimate_steps

with lazy_imports():
    from scipy.sparse import csc_array, diags_array
    from scipy.sparse.linalg import splu

RATES = ("extra_hours", "missed_trips", "traffic_cost", "usual_hours", "usual_trips")
_LOSSES = 3
"""So many of the rates, the first, are losses."""
_ABSURD_DELAY_HOURS = 24.0
FlowWatcher = Callable[[int, Floats], None]
"""Is given each step with its flow by arc, which is empty if the traffic has not moved."""


@dataclass(frozen=True)
class Behaviour:
    """How travellers value and react to delay. `give_up_hours` is infinite for never."""

    hours_per_day: float
    value_of_time: float
    missed_trip_cost: float
    give_up_hours: float
    gap: float
    may_estimate: bool = False


class Traffic:
    """An intact equilibrium, wired to objects. It is shared by the workers and never changes."""

    def __init__(
        self,
        intact: Assignment,
        behaviour: Behaviour,
        link_of_arc: Integers,
        acts_on: tuple[Integers, Integers],
        objects: int,
        parts: Sequence[Flags],
        division: Division | None = None,
    ) -> None:
        """`acts_on` pairs objects with arcs, and each part says which arcs are in it."""
        self.intact, self.behaviour, self.link_of_arc = intact, behaviour, link_of_arc
        self.objects, self.intact_flow = objects, intact.flow
        self._acts_on_a_link = np.bincount(acts_on[0], minlength=objects) > 0
        self._division = division or Division()
        self.length_shares = self._division.length_shares(len(link_of_arc))
        arcs, is_used = intact.arcs, intact.graph.stretch_of_arc >= 0
        object_row, arc = (column[is_used[acts_on[1]]] for column in acts_on)
        self.wiring = Wiring(
            _members(object_row, arc, objects),
            _members(arc, object_row, len(is_used)),
            arcs.free,
            arcs.coefficient,
            arcs.power,
        )
        in_part = np.array([np.zeros_like(is_used), *parts]) & is_used
        shortest = intact.shortest
        trip_hours = [np.where(shortest < UNREACHABLE, shortest, 0.0)]
        trip_hours += [_hours_on(intact, part) for part in parts]
        part_number, arc = np.nonzero(in_part)
        self.hours = sum_by(part_number, (intact.flow * intact.cost)[arc], len(in_part))
        self.hours[0] = intact.loads.flow @ intact.loads.time
        arcs_of_part = _members(part_number, arc, len(in_part))
        self.baseline = Baseline(arcs_of_part, self.hours, np.array(trip_hours))
        stretches = len(intact.graph.tail)
        self.trips = float(intact.loads.flow[stretches:].sum())
        self.intact_rates = self.rates(self.hours[None], 0 * self.hours[None], np.zeros(1))[0]
        is_large = len(intact.graph.source) * stretches >= LEAST_SIZE
        # The time spent on a part hangs on which of two nearly equal routes the trips take.
        self.is_estimated = behaviour.may_estimate and is_large and not parts

    def service(self) -> Service:
        arcs, stretch = self.wiring.arcs_of_object, self.intact.graph.stretch_of_arc
        object_row = np.repeat(np.arange(self.objects), np.diff(arcs.first))
        group = len(stretch) + np.arange(self.objects)
        np.minimum.at(group, object_row, stretch[arcs.member])
        return Service(
            rates=RATES,
            intact=self.intact_rates,
            cost_rate="traffic_cost",
            usage=self._usage(object_row, arcs.member),
            group=group,
            wanted_gap=self.behaviour.gap,
            start=self._start_estimating if self.is_estimated else self._start,
            start_exact=self._start if self.is_estimated else None,
            canonical_steps=self._by_stretch,
            highest_rates=self._highest_rates(),
            can_hinder=self._acts_on_a_link,
        )

    def _highest_rates(self) -> Floats:
        """Return what no state exceeds: every trip missed, or delayed until it is given up."""
        behaviour = self.behaviour
        trips = behaviour.hours_per_day * self.trips
        highest = np.full((len(self.hours), len(RATES)), np.inf if trips else 0.0)
        if trips:
            time_cost = behaviour.value_of_time
            delay_cost = time_cost * behaviour.give_up_hours if time_cost else 0.0
            trip_cost = max(delay_cost, behaviour.missed_trip_cost)
            highest[:, RATES.index("missed_trips")] = trips
            highest[0, RATES.index("extra_hours")] = trips * behaviour.give_up_hours
            highest[0, RATES.index("traffic_cost")] = trips * trip_cost
        return highest

    def _usage(self, object_row: Integers, arc: Integers) -> Floats:
        """Return the flow over each object. One that a zone lies on has the mean of its sides."""
        count = len(self.link_of_arc)
        direction = object_row.astype(np.int64) * count + self._division.directions(count)[arc]
        _, group, sides = np.unique(direction, return_inverse=True, return_counts=True)
        return sum_by(object_row, self.intact_flow[arc] / sides[group], self.objects)

    def _by_stretch(self, steps: Steps) -> Steps:
        """Return the steps on whole stretches, where one closure hides the other damage."""
        if len(self.hours) > 1:
            return steps  # a part's time depends on where in a stretch the damage lies
        wiring = self.wiring
        arcs = np.diff(wiring.arcs_of_object.first).astype(np.int64)[steps.object]
        first = np.append(0, np.cumsum(arcs))[steps.first]
        capacity, speed = np.zeros((2, first[-1]))
        by_stretch = Steps(first, np.zeros(first[-1], np.int64), capacity, speed)
        on_stretches(self.intact.graph, wiring, self.undamaged(), steps.for_kernel(), by_stretch)
        return by_stretch

    def undamaged(self) -> Condition:
        whole, wiring = np.ones(self.objects), self.wiring
        intact = whole, whole, wiring.free, wiring.coefficient, self.intact.loads.time
        return Condition._make(array.copy() for array in intact)

    def _start(self) -> Callable[[Steps], Response]:
        return TrafficSolver(self).respond

    def _start_estimating(self) -> Callable[[Steps], Response]:
        return TrafficSolver(self).estimate

    def rates(self, hours: Floats, missed_hours: Floats, missed_trips: Floats) -> Floats:
        """Return `RATES` for a day, by step and part. Trips belong to the whole, not to a part."""
        behaviour = self.behaviour
        usual_hours = self.hours - missed_hours
        # Both are differences of large sums, in which rounding must not pass for a result.
        usual_hours[usual_hours < 1e-10 * self.hours] = 0.0
        extra_hours = hours - usual_hours
        extra_hours[np.abs(extra_hours) < 1e-10 * self.hours[0]] = 0.0
        missed = np.broadcast_to(missed_trips[:, None], hours.shape)
        cost = behaviour.value_of_time * extra_hours + behaviour.missed_trip_cost * missed
        rates = [extra_hours, missed, cost, usual_hours, np.full(hours.shape, self.trips)]
        return behaviour.hours_per_day * np.stack(rates, axis=-1)


class TrafficSolver:
    """One worker's copy of the solver. Every call starts from the intact equilibrium."""

    def __init__(self, traffic: Traffic) -> None:
        self._traffic, intact = traffic, traffic.intact
        self._state = intact.new_state()
        self._exact = Precision(float(traffic.behaviour.gap), MOST_ROUNDS)
        limit = intact.shortest + traffic.behaviour.give_up_hours
        np.minimum(limit, UNREACHABLE, out=self._state.origins.limit)

    def respond(self, steps: Steps, watch: FlowWatcher | None = None) -> Response:
        """Solve each state to the gap."""
        take, _, tally = self._begin(steps)
        count, stretch = len(tally.gap), self._traffic.intact.graph.stretch_of_arc
        if watch is None:
            take(0, count, self._exact)
            return self._response(tally)
        flow = np.zeros(len(tally.shown_flow) + 1)  # the last is for arcs that no trip can use
        for step in range(count):
            take(step, step + 1, self._exact)
            flow[:-1] = self._state.loads.flow
            watch(step, flow[stretch] if tally.gap[step] >= 0 else flow[:0])
        return self._response(tally)

    def estimate(self, steps: Steps) -> Response:
        """Estimate the states of a restoration. Those that are being compared are solved."""
        if not len(steps.until) or len(steps.first) == 1:
            return self.respond(steps)
        traffic, (take, condition, tally) = self._traffic, self._begin(steps)

        def rates_in(step: int) -> Floats:
            counts = tally.hours, tally.missed_hours, tally.missed_trips
            return np.asarray(traffic.rates(*(count[step : step + 1] for count in counts))[0])

        errors = estimate_steps(take, rates_in, self._exact, self._state.loads, condition, tally)
        response = self._response(tally)
        losses = np.abs(response.rates - traffic.intact_rates)
        errors += LEAST_ERROR * losses
        days = -np.diff(steps.until, append=0.0)
        days = days if len(days) == len(losses) else np.ones(len(losses))  # some were left out
        error, loss = (days @ rates[:, 0, :_LOSSES] for rates in (errors, losses))
        if (error > MOST_ERROR * loss).any() or np.isinf(tally.gap).any():
            return self.respond(steps)
        return replace(response, errors=errors, gaps=np.zeros(0))

    def _begin(self, steps: Steps) -> tuple[Callable[[int, int, Precision], int], Condition, Tally]:
        """Go back to the intact network. Return a function that takes steps, and what it fills."""
        traffic, state, intact = self._traffic, self._state, self._traffic.intact
        intact.copy_into(state)
        condition = traffic.undamaged()
        tally = Tally.empty(len(steps.first) - 1, len(traffic.hours), intact.loads.flow)
        fixed = intact.graph, state, traffic.wiring, condition, traffic.baseline, steps.for_kernel()

        def take(start: int, stop: int, precision: Precision) -> int:
            return solve_steps(*fixed, start, stop, precision, tally)

        return take, condition, tally

    def _response(self, tally: Tally) -> Response:
        traffic = self._traffic
        stretch = traffic.intact.graph.stretch_of_arc
        change = np.append(tally.shown_flow, 0.0)[stretch] - traffic.intact_flow
        change *= traffic.length_shares
        warning = None
        delay = tally.longest_delay.max(initial=0.0)
        if np.isinf(traffic.behaviour.give_up_hours) and delay > _ABSURD_DELAY_HOURS:
            warning = (
                "with `give_up_after: never`, some trips are delayed by more than a day, so a "
                "choked road can cost far more than a closed one"
            )
        return Response(
            traffic.rates(tally.hours, tally.missed_hours, tally.missed_trips),
            link_change=sum_by(traffic.link_of_arc, change, int(traffic.link_of_arc[-1]) + 1),
            gaps=tally.gap[tally.gap >= 0],
            warning=warning,
        )


def _members(group: Integers, member: Integers, groups: int) -> Members:
    first, rows = group_rows(group, groups)
    return Members(first, member[rows].astype(np.uint32))


def _hours_on(intact: Assignment, part: Flags) -> Floats:
    """Return the mean time that each pair's trips spend on a part of the intact network.

    Trips that meet at a node go on in the same proportions, wherever they came from.
    """
    graph, nodes = intact.graph, len(intact.graph.leaving.first) - 1
    stretches = len(graph.tail)
    hours = sum_by(graph.stretch_of_arc[graph.arc], (intact.cost * part)[graph.arc], stretches)
    by_pair = np.zeros_like(intact.shortest)
    for origin in range(len(graph.source)):
        origin_flow = intact.flow_by_origin[[origin]].toarray()[0, :stretches]
        used = np.flatnonzero((origin_flow > 0) & (graph.head != graph.source[origin]))
        tail, head = graph.tail[used].astype(np.int64), graph.head[used].astype(np.int64)
        share = origin_flow[used] / sum_by(head, origin_flow[used], nodes)[head]
        mixing = csc_array((share, (head, tail)), shape=(nodes, nodes))
        # The slight surplus on the diagonal keeps a cycle of rounding error from being singular.
        system = csc_array(diags_array(np.full(nodes, 1 + 1e-14)) - mixing)
        by_pair[origin] = splu(system).solve(sum_by(head, share * hours[used], nodes))[graph.sink]
    return by_pair
