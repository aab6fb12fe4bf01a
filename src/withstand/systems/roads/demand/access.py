"""How zones reach the roads: at the nearest point of one, by connectors, or as cordon points.

A cordon point is a zone at the cut end of a road, where through traffic enters and leaves.
"""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from withstand.core import coordinates
from withstand.core.arrays import Flags, Floats, Integers, Items
from withstand.core.errors import listing, refuse
from withstand.core.ids import as_ids
from withstand.core.lazy import lazy_imports
from withstand.core.notes import Notes, counted
from withstand.formats.vector.layers import LINES, LayerFile, read_layer
from withstand.systems.roads.demand.division import Division, divide
from withstand.systems.roads.network import CONNECTOR, SECTION, Network, main_component, nodes_of
from withstand.systems.roads.networks.topology import ends_of

with lazy_imports():
    from scipy.spatial import KDTree

FAR_M = 5000.0
FRAGMENT_DETOUR_M = 250.0
"""A zone passes over a cut-off scrap of road if the main network is at most this much farther."""
_SHORT_MOVE_M, _LONG_MOVE_M = 500.0, 2000.0
_LONG_MOVE_SHARE = 1 / 3
"""A move between those two is long if it is over this share of the way to the other zones."""
_OFF_MOTORWAY_M = 100.0
_CONNECTOR_GAP_M = 1.0
_MOTORWAYS = ("motorway", "freeway")
_RAMPS = ("motorway_link", "ramp")
AT_ROAD_M = 30.0
"""A zone this near a road was put on it."""
_TIE_M = 1.0
_OTHER_CARRIAGEWAY_M = 2000.0
"""An extract ends each carriageway at its own last vertex, so the two ends may be far apart."""


@dataclass(frozen=True, eq=False)
class Access:
    """Where zones join the roads."""

    node: Integers
    given: Floats | None = None
    """Where the user put them, unless they are made up or were given a node."""
    division: Division = field(default_factory=Division)


@dataclass(frozen=True, eq=False)
class CordonPoints:
    """Some zones, each with the node that its trips start at and the one that they end at."""

    zone: Integers
    start: Integers
    end: Integers


class _Locations(NamedTuple):
    """For each of some points, the nearest place on the roads: a node, or else a link's middle."""

    distance_m: Floats
    node: Integers
    link: Integers
    """-1 at a node."""
    along_m: Floats


def at_nearest_points(
    ids: Items, shapes: Items, network: Network, place: str, notes: Notes
) -> tuple[Access, Network]:
    """Join each zone, a point or a polygon, to the nearest point at which one can enter a road."""
    points = shapely.get_coordinates(shapely.centroid(shapes))
    is_motorway = network.links["class"].str.lower().isin(_MOTORWAYS).to_numpy()
    spots, passed_fragment = _nearest_entrances(points, network, between_nodes=True)
    is_link = (network.links["kind"] != CONNECTOR).to_numpy()
    road_m = _nearest_locations(points, network, nodes_of(is_link, network), is_link).distance_m
    cordon = cordon_points(points, road_m, spots.distance_m, is_motorway, network)
    spots.node[cordon.zone], spots.link[cordon.zone] = cordon.start, -1
    passed_fragment[cordon.zone] = False

    node, network, division = _as_nodes(spots, [f"zone {name}" for name in ids], network)
    joined = network.nodes.points[node]
    move_m = np.hypot(*(joined - points).T)
    to_exit_m = np.hypot(*(network.nodes.points[cordon.end] - points[cordon.zone]).T)
    move_m[cordon.zone] = np.maximum(move_m[cordon.zone], to_exit_m)
    message = f"each zone joins the nearest point of a road, at most {move_m.max():,.0f} m away"
    notes.assume(place, message)
    if len(through := cordon.zone[nodes_of(is_motorway, network)[cordon.start]]):
        zones = f"{counted(len(through), 'zone')} ({listing(ids[through], 4)})"
        notes.assume(place, f"through traffic enters and leaves at a motorway's end, for {zones}")
    _note_fragments(points[passed_fragment], network, place, notes)

    is_long = move_m > np.clip(_LONG_MOVE_SHARE * _to_others_m(points), _SHORT_MOVE_M, _LONG_MOVE_M)
    is_long &= ~shapely.intersects(shapes, shapely.points(joined))
    left_road = (road_m <= AT_ROAD_M) & (move_m > _OFF_MOTORWAY_M) & ~passed_fragment
    left_road &= shapely.get_dimensions(shapes) == 0
    left_road[cordon.zone] = False
    for moved, why in (
        (left_road, "moved off a motorway, a bridge or a tunnel, where nobody can join the road"),
        (is_long & ~left_road, "moved far to reach a road"),
    ):
        if moved.any():
            worst = np.flatnonzero(moved)[np.argsort(-move_m[moved], kind="stable")]
            moves = listing((f"{ids[zone]} by {move_m[zone]:,.0f} m" for zone in worst), 4)
            notes.warn(
                place,
                f"{counted(len(worst), 'zone')} {why} ({moves}). No damage on the way is counted; "
                "add the missing roads, move the zones, or give `connectors`",
                pins=network.pins_at(points[worst]),
            )
    node, network = _with_both_carriageways(cordon, ids, points, node, network)
    return Access(node, points, division), network


