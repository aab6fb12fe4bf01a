"""The sheets of the mitigation measures."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from withstand.core.system import MONEY
from withstand.report import wording
from withstand.report.measures import effect_of, measures_of, plan_title, ranked_options
from withstand.report.workbook.sheet import Row, Sheet, share
from withstand.study.output.results import Results

if TYPE_CHECKING:
    from withstand.study.evaluate.variant_outcome import VariantOutcome


def sheets(results: Results) -> Iterator[Sheet]:
    if not (mitigation := results.summary.get("mitigation")):
        return
    currency, names = results.summary["currency"], wording.object_names(results.objects)
    money, loss = wording.unit_name(MONEY, currency), f"The loss is “{mitigation['label']}”."
    period = "a year" if mitigation["is_annual"] else "an event"
    unit = f"{wording.plain_unit(mitigation['unit'], currency)} {period}"
    plans = [(plan_title(n, plan), plan) for n, plan in mitigation.get("plans", {}).items() if plan]

    rows: list[Row] = [
        {
            "Plan": title,
            f"Cost ({money})": plan["cost"],
            "Objects": len(plan["objects"]),
            f"Loss avoided in the search ({unit})": plan["avoided_in_search"],
            f"Loss left ({unit})": plan["loss"],
            f"Standard error ({unit})": plan["standard_error"],
            **_outcome(plan),
        }
        for title, plan in plans
    ]
    checked = "The loss left and the verdict are from simulations that the search did not use."
    yield Sheet("Plans", f"{loss} {checked}", rows)

    rows = [
        {
            "Plan": title,
            "Object": names[planned["id"]],
            "Id": planned["id"],
            "Measure": measure.name,
            "The object is": measure.effect,
            f"Cost ({money})": planned["cost"],
        }
        for title, plan in plans
        for measure in measures_of(plan, results)
        for planned in measure.objects
    ]
    yield Sheet("Plan by object", "What each plan does to each object, and its cost.", rows)

    written = results.provenance["study"]["mitigation"]["options"]
    rows = [
        {
            "Option": name,
            "Its objects are": effect_of(written[name]),
            f"Cost ({money})": option["cost"],
            f"Loss avoided ({unit})": option["benefit"],
            f"Standard error ({unit})": option["standard_error"],
            "Simulations": option.get("simulations"),
            "Stopped early": option.get("stopped_early"),
            "Benefit-cost ratio": option["benefit_cost_ratio"],
            f"Net present value ({money})": option["net_value"],
            "Changes the everyday service": option["changes_intact_service"],
            **_outcome(option),
        }
        for name, option in ranked_options(mitigation).items()
    ]
    remark = f"{loss} Each option is taken alone, the best value for money first."
    if mitigation["is_annual"]:
        rate = 100 * mitigation["discount_rate"]
        remark += f" Benefits come for {mitigation['years']} years, discounted at {rate:g}%."
    yield Sheet("Options", remark, rows)

    rows = [
        {
            "Object": names[critical["id"]],
            "Id": critical["id"],
            f"Loss avoided ({unit})": critical["loss_avoided"],
            f"Standard error ({unit})": critical["standard_error"],
            "Share of the loss": share(critical["share"]),
        }
        for critical in mitigation["critical_objects"]
    ]
    yield Sheet("Critical objects", f"{loss} What making one object alone safe avoids.", rows)


def _outcome(variant: VariantOutcome) -> Row:
    return {
        "Verdict with it": wording.VERDICTS[variant["verdict"]],
        "Grade with it": variant["grade"],
        **{
            f"Probability of meeting “{criterion}” in “{test}”": share(probability)
            for test, outcome in variant["stress_tests"].items()
            for criterion, probability in outcome["chances"].items()
        },
        "Remark": wording.withheld(variant),
    }
