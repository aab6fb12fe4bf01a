"""The variables of a NetCDF file that lie on a grid, and where their cells are (CF, 4 and 5)."""

import itertools
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
from rasterio.transform import Affine

from withstand.core.arrays import Floats
from withstand.core.errors import listing, refuse, suggestion
from withstand.formats.netcdf.variables import NetcdfFile, Variable

Axis = Literal["x", "y"]

_AXIS_MARKS: dict[Axis, str] = {
    "x": r"x|xc|e|east(ing)?s?|(r|x|nav_)?long?s?|(grid_)?longitudes?|x_?coord(inate)?s?"
    r"|projection_x_coordinate|degrees?_?e(ast)?",
    "y": r"y|yc|n|north(ing)?s?|(r|x|nav_)?lats?|(grid_)?latitudes?|y_?coord(inate)?s?"
    r"|projection_y_coordinate|degrees?_?n(orth)?",
}
_METRES_IN = {
    r"m|met(er|re)s?": 1.0,
    r"km|kilomet(er|re)s?": 1000.0,
    r"ft|(international_)?f(oo|ee)t": 0.3048,
    r"us[_ ]survey[_ ]f(oo|ee)t": 1200 / 3937,
}
_UNEVEN_CELLS = 0.02
"""How far a cell's centre may lie from that of a regular grid, as a share of its width."""
_CELLS_AT_ONCE = 1 << 18
_FITTED_CELLS = 2000
"""Of each block of two-dimensional coordinates, so many are fitted. All are then checked."""


