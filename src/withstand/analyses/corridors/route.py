"""The geometry of a corridor: its route, measured on the ground, and the hazards' zones on it."""

import itertools
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import shapely
from pyproj import CRS, Geod

from withstand.analyses.corridors.settings import Corridor, RouteLayer
from withstand.core import coordinates
from withstand.core.arrays import Flags, Floats, Integers, distances_along, nearby_groups
from withstand.core.coordinates import LONGITUDE_LATITUDE
from withstand.core.errors import Key, StudyError, listing, refuse
from withstand.core.notes import Notes, Pins, counted
from withstand.core.stray_places import note_stray_places
from withstand.formats.vector.layers import LINES, POLYGONS, ChosenFeatures, Layer, read_layer

_EARTH = Geod(ellps="WGS84")
_MOST_POINTS = 200_000
_TRACE_KM, _LANDMARKS = 1.0, 21
_METRES_IN_COLUMN = {
    "length_km": 1000.0,
    "length_m": 1.0,
    "length_mi": 1609.344,
    "length_ft": 0.3048,
}
_SUSPECT_FACTOR, _CONTRADICTING_FACTOR = 2.0, 10.0
SAME_KM = 1e-6
_SNAP_M = 1.0
_REACH_M = 2e6
"""How far from a route across the 180th meridian a zone is kept, for the backups' sake."""


@dataclass(frozen=True, eq=False)
class Route:
    """Corners in a grid of true metres, or in longitude and latitude with geodesics between."""

    corners: Floats
    crs: CRS

    @cached_property
    def corner_km(self) -> Floats:
        return np.append(0.0, np.cumsum(self.distances_km(self.corners[:-1], self.corners[1:])))

    @property
    def length_km(self) -> float:
        return float(self.corner_km[-1])

    def distances_km(self, points: Floats, others: Floats) -> Floats:
        points, others = np.broadcast_arrays(points, others)
        if self.crs.is_geographic:
            return np.asarray(_EARTH.inv(*points.T.tolist(), *others.T.tolist())[2]) / 1000
        return np.asarray(np.hypot(*(points - others).T) / 1000)

    def at(self, km: Floats) -> Floats:
        if not self.crs.is_geographic:
            return np.column_stack([np.interp(km, self.corner_km, axis) for axis in self.corners.T])
        leg = np.clip(np.searchsorted(self.corner_km, km) - 1, 0, len(self.corners) - 2)
        start, end = self.corners[leg].T.tolist(), self.corners[leg + 1].T.tolist()
        metres = (1000 * (km - self.corner_km[leg])).tolist()
        bearing = _EARTH.inv(start[0], start[1], end[0], end[1])[0]
        return np.column_stack(_EARTH.fwd(start[0], start[1], bearing, metres)[:2])

    def steps(self, step_km: float, key: Key) -> Floats:
        """Return 0, one step, two steps and so on, and the end."""
        if self.length_km / step_km > _MOST_POINTS:
            fault = f"gives more than {_MOST_POINTS:,} points on {self.length_km:,.0f} km"
            raise refuse(key, f"{fault}; take a longer step")
        return np.append(np.arange(0, self.length_km - SAME_KM, step_km), self.length_km)

    def trace(self, crs: CRS) -> tuple[Floats, Floats]:
        """Return distances along the route and points, near enough to be joined straight."""
        km = np.union1d(self.corner_km, np.arange(0, self.length_km, _TRACE_KM))
        return km, coordinates.reproject_points(self.at(km), self.crs, crs)

    def locate(self, points: Floats, crs: CRS) -> Floats:
        """Return how far along the route it comes nearest to each point, which are in `crs`."""
        km, trace = self.trace(crs)
        along = shapely.line_locate_point(shapely.linestrings(trace), shapely.points(points))
        return np.asarray(np.interp(along, distances_along(trace), km))

    @cached_property
    def landmarks(self) -> Pins:
        """Evenly spaced points, in longitude and latitude."""
        points = self.at(np.linspace(0, self.length_km, _LANDMARKS))
        return coordinates.pins_at(shapely.points(points), self.crs)

    @cached_property
    def plane(self) -> CRS:
        """A grid in metres to draw in."""
        if not self.crs.is_geographic:
            return self.crs
        longitude, latitude = self.at(np.array([self.length_km / 2]))[0]
        return CRS(proj="aeqd", lon_0=longitude, lat_0=latitude, datum="WGS84")


def on_earth(points: Floats, crs: CRS, place: str) -> Floats:
    """Return longitudes and latitudes, refusing points that have none."""
    degrees = coordinates.reproject_points(points, crs, LONGITUDE_LATITUDE)
    for x, y in points[~(np.abs(degrees) <= (360, 90)).all(axis=1)]:
        raise refuse(place, f"[{x:.10g}, {y:.10g}] is not a place in {crs.name}; check the `crs`")
    return degrees


