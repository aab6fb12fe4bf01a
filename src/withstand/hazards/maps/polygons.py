"""Reading a map of polygons that each have an intensity, and overlaying objects on it."""

import re
from dataclasses import dataclass

import numpy as np
import shapely
from pyproj import CRS
from rasterio.features import rasterize
from rasterio.transform import from_bounds

from withstand.core import coordinates
from withstand.core.arrays import Floats, Items, position_in_group
from withstand.core.errors import Problem, StudyError, listing
from withstand.core.hazard import Exposure
from withstand.core.notes import Notes, counted
from withstand.core.objects import Objects
from withstand.formats.raster.tiles import noting_once
from withstand.formats.tabular.tables import Table
from withstand.formats.vector.layers import POLYGONS, Layer, read_layer
from withstand.hazards.maps.settings import MapFile
from withstand.hazards.maps.values import ValueStatistics, plain_class

_SLIVER_M = 1e-6

_MARGIN = 0.1
_LOWER_BOUND = re.compile(r"(?<![a-z])(min|from|low|lower|von)(?![a-z])|min$|^min")
_UPPER_BOUNDS = {"min": "max", "from": "to", "low": "high", "lower": "upper", "von": "bis"}
_NO_LEVEL = (-999, -9999, 9999)
_HIGHEST_MARKER = -99
"""A depth a little below zero is dry ground; one this far below stands for no data."""


def on_polygons(
    objects: Objects, polygons: Items, values: Floats, *, with_shapes: bool = False
) -> tuple[Exposure, Items]:
    """Return the objects' exposure and, if asked for, the shape of each of its pieces.

    Where polygons overlap, the highest value holds.
    """
    owner, polygon = shapely.STRtree(polygons).query(objects.geometry, "intersects")
    order = np.lexsort((-values[polygon], owner))
    owner, polygon = owner[order], polygon[order]
    rank = position_in_group(owner)
    left = objects.geometry.copy()
    # An overlay dissolves a stretch that a line runs along twice, which would seem to be inside.
    for tangled in np.intersect1d(owner, np.flatnonzero(~shapely.is_simple(left))):
        left[tangled] = shapely.union_all(left[tangled])
    whole_m = shapely.length(left)
    share = np.where((whole_m[owner] == 0) & (rank == 0), 1.0, 0.0)
    shapes = np.full(len(owner), None)
    for turn in range(int(rank.max(initial=-1)) + 1):
        if with_shapes:
            now = rank == turn
            shapes[now] = shapely.intersection(left[owner[now]], polygons[polygon[now]])
        pairs = np.flatnonzero((rank == turn) & (whole_m[owner] > 0))
        lines = owner[pairs]
        before_m = shapely.length(left[lines])
        left[lines] = shapely.difference(left[lines], polygons[polygon[pairs]])
        inside_m = before_m - shapely.length(left[lines])
        share[pairs] = np.where(inside_m > _SLIVER_M, inside_m / whole_m[lines], 0.0)
    kept = share > 0
    return Exposure(owner[kept], values[polygon[kept]], share[kept]), shapes[kept]


@dataclass(frozen=True, eq=False)
class PolygonMap:
    """The polygons that have water, in the objects' coordinates, and a summary of them all."""

    polygons: Items
    values: Floats
    summary: ValueStatistics
    unknown: Items
    """The polygons whose value is blank, or a marker for no data."""

    def picture(self, bounds: coordinates.Bounds, shape: tuple[int, int]) -> Floats:
        """Return the values on a small grid, NaN where there are none."""
        order, grid = np.argsort(self.values), np.full(shape, np.nan)
        if len(order):
            shapes = zip(self.polygons[order], self.values[order], strict=True)
            rasterize(shapes, out=grid, transform=from_bounds(*bounds, *shape[::-1]))
        return grid


