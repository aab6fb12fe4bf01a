"""The study's `limit_states`. A margin is checked, then assessed before and after its evidence."""

from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from typing import Literal, NotRequired

import numpy as np
from scipy.special import chdtri

from withstand.analyses.limit_states.doubts import note_doubts, note_unfailing_functions
from withstand.analyses.limit_states.fragility import FragilitySummary, check_sweep, fragility
from withstand.analyses.limit_states.information import (
    FutureBeta,
    after_options,
    after_test,
    check_future_test,
    kinds_of,
)
from withstand.analyses.limit_states.library import quiet_openturns
from withstand.analyses.limit_states.life_data import (
    LifeTableSummary,
    LifeTestSummary,
    assess_life_table,
    assess_life_test,
)
from withstand.analyses.limit_states.marginals import RecordFit
from withstand.analyses.limit_states.methods import FIRST_YEAR, ByMethod, by_methods
from withstand.analyses.limit_states.probability import (
    CERTAIN,
    ByYear,
    Chance,
    ChanceSummary,
    ConditionalModel,
    lifetime,
    note_shortfall,
    ratio,
)
from withstand.analyses.limit_states.proof_load import (
    ProofLoadSummary,
    plan_proof_load,
    survival_of,
)
from withstand.analyses.limit_states.response_test import ResponseTestSummary, assess_response_test
from withstand.analyses.limit_states.sampling import Sampler
from withstand.analyses.limit_states.settings import (
    YEAR,
    LifeTest,
    LimitState,
    Margin,
    ResponseTest,
)
from withstand.analyses.limit_states.solver import Solver
from withstand.analyses.limit_states.space import space_of
from withstand.analyses.limit_states.structure import (
    ONLY_MARGIN,
    Evidence,
    Quantity,
    Structure,
    Survived,
    evidence_of,
    gates_of,
    margins_of,
    structure_of,
    with_fixed,
)
from withstand.core.arrays import Floats
from withstand.core.errors import Key, Problems, listing, refuse
from withstand.core.grades import Verdict
from withstand.core.notes import Notes
from withstand.core.reasons import Reason

_FINEST_ERROR, _FINE_ERROR = 1e-4, 1e-3
_MOST_EVALUATIONS = 500_000_000


@dataclass(frozen=True, eq=False)
class CheckedMargin:
    """A margin whose keys, names and files have all been checked."""

    state: Margin
    solver: Solver
    evidence: Evidence
    test: Survived | None
    kinds: dict[str, dict[str, float]]


def checked_margin(state: Margin, seed: int, key: Key, notes: Notes) -> CheckedMargin:
    margins, gates, evidence = margins_of(state, key), gates_of(state, key), evidence_of(state, key)
    plan = state.proof_load
    test = survival_of(state, plan, key / "proof_load") if plan else None
    space = space_of(state, key, notes)
    kinds = kinds_of(state, space, key)
    check_future_test(state, key)
    seen = {name for quantity in evidence.quantities for name in quantity.expression.names}
    if past := sorted(seen & set(space.yearly.names)):
        text = f"takes {listing(past)} in what was survived or measured to be of one past year"
        notes.assume(key, f"{text}, which says nothing of the values to come")
    structure = structure_of(replace(space, has_past=bool(past)), margins, gates)
    if state.fragility:
        check_sweep(state, state.fragility, structure.names, key / "fragility")
    used = structure.names | seen | (test.margin.expression.names if test else set())
    note_doubts(state, structure, used, key, notes)
    if unstated := sorted(name for name, variable in state.random.items() if not variable.varies):
        notes.assume(key / "variables", f"drawn once for the structure's life: {listing(unstated)}")
    has_aged = state.survived_years and YEAR in structure.names
    if has_aged and test and YEAR not in test.margin.expression.names:
        notes.warn(
            test.margin.key, f"has no `{YEAR}`, so it tests the structure as it was when new"
        )
    if state.length and any(load and not load.between for load in (*state.survived, plan)):
        notes.assume(key, "takes a test with no `between` to load the whole `length`")
    sampler = _sampler(state, structure, key, notes)
    return CheckedMargin(state, Solver(structure, sampler, seed, key, notes), evidence, test, kinds)


def _sampler(state: Margin, structure: Structure, key: Key, notes: Notes) -> Sampler:
    """Return the sampler, with settings that would run for days brought within reach."""
    error, evaluations = state.relative_error, state.max_evaluations
    if error < _FINEST_ERROR:
        problem = f"is {error:g}, which needs over {max(error, 1e-100) ** -2:.0e} draws"
        advice = f"sampling stops at {_FINE_ERROR:g}; for 1%, write 0.01"
        notes.warn(key / "relative_error", f"{problem}, so {advice}")
        error = _FINE_ERROR
    if evaluations > _MOST_EVALUATIONS:
        text = f"is {evaluations:.3g}, which could take days; {_MOST_EVALUATIONS:,} are allowed"
        notes.repair(key / "max_evaluations", text)
    return Sampler(structure, error, min(evaluations, _MOST_EVALUATIONS))


