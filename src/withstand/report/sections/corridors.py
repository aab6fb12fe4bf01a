"""Energy corridors in the report and the terminal. Charts follow Carpignano et al. (2020)."""

import html
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from rich.console import Console
from rich.text import Text

from withstand.analyses.corridors.assess import BackupSupply, CorridorSummary, HazardSummary
from withstand.analyses.corridors.criticality import CriticalSection, LimitSummary, RiskName
from withstand.analyses.corridors.profiles import MapSummary
from withstand.core.notes import counted
from withstand.core.system import MONEY
from withstand.report import wording
from withstand.report.charts import BLUE, INK, VERDICT_COLOURS, Figure, Trace, axes
from withstand.report.executive_summary.finding import AFTER_GRADES, NOTHING, OF_INPUTS, Finding
from withstand.report.gallery import Chart, Gallery
from withstand.report.section import Section
from withstand.report.terminal import plain_table, verdict_text
from withstand.study.output.results import Results
from withstand.study.summary import Summary

Values = Sequence[float | None]

FINDINGS = {
    "exceeds_design": ("Beyond the design", "#8f0f1d", 9),
    "exceeds_design_reassessed": ("Beyond the design once reassessed", "#dd5a1f", 7),
    "shortfall": ("Shortfall of energy", "#eda12b", 5),
    "thin_margin": ("Under 10% to spare", "#7fb0d6", 3.5),
}
LIMITS: dict[RiskName, str] = {"current": "Current", "reassessed": "Reassessed"}
_DASHES = ("solid", "dash", "dot", "dashdot", "longdash")
_COLOURS = (BLUE, "#9c3a00", "#17703a", "#4b2991", "#59636e")
_ALONG, _TOLERABLE = "Distance along the route (km)", "Events a year, log scale"
_MOST_RANKS, _MOST_NAMED, _LONGEST_LABEL = 10, 6, 20
_MOST_PRINTED, _MOST_LISTED = 5, 30


class LimitRow(NamedTuple):
    """What an acceptable risk asks of the worst point, in words."""

    name: str
    risk: str
    frequency: float
    intensity: str
    verdict: str | None


class SectionRow(NamedTuple):
    """A critical section, in words."""

    summary: CriticalSection
    hazard: str
    span: str
    worst: str
    damage: str
    intensity: str
    finding: str


@dataclass(frozen=True)
class HazardView:
    """One hazard on a corridor."""

    name: str
    summary: HazardSummary
    finding: str
    design: str | None
    limits: list[LimitRow]
    backups: list[tuple[str, BackupSupply]]
    charts: list[Chart]
    map: Chart


@dataclass(frozen=True)
class CorridorView:
    """One corridor. `unit` names the amount of money that counts as 1 in the index."""

    name: str
    summary: CorridorSummary
    described: str
    unit: str
    sections: list[SectionRow]
    hazards: list[HazardView]


def context(results: Results, gallery: Gallery) -> list[CorridorView]:
    corridors, currency = results.summary["corridors"], results.summary["currency"]
    return [_corridor(name, corridor, currency, gallery) for name, corridor in corridors.items()]


def show(results: Results, out: Console) -> None:
    summary = results.summary
    for name, corridor in summary["corridors"].items():
        title = (f"Corridor {name}", "bold")
        out.print(Text.assemble("\n", title, ": ", verdict_text(corridor["verdict"])))
        out.print(Text(_described(corridor), "dim"))
        if withheld := wording.withheld(corridor):
            out.print(Text(withheld))
        for hazard_name, hazard in corridor["hazards"].items():
            out.print(Text(f"{hazard_name}: {_finding(hazard, corridor, summary['currency'])}"))
        if sections := _sections(corridor, summary["currency"]):
            table = plain_table("Rank", "Hazard", "Section", "Index", "Finding")
            for row in sections[:_MOST_PRINTED]:
                rank, index = str(row.summary["rank"]), wording.figure(row.summary["index"])
                table.add_row(*map(Text, (rank, row.hazard, row.span, index, row.finding)))
            out.print(table)
        if len(sections) > _MOST_PRINTED:
            out.print(f"The results have {counted(len(sections) - _MOST_PRINTED, 'more section')}.")


