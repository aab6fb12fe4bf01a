"""The options and plans of `mitigation`, as the page and the workbook both list them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from withstand.core.errors import listing
from withstand.study.output.results import Results

if TYPE_CHECKING:
    from withstand.study.mitigation.options import OptionSummary
    from withstand.study.mitigation.planning import PlannedObject, PlanSummary
    from withstand.study.mitigation.running import MitigationSummary

_PLANS = {
    "cheapest": "The cheapest plan found that passes",
    "budget": "The best plan within the budget",
}


@dataclass(frozen=True)
class Measure:
    """One kind of mitigation measure in a plan, with its objects, the dearest first."""

    name: str
    effect: str
    objects: list[PlannedObject]

    @property
    def cost(self) -> float:
        return sum(planned["cost"] for planned in self.objects)


def plan_title(name: str, plan: PlanSummary) -> str:
    falls_short = name == "cheapest" and plan["verdict"] != "pass"
    return "The nearest plan to passing" if falls_short else _PLANS[name]


def measures_of(plan: PlanSummary, results: Results) -> list[Measure]:
    """Return a plan's measures, the dearest first."""
    written = results.provenance["study"]["mitigation"]["candidates"]
    by_name: dict[str, list[PlannedObject]] = {}
    for planned in sorted(plan["objects"], key=lambda planned: -planned["cost"]):
        by_name.setdefault(planned["works"], []).append(planned)
    measures = [Measure(name, effect_of(written[name]), by_name[name]) for name in by_name]
    return sorted(measures, key=lambda measure: -measure.cost)


def effect_of(written: Mapping[str, Any]) -> str:
    """Say what a retrofit in the study does to an object. Any other option gives nothing."""
    effects = ["put beyond harm"] if written.get("safe") else []
    if height := written.get("raise_m"):
        effects.append(f"raised by {height:g} m")
    if strength := written.get("strength"):
        effects.append(f"made {strength:g} times as strong")
    against = f" (against {listing(written['against'])})" if written.get("against") else ""
    return " and ".join(effects) + against if effects else ""


def ranked_options(mitigation: MitigationSummary) -> dict[str, OptionSummary]:
    """Return the options by their benefit for the money, the best first."""
    options = mitigation["options"].items()
    return dict(sorted(options, key=lambda pair: -pair[1]["benefit"] / (pair[1]["cost"] or 1e-9)))
