"""The folder of results. A run that fails leaves an earlier one's files as they were."""

import io
import json
import os
import tempfile
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow
import pyarrow.parquet
import pyogrio
from filelock import FileLock, Timeout
from pyogrio.errors import DataLayerError, DataSourceError

from withstand.core.errors import refuse
from withstand.formats.offline import SQLITE_LOGS, layer_source
from withstand.formats.study_file import as_yaml
from withstand.formats.tabular.exports import without_formulas
from withstand.simulation.execution.store import Store
from withstand.study.output.replacing import SCRATCH_PREFIX, is_interrupted, recover, replacing
from withstand.study.output.results import Results
from withstand.study.summary import RESULTS_FORMAT, Summary

REPORT = "report.html"
WORKBOOK = "report-tables.xlsx"
_PLANS = "plans.yaml"
_TABLES = ("simulations", "damage", "service")
_LAYERS = ("objects", "links", "access")
_FILES = (
    "provenance.json",
    *(f"{name}.parquet" for name in _TABLES),
    # SQLite plays a log onto whichever database has its name, so an old one must not stay.
    *(f"{name}.gpkg{end}" for name in _LAYERS for end in (*SQLITE_LOGS, "-shm", "")),
    "objects.csv",
    "backdrop.json",
    _PLANS,
    WORKBOOK,
    REPORT,
    "summary.json",
)
"""In the order of their writing. A folder that has the last is whole."""
_BATCHES = ".batches"
_CLOSE_IT = "if another program has it open, close it and run again"
_FORMAT_TAG = "withstand_format"


def check_folder(folder: Path, inputs: Collection[Path]) -> None:
    """Refuse a folder in which a run would overwrite a file that no run wrote."""
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not existing.is_dir():
        raise refuse(str(existing), "is a file; expected a folder for the results")
    if not os.access(existing, os.W_OK):
        raise refuse(str(existing), "cannot be written to; choose another folder for the results")
    present = [folder / name for name in _FILES if (folder / name).exists()]
    for path in present:
        if path.resolve() in inputs:
            raise refuse(
                str(path), "is an input of the study; choose another folder for the results"
            )
    if present and not _is_ours(folder):
        problem = f"has a file {present[0].name} that Withstand did not write"
        raise refuse(str(folder), f"{problem}; choose another folder for the results")
    for path in present:
        if path.is_dir():
            raise refuse(str(path), "is a folder, where a file of the results belongs; move it")
        try:
            path.replace(path)  # which changes nothing, but fails on Windows if the file is open
        except FileNotFoundError:
            continue
        except OSError as error:
            raise refuse(str(path), f"cannot be replaced: {error.strerror}; {_CLOSE_IT}") from None


@contextmanager
def claimed(folder: Path) -> Iterator[Store]:
    """Keep other runs out of a folder, and yield its store of finished batches."""
    batches = folder / _BATCHES
    try:
        batches.mkdir(parents=True, exist_ok=True)
        lock = FileLock(batches / "lock", timeout=0)
        lock.acquire()
    except Timeout:
        raise refuse(
            str(folder), "is being written by another run; wait, or choose another"
        ) from None
    except OSError as error:
        raise refuse(str(folder), f"cannot be written to: {error.strerror}") from None
    try:
        try:
            recover(folder, _FILES)
            Path(tempfile.mkdtemp(prefix=SCRATCH_PREFIX, dir=folder)).rmdir()
        except OSError as error:
            raise refuse(str(folder), f"cannot be written to: {error.strerror}") from None
        yield Store(batches)
    finally:
        lock.release()


def _is_ours(folder: Path) -> bool:
    try:
        return "withstand" in json.loads((folder / "provenance.json").read_bytes())["versions"]
    except (OSError, ValueError, KeyError, TypeError):
        return False


