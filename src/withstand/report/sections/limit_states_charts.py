"""The charts of a limit state."""

import html
from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np
from scipy.special import ndtr

from withstand.analyses.limit_states.assess import MarginSummary, Reliability
from withstand.analyses.limit_states.information import FutureBeta
from withstand.analyses.limit_states.life_data import LifeTableSummary, LifeTestSummary
from withstand.analyses.limit_states.proof_load import ProofLoadSummary
from withstand.analyses.limit_states.response_test import ResponseTestSummary
from withstand.core.arrays import Floats
from withstand.report.charts import BLUE, INK, PALE_BLUE, Figure, axes, curve

Trace = Figure

_MOST_BARS, _LONGEST_LABEL = 10, 20
_LOG = {"type": "log", "exponentformat": "power", "minorloglabels": "complete"}
_WIDE_RANGE = 100
_BEFORE, _AFTER = {"color": INK, "dash": "dash"}, {"color": BLUE, "dash": "solid"}


def _complete_rows(*columns: Sequence[float | None]) -> Floats:
    """Return the columns without the rows in which one has no value."""
    table = np.array(columns, dtype=float)
    return np.asarray(table[:, ~np.isnan(table).any(axis=0)])


def _band(name: str | None, x: Floats, low: Floats, high: Floats) -> Trace:
    band = curve(name or "", np.append(x, x[::-1]), np.append(high, low[::-1]), width=0)
    shading = {"fill": "toself", "fillcolor": PALE_BLUE, "showlegend": bool(name)}
    return band | shading | {"hoverinfo": "skip", "hovertemplate": None}


def _dots(name: str, x: Floats, y: Floats, symbol: str = "circle", colour: str = INK) -> Trace:
    return curve(name, x, y) | {"mode": "markers", "marker": {"symbol": symbol, "color": colour}}


def _titled(quantity: str, unit: str | None) -> str:
    return f"{quantity} ({unit or 'in the unit given'})"


def _states(margin: MarginSummary) -> list[tuple[str, Reliability, Mapping[str, str]]]:
    if not margin["updated"]:
        return [("Sampled", margin, _AFTER)]
    return [("Before", margin, _BEFORE), ("After", margin["updated"], _AFTER)]


def _chance_axis(layout: Figure, values: Sequence[float]) -> None:
    positive = [value for value in values if value > 0] or [1.0]
    if max(positive) > _WIDE_RANGE * min(positive):
        layout["yaxis"] |= _LOG | {"dtick": 1 + int(np.log10(max(positive) / min(positive)) / 6)}
        layout["yaxis"]["title"]["text"] += ", log scale"
    else:
        layout["yaxis"] |= {"rangemode": "tozero", "exponentformat": "e"}


def influence(factors: Mapping[str, float]) -> Figure:
    shares = list(factors.items())
    if len(shares) > _MOST_BARS:
        rest = shares[_MOST_BARS - 1 :]
        shares[_MOST_BARS - 1 :] = [(f"{len(rest)} others", sum(share for _, share in rest))]
    rows = list(range(len(shares)))
    bars = {
        "type": "bar",
        "orientation": "h",
        "x": [round(100 * share, 2) for _, share in shares],
        "y": rows,
        "marker": {"color": BLUE},
        "text": [f"{share:.0%}" for _, share in shares],
        "textposition": "outside",
        "cliponaxis": False,
        "hoverinfo": "skip",
    }
    layout = axes("Share of the margin's variance (%)", "") | {"showlegend": False}
    layout["xaxis"] |= {"range": [0, 112]}
    labels = [html.escape(name[:_LONGEST_LABEL]) + " " for name, _ in shares]
    layout["yaxis"] |= {"tickvals": rows, "ticktext": labels, "showgrid": False}
    layout["yaxis"] |= {"range": [max(len(rows), 4) - 0.5, -0.5]}
    return {"data": [bars], "layout": layout}


def future_beta(margin: MarginSummary) -> Figure | None:
    """Return the chance that beta will be below each value (Avdeeva and van Gelder, figure 4.2)."""
    options, alike = margin["options"] or {}, dict[float, list[str]]()
    for name, option in options.items():
        alike.setdefault(round(option["removed"], 6), []).append(name)
    futures: list[tuple[str, FutureBeta | None, dict[str, str]]] = [
        (f"Option {', '.join(names)}", options[names[0]], {"dash": dash})
        for names, dash in zip(alike.values(), ("solid", "solid", "dash", "dot"), strict=False)
    ]
    futures.append(("Future test", margin["future_test"], {"color": INK}))
    normals = [
        (name, beta["beta_mean"] or 0.0, beta["beta_sd"], line)
        for name, beta, line in futures
        if beta and beta["beta_sd"]
    ]
    if not normals or not margin["form"]:
        return None
    _, centre, widest, _ = max(normals, key=lambda normal: normal[2])
    grid = centre + widest * np.linspace(-3, 3, 120)
    traces = [
        curve(name, grid, 100 * ndtr((grid - mean) / sd), **line)
        for name, mean, sd, line in normals
    ]
    now = curve("Now", np.full(2, margin["form"]["beta"]), np.array([0, 100]), width=1, **_BEFORE)
    return {"data": [now, *traces], "layout": axes("Beta", "Probability that it is lower (%)")}


