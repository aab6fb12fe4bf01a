"""Whether a limit state could have failed, and the slips that its keys give away.

Only the signs of the random variables count here, and not their sizes. A load that is bounded below
the strength is a strong structure. A margin that is positive for any load at all is a slip.
A formula is bounded by interval arithmetic, which may overstate its range but never understates it.
"""

import ast
import math
from collections.abc import Collection, Mapping

import numpy as np

from withstand.analyses.limit_states.design_points import probes
from withstand.analyses.limit_states.formula import Values
from withstand.analyses.limit_states.settings import YEAR, Margin
from withstand.analyses.limit_states.space import Space
from withstand.analyses.limit_states.structure import Quantity, Structure, with_fixed
from withstand.core.arrays import Floats
from withstand.core.errors import Key, listing
from withstand.core.notes import Notes
from withstand.core.spelling import folded

Interval = tuple[float, float]
ANY: Interval = -math.inf, math.inf
_POSITIVE_FAMILIES = ("lognormal", "weibull", "gamma")
_SURE_SCORE, _SURE_SCORE_IN_RATIO = 5.0, 3.0
"""A variable whose zero is this many standard deviations away is meant to keep its sign."""
_HIGHEST_TARGET, _HIGHEST_DISCOUNT_RATE = 0.5, 0.25
_WIDE_SPREAD, _WIDE_DRAWS = 6.0, 2000
_EXTREME, _ROUNDS = 1e3, 3
_HOW_TO_WRITE = "a margin fails below zero, as `strength - load` or `strength / load - 1` does"


def note_doubts(
    state: Margin, structure: Structure, used: Collection[str], key: Key, notes: Notes
) -> None:
    """Note what needs no sampling. `used` are the names in any of the entry's formulas."""
    _note_unfailing(state, structure, key, notes)
    _note_unused(state, used, key / "variables", notes)
    if not structure.names & set(structure.space.yearly.names):
        text = "has no variable that `varies: yearly`, so every year brings the same load"
        if state.survived_years and YEAR not in structure.names:
            notes.withhold("cannot_fail", key, f"{text}, and what has survived once cannot fail")
        elif state.years or state.survived_years:
            notes.warn(key, text)
    if state.target and state.target >= _HIGHEST_TARGET:
        problem = f"is {state.target:g}, which allows failure in {state.target:.0%} of all years"
        advice = f"for {state.target:g}%, write {state.target / 100:g}"
        notes.withhold("share_or_percent", key / "target", f"{problem}; {advice}")
    if state.proof_load and (rate := state.proof_load.discount_rate) > _HIGHEST_DISCOUNT_RATE:
        text = f"is {rate:g}, or {rate:.0%} a year; for {rate:g}%, write {rate / 100:g}"
        notes.warn(key / "proof_load" / "discount_rate", text)


def _note_unused(state: Margin, used: Collection[str], key: Key, notes: Notes) -> None:
    unused = [name for name in state.variables if name not in used]
    spellings = {folded(name): name for name in sorted(used)}
    twins = [name for name in unused if folded(name) in spellings]
    for name in twins:
        text = f"is in no formula, but '{spellings[folded(name)]}' is; are they one variable?"
        notes.withhold("spelling", key / name, text)
    if rest := [name for name in unused if name not in twins]:
        notes.warn(key, f"no formula has {listing(rest)}")


def _note_unfailing(state: Margin, structure: Structure, key: Key, notes: Notes) -> None:
    can_fail = {}
    for name, margin in structure.margins.items():
        is_random = bool(margin.expression.names & set(state.random))
        can_fail[name] = _can_fail(state, margin, structure.space)
        if not is_random and not structure.names & set(state.random):
            if YEAR not in margin.expression.names and not can_fail[name]:
                problem = "has no random variable, so its outcome is certain"
                random = f"the random ones are: {listing(state.random)}"
                notes.withhold("cannot_fail", margin.key, f"{problem}; {random}")
        elif is_random and not can_fail[name]:
            problem = "cannot be negative, however large or small its variables are"
            notes.withhold("cannot_fail", margin.key, f"{problem}; {_HOW_TO_WRITE}")
    for name, gate in structure.gates.items():
        can_fail[name] = sum(can_fail[source] for source in gate.inputs) >= gate.needed
    if structure.gates and not can_fail[top := list(structure.gates)[-1]]:
        never = listing(name for name in structure.margins if not can_fail[name])
        text = f"can never be true, as these margins cannot be negative: {never}"
        notes.withhold("gate_never_true", key / "gates" / top, text)


def _can_fail(state: Margin, margin: Quantity, space: Space) -> bool:
    tree, random = margin.expression.tree, margin.expression.names & set(state.random)
    if tree is None:
        if random or YEAR in margin.expression.names:
            return True
        return bool(margin(space.constants, 1)[0, 0] < 0)
    is_ratio = isinstance(tree, ast.BinOp) and isinstance(tree.op, ast.Div)
    # A lone normal variable may well be the margin itself, however far it is from zero.
    score = None if len(random) < 2 else _SURE_SCORE_IN_RATIO if is_ratio else _SURE_SCORE
    ranges = {name: (value.item(), value.item()) for name, value in space.constants.items()}
    ranges |= {name: _sign_of(state, name, space, score) for name in random}
    return may_be_negative(tree, {**ranges, YEAR: (1.0, math.inf)})


