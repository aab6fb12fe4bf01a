"""The report's section on one stress test."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from withstand.report import charts
from withstand.report.frequency import frequency_chart
from withstand.report.maps.canvas import Canvas
from withstand.report.maps.damage import damage_map, hourly_chart, player
from withstand.report.section import AddFigure
from withstand.report.sections import sensitivity
from withstand.study.evaluate.stress_tests import StressTestSummary, WorstObject
from withstand.study.output.map_layers import Playback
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
    """A row of the table of the worst objects."""

    what: str
    """Its class and kind."""
    share: float | None
    """Of the total cost."""


@dataclass(frozen=True)
class StressTestContext:
    """What the template shows. A figure is the id of its element, after its caption if any."""

    anchor: str
    name: str
    test: StressTestSummary
    changes: Mapping[str, object]
    is_first_scenario: bool
    facts: list[str]
    sensitivity: sensitivity.SensitivityContext
    distributions: list[tuple[str, str]]
    courses: list[tuple[str, str]]
    storms: list[tuple[str, str]]
    map: str | None
    player: str | None
    playback: Playback
    played_cost: float
    has_rerouting: bool
    has_traffic: bool
    has_service_cost: bool
    worst: list[ListedObject]


def context(
    anchor: str, name: str, results: Results, canvas: Canvas | None, add: AddFigure
) -> StressTestContext:
    test, currency = tests_of(results.summary)[name], results.summary["currency"]
    simulations, service, objects, links = (
        table[table["stress_test"] == name]
        for table in (results.simulations, results.service, results.objects, results.links)
    )
    limited = [key for criterion in test["criteria"].values() for key in criterion["limits"]]
    indicators, playback = test["indicators"], results.map_layers["playbacks"][name]
    varying = [key for key, spread in indicators.items() if spread["min"] < spread["max"]]
    distributions = [
        (indicators[key]["label"], add(charts.distribution(key, simulations, test, currency)))
        for key in dict.fromkeys([*limited, *varying])
    ]
    courses = [
        (
            charts.service_measure(measure)[0],
            add(charts.service(course, measure, has_spread=len(simulations) > 1)),
        )
        for measure, course in service.groupby("measure")
        if course["mean"].any() and not measure.startswith("most_without_")
    ]
    storms = [
        (f"Floods at the gauge ({hazard})", add(frequency_chart(facts["floods"])))
        for hazard, facts in test["hazards"].items()
        if "floods" in facts
    ]
    storms += [
        (caption, add(hourly_chart(playback, series, unit)))
        for series, (caption, unit) in _HOURLY.items()
        if series in playback["series"]
    ]
    worst = [_listed(figures, objects, test) for figures in test["worst_objects"]]
    worst_ids = [row["id"] for row in worst]
    written = results.provenance["study"]["scenarios" if "chain" in test else "stress_tests"]
    can_play = not links.empty and len(playback["frames"]) > 1
    return StressTestContext(
        anchor=anchor,
        name=name,
        test=test,
        # A chain of a scenario's matrix is named `scenario: chain`.
        changes=(written.get(name) or written[name.rpartition(": ")[0]])["set"],
        is_first_scenario=name == next(iter(results.summary.get("scenarios", {})), None),
        facts=system_facts(test["system"]),
        sensitivity=sensitivity.context(test, add),
        distributions=distributions,
        courses=courses,
        storms=storms,
        map=add(damage_map(canvas, name, objects, links, worst_ids)) if canvas else None,
        player=add(player(canvas, playback, objects, links)) if canvas and can_play else None,
        playback=playback,
        played_cost=simulations["total_cost"].iloc[playback["simulation"]],
        has_rerouting="flow_change" in links and bool(links["flow_change"].fillna(0).any()),
        has_traffic="flow" in links and bool(links["flow"].notna().any()),
        has_service_cost=any(row["service_cost"] for row in worst),
        worst=worst,
    )


def system_facts(facts: Mapping[str, object]) -> list[str]:
    return [f"{facts[key]:,.0f} {word}" for key, word in _FACTS.items() if facts.get(key)]


def _listed(figures: WorstObject, objects: pd.DataFrame, test: StressTestSummary) -> ListedObject:
    row = objects[objects["id"] == figures["id"]].iloc[0]
    name, *kinds = (
        text if isinstance(text := row.get(column), str) else ""
        for column in ("name", "class", "kind")
    )
    total = test["indicators"]["total_cost"]["mean"]
    what = " ".join(dict.fromkeys(filter(None, kinds)))
    share = figures["total_cost"] / total if total > 0 else None
    return {**figures, "name": name, "what": what, "share": share}
