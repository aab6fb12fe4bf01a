"""Drawing inputs by inverse transform sampling, correlated by a Gaussian copula."""

import math
from collections.abc import Mapping

import numpy as np

from withstand.core import draws
from withstand.core.arrays import Floats, Items
from withstand.core.errors import Key, refuse, suggestion
from withstand.core.lazy import lazy_imports

with lazy_imports():
    from scipy.optimize import brentq
    from scipy.special import betaincinv, gammaincinv, gammaln, log_ndtr, ndtr, ndtri

    from withstand.analyses.limit_states.marginals import marginal_of
    from withstand.study.uncertain.settings import Spread, UncertainInput

KEY = Key("uncertain")
_ROUNDING = 1e-9


def normal_scores(inputs: Mapping[str, UncertainInput], seed: int, count: int) -> dict[str, Floats]:
    """Return each input's standard normal score in so many draws.

    Scores are keyed by the input's name, so adding an input changes the draws of no other, unless
    the two are correlated.
    """
    names = sorted(inputs)
    independent = ndtri(draws.uniform(draws.streams(seed, "uncertain", names), np.arange(count)))
    mixing = _cholesky(_correlations(inputs, names))
    return {name: (independent * row).sum(axis=1) for name, row in zip(names, mixing, strict=True)}


def _correlations(inputs: Mapping[str, UncertainInput], names: list[str]) -> Floats:
    matrix = np.eye(len(names))
    for row, name in enumerate(names):
        for other, coefficient in inputs[name].correlated_with.items():
            place, others = KEY / name / "correlated_with" / other, sorted({*names} - {name})
            if other not in others:
                raise refuse(
                    place, f"there is no other input '{other}'; {suggestion(other, others)}"
                )
            if (mirrored := inputs[other].correlated_with.get(name, coefficient)) != coefficient:
                raise refuse(place, f"is {coefficient:g}, but '{other}' gives {mirrored:g}")
            matrix[row, names.index(other)] = matrix[names.index(other), row] = coefficient
    if np.linalg.eigvalsh(matrix).min() < -_ROUNDING:
        problem = "has correlations that cannot all hold together"
        raise refuse(KEY, f"{problem}; a pair that is not given counts as uncorrelated")
    return matrix


def _cholesky(matrix: Floats) -> Floats:
    """Return the lower factor. Unlike NumPy's, it allows a correlation of exactly 1 or -1."""
    lower = np.zeros_like(matrix)
    for column in range(len(matrix)):
        rest = matrix[column:, column] - (lower[column:] * lower[column]).sum(axis=1)
        if rest[0] > _ROUNDING:
            lower[column:, column] = rest / math.sqrt(rest[0])
    return lower


def values_at(spread: Spread, scores: Floats) -> Floats | Items:
    """Return the values at some normal scores. Numbers rise with the score, and names as listed."""
    if not (weights := spread.weights()):
        return _quantiles(spread, scores)
    has_names = any(isinstance(value, str) for value in weights)
    values = list(weights) if has_names else sorted(weights, key=float)
    edges = np.cumsum([weights[value] for value in values])[:-1]
    listed: Items = np.array(values, object if has_names else float)
    return np.asarray(listed[np.searchsorted(edges, ndtr(scores))])


def _quantiles(spread: Spread, scores: Floats) -> Floats:
    mean, sd, low, high = (x or 0.0 for x in (spread.mean, spread.sd, spread.low, spread.high))
    chances = ndtr(scores)
    match spread.distribution:
        case "uniform":
            values = (
                mean + math.sqrt(12) * sd * (chances - 0.5) if sd else low + (high - low) * chances
            )
        case "exponential":
            values = mean - (sd or mean) * (1 + log_ndtr(-scores))
        case "gamma":
            values = sd**2 / mean * gammaincinv((mean / sd) ** 2, chances)
        case "beta":
            centre = (mean - low) / (high - low)
            total = (mean - low) * (high - mean) / sd**2 - 1
            values = low + (high - low) * betaincinv(centre * total, (1 - centre) * total, chances)
        case "weibull":
            power = _weibull_power(sd / mean)
            values = mean * np.exp(-gammaln(1 + power)) * (-log_ndtr(-scores)) ** power
        case _:  # these have closed forms there, which need no OpenTURNS
            values = marginal_of(spread.variable(), KEY).at(scores)
    return np.asarray(values)


def _weibull_power(variation: float) -> float:
    """Return one over the shape of the Weibull distribution with a coefficient of variation."""

    def excess(power: float) -> float:
        return float(gammaln(1 + 2 * power) - 2 * gammaln(1 + power) - math.log1p(variation**2))

    return float(brentq(excess, 0.0, 2000.0))
