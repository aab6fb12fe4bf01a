"""OpenStreetMap extracts (.pbf and .osm): their roads, buildings, and places with certain tags."""

import bz2
import gzip
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from xml.parsers import expat

import numpy as np
import shapely

from withstand.core.arrays import Floats, Items
from withstand.core.errors import refuse
from withstand.core.lazy import lazy_imports
from withstand.core.notes import Notes, counted

with lazy_imports():
    import osmium

SUFFIXES = (".pbf", ".osm", ".osm.gz", ".osm.bz2")
_CHUNK_BYTES = 1 << 20
_FIRST_UNNAMED = -(10**12)
"""Nodes without an id count down from here, clear of those that an editor adds."""
_PARSER_ERRORS = (RuntimeError, ValueError, OSError, EOFError, expat.ExpatError)

Point = tuple[float, float]


@dataclass(frozen=True)
class Way:
    """A road or a ferry route. `points` is None at a node that the extract lacks."""

    id: int
    tags: dict[str, str]
    nodes: list[int]
    points: list[Point | None]
    version: int
    is_deleted: bool


@dataclass(frozen=True)
class Extract:
    """The ways in the order of their ids, and the nodes and relations that bear on driving."""

    ways: list[Way]
    fords: set[int]
    barriers: set[int]
    turn_restrictions: int


def read_extract(path: Path, notes: Notes) -> Extract:
    with refusing_damage(path):
        listed = [
            _way_of(way)
            for way in _located_ways(path, "highway", "route")
            if "highway" in way.tags or way.tags["route"] == "ferry"
        ]
        by_id = {way.id: way for way in sorted(listed, key=lambda way: (way.id, way.version))}
        if repeated := len(listed) - len(by_id):
            notes.repair(path.name, f"lists {counted(repeated, 'way')} again; the latest is read")
        if any(None in way.points for way in by_id.values()):
            _locate_remaining_nodes(path, by_id)
        deleted = _deleted_in_editor(path, notes)
        ways = [
            replace(way, is_deleted=True) if way.id in deleted else way for way in by_id.values()
        ]
        fords: set[int] = set()
        barriers: set[int] = set()
        restrictions = 0
        for node in with_keys(path, osmium.osm.NODE, "ford", "barrier"):
            for key, nodes in (("ford", fords), ("barrier", barriers)):
                if node.tags.get(key, "no") != "no":
                    nodes.add(node.id)
        for relation in with_keys(path, osmium.osm.RELATION, "type"):
            restrictions += relation.tags["type"].startswith("restriction")
    return Extract(ways, fords, barriers, restrictions)


def _way_of(way: Any) -> Way:
    nodes = [node.ref for node in way.nodes]
    return Way(way.id, dict(way.tags), nodes, points_of(way), way.version, way.deleted)


def read_buildings(path: Path, without: Collection[str] = ()) -> Floats:
    """Return the longitude and latitude of one corner of each building, but for some types."""
    left_out = {"no", *without}
    with refusing_damage(path):
        corners = [
            (way.nodes[0].lon, way.nodes[0].lat)
            for way in _located_ways(path, "building")
            if len(way.nodes)
            and way.nodes[0].location.valid()
            and way.tags["building"] not in left_out
        ]
    return np.array(corners, dtype=np.float64).reshape(-1, 2)


def points_of(way: Any) -> list[Point | None]:
    return [(node.lon, node.lat) if node.location.valid() else None for node in way.nodes]


def _locate_remaining_nodes(path: Path, ways: dict[int, Way]) -> None:
    """Fill in the coordinates that osmium's index lacks.

    It skips the negative ids of nodes that an editor has added. Overpass's `out geom` writes the
    places on the ways instead of on nodes, and may omit the nodes' ids.
    """
    if any(node < 0 for way in ways.values() for node in way.nodes):
        nodes: Iterable[Any] = osmium.FileProcessor(path, osmium.osm.NODE)
        drawn = {n.id: (n.lon, n.lat) for n in nodes if n.id < 0 and n.location.valid()}
        for way in ways.values():
            way.points[:] = map(drawn.get, way.nodes, way.points)
    unnamed: dict[Point | None, int] = {}
    for written in with_keys(path, osmium.osm.WAY, "highway", "route"):
        if written.id in ways and None in (way := ways[written.id]).points:
            if len(points := points_of(written)) == len(way.points):
                way.points[:] = (old or new for old, new in zip(way.points, points, strict=True))
            for index, (node, point) in enumerate(zip(way.nodes, way.points, strict=True)):
                way.nodes[index] = node or unnamed.setdefault(point, _FIRST_UNNAMED - len(unnamed))


