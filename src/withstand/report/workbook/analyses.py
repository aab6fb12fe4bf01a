"""The sheets of the sections that simulate no events."""

from collections.abc import Iterator

from withstand.core.system import MONEY
from withstand.report import wording
from withstand.report.workbook.sheet import Row, Sheet, interval, share
from withstand.study.output.results import Results
from withstand.study.summary import Summary


def sheets(results: Results) -> Iterator[Sheet]:
    summary = results.summary
    remark = "Each component takes the grade of its most detailed check."
    yield Sheet("Components", remark, [*_components(summary)])
    yield Sheet("Corridors", "The worst point under each hazard.", [*_corridors(summary)])
    yield Sheet("Corridor sections", "The critical sections, by rank.", [*_sections(summary)])
    remark = "Probabilities of failure. Beta is the reliability index."
    yield Sheet("Limit states", remark, [*_limit_states(summary)])
    yield Sheet("Test data", "What was fitted to tests and life tables.", [*_tests(summary)])
    yield Sheet("Expert weights", "From the experts' comparisons.", [*_weights(summary)])
    remark = "Cooke's classical model: the scores on the seed items."
    yield Sheet("Expert scores", remark, [*_scores(summary)])
    yield Sheet("Expert estimates", "The pooled percentiles of each item.", [*_estimates(summary)])
    yield Sheet("Ranking", "The order in which to test.", [*_ranking(summary)])


def _words(key: str | None) -> str | None:
    return key and key.replace("_", " ")


def _components(summary: Summary) -> Iterator[Row]:
    for name, component in summary.get("components", {}).items():
        edges = zip(("AA-A", "A-B", "B-C"), component["boundaries"] or (), strict=False)
        yield {
            "Component": name,
            "Grade": component["grade"],
            "Grade without penalty": component["without_penalty"]["grade"],
            "Decided by": _words(component["decided_by"]),
            "Hazard check": _words(component["hazard_check"]),
            "Design check": _words(component["design_check"]),
            "Limit state": component["limit_state"],
            "Rate (a year)": component["annual_rate"],
            **{f"Boundary {grades} (a year)": edge for grades, edge in edges},
            "Next test in (years)": component["next"]["years"],
            "Remark": wording.withheld(component),
        }


def _corridors(summary: Summary) -> Iterator[Row]:
    money = wording.unit_name(MONEY, summary["currency"])
    for name, corridor in summary.get("corridors", {}).items():
        for hazard_name, hazard in corridor["hazards"].items():
            limit = hazard["reassessed"] or hazard["current"]
            yield {
                "Corridor": name,
                "Hazard": hazard_name,
                "Verdict": wording.VERDICTS[hazard["verdict"]],
                "Worst point (km)": hazard["worst_km"],
                "Season": hazard["worst_season"],
                "Criticality index": hazard["max_index"],
                f"Damage ({money})": hazard["max_damage"],
                "Acceptable risk is": limit
                and ("reassessed" if hazard["reassessed"] else "current"),
                f"Acceptable risk ({money} a year)": limit and limit["acceptable_risk"],
                "Tolerable events a year": limit and limit["tolerable_frequency"],
                "Intensity to withstand": limit and limit["intensity"],
                "Beyond the hazard curve": limit and limit["beyond_curve"],
                "Design intensity": hazard["design"],
                "Unit of intensity": hazard["frequency"] and hazard["frequency"]["unit"],
                "Remark": wording.withheld(corridor),
            }


def _sections(summary: Summary) -> Iterator[Row]:
    money = wording.unit_name(MONEY, summary["currency"])
    for name, corridor in summary.get("corridors", {}).items():
        from withstand.report.sections.corridors import FINDINGS

        for section in corridor["critical_sections"]:
            yield {
                "Corridor": name,
                "Rank": section["rank"],
                "Hazard": section["hazard"],
                "Season": section["season"],
                "Finding": FINDINGS[section["finding"]][0],
                "From (km)": section["from_km"],
                "To (km)": section["to_km"],
                "Worst point (km)": section["worst_km"],
                "Criticality index": section["index"],
                f"Damage ({money})": section["damage"],
            }


