"""Measures of risk, the published limits on them, and an objective's value over a logic tree.

Sections 2.1.1, 2.1.2 and 3.5.4 of ST@STREST, in that order.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Literal, Self, TypedDict

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from withstand.core.arrays import Floats, Items
from withstand.core.errors import Key, suggestion
from withstand.core.grades import Boundaries
from withstand.core.notes import Notes
from withstand.core.settings import Amount, Count, Number, Positive, Settings, Text
from withstand.decision.criteria import note_low_chance, note_low_percentile
from withstand.decision.risk.aggregate_loss import yearly_total
from withstand.decision.risk.branches import Branches
from withstand.decision.risk.losses import GROUPS, Losses

MeasureName = Literal[
    "annual_mean",
    "annual_rate",
    "fn_curve",
    "individual_risk",
    "state_rate",
    "risk_integral",
    "comah",
    "total_risk",
    "p_norm",
    "value_at_risk",
]
_TAKES = {
    "annual_rate": {"above"},
    "fn_curve": {"slope"},
    "individual_risk": {"presence"},
    "state_rate": {"state"},
    "comah": {"aversion"},
    "total_risk": {"aversion"},
    "p_norm": {"aversion", "p"},
    "value_at_risk": {"confidence"},
}
_BY_OBJECT = {"individual_risk": "fatalities", "state_rate": "total_cost"}
"""The measures that each object has, with their default indicators."""


class Definition(TypedDict):
    """The keys of a resolved `Objective` that say what it measures."""

    indicator: str
    measure: MeasureName
    slope: float | None
    above: float | None
    aversion: float | None
    p: float | None
    confidence: float | None
    presence: float | None
    state: str | None


MEANING = tuple(Definition.__annotations__)


@dataclass(frozen=True)
class Preset:
    """A published limit, and the level below which the risk is of no concern, if there is one."""

    source: str
    measure: MeasureName
    limit: float
    negligible: float = 0.0
    slope: float | None = None
    indicator: str = "fatalities"
    takes: tuple[str, ...] = ()


PRESETS = {
    "vrom_individual": Preset("Dutch housing ministry", "individual_risk", 1e-6, 1e-8),
    "lng_workers": Preset("liquefied natural gas, employees", "individual_risk", 1e-4),
    "lng_public": Preset("liquefied natural gas, the public", "individual_risk", 1e-5),
    "taw_individual": Preset("TAW 1985", "individual_risk", 1e-4, takes=("policy_factor",)),
    "bc_hydro": Preset("Bowles et al. 1999", "annual_mean", 1e-3),
    "usbr": Preset("USBR 1997", "annual_mean", 1e-2),
    "usbr_economic": Preset("USBR, in US dollars", "annual_mean", 1e4, indicator="total_cost"),
    "dutch_new": Preset("Dutch rule for new facilities", "annual_mean", 1e-5, 1e-7),
    "dutch_existing": Preset("Dutch rule for existing facilities", "annual_mean", 1e-4, 1e-6),
    "vrijling_total": Preset("Vrijling et al. 1995", "total_risk", 100, takes=("policy_factor",)),
    "uk_hse": Preset("UK Health and Safety Executive", "fn_curve", 1e-2, slope=1),
    "hong_kong": Preset("Hong Kong", "fn_curve", 1e-3, slope=1),
    "vrom_societal": Preset("Dutch housing ministry", "fn_curve", 1e-3, slope=2),
    "denmark": Preset("Denmark", "fn_curve", 1e-2, slope=2),
    "vrijling_installation": Preset(
        "equation 1.9",
        "fn_curve",
        100,
        slope=2,
        takes=("policy_factor", "aversion", "installations"),
    ),
    "norsok": Preset("NORSOK 1998", "fn_curve", 0.05, slope=1, indicator="ecosystem_years"),
}


class Objective(Settings):
    """A measure of annual risk, and the boundaries of its grades."""

    preset: Text | None = None
    """A published criterion, which gives the measure, the indicator and the boundaries."""
    indicator: Text | None = None
    """What is lost, such as `fatalities` or `total_cost`. For `individual_risk`: `fatalities` (the
    default), `injuries`, or one of your own that narrows either by `where`. For `state_rate`: the
    loss whose causes are shown (default `total_cost`)."""
    measure: MeasureName | None = None
    """The risk measure. `annual_mean` is the expected annual loss."""
    boundaries: Boundaries | None = None
    """AA-A, A-B and B-C. A value on a boundary gets the better grade."""
    slope: Amount | None = None
    """For `fn_curve`: the value is the largest `F(N) * N^slope`."""
    above: Amount | None = None
    """For `annual_rate`: the loss to be exceeded (default 0)."""
    aversion: Amount | None = None
    """The power of the loss in `comah` and `p_norm`, or the deviations in `total_risk`."""
    p: Annotated[Number, Field(ge=1)] | None = None
    """For `p_norm`: the power of the probability of exceedance."""
    confidence: Annotated[Positive, Field(lt=1)] | None = None
    """For `value_at_risk`, such as 0.995."""
    presence: Annotated[Positive, Field(le=1)] | None = None
    """For `individual_risk`: the share of the time that the person is there (default 1)."""
    state: Text | None = None
    """For `state_rate`: a damage state, or `model/state` for that of one damage model."""
    policy_factor: Positive | None = None
    """For a preset: beta, from 0.01 for an imposed risk to 100 for a chosen one."""
    installations: Count | None = None
    """For the preset of equation 1.9: how many there are in the country."""
    percentile: Annotated[Positive, Field(lt=100)] | None = None
    """Grade by this percentile over the branches, in place of their mean."""
    deviations: Positive | None = None
    """Grade by the branches' mean plus so many of their standard deviations."""

    @model_validator(mode="after")
    def _has_what_its_measure_needs(self) -> Self:
        if self.preset is not None and self.preset not in PRESETS:
            raise ValueError(
                f"there is no preset '{self.preset}'; {suggestion(self.preset, PRESETS)}"
            )
        preset = PRESETS.get(self.preset or "")
        if (preset is None) == (self.measure is None):
            raise ValueError("expected either `measure` or `preset`")
        measure = preset.measure if preset else str(self.measure)
        takes = {"indicator", *_TAKES.get(measure, ()), *(preset.takes if preset else ())}
        optional = {"above", "presence"}
        if preset:
            takes.discard("slope")
        if preset or measure in _BY_OBJECT:
            optional.add("indicator")
        if measure == "p_norm":
            optional.add("aversion")
        for name in ("indicator", *MEANING[2:], "policy_factor", "installations"):
            if getattr(self, name) is None and name in takes - optional:
                raise ValueError(f"{self.preset or measure} needs `{name}`")
            if getattr(self, name) is not None and name not in takes:
                raise ValueError(f"`{name}` has no meaning for {self.preset or measure}; remove it")
        if measure == "comah" and (self.aversion or 0) < 1:
            raise ValueError("expected an `aversion` of 1 or more")
        if self.aversion == 0 and self.installations:
            raise ValueError("expected an `aversion` above 0")
        if self.percentile and self.deviations:
            raise ValueError("expected `percentile` or `deviations`, not both")
        return self

    def note_slips(self, key: Key, notes: Notes) -> None:
        note_low_chance(self.confidence or 1.0, key / "confidence", notes)
        note_low_percentile(self.percentile, key / "percentile", notes)
        if self.presence is not None and self.presence <= 0.01:
            problem = f"has the person there for {100 * self.presence:g}% of the time"
            notes.warn(key / "presence", f"{problem}; it is a share, and 1 is always")

    @property
    def is_by_object(self) -> bool:
        """Whether a resolved objective is that of the worst object, and so no sum of losses."""
        return self.measure in _BY_OBJECT

    def resolved(self) -> "Objective":
        """Return the objective with its preset filled in. A published limit has no grade B."""
        if self.preset is None:
            indicator = self.indicator or _BY_OBJECT[str(self.measure)]
            return self.model_copy(update={"indicator": indicator})
        preset = PRESETS[self.preset]
        limit = preset.limit * (self.policy_factor or 1.0)
        if self.installations:
            limit = (limit / ((self.aversion or 1.0) * math.sqrt(self.installations))) ** 2
        update: dict[str, object] = {"measure": preset.measure, "slope": preset.slope}
        update |= {"indicator": self.indicator or preset.indicator}
        boundaries = self.boundaries or (preset.negligible, limit, limit)
        return self.model_copy(update={**update, "boundaries": boundaries})


