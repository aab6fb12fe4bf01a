"""Numbers that are uncertain, and so are tabulated by percentile. A higher one is weaker."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator

from withstand.core.errors import Key, listing, refuse
from withstand.core.lazy import lazy_imports
from withstand.core.notes import Notes
from withstand.core.settings import number, number_key

with lazy_imports():
    from scipy.special import ndtri

Uncertain = float | dict[float, float]


def percentile_key(value: object) -> float:
    percentile = number_key(value)
    if not 0 < percentile < 100:
        raise ValueError(f"expected percentiles between 0 and 100, such as 95, not {percentile:g}")
    return percentile


def _uncertain(is_valid: Callable[[float], bool], expected: str) -> PlainValidator:
    def checked(value: object) -> float:
        if not is_valid(parsed := number(value)):
            raise ValueError(f"expected {expected}")
        return parsed

    def validate(value: Any) -> Uncertain:
        if isinstance(value, Mapping) and value:
            return dict(sorted((percentile_key(at), checked(given)) for at, given in value.items()))
        return checked(value)

    return PlainValidator(validate, json_schema_input_type=float | dict[str, float])


UncertainAmount = Annotated[Uncertain, _uncertain(lambda value: value >= 0, "0 or more")]
UncertainPositive = Annotated[Uncertain, _uncertain(lambda value: value > 0, "more than 0")]
UncertainShare = Annotated[Uncertain, _uncertain(lambda value: 0 <= value <= 1, "a share, 0 to 1")]


@dataclass(frozen=True, eq=False)
class Percentile:
    """The percentile that a stress test asks for."""

    value: float
    notes: Notes
    extrapolates: bool = False
    """Whether a table is continued beyond its ends, as a percentile that is drawn needs."""

    @property
    def score(self) -> float:
        return float(ndtri(self.value / 100))

    def between(self, tabulated: Mapping[float, object], key: Key) -> tuple[float, float, float]:
        """Return the tabulated percentiles on either side, and the weight of the upper one."""
        if self.value in tabulated:
            return self.value, self.value, 0.0
        known = sorted(tabulated)
        if self.extrapolates and len(known) == 1:
            return known[0], known[0], 0.0
        is_within = known[0] < self.value < known[-1]
        if not is_within and not self.extrapolates:
            given = f"is given for percentile {listing(f'{at:g}' for at in known)}"
            raise refuse(key, f"{given}, but {self.value:g} is needed; add it to the table")
        upper = int(np.searchsorted(known, self.value).clip(1, len(known) - 1))
        low, high = ndtri(known[upper - 1] / 100), ndtri(known[upper] / 100)
        model = ".".join(key.split(".")[:2])
        how = "interpolated" if is_within else "extrapolated"
        self.notes.assume(model, f"percentile {self.value:g} is {how} in its normal score")
        return known[upper - 1], known[upper], float((self.score - low) / (high - low))

    def of(self, uncertain: Uncertain, key: Key, *, weaker_is_less: bool | None = False) -> float:
        """Return a number at this percentile. Between two, it is taken as lognormal."""
        if not isinstance(uncertain, dict):
            return uncertain
        rises = np.diff(list(uncertain.values()))
        if weaker_is_less is not None and (rises > 0 if weaker_is_less else rises < 0).any():
            self.notes.warn(
                key, "is stronger at a higher percentile; expected weaker. Used as given"
            )
        lower, upper, weight = self.between(uncertain, key)
        low, high = uncertain[lower], uncertain[upper]
        if weight == 0 or min(low, high) == 0:
            return max(low + weight * (high - low), 0.0)
        return low * math.exp(weight * math.log(high / low))