_TOLERATED_UNDEFINED = 0.01
_SURPRISING_SCORE = 3.5
_SURPRISING_MISFIT = 1e-3


class LifetimeSummary(ChanceSummary):
    """The chance of failing within `years`."""

    by_year: ByYear


class Reliability(ChanceSummary):
    """The chances of failure in the coming year, over the life, and by intensity."""

    annual_rate: float | None
    lifetime_probability: float | None
    lifetime: LifetimeSummary | None
    fragility: FragilitySummary | None


class UpdatedReliability(Reliability):
    """The same given the evidence. Evidence that has readings has no chance of its own."""

    chance_of_evidence: float | None
    chance_of_evidence_error: float | None


class MarginSummary(Reliability, ByMethod):
    """Its own chances are before any evidence. The verdict is on those `updated`, if it has any."""

    kind: Literal["margin"]
    verdict: Verdict | None
    target: float | None
    lifetime_target: float | None
    years: int | None
    survived_years: int | None
    length: float | None
    updated: UpdatedReliability | None
    options: dict[str, FutureBeta] | None
    future_test: FutureBeta | None
    proof_load: ProofLoadSummary | None
    fits: dict[str, RecordFit]
    withheld: NotRequired[list[Reason]]


def assess_margin(checked: CheckedMargin) -> MarginSummary:
    state, solver = checked.state, checked.solver
    model = ConditionalModel.of(solver, Evidence())
    yearly = model.failure()
    _check_defined(solver, model, yearly)
    if not yearly.value:
        note_unfailing_functions(state, solver.structure, solver.notes)
    methods = by_methods(state, solver, yearly)
    before = _reliability(state, model, yearly)
    updated: UpdatedReliability | None = None
    if checked.evidence:
        model = ConditionalModel.of(solver, checked.evidence)
        _note_surprises(solver, checked.evidence)
        yearly = model.failure()
        stood = None if state.measured else ratio(model.mean, CERTAIN, 1.0)
        updated = {
            **_reliability(state, model, yearly),
            "chance_of_evidence": stood.value if stood else None,
            "chance_of_evidence_error": stood.error if stood else None,
        }
    plan = None
    if state.proof_load and checked.test and state.years:
        plan = plan_proof_load(state.proof_load, checked.test, state.years, model, yearly)
    _note_doubts(checked, updated or before)
    options, future_test = _future_betas(checked)
    marginals = solver.structure.space.marginals
    return {
        "kind": "margin",
        "verdict": _verdict(state, updated or before),
        "target": state.target,
        "lifetime_target": state.lifetime_target,
        **before,
        "years": state.years,
        "survived_years": state.survived_years,
        "length": state.length,
        **methods,
        "updated": updated,
        "options": options,
        "future_test": future_test,
        "proof_load": plan,
        "fits": {name: marginal.fit for name, marginal in marginals.items() if marginal.fit},
        "withheld": [],
    }


def _reliability(state: Margin, model: ConditionalModel, yearly: Chance) -> Reliability:
    which = "updated " if model.evidence else ""
    note_shortfall(yearly, f"sampling of the {which}yearly probability", model.solver)
    life = lifetime(model, state.years) if state.years else None
    if life:
        note_shortfall(life.failure, f"sampling of the {which}lifetime", model.solver)
    return {
        **yearly.summary(),
        "annual_rate": yearly.annual_rate(),
        "lifetime_probability": life.failure.value if life else None,
        "lifetime": {**life.failure.summary(), "by_year": life.by_year} if life else None,
        "fragility": fragility(state.fragility, model) if state.fragility else None,
    }


def _check_defined(solver: Solver, model: ConditionalModel, yearly: Chance) -> None:
    """Let a margin count as failed where it is undefined, unless that would decide the result."""
    structure = solver.structure
    for margin in (margin for margin in structure.margins.values() if margin.undefined_at):

        def undefined(u: Floats, margin: Quantity = margin) -> Floats:
            values = with_fixed(structure.space.values(u), FIRST_YEAR)
            return np.where(np.isneginf(margin(values, len(u))).any(axis=1), -1.0, 1.0)

        rng = solver.rng("undefined")
        proposal = solver.failures(FIRST_YEAR, model.evidence, rng)
        rough = replace(solver, sampler=replace(solver.sampler, max_evaluations=20_000))
        chance = replace(model, solver=rough).chance(undefined, proposal, rng).value
        text = f"has no value at {margin.undefined_at}"
        if chance > _TOLERATED_UNDEFINED * yearly.value:
            advice = "choose distributions that keep within its domain"
            raise refuse(margin.key, f"{text}, with a chance of about {chance:.1g}; {advice}")
        solver.notes.assume(margin.key, f"{text}; such rare values count as failures")


