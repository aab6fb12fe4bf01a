"""Weights from a group's comparisons in pairs, their consistency, and where experts disagree.

This is Saaty's (1980) eigenvector method, on the geometric mean of the experts' ratios. In a matrix
of `ratios`, [a, b] is how many times a outweighs b, or NaN if the two are not compared.
"""

import itertools
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TypedDict

import numpy as np
from scipy.sparse.csgraph import connected_components

from withstand.analyses.experts.comparisons import Answer, AnswersByQuestion
from withstand.analyses.experts.respondents import respondents
from withstand.analyses.experts.structure import (
    LocalWeights,
    Question,
    Structure,
    Weights,
    synthesise,
)
from withstand.core.arrays import Floats, Integers
from withstand.core.errors import Key, Problems, listing
from withstand.core.notes import Notes, counted

MOST_INCONSISTENCY = 0.1
"""Saaty's limit on the consistency ratio."""
WIDEST_SPREAD = 4
"""Experts disagree on a pair where one's ratio is more than this many times another's."""
_RANDOM_INDEX = (0, 0, 0.52, 0.89, 1.11, 1.25, 1.35, 1.40, 1.45, 1.49, 1.52, 1.54, 1.56, 1.58, 1.59)
"""By size, from 1 (Saaty and Tran 2007). Larger matrices take the last, which is strict."""


class Misfit(TypedDict):
    """The answer that fits an expert's others least, and the ratio that those imply."""

    place: str
    expert: str | None
    under: str
    first: str
    second: str
    ratio: float
    implied: float | None
    tied_with: list[str]
    consistency_ratio: float


class Consistency(TypedDict):
    """The ratio is None where no answer can be checked against others."""

    consistency_index: float
    consistency_ratio: float | None
    most_inconsistent: Misfit | None


class QuestionSummary(Consistency):
    """One set of comparisons. `missing` are the pairs that nobody compares."""

    under: str
    weights: Weights
    consistency_by_expert: dict[str, float | None]
    missing: list[str]


class Disagreement(TypedDict):
    """A pair with ratios, by expert, that lie more than `WIDEST_SPREAD` apart."""

    under: str
    first: str
    second: str
    ratios: dict[str, float]


class ComparisonSummary(Consistency):
    """What panels and rankings report alike. The consistency is that of the worst question."""

    experts: list[str]
    expert_weights: Weights
    criteria: Weights
    by_expert: dict[str, Weights | None]
    disagreements: list[Disagreement]
    questions: list[QuestionSummary]


def local_weights(answers: AnswersByQuestion, experts: Collection[str]) -> LocalWeights | None:
    """Return the weights within each question by these experts, if they have linked everything."""
    weights = {}
    for question, by_expert in answers.items():
        chosen = [answer for answer in _everyone(by_expert) if answer.expert in experts]
        if linked_parts(ratios := _ratios(question, chosen)).any():
            return None
        weights[question] = priorities(ratios).weights
    return weights


def weigh_comparisons(
    structure: Structure, answers: AnswersByQuestion, key: Key, notes: Notes
) -> tuple[Weights, ComparisonSummary]:
    """Return the weights of the options, and what they rest on."""
    every_answer = [answer for by_expert in answers.values() for answer in _everyone(by_expert)]
    experts = respondents((answer.place, answer.expert) for answer in every_answer)
    _check_linked(answers, key)
    questions = {
        question: _question_summary(question, by_expert, experts, key, notes)
        for question, by_expert in answers.items()
    }
    local = {asked: np.array(list(questions[asked]["weights"].values())) for asked in questions}
    weights, criteria = synthesise(structure, local)
    alone = {name: local_weights(answers, [name]) for name in experts if name}
    worst = max(questions.values(), key=_inconsistency)
    misfits = [misfit for summary in questions.values() if (misfit := summary["most_inconsistent"])]
    disputed = [pair for asked in answers for pair in _disagreements(asked, answers[asked])]
    if disputed:
        pairs = (f"{pair['first']} to {pair['second']} under {pair['under']}" for pair in disputed)
        count = counted(len(disputed), "pair")
        notes.warn(key, f"the experts disagree on {count}, to be discussed: {listing(pairs, 3)}")
    shares = {answer.expert: answer.weight for answer in every_answer if answer.expert}
    return weights, {
        "experts": [name for name in experts if name],
        "expert_weights": {name: share / sum(shares.values()) for name, share in shares.items()},
        "criteria": criteria,
        "consistency_index": worst["consistency_index"],
        "consistency_ratio": worst["consistency_ratio"],
        "most_inconsistent": max(misfits, key=_inconsistency, default=None),
        "by_expert": {
            name: synthesise(structure, theirs)[0] if theirs else None
            for name, theirs in alone.items()
        },
        "disagreements": disputed,
        "questions": list(questions.values()),
    }


