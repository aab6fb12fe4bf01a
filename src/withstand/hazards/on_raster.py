"""Overlaying objects on rasters: cutting lines exactly at the edges of the cells.

Shapes become straight `Segments`. `Crossings` are their parts in each cell of one grid, and
`Pieces` add the cells' values. `begin` and `end` are fractions of the segment's length.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np
import shapely
from pyproj import CRS

from withstand.core import coordinates
from withstand.core.arrays import Flags, Floats, Integers, Items, position_in_group, sum_by
from withstand.formats.raster.rasters import Raster, transformed

_HAIR = 1e-7
"""In cells. A piece this short only grazes a corner, and an end this far out is on the edge."""

_STRAIGHT_M = 100.0
"""A line is still straight after reprojection over this length."""
_SLIVER = 1e-7
"""Of a segment. Rounding leaves pieces this short where the edges of two grids meet."""
_FEW_GRIDS = 2
"""With more grids than this, an index finds the segments near each."""


@dataclass(frozen=True, eq=False)
class Crossings:
    """Pieces of segments, each in one cell. `begin` and `end` are shares of the `segment`."""

    segment: Integers
    row: Integers
    column: Integers
    begin: Floats
    end: Floats
    on_far_edge: Flags
    """Lying on the grid's last edge, where a larger grid would have it in the next cell."""


def cells_crossed(start: Floats, end: Floats, shape: tuple[int, int]) -> Crossings:
    """Return the parts of straight segments that are on a grid. Points are (column, row).

    A segment of no length is a point, wholly in its cell. One that runs along an edge counts once.
    """
    size = np.array(shape[::-1], dtype=np.float64)
    finite = np.isfinite(np.hstack([start, end])).all(axis=1, keepdims=True)
    start, end = (_on_edges(np.where(finite, point, -1.0)) for point in (start, end))
    step = end - start
    enter, leave = _clipped(start, step, size)
    on_grid = np.flatnonzero(enter < leave)
    start, step, enter, leave = start[on_grid], step[on_grid], enter[on_grid], leave[on_grid]

    each = np.arange(len(on_grid))
    segments, stops = [each, each], [enter, leave]
    for axis in (0, 1):
        ends = start[:, axis] + np.stack([enter, leave]) * step[:, axis]
        first, last = np.floor(ends.min(axis=0)) + 1, np.ceil(ends.max(axis=0)) - 1
        crossing = np.repeat(each, np.maximum(last - first + 1, 0).astype(np.int64))
        edge = first[crossing] + position_in_group(crossing)
        segments.append(crossing)
        stops.append((edge - start[crossing, axis]) / step[crossing, axis])
    segment, stop = np.concatenate(segments), np.concatenate(stops)
    order = np.lexsort((stop, segment))
    segment, stop = segment[order], stop[order]

    share, segment, middle = np.diff(stop), segment[:-1], (stop[:-1] + stop[1:]) / 2
    within = np.append(segment[1:], len(on_grid) - 1)[: len(segment)] == segment
    is_real = within & ((share * np.hypot(*step.T)[segment] > _HAIR) | (share == 1))
    segment, middle = segment[is_real], middle[is_real]
    cell = np.floor(start[segment] + middle[:, None] * step[segment])
    column, row = cell.clip(0, size - 1).astype(np.int64).T
    begins, ends = stop[:-1][is_real], stop[1:][is_real]
    return Crossings(on_grid[segment], row, column, begins, ends, (cell >= size).any(axis=1))


def _on_edges(points: Floats) -> Floats:
    """Put points that rounding left beside an edge onto it."""
    return np.where(np.abs(points - np.round(points)) < _HAIR, np.round(points), points)


def _clipped(start: Floats, step: Floats, size: Floats) -> tuple[Floats, Floats]:
    """Return the shares of each segment at which it enters and leaves the grid (Liang-Barsky)."""
    with np.errstate(divide="ignore", invalid="ignore"):
        at_edges = np.stack([-start / step, (size - start) / step])
    is_level, is_inside = step == 0, (start >= 0) & (start <= size)
    enter = np.where(is_level, np.where(is_inside, 0.0, np.inf), at_edges.min(axis=0))
    leave = np.where(is_level, 1.0, at_edges.max(axis=0))
    return np.maximum(enter.max(axis=1), 0.0), np.minimum(leave.min(axis=1), 1.0)


