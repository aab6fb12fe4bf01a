"""The centre line of each river, given or traced down the terrain, and the confluences."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely
from scipy import ndimage
from scipy.spatial import KDTree

from withstand.core import coordinates
from withstand.core.arrays import Floats, Integers, distances_along
from withstand.core.errors import Key, refuse, suggestion
from withstand.core.grid import OUTSIDE
from withstand.core.notes import Notes, Pins
from withstand.formats.vector.layers import LINES, LayerFile, read_layer
from withstand.hazards.rainfall.settings import River
from withstand.hazards.rainfall.terrain import Drainage, Terrain, drain

_SNAP_CELLS = 3
_NEAR_M = 300.0
"""How far a river's end may be from the river that it joins, or from its stated `end`."""
_FEWEST_CELLS = 4


class RiverPoint(NamedTuple):
    """A river, by its position in the study, and a position among that course's `points`."""

    river: int
    point: int


@dataclass(frozen=True, eq=False)
class Course:
    """A river's cells and a point for each, going downstream."""

    name: str
    settings: River
    key: Key
    cells: Integers
    points: Floats
    joins: RiverPoint | None
    """Its confluence with the earlier river that it flows into."""
    drawn: shapely.LineString | None = None
    """The line that the study gives, which `points` follow only to within a cell."""

    @cached_property
    def chainage_m(self) -> Floats:
        return distances_along(self.points)

    @cached_property
    def line(self) -> shapely.LineString:
        return shapely.linestrings(self.points)

    def points_at(self, chainage_m: Floats) -> Floats:
        return np.column_stack([np.interp(chainage_m, self.chainage_m, xy) for xy in self.points.T])

    def across(self, chainage_m: Floats, over_m: float) -> Floats:
        """Return unit vectors at right angles to the river's heading over `over_m` each way."""
        ahead = self.points_at(chainage_m + over_m) - self.points_at(chainage_m - over_m)
        return np.asarray(ahead[:, ::-1] * (1, -1) / np.hypot(*ahead.T)[:, None])

    def nearest(self, points: Floats, within_m: float = np.inf) -> tuple[Floats, Floats]:
        """Return each point's distance to the river, and the chainage there."""
        along, tree = self._dense
        distance_m, index = tree.query(points, distance_upper_bound=within_m)
        return distance_m, along[np.minimum(index, len(along) - 1)]

    @cached_property
    def _dense(self) -> tuple[Floats, KDTree]:
        along = np.linspace(0, self.chainage_m[-1], 8 * len(self.cells))
        return along, KDTree(
            self.points_at(along), leafsize=64, balanced_tree=False, compact_nodes=False
        )


def lay_rivers(
    rivers: Mapping[str, River], terrain: Terrain, key: Key, notes: Notes
) -> tuple[list[Course], Drainage]:
    """Return the rivers, and the terrain's drainage, which follows those that have a line."""
    lines = {
        name: _read_line(name, river.line, terrain, key / name / "line", notes)
        for name, river in rivers.items()
        if river.line is not None
    }
    drawn = {
        name: _along_line(line, terrain, key / name / "line", notes) for name, line in lines.items()
    }
    drainage = drain(terrain, [cells for cells, _ in drawn.values()])
    courses: list[Course] = []
    for name, river in rivers.items():
        cells, points = drawn.get(name) or _traced(river, terrain, drainage, key / name)
        length, joins = _junction(cells, points, courses, may_reach=name in drawn)
        if length < _FEWEST_CELLS:
            why = "it starts on an earlier river" if joins else "it leaves the terrain at once"
            raise refuse(key / name, f"is under {_FEWEST_CELLS} cells long, as {why}")
        cells, points = cells[:length], points[:length]
        courses.append(Course(name, river, key / name, cells, points, joins, lines.get(name)))
    drainage = drainage.along(
        [course.cells for course in courses],
        [courses[c.joins.river].cells[c.joins.point] if c.joins else None for c in courses],
    )
    for course in courses:
        goal = (
            f"joins {courses[course.joins.river].name}" if course.joins else "joins no other river"
        )
        how = "follows its line" if course.name in drawn else "is traced down the terrain"
        notes.assume(course.key, f"{how} for {course.chainage_m[-1] / 1000:.3g} km, and {goal}")
    return courses, drainage