@dataclass(frozen=True, eq=False)
class Gridded:
    """A variable with its coordinates, which are each along one dimension or both along two."""

    variable: Variable
    x: Variable
    y: Variable
    neighbours: Mapping[str, Variable]
    """The variables that it can refer to, by name."""

    @property
    def row_dimension(self) -> str:
        return next(name for name in self.variable.dimensions if name in self.y.dimensions)

    @property
    def column_dimension(self) -> str:
        return next(name for name in self.x.dimensions if name != self.row_dimension)

    @property
    def shape(self) -> tuple[int, int]:
        return self.length(self.row_dimension), self.length(self.column_dimension)

    def length(self, dimension: str) -> int:
        return self.variable.shape[self.variable.dimensions.index(dimension)]

    @property
    def step_dimension(self) -> str | None:
        """The one dimension besides the grid's that has several values, which is mostly time."""
        variable, axes = self.variable, (self.row_dimension, self.column_dimension)
        if 0 in variable.shape:
            raise refuse(variable.file, f"has no values of '{variable.name}'")
        long = [name for name in variable.dimensions if name not in axes and self.length(name) > 1]
        if len(long) > 1:
            problem = f"has '{variable.name}' along {listing(long)} as well as {' and '.join(axes)}"
            advice = "expected only time, so select one member or level"
            raise refuse(variable.file, f"{problem}; {advice}")
        return long[0] if long else None

    @property
    def step_count(self) -> int:
        return self.length(self.step_dimension) if self.step_dimension else 1

    @property
    def coordinate_m(self) -> float | None:
        """The coordinates' unit in metres, if they state a length."""
        unit = self.x.text("units").lower()
        return next((m for name, m in _METRES_IN.items() if re.fullmatch(name, unit)), None)

    def read(self, steps: slice, rows: slice, columns: slice) -> Floats:
        """Return stored values shaped (steps, rows, columns), with NaN where there are none."""
        axes = self.step_dimension, self.row_dimension, self.column_dimension
        picks = dict(zip(axes, (steps, rows, columns), strict=True))
        dimensions = self.variable.dimensions
        values = self.variable.stored(tuple(picks.get(name, 0) for name in dimensions))
        kept = [name for name in dimensions if name in picks]
        values = values.transpose([kept.index(name) for name in picks if name])
        return values if self.step_dimension else values[None]

    def transform(self) -> Affine:
        """Return the map from (column, row) to coordinates. Refuse a grid that is not regular."""
        if len(self.x.dimensions) == 2:
            return self._fitted_transform()
        (left, width), (top, height) = map(self._edge_and_step, (self.x, self.y))
        return Affine(width, 0, left, 0, height, top)

    def _edge_and_step(self, axis: Variable) -> tuple[float, float]:
        centres = axis.values()
        if len(centres) < 2:
            bounds = self.neighbours.get(axis.text("bounds"))
            if bounds is not None and bounds.size == 2 and np.ptp(edges := bounds.values()) > 0:
                return float(edges.min()), float(np.ptp(edges))
            problem = f"has a single value of '{axis.name}'"
            raise refuse(axis.file, f"{problem}, so its cells have no size")
        if not np.isfinite(centres).all():
            raise refuse(axis.file, f"lacks some values of '{axis.name}'; expected a regular grid")
        if _is_angle(axis) and np.abs(np.diff(centres)).max() > 180:  # across the 180th meridian
            centres = np.unwrap(centres, period=360)
        step = float(centres[-1] - centres[0]) / (len(centres) - 1)
        even = centres[0] + step * np.arange(len(centres))
        if not np.abs(centres - even).max() < _tolerance(abs(step), axis, centres):
            steps = np.diff(centres)
            problem = f"has steps of {steps.min():g} to {steps.max():g} in '{axis.name}'"
            raise refuse(axis.file, f"{problem}; expected a regular grid")
        return float(centres[0]) - step / 2, step

    def _fitted_transform(self) -> Affine:
        """Fit a regular grid, which may be rotated, to the cells' centres by least squares."""
        problem = f"has coordinates '{self.x.name}' and '{self.y.name}' that are not a regular grid"
        advice = "a grid may be rotated but not curved, so resample it, as `gdalwarp -geoloc` does"
        irregular = refuse(self.variable.file, f"{problem}; {advice}")
        samples = [block[:: len(block) // _FITTED_CELLS + 1] for block in self._centres()]
        cells, centres = np.hsplit(np.concatenate(samples), [3])
        fitted, _, rank, _ = np.linalg.lstsq(cells, centres, rcond=None)
        if rank < 3 or not np.linalg.det(fitted[:2]):
            raise irregular
        tolerance = _tolerance(float(np.hypot(*fitted[:2].T).min()), self.x, centres)
        for block in self._centres():
            if not np.abs(block[:, :3] @ fitted - block[:, 3:]).max(initial=0) < tolerance:
                raise irregular
        (a, d), (b, e), (c, f) = fitted.tolist()
        rows, columns = self.shape
        if max(abs(b) * rows, abs(d) * columns) < tolerance / 100:  # rounding, and no rotation
            b = d = 0.0
        return Affine(a, b, c, d, e, f)

    def _centres(self) -> Iterator[Floats]:
        """Yield the centres that have coordinates, in blocks: column, row, 1, x and y of each."""
        rows, columns = self.shape
        height = max(1, _CELLS_AT_ONCE // columns)
        for top in range(0, rows, height):
            x, y = (self._strip(axis, slice(top, top + height)) for axis in (self.x, self.y))
            row, column = np.nonzero(np.isfinite(x) & np.isfinite(y))
            place = column + 0.5, top + row + 0.5, np.ones(len(row))
            yield np.column_stack([*place, x[row, column], y[row, column]])

    def _strip(self, axis: Variable, rows: slice) -> Floats:
        is_by_rows = axis.dimensions[0] == self.row_dimension
        stored = axis.stored(rows) if is_by_rows else axis.stored((slice(None), rows)).T
        return stored * axis.scale + axis.offset


def _tolerance(cell: float, axis: Variable, centres: Floats) -> float:
    """In single precision, as SFINCS writes, a northing in UTM is rounded to half a metre."""
    is_single = axis.dtype.kind == "f" and axis.dtype.itemsize == 4
    rounding = 2 * float(np.spacing(np.float32(np.abs(centres).max()))) if is_single else 0.0
    return _UNEVEN_CELLS * cell + min(rounding, cell)


def _is_angle(axis: Variable) -> bool:
    return axis.text("units").lower().startswith("deg") or "lon" in axis.name.lower()


def _axis_of(variable: Variable) -> Axis | None:
    """Return which coordinate a variable is: by its attributes, or else by its name."""
    attributes = map(variable.text, ("standard_name", "units", "axis"))
    # As a unit, N is a newton.
    for mark in (*(text for text in attributes if text not in ("N", "E")), variable.name):
        for axis, pattern in _AXIS_MARKS.items():
            if re.fullmatch(pattern, mark.lower()):
                return axis
    return None


def _is_cell_count(axis: Variable) -> bool:
    """Return whether an axis only numbers the cells, as some do beside 2-D coordinates."""
    first = axis.stored(slice(2))
    return len(first) == 2 and first[1] - first[0] == 1 and first[0] in (0, 0.5, 1)


def _gridded(variable: Variable, neighbours: Mapping[str, Variable]) -> Gridded | None:
    lengths = dict(zip(variable.dimensions, variable.shape, strict=True))
    if not variable.is_numeric or len(lengths) < max(2, len(variable.dimensions)):
        return None
    named = variable.text("coordinates").split()
    candidates = [
        candidate
        for candidate in neighbours.values()
        if candidate is not variable
        and candidate.is_numeric
        and 0 < len(set(candidate.dimensions)) == len(candidate.dimensions) <= 2
        and candidate.shape == tuple(map(lengths.get, candidate.dimensions))
    ]
    candidates.sort(
        key=lambda candidate: (
            candidate.dimensions != (candidate.name,),
            len(candidate.dimensions),
            candidate.name not in named,
            _is_angle(candidate) or "lat" in candidate.name.lower(),
        )
    )
    xs, ys = (
        [candidate for candidate in candidates if _axis_of(candidate) == axis] for axis in "xy"
    )
    pairs = [
        (x, y)
        for x, y in itertools.product(xs, ys)
        if len(x.dimensions) == len(y.dimensions) and len({*x.dimensions, *y.dimensions}) == 2
    ]
    if pairs and len(pairs[0][0].dimensions) == 1 and all(map(_is_cell_count, pairs[0])):
        pairs = [pair for pair in pairs if len(pair[0].dimensions) == 2] or pairs
    return Gridded(variable, *pairs[0], neighbours) if pairs else None


def grids_in(file: NetcdfFile) -> dict[str, Gridded]:
    """Return the variables that lie on a grid. One in a group has its path if its name repeats."""
    auxiliary = {
        name
        for variable in file.variables
        for attribute in ("coordinates", "bounds")
        for name in variable.text(attribute).split()
    }
    grids = [
        grid
        for variable in file.variables
        if variable.name not in auxiliary and (grid := _gridded(variable, file.seen_from(variable)))
    ]
    coordinates = [axis for grid in grids for axis in (grid.x, grid.y)]
    grids = [grid for grid in grids if grid.variable not in coordinates]
    # Longitudes and latitudes may stand beside a projected grid without being named as coordinates.
    grids = [grid for grid in grids if not _axis_of(grid.variable)] or grids
    names = [grid.variable.name for grid in grids]
    return {
        name if names.count(name) == 1 else grid.variable.path: grid
        for name, grid in zip(names, grids, strict=True)
    }


def chosen_grid(file: NetcdfFile, wanted: str | None, what: str) -> Gridded:
    """Return the variable that is `wanted`, or the only one. `what` it holds is for the message."""
    grids = grids_in(file)
    if not grids:
        if any(variable.text("cf_role") == "mesh_topology" for variable in file.variables):
            problem = "holds a mesh (UGRID), as quadtree and flexible-mesh models write"
            raise refuse(file.name, f"{problem}; export it to a regular grid, such as a GeoTIFF")
        expected = "expected coordinates x and y, or longitude and latitude"
        raise refuse(file.name, f"has no variable on a regular grid; {expected}")
    if wanted is None:
        if len(grids) > 1:
            raise refuse(file.name, f"holds {listing(grids, 30)}; name {what} with `variable`")
        return next(iter(grids.values()))
    for name, grid in grids.items():
        if wanted.removeprefix("/") in (name, grid.variable.path):
            return grid
    raise refuse(file.name, f"has no grid called '{wanted}'; {suggestion(wanted, grids)}")