def _corridor(
    name: str, corridor: CorridorSummary, currency: str | None, gallery: Gallery
) -> CorridorView:
    unit = _money(corridor["damage_unit"], currency) + ("" if currency else " in money")
    hazards, critical = [], corridor["critical_sections"]
    for hazard_name, hazard in corridor["hazards"].items():
        sections = [section for section in critical if section["hazard"] == hazard_name]
        charts = _profile_charts(hazard, corridor["damage_unit"], unit)
        backups = hazard["balance"]["backups"].items()
        add = gallery.within(name, name).within(hazard_name, hazard_name).add
        route = _map(corridor["map"], hazard, sections)
        view = HazardView(
            name=hazard_name,
            summary=hazard,
            finding=_finding(hazard, corridor, currency),
            design=None if hazard["design"] is None else _with_unit(hazard["design"], hazard),
            limits=_limits(hazard, currency),
            backups=sorted(backups, key=lambda backup: -backup[1]["supplied_gj"]),
            charts=[add(caption, caption, figure) for caption, figure in charts],
            map=add("route", "The route, with the ranks of its critical sections", route),
        )
        hazards.append(view)
    rows = _sections(corridor, currency)[:_MOST_LISTED]
    return CorridorView(name, corridor, _described(corridor), unit, rows, hazards)


def _money(value: float, currency: str | None) -> str:
    return wording.amount(value, MONEY, currency)


def _km(value: float) -> str:
    return f"{value:,.2f}".rstrip("0").rstrip(".")


def _described(corridor: CorridorSummary) -> str:
    any_hazard = next(iter(corridor["hazards"].values()))
    backups = counted(len(any_hazard["balance"]["backups"]), "backup")
    seasons = f"; {counted(len(corridor['seasons']), 'season')}" if corridor["seasons"] else ""
    length = f"{_km(corridor['length_km'])} km in steps of {corridor['step_km']:g} km"
    return f"{length}; {backups}{seasons}"


def _with_unit(intensity: float, hazard: HazardSummary) -> str:
    unit = hazard["frequency"]["unit"] if hazard["frequency"] else None
    if unit == "magnitude":
        return f"magnitude {intensity:.2f}"
    number = f"{intensity:,.0f}" if abs(intensity) >= 1000 else f"{intensity:.4g}"
    return f"{number} {unit}" if unit else number


def _intensity(limit: LimitSummary | None, hazard: HazardSummary) -> str:
    if limit is None or hazard["frequency"] is None:
        return "not assessed"
    if side := limit["beyond_curve"]:
        end = hazard["frequency"]["intensity"][-1 if side == "above" else 0]
        return f"{side} {_with_unit(end, hazard)}"
    assert limit["intensity"] is not None
    # Where backups have much to spare, a law is followed to rates at which it means nothing.
    if limit["intensity"] <= 0 and not limit["exceeds_design"]:
        return "no event"
    return _with_unit(limit["intensity"], hazard)


def _finding(hazard: HazardSummary, corridor: CorridorSummary, currency: str | None) -> str:
    season = f" in {hazard['worst_season']}" if corridor["seasons"] else ""
    is_even = hazard["min_index"] == hazard["max_index"]
    where = (
        "wherever it strikes" if is_even else f"at km {_km(hazard['worst_km'])}, the worst point,"
    )
    damage = hazard["max_damage"]
    outcome = f"costs {_money(damage, currency)}" if damage > 0 else "leaves no shortfall"
    words = f"a break {where}{season} {outcome} (index {wording.figure(hazard['max_index'])})."
    if hazard["design"] is None:
        return words
    risk: RiskName = "reassessed" if hazard["reassessed"] else "current"
    needed, design = _intensity(hazard[risk], hazard), _with_unit(hazard["design"], hazard)
    return f"{words} The {risk} risk asks it to withstand {needed}; its design is {design}."


def _limits(hazard: HazardSummary, currency: str | None) -> list[LimitRow]:
    holds = "undecided" if hazard["verdict"] == "undecided" else "pass"
    return [
        LimitRow(
            name=label,
            risk=_money(limit["acceptable_risk"], currency),
            frequency=limit["tolerable_frequency"],
            intensity=_intensity(limit, hazard),
            verdict={True: "fail", False: holds, None: None}[limit["exceeds_design"]],
        )
        for name, label in LIMITS.items()
        if (limit := hazard[name])
    ]


def _sections(corridor: CorridorSummary, currency: str | None) -> list[SectionRow]:
    hazards = corridor["hazards"]
    return [
        SectionRow(
            summary=section,
            hazard=section["hazard"] + f", {section['season']}" * bool(corridor["seasons"]),
            span="km " + _span(section["from_km"], section["to_km"]),
            worst=_km(section["worst_km"]),
            damage=_money(section["damage"], currency) if section["damage"] > 0 else "none",
            intensity=_intensity(
                section["reassessed"] or section["current"], hazards[section["hazard"]]
            ),
            finding=FINDINGS[section["finding"]][0],
        )
        for section in corridor["critical_sections"]
    ]


def _span(from_km: float, to_km: float) -> str:
    return " to ".join(dict.fromkeys((_km(from_km), _km(to_km))))


