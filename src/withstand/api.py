"""Checking and running a study: what the package and the command line both offer."""

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from pathlib import Path

import pandas as pd

from withstand.core.errors import StudyError, refuse
from withstand.core.lazy import lazy_imports
from withstand.study.loading import ResolvedStudy, Study, load_study
from withstand.study.output.notes import NoteEntry
from withstand.study.output.results import Results
from withstand.study.running import prepare_study, run_prepared

with lazy_imports():
    from withstand.report.maps.input_map import render_input_map
    from withstand.report.page import render_report
    from withstand.report.workbook.contents import render_workbook
    from withstand.simulation.execution.cluster import connected
    from withstand.simulation.execution.store import Store
    from withstand.study.evaluate.simulator import Simulator, available_cores
    from withstand.study.input_map import InputsRead, read_inputs
    from withstand.study.output import storage
    from withstand.study.output.provenance import Sources
    from withstand.study.output.stored_frames import storing_frames

_Given = Study | str | os.PathLike[str] | Mapping[str, object]


def check(study: _Given) -> pd.DataFrame:
    """Read everything that a study names, and simulate nothing.

    Returns the warnings, data repairs and assumptions. Raises `StudyError` with every problem.
    """
    return pd.DataFrame(checked_notes(study), columns=["kind", "place", "text", "stress_tests"])


def checked_notes(study: _Given) -> list[NoteEntry]:
    """Return the notes of `check`, each with the `reason` for which it would withhold a pass."""
    with _loaded(study) as resolved:
        return prepare_study(resolved, only_checking=True).all_notes()


def check_with_map(study: Path, changes: Mapping[str, object], out: Path) -> InputsRead:
    """Check a study and draw what was read. The study's errors are returned, not raised."""
    if out.suffix.lower() not in (".html", ".htm"):
        raise refuse(str(out), "is to hold a web page; expected a name that ends in .html")
    inputs = read_inputs(study, changes)
    if inputs.problems and not study.is_file():
        raise StudyError(*inputs.problems)
    storage.write_atomically(out, render_input_map(inputs))
    return inputs


def run(
    study: _Given,
    out: str | os.PathLike[str] | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[str, int, int], None] | None = None,
) -> Results:
    """Run a study, and write its results and report to the folder `out` if one is given.

    Simulations that `out` holds already, for the same inputs, are not run again.
    `workers` is the number of cores to use, by default all; the results do not depend on it.
    `scheduler` is the address of a Dask scheduler, whose workers then run the simulations.
    `progress` is called with the name of a step, the work done, and its total or else 0.
    Raises `StudyError` for bad input, and then leaves `out` as it was.
    """
    if workers is not None and workers < 1:
        raise ValueError(f"workers is {workers}; expected 1 or more")
    with _loaded(study) as resolved:
        sources = Sources(resolved)
        if out is not None:
            storage.check_folder(Path(out), sources.hashes)
        prepared = prepare_study(resolved, sources)
        sources.check_unchanged()
        with (
            nullcontext() if scheduler is None else connected(scheduler) as client,
            nullcontext(Store(None)) if out is None else storage.claimed(Path(out)) as store,
        ):
            cores = workers or available_cores()
            simulator = Simulator(sources, store, cores, progress or (lambda *_: None), client)
            results = run_prepared(prepared, simulator)
            if out is not None:
                with storing_frames(Path(out), sources.snapshots, sources.hashes):
                    storage.save(
                        results, render_report(results), render_workbook(results), Path(out)
                    )
                store.drop_unused()
    return results


@contextmanager
def _loaded(study: _Given) -> Iterator[ResolvedStudy]:
    resolved = (study if isinstance(study, Study) else load_study(study)).resolved
    with resolved.python_inputs.in_use():
        yield resolved
