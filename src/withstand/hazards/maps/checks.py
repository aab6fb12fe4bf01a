"""Whether a map holds what the study says: depths and not levels or classes, in the stated unit.

A pass is withheld where the file itself, or all of its values, contradict the study. What a sound
map could also show is only a warning.
"""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from withstand.core import units
from withstand.core.arrays import Flags
from withstand.core.errors import Key, listing, refuse
from withstand.core.hazard import Exposure
from withstand.core.notes import Notes, Pins
from withstand.core.objects import Objects
from withstand.core.reasons import Reason
from withstand.formats.raster.labels import (
    Label,
    contradicts,
    is_flood_depth,
    is_level,
    length_unit_in,
    names_a_level,
    unit_named,
)
from withstand.hazards.maps.rasters import Description
from withstand.hazards.maps.values import DEEP_M, ValueStatistics

_DEEPEST_M = 100.0
_SHALLOW_M = 0.3
_HIGH_EDGE_M = 5.0
"""No flood is this deep right up to its edge."""
_MOST_CLASSES = 16
_MOST_WHOLE_METRES = 10
_MANY_CELLS = 100
_SHALLOWEST_FLOOD = {"mm": 30.0, "cm": 10.0}
"""A map in this unit whose highest value is no more than this is in metres."""
CLASS_COLUMN = re.compile(r"class|klass|clase|categor|code|zone|band|rank")
_NOT_DEPTH = re.compile(
    r"velocit|speed|geschwindigkeit|snelheid|vitesse|velocidad|(?<![a-z])(max)?vel(max)?(?![a-z])"
    r"|(?<![a-z])v_?max|shear.?stress|froude|arrival.?time|time.?of.?(arrival|max|peak)"
)
_DEPTH = re.compile(r"depth|tiefe|diepte|profond|profund|calado|hauteur")
_FOR_LEVELS = "if it holds water levels, give the `terrain` to subtract"
_FOR_CLASSES = "give `classes`, with the value that each stands for"


@dataclass(frozen=True)
class DryMapDoubt:
    """Why a map that has next to no water anywhere looks like a slip."""

    reason: Reason
    text: str
    may_be_true: bool = True
    """Of a frequent flood, if the rarer maps have water."""


