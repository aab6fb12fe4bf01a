"""The sections that follow the stress tests, in their order."""

from typing import Any

from withstand.report import wording
from withstand.report.section import Section
from withstand.report.sections import (
    access,
    components,
    corridors,
    experts,
    limit_states,
    mitigation,
    ranking,
    record,
    risk,
    sweeps,
)
from withstand.study.summary import Summary, tests_of


def sections_of(summary: Summary) -> list[Section[Any]]:
    return [section for section in SECTIONS if section.key in summary]


def headline(summary: Summary) -> str:
    """Return the sentences beside the verdict."""
    if summary["verdict"] == "undecided" and (withheld := summary.get("withheld")):
        reasons = "reason" if len(withheld) == 1 else f"{len(withheld)} reasons"
        return f"The pass is withheld, for the {reasons} below."
    sentences = [wording.of_stress_tests(tests_of(summary))]
    sentences += [text for section in sections_of(summary) for text in section.headline(summary)]
    nothing = "The study sets no criteria, so it gives figures and no verdict."
    return " ".join(filter(None, sentences)) or nothing


_ASSESSMENTS: tuple[Section[Any], ...] = (
    sweeps.SECTION,
    risk.SECTION,
    components.SECTION,
    corridors.SECTION,
    limit_states.SECTION,
    experts.SECTION,
    ranking.SECTION,
    record.section(headline),
)
SECTIONS: tuple[Section[Any], ...] = (
    access.SECTION,
    mitigation.section(_ASSESSMENTS),
    *_ASSESSMENTS,
)