def chosen_features(layer: Layer, settings: ChosenFeatures, key: Key, notes: Notes) -> Layer:
    """Return the chosen features, each of which must have a shape."""
    table = layer.table
    if not len(table):
        raise refuse(table.name, "is empty")
    kept = settings.kept(table, key, notes)
    for row in np.flatnonzero(kept & shapely.is_missing(layer.geometry)):
        raise refuse(table.place(row), "has no geometry")
    return replace(layer, table=table.rows(kept), geometry=layer.geometry[kept])


def read_route(corridor: Corridor, key: Key, notes: Notes) -> tuple[Route, CRS]:
    """Return the route, and the coordinate system of the positions in the study."""
    given, place = corridor.route, key / "route"
    stated = None if corridor.crs is None else coordinates.parse_crs(corridor.crs, key / "crs")
    if isinstance(given, RouteLayer):
        layer = read_layer(given.file, notes, layer=given.layer, crs=given.crs)
        layer = chosen_features(layer, given, place, notes).only(LINES)
        on_earth(shapely.get_coordinates(layer.geometry), layer.crs, place)
        if given.start:
            on_earth(np.array([given.start]), layer.crs, place / "start")
        corners, crs = join_lines(layer, given.start, place, notes), layer.crs
        _note_stated_length(layer, place, notes)
        if stated is None and any(backup.position for backup in corridor.backups.values()):
            notes.assume(key / "backups", f"positions are read in the route's system, {crs.name}")
    else:
        corners = np.array(given, dtype=float)
        extent = coordinates.bounds_of(shapely.points(corners))
        crs = coordinates.settle_crs(None, corridor.crs, extent, place, notes)
        if crs.is_projected and coordinates.looks_geographic(extent):
            notes.warn(place, f"looks like longitude and latitude, but is read in {crs.name}")
    route = Route(on_earth(corners, crs, place), LONGITUDE_LATITUDE)
    names = np.array([f"point {number + 1}" for number in range(len(corners))], dtype=object)
    note_stray_places(names, shapely.points(corners), crs, place, notes)
    if route.length_km < 0.001:
        raise refuse(place, "is shorter than a metre; check its points and its `crs`")
    # Where the grid is true, its distances are the ones that the user's own GIS shows.
    line, flat = shapely.linestrings([corners]), Route(corners, crs)
    is_true = coordinates.is_in_true_metres(crs, coordinates.bounds_of(line), place)
    is_true = is_true and np.allclose(flat.corner_km, route.corner_km, rtol=0.002, atol=SAME_KM)
    return flat if is_true else route, stated or crs


def _note_stated_length(layer: Layer, key: Key, notes: Notes) -> None:
    """Compare a column such as `length_km` with the lines, which are what is assessed."""
    if not (column := layer.table.find(*_METRES_IN_COLUMN)):
        return
    try:
        stated_km = layer.table.numbers(column, above=0).sum() * _METRES_IN_COLUMN[column] / 1000
    except StudyError:  # the column is not needed, so gaps in it are no fault
        return
    drawn_km = float(coordinates.lengths_m(layer.geometry, layer.crs).sum()) / 1000
    factor = max(stated_km / drawn_km, drawn_km / stated_km)
    text = (
        f"is {drawn_km:,.4g} km long as drawn, but {stated_km:,.4g} km by its column '{column}'; "
        "the drawn length is used, so check the layer's `crs`"
    )
    pins = coordinates.pins_at(layer.geometry[:1], layer.crs)
    if factor > _CONTRADICTING_FACTOR:
        notes.withhold("length_contradicts_geometry", key, text, pins=pins)
    elif factor > _SUSPECT_FACTOR:
        notes.warn(key, text, pins=pins)


