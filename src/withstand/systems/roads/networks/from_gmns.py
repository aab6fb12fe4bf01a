"""A network from a GMNS folder. Its `capacity` is for one lane, and `lanes` for one direction."""

import math
import re
from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from withstand.core import coordinates, units
from withstand.core.arrays import Flags, Floats, Integers, Items, sum_by
from withstand.core.errors import listing, refuse
from withstand.core.ids import as_ids
from withstand.core.notes import Notes, counted
from withstand.core.stray_places import checked_metric_crs
from withstand.formats.gmns import Gmns, read_gmns
from withstand.formats.tabular.tables import Table
from withstand.systems.roads.network import (
    ALPHA,
    BETA,
    BRIDGE,
    CONNECTOR,
    FERRY,
    SECTION,
    TUNNEL,
    Network,
    Nodes,
    RoadArcs,
    both_directions,
    link_table,
)
from withstand.systems.roads.networks import rules, tags
from withstand.systems.roads.networks.classes import Defaults
from withstand.systems.roads.networks.drawn import note_twins
from withstand.systems.roads.networks.driving import Uses
from withstand.systems.roads.networks.geometry_checks import Measured, check_lengths, likely_unit
from withstand.systems.roads.networks.rules import Selection, Source
from withstand.systems.roads.networks.settings import NetworkSettings
from withstand.systems.roads.networks.topology import coinciding, opposite_twins, straight_lines

_SAME_LINE_M = 0.05
_SAME_LENGTH = 0.1
"""Links drawn straight between the same nodes are different roads if their lengths differ more."""
_ENDS = ("from_node_id", "to_node_id")
_READ = "link_id from_node_id to_node_id directed length geometry geometry_id dir_flag kind".split()


def from_gmns(settings: NetworkSettings, notes: Notes) -> Network:
    gmns = read_gmns(settings.file, notes)
    every_link, uses = gmns.links, Uses.of(gmns.use_groups, gmns.use_definitions)
    selection = _open_to_cars(gmns, uses, settings, notes)
    links, copies = _without_copies(every_link.rows(selection.kept), notes)
    gmns, nodes = replace(gmns, links=links), gmns.nodes
    node_ids = nodes.ids(nodes.require("node_id"), unique=True)
    link_ids = links.ids(links.require("link_id"), unique=True)
    start, end = (
        links.positions(links.require(column), node_ids, f"a node_id in {nodes.name}")
        for column in _ENDS
    )
    classes = _classes(links)
    places = _geometry(gmns, start, end, every_link.rows(~selection.kept), settings, notes)
    zones = _zones(nodes, node_ids, places.points, notes)
    is_zone = _is_centroid(nodes)
    is_zone[list(zones.values())] = True
    kinds = _kinds(links, is_zone[start] | is_zone[end], notes)
    directed = _directed(links, notes)
    defaults = Defaults(classes, settings.defaults, links.name, notes)
    speed_kph = defaults.fill(_speeds_kph(gmns, settings, notes), "speed_kph")
    capacity = defaults.fill(_car_lanes(gmns, uses, link_ids, directed, notes), "lanes")
    one_lane = links.numbers(links.find("capacity"), blank=np.nan, above=0)
    capacity *= defaults.fill(one_lane, "lane_capacity")

    link, against = both_directions(np.ones(len(links), dtype=bool), ~directed)
    arcs = RoadArcs(
        link=link,
        tail=np.where(against, end[link], start[link]),
        head=np.where(against, start[link], end[link]),
        hours=(places.length_km / speed_kph)[link],
        capacity=capacity[link],
        alpha=_delay_parameter(gmns, classes, "alpha", ALPHA, notes)[link],
        beta=_delay_parameter(gmns, classes, "beta", BETA, notes)[link],
        toll=links.numbers(links.find("toll"), blank=0.0, at_least=0)[link],
        distance=places.length_km[link],
    )
    pairs = [
        (first, second)
        for first, second in coinciding(places.lines, start, end, _SAME_LINE_M)
        if math.isclose(places.length_km[first], places.length_km[second], rel_tol=_SAME_LENGTH)
    ]
    twin = opposite_twins(pairs, start, end, directed & (kinds != CONNECTOR))
    note_twins(twin, links.name, notes)
    ends_only = _behind_connectors(is_zone, start, end, kinds)
    if passable := list(node_ids[_is_centroid(nodes) & ~ends_only]):
        problem = f"routes may pass through {counted(len(passable), 'centroid')}"
        why = "not all their links have the `facility_type` connector"
        notes.warn(nodes.name, f"{problem} ({listing(passable, 4)}): {why}")
    row_of = {name: row for row, name in enumerate(link_ids)}
    former_ids = {copy: [row_of[kept]] for copy, kept in copies.items()}
    table = link_table(
        link_ids, classes, kinds, places.length_km, speed_kph, links.attributes(_READ)
    )
    junctions = Nodes(node_ids, places.points, ends_only)
    every_id, every_line = every_link.texts("link_id"), np.full(len(every_link), None, dtype=object)
    every_line[~selection.kept] = places.unused_lines
    return Network(
        settings.file.name,
        junctions,
        table,
        places.lines,
        places.crs,
        arcs,
        twin,
        zones,
        former_ids,
        left_out=selection.left_out(every_id, every_line, notes),
        closed_lines=dict(zip(every_id[~selection.kept], places.unused_lines, strict=True)),
    )


