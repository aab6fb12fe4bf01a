"""The hazard kind `maps`: one event for each return period."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, PlainValidator, ValidationInfo, model_validator
from pyproj import CRS

from withstand.core import units
from withstand.core.arrays import Floats
from withstand.core.coordinates import Bounds
from withstand.core.errors import Key, Problems, listing
from withstand.core.hazard import AnyHazard, Event, Exposure, Hazard, HazardSettings
from withstand.core.notes import Notes, counted
from withstand.core.objects import Objects
from withstand.core.settings import Amount, Number, Text, Unit, number_key
from withstand.formats.raster.labels import is_flood_depth
from withstand.hazards.maps.approaches import Structures
from withstand.hazards.maps.reader import LaidMap, MapReader
from withstand.hazards.maps.settings import MapFile, MapSource
from withstand.hazards.places import require_places


def _return_period(value: object) -> float:
    if (years := number_key(value)) <= 0:
        raise ValueError("expected a return period in years, above 0")
    return years


def _by_intensity(value: Any, info: ValidationInfo) -> Any:
    """Let a lone map stand for the hazard's only intensity."""
    keys = set(MapFile.model_fields) - set(info.data.get("units") or ())
    is_lone = not isinstance(value, Mapping) or not keys.isdisjoint(value)
    return {info.data.get("intensity") or "": value} if is_lone else value


_ReturnPeriod = Annotated[float, PlainValidator(_return_period, json_schema_input_type=str)]
_Maps = Annotated[
    dict[str, MapSource],
    BeforeValidator(_by_intensity, json_schema_input_type=MapSource | dict[str, MapSource]),
]
_LaidMaps = dict[str, dict[float, LaidMap]]
"""By intensity, then by rising return period."""


class MapsSettings(HazardSettings):
    """Rasters or polygons of an intensity, by return period."""

    kind: Literal["maps"]
    """Names this kind of hazard."""
    intensity: Text | None = None
    """The name of what the maps show, such as `depth`."""
    unit: Unit | None = None
    """Its unit."""
    units: dict[Text, Unit] | None = None
    """For several intensities that come together, in place of `intensity` and `unit`."""
    maps: Annotated[dict[_ReturnPeriod, _Maps], Field(min_length=1)]
    """By return period in years: a map, or with `units` one for each intensity."""
    duration_hours: Amount = 0.0
    """How long an event lasts before restoration can start."""
    cells_under_bridges: Literal["keep", "leave_out"] | None = None
    """Whether a raster's cell under a bridge also floods the roads that reach into it. By default
    it does, with a warning where it is much the deepest cell of such a road."""
    depth_offset_m: Annotated[Number, Field(ge=-100, le=100)] = 0.0
    """Added to every depth of water, as for the maps' error. What they show as dry stays dry."""

    quick_keys: ClassVar[tuple[str, ...]] = ("depth_offset_m", "duration_hours")

    @model_validator(mode="after")
    def _names_its_intensities(self) -> Self:
        if bool(self.units) == bool(self.intensity) or bool(self.intensity) != bool(self.unit):
            raise ValueError("expected `intensity` with `unit`, or else `units`")
        for years, maps in self.maps.items():
            if set(maps) != set(self.intensity_units()):
                needed = listing(self.intensity_units())
                raise ValueError(f"return period {years:g} needs one map for each of: {needed}")
        if self.depth_offset_m and not self.depths:
            raise ValueError("`depth_offset_m` needs maps of a depth of water")
        return self

    @property
    def depths(self) -> dict[str, str]:
        """The unit of each intensity that is a depth of water."""
        given = self.intensity_units().items()
        return {name: unit for name, unit in given if is_flood_depth(name, unit)}

    def intensity_units(self) -> Mapping[str, str]:
        return self.units or {str(self.intensity): str(self.unit)}

    def load(self, objects: Objects, key: Key, notes: Notes) -> Hazard:
        reader = MapReader(objects, require_places(objects, key, notes), notes)
        problems = Problems()
        laid: _LaidMaps = {name: {} for name in self.intensity_units()}
        for years, (name, unit) in itertools.product(
            sorted(self.maps), self.intensity_units().items()
        ):
            with problems.gathering():
                place = key / "maps" / f"{years:g}"
                laid[name][years] = reader.lay(self.maps[years][name], name, unit, place)
        problems.raise_any()
        for name, maps in laid.items():
            _note_dry_maps(list(maps.values()), name, notes)
            _note_lower_maps(maps, name, reader, len(objects), key, notes)
        if self.cells_under_bridges == "leave_out":
            laid = _without_bridge_cells(
                laid, reader.structures, key / "cells_under_bridges", notes
            )
        elif self.cells_under_bridges is None:
            for name, unit in self.depths.items():
                rasters = [(m.exposure, m.cell) for m in laid[name].values() if m.cell is not None]
                reader.structures.warn_of_approaches(rasters, unit, key, notes)
        return _MapsHazard(self, reader, laid)

    def reload(
        self, before: Self, loaded: AnyHazard, objects: Objects, key: Key, notes: Notes
    ) -> AnyHazard:
        quick = {name: getattr(self, name) for name in self.quick_keys}
        if isinstance(loaded, _MapsHazard) and before.model_copy(update=quick) == self:
            return loaded.with_settings(self)
        return self.load(objects, key, notes)


