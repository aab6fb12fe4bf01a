"""A layer as a study uses it: a table of attributes, with 2-D geometry in a known system."""

import operator
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated

import numpy as np
import shapely
from pyproj import CRS

from withstand.core import coordinates
from withstand.core.arrays import Items
from withstand.core.errors import listing, refuse
from withstand.core.lazy import lazy_imports
from withstand.core.notes import Notes, counted
from withstand.core.objects import plain_name
from withstand.core.settings import InputPath, Settings, Text, shorthand
from withstand.formats.tabular.cells import TABLE_SUFFIXES
from withstand.formats.tabular.selection import ChosenRows
from withstand.formats.tabular.tables import Table, read_table
from withstand.formats.vector.geoparquet import is_geoparquet

with lazy_imports():
    from withstand.formats.vector.layer_files import read_features

POINTS, LINES, POLYGONS = 0, 1, 2
X_NAMES, Y_NAMES = ("x", "x_coord", "lon", "longitude"), ("y", "y_coord", "lat", "latitude")
_SHAPES = {POINTS: "points", LINES: "lines", POLYGONS: "polygons"}
_MULTI = {
    POINTS: shapely.multipoints,
    LINES: shapely.multilinestrings,
    POLYGONS: shapely.multipolygons,
}


class LayerFile(Settings):
    """A GeoPackage, a shapefile, GeoJSON or another [layer](layers.md), also in a zip archive."""

    file: InputPath
    """The file's path."""
    layer: Text | None = None
    """The layer, if the file has several."""
    crs: Text | None = None
    """The coordinate system, such as EPSG:2056, if the file names none or the wrong one."""


LayerSource = Annotated[LayerFile, shorthand("file", str | LayerFile)]


@dataclass(frozen=True, eq=False)
class Layer:
    """Attributes, and flat geometry that is None where a feature has none."""

    table: Table
    geometry: Items
    crs: CRS
    notes: Notes = field(default_factory=Notes)
    """Where warnings go that arise later, as when it is laid over the system."""

    def geometry_in(self, crs: CRS | None, extent: coordinates.Bounds) -> Items:
        """Return the geometry in the system's coordinates, where it must reach `extent`."""
        if crs is None:
            raise refuse(self.table.name, "cannot be placed: the network has no `crs`; give one")
        self.require_overlap(crs, extent)
        return coordinates.reproject(self.geometry, self.crs, crs)

    def require_overlap(self, crs: CRS, extent: coordinates.Bounds) -> None:
        if shapely.is_geometry(self.geometry).any():
            bounds = coordinates.bounds_of(self.geometry)
            windows = coordinates.windows_around(extent, crs, self.crs)
            if not any(coordinates.overlap(bounds, window) for window in windows):
                covered = coordinates.describe_on_earth(bounds, self.crs)
                raise refuse(self.table.name, coordinates.apart(covered, extent, crs))
            coordinates.check_datum(self.crs, crs, extent, self.table.name, self.notes)

    def only(self, *dimensions: int) -> "Layer":
        """Return the features of the given shapes, and note the others that are left out.

        Of a collection of shapes, the fitting parts are kept. Where every feature counts, as every
        object does, use `require`.
        """
        geometry, trimmed = self.geometry.copy(), 0
        is_collection = shapely.get_type_id(geometry) == shapely.GeometryType.GEOMETRYCOLLECTION
        for row in np.flatnonzero(is_collection):
            parts = _simple_parts(geometry[row])
            part_dimensions = shapely.get_dimensions(parts)
            if fitting := set(part_dimensions.tolist()) & set(dimensions):
                kept_parts = parts[part_dimensions == max(fitting)]
                geometry[row] = _MULTI[max(fitting)](kept_parts)
                trimmed += len(kept_parts) < len(parts)
        shapes = shapely.get_dimensions(geometry)
        is_other = (shapes >= 0) & ~np.isin(shapes, dimensions)
        layer = replace(self, geometry=geometry)
        if not np.isin(shapes, dimensions).any():
            layer.require(*dimensions)
        wanted = " or ".join(_SHAPES[dimension] for dimension in dimensions)
        if trimmed:
            text = f"read only the {wanted} of {counted(trimmed, 'feature')} of mixed shapes"
            self.notes.repair(self.table.name, text)
        for dimension in np.unique(shapes[is_other]).tolist():
            rows = shapes == dimension
            # Points beside lines are labels or junctions. Any other shape may have been meant.
            is_harmless = dimension == POINTS and POLYGONS not in dimensions
            (self.notes.repair if is_harmless else self.notes.warn)(
                self.table.name,
                f"left out {counted(rows.sum(), _SHAPES[dimension][:-1])} ({self.table.row_word} "
                f"{listing(self.table.row_numbers[rows], 4)}), as only {wanted} are read here",
                pins=coordinates.pins_at(geometry[rows], self.crs),
            )
        return replace(layer, table=self.table.rows(~is_other), geometry=geometry[~is_other])

    def require(self, *dimensions: int) -> None:
        """Refuse features that are not of the given shapes."""
        shapes = shapely.get_dimensions(self.geometry)
        for row in np.flatnonzero((shapes >= 0) & ~np.isin(shapes, dimensions))[:1]:
            expected = " or ".join(_SHAPES[dimension] for dimension in dimensions)
            shape = self.geometry[row].geom_type
            raise refuse(self.table.place(row), f"is a {shape}; expected {expected}")


