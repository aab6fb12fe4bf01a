"""The water in the tanks of an open project."""

from collections.abc import Iterable

import numpy as np

from withstand.core.arrays import Floats
from withstand.formats.epanet.options import DAY
from withstand.systems.water.model import Model
from withstand.systems.water.toolkit import NodeValue, Project


class Tanks:
    """Tanks count from 0, in the order of `Model.tanks`."""

    def __init__(self, project: Project, model: Model) -> None:
        self._project, options = project, model.network.options
        nodes = [model.network.nodes[at] for at in model.tanks]
        self._tanks = [node.tank for node in nodes if node.tank]
        self._floors = [node.elevation for node in nodes]
        self.indexes = [model.solver_index(at) for at in model.tanks]
        self._least = [project.node(index, NodeValue.MIN_VOLUME) for index in self.indexes]
        self._most = [project.node(index, NodeValue.MAX_VOLUME) for index in self.indexes]
        self._volume_a_second = options.m3_per_day / DAY / options.length_m**3

    def levels(self) -> list[float]:
        heads = (self._project.node(index, NodeValue.HEAD) for index in self.indexes)
        return [head - floor for head, floor in zip(heads, self._floors, strict=True)]

    def fullness(self) -> Floats:
        """Return the share of its usable volume that each tank holds."""
        volumes = [self._project.node(index, NodeValue.VOLUME) for index in self.indexes]
        limits = zip(volumes, self._least, self._most, strict=True)
        return np.array([(now - least) / (most - least or 1.0) for now, least, most in limits])

    def set_levels(self, levels: Iterable[float]) -> None:
        for index, tank, level in zip(self.indexes, self._tanks, levels, strict=True):
            within = min(level, tank.highest) if level > tank.lowest else tank.lowest
            self._project.set_node(index, NodeValue.TANK_LEVEL, within)

    def refill(self) -> None:
        """Give each tank the level that it has in the file."""
        self.set_levels(tank.level for tank in self._tanks)

    def empty(self, chosen: Iterable[int]) -> None:
        for at in chosen:
            self._project.set_node(self.indexes[at], NodeValue.TANK_LEVEL, self._tanks[at].lowest)

    def settle_at_limits(self) -> bool:
        """Make empty or full each tank that will be so within a second. Return whether any will.

        EPANET ends a step when a tank empties, but rounds that to the second. Left with less than
        half a second's water, it would draw on the tank for the whole of the next step.
        """
        project, is_changed = self._project, False
        for at, index in enumerate(self.indexes):
            if not (inflow := project.node(index, NodeValue.OUTFLOW) * self._volume_a_second):
                continue
            after = project.node(index, NodeValue.VOLUME) + inflow
            if inflow < 0 and after < self._least[at]:
                level = self._tanks[at].lowest
            elif inflow > 0 and after > self._most[at]:
                level = self._tanks[at].highest
            else:
                continue
            head = project.node(index, NodeValue.HEAD)
            project.set_node(index, NodeValue.TANK_LEVEL, level)
            is_changed |= project.node(index, NodeValue.HEAD) != head
        return is_changed
