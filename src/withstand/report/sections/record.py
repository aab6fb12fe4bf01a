"""The record in the report and the terminal: its level, its gaps, and ST@STREST's nine steps."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from rich.console import Console
from rich.text import Text

from withstand.core.detail import DETAILS
from withstand.core.errors import listing
from withstand.core.notes import counted
from withstand.core.system import MONEY, SHARE
from withstand.report import wording
from withstand.report.contents import headline
from withstand.report.gallery import Gallery
from withstand.report.section import Section
from withstand.report.sections.components import counts_of
from withstand.report.sections.risk import claimed_level, described
from withstand.study.output.results import Results
from withstand.study.record.audit import (
    DecisionSummary,
    RecordSummary,
    RequirementSummary,
    ReviewSummary,
)
from withstand.study.summary import Summary, tests_of

PHASES = {"Pre-assessment": (1, 2, 3), "Assessment": (4, 5), "Decision": (6, 7, 8), "Report": (9,)}
STEPS = (
    "Data collection",
    "Risk measures and objectives",
    "Set-up of the test",
    "Component level assessment",
    "System level assessment",
    "Check against the objectives",
    "Disaggregation and sensitivity",
    "Guidelines and critical events",
    "Presentation of the results",
)
LEVEL_NAMES = {
    "1a": "a check of single components",
    "2a": "the system's risk from one hazard",
    "2b": "the system's risk from one hazard, with epistemic uncertainty judged by one expert",
    "2c": "the system's risk from one hazard, with epistemic uncertainty judged by a pool",
    "2d": "level 2c, with scenarios for what its probabilities leave out",
    "3c": "the system's risk from several hazards, with epistemic uncertainty judged by a pool",
    "3d": "level 3c, with scenarios for what its probabilities leave out",
}
_MOST_EVENTS = 3
_AGREEMENTS = {
    "agreed": ("pass", "✓ Agreed", "The manager, the integrator and the reviewers have signed."),
    "stale": ("fail", "✕ Sign-off stale", "The study has changed since it was signed."),
    "open": ("undecided", "! Not agreed", "The final agreement is not complete."),
}


class Entry(NamedTuple):
    """A label with its lines. `anchor` is the section of the report that says more."""

    label: str
    lines: list[str]
    anchor: str | None = None


class Step(NamedTuple):
    """One of the nine steps (section 3.3), with what the study has for it and what it lacks."""

    number: int
    title: str
    entries: list[Entry]
    gaps: list[RequirementSummary]


@dataclass(frozen=True)
class RecordView:
    """A badge is its style and its label; `agreement` is a badge and a sentence.

    A study that declares no level and has no record is not held against any level's needs.
    """

    record: RecordSummary
    is_claimed: bool
    levels: str
    level_name: str | None
    level_badge: tuple[str, str] | None
    agreement: tuple[str, str, str]
    for_level: list[RequirementSummary]
    level_gaps: list[str]
    other_gaps: list[str]
    phases: list[tuple[str, list[Step]]]


def context(results: Results, gallery: Gallery) -> RecordView:
    summary, record = results.summary, results.summary["record"]
    is_claimed = claimed_level(results) is not None
    needs: list[RequirementSummary] = [
        {**need, "asks": _plain(need["asks"]), "lacks": _plain(need["lacks"] or "")}
        for need in record["requirements"].values()
        if is_claimed or record["given"]
    ]
    gaps = [need for need in needs if not need["met"]]
    later = (_components, _system, _check, _causes, _guidelines, _presentation)
    filled = [_data(summary), _objectives(results), _set_up(summary, is_claimed)]
    filled += [fill(summary) for fill in later]

    def step(number: int) -> Step:
        entries = [*filled[number - 1], *_decisions_and_reviews(record, number)]
        lacking = [gap for gap in gaps if gap["step"] == number]
        return Step(number, STEPS[number - 1], [entry for entry in entries if entry.lines], lacking)

    declared = record["level_declared"]
    badge = None
    if declared and record["level_met"] == declared:
        badge = "pass", f"✓ Level {declared} met"
    elif is_claimed:
        badge = "undecided" if record["given"] else "none", f"! Level {declared} not met"
    return RecordView(
        record=record,
        is_claimed=is_claimed,
        levels=_levels(results),
        level_name=LEVEL_NAMES[declared] if declared and needs else None,
        level_badge=badge,
        agreement=_AGREEMENTS[record["agreement"]],
        for_level=[need for need in needs if need["decides_level"]],
        level_gaps=[gap["asks"] for gap in gaps if gap["decides_level"]],
        other_gaps=[gap["asks"] for gap in gaps if not gap["decides_level"]],
        phases=[(title, list(map(step, numbers))) for title, numbers in PHASES.items()],
    )


def show(results: Results, out: Console) -> None:
    record = results.summary["record"]
    out.print(Text.assemble("\n", ("Record", "bold"), ": ", _levels(results)))
    if not record["given"]:
        out.print(Text("The study has no record of who made and reviewed it.", "dim"))
        return
    gaps = sum(not need["met"] for need in record["requirements"].values())
    words = f"{counted(gaps, 'gap')} among the warnings." if gaps else "The record has no gaps."
    out.print(Text(f"{_AGREEMENTS[record['agreement']][2]} {words}"))


def _levels(results: Results) -> str:
    met = results.summary["record"]["level_met"]
    if claimed := claimed_level(results):
        return f"Level declared: {claimed}. Level met: {met or 'none'}."
    return f"Level met: {met}." if met else "The study declares no level of ST@STREST."


def _plain(text: str) -> str:
    return text.replace("`", "")


def _decisions_and_reviews(record: RecordSummary, step: int) -> Iterator[Entry]:
    decisions = [decision for decision in record["decisions"] if decision["step"] == step]
    yield Entry("Decisions", [f"{decision['text']} ({_who(decision)})" for decision in decisions])
    for review in record["reviews"]:
        if review["step"] == step:
            response = [f"Response: {review['response']}"] if review["response"] else []
            lines = [f"{review['findings']} ({_who(review)})", *response]
            yield Entry(f"Review of the {review['of']}", lines)


def _who(statement: DecisionSummary | ReviewSummary) -> str:
    return ", ".join([*statement["by"], *filter(None, [statement["date"]])])


def _pairs(named: Mapping[str, str]) -> list[str]:
    return [f"{name}: {text}" for name, text in named.items()]


def _data(summary: Summary) -> Iterator[Entry]:
    record = summary["record"]
    for role, names in record["roles"].items():
        lines = [names if isinstance(names, str) else ", ".join(names)] if names else []
        yield Entry(role.replace("_", " ").capitalize(), lines)
    yield Entry("Data", _pairs(record["data"]), "provenance")
    unexplained = dict.fromkeys(record["modelled_hazards"], "no reason is recorded")
    yield Entry("Hazards included", _pairs(unexplained | record["hazards"]["included"]))
    yield Entry("Hazards excluded", _pairs(record["hazards"]["excluded"]))
    if ties := record["dependencies"]:
        yield Entry("Services that it needs", _pairs(ties["needs"]) or ["None"])
        yield Entry("Services that need it", _pairs(ties["serves"]) or ["None"])


def _objectives(results: Results) -> Iterator[Entry]:
    summary = results.summary
    yield Entry("Goals", summary["record"]["goals"])
    if risk := summary.get("risk"):
        lines = []
        for name, objective in risk["objectives"].items():
            words = described(objective, results)
            edges = " / ".join(map(wording.figure, objective["boundaries"]))
            lines.append(f"{name} ({words}), with boundaries at {edges}")
        yield Entry("Objectives for the system", lines, "risk")
    if "components" in summary:
        words = "Each component's own design values or boundaries"
        yield Entry("Objectives for the components", [words], "components")


def _set_up(summary: Summary, is_claimed: bool) -> Iterator[Entry]:
    record, currency = summary["record"], summary["currency"]
    if is_claimed and (level := record["level_declared"]):
        yield Entry("Level declared", [f"{level}: {LEVEL_NAMES[level]}"])
    if frame := record["time_frame"]:
        yield Entry("Time frame", [f"{frame['start']} to {frame['end']}"])
    costs = [*record["costs"].items()]
    costs += [("In all", sum(record["costs"].values()))] if len(costs) > 1 else []
    lines = [f"{name}: {currency or ''} {cost:,.2f}".removesuffix(".00") for name, cost in costs]
    yield Entry("Costs of the test", lines)
    yield from _detail(summary)


def _detail(summary: Summary) -> Iterator[Entry]:
    if "risk" in summary and (penalty := summary["risk"].get("penalty")):
        effective, factor = penalty["effective"], penalty["factor"]
        reached = effective if isinstance(effective, str) else wording.figure(effective)
        result = f"a penalty factor of {wording.figure(factor)}" if factor else "no penalty"
        words = f"{reached.capitalize()}, against a target of {penalty['target']}: {result}"
        yield Entry("Level of detail", [words], "risk")
    if components := summary.get("components", {}).values():
        counts = Counter(component["detail"] for component in components)
        words = ", ".join(f"{counts[detail]:,} {detail}" for detail in DETAILS if counts[detail])
        short = sum(bool(component["penalty"]) for component in components)
        result = f"{short:,} below target, with a penalty" if short else "no penalty"
        yield Entry("Detail of the components' checks", [f"{words}: {result}"], "components")


def _components(summary: Summary) -> Iterator[Entry]:
    if components := summary.get("components"):
        yield Entry("Components", [counts_of(components)], "components")
    for objective in summary["risk"]["objectives"].values() if "risk" in summary else ():
        counts = (objective["objects_by_grade"] or {}).items()
        lines = [f"Grade {grade}: {counted(count, 'object')}" for grade, count in counts if count]
        yield Entry(f"Damage state {objective['state']}", lines, "risk")


def _system(summary: Summary) -> Iterator[Entry]:
    answered = [
        f"{name}: {panel['kind']}" + f", by {listing(panel['experts'])}" * bool(panel["experts"])
        for name, panel in summary.get("experts", {}).items()
    ]
    yield Entry("Expert judgement", answered, "experts")
    if risk := summary.get("risk"):
        mean = risk["indicators"]["total_cost"]["annual_mean"]
        lines = [
            f"{counted(len(risk['branches']), 'branch', 'branches')}, and "
            f"{counted(risk['simulations'], 'simulation')}",
            f"An expected annual loss of {wording.amount(mean, MONEY, summary['currency'])}",
        ]
        yield Entry("Annual risk", lines, "risk")
    for number, (name, test) in enumerate(tests_of(summary).items(), start=1):
        lines = [f"{name}: {wording.VERDICTS[test['verdict']].lower()}"]
        if is_scenario := name in summary.get("scenarios", {}):
            lines.append(test["justification"] or "No justification is recorded")
        yield Entry("Scenario" if is_scenario else "Stress test", lines, f"test-{number}")


def _check(summary: Summary) -> Iterator[Entry]:
    lines = []
    for name, objective in summary["risk"]["objectives"].items() if "risk" in summary else ():
        value = wording.with_error(objective["value"], objective["standard_error"])
        graded = f"grade {objective['grade']}{'' if objective['is_sure'] else ' (unsure)'}"
        lines.append(f"{name}: {value}, {graded}; next test: {wording.next_test(objective)}")
    yield Entry("System", lines, "risk")
    if grade := summary.get("component_grade"):
        yield Entry("Components", [f"The worst has grade {grade}"], "components")


def _causes(summary: Summary) -> Iterator[Entry]:
    lines = []
    for loss in summary["risk"]["disaggregation"].values() if "risk" in summary else ():
        indicator = summary["risk"]["indicators"][loss["indicator"]]
        above = wording.amount(loss["above"], indicator["unit"], summary["currency"])
        events = ", ".join(
            f"{event['event']} ({event['hazard']}, {wording.amount(event['share'], SHARE, None)})"
            for event in loss["critical_events"][:_MOST_EVENTS]
        )
        lines.append(f"{indicator['label']} above {above}: {events or 'in no simulation'}")
    yield Entry("Critical events", lines, "risk")
    varied = [f"{name}: varies {sweep['key']}" for name, sweep in summary.get("sweeps", {}).items()]
    yield Entry("Sensitivity", varied, "sweeps")


def _guidelines(summary: Summary) -> Iterator[Entry]:
    yield Entry("Guidelines", summary["record"]["guidelines"])
    if "mitigation" in summary:
        lines = []
        for name, option in summary["mitigation"]["options"].items():
            if (ratio := option["benefit_cost_ratio"]) is not None:
                name += f": a benefit-cost ratio of {wording.figure(ratio)}"
            lines.append(name)
        yield Entry("Mitigation", lines or ["The critical objects are ranked"], "mitigation")


def _presentation(summary: Summary) -> Iterator[Entry]:
    if planned := summary["record"]["presentation"]:
        yield Entry("Presentation", [f"On {planned['date']}, to {', '.join(planned['audience'])}"])
    yield Entry("Outcome", [headline(summary)], "verdict")
    yield from _detail(summary)


SECTION = Section("record", "Record", context, show)