def scalar_measure(objective: Objective, losses: Losses) -> float:
    """Return one of the measures that are a single number. N is the total of a year."""
    mean, variance, aversion = losses.moment(1), losses.moment(2), objective.aversion or 0.0
    match objective.measure:
        case "annual_mean":  # equation 1.2
            return mean
        case "annual_rate":
            return losses.above(objective.above or 0.0)
        case "risk_integral":  # equation 1.3
            return (mean**2 + variance) / 2
        case "comah":  # equation 1.4: the mean of N**aversion
            return aversion * yearly_total(losses).integral(aversion - 1)
        case "total_risk":  # equation 1.5
            return mean + aversion * math.sqrt(variance)
        case "p_norm":  # equation 1.6
            norm = objective.p or 1.0
            return float(yearly_total(losses).integral(aversion, norm) ** (1 / norm))
        case "value_at_risk":
            return yearly_total(losses).quantile(objective.confidence or 0.0)
    raise ValueError(f"{objective.measure} is no single number")


LossTransform = Callable[[Losses], Losses]
_MOST_POINTS = 600


@dataclass(frozen=True, eq=False)
class Measured:
    """`excess` is the expected risk above A-B. An F-N curve has a characteristic `point`."""

    value: float
    standard_error: float
    excess: float
    by_branch: Floats
    point: dict[str, float] | None = None
    worst_object: str | None = None


