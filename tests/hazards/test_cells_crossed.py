import numpy as np
import pytest
import shapely

from withstand.hazards.on_raster import cells_crossed

SHAPE = (4, 6)


def shares(start, end):
    start, end = np.array(start, dtype=float), np.array(end, dtype=float)
    found, by_cell = cells_crossed(start, end, SHAPE), np.zeros((len(start), *SHAPE))
    np.add.at(by_cell, (found.segment, found.row, found.column), found.end - found.begin)
    return by_cell


@pytest.mark.parametrize("through_corners", [False, True])
def test_random_segments_are_cut_as_shapely_cuts_them(through_corners):
    ends = np.random.default_rng(1).uniform(-3, 9, (500, 2, 2))
    if through_corners:
        ends = ends.round()
        ends = ends[(ends[:, 0] != ends[:, 1]).all(axis=1)]
    row, column = np.indices(SHAPE)
    lines = shapely.linestrings(ends)[:, None, None]
    inside = shapely.intersection(lines, shapely.box(column, row, column + 1, row + 1))
    expected, found = shapely.length(inside) / shapely.length(lines), shares(ends[:, 0], ends[:, 1])
    np.testing.assert_allclose(found, expected, atol=1e-9)
    np.testing.assert_array_equal(found > 0, expected > 1e-9)


@pytest.mark.parametrize(
    ("start", "end", "total"),
    [
        ((0, 2), (6, 2), 1),
        ((0, 0), (6, 0), 1),
        ((6, -4), (6, 4), 0.5),
        ((0, 4 + 1e-9), (6, 4), 1),
        ((2, 2), (2, 2), 1),
        ((6, 4), (6, 4), 1),
        ((7, 1), (7, 1), 0),
        ((-1, 1), (1, -1), 0),
        ((np.inf, 1), (np.inf, 2), 0),
    ],
)
def test_a_segment_on_an_edge_counts_once_and_one_off_the_grid_not_at_all(start, end, total):
    assert shares([start], [end]).sum() == pytest.approx(total)
