"""One file of rain as a `Stack`: an ESRI ASCII grid, a GeoTIFF, or NetCDF (with IMERG's HDF5).

Unlike a flood map's, cells without data are not dry. GDAL is not used for ASCII grids: it reads a
value that is not a number as zero.
"""

import codecs
import functools
import io
import math
import re
import struct
import uuid
import warnings
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import rasterio
from pyproj import CRS
from pyproj.exceptions import CRSError
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.io import DatasetReader, MemoryFile
from rasterio.windows import Window

from withstand.core.arrays import Floats
from withstand.core.errors import refuse
from withstand.core.notes import Notes
from withstand.formats.netcdf.grids import Gridded, chosen_grid, grids_in
from withstand.formats.netcdf.projections import crs_of
from withstand.formats.netcdf.times import time_axis, time_variable
from withstand.formats.netcdf.variables import NetcdfFile
from withstand.formats.offline import local_raster, refuse_outside_overviews, require_tiff
from withstand.formats.rain.grids import Frame, Grid, Stack
from withstand.formats.rain.order import times_in
from withstand.formats.raster.rasters import CACHE_BYTES, require_placed

_HEADER_LINE = re.compile(
    rb"\s*(ncols|nrows|[xy]llcorner|[xy]llcenter|cellsize|d[xy]|nodata_value)[ \t]+(\S+)",
    re.IGNORECASE,
)
_DEFAULT_NODATA = -9999.0
_DAMAGED = "cannot be read as a GeoTIFF; it is cut short or damaged"
_FIELD_BYTES = {3: 2, 4: 4, 5: 8, 8: 2, 9: 4, 10: 8, 11: 4, 12: 8, 16: 8, 17: 8, 18: 8}
"""By field type (TIFF 6.0, section 2, and BigTIFF). The others take one byte."""
_ENDINGS_IN_MEMORY = {".aux.xml": ".tif.aux.xml", ".tfw": ".tfw", ".msk": ".tif.msk"}
_RAIN_NAMES = r"rain|precip|unknown"
_IMERG_RAIN = ("precipitation", "precipitationCal")
"""The merged and calibrated estimate, in version 7 and in earlier ones."""
_MOST_STEPS = 100_000
_LATEST_S = 1e13


def is_ascii_grid(head: bytes) -> bool:
    return _HEADER_LINE.match(head.removeprefix(codecs.BOM_UTF8)) is not None


def ascii_stack(data: bytes, name: str, projection: bytes | None) -> Stack:
    """Return a grid's one frame. `projection` is the content of the .prj file beside it."""
    data = data.removeprefix(codecs.BOM_UTF8).rstrip(b"\x1a")
    header: dict[str, float] = {}
    start = 0
    while line := _HEADER_LINE.match(data, start):
        header[line[1].decode().lower()] = _number(line[2], name)
        start = line.end()
    grid = _grid(header, name)

    def read(_: int, rows: slice, columns: slice) -> Floats:
        values = _values(data[start:], grid, rows, name)[:, columns]
        return np.where(values == header.get("nodata_value", _DEFAULT_NODATA), np.nan, values)

    return Stack(name, grid, _crs(projection), [Frame(name)], read)


def _number(word: bytes, name: str) -> float:
    try:
        return float(word)
    except ValueError:
        text = word[:20].decode(errors="replace")
        raise refuse(name, f"has the value '{text}'; expected a number such as 1.5") from None


def _grid(header: dict[str, float], name: str) -> Grid:
    def entry(*keys: str, positive: bool = False) -> float:
        value = next((header[key] for key in keys if key in header), math.nan)
        if not math.isfinite(value) or (positive and value <= 0):
            raise refuse(name, f"has no usable {keys[0]} in its header")
        return value

    columns, rows = (math.ceil(entry(key, positive=True)) for key in ("ncols", "nrows"))
    dx, dy = (entry("cellsize", key, positive=True) for key in ("dx", "dy"))
    west = entry("xllcorner", "xllcenter") - (0 if "xllcorner" in header else dx / 2)
    south = entry("yllcorner", "yllcenter") - (0 if "yllcorner" in header else dy / 2)
    return Grid(west, south + rows * dy, dx, -dy, rows, columns)


