"""The order in which to test infrastructures, in the report and in the terminal."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from rich.console import Console
from rich.text import Text

from withstand.analyses.ranking.assess import WIDEST_FACTOR, ComparedSummary, RankingSummary
from withstand.analyses.ranking.settings import LEVELS
from withstand.core.errors import listing
from withstand.core.notes import counted
from withstand.report.gallery import Gallery
from withstand.report.section import Section
from withstand.report.sections.experts import (
    METHODS,
    Comparisons,
    comparison_doubts,
    comparisons,
    named_experts,
)
from withstand.report.terminal import plain_table
from withstand.study.output.results import Results

_MOST_PRINTED, _MOST_NAMED = 10, 3


class InfrastructureRow(NamedTuple):
    """`share` is its score over the highest; `ranks` and `levels` are those in the trials."""

    name: str
    rank: int
    score: str
    share: float
    ranks: str
    level: str | None
    levels: str
    impacts: dict[str, int]


class Trials(NamedTuple):
    """How a ranking by comparisons was tried, and the answers that it rests on."""

    number: str
    reorderings: list[tuple[str, str]]
    tipping_points: list[str]
    comparisons: Comparisons


@dataclass(frozen=True)
class RankingView:
    """One entry of `ranking`. A screening has no `trials` to list."""

    name: str
    method: str
    experts: str
    first: str
    levels: str
    stability: str
    doubts: list[str]
    rows: list[InfrastructureRow]
    trials: Trials | None


def context(results: Results, gallery: Gallery) -> list[RankingView]:
    return [_view(name, ranking) for name, ranking in results.summary["ranking"].items()]


def show(results: Results, out: Console) -> None:
    for name, ranking in results.summary["ranking"].items():
        view = _view(name, ranking)
        out.print(Text.assemble("\n", (f"Ranking: {name}", "bold"), "  ", (view.method, "dim")))
        table = plain_table("Rank", "Infrastructure", "Score", "Ranks in the trials", "Level")
        for row in view.rows[:_MOST_PRINTED]:
            cells = str(row.rank), row.name, row.score, row.ranks, row.level or "none set"
            table.add_row(*map(Text, cells))
        out.print(table)
        if len(view.rows) > _MOST_PRINTED:
            out.print(f"The report has {len(view.rows) - _MOST_PRINTED:,} more.")
        out.print(Text(" ".join((view.stability, *view.doubts))))


def _view(name: str, ranking: RankingSummary) -> RankingView:
    ranked, levels = ranking["infrastructures"], ranking["levels"]
    first = [leader for leader in ranked if ranked[leader]["rank"] == 1]
    rows = [
        InfrastructureRow(
            name=infrastructure,
            rank=row["rank"],
            score=format(row["score"], "g" if ranking["kind"] == "screening" else ".3f"),
            share=row["score"] / ranked[first[0]]["score"],
            ranks=_span(row["rank_range"]),
            level=row["level"],
            levels=_span(row["level_range"]),
            impacts=row.get("impacts", {}),
        )
        for infrastructure, row in ranked.items()
    ]
    return RankingView(
        name=name,
        method=METHODS[ranking["kind"]],
        experts=named_experts(ranking),
        first=listing(first, _MOST_NAMED),
        levels=", ".join(f"{level} from {levels[level]:g}" for level in LEVELS if level in levels),
        stability=_stability(ranking, first),
        doubts=[] if ranking["kind"] == "screening" else comparison_doubts(ranking),
        rows=rows,
        trials=None if ranking["kind"] == "screening" else _trials(ranking, first),
    )


def _span(ends: Sequence[object]) -> str:
    return " to ".join(map(str, dict.fromkeys(ends)))


def _stability(ranking: RankingSummary, first: Sequence[str]) -> str:
    if ranking.get("trials") == 0:
        return "With one criterion and one set of answers, there is no trial of the order."
    if ranking["is_stable"]:
        return "The order holds in every trial."
    ranges = {name: row["rank_range"] for name, row in ranking["infrastructures"].items()}
    if all(ranges[name][1] == 1 for name in first):
        return "No trial puts another ahead of the first, but some change the order otherwise."
    rivals = [name for name, (best, _) in ranges.items() if best == 1]
    return f"First place is in doubt: each of {listing(rivals, 5)} holds it in some trials."


def _trials(ranking: ComparedSummary, first: Sequence[str]) -> Trials:
    points = [
        f"At {point['factor']:.2f} times the weight of {point['criterion']}, "
        f"{point['first']} comes first."
        for point in ranking["tipping_points"][:_MOST_NAMED]
    ]
    if not points and len(first) == 1 and len(ranking["criteria"]) > 1:
        points = [
            f"No change of one weight by a factor of up to {WIDEST_FACTOR} puts another first."
        ]
    reorderings = [(trial, listing(order)) for trial, order in ranking["reorderings"].items()]
    return Trials(counted(ranking["trials"], "trial"), reorderings, points, comparisons(ranking))


SECTION = Section("ranking", "What to test first", context, show)
