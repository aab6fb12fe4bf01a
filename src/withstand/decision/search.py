"""Searching the sets of candidates for the cheapest that passes, and the best within a budget.

With few candidates, every set is tried. With many, backward elimination starts from all of them
and drops the least useful for its cost, and a local search by exchanges improves the plan.
Unlike adding one at a time, this sees that two bridges on one route only help together.

Where it would take too long to try each candidate even once, a `GuidedSearch` adds many at a time.
"""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from withstand.core.arrays import Floats

Plan = frozenset[int]
Score = Callable[[Plan], float]
Gains = Callable[[Plan], Floats]
"""Guesses what adding each candidate to a plan would gain."""
_STEP = 0.4
"""The share of all the gains in sight that one step of a guided search adds."""
_CLOSE = 0.03
"""A guided search tries no plan for the sake of a smaller share of the cost than this."""
_FEW = 24
"""With no more candidates than this left, they are ranked again after every removal."""


class Search:
    """A candidate is an index into `costs`. Plans are improved only while `can_go_on`."""

    def __init__(
        self, costs: Sequence[float], is_exhaustive: bool, can_go_on: Callable[[], bool]
    ) -> None:
        self._costs, self._is_exhaustive, self._can_go_on = costs, is_exhaustive, can_go_on
        self.whole: Plan = frozenset(range(len(costs)))

    def cost(self, plan: Iterable[int]) -> float:
        return float(sum(self._costs[candidate] for candidate in sorted(plan)))

    def cheapest(self, passes: Callable[[Plan], bool], pressure: Score) -> Plan | None:
        """`pressure` is a smooth measure of failing, by which the candidates are ranked."""
        if self._is_exhaustive:
            return next(filter(passes, self._every_plan()), None)
        best = None
        for plan in self.eliminations(pressure):
            if best is not None and not passes(plan):
                break
            best = plan if passes(plan) else best
        if best is None:
            return None
        best, is_better = self._pruned(best, passes, pressure), True
        while is_better:
            is_better = False
            for added in self._while_allowed(self._additions(best)):
                if self.cost(added) >= self.cost(best):
                    continue
                exchanged = self._pruned(best | added, passes, pressure, keep=added)
                if self.cost(exchanged) < self.cost(best) and passes(exchanged):
                    best, is_better = self._pruned(exchanged, passes, pressure), True
                    break
        return best

    def best_for(self, budget: float, loss: Score) -> Plan:
        def fits(plan: Plan) -> bool:
            return self.cost(plan) <= budget * (1 + 1e-12)

        if self._is_exhaustive:
            return min(filter(fits, self._every_plan()), key=loss)
        best, is_better = next(filter(fits, self.eliminations(loss))), True
        while is_better:
            is_better = False
            for added in self._while_allowed(filter(fits, self._additions(best))):
                exchanged = best | added
                while not fits(exchanged):
                    exchanged -= {self._least_useful(exchanged, exchanged - added, loss)[0]}
                if loss(exchanged) < loss(best):
                    best, is_better = exchanged, True
                    break
        return self._pruned(best, lambda plan: loss(plan) <= loss(best), loss)

    def eliminations(self, measure: Score) -> Iterator[Plan]:
        """Yield ever smaller plans, from the whole to none."""
        plan, order = self.whole, list[int]()
        while plan:
            yield plan
            if not order or (len(plan) <= _FEW and self._can_go_on()):
                order = self._least_useful(plan, plan, measure)
            count = 1 if len(plan) <= _FEW else len(plan) // 8
            plan, order = plan - {*order[:count]}, order[count:]
        yield plan

    def _least_useful(self, plan: Plan, among: Plan, measure: Score) -> list[int]:
        now = measure(plan)
        rise_per_cost = {
            candidate: (measure(plan - {candidate}) - now) / (self._costs[candidate] or 1e-300)
            for candidate in sorted(among)
        }
        return sorted(
            rise_per_cost, key=lambda candidate: (rise_per_cost[candidate], -self._costs[candidate])
        )

    def _pruned(
        self, plan: Plan, holds: Callable[[Plan], bool], measure: Score, keep: Plan = frozenset()
    ) -> Plan:
        if not self._can_go_on():
            return plan
        if len(plan) <= _FEW:
            order = self._least_useful(plan, plan - keep, measure)
        else:
            order = sorted(plan - keep, key=lambda candidate: (-self._costs[candidate], candidate))
        for candidate in order:
            plan = plan - {candidate} if self._can_go_on() and holds(plan - {candidate}) else plan
        return plan

    def _additions(self, plan: Plan) -> Iterator[Plan]:
        unused = sorted(
            self.whole - plan, key=lambda candidate: (self._costs[candidate], candidate)
        )
        for size in (1, 2, 3):
            yield from map(frozenset, itertools.combinations(unused, size))

    def _while_allowed(self, plans: Iterable[Plan]) -> Iterator[Plan]:
        return itertools.takewhile(lambda _: self._can_go_on(), plans)

    def _every_plan(self) -> list[Plan]:
        sizes = range(len(self.whole) + 1)
        plans = (
            plan for size in sizes for plan in itertools.combinations(sorted(self.whole), size)
        )
        return [frozenset(plan) for plan in sorted(plans, key=self.cost)]


