"""Planning a proof load, by preposterior analysis: what each level risks, proves and is worth."""

import math
from dataclasses import replace
from typing import TypedDict

from withstand.analyses.limit_states.probability import (
    Chance,
    ChanceSummary,
    ConditionalModel,
    lifetime,
    note_shortfall,
)
from withstand.analyses.limit_states.settings import LEVEL, YEAR, Margin, ProofLoad
from withstand.analyses.limit_states.structure import Survived, ends_of, quantity_of
from withstand.core.errors import Key, refuse

_TOLD_APART = 2.0
"""Standard errors by which one value must exceed another to be called greater."""


class LevelSummary(TypedDict):
    """`breaks` is the chance of failing the test. `updated` is the yearly chance if it holds."""

    level: float
    breaks: float
    breaks_error: float
    updated: ChanceSummary | None
    lifetime_probability: float | None
    lifetime_probability_error: float | None
    beta_gain: float | None
    strengthen: bool
    expected_cost: float
    expected_cost_error: float
    net_value: float
    net_value_error: float


class ProofLoadSummary(TypedDict):
    """`as_good` are the levels that sampling cannot tell from the best."""

    cost_without_test: float
    cost_without_test_error: float
    strengthen_without_test: bool
    best_level: float | None
    as_good: list[float]
    levels: list[LevelSummary]


def survival_of(state: Margin, plan: ProofLoad, key: Key) -> Survived:
    """Return what the test would show if it held, at a level yet to be set."""
    if LEVEL in state.variables:
        raise refuse(key, f"needs the name '{LEVEL}' for its load; rename that variable")
    margin = quantity_of(plan.margin, [*state.variables, LEVEL, YEAR], key / "margin")
    if LEVEL not in margin.expression.names:
        raise refuse(margin.key, f"needs the name '{LEVEL}', for the size of the load")
    for name in sorted(margin.expression.names & state.yearly):
        raise refuse(margin.key, f"has '{name}', which varies yearly; a test is made once")
    return Survived(margin, {}, ends_of(plan.between, state, key))


def plan_proof_load(
    plan: ProofLoad, test: Survived, years: int, model: ConditionalModel, yearly: Chance
) -> ProofLoadSummary:
    """Compare the levels. A net value is the expected cost without a test, less that with one."""
    without = _cost_of_keeping(plan, lifetime(model, years, plan.discount_rate).discounted)
    year, key = model.evidence.years + 1, model.solver.key / "proof_load"
    rows = [
        _level(plan, replace(test, fixed={LEVEL: level, YEAR: year}), years, model, yearly, without)
        for level in sorted(set(plan.levels))
    ]
    best = max(rows, key=lambda row: row["net_value"])
    pays = best["net_value"] > _TOLD_APART * best["net_value_error"]
    if best["net_value"] > 0 and not pays:
        text = f"the net value at {best['level']:g} cannot be told from 0; lower `relative_error`"
        model.solver.notes.warn(key, text)
    if pays and len(rows) > 1 and best in (rows[0], rows[-1]):
        text = f"the best level, {best['level']:g}, is at an end of `levels`; try beyond it"
        model.solver.notes.warn(key, text)
    as_good = [
        row["level"]
        for row in rows
        if row is not best
        and row["expected_cost"] - best["expected_cost"]
        <= _TOLD_APART * math.hypot(row["expected_cost_error"], best["expected_cost_error"])
    ]
    return {
        "cost_without_test": without[0],
        "cost_without_test_error": without[1],
        "strengthen_without_test": without[0] == plan.strengthening_cost,
        "best_level": best["level"] if pays else None,
        "as_good": as_good if pays else [],
        "levels": rows,
    }


def _cost_of_keeping(plan: ProofLoad, failure: Chance) -> tuple[float, float]:
    """Return the lesser of the risk and the cost of removing it, with its error."""
    risk = plan.failure_cost * failure.value
    if plan.strengthening_cost is not None and plan.strengthening_cost < risk:
        return plan.strengthening_cost, 0.0
    return risk, plan.failure_cost * failure.error


def _level(
    plan: ProofLoad,
    test: Survived,
    years: int,
    model: ConditionalModel,
    yearly: Chance,
    without: tuple[float, float],
) -> LevelSummary:
    solver, level = model.solver, test.fixed[LEVEL]
    space, rng = solver.structure.space, solver.rng("breaking", level)
    proposal = solver.breaking(test, model.evidence, rng)
    breaks = model.chance(lambda u: test.least(space, u), proposal, rng)
    kept, updated, failure, gain = (0.0, 0.0), None, None, None
    if breaks.value < 1:
        after = ConditionalModel.of(
            solver, replace(model.evidence, survived=[*model.evidence.survived, test])
        )
        proven, life = after.failure(), lifetime(after, years, plan.discount_rate)
        for chance in (chance for chance in (breaks, proven, life.failure) if chance.value):
            note_shortfall(chance, f"sampling for the proof load of {level:g}", solver)
        kept = _cost_of_keeping(plan, life.discounted)
        updated, failure = proven.summary(), life.failure
        if (before := yearly.summary()["beta"]) is not None and updated["beta"] is not None:
            gain = updated["beta"] - before
    cost = plan.test_cost + breaks.value * plan.damage_cost + (1 - breaks.value) * kept[0]
    error = math.hypot(breaks.error * (plan.damage_cost - kept[0]), (1 - breaks.value) * kept[1])
    return {
        "level": level,
        "breaks": breaks.value,
        "breaks_error": breaks.error,
        "updated": updated,
        "lifetime_probability": failure.value if failure else None,
        "lifetime_probability_error": failure.error if failure else None,
        "beta_gain": gain,
        "strengthen": breaks.value < 1 and kept[0] == plan.strengthening_cost,
        "expected_cost": cost,
        "expected_cost_error": error,
        "net_value": without[0] - cost,
        "net_value_error": math.hypot(error, without[1]),
    }
