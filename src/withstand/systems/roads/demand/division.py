"""Dividing a link's arcs where a zone joins the road between two junctions.

Only arcs are divided. Links keep their ids and lines, so the objects and their costs stay the same.
"""

from collections import defaultdict
from dataclasses import dataclass, field, replace

import numpy as np
import shapely

from withstand.core.arrays import Flags, Floats, Integers
from withstand.core.objects import Objects
from withstand.systems.roads.network import Network, RoadArcs

SAME_PLACE_M = 5.0
"""Points this near each other along a road share a node."""
_ADDITIVE = ("hours", "toll", "distance")
_BESIDE_LINK_M = 50.0
_OVERLAP_M = 1.0
"""An object that reaches less far than this past a zone lies on one side of it."""


@dataclass(frozen=True, eq=False)
class Division:
    """The arcs that cover only a part of their link, and the nodes that were added between them."""

    arc: Integers = field(default_factory=lambda: np.zeros(0, np.int64))
    first_part: Integers = field(default_factory=lambda: np.zeros(0, np.int64))
    """The first of the arcs that together make up the same direction of the link."""
    span: Floats = field(default_factory=lambda: np.zeros((0, 2)))
    """Where each begins and ends along the link's line, as rising shares of its length."""
    added_nodes: int = 0

    def length_shares(self, arc_count: int) -> Floats:
        """Return the share of its link's length that each arc of the network covers."""
        shares = np.ones(arc_count)
        shares[self.arc] = self.span[:, 1] - self.span[:, 0]
        return shares

    def directions(self, arc_count: int) -> Integers:
        """Return for each arc a number that the parts of one direction of a link share."""
        direction = np.arange(arc_count)
        direction[self.arc] = self.first_part
        return direction

    def narrowed(
        self, acts_on: tuple[Integers, Integers], objects: Objects, network: Network
    ) -> tuple[Integers, Integers]:
        """Keep those pairs of an object and an arc in which the object lies on the arc's part."""
        object_row, arc = acts_on
        kept, arcs = np.ones(len(object_row), dtype=bool), network.arcs
        is_part = np.isin(arc, self.arc)
        for nodes in (arcs.tail, arcs.head) if "node" in objects.table else ():
            is_part &= network.nodes.ids[nodes[arc]] != objects.table["node"].to_numpy()[object_row]
        part, links = arc[is_part], len(network.links)
        pairs, pair = np.unique(object_row[is_part] * links + arcs.link[part], return_inverse=True)
        extents = [_extent_on_link(objects, key // links, network, key % links) for key in pairs]
        first, last = np.reshape(extents, (-1, 2))[pair].T
        start, end = self.span[np.searchsorted(self.arc, part)].T
        kept[is_part] = (first <= end) & (start <= last)
        return object_row[kept], arc[kept]


def _extent_on_link(objects: Objects, row: int, network: Network, link: int) -> tuple[float, float]:
    """Return the shares of a link's length between which an object lies; all of it if in doubt."""
    shape, line = objects.geometry[row], network.geometry[link]
    if shape is None or shape is line or shape.is_empty or shape.distance(line) > _BESIDE_LINK_M:
        return 0.0, 1.0
    if shapely.get_dimensions(shape) == 1 and shape.length > 0:
        margin = min(_OVERLAP_M, shape.length / 4)
        steps = np.linspace(margin, shape.length - margin, 17)
        points, reach = shapely.line_interpolate_point(shape, steps), 0.0
    else:
        points = shapely.points(shapely.get_coordinates(shape))
        share = objects.table["length_km"].iloc[row] / network.links["length_km"].iloc[link]
        # An object with no length of its own was given its link's.
        reach = share / 2 if share < 1 - 1e-9 else 0.0
    along = shapely.line_locate_point(line, points, normalized=True)
    return float(along.min() - reach), float(along.max() + reach)


def divide(
    network: Network, links: Integers, along_m: Floats, names: list[str]
) -> tuple[Integers, Network, Division]:
    """Return a node for each point of a link, and the network in which those nodes exist.

    A point gets a new node, with its name, unless it is at an end of its link or at an earlier
    point. A road that is stored once for each direction is divided in both.
    """
    if not len(links):
        return np.zeros(0, np.int64), network, Division()
    points = shapely.line_interpolate_point(network.geometry[links], along_m)
    twin = network.twin[links]
    links = np.where((twin >= 0) & (twin < links), twin, links)
    lines = network.geometry[links]
    along_m, length_m = shapely.line_locate_point(lines, points), shapely.length(lines)
    is_along = runs_along_line(network)
    arcs, first_arc = network.arcs, np.searchsorted(network.arcs.link, links)
    ends = np.column_stack([arcs.tail[first_arc], arcs.head[first_arc]])
    ends = np.where(is_along[first_arc, None], ends, ends[:, ::-1])

    node, added = np.zeros(len(links), np.int64), list[int]()
    stops: dict[int, list[tuple[float, int]]] = defaultdict(list)
    for index in np.lexsort((along_m, links)).tolist():
        link, distance, length = int(links[index]), along_m[index], length_m[index]
        if min(distance, length - distance) <= SAME_PLACE_M:
            node[index] = ends[index, int(distance > length / 2)]
        elif link in stops and distance - stops[link][-1][0] * length <= SAME_PLACE_M:
            node[index] = stops[link][-1][1]
        else:
            node[index] = len(network.nodes.ids) + len(added)
            added.append(index)
            stops[link].append((distance / length, node[index]))
            if (opposite := int(network.twin[link])) >= 0:
                share = network.geometry[opposite].project(points[index], normalized=True)
                stops[opposite].append((share, node[index]))
    if not added:
        return node, network, Division()
    added_ids = np.array(names, dtype=object)[added]
    nodes = network.nodes.extended(added_ids, shapely.get_coordinates(points[added]))
    divided, division = _divided_arcs(arcs, is_along, stops)
    network = replace(network, nodes=nodes, arcs=divided)
    return node, network, replace(division, added_nodes=len(added))


def _divided_arcs(
    arcs: RoadArcs, is_along: Flags, stops: dict[int, list[tuple[float, int]]]
) -> tuple[RoadArcs, Division]:
    """Divide at the `stops`: by link, each new node after its share of the way along the line."""
    counts = np.array([len(stops.get(link, ())) + 1 for link in arcs.link.tolist()])
    first = np.cumsum(counts) - counts
    columns = {name: values.repeat(counts, axis=0) for name, values in vars(arcs).items()}
    span = np.zeros((counts.sum(), 2))
    for arc in np.flatnonzero(counts > 1):
        shares, nodes = zip(*sorted(stops[arcs.link[arc]]), strict=True)
        bounds, order = np.array([0.0, *shares, 1.0]), 1 if is_along[arc] else -1
        parts = slice(first[arc], first[arc] + counts[arc])
        span[parts] = np.column_stack([bounds[:-1], bounds[1:]])[::order]
        columns["tail"][parts] = [arcs.tail[arc], *nodes[::order]]
        columns["head"][parts] = [*nodes[::order], arcs.head[arc]]
        for name in _ADDITIVE:
            columns[name][parts] *= np.diff(bounds)[::order]
    is_part = (counts > 1).repeat(counts)
    division = Division(np.flatnonzero(is_part), first.repeat(counts)[is_part], span[is_part])
    return RoadArcs(**columns), division


def runs_along_line(network: Network) -> Flags:
    """Return by arc whether it runs the way that its link's line is drawn.

    Of a link that is divided already, this holds for the first arc only.
    """
    arcs = network.arcs
    tail = shapely.points(network.nodes.points[arcs.tail])
    start, end = (
        shapely.line_interpolate_point(network.geometry, share, normalized=True)[arcs.link]
        for share in (0.0, 1.0)
    )
    with np.errstate(invalid="ignore"):
        is_along = shapely.distance(tail, start) <= shapely.distance(tail, end)
    # A loop starts and ends at one node, so its second arc is told only by being the second.
    is_second = np.append(False, arcs.link[1:] == arcs.link[:-1])
    return np.asarray(np.where(is_second, ~np.roll(is_along, 1), is_along))