class GuidedSearch:
    """Greedy addition by a guess at each candidate's gain for its cost, renewed after each step.

    If two bridges on one route only help together, the guess shares the gain between them, or else
    shows the second once the first is in the plan.
    """

    def __init__(self, costs: Sequence[float], can_go_on: Callable[[], bool]) -> None:
        self._costs, self._can_go_on = np.array(costs), can_go_on

    def cheapest(self, passes: Callable[[Plan], bool], gains: Gains, start: Plan) -> Plan:
        """Add to `start` until it passes, as all together must. Then drop what it can spare."""
        added, failing = list[int](), 0
        while not passes(plan := start.union(added)):
            failing = len(added)
            added += self._step(plan, gains) or sorted({*range(len(self._costs))} - plan)
        close = _CLOSE * self._costs[sorted(plan)].sum()
        while len(added) - failing > 1 and self._costs[added[failing:]].sum() > close:
            middle = (failing + len(added)) // 2
            if passes(start.union(added[:middle])):
                added = added[:middle]
            else:
                failing = middle
        plan = start.union(added)
        dear = [candidate for candidate in added if self._costs[candidate] >= close]
        for candidate in sorted(dear, key=lambda candidate: -self._costs[candidate]):
            plan = plan - {candidate} if self._can_go_on() and passes(plan - {candidate}) else plan
        return plan

    def best_for(self, budget: float, loss: Score, gains: Gains) -> Plan:
        return min(self.additions(gains, budget), key=loss)

    def additions(self, gains: Gains, budget: float = np.inf) -> Iterator[Plan]:
        """Yield ever larger plans within a budget, from none until nothing more helps or fits."""
        plan: Plan = frozenset()
        yield plan
        while step := self._step(plan, gains, budget * (1 + 1e-12)):
            yield (plan := plan.union(step))

    def _step(self, plan: Plan, gains: Gains, budget: float = np.inf) -> list[int]:
        """Return the candidates to add next, the best for its cost first."""
        gain, step = gains(plan).clip(min=0.0), list[int]()
        room = budget - self._costs[sorted(plan)].sum()
        gain[sorted(plan)] = gain[self._costs > room] = 0.0
        # Once the effort is spent, the steps are twice as long.
        wanted = _STEP * gain.sum() * (1 if self._can_go_on() else 2)
        for candidate in np.argsort(-gain / self._costs.clip(min=1e-200), kind="stable").tolist():
            if wanted > 0 and gain[candidate] > 0 and self._costs[candidate] <= room:
                step.append(candidate)
                room, wanted = room - self._costs[candidate], wanted - gain[candidate]
        return step
