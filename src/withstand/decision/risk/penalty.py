"""The penalty for too little detail: its factor, and what it does to losses (ST@STREST, 3.6)."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Annotated, Literal, Self, TypedDict

import numpy as np
from pydantic import Field, PlainValidator, model_validator

from withstand.core.arrays import Floats, sum_by
from withstand.core.detail import DETAILS, FACTORS, Detail, factor_between
from withstand.core.errors import Key, refuse
from withstand.core.lazy import lazy_imports
from withstand.core.notes import Notes
from withstand.core.settings import Amount, Positive, Settings, Text, number, shorthand
from withstand.decision.risk.losses import Losses

with lazy_imports():
    from scipy.special import ndtr

TARGETS = {"1a": 0, "2a": 0, "2b": 1, "2c": 2, "2d": 2, "3c": 2, "3d": 2}
"""Table 3.14: the detail that each level asks for, as an index into `DETAILS`."""


def _detail(value: object) -> float | str:
    if isinstance(value, str) and value.lower() in DETAILS:
        return value.lower()
    if isinstance(value, str) or not 0 <= number(value) <= 1:
        raise ValueError("expected moderate, high or advanced, or a number from 0 to 1")
    return number(value)


_Detail = Annotated[float | str, PlainValidator(_detail, json_schema_input_type=float | str)]


class Layer(Settings):
    """One part of a step, such as the source model. A bare level stands for it."""

    level: _Detail
    """Its detail: `moderate`, `high` or `advanced`, or a number from 0 to 1."""
    weight: Positive = 1.0
    """Its weight relative to the step's other layers."""


class Step(Settings):
    """A step of the analysis, such as the hazard, the vulnerability or the risk."""

    layers: Annotated[
        dict[Text, Annotated[Layer, shorthand("level", float | str | Layer)]], Field(min_length=1)
    ]
    """By name."""
    weight: Positive | None = None
    """The steps' weights sum to 1; by default they are equal."""


def _weights_sum_to_one(steps: Mapping[str, Step] | None) -> None:
    weights = [step.weight for step in (steps or {}).values()]
    if any(weights) and not (all(weights) and math.isclose(_sum(weights), 1, abs_tol=1e-3)):
        raise ValueError(f"the weights of its steps sum to {_sum(weights):g}; expected 1")


def _sum(weights: Iterable[float | None]) -> float:
    return sum(weight or 0.0 for weight in weights)


class HazardDetail(Settings):
    """The detail of one hazard's analysis."""

    steps: Annotated[dict[Text, Step], Field(min_length=1)]
    """By name."""
    weight: Positive = 1.0
    """Its weight relative to the other hazards."""

    @model_validator(mode="after")
    def _is_weighted(self) -> Self:
        _weights_sum_to_one(self.steps)
        return self


class Penalty(Settings):
    """The study's level of detail, which is compared with the target of its level."""

    effective: _Detail | None = None
    """The level of detail as a whole."""
    steps: Annotated[dict[Text, Step], Field(min_length=1)] | None = None
    """In place of `effective`: the detail of each step of the analysis (equation 3.10)."""
    hazards: Annotated[dict[Text, HazardDetail], Field(min_length=1)] | None = None
    """In place of `effective`: the detail of the steps for each hazard (equation 3.11)."""
    target: Detail | None = None
    """The level of detail that is required; by default that of the risk's `level`."""
    scale: tuple[Amount, Amount, Amount] = (0.2, 0.4, 0.7)
    """The numbers at which moderate, high and advanced begin."""
    bound: Literal["lower", "upper"] = "lower"
    """Compare a numeric detail with the target's lower bound (equation 3.12) or its upper
    (3.13)."""
    factors: tuple[Amount, Amount, Amount] = FACTORS
    """For detail in words, three penalty factors: for moderate where high is required, for high
    where advanced is, and for moderate where advanced is."""
    reference: dict[Text, Positive] = {}  # noqa: RUF012 - pydantic copies it
    """By indicator: the loss at which the penalty vanishes; by default one unit."""
    maximum: dict[Text, Positive] = {}  # noqa: RUF012
    """By indicator: the largest loss that is possible; by default there is none."""

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if [self.effective, self.steps, self.hazards].count(None) != 2:
            raise ValueError("expected one of `effective`, `steps` and `hazards`")
        if not self.scale[0] < self.scale[1] < self.scale[2] <= 1:
            raise ValueError("expected a `scale` that rises, up to 1")
        if len({isinstance(level, str) for level in self.levels()}) > 1:
            raise ValueError("has levels both in words and in numbers; expected one kind")
        in_words = isinstance(self.levels()[0], str)
        for name in ("scale", "bound") if in_words else ("factors",):
            if name in self.model_fields_set:
                kind = "words" if in_words else "numbers"
                raise ValueError(f"`{name}` has no meaning for levels in {kind}; remove it")
        _weights_sum_to_one(self.steps)
        return self

    def by_hazard(self) -> list[HazardDetail]:
        return [HazardDetail(steps=self.steps)] if self.steps else [*(self.hazards or {}).values()]

    def levels(self) -> list[float | str]:
        steps = (step for hazard in self.by_hazard() for step in hazard.steps.values())
        of_layers = [layer.level for step in steps for layer in step.layers.values()]
        return of_layers if self.effective is None else [self.effective]