def _deleted_in_editor(path: Path, notes: Notes) -> set[int]:
    """Return the ways that JOSM marks with `action='delete'`, which osmium does not read.

    Also warn of a `remark`, which is how Overpass says that it stopped before the end.
    """
    deleted: set[int] = set()
    if path.suffix.lower() == ".pbf" or not _mentions(path, b"delete", b"<remark"):
        return deleted

    def start(name: str, attributes: dict[str, str]) -> None:
        if name == "way" and attributes.get("action") == "delete":
            deleted.add(int(attributes.get("id", "0")))
        elif name == "remark":
            notes.warn(path.name, "has a <remark> from Overpass; the download may be incomplete")

    parser = expat.ParserCreate()  # osmium has already refused any declaration of entities
    parser.StartElementHandler = start
    for chunk in _chunks(path):
        parser.Parse(chunk)
    return deleted


def _mentions(path: Path, *words: bytes) -> bool:
    text = b""
    for chunk in _chunks(path):
        text = text[-16:] + chunk
        if any(word in text for word in words) or b"\0" in text:  # in UTF-16, look closer
            return True
    return False


def _chunks(path: Path) -> Iterator[bytes]:
    opener: Any = {".gz": gzip.open, ".bz2": bz2.open}.get(path.suffix.lower(), open)
    with opener(path, "rb") as file:
        yield from iter(lambda: file.read(_CHUNK_BYTES), b"")


def with_keys(path: Path, entity: Any, *keys: str) -> Any:
    return osmium.FileProcessor(path, entity).with_filter(osmium.filter.KeyFilter(*keys))


def _located_ways(path: Path, *keys: str) -> Iterator[Any]:
    yield from with_keys(path, osmium.osm.WAY, *keys).with_filter(node_locations(path))


def node_locations(path: Path) -> Any:
    """Return a filter that places ways. Nodes are read first, as some exports list them last."""
    locations = osmium.NodeLocationsForWays(osmium.index.create_map("flex_mem"))
    locations.ignore_errors()
    with osmium.io.Reader(path, osmium.osm.NODE) as nodes:
        osmium.apply(nodes, locations)
    return locations


@contextmanager
def refusing_damage(path: Path) -> Iterator[None]:
    try:
        yield
    except (*_PARSER_ERRORS, osmium.InvalidLocationError) as error:
        reason = str(error).replace(str(path), path.name)
        raise refuse(path.name, f"cannot be read as OpenStreetMap data: {reason}") from None


@dataclass(frozen=True, eq=False)
class Tagged:
    """The features that match, in longitude and latitude. An id is like `way-17`."""

    ids: list[str]
    names: list[str]
    shapes: Items
    """A line for a road, and a point for anything else."""
    values: Mapping[str, Counter[str]]
    """For each key that was asked for, all the values that it has in the file."""


def read_tagged(path: Path, tags: Mapping[str, Sequence[str]], notes: Notes) -> Tagged:
    """Return what has, for each key, one of the values. `a;b` has both a and b."""
    values = {key: Counter[str]() for key in tags}
    names, points, roads = dict[str, str](), dict[str, list[Point | None]](), set[str]()

    def take(feature: Any, name: str) -> bool:
        has = {key: {*map(str.strip, feature.tags.get(key, "").split(";"))} - {""} for key in tags}
        for key in tags:
            values[key].update(has[key])
        if matches := all(has[key].intersection(wanted) for key, wanted in tags.items()):
            names[name], points[name] = feature.tags.get("name", ""), []
        return matches

    with refusing_damage(path):
        for node in with_keys(path, osmium.osm.NODE, *tags):
            if take(node, name := f"node-{node.id}") and node.location.valid():
                points[name] = [(node.lon, node.lat)]
        parts_of: dict[int, list[str]] = {}
        for way in with_keys(path, osmium.osm.WAY, *tags):
            if take(way, name := f"way-{way.id}"):
                parts_of[way.id] = [name]
                roads |= {name} if "highway" in way.tags else set()
        for relation in with_keys(path, osmium.osm.RELATION, *tags):
            if take(relation, name := f"relation-{relation.id}"):
                for member in (member for member in relation.members if member.type == "w"):
                    parts_of.setdefault(member.ref, []).append(name)
        if parts_of:
            ways: Any = osmium.FileProcessor(path, osmium.osm.WAY)
            if min(parts_of) > 0:  # the filter takes none of the ids that an editor gives
                ways = ways.with_filter(osmium.filter.IdFilter(parts_of))
            for way in ways.with_filter(node_locations(path)):
                for name in parts_of.get(way.id, ()):
                    points[name] += points_of(way)

    placed = {name: known for name in names if (known := [*filter(None, points[name])])}
    if lost := len(names) - len(placed):
        notes.warn(path.name, f"left out {counted(lost, 'tagged feature')} whose nodes it lacks")
    shapes = [
        shapely.linestrings(known)
        if name in roads and len(known) > 1
        else shapely.multipoints(known).convex_hull.centroid
        for name, known in placed.items()
    ]
    return Tagged([*placed], [names[name] for name in placed], np.array(shapes, object), values)
