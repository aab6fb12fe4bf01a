"""A dispatch of a damaged grid, and the checks that prove it one of least shedding.

It is feasible if it meets every limit, and both of Kirchhoff's laws. It is then optimal if no more
power could reach a load that is short, even by a path of its own choice: that is the bound of the
minimum cut (Ford and Fulkerson 1956). A dispatch that loops limit is never proved in this way.
"""

from typing import NamedTuple

import numpy as np

from withstand.core.arrays import Flags, Floats, Integers
from withstand.core.compiled import inlined, inner
from withstand.systems.power.grid import Grid
from withstand.systems.power.load_flow import NOISE_MW

TOLERANCE_MW, _NO_LIMIT_MW = NOISE_MW / 100, 1e9


class Elements(NamedTuple):
    """Power goes from `start` to `end`. Sources start, and loads end, one past the last bus."""

    start: Integers
    end: Integers
    least: Floats
    most: Floats
    is_line: Flags
    """Whether it has a voltage law."""
    reactance: Floats
    shift: Floats
    rank: Integers
    """0 for a source. For a load it is higher, the sooner the load is served."""
    by_rank: Integers
    """The sources and the loads."""


class Dispatch(NamedTuple):
    """By element: the share of its capacity, and its MW. The rest is scratch space."""

    left: Floats
    mw: Floats
    flows_and_angles: Floats
    by_bus: Floats


def elements_of(grid: Grid, aims: Floats) -> Elements:
    weights = np.vstack([aims, np.ones(len(grid.load_bus))])
    rank = np.zeros(len(grid.most), dtype=np.int64)
    rank[grid.loads] = 1 + np.unique(weights, return_inverse=True, axis=1)[1].ravel()
    in_use = grid.sources.start + np.flatnonzero(grid.most[grid.sources.start :])
    return Elements(
        np.concatenate([grid.ends[0], np.full_like(grid.source_bus, grid.buses), grid.load_bus]),
        np.concatenate([grid.ends[1], grid.source_bus, np.full_like(grid.load_bus, grid.buses)]),
        grid.least.clip(min=-_NO_LIMIT_MW),
        grid.most.clip(max=_NO_LIMIT_MW),
        np.pad(grid.has_angles, (0, len(rank) - grid.branches.stop)),
        grid.reactance / grid.angle_unit,
        grid.shift / grid.angle_unit,
        rank,
        in_use[np.argsort(rank[in_use], kind="stable")],
    )


@inner
def most_overloaded(grid: Elements, dispatch: Dispatch) -> int:
    """Return the element that is furthest outside its limits, or -1."""
    worst, most = -1, TOLERANCE_MW
    for at, mw in enumerate(dispatch.mw):
        excess = abs(mw - within_limits(grid, dispatch, at, mw))
        if excess > most:
            worst, most = at, excess
    return worst


@inner
def obeys_kirchhoff(grid: Elements, dispatch: Dispatch) -> bool:
    angles, error = dispatch.flows_and_angles[len(grid.shift) :], 0.0
    for at in range(len(grid.shift)):
        if grid.is_line[at] and dispatch.left[at] > 0.0:
            drop = angles[grid.start[at]] - angles[grid.end[at]] - grid.shift[at]
            error += abs(grid.reactance[at] * dispatch.mw[at] - drop)
    set_surplus(grid, dispatch, with_lines=True)
    for surplus in dispatch.by_bus[:-1]:
        error += abs(surplus)
    return error <= 10 * TOLERANCE_MW


@inner
def fills_a_cut(grid: Elements, dispatch: Dispatch) -> bool:
    """Return whether full branches part each short load from all spare power of a lower rank."""
    mw, left, lowest = dispatch.mw, dispatch.left, dispatch.by_bus
    lowest[:] = np.inf  # by bus: the lowest rank whose spare power could reach it
    for at in grid.by_rank:
        if spare(grid, dispatch, at) > TOLERANCE_MW:
            lowest[bus_of(grid, at)] = min(lowest[bus_of(grid, at)], grid.rank[at])
    is_spreading = True
    while is_spreading:
        is_spreading = False
        for at in range(len(grid.shift)):
            start, end = grid.start[at], grid.end[at]
            if lowest[start] < lowest[end] and mw[at] < grid.most[at] * left[at] - TOLERANCE_MW:
                lowest[end], is_spreading = lowest[start], True
            if lowest[end] < lowest[start] and mw[at] > grid.least[at] * left[at] + TOLERANCE_MW:
                lowest[start], is_spreading = lowest[end], True
    for at in grid.by_rank:
        is_short = mw[at] < grid.most[at] * left[at] - TOLERANCE_MW
        if is_short and lowest[bus_of(grid, at)] < grid.rank[at]:
            return False
    return True


@inner
def set_surplus(grid: Elements, dispatch: Dispatch, with_lines: bool) -> None:
    """Set `by_bus` to what flows in, less what flows out."""
    dispatch.by_bus[:] = 0.0
    for at, mw in enumerate(dispatch.mw):
        if with_lines or not grid.is_line[at]:
            dispatch.by_bus[grid.start[at]] -= mw
            dispatch.by_bus[grid.end[at]] += mw


@inlined
def bus_of(grid: Elements, at: int) -> int:
    return int(grid.start[at] if grid.rank[at] else grid.end[at])


@inlined
def spare(grid: Elements, dispatch: Dispatch, at: int) -> float:
    """Return the MW that a source could add, or that a load could give up."""
    mw = dispatch.mw[at]
    return float(mw if grid.rank[at] else grid.most[at] * dispatch.left[at] - mw)


@inlined
def within_limits(grid: Elements, dispatch: Dispatch, at: int, mw: float) -> float:
    left = dispatch.left[at]
    return float(min(max(mw, grid.least[at] * left), grid.most[at] * left))
