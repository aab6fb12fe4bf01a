"""The draft's `hazards`: one flood, with a map for each return period."""

import itertools
import re
from collections import defaultdict
from collections.abc import Callable, Sequence

import shapely

from withstand.core import units
from withstand.core.errors import listing, refuse
from withstand.formats.raster.labels import length_unit_in
from withstand.study.drafting.draft_text import DraftText, quoted
from withstand.study.drafting.input_file import GUESS, INVENTED, MAP_ROLES, InputFile, Role
from withstand.study.drafting.names import length_unit, likely_period, plain_period

_STAND_IN_YEARS = 100
_MOST_OVERLAP = 0.3
"""Tiles may share this much of the smaller one's area, as a margin."""


def write_hazard(draft: DraftText, files: Sequence[InputFile]) -> list[float]:
    """Write the section for the maps among `files`. Return their return periods, rising."""
    maps = [file for file in files if file.role in MAP_ROLES]
    terrain = [file for file in files if file.role is Role.TERRAIN]
    draft.add("", "hazards:", "  flood:", "    kind: maps")
    draft.mark(GUESS, "the maps show the depth of water above the ground.", "    intensity: depth")
    _write_unit(draft, maps)
    draft.mark(INVENTED, "how long the water stands.", "    duration_hours: 24")
    draft.explain("By return period, in years.", "    maps:")
    periods = _periods(maps)
    for years, tiles in sorted(periods.items()):
        first, keys = tiles[0], _written_depth_keys(tiles)
        marks = [first.depth_keys.doubt] if first.depth_keys.doubt else []
        if len(tiles) > 1:
            marks += [(GUESS, f"{len(tiles)} files that lie side by side are tiles of one map.")]
        if first.role is Role.LEVELS:
            beneath = [ground for ground in terrain if ground.path == first.path] or terrain
            keys += [f"terrain: {draft.source(beneath)}"]
            text = f"{first.name} holds water levels, above the same datum as {beneath[0].name}."
            marks += [(GUESS, text)]
        line = f"      {years:.15g}: {draft.source(tiles, *keys)}"
        if all(_period(tile, plain_period) for tile in tiles):
            line += "  # the years are from its name"
        elif period_of(first):
            marks += [(GUESS, f"the name of {first.name} gives a return period of {years:g}.")]
        else:
            marks += [(INVENTED, f"{years:g} years, as the name of {first.name} gives no period.")]
        if marks:
            word = INVENTED if INVENTED in dict(marks) else GUESS
            draft.mark(word, " Also: ".join(text for _, text in marks), line)
        else:
            draft.add(line)
    return sorted(periods)


def period_of(file: InputFile) -> float | None:
    return _period(file, plain_period) or _period(file, _likely_period)


def _likely_period(label: str) -> float | None:
    return likely_period(label) if len(label.split()) < 6 else None  # not in a sentence


def _period(file: InputFile, read: Callable[[str], float | None]) -> float | None:
    """Return the period in a map's own names, or else in its folder's if that is plain."""
    *names, folder = file.labels
    if years := next(filter(None, map(read, names)), None):
        return years
    # A folder such as `rp100` holds one map's tiles; beside other maps, their own names decide.
    return plain_period(folder) if read is plain_period and not _is_numbered_map(file) else None


def _is_numbered_map(file: InputFile) -> bool:
    """Return whether a name is like `depth_500`, in a folder named for one of its maps."""
    return "depth" in file.path.stem.lower() and bool(likely_period(file.path.stem))


def _periods(maps: Sequence[InputFile]) -> dict[float, list[InputFile]]:
    """Return the tiles of each return period."""
    unsure = [file for file in maps if not _period(file, plain_period)]
    # The numbers in the names of tiles count them.
    are_counted = len(unsure) > 1 and _are_tiles(unsure) and len({*map(period_of, unsure)}) > 1
    periods: dict[float, list[InputFile]] = defaultdict(list)
    unnamed: list[InputFile] = []
    for file in maps:
        years = None if are_counted and file in unsure else period_of(file)
        (unnamed if years is None else periods[years]).append(file)
    for years, tiles in periods.items():
        if not _are_tiles(tiles):
            others = listing((tile.name for tile in tiles[:-1]), 3)
            problem = f"seems to be for {years:g} years, and so does {others}"
            expected = "expected one map for each return period, or tiles that lie side by side"
            raise refuse(tiles[-1].name, f"{problem}; {expected}")
    groups = [unnamed] if unnamed and _are_tiles(unnamed) else [[file] for file in unnamed]
    # Successive years, so that nobody takes the stand-ins for an estimate.
    free = (float(years) for years in itertools.count(_STAND_IN_YEARS) if years not in periods)
    return periods | dict(zip(free, groups, strict=False))


def _are_tiles(maps: Sequence[InputFile]) -> bool:
    """Return whether maps are read alike, and lie side by side."""
    kinds = {(file.role, *file.selectors, file.columns is None) for file in maps}
    columns = {(file.depth_keys.column, file.depth_keys.value) for file in maps}
    if len(kinds) > 1 or len(columns) > 1:
        return False
    boxes = shapely.box(*zip(*(file.bounds or (0, 0, 1, 1) for file in maps), strict=True))
    first, second = shapely.STRtree(boxes).query(boxes)
    first, second = boxes[first[first < second]], boxes[second[first < second]]
    shared = shapely.area(shapely.intersection(first, second))
    return not any((shared > _MOST_OVERLAP * shapely.area(box)).any() for box in (first, second))


def _written_depth_keys(tiles: Sequence[InputFile]) -> list[str]:
    depth_keys = tiles[0].depth_keys
    keys = [f"column: {quoted(depth_keys.column)}"] if depth_keys.column else []
    keys += [f"value: {depth_keys.value:g}"] if depth_keys.value is not None else []
    classes = {name: depth for tile in tiles for name, depth in tile.depth_keys.classes.items()}
    listed = ", ".join(f"{quoted(name)}: {depth:g}" for name, depth in classes.items())
    return [*keys, f"classes: {{{listed}}}"] if classes else keys


def _write_unit(draft: DraftText, maps: Sequence[InputFile]) -> None:
    stated = {file.name: unit for file in maps if (unit := _declared(file) or _named(file))}
    if len({round(units.factor(unit, "m"), 5) for unit in stated.values()}) > 1:
        listed = listing(f"{name} in {unit}" for name, unit in stated.items())
        problem = f"the maps seem to differ in unit ({listed}); expected one"
        raise refuse("the command line", problem)
    name, unit = next(iter(stated.items()), ("", "m"))
    line = f"    unit: {quoted(unit)}"
    if all(map(_declared, maps)):
        draft.add(f"{line}  # as the maps declare")
    elif stated:
        draft.mark(GUESS, f"depths are in {unit}, going by {name}.", line)
    else:
        draft.mark(GUESS, "depths are in metres; the maps name no unit of length.", line)


def _declared(file: InputFile) -> str | None:
    try:
        return file.unit if file.unit and units.factor(file.unit, "m") else None
    except ValueError:
        return None


def _named(file: InputFile) -> str | None:
    """Return the unit that a map's description, column, classes or name speak of."""
    classes = (re.sub(r"[\d.,]", " ", label) for label in file.depth_keys.classes)
    in_texts = map(length_unit_in, (file.title, file.depth_keys.column or "", *classes))
    in_names = (length_unit(name) or length_unit_in(name) for name in file.labels[:-1])
    return next(filter(None, (*in_texts, *in_names)), None)
