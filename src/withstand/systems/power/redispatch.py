"""Least shedding without a linear programme, where a simple redispatch can be proved the best.

The last dispatch is adjusted to the new damage. Each island is balanced, generation is moved to
relieve overloads, and load is shed behind a radial line that is still overloaded. That is only a
guess. It is taken if it passes the checks of `dispatch.py`; any other state goes to the programme.
"""

import numpy as np

from withstand.core.arrays import Floats, Integers
from withstand.core.compiled import compiled, inner
from withstand.systems.power.dispatch import (
    TOLERANCE_MW,
    Dispatch,
    Elements,
    bus_of,
    elements_of,
    fills_a_cut,
    most_overloaded,
    obeys_kirchhoff,
    set_surplus,
    spare,
    within_limits,
)
from withstand.systems.power.grid import Grid
from withstand.systems.power.load_flow import LoadFlow
from withstand.systems.power.outages import (
    Factors,
    Outages,
    factorised,
    respond_to_shift,
    solve,
    take_out,
)

_MOST_NEW_OUTAGES, _MOST_RELIEFS = 16, 6
"""In one state. Beyond these, the programme is the quicker way."""
_MOST_MISSES = 4
"""In a row. Loops then limit the grid, as they will under more damage, so no more is tried."""
_RELIEVED_TO = 0.9
"""Of its rating: where generation brings an overloaded line if it can, to leave room for later."""
_LEAST_EFFECT, _RADIAL, _SAME_EFFECT = 0.01, 0.999, 1e-9
"""MW of relief for each MW that is moved."""


class Redispatch:
    """One worker's solver. After `reset`, nothing depends on what it solved before."""

    def __init__(self, grid: Grid, aims: Floats, programme: LoadFlow) -> None:
        self.programme, self._loads = programme, grid.loads
        self._grid = elements_of(grid, aims)
        self._factors, self._outages = factorised(grid)
        self._islands, count = self._outages.island.copy(), len(grid.most)
        scratch = np.empty(grid.branches.stop + grid.buses), np.empty(grid.buses + 1)
        self._dispatch = Dispatch(np.ones(count), np.empty(count), *scratch)
        self._intact = programme.delivered(self._dispatch.left), programme.dispatch
        self.reset()

    def reset(self) -> None:
        """Go back to the intact grid."""
        self.programme.reset()
        self._outages.is_out[:], self._outages.line_of_term[:] = False, -1
        self._outages.island[:], self._dispatch.left[:] = self._islands, 1.0
        self._delivered, self._dispatch.mw[:] = self._intact
        self._misses = 0
        self.proved = 0
        """The states that needed no programme."""

    def delivered(self, left: Floats) -> Floats:
        """Take the share of its capacity that each element has. Return the MW at each load."""
        dispatch, is_worth_trying = self._dispatch, self._misses < _MOST_MISSES
        if not (left != dispatch.left).any():
            return self._delivered
        dispatch.left[:] = left
        if is_worth_trying and _redispatch(self._grid, self._factors, self._outages, dispatch):
            self._delivered, self._misses = dispatch.mw[self._loads].copy(), 0
            self.proved += 1
        else:
            self._delivered, self._misses = self.programme.delivered(left), self._misses + 1
            dispatch.mw[:] = self.programme.dispatch
        return self._delivered


@compiled
def _redispatch(grid: Elements, factors: Factors, outages: Outages, dispatch: Dispatch) -> bool:
    """Adjust the dispatch to what is left of the grid. Return whether it is proved the best."""
    if not _take_out_lines(grid, factors, outages, dispatch.left):
        return False
    _balance_islands(grid, outages.island, dispatch)
    for _ in range(_MOST_RELIEFS):
        _load_flow(grid, factors, outages, dispatch)
        line = most_overloaded(grid, dispatch)
        if line < 0:
            return obeys_kirchhoff(grid, dispatch) and fills_a_cut(grid, dispatch)
        if not grid.is_line[line]:
            break
        respond_to_shift(factors, outages, line, dispatch.flows_and_angles)
        if not _relieve(grid, outages.island, dispatch, line):
            break
    return False


