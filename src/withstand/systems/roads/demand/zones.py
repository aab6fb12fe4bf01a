"""Zones, the nodes where their trips start and end, and the origin-destination matrix."""

from dataclasses import dataclass

import numpy as np
import shapely

from withstand.core import coordinates
from withstand.core.arrays import Floats, Integers, Items
from withstand.core.errors import listing, refuse
from withstand.core.ids import as_ids
from withstand.core.notes import Notes
from withstand.core.snapshots import NEEDS_IDS, is_snapshot
from withstand.formats.limits import MOST_MATRIX_ZONES
from withstand.formats.tabular.tables import Table
from withstand.formats.vector.layers import (
    POINTS,
    POLYGONS,
    X_NAMES,
    Layer,
    points_of,
    read_table_or_layer,
)
from withstand.systems.roads.demand.access import FAR_M, Access, at_nearest_points, with_connectors
from withstand.systems.roads.demand.settings import ZoneFile
from withstand.systems.roads.network import Network

_SURE_ID_NAMES = ("zone_id", "zone", "taz")
_ID_NAMES = (*_SURE_ID_NAMES, "id", "name")
_NEARLY_ALL = 0.9


@dataclass(frozen=True, eq=False)
class Zones:
    """Zones in their file's order, each with its node."""

    ids: Items
    access: Access
    described: str
    """What a name must be to be one of them, for messages."""
    table: Table | None = None

    @property
    def node(self) -> Integers:
        return self.access.node


def network_zones(network: Network) -> Zones:
    """Return the zones that the network defines, or else its nodes."""
    if network.zones:
        nodes = np.array(list(network.zones.values()))
        return Zones(as_ids(network.zones), Access(nodes), f"a zone of {network.name}")
    return node_zones(network)


def node_zones(network: Network) -> Zones:
    ids = network.nodes.ids
    described = f"a node of {network.name}, as no `zones` are given"
    return Zones(ids, Access(np.arange(len(ids))), described)


def zones_or_nodes(named: set[str], network: Network, place: str, notes: Notes) -> Zones:
    """Return the network's zones, or its nodes if that is evidently what the trips name.

    A GMNS `zone_id` may be the area that a node lies in, while trips go by the centroids' node ids.
    """
    zones, ids = network.zones, network.nodes.ids
    at_namesake = [ids[zones[name]] == name for name in named if name in zones]
    others = sorted(named - zones.keys())
    if not (others and at_namesake and named <= set(ids) and np.mean(at_namesake) >= _NEARLY_ALL):
        return network_zones(network)
    problem = f"names nodes of {network.name} that are not among its zones ({listing(others, 4)})"
    notes.warn(place, f"{problem}, so all its origins and destinations are read as nodes")
    return node_zones(network)


def read_zones(
    file: ZoneFile, network: Network, notes: Notes, *, named_by_trips: bool = False
) -> tuple[Zones, Network]:
    """Return the zones, and the network with the nodes and connectors that they need."""
    path, headings = file.file, (*_ID_NAMES, "node", "node_id", *X_NAMES, "population")
    content = read_table_or_layer(file, file.sheet, headings, notes)
    table, layer = (content, None) if isinstance(content, Table) else (content.table, content)
    if layer is not None:
        layer.require(POINTS, POLYGONS)
    if not len(table):
        raise refuse(path.name, "has no zones")
    ids = _zone_ids(table, file.id, notes)
    if ids is None:
        if named_by_trips and is_snapshot(path):
            raise refuse(table.name, f"has no ids for the trips to name, so {NEEDS_IDS}")
        ids = as_ids(range(1, len(table) + 1))
    node_column = table.find("node", "node_id")
    if layer is not None and node_column:
        notes.warn(path.name, f"its zones are placed by their shapes, not by '{node_column}'")
        node_column = None
    if node_column and file.connectors is None:
        node = table.positions(node_column, network.nodes.ids, f"a node of {network.name}")
        access = Access(node)
    else:
        if layer is None and table.find(*X_NAMES) is None:
            message = "does not place its zones; expected a column 'node', or 'x' and 'y'"
            raise refuse(table.name, message)
        layer = layer or points_of(table, file.crs, notes)
        for row in np.flatnonzero(shapely.is_missing(layer.geometry))[:1]:
            raise refuse(table.place(row), "has no geometry; expected a point or a polygon")
        shapes = shapes_near(layer, network)
        if file.connectors is None:
            access, network = at_nearest_points(ids, shapes, network, path.name, notes)
        else:
            points = shapely.get_coordinates(shapely.centroid(shapes))
            access, network = with_connectors(network, ids, points, file.connectors, notes)
    return Zones(ids, access, f"a zone of {path.name}", table), network


