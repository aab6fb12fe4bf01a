"""Fragility functions in discharge for pier scour (Lam et al., section 3.5.1).

Local scour follows HEC-18 (Arneson et al. 2012), over Sobol samples of the bridge's inputs. The
uncertain scour depth at which a state begins gives the percentiles: the 95-percentile function is
that for the depth's 5th percentile. The other uncertain inputs give each function its dispersion.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, PlainValidator, model_validator
from scipy.special import ndtr, ndtri
from scipy.stats import qmc

from withstand.core.arrays import Floats
from withstand.core.draws import RESOLUTION
from withstand.core.errors import Key, refuse
from withstand.core.notes import Notes
from withstand.core.settings import Count, Settings, Text, number
from withstand.damage.fitting import binomial
from withstand.damage.fitting.binomial import Lognormal, Trials
from withstand.damage.fitting.fitted import PERCENTILES, FittedFragility, FittedState

Nose = Literal["round", "square", "sharp"]

_GRAVITY = 9.81
_K1 = {"round": 1.0, "square": 1.1, "sharp": 0.9}
_MOST_ANGLE_FOR_NOSE = 5.0
_MOST_SLENDER = 12.0

_FORMS = "expected a number, a range [low, high], or {median: ..., dispersion: ...}"
SAMPLES = 4096
_DEPTHS_M = np.geomspace(1e-5, 1e5, 501)[:, None]
"""Far beyond any river, so that the upper tail of a function is fitted too."""
_DEEPEST_RIVER_M = 50.0
_MOST_UNREACHED = 0.01
_MOST_MISFIT = 0.05
_DISCHARGES = 40


class Pier(NamedTuple):
    """A pier, and how the flow meets it."""

    nose: Nose
    width_m: Floats
    length_m: Floats
    angle_degrees: Floats
    k3: Floats
    """The factor for the bed's condition."""


def scour_depth_m(pier: Pier, depth_m: Floats, velocity_ms: Floats, *, capped: bool) -> Floats:
    """Return `2 K1 K2 K3 a^0.65 y^0.35 Fr^0.43`.

    The cap holds for a round nose in line with the flow: 2.4 widths, or 3 above Fr = 0.8.
    """
    froude = velocity_ms / np.sqrt(_GRAVITY * depth_m)
    angle = np.radians(pier.angle_degrees)
    slenderness = np.minimum(pier.length_m / pier.width_m, _MOST_SLENDER)
    k1 = np.where(pier.angle_degrees > _MOST_ANGLE_FOR_NOSE, 1.0, _K1[pier.nose])
    k2 = (np.cos(angle) + slenderness * np.sin(angle)) ** 0.65
    scour: Floats = 2 * k1 * k2 * pier.k3 * pier.width_m**0.65 * depth_m**0.35 * froude**0.43
    if not capped or pier.nose != "round":
        return scour
    cap = np.where(froude <= 0.8, 2.4, 3.0) * pier.width_m
    return np.where(angle == 0, np.minimum(scour, cap), scour)


@dataclass(frozen=True)
class Variable:
    """A number that is uniform from `low` to `high`, or lognormal about them if they are equal."""

    low: float
    high: float
    dispersion: float = 0.0

    def quantile(self, chance: Floats) -> Floats:
        uniform = self.low + chance * (self.high - self.low)
        return np.asarray(uniform * np.exp(self.dispersion * ndtri(chance)))

    def __str__(self) -> str:
        return f"{self.low:g}" if self.low == self.high else f"{self.low:g} to {self.high:g}"


def _variable(least: float, most: float, what: str) -> PlainValidator:
    """Accept a variable within wide bounds, which are there to catch a wrong unit."""

    def validate(value: Any) -> Variable:
        if isinstance(value, list | tuple) and len(value) == 2:
            variable = Variable(*map(number, value))
        elif isinstance(value, Mapping) and set(value) == {"median", "dispersion"}:
            variable = Variable(
                *map(number, (value["median"], value["median"], value["dispersion"]))
            )
        elif isinstance(value, int | float):
            variable = Variable(number(value), number(value))
        else:
            raise ValueError(_FORMS)
        if variable.low > variable.high:
            raise ValueError("expected the lower end first")
        if not 0 <= variable.dispersion <= 1:
            raise ValueError("expected a dispersion from 0 to 1")
        if variable.low < least or variable.high > most:
            raise ValueError(f"expected {what} from {least:g} to {most:g}")
        return variable

    return PlainValidator(validate)