def read_polygons(
    source: MapFile, intensity: str, crs: CRS, extent: coordinates.Bounds, notes: Notes
) -> PolygonMap:
    """Read each tile. Some may lie elsewhere, but a map whose tiles all do is refused."""
    summary, elsewhere = ValueStatistics(), list[StudyError]()
    tiles = [(np.zeros(0, dtype=object), np.zeros(0))]
    with noting_once(notes) as tile_notes:
        for path in source.file:
            layer = read_layer(path, tile_notes, layer=source.layer, crs=source.crs).only(POLYGONS)
            values = _values(layer.table, source, intensity, tile_notes)
            summary.add(values)
            try:
                layer.require_overlap(crs, extent)
            except StudyError as error:
                elsewhere.append(error)
                continue
            tiles.append(_wet_polygons(layer, values, source, crs, extent, tile_notes))
    if len(elsewhere) == len(source.file):
        raise elsewhere[0]
    polygons, values = map(np.concatenate, zip(*tiles, strict=True))
    is_known = ~np.isnan(values)
    return PolygonMap(polygons[is_known], values[is_known], summary, polygons[~is_known])


def _values(table: Table, source: MapFile, intensity: str, notes: Notes) -> Floats:
    """Return each polygon's value, NaN where it is blank."""
    if source.value is not None or not len(table):
        return np.full(len(table), source.value or 0.0)
    column = table.require(source.column or intensity)
    if source.classes:
        by_class = {plain_class(name): value for name, value in source.classes.items()}
        names = [plain_class(text) for text in table.texts(column)]
        by_class = {"": np.nan, "0": 0.0} | by_class
        is_unlisted = np.array([name not in by_class for name in names])
        table.reject(is_unlisted, column, f"expected one of `classes`: {listing(source.classes)}")
        return np.array([by_class[name] for name in names])
    try:
        values = table.numbers(column, blank=np.nan)
    except StudyError as error:
        cure = f"if {column} holds classes, give `classes`, with the {intensity} of each"
        raise StudyError(*error.problems, Problem(table.name, cure)) from None
    upper = _LOWER_BOUND.sub(lambda word: _UPPER_BOUNDS[word[0]], column)
    if upper != column and table.find(upper) and (dry := int((values == 0).sum())):
        problem = f"{column} is the lower end of each class, so {counted(dry, 'polygon')} with 0"
        notes.warn(table.name, f"{problem} count as dry; read '{upper}', or give `classes`")
    return values


def _wet_polygons(
    layer: Layer,
    values: Floats,
    source: MapFile,
    crs: CRS,
    extent: coordinates.Bounds,
    notes: Notes,
) -> tuple[Items, Floats]:
    """Return the polygons that have water or may have it; the latter with a value of NaN."""
    name, polygons = layer.table.name, layer.geometry
    if source.terrain:  # a level may be zero or below
        is_wet = is_usable = ~np.isnan(values) & ~np.isin(values, _NO_LEVEL)
        is_unknown = ~is_usable
    else:
        is_wet, is_usable = values > 0, values >= 0
        is_unknown = np.isnan(values) | (values <= _HIGHEST_MARKER)
    if (is_lost := is_wet & shapely.is_missing(polygons)).any():
        rows = f"{layer.table.row_word} {listing(layer.table.row_numbers[is_lost], 4)}"
        message = f"left out {counted(is_lost.sum(), 'polygon')} with water but no shape ({rows})"
        if is_lost.sum() == is_wet.sum():
            notes.withhold("cannot_fail", name, f"{message}, so none is left")
        else:
            notes.warn(name, message)
    if unusable := int((~is_usable).sum()):
        message = f"{counted(unusable, 'polygon')} with a blank or negative value"
        notes.repair(name, f"left out {message}")
    kept = (is_wet | is_unknown) & shapely.is_geometry(polygons)
    polygons, values = polygons[kept], np.where(is_unknown, np.nan, values)[kept]
    if (invalid := ~shapely.is_valid(polygons)).any():
        notes.repair(name, f"mended {counted(invalid.sum(), 'polygon')} with an invalid outline")
        polygons[invalid] = shapely.make_valid(polygons[invalid], method="structure")
    if not layer.crs.equals(crs, ignore_axis_order=True):
        margin = max(_MARGIN * (extent[2] - extent[0]), _MARGIN * (extent[3] - extent[1]), 1000.0)
        polygons = coordinates.polygons_around(polygons, layer.crs, crs, extent, margin)
    kept = ~shapely.is_empty(polygons)
    return polygons[kept], values[kept]
