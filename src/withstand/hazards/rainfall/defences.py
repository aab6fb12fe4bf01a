"""Channels sized by a design flood, and banks and dykes built up to one.

A design flood's level is the steady profile with all that is to hold it taken as a wall. Ground
behind a dyke is an ineffective flow area, as in HEC-RAS: it carries only the water above the crest.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely

from withstand.core.arrays import Floats, Integers
from withstand.core.notes import Notes
from withstand.hazards.rainfall.cross_sections import CrossSection, Reach
from withstand.hazards.rainfall.dykes import Dykes
from withstand.hazards.rainfall.profile import DEEPEST_M
from withstand.hazards.rainfall.rivers import Rivers, interpolate
from withstand.hazards.rainfall.runoff import Basin

_FREEBOARD_M = 0.001
"""So that rounding does not let the design flood itself over the top."""
_COMPARED_YEARS = 100.0
_NOTED_BANK_M = 0.1


@dataclass(frozen=True, eq=False)
class Defences:
    """The dykes, and by return period the crest that holds it at each cross-section."""

    dykes: Dykes
    design_m: Mapping[float, Floats]

    def crest_m(self, line: Integers, section: Floats) -> Floats:
        """Return the crests of some of the dykes' lines, each beside a section."""
        crest_m = self.dykes.crest_m[line]
        for years, level_m in self.design_m.items():
            is_designed = self.dykes.holds_years[line] == years
            crest_m[is_designed] = interpolate(level_m, section[is_designed])
        return crest_m

    def datum_m(self, section: Floats) -> Floats | None:
        """Return the level of the rarest design flood, if there is any."""
        return interpolate(self.design_m[max(self.design_m)], section) if self.design_m else None


def defend(
    reaches: Sequence[Reach],
    dykes: Dykes,
    basin: Basin,
    flood_m3s: Callable[[float], Floats],
    notes: Notes,
) -> tuple[list[Reach], Defences]:
    """Return the reaches with their banks and dykes. `flood_m3s` gives a flood at each outlet."""
    periods = {_holds_years(reach) for reach in reaches} | set(dykes.holds_years.tolist())
    designs = sorted(years for years in periods if years > 0)
    if len(dykes) and not designs:
        designs = [_COMPARED_YEARS]  # its profile tells which part of a crest is topped first
    defences, built = Defences(dykes, {}), list(reaches)
    for years in designs:  # the lesser defences are topped by the greater floods
        built = list(_built(reaches, defences, built))
        rivers = Rivers(built, basin, Notes())
        level_m = rivers.water(flood_m3s(years)[:, None]).level[:, 0] + _FREEBOARD_M
        defences = Defences(dykes, {**defences.design_m, years: level_m})
    built = list(_built(reaches, defences, built)) if designs else built
    for reach in built:
        _note_design(reach, notes)
    return built, defences


def _holds_years(reach: Reach) -> float:
    channel = reach.course.settings.channel
    return (channel and channel.holds_years) or 0.0


