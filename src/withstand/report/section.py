"""What a section of the report is made of. It appears in the terminal too."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Generic, TypeVar

from rich.console import Console

from withstand.report.executive_summary.finding import Finding
from withstand.report.gallery import Gallery
from withstand.study.output.results import Results
from withstand.study.summary import Summary

_Context = TypeVar("_Context")


@dataclass(frozen=True)
class Section(Generic[_Context]):
    """`key` is its key in the summary, and names its template, which has a `card` and a `body`."""

    key: str
    title: str
    """Its entry in the contents."""
    context: Callable[[Results, Gallery], _Context]
    """Returns what its template shows."""
    show: Callable[[Results, Console], None]
    """Prints it in the terminal."""
    findings: Callable[[_Context, Results], Iterable[Finding]] = lambda context, results: ()
    """What it judges, for the lines under the verdict."""
    headline: Callable[[Summary], Iterable[str]] = lambda summary: ()
    """Its sentences beside the verdict."""
    not_passing: Callable[[Summary], Iterable[str]] = lambda summary: ()
    """Names what does not pass in it, and is beyond the reach of `mitigation`."""
    advice: Callable[[_Context, Finding], Finding] | None = None
    """Adds what would best lower the indicator by which another section's finding fails."""
    has_own_outcome: bool = False
    """Whether it can fail while the study passes. What to do about that is then said too."""
    follows_switch: bool = False
    """Whether it stands under the switch between tests, and shows its part on the one chosen."""
    has_opening: bool = False
    """Whether its template also has an `opening`, which comes before all the cards."""

    @property
    def anchor(self) -> str:
        """The id of the element that holds its `body`."""
        return self.key.replace("_", "-")
