"""Rasters, read a window at a time so that their size does not matter."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import rasterio
import rasterio.shutil
from defusedxml.ElementTree import ParseError, fromstring
from numpy.typing import DTypeLike
from pydantic import BeforeValidator
from pyproj import CRS
from pyproj.exceptions import CRSError
from rasterio._err import CPLE_BaseError
from rasterio.enums import ColorInterp, Resampling
from rasterio.errors import CRSError as RasterioCRSError
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.io import DatasetReader, MemoryFile
from rasterio.transform import Affine, from_bounds
from rasterio.vrt import WarpedVRT
from rasterio.windows import Window

from withstand.core import coordinates
from withstand.core.arrays import Flags, Floats, Integers, group_rows
from withstand.core.coordinates import Bounds
from withstand.core.errors import StudyError, listing, refuse, suggestion
from withstand.core.notes import Notes
from withstand.core.settings import Number, as_list
from withstand.formats.netcdf.fields import Field, open_field
from withstand.formats.netcdf.variables import is_netcdf
from withstand.formats.offline import GEOPACKAGE_RASTERS, geopackage_tables, local_raster
from withstand.formats.raster.labels import (
    Label,
    names_in_dbf,
    names_in_vrt_band,
    title_items,
    unit_items,
    unit_named,
)
from withstand.formats.raster.vrt import is_vrt, open_vrt
from withstand.formats.text import read_head

WINDOW_CELLS = 512
CACHE_BYTES = 64 << 20
BAND_UNIT = "its unit"
_USUAL_NODATA = (9999.0, 99999.0, 999999.0)
_HUGE = 1e19
_MOST_MARKERS = 8
_GDAL_FAULTS = (RasterioError, CPLE_BaseError, RasterioCRSError, CRSError, UnicodeError)
_Reopen = Callable[..., AbstractContextManager[Field]]

Nodata = Annotated[
    tuple[Number, ...], BeforeValidator(as_list, json_schema_input_type=float | list[float])
]


@dataclass(frozen=True)
class Encoding:
    """How a raster stores its values. A value is `stored * scale + offset`."""

    dtype: np.dtype[Any]
    scale: float
    offset: float
    declares_nodata: bool
    stated_nodata: Sequence[float] | None
    """The study's values for no data. With any list, no others are guessed."""

    @property
    def is_integer(self) -> bool:
        return bool(np.issubdtype(self.dtype, np.integer))

    def scaled(self, stored: Floats) -> Floats:
        with np.errstate(over="ignore", invalid="ignore"):
            return stored * self.scale + self.offset

    def is_usual_marker(self, stored: Floats) -> Flags:
        """Return which stored values stand for no data wherever they occur, though undeclared."""
        if self.stated_nodata is not None:
            return np.zeros(stored.shape, dtype=bool)
        is_marker = np.isin(stored, _USUAL_NODATA) | (stored > _HUGE)
        if self.is_integer and not self.declares_nodata:
            is_marker |= stored == np.iinfo(self.dtype).max
        return is_marker


