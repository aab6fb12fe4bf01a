"""The study's `limit_states`: random variables, margins, and entries that rest on a table."""

import itertools
import keyword
import unicodedata
from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainSerializer,
    PlainValidator,
    ValidationInfo,
    model_validator,
)

from withstand.analyses.limit_states.formula import parse, qualified_name
from withstand.core.errors import suggestion
from withstand.core.settings import (
    Amount,
    Count,
    Number,
    Positive,
    Settings,
    Text,
    Texts,
    Whole,
    as_list,
    number,
    shorthand,
)
from withstand.formats.tabular.tables import TableFile
from withstand.hazards.rainfall.record import Record
from withstand.systems.fault_tree.gates import Gate

Uncertainty = Literal[
    "inherent_time", "inherent_space", "statistical_time", "statistical_space", "model"
]
Share = Annotated[Amount, Field(le=1)]
ByParameters = Literal[
    "normal", "lognormal", "gumbel", "weibull", "gamma", "exponential", "uniform", "beta"
]
"""The distributions that a mean, a standard deviation or bounds can give."""

_MOMENTS, _RECORD = ("mean", "sd"), ("fit_to",)
_FORMS: dict[str, list[tuple[str, ...]]] = {
    "normal": [_MOMENTS, _RECORD],
    "lognormal": [_MOMENTS, _RECORD],
    "gumbel": [_MOMENTS, _RECORD],
    "weibull": [_MOMENTS],
    "gamma": [_MOMENTS],
    "exponential": [("mean",), _MOMENTS],
    "uniform": [("low", "high"), _MOMENTS],
    "beta": [(*_MOMENTS, "low", "high")],
    "gev": [_RECORD],
    "quantiles": [("probabilities", "values")],
}
_PARAMETERS = {name for forms in _FORMS.values() for form in forms for name in form}


class VariableRecord(Record):
    """Observed values to fit a distribution to, such as yearly maxima. The fit stays uncertain."""

    column: Text
    """The column that has the values."""


class RandomVariable(Settings):
    """A distribution. A constant is written as a bare number in its place."""

    distribution: Literal[ByParameters, "gev", "quantiles"]
    """The family. `gumbel` and `gev` are for maxima, `weibull` is for minima."""
    mean: Number | None = None
    """The mean of the variable itself, for a lognormal one too."""
    sd: Positive | None = None
    """Its standard deviation."""
    low: Number | None = None
    """The lower end of a `uniform` or `beta` variable."""
    high: Number | None = None
    """Its upper end."""
    probabilities: tuple[Share, ...] | None = None
    """For `quantiles`: chances rising from 0 to 1, joined by straight lines."""
    values: tuple[Number, ...] | None = None
    """For `quantiles`: the value that is not exceeded with each chance."""
    fit_to: VariableRecord | None = None
    """A record, in place of `mean` and `sd`, for `normal`, `lognormal`, `gumbel` and `gev`."""
    varies: Literal["once", "yearly"] | None = None
    """Drawn `once` for the structure's life, which is the default, or anew each year."""
    correlation_length: Positive | None = None
    """Makes it vary along the `length`, with correlation `exp(-(distance / this)^2)`."""
    uncertainty: Uncertainty | dict[Uncertainty, Share] | None = None
    """Its kind of uncertainty, or each kind's share of its variance."""

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        given = {name for name, value in self if value is not None}
        forms = _FORMS[self.distribution]
        if given & _PARAMETERS not in map(set, forms):
            ways = ", or ".join(" and ".join(f"`{name}`" for name in form) for form in forms)
            raise ValueError(f"a {self.distribution} distribution takes {ways}")
        if isinstance(self.uncertainty, dict) and abs(sum(self.uncertainty.values()) - 1) > 1e-6:
            raise ValueError("the shares under `uncertainty` must sum to 1")
        self._check_parameters()
        return self

    def _check_parameters(self) -> None:
        mean, sd, low, high = self.mean, self.sd, self.low, self.high
        starts_at_zero = self.distribution in ("lognormal", "weibull", "gamma") or sd is None
        if mean is not None and mean <= 0 and starts_at_zero:
            raise ValueError(f"a {self.distribution} distribution needs a `mean` above 0")
        if low is not None and high is not None:
            if low >= high:
                raise ValueError("`low` must be below `high`")
            if mean is not None and sd is not None and sd**2 >= (mean - low) * (high - mean):
                raise ValueError("no distribution between `low` and `high` has this mean and `sd`")
        if self.probabilities is not None and self.values is not None:
            chances, values = self.probabilities, self.values
            if len(chances) != len(values) or len(values) < 2:
                raise ValueError("needs as many `values` as `probabilities`, and two at least")
            if any(a > b for row in (chances, values) for a, b in itertools.pairwise(row)):
                raise ValueError("neither `probabilities` nor `values` may fall")
            if chances[0] > 1e-9 or chances[-1] < 1 - 1e-9:
                raise ValueError("`probabilities` must start at 0 and end at 1")
            if values[0] == values[-1]:
                raise ValueError("its `values` are all alike; write a constant as a bare number")


