"""Choosing the finding that decides the verdict, and the findings of the stress tests."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from withstand.core.errors import listing
from withstand.core.notes import counted
from withstand.decision.criteria import CriterionSummary, within
from withstand.report import sensitivity, wording
from withstand.report.executive_summary.finding import (
    MOST_NAMED,
    NOTHING,
    Finding,
    most_to_blame,
)
from withstand.report.section import Section
from withstand.study.evaluate.stress_tests import StressTestSummary
from withstand.study.output.results import Results
from withstand.study.summary import tests_of

_WithContexts = Sequence[tuple[Section[Any], object]]


def deciding_finding(results: Results, sections: _WithContexts) -> Finding | None:
    """Return it with what the others add, or None if the verdict is missing or withheld."""
    verdict = results.verdict
    if verdict is None or (verdict == "undecided" and results.summary.get("withheld")):
        return None
    findings, apart = list(_of_criteria(results)), ""
    for section, context in sections:
        for finding in section.findings(context, results):
            findings.append(finding)
            if section.has_own_outcome and finding.verdict == "fail" and verdict != "fail":
                apart += f" Among the {section.key}: {finding.what_to_do}"
    if not (candidates := [finding for finding in findings if finding.verdict == verdict]):
        return None
    # One sure failure settles it, but a pass is only as sure as its least sure part.
    passes = verdict == "pass"
    deciding = min(candidates, key=lambda finding: (finding.is_sure == passes, finding.margin))
    why, what_to_do = deciding.why, deciding.what_to_do
    alike = [finding.subject for finding in candidates if finding.subject != deciding.subject]
    if alike and not passes:
        why += f" Likewise: {listing(dict.fromkeys(alike), MOST_NAMED)}."
    if deciding.to_rank:
        what_to_do += f" {_advice(deciding.to_rank, sections)}"
    what_to_do = f"{what_to_do} {deciding.next_test}".strip()
    return replace(deciding, why=why, what_to_do=what_to_do + apart)


def _advice(indicator: str, sections: _WithContexts) -> str:
    for section, context in sections:
        if section.advice:
            return section.advice(context, indicator)
    setting = "" if indicator == "total_cost" else f", with `indicator: {indicator}`,"
    return f"Add `mitigation`{setting} to the study to rank the works."


def _of_criteria(results: Results) -> Iterator[Finding]:
    tests, currency = tests_of(results.summary), results.summary["currency"]
    count = sum(len(test["criteria"]) for test in tests.values())
    for test_name, test in tests.items():
        simulations, objects = (
            table[table["stress_test"] == test_name]
            for table in (results.simulations, results.objects)
        )
        for name, criterion in test["criteria"].items():
            chance, required = criterion["probability"], criterion["required"]
            verdict, broken = criterion["verdict"], _most_broken(criterion, simulations)
            subject = f"“{name}”" + f" in “{test_name}”" * (len(tests) > 1)
            is_closest = verdict == "pass" and count > 1
            start = "Every criterion holds. The closest, {}," if is_closest else "The criterion {}"
            yield Finding(
                subject,
                verdict,
                why=f"{start.format(subject)} is met with a chance of "
                f"{wording.percent(chance, required)}, and {wording.percent(required)} is "
                f"required. {_limit(criterion, broken, test, currency)}",
                how_sure=_sureness(name, test),
                what_to_do=most_to_blame(objects, broken, test["indicators"][broken], results)
                if verdict == "fail"
                else wording.advice(criterion, test) or NOTHING,
                margin=chance - required,
                to_rank=broken if verdict == "fail" else None,
                what_to_measure=sensitivity.what_to_measure(
                    test, f"“{test_name}”" if len(tests) > 1 else "the test"
                ),
            )


def _most_broken(criterion: CriterionSummary, simulations: pd.DataFrame) -> str:
    names = list(criterion["limits"])
    holds = within(simulations[names].to_numpy(), criterion["limits"])
    return names[int((simulations["weight"].to_numpy() @ holds).argmin())]


def _limit(
    criterion: CriterionSummary, broken: str, test: StressTestSummary, currency: str | None
) -> str:
    limits = dict(zip(criterion["limits"], wording.limits(criterion, test, currency), strict=True))
    if len(limits) == 1 or criterion["probability"] == 1:
        return f"It asks: {'; '.join(limits.values())}."
    return f"The limit most often broken: {limits[broken]}."


def _sureness(name: str, test: StressTestSummary) -> str:
    """Give the margin, then the sampling error, then what that error does and does not cover."""
    criterion, sampling = test["criteria"][name], "Nothing is sampled."
    if not test["exact"]:
        side = {"pass": "wholly above", "fail": "wholly below", "undecided": "on both sides of"}
        sampling = (
            f"{counted(test['simulations'], 'simulation')} put the chance at "
            f"{wording.interval(criterion)}, {side[criterion['verdict']]} what is required."
        )
    margin = sensitivity.margin(test, name)
    margin = (
        f"It {margin[0].lower()}{margin[1:]}" if margin.startswith(("Passes", "Fails")) else margin
    )
    is_open = criterion["verdict"] == "undecided"
    sentences = [f"Not sure: {sampling}", margin] if is_open else [margin, sampling]
    return " ".join(filter(None, [*sentences, sensitivity.varied_in_test(test)]))