def _along_line(
    line: shapely.LineString, terrain: Terrain, key: Key, notes: Notes
) -> tuple[Integers, Floats]:
    along = np.arange(0, line.length, terrain.grid.cell_m / 4)
    points = shapely.get_coordinates(shapely.line_interpolate_point(line, along))
    cells = terrain.cells_at(points)
    if (cells == OUTSIDE).all():
        raise refuse(key, f"lies {terrain.outside}")
    run = ndimage.label(cells != OUTSIDE)[0]
    kept = run == np.bincount(run)[1:].argmax() + 1
    if (left_out_m := (~kept).sum() * terrain.grid.cell_m / 4) > terrain.grid.cell_m:
        message = f"{left_out_m / 1000:.3g} km of it are off the terrain, and left out"
        notes.repair(
            key,
            f"{message}; water from there counts only through `inflow`",
            pins=_pin(points[kept][0], terrain),
        )
    cells, points = cells[kept], points[kept]
    first, last = np.array_split(terrain.heights.ravel()[cells], 2)
    if np.median(first) < np.median(last):
        notes.repair(key, "is drawn uphill, and was turned round", pins=_pin(points[0], terrain))
        cells, points = cells[::-1], points[::-1]
    return _each_cell_once(cells, points)


def _pin(point: Floats, terrain: Terrain) -> Pins:
    return coordinates.pins_at(shapely.points([point]), terrain.grid.crs)


def _read_line(
    name: str, source: LayerFile, terrain: Terrain, key: Key, notes: Notes
) -> shapely.LineString:
    layer = read_layer(source.file, notes, layer=source.layer, crs=source.crs)
    layer = layer.only(LINES)
    lines = layer.geometry_in(terrain.grid.crs, terrain.grid.bounds)
    if column := layer.table.find("name"):
        names = layer.table.texts(column)
        chosen = np.array([text.casefold() == name.casefold() for text in names], dtype=bool)
        if not chosen.any() and len(set(names)) > 1:
            raise refuse(key, f"has no line named '{name}'; {suggestion(name, sorted(set(names)))}")
        lines = lines[chosen] if chosen.any() else lines
    merged = shapely.line_merge(shapely.multilinestrings(shapely.get_parts(lines)))
    if merged.geom_type != "LineString":
        pieces = shapely.get_num_geometries(merged)
        raise refuse(key, f"is in {pieces} pieces that do not join end to end; expected one line")
    return merged


def _each_cell_once(cells: Integers, points: Floats) -> tuple[Integers, Floats]:
    """Return the cells that a line passes, without its loops, and its middle point in each."""
    stops = np.flatnonzero(np.diff(cells, prepend=-1, append=-1))
    visits: dict[int, int] = {}
    for first, last in itertools.pairwise(stops.tolist()):
        while cells[first] in visits:
            visits.popitem()
        visits[int(cells[first])] = (first + last - 1) // 2
    return np.array(list(visits)), points[list(visits.values())]


def _traced(
    river: River, terrain: Terrain, drainage: Drainage, key: Key
) -> tuple[Integers, Floats]:
    assert river.start is not None
    grid, steps = terrain.grid, np.arange(-_SNAP_CELLS, _SNAP_CELLS + 1)
    around = np.array(sorted(itertools.product(steps, steps), key=lambda step: np.hypot(*step)))
    near = terrain.cells_at(terrain.placed(river.start, key / "start") + grid.cell_m * around)
    near = near[near != OUTSIDE]
    # The nearest cell of the main stream there, not the one farthest down it.
    area = drainage.area_km2[near]
    cells = drainage.path(int(near[np.argmax(area >= 0.5 * area.max())]))
    if river.end is not None:
        away_m = np.hypot(*(grid.centres(cells) - terrain.placed(river.end, key / "end")).T)
        if away_m.min() > max(_NEAR_M, _SNAP_CELLS * grid.cell_m):
            problem = f"is {away_m.min():,.0f} m from the way that water takes from `start`"
            raise refuse(key / "end", f"{problem}; move one of them, or give the river's `line`")
        cells = cells[: away_m.argmin() + 1]
    return cells, ndimage.gaussian_filter1d(grid.centres(cells), 1.5, axis=0, mode="nearest")


def _junction(
    cells: Integers, points: Floats, earlier: Sequence[Course], *, may_reach: bool
) -> tuple[int, RiverPoint | None]:
    """Return how many cells are the river's own, and where it meets an earlier one."""
    taken = {
        cell: RiverPoint(river, point)
        for river, course in enumerate(earlier)
        for point, cell in enumerate(course.cells.tolist())
    }
    for length, cell in enumerate(cells.tolist()):
        if cell in taken:
            return length, taken[cell]
    if may_reach and earlier:
        gaps = np.hypot(*(np.vstack([course.points for course in earlier]) - points[-1]).T)
        if gaps.min() <= _NEAR_M:
            return len(cells), list(taken.values())[gaps.argmin()]
    return len(cells), None
