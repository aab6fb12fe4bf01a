"""A recorded storm, as millimetres in each hour on the catchment's grid."""

import math
from contextlib import closing
from itertools import chain
from typing import Annotated

import numpy as np
from pydantic import AfterValidator
from pyproj import CRS

from withstand.core import coordinates, units
from withstand.core.arrays import Flags, Floats
from withstand.core.errors import Key, refuse
from withstand.core.notes import Notes, counted
from withstand.core.settings import InputPath, Positive, Settings, Text
from withstand.formats.netcdf.projections import settle_crs_and_unit
from withstand.formats.rain import checks, totals
from withstand.formats.rain.cells import Cells, cells_under, outlines
from withstand.formats.rain.checks import fill_gaps
from withstand.formats.rain.files import open_stacks
from withstand.formats.rain.grids import Frame, Grid, Stack, rain_unit
from withstand.formats.rain.order import HOUR_S, Files, Timeline, check_length, timeline
from withstand.formats.raster.rasters import Nodata

_MOST_RAIN_VALUES = 200_000_000
"""Of one storm, in cells times steps: 1.6 GB for each copy."""
_UNITS = "mm, cm, in, mm/h or kg m-2 s-1"


def _checked_unit(unit: str) -> str:
    if rain_unit(unit) is None:
        raise ValueError(f"expected a depth or a rate of rain, such as {_UNITS}")
    return unit


class RecordedStorm(Settings):
    """One storm, as grids of the rain in each hour or in shorter steps."""

    file: InputPath
    """A GeoTIFF, ESRI ASCII grid or NetCDF file, or a folder, .zip or .tar.gz of them."""
    unit: Annotated[Text, AfterValidator(_checked_unit)] | None = None
    """A depth (`mm`, `in`) or a rate (`mm/h`, `kg m-2 s-1`). Required unless the file states it."""
    scale: Positive | None = None
    """What the stored numbers are multiplied by to give `unit`: 0.1 for tenths."""
    crs: Text | None = None
    """The grids' coordinate system, if they have none or a wrong one."""
    variable: Text | None = None
    """The NetCDF variable that holds the rain, if there are several."""
    nodata: Nodata = ()
    """Stored numbers that mean no data, besides the file's own. No data does not mean dry."""


def read_storm(
    storm: RecordedStorm,
    *,
    crs: CRS,
    bounds: coordinates.Bounds,
    shape: tuple[int, int],
    needed: Flags,
    key: Key,
    notes: Notes,
    within: coordinates.Bounds | None = None,
) -> Floats:
    """Return the millimetres in each hour, shaped (hours, rows, columns), with north up.

    A `needed` cell gets the mean of the record over its area, which conserves the volume of rain.
    Only its part `within` those bounds counts. Other cells are zero.
    """
    if needed.shape != tuple(shape) or not needed.any():
        raise ValueError(f"`needed` must mark some cells of a grid of shape {shape}")
    if storm.crs is not None:
        coordinates.parse_crs(storm.crs, key / "crs")
    place = storm.file.name
    corners = outlines(bounds, needed).clip(*np.reshape(within or bounds, (2, 2)))
    files, stored, cells = _read(storm, corners, crs, notes)
    rain, steps = _rain_of_each_step(storm, files, stored, key, notes)
    fill_gaps(rain, np.column_stack([cells.rows, cells.columns]), cells.shares, steps, place, notes)
    hours = _hourly(rain, steps.step_minutes, place, notes)
    checks.check_hours(hours, place, notes)
    _check_size(len(hours), needed.size, "raise `storms.cell_m`, or crop the terrain", place)
    rain_mm = np.zeros((len(hours), *shape))
    for grid, hour in zip(rain_mm, hours, strict=True):
        grid[needed] = cells.weights @ hour
    return rain_mm


