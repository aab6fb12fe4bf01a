"""The cells of a population raster that lie around a system."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from pyproj import CRS

from withstand.core import coordinates
from withstand.core.arrays import Flags, Floats
from withstand.core.coordinates import Bounds
from withstand.core.errors import refuse
from withstand.core.notes import Notes
from withstand.formats.raster.rasters import is_geopackage_raster, open_raster, transformed
from withstand.formats.raster.tiles import RASTER_SUFFIXES

_EDGE_POINTS = 20


@dataclass(frozen=True, eq=False)
class PopulationCells:
    """The cells above zero, with their middles in the system's coordinates."""

    points: Floats
    values: Floats
    area_km2: Floats
    labels: list[str]
    """What the file says of its unit and its content."""
    has_zeros: bool
    """Whether it tells empty land from land with no data."""
    is_outside: Flags
    """For each probe: whether it lies beyond the raster's edge."""
    is_blank: Flags
    """For each probe: whether it lies on a cell with no data."""


def is_raster(path: Path, layer: str | None) -> bool:
    return path.suffix.lower() in (*RASTER_SUFFIXES, ".vrt") or is_geopackage_raster(path, layer)


def read_population(
    path: Path,
    system_crs: CRS,
    extent: Bounds,
    probes: Floats,
    notes: Notes,
    *,
    crs: str | None,
    layer: str | None,
) -> PopulationCells:
    """Read the cells that reach into `extent`, and see whether some `probes` have data."""
    with open_raster(path, notes, crs=crs, layer=layer, offers_band=False) as raster:
        coordinates.check_datum(raster.crs, system_crs, extent, path.name, notes)
        if raster.is_colour:
            raise refuse(path.name, "is a picture; expected a number of people in each cell")
        across = np.meshgrid(*np.linspace(extent[:2], extent[2:], _EDGE_POINTS).T)
        corners = raster.cells_at(np.reshape(across, (2, -1)).T, system_crs)
        corners = corners[np.isfinite(corners).all(axis=1)]
        size = np.array(raster.shape[::-1])
        low = np.floor(corners.min(axis=0, initial=np.inf)).clip(0, size)
        high = np.ceil(corners.max(axis=0, initial=-np.inf)).clip(0, size)
        if (low >= high).any():
            covered = coordinates.describe_on_earth(raster.bounds, raster.crs)
            raise refuse(path.name, coordinates.apart(covered, extent, system_crs))

        probed = np.floor(raster.cells_at(probes, system_crs))
        is_outside = np.asarray(~((probed >= 0) & (probed < size)).all(axis=1))
        is_blank, has_zeros = np.zeros(len(probes), dtype=bool), False
        cells, values = [np.zeros((0, 2))], [np.zeros(0)]
        for window in raster.all_windows():
            start = np.array([window.col_off, window.row_off])
            end = start + np.array([window.width, window.height])
            if (end <= low).any() or (start >= high).any():
                continue
            amounts = raster.encoding.scaled(stored := raster.stored(window))
            amounts[raster.encoding.is_usual_marker(stored) | (amounts < 0)] = np.nan
            has_zeros |= bool((amounts == 0).any())
            here = ((probed >= start) & (probed < end)).all(axis=1)
            column, row = (probed[here] - start).astype(np.int64).T
            is_blank[here] = np.isnan(amounts[row, column])
            peopled = np.argwhere(amounts > 0)[:, ::-1] + start
            is_near = ((peopled >= low) & (peopled < high)).all(axis=1)
            cells.append(peopled[is_near] + 0.5)
            values.append(amounts[amounts > 0][is_near])

        def placed(offset: tuple[float, float]) -> Floats:
            on_raster = transformed(raster.transform, np.vstack(cells) + offset)
            return coordinates.reproject_points(on_raster, raster.crs, system_crs)

        points = placed((0, 0))
        east_x, east_y = (placed((1, 0)) - points).T
        south_x, south_y = (placed((0, 1)) - points).T
        return PopulationCells(
            points=points,
            values=np.concatenate(values),
            area_km2=np.abs(east_x * south_y - east_y * south_x) / 1e6,
            labels=[label.text for label in (*raster.unit_labels, *raster.titles)],
            has_zeros=has_zeros,
            is_outside=is_outside,
            is_blank=is_blank,
        )
