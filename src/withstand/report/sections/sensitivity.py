"""The part of a stress test's section that shows how sensitive its verdict is."""

import html
from dataclasses import dataclass

from withstand.decision.sensitivity.learning import InputEffect
from withstand.report import charts
from withstand.report import sensitivity as words
from withstand.report.gallery import Chart, Gallery
from withstand.study.evaluate.stress_tests import StressTestSummary
from withstand.study.uncertain.inputs import InputSummary

_MOST_CHARTS = 6
_AXES = {"factor": "Factor on the study's value", "percentile": "Percentile"}


@dataclass(frozen=True)
class InputRow:
    """An uncertain input in the table of what to measure."""

    name: str
    label: str
    change_probability: float
    change: str
    turns: dict[str, str]
    """By criterion, where it shows an effect."""


@dataclass(frozen=True)
class SensitivityContext:
    """What the template shows."""

    varied: str
    margins: dict[str, str]
    """By criterion."""
    to_measure: str
    rows: list[InputRow]
    charts: list[Chart]
    caveat: str


def context(test: StressTestSummary, gallery: Gallery) -> SensitivityContext:
    inputs = test["uncertain"]["inputs"] if "uncertain" in test else {}
    rows, effects = [], []
    for name, learning in test["sensitivity"]["verdict"].items() if "sensitivity" in test else ():
        turns = {}
        for criterion, by_input in test["sensitivity"]["criteria"].items():
            if (effect := by_input[name])["shows_effect"]:
                required = test["criteria"][criterion]["required"]
                turns[criterion] = words.turning(effect, inputs[name], required)
                effects.append((criterion, name, effect))
        chance, change = learning["change_probability"], words.chance_of_change(learning)
        rows.append(InputRow(name, inputs[name]["label"], chance, change, turns))
    first = words.first_to_measure(test)
    effects.sort(key=lambda drawn: (drawn[1] != first, -drawn[2]["change_probability"]))
    figures = [
        gallery.add(
            f"sensitivity {criterion} {name}",
            f"“{criterion}” against “{name}”",
            _chance_chart(effect, name, inputs[name], test["criteria"][criterion]["required"]),
        )
        for criterion, name, effect in effects[:_MOST_CHARTS]
    ]
    return SensitivityContext(
        varied=words.varied_in_test(test),
        margins={name: words.margin(test, name) for name in test.get("margins", {})},
        to_measure=words.what_to_measure(test),
        rows=rows,
        charts=figures,
        caveat=words.correlation_caveat(inputs),
    )


def _chance_chart(
    effect: InputEffect, name: str, drawn: InputSummary, required: float
) -> charts.Figure:
    """Return a criterion's probability against an input, with each breaking point."""
    curve, red = effect["curve"], charts.VERDICT_COLOURS["fail"]
    chance, low, high = (
        [100 * value for value in values]
        for values in (curve["chance"], curve["low"], curve["high"])
    )
    layout = charts.axes(_AXES.get(drawn["kind"], name), "Probability of meeting it (%)")
    least = min(*low, 100 * required)
    room = 0.06 * max(100 - least, 1)
    layout["yaxis"] |= {"range": [least - room, 100 + room]}
    across = {"type": "line", "xref": "paper", "x0": 0, "x1": 1}
    layout["shapes"] = [
        across | {"y0": 100 * required, "y1": 100 * required, "line": {"color": red, "width": 1.5}}
    ]
    numbers = [value for value in curve["value"] if not isinstance(value, str)]
    if len(numbers) < len(chance) or (drawn["is_discrete"] and not effect["turns"]):
        layout["xaxis"] |= {"type": "category"}
        bars = {
            "array": [top - middle for top, middle in zip(high, chance, strict=True)],
            "arrayminus": [middle - bottom for middle, bottom in zip(chance, low, strict=True)],
        }
        x = [html.escape(x) if isinstance(x, str) else f"{x:g}" for x in curve["value"]]
        dots: charts.Trace = {
            "name": "Probability, with its 95% interval",
            "mode": "markers",
            "x": x,
            "y": chance,
        }
        dots |= {"marker": {"color": charts.BLUE, "size": 9}, "error_y": bars}
        return {"data": [dots], "layout": layout}
    band = charts.curve("95% band", numbers + numbers[::-1], high + low[::-1], width=0)
    band |= {"fill": "toself", "fillcolor": charts.PALE_BLUE, "hoverinfo": "skip"}
    traces = [band | {"hovertemplate": None}, charts.curve("Probability", numbers, chance)]
    if turns := [turn["value"] for turn in effect["turns"]]:
        marks = {"mode": "markers", "marker": {"color": red, "size": 11, "symbol": "diamond"}}
        traces.append(charts.curve("Breaking point", turns, [100 * required] * len(turns)) | marks)
    if isinstance(own_value := drawn["own_value"], int | float):
        ends = [least - room, 100 + room]
        traces.append(
            charts.curve("Study's value", [own_value] * 2, ends, color="#7b8794", dash="dot")
        )
    return {"data": traces, "layout": layout}
