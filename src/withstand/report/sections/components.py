"""The component checks and their charts, in the report and in the terminal."""

import html
import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np
from rich.console import Console
from rich.text import Text
from scipy.special import ndtr

from withstand.analyses.components.assess import ComponentSummary, urgency
from withstand.analyses.components.checks import ONLY_STATE
from withstand.analyses.components.risk_check import RiskCheckSummary
from withstand.core.errors import listing
from withstand.core.grades import GRADES, OUTCOMES, Grade, Verdict
from withstand.core.notes import counted
from withstand.report import wording
from withstand.report.charts import BLUE, GRADE_COLOURS, INK, Figure, axes, curve
from withstand.report.executive_summary.finding import OF_INPUTS, Finding
from withstand.report.gallery import Chart, Gallery
from withstand.report.section import Section
from withstand.report.terminal import plain_table, verdict_text
from withstand.study.output.results import Results
from withstand.study.summary import Summary

_CHECKS = {
    "hazard_check": "hazard-based",
    "design_check": "design-based",
    "risk_check": "risk-based",
}
_LONGEST_LABEL = 28
_DASHES = ("solid", "dash", "dot", "dashdot", "longdash")
_LOG = {"type": "log", "exponentformat": "power"}
_Graded = TypeVar("_Graded", ComponentSummary, RiskCheckSummary)
_MOST_PRINTED, _MOST_UNFOLDED, _MOST_RATES, _MOST_CURVES, _MOST_NAMED = 10, 20, 20, 3, 4


class CheckLine(NamedTuple):
    """What one check of a component found, in words."""

    decides: bool
    label: str
    words: str
    doubt: str | None = None


@dataclass(frozen=True)
class Row:
    """A component's row in the table."""

    name: str
    grade: Grade
    check: str
    detail: str
    penalty: str | None
    withheld: str
    findings: list[CheckLine]
    next: list[str]
    could_try: str


@dataclass(frozen=True)
class ComponentsContext:
    """The rows are worst first."""

    grade: Grade
    outcome: Verdict
    counts: str
    actions: list[tuple[str, str]]
    rows: list[Row]
    folded: list[Row]
    rates: Chart | None
    rates_charted: int
    rates_in_all: int
    curves: list[Chart]
    curves_in_all: int


def context(results: Results, gallery: Gallery) -> ComponentsContext:
    ranked = _worst_first(results.summary["components"])
    rows = [_row(name, component) for name, component in ranked.items()]
    states, integrated = {}, dict[str, dict[str, RiskCheckSummary]]()
    for name, component in ranked.items():
        for state_name, state in component["limit_states"].items():
            states[name if state_name == ONLY_STATE else f"{name}: {state_name}"] = state
            if state["fragility"]:
                integrated.setdefault(name, {})[state_name] = state
    charted = dict(list(_worst_first(states).items())[:_MOST_RATES])
    drawn = list(integrated)[:_MOST_CURVES]
    return ComponentsContext(
        grade=rows[0].grade,
        outcome=_outcome(results.summary, rows[0].grade),
        counts=counts_of(ranked),
        actions=_actions(ranked),
        rows=rows[:_MOST_UNFOLDED],
        folded=rows[_MOST_UNFOLDED:],
        rates=gallery.add("annual rates", "Annual rates of failure", among_grades(charted))
        if charted
        else None,
        rates_charted=len(charted),
        rates_in_all=len(states),
        curves=[
            gallery.add(f"fragility {name}", name, hazard_and_fragility(integrated[name]))
            for name in drawn
        ],
        curves_in_all=len(integrated),
    )


def show(results: Results, out: Console) -> None:
    summary = results.summary
    ranked = _worst_first(summary["components"])
    outcome = _outcome(summary, next(iter(ranked.values()))["grade"])
    out.print(Text.assemble("\n", ("Components", "bold"), ": ", verdict_text(outcome)))
    out.print(Text(counts_of(ranked), "dim"))
    table = plain_table("Component", "Grade", "Decided by", "Finding", "Next test")
    for name, component in list(ranked.items())[:_MOST_PRINTED]:
        finding = "\n".join(filter(None, (_finding(component), wording.withheld(component))))
        cells = (
            name,
            component["grade"],
            _CHECKS[component["decided_by"]],
            finding,
            _next(component),
        )
        table.add_row(*map(Text, cells))
    out.print(table)
    if len(ranked) > _MOST_PRINTED:
        out.print(f"The report has {len(ranked) - _MOST_PRINTED:,} more, none of a worse grade.")


