"""Least load shedding under DC load flow (Stott, Jardim and Alsaç 2009), as a linear programme.

Its columns are one for each element of the grid, then the angle at each bus. Its rows are one for
each branch, then the balance of each bus, so that every island balances by itself.

A line's row is its flow, `(angle at start - angle at end) / reactance + z`, within its rating. Its
column `z` is fixed by any phase shift. When the line is out, its flow is held at zero and `z` is
set free. A switch has no reactance to divide by, so the two change places: its column is its flow,
and its row ties the angles at its ends. A DC line is like that, with a row that is always free.

Damage thus changes only bounds, and the dual simplex method of HiGHS (Huangfu and Hall 2018) goes
on from the state before.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csc_array, csr_array, diags_array, vstack

from withstand.core.arrays import Flags, Floats, Integers
from withstand.core.errors import refuse
from withstand.systems.power.grid import Grid

NOISE_MW = 1e-6
_LEAST_REACTANCE = 1e-3
"""A share of the median."""
_CHOSEN_BY_BASIS, _DEVEX = 0, 1
_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "solver": "simplex",
    "simplex_strategy": _CHOSEN_BY_BASIS,
    # At the default of 1e-7, a warm start on a large grid can stop 0.0001 MW short of the best.
    "dual_feasibility_tolerance": 1e-9,
    # Steepest-edge weights would take longer to set up than a repair takes to solve.
    "simplex_dual_edge_weight_strategy": _DEVEX,
}


def library(place: str = "system") -> Any:
    try:
        import highspy
    except ImportError:
        raise refuse(
            place, "needs HiGHS; install it with: pip install 'withstand[power]'"
        ) from None
    return highspy


@dataclass(frozen=True, eq=False)
class Basis:
    """HiGHS's status of each column and row, as plain numbers that pickle."""

    columns: list[int]
    rows: list[int]


