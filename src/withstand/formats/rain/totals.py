"""De-accumulation: from running totals to the rain of each step. Arrays are (steps, cells), in mm.

Totals are differenced where time bounds give each one's period, and for ERA5-Land, whose `tp` is
the total since 00 UTC (00:00 holds the whole day before). ERA5's `tp` has the same label but gives
each hour alone, so only the values tell the two apart. Other totals are refused or warned of.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from withstand.core.arrays import Flags, Floats, Integers
from withstand.core.errors import refuse
from withstand.core.notes import Notes, counted
from withstand.formats.rain.checks import NOISE_MM
from withstand.formats.rain.grids import Frame
from withstand.formats.rain.order import DAY_S, HOUR_S, Files, Timeline

_SURE_STEPS = 6
"""Rain does not go on for so many steps without easing in any cell."""
_PACKING_NOISE_MM = 0.04
"""GRIB packs each step by itself, so that a total may fall by this much."""
_ADVICE = "expected the rain of each step alone"


@dataclass(frozen=True, eq=False)
class _Changes:
    """How values change from one step with data to the next. Each array lists steps."""

    present: Integers
    falls: Integers
    """Some cell has less than before."""
    rises: Integers
    """Some cell has more than before."""
    holds: Integers
    """Some cell is wet, and none changes: a total after the rain has stopped."""

    @classmethod
    def of(cls, rain: Floats, noise_mm: float) -> "_Changes":
        present = np.flatnonzero(~np.isnan(rain).all(axis=1))
        change, later = np.diff(rain[present], axis=0), present[1:]
        falls, rises = (change < -noise_mm).any(axis=1), (change > noise_mm).any(axis=1)
        holds = (rain[later] > 10 * noise_mm).any(axis=1) & ~falls & ~rises
        return cls(present, later[falls], later[rises], later[holds])


def has_totals_by_bounds(files: Files) -> bool:
    """Return whether the time bounds of several grids start together and end apart."""
    periods = {(frame.start_s, frame.duration_s) for held in files.values() for frame in held}
    starts = [start for start, _ in periods]
    return None not in starts and len(set(starts)) < len(starts)


def timed_by_their_ends(files: Files) -> Files:
    """Return the frames, each timed by the end of its period."""
    return {
        name: [
            replace(frame, time_s=(frame.start_s or 0) + (frame.duration_s or 0), duration_s=None)
            for frame in frames
        ]
        for name, frames in files.items()
    }


def deaccumulate_by_bounds(
    totals: Floats, frames: Sequence[Frame], steps: Timeline, place: str, notes: Notes
) -> tuple[Floats, int]:
    """Return the rain of each step, and how many steps at the start cannot be known."""
    starts, restarts = np.full(len(totals), np.nan), np.zeros(len(totals), dtype=bool)
    for frame, step in zip(frames, steps.step_of_frame, strict=True):
        starts[step] = frame.start_s
        restarts[step] = round((frame.duration_s or 0) / 60) == steps.step_minutes
    continues = np.diff(starts, prepend=np.nan) == 0
    falls = _Changes.of(totals, _PACKING_NOISE_MM).falls
    for step in falls[continues[falls]][:1]:
        problem = "is a running total by its time bounds, but has less rain than the step before"
        raise refuse(str(steps.places[step]), f"{problem}; correct the bounds")
    notes.repair(place, "holds running totals, by its time bounds; taken apart into steps")
    return _differences(totals, restarts, continues, steps, place, notes)


def deaccumulate_if_era5_land(
    rain: Floats, steps: Timeline, place: str, notes: Notes
) -> tuple[Floats, int] | None:
    """Return what `deaccumulate_by_bounds` does, if the values surely are totals since 00 UTC."""
    if steps.step_minutes != 60:
        return None
    restarts = _time_of_day_s(steps, np.arange(len(rain))) == HOUR_S
    changes = _Changes.of(rain, _PACKING_NOISE_MM)
    # Where the grid of 01:00 is missing, the fall shows in the next that is there.
    day = np.cumsum(restarts)[changes.present]
    opening = changes.present[1:][np.diff(day) > 0]
    if not np.isin(changes.falls, opening).all():
        return None
    gaining = len(np.union1d(changes.rises, changes.holds))
    if len(changes.falls):
        is_sure = gaining >= _SURE_STEPS
    else:
        # A total that is carried past midnight is one since the start of a forecast, or could be.
        is_carried = (rain[opening - 1] > _PACKING_NOISE_MM).any()
        is_long = gaining >= (_SURE_STEPS if len(changes.holds) > 1 else 2 * _SURE_STEPS)
        is_sure = is_long and len(changes.rises) > 0 and not is_carried
    if is_sure:
        notes.repair(place, "holds totals since 00 UTC, as ERA5-Land does; taken apart into hours")
        return _differences(rain, restarts, ~restarts, steps, place, notes)
    if len(changes.falls) and gaining > 1:
        problem = "falls only at 01:00 UTC, as ERA5-Land's totals do, but is too short to tell"
        notes.withhold("running_totals", place, f"{problem}; {_ADVICE}")
    return None


def _time_of_day_s(steps: Timeline, indices: Integers) -> Integers:
    return np.asarray((round(steps.first_s / 60) + indices * steps.step_minutes) * 60 % DAY_S)


def _differences(
    totals: Floats, restarts: Flags, continues: Flags, steps: Timeline, place: str, notes: Notes
) -> tuple[Floats, int]:
    """Return NaN for a step whose total before is not known, except for those at the start."""
    rain, so_far = np.full_like(totals, np.nan), np.full(totals.shape[1], np.nan)
    for step, total in enumerate(totals):
        before = 0.0 if restarts[step] else so_far if continues[step] else np.nan
        # Against the highest total so far, packing noise adds no rain.
        so_far = np.where(total < before, before, total)
        rain[step] = so_far - before
    if restarts[0]:
        return rain, 0
    message = f"its first grid ({steps.places[0]}) is a total of earlier steps"
    notes.repair(place, f"{message}, with up to {np.fmax.reduce(totals[0]):.3g} mm; left out")
    return rain, 1


def check_not_accumulated(rain: Floats, steps: Timeline, place: str, notes: Notes) -> None:
    """Look for totals since the start, or since some time of day. `rain` is (steps, cells)."""
    changes = _Changes.of(rain, NOISE_MM)
    present, falls, rises = changes.present, changes.falls, len(changes.rises)
    if len(falls) == 0 and rises:
        problem = f"never falls in any cell over {counted(len(present), 'step')}"
        problem += f", and ends at up to {np.nanmax(rain[present[-1]]):.4g} mm"
        if len(present) >= _SURE_STEPS and rises > 1:
            escape = "if the storm does end at its height, add a dry hour"
            raise refuse(place, f"{problem}: these are accumulated totals; {_ADVICE} ({escape})")
        notes.warn(place, f"{problem}, as accumulated totals do; {_ADVICE}")
    elif len(falls):
        _note_restarting_totals(changes, steps, place, notes)


def _note_restarting_totals(changes: _Changes, steps: Timeline, place: str, notes: Notes) -> None:
    falls, rises, holds = changes.falls, len(changes.rises), len(changes.holds)
    period = int(np.gcd.reduce(np.diff(falls))) if len(falls) > 1 else 0
    is_in_quarter_days = period * steps.step_minutes % (6 * 60) == 0
    is_in_hours = len(falls) > 2 and period > 2 and period * steps.step_minutes % 60 == 0
    # A design storm may rise in steps and stop at once, so one fall says little unless at midnight.
    is_at_midnight = steps.first_s > DAY_S and _time_of_day_s(steps, falls)[0] <= HOUR_S
    is_regular = (is_in_quarter_days or is_in_hours) if period else is_at_midnight
    is_total = rises >= _SURE_STEPS or (rises > 2 * len(falls) and holds > 2)
    problem = f"falls only at {steps.places[falls[0]]}"
    problem += f" and {counted(len(falls) - 1, 'other step')}" if len(falls) > 1 else ""
    problem += f", as accumulated totals do when they restart; {_ADVICE}"
    if is_regular and is_total:
        notes.withhold("running_totals", place, problem)
    elif is_in_quarter_days and rises >= _SURE_STEPS:
        notes.warn(place, problem)
