"""Putting places on the roads: each joins the nearest point at which one can enter a road.

Places that join within 100 m of each other share a node, so the network grows with its length and
not with the number of people.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree

from withstand.core.arrays import Flags, Floats, Integers, position_in_group, sum_by
from withstand.core.errors import refuse
from withstand.systems.roads.demand.access import FRAGMENT_DETOUR_M, entrances, main_links
from withstand.systems.roads.demand.division import Division, runs_along_line
from withstand.systems.roads.network import Network, RoadArcs, main_component
from withstand.systems.roads.objects import section_counts

NOWHERE = -1
_SHARED_M = 100.0
_SEGMENT_M, _MOST_SEGMENTS = 25.0, 2e6
_CANDIDATES, _POINTS_AT_ONCE = 4, 100_000


class Positions(NamedTuple):
    """For each place, the nearest point of a road."""

    link: Integers
    share: Floats
    """Of the way along the link's line."""
    distance_m: Floats


class _Segments(NamedTuple):
    """Short straight parts of the lines. `shares` say where each begins and ends along its own."""

    link: Integers
    start: Floats
    step: Floats
    shares: Floats

    @property
    def middles(self) -> Floats:
        return self.start + self.step / 2


class RoadIndex:
    """Finds the nearest road. As for zones, motorways, bridges and tunnels are passed over."""

    def __init__(self, network: Network) -> None:
        self._network = network

    @cached_property
    def _is_main(self) -> Flags:
        nodes, links = entrances(self._network)
        return main_links(links, main_component(self._network, nodes), self._network)

    @cached_property
    def _segments(self) -> _Segments:
        network = self._network
        length_m = np.nan_to_num(shapely.length(network.geometry))
        is_driven = np.bincount(network.arcs.link, minlength=len(length_m)) > 0
        is_drawn = (length_m > 0) & is_driven & network.is_road
        is_open = is_drawn & entrances(network)[1]
        links = np.flatnonzero(is_open if is_open.any() else is_drawn)
        if not len(links):
            raise refuse(network.name, "has no coordinates, so places can be given only by `node`")
        longest_m = max(_SEGMENT_M, length_m[links].sum() / _MOST_SEGMENTS)
        lines = shapely.segmentize(network.geometry[links], longest_m)
        points, line = shapely.get_coordinates(lines, return_index=True)
        step = np.diff(points, axis=0)
        kept = (line[1:] == line[:-1]) & step.any(axis=1)
        line, metres = line[1:][kept], np.hypot(*step[kept].T)
        before = np.cumsum(metres) - metres
        before -= before[np.searchsorted(line, line)]
        shares = np.column_stack([before, before + metres]) / length_m[links[line], None]
        return _Segments(links[line], points[:-1][kept], step[kept], shares)

    def samples(self) -> tuple[Floats, Floats]:
        """Return points all along the roads, and the metres of road that each stands for."""
        return self._segments.middles, np.hypot(*self._segments.step.T)

    def nearest(self, points: Floats) -> Positions:
        """Return where the points join, preferring the main network to a cut-off scrap of road."""
        if not len(points):
            return Positions(np.zeros(0, np.int64), np.zeros(0), np.zeros(0))
        segments = self._segments
        nearest = _nearest_on(segments, points)
        on_main = self._is_main[segments.link]
        if on_main.any() and len(astray := np.flatnonzero(~self._is_main[nearest.link])):
            main = _nearest_on(_Segments._make(part[on_main] for part in segments), points[astray])
            is_close = main.distance_m <= nearest.distance_m[astray] + FRAGMENT_DETOUR_M
            for column, of_main in zip(nearest, main, strict=True):
                column[astray[is_close]] = of_main[is_close]
        return nearest


def _nearest_on(segments: _Segments, points: Floats) -> Positions:
    """Project each point on the few segments whose middles are nearest."""
    tree, count = KDTree(segments.middles), len(points)
    nearest = Positions(np.zeros(count, np.int64), np.zeros(count), np.full(count, np.inf))
    ranks = list(range(1, min(_CANDIDATES, len(segments.link)) + 1))
    placed = np.flatnonzero(np.isfinite(points).all(axis=1))
    for start in range(0, len(placed), _POINTS_AT_ONCE):
        rows = placed[start : start + _POINTS_AT_ONCE]
        near = tree.query(points[rows], ranks)[1]
        offset, step = points[rows, None] - segments.start[near], segments.step[near]
        along = ((offset * step).sum(axis=2) / (step**2).sum(axis=2)).clip(0, 1)
        distance_m = np.linalg.norm(offset - along[..., None] * step, axis=2)
        best = np.arange(len(rows)), distance_m.argmin(axis=1)
        begins, ends = segments.shares[near[best]].T
        nearest.link[rows], nearest.distance_m[rows] = segments.link[near[best]], distance_m[best]
        nearest.share[rows] = begins + along[best] * (ends - begins)
    return nearest