def _read(
    storm: RecordedStorm, corners: Floats, crs: CRS, notes: Notes
) -> tuple[dict[str, list[Frame]], list[Floats], Cells]:
    """Return each file's frames, each frame's stored values, and the cells that these are for."""
    place = storm.file.name
    files: dict[str, list[Frame]] = {}
    stored: list[Floats] = []
    with closing(open_stacks(storm.file, storm.variable, notes)) as stacks:
        first = next(stacks)
        cells = cells_under(corners, crs, *_located(first, storm, notes), place, notes)
        window = cells.window
        for stack in chain([first], stacks):
            _check_same_grid(stack, first, storm)
            times = [frame.time_s for frame in stack.frames if frame.time_s is not None]
            check_length(np.ptp(times) / HOUR_S if times else len(stack.frames), stack.name)
            count = len(stored) + len(stack.frames)
            _check_size(count, len(cells.rows), "give it on a coarser grid, or by the hour", place)
            files[stack.name] = list(stack.frames)
            stored += [cells.pick(stack.read(i, *window)) for i in range(len(stack.frames))]
    return files, stored, cells


def _check_size(steps: int, cells: int, advice: str, place: str) -> None:
    if steps * cells > _MOST_RAIN_VALUES:
        issue = f"needs {counted(steps, 'step')} of {cells:,} cells"
        raise refuse(place, f"{issue}; expected {_MOST_RAIN_VALUES:,} values at most, so {advice}")


def _located(stack: Stack, storm: RecordedStorm, notes: Notes) -> tuple[Grid, CRS]:
    crs, factor = settle_crs_and_unit(
        stack.crs, storm.crs, stack.coordinate_m, stack.grid.bounds, storm.file.name, notes
    )
    return stack.grid.scaled(factor), crs


def _check_same_grid(stack: Stack, first: Stack, storm: RecordedStorm) -> None:
    if not stack.grid.matches(first.grid) or stack.coordinate_m != first.coordinate_m:
        problem = f"has {stack.grid}, but {first.name} has {first.grid}"
        raise refuse(stack.name, f"{problem}; expected one grid for the whole storm")
    if stack.crs is not None and first.crs is not None:
        agrees = stack.crs.equals(first.crs, ignore_axis_order=True)
    else:
        agrees = stack.crs is first.crs or storm.crs is not None
    if not agrees:
        crs, first_crs = (s.crs.name if s.crs else "no coordinate system" for s in (stack, first))
        problem = f"is in {crs}, but {first.name} is in {first_crs}"
        raise refuse(stack.name, f"{problem}; expected one grid for the whole storm")


def _rain_of_each_step(
    storm: RecordedStorm, files: Files, stored: list[Floats], key: Key, notes: Notes
) -> tuple[Floats, Timeline]:
    """Return the millimetres that fell in each step alone, shaped (steps, cells), and the steps."""
    place, frames = storm.file.name, [frame for held in files.values() for frame in held]
    unit = rain_unit(storm.unit or frames[0].unit or "")
    is_depth = unit is not None and unit.per_s is None
    has_totals = is_depth and totals.has_totals_by_bounds(files)
    steps = timeline(totals.timed_by_their_ends(files) if has_totals else files, place, notes)
    rain, apart = _depths(storm, frames, stored, steps, key, notes), None
    if has_totals:
        apart = totals.deaccumulate_by_bounds(rain, frames, steps, place, notes)
    elif is_depth and all(frame.is_ecmwf_accumulation for frame in frames):
        apart = totals.deaccumulate_if_era5_land(rain, steps, place, notes)
    # A total may pass the world record for an hour, but is never negative.
    checked = rain if apart is None else np.where(rain < 0, rain, apart[0])
    for frame, values, step in zip(frames, stored, steps.step_of_frame, strict=True):
        checks.check_step(values, checked[step], frame.place)
    if apart is not None:
        rain, unknown = apart
        return rain[unknown:], steps.from_step(unknown)
    checks.drop_noise(rain, place, notes)
    totals.check_not_accumulated(rain, steps, place, notes)
    return rain, steps


