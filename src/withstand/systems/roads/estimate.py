"""Estimating the traffic along a restoration, with a stated error.

Most repairs change the daily cost very little, and reach few origins. So in each step only those
origins look for better routes whose roads close or are notably delayed, and only until they lose
less than `_TOLERANCE` of the state's extra hours. Every step has its own rates, so each object is
still blamed for what its own repair saves.

That leaves out how the others react to the new times. The *drift* adds up how far times have moved.
Whenever it reaches `_MOST_DRIFT` of the extra hours, and in the last step, the state is *checked*:
solved for all origins, and more closely. The correction that this brings is carried back over the
steps since the last check, in proportion to their drift.

A state's stated error is the size of its correction, plus `LEAST_ERROR` of its loss. That is no
proof: the tests and benchmarks hold it against exact solutions.
"""

from collections.abc import Callable

import numpy as np

from withstand.core.arrays import Floats
from withstand.systems.roads.damaged import Condition, Precision, Tally
from withstand.systems.roads.equilibrium.state import Loads

_TOLERANCE, _CHECK_TOLERANCE = 5e-4, 1e-4
_MOST_DRIFT = 0.5
LEAST_ERROR = 2 * _TOLERANCE
MOST_ERROR = 0.01
"""A simulation whose error is a larger share of a loss is solved again, exactly."""
LEAST_SIZE = 50_000
"""A network whose origins times stretches are fewer is quick enough to solve exactly."""


def estimate_steps(
    take: Callable[[int, int, Precision], int],
    rates_in: Callable[[int], Floats],
    exact: Precision,
    loads: Loads,
    condition: Condition,
    tally: Tally,
) -> Floats:
    """Fill in the tally, and return the size of each step's correction, by part and rate.

    `take` is `solve_steps` from one step up to another. `rates_in` reads a step's tally.
    """
    rough = exact._replace(tolerance=_TOLERANCE, with_all_origins=False, most_drift=_MOST_DRIFT)
    check, count = exact._replace(tolerance=_CHECK_TOLERANCE), len(tally.gap)
    start, corrections = 0, []
    while start < count:
        stop = take(start, count, rough)
        last, drift = stop - 1, np.maximum.accumulate(tally.drift[start:stop])
        rates, hours, missed = rates_in(last), tally.hours[last, 0], tally.missed_trips[last]
        take(last, stop, check)
        share = drift / drift[-1] if drift[-1] > 0 else np.ones(len(drift))
        corrections.append(share[:, None, None] * np.abs(rates_in(last) - rates))
        # Trips are given up all at once, in a step that is not known, so that is not carried back.
        if tally.missed_trips[last] == missed:
            tally.hours[start:last, 0] += share[:-1] * (tally.hours[last, 0] - hours)
        condition.checked_time[:] = loads.heeded_time[:] = loads.time
        tally.drift[last], start = 0.0, stop
    return np.concatenate(corrections)