class Segments:
    """Shapes cut into straight segments. Each has its `owner` and its `share` of that shape."""

    def __init__(self, geometry: Items, crs: CRS) -> None:
        self.crs, self.extent = crs, coordinates.bounds_of(geometry)
        self.owner, self._start, self._end, self.share = _segments(geometry)
        self._crossings: dict[object, Crossings] = {}
        self._projected: dict[str, _Projected] = {}

    def crossings(self, raster: Raster) -> Crossings:
        """Return the cells that the segments lie in. Rasters on one grid share the work."""
        if (grid := grid_of(raster)) not in self._crossings:
            if raster.crs.srs not in self._projected:
                ends = np.vstack([self._start, self._end])
                start, end = np.split(coordinates.reproject_points(ends, self.crs, raster.crs), 2)
                self._projected[raster.crs.srs] = _Projected(start, end, raster.crs)
            self._crossings[grid] = self._projected[raster.crs.srs].crossings(raster)
        return self._crossings[grid]

    def shares_of(self, pieces: "Pieces") -> Floats:
        """Return each piece's share of its shape."""
        return self.share[pieces.segment] * (pieces.end - pieces.begin)


def grid_of(raster: Raster) -> object:
    return raster.crs.srs, tuple(raster.transform)[:6], raster.shape


class _Projected:
    """Segments in the coordinates of some rasters."""

    def __init__(self, start: Floats, end: Floats, crs: CRS) -> None:
        self._is_geographic = crs.is_geographic
        if self._is_geographic:  # a segment across the 180th meridian goes the short way
            with np.errstate(invalid="ignore"):
                end[:, 0] = coordinates.longitudes_near(end[:, 0], start[:, 0])
        self._start, self._end = start, end
        self._low, self._high = np.minimum(start, end), np.maximum(start, end)
        self._grids = 0
        self._index: shapely.STRtree | None = None

    def crossings(self, raster: Raster) -> Crossings:
        self._grids += 1
        # A raster may count longitude from 0 to 360, or reach across the 180th meridian.
        turns = (0, 360, -360) if self._is_geographic else (0,)
        parts = [self._crossings(raster, np.array([turn, 0.0])) for turn in turns]
        columns = ([getattr(part, field.name) for part in parts] for field in fields(Crossings))
        return Crossings(*map(np.concatenate, columns))

    def _crossings(self, raster: Raster, shift: Floats) -> Crossings:
        low, high = np.reshape(raster.bounds, (2, 2)) - shift
        margin = 1e-6 * (high - low)
        near = self._near(low - margin, high + margin)
        start, end = (
            transformed(~raster.transform, points[near] + shift)
            for points in (self._start, self._end)
        )
        crossings = cells_crossed(start, end, raster.shape)
        return replace(crossings, segment=near[crossings.segment])

    def _near(self, low: Floats, high: Floats) -> Integers:
        if self._grids <= _FEW_GRIDS:
            return np.flatnonzero(((self._high >= low) & (self._low <= high)).all(axis=1))
        if self._index is None:
            corners = np.hstack([self._low, self._high])
            self._index = shapely.STRtree(
                shapely.box(*np.where(np.isinf(corners), np.nan, corners).T)
            )
        return np.sort(self._index.query(shapely.box(*low, *high)))


@dataclass(frozen=True, eq=False)
class Pieces:
    """Parts of segments, each with the `value` of its `cell`, or NaN where that has no data."""

    segment: Integers
    begin: Floats
    end: Floats
    value: Floats
    cell: Integers
    """A number that no other cell of the map has."""
    on_far_edge: Flags

    @classmethod
    def whole(cls, values: Floats) -> "Pieces":
        """Return one piece for each segment, with its value and no cell."""
        count = len(values)
        no_cell, on_edge = np.full(count, -1), np.zeros(count, dtype=bool)
        return cls(np.arange(count), np.zeros(count), np.ones(count), values, no_cell, on_edge)

    @classmethod
    def joined(cls, parts: Sequence["Pieces"]) -> "Pieces":
        columns = ([getattr(part, field.name) for part in parts] for field in fields(cls))
        return cls(*map(np.concatenate, columns))

    def chosen(self, rows: Flags | Integers) -> "Pieces":
        return Pieces(*(getattr(self, field.name)[rows] for field in fields(self)))


