"""The terminal's progress display."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from numba.core import event
from rich.markup import escape
from rich.progress import MofNCompleteColumn, Progress, TaskID
from rich.text import Text

from withstand.report.terminal import SafeConsole

_COMPILING = "Compiling (only on first use)"


class _Compilations(event.Listener):  # type: ignore[misc]
    """Shows a line while Numba compiles. Loading a kernel from its cache is no such event."""

    def __init__(self, bar: Progress, say: Callable[[str], None]) -> None:
        self._bar, self._say = bar, say
        self._line = bar.add_task(_COMPILING, total=None, visible=False)
        self._depth, self._is_first = 0, True

    def on_start(self, _: object) -> None:
        if self._is_first:
            self._say(_COMPILING)
        self._depth, self._is_first = self._depth + 1, False  # Numba holds its lock meanwhile
        self._bar.update(self._line, visible=True, refresh=self._depth == 1)

    def on_end(self, _: object) -> None:
        self._depth -= 1
        self._bar.update(self._line, visible=self._depth > 0)


@contextmanager
def progress_bar() -> Iterator[Callable[[str, int, int], None]]:
    """Show a bar for each step on a terminal; elsewhere one line for each."""
    errors = SafeConsole(stderr=True)
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    bar = Progress(*columns, console=errors, transient=True, disable=not errors.is_terminal)
    tasks: dict[str | None, TaskID] = {None: bar.add_task("Reading the data", total=None)}

    def say(line: str) -> None:
        if not errors.is_terminal:
            errors.print(Text(line))

    def advance(name: str, done: int, total: int) -> None:
        if name not in tasks:
            for finished in list(tasks.values()):
                bar.update(finished, visible=False)
            tasks[name] = bar.add_task(escape(name), total=total or None)
            say(f"Running {name}" + f" ({total:,})" * bool(total))
        bar.update(tasks[name], completed=done, total=total or None)

    with bar, event.install_listener("numba:compile", _Compilations(bar, say)):
        yield advance
