"""The study's `components` and `component_table`."""

import itertools
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from withstand.core.detail import Detail
from withstand.core.grades import Boundaries
from withstand.core.settings import (
    Amount,
    InputPath,
    Positive,
    Settings,
    Text,
    Unit,
    number_key,
    shorthand,
)
from withstand.damage.settings import DemandModel
from withstand.formats.tabular.tables import TableFile

NOT_DEFINED = "not_defined"


def _never_rising(points: dict[float, float]) -> dict[float, float]:
    for (before, limit), (intensity, value) in itertools.pairwise(sorted(points.items())):
        if value > limit:
            raise ValueError(
                f"rises from {limit:g} at {before:g} to {value:g} at {intensity:g}; "
                "a higher intensity cannot be exceeded more often"
            )
    return points


def _pairs(value: object) -> object:
    if isinstance(value, str) and value != NOT_DEFINED:
        raise ValueError(f"expected a `demand` and a `capacity` for each part, or {NOT_DEFINED}")
    return {} if value == NOT_DEFINED else value


_Intensity = Annotated[float, Field(gt=0), BeforeValidator(number_key)]
_Rates = Annotated[dict[_Intensity, Amount], AfterValidator(_never_rising)]
_Probabilities = Annotated[
    dict[_Intensity, Annotated[Amount, Field(le=1)]], AfterValidator(_never_rising)
]


class HazardCurve(Settings):
    """How often each intensity is exceeded at a site: a power law, points, or a file of points."""

    k0: Positive | None = None
    """The annual rate of exceeding an intensity of 1, in the power law `k0 * intensity^-k`."""
    k: Positive | None = None
    """The power law's exponent, without the minus sign."""
    rates: _Rates | None = None
    """Intensities, each with the annual rate of exceeding it."""
    probabilities: _Probabilities | None = None
    """Intensities, each with the probability of exceeding it within `years`."""
    file: InputPath | None = None
    """A table with `intensity`, and `annual_rate`, `return_period` or `probability`."""
    sheet: Text | None = None
    """The sheet, if the file is a workbook with several."""
    years: Positive | None = None
    """The time that the probabilities are for, such as 50."""
    unit: Unit | None = None
    """The unit of the intensity."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if (self.k0 is None) != (self.k is None):
            raise ValueError("a power law needs both `k0` and `k`")
        if (self.k, self.rates, self.probabilities, self.file).count(None) != 3:
            raise ValueError("expected one of: `k0` with `k`, `rates`, `probabilities`, `file`")
        if self.probabilities is not None and self.years is None:
            raise ValueError("`probabilities` need `years`, the time that they are for")
        if self.years is not None and self.probabilities is None and self.file is None:
            raise ValueError("`years` goes with probabilities only; rates are annual")
        if self.sheet is not None and self.file is None:
            raise ValueError("`sheet` needs `file`")
        return self


HazardCurveSource = Annotated[HazardCurve, shorthand("file", str | HazardCurve)]


class HazardCheck(Settings):
    """The intensity that a component was designed for, against today's, both in one unit."""

    design: Amount | None = None
    """The intensity used in the design; null if it is unknown."""
    required: Positive | None = None
    """The intensity that today's code or knowledge requires; null if none is laid down."""


class DesignPair(Settings):
    """A demand and the capacity for it, both in one unit."""

    demand: Amount
    """The size of the force, stress or deformation under the design action."""
    capacity: Positive
    """The most that the code allows."""


DesignCheck = Annotated[
    dict[Text, DesignPair],
    BeforeValidator(_pairs, json_schema_input_type=dict[Text, DesignPair] | Literal["not_defined"]),
]


class ComponentFragility(Settings):
    """The lognormal chance of reaching a limit state at each intensity."""

    median: Positive
    """The intensity at which the chance is one half."""
    dispersion: Amount
    """The standard deviation of the logarithm."""
    demand: DemandModel | None = None
    """A model of the response, such as drift. `median` and `dispersion` then describe the capacity
    for that response."""
    unit: Unit | None = None
    """The unit of the intensity; by default that of the hazard curve."""

    @model_validator(mode="after")
    def _has_spread(self) -> Self:
        if not (self.dispersion or (self.demand and self.demand.dispersion)):
            raise ValueError("needs a `dispersion` above 0")
        return self


