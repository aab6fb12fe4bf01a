"""The charts of one report, each with a title, and a name that is fit for a file."""

import html
import re
import unicodedata
from collections.abc import Container
from dataclasses import dataclass, field
from typing import NamedTuple

from withstand.report.charts import Figure

_LONGEST_NAME_BYTES = 150


class Chart(NamedTuple):
    """What a template needs to place a chart: its caption, and the id of its element."""

    caption: str
    element: str


class TitledFigure(NamedTuple):
    """The `title` says which test or section it is of, so that it can stand alone."""

    title: str
    figure: Figure

    def standing_alone(self) -> Figure:
        """Return the figure with its title in it, on white."""
        layout = self.figure["layout"]
        title = {"text": html.escape(self.title), "x": 0.01, "y": 1, "yanchor": "top"}
        title |= {"pad": {"t": 10}, "font": {"size": 14}}
        margin = layout["margin"] | {"t": layout["margin"]["t"] + 36}
        added = {"title": title, "margin": margin, "template": {}}
        return self.figure | {"layout": layout | added}


@dataclass(frozen=True)
class Gallery:
    """Collects the charts. The galleries of the sections all add to the same `figures`.

    A chart's name is made from the study's own names, so it stays the same from run to run.
    """

    figures: dict[str, TitledFigure] = field(default_factory=dict)
    prefix: str = ""
    heading: str = ""

    def within(self, name: str, heading: str) -> "Gallery":
        headings = filter(None, [self.heading, heading])
        return Gallery(self.figures, f"{self.prefix} {name}", ", ".join(headings))

    def add(self, name: str, caption: str, figure: Figure) -> Chart:
        name = file_name(f"{self.prefix} {name}", taken=self.figures)
        self.figures[name] = TitledFigure(": ".join(filter(None, [self.heading, caption])), figure)
        return Chart(caption, element_of(name))

    def for_script(self) -> dict[str, Figure]:
        """Return what figures.js draws and saves, by the id of each element."""
        return {
            element_of(name): titled.figure
            | {"name": name, "alone": {key: alone[key] for key in ("title", "margin")}}
            for name, titled in self.figures.items()
            for alone in [titled.standing_alone()["layout"]]
        }


def element_of(name: str) -> str:
    return f"figure-{name}"


def file_name(words: str, taken: Container[str]) -> str:
    """Return the letters and digits in lower case, joined by hyphens, with a number if taken."""
    parts = re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", words).casefold())
    stem = "-".join(parts).encode()[:_LONGEST_NAME_BYTES].decode(errors="ignore")
    name, number = stem, 1
    while name in taken:
        number += 1
        name = f"{stem}-{number}"
    return name