def _to_others_m(points: Floats) -> Floats:
    """Return the root mean square distance from each point to the others."""
    squared = ((points - points.mean(axis=0)) ** 2).sum(axis=1)
    return np.asarray(np.sqrt((len(points) * squared + squared.sum()) / max(len(points) - 1, 1)))


def near_roads(
    points: Floats, network: Network, place: str, notes: Notes
) -> tuple[Access, Network]:
    """Join made-up zones to the roads. Their places are rough, so a node nearby will do."""
    spots, passed_fragment = _nearest_entrances(points, network, between_nodes=True)
    at_nodes, _ = _nearest_entrances(points, network, between_nodes=False)
    spots = _either(at_nodes.distance_m <= spots.distance_m + _SHORT_MOVE_M, at_nodes, spots)
    notes.assume(place, f"each zone is put on a road, at most {spots.distance_m.max():,.0f} m away")
    _note_fragments(points[passed_fragment], network, place, notes)
    if (far := spots.distance_m > FAR_M).any():
        finding = f"{counted(far.sum(), 'zone')} over {FAR_M / 1000:g} km from any road"
        notes.warn(place, finding, pins=network.pins_at(points[far]))
    names = [f"assumed zone {number + 1}" for number in range(len(points))]
    node, network, division = _as_nodes(spots, names, network)
    return Access(node, None, division), network


def _note_fragments(points: Floats, network: Network, place: str, notes: Notes) -> None:
    if len(points):
        finding = f"{counted(len(points), 'zone')} nearest to a cut-off piece of road"
        cure = "and joined to the main network instead"
        notes.repair(place, f"{finding}, {cure}", pins=network.pins_at(points))


def entrances(network: Network) -> tuple[Flags, Flags]:
    """Return the nodes and the links where one can enter a road: off motorways and bridges."""
    classes = network.links["class"].str.lower()
    is_section = (network.links["kind"] == SECTION).to_numpy()
    is_plain = is_section & ~classes.isin(_MOTORWAYS).to_numpy()
    open_nodes, on_any = nodes_of(is_plain, network), nodes_of(np.ones_like(is_plain), network)
    open_links = is_plain & ~classes.isin(_RAMPS).to_numpy()
    if open_nodes.sum() < 0.5 * on_any.sum():  # a network of little else but motorways
        return on_any, is_section
    return open_nodes, open_links


def main_links(links: Flags, is_main: Flags, network: Network) -> Flags:
    """Return those of the links that lie wholly among the nodes that are `is_main`."""
    arcs, within = network.arcs, links.copy()
    within[arcs.link[~(is_main[arcs.tail] & is_main[arcs.head])]] = False
    return within


def _nearest_entrances(
    points: Floats, network: Network, *, between_nodes: bool
) -> tuple[_Locations, Flags]:
    """Return the nearest places off motorways and bridges, and which passed over a cut-off road."""
    open_nodes, open_links = entrances(network)
    open_links = open_links & between_nodes
    nearest = _nearest_locations(points, network, open_nodes, open_links)
    is_main = main_component(network, open_nodes)
    if is_main.sum() < 2:  # every road is one-way, so no part is the main one
        return nearest, np.zeros(len(points), dtype=bool)
    links = main_links(open_links, is_main, network)
    main = _nearest_locations(points, network, open_nodes & is_main, links)
    detour_m = main.distance_m - nearest.distance_m
    takes_main = detour_m <= FRAGMENT_DETOUR_M
    return _either(takes_main, main, nearest), takes_main & (detour_m > 1e-6)


