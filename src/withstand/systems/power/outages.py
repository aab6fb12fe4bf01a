"""DC load flow as lines go out, from one factorisation of the intact grid.

The unknowns are the flow in each branch, then the angle at each bus. The equations are each
branch's voltage law, then each bus's balance. An outage changes the inverse of their matrix by a
term of rank one (the Sherman-Morrison formula). That term is the response to a phase shift in the
line. As the matrix is symmetric, the angles of that response are also the line's power transfer
distribution factors (PTDF), with the opposite sign.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import block_array, csc_array, csr_array, diags_array, tril, triu
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from withstand.core.arrays import Flags, Floats, Integers
from withstand.core.compiled import inner
from withstand.systems.power.grid import Grid

_MOST_OUTAGES = 128
"""Each makes every later load flow dearer. Beyond this, the linear programme is about as quick."""
_ROUNDING = 1e-14
"""Is added to each reactance, so that a loop of closed switches has a solution."""
_NO_LOOP = 1e-9


class _Triangle(NamedTuple):
    """A triangular matrix without its diagonal, by column."""

    first: Integers
    row: Integers
    value: Floats


class Factors(NamedTuple):
    """The sparse LU factors of the intact grid's equations."""

    lower: _Triangle
    upper: _Triangle
    diagonal: Floats
    row_order: Integers
    column_order: Integers
    scratch: Floats


class Outages(NamedTuple):
    """The lines that have been taken out."""

    is_out: Flags
    island: Integers
    """By bus: the number of one bus of its island."""
    terms: Floats
    line_of_term: Integers
    """By term of rank one, or -1 for those not yet used."""


def factorised(grid: Grid) -> tuple[Factors, Outages]:
    """Return the factors, and no outages. Each island has a slack bus. DC lines take no part."""
    branches, lines = grid.branches.stop, np.flatnonzero(grid.has_angles)
    signs, buses = np.repeat([-1.0, 1.0], len(lines)), grid.ends[:, lines].ravel()
    incidence = csr_array((signs, (np.tile(lines, 2), buses)), (branches, grid.buses))
    reactance = np.where(grid.has_angles, grid.reactance / grid.angle_unit, 1.0)
    islands = connected_components(incidence.T @ incidence)[1]
    slack = np.unique(islands, return_index=True)[1][islands]
    blocks = [
        [diags_array(reactance + _ROUNDING * (1 + np.abs(reactance))), incidence],
        [incidence.T, diags_array(1.0 * (slack == np.arange(grid.buses)))],
    ]
    lu, size = splu(block_array(blocks, format="csc")), branches + grid.buses
    lower, upper = _triangle(tril(lu.L, -1, "csc")), _triangle(triu(lu.U, 1, "csc"))
    orders = lu.perm_r.astype(np.int64), lu.perm_c.astype(np.int64)
    terms = np.empty((_MOST_OUTAGES, size))
    return (
        Factors(lower, upper, lu.U.diagonal(), *orders, np.empty(size)),
        Outages(np.zeros(branches, dtype=bool), slack, terms, np.full(len(terms), -1)),
    )


def _triangle(matrix: csc_array) -> _Triangle:
    return _Triangle(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data)


@inner
def solve(factors: Factors, outages: Outages, vector: Floats) -> None:
    """Take the right-hand side of the equations, and overwrite it with the flows and angles."""
    lower, upper, values = factors.lower, factors.upper, factors.scratch
    for row in range(len(vector)):
        values[factors.row_order[row]] = vector[row]
    for column in range(len(vector)):
        for at in range(lower.first[column], lower.first[column + 1]):
            values[lower.row[at]] -= lower.value[at] * values[column]
    for column in range(len(vector) - 1, -1, -1):
        values[column] /= factors.diagonal[column]
        for at in range(upper.first[column], upper.first[column + 1]):
            values[upper.row[at]] -= upper.value[at] * values[column]
    for row in range(len(vector)):
        vector[row] = values[factors.column_order[row]]
    for term, line in enumerate(outages.line_of_term):
        if line < 0:
            break
        amount = vector[line] / outages.terms[term, line]
        for row in range(len(vector)):
            vector[row] -= amount * outages.terms[term, row]


@inner
def respond_to_shift(factors: Factors, outages: Outages, line: int, response: Floats) -> None:
    """Fill in the flows and angles that a phase shift of 1 in a line would cause."""
    response[:] = 0.0
    response[line] = 1.0
    solve(factors, outages, response)


@inner
def take_out(factors: Factors, outages: Outages, line: int, start: int, end: int) -> bool:
    """Take out a line between two buses. Return False if too many are out already."""
    term = 0
    while term < len(outages.terms) and outages.line_of_term[term] >= 0:
        term += 1
    if term == len(outages.terms):
        return False
    response, island = outages.terms[term], outages.island
    respond_to_shift(factors, outages, line, response)
    outages.is_out[line] = True
    if abs(response[line]) > _NO_LOOP:
        outages.line_of_term[term] = line
        return True
    # It splits an island, and the angles jump by 1 across it. It stays in the equations, where it
    # carries nothing as long as each side balances.
    angles, whole = response[len(outages.is_out) :], island[start]
    for bus in range(len(island)):
        if island[bus] == whole:
            island[bus] = start if abs(angles[bus] - angles[start]) < 0.5 else end
    return True