@dataclass(frozen=True)
class MapChecks:
    """The checks of the map called `name`, which the study reads as `intensity` in `unit`."""

    name: str
    intensity: str
    unit: str
    notes: Notes
    _withheld: set[Reason] = field(default_factory=set, init=False)

    def _withhold(self, reason: Reason, text: str, *, pins: Pins = ()) -> None:
        """Give each reason once: a slip often shows in several ways."""
        if reason not in self._withheld:
            self._withheld.add(reason)
            self.notes.withhold(reason, self.name, text, pins=pins)

    def _warn(self, text: str, *, pins: Pins = ()) -> None:
        """Report a weak sign, unless a strong one has explained it."""
        if not self._withheld:
            self.notes.warn(self.name, text, pins=pins)

    @property
    def _is_depth(self) -> bool:
        return is_flood_depth(self.intensity, self.unit)

    def _in_metres(self, value: float) -> float:
        return value * units.factor(self.unit, "m")

    def raster_unit(self, description: Description, key: Key) -> None:
        for label, tile in description.band_units.items():
            if contradicts(label, self.unit):
                raise refuse(key, f"is read in {self.unit}, but {tile} says that it is in {label}")
        for unit_label in description.unit_labels:
            self._compare_unit(unit_named(unit_label.text), unit_label)
        if not description.unit_labels:
            self.unit_in_titles(description.titles)

    def unit_in_titles(self, titles: Iterable[Label]) -> None:
        for title in titles:
            if units.same_dimension(self.unit, "m"):
                self._compare_unit(length_unit_in(title.text), title)

    def _compare_unit(self, stated: str | None, label: Label) -> None:
        is_speed = stated is not None and units.same_dimension(stated, "m/s")
        if contradicts(stated, self.unit):
            cure = f"if that is right, give `unit: {stated}`"
        elif is_speed and self._is_depth:
            cure = "is it a map of velocity?"
        else:
            return
        problem = f"is read in {self.unit}, but {label}; {cure}"
        self._withhold("unit_contradicts_file", problem)

    def unit_in_file_name(self, stem: str) -> None:
        """Only warn: `cm` and `mm` in a file's name may also be countries."""
        if contradicts(stated := length_unit_in(stem), self.unit):
            self._warn(f"is read in {self.unit}, but its name suggests {stated}")

    def other_quantity(self, stem: str, titles: Iterable[Label]) -> None:
        """Look for names that show a map of velocity, or the like, where depth is expected."""
        by_text = {title.text.lower(): title for title in titles}
        if not self._is_depth or any(map(_DEPTH.search, by_text)):
            return
        read_as, advice = f"is read as a {self.intensity}", "is it the right map?"
        if text := next(filter(_NOT_DEPTH.search, by_text), None):
            self._withhold("unit_contradicts_file", f"{read_as}, but {by_text[text]}; {advice}")
        elif _NOT_DEPTH.search(stem.lower()) and not _DEPTH.search(stem.lower()):
            self._warn(f"{read_as}, but its name suggests another quantity; {advice}")

    def levels(self, stem: str, titles: Iterable[Label], summary: ValueStatistics) -> None:
        """Look for signs of water levels in names, and in a flood that has no shallow edge."""
        if not self._is_depth or not summary.wet:
            return
        lowest_m, read_as = self._in_metres(summary.lowest), f"is read as a {self.intensity}"
        values = f"its values are {self._range(summary)}"
        has_edge, highest_m = lowest_m < _SHALLOW_M, self._in_metres(summary.highest)
        is_nearly_level = summary.distinct is None and lowest_m > max(1.0, highest_m / 3)
        if title := next((title for title in titles if names_a_level(title.text)), None):
            self._withhold_level(f"{read_as}, but {title}")
        elif names_a_level(stem) and has_edge:  # some call a depth a water level
            problem = f"{read_as}, but its name suggests water levels"
            self._warn(f"{problem}; {_FOR_LEVELS}")
        elif names_a_level(stem):
            self._withhold_level(f"{read_as}, but its name suggests water levels, and {values}")
        elif lowest_m > _HIGH_EDGE_M and summary.distinct is None:
            self._withhold_level(f"{read_as}, but is nowhere shallow: {values}")
        elif lowest_m <= DEEP_M and (lowest_m > _HIGH_EDGE_M or is_nearly_level):
            self._warn(f"is nowhere shallow: {values}; {_FOR_LEVELS}")

    def _withhold_level(self, problem: str) -> None:
        self._withhold("map_holds_levels", f"{problem}; {_FOR_LEVELS}")

    def _range(self, summary: ValueStatistics) -> str:
        low, high = f"{summary.lowest:.4g}", f"{summary.highest:.4g}"
        return f"all {low} {self.unit}" if low == high else f"{low} to {high} {self.unit}"

    def depths(self, exposure: Exposure, objects: Objects, on_ground: Flags) -> None:
        """Refuse an absurd depth at the objects, and doubt a very great one."""
        if not units.same_dimension(self.unit, "m") or is_level(self.intensity):
            return
        peak = exposure.peak(len(objects))
        deepest = int(peak.argmax())
        if self._in_metres(peak[deepest]) > _DEEPEST_M:
            problem = f"gives object {objects.ids[deepest]} a {self.intensity} of {peak[deepest]:g}"
            expected = f"expected a depth: check the `unit` and `nodata`; {_FOR_LEVELS}"
            raise refuse(self.name, f"{problem} {self.unit}; {expected}")
        is_deep = on_ground & (peak > DEEP_M / self._in_metres(1.0))
        if not self._is_depth or not is_deep.any():
            return
        most, pins = f"{peak[is_deep].max():.4g} {self.unit}", objects.pins(is_deep)
        problem = f"puts {objects.describe(is_deep)} over {DEEP_M:g} m deep, at up to {most}"
        wet = exposure.value[on_ground[exposure.object]]
        if is_deep.sum() <= (on_ground & (peak > 0)).sum() / 2:
            self._warn(f"{problem}; check the `unit` and `nodata`", pins=pins)
        elif wet.min() < np.median(wet) / 3:  # levels vary far less than that
            cure = "are its values in cm or mm? Check the `unit` and `nodata`"
            self._withhold("unit_contradicts_file", f"{problem}; {cure}", pins=pins)
        else:
            cure = f"{_FOR_LEVELS}, and else check the `unit`"
            self._withhold("map_holds_levels", f"{problem}; {cure}", pins=pins)

    def raster_classes(
        self,
        description: Description,
        summary: ValueStatistics,
        legend: Callable[[], dict[float, str]],
    ) -> None:
        if description.is_colour:
            problem = (
                "is one colour of a picture; expected the values that the picture was drawn from"
            )
            self._withhold("map_holds_classes", problem)
        if not (codes := _few_codes(summary)):
            return
        read_as = f"its values ({listing(f'{code:g}' for code in codes)}) are read as {self.unit}"
        is_small = self._could_be_class_numbers(codes)
        if names := legend():
            problem = f"names its classes ({listing(names.values(), 4)}), but {read_as}"
            self._withhold("map_holds_classes", f"{problem}; {_FOR_CLASSES}")
        elif description.has_palette:
            problem = f"has a colour table, as a map of classes does, but {read_as}"
            self._withhold("map_holds_classes", f"{problem}; {_FOR_CLASSES}")
        elif is_small and (
            description.is_integer
            or (summary.wet >= _MANY_CELLS and _count_from_one(codes, summary))
        ):
            problem = f"has only a few whole numbers, and {read_as}; if they are classes"
            self._warn(f"{problem}, {_FOR_CLASSES}")

    def polygon_classes(self, column: str, summary: ValueStatistics) -> None:
        if not (codes := _few_codes(summary)):
            return
        values = listing(f"{code:g}" for code in codes)
        problem = f"its column '{column}' has only {values}, which are read as {self.unit}"
        if CLASS_COLUMN.search(column.lower()) and self._could_be_class_numbers(codes):
            self._withhold("map_holds_classes", f"{problem}; {_FOR_CLASSES}")
        elif self._could_be_class_numbers(codes) and len(codes) >= 4 and codes[-1] == len(codes):
            self._warn(f"{problem}; if they are classes, {_FOR_CLASSES}")

    def _could_be_class_numbers(self, codes: Sequence[float]) -> bool:
        is_measure = self._is_depth or units.same_dimension(self.unit, "m/s")
        return is_measure and codes[-1] <= _MOST_WHOLE_METRES

    def is_nearly_dry(self, summary: ValueStatistics) -> bool:
        """Return whether there is no water, or so little that the unit is in doubt."""
        shallowest = [
            most
            for unit, most in _SHALLOWEST_FLOOD.items()
            if self._is_depth and not contradicts(unit, self.unit)
        ]
        return summary.highest <= max(shallowest, default=0.0)

    def dryness(
        self, summary: ValueStatistics, *, states_unit: bool, causes: str
    ) -> DryMapDoubt | None:
        """Judge a whole map. `causes` are the study's keys that may have emptied it, if any."""
        if not self.is_nearly_dry(summary):
            return None
        if summary.wet:
            problem = f"is nowhere above {summary.highest:.3g} {self.unit}; are its values in m?"
            return None if states_unit else DryMapDoubt("unit_contradicts_file", problem)
        nowhere = f"has no {self.intensity} above zero anywhere"
        if summary.negative:
            problem = f"{nowhere}, but has values below zero; expected them counted upwards"
            return DryMapDoubt("cannot_fail", problem, may_be_true=False)
        if causes:
            return DryMapDoubt("cannot_fail", f"{nowhere}; check {causes}")
        if not summary.zeros:
            return DryMapDoubt("cannot_fail", "has no data anywhere; is it the right file?")
        return None


def _few_codes(summary: ValueStatistics) -> list[float]:
    """Return a map's values in order, if they are few and whole."""
    codes = sorted(summary.distinct or ())
    return codes if summary.is_whole and len(codes) <= _MOST_CLASSES else []


def _count_from_one(codes: Sequence[float], summary: ValueStatistics) -> bool:
    """Return whether values are 1, 2, 3 and so on, or the 0 and 1 of a flood's outline."""
    return codes[-1] == len(codes) and (len(codes) >= 3 or (codes == [1] and summary.zeros > 0))
