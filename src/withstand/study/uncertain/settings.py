"""An entry under `uncertain`."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Annotated, Literal, Self

from pydantic import Field, PlainValidator, model_validator

from withstand.analyses.limit_states.settings import ByParameters, RandomVariable, Share
from withstand.core.settings import (
    Number,
    Positive,
    Settings,
    Text,
    Texts,
    number,
    number_key,
    shorthand,
)

Value = float | str
KnownDoubt = Literal["flood_fit", "fragility", "map_depth", "library_costs", "ground_motion"]
_WEIGHT_TOLERANCE = 1.001e-3
_PARAMETERS = ("distribution", "mean", "sd", "low", "high", "probabilities", "values")


def _value(written: object) -> Value:
    """Return a number or a name. JSON, and some editors, quote a number that is a key."""
    if isinstance(written, str):
        with suppress(ValueError):
            return number_key(written)
        return written
    try:
        return number(written)
    except ValueError:
        raise ValueError("expected numbers, names or paths of files") from None


def _values(written: object) -> dict[Value, float] | tuple[Value, ...]:
    if isinstance(written, list | tuple) and written:
        return tuple(map(_value, written))
    if not isinstance(written, Mapping) or not written:
        raise ValueError("expected each value with its weight, as {1: 0.3, 2: 0.7}, or a list")
    weights = {_value(value): number(weight) for value, weight in written.items()}
    if min(weights.values()) < 0:
        raise ValueError("expected weights of 0 or more")
    if abs((total := sum(weights.values())) - 1) > _WEIGHT_TOLERANCE:
        raise ValueError(f"its weights sum to {total:g}; they must sum to 1")
    return weights


_Values = Annotated[
    dict[Value, float] | tuple[Value, ...],
    PlainValidator(_values, json_schema_input_type=dict[str, float] | list[float | str]),
]


class Spread(Settings):
    """A `distribution`, written as under `limit_states`, or `values` with their weights."""

    distribution: Literal[ByParameters, "quantiles"] | None = None
    """The family."""
    mean: Number | None = None
    """The mean of the value itself, for a lognormal one too."""
    sd: Positive | None = None
    """Its standard deviation. For `known: map_depth`, that of the map's error, in metres."""
    low: Number | None = None
    """The lower end of a `uniform` or `beta` distribution."""
    high: Number | None = None
    """Its upper end."""
    probabilities: tuple[Share, ...] | None = None
    """For `quantiles`: chances rising from 0 to 1, joined by straight lines."""
    values: _Values | None = None
    """Numbers, names or files with weights that sum to 1, or a list of equally likely ones. For
    `quantiles`: the value that is not exceeded with each chance."""

    @property
    def parameters(self) -> dict[str, object]:
        """The keys of the distribution that are given."""
        return {name: value for name in _PARAMETERS if (value := getattr(self, name)) is not None}

    def variable(self) -> RandomVariable:
        return RandomVariable.model_validate(self.parameters)

    def weights(self) -> dict[Value, float]:
        """Return the chance of each of the `values`: none, if it has a `distribution`."""
        if self.distribution or not self.values:
            return {}
        if isinstance(listed := self.values, tuple):
            return {value: listed.count(value) / len(listed) for value in listed}
        total = sum(listed.values())
        return {value: weight / total for value, weight in listed.items() if weight > 0}

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        self._check_form()
        return self

    def _check_form(self) -> None:
        if self.distribution:
            self.variable()
        elif set(self.parameters) != {"values"}:
            raise ValueError("needs either a `distribution` with its keys, or `values` alone")


class UncertainInput(Spread):
    """An input that is drawn for each simulation, and holds for all that simulation's objects."""

    key: Texts | None = None
    """The dotted key, or several that all take the same draw. `*` stands for every name there."""
    factor: Spread | None = None
    """The distribution of a factor on the study's own value, in place of that of the value."""
    known: KnownDoubt | None = None
    """In place of `key`: a built-in uncertainty, whose keys and distribution Withstand knows."""
    of: Texts | None = None
    """For `known`: only these hazards or damage models; by default all to which it applies."""
    correlated_with: dict[Text, Annotated[Number, Field(ge=-1, le=1)]] = {}  # noqa: RUF012
    """By the name of another input: the correlation of their normal scores."""

    def _check_form(self) -> None:
        if (self.key is None) == (self.known is None):
            raise ValueError("needs either a `key`, or the name of a `known` doubt")
        if self.known == "map_depth":
            if self.factor or set(self.parameters) != {"sd"}:
                raise ValueError("map_depth takes `sd`, the map's error in metres, and no more")
        elif self.known:
            if self.factor or self.parameters:
                raise ValueError(f"{self.known} brings its own distribution; remove this one")
        elif self.of:
            raise ValueError("`of` is only for a `known` doubt")
        elif self.factor is None:
            super()._check_form()
        elif self.parameters:
            raise ValueError("has a `factor`, so its distribution belongs under that")
        elif any(isinstance(value, str) for value in self.factor.weights()):
            raise ValueError("the `values` of a `factor` must be numbers")


UncertainEntry = Annotated[UncertainInput, shorthand("known", KnownDoubt | UncertainInput)]