def _depths(
    storm: RecordedStorm,
    frames: list[Frame],
    stored: list[Floats],
    steps: Timeline,
    key: Key,
    notes: Notes,
) -> Floats:
    """Return millimetres, shaped (steps, cells), with NaN where there is no data."""
    rain = np.full((len(steps.places), len(stored[0])), np.nan)
    for frame, values, step in zip(frames, stored, steps.step_of_frame, strict=True):
        for mark in storm.nodata:
            values[np.isclose(values, mark, rtol=1e-7, atol=0)] = np.nan
        mm = _unit_mm(storm, frame, steps.step_minutes * 60, key, notes)
        rain[step] = (values * _scale(storm, frame, key, notes) + frame.offset) * mm
    is_bare = storm.scale is None and all(f.scale == 1 and f.unit is None for f in frames)
    if is_bare and (rain > 0).any() and not any((values % 1 > 0).any() for values in stored):
        problem = f"holds only whole numbers, read as {storm.unit}"
        notes.warn(storm.file.name, f"{problem}; give `scale`: 0.1 if they are tenths, 1 if not")
    return rain


def _scale(storm: RecordedStorm, frame: Frame, key: Key, notes: Notes) -> float:
    if storm.scale is None:
        return frame.scale
    if frame.scale == 1 and frame.offset == 0:
        return storm.scale
    if not math.isclose(storm.scale, frame.scale, rel_tol=1e-6):
        stated = f"has its own scale of {frame.scale:g} and offset of {frame.offset:g}"
        raise refuse(
            key / "scale", f"is {storm.scale:g}, but {frame.place} {stated}; remove `scale`"
        )
    notes.assume(storm.file.name, f"states the scale {frame.scale:g} too; it is applied once")
    return frame.scale


def _unit_mm(storm: RecordedStorm, frame: Frame, step_s: float, key: Key, notes: Notes) -> float:
    stated, in_file = rain_unit(storm.unit or ""), rain_unit(frame.unit or "")
    if in_file is None and frame.unit and _is_another_quantity(frame.unit):
        raise refuse(frame.place, f"is in '{frame.unit}'; expected rain, in the like of {_UNITS}")
    unit = stated or in_file
    if unit is None:
        problem = f"has the unknown unit '{frame.unit}'" if frame.unit else "states no unit"
        raise refuse(key, f"needs a `unit`, such as {_UNITS}, since {frame.place} {problem}")
    if in_file is not None and not math.isclose(in_file.mm_in(step_s), unit.mm_in(step_s)):
        problem = f"is '{storm.unit}', but {frame.place} says '{frame.unit}'"
        raise refuse(key / "unit", f"{problem}; remove `unit`, or correct the file")
    if in_file is None and frame.unit:
        read_as = f"{storm.scale:g} {storm.unit}" if storm.scale else storm.unit
        notes.warn(storm.file.name, f"has the unknown unit '{frame.unit}'; read as {read_as}")
    return unit.mm_in(step_s)


def _is_another_quantity(unit: str) -> bool:
    try:
        return unit.lower() == "dbz" or not any(
            units.same_dimension(unit, like) for like in ("mm", "mm/h", "1")
        )
    except ValueError:
        return False


def _hourly(rain: Floats, step_minutes: int, place: str, notes: Notes) -> Floats:
    per_hour = 60 // step_minutes
    if per_hour == 1:
        return rain
    notes.assume(
        place,
        f"has steps of {counted(step_minutes, 'minute')}; each is taken as the rain of that step "
        f"alone, not of the past hour, and every {per_hour} from the first are summed to an hour",
    )
    if short := -len(rain) % per_hour * step_minutes:
        notes.repair(place, f"ends {counted(short, 'minute')} short of a whole hour; read as dry")
    return np.add.reduceat(rain, np.arange(0, len(rain), per_hour), axis=0)