def _findings(corridors: list[CorridorView], results: Results) -> Iterator[Finding]:
    for corridor in corridors:
        for hazard in corridor.hazards:
            verdict, name = hazard.summary["verdict"], hazard.name
            first = next((row for row in corridor.sections if row.summary["hazard"] == name), None)
            remedy = f"Strengthen {first.span if first else 'it'} first, or add backups."
            why = f"On {corridor.name}, under {name}, {hazard.finding}"
            remedy = remedy if verdict == "fail" else NOTHING
            finding = Finding(f"{name} on {corridor.name}", verdict, why, OF_INPUTS, remedy)
            yield (
                replace(finding, margin=AFTER_GRADES + first.summary["rank"]) if first else finding
            )


def _verdicts(summary: Summary) -> dict[str, str | None]:
    return {name: corridor["verdict"] for name, corridor in summary["corridors"].items()}


def _headline(summary: Summary) -> Iterator[str]:
    return wording.by_verdict("corridor", _verdicts(summary))


def _not_passing(summary: Summary) -> list[str]:
    verdicts = _verdicts(summary).items()
    return [f"the corridor {name}" for name, verdict in verdicts if verdict not in ("pass", None)]


def _label(name: str) -> str:
    return html.escape(name if len(name) <= _LONGEST_LABEL else f"{name[: _LONGEST_LABEL - 1]}…")


def _line(name: str, x: Values, y: Values, number: int) -> Trace:
    style = {"color": _COLOURS[number % 5], "dash": _DASHES[number % 5], "width": 2}
    trace = {"name": _label(name), "x": list(x), "y": list(y), "mode": "lines", "line": style}
    if None in y:  # a narrow zone would not show as a line
        trace |= {"mode": "lines+markers", "marker": {"size": 3}}
    return trace | {"hovertemplate": "%{x:,.4~r}: %{y:,.3~r}<extra></extra>"}


def _mark(name: str, x: Values, y: Values) -> Trace:
    return _line(name, x, y, 0) | {
        "line": {"color": VERDICT_COLOURS["fail"], "dash": "dot", "width": 1.5}
    }


def _figure(traces: list[Trace], x_title: str, y_title: str, log: str = "") -> Figure:
    layout = axes(x_title, y_title)
    for axis in log:
        values = [value for trace in traces for value in trace[axis] if value]
        decades = math.log10(max(values) / min(values))
        step = 1 + int(decades / 6) if decades > 2 else "D2" if decades > 0.6 else None
        layout[f"{axis}axis"] |= {"type": "log", "dtick": step, "minorloglabels": "complete"}
        layout[f"{axis}axis"] |= {"exponentformat": "power"}
    return {"data": traces, "layout": layout}


def _profile_charts(
    hazard: HazardSummary, damage_unit: float, money: str
) -> list[tuple[str, Figure]]:
    """Return captions and charts (figures 5 to 8). `money` is what counts as 1 in the index."""
    profile, km = hazard["profile"], hazard["profile"]["km"]
    ends, index_title = [km[0], km[-1]], f"Index (1 = {money})"
    seasons = enumerate(profile["index_by_season"].items())
    traces = [_line(name.capitalize(), km, values, n) for n, (name, values) in seasons]
    traces.append(_mark("Critical above 1", ends, [1, 1]))
    charts = [("Criticality index, log scale", _figure(traces, _ALONG, index_title, "y"))]
    if shown := profile["availability"]:
        traces = [
            _line(name, km, [value and 100 * value for value in values], number)
            for number, (name, values) in enumerate(shown.items())
        ]
        figure = _figure(traces, _ALONG, "Availability (%)")
        figure["layout"]["yaxis"] |= {"range": [-3, 103]}
        figure["layout"]["xaxis"] |= {"range": ends}
        is_all = len(shown) == len(hazard["balance"]["backups"])
        which = "the backups" if is_all else f"the {len(shown)} backups with most to lose"
        charts.append((f"Availability of {which}", figure))
    return charts + (_limit_charts(hazard, damage_unit, index_title) if hazard["current"] else [])


