"""A production-constrained gravity model (Wilson 1967), for studies with people but no trips."""

import warnings
from dataclasses import replace

import numpy as np
import shapely
from scipy.cluster.vq import kmeans2

from withstand.core.arrays import Floats, position_in_group, sum_by
from withstand.core.errors import Key, refuse
from withstand.core.ids import as_ids
from withstand.core.notes import Notes, counted
from withstand.formats.limits import MOST_MATRIX_ZONES
from withstand.systems.roads.assignment import free_flow_hours
from withstand.systems.roads.demand.access import near_roads
from withstand.systems.roads.demand.settings import Gravity
from withstand.systems.roads.demand.zones import Trips, Zones, read_zones
from withstand.systems.roads.network import Network
from withstand.systems.roads.networks.classes import LOCAL

_TRIPS_PER_PERSON = 0.1
PEOPLE_PER_BUILDING = 2.0
_PEOPLE_PER_KM = 100.0
_ZONE_COUNT = 40
FEWEST_BUILDINGS = 20
_SAMPLE_EVERY_KM = 0.1
_STEEPEST_DECAY = 1.0
"""A minute. Beyond it, nearly every trip goes to the nearest zone."""


def gravity_trips(
    model: Gravity, network: Network, key: Key, notes: Notes
) -> tuple[Trips, Network]:
    if model.zones is None:
        count = model.zone_count or _ZONE_COUNT
        zones, size, network = _assumed_zones(network, count, key, notes)
    else:
        zones, network = read_zones(model.zones, network, notes)
        assert zones.table is not None
        names = (model.size,) if model.size else ("population", "size")
        size = zones.table.numbers(zones.table.require(*names), at_least=0)
    if len(size) > MOST_MATRIX_ZONES:
        place = key / "zone_count" if model.zones is None else model.zones.file.name
        finding = f"has {len(size):,} zones; expected {MOST_MATRIX_ZONES:,} at most"
        raise refuse(place, f"{finding}, as the trips between them make a matrix. Merge neighbours")
    if (decay := model.decay_per_minute) > _STEEPEST_DECAY:
        finding = f"is {decay:g}, which sends nearly every trip to the nearest zone"
        cure = f"for {decay:g}% a minute, write {decay / 100:g}"
        notes.withhold("share_or_percent", key / "decay_per_minute", f"{finding}; {cure}")
    if len(np.unique(zones.node[size > 0])) < 2:
        raise refuse(key, "needs at least two zones with people, at different nodes")
    total = model.trips or _TRIPS_PER_PERSON * size.sum()
    if model.trips is None:
        rate = f"{_TRIPS_PER_PERSON:g} for each of {size.sum():,.0f} people"
        notes.warn(key, f"has no `trips`, so {total:,.0f} an hour are assumed: {rate}")
    notes.assume(
        key,
        f"the trips are modelled, not observed: {total:,.0f} an hour among "
        f"{counted(len(size), 'zone')}, with a decay of {model.decay_per_minute:g} a minute",
    )
    minutes = 60 * free_flow_hours(network, zones.node)
    matrix = total * gravity_shares(size, minutes, model.decay_per_minute)
    each = np.arange(len(size))
    return Trips.of_matrix(zones, each, each, matrix), network


def gravity_shares(size: Floats, minutes: Floats, decay_per_minute: float) -> Floats:
    """Return each pair's share of all trips, constrained at the origins.

    A zone sends trips in proportion to its size, and shares them among the other zones in
    proportion to `size * exp(-decay * minutes)`. One that reaches none shares them by size
    alone, so that its trips show as having no route.
    """
    others = size * ~np.eye(len(size), dtype=bool)
    reachable = np.isfinite(minutes) & (others > 0)
    nearest = np.min(minutes, axis=1, where=reachable, initial=np.inf, keepdims=True)
    beyond = np.subtract(minutes, nearest, out=np.zeros_like(minutes), where=reachable)
    pull = others * reachable * np.exp(-decay_per_minute * beyond)
    pull = np.where(reachable.any(axis=1, keepdims=True), pull, others)
    return np.asarray((size / size.sum())[:, None] * pull / pull.sum(axis=1, keepdims=True))


def _assumed_zones(
    network: Network, count: int, key: Key, notes: Notes
) -> tuple[Zones, Floats, Network]:
    points, people, source = _population_proxy(network, key)
    centres = _halved_groups(points, count)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "One of the clusters is empty")
        centres, group = kmeans2(points, centres, iter=20, minit="matrix")
    used = np.unique(group)
    access, network = near_roads(centres[used], network, key, notes)
    nodes, zone = np.unique(access.node, return_inverse=True)
    size = sum_by(zone, sum_by(group, people, len(centres))[used], len(nodes))
    notes.warn(key, f"has no `zones`, so {counted(len(nodes), 'zone')} are assumed, from {source}")
    ids = as_ids(f"assumed-{number + 1}" for number in range(len(nodes)))
    return Zones(ids, replace(access, node=nodes), "an assumed zone"), size, network


def _population_proxy(network: Network, key: Key) -> tuple[Floats, Floats, str]:
    """Return places where people are likely to live, how many at each, and what that rests on."""
    buildings = network.buildings() if network.buildings else np.zeros((0, 2))
    if len(buildings) >= FEWEST_BUILDINGS:
        source = f"{counted(len(buildings), 'building')} with {PEOPLE_PER_BUILDING:g} people each"
        return buildings, np.full(len(buildings), PEOPLE_PER_BUILDING), source
    return people_along_roads(network, key)


def people_along_roads(network: Network, key: Key) -> tuple[Floats, Floats, str]:
    """Return points along the local roads, the people assumed at each, and what that rests on."""
    length_km = network.links["length_km"].to_numpy(dtype=float)
    roads = network.is_road & shapely.is_geometry(network.geometry) & (length_km > 0)
    if not roads.any():
        raise refuse(key, "needs `zones`, as the network has no coordinates to make them from")
    local = roads & network.links["class"].str.lower().isin(LOCAL).to_numpy()
    which, chosen = ("local roads", local) if local.any() else ("roads (none is local)", roads)
    samples = np.ceil(length_km[chosen] / _SAMPLE_EVERY_KM).astype(int)
    link, of_link = np.repeat(np.flatnonzero(chosen), samples), np.repeat(samples, samples)
    along = (position_in_group(link) + 0.5) / of_link
    points = shapely.line_interpolate_point(network.geometry[link], along, normalized=True)
    source = f"{length_km[chosen].sum():,.0f} km of {which} with {_PEOPLE_PER_KM:g} people a km"
    return shapely.get_coordinates(points), _PEOPLE_PER_KM * length_km[link] / of_link, source


def _halved_groups(points: Floats, count: int) -> Floats:
    """Return the middles of equal groups, cut across their longer side: a start with no draws."""
    if count == 1 or len(points) < 2:
        return np.asarray(points.mean(axis=0, keepdims=True))
    axis = np.ptp(points, axis=0).argmax()
    ordered, first = points[np.lexsort((points[:, 1 - axis], points[:, axis]))], count // 2
    cut = max(len(points) * first // count, 1)
    return np.vstack(
        [_halved_groups(ordered[:cut], first), _halved_groups(ordered[cut:], count - first)]
    )