def _classes(links: Table) -> Items:
    return links.texts(links.find("facility_type", "link_type_name", "link_type"))


def _labels(links: Table) -> Items:
    """Return each link's `kind` and class as one text, in lower case."""
    return as_ids(map(str.lower, links.texts(links.find("kind")) + " " + _classes(links)))


def _open_to_cars(gmns: Gmns, uses: Uses, settings: NetworkSettings, notes: Notes) -> Selection:
    links, nodes = gmns.links, gmns.nodes
    rows = [
        {"highway": name, "allowed_uses": text}
        for name, text in zip(_classes(links), links.texts(links.find("allowed_uses")), strict=True)
    ]
    selection = rules.select(rows, Source(links.name, "link", uses=uses), settings, notes)
    for column in ("lanes", "capacity"):
        is_zero = links.numbers(links.find(column), blank=np.nan, at_least=0) == 0
        selection.leave_out(is_zero, rules.CLOSED, f"{column}=0")
    start, end = (links.texts(links.require(column)) for column in _ENDS)
    is_connector = rules.names_a_zone(_labels(links))
    is_road = selection.kept & ~is_connector
    is_zone = _is_centroid(nodes) | (nodes.texts(nodes.find("zone_id")) != "")
    junctions = {*start[is_road], *end[is_road]} - {*nodes.texts(nodes.require("node_id"))[is_zone]}
    joins_roads = np.array(
        [{*ends} <= junctions for ends in zip(start, end, strict=True)], dtype=bool
    )
    selection.leave_out(is_connector & joins_roads, rules.CONNECTOR_SHORTCUT, _classes(links))
    if not selection.kept.any():
        raise selection.nothing_left()
    return selection


def _car_lanes(gmns: Gmns, uses: Uses, link_ids: Items, directed: Flags, notes: Notes) -> Floats:
    """Return each link's lanes, less those that `lane.csv` reserves for buses or the like."""
    lanes, table = gmns.links.numbers(gmns.links.find("lanes"), blank=np.nan, above=0), gmns.lanes
    if table is None or not (table.find("link_id") and table.find("allowed_uses")):
        return lanes
    link = pd.Index(link_ids, dtype=object).get_indexer(table.texts("link_id"))
    link, texts = link[link >= 0], table.texts("allowed_uses")[link >= 0]
    reserved = sum_by(link, np.array([uses.is_reserved(text) for text in texts], float), len(lanes))
    is_open = np.array([uses.admits_cars(text) is not False for text in texts], float)
    # Where the table lists the other lanes too, `lanes` may or may not count the reserved ones.
    listed = sum_by(link, is_open, len(lanes))
    left = np.where(listed > 0, np.fmin(lanes, np.fmax(listed, lanes - reserved)), lanes - reserved)
    is_fewer = directed & (reserved > 0) & (left > 0) & (left != lanes)
    if is_fewer.any():
        finding = f"{counted(is_fewer.sum(), 'link')} with reserved lanes"
        notes.assume(table.name, f"{finding}, which add no capacity")
    return np.where(is_fewer, left, lanes)