@dataclass(frozen=True, eq=False, kw_only=True)
class Raster(ABC):
    """One band or variable of an open raster."""

    name: str
    crs: CRS
    shape: tuple[int, int]
    transform: Affine
    """From (column, row) to the raster's coordinates."""
    encoding: Encoding
    unit_labels: Sequence[Label]
    """What the file says of its unit, the most trusted first."""
    titles: Sequence[Label]
    """What the file calls its values."""

    @property
    def bounds(self) -> Bounds:
        return _bounds(self.transform, self.shape)

    @property
    def unit(self) -> str | None:
        """The unit that the file states. One that is not known is returned as it is written."""
        return unit_named(self.unit_label.text) if self.unit_label else self.band_unit

    @property
    def unit_label(self) -> Label | None:
        """The most trusted label that names a known unit."""
        return next((label for label in self.unit_labels if unit_named(label.text)), None)

    @property
    def band_unit(self) -> str | None:
        """What stands in the format's own place for a unit."""
        return next((label.text for label in self.unit_labels if label.where == BAND_UNIT), None)

    @property
    def has_palette(self) -> bool:
        return False

    @property
    def is_colour(self) -> bool:
        """Whether the band is the red, green or blue of a picture."""
        return False

    @abstractmethod
    def class_names(self) -> dict[float, str]:
        """Return the names that the file gives to stored values, if it has a legend."""

    @abstractmethod
    def _read(self, window: Window, dtype: DTypeLike) -> Floats:
        """Return stored values, NaN where the file says that it has none."""

    @abstractmethod
    def _resample(self, crs: CRS, bounds: Bounds, shape: tuple[int, int], smooth: bool) -> Floats:
        """Return stored values on another grid, NaN where there are none."""

    def windows(self, rows: Integers, columns: Integers) -> Iterator[tuple[Window, Integers]]:
        """Yield each window that holds some of the given cells, and which cells those are."""
        across = self.shape[1] // WINDOW_CELLS + 1
        blocks = rows.astype(np.int64) // WINDOW_CELLS * across + columns // WINDOW_CELLS
        used, block_of_cell = np.unique(blocks, return_inverse=True)
        first, cells = group_rows(block_of_cell, len(used))
        for index, block in enumerate(used.tolist()):
            top, left = block // across * WINDOW_CELLS, block % across * WINDOW_CELLS
            yield self._window(top, left), cells[first[index] : first[index + 1]]

    def gather(self, rows: Integers, columns: Integers, read: Callable[[Window], Floats]) -> Floats:
        """Return the values of some cells, with one `read` of each window that holds any."""
        values = np.zeros(len(rows))
        for window, cells in self.windows(rows, columns):
            within = rows[cells] - window.row_off, columns[cells] - window.col_off
            values[cells] = read(window)[within]
        return values

    def cells_at(self, points: Floats, crs: CRS) -> Floats:
        """Return the column and the row of each point, with their fractions."""
        x, y = coordinates.reproject_points(points, crs, self.crs).T
        with np.errstate(invalid="ignore"):
            if self.crs.is_geographic:
                x = coordinates.longitudes_near(x, (self.bounds[0] + self.bounds[2]) / 2)
            return transformed(~self.transform, np.column_stack([x, y]))

    def all_windows(self) -> Iterator[Window]:
        for top in range(0, self.shape[0], WINDOW_CELLS):
            for left in range(0, self.shape[1], WINDOW_CELLS):
                yield self._window(top, left)

    def _window(self, top: int, left: int) -> Window:
        height, width = self.shape
        return Window(left, top, min(WINDOW_CELLS, width - left), min(WINDOW_CELLS, height - top))

    def stored(self, window: Window | None = None, dtype: DTypeLike = np.float64) -> Floats:
        """Return a window's stored values, NaN where the file or the study says there are none."""
        height, width = self.shape
        return self._blanked(self._read(window or Window(0, 0, width, height), dtype))

    def stored_picture(
        self, crs: CRS, bounds: Bounds, shape: tuple[int, int], *, smooth: bool = False
    ) -> Floats:
        """Return the stored values resampled onto a small grid, NaN where there are none."""
        return self._blanked(self._resample(crs, bounds, shape, smooth))

    def _blanked(self, stored: Floats) -> Floats:
        stored[np.isinf(stored)] = np.nan
        for value in self.encoding.stated_nodata or ():
            stored[np.isclose(stored, value, rtol=1e-7, atol=0)] = np.nan
        return stored

    def read(self, window: Window | None) -> Floats:
        """Return a window's values, which are zero wherever there is no data."""
        return self._amounts(self.stored(window))

    def picture(
        self, crs: CRS, bounds: Bounds, shape: tuple[int, int], *, smooth: bool = False
    ) -> Floats:
        """Return the values resampled onto a small grid, for drawing. No data is zero."""
        return self._amounts(self.stored_picture(crs, bounds, shape, smooth=smooth))

    def _amounts(self, stored: Floats) -> Floats:
        values = self.encoding.scaled(stored)
        return np.where(self.encoding.is_usual_marker(stored) | ~(values >= 0), 0.0, values)


