"""A river's cross-sections, and their rating tables: what each carries at each depth.

They are cut from the terrain (`cut_reach`) or surveyed (`given_reach`). Conveyance is summed over
the channel and the overbank subsections by Manning's formula, as in HEC-RAS. Chainage is distance
down the river, and offset is distance across it.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd
import shapely

from withstand.core import coordinates
from withstand.core.arrays import Floats, Integers, distances_along
from withstand.core.errors import refuse
from withstand.core.notes import Notes, counted
from withstand.formats.tabular.tables import Table, TableFile, read_table
from withstand.hazards.rainfall.courses import Course
from withstand.hazards.rainfall.profile import DEPTHS_M, Ratings
from withstand.hazards.rainfall.settings import Channel
from withstand.hazards.rainfall.terrain import Terrain

GRAVITY = 9.81
_FLOODPLAIN_WIDTHS = 10
_LEAST_SPACING_M = 100.0
_HEADING_M = 150.0
_BANK_POINTS = 3
SLOPE_OVER_M = 2000.0
"""The length of river over which a slope for normal depth is taken."""
LEAST_SLOPE = 1e-4
_MOST_POINTS = 50_000_000
"""Of a river's cross-sections together. Each is worked out at 512 depths."""
_COLUMNS = ("section", "x", "y", "z", "manning")
_FARTHEST_M = 1000.0
"""From a section's lowest point to the river."""
_MOST_MISMATCH_M = 15.0
_SPILLED = 0.8
"""Water has left the channel once the hydraulic radius falls to this share of its highest yet."""


@dataclass(frozen=True, eq=False)
class CrossSection:
    """Points across a river. `manning` and `subsection` are by segment, from one to the next."""

    chainage_m: float
    offset_m: Floats
    height_m: Floats
    manning: Floats
    subsection: Integers
    thalweg: int
    """The index of the channel's lowest point, from which the water rises."""
    bank_m: float
    """The height of the lower bank."""
    transect: shapely.LineString | None = None
    """Its line on the map, from the first point to the last."""
    obstacle_m: Floats | None = None
    """By point: the level that water must top to get beyond it, if that is not `height_m`."""

    def wetted(
        self, depths: slice = slice(None), segments: Integers | slice = slice(None)
    ) -> tuple[Floats, Floats]:
        """Return by depth and segment the area and the wetted length."""
        level = self.height_m[self.thalweg] + DEPTHS_M[depths, None]
        left, right = self.height_m[:-1][segments], self.height_m[1:][segments]
        width, rise = np.diff(self.offset_m)[segments], np.abs(right - left)
        depth = level - np.minimum(left, right)
        share = np.clip(depth / np.maximum(rise, 1e-12), 0, 1)
        share *= level > self.sill_m[segments]
        depth -= share * (rise / 2)
        depth *= share * width
        return depth, share * np.hypot(width, rise)

    @cached_property
    def sill_m(self) -> Floats:
        """By segment: the level that water must top to get there."""
        obstacle = self.height_m if self.obstacle_m is None else self.obstacle_m
        left = np.maximum.accumulate(obstacle[self.thalweg : 0 : -1])[::-1]
        return np.concatenate([left, np.maximum.accumulate(obstacle[self.thalweg : -1])])


@dataclass(frozen=True, eq=False)
class Reach:
    """A river's sections, going downstream."""

    course: Course
    sections: Sequence[CrossSection]
    half_width_m: float
    """Half the channel's width."""
    floodplain_m: float
    """How far from the river the water may go."""
    floor_m: Floats
    """By section: the long profile that a channel is cut below, or else the surveyed bed."""
    brim_m: Floats
    """By section: the level below which no water leaves the channel."""

    @cached_property
    def ratings(self) -> Ratings:
        if (river := self.course.settings).channel is None:
            return ratings_of(self.sections)
        channel_n, floodplain_n = river.manning, river.floodplain_manning
        flow, energy, speed, floodplain_flow, floodplain_energy = self.sums_at_unit_roughness
        return _ratings(
            flow / channel_n + floodplain_flow / floodplain_n,
            energy / channel_n**3 + floodplain_energy / floodplain_n**3,
            speed / channel_n,
        )

    @cached_property
    def sums_at_unit_roughness(self) -> Floats:
        """What the ratings of a cut reach take from its shape alone."""
        return np.stack([_sums_at_unit_roughness(section) for section in self.sections], axis=1)

    @cached_property
    def chainage_m(self) -> Floats:
        return np.array([section.chainage_m for section in self.sections])

    @cached_property
    def bed_m(self) -> Floats:
        return np.array([section.height_m[section.thalweg] for section in self.sections])


