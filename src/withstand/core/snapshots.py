"""Inputs that were handed over in memory, kept as files so that the usual readers can take them.

A study names a snapshot by its `reference`, such as `dataframes/9f2c41d07be3/objects.parquet`.
That text depends only on the content, so it can stand wherever a path can: in a `set`, in a
summary, and in the hash of a simulation. It is also where the results' folder keeps a copy.
"""

import os
import shutil
import tempfile
import threading
import weakref
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

FOLDER = "dataframes"
NEEDS_IDS = (
    "a number could mean a row or a label of its index; give it a column `id`, "
    "or name the index with rename_axis('id')"
)
"""Why nothing may refer to the rows of a frame that has no ids."""
_HELD: "weakref.WeakValueDictionary[str, Snapshot]" = weakref.WeakValueDictionary()
"""By reference, the snapshots that some study in this process still holds."""
_LOCK = threading.RLock()


class Content(NamedTuple):
    """A file's bytes, and a hash of the values in it that no version of a library changes."""

    data: bytes
    digest: str


@dataclass(frozen=True, eq=False)
class Snapshot:
    """One file or one folder of files. It stays on disk for as long as this object lives."""

    reference: str
    files: Mapping[str, Content] = field(repr=False)
    """By a path that starts with the `reference`."""
    root: Path
    """The temporary folder that those paths start from."""

    @classmethod
    def of(cls, reference: str, files: Mapping[str, Content]) -> "Snapshot":
        with _LOCK:
            snapshot = _HELD.get(reference)
            if snapshot is None:
                root = Path(tempfile.mkdtemp(prefix="withstand-")).resolve()
                snapshot = cls(reference, files, root)
                weakref.finalize(snapshot, _remove, root, os.getpid())
            snapshot.restore()
            return snapshot

    @property
    def path(self) -> Path:
        return self.root / self.reference

    def restore(self) -> None:
        """Put the files on disk. They may be gone after days in a notebook, or after pickling."""
        with _LOCK:
            if not self.root.is_dir():
                self.root.mkdir(mode=0o700, parents=True)
                weakref.finalize(self, _remove, self.root, os.getpid())
            self.write(self.root)
            _HELD[self.reference] = self

    def write(self, root: Path) -> None:
        for name, content in self.files.items():
            file = root / name
            if not file.is_file() or file.read_bytes() != content.data:
                file.parent.mkdir(parents=True, exist_ok=True)
                file.write_bytes(content.data)


def snapshot_named(value: object) -> Snapshot | None:
    """Return the snapshot that a value of a study refers to, if it refers to one."""
    return _HELD.get(value) if isinstance(value, str) else None


def is_snapshot(path: Path) -> bool:
    with _LOCK:
        return any(snapshot.path == path for snapshot in _HELD.values())


def _remove(root: Path, owner: int) -> None:
    if os.getpid() == owner:  # a forked process shares the folder
        shutil.rmtree(root, ignore_errors=True)
