"""What the terminal shows. Users' text goes through `Text`, so it is never read as markup."""

import sys
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console, ConsoleOptions, RenderableType
from rich.segment import Segment
from rich.text import Text

from withstand.core.lazy import lazy_imports
from withstand.core.notes import KINDS
from withstand.core.printable import printable
from withstand.report import wording

with lazy_imports():
    from rich.table import Table

if TYPE_CHECKING:
    from withstand.study.output.notes import NoteEntry

_STYLES = {"pass": "bold green", "fail": "bold red", None: "dim"}
_HEADINGS = {
    "warning": "Warnings",
    "repair": "Data repairs",
    "assumption": "Assumptions and defaults",
}


class SafeConsole(Console):
    """Shows a control character in users' text as a mark, where a terminal would obey it."""

    def render(
        self, renderable: RenderableType, options: ConsoleOptions | None = None
    ) -> Iterator[Segment]:
        for segment in super().render(renderable, options):
            yield segment if segment.control else Segment(printable(segment.text), segment.style)


def console() -> Console:
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")
    return SafeConsole(highlight=False, markup=False, width=None if sys.stdout.isatty() else 110)


def plain_table(*headings: str) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for heading in headings:
        table.add_column(Text(heading), overflow="fold")
    return table


def verdict_text(verdict: str | None) -> Text:
    return Text(wording.VERDICTS[verdict].upper(), _STYLES.get(verdict, "bold yellow"))


def show_notes(notes: Sequence["NoteEntry"]) -> None:
    out = console()
    if withholding := [note for note in notes if note.get("reason")]:
        out.print(Text("Warnings that withhold a pass", "bold yellow"))
        for note in withholding:
            said = f"{note['place']}: {wording.note_text(note)} [{note['reason']}]"
            out.print(f"  {said}", soft_wrap=True)
        out.print(f"  {wording.how_to_accept(withholding)}\n", soft_wrap=True)
    for kind in KINDS:
        if chosen := [note for note in notes if note["kind"] == kind and not note.get("reason")]:
            out.print(Text(_HEADINGS[kind], "bold yellow" if kind == "warning" else "bold"))
            for note in chosen:
                out.print(f"  {note['place']}: {wording.note_text(note)}", soft_wrap=True)
            out.print()