def with_roughness(reach: Reach, course: Course) -> Reach:
    """Return a cut reach with the Manning's n of other settings for its course.

    That is in its `ratings` alone: its sections keep the roughness with which they were cut.
    """
    roughened = replace(reach, course=course)
    # This fills the cached properties that follow from the sections' shape alone.
    for name in ("sums_at_unit_roughness", "chainage_m", "bed_m"):
        vars(roughened)[name] = getattr(reach, name)
    return roughened


def ratings_of(sections: Sequence[CrossSection]) -> Ratings:
    return _ratings(*np.stack([_sums(section) for section in sections], axis=1))


def _wet_subsections(section: CrossSection) -> Iterator[tuple[slice, Integers, Floats, Floats]]:
    """Yield bands of depth, each with the subsections that are wet in it.

    These come as their first segments, and by depth their area and their radius to the 2/3.
    """
    starts = np.flatnonzero(np.diff(section.subsection, prepend=-1))
    sizes = np.diff(starts, append=len(section.subsection))
    low_m = np.minimum(section.height_m[:-1], section.height_m[1:])
    wet_above_m = np.minimum.reduceat(np.maximum(low_m, section.sill_m), starts)
    first_wet = np.searchsorted(section.height_m[section.thalweg] + DEPTHS_M, wet_above_m)
    # Most of a section is dry at the lesser depths, which are therefore taken apart.
    ordered = np.sort(first_wet)
    edges = sorted({0, int(ordered[min(2, len(ordered) - 1)]), len(DEPTHS_M)})
    for depths in itertools.starmap(slice, itertools.pairwise(edges)):
        wet = np.flatnonzero(first_wet < depths.stop)
        area, perimeter = section.wetted(depths, starts[wet])
        for place in np.flatnonzero(sizes[wet] > 1):
            start = starts[wet[place]]
            of_all = section.wetted(depths, slice(start, start + sizes[wet[place]]))
            area[:, place], perimeter[:, place] = (values.sum(axis=1) for values in of_all)
        radius = area / np.maximum(perimeter, 1e-300)
        yield depths, starts[wet], area, np.cbrt(radius * radius)


def _sums(section: CrossSection) -> Floats:
    """Return by depth, at a slope of 1: flow, flow times speed², and the channel's speed."""
    sums = np.zeros((3, len(DEPTHS_M)))
    beside_bed = np.clip([section.thalweg - 1, section.thalweg], 0, len(section.subsection) - 1)
    left, right = section.subsection[beside_bed]
    for depths, starts, area, speed in _wet_subsections(section):
        speed /= section.manning[starts]
        flow, subsection = area * speed, section.subsection[starts]
        channel = speed[:, (subsection == left) | (subsection == right)].max(axis=1, initial=0.0)
        sums[:, depths] = flow.sum(axis=1), (flow * speed * speed).sum(axis=1), channel
    return sums


def _sums_at_unit_roughness(section: CrossSection) -> Floats:
    """Return the `_sums` of a cut section's channel, and the first two of its floodplain."""
    sums = np.zeros((5, len(DEPTHS_M)))
    for depths, starts, area, speed in _wet_subsections(section):
        is_channel = section.subsection[starts] == section.subsection[section.thalweg]
        flow = area * speed
        parts = flow, flow * speed * speed
        sums[:3, depths] = [part[:, is_channel].sum(axis=1) for part in (*parts, speed)]
        sums[3:, depths] = [part.sum(axis=1, where=~is_channel) for part in parts]
    return sums