def _constant_or_random(data: object, info: ValidationInfo) -> float | RandomVariable:
    if isinstance(data, Mapping | RandomVariable):
        return RandomVariable.model_validate(data, context=info.context)
    return number(data)


Variable = Annotated[float | RandomVariable, BeforeValidator(_constant_or_random)]


def _not_a_percentage(share: object) -> object:
    if isinstance(share, int | float) and 50 <= share < 100:
        raise ValueError(f"expected a share. One of {share:g}% is written {share / 100:g}")
    return share


Confidence = Annotated[Positive, Field(ge=0.5, le=0.999), BeforeValidator(_not_a_percentage)]


class LifeTest(TableFile):
    """An accelerated life test: a table with `stress`, `life`, and perhaps `failed` and `count`."""

    kind: Literal["life_test"]
    """Names this kind of entry."""
    service_stress: Positive
    """The stress in service, to extrapolate to."""
    service_life: Positive | None = None
    """A life, in the unit of the table's, for which to give the chance of failing sooner."""
    confidence: Confidence = 0.9
    """The confidence of the two-sided bounds."""
    stress_unit: Text | None = None
    """The unit of the stress, as a label."""
    life_unit: Text | None = None
    """The unit of the life, as a label."""


class ResponseTest(TableFile):
    """Responses measured under rising loads: a table with `load` and `response`."""

    kind: Literal["response_test"]
    """Names this kind of entry."""
    limit: Number
    """The response that means failure."""
    degree: Annotated[Count, Field(le=2)] = 1
    """1 fits a straight line, and 2 a parabola."""
    factors: dict[Text, Annotated[Number | Text, Field(union_mode="left_to_right")]] = {}  # noqa: RUF012
    """Other columns that the response depends on, each with its number or category in service."""
    interacting: Texts | None = None
    """The `factors` that also change how steeply the response follows the load."""
    confidence: Confidence = 0.9
    """The confidence of the two-sided bounds."""
    load_unit: Text | None = None
    """The unit of the load, as a label."""
    response_unit: Text | None = None
    """The unit of the response, as a label."""


class LifeTable(TableFile):
    """A population's survival: a table with `age` in years, and `survivors` or `failed_share`."""

    kind: Literal["life_table"]
    """Names this kind of entry."""
    survived_years: Amount | None = None
    """The age that a member has reached."""


YEAR, LEVEL = "year", "level"
"""The names that a margin has for the structure's age, and a proof load for its size."""

Source = str | Callable[..., Any]
Method = Literal["form", "sorm", "monte_carlo", "importance_sampling", "bucher_sampling"]


def _formula(value: object) -> Source:
    if isinstance(value, str):
        parse(value)
    elif not callable(value):
        raise ValueError("expected a formula, such as strength - load")
    return value


def _name(name: str) -> str:
    if name in (YEAR, "pi") or keyword.iskeyword(name):
        raise ValueError(f"'{name}' is a reserved word; choose another name")
    if not name.isidentifier() or unicodedata.normalize("NFKC", name) != name:
        raise ValueError("a formula cannot hold this name; use plain letters, digits and _")
    return name


Formula = Annotated[
    Source,
    PlainValidator(_formula, json_schema_input_type=str),
    PlainSerializer(lambda value: value if isinstance(value, str) else qualified_name(value)),
]
_Methods = Annotated[
    tuple[Method, ...], BeforeValidator(as_list, json_schema_input_type=Method | list[Method])
]
_Chance = Annotated[Positive, Field(lt=1)]


class Measurement(Settings):
    """A value that was measured, with a normal error."""

    of: Formula
    """The variable or formula that was measured."""
    value: Number
    """The reading."""
    sd: Positive
    """The standard deviation of its error."""
    at: Amount | None = None
    """Where along the `length`, if the quantity varies along it."""


class Survival(Settings):
    """A margin that was seen to be positive. A bare formula stands for that."""

    margin: Formula
    """A formula over the variables."""
    between: tuple[Amount, Amount] | None = None
    """The ends of the stretch that was tested, if that was not the whole `length`."""


_Survivals = Annotated[
    tuple[Annotated[Survival, shorthand("margin", str | Survival)], ...],
    BeforeValidator(as_list, json_schema_input_type=str | Survival | list[str | Survival]),
]


class ProofLoad(Settings):
    """A proof load that is yet to be chosen. All costs are in one currency."""

    margin: Formula
    """The margin under the test, with the name `level` for the load. `year` is the coming one."""
    between: tuple[Amount, Amount] | None = None
    """The ends of the stretch to test, if that is not the whole `length`."""
    levels: Annotated[tuple[Number, ...], Field(min_length=1)]
    """The loads to compare."""
    test_cost: Amount
    """The cost of making the test."""
    damage_cost: Amount
    """The cost of breaking the structure in the test: rebuilding it, and any risk left after."""
    failure_cost: Amount
    """The cost of a failure in service."""
    discount_rate: Annotated[Amount, Field(lt=1)] = 0.03
    """The yearly rate by which later failures count less. Each is at a year's end."""
    strengthening_cost: Amount | None = None
    """The cost of removing the risk by other means, which is chosen wherever it is cheaper."""