def _limit_charts(hazard: HazardSummary, unit: float, index_title: str) -> list[tuple[str, Figure]]:
    km, curve, design = hazard["profile"]["km"], hazard["frequency"], hazard["design"]
    ends, span = [km[0], km[-1]], [hazard["min_index"] / 3, hazard["max_index"] * 3]
    frequencies, intensities, risks = [], [], []
    limits = {risk: limit for risk in LIMITS if (limit := hazard[risk])}
    for number, (risk, worst) in enumerate(limits.items()):
        name, along = LIMITS[risk], hazard["profile"][risk]
        frequencies.append(_line(name, km, along["tolerable_frequency"], number))
        intensities.append(_line(name, km, along["intensity"] or [], number))
        risks.append(_line(name, span, [worst["acceptable_risk"] / unit / x for x in span], number))
    rates = [worst["tolerable_frequency"] for worst in limits.values()]
    dots: Trace = {"name": "Worst point", "mode": "markers", "y": rates, "hoverinfo": "x+y"}
    dots["marker"] = {"color": INK, "size": 8, "symbol": "diamond"}
    risks.append(dots | {"x": [hazard["max_index"]] * len(rates)})
    if design is not None:
        frequencies.append(_mark("Design event", ends, [hazard["design_rate"]] * 2))
        intensities.append(_mark("Design", ends, [design] * 2))
    charts = [
        ("Tolerable frequency", _figure(frequencies, _ALONG, _TOLERABLE, "y")),
        ("Tolerable frequency by index", _figure(risks, index_title, _TOLERABLE, "xy")),
    ]
    if curve:
        named = curve["unit"] or "unit of the curve"
        title = "Magnitude" if named == "magnitude" else f"Intensity ({named})"
        traces = [_line("Hazard", curve["intensity"], curve["rate"], 0)]
        traces.append(dots | {"x": [worst["intensity"] for worst in limits.values()]})
        if design is not None:
            traces.append(_mark("Design", [design] * 2, [curve["rate"][0], curve["rate"][-1]]))
        charts.insert(1, ("Intensity to withstand", _figure(intensities, _ALONG, title)))
        charts.append(("Frequency and intensity", _figure(traces, title, _TOLERABLE, "y")))
    return charts


def _map(plan: MapSummary, hazard: HazardSummary, sections: Sequence[CriticalSection]) -> Figure:
    route, backups = plan["route"], plan["backups"]
    sides = {"x": route["east"], "y": route["north"]}

    def at(km: Sequence[float]) -> Trace:
        return {axis: np.interp(km, route["km"], side).tolist() for axis, side in sides.items()}

    def lines(name: str, parts: Sequence[Trace], **line: object) -> Trace:
        joined = {axis: [v for part in parts for v in (*part[axis], None)] for axis in "xy"}
        return {**joined, "name": name, "mode": "lines", "line": line, "hoverinfo": "skip"}

    traces = []
    if rings := [{"x": edge["east"], "y": edge["north"]} for edge in hazard["zone"] or ()]:
        traces.append(lines("Edge of the zone", rings, color=BLUE, width=1, dash="dot"))
    for finding, (name, colour, width) in reversed(FINDINGS.items()):
        spans = [(run["from_km"], run["to_km"]) for run in sections if run["finding"] == finding]
        if parts := [at([a, *(km for km in route["km"] if a < km < b), b]) for a, b in spans]:
            trace = lines(name, parts, color=colour, width=width)
            traces.append(trace | {"mode": "lines+markers", "marker": {"size": width}})
    traces.append(lines("Route", [at(route["km"])], color=INK, width=1.2))
    ends: Trace = {"text": ["km 0", f"km {route['km'][-1]:,.0f}"], "textposition": "bottom center"}
    ends |= {"mode": "markers+text", "showlegend": False, "hoverinfo": "skip", "cliponaxis": False}
    traces.append(at([0, route["km"][-1]]) | ends | {"marker": {"color": INK, "size": 5}})
    if names := backups["name"]:
        named = names if len(names) <= _MOST_NAMED else hazard["profile"]["availability"]
        traces.append(
            {"name": "Backup", "x": backups["east"], "y": backups["north"], "mode": "markers+text"}
            | {"text": [_label(name) if name in named else "" for name in names]}
            | {"hovertext": [html.escape(name) for name in names], "hoverinfo": "text"}
            | {"textposition": "top right", "textfont": {"size": 10}}
            | {"marker": {"symbol": "square", "size": 8, "color": BLUE}}
        )
    layout = axes("East of the start (km)", "North of the start (km)") | {"dragmode": "zoom"}
    margin = 0.25 * max(np.ptp(route["east"]), np.ptp(route["north"]))
    for axis, side in sides.items():
        layout[f"{axis}axis"]["range"] = [min(side) - margin, max(side) + margin]
    layout["yaxis"] |= {"scaleanchor": "x"}
    flag = {"arrowhead": 0, "arrowwidth": 1, "bgcolor": "white", "bordercolor": INK}
    layout["annotations"] = [
        {axis: values[0] for axis, values in at([(run["from_km"] + run["to_km"]) / 2]).items()}
        | {**flag, "text": str(run["rank"]), "font": {"size": 10}}
        | {"ax": 18 if number % 2 else -18, "ay": 26 if number % 2 else -26}
        for number, run in enumerate(sorted(sections[:_MOST_RANKS], key=lambda s: s["worst_km"]))
    ]
    return {"data": traces, "layout": layout}


SECTION = Section("corridors", "Corridors", context, show, _findings, _headline, _not_passing)
