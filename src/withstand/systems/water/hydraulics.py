"""A network stepped forward in time, while its damage changes (an extended period simulation).

Demand follows the pressure by the square root (Wagner, Shamir and Marks, 1988). While the damage
stays the same, the network is watched for a cycle that repeats, and that cycle is then reused.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from withstand.core.arrays import Floats, Integers
from withstand.formats.epanet.options import DAY
from withstand.systems.water.convergence import Convergence
from withstand.systems.water.leaks import Leaks
from withstand.systems.water.links import Links
from withstand.systems.water.model import Damage, Model
from withstand.systems.water.outflows import Outflows
from withstand.systems.water.solver_input import solver_input
from withstand.systems.water.tanks import Tanks
from withstand.systems.water.toolkit import LinkValue, Project, Time

_PRESSURE_DRIVEN, _SQUARE_ROOT, _GUESS_FLOWS_AFRESH = 1, 0.5, 10
_SAME_FULLNESS, _MOST_DRIFT = 1e-4, 0.01
"""Shares of a tank: what is rounding, and what it may gain or lose in all the reused cycles."""
SETTLED_DAYS = 14
"""Pumps that switch by level may never repeat exactly. After this long they are taken to."""


@dataclass(frozen=True, eq=False)
class Stretch:
    """Successive periods, none longer than a step of the clock. Flows are in m³ a day."""

    start: int
    """In seconds after the event, as are the `ends` of the periods."""
    ends: Integers
    delivered: Floats
    """By period, and by each of `Model.consumers`."""
    leaked: Floats
    solved: int
    """The hydraulic steps that converged."""
    unsolved: Integers
    """By period: those that did not. Nothing is delivered in them."""
    repeats: int = 1
    """How many times the periods follow each other."""
    is_reused: bool = False

    @property
    def seconds(self) -> Integers:
        return np.asarray(self.ends - np.concatenate([[self.start], self.ends[:-1]]))

    @property
    def end(self) -> int:
        return self.start + self.repeats * (int(self.ends[-1]) - self.start)


class _CycleStart(NamedTuple):
    """How the network stood, and how many stretches had passed under its present damage."""

    second: int
    fullness: Floats
    settings: Sequence[object]
    stretches: int


class Hydraulics:
    """One worker's copy of the network. After `reset`, nothing depends on what it did before."""

    def __init__(self, model: Model) -> None:
        self._model, network = model, model.network
        self._project = project = Project(solver_input(network, model.clock), network.name)
        limits = np.array([model.minimum_pressure, model.required_pressure])
        limits *= network.options.pressure_of_a_metre
        project.call("setdemandmodel", _PRESSURE_DRIVEN, *limits, _SQUARE_ROOT)
        self._leaks = Leaks(project, model)
        self._links = Links(project, model)
        self.tanks = Tanks(project, model)
        self._outflows = Outflows(project, model, self._leaks)
        self._convergence = Convergence(project, model, self._links, self._outflows, self.tanks)
        self._stretches: list[Stretch] = []
        self._cycle_starts: list[_CycleStart] = []
        self.second = 0
        """The present, counted from the event."""
        self.reset()

    def reset(self) -> None:
        """Go back to the file's time zero, with no damage."""
        self._outflows.reset()
        self.set_damage(self._model.undamaged())
        self.tanks.refill()
        self._project.call("initH", _GUESS_FLOWS_AFRESH)
        self.second = 0
        self._set_patterns(0)

    def set_damage(self, damage: Damage) -> None:
        self._links.set_capacities(damage.capacity_left, self.second)
        self._leaks.set(damage.leak)
        self.tanks.empty(at for at, node in enumerate(self._model.tanks) if damage.is_out[node])
        self._convergence.reset()
        self._stretches, self._cycle_starts = [], []

    def advance(self, until_day: float) -> Iterator[Stretch]:
        """Go on to a day. Each stretch ends by midnight after the event, unless it is reused."""
        until = round(until_day * DAY)
        while self.second < until:
            if self.second % self._model.clock.cycle == 0 and (reused := self._reused(until)):
                self.second = reused.end
                self._stretches, self._cycle_starts = [], []
                yield reused
            else:
                self._stretches.append(self._run(min(until, (self.second // DAY + 1) * DAY)))
                yield self._stretches[-1]

    def steady_states(self, states: Sequence[Damage]) -> Iterator[tuple[Floats, float] | None]:
        """Yield what each state would deliver and leak in the long run, or None if it is unsolved.

        That is taken at the mean demand, with the pumps running and the tanks empty. It serves only
        to compare states. This resets the network.
        """
        model = self._model
        self.reset()
        typical = np.abs(model.demand_by_step - model.demand_by_step.mean()).argmin()
        self._set_patterns(int(typical) * model.clock.step)
        self.tanks.empty(range(len(model.tanks)) if model.sources else ())
        for damage in states:
            self.set_damage(damage)
            self._links.start_pumps()
            yield self._solved_flows()

    def delivered_now(self) -> Floats:
        """Return what each consumer gets at this moment, in m³ a day. No time passes."""
        flows = self._solved_flows()
        return np.zeros(len(self._model.consumers)) if flows is None else flows[0]

    def link_flows(self) -> Floats:
        """Return the flow in each link as it was last solved, in m³ a day."""
        network = self._model.network
        flows = self._project.links(LinkValue.FLOW)[: len(network.links)]
        return np.abs(np.nan_to_num(flows)) * network.options.m3_per_day

    def _solved_flows(self) -> tuple[Floats, float] | None:
        if not self._convergence.solve():
            return None
        flows = self._outflows.flows
        return flows[:-1], float(flows[-1])

    def _run(self, end: int) -> Stretch:
        project, clock, start = self._project, self._model.clock, self.second
        outflows: list[Floats] = []
        shares, firsts, ends, unsolved = [], [], [], []
        while self.second < end:
            firsts.append(len(outflows))
            unsolved.append(0)
            ends.append(period_end := min(end, (self.second // clock.step + 1) * clock.step))
            length = period_end - self.second
            while self.second < period_end:
                if self._convergence.solve():
                    outflows.append(self._outflows.flows)
                    seconds = project.advance(period_end - self.second)
                else:
                    outflows.append(np.zeros_like(self._outflows.flows))
                    seconds = self._pass_over(period_end - self.second)
                    unsolved[-1] += 1
                shares.append(seconds / length)
                self.second += seconds
        if end % clock.schedule == 0:
            self._links.end_schedule()
            project.call("settimeparam", Time.ELAPSED, 0)
            self._set_patterns(end % clock.cycle)
        flows = np.add.reduceat(np.array(outflows) * np.array(shares)[:, None], firsts)
        solved = len(outflows) - sum(unsolved)
        return Stretch(
            start, np.array(ends), flows[:, :-1], flows[:, -1], solved, np.array(unsolved)
        )

    def _pass_over(self, seconds: int) -> int:
        """Let time pass in a step that has no solution. The tanks stay as they are."""
        levels = self.tanks.levels()
        passed = self._project.advance(seconds)
        self.tanks.set_levels(levels)
        return passed

    def _set_patterns(self, second: int) -> None:
        start = self._model.network.times.pattern_start + second
        self._project.call("settimeparam", Time.PATTERN_START, start)

    def _reused(self, until: int) -> Stretch | None:
        """Note how a cycle starts. If it repeats earlier ones, return those to fill the time."""
        now = _CycleStart(
            self.second, self.tanks.fullness(), self._links.settings(), len(self._stretches)
        )
        self._cycle_starts.append(now)
        for earlier in self._cycle_starts[-2::-1]:
            repeats = (until - now.second) // (now.second - earlier.second)
            if repeats and (_is_repeat(earlier, now, repeats) or self._has_settled(earlier, now)):
                cycles = joined(self._stretches[earlier.stretches :])
                ends = cycles.ends + now.second - earlier.second
                return replace(cycles, start=now.second, ends=ends, repeats=repeats, is_reused=True)
        return None

    def _has_settled(self, earlier: _CycleStart, now: _CycleStart) -> bool:
        """Return whether the days since `earlier` are typical: no tank kept filling or draining."""
        span, first = now.second - earlier.second, self._cycle_starts[0]
        if 2 * span < SETTLED_DAYS * DAY or earlier.second - first.second < span:
            return False
        recent = [start for start in self._cycle_starts if start.second >= earlier.second - span]
        changes = np.diff([start.fullness for start in recent], axis=0)
        is_trending = (changes > _SAME_FULLNESS).all(axis=0) | (changes < -_SAME_FULLNESS).all(
            axis=0
        )
        return not is_trending.any()


def _is_repeat(earlier: _CycleStart, now: _CycleStart, repeats: int) -> bool:
    drift = np.abs(now.fullness - earlier.fullness).max(initial=0.0)
    return earlier.settings == now.settings and drift <= max(_SAME_FULLNESS, _MOST_DRIFT / repeats)


def joined(stretches: Sequence[Stretch]) -> Stretch:
    """Return as one the stretches that were run one after another."""
    return Stretch(
        stretches[0].start,
        np.concatenate([stretch.ends for stretch in stretches]),
        np.concatenate([stretch.delivered for stretch in stretches]),
        np.concatenate([stretch.leaked for stretch in stretches]),
        sum(stretch.solved for stretch in stretches),
        np.concatenate([stretch.unsolved for stretch in stretches]),
    )
