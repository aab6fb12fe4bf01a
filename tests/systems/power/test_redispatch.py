"""States that are proved without a programme, against the programme, on invented grids."""

import numpy as np
import pytest

from withstand.systems.power.grid import Grid
from withstand.systems.power.load_flow import LoadFlow
from withstand.systems.power.redispatch import Redispatch

pytest.importorskip("highspy")
BUSES, BRANCHES, SOURCES, LOADS = 14, 22, 7, 9


def random_grid(generator):
    """It may have switches, phase shifters, DC lines, series capacitors, and no limits."""

    def at_times(usual, other):
        return np.where(generator.random(len(usual)) < 0.06, other, usual)

    ends = np.array([generator.choice(BUSES, 2, replace=False) for _ in range(BRANCHES)]).T
    ratings = at_times(generator.uniform(20, 150, BRANCHES), np.inf)
    is_alternating = at_times(np.ones(BRANCHES, bool), False) | np.isinf(ratings)
    capacity, demand = generator.uniform(10, 120, SOURCES), generator.uniform(5, 50, LOADS)
    most = np.concatenate([ratings, at_times(capacity, np.inf), demand])
    is_in_service = at_times(np.ones(len(most), bool), False)
    most = np.where(is_in_service, most, 0.0)
    return Grid(
        BUSES,
        ends,
        at_times(at_times(generator.uniform(1e-3, 5e-3, BRANCHES), 0.0), -3e-4),
        at_times(np.zeros(BRANCHES), 0.1),
        is_alternating,
        generator.choice(BUSES, SOURCES),
        generator.choice(BUSES, LOADS, replace=False),
        np.append(-most[:BRANCHES], np.zeros(SOURCES + LOADS)),
        most,
        is_in_service,
    )


def random_aims(generator):
    is_first = generator.random(LOADS) < 0.4
    return np.array([is_first, ~is_first, generator.choice([0.2, 0.5, 1], LOADS)], dtype=float)


@pytest.mark.parametrize("has_aims", [False, True])
def test_every_state_is_as_good_as_that_of_the_programme(has_aims):
    generator, proved_short, solved = np.random.default_rng(0), 0, 0
    for _ in range(40):
        grid = random_grid(generator)
        aims = random_aims(generator) if has_aims else np.zeros((0, LOADS))
        weights = aims if has_aims else np.ones((1, LOADS))
        quick, twin = Redispatch(grid, aims, LoadFlow(grid, aims)), LoadFlow(grid, aims)
        left = np.ones(len(grid.most))
        for element in generator.choice(len(left), 15):
            left[element], before = generator.choice([0, 0, 0, 0.4, 1]), quick.proved
            delivered = quick.delivered(left)
            assert weights @ delivered == pytest.approx(weights @ twin.delivered(left), abs=1e-6)
            proved_short += quick.proved > before and (delivered < grid.demand - 1).any()
        solved += quick.programme.solved
    assert proved_short > 150
    assert solved > 30


def test_an_outage_that_helps_is_seen():
    """Braess's paradox: two thirds of the flow take a weak direct line, until that is out."""
    most = np.array([20.0, 200, 200, 200, 150])
    grid = Grid(
        3,
        np.array([[0, 0, 1], [2, 1, 2]]),
        np.full(3, 0.001),
        np.zeros(3),
        np.ones(3, bool),
        np.array([0]),
        np.array([2]),
        -most * [1, 1, 1, 0, 0],
        most,
        np.ones(5, bool),
    )
    aims = np.zeros((0, 1))
    quick = Redispatch(grid, aims, LoadFlow(grid, aims))
    assert quick.delivered(np.ones(5)) == pytest.approx([30])
    assert quick.delivered(np.array([0.0, 1, 1, 1, 1])) == pytest.approx([150])
