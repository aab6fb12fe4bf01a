"""A first-order guess at what one more retrofit would save, from a single simulation.

A retrofit saves some of its object's repair, some of the lost service that the object is to blame
for, and some of the wait of the objects that are repaired after it. The guess only steers a search,
whose plans are then simulated.
"""

import numpy as np

from withstand.core.arrays import Floats, Integers
from withstand.core.consequences import Consequences
from withstand.simulation.chain import Chain
from withstand.simulation.indicators import RECOVERY_DAYS, RESTORATION_COST, TOTAL_COST
from withstand.simulation.time_stepped import Outcome


def likely_gains(chain: Chain, outcome: Outcome, retrofitted: Consequences) -> Floats:
    """Return the gains by damaged object and indicator, if each had its `retrofitted` damage."""
    objects, damage, end = outcome.harm.object, outcome.harm.damage, outcome.harm.repaired_on_day
    cost_saved, days_saved = damage.cost - retrofitted.cost, damage.days - retrofitted.days
    before, after = _outage(damage), _outage(retrofitted)
    relief = 1 - np.divide(after, before, out=np.zeros(len(end)), where=before > 0).clip(max=1.0)
    _, group = np.unique(chain.service.groups_of(objects), return_inverse=True)
    by_start = np.argsort(end - damage.days, kind="stable")

    def service_saved(blame: Floats) -> Floats:
        daily = np.divide(blame, end, out=np.zeros(len(end)), where=end > 0)[by_start]
        waiting = np.empty(len(end))
        waiting[by_start] = daily.sum() - np.cumsum(daily)
        sooner = days_saved / (chain.restoration.crews or np.inf)
        return np.asarray(relief * _shared(blame, group, before) + sooner * waiting)

    of_service, gains = service_saved(outcome.service_cost), []
    for indicator, value in zip(chain.indicators, outcome.indicators, strict=True):
        measure, counts = indicator.settings.measure, chain.objects_of.get(indicator.name)
        if measure == RESTORATION_COST:
            gain = cost_saved
        elif measure == TOTAL_COST:
            gain = cost_saved + of_service
        elif measure == RECOVERY_DAYS:
            gain = value * days_saved * end / (damage.days @ end or 1.0)
        elif indicator.name in outcome.blame:
            gain = service_saved(outcome.blame[indicator.name])
        elif total := outcome.service_cost.sum():
            gain = value * of_service / total
        else:
            gain = value * relief * before / (before.sum() or 1.0)
        gains.append(gain * (value != 0) * (True if counts is None else counts[objects]))
    return np.transpose(gains)


def _outage(damage: Consequences) -> Floats:
    """Return how much and for how long each object is out. The event itself counts as a day."""
    lasting = np.max([damage.capacity_loss, damage.speed_loss, damage.leak], axis=0)
    return np.asarray(lasting * (damage.days + 1) + damage.event_speed_loss)


def _shared(blame: Floats, group: Integers, outage: Floats) -> Floats:
    """Share the blame among objects that are of use only together. The last repaired has it all."""
    weight = outage + 1e-9
    return np.asarray(weight * np.bincount(group, blame)[group] / np.bincount(group, weight)[group])
