"""Water levels in the river network by the hour, and the flow under its bridges.

Each hour is a steady backwater profile (see `profile`). Rivers are solved in the study's order, so
a tributary can start from the level at its confluence. Cross-sections are numbered through all the
rivers in turn, and a fractional number such as 4.25 is a point between two of them.
"""

from collections.abc import Sequence

import numpy as np

from withstand.core.arrays import Floats
from withstand.core.errors import refuse
from withstand.core.notes import Notes
from withstand.hazards.rainfall.cross_sections import LEAST_SLOPE, SLOPE_OVER_M, Reach
from withstand.hazards.rainfall.profile import (
    DEEPEST_M,
    DEPTHS_M,
    WaterProfiles,
    water_profile,
)
from withstand.hazards.rainfall.runoff import Basin

_LEAST_M3S = 1e-3
_MOUTH_M = 50.0
"""A last section farther above the mouth is beyond the drawdown to a low receiving river."""


def interpolate(rows: Floats, places: Floats) -> Floats:
    """Interpolate linearly between an array's rows, at fractional row numbers."""
    row = places.astype(np.int64)
    share = (places - row).reshape(-1, *[1] * (rows.ndim - 1))
    return np.asarray(rows[row] + share * (rows[np.minimum(row + 1, len(rows) - 1)] - rows[row]))


class Rivers:
    """Turns the discharge at the basin's outlets into water at the sections."""

    def __init__(self, reaches: Sequence[Reach], basin: Basin, notes: Notes) -> None:
        self.reaches, self._basin = reaches, basin
        self._first = np.cumsum([0, *(len(reach.sections) for reach in reaches)])
        self._chainage_m = np.concatenate([reach.chainage_m for reach in reaches])
        self.bed_m = np.concatenate([reach.bed_m for reach in reaches])
        self._velocity = np.concatenate([reach.ratings.velocity for reach in reaches])
        self._outlet = np.concatenate(
            [basin.outlet_at(river, reach.chainage_m) for river, reach in enumerate(reaches)]
        )
        self._junctions = [self._junction(reach) for reach in reaches]
        self._slopes = [
            0.0 if _has_boundary_level(reach, junction) else _slope(reach, notes)
            for reach, junction in zip(reaches, self._junctions, strict=True)
        ]

    def _junction(self, reach: Reach) -> Floats | None:
        """Return the receiving river's section number at the confluence, if it has any there."""
        if reach.course.joins is None:
            return None
        river, cell = reach.course.joins
        chainage_m = self.reaches[river].course.chainage_m[[cell]]
        first, last = self.reaches[river].chainage_m[[0, -1]]
        return self.section_at(river, chainage_m) if first <= chainage_m[0] <= last else None

    def section_at(self, river: int, chainage_m: Floats) -> Floats:
        """Return the fractional section numbers of points on a river."""
        sections = np.arange(self._first[river], self._first[river + 1])
        return np.interp(chainage_m, self._chainage_m[sections], sections)

    def water(self, at_outlets: Floats, *, refuse_deep: bool = True) -> WaterProfiles:
        """Return the profiles. A river over `DEEPEST_M` is refused, or else held at that."""
        discharge = np.maximum(interpolate(at_outlets, self._outlet), _LEAST_M3S)
        water = WaterProfiles(discharge, np.empty_like(discharge), np.empty_like(discharge))
        for river, reach in enumerate(self.reaches):
            rows = slice(self._first[river], self._first[river + 1])
            depth_m, junction = reach.course.settings.boundary_depth_m, self._junctions[river]
            boundary_m = np.full(discharge.shape[1], self.bed_m[rows][-1] + (depth_m or 0.0))
            if depth_m is None and junction is not None:
                boundary_m = interpolate(water.level, junction)[0]
            water_profile(
                reach.ratings,
                self._chainage_m[rows],
                self.bed_m[rows],
                boundary_m,
                self._slopes[river],
                WaterProfiles(*(values[rows] for values in water)),
            )
            if refuse_deep and water.position[rows].max() >= len(DEPTHS_M) - 1:
                problem = f"is over {DEEPEST_M:g} m deep at {discharge[rows].max():,.0f} m3/s"
                raise refuse(reach.course.key, f"{problem}; check its channel and the gauge's unit")
        return water

    def base_m(self) -> Floats:
        """Return the level of the base flow at each section."""
        return self.water(self._basin.base_m3s[:, None]).level[:, 0]

    def outlet_at(self, river: int, chainage_m: Floats) -> Floats:
        return self._basin.outlet_at(river, chainage_m)

    def at_bridges(
        self, water: WaterProfiles, discharge: Floats, sections: Floats
    ) -> dict[str, Floats]:
        """Return the intensities between sections, by hour, where the rivers have `discharge`."""
        before = sections.astype(np.int64)
        around = np.stack([before, np.minimum(before + 1, len(self.bed_m) - 1)])
        flat = around[..., None] * len(DEPTHS_M) + water.position[around]
        per_m3s = interpolate(self._velocity.ravel(), flat.ravel()).reshape(flat.shape)
        above_m2, below_m2 = 1 / np.maximum(per_m3s, 1e-12)
        area_m2 = above_m2 + (sections - before)[:, None] * (below_m2 - above_m2)
        return {
            "discharge": discharge,
            "river_depth": interpolate(water.level, sections)
            - interpolate(self.bed_m, sections)[:, None],
            "velocity": discharge / area_m2,
        }


def _has_boundary_level(reach: Reach, junction: Floats | None) -> bool:
    """Return whether the level at a river's end is stated, or is that of the river it joins."""
    ends_at_mouth = reach.course.chainage_m[-1] - reach.chainage_m[-1] < _MOUTH_M
    return bool(reach.course.settings.boundary_depth_m or (junction is not None and ends_at_mouth))


def _slope(reach: Reach, notes: Notes) -> float:
    chainage_m, floor_m = reach.chainage_m, reach.floor_m
    start_m = max(chainage_m[-1] - SLOPE_OVER_M, chainage_m[0])
    fall_m = np.interp(start_m, chainage_m, floor_m) - floor_m[-1]
    slope = float(fall_m / (chainage_m[-1] - start_m))
    if slope < LEAST_SLOPE:
        text = f"ends with a slope of {slope:.2g}, taken as {LEAST_SLOPE:g} for its normal depth"
        notes.repair(reach.course.key, f"{text}; give `boundary_depth_m` if it ends in a lake")
        return LEAST_SLOPE
    notes.assume(reach.course.key, f"ends at normal depth, on a slope of {slope:.2g}")
    return slope
