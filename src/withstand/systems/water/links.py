"""Closing, narrowing and reopening the links of an open project.

While damage keeps a link closed, its controls, rules and pattern are taken from it, so that none
can reopen it. Every value is set from the file's own, and never from one read back, so a project
that has been damaged and reset is the same to the last bit as a new one.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from withstand.core.arrays import Floats
from withstand.formats.epanet.options import DAY
from withstand.systems.water.model import Model
from withstand.systems.water.toolkit import LinkValue, Project

_AS_GOOD_AS_CLOSED = 0.001
_FLOW_BY_DIAMETER = {"H-W": 4.871 / 1.852, "D-W": 2.5, "C-M": 8 / 3}
"""At a given head loss, the flow in a pipe goes with this power of its diameter."""
_CHECK_VALVE, _PLAIN_PIPE = 0, 1
_STATE_STALLED, _STATE_CLOSED, _STATE_ACTIVE = 1, 2, 4
_RULE_CLOSES, _NO_SETTING = 2, -1e10
_PIPES_AT_A_STATION = 4
_Setting = str | float


def _pressure_valves_beyond(model: Model, pump: int) -> list[int]:
    """Return the PRVs and PSVs that start within a few pipes of a pump's outlet."""
    types = np.array([link.type for link in model.network.links])
    pipes, nodes = model.ends[:, np.isin(types, ["PIPE", "CV"])], model.ends[1, [pump]]
    for _ in range(_PIPES_AT_A_STATION):
        nodes = np.union1d(nodes, pipes[:, np.isin(pipes, nodes).any(axis=0)])
    return list(
        map(int, np.flatnonzero(np.isin(types, ["PRV", "PSV"]) & np.isin(model.ends[0], nodes)))
    )


