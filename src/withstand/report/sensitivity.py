"""How far a verdict can be trusted, in words: what was varied, the margins, and what to measure."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from withstand.core.errors import listing
from withstand.core.system import SHARE
from withstand.decision.margin import GREATER, SMALLER
from withstand.report import wording

if TYPE_CHECKING:
    from withstand.decision.criteria import CriterionSummary
    from withstand.decision.sensitivity.learning import InputEffect, Learning
    from withstand.study.evaluate.risk import RiskSummary
    from withstand.study.evaluate.stress_tests import StressTestSummary
    from withstand.study.uncertain.inputs import InputSummary, UncertaintySummary

_SAMPLED = {
    "event": "which event occurs",
    "intensities": "the event's intensities",
    "cascade": "the events that follow it",
    "damage": "each object's damage",
    "losses": "the losses that follow from the damage",
}
_SECTIONS = {
    "hazards": "the hazard's data and model",
    "vulnerability": "the damage models",
    "restoration": "the crews",
    "system": "the system",
}
_MOST_NAMED = 8
_WORTH_MEASURING = 0.005


def is_met(criterion: CriterionSummary) -> bool:
    """Return whether the best estimate of its chance is at least the required one."""
    return criterion["probability"] >= criterion["required"] - 1e-12


def varied_in_test(test: StressTestSummary) -> str:
    """Return two sentences: what the simulations varied, and what they held fixed."""
    if "sampled" in test:
        varied = [_SAMPLED[name] for name in test["sampled"]]
    else:
        varied = [] if test["exact"] else ["the event and its damage, as far as they are random"]
    return _varied_and_fixed(varied, test.get("uncertain"))


def varied_in_risk(risk: RiskSummary) -> str:
    varied = ["which events occur" + ("" if risk["exact"] else " and the damage that they do")]
    if choices := [f"“{name}”" for name in next(iter(risk["branches"].values()))["choices"]]:
        varied.append(f"the logic tree's {listing(choices, _MOST_NAMED)}")
    return _varied_and_fixed(varied, risk.get("uncertain"), has_choices=bool(choices))


def _varied_and_fixed(
    varied: Sequence[str], uncertain: UncertaintySummary | None, *, has_choices: bool = False
) -> str:
    inputs = uncertain["inputs"] if uncertain else {}
    if inputs:
        names = listing((f"“{name}”" for name in inputs), _MOST_NAMED)
        varied = [*varied, f"the uncertain input{'s' * (len(inputs) > 1)} {names}"]
    touched = {key.partition(".")[0] for drawn in inputs.values() for key in drawn["keys"]}
    fixed = [words for section, words in _SECTIONS.items() if section not in touched]
    if uncertain:
        fixed = [*(f"“{name}”" for name in uncertain["held_fixed"]), *fixed]
    if has_choices:
        held = "every other input"
    elif inputs:
        held = _and([*fixed, "every other input"])
    else:
        held = f"{_and(fixed)}, all taken as exactly known"
    return f"Varied: {'; '.join(varied) or 'nothing'}. Held fixed: {held}."


def _and(parts: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))


def estimate_error(indicators: Iterable[Mapping[str, Any]], currency: str | None) -> str:
    """Say how far the means may be off, where the traffic is estimated and not always solved."""
    errors = []
    for indicator in indicators:
        if error := indicator.get("estimate_error"):
            text = f"“{indicator['label']}” by {wording.amount(error, indicator['unit'], currency)}"
            mean = abs(indicator.get("mean", indicator.get("annual_mean")))
            if mean and indicator["unit"] != SHARE:
                text += f" ({100 * error / mean:,.2g}%)" if error < mean / 2 else ""
            errors.append(text)
    if not errors:
        return ""
    start = "The traffic on the damaged network is estimated, which may move the mean of"
    return f"{start} {_and(errors)}."


def margin(test: StressTestSummary, name: str) -> str:
    """Return a criterion's margin, as 'Passes, but fails if depths are 4% greater (...).'."""
    if (found := test.get("margins", {}).get(name)) is None:
        return ""
    met, names = is_met(test["criteria"][name]), found["intensities"]
    subject = "depths are" if names == ["depth"] else f"the intensities ({listing(names)}) are"
    subject = subject if len(names) > 1 or names == ["depth"] else f"`{names[0]}` is"
    stays, turns, way = ("Passes", "fails", "greater") if met else ("Fails", "passes", "smaller")
    if test["criteria"][name]["verdict"] == "undecided":
        stays = f"By the best estimate it {stays.lower()}"
    near, far = (found["holds_at"], found["fails_at"])[:: 1 if met else -1]
    if found["factor"] is not None:
        if near is not None and far is not None:
            precision = f"between {_change(near)} and {_change(far)}"
        elif far is not None:
            precision = f"{_change(far)} at most; within sampling error of no change"
        else:
            precision = f"at least {_change(near)}" if near and near != 1 else "a rough estimate"
        return f"{stays}, but {turns} if {subject} {_change(found['factor'])} {way} ({precision})."
    if (reached := found["searched_to"]) == 1:
        return "The search for its margin stopped before it found one."
    is_end = reached == (GREATER if met else SMALLER)[-1]
    amount = f"{reached:g} times as great" if reached >= 2 else f"{_change(reached)} {way}"
    text = f"{stays} even if {subject} {amount}" + (
        "" if near == reached else ", by a rough estimate"
    )
    return text + ("." if is_end else "; the search went no further.")


