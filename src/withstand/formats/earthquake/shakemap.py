"""The `grid.xml` and `uncertainty.xml` of a USGS ShakeMap, versions 3.5 and 4."""

import io
import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np
from scipy.ndimage import map_coordinates

from withstand.core.arrays import Flags, Floats, Integers
from withstand.core.coordinates import Bounds
from withstand.core.errors import listing, refuse
from withstand.formats.tabular.numerals import float_or_nan
from withstand.formats.xml import read_xml

FIELDS = {
    "PGA": "pga",
    "PGV": "pgv",
    "PSA03": "sa(0.3)",
    "PSA06": "sa(0.6)",
    "PSA10": "sa(1.0)",
    "PSA30": "sa(3.0)",
}
_TO_G = {"pctg": 0.01, "%g": 0.01, "g": 1.0}
_TO_CM_PER_S = {"cms": 1.0, "cm/s": 1.0, "m/s": 100.0}
_LARGEST = {"g": 20.0, "cm/s": 2000.0, "deviation": 3.0}


@dataclass(frozen=True, eq=False)
class ShakeMap:
    """Grids whose first row is the southernmost, and whose outer points lie on the `bounds`."""

    name: str
    event: str
    features: Mapping[str, float]
    bounds: Bounds
    medians: Mapping[str, Floats]
    """In g, or for `pgv` in cm/s."""
    deviations: Mapping[str, Floats]
    """Of the natural logarithms."""

    def covers(self, places: Floats) -> Flags:
        from_middle = np.abs(_relative_positions(places, self.bounds) - 0.5)
        return np.asarray((from_middle <= 0.5 + 1e-9).all(axis=0))

    def at(self, grid: Floats, places: Floats) -> Floats:
        """Return one of its grids at longitudes and latitudes, by bilinear interpolation."""
        cells = _relative_positions(places, self.bounds) * (np.array(grid.shape)[:, None] - 1)
        return np.asarray(map_coordinates(grid, cells, order=1, mode="nearest"))


def _relative_positions(places: Floats, bounds: Bounds) -> Floats:
    """Return how far places are from the south to the north, and from the west to the east."""
    west, south, east, north = bounds
    from_middle = (places[:, 0] - (west + east) / 2 + 180) % 360 - 180
    return np.array([(places[:, 1] - south) / (north - south), from_middle / (east - west) + 0.5])


def intensities_in(path: Path) -> list[str]:
    """Return the intensities that a map gives, without reading its numbers."""
    names = {field.get("name", "").upper() for field in _parts(path)[0].iterfind("grid_field")}
    if names.isdisjoint(FIELDS):
        problem = f"has none of the fields {listing(FIELDS)}"
        raise refuse(path.name, f"{problem}; expected a ShakeMap's grid.xml")
    return [intensity for field, intensity in FIELDS.items() if field in names]


def _parts(path: Path) -> tuple[Element, Element, Element]:
    root = read_xml(path)
    layout, data = root.find("grid_specification"), root.find("grid_data")
    if root.tag != "shakemap_grid" or layout is None or data is None:
        problem = "has no <grid_specification> and <grid_data>"
        raise refuse(path.name, f"{problem}; expected a ShakeMap grid")
    return root, layout, data