def _built(
    reaches: Sequence[Reach], defences: Defences, before: Sequence[Reach]
) -> Iterator[Reach]:
    """Yield the reaches with their defences. One whose crest is not yet known is a wall.

    A reach that comes out as it did `before` is that one, whose ratings are worked out already.
    """
    first = 0
    for reach, earlier in zip(reaches, before, strict=True):
        sections, wall_m = list(reach.sections), reach.bed_m + 2 * DEEPEST_M
        brim_m = reach.brim_m
        if years := _holds_years(reach):
            level_m = defences.design_m.get(years)
            top_m = wall_m if level_m is None else level_m[first : first + len(sections)]
            brim_m = np.maximum(brim_m, top_m)
            sections = [_embanked(*pair) for pair in zip(sections, brim_m, strict=True)]
        transects = np.array([section.transect for section in sections])
        number, line = defences.dykes.crossings(transects)
        crest_m = defences.crest_m(line, (first + number).astype(np.float64))
        crest_m = np.where(np.isnan(crest_m), wall_m[number], crest_m)
        meetings = shapely.intersection(transects[number], defences.dykes.lines[line])
        points, pair = shapely.get_coordinates(meetings, return_index=True)
        along_m = shapely.line_locate_point(transects[number[pair]], shapely.points(points))
        for at, distance_m, height_m in zip(number[pair], along_m, crest_m[pair], strict=True):
            offset_m = sections[at].offset_m[0] + distance_m
            if reach.course.settings.channel:  # a dyke drawn in the channel stands on its bank
                offset_m = np.copysign(max(abs(offset_m), reach.half_width_m), offset_m)
            sections[at] = with_dyke(sections[at], offset_m, height_m)
        first += len(sections)
        is_same = np.array_equal(brim_m, earlier.brim_m) and all(
            np.array_equal(new.height_m, old.height_m)
            for new, old in zip(sections, earlier.sections, strict=True)
        )
        yield earlier if is_same else replace(reach, sections=sections, brim_m=brim_m)


def _embanked(section: CrossSection, top_m: float) -> CrossSection:
    height_m, bed = np.maximum(section.height_m, top_m), slice(section.thalweg, section.thalweg + 2)
    height_m[bed] = section.height_m[bed]
    return replace(section, height_m=height_m)


def with_dyke(section: CrossSection, offset_m: float, crest_m: float) -> CrossSection:
    """Return the section with a wall at an offset, and the ground behind it level with its top."""
    offsets, heights = section.offset_m, section.height_m
    is_right = offset_m > offsets[section.thalweg]
    at = int(np.searchsorted(offsets, offset_m, "right" if is_right else "left"))
    if not 0 < at < len(offsets):
        return section
    foot_m = np.interp(offset_m, offsets[at - 1 : at + 1], heights[at - 1 : at + 1])
    height_m = np.insert(heights, at, [foot_m, foot_m])
    behind = slice(at + 1, None) if is_right else slice(at + 1)
    height_m[behind] = np.maximum(height_m[behind], crest_m)
    subsection = np.insert(section.subsection, at, [section.subsection[at - 1]] * 2)
    subsection[at + is_right :] += 1
    obstacle_m = section.obstacle_m
    if obstacle_m is not None:
        obstacle_m = np.insert(obstacle_m, at, [np.interp(offset_m, offsets, obstacle_m)] * 2)
        obstacle_m[behind] = np.maximum(obstacle_m[behind], crest_m)
    return replace(
        section,
        obstacle_m=obstacle_m,
        offset_m=np.insert(offsets, at, [offset_m, offset_m]),
        height_m=height_m,
        manning=np.insert(section.manning, at, [section.manning[at - 1]] * 2),
        subsection=subsection,
        thalweg=section.thalweg + (0 if is_right else 2),
    )


def _note_design(reach: Reach, notes: Notes) -> None:
    if not (years := _holds_years(reach)):
        return
    key, channel = reach.course.key / "channel" / "holds_years", reach.course.settings.channel
    if channel and channel.depth_m is not None:
        notes.assume(key, f"has its banks raised to the {years:g}-year flood where they are lower")
        return
    depth_m, raised_m = reach.floor_m - reach.bed_m, reach.brim_m - reach.floor_m
    text = (
        f"is cut {depth_m.min():.2g} to {depth_m.max():.2g} m deep (median "
        f"{np.median(depth_m):.2g} m), to hold the {years:g}-year flood"
    )
    if raised_m.max() > _NOTED_BANK_M:
        text += f"; where that backs up, its banks are raised, by up to {raised_m.max():.2g} m"
    spare_m = np.median([section.bank_m for section in reach.sections] - reach.brim_m)
    if spare_m > _NOTED_BANK_M:
        text += (
            f"; the terrain's banks stand a median {spare_m:.2g} m higher, so it holds a larger "
            "flood. If the terrain shows the river's bed, add `depth_m: 0`"
        )
    notes.assume(key, text)
