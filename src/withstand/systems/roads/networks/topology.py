"""The geometry of lines: cutting and joining them, where they meet, and which coincide."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np
import shapely

from withstand.core.arrays import Flags, Floats, Integers, Items, distances_along, nearby_groups


def ends_of(lines: Items) -> Floats:
    """Return the start of every line, then the end of every line."""
    return np.vstack([shapely.get_coordinates(shapely.get_point(lines, end)) for end in (0, -1)])


def straight_lines(points: Floats, tail: Integers, head: Integers) -> Items:
    """Return a line between each pair of nodes, or None where one has no place."""
    ends = np.stack([points[tail], points[head]], axis=1)
    placed = np.isfinite(ends).all(axis=(1, 2))
    lines = np.full(len(tail), None, dtype=object)
    lines[placed] = shapely.linestrings(ends[placed])
    return lines


def snap(points: Floats, tolerance: float) -> tuple[Integers, Floats, int]:
    """Return each point's node, the nodes' places, and how many different places were moved."""
    places, place_of_point = np.unique(points, axis=0, return_inverse=True)
    node_of_place = nearby_groups(places, tolerance)
    first = np.unique(node_of_place, return_index=True)[1]
    return node_of_place[place_of_point.ravel()], places[first], len(places) - len(first)


def drawn_backwards(lines: Items, start: Integers, end: Integers, tolerance: float) -> Flags:
    """Return the lines drawn from their `end` node, going by where each node's other lines end."""
    first, last = (half.tolist() for half in np.split(snap(ends_of(lines), tolerance)[0], 2))
    rows = list(zip(start.tolist(), end.tolist(), first, last, strict=True))
    votes = Counter(pair for row in rows for pair in itertools.product(row[:2], row[2:]))
    return np.array(
        [
            votes[a, there] + votes[b, here] > votes[a, here] + votes[b, there]
            for a, b, here, there in rows
        ]
    )


def split_at_junctions(
    lines: Items, off_ground: Flags, tolerance: float, *, vertices_join: bool = False
) -> tuple[Items, Integers]:
    """Split lines where another ends on them, or where two share a vertex on the ground.

    Return the pieces, and the line that each came from. Lines that merely cross stay apart.
    A bridge or a tunnel is split only where a ramp ends on it. With `vertices_join`, as in
    OpenStreetMap, every shared vertex is a junction at any level.
    """
    points, line = shapely.get_coordinates(lines, return_index=True)
    place, places, _ = snap(points, tolerance)
    continues = line[1:] == line[:-1]
    is_end = np.concatenate([[True], ~continues]) | np.concatenate([~continues, [True]])
    steps = np.column_stack([place[:-1], place[1:]])[continues & ~off_ground[line[1:]]]
    neighbours = np.unique(np.sort(steps[steps[:, 0] != steps[:, 1]], axis=1), axis=0)
    ends_here = np.bincount(place[is_end], minlength=len(places)) > 0
    ends_on_ground = np.bincount(place[is_end & ~off_ground[line]], minlength=len(places)) > 0
    forks = np.bincount(neighbours.ravel(), minlength=len(places)) > 2
    is_loose = _loose_ends(line, place, len(places), is_end)
    along = np.concatenate([[0.0], np.cumsum(np.hypot(*np.diff(points, axis=0).T) * continues)])
    along -= along[np.searchsorted(line, line)]

    # A road that ends on the ground, and goes on as another, may be passing over or under.
    ramp_ends = ends_here & (is_loose | ~ends_on_ground)
    is_junction = np.where(off_ground[line], ramp_ends[place], (ends_here | forks)[place])
    if vertices_join:
        is_junction |= (
            np.bincount(place[np.append(True, ~continues | (np.diff(place) != 0))])[place] > 1
        )
    cuts = defaultdict(list)
    for vertex in np.flatnonzero(~is_end & is_junction):
        cuts[line[vertex]].append(along[vertex])
    loose = np.flatnonzero(is_loose)
    for end, host, distance in _ends_on_lines(lines, places[loose], tolerance):
        if not (off_ground[host] and ends_on_ground[loose[end]]):
            cuts[host].append(distance)

    pieces: list[object] = []
    origin: list[int] = []
    for index, whole in enumerate(lines):
        parts = [whole]
        if index in cuts:
            stops = np.sort(cuts[index])
            stops = stops[
                (np.diff(stops, prepend=0.0) > tolerance) & (stops < whole.length - tolerance)
            ]
            parts = cut(whole, stops)
        pieces += parts
        origin += [index] * len(parts)
    return np.array(pieces, dtype=object), np.array(origin, dtype=np.int64)


