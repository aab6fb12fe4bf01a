"""One simulation of a time-stepped system: from its damage, through its repairs, to its indicators.

`recover` schedules the repairs, turns them into a timeline of states, and has the system solved in
each. That is where the end of a repair changes the traffic.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from withstand.core.arrays import Floats, Integers
from withstand.core.consequences import Consequences
from withstand.core.errors import Key, refuse
from withstand.core.service import Harm, Response, StateSolver, StorageModel
from withstand.simulation.chain import Chain, EventRealisation
from withstand.simulation.indicators import COMMON_MEASURES, Indicator
from withstand.simulation.restoration import Schedule, in_order, pools_of, schedule
from withstand.simulation.service_first import BY_SERVICE
from withstand.simulation.timeline import Periods, Timeline, timeline_of

UNREPAIRED = "objects_unrepaired"
_ALWAYS = (0.0, math.inf)
_INSTANT_DAYS = 1e-9
"""A state that lasts no longer is the rounding error between two changes at the same time."""


@dataclass(frozen=True, eq=False)
class RealisedDamage:
    """What an event did to `objects` in one simulation."""

    objects: Integers
    consequences: Consequences
    in_event: Floats
    """The loss of capacity and of speed while it lasts, by object and by equal part of it."""
    event_days: float


@dataclass(frozen=True, eq=False)
class Recovery:
    """Some damage, its repair, and the service until then."""

    damage: RealisedDamage
    jobs: Schedule
    timeline: Timeline
    response: Response
    periods: Periods
    severity: Floats | None = None
    """If the rates swing by the hour: those by which the steps are compared."""


@dataclass(frozen=True, eq=False)
class StepFunction:
    """Of time: `values[n]` holds until `until[n]`, and zero after the last."""

    until: Floats
    values: Floats

    def at(self, days: Floats) -> Floats:
        return np.append(self.values, 0.0)[np.searchsorted(self.until, days, "right")]


@dataclass(frozen=True, eq=False)
class Outcome:
    """All that one simulation gives. `service_cost` and `blame` are by row of the `harm`."""

    indicators: Floats
    harm: Harm
    service_cost: Floats
    blame: Mapping[str, Floats]
    over_time: Mapping[str, StepFunction]
    link_change: Floats
    gaps: Floats
    warning: str | None
    days_without: Floats
    errors: Floats | None
    """By indicator, if the states were estimated: how far off it may be."""


class SingleHarm(Harm):
    """The harm of one simulation."""

    @classmethod
    def of(cls, objects: Integers, damage: Consequences, repaired_on_day: Floats) -> "SingleHarm":
        return cls(np.zeros(1, int), np.array([0, len(objects)]), objects, damage, repaired_on_day)

    def total(self, values: Floats) -> Floats:
        return np.array([values.sum()])

    def highest(self, values: Floats) -> Floats:
        return np.array([values.max(initial=0.0)])


def simulate(chain: Chain, realisation: EventRealisation, solve: StateSolver) -> Outcome:
    """Return what follows from one event with its drawn damage states."""
    by_cause = {
        cause: recover(chain, damage_from(realisation, cause), solve) for cause in chain.causes
    }
    return outcome_of(chain, realisation.hazard, by_cause)


def outcome_of(chain: Chain, hazard: str, by_cause: Mapping[str | None, Recovery]) -> Outcome:
    whole, cost_rate = by_cause[None], chain.service.cost_rate
    daily_cost = _rate(chain, whole.response.rates, cost_rate)
    severity = _severity(chain, whole, cost_rate)
    values = indicator_values(chain, hazard, by_cause)
    return Outcome(
        values,
        _harm_of(whole),
        whole.timeline.blame(daily_cost, len(whole.damage.objects), _ALWAYS, severity),
        {
            indicator.name: _blame(chain, indicator, whole)
            for indicator in chain.indicators
            if indicator.measure.rate not in ("", cost_rate)
            and not (indicator.measure.opposite or indicator.settings.intensity)
            and indicator.settings.hazard in (None, hazard)
        },
        _over_time(chain, whole),
        whole.response.link_change,
        np.concatenate([recovery.response.gaps for recovery in by_cause.values()]),
        whole.response.warning,
        whole.response.days_without,
        _indicator_errors(chain, hazard, by_cause, values),
    )


def _indicator_errors(
    chain: Chain, hazard: str, by_cause: Mapping[str | None, Recovery], values: Floats
) -> Floats | None:
    """Return how far each indicator would move, if every estimated rate were off by its error."""
    raised = {
        cause: replace(of, periods=Periods(of.periods.until, of.periods.rates + of.response.errors))
        for cause, of in by_cause.items()
        if of.response.errors is not None
    }
    if not raised:
        return None
    return np.abs(indicator_values(chain, hazard, {**by_cause, **raised}) - values)


def damage_from(realisation: EventRealisation, cause: str | None) -> RealisedDamage:
    """Return all the damage, or only that which one intensity is the `cause` of."""
    distribution, event_days = realisation.damage, realisation.event.duration_hours / 24
    damage = distribution.consequences(realisation.states, cause)
    if event_days == 0:
        damage.event_speed_loss.fill(0.0)
    if distribution.hours:
        in_event = distribution.hourly(cause)
    else:
        slowed = np.maximum(damage.speed_loss, damage.event_speed_loss)
        in_event = np.array([damage.capacity_loss, slowed])[..., None][..., : int(event_days > 0)]
    harmed = damage.is_harmed() | in_event.any(axis=(0, 2))
    objects = distribution.objects[harmed]
    return RealisedDamage(objects, damage.of(harmed), in_event[:, harmed], event_days)


def plan_repairs(
    chain: Chain, damage: RealisedDamage, solve: StateSolver
) -> tuple[Schedule, Timeline]:
    """Schedule the repairs. `solve` is called only for an order that depends on the service."""
    settings, service, objects = chain.restoration, chain.service, damage.objects
    at_work = damage.consequences.work_capacity_loss.clip(min=settings.work_capacity_loss or 0.0)
    losses = damage.consequences._replace(work_capacity_loss=at_work)
    order = in_order(losses.days, chain.ranks[objects])
    pools = pools_of(settings, chain.objects, objects, losses.days)
    if settings.order in BY_SERVICE and any(pool.must_choose for pool in pools):
        order = BY_SERVICE[settings.order](objects, losses, order, service, solve)
    jobs = schedule(losses.days, order, pools, settings.inspection_days)
    return jobs, timeline_of(objects, losses, damage.in_event, jobs, damage.event_days, service)


def recover(chain: Chain, damage: RealisedDamage, solve: StateSolver) -> Recovery:
    """Schedule the repairs, and solve the system in every state until the last has ended."""
    jobs, timeline = plan_repairs(chain, damage, solve)
    response = solve(timeline.steps)
    _check_rates(chain, periods := Periods(timeline.until, response.rates))
    severity = response.rates - chain.service.intact if response.varies_by_hour else None
    if response.with_storage is not None and len(timeline.until):
        means, periods = _through_time(chain, response.with_storage, timeline.until)
        response = replace(response, rates=means)
    return Recovery(damage, jobs, timeline, response, periods, severity)


def _through_time(chain: Chain, model: StorageModel, until: Floats) -> tuple[Floats, Periods]:
    """Run a system with storage forward. Return each step's mean rates, and all the periods."""
    in_time_order = list(enumerate(until.tolist()))[::-1]
    given = list(model(in_time_order))
    step, last_day, rates = (np.array([period[n] for period in given]) for n in range(3))
    days = np.diff(last_day, prepend=0.0)
    if (days < 0).any() or last_day.max(initial=0.0) < until[0]:
        raise refuse(Key("system"), "its periods must run forward in time, to the last repair")
    _check_rates(chain, periods := Periods(last_day[::-1], rates[::-1]))
    step_days = (until - np.append(until[1:], 0.0))[step]
    share = np.divide(days, step_days, out=np.ones(len(days)), where=step_days > 0)
    means = np.zeros((len(until), *rates.shape[1:]))
    np.add.at(means, step, share[:, None, None] * rates)
    return means, periods


