"""How a file's day or week of operation is drawn out over a restoration of any length."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from withstand.core.arrays import Floats
from withstand.core.notes import Notes
from withstand.formats.epanet.network import WaterNetwork
from withstand.formats.epanet.options import DAY

_LONGEST_CYCLE_DAYS = 28
_SHORTEST_STEP, _LONGEST_STEP = 300, 3600


@dataclass(frozen=True)
class Clock:
    """In seconds. Each is a whole multiple of the one before."""

    step: int
    """The longest hydraulic step. No pattern changes within one."""
    schedule: int
    """After this, the controls and rules that count from the start begin again."""
    cycle: int
    """After this, they and all the patterns begin again together."""


def clock_of(network: WaterNetwork, notes: Notes) -> Clock:
    times = network.times
    common = math.gcd(times.pattern_step, times.pattern_start, DAY)
    wanted = min(max(times.hydraulic_step, _SHORTEST_STEP), _LONGEST_STEP)
    step = next(step for step in range(wanted, 0, -1) if common % step == 0)
    if step != times.hydraulic_step:
        notes.assume(network.name, f"is solved at least every {step / 60:g} minutes")
    schedule_days = min(_schedule_days(network, notes), _LONGEST_CYCLE_DAYS)
    in_use = {demand.pattern for node in network.nodes for demand in node.demands}
    in_use |= {node.pattern for node in network.nodes} | {link.pattern for link in network.links}
    lengths = [_period(network.patterns[at]) for at in in_use if at is not None]
    periods = [length * times.pattern_step for length in lengths if length > 1]
    cycle_days = math.lcm(schedule_days * DAY, *periods) // DAY
    if cycle_days > _LONGEST_CYCLE_DAYS:
        cycle_days = _LONGEST_CYCLE_DAYS // schedule_days * schedule_days
        notes.assume(network.name, f"its patterns all begin again after {cycle_days} days")
    return Clock(step, schedule_days * DAY, cycle_days * DAY)


def _period(values: Sequence[float]) -> int:
    """Return the fewest values that make up a pattern when they are repeated."""
    divisors = (length for length in range(1, len(values) + 1) if len(values) % length == 0)
    return next(length for length in divisors if values[length:] == values[:-length])


def _schedule_days(network: WaterNetwork, notes: Notes) -> int:
    """Return the file's duration in whole days, or fewer if its timed controls repeat sooner."""
    timed = [(int(c.level), c.action) for c in network.controls if c.trigger == "TIME"]
    premises = (premise for rule in network.rules for premise in rule.premises)
    of_rules = [int(premise.value) for premise in premises if premise.attribute == "TIME"]
    if not timed and not of_rules:
        return 1
    last = max([*of_rules, *(second for second, _ in timed)])
    whole = math.ceil(max(network.times.duration, last, 1) / DAY)

    def repeats_after(days: int) -> bool:
        counts = Counter((second % (days * DAY), action) for second, action in set(timed))
        return last < whole * DAY and all(count * days == whole for count in counts.values())

    shorter = () if of_rules else range(1, min(whole, _LONGEST_CYCLE_DAYS))
    days = next((days for days in shorter if repeats_after(days)), whole)
    every = "day" if days == 1 else f"{min(days, _LONGEST_CYCLE_DAYS)} days"
    notes.assume(network.name, f"what its controls do at a set TIME is repeated every {every}")
    return days


def demand_by_step(network: WaterNetwork, clock: Clock, node: int) -> Floats:
    """Return a junction's demand in each step of the cycle, in the file's unit."""
    times = network.times
    period = (np.arange(0, clock.cycle, clock.step) + times.pattern_start) // times.pattern_step
    demand = np.zeros(len(period))
    for base, of in network.nodes[node].demands:
        demand += base * (1.0 if of is None else np.take(network.patterns[of], period, mode="wrap"))
    return demand


def demands_through_cycle(network: WaterNetwork, clock: Clock) -> tuple[Floats, Floats]:
    """Return the whole demand in each step of the cycle, and each node's mean, in m³ a day."""
    whole, means = np.zeros(clock.cycle // clock.step), np.zeros(len(network.nodes))
    for at, node in enumerate(network.nodes):
        if node.demands:
            drawn = np.maximum(demand_by_step(network, clock, at), 0.0) * network.options.m3_per_day
            whole, means[at] = whole + drawn, drawn.mean()
    return whole, means
