"""The key `damage_curve`: a curve from the user's copy of Nirandjan et al. (2023)."""

from pathlib import Path

import numpy as np

from withstand.core.errors import Key, refuse
from withstand.core.notes import Notes
from withstand.core.settings import InputPath, Positive, Settings, Text
from withstand.core.variants import Document, overlaid
from withstand.damage.fragility_file import remembered
from withstand.formats.damage_curves import TableCurve, read_curve

_METADATA = "metadata.csv"
_INTENSITIES = {
    "Depth": "depth",
    "Peak Ground Acceleration": "pga",
    "Peak Ground Velocity": "pgv",
    "Peak Ground Deformation": "ground_deformation",
}
"""Those that mean one thing. A wind speed may be a gust or a mean, so it is left out."""


class CurveFile(Settings):
    """A curve of the table of Nirandjan et al. (2023), which gives shares of a maximum damage."""

    file: InputPath
    """The table of points, `curves.csv`."""
    id: Text
    """The curve to take, such as `F7.1`."""
    metadata: InputPath | None = None
    """The table of units and sources; by default `metadata.csv` beside the `file`."""
    max_damage: Positive | None = None
    """The cost at a share of 1, for each unit of the model's `per`; by default an object's
    `value`."""

    @property
    def metadata_file(self) -> Path:
        return self.metadata or self.file.with_name(_METADATA)

    def curve(self) -> TableCurve:
        return remembered(read_curve, self.file, self.metadata_file, self.id)

    def note_assumptions(self, intensity: str, key: Key, notes: Notes) -> None:
        curve = self.curve()
        notes.extend(curve.notes)
        what = f"{curve.asset or 'an unnamed asset'}, by {curve.axis or intensity} in {curve.unit}"
        credit = f"{curve.source or 'no source is given'}, in Nirandjan et al. 2023"
        notes.assume(key, f"starts from the curve {self.id} of {self.file.name}: {what} ({credit})")
        if _INTENSITIES.get(curve.axis, "") not in intensity.lower():
            notes.warn(key, f"reads '{intensity}', though {self.id} is for {curve.axis}")
        if (dip := (np.maximum.accumulate(curve.damage) - curve.damage).max()) > 1e-9:
            notes.repair(key, f"{self.id} falls by up to {dip:.2g} on its way; held level there")


def with_curve(entry: Document, source: CurveFile, key: Key) -> Document:
    """Return a `vulnerability` entry laid over the curve that it names."""
    for other in ("use", "fragility"):
        if entry.get(other) is not None:
            raise refuse(key, f"has both `damage_curve` and `{other}`; keep one")
    if not source.metadata_file.is_file():
        problem = f"there is no {_METADATA} beside {source.file.name}, to give the curve's unit"
        raise refuse(key / "damage_curve", f"{problem}; name it under `metadata`")
    curve = source.curve()
    if entry.get("unit", curve.unit) != curve.unit:
        problem = f"is {entry['unit']}, but the numbers of {source.id} are in {curve.unit}"
        raise refuse(key / "unit", f"{problem}; remove it, as the hazard's unit is converted")
    if curve.axis not in _INTENSITIES and entry.get("intensity") is None:
        problem = f"needs an `intensity`: the hazard's name for '{curve.axis}'"
        raise refuse(key, f"{problem}, which {source.id} reads")
    if source.max_damage is None and entry.get("per", "object") != "object":
        raise refuse(key / "damage_curve", f"needs a `max_damage` for each {entry['per']}")
    amounts = np.maximum.accumulate(curve.damage) * (source.max_damage or 1.0)
    points = dict(zip(curve.intensity.tolist(), amounts.tolist(), strict=True))
    base = {
        "intensity": _INTENSITIES.get(curve.axis),
        "unit": curve.unit,
        "curves": {"cost" if source.max_damage else "cost_share": points},
        "damage_curve": {"metadata": str(source.metadata_file)},
    }
    return overlaid(base, entry)
