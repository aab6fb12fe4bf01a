"""What causes a large loss (ST@STREST, appendix B): shares of its yearly rate."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Annotated, TypedDict, cast

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field

from withstand.core.arrays import Flags, Floats
from withstand.core.errors import Key, refuse, suggestion
from withstand.core.ids import as_ids
from withstand.core.notes import Notes, counted
from withstand.core.objects import plain_name
from withstand.core.settings import Amount, Settings, Text, Texts, as_list
from withstand.decision.risk.branches import Branches
from withstand.decision.risk.grading import ObjectiveSummary
from withstand.decision.risk.losses import exceeds

OF_OBJECTS = ("object", "damage_state")
"""Causes that cannot be combined with others, and whose chances need not sum to 1."""
_NAMED = ("hazard", "event", "source", "branch")
"""Their values are names, even where they look like numbers."""
_MOST_VALUES, _BINS = 12, 8
_MOST_EVENTS, _MOST_OBJECTS = 10, 200
_ROWS_AT_ONCE = 4000
_ENOUGH, FEWEST_EFFECTIVE = 30, 10


class Disaggregation(Settings):
    """The causes of an indicator being above a threshold."""

    indicator: Text
    """What is lost."""
    above: Amount = 0.0
    """The threshold."""
    by: Annotated[
        tuple[Texts, ...],
        Field(min_length=1),
        BeforeValidator(as_list, json_schema_input_type=str | list[str | list[str]]),
    ] = (("hazard",), ("intensity",), ("object",))
    """`hazard`, `event`, `return_period`, `intensity`, `object`, `damage_state`, `branch`, a choice
    of the logic tree or a column of the events, such as `source`. A list within takes several
    together."""


class CriticalEvent(TypedDict):
    """An event's share of the exceedance rate, and its mean loss when it exceeds the threshold."""

    hazard: str
    event: str
    share: float
    mean_loss: float


class DisaggregationSummary(TypedDict):
    """It also has a key for each cause that the study names, which holds that cause's shares."""

    indicator: str
    above: float
    annual_rate: float
    effective_simulations: float | None
    critical_events: list[CriticalEvent]


NOT_CAUSES = tuple(DisaggregationSummary.__annotations__)
StateChances = dict[str, dict[str, float]]
"""Of one object, by damage model and state."""


def threshold_of(objective: ObjectiveSummary, branches: Branches) -> float:
    """Return the loss whose exceedance decides a graded objective, or a well sampled one below."""
    if not (point := objective["characteristic_point"]):
        return float(objective["above"] or 0.0)
    values = np.sort(branches.values(objective["indicator"]))
    highest = values[-1 if branches.is_exact else -min(_ENOUGH, len(values))]
    return float(values[values * (1 + 1e-9) < min(point["loss"], highest)].max(initial=0.0))


def disaggregate(
    settings: Disaggregation, branches: Branches, intensities: Sequence[str], key: Key, notes: Notes
) -> DisaggregationSummary:
    indicator, above, members = settings.indicator, settings.above, branches.members
    exceeding = [exceeds(branch.table[indicator].to_numpy(), above) for branch in members]
    rows = pd.concat(
        branch.table[selected].assign(**{**branch.choices, "branch": branch.name})
        for branch, selected in zip(members, exceeding, strict=True)
    )
    weights = branches.weights()[np.concatenate(exceeding)]
    rate = float(weights.sum())
    shares = weights / (rate or 1.0)
    # Kish's effective size: so many equal weights would give shares as good.
    effective = None if branches.is_exact or not rate else float(1 / (shares**2).sum())
    if len(rows) < _ENOUGH and not (branches.is_exact and len(rows)):
        few = counted(len(rows), "simulation")
        notes.warn(key, f"rests on {few} with {indicator} above {above:g}")
    elif effective is not None and effective < FEWEST_EFFECTIVE:
        problem = f"a few of its {len(rows):,} simulations carry most of the rate"
        notes.warn(key, f"{problem}, so its shares are as rough as from {effective:.0f}")
    by_cause: dict[str, Mapping[str, float | StateChances]] = {}
    columns, named = _columns(rows, intensities), {*_NAMED, *branches.members[0].choices}
    for names in settings.by:
        if names == ("object",):
            by_cause["object"] = _by_object(branches, exceeding, rate)
        elif names == ("damage_state",):
            by_cause["damage_state"] = _by_state(branches, exceeding, rate)
        else:
            for causes in _for_each_intensity(names, intensities):
                by_cause["+".join(causes)] = _shares(columns, causes, named, shares, key)
    summary: DisaggregationSummary = {
        "indicator": indicator,
        "above": above,
        "annual_rate": rate,
        "effective_simulations": effective,
        "critical_events": _critical_events(rows.assign(share=shares), indicator),
    }
    return cast(DisaggregationSummary, by_cause | summary)  # no type can name the study's causes


def _for_each_intensity(names: Sequence[str], intensities: Sequence[str]) -> list[Sequence[str]]:
    if "intensity" not in names or len(intensities) == 1:
        return [names]
    return [
        [intensity if name == "intensity" else name for name in names] for intensity in intensities
    ]


def _columns(rows: pd.DataFrame, intensities: Sequence[str]) -> dict[str, pd.Series]:
    """Return what can be a cause, by its plain name."""
    columns = {plain_name(name): rows[name] for name in rows}
    if rows["hazard"].nunique() > 1:  # two hazards may each have an event of one name
        columns["event"] = rows["hazard"] + "/" + rows["event"]
    for name, intensity in [("intensity", intensities[0]), *((i, i) for i in intensities)]:
        if f"max_{intensity}" in rows:
            columns[plain_name(name)] = rows[f"max_{intensity}"]
    return columns


