"""Expert judgement in the report and the terminal. Rankings show their comparisons likewise."""

import html
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from rich.console import Console
from rich.text import Text

from withstand.analyses.experts.assess import PanelSummary, WeightsSummary
from withstand.analyses.experts.classical import (
    LEAST_ACCURACY,
    ClassicalSummary,
    ItemSummary,
    PoolSummary,
    RangeGap,
    Scores,
    Weighting,
    is_inaccurate,
)
from withstand.analyses.experts.pairwise import (
    MOST_INCONSISTENCY,
    WIDEST_SPREAD,
    ComparisonSummary,
    Misfit,
    QuestionSummary,
    describe_misfit,
)
from withstand.analyses.ranking.assess import RankingSummary
from withstand.core.errors import listing
from withstand.core.notes import counted
from withstand.report import wording
from withstand.report.charts import BLUE, INK, Figure, axes
from withstand.report.gallery import Chart, Gallery
from withstand.report.section import Section
from withstand.report.terminal import plain_table
from withstand.study.output.results import Results

METHODS = {
    "pairwise": "Comparisons in pairs (AHP)",
    "network": "Comparisons in a network (ANP)",
    "classical": "Cooke's classical model",
    "screening": "Screening by the six impacts of ST@STREST's table A.2",
}
_POOLS: dict[Weighting, str] = {
    "equal": "Equal weights",
    "global": "Global weights",
    "item": "Item weights",
    "global_optimised": "Global, optimised",
    "item_optimised": "Item, optimised",
}
_MOST_CHARTS, _MOST_NAMED, _LONGEST_LABEL = 6, 5, 20


class QuestionRow(NamedTuple):
    """One set of comparisons, in words."""

    under: str
    weights: str
    ratio: str
    doubt: str | None


@dataclass(frozen=True)
class Comparisons:
    """The answers behind a set of weights. A disagreement is its pair, `under` and ratios."""

    criteria: list[tuple[str, float]]
    misfit: str | None
    questions: list[QuestionRow]
    disagreements: list[tuple[str, str, str]]
    limit: float = MOST_INCONSISTENCY
    spread: float = WIDEST_SPREAD


class WeightsView(NamedTuple):
    """The options, heaviest first. `spans` has the range of each by the experts alone."""

    weights: list[tuple[str, float]]
    spans: dict[str, str]
    comparisons: Comparisons


@dataclass(frozen=True)
class ClassicalView:
    """A classical panel. `shown` are the best pool and the equal one, whose quantiles are given."""

    percentiles: str
    seeds: int
    shown: list[str]
    pools: list[tuple[str, list[str], float | None]]
    scores: list[tuple[str, list[str], float]]
    targets: list[tuple[str, ItemSummary, list[str], RangeGap | None]]
    charts: list[Chart]
    charts_in_all: int


@dataclass(frozen=True)
class PanelView:
    """One entry of `experts`."""

    name: str
    kind: str
    method: str
    experts: str
    finding: str
    doubts: list[str]
    details: ClassicalView | WeightsView


def context(results: Results, gallery: Gallery) -> list[PanelView]:
    return [
        PanelView(
            name=name,
            kind=panel["kind"],
            method=_method(panel),
            experts=named_experts(panel),
            finding=_finding(panel),
            doubts=_doubts(panel),
            details=_classical(panel, gallery.within(name, name))
            if panel["kind"] == "classical"
            else _weights(panel),
        )
        for name, panel in results.summary["experts"].items()
    ]


def show(results: Results, out: Console) -> None:
    for name, panel in results.summary["experts"].items():
        out.print(Text.assemble("\n", (f"Experts: {name}", "bold"), "  ", (_method(panel), "dim")))
        if panel["kind"] == "classical" and panel["global"]:
            table = plain_table("Pool", "Statistical accuracy", "Information", "Combined")
            for label, pool in pools_of(panel).items():
                table.add_row(*map(Text, (label, *_scores(pool))))
            out.print(table)
        else:
            out.print(Text(_finding(panel)))
        for doubt in _doubts(panel):
            out.print(Text(doubt, "yellow"))


