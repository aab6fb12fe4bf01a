"""The flood of a return period all along the rivers, and the first one that reaches a road.

The gauge fixes the flood at one point, and as a mean over some hours. Its peak elsewhere depends on
the storm, so the median over a few storms is taken. They are the same whatever the study's seed.
"""

import bisect
from collections.abc import Sequence

import numpy as np

from withstand.core.arrays import Floats
from withstand.core.errors import Key, StudyError
from withstand.core.notes import Notes
from withstand.core.objects import Objects
from withstand.hazards.rainfall.flooding import Flooding
from withstand.hazards.rainfall.rivers import Rivers
from withstand.hazards.rainfall.runoff import Basin
from withstand.hazards.rainfall.storms import StormSource

_STORMS = 5
_STEPS = 33
"""Of the search between two return periods, which are at most a factor of 2.5 apart."""


def typical_flood_m3s(storms: StormSource, basin: Basin, years: float, factor: float) -> Floats:
    """Return the peak at each outlet, with the rain multiplied by `factor` after its scaling."""
    peaks = [
        basin.discharge(rain_mm, factor).max(axis=1) for rain_mm in storms.samples(years, _STORMS)
    ]
    return np.asarray(np.median(peaks, axis=0))


def first_flooding(
    periods: Sequence[int], storms: StormSource, basin: Basin, rivers: Rivers, flooding: Flooding
) -> tuple[float, Floats] | None:
    """Return the least return period that wets an object, and the levels at the sections then.

    It lies within `periods`. Return None if nothing gets wet in any flood that can be made.
    """
    floods: dict[int, Floats] = {}

    def is_wet_or_impossible(years: int) -> bool:
        try:
            flood_m3s = typical_flood_m3s(storms, basin, years, storms.factor)
            water = rivers.water(flood_m3s[:, None])
        except StudyError:  # it is refused if a test asks for it
            return True
        floods[years] = flood_m3s
        return len(flooding.wet_objects(water.level[:, 0])) > 0

    at = bisect.bisect_left(periods, True, key=is_wet_or_impossible)
    if at == len(periods) or periods[at] not in floods:
        return None
    dry, wet = periods[max(at - 1, 0)], periods[at]
    levels_m = rivers.water(np.linspace(floods[dry], floods[wet], _STEPS, axis=1)).level.T
    step = bisect.bisect_left(levels_m, True, key=lambda row: len(flooding.wet_objects(row)) > 0)
    step = min(step, _STEPS - 1)
    return float(f"{np.geomspace(dry, wet, _STEPS)[step]:.2g}"), levels_m[step]


def note_first_flooding(
    first: tuple[float, Floats] | None, flooding: Flooding, objects: Objects, key: Key, notes: Notes
) -> None:
    if first is None:
        text = "flood no object in a typical storm of any return period that the storms reach"
        notes.assume(key, f"{text}; if they should, check each `channel` and its `floodplain_m`")
        return
    years, level_m = first
    wet = flooding.wet_objects(level_m)
    what = objects.describe(wet)
    advice = "check each `channel`'s `depth_m` or `holds_years`, and the `dykes`"
    if years > 1:
        text = f"first flood at a return period of about {years:,g} years, reaching {what}"
        notes.assume(key, f"{text}; if that is not as you know them, {advice}")
    else:
        text = f"flood {what} every year; unless that is so, {advice}"
        notes.warn(key, text, pins=objects.pins(wet))