def join_lines(layer: Layer, start: tuple[float, float] | None, key: Key, notes: Notes) -> Floats:
    """Return the corners of the one route that a layer's lines make, in the layer's coordinates.

    The lines may be in any order and direction. Line n has the ends 2n and 2n + 1, so `end // 2`
    is an end's line and `end ^ 1` is that line's other end.
    """
    parts, feature = shapely.get_parts(layer.geometry, return_index=True)
    is_line = shapely.get_dimensions(parts) == 1
    parts, feature = parts[is_line], feature[is_line]
    kept = np.sort(np.unique(shapely.to_wkb(shapely.normalize(parts)), return_index=True)[1])
    if repeats := len(parts) - len(kept):
        notes.repair(key, f"left out {counted(repeats, 'line')} lying exactly on another")
    long = kept[coordinates.lengths_m(parts[kept], layer.crs) > _SNAP_M]
    if not len(long):
        raise refuse(key, f"has no line longer than {_SNAP_M:g} m")
    if short := len(kept) - len(long):
        notes.repair(key, f"left out {counted(short, 'line')} of {_SNAP_M:g} m or less")
    lines, feature = [shapely.get_coordinates(part) for part in parts[long]], feature[long]

    metric = coordinates.metric_crs(layer.crs, parts, key)
    ends = np.concatenate([line[[0, -1]] for line in lines])
    ends_m = coordinates.reproject_points(ends, layer.crs, metric)
    node = nearby_groups(ends_m, _SNAP_M)
    degree = np.bincount(node)[node]
    for end in np.flatnonzero(degree > 2):
        meeting = layer.table.row_numbers[feature[np.flatnonzero(node == node[end]) // 2]]
        fault = f"branches at {_point_text(ends[end])}, where features {listing(meeting)} meet"
        raise refuse(key, f"{fault}; choose one line with `where`")
    loose = np.flatnonzero(degree == 1)
    if not len(loose):
        raise refuse(key, "is a ring; expected a route with a start and an end")

    if start is not None:
        near = coordinates.reproject_points(np.array([start]), layer.crs, metric)
        first = int(loose[np.argmin(np.hypot(*(ends_m[loose] - near).T))])
    else:
        first = 0 if len(lines) == 1 else min(loose.tolist(), key=lambda end: tuple(ends[end]))
        notes.assume(
            key, f"km 0 is at {_point_text(ends[first])}; `start` can choose the other end"
        )
    entered = _walk(node, first)
    if len(entered) < len(lines):
        left = np.flatnonzero(~np.isin(np.arange(len(ends)) // 2, np.array(entered) // 2))
        gap, tip = min(
            (np.hypot(*(ends_m[left] - ends_m[end]).T).min(), end)
            for end in (entered[0], entered[-1] ^ 1)
        )
        raise refuse(
            key, f"has a gap of {gap:,.0f} m at {_point_text(ends[tip])}; expected one line"
        )
    if apart := sum((ends[a ^ 1] != ends[b]).any() for a, b in itertools.pairwise(entered)):
        notes.repair(key, f"closed {counted(apart, 'gap')} of up to {_SNAP_M:g} m")
    return np.concatenate([lines[end // 2][:: -1 if end % 2 else 1] for end in entered])


def _point_text(point: Floats) -> str:
    return f"[{point[0]:.8g}, {point[1]:.8g}]"


def _walk(node: Integers, first: int) -> list[int]:
    """Return the end by which each line is entered."""
    meeting: dict[int, set[int]] = {}
    for end, number in enumerate(node.tolist()):
        meeting.setdefault(number, set()).add(end)
    entered = [first]
    while onward := meeting[int(node[entered[-1] ^ 1])] - {entered[-1] ^ 1}:
        entered.append(onward.pop())
    return entered


@dataclass(frozen=True, eq=False)
class Zone:
    """Polygons as one shape, and the distances along the route at which it meets their edge."""

    shape: shapely.Geometry
    crs: CRS
    crossings_km: Floats

    def contains(self, points: Floats, crs: CRS) -> Flags:
        x, y = coordinates.reproject_points(points, crs, self.crs).T
        return np.asarray(shapely.intersects_xy(self.shape, x, y), dtype=bool)

    def reaches(self, route: Route, km: Floats) -> Flags:
        after = np.searchsorted(self.crossings_km, km - SAME_KM)
        is_on_edge = np.append(self.crossings_km, np.inf)[after] <= km + SAME_KM
        return np.asarray(is_on_edge | self.contains(route.at(km), route.crs))

    def sample_km(self, route: Route) -> Floats:
        """Return its edges and the middles between, so that no step passes over a narrow part."""
        edges = np.concatenate([[0], self.crossings_km, [route.length_km]])
        return np.append(self.crossings_km, (edges[1:] + edges[:-1]) / 2)


def read_zone(settings: ChosenFeatures, route: Route, key: Key, notes: Notes) -> Zone:
    layer = read_layer(settings.file, notes, layer=settings.layer, crs=settings.crs)
    layer = chosen_features(layer, settings, key, notes).only(POLYGONS)
    extent = coordinates.bounds_of(shapely.points(route.corners))
    coordinates.check_datum(layer.crs, route.crs, extent, layer.table.name, notes)
    if invalid := int((~shapely.is_valid(layer.geometry)).sum()):
        notes.repair(layer.table.name, f"mended {counted(invalid, 'invalid polygon')}")
    parts = shapely.get_parts(shapely.get_parts(shapely.make_valid(layer.geometry)))
    polygons, crs = parts[shapely.get_dimensions(parts) == POLYGONS], layer.crs
    trace = route.trace(crs)[1]
    if crs.is_geographic and np.ptp(trace[:, 0]) > 180:  # degrees tear at the 180th meridian
        crs, trace = route.plane, route.trace(route.plane)[1]
        around = coordinates.bounds_of(shapely.points(trace))
        polygons = coordinates.polygons_around(polygons, layer.crs, crs, around, _REACH_M)
    shape = shapely.union_all(polygons)
    shapely.prepare(shape)
    if not np.isfinite(trace).all() or not shape.intersects(line := shapely.linestrings(trace)):
        zone = coordinates.describe_on_earth(coordinates.bounds_of(layer.geometry), layer.crs)
        raise refuse(
            key,
            f"does not reach the route: it covers {zone}, and the route covers "
            f"{coordinates.describe_on_earth(extent, route.crs)}; "
            "check the `crs` of each, or remove the hazard",
        )
    crossings = shapely.get_coordinates(line.intersection(shape.boundary))
    return Zone(shape, crs, np.unique(route.locate(crossings, crs)))
