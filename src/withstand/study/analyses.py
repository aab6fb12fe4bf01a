"""The sections of a study that need no simulation of events: assessing them, and their verdicts."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from copy import deepcopy

from withstand.core.errors import Key, Problems
from withstand.core.grades import OUTCOMES, Terms, Verdict, worst_grade
from withstand.core.lazy import lazy_imports
from withstand.core.notes import Notes
from withstand.core.reasons import Reason
from withstand.decision.criteria import overall
from withstand.study.loading import Variant
from withstand.study.schema import StudySettings
from withstand.study.summary import AnalysisSections
from withstand.study.withholding import Judged, earned

with lazy_imports():
    from withstand.analyses.components.assess import assess_components
    from withstand.analyses.corridors.assess import assess_corridors
    from withstand.analyses.experts.assess import assess_experts
    from withstand.analyses.limit_states.assess import assess_limit_states, check_limit_states
    from withstand.analyses.ranking.assess import assess_ranking

JudgedAnalyses = Mapping[tuple[str, str], Judged]
"""The components, corridors and limit states, by their section and name."""


def assess_analyses(
    study: Variant, terms: Terms, notes: Notes, *, only_checking: bool
) -> AnalysisSections:
    """Assess each section, or raise the problems of all. A check samples no limit state."""
    settings, sections, problems = study.settings, AnalysisSections(), Problems()

    @contextmanager
    def section(name: str) -> Iterator[Key]:
        with problems.gathering(), study.locations.locating():
            yield Key(name)

    with section("components") as key:
        if settings.components or settings.component_table:
            table = settings.component_table
            components = assess_components(settings.components, table, terms, key, notes)
            grade = worst_grade(component["grade"] for component in components.values())
            sections["component_grade"], sections["component_outcome"] = grade, OUTCOMES[grade]
            sections["components"] = components
    with section("corridors") as key:
        if settings.corridors:
            sections["corridors"] = assess_corridors(settings.corridors, key, notes)
    with section("limit_states") as key:
        if (states := settings.limit_states) and only_checking:
            check_limit_states(states, key, notes)
        elif states:
            sections["limit_states"] = assess_limit_states(states, settings.seed, key, notes)
    with section("experts") as key:
        if settings.experts:
            sections["experts"] = assess_experts(settings.experts, key, notes)
    with section("ranking") as key:
        if settings.ranking:
            sections["ranking"] = assess_ranking(settings.ranking, key, notes)
    problems.raise_any()
    return sections


def judged_analyses(
    settings: StudySettings, sections: AnalysisSections, notes: Notes
) -> JudgedAnalyses:
    return {
        (section, name): Judged(Key(section) / name, rests_on, notes, settings.accepted)
        for section, names, rests_on in (
            ("components", list(sections.get("components", {})), ["component_table"]),
            ("corridors", list(settings.corridors), []),
            ("limit_states", list(settings.limit_states), []),
        )
        for name in names
    }


def withhold_analyses(assessed: AnalysisSections, judged: JudgedAnalyses) -> AnalysisSections:
    """Return a copy of the sections, in which a pass that is in doubt is undecided."""

    def standing(
        section: str, name: str, verdict: Verdict | None
    ) -> tuple[Verdict | None, list[Reason]]:
        return earned(verdict, judged[section, name].reasons())

    sections, outcomes = deepcopy(assessed), []
    for name, component in sections.get("components", {}).items():
        outcome, component["withheld"] = standing("components", name, OUTCOMES[component["grade"]])
        outcomes.append(outcome)
    if outcomes:
        sections["component_outcome"] = overall(outcomes)
    for name, corridor in sections.get("corridors", {}).items():
        corridor["verdict"], corridor["withheld"] = standing("corridors", name, corridor["verdict"])
        for hazard in corridor["hazards"].values():
            hazard["verdict"], _ = earned(hazard["verdict"], corridor["withheld"])
    for name, state in sections.get("limit_states", {}).items():
        verdict, state["withheld"] = standing("limit_states", name, state["verdict"])
        if state["verdict"] is not None:
            state["verdict"] = verdict
    return sections
