"""One service on the intact network: its places on the roads, and who has access to begin with."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import shapely

from withstand.core import coordinates
from withstand.core.arrays import Flags, Floats, Integers
from withstand.core.errors import Key, listing, refuse
from withstand.core.notes import Notes, counted
from withstand.systems.roads.access.destinations import Destinations, read_destinations
from withstand.systems.roads.access.following import ArcTimes
from withstand.systems.roads.access.joining import NOWHERE, RoadIndex, SplitNetwork, split_at
from withstand.systems.roads.access.people import People, pins_of, read_people
from withstand.systems.roads.access.settings import (
    ACCESS_COST,
    AccessSettings,
    most_without,
    weighted_without,
    without,
)
from withstand.systems.roads.access.shortest_paths import Graph, Groups, Tree, tree_from
from withstand.systems.roads.assignment import timed_arcs
from withstand.systems.roads.demand.access import FAR_M
from withstand.systems.roads.demand.division import Division
from withstand.systems.roads.network import Network

_ANY_ROUTE_HOURS = 1e300
_ROUNDING = 1e-9
"""A drive of exactly the limit is within it, however its parts add up."""
_LONG_WAY_M, _FAR_DESTINATION_M = 500.0, 2000.0
_ON_LINE_M = 1.0
_NOTABLE_SHARE, _LARGE_SHARE = 0.01, 0.05


@dataclass(frozen=True, eq=False)
class RoadsAsRead:
    """What a service is laid over."""

    network: Network
    file: Path
    division: Division
    flow: Floats | None
    """By arc, in the intact network; None without `demand`."""


@dataclass(frozen=True, eq=False)
class Routes:
    """The fastest routes between a service's destinations and its people.

    The arcs of `times` are the network's, and then one from the root to each destination.
    """

    name: str
    key: Key
    settings: AccessSettings
    people: People
    destinations: Destinations
    is_used: Flags
    """By destination: whether it is near enough to a road."""
    node_of_place: Integers
    """`NOWHERE` for people who are far from any road."""
    split: SplitNetwork
    graph: Graph
    times: ArcTimes
    flow: Floats
    """By arc: the intact traffic that slows these trips."""
    heeds_traffic: bool
    intact: Tree

    @property
    def root(self) -> int:
        return len(self.graph.is_junction) - 1

    @property
    def limit_hours(self) -> float:
        minutes = self.settings.within_minutes
        return _ANY_ROUTE_HOURS if minutes is None else minutes / 60 * (1 + _ROUNDING)

    @property
    def intact_hours(self) -> Floats:
        """By place; infinite where there is no route."""
        node = self.node_of_place
        return np.where(node == NOWHERE, np.inf, self.intact.hours[node])

    @property
    def has_access(self) -> Flags:
        """By place, in the intact network."""
        return self.intact_hours <= self.limit_hours

    @property
    def peopled_nodes(self) -> Integers:
        """The nodes at which someone lives."""
        return np.setdiff1d(self.node_of_place, [NOWHERE])

    def gives(self, measure: str) -> bool:
        """Return whether a measure counts this service's people."""
        if measure == ACCESS_COST:
            return self.settings.person_day_cost is not None
        return measure in (without(self.name), most_without(self.name), weighted_without(self.name))


