"""What the undamaged network delivers, hour by hour. Losses are counted against it."""

import math
from dataclasses import dataclass

import numpy as np

from withstand.core.arrays import Floats, Integers
from withstand.formats.epanet.options import DAY
from withstand.systems.water.hydraulics import SETTLED_DAYS, Hydraulics, joined
from withstand.systems.water.model import Model

_HORIZON_DAYS = 1000


@dataclass(frozen=True, eq=False)
class IntactRun:
    """The first days. Those from `repeats_from` on then follow each other for ever."""

    step: int
    delivered: Floats
    """By step of the clock and by consumer, in m³ a day."""
    fullness: Floats
    """By day and tank, as the day starts."""
    repeats_from: int
    has_settled: bool
    unsolved_share: float
    """Of the steps. The whole demand is taken to be met in those, so that they hide no loss."""
    steady: Floats
    """By consumer: its delivery in the state that `Hydraulics.steady_states` solves."""
    link_flow: Floats

    @property
    def usual(self) -> Floats:
        """Each consumer's mean delivery in the long run."""
        return np.asarray(self.delivered[self.repeats_from * DAY // self.step :].mean(axis=0))

    def delivered_until(self, seconds: Integers) -> Floats:
        """Return the delivery in the steps that end at, or run through, some moments."""
        first = self.repeats_from * DAY // self.step
        return self.delivered[_folded((seconds - 1) // self.step, first, len(self.delivered))]

    def fullness_on(self, day: int) -> Floats:
        row = _folded(np.array(day), self.repeats_from, len(self.fullness))
        return np.asarray(self.fullness[row])


def _folded(position: Integers, first: int, count: int) -> Integers:
    return np.minimum(position, first + (position - first) % (count - first))


def intact_run(model: Model) -> IntactRun:
    hydraulics, cycle = Hydraulics(model), model.clock.cycle
    [steady] = hydraulics.steady_states([model.undamaged()])
    link_flow = hydraulics.link_flows()
    hydraulics.reset()
    repeated = cycle * math.ceil(SETTLED_DAYS * DAY / cycle)
    days, fullness, longest, has_settled = [], [hydraulics.tanks.fullness()], 2 * repeated, False
    for stretch in hydraulics.advance(_HORIZON_DAYS):
        if has_settled := stretch.is_reused:
            repeated = int(stretch.ends[-1]) - stretch.start
        if has_settled or stretch.start >= longest:
            break
        days.append(stretch)
        fullness.append(hydraulics.tanks.fullness())
    run, mean = joined(days), model.mean_demand[model.consumers]
    demand = np.outer(np.resize(model.demand_by_step, len(run.ends)), mean / mean.sum())
    return IntactRun(
        step=model.clock.step,
        delivered=np.where(run.unsolved[:, None] > 0, demand, run.delivered),
        fullness=np.array(fullness[:-1]),
        repeats_from=len(days) - repeated // DAY,
        has_settled=has_settled,
        unsolved_share=float((run.unsolved > 0).mean()),
        steady=mean if steady is None else steady[0],
        link_flow=link_flow,
    )
