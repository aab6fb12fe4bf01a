"""Finished batches on disk, each under a hash of all that it was made from."""

import hashlib
import io
import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar

import numpy as np
import pyarrow

from withstand.core.errors import refuse
from withstand.core.notes import Note
from withstand.simulation.sampling import Batch

_SUFFIX, _UNFINISHED = ".batch", ".part"
_DIGEST_BYTES, _SIZE_BYTES = 32, 8
_MAPPINGS_OF_ARRAYS = ("blame", "over_time")
_PLAIN = "plain values"
_Result = TypeVar("_Result")
"""A dataclass of arrays, and of plain values that JSON can hold."""


class Store:
    """A folder of batches, or nothing if `folder` is None."""

    def __init__(self, folder: Path | None) -> None:
        self.folder, self._used = folder, set[str]()

    def read(self, name: str, kind: type[_Result]) -> _Result | None:
        """Return a stored result. One that is missing or damaged is simply made again."""
        if self.folder is None:
            return None
        self._used.add(name + _SUFFIX)
        try:
            stored = (self.folder / (name + _SUFFIX)).read_bytes()
        except OSError:
            return None
        digest, body = stored[:_DIGEST_BYTES], stored[_DIGEST_BYTES:]
        if hashlib.sha256(name.encode() + body).digest() != digest:
            return None
        size = int.from_bytes(body[:_SIZE_BYTES])
        return kind(**_unpacked(pyarrow.decompress(body[_SIZE_BYTES:], size, "zstd", True)))

    def write(self, name: str, result: object) -> None:
        if self.folder is None:
            return
        plain = _packed(result)
        body = len(plain).to_bytes(_SIZE_BYTES) + pyarrow.compress(plain, "zstd", asbytes=True)
        unfinished = self.folder / (name + _UNFINISHED)
        try:
            unfinished.write_bytes(hashlib.sha256(name.encode() + body).digest() + body)
            unfinished.replace(self.folder / (name + _SUFFIX))
        except OSError as error:
            unfinished.unlink(missing_ok=True)
            problem = f"cannot be written to: {error.strerror}"
            raise refuse(
                str(self.folder), f"{problem}; once it can, the same command carries on"
            ) from None

    def drop_unused(self) -> None:
        for path in self.folder.iterdir() if self.folder else ():
            if path.suffix in (_SUFFIX, _UNFINISHED) and path.name not in self._used:
                path.unlink(missing_ok=True)


def _packed(result: object) -> bytes:
    """Return a result as NumPy's archive. All but its arrays is JSON, so nothing is pickled."""
    arrays, values = {}, dict[str, object]()
    for name, value in vars(result).items():
        if isinstance(value, np.ndarray):
            arrays[name] = value
        elif name in _MAPPINGS_OF_ARRAYS:
            arrays |= {f"{name} {place}": array for place, array in enumerate(value.values())}
            values[name] = list(value)
        else:
            values[name] = [*map(asdict, value)] if name == "notes" else value
    arrays[_PLAIN], archive = np.frombuffer(json.dumps(values).encode(), np.uint8), io.BytesIO()
    np.savez(archive, **arrays)  # type: ignore[arg-type]
    return archive.getvalue()


def _unpacked(archive: bytes) -> dict[str, Any]:
    with np.load(io.BytesIO(archive)) as file:
        arrays = dict(file)
    values = json.loads(arrays.pop(_PLAIN).tobytes())
    for name in values.keys() & _MAPPINGS_OF_ARRAYS:
        values[name] = {key: arrays.pop(f"{name} {n}") for n, key in enumerate(values[name])}
    if "notes" in values:
        values["notes"] = [Note(**note) for note in values["notes"]]
    return {**arrays, **values}


@dataclass(frozen=True)
class BatchCache(Generic[_Result]):
    """The batches of one chain. `fingerprint` stands for everything that the chain depends on."""

    store: Store
    fingerprint: str
    kind: type[_Result]
    at_hand: dict[str, _Result] | None = None
    """For batches that will be asked for again in this run."""

    def get(self, batch: Batch) -> _Result | None:
        name = self._name(batch)
        return (self.at_hand or {}).get(name) or self.store.read(name, self.kind)

    def put(self, batch: Batch, result: _Result) -> None:
        if self.at_hand is not None and self.store.folder is None:
            self.at_hand[self._name(batch)] = result
        self.store.write(self._name(batch), result)

    def _name(self, batch: Batch) -> str:
        return hashlib.sha256(self.fingerprint.encode() + batch.content()).hexdigest()[:40]
