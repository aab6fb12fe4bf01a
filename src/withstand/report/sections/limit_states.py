"""Limit states, in the report and in the terminal: their sentences and tables."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from rich.console import Console
from rich.text import Text

from withstand.analyses.limit_states.assess import LimitStateSummary, MarginSummary, Reliability
from withstand.analyses.limit_states.methods import DesignPointSummary, MethodSummary
from withstand.analyses.limit_states.probability import ChanceSummary
from withstand.analyses.limit_states.proof_load import ProofLoadSummary
from withstand.analyses.limit_states.response_test import ResponseTestSummary
from withstand.core.grades import Verdict
from withstand.report import wording
from withstand.report.charts import Figure
from withstand.report.executive_summary.finding import NOTHING, Finding
from withstand.report.gallery import Chart, Gallery
from withstand.report.section import Section
from withstand.report.sections import limit_states_charts as charts
from withstand.report.terminal import plain_table, verdict_text
from withstand.report.wording import figure, with_error, withheld
from withstand.study.output.results import Results
from withstand.study.summary import Summary

_OPTIONS = {
    "1": "Option 1: nothing",
    "2": "Option 2: model, and statistics in space",
    "3": "Option 3: also statistics in time",
    "4": "Option 4: also variation in space",
}
_LIVES = {"b1": "1%", "b10": "10%", "median": "50%"}
_NOTHING = "\N{EN DASH}"


def chance(value: float, digits: int = 3) -> str:
    """Write a small chance with an exponent, and a minus sign at which no line breaks."""
    if not 0 < value < 0.01:
        return f"{value:.{digits}g}"
    size, power = f"{value:.{digits - 1}e}".split("e")
    return f"{float(size):g}e\N{MINUS SIGN}{-int(power)}"


def sampled(estimate: ChanceSummary | MethodSummary) -> str:
    """Return a chance with its standard error, or its bound if none failed."""
    if not estimate["probability"]:
        return f"below {chance(estimate['interval'][1], 1)}"
    return _plus_minus(estimate["probability"], estimate["standard_error"])


def _plus_minus(value: float, error: float) -> str:
    """Write a chance and its error to the same decimal: 0.0122 ± 0.0001, or (2.65 ± 0.03)e-4."""
    if not value or not error:
        return chance(value) if value else "none met"
    power = math.floor(math.log10(value)) if value < 0.01 else 0
    value, error = value / 10.0**power, error / 10.0**power
    decimals = max(-math.floor(math.log10(error)), 0)
    both = f"{value:.{decimals}f} ± {error:.{decimals}f}".replace(" ", "\N{NO-BREAK SPACE}")
    return f"({both})e\N{MINUS SIGN}{-power}" if power else both


def span(interval: Sequence[float | None]) -> str:
    return " to ".join("open" if end is None else figure(end) for end in interval)


def money(amount: float, error: float, currency: str | None) -> str:
    return f"{currency or ''} {with_error(amount, error)}".strip()


def _fixed(value: float | None) -> str:
    return _NOTHING if value is None or not math.isfinite(value) else f"{value:.2f}"


@dataclass(frozen=True)
class Table:
    """A table of text, under a title and a remark."""

    title: str
    remark: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]


def tables_of(state: LimitStateSummary, currency: str | None) -> list[Table]:
    if state["kind"] == "life_test":
        remark = (
            f"{state['failures']} of {state['specimens']} specimens failed. The Weibull shape is "
            f"{figure(state['shape'])}, and life goes as stress to the power "
            f"{-state['exponent']:.3g}."
        )
        rows = [
            (_LIVES[n], figure(life["life"]), span(life["interval"]))
            for n, life in state["lives"].items()
        ]
        unit = f" ({state['life_unit']})" if state["life_unit"] else ""
        headings = "Share failed", f"Life{unit}", f"{100 * state['confidence']:g}% bounds"
        return [Table(f"Lives at a stress of {state['service_stress']:g}", remark, headings, rows)]
    if state["kind"] == "response_test":
        return [_effects(state)]
    if state["kind"] != "margin":
        return []
    makers = _before_and_after, _methods, _design_points, _information, _fragility, _fits
    tables = [*(make(state) for make in makers), _proof_load(state["proof_load"], currency)]
    return [table for table in tables if table and table.rows]


def _effects(test: ResponseTestSummary) -> Table:
    rows = [
        (
            name,
            with_error(row["coefficient"], row["standard_error"]),
            _NOTHING if row["p_value"] is None else chance(row["p_value"], 2),
        )
        for name, row in test["effects"].items()
    ]
    remark = "A small p-value means that scatter alone would seldom give such an effect."
    if test["factors"]:
        remark += " Factors count from their values in service, to which the chart is adjusted."
    return Table("Regression", remark, ["Term", "Coefficient", "p-value"], rows)


def _states(margin: MarginSummary) -> dict[str, Reliability]:
    return (
        {"Before": margin, "After": margin["updated"]}
        if margin["updated"]
        else {"As given": margin}
    )


def _before_and_after(margin: MarginSummary) -> Table | None:
    if not margin["updated"]:
        return None
    likely, stood = margin["updated"]["chance_of_evidence"], margin["survived_years"]
    remark = "After: given all that was survived or measured."
    remark += f" Its years count from year {stood + 1}." if stood else ""
    if likely:
        error = margin["updated"]["chance_of_evidence_error"] or 0.0
        remark += f" The probability of surviving it was {_plus_minus(likely, error)}."
    rows = [
        [name, sampled(state), _fixed(state["beta"])]
        + ([sampled(state["lifetime"])] if state["lifetime"] else [])
        for name, state in _states(margin).items()
    ]
    headings = ["Evidence", "In a year", "Beta"] + (
        [f"In {margin['years']} years"] if margin["years"] else []
    )
    return Table("Before and after", remark, headings, rows)


def _by_method(margin: MarginSummary) -> dict[str, MethodSummary]:
    methods = {
        "FORM": margin["form"],
        "SORM": margin["sorm"],
        "Monte Carlo": margin["monte_carlo"],
        "Importance sampling": margin["importance_sampling"],
        "Bucher's density": margin["bucher_sampling"],
    }
    return {label: method for label, method in methods.items() if method}


def _methods(margin: MarginSummary) -> Table:
    methods = _by_method(margin)
    for name, part in margin["parts"].items():
        scope = f", {name} alone" if len(margin["parts"]) > 1 else ""
        scope += ", one cross-section" if margin["length"] else ""
        pairs = ("FORM", part["form"]), ("SORM", part["sorm"])
        methods |= {label + scope: method for label, method in pairs if method}
    rows = [
        ("Adaptive sampling", sampled(margin), _fixed(margin["beta"]), f"{margin['samples']:,}")
    ]
    for label, method in methods.items():
        if "samples" in method:
            cells = sampled(method), _fixed(method["beta"]), f"{method['samples']:,}"
        elif method["probability"] is not None:
            cells = chance(method["probability"]), _fixed(method["beta"]), _NOTHING
        else:
            cells = "did not converge", _NOTHING, _NOTHING
        rows.append((label + (" (disagrees)" if method.get("agrees") is False else ""), *cells))
    remark = "For the first year, before any evidence. Adaptive sampling gives the result."
    return Table("By method", remark, ["Method", "Probability", "Beta", "Samples"], rows)


def _design_points(margin: MarginSummary) -> Table | None:
    if not (form := margin["form"]) or not form["converged"]:
        return None
    points: list[MethodSummary | DesignPointSummary] = [form, *form["other_design_points"][:3]]
    values = [point["design_point"] for point in points]
    rows = [
        (name, f"{share:.3f}", *(f"{at[name]:.4g}" if name in at else _NOTHING for at in values))
        for name, share in form["influence"].items()
    ]
    headings = ["Variable", "Influence", *(f"At beta {point['beta']:.2f}" for point in points)]
    remark = "The likeliest values at failure."
    if margin["years"]:
        remark += f" The margins of two years have a correlation of {form['year_correlation']:.2f}."
    return Table("Design point" + "s" * (len(points) > 1), remark, headings, rows)


def _information(margin: MarginSummary) -> Table:
    futures = {_OPTIONS[name]: option for name, option in (margin["options"] or {}).items()}
    futures |= {"The future test": margin["future_test"]} if margin["future_test"] else {}
    rows = [
        (name, _fixed(row["removed"]), _fixed(row["beta_mean"]), _fixed(row["beta_sd"]))
        for name, row in futures.items()
    ]
    remark = "Beta may rise or fall. Over all outcomes, the probability of failure stays the same."
    remark += " These figures leave out the evidence so far." if margin["updated"] else ""
    headings = "Uncertainty removed", "Share of variance", "Mean of beta", "Its deviation"
    return Table("Beta after learning more", remark, headings, rows)


def _fragility(margin: MarginSummary) -> Table:
    rows = []
    for name, state in _states(margin).items():
        if (fit := state["fragility"]) and fit["median"] and fit["dispersion"]:
            median = with_error(fit["median"], fit["median_error"] or 0.0)
            dispersion = with_error(fit["dispersion"], fit["dispersion_error"] or 0.0)
            rows.append((name, median, dispersion, f"{fit['largest_gap']:.3f}"))
    remark = "The gap is the largest difference between a fitted probability and a sampled one."
    headings = "Evidence", "Median", "Dispersion", "Largest gap"
    return Table("Lognormal fragility", remark, headings, rows)


def _fits(margin: MarginSummary) -> Table:
    rows = [
        (
            f"{name} ({fit['distribution']})",
            f"{fit['count']:,}",
            *map(figure, (fit["median"], fit["one_in_100"], fit["one_in_1000"])),
        )
        for name, fit in margin["fits"].items()
    ]
    headings = "Variable", "Values", "Median", "1 in 100", "1 in 1,000"
    remark = "The likeliest fit. The probabilities above count its uncertainty too."
    return Table("Fitted to a record", remark, headings, rows)


def _proof_load(plan: ProofLoadSummary | None, currency: str | None) -> Table | None:
    if not plan:
        return None
    marks = {plan["best_level"]: " (best)"} | dict.fromkeys(plan["as_good"], " (as good)")
    rows = [
        (
            f"{row['level']:g}{marks.get(row['level'], '')}"
            + (", then strengthen" if row["strengthen"] else ""),
            _plus_minus(row["breaks"], row["breaks_error"]),
            sampled(row["updated"]) if row["updated"] else _NOTHING,
            _fixed(row["beta_gain"]),
            with_error(row["net_value"], row["net_value_error"]),
        )
        for row in plan["levels"]
    ]
    course = "strengthening" if plan["strengthen_without_test"] else "bearing the risk"
    cost = money(plan["cost_without_test"], plan["cost_without_test_error"], currency)
    remark = f"Without a test, {course} costs {cost}."
    headings = (
        "Level",
        "Probability that it breaks",
        "Annual probability if not",
        "Gain in beta",
        "Net value",
    )
    return Table("Proof load", remark, headings, rows)


_MOST_ON_CARD, _MOST_PARTS = 8, 6
_ORDER = "fail", "undecided", "pass", None


@dataclass(frozen=True)
class Entry:
    """One limit state, in words."""

    name: str
    verdict: Verdict | None
    findings: list[str]
    cautions: list[str]
    tables: list[Table]
    charts: list[Chart]


@dataclass(frozen=True)
class LimitStatesContext:
    """All the entries in the study's order, and the few with the worst verdicts."""

    entries: list[Entry]
    on_card: list[Entry]