class Piers(Settings):
    """The piers in the river."""

    count: Annotated[Count, Field(le=20)] = 1
    """How many there are. Each draws its own values, and the deepest scour counts."""
    nose: Nose
    """The shape that meets the flow."""
    width_m: Annotated[Variable, _variable(0.1, 30, "metres")]
    """The width across the flow."""
    length_m: Annotated[Variable, _variable(0.1, 200, "metres")] | None = None
    """The length along the flow. A circular pier has none."""
    angle_degrees: Annotated[Variable, _variable(0, 90, "degrees")] = Variable(0, 0)
    """The angle between the flow and the pier."""
    bed_factor: Annotated[Variable, _variable(1, 1.5, "a factor")] = Variable(1.1, 1.1)
    """K3 of HEC-18: 1.1, or up to 1.3 over large dunes."""
    model_factor: Annotated[Variable, _variable(0.1, 10, "a factor")] = Variable(1, 1)
    """The true scour over the equation's."""

    @model_validator(mode="after")
    def _angle_needs_length(self) -> Self:
        if self.angle_degrees.high > 0 and self.length_m is None:
            raise ValueError("`angle_degrees` needs `length_m`; a circular pier has neither")
        if self.length_m is not None and self.length_m.high < self.width_m.low:
            raise ValueError("`length_m` is less than `width_m`; are they swapped?")
        return self


class Channel(Settings):
    """The river at the bridge: a trapezoid in uniform flow."""

    width_m: Annotated[Variable, _variable(1, 10_000, "metres")]
    """The width of the bed."""
    bank_slope: Annotated[Variable, _variable(0, 100, "metres across for each one up")] = Variable(
        0, 0
    )
    """Metres across for each metre up; 0 is a wall."""
    slope: Annotated[Variable, _variable(1e-6, 0.2, "metres of fall for each metre")]
    """The fall of the bed."""
    manning: Annotated[Variable, _variable(0.008, 0.3, "Manning's n (one over Strickler's k)")]
    """Manning's n."""


_Share = Annotated[Variable, _variable(0.01, 2, "a share of the critical depth")]


class ScourSettings(Settings):
    """A bridge. The defaults are table 5 of Lam et al. (2018)."""

    piers: Piers
    channel: Channel
    critical_depth_m: Annotated[Variable, _variable(0.1, 100, "metres")] = Variable(10, 12)
    """The scour at which the bridge is no longer safe."""
    states: Annotated[dict[Text, _Share], Field(min_length=1)] = {  # noqa: RUF012
        "limited": Variable(0.2, 0.3),
        "serious": Variable(0.45, 0.55),
        "destroyed": Variable(0.7, 0.8),
    }
    """From mild to severe, the share of the critical depth at which each state begins."""

    @model_validator(mode="after")
    def _mild_to_severe(self) -> Self:
        before = -math.inf
        for name, share in self.states.items():
            if share.low + share.high <= before:
                raise ValueError(f"`states` must go from mild to severe, but '{name}' is no deeper")
            before = share.low + share.high
        return self


class _Floods(NamedTuple):
    """Logarithms, with a row for each depth of water and a column for each sample."""

    discharge: Floats
    scour: Floats
    uncapped_scour: Floats


def fit_scour(bridge: ScourSettings, notes: Notes) -> FittedFragility:
    _note_assumptions(bridge, notes)
    dimensions = 6 + 5 * bridge.piers.count
    points = qmc.Sobol(dimensions, seed=0).random(SAMPLES).clip(min=RESOLUTION)
    draws = iter(points.T)
    critical_m, share_draws = bridge.critical_depth_m.quantile(next(draws)), next(draws)
    floods = _floods(bridge, draws)
    states = {}
    for name, share in bridge.states.items():
        begins_m = critical_m * share.quantile(share_draws)
        thresholds = {at: float(np.percentile(begins_m, 100 - at)) for at in PERCENTILES}
        if state := _fitted_state(floods, thresholds, Key("states") / name, notes):
            states[name] = state
    if not states:
        problem = "the scour is too shallow for any state"
        raise refuse(Key("critical_depth_m"), f"{problem}; check it and the piers' width")
    method = f"HEC-18 pier scour on {SAMPLES:,} samples, and binomial maximum likelihood"
    return FittedFragility(method, "Simulated", "discharge", "m^3/s", states, {"kind": "bridge"})


def _note_assumptions(bridge: ScourSettings, notes: Notes) -> None:
    flow = "the piers meet the full depth and the mean velocity of uniform flow"
    notes.assume("channel", f"{flow}; contraction, debris and overbank flow are left out")
    if "critical_depth_m" not in bridge.model_fields_set:
        problem = f"is {bridge.critical_depth_m}, which Lam et al. assumed for their bridges"
        notes.warn("critical_depth_m", f"{problem}; a shallower foundation is far weaker")
    if "states" not in bridge.model_fields_set:
        notes.assume("states", "begin at the shares of table 5 in Lam et al. (2018)")
    for key, part in (("piers", bridge.piers), ("channel", bridge.channel)):
        for name, value in part:
            if name not in part.model_fields_set and value is not None:
                notes.assume(f"{key}.{name}", f"is taken as {value}")