def _either(takes_first: Flags, first: _Locations, second: _Locations) -> _Locations:
    return _Locations(*(np.where(takes_first, *pair) for pair in zip(first, second, strict=True)))


def _nearest_locations(points: Floats, network: Network, nodes: Flags, links: Flags) -> _Locations:
    """Return the nearest place among some nodes, and anywhere along some links."""
    placed = np.flatnonzero(nodes & np.isfinite(network.nodes.points).all(axis=1))
    if not len(placed):
        raise refuse(network.name, "has no coordinates, so zones can be placed only by `node`")
    distance_m, index = KDTree(network.nodes.points[placed]).query(points)
    spots = _Locations(distance_m, placed[index], np.full(len(points), -1), np.zeros(len(points)))
    is_driven = np.bincount(network.arcs.link, minlength=len(links)) > 0
    drawn = np.flatnonzero(links & is_driven & (shapely.length(network.geometry) > 0))
    if len(drawn):
        shapes, tree = shapely.points(points), shapely.STRtree(network.geometry[drawn])
        (_, line), line_m = tree.query_nearest(shapes, return_distance=True, all_matches=False)
        nearer = line_m < distance_m - 1e-6
        spots.distance_m[nearer], spots.link[nearer] = line_m[nearer], drawn[line[nearer]]
        lines = network.geometry[spots.link[nearer]]
        spots.along_m[nearer] = shapely.line_locate_point(lines, shapes[nearer])
    return spots


def _as_nodes(
    spots: _Locations, names: list[str], network: Network
) -> tuple[Integers, Network, Division]:
    node, within = spots.node.copy(), np.flatnonzero(spots.link >= 0)
    node[within], network, division = divide(
        network, spots.link[within], spots.along_m[within], [names[index] for index in within]
    )
    return node, network, division


def _with_both_carriageways(
    cordon: CordonPoints, ids: Items, points: Floats, node: Integers, network: Network
) -> tuple[Integers, Network]:
    """Give connectors to the zones whose trips leave by one cut end and arrive by another."""
    is_dual = cordon.start != cordon.end
    if not is_dual.any():
        return node, network
    zones, node = cordon.zone[is_dual], node.copy()
    node[zones] = len(network.nodes.ids) + np.arange(len(zones))
    zone = np.arange(len(zones)).repeat(2)
    road = np.column_stack([cordon.start, cordon.end])[is_dual].ravel()
    lines = shapely.linestrings(np.stack([points[zones][zone], network.nodes.points[road]], axis=1))
    return node, _connected(network, ids[zones], points[zones], lines, zone, road)


def with_connectors(
    network: Network, ids: Items, points: Floats, file: LayerFile, notes: Notes
) -> tuple[Access, Network]:
    """Join the zones to the roads by the user's lines."""
    layer = read_layer(file.file, notes, layer=file.layer, crs=file.crs).only(LINES)
    name = layer.table.name
    lines = shapely.get_parts(
        layer.geometry_in(network.crs, coordinates.grown(network.extent, FAR_M))
    )
    if not len(lines):
        raise refuse(name, "has no connectors")
    ends, each = ends_of(lines).reshape(2, -1, 2), np.arange(len(lines))
    zone_gap, zone = KDTree(points).query(ends)
    zone_end = np.argmin(zone_gap, axis=0)
    road_ends, is_section = ends[1 - zone_end, each], (network.links["kind"] == SECTION).to_numpy()
    on_road = nodes_of(np.ones_like(is_section), network)
    spots = _nearest_locations(road_ends, network, on_road, is_section)
    at_node_m = np.hypot(*(network.nodes.points[spots.node] - road_ends).T)
    spots.link[at_node_m <= _CONNECTOR_GAP_M] = -1
    zone, gap = zone[zone_end, each], np.maximum(zone_gap[zone_end, each], spots.distance_m)
    notes.assume(name, f"{counted(len(lines), 'connector')} take no time and are never damaged")
    if (loose := gap > _CONNECTOR_GAP_M).any():
        note = notes.warn if gap.max() > _SHORT_MOVE_M else notes.repair
        finding = f"{counted(loose.sum(), 'connector')} short of a zone or a road"
        pins = coordinates.pins_at(lines[loose], network.crs)
        note(name, f"{finding} by up to {gap.max():,.0f} m, and joined to the nearest", pins=pins)
    road, network, division = _as_nodes(spots, [f"connector {n + 1}" for n in each], network)
    node = len(network.nodes.ids) + np.arange(len(ids))
    return Access(node, points, division), _connected(network, ids, points, lines, zone, road)


