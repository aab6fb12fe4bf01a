"""The key `fragility`: a file that a damage model starts from."""

import functools
import hashlib
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any, Self, TypeVar

from pydantic import model_validator

from withstand.core import units
from withstand.core.notes import Notes
from withstand.core.settings import InputPath, Settings, Text, Unit
from withstand.formats.earthquake.exposure import asset_files
from withstand.formats.earthquake.hazus import HazusFragilities
from withstand.formats.earthquake.nrml import NrmlFragilities
from withstand.formats.earthquake.openquake import intensity_name
from withstand.formats.text import read_bytes

_Read = TypeVar("_Read")
_XML = (".xml", ".nrml")


class FragilityFile(Settings):
    """Fragility functions in OpenQuake's NRML, or in a Hazus table of the SimCenter layout."""

    file: InputPath
    """The file's path. NRML ends in .xml."""
    id: Text | None = None
    """The function to take."""
    by: Text | None = None
    """In place of `id`: the attribute, such as `taxonomy`, that names each object's function."""
    ids: dict[Text, Text] = {}  # noqa: RUF012 - pydantic copies it
    """With `by`: the function for each value of the attribute that is not itself an id."""
    unit: Unit | None = None
    """For NRML that states no unit: by default g, or cm/s for PGV, as OpenQuake has it."""
    repairs: InputPath | None = None
    """For Hazus: the table of repair costs and times."""
    repairs_id: Text | None = None
    """Its class to take, such as `LF.RES1`; by default the one that starts the function's id."""

    @property
    def is_nrml(self) -> bool:
        return self.file.suffix.lower() in _XML

    @model_validator(mode="after")
    def _keys_go_together(self) -> Self:
        if (self.id is None) == (self.by is None):
            raise ValueError("expected either `id` or `by`")
        if self.ids and self.by is None:
            raise ValueError("`ids` goes with `by`")
        if self.repairs_id and not self.repairs:
            raise ValueError("`repairs_id` goes with `repairs`")
        if self.is_nrml and self.repairs:
            raise ValueError("`repairs` goes with a Hazus table, not with NRML")
        if self.unit and not self.is_nrml:
            raise ValueError("`unit` is for NRML; a Hazus table states its own")
        return self

    def functions(self) -> NrmlFragilities | HazusFragilities:
        if self.is_nrml:
            return remembered(NrmlFragilities, self.file)
        return remembered(HazusFragilities, self.file)

    def note_assumptions(self, intensity: str, has_demand: bool, key: str, notes: Notes) -> None:
        function = self.functions().function(str(self.id))
        notes.assume(key, f"starts from the function {self.id} of {self.file.name}")
        notes.extend(function.notes)
        if has_demand:
            problem = f"its `demand` is taken to give {function.intensity}"
            notes.assume(key, f"{problem} in {self.unit or function.unit}")
        elif intensity_name(intensity) != function.intensity:
            notes.warn(key, f"reads '{intensity}', though {self.id} is for {function.intensity}")
        if self.unit and function.unit_is_stated and not _is_same(self.unit, str(function.unit)):
            problem = f"reads {self.id} in {self.unit}, but {self.file.name} says {function.unit}"
            notes.withhold("unit_contradicts_file", key, f"{problem}; remove `fragility.unit`")
        if self.is_nrml and self.unit is None and not function.unit_is_stated:
            problem = f"states no unit; {function.intensity} is read in {function.unit}"
            notes.assume(self.file.name, f"{problem}, as OpenQuake has it")
        if self.repairs:
            notes.assume(
                key,
                f"takes the class {self.repairs_id} of {self.repairs.name} where the study gives "
                "no cost or days: its cost as `cost_share`, its time as the `days` of one crew",
            )


def _is_same(unit: str, other: str) -> bool:
    try:
        return math.isclose(units.factor(unit, other), 1)
    except ValueError:
        return False


def remembered(read: Callable[..., _Read], path: Path, *options: Path | str | None) -> _Read:
    """Read a file once for all the variants of a study, and again when its content changes."""
    beside = filter(Path.is_file, [path.with_suffix(".dbf"), *asset_files(path)])
    files = [path, *beside, *(option for option in options if isinstance(option, Path))]
    digest = hashlib.sha256(b"".join(map(read_bytes, files))).digest()
    content: _Read = _read_once(read, path, options, digest)
    return content


@functools.lru_cache(maxsize=64)
def _read_once(read: Any, path: Path, options: tuple[object, ...], digest: bytes) -> Any:
    return read(path, *options)
