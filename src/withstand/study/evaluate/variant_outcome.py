"""The outcome of a study, or of a variant of it: its verdict, its grade and its mean loss."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NotRequired, TypedDict

import numpy as np

from withstand.core.arrays import Floats
from withstand.core.grades import Grade, Terms, Verdict
from withstand.core.notes import Notes
from withstand.core.reasons import Reason
from withstand.decision.criteria import overall
from withstand.decision.risk.branches import Branches
from withstand.decision.risk.grading import ObjectiveEstimate
from withstand.decision.statistics import describe
from withstand.simulation.indicators import TOTAL_COST
from withstand.study.conditions import Risk, Scenario
from withstand.study.evaluate.grading import branches_of, grades_of, withhold_grades
from withstand.study.evaluate.simulator import SimulatedCase
from withstand.study.prepare.check_criteria import MONETISED


class StressTestOutcome(TypedDict):
    """`chances` are by criterion. An option of `mitigation` adds its benefit in this test."""

    verdict: Verdict | None
    chances: dict[str, float]
    benefit: NotRequired[float]
    standard_error: NotRequired[float]


class VariantOutcome(TypedDict):
    """The verdict and the grade of a variant, with the figures that decide them."""

    verdict: Verdict | None
    withheld: NotRequired[list[Reason]]
    grade: Grade | None
    stress_tests: dict[str, StressTestOutcome]
    objectives: dict[str, ObjectiveEstimate]


@dataclass(frozen=True)
class Estimate:
    """A figure, and one standard error of its sampling."""

    value: float
    error: float


def has_risk(cases: Sequence[SimulatedCase]) -> bool:
    return any(simulated.case.branch for simulated in cases)


def tests_of(cases: Sequence[SimulatedCase]) -> dict[str, SimulatedCase]:
    return {simulated.case.name: simulated for simulated in cases if not simulated.case.branch}


def variant_outcome(cases: Sequence[SimulatedCase], terms: Terms) -> VariantOutcome:
    tests, objectives = dict[str, StressTestOutcome](), dict[str, ObjectiveEstimate]()
    withheld: list[Reason] = []
    for test, simulated in tests_of(cases).items():
        criteria = simulated.judgements()
        withheld += [reason for criterion in criteria.values() for reason in criterion.withheld]
        tests[test] = {
            "verdict": overall(criterion.verdict for criterion in criteria.values()),
            "chances": {name: criterion.probability for name, criterion in criteria.items()},
        }
    verdicts, grade = [outcome["verdict"] for outcome in tests.values()], None
    if has_risk(cases):
        risk = withhold_grades(grades_of(*branches_of(cases), terms, Notes())[0], cases)
        verdicts, grade = [*verdicts, risk["outcome"]], risk["grade"]
        for name, objective in risk["objectives"].items():
            withheld += objective["withheld"]
            objectives[name] = {
                "value": objective["value"],
                "standard_error": objective["standard_error"],
                "grade": objective["grade"],
                "possible_grades": objective["possible_grades"],
                "is_sure": objective["is_sure"],
            }
    return {
        "verdict": overall(verdicts),
        "withheld": list(dict.fromkeys(withheld)),
        "grade": grade,
        "stress_tests": tests,
        "objectives": objectives,
    }


def mean_loss(
    cases: Sequence[SimulatedCase], indicator: str, less: Sequence[SimulatedCase] = ()
) -> Estimate:
    """Return the expected annual loss, or without risk the mean over the stress tests.

    That of the variant `less` is subtracted, and the error is then that of paired differences.
    """
    if has_risk(cases):
        branches = branches_of(cases)[1]
        figures = _annual(branches, indicator)
        figures = figures - _annual(branches_of(less)[1], indicator) if less else figures
        combined = branches.ensemble.mean(figures)
        return Estimate(float(combined[0]), float(branches.error(combined, figures[:, 0])))
    tests, subtracted = tests_of(cases), tests_of(less)
    names = [name for name, part in zip(tests, parts_of_mean(cases), strict=True) if part]
    means = [_of_test(tests[name], subtracted.get(name), indicator) for name in names]
    # The tests share their draws, so their errors are added as if they were fully correlated.
    return Estimate(*np.mean([(mean.value, mean.error) for mean in means], axis=0).tolist())


def parts_of_mean(cases: Sequence[SimulatedCase]) -> list[float]:
    """Return the weight of each case in `mean_loss`. Scenarios count only if there is no other."""
    if has_risk(cases):
        parts = [path.weight if (path := simulated.case.branch) else 0.0 for simulated in cases]
    else:
        parts = [float(not isinstance(simulated.case.conditions, Scenario)) for simulated in cases]
    return [part / sum(parts) if any(parts) else 1 / len(parts) for part in parts]


def prices_of(simulated: SimulatedCase, indicator: str) -> Floats:
    """Return what a unit of each of a case's indicators adds to one, which may be `monetised`."""
    conditions, prices = simulated.case.conditions, {indicator: 1.0}
    if indicator == MONETISED:
        prices = dict(conditions.prices) if isinstance(conditions, Risk) else {}
        prices[TOTAL_COST] = 1.0 + prices.get(TOTAL_COST, 0.0)
    return np.array([prices.get(loss.name, 0.0) for loss in simulated.case.chain.indicators])


def _annual(branches: Branches, indicator: str) -> Floats:
    return branches.replicate(indicator, lambda losses: losses.moment(1))[..., 0]


def _of_test(test: SimulatedCase, less: SimulatedCase | None, indicator: str) -> Estimate:
    table = test.results.simulations
    values = table[indicator].to_numpy()
    if less is not None and (test.is_exact or less.is_exact):  # their rows do not pair up
        first, second = _of_test(test, None, indicator), _of_test(less, None, indicator)
        return Estimate(first.value - second.value, math.hypot(first.error, second.error))
    if less is not None:
        values = values - less.results.simulations[indicator].to_numpy()
    draws = less.draws if test.draws is None and less is not None else test.draws
    statistics = describe(values, table["weight"].to_numpy(), exact=test.is_exact, draws=draws)
    return Estimate(statistics["mean"] or 0.0, statistics["standard_error"] or 0.0)