def routes_of(
    name: str, settings: AccessSettings, roads: RoadsAsRead, key: Key, notes: Notes
) -> Routes:
    network, index = roads.network, RoadIndex(roads.network)
    destinations = read_destinations(
        settings.destinations, name, network, roads.file, key / "destinations", notes
    )
    people = read_people(settings.people, network, roads.file, index, key / "people", notes)
    destination, gate_node, gate_points = _entrances(destinations, network)
    node, distance_m, split = _joined(
        np.append(people.node, gate_node), np.vstack([people.points, gate_points]), index, roads
    )
    count = len(people.node)
    _note_far_people(people, distance_m[:count], network, notes)
    is_near = _near_entrances(destinations, destination, distance_m[count:], network, notes)
    heeds_traffic = roads.flow is not None and settings.within_minutes is not None
    graph, times = _search_graph(
        split,
        network,
        destination[is_near],
        node[count:][is_near],
        len(destinations.node),
        settings,
    )
    flow, edge_hours = np.zeros(len(times.free)), np.zeros(len(graph.tail))
    if heeds_traffic:
        flow[: len(network.arcs.link)] = roads.flow
    arc_hours = times.free + times.coefficient * flow**times.power
    edge_hours[times.edges_of_arc.member] = arc_hours.repeat(np.diff(times.edges_of_arc.first))
    routes = Routes(
        name=name,
        key=key,
        settings=settings,
        people=people,
        destinations=destinations,
        is_used=np.isin(np.arange(len(destinations.node)), destination[is_near]),
        node_of_place=np.where(distance_m[:count] > FAR_M, NOWHERE, node[:count]),
        split=split,
        graph=graph,
        times=times,
        flow=flow,
        heeds_traffic=heeds_traffic,
        intact=tree_from(len(graph.is_junction) - 1, graph, edge_hours * times.share_of_edge),
    )
    _note_access_before(routes, network, notes)
    return routes


def _entrances(destinations: Destinations, network: Network) -> tuple[Integers, Integers, Floats]:
    """Return where destinations are entered, each as its destination, and its node or its point.

    A line, such as a motorway, is reached at any junction on it.
    """
    shapes, node = destinations.shapes, destinations.node
    lines = np.flatnonzero((shapely.get_dimensions(shapes) == 1) & (node == NOWHERE))
    line, junction = np.zeros((2, 0), np.int64)
    if len(lines):
        junctions = shapely.STRtree(shapely.points(np.nan_to_num(network.nodes.points)))
        line, junction = junctions.query(shapes[lines], "dwithin", _ON_LINE_M)
    others = np.setdiff1d(np.arange(len(node)), lines[line])
    points = np.full((len(others) + len(line), 2), np.nan)
    loose = np.flatnonzero(node[others] == NOWHERE)
    points[loose] = shapely.get_coordinates(shapely.point_on_surface(shapes[others[loose]]))
    return np.append(others, lines[line]), np.append(node[others], junction), points


def _joined(
    node: Integers, points: Floats, index: RoadIndex, roads: RoadsAsRead
) -> tuple[Integers, Floats, SplitNetwork]:
    """Return every place's node, its distance from the road, and the network with those nodes."""
    node, distance_m, loose = node.copy(), np.zeros(len(node)), np.flatnonzero(node == NOWHERE)
    link, share, distance_m[loose] = index.nearest(points[loose])
    is_near = distance_m[loose] <= FAR_M
    node[loose[is_near]], split = split_at(
        link[is_near], share[is_near], roads.network, roads.division
    )
    return node, distance_m, split


def _search_graph(
    split: SplitNetwork,
    network: Network,
    destination: Integers,
    gate: Integers,
    destinations: int,
    settings: AccessSettings,
) -> tuple[Graph, ArcTimes]:
    """Return the edges as the search takes them, outwards from a root behind all destinations.

    No route passes through a node that is for ends only: its edges leave from a copy of it.
    """
    edges, ends_only = split.network.arcs, split.network.nodes.ends_only
    is_outward = settings.direction == "from_destination"
    tail, head = (edges.tail, edges.head) if is_outward else (edges.head, edges.tail)
    leaves_from = np.arange(len(ends_only))
    leaves_from[ends_only] = len(ends_only) + np.arange(ends_only.sum())
    root = len(ends_only) + int(ends_only.sum())
    destination = np.append(destination, destination[ends_only[gate]])
    gate = np.append(gate, leaves_from[gate[ends_only[gate]]])
    graph = Graph.of(
        np.append(leaves_from[tail], np.full(len(gate), root)), np.append(head, gate), root + 1
    )
    arcs, no_time = timed_arcs(network), np.zeros(destinations)
    arc_of_edge = np.append(split.arc_of_edge, len(arcs.free) + destination)
    return graph, ArcTimes(
        free=np.append(arcs.free, no_time),
        coefficient=np.append(arcs.coefficient, no_time),
        power=np.append(arcs.power, no_time + 1),
        edges_of_arc=Groups.of(
            arc_of_edge, np.arange(len(arc_of_edge)), len(arcs.free) + destinations
        ),
        share_of_edge=np.append(split.share_of_edge, np.ones(len(gate))),
    )