def _loose_ends(line: Integers, spot: Integers, spots: int, is_end: Flags) -> Flags:
    """Return the spots at which one road ends and no other starts."""
    inward = np.where(np.concatenate([[True], line[1:] != line[:-1]]), 1, -1)
    ends = np.flatnonzero(is_end)
    ways_on = np.unique(np.column_stack([spot[ends], spot[ends + inward[ends]]]), axis=0)
    return np.asarray(np.bincount(ways_on[:, 0], minlength=spots) == 1)


def _ends_on_lines(
    lines: Items, ends: Floats, tolerance: float
) -> Iterator[tuple[int, int, float]]:
    """Yield each end that stops on a line, that line, and the distance along it."""
    points = shapely.points(ends)
    end, host = shapely.STRtree(lines).query(points, "dwithin", distance=max(tolerance, 1e-9))
    distance = shapely.line_locate_point(lines[host], points[end])
    inside = (distance > tolerance) & (distance < shapely.length(lines[host]) - tolerance)
    yield from zip(*(values[inside].tolist() for values in (end, host, distance)), strict=True)


def coinciding(
    lines: Items, start: Integers, end: Integers, tolerance: float
) -> Iterator[tuple[int, int]]:
    """Yield the pairs of links, earlier first, that join the same nodes along the same line."""
    between: dict[tuple[int, int], list[int]] = defaultdict(list)
    for link, nodes in enumerate(zip(start.tolist(), end.tolist(), strict=True)):
        earlier = between[min(nodes), max(nodes)]
        for candidate in earlier:
            if lines[link] is None or (
                shapely.hausdorff_distance(lines[link], lines[candidate]) <= max(tolerance, 1e-6)
            ):
                yield candidate, link
        earlier.append(link)


def opposite_twins(
    pairs: list[tuple[int, int]], tail: Integers, head: Integers, one_way: Flags
) -> Integers:
    """Return for each one-way link the coinciding one that runs the other way, or -1."""
    twin = np.full(len(tail), -1, dtype=np.int64)
    for first, second in pairs:
        is_free = one_way[first] and one_way[second] and twin[first] < 0 and twin[second] < 0
        if is_free and tail[first] == head[second] != tail[second]:
            twin[first], twin[second] = second, first
    return twin


def cut(line: shapely.LineString, distances: Floats) -> list[shapely.LineString]:
    """Return the pieces between the given distances from the line's start, which rise."""
    points = shapely.get_coordinates(line)
    along = distances_along(points)
    stops = np.concatenate([[0.0], distances, along[-1:]])
    ends = np.column_stack([np.interp(stops, along, axis) for axis in points.T])
    return [
        shapely.linestrings(
            np.vstack([ends[index], points[(along > start) & (along < end)], ends[index + 1]])
        )
        for index, (start, end) in enumerate(itertools.pairwise(stops))
    ]


def joined(lines: Items) -> shapely.Geometry | None:
    """Return the pieces as one line, or as a multi-part line where they do not meet."""
    if len(lines) == 1 or shapely.is_missing(lines).any():
        return lines[0]
    return shapely.line_merge(shapely.multilinestrings(shapely.get_parts(lines)))
