"""One slip in a failing study gives no silent pass, but for those that the manual lists.

Each run tries a seeded sample of the slips. WITHSTAND_ALL_SLIPS=1 tries them all.
"""

import os
import random
import re
from pathlib import Path

import pytest
from properties.slips import FAILING, slips_in

import withstand

from studies import Workshop

PAGE = Path(__file__).parents[2] / "docs/explanation/withheld.md"
LIKE_INTENT = {
    "A whole entry left out": r"drop key vulnerability\.\w+\.states\.\w+",
    "An optional key left out": r"drop key stress_tests\.\w+\.return_period",
    "An optional column left out": r"drop column objects\.csv daily_loss",
    "A share that is still plausible": r"divide by 100 value .*\.fatality_rate",
}


def outcome(folder, files):
    """Return the verdict and the warnings, or None for a study that is refused."""
    Workshop(folder).write(files)
    try:
        study = withstand.load_study(folder / "study.yaml", set={"margin_budget": 0})
        results = withstand.run(study, workers=1)
    except withstand.StudyError:
        return None
    warnings = {note["text"] for note in results.summary["notes"] if note["kind"] == "warning"}
    return results.verdict, warnings


def sampled(slips):
    """Return a few slips of each sort, as most of all slips are misspelt keys."""
    if os.environ.get("WITHSTAND_ALL_SLIPS"):
        return slips
    sorts, generator = {}, random.Random(1)
    for slip in slips:
        sorts.setdefault((slip.action, slip.what), []).append(slip)
    return [slip for sort in sorts.values() for slip in generator.sample(sort, min(len(sort), 3))]


@pytest.mark.usefixtures("polder")
@pytest.mark.parametrize("kind", FAILING)
def test_no_slip_gives_a_silent_pass(tmp_path, kind):
    assert outcome(tmp_path, FAILING[kind]) == ("fail", set())
    silent = [
        f"{slip.action} {slip.what} {slip.where}"
        for slip in sampled(list(slips_in(FAILING[kind])))
        if outcome(tmp_path, FAILING[kind] | {slip.file: slip.text()}) == ("pass", set())
    ]
    assert [slip for slip in silent if not re.fullmatch("|".join(LIKE_INTENT.values()), slip)] == []


@pytest.mark.parametrize("name", LIKE_INTENT)
def test_the_manual_lists_each_slip_that_cannot_be_told_from_intent(name):
    assert f"| {name} |" in PAGE.read_text(encoding="utf-8")