def _simple_parts(collection: object) -> Items:
    parts = shapely.get_parts(collection)
    while (shapely.get_type_id(parts) >= shapely.GeometryType.MULTIPOINT).any():
        parts = shapely.get_parts(parts)
    return np.asarray(parts[~shapely.is_empty(parts)])


def refuse_idle_keys(file: LayerFile, *names: str) -> None:
    """Refuse keys that the file's format would leave without effect."""
    for name in names:
        if getattr(file, name) is not None:
            raise refuse(file.file.name, f"`{name}` has no meaning for this file; remove it")


def points_of(table: Table, crs: str | None, notes: Notes) -> Layer:
    """Return the points in a table's columns `x` and `y`, or those of a like name."""
    points = shapely.points(*(table.numbers(table.require(*names)) for names in (X_NAMES, Y_NAMES)))
    bounds = coordinates.bounds_of(points)
    settled = coordinates.settle_crs(None, crs, bounds, table.name, notes)
    return Layer(table, points, settled, notes)


def read_layer(
    path: Path,
    notes: Notes,
    *,
    layer: str | None = None,
    crs: str | None = None,
    is_network: bool = False,
) -> Layer:
    features = read_features(path, layer, notes, is_network=is_network)
    geometry = features.geometry
    geometry[shapely.is_empty(geometry)] = None
    if heights := int(shapely.has_z(geometry).sum()):
        notes.repair(path.name, f"dropped the heights (Z) of {counted(heights, 'feature')}")
    columns: dict[str, Items] = {}
    for name, values in features.columns:
        if plain_name(name) in columns:
            notes.warn(path.name, f"has two columns named like '{name}'; the first is read")
        columns.setdefault(plain_name(name), _cells(values))
    table = Table(path.name, columns, np.arange(1, len(geometry) + 1), "feature", notes=notes)
    points, feature = shapely.get_coordinates(geometry, return_index=True)
    for row in feature[~np.isfinite(points).all(axis=1)][:1]:
        raise refuse(table.place(row), "has a coordinate that is not a number")
    bounds = coordinates.bounds_of(geometry) if len(points) else (0.0, 0.0, 0.0, 0.0)
    settled = coordinates.settle_crs(features.crs, crs, bounds, path.name, notes)
    geometry = shapely.force_2d(geometry)
    if settled.is_geographic:
        drawn, geometry = geometry, coordinates.joined_across_180(geometry)
        if leaping := sum(map(operator.is_not, drawn, geometry)):
            remark = f"{counted(leaping, 'feature')} taken the short way across the 180th meridian"
            notes.assume(path.name, remark)
    return Layer(table, geometry, settled, notes)


def _cells(values: Items) -> Items:
    """Return a field's values, with a list written as text like `['4', '5']`."""
    if values.dtype != object:
        return np.array(values, dtype=object)
    lists = (cell.tolist() if isinstance(cell, np.ndarray) else cell for cell in values)
    cells = (str(cell) if isinstance(cell, list | dict) else cell for cell in lists)
    return np.fromiter(cells, dtype=object, count=len(values))


class ChosenFeatures(ChosenRows, LayerFile):
    """All the features of a layer, or some."""


def is_table(path: Path) -> bool:
    """Return whether a file is read as a table, and not as a layer."""
    return path.suffix.lower() in TABLE_SUFFIXES and not is_geoparquet(path)


def read_table_or_layer(
    source: LayerFile, sheet: str | None, headings: Sequence[str], notes: Notes
) -> Table | Layer:
    """Read a file as its name says. `headings` help to find a table's header."""
    if is_table(source.file):
        refuse_idle_keys(source, "layer")
        return read_table(source.file, headings, notes, sheet)
    refuse_idle_keys(source, "sheet")
    if source.crs and source.file.suffix.lower() in TABLE_SUFFIXES:
        table = read_table(source.file, headings, notes)
        if table.find(*X_NAMES):  # `crs` is that of these columns, whatever the geometry's is
            return table
    return read_layer(source.file, notes, layer=source.layer, crs=source.crs)