def _outcome(summary: Summary, worst_grade: Grade) -> Verdict:
    """Return the section's outcome, which is undecided where a pass is withheld."""
    return summary.get("component_outcome") or OUTCOMES[worst_grade]


def _worst_first(graded: Mapping[str, _Graded]) -> dict[str, _Graded]:
    """Order by grade. Within a grade, those whose pass is withheld come first."""

    def rank(name: str) -> tuple[float, ...]:
        grade, *rest = urgency(graded[name])
        return grade, bool(graded[name].get("withheld")), *rest

    return {name: graded[name] for name in sorted(graded, key=rank, reverse=True)}


def counts_of(components: Mapping[str, ComponentSummary]) -> str:
    counts = Counter(component["grade"] for component in components.values())
    parts = (f"{counts[grade]:,} of grade {grade}" for grade in GRADES[::-1] if counts[grade])
    return f"{counted(len(components), 'component')}: {', '.join(parts)}"


def _actions(ranked: Mapping[str, ComponentSummary]) -> list[tuple[str, str]]:
    """Return what to do when, each with the components that it concerns."""
    groups: dict[str, list[str]] = {}
    for name, component in ranked.items():
        if component["grade"] == "C" and component["could_try"]:
            action = "Mitigate now, or make a more detailed check"
        elif component["grade"] == "C" and not component["next"]["years"]:
            action = "Mitigate now"
        elif component["grade"] == "C":
            action, name = "Mitigate before an early test", f"{name} ({_when(component)})"
        elif component.get("withheld"):
            action = "Check the inputs, as the pass is withheld"
        elif component["grade"] == "B":
            action = f"Test {_when(component)}, against a stricter B-C boundary"
        else:
            action = f"Test {_when(component)}, on the same terms"
        groups.setdefault(action, []).append(name)
    if unsure := [
        name for name, component in ranked.items() if len(component["possible_grades"]) > 1
    ]:
        groups["Extend the hazard curve, which may give a better grade"] = unsure
    return [(action, listing(names, _MOST_NAMED)) for action, names in groups.items()]


def _when(component: ComponentSummary) -> str:
    years, date = component["next"]["years"], component["next"]["date"]
    if not years:
        return "act now"
    span = wording.figure(years)
    return f"in {span} {'year' if span == '1' else 'years'}" + (f", by {date}" if date else "")


def _next(component: ComponentSummary) -> str:
    boundaries = component["next"]["boundaries"]
    if not boundaries or boundaries == component["boundaries"]:
        return _when(component)
    return f"{_when(component)}; B-C falls to {rate_text(boundaries[2])}"


def _finding(component: ComponentSummary) -> str:
    if component["decided_by"] != "risk_check":
        return str(component[component["decided_by"]]).replace("_", " ")
    state = "" if component["limit_state"] == ONLY_STATE else f"{component['limit_state']}: "
    return f"{state}{rate_text(component['annual_rate'] or 0.0)} a year"


def _row(name: str, component: ComponentSummary) -> Row:
    check, lines = component["decided_by"], []
    if outcome := component["hazard_check"]:
        lines.append(CheckLine(check == "hazard_check", "Hazard", _of_hazard(component, outcome)))
    if outcome := component["design_check"]:
        lines.append(CheckLine(check == "design_check", "Design", _of_design(component, outcome)))
    for state_name, state in _worst_first(component["limit_states"]).items():
        label = "Risk" if state_name == ONLY_STATE else f"Risk of {state_name}"
        decides = state_name == component["limit_state"]
        lines.append(CheckLine(decides, label, _of_risk(state), _of_doubt(state)))
    could_try = " or ".join(_CHECKS[further] for further in component["could_try"])
    return Row(
        name=name,
        grade=component["grade"],
        check=_CHECKS[check],
        detail=component["detail"],
        penalty=_of_penalty(component),
        withheld=wording.withheld(component),
        findings=lines,
        next=_next(component).split("; "),
        could_try=could_try if component["grade"] == "C" else "",
    )


