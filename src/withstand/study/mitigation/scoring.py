"""How near the simulations under a plan are to passing, in figures that a search can follow."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from withstand.core.arrays import Flags, Floats
from withstand.core.grades import Terms
from withstand.core.notes import Notes
from withstand.decision.criteria import share_to_pass
from withstand.decision.statistics import kernel_probability
from withstand.study.conditions import StressTest
from withstand.study.evaluate.grading import branches_of, grades_of
from withstand.study.evaluate.simulator import SimulatedCase
from withstand.study.evaluate.variant_outcome import (
    has_risk,
    mean_loss,
    parts_of_mean,
    prices_of,
    tests_of,
)

_ROUNDING = 1e-12
_CRITERION_CAUTION, _OBJECTIVE_CAUTION = 0.5, 0.9
"""With each step of caution, the share that may fail, and an objective's limit, shrink by this."""
_ERRORS_TO_SPARE = 3.0
"""Two for a sure grade, and one for what a search gains by luck."""


@dataclass(frozen=True, eq=False)
class Score:
    """How near a plan is to passing. The arrays are by criterion, then by objective."""

    loss: float
    values: Floats
    """The share of simulations that fail a criterion, or the value of an objective."""
    pressure: Floats
    """A smooth measure of the same, which falls even if a retrofit makes no simulation pass."""


class Scorer:
    """`cases` are the study's own, on whose number of simulations a pass depends.

    Where a second attempt would be costly, it `is_wary`: it takes the chance of failing from a
    kernel density if that is higher than the count, and keeps an objective clear of its error.
    """

    def __init__(
        self, cases: Sequence[SimulatedCase], indicator: str, terms: Terms, *, is_wary: bool = False
    ) -> None:
        self._indicator, self._terms, self._is_wary = indicator, terms, is_wary
        self._objectives: list[str] = []
        may_fail, self._limits = [], list[float]()
        for simulated in tests_of(cases).values():
            test = simulated.case.conditions
            assert isinstance(test, StressTest)
            for criterion in simulated.judgements().values():
                worth = (criterion.effective_simulations or simulated.count) / simulated.count
                count = max(round(worth * simulated.budget), 1)
                needed = share_to_pass(criterion.required, count, len(test.looks))
                may_fail.append(1 - (criterion.required if simulated.is_exact else needed))
        if has_risk(cases):
            objectives = grades_of(*branches_of(cases), terms, Notes())[0]["objectives"]
            for graded in objectives.values():
                error = is_wary * graded["standard_error"] / (graded["value"] or np.inf)
                self._limits.append(graded["boundaries"][1] / (1 + _ERRORS_TO_SPARE * error))
                self._objectives.append(str(graded["indicator"]))
        self._allowed = np.array(may_fail + self._limits)
        counts = [len(may_fail), len(self._limits)]
        self._caution = np.repeat([_CRITERION_CAUTION, _OBJECTIVE_CAUTION], counts)
        self.has_goal = bool(len(self._allowed))

    def holds(self, score: Score, caution: int = 0) -> Flags:
        allowed = self._allowed * self._caution**caution
        return np.asarray(score.values <= allowed * (1 + 1e-9) + 1e-300)

    def score(self, cases: Sequence[SimulatedCase]) -> Score:
        values, pressure = [], []
        for simulated in tests_of(cases).values():
            table = simulated.results.simulations
            weight = table["weight"].to_numpy()
            for limits in simulated.case.limits.values():
                worst = np.max([_ratio(table[name].to_numpy(), limits[name]) for name in limits], 0)
                values.append(np.average(worst > 1 + _ROUNDING, weights=weight))
                if self._is_wary and not simulated.is_exact:
                    values[-1] = max(values[-1], 1 - kernel_probability(worst[:, None], np.ones(1)))
                pressure.append(np.average(np.log1p(worst), weights=weight))
        if has_risk(cases):
            risk, branches = branches_of(cases, is_rough=True)
            objectives = grades_of(risk, branches, self._terms, Notes())[0]["objectives"]
            for objective, limit in zip(objectives.values(), self._limits, strict=True):
                values.append(objective["value"])
                pressure.append(np.log1p(_ratio(objective["value"], limit)))
            loss = float(np.sum(branches.weights() * branches.values(self._indicator)))
        else:
            loss = mean_loss(cases, self._indicator).value
        return Score(loss, np.array(values), np.array(pressure))

    def slopes(self, cases: Sequence[SimulatedCase], failing: Flags | None) -> list[Floats]:
        """Return by case, simulation and indicator what a unit counts against the `failing` goals.

        A simulation that is well within its limits counts for little. None stands for the loss.
        """
        slopes, goals = [], iter(() if failing is None else failing)
        for simulated, part in zip(cases, parts_of_mean(cases), strict=True):
            table, names = simulated.results.simulations, simulated.case.chain.indicators
            weight = table["weight"].to_numpy()
            slope = np.outer(
                weight, part * prices_of(simulated, self._indicator) * (failing is None)
            )
            for limits in simulated.case.limits.values():
                for name, limit in limits.items() if next(goals, False) else ():
                    values = table[name].to_numpy()
                    ratio = _ratio(values, limit) ** 2
                    column = [loss.name for loss in names].index(name)
                    slope[:, column] += weight * ratio / (1 + ratio) / values.clip(min=1e-300)
            slopes.append(slope)
        for indicator in (name for name in self._objectives if next(goals, False)):
            mean = abs(mean_loss(cases, indicator).value) or 1.0
            for slope, simulated, part in zip(slopes, cases, parts_of_mean(cases), strict=True):
                weight = part * simulated.results.simulations["weight"].to_numpy()
                slope += np.outer(weight / mean, prices_of(simulated, indicator))
        return slopes


def _ratio(values: Floats | float, limit: float) -> Floats:
    """Return the values over their limit. Against a limit of 0, any loss gives more than 1."""
    values = np.maximum(values, 0.0)
    return np.asarray(values / limit if limit else 2.0 * (values > 0) + values)