def context(results: Results, gallery: Gallery) -> LimitStatesContext:
    currency, entries = results.summary.get("currency"), []
    for name, state in results.summary["limit_states"].items():
        findings, tables = _findings(state, currency), tables_of(state, currency)
        add = gallery.within(name, name).add
        figures = [add(caption, caption, chart) for caption, chart in _charts(state, currency)]
        entries.append(Entry(name, state["verdict"], findings, _cautions(state), tables, figures))
    ranked = sorted(entries, key=lambda entry: _ORDER.index(entry.verdict))
    return LimitStatesContext(entries, ranked[:_MOST_ON_CARD])


def show(results: Results, out: Console) -> None:
    summary = results.summary
    out.print(Text("\nLimit states", "bold"))
    table = plain_table("Limit state", "Findings", "Verdict")
    for name, state in summary["limit_states"].items():
        lines = [*_findings(state, summary.get("currency")), *_cautions(state)]
        table.add_row(Text(name), Text("\n".join(lines)), verdict_text(state["verdict"]))
    out.print(table)


def _findings(state: LimitStateSummary, currency: str | None) -> list[str]:
    if state["kind"] == "margin":
        return _of_margin(state, currency)
    if state["kind"] == "life_table":
        ages, now = state["by_age"]["age"], state["survived_years"]
        if not state["updated"] or now is None:
            failed = figure(100 * state["by_age"]["failed"][-1])
            return [f"From age {ages[0]:g} to {ages[-1]:g}, {failed}% fail."]
        given = figure(100 * state["updated"]["probability"])
        outset = figure(100 * state["updated"]["unconditional"])
        return [
            f"Failing by age {now + 1:g}: {outset}% at the outset, {given}% if {now:g} is reached."
        ]
    bounds = f"{100 * state['confidence']:g}% bounds"
    if state["kind"] == "response_test":
        if state["failure_load"] is None:
            return [f"The fitted response never reaches its limit of {state['limit']:g}."]
        load = f"{figure(state['failure_load'])} {state['load_unit'] or ''}".strip()
        factors = ", ".join(
            f"{name} {value if isinstance(value, str) else format(value, 'g')}"
            for name, value in state["factors"].items()
        )
        start = f"With {factors}, the" if factors else "The"
        ends = span(state["interval"])
        return [f"{start} response reaches its limit at a load of {load} ({bounds} {ends})."]
    median = state["lives"]["median"]
    life = f"{figure(median['life'])} {state['life_unit'] or ''}".strip()
    sentences = [f"Median life in service: {life} ({bounds} {span(median['interval'])})."]
    if state["interval"] and state["probability"] is not None:
        within = f"{state['service_life']:,g} {state['life_unit'] or ''}".strip()
        ends = " to ".join(map(chance, state["interval"]))
        sentences.append(f"Failure within {within}: {chance(state['probability'])} ({ends}).")
    return sentences


