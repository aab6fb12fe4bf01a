"""Area weights from a rain grid to a catchment's cells (first-order conservative remapping).

`x` and `y`, shaped (cells, 4), are the corners of the catchment's cells, counted in columns and
rows of the rain grid. Each cell of that grid is then a unit square.
"""

from dataclasses import dataclass

import numpy as np
from pyproj import CRS
from pyproj.exceptions import ProjError
from scipy.sparse import csr_array

from withstand.core import coordinates
from withstand.core.arrays import Flags, Floats, Integers
from withstand.core.errors import refuse
from withstand.core.notes import Notes
from withstand.formats.rain.checks import MOST_FILLED, percent
from withstand.formats.rain.grids import Grid

_SLIVER = 1e-7
"""An overlap of less than this share of a cell is rounding, where two grids share an edge."""
_PAIRS_AT_ONCE = 1 << 18
_MOST_OVERLAPS = 100_000_000


@dataclass(frozen=True, eq=False)
class Cells:
    """The cells of a rain grid that a catchment touches, with those just beyond its edge."""

    rows: Integers
    columns: Integers
    is_on_grid: Flags
    weights: csr_array
    """The share of each catchment cell (rows) that lies in each of these (columns)."""

    @property
    def shares(self) -> Floats:
        """Each cell's share of the catchment."""
        return np.asarray(self.weights.mean(axis=0))

    @property
    def window(self) -> tuple[slice, slice]:
        rows, columns = self.rows[self.is_on_grid], self.columns[self.is_on_grid]
        return (
            slice(int(rows.min()), int(rows.max()) + 1),
            slice(int(columns.min()), int(columns.max()) + 1),
        )

    def pick(self, window: Floats) -> Floats:
        """Return the value of each cell from those of the window; NaN beyond the grid."""
        rows, columns = self.rows[self.is_on_grid], self.columns[self.is_on_grid]
        values = np.full(len(self.rows), np.nan)
        values[self.is_on_grid] = window[rows - rows.min(), columns - columns.min()]
        return values


def outlines(bounds: coordinates.Bounds, needed: Flags) -> Floats:
    """Return the corners of the needed cells, shaped (cells, 4, 2)."""
    west, south, east, north = bounds
    rows, columns = np.nonzero(needed)
    x = np.linspace(west, east, needed.shape[1] + 1)[columns[:, None] + [0, 1, 1, 0]]
    y = np.linspace(north, south, needed.shape[0] + 1)[rows[:, None] + [0, 0, 1, 1]]
    return np.stack([x, y], axis=-1)


def cells_under(
    corners: Floats, crs: CRS, grid: Grid, grid_crs: CRS, place: str, notes: Notes
) -> Cells:
    """Overlay the catchment's cells exactly, as quadrilaterals in the grid's rows and columns."""
    x, y = _on_grid(corners, crs, grid, grid_crs)
    is_global = grid_crs.is_geographic and abs(abs(grid.dx) * grid.columns - 360) < abs(grid.dx) / 2
    covered = 0.0
    if np.isfinite(x).all() and np.isfinite(y).all():
        across = (x + grid.columns) / (3 * grid.columns) if is_global else x / grid.columns
        down = y / grid.rows
        covered = float(np.mean(_area_in_unit_square(across, down) / _area(across, down)))
    if not covered > 1 - 10 * _SLIVER:
        (west, south), (east, north) = corners.min(axis=(0, 1)), corners.max(axis=(0, 1))
        extents = (
            f"the rain covers {coordinates.describe_on_earth(grid.bounds, grid_crs)}, and the "
            f"catchment {coordinates.describe_on_earth((west, south, east, north), crs)}"
        )
        if not covered > _SLIVER:
            raise refuse(place, f"does not overlap the catchment: {extents}; check each `crs`")
        problem = f"leaves out {percent(1 - covered)} of the catchment: {extents}"
        if 1 - covered > MOST_FILLED:
            raise refuse(place, f"{problem}; at most {percent(MOST_FILLED)} can be filled")
        notes.repair(place, f"{problem}; that part counts as cells without data")
    if (overlaps := np.sum((np.ptp(x, axis=1) + 1) * (np.ptp(y, axis=1) + 1))) > _MOST_OVERLAPS:
        limit = f"expected {_MOST_OVERLAPS:,} at most, so give a coarser grid"
        raise refuse(place, f"has about {overlaps:,.0f} cells over the catchment; {limit}")
    owners, rows, columns, shares = _overlaps(x, y)
    columns = columns % grid.columns if is_global else columns
    left, width = columns.min(), np.ptp(columns) + 1
    used, index = np.unique(rows * width + columns - left, return_inverse=True)
    shares /= np.bincount(owners, shares)[owners]
    weights = csr_array((shares, (owners, index)), shape=(len(x), len(used)))
    rows, columns = used // width, used % width + left
    is_on_grid = (rows >= 0) & (rows < grid.rows) & (columns >= 0) & (columns < grid.columns)
    return Cells(rows, columns, is_on_grid, weights)


