"""A guess, from a study's own simulations, at what a retrofit of some objects could change."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from withstand.core import draws
from withstand.core.arrays import Flags, Integers, sum_by
from withstand.decision.race import Stakes
from withstand.simulation.indicators import TOTAL_COST
from withstand.study.evaluate.simulator import SimulatedCase
from withstand.study.evaluate.variant_outcome import prices_of

_EVEN_BLAME = 0.2
"""Of a loss, laid evenly on the damaged objects, as each also keeps the others waiting."""


def damaged_among(simulated: SimulatedCase, objects: Integers) -> Flags:
    """Return by simulation whether each of some objects was damaged."""
    return np.asarray(simulated.results.damaged[:, objects // 8] & (128 >> objects % 8) > 0)


class Blame:
    """Each object's part in the cost of each simulation of one case."""

    def __init__(self, simulated: SimulatedCase, indicator: str) -> None:
        self._simulated, results, chain = simulated, simulated.results, simulated.case.chain
        table, stream = (
            results.simulations,
            draws.streams(chain.seed, "race", [simulated.case.name]),
        )
        tickets = draws.uniform(stream, numbers := table["simulation"].to_numpy())[:, 0]
        self._stakes = Stakes(
            before=table[[loss.name for loss in chain.indicators]].to_numpy(),
            prices=prices_of(simulated, indicator),
            weight=table["weight"].to_numpy(),
            lottery=tickets.argsort().argsort(),
            is_damaged=np.zeros(0, bool),
            share=np.zeros(0),
        )
        self._damaged_count = np.bitwise_count(results.damaged).sum(axis=1).clip(min=1)
        self._weighted_cost = self._stakes.weight * np.abs(table[TOTAL_COST].to_numpy())
        # The first simulations of a stress test have kept each object's cost.
        detail = results.damage
        self._row = np.searchsorted(numbers, detail["simulation"].to_numpy())
        self._object = detail["object"].cat.codes.to_numpy()
        cost = np.abs((detail["restoration_cost"] + detail["service_cost"]).to_numpy())
        total = sum_by(self._row, cost, len(table))
        self._has_detail, self._share = total > 0, cost / total[self._row].clip(min=1e-300)

    def stakes(self, ids: Collection[str]) -> Stakes:
        objects = self._simulated.case.chain.objects.positions(ids)
        count = damaged_among(self._simulated, objects).sum(axis=1)
        blamed = np.abs(self._simulated.results.objects["total_cost"].to_numpy()[objects]).sum()
        on_average = min(blamed / (self._weighted_cost[count > 0].sum() or 1.0), 1.0)
        own = np.isin(self._object, objects)
        share = np.where(
            self._has_detail, sum_by(self._row[own], self._share[own], len(count)), on_average
        )
        share = (1 - _EVEN_BLAME) * share + _EVEN_BLAME * count / self._damaged_count
        return replace(self._stakes, is_damaged=count > 0, share=share)