@dataclass(frozen=True, eq=False)
class SplitNetwork:
    """A network with a node wherever a place joins it. Its arcs are the edges of the search."""

    network: Network
    division: Division
    arc_of_edge: Integers
    """The arc of the original network that each edge is a part of."""
    share_of_edge: Floats


def split_at(
    link: Integers, share: Floats, network: Network, division: Division
) -> tuple[Integers, SplitNetwork]:
    """Return a node for each position along a link, and the network in which those exist.

    `division` is that which zones have made of the network already.
    """
    arcs, count = network.arcs, len(network.arcs.link)
    span, is_along = np.tile([0.0, 1.0], (count, 1)), runs_along_line(network)
    span[division.arc] = division.span
    is_along[division.arc] = span[division.first_part, 0] == 0
    low, high = np.where(is_along, [arcs.tail, arcs.head], [arcs.head, arcs.tail])
    line_ends = np.zeros((2, len(network.links)), np.int64)
    for ends, nodes, has_end in zip(line_ends, (low, high), (span == [0, 1]).T, strict=True):
        ends[arcs.link[has_end]] = nodes[has_end]

    length_m = np.nan_to_num(shapely.length(network.geometry))
    node = line_ends[(share > 0.5).astype(int), link]
    within = np.flatnonzero(np.minimum(share, 1 - share) * length_m[link] > _SHARED_M / 2)
    stop, stop_link, stop_share = _stops(link[within], share[within], length_m, network)
    node[within] = len(network.nodes.ids) + stop
    stop_node = len(network.nodes.ids) + np.arange(len(stop_link))
    points = shapely.line_interpolate_point(
        network.geometry[stop_link], stop_share, normalized=True
    )
    names = np.array([f"place on a road {number}" for number in range(len(points))], dtype=object)
    nodes = network.nodes.extended(names, shapely.get_coordinates(points))

    # A road that is stored once for each direction is split in both.
    twin = network.twin[stop_link]
    is_reversed = line_ends[0, twin] != line_ends[0, stop_link]
    twin_share = np.where(is_reversed, 1 - stop_share, stop_share)
    stop_link = np.append(stop_link, twin[twin >= 0])
    stop_share = np.append(stop_share, twin_share[twin >= 0])
    stop_node = np.append(stop_node, stop_node[twin >= 0])

    order = np.argsort(keys := 2 * stop_link + stop_share)
    first, last = (np.searchsorted(keys[order], 2 * arcs.link + bound) for bound in span.T)
    shares, stops = np.append(stop_share[order], 0.0), np.append(stop_node[order], 0)
    arc = np.repeat(np.arange(count), last - first + 1)
    after = first[arc] + position_in_group(arc)
    is_first, is_last = after == first[arc], after == last[arc]
    begins = np.where(is_first, span[arc, 0], shares[after - 1])
    ends = np.where(is_last, span[arc, 1], shares[after])
    low = np.where(is_first, low[arc], stops[after - 1])
    high = np.where(is_last, high[arc], stops[after])

    columns = {name: values[arc] for name, values in vars(arcs).items()}
    columns["tail"], columns["head"] = np.where(is_along[arc], [low, high], [high, low])
    parts = np.flatnonzero((begins > 0) | (ends < 1))
    first_part = np.searchsorted(arc, division.directions(count)[arc[parts]])
    return node, SplitNetwork(
        replace(network, nodes=nodes, arcs=RoadArcs(**columns)),
        Division(parts, first_part, np.column_stack([begins, ends])[parts]),
        arc,
        (ends - begins) / (span[arc, 1] - span[arc, 0]),
    )


def _stops(
    link: Integers, share: Floats, length_m: Floats, network: Network
) -> tuple[Integers, Integers, Floats]:
    """Return each position's stop, and each stop's link and share. No stop spans two sections."""
    sections = section_counts(network.links)
    parts = sections * np.ceil(length_m / sections / _SHARED_M).astype(np.int64)
    part = np.append(0, np.cumsum(parts))[link] + (share * parts[link]).astype(np.int64)
    _, first, stop, places = np.unique(
        part, return_index=True, return_inverse=True, return_counts=True
    )
    return stop, link[first], sum_by(stop, share, len(first)) / places