def _of_margin(margin: MarginSummary, currency: str | None) -> list[str]:
    sentences = []
    stood = margin["survived_years"]
    given = "Given the evidence" + (f", from year {stood + 1}" if stood else "")
    for words, state in (("Probability of failure", margin), (given, margin["updated"])):
        if state:
            life = state["lifetime"]
            over = f", and {sampled(life)} in {margin['years']} years" if life else ""
            sentences.append(f"{words}: {sampled(state)} in a year{over}.")
    targets = (margin["target"], "a year"), (margin["lifetime_target"], f"{margin['years']} years")
    if wanted := [f"{chance(target)} in {time}" for target, time in targets if target]:
        sentences.append(f"Target: at most {', and '.join(wanted)}.")
    if plan := margin["proof_load"]:
        best = [row for row in plan["levels"] if row["level"] == plan["best_level"]]
        sentences += [
            f"Best proof load: {row['level']:g}, worth "
            f"{money(row['net_value'], row['net_value_error'], currency)}, "
            f"with a probability of {figure(100 * row['breaks'])}% of breaking the structure."
            for row in best
        ] or ["No level of proof load is shown to be worth its cost."]
    return sentences


def _cautions(state: LimitStateSummary) -> list[str]:
    if state["kind"] != "margin":
        return []
    cautions = [withheld(state)] if state.get("withheld") else []
    for label, method in _by_method(state).items():
        if method.get("agrees") is False:
            cautions.append(f"{label} disagrees with adaptive sampling, which gives the result.")
        elif not method["converged"]:
            cautions.append(f"{label} did not converge.")
    if state["form"] and state["form"].get("other_design_points"):
        cautions.append("There is more than one design point.")
    return cautions


