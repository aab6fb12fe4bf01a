"""The copies of a study's DataFrames in its folder of results."""

import re
import shutil
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from withstand.core import snapshots
from withstand.core.errors import refuse
from withstand.core.snapshots import Snapshot


@contextmanager
def storing_frames(
    folder: Path, used: Collection[Snapshot], inputs: Collection[Path]
) -> Iterator[None]:
    """Store the frames around the saving of results, so that old or new results have theirs.

    Each lies in a folder that is named by its hash. Once the results are saved, the frames of
    earlier runs are removed, but for any that the study names as one of its files (`inputs`).
    """
    before = _stored(folder)
    try:
        try:
            for snapshot in used:
                snapshot.write(folder)
        except OSError as error:
            place = str(folder / snapshots.FOLDER)
            raise refuse(place, f"cannot be written to: {error.strerror}") from None
        yield
    except BaseException:
        _remove(_stored(folder) - before)
        raise
    needed = {(folder / snapshot.reference).parent for snapshot in used}
    read = {parent for file in inputs for parent in file.parents}
    _remove({stored for stored in before - needed if stored.resolve() not in read})


def _stored(folder: Path) -> set[Path]:
    within = folder.glob(f"{snapshots.FOLDER}/*/")
    return {path for path in within if re.fullmatch("[0-9a-f]{16}", path.name)}


def _remove(stored: Collection[Path]) -> None:
    for path in stored:
        shutil.rmtree(path, ignore_errors=True)
        with suppress(OSError):
            path.parent.rmdir()