def _check_rates(chain: Chain, periods: Periods) -> None:
    shape = (len(periods.until), *np.shape(chain.service.intact))
    if np.shape(periods.rates) != shape:
        expected = f"expected {shape}, by step, part and rate"
        raise refuse(Key("system"), f"gives rates of shape {np.shape(periods.rates)}; {expected}")
    if np.isnan(periods.rates).any():
        raise refuse(Key("system"), "gives NaN as a rate; is an attribute of an object blank?")


def indicator_values(chain: Chain, hazard: str, by_cause: Mapping[str | None, Recovery]) -> Floats:
    return np.array(
        [
            _value(chain, indicator, by_cause[indicator.settings.intensity])
            if indicator.settings.hazard in (None, hazard)
            else 0.0
            for indicator in chain.indicators
        ]
    )


def _harm_of(recovery: Recovery) -> Harm:
    return SingleHarm.of(recovery.damage.objects, recovery.damage.consequences, recovery.jobs.end)


def _value(chain: Chain, indicator: Indicator, recovery: Recovery) -> float:
    name, measure = indicator.settings.measure, indicator.measure
    if name in COMMON_MEASURES:
        harm, part = _harm_of(recovery), chain.objects_of.get(indicator.name)
        service_cost = np.array([_sum(chain, indicator, recovery, chain.service.cost_rate)])
        _, value_of = COMMON_MEASURES[name]
        return float(value_of(harm if part is None else harm.within(part), service_cost)[0])
    if not measure.rate:
        return recovery.response.figures[name]
    if measure.is_peak:
        return _peak(chain, indicator, recovery)[0]
    total = _sum(chain, indicator, recovery, measure.rate)
    if measure.over is None:
        return total
    base = _sum(chain, indicator, recovery, measure.over)
    return total / base if base > 0 else 0.0


