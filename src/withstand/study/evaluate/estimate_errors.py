"""What it does to the means that a system's states were estimated, and not all solved."""

from collections.abc import Iterable
from typing import TypedDict

import numpy as np

from withstand.core.errors import Key, listing
from withstand.core.notes import Notes
from withstand.simulation.execution.batch_result import SimulationResults

_MOST_SHARE = 0.01
_FEWEST_TO_COMPARE = 30
_CURE = "`system.states: exact` solves every state"


class ErrorOfEstimate(TypedDict, total=False):
    """Where the system's states were estimated: how far that may have moved an indicator's mean."""

    estimate_error: float


def estimate_error(
    name: str, branches: Iterable[tuple[float, SimulationResults]]
) -> ErrorOfEstimate:
    """Return an indicator's entry in the summary, from one test or from weighted branches."""
    error = sum(weight * _errors_of_means(results).get(name, 0.0) for weight, results in branches)
    return {"estimate_error": error} if error else {}


def _errors_of_means(results: SimulationResults) -> dict[str, float]:
    """Return, for each indicator that the estimate bears on, how far off its mean may be.

    The simulations' errors are added up, as if none cancelled another.
    """
    if results.errors is None:
        return {}
    weight = results.simulations["weight"].to_numpy()
    return {
        str(name): float(weight @ errors.to_numpy())
        for name, errors in results.errors.items()
        if errors.any()
    }


def note_estimate(results: SimulationResults, key: Key, notes: Notes) -> None:
    """Say that states were estimated, and warn of a mean whose error is not small."""
    if results.errors is None:
        return
    table, weight = results.simulations, results.simulations["weight"].to_numpy()
    text = "the traffic of damaged states is estimated, with an error that the verdicts allow for"
    notes.assume(Key("system") / "states", f"{text}; {_CURE}")
    large, above_sampling = [], []
    for name, error in _errors_of_means(results).items():
        terms = weight * table[name].to_numpy()
        if error > _MOST_SHARE * np.abs(terms).sum():
            large.append(name)
        elif len(terms) >= _FEWEST_TO_COMPARE and error > terms.std(ddof=1) * np.sqrt(len(terms)):
            above_sampling.append(name)
    for names, size in (large, f"{_MOST_SHARE:.0%}"), (above_sampling, "its sampling error"):
        if names:
            problem = f"estimating the traffic may move the mean of {listing(names)} by over {size}"
            notes.warn(key, f"{problem}; {_CURE}")