def _connected(
    network: Network, ids: Items, points: Floats, lines: Items, zone: Integers, road: Integers
) -> Network:
    """Add a node for each zone, and its connectors: free both ways, and closed to through trips."""
    nodes, count = network.nodes, len(lines)
    zoned = nodes.extended(as_ids(f"zone {zone_id}" for zone_id in ids), points, ends_only=True)
    links = pd.DataFrame({"id": [f"connector {n + 1}" for n in range(count)], "class": CONNECTOR})
    return replace(network, nodes=zoned).with_two_way(
        links.assign(kind=CONNECTOR, length_km=0.0),
        lines,
        np.column_stack([len(nodes.ids) + zone, road]),
        hours=np.zeros(count),
        capacity=np.full(count, np.inf),
    )


def cordon_points(
    points: Floats, road_m: Floats, entrance_m: Floats, is_motorway: Flags, network: Network
) -> CordonPoints:
    """Return the zones at a cut end or a model's centroid, or beyond the end of a motorway.

    `road_m` is each zone's distance from any road, and `entrance_m` from one that it could join
    otherwise. `is_motorway` is by link.
    """
    arcs, places = network.arcs, network.nodes.points
    count = len(places)
    leaves, arrives = (np.bincount(end, minlength=count) > 0 for end in (arcs.tail, arcs.head))
    neighbours = np.unique(np.sort(np.column_stack([arcs.tail, arcs.head]), axis=1), axis=0)
    is_end = (np.bincount(neighbours.ravel(), minlength=count) == 1) | (leaves != arrives)
    is_connector = (network.links["kind"] == CONNECTOR).to_numpy()
    is_centroid = (leaves | arrives) & ~nodes_of(~is_connector, network)
    ends = np.flatnonzero((is_end | is_centroid) & np.isfinite(places).all(axis=1))
    on_motorway, rows = nodes_of(is_motorway, network), []
    if len(ends):
        distance, nearest = KDTree(places[ends]).query(points)
        is_at = (distance <= AT_ROAD_M) & (distance <= entrance_m + _TIE_M)
        is_beyond = (distance <= road_m + _TIE_M) & on_motorway[ends[nearest]]
        is_at |= is_centroid[ends[nearest]] & (distance <= entrance_m)
        for zone in np.flatnonzero(is_at | is_beyond):
            node = partner = ends[nearest[zone]]
            if leaves[node] != arrives[node]:
                opposite = ends[(leaves[ends] == arrives[node]) & (arrives[ends] == leaves[node])]
                opposite = opposite[on_motorway[opposite] == on_motorway[node]]
                apart = np.hypot(*(places[opposite] - places[node]).T)
                reach = _OTHER_CARRIAGEWAY_M if on_motorway[node] else 2 * AT_ROAD_M
                if len(opposite) and apart.min() <= reach:
                    partner = opposite[apart.argmin()]
                    if _leads_to(*((node, partner) if leaves[node] else (partner, node)), network):
                        partner = node
            # An ordinary street that is a trap or a dead end is no cordon point by itself.
            if partner != node or on_motorway[node] or distance[zone] + _TIE_M < entrance_m[zone]:
                rows.append((zone, node, partner) if leaves[node] else (zone, partner, node))
    return CordonPoints(*np.array(rows, dtype=np.int64).reshape(-1, 3).T)


def _leads_to(start: int, end: int, network: Network) -> bool:
    """Return whether two cut ends are those of one carriageway, with no junction between them."""
    arcs, node = network.arcs, start
    for _ in range(len(arcs.tail)):
        onward = arcs.head[arcs.tail == node]
        if len(onward) != 1:
            break
        node = onward[0]
    return bool(node == end)