class Links:
    """Links count from 0, as in the model."""

    def __init__(self, project: Project, model: Model) -> None:
        self._project, self._model, self._links = project, model, model.network.links
        self._left = np.ones(len(self._links))
        self._when_closed: dict[int, tuple[int, _Setting]] = {}
        self._controlled = model.network.controlled
        self._controls, self._actions = defaultdict(list), defaultdict(list)
        for index, control in enumerate(model.network.controls, start=1):
            self._controls[control.action.link].append((index, project.call("getcontrol", index)))
        for index, rule in enumerate(model.network.rules, start=1):
            for branch, actions in (("then", rule.then), ("else", rule.otherwise)):
                for number, action in enumerate(actions, start=1):
                    saved = project.call(f"get{branch}action", index, number)
                    self._actions[action.link].append((f"set{branch}action", index, number, saved))
        self._of_constant_power = {
            at: _pressure_valves_beyond(model, at)
            for at, link in enumerate(self._links)
            if link.power and not link.curve
        }
        self._leaky = next((at for at, link in enumerate(self._links) if link.leakage), None)
        for at in range(len(self._links)):
            self._narrow(at, 1.0)
            self._give_back_controls(at)
        self.restart_solver()

    def set_capacities(self, capacity_left: Floats, second: int) -> None:
        """Give each link its share of its capacity, from a `second` after the event."""
        left = np.where(capacity_left < _AS_GOOD_AS_CLOSED, 0.0, capacity_left)
        changed: list[int] = (left != self._left).nonzero()[0].tolist()
        rebuilt = [at for at in changed if self._needs_restart(at, left[at])]
        if rebuilt:
            self._project.call("closeH")
        for at in changed:
            self._narrow(at, left[at] or 1.0)
            if not left[at]:
                self._when_closed[at] = second, self._close(at)
            elif not self._left[at]:
                self._reopen(at, self._setting_after_repair(at, second))
        self._left = left
        if rebuilt:
            self.restart_solver()

    def restart_solver(self) -> None:
        """Have EPANET take up new pump curves, and guess the flows afresh. Tanks are kept."""
        project = self._project
        project.call("closeH")
        project.call("openH")
        if self._leaky is not None:  # the file's own leakage is off until an area changes
            area, _ = self._links[self._leaky].leakage or (0.0, 0.0)
            for value in (area + 1, area):
                project.set_link(self._leaky + 1, LinkValue.LEAK_AREA, value)

    def settings(self) -> list[_Setting]:
        """Return how the controls have left the links that they set."""
        return [self._setting(at) for at in self._controlled]

    def start_pumps(self) -> None:
        """Switch on every undamaged pump that some control runs at times."""
        for at in self._controlled:
            if self._links[at].type == "PUMP" and self._left[at] and not self._setting(at):
                self._apply(at, "OPEN")

    def prime_pumps(self) -> None:
        """Let each stalled pump of constant power try again.

        EPANET stops one whose flow falls to zero, and would not restart it once the way is clear.
        A pressure valve just beyond it must try too, or each waits for the other.
        """
        for at, valves in self._of_constant_power.items():
            if self._project.link(at + 1, LinkValue.STATE) == _STATE_STALLED:
                self._apply(at, self._setting(at))
                for valve in valves:
                    if not isinstance(setting := self._setting(valve), str):
                        self._apply(valve, "OPEN")
                        self._apply(valve, setting)

    @contextmanager
    def pumps_held(self, pumps: Sequence[int]) -> Iterator[None]:
        """Keep some pumps closed for a while."""
        settings = [self._close(at) for at in pumps]
        yield
        for at, setting in zip(pumps, settings, strict=True):
            self._reopen(at, setting)

    def end_schedule(self) -> None:
        """Act on the controls that are timed for the very end of the schedule."""
        for control in self._model.network.controls:
            is_due = control.trigger == "TIME" and control.level == self._model.clock.schedule
            if is_due and self._left[control.action.link]:
                self._apply(*control.action)

    def _needs_restart(self, at: int, left: float) -> bool:
        if self._links[at].type == "CV":
            return not (left and self._left[at])
        return self._links[at].type == "PUMP" and bool((left or 1.0) != (self._left[at] or 1.0))

    def _narrow(self, at: int, share: float) -> None:
        """Let a link carry a share of its flow, at the same gain or loss of head."""
        link, project = self._links[at], self._project
        if link.kind == "pipe":
            narrowing = share ** (1 / _FLOW_BY_DIAMETER[self._model.network.options.headloss])
            project.set_link(at + 1, LinkValue.DIAMETER, link.diameter * narrowing)
            project.set_link(
                at + 1, LinkValue.MINOR_LOSS, link.minor_loss * narrowing**4 / share**2
            )
        elif link.kind == "valve":
            borda_carnot = (1 / share - 1) ** 2
            project.set_link(at + 1, LinkValue.MINOR_LOSS, link.minor_loss + borda_carnot)
        elif link.curve:
            curve = int(project.link(at + 1, LinkValue.HEAD_CURVE))
            points = list(enumerate(link.curve, start=1))
            # The flows must rise along the curve after each single change.
            for number, (flow, head) in points[:: 1 if share < (self._left[at] or 1.0) else -1]:
                project.call("setcurvevalue", curve, number, flow * share, head)
        else:
            project.set_link(at + 1, LinkValue.POWER, link.power * share)

    def _close(self, at: int) -> _Setting:
        """Close a link beyond the reach of its controls, and return how it was set."""
        project, link = self._project, self._links[at]
        setting = "OPEN" if link.type == "CV" else self._setting(at)
        if link.type == "CV":
            project.call("setlinktype", at + 1, _PLAIN_PIPE, 0)
        for index, _ in self._controls[at]:
            project.call("setcontrol", index, 0, 0, 0.0, 0, 0.0)
        for function, rule, number, _ in self._actions[at]:
            project.call(function, rule, number, at + 1, _RULE_CLOSES, _NO_SETTING)
        if link.pattern is not None:
            project.set_link(at + 1, LinkValue.PATTERN, 0)
        self._apply(at, "CLOSED")
        return setting

    def _setting_after_repair(self, at: int, second: int) -> _Setting:
        """Return how a link was set, or how the last timed control that it missed would set it."""
        closed_at, setting = self._when_closed.pop(at)
        missed = [timed for timed in self._last_timed(at, second) if timed[0] >= closed_at]
        return max(missed)[2] if missed else setting

    def _reopen(self, at: int, setting: _Setting) -> None:
        self._apply(at, setting)
        if self._links[at].type == "CV":
            self._project.call("setlinktype", at + 1, _CHECK_VALVE, 0)
        self._give_back_controls(at)

    def _last_timed(self, at: int, second: int) -> Sequence[tuple[int, int, _Setting]]:
        """Return when each of a link's timed controls was last due, its number, and its setting."""
        network, schedule, due = self._model.network, self._model.clock.schedule, []
        for index, _ in self._controls[at]:
            control = network.controls[index - 1]
            if control.trigger == "CLOCKTIME":
                since = (second + network.times.clock_start - int(control.level)) % DAY
            elif control.trigger == "TIME" and control.level <= min(schedule, second):
                since = (second - int(control.level)) % schedule
            else:
                continue
            due.append((second - since, index, control.action.value))
        return due

    def _give_back_controls(self, at: int) -> None:
        for index, saved in self._controls[at]:
            self._project.call("setcontrol", index, *saved)
        for function, rule, number, saved in self._actions[at]:
            self._project.call(function, rule, number, *saved)
        if (pattern := self._links[at].pattern) is not None:
            self._project.set_link(at + 1, LinkValue.PATTERN, pattern + 1)

    def _setting(self, at: int) -> _Setting:
        link, state = self._links[at], self._project.link(at + 1, LinkValue.STATE)
        if link.kind != "pipe" and link.type != "GPV":
            setting = self._project.link(at + 1, LinkValue.SETTING)
            if link.type == "PUMP":
                return 0.0 if state == _STATE_CLOSED else setting
            if setting or state >= _STATE_ACTIVE:
                return setting
        return "CLOSED" if state == _STATE_CLOSED else "OPEN"

    def _apply(self, at: int, setting: _Setting) -> None:
        if isinstance(setting, str):
            self._project.set_link(at + 1, LinkValue.STATUS, setting == "OPEN")
        else:
            self._project.set_link(at + 1, LinkValue.SETTING, setting)
