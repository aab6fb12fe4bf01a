"""One damage model's fragility functions, outside any study."""

import warnings
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from withstand.core.errors import Key, listing, refuse
from withstand.core.notes import Notes
from withstand.core.settings import Settings, walk
from withstand.damage.fragility import fragility_of
from withstand.damage.library import expand_models
from withstand.damage.percentiles import Percentile
from withstand.damage.settings import DamageModel
from withstand.study.locations import KeyLocations
from withstand.study.python_inputs import PythonInputs

_NAME = "model"
_KEY = Key("vulnerability") / _NAME


class _Models(Settings):
    vulnerability: dict[str, DamageModel]


def evaluate_fragility(
    model: str | Mapping[str, object], intensities: ArrayLike, *, percentile: float = 50
) -> pd.DataFrame:
    """Return the probability of each damage state or a worse one, with a row for each intensity.

    `model` is an entry of a study's `vulnerability` that has `states`, or the name of one in the
    library. The intensities are in the model's unit, which the name of the index states. A higher
    `percentile` is weaker. Raises `StudyError` for bad input, and warns of a suspect model.
    """
    if not 0 < percentile < 100:
        raise refuse("percentile", f"is {percentile}; expected more than 0 and less than 100")
    try:
        levels = np.atleast_1d(np.asarray(intensities, dtype=float))
    except (TypeError, ValueError):
        levels = np.array([np.nan])
    if levels.ndim > 1 or not (np.isfinite(levels) & (levels >= 0)).all():
        raise refuse("intensities", "expected a list of finite numbers, each 0 or more")
    inputs, notes = PythonInputs(), Notes()
    entry = {"use": model} if isinstance(model, str) else model
    document = inputs.plain({"vulnerability": {_NAME: entry}}, notes)
    with inputs.in_use(), KeyLocations("evaluate_fragility", {}).locating():
        models = _Models.model_validate(expand_models(document, Path.cwd())).vulnerability
        settings = _without_objects(models)
        at = Percentile(settings.percentile or percentile, notes, settings.percentile is not None)
        fragility = fragility_of(settings, at, _KEY, notes)
    for key, section in walk(settings, _KEY):
        if isinstance(section, Settings):
            section.note_slips(key, notes)
    for note in notes:
        if note.kind == "warning":
            warnings.warn(f"{note.place}: {note.text}", stacklevel=2)
    chances = fragility.exceedance(np.maximum(levels - float(settings.above or 0), 0))
    index = pd.Index(levels, name=f"{settings.intensity} ({settings.unit})")
    return pd.DataFrame(chances.T, index=index, columns=list(settings.states))


def _without_objects(models: Mapping[str, DamageModel]) -> DamageModel:
    """Return the one model, unless its probabilities depend on more than the intensity."""
    if len(models) != 1:
        raise refuse(_KEY, f"gives several models ({listing(models, 3)}); choose one function")
    (model,) = models.values()
    if not model.states:
        raise refuse(_KEY, "has no damage `states`, so it has no fragility function")
    if isinstance(model.above, str):
        raise refuse(_KEY / "above", "is an attribute of each object; give a number here")
    if model.survived is not None:
        raise refuse(_KEY / "survived", "counts only in a study; remove it")
    return model
