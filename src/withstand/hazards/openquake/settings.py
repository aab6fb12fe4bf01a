"""The hazard kind `openquake`: hazard curves or ground-motion fields, as exported."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from withstand.core import units
from withstand.core.arrays import Floats
from withstand.core.errors import Key, listing, refuse
from withstand.core.hazard import Hazard, HazardSettings
from withstand.core.notes import Notes, counted
from withstand.core.objects import Objects
from withstand.core.settings import Count, InputPath, Positive, Settings, Text, Unit, as_list
from withstand.formats.earthquake.openquake import intensity_name, read_hazard_curves, usual_unit
from withstand.hazards.openquake.curves import ALMOST_CERTAIN, CurvesHazard, SiteCurves
from withstand.hazards.openquake.fields import FieldsHazard, GroundMotionFields
from withstand.hazards.openquake.sites import match_sites
from withstand.hazards.plausible import note_implausible


class CurveFiles(Settings):
    """The exports of a classical calculation."""

    files: Annotated[dict[Text, InputPath], Field(min_length=1)]
    """By intensity, a file with the columns `lon`, `lat`, and one such as `poe-0.2` a level."""
    years: Positive | None = None
    """The investigation time of the probabilities, if the files do not state it."""
    return_periods: (
        Annotated[
            tuple[Positive, ...],
            BeforeValidator(as_list, json_schema_input_type=float | list[float]),
        ]
        | None
    ) = None
    """Those that stress tests may ask for; by default 50, 100, 200, 475, 500, 975, 1000, 2475,
    2500, 5000 and 10000, as far as the curves reach."""
    steps_per_interval: Annotated[Count, Field(le=100)] = 1
    """The steps between two levels in annual risk, as in OpenQuake."""
    beyond_last: Literal["held", "dropped"] = "held"
    """Shaking above the last level counts as that level, or is left out as in OpenQuake."""


class OpenQuakeSettings(HazardSettings):
    """Hazard curves or ground-motion fields that OpenQuake has exported."""

    kind: Literal["openquake"]
    """Names this kind of hazard."""
    units: Annotated[dict[Text, Unit], Field(min_length=1)]
    """The intensities to read, such as `pga` or `sa(1.0)`, each with its unit in the files.
    OpenQuake writes g, and cm/s for `pgv`."""
    curves: CurveFiles | None = None
    """Hazard curves."""
    fields: GroundMotionFields | None = None
    """Ground-motion fields, in place of `curves`."""
    within_km: Positive = 15.0
    """An object, or a piece of a line, takes the nearest site if it is no further than this."""

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if (self.curves is None) == (self.fields is None):
            raise ValueError("expected either `curves` or `fields`")
        if self.curves and set(self.curves.files) != set(self.units):
            raise ValueError(f"`curves.files` needs one file for each of: {listing(self.units)}")
        for name, unit in self.units.items():
            if (usual := usual_unit(name)) and not units.same_dimension(unit, usual):
                raise ValueError(f"{name} cannot be in {unit}; OpenQuake writes it in {usual}")
        return self

    def intensity_units(self) -> Mapping[str, str]:
        return self.units

    def load(self, objects: Objects, key: Key, notes: Notes) -> Hazard:
        if self.fields:
            hazard = FieldsHazard(self.fields, self.units, objects, self.within_km, key, notes)
            for name, values in hazard.values.items():
                self._check_unit(name, values, key, notes)
            return hazard
        assert self.curves is not None
        curves = {
            name: self._site_curves(name, path, objects, key, notes)
            for name, path in self.curves.files.items()
        }
        return CurvesHazard(curves, self.curves.return_periods, key, notes)

    def _site_curves(
        self, name: str, path: Path, objects: Objects, key: Key, notes: Notes
    ) -> SiteCurves:
        assert self.curves is not None
        read, stated = read_hazard_curves(path, notes), self.curves.years
        if read.measure is None:
            notes.assume(read.name, f"names no intensity measure; read as {name}")
        elif intensity_name(read.measure) != intensity_name(name):
            message = f"{read.name} holds {read.measure}; name it '{intensity_name(read.measure)}'"
            raise refuse(key / "curves" / "files" / name, message)
        if (years := read.years or stated) is None:
            message = f"needs `years`, the time that the probabilities in {read.name} are for"
            raise refuse(key / "curves", message)
        if stated and not math.isclose(stated, years):
            message = f"is {stated:g}, but {read.name} has an investigation time of {years:g}"
            raise refuse(key / "curves" / "years", f"{message}; remove it")
        message = f"its {read.statistic + ' ' if read.statistic else ''}probabilities"
        notes.assume(read.name, f"{message} P become yearly rates as -ln(1 - P) / {years:g}")
        self._check_unit(name, read.levels, key, notes)
        matched = match_sites(objects, read.places, self.within_km, read.name, key, notes)
        probability = read.probability[matched.used]
        if (is_certain := probability > ALMOST_CERTAIN).any():
            notes.warn(
                read.name,
                f"has a probability of 1 at {counted(is_certain[:, 0].sum(), 'site')}, up to the "
                f"level {read.levels[is_certain.any(axis=0)][-1]:g}, which gives no rate. The "
                "least that fits is taken; a shorter investigation time would give the true one",
            )
        probability = np.minimum(probability, ALMOST_CERTAIN)
        steps, is_held = self.curves.steps_per_interval, self.curves.beyond_last == "held"
        return SiteCurves(matched, read.levels, probability, years, steps, is_held)

    def _check_unit(self, name: str, values: Floats, key: Key, notes: Notes) -> None:
        unit, usual, place = self.units[name], usual_unit(name), key / "units" / name
        note_implausible(name, values, unit, place, notes)
        if usual and not math.isclose(units.factor(unit, usual), 1):
            notes.warn(place, f"is read in {unit}, as the study says; OpenQuake writes {usual}")
