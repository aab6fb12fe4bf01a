"""Formulas, and the Python functions that may take their place.

A formula is arithmetic and named mathematical functions. It is parsed, and never executed as code.
A function's parameters are named for the variables.
"""

import ast
import functools
import inspect
import keyword
import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from withstand.core.arrays import Floats
from withstand.core.errors import Key, refuse, suggestion

Values = Mapping[str, Floats]
"""Variables by name. Each has a row for each draw and a column for each place, or broadcasts."""

_Term = Callable[[Values], Any]
_OF_ONE: dict[str, np.ufunc] = {
    name: getattr(np, name)
    for name in "abs sqrt exp log log10 sin cos tan asin acos atan sinh cosh tanh radians".split()
}
_OF_SEVERAL: dict[str, np.ufunc] = {"min": np.minimum, "max": np.maximum}
FUNCTIONS = (*_OF_ONE, *_OF_SEVERAL)
_OPERATORS: dict[type, np.ufunc] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
_ALLOWED = "a formula has numbers, names, + - * / ** and calls of mathematical functions only"
_DEEPEST = 200


@dataclass(frozen=True)
class Expression:
    """A quantity that follows from the variables in `names`."""

    names: frozenset[str]
    evaluate: _Term
    tree: ast.expr | None = None
    """The formula as parsed. A Python function has none."""
    evaluate_leniently: _Term | None = None
    """For a Python function: gives NaN where the function raises an error."""

    def table(self, values: Values, rows: int, *, lenient: bool = False) -> Floats:
        """Return a row for each draw, with a column for each place or one for all."""
        evaluate = (self.evaluate_leniently if lenient else None) or self.evaluate
        with np.errstate(all="ignore"):
            result = np.asarray(evaluate(values), dtype=float)
        return np.broadcast_to(result, (rows, result.shape[1] if result.ndim else 1))


def parse(text: str) -> Expression:
    """Return a formula's expression, or raise ValueError if it is more than arithmetic."""
    text = " ".join(text.split())
    if "^" in text:
        raise ValueError("has a ^; write a power as **")
    if "#" in text:
        raise ValueError(f"has a #; {_ALLOWED}")
    try:
        tree = ast.parse(text, mode="eval")
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        reserved = [word for word in re.findall(r"\w+", text) if keyword.iskeyword(word)]
        hint = f"'{reserved[0]}' is a reserved word; " if reserved else ""
        raise ValueError(f"'{text[:60]}' cannot be read; {hint}{_ALLOWED}") from None
    names: set[str] = set()
    term = _term(tree.body, text, names, 0)
    return Expression(frozenset(names), term, tree.body)


def expression_of_tree(tree: ast.expr) -> Expression:
    """Return the expression of a tree that is put together from parts of a parsed formula."""
    names: set[str] = set()
    term = _term(tree, "", names, -_DEEPEST)
    return Expression(frozenset(names), term, tree)


def _term(node: ast.expr, text: str, names: set[str], depth: int) -> _Term:
    def applied(function: np.ufunc, *parts: ast.expr) -> _Term:
        terms = [_term(part, text, names, depth + 1) for part in parts]
        if len(terms) == 1:
            return lambda values: function(terms[0](values))
        return lambda values: functools.reduce(function, [term(values) for term in terms])

    if depth > _DEEPEST:
        raise ValueError(f"has more than {_DEEPEST} terms in a row; group them in brackets")
    match node:
        case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
            if not abs(value) < 1e300:
                raise ValueError("has a number that is too large")
            number = np.float64(value)
            return lambda _: number
        case ast.Name(id="pi"):
            return lambda _: math.pi
        case ast.Name(id=name):
            names.add(name)
            return lambda values: values[name]
        case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
            return applied(_OPERATORS[type(operator)], left, right)
        case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
            return applied(_OPERATORS[type(sign)], operand)
        case ast.Call(ast.Name(id=name), arguments, []):
            if name not in FUNCTIONS:
                hint = "the natural logarithm is 'log'" if name == "ln" else None
                hint = hint or suggestion(name, FUNCTIONS)
                raise ValueError(f"calls '{name}', which is no function; {hint}")
            if not arguments or (len(arguments) == 1) != (name in _OF_ONE):
                count = "one value" if name in _OF_ONE else "two values or more"
                raise ValueError(f"'{name}' takes {count}")
            return applied((_OF_ONE | _OF_SEVERAL)[name], *arguments)
    source = ast.get_source_segment(text, node) or text
    raise ValueError(f"'{source[:60]}' is not allowed; {_ALLOWED}")


_COMPARED = 3


def qualified_name(function: Callable[..., Any]) -> str:
    named = getattr(function, "func", function)  # a partial has no name of its own
    named = named if hasattr(named, "__qualname__") else type(named)
    return f"{named.__module__}.{named.__qualname__}"


def expression_of(function: Callable[..., Any], known: set[str], key: Key) -> Expression:
    """Return the function as an expression. It gets whole arrays if that gives the same answers."""
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except ValueError:
        raise refuse(key, "expected a function whose parameters are named") from None
    names = {
        parameter.name
        for parameter in parameters
        if parameter.kind not in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL)
        and (parameter.default is parameter.empty or parameter.name in known)
    }
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters):
        names |= known
    takes_arrays: list[bool] = []

    def of_row(columns: Values, row: int, *, lenient: bool) -> float:
        given = {name: float(column[row]) for name, column in columns.items()}
        try:
            return float(function(**given))
        except Exception as error:
            if lenient:
                return math.nan
            at = ", ".join(f"{name} = {value:.4g}" for name, value in given.items())
            raise refuse(key, f"raised {type(error).__name__} at {at}: {error}") from error

    def of_arrays(columns: Values) -> Floats:
        return np.asarray(
            function(**{name: data.copy() for name, data in columns.items()}), dtype=float
        )

    def agrees(columns: Values, count: int, *, lenient: bool) -> bool:
        single = [of_row(columns, row, lenient=lenient) for row in range(_COMPARED)]
        try:
            whole = of_arrays(columns)
        except Exception:  # written for single numbers
            return False
        return whole.shape == (count,) and np.allclose(whole[:_COMPARED], single, 1e-9, 0, True)

    def evaluate(values: Values, *, lenient: bool = False) -> Floats:
        shape = np.broadcast_shapes(*(np.shape(values[name]) for name in names))
        columns = {name: np.broadcast_to(values[name], shape).ravel() for name in sorted(names)}
        count = int(np.prod(shape))
        if not takes_arrays and count > _COMPARED:
            takes_arrays.append(agrees(columns, count, lenient=lenient))
        if any(takes_arrays):
            try:
                return of_arrays(columns).reshape(shape)
            except Exception:  # one by one, the message can name the values
                pass
        singly = [of_row(columns, row, lenient=lenient) for row in range(count)]
        return np.array(singly).reshape(shape)

    return Expression(frozenset(names), evaluate, None, functools.partial(evaluate, lenient=True))
