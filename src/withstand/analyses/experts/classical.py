"""The results of a classical panel: the experts' scores, and the pool under each weighting."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Literal, TypedDict

import numpy as np

from withstand.analyses.experts import cooke
from withstand.analyses.experts.panel import NamedPanel, read_panel
from withstand.analyses.experts.settings import ClassicalPanel
from withstand.core.arrays import Floats
from withstand.core.errors import Key, listing, refuse
from withstand.core.notes import Notes, counted

Weighting = Literal["equal", "global", "item", "global_optimised", "item_optimised"]
Quantiles = dict[str, float]
"""By percentile, as `p5`."""
LEAST_ACCURACY = 0.05
_USUAL_SEEDS = 8
_LOG_STEP = 0.02
"""Straight lines between points this close in the logarithm miss a value by under 0.005%."""
_MOST_POINTS = 1000
_LARGEST_LOG = 690


class Scores(TypedDict):
    """Each is None if no seed item is answered."""

    statistical_accuracy: float | None
    information: float | None
    combined: float | None


class ExpertScores(Scores):
    """One expert's scores."""

    seeds_answered: int


class Distribution(TypedDict):
    """A pooled distribution function, in the form that a study's random variables take."""

    distribution: Literal["quantiles"]
    probabilities: list[float]
    values: list[float]


class PoolSummary(Scores):
    """The experts pooled under one weighting, which Cooke calls a decision maker."""

    cutoff: float | None
    weights: dict[str, float]
    quantiles: dict[str, Quantiles | None]
    distributions: dict[str, Distribution | None]


class ItemSummary(TypedDict):
    """A question, with each expert's answer. A seed item has a `realization`."""

    question: str | None
    unit: str | None
    scale: str | None
    realization: float | None
    answers: dict[str, Quantiles]


class RangeGap(TypedDict):
    """An item on which the outer quantiles of two experts leave a gap between them."""

    item: str
    lowest: str
    highest: str
    pairs_apart: int
    pairs: int


_GlobalPool = TypedDict("_GlobalPool", {"global": PoolSummary | None})  # a keyword of Python


class ClassicalSummary(_GlobalPool):
    """A classical panel. With no seed items, `equal` is its only pool."""

    kind: Literal["classical"]
    experts: list[str]
    percentiles: list[float]
    scores: dict[str, ExpertScores]
    equal: PoolSummary
    item: PoolSummary | None
    global_optimised: PoolSummary | None
    item_optimised: PoolSummary | None
    items: dict[str, ItemSummary]
    disagreements: list[RangeGap]


def assess_classical(settings: ClassicalPanel, key: Key, notes: Notes) -> ClassicalSummary:
    elicited = read_panel(settings, key, notes)
    panel = elicited.panel
    for (name, item), ends in zip(elicited.items.items(), panel.ranges, strict=True):
        if not np.abs(ends).max() < (_LARGEST_LOG if item.scale == "log" else 1e300):
            raise refuse(key, f"the range of {name} is too wide to work with")
    scores = [cooke.score(panel, quantiles) for quantiles in panel.quantiles]
    _note_power(elicited, scores, key, notes)
    pools = _pools(elicited, scores, settings.cutoff or 0.0, key)
    _note_pools(pools, key, notes)
    _note_signs(elicited, key, notes)
    gaps = list(_disagreements(elicited))
    if apart := [gap["item"] for gap in gaps if gap["item"] not in elicited.truths]:
        notes.warn(
            key, f"some experts' ranges do not overlap, to be discussed: {listing(apart, 5)}"
        )
    return {
        "kind": settings.kind,
        "experts": list(elicited.experts),
        "percentiles": list(elicited.percentiles),
        "scores": {
            name: {**_scored(score), "seeds_answered": int(answered[panel.seeds].sum())}
            for name, score, answered in zip(elicited.experts, scores, panel.answered, strict=True)
        },
        "equal": pools["equal"],
        "global": pools.get("global"),
        "item": pools.get("item"),
        "global_optimised": pools.get("global_optimised"),
        "item_optimised": pools.get("item_optimised"),
        "items": {name: _item_summary(elicited, name) for name in elicited.items},
        "disagreements": gaps,
    }


def _pools(
    elicited: NamedPanel, scores: list[cooke.Score | None], least_accuracy: float, key: Key
) -> dict[str, PoolSummary]:
    """Global weights take an expert's mean information; item weights take that on each item."""
    panel = elicited.panel
    pools = {"equal": _pool(elicited, panel.answered.astype(float), None)}
    accuracy = np.array([score.statistical_accuracy if score else 0.0 for score in scores])
    if least_accuracy and not cooke.reaches(accuracy, least_accuracy).any():
        best = f"the best is {accuracy.max():.3g}" if any(scores) else "nobody is scored"
        raise refuse(key / "cutoff", f"no expert has an accuracy of {least_accuracy:g}; {best}")
    if accuracy.any():
        overall = np.array([score.combined if score else 0.0 for score in scores])
        by_item = np.nan_to_num([cooke.information(panel, answers) for answers in panel.quantiles])
        earned = {"global": overall[:, None] * panel.answered, "item": accuracy[:, None] * by_item}
        for name in earned:
            weights = cooke.above_cutoff(earned[name], accuracy, least_accuracy)
            cutoff = cooke.best_cutoff(panel, weights, accuracy)
            pools[name] = _pool(elicited, weights, least_accuracy)
            kept = cooke.above_cutoff(weights, accuracy, cutoff)
            pools[f"{name}_optimised"] = _pool(elicited, kept, cutoff)
    return pools


