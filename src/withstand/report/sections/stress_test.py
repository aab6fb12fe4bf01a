"""The report's section on one stress test."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import pandas as pd

from withstand.report import charts
from withstand.report.blame import Blame, NamedObject, blame_for, named_objects, rows_of
from withstand.report.frequency import frequency_chart
from withstand.report.gallery import Chart, Gallery
from withstand.report.sections import sensitivity
from withstand.report.sensitivity import estimate_error
from withstand.study.evaluate.stress_tests import StressTestSummary, SystemSummary, WorstObject
from withstand.study.output.results import Results
from withstand.study.summary import tests_of

_FACTS = {
    "road_km": "km of road",
    "line_km": "km of lines",
    "bridges": "bridges",
    "tunnels": "tunnels",
    "objects": "objects",
    "gates": "gates",
    "zones": "zones",
    "trips_per_hour": "trips an hour",
}

_HOURLY = {
    "rain": ("Rain over the catchments", "mm an hour"),
    "discharge": ("Hydrographs at the gauge", "m³/s"),
}


class ListedObject(WorstObject):
    """A row of the table of the objects most to blame."""

    what: str
    """Its class and kind."""
    share: float | None
    """Of the total cost."""


@dataclass(frozen=True)
class StressTestContext:
    """What the template shows."""

    anchor: str
    name: str
    test: StressTestSummary
    changes: Mapping[str, object]
    is_first_scenario: bool
    facts: list[str]
    estimate_error: str
    sensitivity: sensitivity.SensitivityContext
    distributions: list[Chart]
    """Of the indicators that are limited, or of all if none is."""
    other_distributions: list[Chart]
    courses: list[Chart]
    storms: list[Chart]
    unserved: list[str]
    """The indicators of unserved demand: one for each network."""
    has_traffic: bool
    has_service_cost: bool
    worst: list[ListedObject]
    other_blame: list[Blame]
    """For the limits of the criteria that do not pass, where it is not that of the total cost."""
    objects: dict[str, NamedObject]

    @property
    def kind(self) -> str:
        return "Scenario" if "chain" in self.test else "Stress test"


def context(anchor: str, name: str, results: Results, gallery: Gallery) -> StressTestContext:
    test, currency = tests_of(results.summary)[name], results.summary["currency"]
    simulations, service, objects, links = (
        rows_of(table, name)
        for table in (results.simulations, results.service, results.objects, results.links)
    )
    limited = [key for criterion in test["criteria"].values() for key in criterion["limits"]]
    indicators = test["indicators"]
    varying = [key for key, spread in indicators.items() if spread["min"] < spread["max"]]
    distributions = [
        gallery.add(
            f"distribution {key}",
            indicators[key]["label"],
            charts.distribution(key, simulations, test, currency),
        )
        for key in dict.fromkeys([*limited, *varying])
    ]
    judged = len(set(limited)) or len(distributions)
    courses = [
        gallery.add(
            f"service {measure}",
            charts.service_measure(measure)[0],
            charts.service(course, measure, has_spread=len(simulations) > 1),
        )
        for measure, course in service.groupby("measure")
        if course["mean"].any() and not measure.startswith("most_without_")
    ]
    worst = [_listed(figures, objects, test) for figures in test["worst_objects"]]
    written = results.provenance["study"]["scenarios" if "chain" in test else "stress_tests"]
    other_networks = results.provenance["study"]["system"].get("other_networks", ())
    return StressTestContext(
        anchor=anchor,
        name=name,
        test=test,
        # A chain of a scenario's matrix is named `scenario: chain`.
        changes=(written.get(name) or written[name.rpartition(": ")[0]])["set"],
        is_first_scenario=name == next(iter(results.summary.get("scenarios", {})), None),
        facts=system_facts(test["system"]),
        estimate_error=estimate_error(indicators.values(), currency),
        sensitivity=sensitivity.context(test, gallery),
        distributions=distributions[:judged],
        other_distributions=distributions[judged:],
        courses=courses,
        storms=list(_storms(name, results, gallery)),
        unserved=["unserved", *(f"unserved_{network}" for network in other_networks)],
        has_traffic="flow" in links and bool(links["flow"].notna().any()),
        has_service_cost=any(row["service_cost"] for row in worst),
        worst=worst,
        other_blame=_other_blame(test, objects, results),
        objects=named_objects(
            objects, [*(row["id"] for row in worst), *in_cut_sets(test["system"])]
        ),
    )


def system_facts(facts: Mapping[str, object]) -> list[str]:
    return [f"{facts[key]:,.0f} {word}" for key, word in _FACTS.items() if facts.get(key)]


def in_cut_sets(facts: SystemSummary) -> set[str]:
    return {id_ for cut in facts.get("minimal_cut_sets", ()) for id_ in cut}


def _storms(name: str, results: Results, gallery: Gallery) -> Iterator[Chart]:
    for hazard, facts in tests_of(results.summary)[name]["hazards"].items():
        if "floods" in facts:
            caption = f"Flood frequency at the gauge ({hazard})"
            yield gallery.add(
                f"flood frequency {hazard}", caption, frequency_chart(facts["floods"])
            )
    playback = results.map_layers["playbacks"][name]
    for series, (caption, unit) in _HOURLY.items():
        if series in playback["series"]:
            yield gallery.add(series, caption, charts.hourly(playback, series, unit))


def _other_blame(test: StressTestSummary, objects: pd.DataFrame, results: Results) -> list[Blame]:
    not_passing = (c for c in test["criteria"].values() if c["verdict"] != "pass")
    limited = (name for criterion in not_passing for name in criterion["limits"])
    found = (blame_for(name, test["indicators"][name], objects, results) for name in limited)
    return list({blame.loss: blame for blame in found if blame and blame.difference}.values())


def _listed(figures: WorstObject, objects: pd.DataFrame, test: StressTestSummary) -> ListedObject:
    row = objects[objects["id"] == figures["id"]].iloc[0]
    kinds = (text for column in ("class", "kind") if isinstance(text := row.get(column), str))
    total = test["indicators"]["total_cost"]["mean"]
    what = " ".join(dict.fromkeys(filter(None, kinds)))
    return {**figures, "what": what, "share": figures["total_cost"] / total if total > 0 else None}
