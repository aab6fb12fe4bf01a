"""A road network, whatever format it came from, and its connected components.

A *link* is a row of the user's data. An *arc* is one direction of travel on a link.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from withstand.core.arrays import Flags, Floats, Integers, Items
from withstand.core.coordinates import Bounds, pins_at
from withstand.core.lazy import lazy_imports
from withstand.core.notes import Pins
from withstand.core.packed import MERGED_IDS

with lazy_imports():
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

SECTION, BRIDGE, TUNNEL, CONNECTOR, FERRY = "section", "bridge", "tunnel", "connector", "ferry"
ALPHA, BETA = 0.15, 4.0
"""The Bureau of Public Roads' parameters of link time."""

_STANDARD_COLUMNS = ("id", "class", "kind", "length_km", "speed_kph")
_OBJECT_COLUMNS = ("road_class", "link", "node", "other_direction", "value", MERGED_IDS)
_RESERVED = (*_STANDARD_COLUMNS, *_OBJECT_COLUMNS, "flow")


@dataclass(frozen=True, eq=False)
class Nodes:
    """Junctions and zones. `points` is NaN where a node has no place."""

    ids: Items
    points: Floats
    ends_only: Flags
    """Nodes that a route may start or end at, but not pass through."""

    def extended(self, ids: Items, points: Floats, *, ends_only: bool = False) -> "Nodes":
        return Nodes(
            np.append(self.ids, ids),
            np.vstack([self.points, points]),
            np.append(self.ends_only, np.full(len(ids), ends_only)),
        )


@dataclass(frozen=True, eq=False)
class RoadArcs:
    """Directions of travel. Each takes `hours * (1 + alpha * (flow / capacity)**beta)`."""

    link: Integers
    tail: Integers
    head: Integers
    hours: Floats
    capacity: Floats
    alpha: Floats
    beta: Floats
    toll: Floats
    distance: Floats
    """In km, except that a TNTP file keeps its own unit."""


@dataclass(frozen=True, eq=False)
class LeftOut:
    """Lines of the user's file that are not in the network, all for one reason."""

    reason: str
    """Completes "left out 12 lines ...", as in "closed to cars"."""
    ids: Items
    labels: Items
    """By line: the value that decided it, such as `footway` or `access=private`."""
    geometry: Items
    """In the network's `crs`, with None where a line has no place."""