def read_shakemap(path: Path) -> ShakeMap:
    root, layout, data = _parts(path)
    name = path.name
    west, south, east, north, columns, rows = (
        _number(layout, key, name) for key in "lon_min lat_min lon_max lat_max nlon nlat".split()
    )
    bounds = (west, south, east + 360 * (east < west), north)
    if min(columns, rows) < 2 or east == west or north <= south:
        raise refuse(name, "its <grid_specification> covers no area")
    fields = sorted(root.findall("grid_field"), key=lambda field: _number(field, "index", name))
    units = {field.get("name", "").upper(): field.get("units", "") for field in fields}
    if [_number(field, "index", name) for field in fields] != list(range(1, len(units) + 1)):
        raise refuse(name, "its <grid_field> elements should each have their own name and index")
    shape = int(rows), int(columns)
    table = dict(zip(units, _points(data, shape[0] * shape[1], len(units), name).T, strict=True))
    order = _order(table, bounds, shape, name)
    medians, deviations = {}, {}
    for field, intensity in FIELDS.items():
        if field in table:
            unit, known = ("cm/s", _TO_CM_PER_S) if field == "PGV" else ("g", _TO_G)
            if (given := units[field].strip().lower()) not in known:
                raise refuse(name, f"gives {field} in '{given}'; expected one of: {listing(known)}")
            medians[intensity] = _checked(table[field] * known[given], field, unit, name)[order]
        if (field := f"STD{field}") in table:
            if not units[field].strip().lower().startswith("ln"):
                problem = f"gives {field} in '{units[field]}'"
                raise refuse(name, f"{problem}; expected a natural logarithm, such as ln(pctg)")
            deviations[intensity] = _checked(table[field], field, "deviation", name)[order]
    event, features = root.find("event"), {}
    if event is not None and event.get("magnitude"):
        features["magnitude"] = _number(event, "magnitude", name)
    return ShakeMap(name, root.get("event_id") or "shakemap", features, bounds, medians, deviations)


def _number(element: Element, attribute: str, name: str) -> float:
    value = float_or_nan(element.get(attribute, ""))
    if not math.isfinite(value):
        problem = f"<{element.tag}> has {attribute} '{element.get(attribute, '')}'"
        raise refuse(name, f"{problem}; expected a number")
    return value


def _points(data: Element, count: int, width: int, name: str) -> Floats:
    lines = [line for line in (data.text or "").splitlines() if line.strip()]
    if len(lines) != count:
        raise refuse(name, f"has {len(lines):,} points; expected nlon times nlat, {count:,}")
    try:
        points = np.loadtxt(io.StringIO("\n".join(lines)), comments=None, ndmin=2)
    except ValueError:
        points = np.zeros((0, 0))
    if points.shape[1] == width:
        return points
    row = next((row for row, line in enumerate(lines) if not _has_numbers(line, width)), 0)
    problem = f"is '{lines[row][:80]}'; expected {width} numbers, one for each field"
    raise refuse(f"{name}, row {row + 1} of <grid_data>", problem)


def _has_numbers(line: str, count: int) -> bool:
    try:
        return len([float(word) for word in line.split()]) == count
    except ValueError:
        return False


def _order(
    table: Mapping[str, Floats], bounds: Bounds, shape: tuple[int, int], name: str
) -> Integers:
    """Return the row of the data for each point of the grid, going by the rows' own places."""
    if "LON" not in table or "LAT" not in table:
        raise refuse(name, "has no fields LON and LAT")
    last = np.array(shape)[:, None] - 1
    cells = _relative_positions(np.column_stack([table["LON"], table["LAT"]]), bounds) * last
    is_on_grid = (np.abs(cells - cells.round().clip(0, last)) < 0.25).all(axis=0)
    for row in np.flatnonzero(~is_on_grid)[:1]:
        place = f"{name}, row {row + 1} of <grid_data>"
        raise refuse(place, "does not lie on the grid of its <grid_specification>")
    order = np.full(shape, -1, dtype=np.intp)
    order[tuple(cells.round().astype(np.intp))] = np.arange(order.size)
    if (order < 0).any():
        raise refuse(name, "lists some points twice and others not at all")
    return order


def _checked(values: Floats, field: str, kind: str, name: str) -> Floats:
    for row in np.flatnonzero(~((values >= 0) & (values <= _LARGEST[kind])))[:1]:
        unit = "" if kind == "deviation" else f" {kind}"
        problem = f"has a {field} of {values[row]:g}{unit}; expected 0 to {_LARGEST[kind]:g}"
        raise refuse(f"{name}, row {row + 1} of <grid_data>", problem)
    return values
