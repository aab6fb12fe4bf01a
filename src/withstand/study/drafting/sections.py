"""The sections that the drafts of roads, water and power have in common."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from withstand.damage.library import expand_models
from withstand.damage.settings import DamageModel
from withstand.formats.study_file import parse_yaml
from withstand.study.drafting.draft_text import DraftText
from withstand.study.drafting.input_file import GUESS, INVENTED


def write_restoration(draft: DraftText, *, crews: int, inspection_days: int) -> None:
    draft.add("")
    line = f"restoration: {{crews: {crews}, inspection_days: {inspection_days}}}"
    draft.mark(INVENTED, "the repair crews, and the days before they start.", line)


def write_test(
    draft: DraftText,
    name: str,
    periods: Sequence[float],
    criteria: Mapping[str, tuple[str, float | None]],
    about_limits: str,
    storm_years: float | None = None,
) -> None:
    """Write the stress test. A criterion is an indicator and its limit; None leaves it out."""
    draft.add("", "stress_tests:", f"  {name}:")
    if len(periods) > 1:
        line = f"    return_period: {periods[-1]:.15g}"
        draft.mark(GUESS, "the test is of the map with the longest return period.", line)
    if storm_years:
        text = f"the test is of the storm that comes once in {storm_years:g} years."
        draft.mark(GUESS, text, f"    return_period: {storm_years:g}")
    draft.explain("Enough for a first look; more narrow the intervals.", "    simulations: 50")
    lines = [
        f"      {criterion}: {{limits: {{{indicator}: {limit:.15g}}}, probability: 0.9}}"
        for criterion, (indicator, limit) in criteria.items()
        if limit is not None
    ]
    draft.mark(INVENTED, about_limits, "    criteria:", *lines)


def write_doubts(draft: DraftText, folder: Path) -> None:
    """Write `uncertain`: the known doubts about the maps and models that the draft has so far."""
    document = parse_yaml(draft.text, "the draft")
    expanded = expand_models(document, folder)["vulnerability"]
    models = {name: DamageModel.model_validate(model) for name, model in expanded.items()}
    invented = [name for name, model in document["vulnerability"].items() if "states" in model]
    draft.add("")
    draft.explain("Each simulation draws these, so that the chances include them.", "uncertain:")
    if any(model.has_cost_range for model in models.values()):
        draft.add("  prices: library_costs  # within the published range")
    if any(model.has_percentiles for model in models.values()):
        draft.add("  damage: fragility  # by the published percentiles")
    if invented:
        keys = ", ".join(f"vulnerability.{name}.states.*.median" for name in invented)
        text = "the strength of the objects is known to about 30%."
        draft.mark(INVENTED, text, "  strength:", f"    key: [{keys}]", _factor(0.3))
    if any(model.repair_rate for model in models.values()):
        text = "the rate of repairs is known to about 50%."
        key = "    key: vulnerability.*.repair_rate.factor"
        draft.mark(INVENTED, text, "  repair-rate:", key, _factor(0.5))
    if any(hazard["kind"] == "maps" for hazard in document["hazards"].values()):
        text = "the maps' depths are off by about 0.2 m. Their maker may know better."
        draft.mark(INVENTED, text, "  depths: {known: map_depth, sd: 0.2}")


def _factor(sd: float) -> str:
    return f"    factor: {{distribution: lognormal, mean: 1, sd: {sd:g}}}"