def _note_surprises(solver: Solver, evidence: Evidence) -> None:
    posterior = solver.posterior(evidence)
    if posterior.distance > _SURPRISING_SCORE:
        text = "what was survived or measured is far from what its variables allow"
        solver.notes.warn(solver.key, f"{text}; check both, and their units")
    readings = len(evidence.readings)
    if readings and -2 * posterior.peak > chdtri(readings, _SURPRISING_MISFIT):
        solver.notes.warn(
            solver.key / "measured",
            "the readings disagree, with each other or with the rest, by more than their `sd` "
            "allows, so the update is too sure; `sd` must include the scatter between specimens",
        )


def _note_doubts(checked: CheckedMargin, latest: Reliability) -> None:
    state, structure, notes = checked.state, checked.solver.structure, checked.solver.notes
    quantities = [*checked.evidence.quantities, *([checked.test.margin] if checked.test else [])]
    if state.fragility or checked.evidence or YEAR in structure.names:
        quantities += structure.margins.values()  # they were checked only as they stand at first
    for quantity in (quantity for quantity in quantities if quantity.undefined_at):
        notes.warn(
            quantity.key, f"has no value at {quantity.undefined_at}; that counts as below zero"
        )
    if state.target and latest["lifetime"] and latest["probability"] <= state.target:
        by_year = latest["lifetime"]["by_year"]
        rows = zip(
            by_year["year"], by_year["failure_rate"], by_year["failure_rate_error"], strict=True
        )
        lowest = ((year, rate - 2 * (error or 0.0)) for year, rate, error in rows if rate)
        if late := [year for year, rate in lowest if rate > state.target]:
            text = f"holds for the coming year only; the failure rate is above it by year {late[0]}"
            notes.warn(checked.solver.key / "target", text)


def _future_betas(checked: CheckedMargin) -> tuple[dict[str, FutureBeta] | None, FutureBeta | None]:
    """Return beta after each option for reducing uncertainty, and after the `future_test`."""
    solver, errors = checked.solver, checked.state.future_test
    points = solver.surface(ONLY_MARGIN, FIRST_YEAR).points if checked.kinds or errors else []
    if not points:
        return None, None
    if checked.evidence:
        text = "the options and `future_test` start from FORM, which is before any updating"
        solver.notes.assume(solver.key, text)
    return (
        after_options(checked.kinds, points[0], solver.structure.space) if checked.kinds else None,
        after_test(errors, points[0], solver.structure.space) if errors else None,
    )


def _verdict(state: Margin, latest: Reliability) -> Verdict | None:
    """Call a target met or missed only if the 95% interval lies wholly on one side of it."""
    verdicts: list[Verdict] = []
    for target, chance in ((state.target, latest), (state.lifetime_target, latest["lifetime"])):
        if target and chance:
            low, high = chance["interval"]
            is_trusted = not chance["probability"] or chance["converged"] or high < target / 2
            passes = high <= target and is_trusted
            verdicts.append("fail" if low > target else "pass" if passes else "undecided")
    return min(verdicts, key=("fail", "undecided", "pass").index, default=None)


LimitStateSummary = MarginSummary | LifeTestSummary | ResponseTestSummary | LifeTableSummary


def check_limit_states(states: Mapping[str, LimitState], key: Key, notes: Notes) -> None:
    """Read every entry and note its doubts, but sample nothing."""
    with _library(states, key):
        _read(states, 0, key, notes)


def assess_limit_states(
    states: Mapping[str, LimitState], seed: int, key: Key, notes: Notes
) -> dict[str, LimitStateSummary]:
    """Return each entry's result by name, as plain JSON. All are checked before any is sampled."""
    results, problems = {}, Problems()
    with _library(states, key):
        for name, entry in _read(states, seed, key, notes).items():
            with problems.gathering(), notes.about(key / name):
                results[name] = assess_margin(entry) if isinstance(entry, CheckedMargin) else entry
    problems.raise_any()
    return results


def _library(states: Mapping[str, LimitState], key: Key) -> AbstractContextManager[None]:
    has_margins = any(isinstance(state, Margin) for state in states.values())
    return quiet_openturns(key) if has_margins else nullcontext()


def _read(
    states: Mapping[str, LimitState], seed: int, key: Key, notes: Notes
) -> dict[str, CheckedMargin | LimitStateSummary]:
    """Return each margin ready to sample, and the results of the rest, which need no draws."""
    entries: dict[str, CheckedMargin | LimitStateSummary] = {}
    problems = Problems()
    for name, state in states.items():
        with problems.gathering(), notes.about(key / name):
            if isinstance(state, Margin):
                entries[name] = checked_margin(state, seed, key / name, notes)
            elif isinstance(state, LifeTest):
                entries[name] = assess_life_test(state, key / name, notes)
            elif isinstance(state, ResponseTest):
                entries[name] = assess_response_test(state, key / name, notes)
            else:
                entries[name] = assess_life_table(state, key / name, notes)
    problems.raise_any()
    return entries
