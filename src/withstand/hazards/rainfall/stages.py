"""The two stages of loading, each of which is kept while a changed study leaves it alone.

`Land` is the first and slowest: the terrain, the rivers' courses and their catchments.
`Hydraulics` adds the channels, defences, floodplains and bridges.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from withstand.core.arrays import Floats
from withstand.core.errors import Key, refuse
from withstand.core.grid import Grid
from withstand.core.notes import Notes
from withstand.core.objects import Objects
from withstand.hazards.rainfall.bridges import Bridges, find_bridges
from withstand.hazards.rainfall.catchments import Catchments
from withstand.hazards.rainfall.courses import Course, RiverPoint
from withstand.hazards.rainfall.cross_sections import Reach, cut_reach, given_reach, with_roughness
from withstand.hazards.rainfall.defences import defend
from withstand.hazards.rainfall.dykes import Dykes
from withstand.hazards.rainfall.flooding import Flooding, flooding_of, note_base_flow
from withstand.hazards.rainfall.rivers import Rivers, interpolate
from withstand.hazards.rainfall.runoff import Basin
from withstand.hazards.rainfall.settings import Gauge, River
from withstand.hazards.rainfall.storms import StormSource
from withstand.hazards.rainfall.terrain import Terrain
from withstand.hazards.rainfall.typical_floods import typical_flood_m3s

_GAUGE_WITHIN_M = 1000.0


@dataclass(frozen=True, eq=False)
class Land:
    """All that no roughness, channel, storm or constant of the runoff changes."""

    terrain: Terrain
    courses: Sequence[Course]
    long_profiles_m: Sequence[Floats]
    dykes: Dykes
    gauge: RiverPoint
    rain_grid: Grid
    catchments: Catchments

    def with_rivers(self, rivers: Mapping[str, River]) -> "Land":
        """Return the land with other settings for the same courses."""
        courses = [
            course
            if course.settings == rivers[course.name]
            else replace(course, settings=rivers[course.name])
            for course in self.courses
        ]
        return replace(self, courses=courses)

    def with_curve_number(self, number: float) -> "Land":
        """Return the land with another curve number, in place of one for all of it."""
        numbers = np.full(len(self.catchments.curve_number), number)
        return replace(self, catchments=replace(self.catchments, curve_number=numbers))


def gauge_point(gauge: Gauge, courses: Sequence[Course], terrain: Terrain, key: Key) -> RiverPoint:
    point = terrain.placed(gauge.at, key)
    away_m = [np.hypot(*(course.points - point).T) for course in courses]
    river = int(np.argmin([distances_m.min() for distances_m in away_m]))
    if away_m[river].min() > _GAUGE_WITHIN_M:
        problem = f"is {away_m[river].min():,.0f} m from {courses[river].name}, the nearest river"
        raise refuse(key, f"{problem}; expected a point on one of the `rivers`")
    return RiverPoint(river, int(away_m[river].argmin()))


@dataclass(frozen=True, eq=False)
class Hydraulics:
    """Turns discharge into levels, depths on the ground, and the flow under bridges."""

    rivers: Rivers
    flooding: Flooding
    bridges: Bridges


def hydraulics_of(
    land: Land,
    basin: Basin,
    storms: StormSource,
    objects: Objects,
    key: Key,
    notes: Notes,
    earlier: Hydraulics | None = None,
) -> Hydraulics:
    """Build the rivers, with as much as still holds of `earlier` ones on the same land.

    `storms` are those that defences are built for. Earlier channels and dykes stay as they were
    built, so that another roughness or runoff tests them and does not resize them.
    """

    @cache
    def design_flood_m3s(years: float) -> Floats:
        return typical_flood_m3s(storms, basin, years, 1.0)

    reaches = None if earlier is None else _roughened(land, earlier)
    if earlier is not None and (reaches or _keeps_its_floodplains(land, earlier)):
        rivers = Rivers(reaches or reaches_of(land, basin, design_flood_m3s, notes), basin, notes)
        flooding, bridges = earlier.flooding, replace(earlier.bridges, rivers=rivers)
    else:
        reaches = reaches_of(land, basin, design_flood_m3s, notes)
        reaches, defences = defend(reaches, land.dykes, basin, design_flood_m3s, notes)
        rivers = Rivers(reaches, basin, notes)
        flooding = flooding_of(objects, land.terrain, rivers, defences, notes)
        bridges = find_bridges(objects, rivers, land.terrain.grid.cell_m, key, notes)
    base_m = rivers.base_m()
    note_base_flow(flooding, base_m, objects, key, notes)
    return Hydraulics(rivers, flooding.above_base_flow(base_m), bridges)


def _keeps_its_floodplains(land: Land, earlier: Hydraulics) -> bool:
    """Return whether the channels differ at most in depth, and nothing is built for a flood."""
    for course, reach in zip(land.courses, earlier.rivers.reaches, strict=True):
        now, before = course.settings.channel, reach.course.settings.channel
        if now is None or before is None:
            if course.settings != reach.course.settings:
                return False
        elif now.holds_years or now != before.model_copy(update={"depth_m": now.depth_m}):
            return False
    return not len(land.dykes)


def _roughened(land: Land, earlier: Hydraulics) -> list[Reach] | None:
    """Return the earlier reaches with the present roughness, or None if a channel has changed."""
    pairs = list(zip(land.courses, earlier.rivers.reaches, strict=True))
    for course, reach in pairs:
        now, before = course.settings, reach.course.settings
        if now.channel != before.channel or (now.channel is None and now != before):
            return None
    return [
        reach if course.settings == reach.course.settings else with_roughness(reach, course)
        for course, reach in pairs
    ]


def reaches_of(
    land: Land, basin: Basin, flood_m3s: Callable[[float], Floats], notes: Notes
) -> list[Reach]:
    """Return each river's cross-sections. `flood_m3s` gives a return period's flood by outlet."""

    def flood_along(river: int, years: float, chainage_m: Floats) -> Floats:
        return interpolate(flood_m3s(years), basin.outlet_at(river, chainage_m))

    reaches: list[Reach] = []
    for river, profile_m in enumerate(land.long_profiles_m):
        course, terrain = land.courses[river], land.terrain
        if channel := course.settings.channel:
            receiving = reaches[course.joins.river] if course.joins else None
            flood = partial(flood_along, river)
            reaches.append(cut_reach(channel, course, profile_m, receiving, terrain, flood, notes))
        else:
            assert course.settings.sections is not None
            reaches.append(given_reach(course.settings.sections, course, terrain, notes))
    return reaches