def _charts(state: LimitStateSummary, currency: str | None) -> list[tuple[str, Figure]]:
    if state["kind"] == "life_test":
        return [("Life against stress", charts.life_test(state))]
    if state["kind"] == "response_test":
        return [("Response against load", charts.response_test(state))]
    if state["kind"] == "life_table":
        figures = []
        if state["by_age"]["failure_rate"][0] is not None:
            figures.append(("Failure rate by age", charts.by_age(state, "failure_rate")))
        figures.append(("Ages at failure", charts.by_age(state, "density")))
        return [*figures, ("Share failed", charts.life_table(state))]
    forms = {"": state["form"]}
    for name, part in list(state["parts"].items())[:_MOST_PARTS]:
        forms[f": {name}" if len(state["parts"]) > 1 else ""] = part["form"]
    figures = [
        (f"Influence factors{name}", charts.influence(form["influence"]))
        for name, form in forms.items()
        if form and form["converged"]
    ]
    if future := charts.future_beta(state):
        figures.append(("Beta after learning more", future))
    if state["lifetime_probability"]:
        figures.append(
            ("Failure rate, if it still stands", charts.over_time(state, "failure_rate"))
        )
        figures.append(("Probability of having failed", charts.over_time(state, "failed")))
    if state["proof_load"]:
        figures.append(
            ("Net value of a proof load", charts.proof_load(state["proof_load"], currency))
        )
    if state["fragility"]:
        figures.append(("Fragility", charts.fragility(state)))
    return figures


_VARIED = "Varied: its random variables. Held fixed: their distributions, and the formula."


def _findings_under_verdict(context: LimitStatesContext, results: Results) -> Iterator[Finding]:
    remedies = {
        "pass": NOTHING,
        "fail": "Strengthen it or lower its load, or gather evidence, as by a proof load.",
        "undecided": "Sample more closely, or gather more data.",
    }
    for entry in context.entries:
        if not entry.verdict:
            continue
        sure = "Not sure: the interval lies on both sides of the target."
        if is_decided := entry.verdict != "undecided":
            sure = "The interval lies on one side of the target."
        why = f"“{entry.name}”. {' '.join(entry.findings)}"
        sure = " ".join([sure, _VARIED, *entry.cautions])
        subject = f"the limit state “{entry.name}”"
        yield Finding(subject, entry.verdict, why, sure, remedies[entry.verdict], is_decided)


def _headline(summary: Summary) -> Iterator[str]:
    verdicts = {name: state["verdict"] for name, state in summary["limit_states"].items()}
    return wording.by_verdict("limit state", verdicts)


def _not_passing(summary: Summary) -> list[str]:
    verdicts = {name: state["verdict"] for name, state in summary["limit_states"].items()}
    return [f"the limit state {name}" for name in verdicts if verdicts[name] not in ("pass", None)]


SECTION = Section(
    "limit_states", "Limit states", context, show, _findings_under_verdict, _headline, _not_passing
)