def _ratings(flow: Floats, energy: Floats, channel_speed: Floats) -> Ratings:
    """Return the tables of the `_sums`. Subsections of unequal speed raise the velocity head."""
    conveyance = np.maximum(flow, 1e-12)
    head = np.maximum(energy, 1e-36) / (conveyance * conveyance * conveyance) / (2 * GRAVITY)
    # The energy, depth + head * discharge**2, is least where its slope is zero.
    falling = -head / DEPTHS_M * np.gradient(np.log(head), np.log(DEPTHS_M), axis=1)
    critical = np.where(falling > 0, 1 / np.sqrt(np.maximum(falling, 1e-300)), 0.0)
    rising = partial(np.maximum.accumulate, axis=1)
    return Ratings(rising(conveyance), head, rising(critical), channel_speed / conveyance)


def design_depth_m(discharge_m3s: Floats, width_m: float, slope: Floats, manning: float) -> Floats:
    """Return a rectangle's normal depth by Manning's formula, or its critical depth if greater."""
    section_factor = discharge_m3s * manning / np.sqrt(slope)
    depth_m = np.zeros(len(slope))
    for _ in range(40):  # each round cuts the error to under 0.4 of what it was
        depth_m = section_factor**0.6 * (width_m + 2 * depth_m) ** 0.4 / width_m
    return np.maximum(depth_m, np.cbrt((discharge_m3s / width_m) ** 2 / GRAVITY))


def _slopes(chainage_m: Floats, floor_m: Floats) -> Floats:
    above, below = (
        (chainage_m + way * SLOPE_OVER_M / 2).clip(0, chainage_m[-1]) for way in (-1, 1)
    )
    fall_m = np.interp(above, chainage_m, floor_m) - np.interp(below, chainage_m, floor_m)
    return np.asarray(np.maximum(fall_m / (below - above), LEAST_SLOPE))


def cut_reach(
    channel: Channel,
    course: Course,
    long_profile_m: Floats,
    receiving: Reach | None,
    terrain: Terrain,
    flood_m3s: Callable[[float, Floats], Floats],
    notes: Notes,
) -> Reach:
    """Cut a channel below the long profile. `flood_m3s` is by return period and chainage."""
    cell_m, length_m, half_m = terrain.grid.cell_m, course.chainage_m[-1], channel.width_m / 2
    spacing_m = channel.spacing_m or max(2 * cell_m, _LEAST_SPACING_M)
    floodplain_m = channel.floodplain_m or _FLOODPLAIN_WIDTHS * channel.width_m
    across_m = cell_m * math.hypot(*terrain.grid.shape)
    if channel.width_m > across_m:
        problem = f"is {channel.width_m:,.0f} m, but the whole terrain is {across_m:,.0f} m across"
        raise refuse(course.key / "channel" / "width_m", f"{problem}; expected metres")
    floodplain_m = min(floodplain_m, across_m + half_m)  # sections end at the terrain's edge
    if (points := length_m / spacing_m * 4 * floodplain_m / cell_m) > _MOST_POINTS:
        problem = (
            f"needs {points:,.0f} points in its cross-sections; expected {_MOST_POINTS:,} at most"
        )
        advice = "raise `spacing_m` or the terrain's `cell_m`, or lower `floodplain_m`"
        raise refuse(course.key / "channel", f"{problem}, so {advice}")
    chainage_m = np.linspace(0, length_m, max(round(length_m / spacing_m), 1) + 1)
    floor_m = np.interp(chainage_m, course.chainage_m, long_profile_m)
    if channel.holds_years and channel.depth_m is None:
        design_m3s, slope = flood_m3s(channel.holds_years, chainage_m), _slopes(chainage_m, floor_m)
        bed_m = floor_m - design_depth_m(
            design_m3s, channel.width_m, slope, course.settings.manning
        )
    else:
        bed_m = floor_m - (channel.depth_m or 0.0)
    if receiving is not None:
        bed_m = np.clip(bed_m, _bed_at_mouth_m(course, receiving), floor_m)
    notes.assume(
        course.key / "channel",
        f"is cut into the terrain at sections {spacing_m:g} m apart, which end as walls "
        f"{floodplain_m:g} m to each side; it has only the terrain's dykes, and the `dykes`",
    )
    sideways = course.across(chainage_m, _HEADING_M)
    outward_m = (
        half_m + np.arange(0.5, max(floodplain_m - half_m, cell_m) / cell_m * 2) * cell_m / 2
    )
    sections, other = [], receiving.course if receiving else None
    carved = _carved_terrain(terrain, course, long_profile_m)
    for at, middle, side, floor, bed in zip(
        chainage_m, course.points_at(chainage_m), sideways, floor_m, bed_m, strict=True
    ):
        left, right = (
            _bank(middle + np.outer(sign * outward_m, side), outward_m, course, other, terrain)
            for sign in (-1, 1)
        )
        section = _with_channel(at, outward_m, left, right, floor, bed, half_m, course)
        on_map = middle + np.outer(section.offset_m, side)
        obstacle_m = np.minimum(section.height_m, np.fmax(carved.heights_at(on_map), floor))
        transect = shapely.LineString(on_map[[0, -1]])
        sections.append(replace(section, transect=transect, obstacle_m=obstacle_m))
    return Reach(course, sections, half_m, floodplain_m, floor_m, floor_m)