@dataclass(frozen=True, eq=False)
class Network:
    """Nodes, links and arcs. `geometry` is in `crs`, which is in metres where there is one."""

    name: str
    nodes: Nodes
    links: pd.DataFrame
    geometry: Items
    crs: CRS | None
    arcs: RoadArcs
    twin: Integers
    """By link: the link that is the same road in the other direction, or -1."""
    zones: Mapping[str, int] = field(default_factory=dict)
    """The node of each zone that the network itself defines."""
    former_ids: Mapping[str, list[int]] = field(default_factory=dict)
    """The links that stand for a row that was split, or dropped as a duplicate."""
    buildings: Callable[[], Floats] | None = None
    """Reads where the buildings are, if the network's file has any."""
    left_out: tuple[LeftOut, ...] = ()
    closed_lines: Mapping[str, shapely.LineString | None] = field(default_factory=dict)
    """The roads among those left out, and their pieces. An object may still name one."""
    fords: Floats = field(default_factory=lambda: np.zeros((0, 2)))
    """Where a ford is mapped as a point on a road."""
    is_schematic: bool = False
    """Whether the study accepts lengths that contradict the coordinates."""
    node_ids_may_shift: bool = False
    """Whether its nodes are numbered n1, n2, ... in a way that depends on the road rules."""
    is_frame_without_ids: bool = False

    @cached_property
    def is_road(self) -> Flags:
        """By link: whether it stands for a road. Of two twins the first does."""
        first = (self.twin < 0) | (self.twin > np.arange(len(self.twin)))
        return np.asarray(first & ~self.links["kind"].isin([CONNECTOR, FERRY]), dtype=bool)

    @cached_property
    def extent(self) -> Bounds:
        points = np.vstack([self.nodes.points, shapely.get_coordinates(self.geometry)])
        points = points[np.isfinite(points).all(axis=1)]
        if not len(points):
            return 0.0, 0.0, 0.0, 0.0
        (west, south), (east, north) = points.min(axis=0), points.max(axis=0)
        return float(west), float(south), float(east), float(north)

    @cached_property
    def links_named(self) -> Mapping[str, list[int]]:
        current = {name: [row] for row, name in enumerate(self.links["id"])}
        return {**{name: [] for name in self.closed_lines}, **self.former_ids, **current}

    @cached_property
    def node_named(self) -> Mapping[str, int]:
        return {name: node for node, name in enumerate(self.nodes.ids)}

    def pins_at(self, points: Floats) -> Pins:
        """Return pins for a note, at points in the network's coordinates."""
        return pins_at(shapely.points(points), self.crs)

    def with_two_way(
        self, links: pd.DataFrame, lines: Items, ends: Integers, hours: Floats, capacity: Floats
    ) -> "Network":
        """Return the network with more links. `ends` has the two nodes of each in a row."""
        count = len(links)
        added = RoadArcs(
            link=len(self.links) + np.arange(count).repeat(2),
            tail=ends.ravel(),
            head=ends[:, ::-1].ravel(),
            hours=hours.repeat(2),
            capacity=capacity.repeat(2),
            alpha=np.full(2 * count, ALPHA),
            beta=np.full(2 * count, BETA),
            toll=np.zeros(2 * count),
            distance=links["length_km"].to_numpy(dtype=float).repeat(2),
        )
        arcs = {name: np.append(old, vars(added)[name]) for name, old in vars(self.arcs).items()}
        return replace(
            self,
            links=pd.concat([self.links, links], ignore_index=True),
            geometry=np.append(self.geometry, lines),
            arcs=RoadArcs(**arcs),
            twin=np.append(self.twin, np.full(count, -1)),
        )


def link_table(
    ids: Items,
    classes: Items,
    kinds: Items,
    length_km: Floats,
    speed_kph: Floats,
    others: pd.DataFrame,
) -> pd.DataFrame:
    """Return the table of links. A user's column whose name is taken gets `source_` before it."""
    standard = zip(_STANDARD_COLUMNS, (ids, classes, kinds, length_km, speed_kph), strict=True)
    renamed = others.rename(columns=lambda name: f"source_{name}" if name in _RESERVED else name)
    renamed = renamed.loc[:, ~renamed.columns.duplicated()].reset_index(drop=True)
    return pd.concat([pd.DataFrame(dict(standard)), renamed], axis=1)


def both_directions(forward: Flags, backward: Flags) -> tuple[Integers, Flags]:
    """Return the link of each arc, in the links' order, and whether the arc runs against it."""
    link, direction = np.nonzero(np.column_stack([forward, backward]))
    return link, direction == 1


def components_of(network: Network, connection: Literal["weak", "strong"]) -> Integers:
    """Return the connected component of each node. A strong one heeds the one-way roads."""
    arcs, count = network.arcs, len(network.nodes.ids)
    graph = coo_array((np.ones(len(arcs.tail)), (arcs.tail, arcs.head)), shape=(count, count))
    return np.asarray(connected_components(graph, connection=connection)[1])


def main_component(network: Network, counted_nodes: Flags) -> Flags:
    """Return the nodes that can all reach each other, and include most of the `counted_nodes`."""
    part = components_of(network, "strong")
    return np.asarray(part == np.bincount(part[counted_nodes]).argmax())


def nodes_of(links: Flags, network: Network) -> Flags:
    """Return by node whether one of some links ends there."""
    arcs, touched = network.arcs, np.zeros(len(network.nodes.ids), dtype=bool)
    touched[arcs.tail[links[arcs.link]]] = touched[arcs.head[links[arcs.link]]] = True
    return touched
