"""Drawing a chart with Matplotlib, since Plotly needs a browser to make an image.

This reads the part of Plotly's format that the report's charts use: lines, markers, bands,
horizontal bars, error bars, shapes and annotations, on linear, log and category axes.
"""

import html
import re
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from matplotlib.transforms import Transform, blended_transform_factory

from withstand.core.arrays import Floats
from withstand.core.printable import printable
from withstand.report.charts import BLUE, GRID, INK, Trace
from withstand.report.gallery import TitledFigure

_Part = Mapping[str, Any]
_POINTS_A_PIXEL = 0.75
_DASHES = {"solid": "-", "dash": "--", "dot": ":", "dashdot": "-.", "longdash": (0, (8, 3))}
_STEPS = {"linear": "default", "hv": "steps-post", "vh": "steps-pre"}
_SYMBOLS = {
    "circle": "o",
    "diamond": "D",
    "square": "s",
    "x": "X",
    "triangle-up": "^",
    "triangle-left": "<",
    "line-ns": "|",
}
_TEXT_SHIFTS = {"top right": (4, 4, "left", "bottom"), "bottom center": (0, -4, "center", "top")}
_TITLE_LETTERS, _ROW_INCHES = 80, 0.25


def draw_chart(titled: TitledFigure, figure: Figure) -> None:
    traces, layout = titled.figure["data"], titled.figure["layout"]
    plots = {"y": figure.add_subplot()}
    if "yaxis2" in layout:
        plots["y2"] = plots["y"].twinx()
    bars = [trace for trace in traces if trace.get("type") == "bar"]
    legend: list[tuple[Artist | tuple[Artist, ...], str]] = []
    drawn: Artist | tuple[Artist, ...]
    for number, trace in enumerate(traces):
        plot = plots[trace.get("yaxis", "y")]
        if trace.get("type") == "bar":
            drawn = _draw_bars(plot, trace, layout, bars.index(trace), len(bars))
        else:
            drawn = _draw_scatter(plot, trace, layout, below=traces[number - 1])
        if layout["showlegend"] and trace.get("showlegend", True) and trace.get("name"):
            legend.append((drawn, _plain(trace["name"])))
    for shape in layout.get("shapes", ()):
        _draw_shape(plots["y"], shape)
    _set_axis(plots["y"], "x", layout["xaxis"])
    for name, plot in plots.items():
        _set_axis(plot, "y", layout[f"yaxis{name[1:]}"])
        plot.spines[["top"] if len(plots) > 1 else ["top", "right"]].set_visible(False)
    for note in layout.get("annotations", ()):
        _annotate(plots["y"], note, layout)
    rows = len(layout["yaxis"].get("tickvals", ()))
    figure.set_figheight(max(figure.get_figheight(), 1 + _ROW_INCHES * rows))
    add_title(figure, titled.title)
    if legend:
        handles, labels = zip(*legend, strict=True)
        columns = max(_TITLE_LETTERS // (max(map(len, labels)) + 6), 1)
        figure.legend(handles, labels, loc="outside lower center", ncols=columns, frameon=False)


def add_title(figure: Figure, title: str) -> None:
    lines = textwrap.fill(printable(title), _TITLE_LETTERS, max_lines=3)
    figure.suptitle(lines, x=0.01, ha="left", fontsize="medium", fontweight="bold")


def _plain(text: str) -> str:
    """Undo Plotly's markup. Users' own brackets are escaped in it, and so they stay."""
    return printable(html.unescape(re.sub("</?b>", "", text)))


def _colour(css: str) -> str | tuple[float, float, float, float]:
    if not css.startswith("rgba"):
        return css
    red, green, blue, opacity = map(float, css[5:-1].split(","))
    return red / 255, green / 255, blue / 255, opacity


def _places(plot: Axes, trace: Trace, layout: _Part, name: str) -> Floats:
    """Return a trace's coordinates. Categories go to 0, 1, 2 and on, and label their axis."""
    if layout[f"{name}axis"].get("type") != "category":
        return np.array(trace[name], dtype=float)
    places = np.arange(len(trace[name]), dtype=float)
    getattr(plot, f"set_{name}ticks")(places, [*map(_plain, trace[name])])
    return places


def _draw_scatter(plot: Axes, trace: Trace, layout: _Part, below: Trace) -> tuple[Artist, ...]:
    """Return what stands for the trace in the legend. A band may reach to the trace `below`."""
    x, y = _places(plot, trace, layout, "x"), _places(plot, trace, layout, "y")
    line, modes, drawn = trace.get("line", {}), trace["mode"].split("+"), list[Artist]()
    colour, steps = line.get("color", BLUE), _STEPS[line.get("shape", "linear")]
    if fill := trace.get("fill"):
        shading: dict[str, Any] = {"color": _colour(trace["fillcolor"]), "linewidth": 0}
        if fill == "toself":
            drawn += plot.fill(x, y, **shading)
        else:
            shading["step"] = None if steps == "default" else steps.removeprefix("steps-")
            drawn.append(plot.fill_between(x, below["y"], y, **shading))
    if "lines" in modes and (width := _POINTS_A_PIXEL * line.get("width", 2)):
        dashes = _DASHES[line.get("dash", "solid")]
        drawn += plot.plot(x, y, color=colour, lw=width, ls=dashes, drawstyle=steps)
    if "markers" in modes:
        drawn += _draw_markers(plot, x, y, {"color": colour, **trace.get("marker", {})})[-1:]
    for name in "xy":
        if error := trace.get(f"error_{name}"):
            ends = np.clip([error.get("arrayminus", error["array"]), error["array"]], 0, None)
            sizes: dict[str, Any] = {f"{name}err": ends}
            plot.errorbar(x, y, **sizes, fmt="none", ecolor=error.get("color", colour), capsize=3)
    if "text" in modes:
        across, up, ha, va = _TEXT_SHIFTS[trace["textposition"]]
        for text, at in zip(trace["text"], zip(x, y, strict=True), strict=True):
            plot.annotate(_plain(text), at, (across, up), textcoords="offset points", ha=ha, va=va)
    return tuple(drawn)


def _draw_markers(plot: Axes, x: Floats, y: Floats, marker: _Part) -> list[Line2D]:
    """Draw the points of each symbol and size together, as either may be given for each point."""
    symbols = np.broadcast_to(marker.get("symbol", "circle"), x.shape)
    sizes = np.broadcast_to(marker.get("size", 6), x.shape)
    drawn = []
    for symbol, size in dict.fromkeys(zip(symbols.tolist(), sizes.tolist(), strict=True)):
        chosen = (symbols == symbol) & (sizes == size)
        drawn += plot.plot(
            x[chosen],
            y[chosen],
            linestyle="none",
            marker=_SYMBOLS[symbol.removesuffix("-open")],
            markersize=_POINTS_A_PIXEL * size * (0.8 if "diamond" in symbol else 1),
            color=marker["color"],
            fillstyle="none" if symbol.endswith("-open") else "full",
            alpha=marker.get("opacity"),
        )
    return drawn


def _draw_bars(plot: Axes, trace: Trace, layout: _Part, place: int, count: int) -> Artist:
    """Draw horizontal bars, at their `place` in each group of `count`."""
    height = 0.8 / count
    rows = _places(plot, trace, layout, "y") + (place - (count - 1) / 2) * height
    bars = plot.barh(rows, trace["x"], height, color=trace["marker"]["color"])
    plot.bar_label(bars, [*map(_plain, trace["text"])], padding=3)
    plot.use_sticky_edges = False
    plot.margins(x=0.1)
    first: Artist = bars[0]
    return first


def _frame(plot: Axes, part: _Part) -> Transform:
    """Return the coordinates of a shape or an annotation: the data's, or from 0 to 1."""
    x, y = (plot.transAxes if part.get(f"{n}ref") == "paper" else plot.transData for n in "xy")
    return blended_transform_factory(x, y)


def _draw_shape(plot: Axes, shape: _Part) -> None:
    (x0, x1), (y0, y1) = ([shape[f"{name}{end}"] for end in "01"] for name in "xy")
    colour, width = shape["line"]["color"], _POINTS_A_PIXEL * shape["line"]["width"]
    if shape.get("type") == "line":
        drawn: Artist = Line2D([x0, x1], [y0, y1], color=colour, linewidth=width)
    else:
        style = {"facecolor": shape["fillcolor"], "edgecolor": colour, "linewidth": width}
        drawn = Rectangle((x0, y0), x1 - x0, y1 - y0, zorder=0, **style)
    drawn.set_transform(_frame(plot, shape))
    plot.add_artist(drawn)


def _annotate(plot: Axes, note: _Part, layout: _Part) -> None:
    # On a log axis, Plotly places an annotation by the logarithm, and a shape by the value.
    x, y = (
        10 ** note[name] if layout[f"{name}axis"].get("type") == "log" else note[name]
        for name in "xy"
    )
    style: dict[str, Any] = {"ha": note.get("xanchor", "center"), "va": "center"}
    style["color"] = note.get("font", {}).get("color", INK)
    shift = (2.0 if style["ha"] == "left" else 0.0), 0.0
    if note.get("showarrow", True):
        shift = _POINTS_A_PIXEL * note["ax"], -_POINTS_A_PIXEL * note["ay"]
        style["arrowprops"] = {"arrowstyle": "-", "color": INK, "linewidth": 0.7}
        style["bbox"] = {"facecolor": "white", "edgecolor": INK, "linewidth": 0.7, "pad": 2}
    frame = _frame(plot, note)
    plot.annotate(_plain(note["text"]), (x, y), shift, frame, "offset points", **style)


def _set_axis(plot: Axes, name: str, given: _Part) -> None:
    axis, is_log = getattr(plot, f"{name}axis"), given.get("type") == "log"
    set_limits = getattr(plot, f"set_{name}lim")
    if is_log:
        getattr(plot, f"set_{name}scale")("log")
    if "scaleanchor" in given:
        plot.set_aspect("equal", adjustable="box")
    if "range" in given:
        set_limits(*(10**end if is_log else end for end in given["range"]))
    elif given.get("rangemode") == "tozero":
        low, high = axis.get_data_interval()
        set_limits(1.05 * min(low, 0), 1.05 * max(high, 0) or None)
    if "tickvals" in given:
        axis.set_ticks(given["tickvals"], [*map(_plain, given["ticktext"])])
    elif given.get("type") != "category":
        _set_ticks(axis, is_log=is_log, in_powers=given.get("exponentformat") == "power")
    axis.set_label_text(textwrap.fill(_plain(given["title"]["text"]), 75 if name == "x" else 45))
    axis.set_visible(given.get("visible", True))
    if given.get("showgrid", True):
        axis.grid(color=GRID)
    plot.set_axisbelow(True)
    if given.get("zeroline"):
        (plot.axvline if name == "x" else plot.axhline)(0, color=INK, linewidth=0.7)


def _set_ticks(axis: Any, *, is_log: bool, in_powers: bool) -> None:
    """Label the ticks in plain text, since Matplotlib's own powers of ten are formulas."""
    low, high = sorted(axis.get_view_interval())
    if is_log and high < 100 * low:
        subs: Sequence[float] = (1, 2, 5) if high > 4 * low else np.arange(1, 10).tolist()
        axis.set_major_locator(ticker.LogLocator(subs=subs))
    elif not is_log:
        axis.set_major_locator(ticker.MaxNLocator(6, steps=(1, 2, 5, 10)))
    label = _power_label if in_powers and high >= 100 * low else _tick_label
    axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: label(value)))
    axis.set_minor_formatter(ticker.NullFormatter())


def _tick_label(value: float) -> str:
    for size, letter in ((1e15, ""), (1e12, "T"), (1e9, "B"), (1e6, "M")):
        if abs(value) >= size:
            return f"{value / size:.6g}{letter}" if letter else f"{value:.6g}"
    return f"{value:,.8g}"


def _power_label(value: float) -> str:
    power = f"{np.log10(value):.0f}".replace("-0", "0")
    return "10" + power.translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))