def _carved_terrain(terrain: Terrain, course: Course, long_profile_m: Floats) -> Terrain:
    """Return the terrain with the river's own cells no higher than its long profile.

    Such a cell may hold a bluff, trees or a bridge. Its height spreads to both sides of a narrow
    channel, where it would wall off a floodplain that `floodplain_of` lets the water into.
    """
    heights = terrain.heights.copy()
    heights.flat[course.cells] = np.minimum(heights.flat[course.cells], long_profile_m)
    return replace(terrain, heights=heights)


def _bed_at_mouth_m(course: Course, receiving: Reach) -> float:
    """Return the receiving river's bed at the confluence, if it has sections there."""
    assert course.joins is not None
    mouth_m = receiving.course.chainage_m[course.joins.point]
    return float(np.interp(mouth_m, receiving.chainage_m, receiving.bed_m, -np.inf, -np.inf))


def _bank(
    points: Floats, outward_m: Floats, course: Course, receiving: Course | None, terrain: Terrain
) -> Floats:
    """Return heights away from the channel, until they belong to another bend or river."""
    heights = terrain.heights_at(points)
    nearest_m = course.nearest(points)[0]
    if receiving is not None:
        nearest_m = np.minimum(nearest_m, receiving.nearest(points)[0])
    ends = np.isnan(heights) | (nearest_m < 0.6 * outward_m - terrain.grid.cell_m)
    return heights[: ends.argmax()] if ends.any() else heights


def _with_channel(
    chainage_m: float,
    outward_m: Floats,
    left: Floats,
    right: Floats,
    level_m: float,
    bed_m: float,
    half_m: float,
    course: Course,
) -> CrossSection:
    """Return the section with a rectangle whose walls rise to the ground beside it."""
    tops = [max(side[0], level_m) if len(side) else level_m for side in (left, right)]
    edges = (-half_m, -half_m, half_m, half_m)
    offset_m = np.concatenate([-outward_m[: len(left)][::-1], edges, outward_m[: len(right)]])
    height_m = np.concatenate([left[::-1], (tops[0], bed_m, bed_m, tops[1]), right])
    subsection, in_channel = np.arange(len(offset_m) - 1), slice(len(left), len(left) + 3)
    manning = np.full(len(subsection), course.settings.floodplain_manning)
    subsection[in_channel], manning[in_channel] = len(left), course.settings.manning
    # A bank that slopes on the terrain's cells has its top a cell or two from the channel.
    bank_m = min(max(side[:_BANK_POINTS].max(initial=-np.inf), level_m) for side in (left, right))
    height_m = np.maximum(height_m, bed_m)
    return CrossSection(chainage_m, offset_m, height_m, manning, subsection, len(left) + 1, bank_m)


