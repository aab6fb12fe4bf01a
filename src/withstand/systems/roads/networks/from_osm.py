"""A network from an OpenStreetMap extract."""

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import shapely

from withstand.core import coordinates
from withstand.core.arrays import Floats, Items
from withstand.core.coordinates import LONGITUDE_LATITUDE
from withstand.core.errors import refuse
from withstand.core.ids import as_ids
from withstand.core.notes import Notes, counted
from withstand.formats.osm import Extract, Point, Way, read_buildings, read_extract
from withstand.systems.roads.network import Network, Nodes
from withstand.systems.roads.networks.drawn import (
    Drawing,
    assemble,
    marks_junctions,
    metric_crs_of,
    read_attributes,
    tag_table,
)
from withstand.systems.roads.networks.geometry_checks import note_loose_ferries, note_near_misses
from withstand.systems.roads.networks.rules import Source, select
from withstand.systems.roads.networks.settings import NetworkSettings
from withstand.systems.roads.networks.topology import ends_of


def from_osm(settings: NetworkSettings, notes: Notes) -> Network:
    name, extract = settings.file.name, read_extract(settings.file, notes)
    ways, way_ids = extract.ways, as_ids(way.id for way in extract.ways)
    source = Source(name, "way", is_extract=True, needs_class=True, implies_one_way=True)
    selection = select([way.tags for way in ways], source, settings, notes)
    is_drawn = marks_junctions(selection)
    is_deleted = np.array([way.is_deleted for way in ways], dtype=bool)
    selection.leave_out(is_deleted, "deleted in the file", selection.road_class)
    roads = list(itertools.compress(ways, selection.kept))
    uses = Counter(node for way in itertools.compress(ways, is_drawn) for node in way.nodes)
    pieces = [(row, run) for row in np.flatnonzero(is_drawn) for run in _pieces(ways[row], uses)]
    rows = np.array([row for row, _ in pieces], dtype=np.int64)
    is_open = selection.kept[rows]
    if roads and not any(any(way.points) for way in roads):
        cure = "download them too, as Overpass does with `out geom` or `(._;>;)`"
        raise refuse(name, f"has {counted(len(roads), 'road')} but none of their nodes; {cure}")
    if not is_open.any():
        raise selection.nothing_left()
    if clipped := sum(None in way.points for way in roads):
        finding = f"{counted(clipped, 'way')} cut short where the extract lacks their nodes"
        notes.repair(name, finding)

    lines = _lines([ways[row].points[run] for row, run in pieces])
    crs = metric_crs_of(
        way_ids[rows], lines, selection.road_class[rows], LONGITUDE_LATITUDE, name, notes
    )
    lines = coordinates.reproject(lines, LONGITUDE_LATITUDE, crs)
    ends = [ways[row].nodes[run][end] for end in (0, -1) for row, run in pieces]
    ids, first, node = np.unique(ends, return_index=True, return_inverse=True)
    nodes = Nodes(as_ids(ids), ends_of(lines)[first], np.zeros(len(ids), dtype=bool))
    start, end = np.split(node, 2)
    drawing = Drawing(lines, crs, rows, coordinates.lengths_m(lines, crs), start, end, nodes)
    others = tag_table([way.tags for way in roads])
    attributes = read_attributes(selection, way_ids, "km/h", others, notes)

    def buildings() -> Floats:
        return coordinates.reproject_points(read_buildings(settings.file), LONGITUDE_LATITUDE, crs)

    unused = [[] if kept else way.points for way, kept in zip(ways, selection.kept, strict=True)]
    unused_lines = coordinates.reproject(_lines(unused), LONGITUDE_LATITUDE, crs)
    network = replace(
        assemble(drawing, attributes, is_open, settings, 0.0, notes),
        buildings=buildings,
        left_out=selection.left_out(way_ids, unused_lines, notes),
        fords=coordinates.reproject_points(_places(roads, extract.fords), LONGITUDE_LATITUDE, crs),
    )
    _note_unread(extract, roads, name, notes)
    note_near_misses(network, "if they should be, give them a shared node", notes)
    note_loose_ferries(network, notes)
    return network


def _pieces(way: Way, uses: Counter[int]) -> Iterator[slice]:
    """Yield the runs of a way's nodes between junctions, skipping nodes that have no place."""
    for has_place, group in itertools.groupby(range(len(way.nodes)), lambda i: bool(way.points[i])):
        run = list(group)
        if has_place:
            stops = [run[0], *(i for i in run[1:-1] if uses[way.nodes[i]] > 1), run[-1]]
            for start, end in itertools.pairwise(stops):
                if len(set(way.nodes[start : end + 1])) > 1:
                    yield slice(start, end + 1)


def _lines(runs: Sequence[Sequence[Point | None]]) -> Items:
    """Return a line through the known points of each run, or None if it has fewer than two."""
    known = [points if len(points := [*filter(None, run)]) > 1 else [] for run in runs]
    lines = np.full(len(runs), None, dtype=object)
    if points := [*itertools.chain.from_iterable(known)]:
        indices = np.repeat(np.arange(len(runs)), [len(run) for run in known])
        shapely.linestrings(points, indices=indices, out=lines)
    return lines


def _places(roads: Sequence[Way], nodes: set[int]) -> Floats:
    """Return the longitude and latitude of those of the nodes that are on the roads."""
    places = {
        node: point
        for way in roads
        if not nodes.isdisjoint(way.nodes)
        for node, point in zip(way.nodes, way.points, strict=True)
        if point and node in nodes
    }
    return np.array(list(places.values()), dtype=np.float64).reshape(-1, 2)


def _note_unread(extract: Extract, roads: Sequence[Way], name: str, notes: Notes) -> None:
    turns = counted(extract.turn_restrictions, "turn restriction")
    barriers = counted(len(_places(roads, extract.barriers)), "barrier")
    finding = f"the file has {turns}, and {barriers} on its roads"
    notes.assume(name, f"turn restrictions and barriers are not read: {finding}")
