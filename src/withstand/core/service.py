"""What passes between a simulation and a system: damage goes in, and service comes out.

There are two kinds of system. One is *time-stepped*: it is solved in each state from the event to
the last repair (`Steps` in, `Response` out), as a road or a supply network must be. The other is
*vectorised*: its losses follow from each object's damage and day of repair, so it takes many
simulations at once (`Harm` in, `Toll` out).
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from withstand.core.arrays import Flags, Floats, Integers
from withstand.core.consequences import Consequences


class Steps(NamedTuple):
    """Successive states. Step s gives new values to `object[first[s]:first[s + 1]]`.

    The system starts intact. Steps run back in time, from the last repair to the event, so that
    each differs little from the one before.
    """

    first: Integers
    object: Integers
    capacity_left: Floats
    speed_left: Floats
    shown: int = -1
    """The step whose loads the response gives; by default the last."""
    leak: Floats = np.zeros(0)
    """By change: the area of the object's holes, as a share of its bore. Empty if none leaks."""
    until: Floats = np.zeros(0)
    """By step: the day on which it ends. Empty for states that are only being compared."""

    def for_kernel(self) -> "Steps":
        """Return them in one type and layout, as any other would have a kernel compiled again."""
        first, changed = np.array(self.first, np.int64), np.array(self.object, np.int64)
        left = np.array([self.capacity_left, self.speed_left], np.float64)
        return Steps(first, changed, left[0], left[1], int(self.shown))

    def capacities(self, objects: int) -> Floats:
        """Return the share of its capacity that each object has, with a row for each step."""
        return self._by_step(self.capacity_left, np.ones(objects))

    def leaks(self, objects: int) -> Floats:
        """Return the `leak` of each object, with a row for each step."""
        leak = self.leak if len(self.leak) else np.zeros(len(self.object))
        return self._by_step(leak, np.zeros(objects))

    def _by_step(self, by_change: Floats, intact: Floats) -> Floats:
        table, state = np.empty((len(self.first) - 1, len(intact))), intact.copy()
        for step, row in enumerate(table):
            changes = slice(self.first[step], self.first[step + 1])
            state[self.object[changes]] = by_change[changes]
            row[:] = state
        return table


StorageModel = Callable[[Sequence[tuple[int, float]]], Iterable[tuple[int, float, Floats]]]
"""Takes each step with the day on which it ends, in the order of time. Yields the periods in which
the rates are constant, each as its step, its last day, and its rates by part."""


@dataclass(frozen=True, eq=False)
class Response:
    """How a time-stepped system serves in successive states."""

    rates: Floats
    """By step, part of the system, and rate: the amount in a day, with any storage as it starts."""
    with_storage: StorageModel | None = None
    """For a system that carries a state from step to step, such as the level of a tank."""
    link_change: Floats = field(default_factory=lambda: np.zeros(0))
    """By link: its load after the step shown, less its intact load."""
    gaps: Floats = field(default_factory=lambda: np.zeros(0))
    """For each state that had to be solved, how far from exact the solution is."""
    warning: str | None = None
    figures: Mapping[str, float] = field(default_factory=dict)
    """The measures that are not counted by the day, in the step shown."""
    varies_by_hour: bool = False
    """Whether the rates `with_storage` swing with the time of day. Steps are then compared by their
    `rates` alone, when the loss is shared among the objects."""
    days_without: Floats = field(default_factory=lambda: np.zeros(0))
    """By place that the system serves, if it has such: the days that it goes without."""
    errors: Floats | None = None
    """If the `rates` are estimates: how far off each may be."""


StateSolver = Callable[[Steps], Response]


@dataclass(frozen=True, eq=False)
class Harm:
    """The damage in some simulations. Simulation n has the rows `first[n]:first[n + 1]`."""

    simulations: Integers
    first: Integers
    object: Integers
    damage: Consequences
    repaired_on_day: Floats

    @cached_property
    def simulation_of_row(self) -> Integers:
        """As a position in `simulations`."""
        return np.repeat(np.arange(len(self.simulations)), np.diff(self.first))

    def total(self, values: Floats) -> Floats:
        return self._by_simulation(np.add, values)

    def highest(self, values: Floats) -> Floats:
        return self._by_simulation(np.maximum, values)

    def _by_simulation(self, combine: np.ufunc, values: Floats) -> Floats:
        combined, has_rows = np.zeros(len(self.simulations)), np.diff(self.first) > 0
        combined[has_rows] = combine.reduceat(values, self.first[:-1][has_rows])
        return combined

    def within(self, objects: Flags) -> Self:
        kept = objects[self.object]
        return replace(
            self,
            first=np.append(0, np.cumsum(kept))[self.first],
            object=self.object[kept],
            damage=self.damage.of(kept),
            repaired_on_day=self.repaired_on_day[kept],
        )


@dataclass(frozen=True, eq=False)
class Toll:
    """What harm costs a vectorised system."""

    measures: Mapping[str, Floats]
    """By simulation."""
    cost: Floats
    """By row: the share of the system's own cost that the object bears."""
    blame: Mapping[str, Floats] = field(default_factory=dict)
    """For any of the measures, by row: the part of it that the object is to blame for."""


@dataclass(frozen=True, eq=False)
class Service:
    """A system wired to its objects. It has `start` if it is time-stepped, and `toll` if not."""

    rates: Sequence[str] = ()
    """The names of what is counted by the day."""
    intact: Floats = field(default_factory=lambda: np.zeros((1, 0)))
    """The rates of the intact system, by part and rate."""
    start: Callable[[], StateSolver] = lambda: _no_service
    """Returns a solver for one worker alone."""
    cost_rate: str | None = None
    """The rate that is the system's own cost."""
    toll: Callable[[Harm, int], Toll] | None = None
    """Takes the harm and the seed."""
    is_random: bool = False
    """Whether the toll draws numbers of its own."""
    usage: Floats | None = None
    """By object: how much the intact system relies on it, in any unit. It shares out the blame."""
    group: Integers | None = None
    """By object: a number shared by objects that are of use only together."""
    wanted_gap: float = 0.0
    canonical_steps: Callable[[Steps], Steps] | None = None
    """If a state's rates depend on nothing else, so that they can be reused: returns the same steps
    in a form in which equivalent states are equal."""
    highest_rates: Floats | None = None
    """By part and rate: what no state can exceed, where that is known."""
    can_hinder: Flags | None = None
    """By object: whether it acts on any link or node. By default all do."""
    has_knock_on: bool = False
    """Whether a partial loss at one object can stop another altogether."""
    days_to_settle: float = 0.0
    """The longest that losses can go on after the last repair, as while tanks refill."""
    holds_gil: bool = False
    """Whether its solver keeps other threads waiting, so that workers must be processes. Then
    `start` and each `Response` must pickle."""
    people_rate: str | None = None
    """The rate that counts the people who are cut off."""
    repair_sets: Callable[[Integers, Consequences], list[list[int]]] | None = None
    """Takes damaged objects, and returns positions among them whose repairs may reconnect people
    only together."""
    start_exact: Callable[[], StateSolver] | None = None
    """If the solver of `start` estimates the states: returns one that solves them all."""

    @property
    def is_estimated(self) -> bool:
        return self.start_exact is not None

    def exactly(self) -> Self:
        """Return the service that solves every state."""
        return replace(self, start=self.start_exact, start_exact=None) if self.start_exact else self

    def groups_of(self, objects: Integers) -> Integers:
        return objects if self.group is None else self.group[objects]


def _no_service(steps: Steps) -> Response:
    return Response(np.zeros((len(steps.first) - 1, 1, 0)))
