"""The manual's diagrams. Those with numbers or names take them from the examples that they show."""

import re
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from ruamel.yaml import YAML
from scipy import stats

DOCS = Path(__file__).parent
INK, BLUE, PALE = "#1c2733", "#1a5fb4", "#eef3f9"
VERDICT_COLOURS = {"pass": "#1b7837", "undecided": "#8a5a00", "fail": "#b3261e"}


def example_on(page):
    """Return the first YAML example of a page."""
    text = (DOCS / page).read_text(encoding="utf-8")
    return YAML(typ="safe").load(re.search(r"```yaml\n(.*?)```", text, re.DOTALL)[1])


def canvas(width, height):
    figure = Figure((width, height), layout="constrained")
    axes = figure.subplots()
    axes.spines[["top", "right"]].set_visible(False)
    return figure, axes


def box(axes, x, y, text):
    frame = {"boxstyle": "round,pad=0.5", "facecolor": PALE, "edgecolor": BLUE}
    return axes.text(x, y, text, ha="center", va="center", color=INK, bbox=frame)


def arrow(axes, start, end):
    """Join two boxes."""
    ends = {"patchA": start.get_bbox_patch(), "patchB": end.get_bbox_patch()}
    style = {"arrowstyle": "-|>", "color": INK, **ends}
    axes.annotate("", end.get_position(), start.get_position(), arrowprops=style, zorder=4)


def chain():
    steps = {
        "Event": "the 500-year\nflood",
        "Intensity": "0.8 m of water\non a road",
        "Damage": "the road is\nwashed out",
        "Repairs": "it reopens\non day 40",
        "Service": "a detour\nuntil then",
        "Indicators": "repair cost,\nextra hours",
    }
    figure, axes = canvas(8, 1.2)
    axes.set(xlim=(-0.5, len(steps) - 0.5), ylim=(0, 1))
    axes.set_axis_off()
    boxes = [box(axes, place, 0.75, name) for place, name in enumerate(steps)]
    for place, example in enumerate(steps.values()):
        axes.text(place, 0.45, example, ha="center", va="top", style="italic", color=INK)
        if place:
            arrow(axes, boxes[place - 1], boxes[place])
    return figure


def verdicts(simulations=200, required=0.95):
    figure, axes = canvas(7, 2.3)
    counts = (178, 192, 199)
    for row, kept in enumerate(counts):
        low, high = stats.binomtest(kept, simulations).proportion_ci(method="exact")
        verdict = "pass" if low >= required else "fail" if high < required else "undecided"
        colour = VERDICT_COLOURS[verdict]
        axes.plot([100 * low, 100 * high], [row, row], color=colour, linewidth=3)
        axes.plot(100 * kept / simulations, row, "o", color=colour, markersize=9)
        axes.text(100.6, row, verdict, va="center", color=colour, weight="bold")
    axes.axvline(100 * required, color=INK, linestyle="--", linewidth=1)
    axes.text(100 * required, 2.6, "required", ha="center", va="bottom")
    axes.set_yticks(range(len(counts)), [f"{kept} of {simulations}" for kept in counts])
    axes.set(xlim=(82, 100.2), ylim=(-0.5, 2.5), xticks=range(85, 101, 5))
    axes.set_xlabel("Probability of keeping within the limits (%), with its 95% interval")
    return figure


def fragility():
    (model,) = example_on("how-to/damage.md")["vulnerability"].values()
    figure, axes = canvas(7, 3)
    depths = np.linspace(0, 3, 121)
    for colour, (name, state) in zip((BLUE, "#b3261e"), model["states"].items(), strict=True):
        for percentile, line in ((50, "-"), (95, "--")):
            median = state["median"] * np.exp(
                -model["epistemic"] * stats.norm.ppf(percentile / 100)
            )
            reached = stats.lognorm.cdf(depths, state["dispersion"], scale=median)
            axes.plot(depths, reached, line, color=colour, label=f"{name}, percentile {percentile}")
    axes.set(xlabel="Water depth (m)", ylabel="Probability of this state or worse")
    axes.set(xlim=(0, 3), ylim=(0, 1.02))
    axes.legend(frameon=False, loc="lower right")
    return figure


def fault_tree():
    system = example_on("how-to/fault-trees.md")["system"]
    figure, axes = canvas(6, 2.8)
    axes.set_axis_off()
    leaves = []

    def draw(name, level):
        """Draw a gate above the middle of its inputs, or an object in the next free column."""
        if not (gate := system["gates"].get(name)):
            leaves.append(name)
            return box(axes, len(leaves), -level, name)
        sources = gate.get("any") or gate.get("all") or gate["of"]
        inputs = [draw(source, level + 1) for source in sources]
        rule = f"at least {gate['at_least']} of" if "of" in gate else f"{next(iter(gate))} of"
        own = box(
            axes, np.mean([one.get_position()[0] for one in inputs]), -level, f"{name}\n{rule}"
        )
        for one in inputs:
            arrow(axes, one, own)
        return own

    draw(system["top"], 0)
    axes.set(xlim=(0.5, len(leaves) + 0.5), ylim=(-2.3, 0.4))
    return figure


DIAGRAMS = {"chain": chain, "verdicts": verdicts, "fragility": fragility, "fault-tree": fault_tree}