def _values(body: bytes, grid: Grid, rows: slice, name: str) -> Floats:
    """Convert only the wanted rows, but count every value: one too few shifts all that follow."""
    first, last = rows.start * grid.columns, rows.stop * grid.columns
    kept: list[Floats] = []
    count = 0
    # The format does not tie a row to a line.
    for line in io.BytesIO(body):
        words = line.split()
        if wanted := words[max(first - count, 0) : max(last - count, 0)]:
            try:
                kept.append(np.array(list(map(float, wanted))))
            except ValueError:
                kept.append(np.array([_number(word, name) for word in wanted]))
        count += len(words)
    if count != grid.rows * grid.columns:
        expected = f"its header promises {grid.rows:,} rows of {grid.columns:,}"
        raise refuse(name, f"has {count:,} values, but {expected}; it is cut short or damaged")
    return np.concatenate(kept).reshape(-1, grid.columns)


@functools.lru_cache(maxsize=16)  # each hour of a storm has the same, and ESRI's is slow to read
def _crs(projection: bytes | None) -> CRS | None:
    if not projection:
        return None
    try:
        return CRS.from_user_input(projection.decode("utf-8-sig", "replace"))
    except CRSError:
        return None


@contextmanager
def open_geotiff(source: Path | bytes, name: str, beside: Mapping[str, bytes]) -> Iterator[Stack]:
    """Open a file, or an archive's member with the files `beside` it, keyed by their endings."""
    if not _has_all_tags(source):
        raise refuse(name, _DAMAGED)
    try:
        with rasterio.Env(GDAL_CACHEMAX=CACHE_BYTES), ExitStack() as held:
            with warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning):
                if isinstance(source, Path):
                    dataset = held.enter_context(local_raster(source))
                else:
                    dataset = _in_memory(source, name, beside, held)
            yield _stack(dataset, name)
    except (RasterioError, CRSError, UnicodeError):
        raise refuse(name, _DAMAGED) from None


def _has_all_tags(source: Path | bytes) -> bool:
    """GDAL passes over a tag beyond the end of the file, though it may hold the scale or nodata."""
    with source.open("rb") if isinstance(source, Path) else io.BytesIO(source) as file:
        size = file.seek(0, io.SEEK_END)
        file.seek(0)
        order = "<" if file.read(2) == b"II" else ">"

        def take(layout: str) -> tuple[int, ...]:
            return struct.unpack(order + layout, file.read(struct.calcsize(order + layout)))

        try:
            is_big = take("H") == (43,)
            file.seek(min(take("IQ" if is_big else "I")[-1], size))
            for _ in range(take("Q" if is_big else "H")[0]):
                _, kind, count, offset = take("HHQQ" if is_big else "HHII")
                length = count * _FIELD_BYTES.get(kind, 1)
                if length > (8 if is_big else 4) and offset + length > size:
                    return False
        except struct.error:
            return False
    return True


def _in_memory(
    data: bytes, name: str, beside: Mapping[str, bytes], held: ExitStack
) -> DatasetReader:
    if beside.get(".msk"):
        require_tiff(beside[".msk"], f"{name}.msk")
    folder = uuid.uuid4().hex
    for ending, suffix in _ENDINGS_IN_MEMORY.items():
        if beside.get(ending):
            held.enter_context(MemoryFile(beside[ending], dirname=folder, filename=f"rain{suffix}"))
    file = held.enter_context(MemoryFile(data, dirname=folder, filename="rain.tif"))
    for suffix in (".msk", "") if beside.get(".msk") else ("",):
        dataset = held.enter_context(rasterio.open(file.name + suffix, driver="GTiff"))
        refuse_outside_overviews(dataset, name + suffix)
    return dataset


def _stack(dataset: DatasetReader, name: str) -> Stack:
    require_placed(dataset, name)
    grid = Grid.of(dataset.transform, (dataset.height, dataset.width), name)
    if {"red", "palette"} & {meaning.name for meaning in dataset.colorinterp}:
        raise refuse(name, "is a picture in colours; expected a grid of the rain itself")

    def read(index: int, rows: slice, columns: slice) -> Floats:
        try:
            stored = dataset.read(index + 1, window=Window.from_slices(rows, columns), masked=True)
        except RasterioError:
            raise refuse(name, _DAMAGED) from None
        return np.asarray(stored.astype(np.float64).filled(np.nan))

    crs = CRS.from_user_input(dataset.crs) if dataset.crs else None
    frames = [
        Frame(
            name if dataset.count == 1 else f"{name}, band {index + 1}",
            time_s=time,
            unit=dataset.units[index]
            or dataset.tags(index + 1).get("units")
            or dataset.tags().get("units"),
            scale=dataset.scales[index],
            offset=dataset.offsets[index],
        )
        for index, time in enumerate(_times(dataset, name))
    ]
    return Stack(name, grid, crs, frames, read)