def _change(factor: float) -> str:
    return f"{abs(factor - 1):.0%}"


def input_value(value: float | str, drawn: InputSummary) -> str:
    if isinstance(value, str):
        return value
    forms = {"factor": "{} times the study's value", "percentile": "percentile {}"}
    return forms.get(drawn["kind"], "{}").format(wording.figure(value))


def turning(effect: InputEffect, drawn: InputSummary, required: float) -> str:
    """Say where a criterion holds, as 'holds above 0.52 (0.51 to 0.53)'."""
    curve = effect["curve"]
    if not effect["shows_effect"]:
        return "no effect shows"
    holding = [x for x, p in zip(curve["value"], curve["chance"], strict=True) if p >= required]
    if effect["turns"]:
        return ", and ".join(
            f"holds {'above' if turn['holds_above'] else 'below'} "
            f"{input_value(turn['value'], drawn)} "
            f"({' to '.join(map(wording.figure, turn['interval']))})"
            for turn in effect["turns"]
        )
    if 0 < len(holding) < len(curve["value"]):
        return f"holds only at {listing((input_value(x, drawn) for x in holding), _MOST_NAMED)}"
    return f"{'holds' if holding else 'fails'} at every value sampled"


def chance_of_change(learning: Learning) -> str:
    best, (low, high) = learning["change_probability"], learning["change_interval"]
    ends = f"{low:.0%} to {high:.0%}"
    return _rough(best) + ("" if ends == f"{best:.0%} to {best:.0%}" else f" ({ends})")


def _rough(chance: float) -> str:
    return "under 1%" if 0 < chance < 0.005 else f"{chance:.0%}"


def first_to_measure(test: StressTestSummary) -> str | None:
    """Return the input that is likeliest to change the verdict, if any is likely at all."""
    learning = test["sensitivity"]["verdict"] if "sensitivity" in test else {}
    name = next(iter(learning), None)
    return name if name and learning[name]["change_probability"] >= _WORTH_MEASURING else None


def what_to_measure(test: StressTestSummary, subject: str = "the test") -> str:
    """Say which uncertain input to measure first; nothing if the test has none."""
    if "uncertain" not in test or not (test["uncertain"]["inputs"] and test["criteria"]):
        return ""
    if "sensitivity" not in test:
        return "More simulations are needed to tell which uncertain input matters."
    inputs, effects = test["uncertain"]["inputs"], test["sensitivity"]["criteria"]
    if (name := first_to_measure(test)) is None:
        judged = {loss for criterion in test["criteria"].values() for loss in criterion["limits"]}
        shares = [
            (share, name, indicator["label"])
            for loss, indicator in test["indicators"].items()
            for name, share in indicator.get("variance_shares", {}).items()
            if loss in judged and share > 2 * indicator["variance_share_errors"][name]
        ]
        text = "The simulations show no input that alone, once known, would change the verdict "
        text += f"of {subject}."
        for share, name, label in sorted(shares)[-1:]:
            text += f" “{name}” explains the most: {_rough(share)} of the variance of “{label}”."
        return text
    outcome = "fail" if all(map(is_met, test["criteria"].values())) else "pass"
    deciding = max(effects, key=lambda criterion: effects[criterion][name]["change_probability"])
    where = turning(effects[deciding][name], inputs[name], test["criteria"][deciding]["required"])
    return (
        f"Measure “{name}” first ({inputs[name]['label']}): the probability is "
        f"{chance_of_change(test['sensitivity']['verdict'][name])} that {subject} would {outcome} "
        f"once it is known. “{deciding}” {where}."
    )


def what_to_measure_in_risk(risk: RiskSummary, name: str, currency: str | None) -> str:
    """Name the input that moves an indicator's expected annual loss most, beyond sampling error."""
    if name not in risk["indicators"] or "variance_shares" not in risk["indicators"][name]:
        return ""
    indicator = risk["indicators"][name]
    errors = indicator["variance_share_errors"]
    shares = {
        x: share for x, share in indicator["variance_shares"].items() if share > 2 * errors[x]
    }
    mean = f"the expected annual loss in “{indicator['label']}”"
    if not shares:
        return f"No uncertain input moves {mean} by more than the simulations can tell."
    first = max(shares, key=shares.__getitem__)
    deviation, centre = (
        wording.amount(value, indicator["unit"], currency)
        for value in (indicator["annual_mean_deviations"][first], indicator["annual_mean"])
    )
    return (
        f"Measure “{first}” first ({risk['uncertain']['inputs'][first]['label']}): alone, it gives "
        f"{mean} a standard deviation of {deviation} around {centre}."
    )


def correlation_caveat(inputs: Mapping[str, InputSummary]) -> str:
    if names := [f"“{name}”" for name, drawn in inputs.items() if drawn["correlated_with"]]:
        return (
            f"{_and(names)} are correlated, so the figures of each include what it tells of the "
            "others, and the shares may add up to more than 100%."
        )
    return ""