@dataclass(frozen=True, eq=False, kw_only=True)
class _GdalRaster(Raster):
    dataset: DatasetReader
    band: int
    attribute_table: Path
    """Where ArcGIS would keep it."""

    @property
    def has_palette(self) -> bool:
        return bool(self.dataset.colorinterp[self.band - 1] == ColorInterp.palette)

    @property
    def is_colour(self) -> bool:
        meaning = self.dataset.colorinterp[self.band - 1]
        return self.encoding.dtype == np.uint8 and meaning.name in ("red", "green", "blue")

    def class_names(self) -> dict[float, str]:
        # rasterio has no call for category names or attribute tables, but a VRT lists both.
        with MemoryFile(ext=".vrt") as description:
            rasterio.shutil.copy(self.dataset, description.name, driver="VRT")
            try:
                band = fromstring(description.read()).findall("VRTRasterBand")[self.band - 1]
            except ParseError:  # metadata in another encoding
                return {}
        return names_in_vrt_band(band) or names_in_dbf(self.attribute_table)

    def _read(self, window: Window, dtype: DTypeLike) -> Floats:
        stored = self.dataset.read(self.band, window=window, masked=True, out_dtype=dtype)
        return np.asarray(stored.filled(np.nan))

    def _resample(self, crs: CRS, bounds: Bounds, shape: tuple[int, int], smooth: bool) -> Floats:
        height, width = shape
        with WarpedVRT(
            self.dataset,
            src_crs=self.crs.to_wkt(),
            crs=crs.to_wkt(),
            transform=from_bounds(*bounds, width, height),
            width=width,
            height=height,
            dtype="float64",
            nodata=np.nan,
            resampling=Resampling.cubic if smooth else Resampling.nearest,
        ) as warped:
            return np.asarray(warped.read(self.band), dtype=np.float64)


@dataclass(frozen=True, eq=False, kw_only=True)
class _NetcdfRaster(Raster):
    field: Field
    reopen: _Reopen
    """Opens the field again, given other `nodata`."""

    def class_names(self) -> dict[float, str]:
        # Which value has which meaning is not known here, so none can be mistaken for another.
        return {np.nan: self.field.flag_meanings} if self.field.flag_meanings else {}

    def _read(self, window: Window, dtype: DTypeLike) -> Floats:
        stored = self.field.read(*window.toslices())
        if (is_marker := self.encoding.is_usual_marker(stored)).any():
            # In a maximum over time, the marker of a dry step hides the depths of the wet ones.
            with self.reopen(nodata=np.unique(stored[is_marker])[:_MOST_MARKERS].tolist()) as field:
                unmarked = field.read(*window.toslices())
            stored = np.where(np.isnan(unmarked), stored, unmarked)
        return np.array(stored, dtype=dtype)

    def _resample(self, crs: CRS, bounds: Bounds, shape: tuple[int, int], smooth: bool) -> Floats:
        rows, columns = (index.ravel() + 0.5 for index in np.indices(shape))
        centres = transformed(from_bounds(*bounds, *shape[::-1]), np.column_stack([columns, rows]))
        column, row = np.floor(self.cells_at(centres, crs)).T
        height, width = self.shape
        inside = np.flatnonzero((row >= 0) & (row < height) & (column >= 0) & (column < width))
        row, column = row[inside].astype(np.int64), column[inside].astype(np.int64)
        picture = np.full(len(centres), np.nan)
        picture[inside] = self.gather(row, column, lambda window: self._read(window, np.float64))
        return picture.reshape(shape)


@contextmanager
def open_raster(
    path: Path,
    notes: Notes,
    *,
    band: int | None = None,
    crs: str | None = None,
    nodata: Sequence[float] | None = None,
    variable: str | None = None,
    layer: str | None = None,
    offers_band: bool = True,
) -> Iterator[Raster]:
    """Open a raster. `nodata` adds to the file's own, and turns off the guess at others.

    `variable` chooses within a NetCDF file, and `layer` within a GeoPackage. `offers_band` says
    whether the study has a key to choose a band with.
    """
    tables = raster_tables(path)
    if layer is not None and not tables:
        raise refuse(path.name, "`layer` has no meaning for this raster; remove it")
    if path.is_file() and is_netcdf(read_head(path)):
        opener = partial(open_field, path, variable=variable, band=band, crs=crs)
        with ExitStack() as stack:
            try:
                field = stack.enter_context(opener(notes, nodata=nodata or ()))
            except StudyError as error:
                # GDAL numbers the bands of a variable with several further dimensions.
                if variable or not band or "expected only time" not in str(error):
                    raise
            else:
                yield _of_field(field, partial(opener, Notes()), path.name, nodata)
                return
    if variable is not None:
        raise refuse(path.name, "is no NetCDF file, so `variable` has no meaning; remove it")
    try:
        with ExitStack() as stack:
            stack.enter_context(rasterio.Env(GDAL_CACHEMAX=CACHE_BYTES))
            stack.enter_context(warnings.catch_warnings())
            warnings.simplefilter("ignore", NotGeoreferencedWarning)
            dataset = stack.enter_context(open_vrt(path) if is_vrt(path) else local_raster(path))
            if layer is not None or len(tables) > 1:
                table = _chosen_table(tables, layer, path.name)
                dataset = stack.enter_context(DatasetReader(path, driver=["GPKG"], TABLE=table))
            if (band is None and dataset.count != 1) or (band or 1) > dataset.count:
                cure = "name the one to read with `band`"
                cure = cure if offers_band else "expected a georeferenced raster with one band"
                raise refuse(path.name, f"has {dataset.count} bands; {cure}")
            require_placed(dataset, path.name)
            in_file = _parsed_crs(dataset.crs.to_wkt()) if dataset.crs else None
            bounds = _bounds(dataset.transform, (dataset.height, dataset.width))
            settled = coordinates.settle_crs(in_file, crs, bounds, path.name, notes)
            yield _of_dataset(dataset, band or 1, path, settled, nodata)
    except _GDAL_FAULTS as error:
        reason = str(error.__cause__ or error).replace(str(path), path.name)
        raise refuse(path.name, f"cannot be read as a raster: {reason[:300]}") from None