def _floods(bridge: ScourSettings, draws: Iterator[Floats]) -> _Floods:
    channel = bridge.channel
    width, bank, slope, manning = (
        variable.quantile(next(draws))
        for variable in (channel.width_m, channel.bank_slope, channel.slope, channel.manning)
    )
    area = (width + bank * _DEPTHS_M) * _DEPTHS_M
    radius = area / (width + 2 * _DEPTHS_M * np.hypot(1, bank))
    velocity = radius ** (2 / 3) * np.sqrt(slope) / manning
    deepest = np.zeros((2, *area.shape))
    for _ in range(bridge.piers.count):
        pier, factor = _pier(bridge.piers, draws), bridge.piers.model_factor.quantile(next(draws))
        for scour, capped in zip(deepest, (True, False), strict=True):
            at_pier = factor * scour_depth_m(pier, _DEPTHS_M, velocity, capped=capped)
            np.maximum(scour, at_pier, out=scour)
    return _Floods(np.log(area * velocity), *np.log(deepest))


def _pier(piers: Piers, draws: Iterator[Floats]) -> Pier:
    variables = piers.width_m, piers.length_m or piers.width_m, piers.angle_degrees
    width, length, angle = (variable.quantile(next(draws)) for variable in variables)
    bed_factor = piers.bed_factor.quantile(next(draws))
    return Pier(piers.nose, width, length, np.minimum(angle, 90), bed_factor)


def _fitted_state(
    floods: _Floods, thresholds_m: dict[int, float], key: Key, notes: Notes
) -> FittedState | None:
    weakest, strongest = min(thresholds_m.values()), max(thresholds_m.values())
    deepest = math.exp(floods.scour[_DEPTHS_M[:, 0] <= _DEEPEST_RIVER_M].max())
    if deepest < weakest:
        issue = f"it needs {weakest:.3g} m of scour even at percentile 95, and HEC-18 gives at most"
        water = f"in water up to {_DEEPEST_RIVER_M:g} m deep"
        notes.warn(key, f"is left out: {issue} {deepest:.3g} m {water}")
        return None
    scour = floods.scour
    if (short := np.mean(scour.max(axis=0) < math.log(strongest))) > _MOST_UNREACHED:
        scour = floods.uncapped_scour
        if np.mean(scour.max(axis=0) < math.log(strongest)) > _MOST_UNREACHED:
            raise refuse(key, "is out of reach of any discharge in some samples; narrow the inputs")
        notes.warn(
            key,
            f"the cap on scour at round piers keeps up to {short:.0%} of the samples from it, "
            "which no lognormal curve can show. It is fitted without the cap, and so is too weak",
        )
    fits = {
        at: _fitted_curve(_log_capacities(floods.discharge, scour, threshold), key, notes)
        for at, threshold in thresholds_m.items()
    }
    return FittedState({at: curve for at, (curve, *_) in fits.items()}, *fits[50][1:])


def _log_capacities(log_discharge: Floats, log_scour: Floats, threshold_m: float) -> Floats:
    """Return the least discharge that scours each sample so deep; infinite if none does."""
    is_deep, sample = log_scour >= math.log(threshold_m), np.arange(log_scour.shape[1])
    after = np.maximum(is_deep.argmax(axis=0), 1)
    low, high = log_scour[after - 1, sample], log_scour[after, sample]
    share = np.clip((math.log(threshold_m) - low) / np.maximum(high - low, 1e-300), 0, 1)
    between = (1 - share) * log_discharge[after - 1, sample] + share * log_discharge[after, sample]
    return np.where(is_deep.any(axis=0), between, np.inf)


def _fitted_curve(
    log_capacities: Floats, key: Key, notes: Notes
) -> tuple[Lognormal, Floats, Floats]:
    """Return the curve, and the discharges and the shares of failures that it was fitted to."""
    low, high = np.quantile(log_capacities[np.isfinite(log_capacities)], [0.001, 0.999])
    if high - low < 1e-9:
        problem = "nothing that decides the scour is uncertain, so the functions are steps"
        notes.warn("piers", f"{problem}; give ranges, or a `model_factor`")
        return Lognormal(float(low), 0.0), np.empty(0), np.empty(0)
    levels = np.linspace(low, high, _DISCHARGES)
    share = (log_capacities <= levels[:, None]).mean(axis=1)
    try:
        curve = binomial.fit(Trials(levels, share, 1 - share))
    except ValueError as error:
        raise refuse(key, f"cannot be fitted: {error}") from None
    if np.abs(ndtr(curve.score(levels)) - share).max() > _MOST_MISFIT:
        problem = f"a lognormal curve is off the simulated chance by more than {_MOST_MISFIT:g}"
        notes.warn(key, f"{problem} at some discharges; see the plot")
    return curve, np.exp(levels), share