def save(results: Results, report: str, workbook: bytes, folder: Path) -> None:
    """Replace all the files of a folder that is `claimed`, or none."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with replacing(folder, _FILES) as scratch:
            _write(results, report, workbook, scratch)
    except PermissionError as error:
        held = folder / Path(error.filename2 or error.filename or "").name
        problem = f"cannot be replaced: {error.strerror}; {_CLOSE_IT}"
        raise refuse(str(held), f"{problem}, which repeats no finished simulation") from None
    except (OSError, DataSourceError, DataLayerError) as error:
        raise refuse(str(folder), f"the results cannot be written: {error}") from None


def write_atomically(path: Path, content: str | bytes) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=SCRATCH_PREFIX, dir=path.parent) as scratch:
            new = Path(scratch, path.name)
            new.write_bytes(content.encode() if isinstance(content, str) else content)
            new.replace(path)
    except OSError as error:
        is_held = isinstance(error, PermissionError) and error.filename2 is not None
        problem = f"cannot be written: {error.strerror}" + f"; {_CLOSE_IT}" * is_held
        raise refuse(str(path), problem) from None


def _layers_of(summary: Summary) -> list[str]:
    return [name for name in _LAYERS if name != "access" or "access" in summary]


def _write(results: Results, report: str, workbook: bytes, folder: Path) -> None:
    for name, document, indent in (
        ("summary", results.summary, 1),
        ("provenance", results.provenance, 1),
        ("backdrop", results.map_layers, None),
    ):
        text = json.dumps(document, indent=indent, ensure_ascii=False, allow_nan=False)
        (folder / f"{name}.json").write_bytes(f"{text}\n".encode())
    tag = {_FORMAT_TAG: str(RESULTS_FORMAT)}
    for name in _TABLES:
        table = pyarrow.Table.from_pandas(getattr(results, name), preserve_index=False)
        tagged = table.replace_schema_metadata({**table.schema.metadata, **tag})
        with (folder / f"{name}.parquet").open("wb") as file:
            pyarrow.parquet.write_table(tagged, file)
    for name in _layers_of(results.summary):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "'crs' was not provided")
            # GDAL never sees the folder: it misreads a ! in a path, and needs locks that some
            # network drives lack.
            layer, content = getattr(results, name), io.BytesIO()
            pyogrio.write_dataframe(layer, content, name, "GPKG", layer_metadata=tag)
        (folder / f"{name}.gpkg").write_bytes(content.getbuffer())
    rows = pd.DataFrame(results.objects.drop(columns="geometry")).assign(**tag)
    without_formulas(rows).to_csv(folder / "objects.csv", index=False, lineterminator="\n")
    mitigation = results.summary.get("mitigation")
    plans = mitigation.get("plans", {}) if mitigation else {}
    if variants := {name: plan["set"] for name, plan in plans.items() if plan and plan["set"]}:
        heading = "# Each plan as a `set`, for a stress test or an option.\n"
        (folder / _PLANS).write_bytes((heading + as_yaml(variants)).encode())
    (folder / WORKBOOK).write_bytes(workbook)
    (folder / REPORT).write_bytes(report.encode())


def read_summary(path: Path) -> Summary:
    """Read the summary of a folder of results, or that file itself."""
    if path.is_dir() and is_interrupted(path, _FILES):
        with claimed(path):  # which puts the earlier results back
            pass
    summary: Summary = _read_json(path / "summary.json" if path.is_dir() else path)
    return summary


def load_results(folder: str | os.PathLike[str]) -> Results:
    """Read the folder that a run wrote. Raises `StudyError` if it is not one."""
    folder = Path(folder)
    summary = read_summary(folder if folder.is_dir() else folder / "summary.json")
    try:
        tables = {name: _read_table(folder / f"{name}.parquet") for name in _TABLES}
        tables |= {name: _read_layer(folder / f"{name}.gpkg") for name in _layers_of(summary)}
    except (OSError, pyarrow.ArrowException, DataSourceError, DataLayerError) as error:
        raise refuse(str(folder), f"has a table that cannot be read: {error}") from None
    provenance = _read_json(folder / "provenance.json")
    map_layers = _read_json(folder / "backdrop.json")
    if _read_json(folder / "summary.json") != summary:
        raise refuse(str(folder), "was written by another run while it was being read; try again")
    return Results(summary, provenance=provenance, map_layers=map_layers, **tables)


def _read_table(path: Path) -> pd.DataFrame:
    return pd.read_parquet(pyarrow.BufferReader(path.read_bytes()))


def _read_layer(path: Path) -> pd.DataFrame:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "File /vsimem/.* non conformant file extension")
        return pyogrio.read_dataframe(layer_source(path))


def _read_json(path: Path) -> Any:
    try:
        document = json.loads(path.read_bytes())
    except OSError:
        raise refuse(
            str(path.parent), f"has no {path.name}; expected a folder of results"
        ) from None
    except (ValueError, RecursionError) as error:
        raise refuse(str(path), f"is not valid JSON: {error}") from None
    written = document.get("format") if isinstance(document, dict) else None
    if written != RESULTS_FORMAT:
        problem = f"has format {written}, but this Withstand reads format {RESULTS_FORMAT}"
        raise refuse(str(path), f"{problem}; a higher one needs a newer Withstand")
    return document