def over_time(margin: MarginSummary, column: Literal["failed", "failure_rate"]) -> Figure:
    traces, values = list[Trace](), list[float]()
    for name, state, line in _states(margin):
        assert state["lifetime"] is not None
        by_year = state["lifetime"]["by_year"]
        errors = by_year["failed_error"] if column == "failed" else by_year["failure_rate_error"]
        x, y, error = _complete_rows(by_year["year"], by_year[column], errors)
        band = _band(
            None if traces else "95% interval", x, np.maximum(y - 2 * error, y / 10), y + 2 * error
        )
        traces += [band, curve(name, x, y, **line) | ({"mode": "markers"} if len(x) == 1 else {})]
        values += y.tolist()
    layout = axes(
        "Year of its life", "Annual probability" if column == "failure_rate" else "Probability"
    )
    _chance_axis(layout, values)
    return {"data": traces, "layout": layout}


def proof_load(plan: ProofLoadSummary, currency: str | None) -> Figure:
    rows = [(row["level"], row["net_value"], row["net_value_error"]) for row in plan["levels"]]
    x, y, error = _complete_rows(*zip(*rows, strict=True))
    traces = [
        _band("95% interval", x, y - 2 * error, y + 2 * error),
        curve("Net value", x, y) | {"mode": "lines+markers"},
    ]
    if (is_best := x == plan["best_level"]).any():
        best = _dots("Best", x[is_best], y[is_best])
        traces.append(best | {"marker": {"symbol": "diamond", "size": 11, "color": INK}})
    layout = axes(_titled("Level", None), currency or "Money")
    layout["yaxis"] |= {"zeroline": True, "zerolinecolor": INK}
    return {"data": traces, "layout": layout}


def fragility(margin: MarginSummary) -> Figure:
    traces = []
    for (name, state, line), symbol in zip(_states(margin), ("circle", "diamond"), strict=False):
        fit = state["fragility"]
        assert fit is not None
        title = _titled(fit["intensity"], fit["unit"])
        x, y = _complete_rows(fit["points"]["value"], fit["points"]["probability"])
        traces.append(_dots(name, x, 100 * y, symbol, line["color"]))
        if fit["median"] and fit["dispersion"]:
            grid = np.linspace(x[0], x[-1], 80)
            fitted = 100 * ndtr(np.log(grid / fit["median"]) / fit["dispersion"])
            traces.append(curve("Fit", grid, fitted, **line))
    return {"data": traces, "layout": axes(title, "Probability of failure (%)")}


def life_test(test: LifeTestSummary) -> Figure:
    rows = [(row["stress"], row["life"], *row["interval"]) for row in test["curve"]]
    stresses, medians, low, high = zip(*rows, strict=True)
    stress, life, failed = _complete_rows(
        *(test["points"][n] for n in ("stress", "life", "failed"))
    )
    traces = [
        _band(f"{100 * test['confidence']:g}% bounds", *_complete_rows(stresses, low, high)),
        curve("Median", *_complete_rows(stresses, medians)),
        _dots("Failed", stress[failed == 1], life[failed == 1]),
        _dots("Unbroken", stress[failed == 0], life[failed == 0], "triangle-up-open"),
    ]
    titles = _titled("Stress", test["stress_unit"]), _titled("Life", test["life_unit"])
    layout = axes(*(f"{title}, log scale" for title in titles))
    layout["xaxis"] |= {"type": "log", "dtick": "D2", "minorloglabels": "complete"}
    decades = np.ptp(np.log10([*life, *medians]))
    layout["yaxis"] |= _LOG | {"dtick": 1 + int(decades / 6)}
    return {"data": traces, "layout": layout}


def response_test(test: ResponseTestSummary) -> Figure:
    measured = "Adjusted" if test["factors"] else "Measured"
    x, y, low, high = _complete_rows(
        *(test["curve"][n] for n in ("load", "response", "low", "high"))
    )
    traces = [
        _band(f"{100 * test['confidence']:g}% band", x, low, high),
        curve("Fit", x, y),
        curve("Limit", x[[0, -1]], np.full(2, test["limit"]), **_BEFORE),
        _dots(measured, *_complete_rows(test["points"]["load"], test["points"]["response"])),
    ]
    layout = axes(_titled("Load", test["load_unit"]), _titled("Response", test["response_unit"]))
    return {"data": traces, "layout": layout}


def by_age(table: LifeTableSummary, column: Literal["density", "failure_rate"]) -> Figure:
    ages = table["by_age"]["age"]
    values = _complete_rows(table["by_age"][column])[0]
    title = "Annual probability" if column == "failure_rate" else "Share of all that fail in a year"
    layout = axes("Age (years)", title) | {"showlegend": False}
    _chance_axis(layout, values.tolist())
    steps = np.append(values, values[-1:])
    return {
        "data": [curve(title, np.array(ages[: len(steps)]), steps, shape="hv")],
        "layout": layout,
    }


def life_table(table: LifeTableSummary) -> Figure:
    age, failed = _complete_rows(table["by_age"]["age"], table["by_age"]["failed"])
    traces = [curve("At the outset", age, 100 * failed, **_BEFORE)]
    if after := table["updated"]:
        x, y = _complete_rows(after["age"], after["failed"])
        traces.append(curve(f"Having reached {table['survived_years']:g}", x, 100 * y))
    return {"data": traces, "layout": axes("Age (years)", "Share failed (%)")}