def named_experts(summary: PanelSummary | RankingSummary) -> str:
    """Return those who answered, with their weights if these differ."""
    names = summary["experts"]
    if summary["kind"] == "pairwise" or summary["kind"] == "network":
        weights = summary["expert_weights"]
        if len(set(weights.values())) > 1:
            names = [f"{name} (weight {weights[name]:.1%})" for name in names]
    return listing(names, 30) if names else ""


def _method(panel: PanelSummary) -> str:
    count = len(panel["experts"])
    return METHODS[panel["kind"]] + (f", {counted(count, 'expert')}" if count else "")


def _finding(panel: PanelSummary) -> str:
    if panel["kind"] != "classical":
        weights = (f"{name} {weight:.1%}" for name, weight in _heaviest_first(panel["weights"]))
        return f"Weights: {listing(weights, _MOST_NAMED)}."
    if not panel["global"]:
        return "The experts are not scored, and have equal weights."
    label, pool = _best_pool(panel)
    accuracy, information, _ = _scores(pool)
    scores = f"statistical accuracy {accuracy}, information {information}"
    return f"The pool that scores best on the seed items: {label.lower()} ({scores})."


def _doubts(panel: PanelSummary) -> list[str]:
    if panel["kind"] != "classical":
        return comparison_doubts(panel)
    doubts, targets = [], panel["equal"]["distributions"]
    if is_inaccurate(_best_pool(panel)[1]):
        doubts.append(f"Even the best pool has a statistical accuracy below {LEAST_ACCURACY}.")
    if apart := sum(gap["item"] in targets for gap in panel["disagreements"]):
        doubts.append(f"The experts disagree on {counted(apart, 'target item')}.")
    return doubts


def pools_of(panel: ClassicalSummary) -> dict[str, PoolSummary]:
    return {label: pool for weighting, label in _POOLS.items() if (pool := panel[weighting])}


def _best_pool(panel: ClassicalSummary) -> tuple[str, PoolSummary]:
    return max(pools_of(panel).items(), key=lambda pool: round(pool[1]["combined"] or 0, 12))


def _scores(scores: Scores) -> list[str]:
    return [
        "none" if score is None else f"{score:.2f}" if score >= 0.01 else f"{score:.1e}"
        for score in (scores["statistical_accuracy"], scores["information"], scores["combined"])
    ]


def _classical(panel: ClassicalSummary, gallery: Gallery) -> ClassicalView:
    best_label, best = _best_pool(panel)
    shown = {best_label: best, _POOLS["equal"]: panel["equal"]}
    items, targets = panel["items"], list(panel["equal"]["distributions"])
    gaps = {gap["item"]: gap for gap in panel["disagreements"]}
    charted = sorted(targets or items, key=lambda name: name not in gaps)[:_MOST_CHARTS]

    def quantiles(name: str) -> list[str]:
        by_pool = ((pool["quantiles"][name] or {}).values() for pool in shown.values())
        return [" / ".join(map(wording.figure, values)) or "none" for values in by_pool]

    return ClassicalView(
        percentiles=" / ".join(f"{level:g}" for level in panel["percentiles"]),
        seeds=len(items) - len(targets),
        shown=list(shown),
        pools=[(label, _scores(pool), pool["cutoff"]) for label, pool in pools_of(panel).items()],
        scores=[
            (name, _scores(panel["scores"][name]), best["weights"][name])
            for name in panel["scores"]
        ],
        targets=[(name, items[name], quantiles(name), gaps.get(name)) for name in targets],
        charts=[gallery.add(name, name, _ranges(panel, name, shown)) for name in charted],
        charts_in_all=len(targets or items),
    )


