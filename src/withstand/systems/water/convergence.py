"""Solving one moment by EPANET's gradient method (Todini and Pilati, 1988), with retries.

Damaged networks often do not converge at first: valves and pumps switch back and forth, and whole
districts hover at the pressure where demand stops. Each retry searches differently. A solution
that comes with a warning is taken only if it passes a check of its own.
"""

import math
from typing import NamedTuple

import numpy as np

from withstand.systems.water.links import Links
from withstand.systems.water.model import Model
from withstand.systems.water.outflows import TOLERANCE_M3_PER_DAY, Outflows
from withstand.systems.water.tanks import Tanks
from withstand.systems.water.toolkit import LinkValue, NodeValue, Option, Project

_UNBALANCED, _FIRST_ERROR = 1, 100
_TOLERANCE = 0.005
"""Of the mean demand: the most water that a solution may fail to account for."""
_MOST_FAILURES = 3
"""In a row. The usual search is then left out until the damage changes."""
_DEAD_END_M = 2000.0
"""No network has such a pressure: the inflow there is being forced through closed links."""


class _Search(NamedTuple):
    """EPANET's TRIALS, CHECKFREQ, MAXCHECK, DAMPLIMIT and FLOWCHANGE."""

    trials: int
    check_every: int
    check_until: int
    damp_below: float
    flow_change: float = 0.0
    starts_afresh: bool = False


_OPTIONS = (
    Option.TRIALS,
    Option.CHECK_EVERY,
    Option.CHECK_UNTIL,
    Option.DAMP_BELOW,
    Option.FLOW_CHANGE,
)
_USUAL = _Search(100, 2, 10, 0.0)
_WITH_EMITTERS = _USUAL._replace(trials=30)
_RETRIES = (
    _Search(300, 2, 0, 0.0),
    _Search(300, 2, 0, 10.0, starts_afresh=True),
    _Search(300, 2, 0, 0.01),
    _Search(300, 2, 10, 0.0, starts_afresh=True),
)


class Convergence:
    """Solves the moment at which a project stands."""

    def __init__(
        self, project: Project, model: Model, links: Links, outflows: Outflows, tanks: Tanks
    ) -> None:
        self._project, self._model = project, model
        self._links, self._outflows, self._tanks = links, outflows, tanks
        network = model.network
        self._one_way = np.flatnonzero([link.type in ("CV", "PUMP") for link in network.links])
        self._pumps = [at for at, link in enumerate(network.links) if link.type == "PUMP"]
        self._tolerance = _TOLERANCE * float(model.mean_demand.sum()) / network.options.m3_per_day
        thorough = _WITH_EMITTERS._replace(
            flow_change=TOLERANCE_M3_PER_DAY / network.options.m3_per_day
        )
        self._with_emitters = _WITH_EMITTERS, thorough, thorough, thorough
        self._in_use: _Search | None = None
        self.reset()

    def reset(self) -> None:
        """Forget how the earlier steps went."""
        self._usual_failures = 0

    def solve(self) -> bool:
        """Return whether a solution was found."""
        self._outflows.prepare()
        is_solved = self._search()
        for _ in self._tanks.indexes:
            if not (is_solved and self._tanks.settle_at_limits()):
                break
            is_solved = self._search()
        return is_solved

    def _search(self) -> bool:
        if self._outflows.as_emitters and self._search_with_emitters():
            return True
        if self._usual_failures < _MOST_FAILURES:
            self._use(_USUAL)
            if self._attempt():
                self._usual_failures = 0
                return self._outflows.read()
            self._usual_failures += 1
        for search in _RETRIES:
            self._use(search)
            if search.starts_afresh:
                self._links.restart_solver()
            if self._attempt():
                return self._outflows.read()
        return False

    def _search_with_emitters(self) -> bool:
        for search in self._with_emitters:
            self._use(search)
            if not self._attempt():
                break
            if self._outflows.read():
                return True
            self._outflows.prepare()
        self._outflows.reset()
        return False

    def _attempt(self) -> bool:
        self._links.prime_pumps()
        code = self._solve_without_dead_inflows()
        if not code:
            return math.isfinite(self._project.node(1, NodeValue.HEAD))
        if code == _UNBALANCED or code >= _FIRST_ERROR:
            return False
        if self._unaccounted() <= self._tolerance:
            return True
        # Where its curve is flat, EPANET lets a pump run backwards. A real one has a check valve.
        flows = self._project.links(LinkValue.FLOW)
        if not (reversed_pumps := [at for at in self._pumps if flows[at] < -self._tolerance / 100]):
            return False
        with self._links.pumps_held(reversed_pumps):
            code = self._solve_without_dead_inflows()
        is_balanced = code != _UNBALANCED and code < _FIRST_ERROR
        return is_balanced and self._unaccounted() <= self._tolerance

    def _solve_without_dead_inflows(self) -> int:
        """Solve, and again without any inflow that has nowhere to go. Return EPANET's code."""
        project, network = self._project, self._model.network
        code, stopped = project.solve(), []
        for at in self._model.inflows:
            pressure_m = (
                project.node(at + 1, NodeValue.PRESSURE) / network.options.pressure_of_a_metre
            )
            if pressure_m > _DEAD_END_M:
                demands = enumerate(network.nodes[at].demands, start=1)
                stopped += [(at + 1, number, demand.base) for number, demand in demands]
        if stopped:
            for index, number, _ in stopped:
                project.call("setbasedemand", index, number, 0.0)
            code = project.solve()
            for demand in stopped:
                project.call("setbasedemand", *demand)
        return code

    def _unaccounted(self) -> float:
        """Return the flow that breaks continuity, the law of demand, or a check valve."""
        project, model = self._project, self._model
        outflow = np.array(project.nodes(NodeValue.OUTFLOW))
        drawn, wanted, pressure = (
            np.array(project.nodes(value))[model.consumers]
            for value in (NodeValue.DEMAND_FLOW, NodeValue.FULL_DEMAND, NodeValue.PRESSURE)
        )
        # Where an emitter has been taken away, EPANET goes on reporting its last flow.
        is_idle = np.array(project.nodes(NodeValue.EMITTER)) == 0
        stale = (is_idle * project.nodes(NodeValue.EMITTER_FLOW)).sum()
        above = pressure / model.network.options.pressure_of_a_metre - model.minimum_pressure
        share = np.sqrt((above / (model.required_pressure - model.minimum_pressure)).clip(0, 1))
        misdrawn = np.abs(drawn - wanted * share)[wanted > 0].sum()
        backwards = -np.array(project.links(LinkValue.FLOW))[self._one_way].clip(max=0.0).sum()
        is_empty = self._tanks.fullness() <= 0
        from_empty = -outflow[np.array(self._tanks.indexes, int)[is_empty] - 1].clip(max=0.0).sum()
        return float(abs(outflow.sum() - stale) + misdrawn + backwards + from_empty)

    def _use(self, search: _Search) -> None:
        if search is not self._in_use:
            for option, value in zip(_OPTIONS, search, strict=False):
                self._project.call("setoption", option, value)
            self._in_use = search
