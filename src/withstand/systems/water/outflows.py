"""What leaves the network at its junctions: what the consumers draw, and what leaks.

EPANET starts each step with every demand met in full, and takes ten iterations or more to bring
down those that get little. An emitter starts from its last flow. So consumers at low pressure are
handed to EPANET as emitters. Below the required pressure the two follow the same law, a flow that
goes with the square root of the pressure, as long as the minimum pressure is zero. Each solution is
checked against that law, as EPANET checks a demand.
"""

import math
from typing import NamedTuple

import numpy as np

from withstand.core.arrays import Flags, Floats, Integers
from withstand.core.compiled import compiled
from withstand.systems.water.clock import demand_by_step
from withstand.systems.water.leaks import Leaks
from withstand.systems.water.model import Model
from withstand.systems.water.toolkit import NodeValue, Project

_NEEDED_BELOW, _JOINS_BELOW, _LEAVES_ABOVE = 0.55, 0.9, 0.975
"""Shares of the demand that is met. Emitters are used only while a consumer is below the first."""
_LEAST_MEAN_M3_PER_DAY = 245.0
"""EPANET starts each new emitter at ten times this, which would swamp a network of smaller ones."""
TOLERANCE_M3_PER_DAY = 0.245
"""EPANET's own for a demand: 0.0001 cubic feet a second."""


class _Junctions(NamedTuple):
    """By EPANET's node, from 0, and in the units of the file."""

    pressure: Floats
    drawn: Floats
    emitted: Floats
    of_leaks: Floats
    of_file: Floats
    """The parts of the emitter's coefficient that are no consumer's."""
    demand: Floats
    """By step of the cycle too. It is 0 for those that may not be emitters."""
    is_emitter: Flags
    should_be_emitter: Flags
    consumers: Integers
    required_pressure: float
    per_demand: float
    """The coefficient of an emitter that gives a flow of 1 at the required pressure."""
    m3_per_day: float


class Outflows:
    """Reads each solution of an open project, and prepares the next one from it."""

    def __init__(self, project: Project, model: Model, leaks: Leaks) -> None:
        self._project, self._model, network = project, model, model.network
        options, nodes = network.options, len(network.nodes) + len(model.tanks)
        chosen, outlets = _may_be_emitters(model), len(leaks.of_file)
        demand = np.zeros((len(model.demand_by_step) if chosen else 1, outlets))
        for at in chosen:
            demand[:, at] = demand_by_step(network, model.clock, at)
        self._junctions = _Junctions(
            pressure=np.zeros(nodes),
            drawn=np.zeros(nodes),
            emitted=np.zeros(nodes),
            of_leaks=leaks.of_leaks,
            of_file=leaks.of_file,
            demand=demand,
            is_emitter=np.zeros(outlets, dtype=bool),
            should_be_emitter=np.zeros(outlets, dtype=bool),
            consumers=model.consumers,
            required_pressure=model.required_pressure * options.pressure_of_a_metre,
            per_demand=(model.required_pressure * options.emitter_pressure_of_a_metre) ** -0.5,
            m3_per_day=options.m3_per_day,
        )
        self._read_pressure = project.reader(NodeValue.PRESSURE, self._junctions.pressure)
        self._read_drawn = project.reader(NodeValue.DEMAND_FLOW, self._junctions.drawn)
        self._read_emitted = project.reader(NodeValue.EMITTER_FLOW, self._junctions.emitted)
        self._is_to_change, self._step = False, 0
        self.as_emitters: list[int] = []
        """The consumers that are emitters."""
        self.flows = np.zeros(len(model.consumers) + 1)
        """In m³ a day: what each consumer draws in the last solution, and then what leaks."""

    def reset(self) -> None:
        """Give every consumer its demand again, and forget the last solution."""
        self._junctions.should_be_emitter[:] = False
        self._change_emitters()

    def prepare(self) -> None:
        """Make emitters of the consumers at low pressure, with their present demands."""
        junctions, model = self._junctions, self._model
        second = self._project.pattern_time() - model.network.times.pattern_start
        self._step = second // model.clock.step % len(junctions.demand)
        if self._is_to_change:
            self._change_emitters()
        if self.as_emitters:
            whole = junctions.demand[self._step] * junctions.per_demand
            whole += junctions.of_leaks + junctions.of_file
            self._project.set_emitters(self.as_emitters, whole[junctions.is_emitter].tolist())

    def read(self) -> bool:
        """Take up a solution. Return whether each emitter draws what its consumer would."""
        self._read_drawn()
        self._read_emitted()
        if self.as_emitters:
            self._read_pressure()
        self.flows = np.empty(len(self.flows))
        is_lawful, self._is_to_change = _review(self._junctions, self._step, self.flows)
        return is_lawful

    def _change_emitters(self) -> None:
        junctions, project = self._junctions, self._project
        for at in (junctions.is_emitter != junctions.should_be_emitter).nonzero()[0].tolist():
            junctions.is_emitter[at] = joins = junctions.should_be_emitter[at]
            for number, (base, _) in enumerate(self._model.network.nodes[at].demands, start=1):
                project.call("setbasedemand", at + 1, number, 0.0 if joins else base)
            if not joins:
                project.set_emitters([at], [junctions.of_leaks[at] + junctions.of_file[at]])
        self.as_emitters, self._is_to_change = junctions.is_emitter.nonzero()[0].tolist(), False


def _may_be_emitters(model: Model) -> list[int]:
    # A control by pressure could be set off by a solution that is then rejected.
    controls = model.network.controls
    by_pressure = any(c.node is not None and c.node < model.junctions for c in controls)
    are_small = model.mean_demand[model.consumers].mean() < _LEAST_MEAN_M3_PER_DAY
    if model.minimum_pressure or by_pressure or are_small:
        return []
    return sorted({*model.consumers.tolist()} - {*model.inflows})


@compiled
def _review(junctions: _Junctions, step: int, flows: Floats) -> tuple[bool, bool]:
    """Fill in the flows. Return whether they are lawful, and whether the emitters should change."""
    leaked, is_lawful, is_needed, is_to_change = 0.0, True, False, False
    for at, is_emitter in enumerate(junctions.is_emitter):
        demand = junctions.demand[step, at]
        of_demand = demand * junctions.per_demand * is_emitter
        whole = of_demand + junctions.of_leaks[at] + junctions.of_file[at]
        per_coefficient = max(junctions.emitted[at], 0.0) / whole if whole else 0.0
        leaked += junctions.of_leaks[at] * per_coefficient
        if is_emitter:
            junctions.drawn[at] = of_demand * per_coefficient
            share = min(max(junctions.pressure[at] / junctions.required_pressure, 0.0), 1.0)
            error = abs(junctions.drawn[at] - demand * math.sqrt(share)) * junctions.m3_per_day
            is_lawful = is_lawful and error <= TOLERANCE_M3_PER_DAY
        met = junctions.drawn[at] / demand if demand else 1.0
        junctions.should_be_emitter[at] = met < (_LEAVES_ABOVE if is_emitter else _JOINS_BELOW)
        is_needed = is_needed or met < _NEEDED_BELOW
    for at, is_emitter in enumerate(junctions.is_emitter):
        junctions.should_be_emitter[at] &= is_needed
        is_to_change = is_to_change or junctions.should_be_emitter[at] != is_emitter
    for column, at in enumerate(junctions.consumers):
        flows[column] = max(junctions.drawn[at], 0.0) * junctions.m3_per_day
    flows[-1] = leaked * junctions.m3_per_day
    return is_lawful, is_to_change