def _of_penalty(component: ComponentSummary) -> str | None:
    if not (penalty := component["penalty"]):
        return None
    return (
        f"This includes a penalty factor of {penalty['factor']:g}, as the target is "
        f"{penalty['target']} detail. Without it, the grade is "
        f"{component['without_penalty']['grade']}."
    )


def _of_hazard(component: ComponentSummary, outcome: str) -> str:
    intensities = (component["intensities"] or {}).items()
    shown = {name: "not known" if level is None else f"{level:g}" for name, level in intensities}
    return f"{outcome.replace('_', ' ')} (design {shown['design']}, required {shown['required']})"


def _of_design(component: ComponentSummary, outcome: str) -> str:
    if not (parts := component["parts"]):
        return "objectives not defined"
    ranked = sorted(parts, key=lambda part: -parts[part]["demand"] / parts[part]["capacity"])
    failing = [part for part in ranked if parts[part]["demand"] > parts[part]["capacity"]]
    shown = (
        ("" if part == ONLY_STATE else f"{part}: ")
        + f"demand {parts[part]['demand']:g} on capacity {parts[part]['capacity']:g}"
        for part in failing or ranked[:1]
    )
    return f"{outcome.replace('_', ' ')} ({listing(shown, _MOST_NAMED)})"


def _of_risk(state: RiskCheckSummary) -> str:
    boundaries = " / ".join(map(rate_text, state["boundaries"]))
    words = f"{rate_text(state['annual_rate'])} a year, grade {state['grade']} on {boundaries}"
    beyond = state["beyond_table"]
    if beyond and (share := beyond["share_below"] + beyond["share_above"]) >= 0.005:
        words += f"; {share:.0%} of it from beyond the hazard curve's points"
    return words.replace("e-", "e\N{MINUS SIGN}")  # a browser breaks lines at a hyphen


def _of_doubt(state: RiskCheckSummary) -> str | None:
    if better := state["possible_grades"][:-1]:
        return f"A longer hazard curve could make it as good as {better[0]}."
    return None


def _findings(context: ComponentsContext, results: Results) -> Iterator[Finding]:
    worst = context.rows[0]
    decisive = [line for line in worst.findings if line.decides]
    why = f"“{worst.name}” has grade {worst.grade} by its {worst.check} check"
    why += "".join(f": {line.words}" for line in decisive[:1]) + "."
    doubts = [line.doubt for line in decisive if line.doubt]
    further = f" A {worst.could_try} check would be more detailed." if worst.could_try else ""
    action, names = context.actions[0]
    sure = (" ".join(doubts) or OF_INPUTS) + further
    subject = f"the component “{worst.name}”"
    yield Finding(subject, context.outcome, why, sure, f"{action}: {names}.", not doubts)


def _headline(summary: Summary) -> list[str]:
    return [f"The worst component has grade {summary['component_grade']}."]


def _not_passing(summary: Summary) -> list[str]:
    components = summary["components"].items()
    return [f"the component {name}" for name, component in components if component["grade"] == "C"]


def rate_text(value: float) -> str:
    """Write every rate with an exponent, so that a column of them can be compared."""
    digits, power = f"{value:.2e}".split("e")
    return f"{float(digits):g}e{int(power)}" if value else "0"


def _label(name: str) -> str:
    half = _LONGEST_LABEL // 2
    return html.escape(name if len(name) <= _LONGEST_LABEL else f"{name[:half]}…{name[-half:]}")


def _ticks(values: Sequence[float]) -> Figure:
    """Return ticks for a small log axis, on which Plotly's own run into each other."""
    decades = math.log10(max(values) / max(min(values), 1e-300))
    step = 1 + int(decades / 6) if decades > 2 else "D2" if decades > 0.6 else None
    return {"dtick": step, "minorloglabels": "complete"}