def without_overlaps(pieces: Pieces) -> tuple[Pieces, Integers]:
    """Return pieces that cover each stretch once. Where several have data, the highest holds.

    Also return the segments on which two pieces have different values above zero.
    """
    stops = _stops(pieces)
    stretch, piece = _covering(pieces, stops)
    value, on_far_edge = pieces.value[piece], pieces.on_far_edge[piece]
    order = np.lexsort((-value, on_far_edge, np.isnan(value), stretch))
    stretch, piece, value = stretch[order], piece[order], value[order]
    best = np.searchsorted(stretch, stretch)
    differs = (value > 0) & ~np.isclose(value, value[best], rtol=0.01) & ~on_far_edge[order]
    is_best = best == np.arange(len(best))
    return _cut(pieces, piece[is_best], stops, stretch[is_best]), pieces.segment[piece[differs]]


def subtracted(pieces: Pieces, ground: Pieces) -> Pieces:
    """Return `pieces` less `ground`, in the cells of the latter, and NaN where that has no data."""
    stops = _stops(pieces, ground)
    value, cell = np.full(len(stops), np.nan), np.full(len(stops), -1)
    stretch, piece = _covering(ground, stops)
    value[stretch], cell[stretch] = ground.value[piece], ground.cell[piece]
    stretch, piece = _covering(pieces, stops)
    parts = _cut(pieces, piece, stops, stretch)
    return replace(parts, value=parts.value - value[stretch], cell=cell[stretch])


def _stops(*sets: Pieces) -> Floats:
    """Return all the pieces' ends in order, along one axis on which segment n starts at 2n."""
    ends = [2 * pieces.segment + end for pieces in sets for end in (pieces.begin, pieces.end)]
    return np.unique(np.concatenate(ends))


def _covering(pieces: Pieces, stops: Floats) -> tuple[Integers, Integers]:
    """Return pairs of a stretch from one stop to the next, and a piece that covers it."""
    first, last = (
        np.searchsorted(stops, 2 * pieces.segment + end) for end in (pieces.begin, pieces.end)
    )
    piece = np.repeat(np.arange(len(first)), last - first)
    stretch = first[piece] + position_in_group(piece)
    is_real = np.diff(stops)[stretch] > _SLIVER
    return stretch[is_real], piece[is_real]


def _cut(pieces: Pieces, piece: Integers, stops: Floats, stretch: Integers) -> Pieces:
    parts = pieces.chosen(piece)
    origin = 2 * parts.segment
    return replace(parts, begin=stops[stretch] - origin, end=stops[stretch + 1] - origin)


def _segments(geometry: Items) -> tuple[Integers, Floats, Floats, Floats]:
    """Return each straight segment's shape, its two ends, and its share of the shape."""
    parts, owner_of_part = shapely.get_parts(geometry, return_index=True)
    has_length = shapely.length(parts) > 0
    parts[has_length] = shapely.segmentize(parts[has_length], _STRAIGHT_M)
    points, part = shapely.get_coordinates(parts, return_index=True)
    along = np.flatnonzero((part[1:] == part[:-1]) & (points[1:] != points[:-1]).any(axis=1))
    is_point = shapely.length(geometry)[owner_of_part] == 0
    spots = np.searchsorted(part, np.flatnonzero(is_point))
    first, last = np.concatenate([along, spots]), np.concatenate([along + 1, spots])
    owner = owner_of_part[part[first]]
    weight = np.where(first == last, 1.0, np.hypot(*(points[last] - points[first]).T))
    return owner, points[first], points[last], weight / sum_by(owner, weight, len(geometry))[owner]
