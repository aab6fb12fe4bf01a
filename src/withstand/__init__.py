"""Stress tests of critical infrastructure against natural hazards.

The names below and those in `withstand.extension` are the whole public interface. Every other
submodule is private.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from withstand.api import check, run
    from withstand.core.errors import StudyError
    from withstand.fitting import Fit, fit_floods, fit_observations, fit_scour, fit_survey
    from withstand.study.alone.fragility import evaluate_fragility
    from withstand.study.alone.roads import Equilibrium, RoadNetwork, assign, load_network
    from withstand.study.loading import Study, load_study
    from withstand.study.output.results import Results
    from withstand.study.output.storage import load_results

    __version__: str

__all__ = [
    "Equilibrium",
    "Fit",
    "Results",
    "RoadNetwork",
    "Study",
    "StudyError",
    "__version__",
    "assign",
    "check",
    "evaluate_fragility",
    "fit_floods",
    "fit_observations",
    "fit_scour",
    "fit_survey",
    "load_network",
    "load_results",
    "load_study",
    "run",
]

# Imported on first use, so that `withstand --help` answers at once.
_EXPORTS = {
    "api": ("check", "run"),
    "core.errors": ("StudyError",),
    "fitting": ("Fit", "fit_floods", "fit_observations", "fit_scour", "fit_survey"),
    "study.alone.fragility": ("evaluate_fragility",),
    "study.alone.roads": ("Equilibrium", "RoadNetwork", "assign", "load_network"),
    "study.loading": ("Study", "load_study"),
    "study.output.results": ("Results",),
    "study.output.storage": ("load_results",),
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("withstand")
    for module, names in _EXPORTS.items():
        if name in names:
            return getattr(importlib.import_module(f"withstand.{module}"), name)
    raise AttributeError(f"module 'withstand' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
