"""What to do (ST@STREST, step 8), in the report and in the terminal."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from rich.console import Console
from rich.text import Text

from withstand.core.arrays import Floats
from withstand.core.errors import listing
from withstand.core.notes import counted
from withstand.core.system import MONEY
from withstand.report import wording
from withstand.report.charts import INK, VERDICT_COLOURS, Figure, axes, curve
from withstand.report.maps.canvas import Canvas
from withstand.report.section import AddFigure, Section
from withstand.study.evaluate.variant_outcome import VariantOutcome
from withstand.study.mitigation.options import OptionSummary
from withstand.study.mitigation.planning import PlanSummary
from withstand.study.mitigation.running import MitigationSummary
from withstand.study.output.results import Results
from withstand.study.summary import Summary

_PLANS = {
    "cheapest": "The cheapest plan found that passes",
    "budget": "The best plan within the budget",
}
_VERDICTS = {
    "pass": "passes",
    "partly_pass": "partly passes",
    "fail": "fails",
    "undecided": "is undecided",
}
_MOST_OPTIONS = 40


@dataclass(frozen=True)
class MitigationContext:
    """`beyond` says what else does not pass, whatever is retrofitted. `plans` are by title."""

    summary: MitigationSummary
    currency: str | None
    unit: str
    sentences: list[str]
    beyond: list[str]
    options: list[tuple[str, OptionSummary]]
    has_ratios: bool
    plans: dict[str, PlanSummary]
    curve: str | None


def context(
    sections: Sequence[Section[Any]], results: Results, canvas: Canvas | None, add: AddFigure
) -> MitigationContext:
    mitigation, currency = results.summary["mitigation"], results.summary["currency"]
    period = "a year" if mitigation["is_annual"] else "an event"
    unit = f"{wording.plain_unit(mitigation['unit'], currency)} {period}"
    plans, beyond = mitigation.get("plans", {}).items(), _beyond(results.summary, sections)
    has_curve = len(mitigation.get("curve", ())) > 1
    return MitigationContext(
        summary=mitigation,
        currency=currency,
        unit=unit,
        sentences=_sentences(results.summary) + beyond,
        beyond=beyond,
        options=list(_ranked(mitigation).items())[:_MOST_OPTIONS],
        has_ratios=mitigation["is_annual"] and mitigation["unit"] == MONEY,
        plans={_PLANS[name]: plan for name, plan in plans if plan and plan["objects"]},
        curve=add(_frontier(mitigation, unit, currency)) if has_curve else None,
    )


def show(sections: Sequence[Section[Any]], summary: Summary, out: Console) -> None:
    out.print(Text("\nWhat to do", "bold"))
    for sentence in _sentences(summary) + _beyond(summary, sections):
        out.print(sentence)


def _advice(context: MitigationContext, indicator: str) -> str:
    """Say, under the verdict, what to do about a failure in an indicator."""
    mitigation = context.summary
    if mitigation["options"] or mitigation.get("plans") or mitigation["indicator"] == indicator:
        return " ".join([context.sentences[0], *context.beyond])
    return f"Set `mitigation.indicator` to `{indicator}` to rank the objects by it."


def _sentences(summary: Summary) -> list[str]:
    """Return plain sentences, each with the figure that it rests on."""
    mitigation, currency = summary["mitigation"], summary["currency"]
    sentences = [
        _of_plan(name, plan, summary) for name, plan in mitigation.get("plans", {}).items()
    ]
    if options := _ranked(mitigation):
        if mitigation["now"]["verdict"] not in ("pass", None):
            sentences.append(_of_passing(options, currency))
        sentences.append(_of_best(*next(iter(options.items())), summary))
    for worst in mitigation["critical_objects"][:1]:
        if (avoided := worst["loss_avoided"]) > 0:
            sentences.append(
                f"The most critical object is {worst['id']}: making it safe would avoid "
                f"{_loss(avoided, summary)}, or {100 * worst['share']:.0f}% of the whole."
            )
    return sentences or ["No object or option that was tried changes the loss."]


def _loss(loss: float, summary: Summary) -> str:
    mitigation = summary["mitigation"]
    amount = wording.amount(loss, mitigation["unit"], summary["currency"])
    period = "a year" if mitigation["is_annual"] else "in a tested event"
    return f"{amount} {period} ({mitigation['label'].lower()})"


def _beyond(summary: Summary, sections: Sequence[Section[Any]]) -> list[str]:
    present = (section for section in sections if section.key in summary)
    left = [name for section in present for name in section.not_passing(summary)]
    return [f"No such works mend what else does not pass: {listing(left, 4)}."] if left else []


def _of_plan(name: str, plan: PlanSummary | None, summary: Summary) -> str:
    if plan is None:
        return "No plan of the candidate works passes, so other measures are needed."
    if name == "cheapest" and (reasons := wording.withheld(plan)):
        return f"No plan can be shown to pass until the study is corrected. {reasons}"
    grade, checked = f" with grade {plan['grade']}" if plan["grade"] else "", ""
    if plan["verdict"]:
        checked = f" On fresh draws the system {_VERDICTS[plan['verdict']]}{grade}{_doubt(plan)}."
    falls_short = name == "cheapest" and plan["verdict"] != "pass"
    if ids := [planned["id"] for planned in plan["objects"]]:
        return (
            f"{'The nearest plan to passing' if falls_short else _PLANS[name]} costs "
            f"{wording.amount(plan['cost'], MONEY, summary['currency'])}, for works on "
            f"{counted(len(ids), 'object')} ({listing(ids, 4)}). In the search it avoids "
            f"{_loss(plan['avoided_in_search'], summary)}.{checked}"
        )
    if falls_short:
        cure = "Raise `search_simulations`, and the tests' `simulations`."
        return f"The search found no works that are needed or that help.{checked} {cure}"
    if name == "cheapest":
        return f"No works are needed.{checked}"
    return "The budget buys nothing that helps."


def _of_passing(options: Mapping[str, OptionSummary], currency: str | None) -> str:
    passing = [name for name in options if options[name]["verdict"] == "pass"]
    undecided = [name for name in options if options[name]["verdict"] == "undecided"]
    withheld = [name for name in undecided if options[name].get("withheld")]
    unsure = [name for name in undecided if name not in withheld]
    doubt = f" More simulations would tell for {listing(unsure, 4)}." if unsure else ""
    doubt += f" The pass is withheld from {listing(withheld, 4)}." if withheld else ""
    if not passing:
        return f"No option is shown to pass by itself.{doubt}"
    name = min(passing, key=lambda name: options[name]["cost"])
    cost = wording.amount(options[name]["cost"], MONEY, currency)
    return f"The cheapest option that passes is {name}, at {cost}{_doubt(options[name])}.{doubt}"


def _of_best(name: str, option: OptionSummary, summary: Summary) -> str:
    if (benefit := option["benefit"]) <= 0:
        return "No option lowers the loss."
    cost, avoids = (
        wording.amount(option["cost"], MONEY, summary["currency"]),
        _loss(benefit, summary),
    )
    start = f"The most for the money is {name}: it costs {cost} and avoids {avoids}"
    if option["changes_intact_service"]:
        return f"{start}. But it changes the everyday service, and that is not counted."
    if benefit < 2 * option["standard_error"]:
        return f"{start}, but sampling error could explain that."
    if (ratio := option["benefit_cost_ratio"]) is None:
        return f"{start}."
    margin, years = 2 * ratio * option["standard_error"] / benefit, summary["mitigation"]["years"]
    pays = "pays" if ratio > 1 else "does not pay"
    pays = pays if abs(ratio - 1) > margin else "may or may not pay"
    return f"{start}. Over {years} years that is {ratio:.2f} times its cost, so by that it {pays}."


def _doubt(outcome: VariantOutcome) -> str:
    is_sure = all(objective["is_sure"] for objective in outcome["objectives"].values())
    return "" if is_sure else ", though the grade is unsure"


def _ranked(mitigation: MitigationSummary) -> dict[str, OptionSummary]:
    """Return the options by their benefit for the money, the best first."""
    options = mitigation["options"].items()
    return dict(sorted(options, key=lambda pair: -pair[1]["benefit"] / (pair[1]["cost"] or 1e-9)))


def _frontier(mitigation: MitigationSummary, unit: str, currency: str | None) -> Figure:
    def dots(name: str, cost: Floats, loss: Floats, **marker: object) -> Figure:
        return curve(name, cost, loss) | {"mode": "markers", "marker": marker}

    cost, loss = np.array([(point["cost"], point["loss"]) for point in mitigation["curve"]]).T
    traces = [curve("Best plan tried", cost, loss, shape="hv")]
    if any(passes := [point["passes"] for point in mitigation["curve"]]):
        green = VERDICT_COLOURS["pass"]
        traces.append(dots("Passes", cost[passes], loss[passes], color=green, size=6))
    plans = mitigation["plans"].items()
    for (name, plan), symbol in zip(plans, ("diamond", "square-open"), strict=False):
        if plan and plan["objects"]:
            x, y = np.array([plan["cost"]]), np.array([plan["loss_in_search"]])
            traces.append(dots(f"{name.title()} plan", x, y, symbol=symbol, size=11, color=INK))
    layout = axes(f"Cost of the works ({currency or 'money'})", f"{mitigation['label']} ({unit})")
    layout["yaxis"] |= {"rangemode": "tozero"}
    return {"data": traces, "layout": layout}


def section(others: Sequence[Section[Any]]) -> Section[MitigationContext]:
    """Return this section, which also says what still fails in the `others`."""
    return Section("mitigation", partial(context, others), partial(show, others), advice=_advice)
