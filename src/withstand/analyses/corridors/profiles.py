"""The curves and shapes that the report draws, thinned to keep the summary small."""

import math
from typing import NotRequired, TypedDict

import numpy as np
import shapely

from withstand.analyses.corridors import equations
from withstand.analyses.corridors.breaks import SupplyLine
from withstand.analyses.corridors.criticality import Criticality
from withstand.analyses.corridors.route import Route, Zone
from withstand.core import coordinates
from withstand.core.arrays import Floats, Integers

_BUCKETS, _MOST_BACKUPS, _MAP_DETAIL = 250, 5, 1500
Along = list[float | None]
"""Values along the route, which are None where the hazard does not reach it."""


class LimitProfile(TypedDict):
    """What an acceptable risk asks along the route."""

    tolerable_frequency: Along
    intensity: Along | None


class Profile(TypedDict):
    """Values at the distances `km`."""

    km: list[float]
    index: Along
    damage: Along
    index_by_season: dict[str, Along]
    availability: dict[str, Along]
    current: NotRequired[LimitProfile]
    reassessed: NotRequired[LimitProfile]


class CurvePoints(TypedDict):
    """Intensities, with the annual rate of exceeding each."""

    unit: str | None
    intensity: list[float]
    rate: list[float]


class MapPoints(TypedDict):
    """Kilometres east and north of the route's start. The route has `km`, and backups `name`."""

    km: NotRequired[list[float]]
    name: NotRequired[list[str]]
    east: list[float]
    north: list[float]


class MapSummary(TypedDict):
    """What the maps of all hazards share."""

    route: MapPoints
    backups: MapPoints


def frequency_curve(criticality: Criticality) -> CurvePoints | None:
    """Return the curve's points, or as much of a law as the worst point and the design need."""
    settings = criticality.threat.settings
    if (curve := settings.frequency) is None:
        return None
    if points := curve.points():
        intensities, rates = np.array(points).T
    else:
        used = [limit.frequency[criticality.worst()] for limit in criticality.limits.values()]
        used += [design_rate] if (design_rate := settings.design_rate()) else []
        rates = np.array([10 * max(used), min(used) / 10])
        intensities = curve.intensity(rates)
    unit = "magnitude" if curve.gutenberg_richter else curve.unit
    return {"unit": unit, "intensity": intensities.tolist(), "rate": rates.tolist()}


def profile(criticality: Criticality, damage_unit: float) -> Profile:
    threat, breaks, kept = criticality.threat, criticality.breaks, _thinned(criticality)
    points, hours = threat.line.route.at(breaks.km[kept]), breaks.repair_hours[kept]
    season = criticality.season[criticality.worst()]

    def along(values: Floats) -> Along:
        shown = np.where(breaks.exposed[kept], values, np.nan).tolist()
        return [float(f"{value:.6g}") if math.isfinite(value) else None for value in shown]

    availability, at_stake = {}, {}
    for backup in threat.line.backups:
        chance, energy = threat.supply(backup, points, hours)
        availability[backup.name] = chance[:, season]
        at_stake[backup.name] = (threat.involved(backup, points) * energy[:, season]).max()
    indices = equations.criticality_index(breaks.damage[kept] / damage_unit)
    summary: Profile = {
        "km": np.round(breaks.km[kept], 6).tolist(),
        "index": along(criticality.index[kept]),
        "damage": along(criticality.damage[kept]),
        "index_by_season": dict(zip(threat.seasons, map(along, indices.T), strict=True)),
        "availability": {
            name: along(availability[name])
            for name in sorted(at_stake, key=lambda name: -at_stake[name])[:_MOST_BACKUPS]
        },
    }
    for name, limit in criticality.limits.items():
        summary[name] = {
            "tolerable_frequency": along(limit.frequency[kept]),
            "intensity": None if limit.intensity is None else along(limit.intensity[kept]),
        }
    return summary


def _thinned(criticality: Criticality) -> Integers:
    """Keep the ends, the edges of the zone, and the highest and lowest point of each bucket."""
    exposed, every = criticality.breaks.exposed, np.arange(len(criticality.damage))
    if len(every) <= 2 * _BUCKETS:
        return every
    edges = np.flatnonzero(np.diff(exposed))
    kept = [0, len(every) - 1, criticality.worst(), *edges, *(edges + 1)]
    for bucket in np.array_split(every[exposed], min(_BUCKETS, int(exposed.sum()))):
        damage = criticality.damage[bucket]
        kept += [bucket[damage.argmin()], bucket[damage.argmax()]]
    return np.unique(kept)


def map_summary(line: SupplyLine) -> MapSummary:
    route = line.route
    km, trace = route.trace(route.plane)
    # The distance along the route is carried through the thinning as a height.
    full = shapely.linestrings(np.column_stack([trace, km]))
    thin = shapely.simplify(full, 1000 * route.length_km / _MAP_DETAIL, preserve_topology=False)
    corners = shapely.get_coordinates(thin, include_z=True)
    names = [backup.name for backup in line.backups if backup.position is not None]
    return {
        "route": {"km": np.round(corners[:, 2], 6).tolist(), **_east_north(corners[:, :2], route)},
        "backups": {"name": names, **_east_north(_backup_points(line), route)},
    }


def _backup_points(line: SupplyLine) -> Floats:
    """Return the positions of the backups that have one, in the route's plane."""
    positions = [backup.position for backup in line.backups if backup.position is not None]
    points = np.array(positions, dtype=float).reshape(-1, 2)
    return coordinates.reproject_points(points, line.route.crs, line.route.plane)


def zone_outline(zone: Zone, line: SupplyLine) -> list[MapPoints]:
    """Return the edges of a zone that lie round the route and the backups."""
    route = line.route
    shown = np.vstack([route.trace(route.plane)[1], _backup_points(line)])
    size = float(np.ptp(shown, axis=0).max())
    frame = shapely.box(*coordinates.grown(coordinates.bounds_of(shapely.points(shown)), size / 2))
    frame = coordinates.reproject(np.array([frame.segmentize(size / 20)]), route.plane, zone.crs)[0]
    if not frame.is_valid:  # backups so far off that the zone's system does not hold them
        frame = zone.shape.envelope
    detail = frame.length / 4 / _MAP_DETAIL
    near = zone.shape.boundary.intersection(frame).simplify(detail).segmentize(50 * detail)
    parts = shapely.get_parts(coordinates.reproject(np.array([near]), zone.crs, route.plane))
    edges = (shapely.get_coordinates(part) for part in parts)
    return [_east_north(edge, route) for edge in edges if len(edge) and np.isfinite(edge).all()]


def _east_north(points: Floats, route: Route) -> MapPoints:
    start = coordinates.reproject_points(route.corners[:1], route.crs, route.plane)
    east, north = np.round((points - start) / 1000, 3).T.tolist()
    return {"east": east, "north": north}