def _on_grid(corners: Floats, crs: CRS, grid: Grid, grid_crs: CRS) -> tuple[Floats, Floats]:
    try:
        points = coordinates.reproject_points(corners.reshape(-1, 2), crs, grid_crs)
    except ProjError:
        points = np.full(corners.shape, np.inf)
    x, y = np.moveaxis(points.reshape(corners.shape), -1, 0)
    if grid_crs.is_geographic and np.isfinite(x).all():
        # Longitudes may count from 0 to 360, and a catchment must not be torn where they wrap.
        middle = grid.x + grid.dx * grid.columns / 2
        x = coordinates.longitudes_near(x, coordinates.longitudes_near(x[0, 0], middle))
    return (x - grid.x) / grid.dx, (y - grid.y) / grid.dy


def _overlaps(x: Floats, y: Floats) -> tuple[Integers, Integers, Integers, Floats]:
    """Return each overlap's quadrilateral, its cell's row and column, and its share."""
    left, top = (np.floor(v.min(axis=1) + _SLIVER).astype(np.int64) for v in (x, y))
    right, bottom = (np.ceil(v.max(axis=1) - _SLIVER).astype(np.int64) for v in (x, y))
    width, height = np.maximum(right - left, 1), np.maximum(bottom - top, 1)
    first = np.concatenate([[0], np.cumsum(width * height)])
    areas = _area(x, y)
    batches = []
    for start in range(0, first[-1], _PAIRS_AT_ONCE):
        pairs = np.arange(start, min(start + _PAIRS_AT_ONCE, first[-1]))
        owner = np.searchsorted(first, pairs, side="right") - 1
        down, across = np.divmod(pairs - first[owner], width[owner])
        row, column = top[owner] + down, left[owner] + across
        area = _area_in_unit_square(x[owner] - column[:, None], y[owner] - row[:, None])
        kept = area > _SLIVER * np.minimum(areas[owner], 1)
        batches.append((owner[kept], row[kept], column[kept], (area / areas[owner])[kept]))
    owners, rows, columns, shares = map(np.concatenate, zip(*batches, strict=True))
    return owners, rows, columns, shares


def _area(x: Floats, y: Floats) -> Floats:
    """Return half the cross product of each quadrilateral's diagonals."""
    cross = (x[:, 2] - x[:, 0]) * (y[:, 3] - y[:, 1]) - (x[:, 3] - x[:, 1]) * (y[:, 2] - y[:, 0])
    return np.asarray(np.abs(cross) / 2)


def _area_in_unit_square(x: Floats, y: Floats) -> Floats:
    """Integrate y dx around each outline, with both held within 0 to 1 (Green's theorem)."""
    next_x, next_y = np.roll(x, -1, axis=1), np.roll(y, -1, axis=1)
    start, end = x.clip(0, 1), next_x.clip(0, 1)
    slope = np.divide(next_y - y, next_x - x, out=np.zeros_like(x), where=start != end)
    at_start, at_end = y + slope * (start - x), y + slope * (end - x)
    low, high = np.minimum(at_start, at_end), np.maximum(at_start, at_end)
    floor, ceiling = low.clip(0, 1), high.clip(0, 1)
    integral = (ceiling - floor) * (ceiling + floor) / 2 + (high.clip(1) - low.clip(1))
    height = np.divide(integral, high - low, out=floor, where=high > low)
    return np.asarray(np.abs((height * (end - start)).sum(axis=1)))
