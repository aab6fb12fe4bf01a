"""From the water that each consumer gets to the daily rates of the system and of its parts."""

import math
from dataclasses import dataclass

import numpy as np

from withstand.core.arrays import Floats
from withstand.core.compiled import compiled
from withstand.formats.epanet.options import DAY
from withstand.systems.water.hydraulics import Stretch
from withstand.systems.water.intact import IntactRun

RATES = ("unserved", "unserved_cost", "served", "usual", "water_lost", "without_water")
_WITHOUT_WATER_BELOW = 0.5
"""Of the intact delivery."""
_ROUNDING_SHARE, _ROUNDING_M3_PER_DAY = 1e-4, 1e-3
_HOURLY_DAYS = 10
"""Later losses are given by the day. Results record whole days from then on, and one hour would
stand for each."""


@dataclass(frozen=True, eq=False)
class Losses:
    """A consumer that is short even intact may gain from damage, which offsets others' losses."""

    intact: IntactRun
    parts: Floats
    """By part and consumer: 1 where it belongs."""
    people: Floats
    """By consumer."""
    per_m3: float
    """The study's unit of volume in a cubic metre."""
    price: float

    def rates(self, usual: Floats, delivered: Floats, leaked: Floats) -> Floats:
        """Take flows by period, in m³ a day. Return the `RATES`, by period, part and rate."""
        rates = np.empty((len(usual), len(self.parts), len(RATES)))
        usual, delivered, leaked = map(np.ascontiguousarray, (usual, delivered, leaked))
        _fill_rates(
            rates, usual, delivered, leaked, self.parts, self.people, self.per_m3, self.price
        )
        return rates

    def of(self, stretch: Stretch) -> Floats:
        """Return the rates in each period of a stretch."""
        usual = self.intact.delivered_until(stretch.ends)
        return self.rates(usual, stretch.delivered, stretch.leaked)

    def undamaged(self) -> Floats:
        usual = self.intact.usual[None]
        return np.asarray(self.rates(usual, usual, np.zeros(1))[0])

    def highest(self) -> Floats:
        """Return by part and rate what no period can exceed."""
        usual = self.intact.delivered
        worst = self.rates(usual, np.zeros_like(usual), np.full(len(usual), np.inf)).max(axis=0)
        worst[:, RATES.index("served")] = worst[:, RATES.index("usual")]
        return np.asarray(worst)


def periods_of(stretch: Stretch, rates: Floats) -> list[tuple[Floats, Floats]]:
    """Write out a stretch with its repeats, in blocks: each period's last day, and its rates."""
    span = int(stretch.ends[-1]) - stretch.start
    hourly = min(max(math.ceil((_HOURLY_DAYS * DAY - stretch.start) / span), 0), stretch.repeats)
    blocks = [((stretch.ends + span * repeat) / DAY, rates) for repeat in range(hourly)]
    if hourly < stretch.repeats:
        mean = (rates * (stretch.seconds / span)[:, None, None]).sum(axis=0)
        blocks.append((np.array([stretch.end / DAY]), mean[None]))
    return blocks


@compiled
def _fill_rates(
    rates: Floats,
    usual: Floats,
    delivered: Floats,
    leaked: Floats,
    parts: Floats,
    people: Floats,
    per_m3: float,
    price: float,
) -> None:
    for period in range(len(rates)):
        for part in range(len(parts)):
            unserved, whole, without_water = 0.0, 0.0, 0.0
            for consumer in range(len(people)):
                due = usual[period, consumer] * parts[part, consumer]
                lost = due - delivered[period, consumer] * parts[part, consumer]
                whole += due * per_m3
                if abs(lost) > _ROUNDING_SHARE * due + _ROUNDING_M3_PER_DAY:
                    unserved += lost * per_m3
                    without_water += people[consumer] * (lost > (1 - _WITHOUT_WATER_BELOW) * due)
            unserved, water_lost = max(unserved, 0.0), leaked[period] * per_m3
            row = unserved, unserved * price, whole - unserved, whole, water_lost, without_water
            for rate in range(len(row)):
                rates[period, part, rate] = row[rate]