def given_reach(source: TableFile, course: Course, terrain: Terrain, notes: Notes) -> Reach:
    table = read_table(source.file, _COLUMNS, notes, source.sheet)
    table.note_near_misses(_COLUMNS, notes)
    names = table.ids(table.require("section"))
    rows = pd.Series(np.arange(len(table))).groupby(names, sort=False)
    surveyed = sorted(
        (_section(table.rows(group.to_numpy()), course, terrain) for _, group in rows),
        key=lambda section: section.chainage_m,
    )
    if len(surveyed) < 2 or (np.diff([section.chainage_m for section in surveyed]) <= 0).any():
        raise refuse(
            table.name, "expected at least two sections, each at its own place on the river"
        )
    divided = [_divided_at_banks(section) for section in surveyed]
    if count := sum(before is not after for before, after in zip(surveyed, divided, strict=True)):
        same = f"the channel has its floodplain's roughness in {counted(count, 'section')}"
        how = "its banks are taken where the hydraulic radius is greatest"
        notes.assume(table.name, f"{same}, so {how}; a change of `manning` would mark them")
    reach_m = max(np.abs(cut.offset_m - cut.offset_m[cut.thalweg]).max() for cut in surveyed)
    bed_m = np.array([section.height_m[section.thalweg] for section in divided])
    reach = Reach(course, divided, terrain.grid.cell_m / 2, float(reach_m), bed_m, bed_m)
    apart_m = np.nanmedian(terrain.heights_at(course.points_at(reach.chainage_m)) - reach.bed_m)
    if not -terrain.grid.cell_m / 10 - 2 < apart_m < _MOST_MISMATCH_M:
        side = "below" if apart_m > 0 else "above"
        problem = f"its beds lie {abs(apart_m):.3g} m {side} the terrain"
        notes.warn(table.name, f"{problem}; check that both are in metres over the same datum")
    first, last = reach.chainage_m[[0, -1]] / 1000
    notes.assume(
        table.name, f"covers km {first:.3g} to {last:.3g} of the river; sections end as walls"
    )
    return reach


def _section(rows: Table, course: Course, terrain: Terrain) -> CrossSection:
    x, y, height_m = (rows.numbers(rows.require(column)) for column in ("x", "y", "z"))
    points = coordinates.reproject_points(
        np.column_stack([x, y]), terrain.own_crs, terrain.grid.crs
    )
    manning = rows.numbers(rows.find("manning"), blank=course.settings.manning, above=0)
    if column := rows.find("manning"):
        rows.reject(manning > 1, column, "expected Manning's n, such as 0.035")
    offset_m = distances_along(points)
    if len(rows) < 3 or not 0 < offset_m[-1] < np.inf:
        raise refuse(rows.place(0), "starts a section with no width; expected three points or more")
    lowest = np.flatnonzero(height_m == height_m.min())
    middle = shapely.points(points[lowest].mean(axis=0))
    if (away_m := course.line.distance(middle)) > _FARTHEST_M:
        issue = f"is its section's lowest point, {away_m:,.0f} m from {course.name}"
        raise refuse(rows.place(lowest[0]), f"{issue}; expected x and y in {terrain.own_crs.name}")
    subsection = np.cumsum(np.diff(manning[:-1], prepend=manning[0]) != 0)
    thalweg = int(lowest[0])
    channel = np.flatnonzero(subsection == subsection[min(thalweg, len(subsection) - 1)])
    bank_m = min(
        height_m[channel[0] : thalweg + 1].max(), height_m[thalweg : channel[-1] + 2].max()
    )
    chainage_m, transect = course.line.project(middle), shapely.LineString(points)
    return CrossSection(
        chainage_m, offset_m, height_m, manning[:-1], subsection, thalweg, bank_m, transect
    )


def _divided_at_banks(section: CrossSection) -> CrossSection:
    """Split the channel from floodplains of equal roughness, which would lower its conveyance."""
    subsection, height_m, thalweg = section.subsection, section.height_m, section.thalweg
    channel = np.flatnonzero(subsection == subsection[min(thalweg, len(subsection) - 1)])
    area, perimeter = (values[:, channel].sum(axis=1) for values in section.wetted())
    radius = area / np.maximum(perimeter, 1e-12)
    has_spilled = radius < _SPILLED * np.maximum.accumulate(radius)
    if not has_spilled.any():
        return section
    full_m = height_m[thalweg] + DEPTHS_M[radius[: has_spilled.argmax()].argmax()]
    points = np.append(channel, channel[-1] + 1)
    bank_m = height_m[points[np.abs(height_m[points] - full_m).argmin()]]
    tops = points[height_m[points] >= bank_m]
    banks = np.concatenate([tops[tops < thalweg][-1:], tops[tops > thalweg][:1]])
    beyond = np.searchsorted(banks, np.arange(len(subsection)), "right")
    return replace(
        section, subsection=subsection + beyond, bank_m=min(float(bank_m), section.bank_m)
    )