def _share_of(people: People, places: Flags) -> tuple[float, str]:
    count = people.population[places].sum()
    share = float(count / people.population.sum())
    return share, f"{counted(count, 'person', 'people')} ({share:.1%} of all)"


def _note_far_people(people: People, distance_m: Floats, network: Network, notes: Notes) -> None:
    if (people.node != NOWHERE).all():
        return
    is_far = distance_m > FAR_M
    if is_far.all():
        raise refuse(people.name, f"all its places are over {FAR_M / 1000:g} km from any road")
    way = f"at most {distance_m[~is_far].max():,.0f} m away; the way there takes no time"
    notes.assume(people.name, f"each place joins the nearest point of a road, {way}")
    if is_far.any():
        share, who = _share_of(people, is_far)
        text = (
            f"{who} live over {FAR_M / 1000:g} km from any road, so they have no access to lose; "
            "check their coordinates, or add the missing roads"
        )
        pins = pins_of(people.points[is_far], network)
        if share > _LARGE_SHARE:
            notes.withhold("far_from_road", people.name, text, pins=pins)
        else:
            notes.warn(people.name, text, pins=pins)
    is_remote = (distance_m > _FAR_DESTINATION_M) & ~is_far
    share, who = _share_of(people, is_remote)
    if share > _LARGE_SHARE:
        finding = f"{who} live over {_FAR_DESTINATION_M / 1000:g} km from the road that they join"
        pins = pins_of(people.points[is_remote], network)
        notes.warn(people.name, f"{finding}; no time or damage on the way is counted", pins=pins)


def _near_entrances(
    destinations: Destinations,
    destination: Integers,
    distance_m: Floats,
    network: Network,
    notes: Notes,
) -> Flags:
    def described(chosen: Flags) -> str:
        pairs = zip(destinations.labels[destination[chosen]], distance_m[chosen], strict=True)
        names = listing((f"{label} by {metres:,.0f} m" for label, metres in pairs), 4)
        return f"{counted(chosen.sum(), 'destination')} far from any road ({names})"

    is_far = distance_m > _FAR_DESTINATION_M
    if is_far.all():
        raise refuse(destinations.name, f"has only {described(is_far)}; check the coordinates")
    if is_far.any():
        cure = "check the coordinates, add the missing roads, or leave them out of the file"
        pins = coordinates.pins_at(destinations.shapes[destination[is_far]], network.crs)
        text = f"left out {described(is_far)}; {cure}"
        notes.withhold("far_from_road", destinations.name, text, pins=pins)
    if (is_remote := (distance_m > _LONG_WAY_M) & ~is_far).any():
        pins = coordinates.pins_at(destinations.shapes[destination[is_remote]], network.crs)
        text = f"has {described(is_remote)}; no time or damage on the way there is counted"
        notes.warn(destinations.name, text, pins=pins)
    return ~is_far


def _note_access_before(routes: Routes, network: Network, notes: Notes) -> None:
    people, lacks = routes.people, ~routes.has_access
    if not lacks.any():
        return
    share, who = _share_of(people, lacks)
    text = f"{who} have no access even in the intact network, and are never charged to the hazard"
    if share > 0.5:
        cure = "check `within_minutes`, the destinations and the roads"
        pins = pins_of(people.points[lacks], network)
        notes.withhold("no_access_before", routes.key, f"{text}; {cure}", pins=pins)
        return
    notes.assume(routes.key, text)
    is_stranded = np.isinf(routes.intact_hours) & (routes.node_of_place != NOWHERE)
    share, who = _share_of(people, is_stranded)
    if share > _NOTABLE_SHARE:
        finding = f"{who} live on roads that lead to no destination; is a junction missing?"
        notes.warn(routes.key, finding, pins=pins_of(people.points[is_stranded], network))
