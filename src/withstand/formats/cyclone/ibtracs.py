"""IBTrACS version 4 (Knapp et al. 2010), in either of its formats.

Each agency has columns of its own, and averages its winds over its own time. A fix takes the wind
of the first agency that has one, as a 1-minute wind.

The CSV has a line of names, a line of units, and a line for each fix. The whole archive has more
cells than a table may have, so only the needed columns are kept. The NetCDF file has arrays by
storm and time, which are filled up with missing values.
"""

import csv
import operator
import re
import sys
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pandas as pd

from withstand.core.arrays import Flags, Floats, Items
from withstand.core.errors import listing, refuse
from withstand.core.notes import Notes, counted
from withstand.core.objects import plain_name
from withstand.formats.cyclone.tracks import (
    ISOTACHS_KNOTS,
    KNOT_MS,
    NAUTICAL_MILE_KM,
    TEN_MINUTE_RATIO,
    Fixes,
    StormLabels,
    TrackFile,
    strongest_isotach,
    tracks_of,
)
from withstand.formats.limits import check_count
from withstand.formats.netcdf.times import time_axis
from withstand.formats.netcdf.variables import Variable, open_netcdf
from withstand.formats.tabular.numerals import Numerals

WIND_RATIOS = {
    "usa": 1.0,
    **dict.fromkeys(("tokyo", "reunion", "bom", "nadi", "wellington"), TEN_MINUTE_RATIO),
    "newdelhi": 1.0,
    "hko": 0.9,
    "cma": 0.871,
    **dict.fromkeys(("kma", "neumann"), TEN_MINUTE_RATIO),
    **dict.fromkeys(("ds824", "td9636", "td9635", "mlc"), 1.0),
}
"""Each agency's wind over the 1-minute wind, in order of preference (Knapp and Kruk 2010, table
1). Tokyo and Korea report 10-minute winds, and have the usual ratio of those."""
_US_AGENCIES = ("hurdat", "atcf", "cphc", "jtwc", "nhc", "tcvitals")
_RADII = ("usa_rmw", "reunion_rmw", "bom_rmw")
EXTENTS = tuple(f"usa_r{knots}" for knots in ISOTACHS_KNOTS)
QUADRANTS = ("ne", "se", "sw", "nw")