def _without_copies(links: Table, notes: Notes) -> tuple[Table, dict[str, str]]:
    """Drop undirected links that repeat another backwards. Also return the id kept for each."""
    ids = links.ids(links.require("link_id"), unique=True)
    start, end = (links.texts(links.require(column)) for column in _ENDS)
    described = [
        links.texts(links.find(name))
        for name in ("length", "free_speed", "lanes", "capacity", "facility_type")
    ]
    curves = shapely.normalize(_wkt_lines(links))
    waiting: dict[tuple[object, ...], str] = {}
    copies = {}
    for row in np.flatnonzero(~_directed(links, Notes()) & (start != end)):
        same = (curves[row], *(column[row] for column in described))
        if kept := waiting.pop((end[row], start[row], *same), None):
            copies[ids[row]] = kept
        else:
            waiting[(start[row], end[row], *same)] = ids[row]
    if copies:
        finding = f"{counted(len(copies), 'undirected link')} repeated another backwards"
        notes.repair(links.name, f"{finding}, and each road counts once: {listing(copies, 5)}")
    return links.rows(np.array([name not in copies for name in ids])), copies


def _directed(links: Table, notes: Notes) -> Flags:
    column = links.find("directed")
    if blank := int((links.texts(column) == "").sum()):
        notes.assume(links.name, f"`directed` is blank on {counted(blank, 'link')}; taken as true")
    return links.flags(column, blank=True) if column else np.ones(len(links), dtype=bool)


def _kinds(links: Table, at_zone: Flags, notes: Notes) -> Items:
    kinds, labels = np.full(len(links), SECTION, dtype=object), _labels(links)
    # Away from any zone, a "freeway connector" is a ramp.
    may_connect = at_zone | rules.names_a_zone(labels) | rules.says_only_connector(labels)
    for kind, possible in ((TUNNEL, True), (BRIDGE, True), (CONNECTOR, may_connect)):
        kinds[np.array([kind in text for text in labels]) & possible] = kind
        kinds[tags.marked(links.texts(links.find(kind)), kind, links.name, notes)] = kind
    kinds[[FERRY in text.split() for text in labels]] = FERRY
    rules.note_connectors(int((kinds == CONNECTOR).sum()), links.name, notes)
    rules.note_ferries(int((kinds == FERRY).sum()), links.name, notes)
    return kinds


def _speeds_kph(gmns: Gmns, settings: NetworkSettings, notes: Notes) -> Floats:
    links = gmns.links
    speeds = links.numbers(links.find("free_speed"), blank=np.nan, at_least=0)
    if np.isnan(speeds).all():
        return speeds
    unit = _unit(gmns, "speed", settings.speed_unit, "km/h")
    if unit is None:
        finding = "nothing gives the unit of its speeds"
        message = f"{finding}; set `speed_unit` under `network`, such as km/h or mph"
        raise refuse(links.name, message)
    if zero := int((speeds == 0).sum()):
        notes.repair(links.name, f"free_speed is 0 on {counted(zero, 'link')}, and read as blank")
    return np.where(speeds > 0, speeds * units.factor(unit, "km/h"), np.nan)


def _delay_parameter(gmns: Gmns, classes: Items, name: str, usual: float, notes: Notes) -> Floats:
    """Return alpha or beta: the link's own, its type's, the `default` type's, or the usual."""
    links, types = gmns.links, gmns.link_types
    stated = links.numbers(links.find(f"vdf_{name}", f"bpr_{name}", name), blank=np.nan, at_least=0)
    by_type: dict[str, float] = {}
    if types is not None and types.find(name):
        values = types.numbers(name, blank=usual, at_least=0)
        by_type = dict(zip(types.ids(types.require("link_type"), unique=True), values, strict=True))
        usual = by_type.get("default", usual)
        if unlisted := sorted(set(classes[np.isnan(stated)]) - set(by_type)):
            message = f"does not list {listing(unlisted)}; {name} taken as {usual:g}"
            notes.assume(types.name, message)
    return np.where(np.isnan(stated), [by_type.get(kind, usual) for kind in classes], stated)


