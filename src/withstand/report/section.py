"""What a section of the report is made of. It appears in the terminal too."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Generic, TypeVar

from rich.console import Console

from withstand.report.charts import Figure
from withstand.report.executive_summary.finding import Finding
from withstand.report.maps.canvas import Canvas
from withstand.study.output.results import Results
from withstand.study.summary import Summary

_Context = TypeVar("_Context")
AddFigure = Callable[[Figure], str]
"""Puts a figure on the page, and returns the id of its element."""


@dataclass(frozen=True)
class Section(Generic[_Context]):
    """`key` is its key in the summary, and names its template, which has a `card` and a `body`."""

    key: str
    context: Callable[[Results, Canvas | None, AddFigure], _Context]
    """Returns what its template shows."""
    show: Callable[[Summary, Console], None]
    """Prints it in the terminal."""
    findings: Callable[[_Context, Results], Iterable[Finding]] = lambda context, results: ()
    """What it judges, for the lines under the verdict."""
    headline: Callable[[Summary], Iterable[str]] = lambda summary: ()
    """Its sentences beside the verdict."""
    not_passing: Callable[[Summary], Iterable[str]] = lambda summary: ()
    """Names what does not pass in it, and is beyond the reach of `mitigation`."""
    advice: Callable[[_Context, str], str] | None = None
    """Says what would best lower an indicator, when another section fails by it."""
    has_own_outcome: bool = False
    """Whether it can fail while the study passes. What to do about that is then said too."""
    has_opening: bool = False
    """Whether its template also has an `opening`, which comes before all the cards."""