def describe_misfit(misfit: Misfit) -> str:
    words = f"{misfit['first']} to {misfit['second']} is {misfit['ratio']:.3g}"
    if misfit["implied"] is not None:
        words += f", where the other answers imply {misfit['implied']:.3g}"
    if misfit["tied_with"]:
        words += f"; it ties with {listing(misfit['tied_with'], 3)}"
    return words


def _inconsistency(summary: QuestionSummary | Misfit) -> float:
    return -1.0 if summary["consistency_ratio"] is None else summary["consistency_ratio"]


def _ratios(question: Question, answers: Sequence[Answer]) -> Floats:
    """Return each pair's weighted geometric mean, which keeps the matrix reciprocal."""
    at = {name: index for index, name in enumerate(question.among)}
    logs, weights = np.zeros((len(at), len(at))), np.zeros((len(at), len(at)))
    for answer in answers:
        logs[at[answer.first], at[answer.second]] += answer.weight * math.log(answer.ratio)
        weights[at[answer.first], at[answer.second]] += answer.weight
    weights = weights + weights.T + np.eye(len(at))
    return np.asarray(np.exp((logs - logs.T) / np.where(weights > 0, weights, np.nan)))


def _everyone(by_expert: Mapping[str, list[Answer]]) -> list[Answer]:
    return [answer for given in by_expert.values() for answer in given]


def _check_linked(answers: AnswersByQuestion, key: Key) -> None:
    problems = Problems()
    for question, by_expert in answers.items():
        parts = linked_parts(_ratios(question, _everyone(by_expert)))
        if parts.any():
            names = np.array(question.among)
            sides = f"({listing(names[parts == 0])}) with any of ({listing(names[parts > 0])})"
            problems.add(key, f"under '{question.under}', no answer compares any of {sides}")
    problems.raise_any()


def _question_summary(
    question: Question,
    by_expert: Mapping[str, list[Answer]],
    experts: Sequence[str],
    key: Key,
    notes: Notes,
) -> QuestionSummary:
    ratios = _ratios(question, _everyone(by_expert))
    group, under = priorities(ratios), f"under '{question.under}'"
    missing = [
        f"{question.among[a]} to {question.among[b]}"
        for a, b in np.argwhere(np.triu(np.isnan(ratios)))
    ]
    if missing:
        doubt = f"{under}, nobody compares {listing(missing, 4)}"
        notes.warn(key, f"{doubt}; the other answers stand in, by Harker's method")
    pairs = math.comb(len(question.among), 2) - len(missing)
    if short := [name for name in experts if len(by_expert.get(name, ())) < pairs]:
        doubt = f"{under}, some answers of {listing(short)} are missing"
        notes.warn(key, f"{doubt}; each pair takes the mean of those who compared it")
    consistency = {
        name: _consistency(question, said, ratios, notes) for name, said in by_expert.items()
    }
    if len(by_expert) > 1 and (group.consistency_ratio or 0) > MOST_INCONSISTENCY:
        doubt = f"{under}, the group's consistency ratio is {group.consistency_ratio:.2f}"
        notes.warn(key, f"{doubt}, above {MOST_INCONSISTENCY}")
    misfits = [misfit for _, misfit in consistency.values() if misfit]
    return {
        "under": question.under,
        "weights": dict(zip(question.among, group.weights.tolist(), strict=True)),
        "consistency_index": group.consistency_index,
        "consistency_ratio": group.consistency_ratio,
        "consistency_by_expert": {name: ratio for name, (ratio, _) in consistency.items() if name},
        "most_inconsistent": max(misfits, key=_inconsistency, default=None),
        "missing": missing,
    }