def _zone_ids(table: Table, named: str | None, notes: Notes) -> Items | None:
    """Return their ids, or None if they are to be numbered."""
    if named is not None:
        return table.ids(table.require(named), unique=True)
    column = table.find(*_ID_NAMES, "node", "node_id")
    if column is None:
        notes.assume(table.name, "has no column of names, so its zones count from 1")
        return None
    if column not in _SURE_ID_NAMES and len(set(table.texts(column)) - {""}) < len(table):
        finding = f"its column '{column}' has blanks or repeats, so its zones count from 1"
        notes.warn(table.name, f"{finding}; name a better column with `id`")
        return None
    notes.assume(table.name, f"zones are named by the column '{column}'")
    return table.ids(column, unique=True)


def shapes_near(layer: Layer, network: Network) -> Items:
    """Return a layer's shapes in the network's coordinates, which must be able to hold them."""
    shapes = layer.geometry_in(network.crs, coordinates.grown(network.extent, FAR_M))
    for row in np.flatnonzero(~np.isfinite(shapely.bounds(shapes)).all(axis=1))[:1]:
        where = coordinates.describe(layer.geometry[row].bounds)
        raise refuse(layer.table.place(row), f"lies at {where}; expected a place near the network")
    return shapes


_MERGED_SHARE = 0.05
"""Of the trips between zones. Losing more to zones that were moved together is a warning."""


@dataclass(frozen=True, eq=False)
class Trips:
    """A list of trips, whose ends are positions among `zones`. A pair may come more than once."""

    zones: Zones
    origin: Integers
    destination: Integers
    count: Floats

    @classmethod
    def of_matrix(cls, zones: Zones, rows: Integers, columns: Integers, matrix: Floats) -> "Trips":
        row, column = np.nonzero(matrix)
        return cls(zones, rows[row], columns[column], matrix[row, column])


@dataclass(frozen=True, eq=False)
class Demand:
    """`trips[i, j]` go from node `origins[i]` to node `destinations[j]`."""

    name: str
    origins: Integers
    destinations: Integers
    trips: Floats
    zone_at: dict[int, str]
    zones: Zones


def between_nodes(trips: Trips, factor: float, network: Network, name: str, notes: Notes) -> Demand:
    """Add up the trips by their nodes, without those that never reach the network."""
    count = trips.count * factor
    start, end = trips.zones.node[trips.origin], trips.zones.node[trips.destination]
    within_zone = trips.origin == trips.destination
    if amount := count[within_zone].sum():
        notes.repair(name, f"{_left_out(amount, count.sum())} within one zone")
    merged = (start == end) & ~within_zone & (count > 0)
    if amount := count[merged].sum():
        zones = np.union1d(trips.origin[merged], trips.destination[merged])
        text = f"{_left_out(amount, count.sum())} between zones that share a node"
        text += f" ({listing(trips.zones.ids[zones], 4)})"
        places = network.nodes.points[np.unique(start[merged])]
        pins = network.pins_at(places)
        share, were_moved = amount / count[~within_zone].sum(), trips.zones.access.given is not None
        if were_moved and share > 0.5:
            notes.withhold("trips_without_route", name, text, pins=pins)
        else:
            note = notes.warn if were_moved and share > _MERGED_SHARE else notes.repair
            note(name, text, pins=pins)
    kept = (start != end) & (count > 0)
    if not kept.any() and factor > 0:
        why = ": those that it names join the roads at the same point" if merged.any() else ""
        raise refuse(name, f"has no trips between different zones{why}")
    origins, row = np.unique(start[kept], return_inverse=True)
    destinations, column = np.unique(end[kept], return_inverse=True)
    if len(origins) * len(destinations) > MOST_MATRIX_ZONES**2:
        finding = f"has trips from {len(origins):,} zones to {len(destinations):,}"
        raise refuse(name, f"{finding}; expected {MOST_MATRIX_ZONES:,} zones at most")
    matrix = np.zeros((len(origins), len(destinations)))
    np.add.at(matrix, (row, column), count[kept])
    zone_at = dict(zip(trips.zones.node[::-1].tolist(), trips.zones.ids[::-1], strict=True))
    return Demand(name, origins, destinations, matrix, zone_at, trips.zones)


def _left_out(amount: float, total: float) -> str:
    return f"left out {amount:,.6g} trips an hour ({amount / total:.1%} of all)"