def _is_centroid(nodes: Table) -> Flags:
    kinds = nodes.texts(nodes.find("node_type"))
    return np.array(["centroid" in kind.lower() for kind in kinds], dtype=bool)


def _zones(nodes: Table, node_ids: Items, points: Floats, notes: Notes) -> dict[str, int]:
    """Return each zone's node: its only one, its centroid, its namesake, or the most central."""
    members = defaultdict(list)
    for node, zone in enumerate(nodes.texts(nodes.find("zone_id"))):
        if zone:
            members[zone].append(node)
    is_centroid, zones, by_name, by_place = _is_centroid(nodes), {}, 0, 0
    for zone, zone_nodes in members.items():
        marked = [node for node in zone_nodes if is_centroid[node]] or zone_nodes
        namesake = [node for node in marked if node_ids[node] == zone]
        away = np.hypot(*(points[marked] - points[marked].mean(axis=0)).T)
        zones[zone] = namesake[0] if namesake else marked[int(np.argmin(away))]
        by_name += len(marked) > 1 and bool(namesake)
        by_place += len(marked) > 1 and not namesake
    for count, which in (by_name, "the node of the zone's own id"), (by_place, "the most central"):
        if count:
            finding = f"{counted(count, 'zone')} with several nodes"
            notes.assume(nodes.name, f"{finding}; trips use {which}")
    return zones


def _behind_connectors(is_zone: Flags, start: Integers, end: Integers, kinds: Items) -> Flags:
    """Return the zones' nodes that only connectors reach: no route may cut through them."""
    is_off = rules.off_the_roads(len(is_zone), start, end, kinds != CONNECTOR)
    return is_off & is_zone if is_zone.any() else is_off  # with no zones, any node is one


@dataclass(frozen=True, eq=False)
class Geometry:
    """Nodes' points and links' lines, in `crs` if there is one."""

    points: Floats
    lines: Items
    crs: CRS | None
    length_km: Floats
    unused_lines: Items
    """Of the links that are left out."""


def _geometry(
    gmns: Gmns,
    tail: Integers,
    head: Integers,
    unused: Table,
    settings: NetworkSettings,
    notes: Notes,
) -> Geometry:
    nodes, links = gmns.nodes, gmns.links
    is_road = np.array([not re.search("connector|centroid|ferry", text) for text in _labels(links)])
    points = np.column_stack(
        [nodes.numbers(nodes.require(axis)) for axis in ("x_coord", "y_coord")]
    )
    curves = _curves(gmns)
    has_curve = ~shapely.is_missing(curves)
    lines = np.where(has_curve, curves, straight_lines(points, tail, head))
    stated = links.numbers(links.find("length"), blank=np.nan, at_least=0)
    source = _source_crs(gmns, lines, stated, settings, notes)
    unused_lines = _sketched(unused, nodes, points)
    link_ids = links.texts(links.require("link_id"))
    crs, drawn_m = None, np.full(len(links), np.nan)
    if source is not None:
        used = np.union1d(tail, head)
        names = np.append("node " + nodes.texts("node_id")[used], "link " + link_ids[has_curve])
        shapes = np.append(shapely.points(points[used]), curves[has_curve])
        crs = checked_metric_crs(names, shapes, source, nodes.name, notes)
        unused_lines = coordinates.reproject(unused_lines, source, crs)
        points = coordinates.reproject_points(points, source, crs)
        lines = coordinates.reproject(lines, source, crs)
        drawn_m = coordinates.lengths_m(lines, crs)

    length_km, blank = drawn_m / 1000, np.isnan(stated)
    if not blank.all():
        unit = _unit(gmns, "long_length", settings.length_unit, "km")
        if unit is None:
            likely = likely_unit(stated, drawn_m)
            hint = f"; they look like {likely}" if likely else ""
            finding = "nothing gives the unit of its lengths"
            raise refuse(links.name, f"{finding}; set `length_unit` under `network`{hint}")
        if settings.check_lengths is not False:
            drawn = Measured(link_ids, lines, crs, drawn_m, is_road)
            check_lengths(stated, unit, drawn, links.name, notes, curves=bool(has_curve.all()))
        length_km = np.where(blank, length_km, stated * units.factor(unit, "km"))
    if blank.any():
        if crs is None:
            links.reject(blank, links.require("length"), "expected a length, as there is no `crs`")
        notes.assume(links.name, f"no length on {counted(blank.sum(), 'link')}; taken as drawn")
    return Geometry(points, lines, crs, length_km, unused_lines)


