"""The branches of a logic tree: all of them, or a balanced sample when they are too many."""

import itertools
import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, Field

from withstand.core import draws
from withstand.core.settings import Amount, Settings, Text

_WEIGHT_TOLERANCE = 1e-3


class Option(Settings):
    """One of the alternative models of a choice in the logic tree."""

    weight: Annotated[Amount, Field(le=1)]
    """The degree of belief in this option. The weights of a choice sum to 1."""
    set: dict[Text, Any] = {}  # noqa: RUF012 - pydantic copies it
    """The keys of the study that it changes, `risk.percentile` among them."""


def _sums_to_one(options: dict[str, Option]) -> dict[str, Option]:
    total = sum(option.weight for option in options.values())
    if abs(total - 1) > _WEIGHT_TOLERANCE * 1.001:
        raise ValueError(f"its weights sum to {total:g}; they must sum to 1")
    return options


Choice = Annotated[dict[Text, Option], AfterValidator(_sums_to_one)]


@dataclass(frozen=True)
class BranchPath:
    """One path through the tree: an option for each choice."""

    choices: Mapping[str, str]
    weight: float

    @property
    def name(self) -> str:
        return " / ".join(self.choices.values()) or "base"


def count_branches(tree: Mapping[str, Choice]) -> int:
    return math.prod(
        sum(option.weight > 0 for option in options.values()) for options in tree.values()
    )


def branch_paths(tree: Mapping[str, Choice], most: int, seed: int) -> list[BranchPath]:
    """Return every path, or a Latin hypercube sample of `most`, with a dimension per choice."""
    weights = [
        {name: option.weight for name, option in options.items() if option.weight > 0}
        for options in tree.values()
    ]
    shares: Mapping[tuple[str, ...], float]
    if count_branches(tree) <= most:
        shares = {
            path: math.prod(weight_of[name] for weight_of, name in zip(weights, path, strict=True))
            for path in itertools.product(*weights)
        }
    else:
        columns = []
        for choice, weight_of in zip(tree, weights, strict=True):
            streams = draws.streams(seed, f"tree {choice}", "ab")
            shuffle, within = draws.uniform(streams, np.arange(most)).T
            quantiles = (np.argsort(shuffle) + within) / most * sum(weight_of.values())
            drawn = np.searchsorted(np.cumsum([*weight_of.values()])[:-1], quantiles)
            columns.append(np.array(list(weight_of))[drawn].tolist())
        shares = Counter(zip(*columns, strict=True))
    total = sum(shares.values())
    return [BranchPath(dict(zip(tree, path, strict=True)), shares[path] / total) for path in shares]
