"""Figures of annual risk: curves and values over the regions of the grades."""

import html
from collections.abc import Sequence

import numpy as np

from withstand.core.arrays import Floats
from withstand.core.grades import GRADES
from withstand.decision.risk.grading import ObjectiveSummary
from withstand.report import wording
from withstand.report.charts import BLUE, GRADE_COLOURS, INK, PALE_BLUE, Figure, axes, curve
from withstand.study.evaluate.risk import RiskSummary

_LOG = {"type": "log", "exponentformat": "power"}
_PENALISED = "#6a3d9a"
_BORDER = {"color": "#9aa3ad", "width": 0.5}
_DEEPEST = 1e-7
"""A curve is drawn down to this share of its highest rate."""


def exceedance(
    risk: RiskSummary, name: str, currency: str | None, objective: ObjectiveSummary | None = None
) -> Figure:
    """Return a loss exceedance (F-N) curve with its band; with an objective, over its grades."""
    indicator = risk["indicators"][name]
    columns = {column: np.array(values) for column, values in indicator["curve"].items()}
    loss, rate = columns["loss"], columns["rate"]
    penalised = indicator["penalised"]["curve"] if "penalised" in indicator else None
    x = np.array([loss[0] / 3, 2 * max([loss[-1], *(penalised["loss"][-1:] if penalised else [])])])
    if "p95" in columns:
        band, low, high = "5 to 95% of branches", columns["p5"], columns["p95"]
    else:
        margin = 1.96 * columns["standard_error"]
        band, low, high = "95% sampling band", rate - margin, rate + margin
    y = np.array([max(rate[-1] / 30, rate[0] * _DEEPEST), 4 * high.max()])
    traces: list[Figure] = []
    letters: list[Figure] = []
    if objective:
        lines = np.outer(objective["boundaries"], x ** -(objective["slope"] or 0.0))
        middle = np.sqrt(lines.prod(axis=1))
        y = np.array([min(y[0], *(middle[middle > 0] / 8)), max(y[1], 8 * middle[-1])])
        traces, letters = _regions(x, lines, y)

    def steps(name: str, rates: Floats, at: Floats = loss, **line: object) -> Figure:
        ends = np.concatenate([[min(x[0], at[0])], at, at[-1:]])
        heights = np.concatenate([rates[:1], rates, [0]]).clip(y[0] / 10)
        return curve(name, ends, heights, shape="vh", **line)

    if (high > low).any():
        traces.append(steps(band, low, width=0) | {"showlegend": False})
        traces.append(steps(band, high, width=0) | {"fill": "tonexty", "fillcolor": PALE_BLUE})
    traces.append(steps("Mean", rate))
    alone = risk["interactions"]["without"]["indicators"][name] if "interactions" in risk else None
    if alone and alone["curve"]["loss"]:
        rates, losses = np.array(alone["curve"]["rate"]), np.array(alone["curve"]["loss"])
        traces.append(steps("Without interactions", rates, losses, color=INK, dash="dot"))
    if penalised:
        points = np.array(penalised["loss"]), np.array(penalised["rate"])
        traces.append(curve("With penalty", *points, color=_PENALISED, dash="dash"))
    if objective and (point := objective["characteristic_point"]) and point["rate"] > 0:
        marker = {"symbol": "diamond", "size": 10, "color": INK}
        at = {"x": [point["loss"]], "y": [point["rate"]], "mode": "markers", "marker": marker}
        traces.append({**at, "name": "Characteristic point"})
    unit = wording.plain_unit(indicator["unit"], currency)
    layout = axes(f"Loss N ({unit})", "F (events a year ≥ N)")
    layout["xaxis"] |= _log_axis(x)
    layout["yaxis"] |= _log_axis(y)
    return {"data": traces, "layout": layout | {"annotations": letters}}


def _log_axis(ends: Floats) -> Figure:
    decades = float(np.log10(ends[1] / ends[0]))
    ticks: Figure = {"dtick": 1 + int(decades / 7)}
    if decades < 1.6:
        ticks = {"dtick": "D2", "exponentformat": "B"}
    return {**_LOG, **ticks, "range": np.log10(ends).tolist(), "minorloglabels": "complete"}


