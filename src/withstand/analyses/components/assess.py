"""The grade of each component, from the most detailed of its checks (ST@STREST, section 3.5.3)."""

from collections.abc import Mapping
from typing import Literal, NotRequired, TypedDict

from withstand.analyses.components.checks import Checks, listed_checks, penalised
from withstand.analyses.components.doubts import note_doubts, note_spellings, without_repeats
from withstand.analyses.components.risk_check import RiskCheckSummary, judge_limit_state
from withstand.analyses.components.settings import (
    NOT_DEFINED,
    Component,
    ComponentTable,
    DesignPair,
    HazardCheck,
)
from withstand.analyses.components.table import tabled_checks
from withstand.core.detail import Detail, factor_between
from withstand.core.errors import Key, Problems, StudyError, listing
from withstand.core.grades import GRADES, Due, Grade, NextCycle, Terms
from withstand.core.notes import Notes
from withstand.core.reasons import Reason

Check = Literal["hazard_check", "design_check", "risk_check"]
CHECKS: tuple[Check, ...] = ("hazard_check", "design_check", "risk_check")
"""From the least to the most detailed."""
_SECTION = "components"


class NextTest(Due):
    """The next test of a component that has no risk check."""

    boundaries: None


class Decision(TypedDict):
    """What the deciding check gives."""

    grade: Grade
    possible_grades: list[Grade]
    decided_by: Check
    limit_state: str | None
    annual_rate: float | None
    boundaries: list[float] | None
    next: NextCycle | NextTest


class Penalty(TypedDict):
    """The factor for a check of less detail than the `target`."""

    target: Detail
    factor: float


class ComponentSummary(Decision):
    """One component. docs/how-to/components.md explains each key."""

    could_try: list[Check]
    hazard_check: str | None
    design_check: str | None
    intensities: dict[str, float | None] | None
    parts: dict[str, dict[str, float]]
    limit_states: dict[str, RiskCheckSummary]
    detail: Detail
    penalty: Penalty | None
    without_penalty: dict[str, Grade | float | None]
    withheld: NotRequired[list[Reason]]


def assess_components(
    listed: Mapping[str, Component],
    table: ComponentTable | None,
    terms: Terms,
    key: Key,
    notes: Notes,
) -> dict[str, ComponentSummary]:
    """Return each component's result by name, as plain JSON, or raise with every problem."""
    checks, results, problems, gathered = {}, {}, Problems(), Notes()
    for name, component in listed.items():
        with problems.gathering(), gathered.about(key / name):
            checks[name] = listed_checks(component, key / name, gathered)
    if table:
        with problems.gathering(), gathered.about(key):
            tabled = tabled_checks(table, gathered)
            for name in (name for name in listed if name in tabled):
                problems.add(key / name, f"is also in {table.file.name}; expected each once")
            checks = {**checks, **tabled}
    for name, its_checks in checks.items():
        with problems.gathering(), gathered.about(key / name):
            results[name] = _assess(name, its_checks, terms, gathered)
            if results[name]["grade"] != "C":
                note_doubts(its_checks, results[name]["limit_states"], gathered)
    try:
        problems.raise_any()
    except StudyError as error:
        raise StudyError(*without_repeats(error.problems)) from None
    note_spellings(checks, _SECTION, terms, gathered)
    if any(given.limit_states and given.detail is None for given in checks.values()):
        gathered.assume(key, "a risk check that states no `detail` counts as moderate")
    if gone := [name for name in terms.previous.get(_SECTION, {}) if name not in results]:
        gathered.warn(
            key, f"the `previous` result has components that are not here: {listing(gone)}"
        )
    notes.extend(without_repeats(gathered))
    return results


def hazard_outcome(check: HazardCheck) -> str:
    if check.design is None or check.required is None:
        return "unknown"
    return "compliant" if check.required <= check.design else "not_compliant"


def design_outcome(pairs: Mapping[str, DesignPair]) -> str:
    if not pairs:
        return NOT_DEFINED
    holds = all(pair.demand <= pair.capacity for pair in pairs.values())
    return "compliant" if holds else "not_compliant"