def among_grades(states: Mapping[str, RiskCheckSummary]) -> Figure:
    """Return a strip of the grades for each limit state, as boundaries differ, with its rate."""
    rates = [state["annual_rate"] for state in states.values()]
    edges = [edge for state in states.values() for edge in state["boundaries"] if edge > 0] or [
        1e-6
    ]
    low = max(min(*edges, *rates), min(edges) / 1e3) / 10
    high = 10 * max(*edges, *rates)
    shapes, letters = [], []
    for row, state in enumerate(states.values()):
        ends = np.clip([0, *state["boundaries"], math.inf], low, high).tolist()
        for grade, left, right in zip(GRADES, ends[:-1], ends[1:], strict=True):
            box = {"x0": left, "x1": right, "y0": row - 0.42, "y1": row + 0.42, "layer": "below"}
            line = {"color": "#9aa3ad", "width": 0.5}
            shapes.append({**box, "fillcolor": GRADE_COLOURS[grade], "line": line})
            if math.log(right / left) > 0.05 * math.log(high / low):
                at = {"x": math.log10(left), "y": row, "xanchor": "left", "showarrow": False}
                letters.append({**at, "text": grade, "font": {"color": "#59636e", "size": 10}})
    rows = list(range(len(states)))
    dots = {
        "x": [max(rate, 2 * low) for rate in rates],
        "y": rows,
        "mode": "markers",
        "marker": {
            "symbol": ["diamond" if rate >= 2 * low else "triangle-left" for rate in rates],
            "size": 10,
            "color": INK,
        },
        "text": [
            f"{html.escape(name)}: {rate_text(rate)}"
            for name, rate in zip(states, rates, strict=True)
        ],
        "hoverinfo": "text",
    }
    layout = axes("Annual rate, log scale", "") | {"showlegend": False}
    layout["margin"] |= {"t": 4}
    layout["xaxis"] |= _LOG | {
        "range": np.log10([low, high]).tolist(),
        "dtick": 1,
        "showgrid": False,
    }
    layout["yaxis"] |= {"range": [len(rows) - 0.5, -0.5], "showgrid": False, "showline": False}
    layout["yaxis"] |= {"tickvals": rows, "ticktext": [f"{_label(name)} " for name in states]}
    return {"data": [dots], "layout": layout | {"shapes": shapes, "annotations": letters}}


def hazard_and_fragility(states: Mapping[str, RiskCheckSummary]) -> Figure:
    """Return the hazard curve of the deciding state, with the fragilities that share it."""
    hazard = max(states.values(), key=urgency)["hazard_curve"]
    assert hazard is not None
    shown = {
        name: state["fragility"]
        for name, state in states.items()
        if state["fragility"] and state["hazard_curve"] == hazard
    }
    reach = [
        fragility["median"] * math.exp(score * min(fragility["dispersion"], 3))
        for fragility in shown.values()
        for score in (-3.5, 3)
    ]
    x = np.geomspace(min(reach), max(reach), 80)
    if "k0" in hazard:
        traces = [curve("Hazard", x, hazard["k0"] * x ** -hazard["k"], color=INK)]
    else:
        points = np.array(hazard["intensity"]), np.array(hazard["rate"])
        traces = [curve("Hazard", *points, color=INK) | {"mode": "lines+markers"}]
    traces[0]["hovertemplate"] = "%{x:.3~r}: %{y:.2e} a year<extra></extra>"
    for number, (name, fragility) in enumerate(shown.items()):
        chance = 100 * ndtr(np.log(x / fragility["median"]) / fragility["dispersion"])
        label = "Fragility" if name == ONLY_STATE else _label(name)
        traces.append(
            curve(label, x, chance, dash=_DASHES[number % len(_DASHES)]) | {"yaxis": "y2"}
        )
    unit = f" ({hazard['unit']})" if hazard["unit"] else ""
    layout = axes(f"Intensity{unit}, log scale", "Hazard: annual rate")
    layout["xaxis"] |= {"type": "log", **_ticks([*x, *traces[0]["x"]])}
    layout["yaxis"] |= _LOG | _ticks(traces[0]["y"])
    title = {"text": "Fragility: probability (%)", "font": {"color": BLUE}, "standoff": 6}
    right = {"overlaying": "y", "side": "right", "range": [0, 102], "automargin": True}
    layout["yaxis2"] = {**right, "title": title, "showgrid": False, "zeroline": False, "dtick": 25}
    return {"data": traces, "layout": layout}


SECTION = Section(
    "components",
    "Components",
    context,
    show,
    _findings,
    _headline,
    _not_passing,
    has_own_outcome=True,
)