class FragilitySweep(Settings):
    """The chance of failure at each of several intensities, with a lognormal fit."""

    intensity: Text
    """The variable to hold at each value."""
    values: Annotated[tuple[Positive, ...], Field(min_length=3)]
    """The intensities."""
    unit: Text | None = None
    """Their unit, as a label."""


class Margin(Settings):
    """A margin of safety that fails below zero, or a system of them."""

    kind: Literal["margin"] | None = None
    """May be left out."""
    margin: Formula | None = None
    """A formula over the variables. The name `year` is the year of the structure's life, from 1."""
    margins: dict[Text, Formula] = {}  # noqa: RUF012
    """In place of `margin`, several by name, for the `gates` to join."""
    gates: dict[Text, Gate] = {}  # noqa: RUF012
    """A fault tree over the margins. `any` is a series system, and `all` a parallel one."""
    variables: Annotated[
        dict[Annotated[Text, AfterValidator(_name)], Variable], Field(min_length=1)
    ]
    """Random variables and constants, by name."""
    correlation: dict[Text, dict[Text, Annotated[Number, Field(gt=-1, lt=1)]]] = {}  # noqa: RUF012
    """Pearson's coefficients, as `{one: {other: 0.5}}`. Other pairs are independent."""
    length: Positive | None = None
    """The length of a dike or line, which fails if any cross-section does."""
    methods: _Methods = ("form",)
    """Methods to set beside adaptive sampling, which gives the result. `form` always runs."""
    relative_error: Annotated[Positive, Field(le=0.5)] = 0.02
    """Sampling stops when one standard error is this share of the estimate."""
    max_evaluations: Annotated[Count, Field(ge=10_000)] = 50_000_000
    """Sampling also stops, with a warning, after this many evaluations for one estimate."""
    years: Annotated[Count, Field(le=1000)] | None = None
    """The life, or the life that is left, over which to give the chance of failure."""
    survived: _Survivals = ()
    """Margins that were seen to be positive, as under a proof load."""
    survived_years: Annotated[Whole, Field(le=1000)] | None = None
    """The years that the structure has stood without failing."""
    measured: tuple[Measurement, ...] = ()
    """Measurements to update on."""
    target: _Chance | None = None
    """The highest acceptable probability of failure in the coming year."""
    lifetime_target: _Chance | None = None
    """The highest acceptable probability of failure within `years`."""
    future_test: dict[Text, Amount] = {}  # noqa: RUF012
    """Variables that a test will measure, each with the standard deviation of its error."""
    proof_load: ProofLoad | None = None
    """Compares the levels of a proof load."""
    fragility: FragilitySweep | None = None
    """Turns the margin into a fragility function."""

    @property
    def random(self) -> dict[str, RandomVariable]:
        """The variables that are not constants."""
        return {
            name: variable
            for name, variable in self.variables.items()
            if isinstance(variable, RandomVariable)
        }

    @property
    def yearly(self) -> set[str]:
        """The names of the variables that are drawn anew each year."""
        return {name for name, variable in self.random.items() if variable.varies == "yearly"}

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if (self.margin is None) != bool(self.margins) or bool(self.margins) != bool(self.gates):
            raise ValueError("expected either `margin`, or `margins` with `gates`")
        if (self.proof_load or self.lifetime_target) and not self.years:
            needing = "proof_load" if self.proof_load else "lifetime_target"
            raise ValueError(f"`{needing}` needs `years`, the life that is left")
        variables = self.random.values()
        if any(variable.correlation_length for variable in variables) != bool(self.length):
            raise ValueError("`length` and a variable's `correlation_length` need each other")
        is_split = self.future_test or any(variable.uncertainty for variable in variables)
        if is_split and (self.margins or self.length):
            raise ValueError("`uncertainty` and `future_test` need one `margin` and no `length`")
        return self


_KINDS: dict[str, type[Settings]] = {
    "margin": Margin,
    "life_test": LifeTest,
    "response_test": ResponseTest,
    "life_table": LifeTable,
}


def _of_its_kind(data: object, info: ValidationInfo) -> Settings:
    kind = str(data.get("kind") or "margin") if isinstance(data, Mapping) else "margin"
    if kind not in _KINDS:
        raise ValueError(f"unknown kind '{kind}'; {suggestion(kind, _KINDS)}")
    return _KINDS[kind].model_validate(data, context=info.context)


LimitState = Annotated[Margin | LifeTest | ResponseTest | LifeTable, BeforeValidator(_of_its_kind)]
