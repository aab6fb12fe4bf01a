"""Showing a fit: its fragility charts, a terminal table, and a self-contained HTML page."""

import html
from collections.abc import Mapping

import numpy as np
import pandas as pd
from rich.text import Text
from scipy.special import ndtr

from withstand.damage.fitting.fitted import FragilitySummary
from withstand.report import terminal
from withstand.report.charts import INK, VERDICT_COLOURS, Figure, axes, curve
from withstand.report.gallery import Gallery
from withstand.report.templating import TEMPLATES, plotly_script

_HEADINGS = {
    "return_period": "Return period (years)",
    "discharge_m3s": "Discharge (m³/s)",
    "lower_m3s": "95% band from",
    "upper_m3s": "to",
    "gumbel_m3s": "Gumbel",
    "gev_m3s": "GEV",
    "log_pearson3_m3s": "Log-Pearson III",
    "hclpf": "HCLPF capacity",
}


def show_fit(title: str, table: pd.DataFrame, notes: pd.DataFrame) -> None:
    headings, *rows = _cells(table)
    shown, out = terminal.plain_table(*headings), terminal.console()
    for row in rows:
        shown.add_row(*map(Text, row))
    out.print(Text(title, "bold"), soft_wrap=True)
    out.print(shown, "")
    terminal.show_notes(notes.to_dict("records"))


def render_fit(
    title: str, mark: str, figures: Mapping[str, Figure], table: pd.DataFrame, notes: pd.DataFrame
) -> str:
    """Return the page. `figures` go by their captions, and `mark` says what wrote it."""
    gallery = Gallery(prefix="fit")
    charts = [gallery.add(caption, caption, figure) for caption, figure in figures.items()]
    return TEMPLATES.get_template("fit.html").render(
        title=title,
        mark=mark,
        charts=charts,
        figures=gallery.for_script(),
        cells=_cells(table),
        notes=notes.to_dict("records"),
        plotly=plotly_script(),
    )


def _cells(table: pd.DataFrame) -> list[list[str]]:
    rows = table.itertuples(index=False)
    return [
        [_HEADINGS.get(name, name.capitalize()) for name in table.columns],
        *(
            [cell if isinstance(cell, str) else f"{float(f'{cell:.4g}'):,.10g}" for cell in row]
            for row in rows
        ),
    ]


_POINTS = 160
_DASHES = {5: "dot", 50: "solid", 95: "dash"}


def fragility_chart(summary: FragilitySummary, name: str) -> Figure:
    """Return one state's percentile curves, the evidence for them, and its HCLPF capacity."""
    state = summary["states"][name]
    medians, dispersions = state["median"], state["dispersion"]
    low = min([state["hclpf"] * np.exp(-dispersions[95]), *state["intensities"]]) / 1.2
    high = max([medians[5] * np.exp(2 * dispersions[5]), *state["intensities"]]) * 1.2
    x = np.geomspace(low, high, _POINTS)
    traces = [
        curve(
            f"Percentile {at}",
            x,
            100 * ndtr(np.log(x / medians[at]) / max(dispersions[at], 1e-9)),
            dash=dash,
            width=2 if at == 50 else 1.3,
        )
        for at, dash in _DASHES.items()
    ]
    markers = {"mode": "markers", "hovertemplate": "%{x:,.3~r}: %{y:.3~r}<extra></extra>"}
    evidence = {
        "name": html.escape(summary["evidence"], quote=False),
        "x": state["intensities"],
        "y": [100 * share for share in state["shares"]],
        "marker": {"color": INK, "size": 5},
    }
    capacity = {
        "name": "HCLPF capacity",
        "x": [state["hclpf"]],
        "y": [5],
        "marker": {"color": VERDICT_COLOURS["fail"], "size": 10, "symbol": "diamond"},
    }
    layout = axes(
        f"{summary['intensity']} ({summary['unit']}), log scale", "Probability of this or worse (%)"
    )
    layout["xaxis"] |= {"type": "log", "range": np.log10([low, high]).tolist()}
    layout["xaxis"] |= {"tickformat": ",~r"} | ({"dtick": 1} if high > 300 * low else {})
    layout["xaxis"] |= {"dtick": "D2"} if 10 * low < high <= 300 * low else {}
    layout["yaxis"] |= {"range": [-3, 103]}
    return {"data": [*traces, markers | evidence, markers | capacity], "layout": layout}
