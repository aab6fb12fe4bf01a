"""The sites at which shaking is computed, and their Vs30. Lines have one for each piece."""

import hashlib
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Self

import numpy as np
import shapely
from pydantic import model_validator

from withstand.core import coordinates, units
from withstand.core.arrays import Floats, Integers
from withstand.core.errors import Key, refuse
from withstand.core.hazard import Exposure
from withstand.core.notes import Notes
from withstand.core.objects import Objects
from withstand.core.settings import InputPath, Positive, Settings, Text, shorthand
from withstand.formats.raster.rasters import open_raster
from withstand.hazards.earthquake.geodesy import geocentric_km
from withstand.hazards.on_raster import Segments
from withstand.hazards.places import pieces_of

_MOST_PIECES = 500_000
_SOFTEST, _HARDEST = 50.0, 4000.0


@dataclass(frozen=True, eq=False)
class Sites:
    """Pieces of objects, and the places that they lie at. Pieces at one place shake alike.

    The places are in an order that looks random and depends only on where each is.
    """

    object: Integers
    share: Floats
    place: Integers
    names: list[str]
    degrees: Floats
    points: Floats
    """The places in space."""

    def exposure(self, pieces: Integers, values: Floats) -> Exposure:
        return Exposure(self.object[pieces], values, self.share[pieces])


def sites_of(objects: Objects, piece_km: float, key: Key, notes: Notes) -> Sites:
    pieces = pieces_of(objects, piece_km, key, notes, most=_MOST_PIECES)
    degrees, place = np.unique(pieces.degrees.round(5) + 0.0, axis=0, return_inverse=True)
    names = [f"{longitude:.5f} {latitude:.5f}" for longitude, latitude in degrees]
    order = np.argsort([hashlib.sha256(name.encode()).hexdigest() for name in names])
    return Sites(
        object=pieces.object,
        share=pieces.share,
        place=np.argsort(order)[place.ravel()],
        names=[names[index] for index in order],
        degrees=degrees[order],
        points=geocentric_km(degrees[order]),
    )


class Ground(Settings):
    """Vs30 in m/s. At each place, the first of `attribute`, `file` and `value` that has one."""

    attribute: Text | None = None
    """An attribute of the objects."""
    file: InputPath | None = None
    """A raster."""
    value: Positive | None = None
    """One value, which may also stand in place of this mapping."""

    @model_validator(mode="after")
    def _gives_something(self) -> Self:
        if not (self.attribute or self.file or self.value):
            raise ValueError("expected a number, or `attribute`, `file` or `value`")
        return self


GroundSource = Annotated[Ground, shorthand("value", float | Ground)]


def vs30_of(ground: Ground, objects: Objects, sites: Sites, key: Key, notes: Notes) -> Floats:
    vs30 = np.full(len(sites.object), np.nan)
    if ground.attribute:
        vs30 = objects.numbers(ground.attribute, key / "attribute")[sites.object]
    if ground.file:
        vs30 = np.where(np.isnan(vs30), _mapped(ground.file, sites, notes)[sites.place], vs30)
    if len(lacking := np.unique(sites.object[np.isnan(vs30)])):
        text = f"is not known for all of {objects.describe(lacking)}"
        if ground.value is None:
            raise refuse(key, f"{text}; add a `value` for such places")
        if ground.attribute or ground.file:
            notes.assume(key, f"{text}; taken as {ground.value:g} m/s there")
        vs30[np.isnan(vs30)] = ground.value
    for piece in np.flatnonzero((vs30 < _SOFTEST) | (vs30 > _HARDEST))[:1]:
        text = f"is {vs30[piece]:g} at {objects.ids[sites.object[piece]]}"
        raise refuse(key, f"{text}; expected {_SOFTEST:g} to {_HARDEST:,g}, in m/s")
    return vs30


def _mapped(path: Path, sites: Sites, notes: Notes) -> Floats:
    """Return a raster's Vs30 at each place, NaN where it has none."""
    places = Segments(shapely.points(sites.degrees), coordinates.LONGITUDE_LATITUDE)
    with open_raster(path, notes) as raster:
        cells = places.crossings(raster)
        if not len(cells.segment):
            covers = coordinates.describe_on_earth(raster.bounds, raster.crs)
            raise refuse(raster.name, coordinates.apart(covers, places.extent, places.crs))
        values = raster.gather(cells.row, cells.column, raster.read)
        try:
            factor = units.factor(raster.unit or "m/s", "m/s")
        except ValueError:
            raise refuse(raster.name, f"is in {raster.unit}; expected Vs30 in m/s") from None
    vs30 = np.full(len(sites.names), np.nan)
    vs30[places.owner[cells.segment[values > 0]]] = values[values > 0] * factor
    return vs30
