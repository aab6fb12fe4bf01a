"""Names for array types, and the small steps on arrays that many modules share."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Integers = NDArray[np.integer[Any]]
Items = NDArray[Any]
"""Python objects: texts or geometries."""


def group_rows(group_of_row: Integers, groups: int) -> tuple[Integers, Integers]:
    """Return `first` and `rows`, where group g holds `rows[first[g]:first[g + 1]]`."""
    first = np.zeros(groups + 1, np.uint32)
    first[1:] = np.cumsum(np.bincount(group_of_row, minlength=groups))
    return first, np.argsort(group_of_row, kind="stable").astype(np.uint32)


def sum_by(group_of_row: Integers, values: Floats, groups: int) -> Floats:
    """Return the sum of the values in each group."""
    return np.bincount(group_of_row, values, minlength=groups).astype(np.float64)


def position_in_group(group_of_row: Integers) -> Integers:
    """Count the rows of each group from 0. The rows must be in the order of their groups."""
    return np.arange(len(group_of_row)) - np.searchsorted(group_of_row, group_of_row)


def connected_groups(first: Integers, second: Integers, count: int) -> Integers:
    """Return the connected component of each of `count` things, of which some pairs are joined."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    graph = coo_array((np.ones(len(first)), (first, second)), shape=(count, count))
    return np.asarray(connected_components(graph, directed=False)[1])


def nearby_groups(points: Floats, distance: float) -> Integers:
    """Give the same number, from 0, to points that lie within a distance of each other."""
    from scipy.spatial import KDTree

    first, second = KDTree(points).query_pairs(distance, output_type="ndarray").T
    return connected_groups(first, second, len(points))


def distances_along(points: Floats) -> Floats:
    """Return the distance along a line from its start to each of its points."""
    return np.append(0.0, np.cumsum(np.hypot(*np.diff(points, axis=0).T)))