@inner
def _take_out_lines(grid: Elements, factors: Factors, outages: Outages, left: Floats) -> bool:
    """Return whether the outages are now those of the state. No line can be put back."""
    new = 0
    for at, is_out in enumerate(outages.is_out):
        new += grid.is_line[at] and left[at] == 0.0 and not is_out
        if (is_out and left[at] > 0.0) or new > _MOST_NEW_OUTAGES:
            return False
    for at, is_out in enumerate(outages.is_out):
        is_new = grid.is_line[at] and left[at] == 0.0 and not is_out
        if is_new and not take_out(factors, outages, at, grid.start[at], grid.end[at]):
            return False
    return True


@inner
def _balance_islands(grid: Elements, island: Integers, dispatch: Dispatch) -> None:
    """Have the sources of each island meet its loads, and shed the load that they cannot."""
    mw, surplus = dispatch.mw, dispatch.by_bus
    for at in range(len(mw)):
        mw[at] = within_limits(grid, dispatch, at, mw[at])
    set_surplus(grid, dispatch, with_lines=False)
    for bus in range(len(island)):
        if island[bus] != bus:
            surplus[island[bus]] += surplus[bus]
    for at in grid.by_rank:
        own, sign = island[bus_of(grid, at)], -1.0 if grid.rank[at] else 1.0
        if abs(surplus[own]) > TOLERANCE_MW / 100:
            balanced = within_limits(grid, dispatch, at, mw[at] - sign * surplus[own])
            surplus[own] += sign * (balanced - mw[at])
            mw[at] = balanced


@inner
def _load_flow(grid: Elements, factors: Factors, outages: Outages, dispatch: Dispatch) -> None:
    vector, branches = dispatch.flows_and_angles, len(grid.shift)
    set_surplus(grid, dispatch, with_lines=False)
    for row in range(len(vector)):
        vector[row] = -grid.shift[row] if row < branches else -dispatch.by_bus[row - branches]
    solve(factors, outages, vector)
    for at in range(branches):
        if grid.is_line[at]:
            dispatch.mw[at] = vector[at]


@inner
def _relieve(grid: Elements, island: Integers, dispatch: Dispatch, line: int) -> bool:
    """Turn down the source that loads a line most, and make up for it where that loads it least.

    It takes the line's response to a phase shift, and returns whether the line is relieved.
    """
    mw, rating = dispatch.mw, grid.most[line] * dispatch.left[line]
    angles = dispatch.flows_and_angles[len(grid.shift) :]
    flow, direction = abs(mw[line]), 1.0 if mw[line] > 0.0 else -1.0
    target, may_shed = _RELIEVED_TO * rating, False
    while flow > target + TOLERANCE_MW:
        down, up, highest, lowest = -1, -1, -np.inf, np.inf
        for at in grid.by_rank:
            bus, is_source = bus_of(grid, at), grid.rank[at] == 0
            if island[bus] == island[grid.start[line]] and (is_source or may_shed):
                ptdf = -direction * angles[bus]
                if ptdf > highest and is_source and mw[at] > TOLERANCE_MW:
                    down, highest = at, ptdf
                if ptdf < lowest - _SAME_EFFECT and spare(grid, dispatch, at) > TOLERANCE_MW:
                    up, lowest = at, ptdf
        if highest - lowest > (_RADIAL if may_shed else _LEAST_EFFECT):
            wanted = (flow - target) / (highest - lowest)
            moved = min(wanted, mw[down], spare(grid, dispatch, up))
            mw[down] -= moved
            mw[up] += -moved if grid.rank[up] else moved
            flow -= moved * (highest - lowest)
        elif may_shed:
            return False
        else:
            target, may_shed = rating, True
    return True
