"""A raster map in one or more tiles: its values under the objects, and its picture."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from pyproj import CRS
from rasterio.transform import from_bounds
from rasterio.windows import Window
from rasterio.windows import bounds as window_bounds

from withstand.core import coordinates
from withstand.core.arrays import Flags, Floats, Integers
from withstand.core.errors import refuse
from withstand.core.notes import Notes
from withstand.formats.netcdf.variables import is_netcdf
from withstand.formats.raster.labels import Label
from withstand.formats.raster.rasters import Encoding, Raster, open_raster
from withstand.formats.raster.tiles import noting_once, window_over
from withstand.formats.text import read_head
from withstand.hazards.maps.settings import RasterKeys
from withstand.hazards.maps.values import Decoder
from withstand.hazards.on_raster import Pieces, Segments, grid_of, without_overlaps

_TILE_BITS = 44
"""A cell's number has its tile in the bits above these."""
_MOST_SURVEYED = 400
"""Windows that are read in search of water far from the objects."""


@dataclass
class Description:
    """What the tiles under the objects say of themselves."""

    unit_labels: dict[Label, None] = field(default_factory=dict)
    """The first label of each tile that names a known unit."""
    band_units: dict[str, str] = field(default_factory=dict)
    """Each unit in a band's own place for it, with a tile that has it."""
    titles: dict[Label, None] = field(default_factory=dict)
    has_palette: bool = False
    is_colour: bool = False
    is_integer: bool = True
    """Whether integers are stored, with no scale."""

    def add(self, raster: Raster) -> None:
        if raster.unit_label:
            self.unit_labels[raster.unit_label] = None
        if raster.band_unit:
            self.band_units.setdefault(raster.band_unit, raster.name)
        self.titles |= dict.fromkeys(raster.titles)
        self.has_palette |= raster.has_palette
        self.is_colour |= raster.is_colour
        self.is_integer &= raster.encoding.is_integer and raster.encoding.scale == 1


@dataclass(frozen=True, eq=False)
class Sample:
    """A map's values along some segments, with each stretch of them at most once."""

    pieces: Pieces
    at_markers: Pieces
    """Those in cells that are taken as undeclared nodata, with the stored value."""
    unlisted: Pieces
    """Those in classes that the study does not list, with the stored value."""
    disputed: Integers
    """The segments for which overlapping tiles give different values."""


@dataclass(frozen=True)
class _EncodingWithMarkers(Encoding):
    """Tells a NetCDF file's reader of further markers, which its maximum over time must skip."""

    markers: tuple[float, ...]

    def is_usual_marker(self, stored: Floats) -> Flags:
        return super().is_usual_marker(stored) | np.isin(stored, self.markers)


