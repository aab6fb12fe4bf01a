"""The sheets of annual risk."""

from collections.abc import Iterator

from withstand.report import wording
from withstand.report.workbook.sheet import Row, Sheet
from withstand.study.output.results import Results


def sheets(results: Results) -> Iterator[Sheet]:
    if "risk" not in results.summary:
        return
    remark = "Each objective's value, with any penalty, against the boundaries of the grades."
    yield Sheet("Risk objectives", remark, [*_objectives(results)])
    remark = "A loss by return period is that of one event; a value at risk is of a year's total."
    yield Sheet("Annual losses", f"{remark} None has a penalty.", [*_losses(results)])
    remark = "How often a year an event brings a given loss or more."
    yield Sheet("Loss exceedance", remark, [*_curves(results)])


def _objectives(results: Results) -> Iterator[Row]:
    from withstand.report.sections.risk import described

    for name, objective in results.summary["risk"]["objectives"].items():
        edges = zip(("AA-A", "A-B", "B-C"), objective["boundaries"], strict=True)
        yield {
            "Objective": name,
            "Risk measure and unit": described(objective, results),
            "Grade": objective["grade"],
            "Grade is sure": objective["is_sure"],
            "Value": objective["value"],
            "Standard error": objective["standard_error"],
            **{f"Boundary {grades}": edge for grades, edge in edges},
            "Value without penalty": objective["without_penalty"]["value"],
            "Grade without penalty": objective["without_penalty"]["grade"],
            "Next test in (years)": objective["next"]["years"],
            "Remark": wording.withheld(objective),
        }


def _losses(results: Results) -> Iterator[Row]:
    for indicator in results.summary["risk"]["indicators"].values():
        periods, at_risk = indicator["by_return_period"], indicator["value_at_risk"]
        yield {
            "Indicator": indicator["label"],
            "Unit": wording.plain_unit(indicator["unit"], results.summary["currency"]),
            "Expected annual loss": indicator["annual_mean"],
            "Standard error": indicator["standard_error"],
            "Error from estimating the traffic": indicator.get("estimate_error"),
            **{f"Once in {float(years):,g} years": loss for years, loss in periods.items()},
            **{f"Value at risk, {100 * float(level):g}%": loss for level, loss in at_risk.items()},
        }


def _curves(results: Results) -> Iterator[Row]:
    for indicator in results.summary["risk"]["indicators"].values():
        for loss, rate in zip(indicator["curve"]["loss"], indicator["curve"]["rate"], strict=True):
            yield {
                "Indicator": indicator["label"],
                "Unit": wording.plain_unit(indicator["unit"], results.summary["currency"]),
                "Loss": loss,
                "Events a year with this or more": rate,
            }