def _sketched(links: Table, nodes: Table, points: Floats) -> Items:
    """Return lines for links that are only drawn, and so may have faults: None for those."""
    known = pd.Index(nodes.texts("node_id"), dtype=object)
    ends = (known.get_indexer(links.texts(links.require(column))) for column in _ENDS)
    straight = straight_lines(np.vstack([points, [np.nan, np.nan]]), *ends)
    curves = shapely.force_2d(
        shapely.from_wkt(links.texts(links.find("geometry")), on_invalid="ignore")
    )
    return np.where(shapely.get_dimensions(curves) == 1, curves, straight)


def _unit(gmns: Gmns, field: str, stated: str | None, like: str) -> str | None:
    """Return the study's unit for a quantity, or else the one in the network's config table."""
    unit = stated or gmns.config.get(field)
    if not unit:
        return None
    try:
        units.factor(unit, like)
    except ValueError:
        raise refuse("config.csv", f"{field} is '{unit}'; expected a unit such as {like}") from None
    return unit


def _source_crs(
    gmns: Gmns, lines: Items, stated: Floats, settings: NetworkSettings, notes: Notes
) -> CRS | None:
    name, bounds = gmns.nodes.name, coordinates.bounds_of(lines)
    written = gmns.config.get("crs") if settings.crs is None else None
    file_crs = coordinates.parse_crs(written, "config.csv") if written else None
    if file_crs is None and settings.crs is None:
        # The small numbers of a sketch also look like degrees, but then no unit fits the lengths.
        could_be_degrees = coordinates.looks_geographic(bounds) and (
            np.isnan(stated).all()
            or likely_unit(stated, coordinates.lengths_m(lines, coordinates.LONGITUDE_LATITUDE))
        )
        if not could_be_degrees:
            notes.assume(name, "has no `crs`, so its coordinates serve only for drawing")
            return None
    return coordinates.settle_crs(file_crs, settings.crs, bounds, name, notes)


def _curves(gmns: Gmns) -> Items:
    """Return each link's own line or that of its `geometry_id`, or None."""
    links, shapes = gmns.links, gmns.geometry
    curves = _wkt_lines(links)
    if shapes is not None and (column := links.find("geometry_id")):
        refers = shapely.is_missing(curves) & (links.texts(column) != "")
        known = shapes.ids(shapes.require("geometry_id"), unique=True)
        rows = links.rows(refers).positions(column, known, f"a geometry_id in {shapes.name}")
        curves[refers] = _wkt_lines(shapes)[rows]
    return curves


def _wkt_lines(table: Table) -> Items:
    """Return the lines in a table's `geometry` column, with None for a blank."""
    texts = table.texts(table.find("geometry"))
    lines: Items = shapely.force_2d(shapely.from_wkt(texts, on_invalid="ignore"))
    several = shapely.get_type_id(lines) == shapely.GeometryType.MULTILINESTRING
    lines[several] = shapely.line_merge(lines[several])
    is_line = shapely.get_type_id(lines) == shapely.GeometryType.LINESTRING
    message = "expected one LINESTRING, as well-known text"
    table.reject((texts != "") & ~is_line, "geometry", message)
    lines[shapely.is_empty(lines)] = None
    return lines
