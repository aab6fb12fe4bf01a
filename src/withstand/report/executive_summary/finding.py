"""What a section tells the executive summary, and the sentences that sections share."""

from dataclasses import dataclass

import numpy as np

from withstand.core.grades import GRADES
from withstand.report.blame import Blame

NOTHING = "No mitigation measures are needed to pass."
AFTER_GRADES = 1.0 + len(GRADES)
"""A `margin` above that of any criterion or grade."""
OF_INPUTS = "Nothing is sampled, and every input is held fixed as the study gives it."


@dataclass(frozen=True)
class Finding:
    """One thing that is judged, in words."""

    subject: str
    verdict: str | None
    why: str
    how_sure: str
    what_to_do: str
    """For the owner, so it names no key of the study."""
    is_sure: bool = True
    margin: float = np.inf
    """Orders findings of one verdict. For a criterion, its probability less the required one."""
    to_rank: str | None = None
    """The indicator by which `mitigation` could rank the measures."""
    blame: Blame | None = None
    next_test: str = ""
    what_to_measure: str = ""
    for_analyst: str = ""
    """What to change in the study, so that it can say more."""