def _of_dataset(
    dataset: DatasetReader, band: int, path: Path, crs: CRS, nodata: Sequence[float] | None
) -> Raster:
    if "complex" in dataset.dtypes[band - 1]:
        raise refuse(path.name, "holds complex numbers; expected real ones")
    metadata = dataset.tags(band), dataset.tags()
    return _GdalRaster(
        name=path.name,
        crs=crs,
        shape=(dataset.height, dataset.width),
        transform=dataset.transform,
        encoding=Encoding(
            dtype=np.dtype(dataset.dtypes[band - 1]),
            scale=dataset.scales[band - 1],
            offset=dataset.offsets[band - 1],
            declares_nodata=dataset.nodata is not None,
            stated_nodata=nodata,
        ),
        unit_labels=[
            *_labels({BAND_UNIT: dataset.units[band - 1]}),
            *(label for items in metadata for label in unit_items(items)),
        ],
        titles=[
            *_labels({"its band's description": dataset.descriptions[band - 1]}),
            *(label for items in metadata for label in title_items(items)),
        ],
        dataset=dataset,
        band=band,
        attribute_table=path.with_name(f"{path.name}.vat.dbf"),
    )


def _of_field(field: Field, reopen: _Reopen, name: str, nodata: Sequence[float] | None) -> Raster:
    titles = {
        "its standard_name": field.standard_name,
        "its long_name": field.long_name,
        "its variable": field.variable,
    }
    return _NetcdfRaster(
        name=name,
        crs=field.crs,
        shape=field.shape,
        transform=field.transform,
        encoding=Encoding(
            field.dtype, field.scale, field.offset, declares_nodata=False, stated_nodata=nodata
        ),
        unit_labels=_labels({BAND_UNIT: field.unit}),
        titles=_labels(titles),
        field=field,
        reopen=reopen,
    )


def _labels(texts: Mapping[str, str | None]) -> list[Label]:
    return [Label(where, text) for where, text in texts.items() if text]


@lru_cache(maxsize=32)
def _parsed_crs(wkt: str) -> CRS:
    return CRS.from_wkt(wkt)


def raster_tables(path: Path) -> list[str]:
    """Return the names of a GeoPackage's rasters; none for any other file."""
    return geopackage_tables(path, *GEOPACKAGE_RASTERS)


def is_geopackage_raster(path: Path, layer: str | None) -> bool:
    """Return whether a file, or the named layer of it, is a raster in a GeoPackage."""
    if not (rasters := raster_tables(path)):
        return False
    return layer in rasters or not geopackage_tables(path, "features")


def _chosen_table(tables: Sequence[str], layer: str | None, name: str) -> str:
    if layer is None:
        raise refuse(name, f"has several rasters ({listing(tables)}); name one with `layer`")
    if layer not in tables:
        raise refuse(name, f"has no raster '{layer}'; {suggestion(layer, tables)}")
    return layer


def require_placed(dataset: DatasetReader, name: str) -> None:
    transform = dataset.transform
    if transform.is_identity or transform.is_degenerate or not np.isfinite(transform[:6]).all():
        raise refuse(name, "does not say where it lies; expected a georeferenced raster")


def _bounds(transform: Affine, shape: tuple[int, int]) -> Bounds:
    corners = [(column, row) for column in (0, shape[1]) for row in (0, shape[0])]
    x, y = transformed(transform, np.array(corners)).T
    return float(x.min()), float(y.min()), float(x.max()), float(y.max())


def transformed(transform: Affine, points: Floats) -> Floats:
    """Apply an affine transform to points, each of which is a row."""
    (a, b, c, d, e, f), (x, y) = transform[:6], points.T
    return np.column_stack([a * x + b * y + c, d * x + e * y + f])