class RasterMap:
    """One tile is open at a time, and one window of it in memory."""

    def __init__(self, source: RasterKeys, decoder: Decoder) -> None:
        self.source, self.description = source, Description()
        self.decoder = decoder
        self.used_tiles: dict[Path, object] = {}
        """The tiles that have been sampled, each with its grid."""
        self._step_markers: set[float] = set()
        """Undeclared markers in a NetCDF file, which may stand in only some steps of a cell."""

    @contextmanager
    def open(self, path: Path, notes: Notes | None = None) -> Iterator[Raster]:
        source = self.source
        with open_raster(
            path,
            notes or Notes(),
            band=source.band,
            crs=source.crs,
            nodata=source.nodata,
            variable=source.variable,
            layer=source.layer,
        ) as raster:
            if self._step_markers:
                markers = tuple(self._step_markers)
                encoding = _EncodingWithMarkers(**vars(raster.encoding), markers=markers)
                yield replace(raster, encoding=encoding)
            else:
                yield raster

    def sample(self, segments: Segments, notes: Notes) -> Sample:
        """Read the cells under some segments. A map that overlaps none is refused."""
        tiles: list[tuple[Encoding, Pieces]] = []
        systems: dict[str, CRS] = {}
        covers = ""
        with noting_once(notes) as tile_notes:
            for number, path in enumerate(self.source.file):
                with self.open(path, tile_notes) as raster:
                    covers = covers or coordinates.describe_on_earth(raster.bounds, raster.crs)
                    if len((pieces := self._stored(raster, segments, number)).segment):
                        self.used_tiles[path] = grid_of(raster)
                        self.description.add(raster)
                        systems[raster.crs.srs] = raster.crs
                        tiles.append((raster.encoding, pieces))
        if not tiles:
            covers += " with its first tile" if len(self.source.file) > 1 else ""
            raise refuse(self.source.name, coordinates.apart(covers, segments.extent, segments.crs))
        for crs in systems.values():
            coordinates.check_datum(crs, segments.crs, segments.extent, self.source.name, notes)
        self.decoder.settle()
        stored = Pieces.joined([pieces for _, pieces in tiles])
        decoded = [self.decoder.decode(encoding, pieces.value) for encoding, pieces in tiles]
        values, is_marker = map(np.concatenate, zip(*decoded, strict=True))
        markers = set(stored.value[is_marker & (stored.value > 0)].tolist()) - self._step_markers
        if markers and any(
            path.is_file() and is_netcdf(read_head(path)) for path in self.used_tiles
        ):
            self._step_markers |= markers
            return self.sample(segments, notes)
        pieces = replace(stored, value=values)
        disputed: Integers = np.zeros(0, dtype=np.int64)
        # Even one grid in degrees may have a meridian twice, at 0 and at 360.
        if len(tiles) > 1 or any(crs.is_geographic for crs in systems.values()):
            pieces, disputed = without_overlaps(pieces)
        return Sample(pieces, stored.chosen(is_marker), stored.chosen(np.isinf(values)), disputed)

    def _stored(self, raster: Raster, segments: Segments, tile: int) -> Pieces:
        def surveyed(window: Window) -> Floats:
            self.decoder.survey(raster, block := raster.stored(window))
            return block

        crossings = segments.crossings(raster)
        row, column = crossings.row, crossings.column
        stored = raster.gather(row, column, surveyed)
        cell = (tile << _TILE_BITS) + row * raster.shape[1] + column
        return Pieces(
            crossings.segment, crossings.begin, crossings.end, stored, cell, crossings.on_far_edge
        )

    def survey_all(self, decoder: Decoder) -> bool:
        """Show every window to another decoder. Return False if there are too many for that."""
        windows = 0
        for path in self.source.file:
            with self.open(path) as raster:
                for window in raster.all_windows():
                    if (windows := windows + 1) > _MOST_SURVEYED:
                        return False
                    decoder.survey(raster, raster.stored(window))
        decoder.settle()
        return True

    def class_names(self) -> dict[float, str]:
        with self.open(next(iter(self.used_tiles))) as raster:
            return raster.class_names()

    def cells_lower(self, than: "RasterMap", segments: Segments) -> int:
        """Count the cells near the objects that are below another map's, on grids that both use."""
        paths, cells = {grid: path for path, grid in than.used_tiles.items()}, 0
        for path, grid in self.used_tiles.items():
            if grid not in paths:
                continue
            with self.open(path) as mine, than.open(paths[grid]) as theirs:
                crossings = segments.crossings(mine)
                for window, _ in mine.windows(crossings.row, crossings.column):
                    below = than.amounts(theirs, window) * (1 - 1e-6)
                    cells += int((self.amounts(mine, window) < below).sum())
        return cells

    def amounts(self, raster: Raster, window: Window) -> Floats:
        return np.fmax(self.decoder.decode(raster.encoding, raster.stored(window))[0], 0.0)

    def picture(self, crs: CRS, bounds: coordinates.Bounds, shape: tuple[int, int]) -> Floats:
        """Return the values on a small grid, NaN where there are none."""
        picture, transform = np.full(shape, np.nan), from_bounds(*bounds, *shape[::-1])
        for path in self.source.file:
            with self.open(path) as raster:
                if window := window_over(raster, crs, transform, shape):
                    part = picture[window.toslices()]
                    stored = raster.stored_picture(
                        crs, window_bounds(window, transform), part.shape
                    )
                    values = self.decoder.decode(raster.encoding, stored)[0]
                    np.fmax(part, values, out=part)
        return picture
