"""What a section tells the executive summary, and the sentences that sections share."""

from dataclasses import dataclass
from typing import TypedDict

import numpy as np
import pandas as pd

from withstand.core.grades import GRADES
from withstand.core.system import MONEY
from withstand.report import wording
from withstand.study.output.results import Results

MOST_NAMED = 3
NOTHING = "No works are needed to pass."
AFTER_GRADES = 1.0 + len(GRADES)
"""A `margin` above that of any criterion or grade."""
OF_INPUTS = "Nothing is sampled, and every input is held fixed as the study gives it."
_COSTS = {
    "restoration_cost": "the cost of repairs",
    "service_cost": "the lost service",
    "total_cost": "the total cost",
}
_ISOLATED = "\N{FIRST STRONG ISOLATE}{}\N{POP DIRECTIONAL ISOLATE}"
"""So that a name written from right to left does not reorder its neighbours."""


class Labelled(TypedDict):
    """An indicator of a stress test or of annual risk."""

    label: str
    unit: str


@dataclass(frozen=True)
class Finding:
    """One thing that is judged, in words."""

    subject: str
    verdict: str | None
    why: str
    how_sure: str
    what_to_do: str
    is_sure: bool = True
    margin: float = np.inf
    """Orders findings of one verdict. For a criterion, its chance less the required one."""
    to_rank: str | None = None
    """The indicator by which `mitigation` could rank the works."""
    next_test: str = ""
    what_to_measure: str = ""


def _blame_column(indicator: str, unit: str, results: Results) -> str | None:
    """Return the column of the objects that says who is to blame for an indicator."""
    if f"blame_{indicator}" in results.objects:
        return f"blame_{indicator}"
    if indicator in results.provenance["study"]["indicators"] or unit != MONEY:
        return None
    return indicator if indicator in _COSTS else "service_cost"


def most_to_blame(objects: pd.DataFrame, name: str, indicator: Labelled, results: Results) -> str:
    """Name the objects that bear most of an indicator, or nothing if that cannot be told."""
    column = _blame_column(name, indicator["unit"], results)
    if column is None or not (objects[column] > 0).any():
        return ""
    worst = objects[objects[column] > 0].nlargest(MOST_NAMED, column)
    names = worst.get("name", worst["id"]).where(lambda name: name != worst["id"]).fillna("")
    named = map(wording.object_name, worst["id"], names)
    tied = int((objects[column] >= worst[column].min() * (1 - 1e-9)).sum()) - len(worst)
    alike = f", and {tied:,} others that bear the same" if tied else ""
    loss = _COSTS.get(column, f"“{indicator['label']}”")
    return f"Most to blame for {loss}: {', '.join(map(_ISOLATED.format, named))}{alike}."