def _consistency(
    question: Question, answers: Sequence[Answer], group: Floats, notes: Notes
) -> tuple[float | None, Misfit | None]:
    """Return one expert's consistency ratio, and the answer that fits their others least."""
    if linked_parts(ratios := _ratios(question, answers)).any():
        return None, None
    alone = priorities(ratios)
    pairs = least_fitting(ratios, alone.weights)
    if not alone.consistency_ratio or not pairs:
        return alone.consistency_ratio, None
    # Of answers that fit equally badly, the one furthest from the group is the likeliest slip.
    pairs.sort(key=lambda pair: -round(abs(math.log(ratios[pair] / group[pair])), 9))
    by_pair = {frozenset((answer.first, answer.second)): answer for answer in answers}
    worst, *tied = [by_pair[frozenset(question.among[at] for at in pair)] for pair in pairs]
    misfit: Misfit = {
        "place": str(worst.place),
        "expert": worst.expert or None,
        "under": question.under,
        "first": worst.first,
        "second": worst.second,
        "ratio": worst.ratio,
        "implied": implied_ratio(ratios, *map(question.among.index, (worst.first, worst.second))),
        "tied_with": [f"{answer.first} to {answer.second}" for answer in tied],
        "consistency_ratio": alone.consistency_ratio,
    }
    if alone.consistency_ratio > MOST_INCONSISTENCY:
        whose = f" of {worst.expert}" if worst.expert else ""
        notes.warn(
            worst.place,
            f"the consistency ratio{whose} under '{question.under}' is "
            f"{alone.consistency_ratio:.2f}, above {MOST_INCONSISTENCY}. "
            f"This answer fits least: {describe_misfit(misfit)}",
        )
    return alone.consistency_ratio, misfit


def _disagreements(
    question: Question, by_expert: Mapping[str, list[Answer]]
) -> Iterator[Disagreement]:
    matrices = {name: _ratios(question, answers) for name, answers in by_expert.items()}
    for (a, first), (b, second) in itertools.combinations(enumerate(question.among), 2):
        said = {name: float(ratios[a, b]) for name, ratios in matrices.items() if ratios[a, b] > 0}
        if said and max(said.values()) > WIDEST_SPREAD * (1 + 1e-9) * min(said.values()):
            yield {"under": question.under, "first": first, "second": second, "ratios": said}


@dataclass(frozen=True, eq=False)
class Priorities:
    """`consistency_ratio` is None where no answer can be checked against others."""

    weights: Floats
    consistency_index: float
    consistency_ratio: float | None


def linked_parts(ratios: Floats) -> Integers:
    """Return each thing's connected component. No answer compares across components."""
    return np.asarray(connected_components(~np.isnan(ratios), directed=False)[1], dtype=np.int64)


def priorities(ratios: Floats) -> Priorities:
    """Return the principal eigenvector. A missing ratio is that of the weights (Harker 1987)."""
    size, missing = len(ratios), np.isnan(ratios)
    values, vectors = np.linalg.eig(np.nan_to_num(ratios) + np.diag(missing.sum(axis=1)))
    principal = np.argmax(values.real)
    weights = np.abs(vectors[:, principal].real)
    index = max(round(float(values.real[principal] - size) / (size - 1), 12), 0.0) + 0.0
    # Only answers beyond a spanning tree can disagree, and the random index is nearly in
    # proportion to them (Ágoston and Csató 2022).
    most = (size - 1) * (size - 2) // 2
    spare = most - int(missing.sum()) // 2
    random = _RANDOM_INDEX[min(size, len(_RANDOM_INDEX)) - 1]
    ratio = index / (random * spare / most) if spare else None
    return Priorities(weights / weights.sum(), index, ratio)


def least_fitting(ratios: Floats, weights: Floats) -> list[tuple[int, int]]:
    """Return the pairs whose ratio is furthest from that of the weights. Of three, all tie."""
    misfit = np.triu(np.nan_to_num(np.abs(np.log(ratios * weights / weights[:, None]))))
    worst = np.argwhere(misfit > max(misfit.max() * (1 - 1e-6), 1e-9))
    return [(int(first), int(second)) for first, second in worst]


def implied_ratio(ratios: Floats, first: int, second: int) -> float | None:
    """Return the ratio that the other answers imply for a pair, if they link it."""
    others = ratios.copy()
    others[first, second] = others[second, first] = np.nan
    if linked_parts(others).any():
        return None
    weights = priorities(others).weights
    return float(weights[first] / weights[second])
