"""The command line: arguments in, text out. Heavy imports wait until a command needs them."""

import atexit
import gc
import sys
from typing import Annotated

import typer

import withstand
from withstand.cli import experts, fit, studies
from withstand.core.errors import StudyError
from withstand.core.printable import printable

BAD_INPUT = 2
_OBJECTS_OF_START_UP = 500_000

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.add_typer(studies.app)
app.add_typer(experts.app)
app.add_typer(fit.app, name="fit")


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"withstand {withstand.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Stress-test critical infrastructure against natural hazards."""


def main() -> None:
    # Python's defaults have it search the libraries' objects for garbage again and again as they
    # are imported, and once more at the exit. That is a quarter of a short command's time.
    gc.set_threshold(_OBJECTS_OF_START_UP)
    atexit.register(gc.freeze)
    try:
        app(prog_name="withstand")
    except StudyError as error:
        for problem in error.problems:
            typer.echo(f"error: {printable(problem)}", err=True)
        sys.exit(BAD_INPUT)