def _ranges(panel: ClassicalSummary, name: str, pools: Mapping[str, PoolSummary]) -> Figure:
    """Return a line through the quantiles of each expert, and below them those of the pools."""
    item = panel["items"][name]
    rows = [(expert, values, False) for expert, values in item["answers"].items()]
    rows += [
        (label, pooled, True) for label in pools if (pooled := pools[label]["quantiles"][name])
    ]
    middle = ["diamond" if level == 50 else "line-ns-open" for level in panel["percentiles"]]
    traces = [
        {
            "x": list(values.values()),
            "y": [row] * len(values),
            "mode": "lines+markers",
            "line": {"color": INK if is_pool else BLUE, "width": 3 if is_pool else 1.5},
            "marker": {"symbol": middle, "size": 8},
            "text": [f"{level:g}%" for level in panel["percentiles"]],
            "hovertemplate": "%{text}: %{x:,.4~r}<extra></extra>",
        }
        for row, (_, values, is_pool) in enumerate(rows)
    ]
    is_log = item["scale"] == "log"
    layout = axes((item["unit"] or "In the question's unit") + ", log scale" * is_log, "")
    layout["margin"] |= {"t": 4}
    layout["xaxis"] |= {"type": "log", "minorloglabels": "complete"} if is_log else {}
    layout["yaxis"] |= {
        "range": [len(rows) - 0.5, -0.5],
        "showgrid": False,
        "tickfont": {"size": 12 if len(rows) < 12 else 9},
        "tickvals": list(range(len(rows))),
        "ticktext": [html.escape(label[:_LONGEST_LABEL]) + " " for label, *_ in rows],
    }
    return {"data": traces, "layout": layout | {"showlegend": False}}


def _weights(panel: WeightsSummary) -> WeightsView:
    alone, spans = [weights for weights in panel["by_expert"].values() if weights], {}
    for name in panel["weights"] if len(alone) > 1 else ():
        by_expert = [weights[name] for weights in alone]
        spans[name] = f"{min(by_expert):.0%} to {max(by_expert):.0%}"
    return WeightsView(_heaviest_first(panel["weights"]), spans, comparisons(panel))


def comparison_doubts(summary: ComparisonSummary) -> list[str]:
    """Return what a reader should know before using the weights."""
    doubts = []
    if inconsistent := sum(map(_is_inconsistent, summary["questions"])):
        doubts.append(f"Inconsistent answers in {counted(inconsistent, 'set')} of comparisons.")
    if disputed := len(summary["disagreements"]):
        doubts.append(f"The experts disagree on {counted(disputed, 'pair')}.")
    if missing := sum(len(question["missing"]) for question in summary["questions"]):
        doubts.append(f"{counted(missing, 'pair')} not compared.")
    return doubts


def comparisons(summary: ComparisonSummary) -> Comparisons:
    disagreements = []
    for pair in summary["disagreements"]:
        ratios = "; ".join(f"{name}: {_ratio(ratio)}" for name, ratio in pair["ratios"].items())
        disagreements.append((f"{pair['first']} to {pair['second']}", pair["under"], ratios))
    misfit = _misfit(summary["most_inconsistent"]) if summary["most_inconsistent"] else None
    questions = [_question_row(question) for question in summary["questions"]]
    return Comparisons(_heaviest_first(summary["criteria"]), misfit, questions, disagreements)


def _question_row(question: QuestionSummary) -> QuestionRow:
    weights = ", ".join(f"{name} {weight:.0%}" for name, weight in question["weights"].items())
    misfit, doubt = question["most_inconsistent"], None
    if misfit and misfit["consistency_ratio"] > MOST_INCONSISTENCY:
        doubt = f"Inconsistent. {_misfit(misfit)}"
    elif _is_inconsistent(question):
        doubt = "The answers of the group together are inconsistent."
    ratio = question["consistency_ratio"]
    ratio_text = "not testable" if ratio is None else f"{ratio:.3f}"
    return QuestionRow(question["under"], weights, ratio_text, doubt)


def _heaviest_first(weights: Mapping[str, float]) -> list[tuple[str, float]]:
    return sorted(weights.items(), key=lambda named: -named[1])


def _is_inconsistent(question: QuestionSummary) -> bool:
    ratios = question["consistency_ratio"], *question["consistency_by_expert"].values()
    return any((ratio or 0) > MOST_INCONSISTENCY for ratio in ratios)


def _misfit(misfit: Misfit) -> str:
    who = f"{misfit['expert']}, " if misfit["expert"] else ""
    source = f"{who}{misfit['place']}; consistency ratio {misfit['consistency_ratio']:.2f}"
    return f"Under {misfit['under']}, {describe_misfit(misfit)} ({source})."


def _ratio(ratio: float) -> str:
    return f"{ratio:.3g}" if ratio > 0.999 else f"1/{1 / ratio:.3g}"


SECTION = Section("experts", "Expert judgement", context, show)