def _sign_of(state: Margin, name: str, space: Space, score: float | None) -> Interval:
    """Return the half-line that a variable keeps to: always, or up to a normal score."""
    if state.random[name].distribution in _POSITIVE_FAMILIES:
        return 0.0, math.inf
    if score is None:
        return ANY
    low, high = space.marginals[name].at(np.array([-score, score]))
    # A bounded variable at zero's edge, such as a uniform one from 0, keeps its sign too.
    return (0.0, math.inf) if low >= 0 else (-math.inf, 0.0) if high <= 0 else ANY


def note_unfailing_functions(state: Margin, structure: Structure, notes: Notes) -> None:
    """After sampling has met no failure, try each Python function at extreme values."""
    for margin in structure.margins.values():
        is_tried = margin.expression.tree is None and margin.expression.names & set(state.random)
        if is_tried and not _fails_at_extremes(state, margin, structure.space.cross_section()):
            extreme = f"{_EXTREME:,.0f} times too large or small"
            problem = f"was not negative even with its variables {extreme}"
            notes.withhold("cannot_fail", margin.key, f"{problem}; {_HOW_TO_WRITE}")


def _fails_at_extremes(state: Margin, margin: Quantity, section: Space) -> bool:
    """Try points far from the medians, then make each variable extreme in turn."""

    def safety(values: Values, rows: int) -> Floats:
        fixed = with_fixed(values, {YEAR: (state.survived_years or 0) + (state.years or 1)})
        result = margin.expression.table(fixed, rows, lenient=True)[:, 0]
        return np.where(np.isnan(result), np.inf, result)

    wide = _WIDE_SPREAD * np.random.default_rng(0).standard_normal((_WIDE_DRAWS, section.size))
    points = np.vstack([*probes(section.size), wide])
    if (safety(section.values(points), len(points)) < 0).any():
        return True
    medians = section.values(np.zeros((1, section.size)))
    values = dict(medians)
    for name in sorted(margin.expression.names & set(state.random)) * _ROUNDS:
        size = float(np.abs(section.marginals[name].at(np.array([-1.0, 1.0]))).max())
        tried = [size * _EXTREME, size / _EXTREME, medians[name].item()]
        if _sign_of(state, name, section, None) == ANY:
            tried.append(-size * _EXTREME)
        results = safety({**values, name: np.array(tried)[:, None]}, len(tried))
        if results.min() < 0:
            return True
        values[name] = np.full((1, 1), tried[results.argmin()])
    return False


_RISING = ("exp", "atan", "sinh", "tanh", "radians")
_RISING_FROM_ZERO = ("sqrt", "log", "log10")


class _NoValueError(ArithmeticError):
    """The formula may have no value, which counts as failure."""


def may_be_negative(tree: ast.expr, ranges: Mapping[str, Interval]) -> bool:
    """Return False only if the formula is zero or more wherever its names are in their ranges."""
    try:
        with np.errstate(all="ignore"):
            return not _bounds(tree, ranges)[0] >= 0
    except _NoValueError:
        return True


def _bounds(node: ast.expr, ranges: Mapping[str, Interval]) -> Interval:
    match node:
        case ast.Constant(value=int() | float() as value):
            return float(value), float(value)
        case ast.Name(id=name):
            return (math.pi, math.pi) if name == "pi" else ranges[name]
        case ast.UnaryOp(sign, operand):
            low, high = _bounds(operand, ranges)
            return (-high, -low) if isinstance(sign, ast.USub) else (low, high)
        case ast.BinOp(left, operator, right):
            if ast.dump(left) == ast.dump(right) and isinstance(operator, ast.Sub):
                return 0.0, 0.0
            return _combined(_bounds(left, ranges), operator, _bounds(right, ranges))
        case ast.Call(ast.Name(id=name), arguments):
            return _called(name, [_bounds(argument, ranges) for argument in arguments])
    return ANY


def _combined(left: Interval, operator: ast.operator, right: Interval) -> Interval:
    match operator:
        case ast.Add():
            return left[0] + right[0], left[1] + right[1]
        case ast.Sub():
            return left[0] - right[1], left[1] - right[0]
        case ast.Mult():
            corners = [a * b if a and b else 0.0 for a in left for b in right]
            return min(corners), max(corners)
        case ast.Div():
            if right[0] < 0 < right[1]:
                return ANY
            inverse = (
                1 / right[1] if right[1] else -math.inf,
                1 / right[0] if right[0] else math.inf,
            )
            return _combined(left, ast.Mult(), inverse)
    return _power(left, right)


def _power(base: Interval, exponent: Interval) -> Interval:
    if base[0] < 0:
        if exponent[0] != exponent[1] or exponent[0] % 1:
            raise _NoValueError
        if exponent[0] % 2:
            return ANY
        base = _absolute(base)
    corners = [float(np.power(a, b)) for a in base for b in exponent]
    return min(corners), max(corners)


def _absolute(interval: Interval) -> Interval:
    low, high = interval
    return max(low, -high, 0.0), max(-low, high)


def _called(name: str, arguments: list[Interval]) -> Interval:
    lows, highs = zip(*arguments, strict=True)
    low, high = arguments[0]
    if name in ("min", "max"):
        return (min(lows), min(highs)) if name == "min" else (max(lows), max(highs))
    is_beyond_one = name in ("asin", "acos") and max(-low, high) > 1
    if is_beyond_one or (name in _RISING_FROM_ZERO and low < 0):
        raise _NoValueError
    if name in _RISING or name in _RISING_FROM_ZERO:
        return float(getattr(np, name)(low)), float(getattr(np, name)(high))
    fixed = {"sin": (-1.0, 1.0), "cos": (-1.0, 1.0), "cosh": (1.0, math.inf), "acos": (0, math.pi)}
    return _absolute((low, high)) if name == "abs" else fixed.get(name, ANY)