def _item_summary(elicited: NamedPanel, name: str) -> ItemSummary:
    item, answers = elicited.items[name], elicited.answers[name]
    return {
        "question": item.question,
        "unit": item.unit,
        "scale": item.scale,
        "realization": elicited.truths.get(name),
        "answers": {expert: _by_percentile(elicited, answers[expert].values) for expert in answers},
    }


def _by_percentile(elicited: NamedPanel, values: Sequence[float]) -> Quantiles:
    return dict(zip((f"p{level:g}" for level in elicited.percentiles), values, strict=True))


def _scored(score: cooke.Score | None) -> Scores:
    return {
        "statistical_accuracy": score.statistical_accuracy if score else None,
        "information": score.information if score else None,
        "combined": score.combined if score else None,
    }


def _pool(elicited: NamedPanel, weights: Floats, cutoff: float | None) -> PoolSummary:
    panel = elicited.panel
    quantiles = cooke.pooled_quantiles(panel, weights)
    totals = weights.sum(axis=0)
    shares = (weights / np.where(totals > 0, totals, 1)).sum(axis=1) / max((totals > 0).sum(), 1)
    by_item, distributions = {}, {}
    for index, (name, item) in enumerate(elicited.items.items()):
        corners, is_log = cooke.pooled(panel, index, weights[:, index]), item.scale == "log"
        values = np.exp(quantiles[index]) if is_log else quantiles[index]
        by_item[name] = _by_percentile(elicited, values.tolist()) if corners else None
        if not panel.seeds[index]:
            distributions[name] = _distribution(*corners, is_log=is_log) if corners else None
    return {
        **_scored(cooke.score(panel, quantiles)),
        "cutoff": cutoff,
        "weights": dict(zip(elicited.experts, shares.tolist(), strict=True)),
        "quantiles": by_item,
        "distributions": distributions,
    }


def _distribution(values: Floats, chances: Floats, *, is_log: bool) -> Distribution:
    """Return a distribution function that is linear between its points, which strictly rise."""
    if is_log:
        steps = min(math.ceil((values[-1] - values[0]) / _LOG_STEP), _MOST_POINTS)
        dense = np.union1d(values, np.linspace(values[0], values[-1], steps + 1))
        values, chances = np.exp(dense), np.interp(dense, values, chances)
    rises = (np.diff(values) > 0) & (np.diff(chances) > 0)
    kept = np.concatenate([[True], rises[1:], [True]])
    return {
        "distribution": "quantiles",
        "probabilities": chances[kept].tolist(),
        "values": values[kept].tolist(),
    }


def _note_power(
    elicited: NamedPanel, scores: list[cooke.Score | None], key: Key, notes: Notes
) -> None:
    size, seeds = elicited.panel.sample_size, int(elicited.panel.seeds.sum())
    if not seeds:
        notes.warn(key, "no item has a realization, so there are equal weights only")
        return
    if unscored := [
        name for name, score in zip(elicited.experts, scores, strict=True) if not score
    ]:
        notes.warn(key, f"only equal weights count those with no seed answer: {listing(unscored)}")
    if size < seeds:
        doubt = f"one expert answers only {size} of {seeds} seed items"
        notes.warn(key, f"{doubt}, so everyone's accuracy is tested as if there were {size}")
    if size < _USUAL_SEEDS:
        doubt = f"the scores rest on {counted(size, 'seed item')}"
        notes.warn(key, f"{doubt}; fewer than {_USUAL_SEEDS} hardly tell experts apart")


def _note_pools(pools: dict[str, PoolSummary], key: Key, notes: Notes) -> None:
    if poor := [name for name, pool in pools.items() if is_inaccurate(pool)]:
        doubt = f"the statistical accuracy of these pools is below {LEAST_ACCURACY}"
        notes.warn(key, f"{doubt}, so their ranges are not to be trusted: {listing(poor)}")
    by_pool = [pool["quantiles"] for pool in pools.values()]
    if empty := {name: None for by_item in by_pool for name in by_item if not by_item[name]}:
        doubt = f"no expert with weight answers {listing(empty)}"
        notes.warn(key, f"{doubt}; only equal weights pool them")


def is_inaccurate(pool: PoolSummary) -> bool:
    accuracy = pool["statistical_accuracy"]
    return accuracy is not None and accuracy < LEAST_ACCURACY


def _note_signs(elicited: NamedPanel, key: Key, notes: Notes) -> None:
    panel = elicited.panel
    is_linear = np.array([item.scale == "linear" for item in elicited.items.values()])
    is_positive = np.nanmin(panel.quantiles, axis=(0, 2)) >= 0
    dips = is_linear & is_positive & ~panel.seeds & (panel.ranges[:, 0] < 0)
    if names := list(itertools.compress(elicited.items, dips)):
        doubt = f"no answer on {listing(names)} is negative, yet the distributions reach below 0"
        notes.warn(key, f"{doubt}; `scale: log` keeps a quantity positive")


def _disagreements(elicited: NamedPanel) -> Iterator[RangeGap]:
    for item in elicited.items:
        answers = list(elicited.answers[item].values())
        pairs = itertools.permutations(answers, 2)
        if apart := sum(low.values[-1] < high.values[0] for low, high in pairs):
            yield {
                "item": item,
                "lowest": min(answers, key=lambda answer: answer.values[-1]).expert,
                "highest": max(answers, key=lambda answer: answer.values[0]).expert,
                "pairs_apart": apart,
                "pairs": math.comb(len(answers), 2),
            }