def _note_dry_maps(maps: Sequence[LaidMap], intensity: str, notes: Notes) -> None:
    """Withhold a pass that rests on a map which a slip has left dry. `maps` get ever rarer.

    The frequent floods may truly stay within the river's banks, if a rarer one does not.
    """
    has_flood = [laid.has_water and not laid.dryness for laid in maps]
    first_flood = has_flood.index(True) if any(has_flood) else -1
    for number, laid in enumerate(maps):
        if laid.dryness and (number > first_flood or not laid.dryness.may_be_true):
            notes.withhold(laid.dryness.reason, laid.source.name, laid.dryness.text)
        elif not len(laid.exposure.object):
            where = "at any object" if laid.has_water else "at any object, or anywhere else"
            notes.warn(laid.source.name, f"has no {intensity} above zero {where}")


def _note_lower_maps(
    maps: Mapping[float, LaidMap],
    name: str,
    reader: MapReader,
    objects: int,
    key: Key,
    notes: Notes,
) -> None:
    for often, rare in itertools.pairwise(maps):
        peaks = [maps[years].exposure.peak(objects) for years in (often, rare)]
        lower = int((peaks[1] < peaks[0] * (1 - 1e-6)).sum())
        cells = reader.cells_lower(maps[rare], maps[often])
        if lower or cells:
            where = f"in {counted(cells, 'cell')}, and " if cells else ""
            problem = f"its {name} at {rare:g} years is lower than at {often:g} years {where}"
            notes.warn(key, f"{problem}at {counted(lower, 'object')}; used as given")


def _without_bridge_cells(
    laid: _LaidMaps, structures: Structures, key: Key, notes: Notes
) -> _LaidMaps:
    kept: _LaidMaps = {name: dict(maps) for name, maps in laid.items()}
    spared: set[int] = set()
    for maps in kept.values():
        for years, before in maps.items():
            if before.cell is not None:
                exposure, objects = structures.without_bridge_cells(before.exposure, before.cell)
                maps[years] = replace(before, exposure=exposure, cell=None)
                spared.update(objects.tolist())
    structures.note_spared(np.array(sorted(spared), dtype=np.int64), key, notes)
    return kept


def _offset(exposure: Exposure, offset: float) -> Exposure:
    if not offset:
        return exposure
    wet = (exposure.value > 0) & (exposure.value + offset > 0)
    return Exposure(exposure.object[wet], exposure.value[wet] + offset, exposure.share[wet])


class _MapsHazard(Hazard):
    at_ground_level = True

    def __init__(self, settings: MapsSettings, reader: MapReader, laid: _LaidMaps) -> None:
        self._years, self._reader, self._laid = sorted(settings.maps), reader, laid
        hours = settings.duration_hours
        self.events = [Event(f"{years:g}-year", years, None, hours) for years in self._years]
        self._offsets = {
            name: settings.depth_offset_m * units.factor("m", unit)
            for name, unit in settings.depths.items()
        }

    def with_settings(self, settings: MapsSettings) -> "_MapsHazard":
        return _MapsHazard(settings, self._reader, self._laid)

    def _maps_of(self, event: Event) -> dict[str, LaidMap]:
        return {name: maps[event.return_period or 0.0] for name, maps in self._laid.items()}

    def exposure(self, event: Event) -> Mapping[str, Exposure]:
        return {
            name: _offset(laid.exposure, self._offsets.get(name, 0.0))
            for name, laid in self._maps_of(event).items()
        }

    def annual_rates(self, key: Key, notes: Notes) -> list[float]:
        """Return the weights of the trapezoid rule in the frequency of exceedance."""
        often = [1 / years for years in self._years]
        notes.assume(
            key,
            f"annual risk counts nothing more frequent than {1 / often[0]:g} years, and nothing "
            f"worse than the map of {1 / often[-1]:g} years. Each map also stands for half the "
            "events down to the next, which suits a mean, and makes large losses too frequent",
        )
        middles = ((first + second) / 2 for first, second in itertools.pairwise(often))
        edges = [often[0], *middles, 0.0]
        return [upper - lower for upper, lower in itertools.pairwise(edges)]

    def picture(
        self, event: Event, crs: CRS, bounds: Bounds, shape: tuple[int, int]
    ) -> Mapping[str, Floats]:
        return {
            name: self._reader.picture(laid, name, crs, bounds, shape)
            for name, laid in self._maps_of(event).items()
        }