def measure(
    objective: Objective, a_b: float, branches: Branches, penalise: LossTransform
) -> Measured:
    """Return the objective's value: at the worst object, or the worst loss of an F-N curve."""
    if objective.is_by_object:
        return _of_worst_object(objective, a_b, branches)
    indicator, point = str(objective.indicator), None
    if objective.measure == "fn_curve":
        losses = _candidates(penalise(branches.pooled(indicator)), objective.slope or 0.0)
        steepness = losses ** (objective.slope or 0.0)
        figures = steepness * branches.replicate(
            indicator, lambda run: penalise(run).at_least(losses)
        )
    else:
        figures = branches.replicate(
            indicator, lambda run: scalar_measure(objective, penalise(run))
        )
    combined = _combined(objective, branches, figures)
    excess = branches.ensemble.excess(figures[:, 0], a_b)
    worst = int(combined[0].argmax())
    if objective.measure == "fn_curve":
        # The characteristic point has the most risk above the A-B boundary.
        at = int(excess.argmax()) if excess.any() else worst
        point = {"loss": float(losses[at]), "rate": float(combined[0, at] / steepness[at])}
    by_branch = figures[:, 0, worst]
    error = float(branches.error(combined[:, worst], by_branch))
    return Measured(float(combined[0, worst]), error, float(excess.max()), by_branch, point)


def rare_addition(objective: Objective, branches: Branches) -> float:
    """Return what the rare damage of single objects would add to the value."""
    if objective.is_by_object or not any(len(branch.rare) for branch in branches.members):
        return 0.0
    indicator, values = str(objective.indicator), []
    for losses in (branches.pooled(indicator), branches.with_rare(indicator)):
        if objective.measure == "fn_curve":
            some = losses.value[losses.value > 0]
            values.append((losses.at_least(some) * some ** (objective.slope or 0)).max(initial=0.0))
        else:
            values.append(scalar_measure(objective, losses))
    return max(float(values[1] - values[0]), 0.0)


def _combined(objective: Objective, branches: Branches, figures: Floats) -> Floats:
    ensemble = branches.ensemble
    if objective.percentile:
        return ensemble.percentile(figures, objective.percentile)
    return ensemble.mean(figures) + (objective.deviations or 0.0) * ensemble.deviation(figures)


def _candidates(pooled: Losses, slope: float) -> Floats:
    """Return the losses at which an F-N curve is checked: all, or 600 that include the worst."""
    losses = pooled.value[(pooled.value > 0) & (pooled.rate > 0)]
    if len(losses) <= _MOST_POINTS:
        return losses if len(losses) else np.ones(1)
    spread = np.searchsorted(losses, np.geomspace(losses[0], losses[-1], _MOST_POINTS // 2))
    worst = np.argsort(pooled.at_least(losses) * losses**slope)[-_MOST_POINTS // 4 :]
    largest = np.arange(len(losses) - _MOST_POINTS // 4, len(losses))
    return np.unique(losses[np.concatenate([spread.clip(max=len(losses) - 1), worst, largest])])


def by_object(objective: Objective, branches: Branches) -> pd.Series:
    """Return each object's own value, by its id."""
    ids, risks, _ = _of_objects(objective, branches)
    return pd.Series(_combined(objective, branches, risks), ids)


def _of_objects(objective: Objective, branches: Branches) -> tuple[Items, Floats, Floats]:
    """Return the objects' ids, and their values and errors by branch."""
    ids = np.unique(np.concatenate([branch.object_ids for branch in branches.members]))
    figures = np.zeros((len(branches.members), 2, len(ids)))
    for of_branch, branch in zip(figures, branches.members, strict=True):
        of_branch[:, np.searchsorted(ids, branch.object_ids)] = (
            branch.state_rates()[objective.state]
            if objective.state
            else branch.individual_risk[str(objective.indicator)]
        )
    risks, errors = (objective.presence or 1.0) * figures.swapaxes(0, 1)
    return ids, risks, errors


def _of_worst_object(objective: Objective, a_b: float, branches: Branches) -> Measured:
    ids, risks, errors = _of_objects(objective, branches)
    combined = _combined(objective, branches, risks)
    worst = int(combined.argmax())
    value, by_branch = float(combined[worst]), risks[:, worst]
    # Branches share their draws, so their errors are taken as fully correlated.
    of_draws = _combined(objective, branches, errors[:, worst])
    of_tree = branches.error(np.zeros(GROUPS + 1), by_branch)
    return Measured(
        value,
        float(np.hypot(of_draws, of_tree)),
        float(branches.ensemble.excess(risks, a_b).max()),
        by_branch,
        worst_object=str(ids[worst]) if value else None,
    )