class LoadFlow:
    """One worker's programme. After `reset`, nothing depends on what it solved before.

    `aims` has weights by aim and load. When some load must be shed, the weighted delivery of each
    aim in turn is made as large as the earlier ones allow. Without aims, only the total is.
    """

    def __init__(self, grid: Grid, aims: Floats, intact: Basis | None = None) -> None:
        self._highspy = highspy = library()
        self._grid, self._aims, self._highs = grid, aims, highspy.Highs()
        for option, value in _OPTIONS.items():
            self._highs.setOptionValue(option, value)
        reactance = grid.reactance / grid.angle_unit
        self._is_flow_a_row = grid.is_alternating & (np.abs(reactance) > _LEAST_REACTANCE)
        self._shift = -grid.shift / grid.angle_unit / np.where(self._is_flow_a_row, reactance, 1.0)
        self._load_columns = np.arange(len(grid.most), dtype=np.int32)[grid.loads]
        self._first_aim = grid.branches.stop + grid.buses
        self._whole_demand = float(grid.demand.sum())
        self._programme = self._intact_programme(
            _matrix(grid, aims, reactance, self._is_flow_a_row)
        )
        self._basis = None
        if intact is not None:
            self._basis = highspy.HighsBasis()
            self._basis.col_status = list(map(highspy.HighsBasisStatus, intact.columns))
            self._basis.row_status = list(map(highspy.HighsBasisStatus, intact.rows))
            self._basis.valid, self._basis.alien = True, False
        self.reset()

    def reset(self) -> None:
        """Go back to the intact grid."""
        self._highs.passModel(self._programme)
        if self._basis is not None:
            self._highs.setBasis(self._basis)
        self._left = np.ones(len(self._grid.most))
        self._delivered: Floats | None = None
        self.dispatch = np.zeros(len(self._left))
        """By element: its MW in the last solution. Only `flows` has those of the lines."""
        self.solved, self.unsolved, self.unshifted = 0, 0, 0

    def delivered(self, left: Floats) -> Floats:
        """Take the share of its capacity that each element has. Return the MW at each load."""
        changed = np.flatnonzero(left != self._left).astype(np.int32)
        if len(changed) or self._delivered is None:
            self._set_bounds(changed, left[changed])
            self._delivered = self._solve()
        return self._delivered

    def basis(self) -> Basis:
        basis = self._highs.getBasis()
        return Basis(list(map(int, basis.col_status)), list(map(int, basis.row_status)))

    def flows(self) -> Floats:
        """Return the MW of each element, as it was last solved."""
        flows, rows = self.dispatch.copy(), np.flatnonzero(self._is_flow_a_row)
        flows[rows] = np.array(self._highs.getSolution().row_value)[rows]
        return flows

    def _intact_programme(self, matrix: csc_array) -> Any:
        grid, programme = self._grid, self._highspy.HighsLp()
        programme.num_row_, programme.num_col_ = matrix.shape
        costs = np.zeros(matrix.shape[1])
        costs[grid.loads] = -1.0
        free = np.array([[-np.inf], [np.inf]])
        columns = np.hstack([[grid.least, grid.most], free.repeat(grid.buses, axis=1)])
        laws = np.where(grid.has_angles, self._shift, free)
        rows = np.hstack([laws, np.zeros((2, grid.buses)), free.repeat(len(self._aims), axis=1)])
        lines = np.flatnonzero(self._is_flow_a_row)
        rows[:, lines], columns[:, lines] = columns[:, lines], rows[:, lines]
        programme.col_cost_ = costs
        programme.col_lower_, programme.col_upper_ = columns
        programme.row_lower_, programme.row_upper_ = rows
        programme.a_matrix_.start_, programme.a_matrix_.index_ = matrix.indptr, matrix.indices
        programme.a_matrix_.value_ = matrix.data
        return programme

    def _set_bounds(self, elements: Integers, left: Floats) -> None:
        grid, highs = self._grid, self._highs
        for element, share in zip(elements.tolist(), left.tolist(), strict=True):
            is_branch = element < len(self._shift)
            is_row = is_branch and self._is_flow_a_row[element]
            limits = (grid.least[element] * share, grid.most[element] * share) if share else (0, 0)
            (highs.changeRowBounds if is_row else highs.changeColBounds)(element, *limits)
            if is_branch and grid.has_angles[element]:
                self._tie_angles(element, self._shift[element] if share else None)
            self._left[element] = share

    def _tie_angles(self, branch: int, shift: float | None) -> None:
        """Hold a branch to its voltage law, or with no `shift` release it."""
        highs, bounds = self._highs, (-np.inf, np.inf) if shift is None else (shift, shift)
        change = highs.changeColBounds if self._is_flow_a_row[branch] else highs.changeRowBounds
        change(branch, *bounds)

    def _solve(self) -> Floats:
        """Where phase shifters would overload a loop whatever is shed, they are set to zero."""
        delivered = self._optimum()
        if delivered is None and self._shift.any():
            is_closed = self._grid.has_angles & (self._left[self._grid.branches] > 0)
            self._set_shifts(is_closed, np.zeros_like(self._shift))
            delivered = self._optimum()
            self._set_shifts(is_closed, self._shift)
            self.unshifted += delivered is not None
        if delivered is None:
            self.unsolved += 1
            return np.zeros(len(self._load_columns))
        self.solved += 1
        return delivered

    def _set_shifts(self, is_closed: Flags, shifts: Floats) -> None:
        for branch in np.flatnonzero(is_closed & (self._shift != 0)).tolist():
            self._tie_angles(branch, shifts[branch])

    def _optimum(self) -> Floats | None:
        if not self._run():
            return None
        delivered = self._deliveries()
        if self._whole_demand + self._highs.getObjectiveValue() < NOISE_MW:
            delivered[:] = self._grid.demand
            return delivered
        return self._by_aims(delivered) if len(self._aims) else delivered

    def _by_aims(self, delivered: Floats) -> Floats | None:
        highs, loads, is_solved = self._highs, self._load_columns, True
        possible = self._grid.demand * self._left[self._grid.loads]
        for number, weights in enumerate(self._aims):
            is_total = number == 0 and bool((weights == 1).all())
            if not is_total and (weights * (possible - delivered)).sum() > NOISE_MW:
                highs.changeColsCost(len(loads), loads, -weights)
                if not (is_solved := self._run()):
                    break
                delivered = self._deliveries()
            reached = float((weights * delivered).sum())
            highs.changeRowBounds(self._first_aim + number, reached - NOISE_MW / 100, np.inf)
        highs.changeColsCost(len(loads), loads, -np.ones(len(loads)))
        for number in range(len(self._aims)):
            highs.changeRowBounds(self._first_aim + number, -np.inf, np.inf)
        return delivered if is_solved else None

    def _deliveries(self) -> Floats:
        self.dispatch = np.array(self._highs.getSolution().col_value[: len(self._left)])
        return self.dispatch[self._grid.loads]

    def _run(self) -> bool:
        """Solve from the last basis or, if that fails, afresh. Return whether either worked."""
        highs, optimal = self._highs, self._highspy.HighsModelStatus.kOptimal
        if highs.run() == self._highspy.HighsStatus.kError:
            highs.setOptionValue("threads", 0)  # the caller's program may have started HiGHS's own
        if highs.getModelStatus() != optimal:
            highs.clearSolver()
            highs.run()
        return bool(highs.getModelStatus() == optimal)


def _matrix(grid: Grid, aims: Floats, reactance: Floats, is_flow_a_row: Flags) -> csc_array:
    elements = np.arange(len(grid.most))
    width = len(elements) + grid.buses

    def picking(columns: Integers) -> csr_array:
        """Return a row for each of some columns, with a one there."""
        ones = np.ones(len(columns))
        return csr_array((ones, (np.arange(len(columns)), columns)), (len(columns), width))

    def at_buses(buses: Integers, terms: csr_array) -> csr_array:
        return picking(buses)[:, : grid.buses].T @ terms

    start, end = grid.ends
    of_branch = picking(elements[grid.branches])
    angle_drop = picking(len(elements) + start) - picking(len(elements) + end)
    susceptance = np.divide(1, reactance, out=np.zeros(len(reactance)), where=is_flow_a_row)
    flow = of_branch + diags_array(susceptance) @ angle_drop
    voltage_law = diags_array(reactance) @ of_branch - angle_drop
    by_branch = (
        diags_array(1.0 * is_flow_a_row) @ flow + diags_array(1.0 * ~is_flow_a_row) @ voltage_law
    )
    delivery = picking(elements[grid.loads])
    balance = (
        at_buses(end, flow)
        - at_buses(start, flow)
        + at_buses(grid.source_bus, picking(elements[grid.sources]))
        - at_buses(grid.load_bus, delivery)
    )
    matrix = csc_array(vstack([by_branch, balance, csr_array(aims) @ delivery]))
    matrix.eliminate_zeros()
    matrix.sort_indices()
    return matrix