class ComponentLimitState(Settings):
    """One of several limit states of a component."""

    fragility: ComponentFragility | None = None
    """The chance of reaching it."""
    annual_rate: Amount | None = None
    """In place of `fragility` and a hazard curve, the rate at which it is reached."""
    boundaries: Boundaries | None = None
    """Its annual rates at AA-A, A-B and B-C; by default those of the check."""
    hazard_curve: HazardCurveSource | None = None
    """Its hazard curve; by default that of the check."""

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if (self.fragility is None) == (self.annual_rate is None):
            raise ValueError("expected either `fragility` or `annual_rate`")
        if self.hazard_curve and not self.fragility:
            raise ValueError("an `annual_rate` takes no `hazard_curve`")
        return self


class RiskCheck(Settings):
    """The annual rate of reaching a limit state, against the boundaries of the grades."""

    hazard_curve: HazardCurveSource | None = None
    """The hazard at the component's site."""
    fragility: ComponentFragility | None = None
    """The chance of reaching the limit state, if there is only one."""
    annual_rate: Amount | None = None
    """In place of both, the rate itself, such as the `annual_rate` of one of `limit_states`."""
    limit_states: dict[Text, ComponentLimitState] = {}  # noqa: RUF012
    """Several limit states by name, in place of `fragility`. The worst gives the grade."""
    boundaries: Boundaries | None = None
    """The annual rates at AA-A, A-B and B-C, unless a `previous` result sets them."""
    detail: Detail | None = None
    """The level of detail of the hazard and the fragility; by default `moderate`."""

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        given = self.fragility is not None, self.annual_rate is not None, bool(self.limit_states)
        if sum(given) != 1:
            raise ValueError("expected either `fragility` or `limit_states`, or an `annual_rate`")
        curves = [state.hazard_curve for state in self.limit_states.values() if state.fragility]
        if self.hazard_curve is None and (self.fragility or not all(curves)):
            raise ValueError("needs a `hazard_curve`")
        if self.hazard_curve and not (self.fragility or curves):
            raise ValueError("an `annual_rate` takes no `hazard_curve`")
        return self


class Component(Settings):
    """A component, with at least one check. The most detailed gives its grade."""

    hazard_check: HazardCheck | None = None
    """The hazard-based check."""
    design_check: DesignCheck | None = None
    """The design-based check: a pair for each part by name, or `not_defined` if no code applies."""
    risk_check: RiskCheck | None = None
    """The risk-based check."""
    target_detail: Detail | None = None
    """The level of detail asked for; by default `moderate`. A check of less takes a penalty."""

    @model_validator(mode="after")
    def _has_a_check(self) -> Self:
        if self.hazard_check is None and self.design_check is None and self.risk_check is None:
            raise ValueError("needs a `hazard_check`, a `design_check` or a `risk_check`")
        return self


class ComponentTable(TableFile):
    """A table with a row for each component, or for each component and limit state."""

    hazard_curve: HazardCurveSource | None = None
    """The hazard curve of the rows that have no `k0` and `k`."""
    hazard_curves: dict[Text, HazardCurveSource] = {}  # noqa: RUF012
    """In place of `hazard_curve`, several by name, for the column `hazard_curve` to choose from."""
    boundaries: Boundaries | None = None
    """The annual rates at AA-A, A-B and B-C of the rows that have none of their own."""
    limit_state_boundaries: dict[Text, Boundaries] = {}  # noqa: RUF012
    """In place of `boundaries`, those of each name in the column `limit_state`."""
    unit: Unit | None = None
    """The unit of the intensity in the rows that have no `unit`."""
    detail: Detail | None = None
    """The level of detail of the risk checks that have no `detail`; by default `moderate`."""
    target_detail: Detail | None = None
    """The level of detail asked of the rows that have no `target_detail`."""

    @model_validator(mode="after")
    def _shares_in_one_way(self) -> Self:
        # With both, a slip in a row would silently fall back on the general value.
        if self.hazard_curve and self.hazard_curves:
            raise ValueError("expected `hazard_curve` or `hazard_curves`, not both")
        if self.boundaries and self.limit_state_boundaries:
            raise ValueError("expected `boundaries` or `limit_state_boundaries`, not both")
        return self


ComponentTableSource = Annotated[ComponentTable, shorthand("file", str | ComponentTable)]
