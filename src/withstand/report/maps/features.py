"""The objects and links of a run, each with what a click on it shows."""

from collections.abc import Sequence

import geopandas as gpd
import numpy as np
import pandas as pd

from withstand.core.arrays import Items
from withstand.core.system import MONEY, SHARE
from withstand.report import wording
from withstand.report.maps.bands import amounts_of, column_texts, texts_of
from withstand.report.maps.hazard import Intensities, intensity_sections
from withstand.report.maps.layers import Facts, Features
from withstand.report.maps.measures import Measures
from withstand.study.output.results import Results
from withstand.study.summary import tests_of

# The labels of the facts by which views are coloured.
DAMAGED, CAPACITY_LOST = "Probability of damage", "Loss of capacity"
TOTAL_COST, FLOW_CHANGE = "Total cost", "Change"
ANNUAL_LOSS, INDIVIDUAL_RISK = "Expected annual loss", "Individual risk of death"
_NOISE = 1e-6
_FLOW = "vehicles an hour"


def described(table: pd.DataFrame) -> list[str]:
    """Return each row's class, kind and length, as 'primary bridge, 120 m'."""
    lengths = texts_of(table.get("length_km", np.full(len(table), np.nan)), _length)
    columns = column_texts(table, "class"), column_texts(table, "kind")
    kinds = (a if a.endswith(b) else f"{a} {b}".strip() for a, b in zip(*columns, strict=True))
    return [", ".join(filter(None, pair)) for pair in zip(kinds, lengths, strict=True)]


def _length(km: float) -> str:
    if km <= 0:
        return ""
    return f"{wording.figure(km)} km" if km >= 1 else f"{wording.figure(1000 * km)} m"


def labels_of(table: pd.DataFrame) -> list[str]:
    names = wording.object_names(table)
    return [names[id_] for id_ in table["id"]]


def link_features(links: gpd.GeoDataFrame) -> Features:
    ids, geometry = column_texts(links, "id"), links.geometry.to_numpy()
    labels, sections = [f"Link {id_}" for id_ in ids], {"Traffic": _traffic(links)}
    return Features(geometry, ids, labels, described(links), sections, "link")


def object_features(
    results: Results,
    test: str | None,
    objects: gpd.GeoDataFrame,
    links: pd.DataFrame,
    events: Sequence[Intensities],
) -> Features:
    """Return the objects of a stress test, or of annual risk if `test` is None."""
    unknown = {"": np.full(len(objects), "These results hold none.", dtype=object)}
    by_id = links.drop_duplicates("id").set_index("id") if "id" in links else links
    sections = {
        **(intensity_sections(events) or {"Intensity": unknown}),
        **(_of_risk(results, objects) if test is None else _of_test(results, test, objects)),
        "Best measure": Measures(results, objects).facts(),
        "Traffic on its link": _traffic(by_id.reindex(column_texts(objects, "link"))),
    }
    ids, geometry = column_texts(objects, "id"), objects.geometry.to_numpy()
    return Features(geometry, ids, labels_of(objects), described(objects), sections, "object")


def _traffic(links: pd.DataFrame) -> Facts:
    facts = {}
    if "flow" in links:
        facts["Intact"] = texts_of(links["flow"], lambda flow: f"{flow:,.0f} {_FLOW}")
    if "flow_change" in links:
        changes = links["flow_change"].round() + 0.0
        facts[FLOW_CHANGE] = texts_of(changes, lambda by: f"{by:+,.0f} {_FLOW}" if by else "none")
    return facts


def _of_test(results: Results, name: str, objects: pd.DataFrame) -> dict[str, Facts]:
    test, currency = tests_of(results.summary)[name], results.summary["currency"]
    mean = f" (mean of {test['simulations']:,} simulations)" if test["simulations"] > 1 else ""
    damage = {
        DAMAGED: texts_of(objects["damage_probability"], wording.percent),
        "Probability of closure": texts_of(objects["closure_probability"], wording.percent),
        CAPACITY_LOST: amounts_of(objects["capacity_loss"], SHARE),
    }
    if "fatality_probability" in objects and objects["fatality_probability"].any():
        deaths = texts_of(objects["fatality_probability"], wording.percent)
        damage["Probability of death for a person there"] = deaths
    repair = {
        "Cost": amounts_of(objects["restoration_cost"], MONEY, currency),
        "Time at work": amounts_of(objects["repair_days"], "days"),
    }
    blame = {}
    if objects["service_cost"].any():
        whose = "Cost to road users" if "traffic_cost" in test["indicators"] else "Lost service"
        blame[whose] = amounts_of(objects["service_cost"], MONEY, currency)
    blame[TOTAL_COST] = amounts_of(objects["total_cost"], MONEY, currency)
    blame |= _shares(objects["total_cost"], test["indicators"]["total_cost"]["mean"])
    for key, indicator in test["indicators"].items():
        if (column := f"blame_{key}") in objects and objects[column].any():
            blame[indicator["label"]] = amounts_of(
                _without_noise(objects[column]), indicator["unit"], currency
            )
    return {f"Damage{mean}": damage, "Repair": repair, "Blame": blame}


def _of_risk(results: Results, objects: pd.DataFrame) -> dict[str, Facts]:
    risk, currency = results.summary["risk"], results.summary["currency"]
    facts = {"Rate of damage": texts_of(objects["annual_damage_rate"], _rate)}
    for label, column in (
        (INDIVIDUAL_RISK, "individual_risk"),
        ("Individual risk of injury", "individual_injury_risk"),
    ):
        if column in objects:
            facts[label] = amounts_of(objects[column], "a year")
    for name in risk["objectives"]:
        grades = column_texts(objects, f"grade_{name}")
        facts[f"Grade for “{name}”"] = np.array(grades, dtype=object)
    blame = {ANNUAL_LOSS: amounts_of(objects["annual_cost"], MONEY, currency)}
    blame |= _shares(objects["annual_cost"], float(objects["annual_cost"].sum()))
    for key, indicator in risk["indicators"].items():
        if (column := f"blame_{key}") in objects and objects[column].any():
            label = f"{indicator['label']}, a year"
            blame[label] = amounts_of(_without_noise(objects[column]), indicator["unit"], currency)
    return {"Damage": facts, "Blame, for repair and lost service": blame}


def _without_noise(parts: pd.Series) -> pd.Series:
    """Return the parts of a whole, with zero for those that are only a solver's rounding."""
    return parts.mask(parts.abs() < _NOISE * parts.abs().max(), 0.0)


def _rate(rate: float) -> str:
    once = f", or once in {wording.figure(1 / rate)} years" if 0 < rate < 0.5 else ""
    return f"{wording.figure(rate)} a year{once}"


def _shares(costs: pd.Series, total: float) -> dict[str, Items]:
    if total <= 0:
        return {}
    costly = costs.where(costs > 0)
    rank, count = costly.rank(ascending=False, method="first"), costly.count()
    return {
        "Share of all cost": amounts_of(costs / total, SHARE),
        "Rank by cost": texts_of(rank, lambda place: f"{place:,.0f} of {count:,}"),
    }