class PenaltySummary(TypedDict):
    """The level of detail that is asked for, the one that is reached, and the penalty factor."""

    target: Detail
    effective: float | str
    factor: float


def penalty_factor(penalty: Penalty, level: str, key: Key, notes: Notes) -> PenaltySummary:
    target = DETAILS.index(penalty.target) if penalty.target else TARGETS[level]
    levels = penalty.levels()
    if isinstance(levels[0], str):
        counts = Counter(levels)
        modes = [name for name in DETAILS if counts[name] == max(counts.values())]
        if len(modes) > 1:
            notes.assume(key, f"{' and '.join(modes)} are as frequent; the lowest is taken")
        if any(_has_weights(penalty)):
            notes.warn(key, "has levels in words, of which the most frequent counts, not weights")
        factor = factor_between(modes[0], DETAILS[target], penalty.factors)
        return {"target": DETAILS[target], "effective": modes[0], "factor": factor}
    hazards = penalty.by_hazard()
    effective = _weighted(hazards) if hazards else float(levels[0])
    bound = (*penalty.scale, 1.0)[target + (penalty.bound == "upper")]
    factor = round(max(bound - effective, 0.0), 12)
    return {"target": DETAILS[target], "effective": effective, "factor": factor}


def _has_weights(penalty: Penalty) -> Iterator[bool]:
    """Yield for each hazard, step and layer whether it is given a weight."""
    for hazard in penalty.by_hazard():
        layers = (layer for step in hazard.steps.values() for layer in step.layers.values())
        for part in (hazard, *hazard.steps.values(), *layers):
            yield "weight" in part.model_fields_set


def _weighted(hazards: list[HazardDetail]) -> float:
    """Return the weighted mean of weighted means of equations 3.10 and 3.11."""

    def mean(pairs: Iterable[tuple[float, float | None]]) -> float:
        values, weights = zip(*((value, weight or 1.0) for value, weight in pairs), strict=True)
        return float(np.average(values, weights=weights))

    def of_step(step: Step) -> float:
        return mean((float(layer.level), layer.weight) for layer in step.layers.values())

    return mean(
        (mean((of_step(step), step.weight) for step in hazard.steps.values()), hazard.weight)
        for hazard in hazards
    )


_MOST_NODES, _GRID = 400, 4000


@dataclass(frozen=True, eq=False)
class PenalisedLoss:
    """Spreads each loss l lognormally, by `factor * |ln(l / reference)|` (3.15 to 3.18)."""

    nodes: Floats
    """The losses before the penalty, between which others are interpolated."""
    grid: Floats
    shares: Floats
    """By node: the share of its rate that goes to each loss of the grid."""

    @classmethod
    def of(
        cls, losses: Floats, factor: float, reference: float, maximum: float, key: Key
    ) -> "PenalisedLoss":
        nodes = np.unique(losses[losses > 0])
        if not len(nodes):
            return cls(np.ones(1), np.ones(1), np.ones((1, 1)))
        if nodes[-1] > maximum * (1 + 1e-9):
            raise refuse(key, f"is {maximum:g}, but a simulation has a loss of {nodes[-1]:g}")
        if len(nodes) > _MOST_NODES:
            nodes = np.geomspace(max(nodes[0], 1e-9 * nodes[-1]), nodes[-1], _MOST_NODES)
        logs, top = np.log(nodes)[:, None], math.log(maximum)
        sigma = np.maximum(factor * np.abs(logs - math.log(reference)), 1e-12)
        # A second moment comes mostly from 2 sigma**2 above the median, so the grid covers that.
        low, high = (logs - 6 * sigma).min(), min((logs + 6 * sigma + 2 * sigma**2).max(), top, 150)
        edges = np.linspace(low - 1e-6, high + 1e-6, _GRID + 1)
        beyond = ndtr((logs - edges) / sigma)
        shares = -np.diff(beyond, axis=1) / (beyond[:, :1] - beyond[:, -1:])
        # A loss that hardly spreads stays exactly where it is.
        stays = sigma[:, 0] < 0.3 * (edges[1] - edges[0])
        grid = np.append(np.exp((edges[:-1] + edges[1:]) / 2), nodes[stays])
        shares = np.hstack([shares * ~stays[:, None], np.eye(len(nodes))[:, stays]])
        order = np.argsort(grid)
        return cls(nodes, grid[order], shares[:, order])

    def __call__(self, losses: Losses) -> Losses:
        is_loss = losses.value > 0
        place = np.interp(losses.value[is_loss], self.nodes, np.arange(len(self.nodes)))
        node, upper_share = np.divmod(place, 1.0)
        nodes = np.append(node, node + 1).astype(np.int64).clip(max=len(self.nodes) - 1)
        rate = losses.rate[is_loss]
        rates = sum_by(
            nodes, np.append(rate * (1 - upper_share), rate * upper_share), len(self.nodes)
        )
        value = np.append(losses.value[~is_loss], self.grid)
        spread = np.einsum("n,ng", rates, self.shares)
        return Losses(value, np.append(losses.rate[~is_loss], spread))
