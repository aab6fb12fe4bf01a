"""Finding the depths in a file of maps: which variable, band or column, and which classes."""

import math
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
from pyproj import CRS
from pyproj.exceptions import ProjError

from withstand.core import coordinates, units
from withstand.core.errors import StudyError, listing
from withstand.core.ids import as_id
from withstand.core.notes import Notes
from withstand.formats.netcdf.fields import grid_names
from withstand.formats.raster.rasters import Raster, open_raster, raster_tables
from withstand.formats.vector.layers import Layer
from withstand.hazards.maps.checks import CLASS_COLUMN
from withstand.study.drafting import names
from withstand.study.drafting.input_file import ANY_CRS, GUESS, INVENTED, DepthKeys, InputFile, Role

_MOST_CLASSES, _MOST_BANDS = 16, 50
_STAND_IN_STEP = 0.5
_LOWER = {"min", "minimum", "from", "low", "lower", "von", "van"}
_UPPER = {"max", "maximum", "to", "high", "upper", "bis", "tot"}
_RANGE = re.compile(r"\d\s*[a-z]*\s*(-|\u2013|to|bis|tot)\s*\d|[<>\u2264\u2265]=?\s*\d")


def role_by_name(label: str, kind: str) -> tuple[Role, str]:
    """Return what a map is, going by one of its names. `kind` is the default reason."""
    if quantity := names.other_quantity(label):
        return Role.NONE, f"'{quantity}' in its name suggests that it is no flood depth"
    if names.names_terrain(label):
        return Role.TERRAIN, "by its name"
    return (Role.LEVELS, "by its name") if names.names_water_level(label) else (Role.MAP, kind)


def rasters_in(path: Path) -> list[InputFile]:
    """Return the raster in a file, or those of its variables, tables or bands that are of use."""
    whole = InputFile(path, Role.MAP, "a raster")
    if tables := raster_tables(path):
        return [_described(replace(whole, layer=table)) for table in tables]
    if path.suffix.lower() in (".nc", ".nc4") and len(variables := grid_names(path)) > 1:
        return _of_variables(whole, variables)
    try:
        return [_described(whole)]
    except StudyError as error:
        if "with `band`" not in str(error):
            raise
    bands = []
    with suppress(StudyError):  # after the last band
        for band in range(1, _MOST_BANDS + 1):
            bands.append(_described(replace(whole, band=band)))
    if not bands:
        return [_described(replace(whole, band=1))]
    named = [band for band in bands if names.plain_period(band.title)]
    first = next((band for band in bands if names.names_a_depth(band.title)), bands[0])
    doubt = GUESS, f"band {first.band} of the {len(bands)} in {path.name} is the one to read."
    return named or [replace(first, depth_keys=replace(first.depth_keys, doubt=doubt))]


def _of_variables(whole: InputFile, variables: list[str]) -> list[InputFile]:
    described = []
    for variable in variables:
        with suppress(StudyError):
            described.append(_described(replace(whole, variable=variable)))
    depths = [
        grid
        for grid in described
        if grid.role is Role.MAP
        and (names.names_a_depth(grid.title) or names.plain_period(grid.variable or ""))
    ]
    levels, terrain = (
        [p for p in described if p.role is role] for role in (Role.LEVELS, Role.TERRAIN)
    )
    if not (usable := depths or levels):
        return [replace(whole, role=Role.NONE, reason=f"no depth among {listing(variables, 6)}")]
    if not (chosen := [grid for grid in usable if names.plain_period(grid.variable or "")]):
        # A model's own maximum also covers the moments between the steps that it wrote out.
        best = next((grid for grid in usable if "max" in grid.title.lower()), usable[0])
        doubt = GUESS, f"'{best.variable}' is the variable to read, of {listing(variables, 6)}."
        chosen = [
            replace(best, depth_keys=replace(best.depth_keys, doubt=best.depth_keys.doubt or doubt))
        ]
    return chosen if depths else [*chosen, *terrain[:1]]


def _described(file: InputFile) -> InputFile:
    def read(crs: str | None) -> InputFile:
        band, variable, layer = file.band, file.variable, file.layer
        with open_raster(
            file.path, Notes(), crs=crs, band=band, variable=variable, layer=layer
        ) as raster:
            title = " ".join(label.text for label in raster.titles)
            role, reason = _role_of_raster(raster, file, title)
            return replace(
                file,
                role=role,
                reason=reason,
                title=title,
                unit=raster.unit,
                bounds=on_earth(raster.bounds, None if crs else raster.crs),
                depth_keys=_raster_classes(raster) if role is Role.MAP else DepthKeys(),
            )

    try:
        return read(None)
    except StudyError:
        return read(ANY_CRS)


