"""The sheets of the stress tests and scenarios, of lost access, and of the sweeps."""

from collections.abc import Iterator

from withstand.report import charts, wording
from withstand.report.sensitivity import margin
from withstand.report.workbook.sheet import Row, Sheet, in_unit, interval, share
from withstand.study.output.results import Results
from withstand.study.summary import Summary, tests_of

_MOST_DAYS = 5000


def sheets(results: Results) -> Iterator[Sheet]:
    summary = results.summary
    yield Sheet("Stress tests", "The verdict and conditions of each test.", [*_tests(summary)])
    remark = "One row for each limit. The probability is that of keeping all a criterion's limits."
    yield Sheet("Criteria", remark, [*_criteria(summary)])
    remark = "The distribution of each indicator over a test's simulations."
    yield Sheet("Indicators", remark, [*_indicators(summary)])
    remark = "By day from the event."
    if len(results.service) > _MOST_DAYS:
        remark += f" Only the first {_MOST_DAYS:,} rows; service.parquet has them all."
    yield Sheet("Service over time", remark, [*_service(results)])
    remark = "Who loses access: means over a test's simulations, or for annual risk a year's."
    yield Sheet("Access", remark, [*_access(summary)])
    remark = "The outcome at each value of an input that is varied."
    yield Sheet("Breaking points", remark, [*_sweeps(summary)])


def _tests(summary: Summary) -> Iterator[Row]:
    for name, test in tests_of(summary).items():
        yield {
            "Stress test": name,
            "Verdict": wording.VERDICTS[test["verdict"]],
            "Return period (years)": test["return_period"],
            "Simulations": test["simulations"],
            "Conditions": wording.conditions(test),
        }


def _criteria(summary: Summary) -> Iterator[Row]:
    for test_name, test in tests_of(summary).items():
        for name, criterion in test["criteria"].items():
            ends = [share(end) for end in criterion["interval"] or ()]
            for key, limit in criterion["limits"].items():
                indicator = test["indicators"][key]
                yield {
                    "Stress test": test_name,
                    "Criterion": name,
                    "Verdict": wording.VERDICTS[criterion["verdict"]],
                    "Probability of meeting it": share(criterion["probability"]),
                    "Required probability": share(criterion["required"]),
                    **interval("95% confidence interval", ends),
                    "Indicator": indicator["label"],
                    "Limit": in_unit(limit, indicator["unit"]),
                    "Unit": wording.plain_unit(indicator["unit"], summary["currency"]),
                    "Margin": margin(test, name).replace("`", ""),
                    "Remark": wording.advice(criterion, test),
                }


def _indicators(summary: Summary) -> Iterator[Row]:
    for name, test in tests_of(summary).items():
        for key, indicator in test["indicators"].items():
            figures = {
                "Mean": indicator["mean"],
                "Standard error of the mean": indicator["standard_error"],
                "Error from estimating the traffic": indicator.get("estimate_error"),
                "Smallest": indicator["min"],
                "5th percentile": indicator["p5"],
                "Median": indicator["median"],
                "95th percentile": indicator["p95"],
                "99th percentile": indicator["p99"],
                "Largest": indicator["max"],
            }
            yield {
                "Stress test": name,
                "Indicator": indicator["label"],
                "Unit": wording.plain_unit(indicator["unit"], summary["currency"]),
                **{heading: in_unit(x, indicator["unit"]) for heading, x in figures.items()},
                "Name in the study": key,
            }


def _service(results: Results) -> Iterator[Row]:
    for row in results.service.head(_MOST_DAYS).to_dict("records"):
        title, unit, scale = charts.service_measure(row["measure"])
        yield {
            "Stress test": row["stress_test"],
            "Measure": title,
            "Unit": unit,
            "Day": row["day"],
            "Mean": scale * row["mean"],
            "5th percentile": scale * row["p5"],
            "Median": scale * row["median"],
            "95th percentile": scale * row["p95"],
        }


def _access(summary: Summary) -> Iterator[Row]:
    if not (access := summary.get("access")):
        return
    parts = (*access["stress_tests"].items(), ("Annual risk, in a year", access.get("risk", {})))
    for test, services in parts:
        for name, service in services.items():
            groups = [
                (f"{column}: {value}", group)
                for column, by_value in service["by"].items()
                for value, group in by_value.items()
            ]
            for label, group in (("All", service), *groups):
                yield {
                    "Stress test": test,
                    "Access to": name,
                    "Group": label,
                    "People": group["people"],
                    "People with no access before": group["people_without_access_before"],
                    "People who lose access": group["people_cut_off"],
                    "Person-days without access": group["person_days"],
                }


def _sweeps(summary: Summary) -> Iterator[Row]:
    for name, sweep in summary.get("sweeps", {}).items():
        unit = wording.plain_unit(sweep["unit"], summary["currency"])
        for point in sweep["points"]:
            yield {
                "Sweep": name,
                "Test": sweep["test"],
                "Input": sweep["key"],
                "Value, in the study's unit": point["value"],
                "Verdict": wording.VERDICTS[point["verdict"]],
                "Holds": point["holds"],
                "Indicator": sweep["label"],
                "Unit": unit + " a year" * sweep["is_annual"],
                "Mean": in_unit(point["mean"], sweep["unit"]),
                "Standard error": in_unit(point["standard_error"], sweep["unit"]),
                **point.get("system", {}),
            }