def _times(dataset: DatasetReader, name: str) -> list[float | None]:
    """Return the times that a conversion from NetCDF kept, or those in the bands' descriptions."""
    tags = dataset.tags()
    values = [dataset.tags(band).get("NETCDF_DIM_time", "") for band in dataset.indexes]
    if "time#units" in tags and all(values):
        axis = time_axis(tags["time#units"], tags.get("time#calendar"), name)
        try:
            return [axis.seconds(float(value)) for value in values]
        except ValueError:
            raise refuse(name, "has a band whose NETCDF_DIM_time is not a number") from None
    labels = [text or "" for text in dataset.descriptions]
    times, days = times_in(labels), times_in(labels, dates=True)
    if any(times) or len(set(days)) > 1:
        # R leaves the clock out of a time that is midnight.
        times = [time or day for time, day in zip(times, days, strict=True)]
        if None in times:
            raise refuse(f"{name}, band {times.index(None) + 1}", "has no time, though others do")
    return times


def netcdf_stack(file: NetcdfFile, wanted: str | None, notes: Notes) -> Stack:
    gridded = _rain_variable(file, wanted, notes)
    rain = gridded.variable
    # The Climate Data Store's older converter wrote no `GRIB_stepType`.
    is_accumulation = rain.text("GRIB_stepType") == "accum" or rain.name == "tp"
    unit = rain.text("units") or None
    frames = [
        replace(
            frame,
            unit=unit,
            scale=rain.scale,
            offset=rain.offset,
            is_ecmwf_accumulation=is_accumulation and frame.time_s is not None,
        )
        for frame in _timed_frames(gridded)
    ]
    grid = Grid.of(gridded.transform(), gridded.shape, file.name)

    def read(index: int, rows: slice, columns: slice) -> Floats:
        return np.asarray(gridded.read(slice(index, index + 1), rows, columns)[0])

    return Stack(file.name, grid, crs_of(gridded, file), frames, read, gridded.coordinate_m)


def _rain_variable(file: NetcdfFile, wanted: str | None, notes: Notes) -> Gridded:
    if wanted is None and "IMERG" in str(file.attributes.get("FileHeader")):
        names = grids_in(file)
        wanted = next((name for name in _IMERG_RAIN if name in names), None)
        if wanted and len(names) > 1:
            notes.assume("IMERG", f"the rain is read from '{wanted}'; `variable` picks another")
    gridded = chosen_grid(file, wanted, "the rain")
    meaning = gridded.variable.text("standard_name")
    if wanted is None and meaning and not re.search(_RAIN_NAMES, meaning.lower()):
        problem = f"holds '{gridded.variable.name}', which it calls {meaning}"
        raise refuse(file.name, f"{problem}; if that is rain, name it with `variable`")
    return gridded


def _timed_frames(gridded: Gridded) -> list[Frame]:
    """Return each step's place, time and, where the file gives bounds, period."""
    name, along, count = gridded.variable.file, gridded.step_dimension, gridded.step_count
    if count > _MOST_STEPS:
        raise refuse(name, f"has {count:,} steps; cut one storm out of the record")
    clock = time_variable(gridded)
    if clock is None:
        if along is None:
            return [Frame(name)]
        unit = gridded.neighbours[along].text("units") if along in gridded.neighbours else ""
        if unit or not re.fullmatch(r"time|hours?|band", along.lower()):
            problem = f"has grids along '{along}'" + (f", in '{unit}'" if unit else "")
            expected = "expected a time axis in the like of 'hours since 2022-10-18 00:00'"
            raise refuse(name, f"{problem}; {expected}")
        return [Frame(f"{name}, step {step + 1}") for step in range(count)]
    axis = time_axis(clock.text("units"), clock.text("calendar"), name)
    values = clock.values().ravel()
    bounds = gridded.neighbours.get(clock.text("bounds"))
    has_bounds = bounds is not None and bounds.size == 2 * count
    edges = bounds.values().reshape(count, 2) if bounds and has_bounds else np.zeros((count, 2))
    are_times = (np.abs(np.append(values, edges)) < _LATEST_S / axis.unit_s).all()
    if len(values) != count or not are_times:
        raise refuse(name, "has a step without a time; it may not have been written to its end")
    return [
        Frame(
            f"{name}, {axis.label(value)}",
            axis.seconds(value),
            (end - start) * axis.unit_s or None,
            start_s=60 * round(axis.seconds(start) / 60) if has_bounds else None,
        )
        for value, (start, end) in zip(values.tolist(), np.sort(edges).tolist(), strict=True)
    ]