def _shares(
    known: Mapping[str, pd.Series], names: Sequence[str], named: set[str], shares: Floats, key: Key
) -> dict[str, float]:
    columns = []
    for name in names:
        if (column := known.get(plain_name(name))) is None:
            hint = suggestion(name, [*known, *OF_OBJECTS])
            raise refuse(key / "by", f"there is no '{name}'; {hint}")
        columns.append(_classes(column, shares, plain_name(name) in map(plain_name, named)))
    sums = pd.Series(shares).groupby([*map(pd.Series, columns)], observed=True).sum()
    if len(columns) == 1 and not columns[0].ordered:
        sums = sums.sort_values(ascending=False, kind="stable")
    return {", ".join(np.atleast_1d(label)): float(share) for label, share in sums.items()}


def _classes(column: pd.Series, shares: Floats, is_name: bool) -> pd.Categorical:
    """Return each row's class: its value, or for a number with many values, a round range."""
    codes, distinct = pd.factorize(column, use_na_sentinel=False)
    texts = as_ids(distinct)
    numbers = np.asarray(pd.to_numeric(pd.Series(texts), errors="coerce"), dtype=np.float64)
    if is_name or np.isnan(numbers[texts != ""]).any() or np.isnan(numbers).all():
        return pd.Categorical(np.where(texts == "", "none", texts)[codes])
    # As the labels show them: to six digits, but in full if they are whole and may be codes.
    numbers = np.array(
        [number if number.is_integer() else float(f"{number:.6g}") for number in numbers]
    )
    values, known = numbers[codes], np.unique(numbers[~np.isnan(numbers)])
    if len(known) <= _MOST_VALUES:
        edges, labels = known, [f"{value:.15g}" for value in known]
    else:
        has = ~np.isnan(values)
        ends = np.quantile(values[has], (0.01, 0.99), weights=shares[has], method="inverted_cdf")
        is_wide = ends[0] > 0 and ends[1] > 30 * ends[0]
        steps = (np.geomspace if is_wide else np.linspace)(ends[0], ends[1], _BINS + 1)[1:-1]
        inner = sorted({float(f"{step:.2g}") for step in steps})
        edges = np.array([-np.inf, *inner])
        middle = [f"{low:g} to {high:g}" for low, high in itertools.pairwise(inner)]
        labels = [f"under {inner[0]:g}", *middle, f"{inner[-1]:g} or more"]
    place = np.where(np.isnan(values), len(labels), np.searchsorted(edges, values, "right") - 1)
    return pd.Categorical.from_codes(place, [*labels, "none"], ordered=True)


def _by_object(branches: Branches, exceeding: Sequence[Flags], rate: float) -> dict[str, float]:
    """Return the chance that each object is damaged, given the loss. These need not sum to 1."""
    total = pd.Series(dtype=float)
    for branch, weight, selected in zip(
        branches.members, branches.ensemble.weights, exceeding, strict=True
    ):
        sums, indices = np.zeros(len(branch.object_ids)), np.flatnonzero(selected)
        for rows in np.split(indices, range(_ROWS_AT_ONCE, len(indices), _ROWS_AT_ONCE)):
            flags = np.unpackbits(branch.damaged[rows], axis=1, count=len(sums))
            sums += np.einsum("s,so", branch.sample.weight[rows], flags)
        total = total.add(pd.Series(weight * sums, branch.object_ids), fill_value=0.0)
    chances = (total[total > 0] / (rate or 1.0)).clip(upper=1.0)
    return dict(chances.sort_values(ascending=False, kind="stable")[:_MOST_OBJECTS].items())


def _by_state(
    branches: Branches, exceeding: Sequence[Flags], rate: float
) -> dict[str, StateChances]:
    """Return by object and model the chance of each state, given the loss (equation B.4).

    First come the objects that are likeliest to be in the severest state of a model.
    """
    chances: dict[str, StateChances] = {}
    for branch, weight, selected in zip(
        branches.members, branches.ensemble.weights, exceeding, strict=True
    ):
        for model, rates in branch.by_state(selected).items():
            for id_, row in rates[rates.any(axis=1)].to_dict("index").items():
                states = chances.setdefault(id_, {}).setdefault(model, {})
                for state, in_state in row.items():
                    states[state] = min(
                        states.get(state, 0.0) + float(weight * in_state / rate), 1.0
                    )

    def severity(id_: str) -> list[float]:
        return max(list(states.values())[::-1] for states in chances[id_].values())

    return {
        id_: chances[id_] for id_ in sorted(chances, key=severity, reverse=True)[:_MOST_OBJECTS]
    }


def _critical_events(rows: pd.DataFrame, indicator: str) -> list[CriticalEvent]:
    rows = pd.DataFrame(
        {"hazard": rows["hazard"], "event": rows["event"], "share": rows["share"]}
    ).assign(mean_loss=rows["share"].to_numpy() * rows[indicator].to_numpy())
    events = rows.groupby(["hazard", "event"], as_index=False).sum()
    events["mean_loss"] /= events["share"]
    ranked = events.sort_values("share", ascending=False, kind="stable")
    return list(ranked[:_MOST_EVENTS].to_dict("records"))