_KNOTS, _HECTOPASCALS = ("kts", "kt", "knots", "knot"), ("mb", "hpa", "mbar", "millibar")
_NAUTICAL_MILES = ("nmile", "nmi", "nm", "nautical_mile")
UNITS = {
    **{f"{agency}_wind": _KNOTS for agency in (*WIND_RATIOS, "wmo")},
    **{f"{agency}_pres": _HECTOPASCALS for agency in (*WIND_RATIOS, "wmo")},
    **dict.fromkeys(_RADII + EXTENTS, _NAUTICAL_MILES),
}
"""The amounts that are read, with the spellings of their units."""
TEXTS = ("sid", "name", "track_type", "wmo_agency")
_MISSING = (0, -1, -99, -999, -9999)
HEADER = re.compile(r"\biso[_ -]time\b", re.IGNORECASE)
_BY_QUADRANT = {f"{name}_{quadrant}": name for name in EXTENTS for quadrant in QUADRANTS}
_NUMBERS = ("season", "lat", "lon", *UNITS, *_BY_QUADRANT)
_TIME = re.compile(r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d.*")
_STORMS_AT_ONCE = 1000
_MOST_POINTS = 20_000_000
"""With the filling. The whole archive has 5 million."""


@dataclass(frozen=True, eq=False)
class Records:
    """A file's columns by their names in lower case, with a row for each fix."""

    file: str
    hours: Floats
    numbers: Mapping[str, Floats]
    """`season`, `lat`, `lon`, and those of `UNITS` that the file has."""
    texts: Mapping[str, Items]
    place: Callable[[int], str]

    def amount(self, name: str) -> Floats:
        values = self.numbers.get(name, np.full(len(self.hours), np.nan))
        return np.where(np.isin(values, _MISSING), np.nan, values)


def require_columns(names: Collection[str], time: str, place: str) -> None:
    """Refuse a file without the columns that make a track, or whose winds are of unknown kind."""
    needed = (time, "season", "lat", "lon", "sid" if "name" not in names else "name")
    if lacking := [name.upper() for name in needed if name not in names]:
        raise refuse(place, f"has no {listing(lacking)}; expected the columns of IBTrACS version 4")
    has_agency = any(f"{agency}_wind" in names for agency in WIND_RATIOS)
    if not has_agency and not ("wmo_wind" in names and "wmo_agency" in names):
        problem = "has no wind whose averaging time is known"
        raise refuse(place, f"{problem}; expected the like of USA_WIND, or WMO_WIND and WMO_AGENCY")


def check_unit(name: str, unit: str, place: str) -> None:
    if name in UNITS and unit and unit.lower() not in UNITS[name]:
        problem = f"gives {name.upper()} in '{unit[:20]}'"
        raise refuse(place, f"{problem}; expected {UNITS[name][0]}, as in IBTrACS")


def ibtracs_tracks(records: Records, notes: Notes) -> TrackFile:
    wind_ms, pressure_hpa = _wind_and_pressure(records, notes)
    radius_nmi = np.full(len(wind_ms), np.nan)
    for name in _RADII:
        radius_nmi = np.where(np.isnan(radius_nmi), records.amount(name), radius_nmi)
    fixes = Fixes(
        records.hours,
        records.numbers["lon"],
        records.numbers["lat"],
        wind_ms,
        pressure_hpa,
        radius_nmi * NAUTICAL_MILE_KM,
        *strongest_isotach([records.amount(name) for name in EXTENTS], wind_ms),
    )
    seasons, blank = records.numbers["season"], np.full(len(wind_ms), "", dtype=object)
    names, ids = records.texts.get("name", blank), records.texts.get("sid")
    if ids is None:
        ids = np.array([f"{name}-{year:g}" for name, year in zip(names, seasons, strict=True)])
    for row in np.flatnonzero(ids == "")[:1].tolist():
        raise refuse(records.place(row), "has no SID; expected the id of its storm")
    type_of_row, types = pd.factorize(records.texts.get("track_type", blank))
    is_spur = np.array(["spur" in track_type.lower() for track_type in types], bool)[type_of_row]
    if is_spur.any():
        spurs = counted(len(set(ids[is_spur])), "spur")
        notes.repair(records.file, f"left out {spurs}, each another track of a listed storm")
    kept = np.flatnonzero(~is_spur)
    labels = StormLabels(ids[kept], names[kept], seasons[kept])
    tracks = tracks_of(
        labels, fixes.rows(kept), lambda row: records.place(int(kept[row])), records.file, notes
    )
    return TrackFile(records.file, tracks)


def _wind_and_pressure(records: Records, notes: Notes) -> tuple[Floats, Floats]:
    """Return the 1-minute wind in m/s, and where possible the same agency's pressure."""
    knots, pressure_hpa, any_pressure_hpa = np.full((3, len(records.hours)), np.nan)
    converted = []
    for agency in (*WIND_RATIOS, "wmo"):
        reported, reported_hpa = records.amount(f"{agency}_wind"), records.amount(f"{agency}_pres")
        any_pressure_hpa = np.where(np.isnan(any_pressure_hpa), reported_hpa, any_pressure_hpa)
        rows = np.flatnonzero(np.isnan(knots) & ~np.isnan(reported))
        ratios = np.array([WIND_RATIOS[agency]] if agency != "wmo" else _wmo_ratios(records, rows))
        knots[rows], pressure_hpa[rows] = reported[rows] / ratios, reported_hpa[rows]
        if len(rows) and agency != "usa":
            divisors = " or ".join(f"{ratio:g}" for ratio in np.unique(ratios))
            converted.append(f"{agency.upper()}_WIND / {divisors} at {counted(len(rows), 'point')}")
    if converted:
        taken = listing(converted, len(converted))
        notes.assume(records.file, f"where it has no USA_WIND, the 1-minute wind is {taken}")
    return knots * KNOT_MS, np.where(np.isnan(pressure_hpa), any_pressure_hpa, pressure_hpa)


def _wmo_ratios(records: Records, rows: Items) -> list[float]:
    ratios, agencies = [], records.texts.get("wmo_agency")
    for row in rows.tolist():
        agency = "" if agencies is None else agencies[row].lower()
        agency = "usa" if agency.startswith(_US_AGENCIES) else agency
        if agency not in WIND_RATIOS:
            named = f"the WMO_AGENCY '{agency[:20]}'" if agency else "no WMO_AGENCY"
            problem = f"has only a WMO_WIND, with {named}, so its averaging time is not known"
            raise refuse(records.place(row), f"{problem}; expected the like of hurdat_atl or tokyo")
        ratios.append(WIND_RATIOS[agency])
    return ratios


def read_ibtracs_csv(text: str, file: str, notes: Notes) -> TrackFile:
    columns, line_numbers, delimiter = _columns(text, file, notes)

    def place(row: int) -> str:
        return f"{file}, line {line_numbers[row]}"

    def parsed(name: str, read: Callable[[str], float]) -> Floats:
        cell_of_row, cells = pd.factorize(columns[name])
        values = np.zeros(len(cells))
        for index, cell in enumerate(cells):
            try:
                values[index] = read(cell.strip())
            except ValueError as error:
                row = int(np.argmax(cell_of_row == index))
                raise refuse(place(row), f"{name.upper()} is '{cell[:40]}'; {error}") from None
        return np.asarray(values[cell_of_row])

    numerals = Numerals.of((cell.strip() for cell in columns["lat"]), delimiter)
    numbers = {name: parsed(name, numerals.read) for name in _NUMBERS if name in columns}
    for name, extent in _BY_QUADRANT.items():
        if name in numbers:
            numbers[extent] = np.fmax(numbers.pop(name), numbers.get(extent, np.nan))
    texts = {
        name: np.array([cell.strip() for cell in columns[name]], dtype=object)
        for name in TEXTS
        if name in columns
    }
    return ibtracs_tracks(Records(file, parsed("iso_time", _hours), numbers, texts, place), notes)


def _hours(cell: str) -> float:
    try:
        time = datetime.fromisoformat(cell if _TIME.fullmatch(cell) else "")
    except ValueError:
        raise ValueError("expected the like of 2017-09-20 12:00:00") from None
    return time.replace(tzinfo=time.tzinfo or UTC).timestamp() / 3600


def _columns(text: str, file: str, notes: Notes) -> tuple[dict[str, Items], list[int], str]:
    """Return the cells of the needed columns, each row's line, and the delimiter."""
    lines = text.split("\n")
    top = next(index for index, line in enumerate(lines) if HEADER.search(line))
    if skipped := sum(bool(line.strip()) for line in lines[:top]):
        notes.repair(file, f"skipped {counted(skipped, 'line')} above the header")
    delimiter = max(",;\t|", key=lines[top].count)
    rows = _rows(lines, top, delimiter, file)
    names = [plain_name(cell) for cell in next(rows)[1]]
    require_columns(names, "iso_time", f"{file}, line {top + 1}")
    kept = [name for name in ("iso_time", *TEXTS, *_NUMBERS) if name in names]
    for name in (name for name in kept if names.count(name) > 1):
        raise refuse(f"{file}, line {top + 1}", f"has two columns {name.upper()}; expected one")
    pick = operator.itemgetter(*map(names.index, kept))
    cells: list[str] = []
    line_numbers: list[int] = []
    for number, row in rows:
        place = f"{file}, line {number}"
        if len(row) != len(names):
            raise refuse(place, f"has {len(row)} cells; expected {len(names)}, as in the header")
        if not line_numbers and row[names.index("lat")].strip().lower().startswith("deg"):
            for name, unit in zip(names, row, strict=True):
                check_unit(_BY_QUADRANT.get(name, name), unit.strip(), place)
        else:
            cells.extend(map(sys.intern, pick(row)))
            line_numbers.append(number)
    table = np.array(cells, dtype=object).reshape(-1, len(kept))
    return dict(zip(kept, table.T, strict=True)), line_numbers, delimiter


def _rows(lines: list[str], top: int, delimiter: str, file: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(lines[top:], delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        for row in reader:
            if any(map(str.strip, row)):
                yield top + reader.line_num, row
    except csv.Error:
        place = f"{file}, line {top + reader.line_num}"
        raise refuse(place, "has a stray quotation mark, here or above; expected pairs") from None


def read_ibtracs_netcdf(path: Path, notes: Notes) -> TrackFile:
    with open_netcdf(path, path.name) as netcdf:
        variables = {variable.path.lower(): variable for variable in netcdf.variables}
        require_columns(variables, "time", path.name)
        time = variables["time"]
        if len(time.shape) != 2 or not time.size or not time.is_numeric:
            raise refuse(path.name, "has no times by storm and point; expected IBTrACS version 4")
        check_count(time.size, _MOST_POINTS, path.name, "points")
        axis = time_axis(time.text("units"), time.text("calendar"), path.name)
        times = time.values()
        is_fix = ~np.isnan(times)
        numbers, texts = {}, {}
        for name in (name for name in ("season", "lat", "lon", *UNITS) if name in variables):
            check_unit(name, variables[name].text("units"), path.name)
            numbers[name] = _at_fixes(variables[name], _numbers, time, is_fix)
        for name in (name for name in TEXTS if name in variables):
            texts[name] = _at_fixes(variables[name], Variable.texts, time, is_fix)
    storm, point = np.nonzero(is_fix)

    def place(row: int) -> str:
        return f"{path.name}, storm {storm[row] + 1}, point {point[row] + 1}"

    # Days in floating point miss the full hour by a little.
    hours = np.round((axis.origin_s + times[is_fix] * axis.unit_s) / 60) / 60
    return ibtracs_tracks(Records(path.name, hours, numbers, texts, place), notes)


def _numbers(variable: Variable, storms: slice) -> Floats:
    values = variable.stored(storms) * variable.scale + variable.offset
    has_quadrants = variable.name.lower() in EXTENTS and values.ndim == 3
    return np.fmax.reduce(values, axis=2, initial=np.nan) if has_quadrants else values


def _at_fixes(
    variable: Variable, read: Callable[[Variable, slice], Items], time: Variable, is_fix: Flags
) -> Items:
    """Return the value at each fix, of a variable that is given by storm or by storm and time."""
    problem = f"has '{variable.name}' by {' and '.join(variable.dimensions) or 'nothing'}"
    misshapen = refuse(variable.file, f"{problem}; expected {' and '.join(time.dimensions)}")
    if variable.dimensions[:1] != time.dimensions[:1] or variable.size > 200 * time.size:
        raise misshapen
    parts = []
    for start in range(0, len(is_fix), _STORMS_AT_ONCE):
        storms = slice(start, start + _STORMS_AT_ONCE)
        values, chosen = read(variable, storms), is_fix[storms]
        if values.shape not in (chosen.shape, chosen.shape[:1]):
            raise misshapen
        parts.append(values[chosen] if values.ndim == 2 else values.repeat(chosen.sum(axis=1)))
    return np.concatenate(parts)
