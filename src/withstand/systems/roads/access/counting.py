"""A service wired to the objects, and one worker's count of the people without it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from withstand.core.arrays import Floats, Integers, sum_by
from withstand.core.notes import Notes
from withstand.core.objects import Objects
from withstand.core.service import Steps
from withstand.systems.roads.access.destinations import NO_OBJECT, objects_of
from withstand.systems.roads.access.following import Census, Condition, Record, Wiring, follow_steps
from withstand.systems.roads.access.routes import Routes
from withstand.systems.roads.access.shortest_paths import Groups, Tree
from withstand.systems.roads.objects import acts_on

_SAME_FLOW = np.zeros(0)
_WHOLE_BITS = 60
_LOG_PER_NODE = 4


def edges_of_objects(routes: Routes, objects: Objects, notes: Notes) -> tuple[Integers, Integers]:
    """Return pairs of an object and an edge that it acts on: of a road, or to a destination."""
    split = routes.split
    object_row, edge = split.division.narrowed(
        acts_on(objects, split.network), objects, split.network
    )
    is_destination = objects_of(routes.destinations, objects, routes.key / "destinations", notes)
    first, edges = routes.times.edges_of_arc
    first = first[-len(is_destination) - 1 :]
    of_gate, gate = is_destination.repeat(np.diff(first)), edges[first[0] :]
    is_object = of_gate != NO_OBJECT
    return np.append(object_row, of_gate[is_object]), np.append(edge, gate[is_object])


@dataclass(frozen=True, eq=False)
class WiredRoutes:
    """What the workers share. It never changes."""

    routes: Routes
    wiring: Wiring
    census: Census
    person: float
    """One person, in the census's amounts."""

    @classmethod
    def of(
        cls,
        routes: Routes,
        acting: tuple[Integers, Integers],
        objects: int,
        weights: Sequence[Floats],
    ) -> "WiredRoutes":
        """`acting` pairs objects with edges. Each of `weights` is by place, and gives a column."""
        (object_row, edge), (first, edges) = acting, routes.times.edges_of_arc
        arcs, nodes = len(first) - 1, len(routes.intact.hours)
        arc_of_edge = np.empty_like(edges)
        arc_of_edge[edges] = np.repeat(np.arange(arcs), np.diff(first))
        row, arc = np.divmod(np.unique(object_row * arcs + arc_of_edge[edge]), arcs)
        wiring = Wiring(
            Groups.of(row, arc, objects),
            Groups.of(arc, row, arcs),
            Groups.of(edge, object_row, len(edges)),
        )
        places = np.flatnonzero(routes.has_access)
        node, population = routes.node_of_place[places], routes.people.population[places]
        columns = [population, *(population * weight[places] for weight in weights)]
        amounts = np.column_stack([sum_by(node, column, nodes) for column in columns])
        person = 2.0 ** (_WHOLE_BITS - math.frexp(amounts.sum(axis=0).max() + 1)[1])
        whole = np.round(amounts * person).astype(np.int64)
        return cls(routes, wiring, Census(routes.limit_hours, routes.intact.hours, whole), person)

    @property
    def objects(self) -> int:
        return len(self.wiring.arcs_of_object.first) - 1

    @property
    def everyone(self) -> Floats:
        """By column: all who have access to lose."""
        return np.asarray(self.census.amounts.sum(axis=0) / self.person)


@dataclass(frozen=True, eq=False)
class Count:
    """The people without access in each step."""

    without: Floats
    """By step and column."""
    extra_hours: Floats
    """By step: the longer drive of one trip for each person who still has a route."""
    switches: Integers
    """Rows of step, node and sign, as in `Record`."""

    def days_without(self, until: Floats, nodes: Integers) -> Floats:
        """Return the days that some nodes are without access, if step s holds until `until[s]`."""
        step, node, sign = self.switches
        days = sum_by(np.searchsorted(nodes, node), sign * until[step], len(nodes))
        return np.where(days > 1e-9, days, 0.0)


class Counter:
    """One worker's copy of the routes. Call `begin`, `take` each step in turn, then `end`."""

    def __init__(self, wired: WiredRoutes) -> None:
        routes = wired.routes
        self._wired, self.tree = wired, Tree._make(array.copy() for array in routes.intact)
        self._log = np.zeros((3, _LOG_PER_NODE * len(routes.intact.hours)), np.int64)
        self._fixed = routes.graph, routes.times, wired.wiring, wired.census, self.tree

    def count(self, steps: Steps) -> Count:
        """Follow all the steps, with the traffic as in the intact network."""
        self.begin(steps)
        self.take(0, len(steps.first) - 1)
        return self.end()

    def begin(self, steps: Steps) -> None:
        wired, intact = self._wired, self._wired.routes.intact
        for name in ("edge_hours", "hours", "parent"):
            np.copyto(getattr(self.tree, name), getattr(intact, name))
        count, columns = len(steps.first) - 1, wired.census.amounts.shape[1]
        self._steps = steps.for_kernel()
        self._condition = Condition(
            capacity_left=np.ones(wired.objects),
            speed_left=np.ones(wired.objects),
            flow=wired.routes.flow.copy(),
            counted_hours=intact.hours.copy(),
            without=np.zeros(columns, np.int64),
            extra_hours=np.zeros(1),
        )
        step, node, sign = self._log
        without = np.zeros((count, columns), np.int64)
        self._record = Record(without, np.zeros(count), step, node, sign, np.zeros(1, np.int64))
        self._switches: list[Integers] = []

    def take(self, start: int, stop: int, flow: Floats = _SAME_FLOW) -> None:
        """Take some steps. `flow` is by arc, if the traffic has moved."""
        state = self._condition, self._record, self._steps
        while (start := follow_steps(*self._fixed, *state, start, stop, flow)) < stop:
            self._empty_log()

    def end(self) -> Count:
        self._empty_log()
        record, person = self._record, self._wired.person
        return Count(
            record.without / person, record.extra_hours / person, np.hstack(self._switches)
        )

    def _empty_log(self) -> None:
        self._switches.append(self._log[:, : self._record.switch_count[0]].copy())
        self._record.switch_count[0] = 0