def _role_of_raster(raster: Raster, file: InputFile, title: str) -> tuple[Role, str]:
    if raster.is_colour:
        return Role.NONE, "it is a picture in colours"
    with suppress(ValueError):
        if raster.unit and units.same_dimension(raster.unit, "m/s"):
            return Role.NONE, f"it is in {raster.unit}, so it is no flood depth"
    for label, where in ((title, "by its description"), (file.layer or "", "by its name")):
        role, reason = role_by_name(label, "a raster")
        if role is not Role.MAP or names.names_a_depth(label):
            return role, reason.replace("by its name", where)
    return role_by_name(file.path.stem, "a raster")


def on_earth(bounds: coordinates.Bounds, crs: CRS | None) -> coordinates.Bounds:
    """Return an extent in longitude and latitude if that can be done, and else as it is."""
    with suppress(ProjError):
        if crs is not None:
            return coordinates.reproject_bounds(bounds, crs, coordinates.LONGITUDE_LATITUDE)
    return bounds


def _raster_classes(raster: Raster) -> DepthKeys:
    legend = raster.class_names()
    if not (legend or raster.has_palette):
        return DepthKeys()
    codes: set[float] = set()
    for window in raster.all_windows():
        codes.update(np.unique(raster.read(window)).tolist())
        if len(codes) > _MOST_CLASSES + 1:
            return DepthKeys()
    labels = {as_id(code): legend.get(code, "") for code in sorted(codes - {0.0})}
    return _classes(labels, raster.name) if labels else DepthKeys()


def _classes(labels: Mapping[str, str], name: str, column: str | None = None) -> DepthKeys:
    """Return a depth for each class: the upper end of its label, or else a stand-in."""
    ends = {key: _upper_end(label) for key, label in labels.items()}
    if all(end is not None for end in ends.values()):
        depths = {key: ends[key] or 0.0 for key in sorted(ends, key=lambda key: ends[key] or 0.0)}
        text = f"each class of {name} has the greatest depth in its label; an open one, the least."
        return DepthKeys(column, classes=depths, doubt=(GUESS, text))
    depths = {key: _STAND_IN_STEP * rank for rank, key in enumerate(labels, start=1)}
    text = f"the depth of each class of {name}; take them from the map's legend."
    return DepthKeys(column, classes=depths, doubt=(INVENTED, text))


def _upper_end(label: str) -> float | None:
    numbers = re.findall(r"\d+(?:[.,]\d+)?", label)
    return float(numbers[-1].replace(",", ".")) if _RANGE.search(label.lower()) else None


def polygon_depth_keys(layer: Layer, name: str) -> DepthKeys:
    """Return how to read depths from a layer's columns."""
    table = layer.table
    named = [column for column in table.columns if names.names_a_depth(column)]
    lower, upper = ([c for c in named if ends & {*names.words(c)}] for ends in (_LOWER, _UPPER))
    plain = sorted(
        (c for c in named if c not in lower), key=lambda c: (c != "depth", c not in upper)
    )
    for column in plain:
        values = _numbers(layer, column)
        if values is None or CLASS_COLUMN.search(column):
            continue
        if column in upper and lower and not all(value > 0 for value in values):
            break  # the deepest class has no upper end
        doubt = GUESS, f"the column '{column}' of {name} holds the depth."
        return DepthKeys(column, doubt=None if column == "depth" else doubt)
    for column in lower:
        if (values := _numbers(layer, column)) and len(set(values)) <= _MOST_CLASSES:
            ends = sorted({value for value in values if not math.isnan(value)})
            depths = dict(
                zip(map(as_id, ends), [*ends[1:], ends[-1] or _STAND_IN_STEP], strict=False)
            )
            text = (
                f"'{column}' of {name} is each class's lower end, and the next class is its upper."
            )
            return DepthKeys(column, classes=depths, doubt=(GUESS, text))
    for column, labels in _columns_of_classes(layer):
        if column in named or all(_upper_end(label) is not None for label in labels):
            return _classes({label: label for label in labels}, name, column)
    cure = f"name the right one of its columns ({listing(table.columns)}) with `column`"
    text = f"a depth of 1 in all polygons of {name}; change `value`, or {cure}."
    return DepthKeys(value=1, doubt=(INVENTED, text))


def _numbers(layer: Layer, column: str) -> list[float] | None:
    try:
        return [float(value) for value in layer.table.numbers(column, blank=np.nan)]
    except StudyError:
        return None


def _columns_of_classes(layer: Layer) -> Iterator[tuple[str, list[str]]]:
    for column in layer.table.columns:
        labels = set(layer.table.texts(column)) - {""}
        if 0 < len(labels) <= _MOST_CLASSES:
            yield column, sorted(labels, key=lambda label: (len(label), label))