def _assess(name: str, checks: Checks, terms: Terms, notes: Notes) -> ComponentSummary:
    detail, target = _detail_of(checks), checks.target_detail or "moderate"
    if not (factor := factor_between(detail, target)):
        return _judge(name, checks, terms, notes)
    lacking = f"has a check of {detail} detail against a target of {target}"
    notes.warn(checks.key, f"{lacking}, so it takes a penalty factor of {factor:g}")
    return _judge(name, penalised(checks, factor), terms, notes) | {
        "penalty": {"target": target, "factor": factor},
        "without_penalty": _judge(name, checks, terms, Notes())["without_penalty"],
    }


def _detail_of(checks: Checks) -> Detail:
    if checks.limit_states:
        return checks.detail or "moderate"
    return "high" if checks.design is not None else "moderate"


def _judge(name: str, checks: Checks, terms: Terms, notes: Notes) -> ComponentSummary:
    states, problems = {}, Problems()
    for state_name, state in checks.limit_states.items():
        with problems.gathering():
            # A state inherits from its namesake only: another's boundaries may be far looser.
            path = (_SECTION, name, "limit_states", state_name)
            states[state_name] = judge_limit_state(state, path, terms, notes)
    problems.raise_any()
    earlier = terms.previous.get(_SECTION, {}).get(name, {}).get("limit_states", {})
    if dropped := [state for state in earlier if state not in states]:
        notes.warn(checks.key, f"has no risk check of {listing(dropped)}, as `previous` had")

    hazard = hazard_outcome(checks.hazard) if checks.hazard else None
    design = design_outcome(checks.design) if checks.design is not None else None
    if states:
        decision = _by_risk(states)
    elif design:
        decision = _by_compliance("design_check", design, terms, notes)
        if design == NOT_DEFINED and hazard == "compliant":
            text = "passes its hazard check, but gets a C as its design objectives are not defined"
            notes.warn(checks.key, text)
    else:
        decision = _by_compliance("hazard_check", hazard, terms, notes)
    return {
        **decision,
        "could_try": list(CHECKS[CHECKS.index(decision["decided_by"]) + 1 :]),
        "hazard_check": hazard,
        "design_check": design,
        "intensities": checks.hazard.model_dump() if checks.hazard else None,
        "parts": {part: pair.model_dump() for part, pair in (checks.design or {}).items()},
        "limit_states": states,
        "detail": _detail_of(checks),
        "penalty": None,
        "without_penalty": {"grade": decision["grade"], "annual_rate": decision["annual_rate"]},
        "withheld": [],
    }


def _by_compliance(check: Check, outcome: str | None, terms: Terms, notes: Notes) -> Decision:
    complies = outcome == "compliant"
    grade: Grade = "A" if complies else "C"
    return {
        "grade": grade,
        "possible_grades": [grade],
        "decided_by": check,
        "limit_state": None,
        "annual_rate": None,
        "boundaries": None,
        "next": {"boundaries": None, **terms.due_in(terms.cycle(notes) if complies else 0.0)},
    }


def _by_risk(states: Mapping[str, RiskCheckSummary]) -> Decision:
    name = max(states, key=lambda name: urgency(states[name]))
    worst = states[name]
    best = max(GRADES.index(state["possible_grades"][0]) for state in states.values())
    return {
        "grade": worst["grade"],
        "possible_grades": list(GRADES[best : GRADES.index(worst["grade"]) + 1]),
        "decided_by": "risk_check",
        "limit_state": name,
        "annual_rate": worst["annual_rate"],
        "boundaries": worst["boundaries"],
        "next": worst["next"],
    }


def urgency(result: Decision | RiskCheckSummary) -> tuple[int, float, float]:
    """Rank a component or a limit state: by grade, then by due date, then by rate against A-B."""
    rate, boundaries = result["annual_rate"], result["boundaries"]
    relative = rate / max(boundaries[1], 1e-300) if rate and boundaries else 0.0
    return GRADES.index(result["grade"]), -result["next"]["years"], relative