def _limit_states(summary: Summary) -> Iterator[Row]:
    for name, margin in summary.get("limit_states", {}).items():
        if margin["kind"] != "margin":
            continue
        states = [state for state in (margin, margin["updated"]) if state]
        for state in states:
            is_judged = state is states[-1]
            yield {
                "Limit state": name,
                "Given the evidence": state is not margin,
                "Verdict": wording.VERDICTS[margin["verdict"]] if is_judged else None,
                "Annual probability": state["probability"],
                "Standard error": state["standard_error"],
                **interval("95% confidence interval", state["interval"]),
                "Beta": state["beta"],
                "Annual target": margin["target"],
                "Lifetime (years)": margin["years"],
                "Lifetime probability": state["lifetime_probability"],
                "Lifetime target": margin["lifetime_target"],
                "Remark": wording.withheld(margin) if is_judged else None,
            }


def _tests(summary: Summary) -> Iterator[Row]:
    def row(name: str, quantity: str, value: float | None, unit: str | None) -> Row:
        return {"Limit state": name, "Quantity": quantity, "Value": value, "Unit": unit}

    for name, state in summary.get("limit_states", {}).items():
        if state["kind"] == "life_test":
            for key, life in state["lives"].items():
                bounds = interval(f"{100 * state['confidence']:g}% bounds", life["interval"])
                quantity = f"{key.capitalize()} life in service"
                yield {**row(name, quantity, life["life"], state["life_unit"]), **bounds}
        elif state["kind"] == "response_test":
            bounds = interval(f"{100 * state['confidence']:g}% bounds", state["interval"])
            yield {
                **row(name, "Load at the limit", state["failure_load"], state["load_unit"]),
                **bounds,
            }
        elif state["kind"] == "life_table":
            for age, failed in zip(state["by_age"]["age"], state["by_age"]["failed"], strict=True):
                yield row(name, f"Share failed by age {age:g}", share(failed), None)


def _weights(summary: Summary) -> Iterator[Row]:
    for name, panel in summary.get("experts", {}).items():
        if panel["kind"] != "classical":
            for option, weight in panel["weights"].items():
                yield {"Panel": name, "Option": option, "Weight": share(weight)}


def _scores(summary: Summary) -> Iterator[Row]:
    for name, panel in summary.get("experts", {}).items():
        for expert, scores in panel["scores"].items() if panel["kind"] == "classical" else ():
            yield {
                "Panel": name,
                "Expert": expert,
                "Statistical accuracy": scores["statistical_accuracy"],
                "Information": scores["information"],
                "Combined": scores["combined"],
            }


def _estimates(summary: Summary) -> Iterator[Row]:
    for name, panel in summary.get("experts", {}).items():
        if panel["kind"] != "classical":
            continue
        from withstand.report.sections.experts import pools_of

        for label, pool in pools_of(panel).items():
            for item, quantiles in pool["quantiles"].items():
                values = zip(panel["percentiles"], (quantiles or {}).values(), strict=False)
                yield {
                    "Panel": name,
                    "Pool": label,
                    "Item": item,
                    "Unit": panel["items"][item]["unit"],
                    **{f"Percentile {level:g}": value for level, value in values},
                    "True value": panel["items"][item]["realization"],
                }


def _ranking(summary: Summary) -> Iterator[Row]:
    for name, ranking in summary.get("ranking", {}).items():
        for infrastructure, row in ranking["infrastructures"].items():
            yield {
                "Ranking": name,
                "Rank": row["rank"],
                "Infrastructure": infrastructure,
                "Score": row["score"],
                **interval("Rank in the trials", row["rank_range"]),
                "Level": row["level"],
            }