def _blame(chain: Chain, indicator: Indicator, recovery: Recovery) -> Floats:
    """Return each damaged object's part of an indicator that is counted by the day."""
    measure, part = indicator.measure, chain.part_of.get(indicator.name, 0)
    daily = _rate(chain, recovery.response.rates - chain.service.intact, measure.rate, part)
    count, severity = len(recovery.damage.objects), _severity(chain, recovery, measure.rate, part)
    if measure.is_peak:
        first, last = window = _peak(chain, indicator, recovery)[1]
        return recovery.timeline.blame(daily, count, window, severity) / (last - first)
    blame = recovery.timeline.blame(daily, count, indicator.settings.window, severity)
    base = 1.0 if measure.over is None else _sum(chain, indicator, recovery, measure.over)
    return blame / base if base > 0 else np.zeros_like(blame)


def _peak(
    chain: Chain, indicator: Indicator, recovery: Recovery
) -> tuple[float, tuple[float, float]]:
    """Return the highest rate in the indicator's window, and the days between which it holds."""
    periods, window = recovery.periods, indicator.settings.window
    lasting = np.flatnonzero(periods.days_within(*window) > _INSTANT_DAYS)
    if not len(lasting):
        return 0.0, window
    rate = _rate(chain, periods.rates, indicator.measure.rate, chain.part_of.get(indicator.name, 0))
    period = lasting[rate[lasting].argmax()]
    last, first = np.append(periods.until, 0.0)[period : period + 2].clip(*window)
    return float(rate[period]), (first, last)


def _severity(chain: Chain, recovery: Recovery, rate: str | None, part: int = 0) -> Floats | None:
    return None if recovery.severity is None else _rate(chain, recovery.severity, rate, part)


def _sum(chain: Chain, indicator: Indicator, recovery: Recovery, rate: str | None) -> float:
    """Add up a daily rate over the indicator's window, in which the system may be whole again."""
    if rate is None:
        return 0.0
    part, (first, last) = chain.part_of.get(indicator.name, 0), indicator.settings.window
    periods = recovery.periods
    total = (_rate(chain, periods.rates, rate, part) * periods.days_within(first, last)).sum()
    if intact := chain.service.intact[part, chain.service.rates.index(rate)]:
        total += intact * max(last - max(first, periods.until.max(initial=0.0)), 0.0)
    return float(total)


def _rate(chain: Chain, rates: Floats, rate: str | None, part: int = 0) -> Floats:
    return np.zeros(len(rates)) if rate is None else rates[:, part, chain.service.rates.index(rate)]


def _over_time(chain: Chain, recovery: Recovery) -> dict[str, StepFunction]:
    damage, periods = recovery.damage, recovery.periods
    ends = damage.event_days + np.sort(recovery.jobs.end[damage.consequences.days > 0])
    functions = {UNREPAIRED: StepFunction(ends, np.arange(len(ends), 0.0, -1))}
    for name, measure in chain.ratios.items():
        rate, base = (_rate(chain, periods.rates, name) for name in (measure.rate, measure.over))
        ratio = np.divide(rate, base, out=np.zeros(len(rate)), where=base > 0)
        functions[name] = StepFunction(periods.until[::-1], ratio[::-1])
    for indicator in chain.indicators:
        if indicator.measure.is_peak and indicator.name == indicator.settings.measure:
            rate = _rate(chain, periods.rates, indicator.measure.rate)
            functions[indicator.name] = StepFunction(periods.until[::-1], rate[::-1])
    return functions