def _regions(x: Floats, lines: Floats, y: Floats) -> tuple[list[Figure], list[Figure]]:
    """Return the grades' regions between sloping lines, and a letter in each that shows."""
    edges = np.vstack([np.full(2, 1e-300), lines.clip(1e-300), np.full(2, 1e300)])
    traces, letters = [], []
    for grade, below, above in zip(GRADES, edges[:-1], edges[1:], strict=True):
        along = np.linspace(0, 1, 60)
        bounds = np.log10(below), np.log10(above)
        lower, upper = (np.interp(along, (0, 1), bound).clip(*np.log10(y)) for bound in bounds)
        across = np.interp(along, (0, 1), np.log10(x))
        outline = {"x": (10 ** np.append(across, across[::-1])).tolist()}
        outline["y"] = (10 ** np.append(lower, upper[::-1])).tolist()
        style = {"fill": "toself", "fillcolor": GRADE_COLOURS[grade], "mode": "lines"}
        line = {"line": _BORDER, "hoverinfo": "skip", "showlegend": False}
        traces.append({**outline, **style, **line})
        room = (upper - lower)[4:-4]
        if room.max() > 0.04 * np.log10(y[1] / y[0]):
            at = 4 + int(np.flatnonzero(room >= 0.9 * room.max())[-1 if grade == "C" else 0])
            letters.append(_letter(grade, x=across[at], y=(lower[at] + upper[at]) / 2))
    return traces, letters


def _letter(grade: str, **place: object) -> Figure:
    return {**place, "text": f"<b>{grade}</b>", "showarrow": False, "font": {"color": "#59636e"}}


def on_scale(objective: ObjectiveSummary, unit: str) -> Figure:
    """Return a single value among the grades, with its error and its branches."""
    value, plain = objective["value"], objective["without_penalty"]["value"]
    branches = list(objective["branches"].values())
    marks = *objective["boundaries"], value, plain, *branches
    shown = [mark for mark in marks if mark > 0] or [1.0]
    x = np.array([min(shown) / 6, max(shown) * 6])
    edges = np.clip([0, *objective["boundaries"], np.inf], *x).tolist()
    shapes, letters = [], []
    for grade, low, high in zip(GRADES, edges[:-1], edges[1:], strict=True):
        if high > low:
            box = {"x0": low, "x1": high, "y0": 0, "y1": 1, "yref": "paper", "layer": "below"}
            shapes.append({**box, "fillcolor": GRADE_COLOURS[grade], "line": _BORDER})
            letters.append(_letter(grade, x=float(np.log10(low * high) / 2), y=0.95, yref="paper"))

    def dots(name: str, values: Sequence[float], height: float, **marker: object) -> Figure:
        place = {"x": np.clip(values, 1.2 * x[0], None).tolist(), "y": [height] * len(values)}
        return {**place, "name": name, "mode": "markers", "marker": marker, "hoverinfo": "x"}

    mean = dots("Value, ± 95% sampling error", [value], 0.55, symbol="diamond", size=12, color=INK)
    traces = [mean | {"error_x": {"array": [1.96 * objective["standard_error"]], "color": INK}}]
    if plain != value:
        hollow = dots("Without penalty", [plain], 0.55, symbol="diamond-open", size=11, color=INK)
        traces.append(hollow)
    if len(branches) > 1:
        names = {"text": list(map(html.escape, objective["branches"])), "hoverinfo": "text+x"}
        traces.append(dots("Branches", branches, 0.25, size=8, color=BLUE, opacity=0.6) | names)
    layout = axes(f"{unit}, log scale", "")
    layout["xaxis"] |= _log_axis(x) | {"showgrid": False}
    layout["yaxis"] |= {"visible": False, "range": [0, 1]}
    return {"data": traces, "layout": layout | {"shapes": shapes, "annotations": letters}}
