"""The segments of Overture Maps' transportation theme, put into the terms of OpenStreetMap.

A segment's properties are lists of rules. A rule may hold `between` two fractions of its length,
and `when` a traveller has some heading, mode or purpose.
"""

import ast
import itertools
import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from withstand.core.arrays import Floats, Integers, Items, distances_along
from withstand.core.errors import refuse
from withstand.formats.tabular.tables import Table
from withstand.systems.roads.networks.topology import cut

Rule = Mapping[str, Any]
"""Raw JSON."""

_PROPERTIES = (
    "road_flags",
    "access_restrictions",
    "speed_limits",
    "road_surface",
    "subclass_rules",
)
_MODES = {"car": "motorcar", "motor_vehicle": "motor_vehicle", "vehicle": "vehicle"}
_FLAGS = {
    "is_bridge": "bridge",
    "is_tunnel": "tunnel",
    "is_under_construction": "construction",
    "is_abandoned": "abandoned",
}
_LINKED = ("motorway", "trunk", "primary", "secondary", "tertiary")
_SUBTYPES = {"road", "rail", "water"}
_CLASSES = {
    *_LINKED,
    *"residential living_street unclassified service track unknown".split(),
    *"pedestrian footway steps path cycleway bridleway".split(),
}
_AT_VERTEX_M = 0.5
"""Fractions are rounded, so a cut this near to a vertex was meant to be at it."""


@dataclass(frozen=True, eq=False)
class Stretches:
    """The parts of the segments along which nothing changes."""

    row: Integers
    fractions: Floats
    tags: list[dict[str, str]]

    def lines(self, segments: Items) -> Items:
        """Return each stretch's line. `segments` has the whole line of each, in metres."""
        lines = segments.copy()
        is_part = (self.fractions != [0.0, 1.0]).any(axis=1) & shapely.is_geometry(segments)
        for index in np.flatnonzero(is_part):
            points = shapely.get_coordinates(segments[index])
            along = distances_along(points)
            stops = self.fractions[index] * along[-1]
            nearest = along[np.abs(along - stops[:, None]).argmin(axis=1)]
            stops = np.where(np.abs(nearest - stops) < _AT_VERTEX_M, nearest, stops)
            lines[index] = cut(segments[index], stops)[1]
        return lines


def is_overture(table: Table) -> bool:
    subtypes, classes = (table.texts(table.find(name)) for name in ("subtype", "class"))
    road_classes = set(classes[subtypes == "road"])
    return bool(road_classes) and road_classes <= _CLASSES and {*subtypes} <= _SUBTYPES


def stretches_of(table: Table) -> Stretches:
    cells = {name: table.texts(table.find(name)) for name in _PROPERTIES}
    kinds = [table.texts(table.find(name)) for name in ("subtype", "class", "subclass")]
    rows, fractions, tags = [], [], []
    for row, (subtype, road_class, subclass) in enumerate(zip(*kinds, strict=True)):
        try:
            rules = {name: _rules(texts[row]) for name, texts in cells.items()}
            spans = [_span(rule) for listed in rules.values() for rule in listed]
            for start, end in itertools.pairwise(sorted({0.0, 1.0}.union(*spans))):
                holding = {
                    name: [rule for rule in listed if _span(rule)[0] <= start < _span(rule)[1]]
                    for name, listed in rules.items()
                }
                rows.append(row)
                fractions.append((start, end))
                tags.append(_tags(subtype, road_class, subclass, holding))
        except (ValueError, TypeError, LookupError, AttributeError, SyntaxError, RecursionError):
            expected = f"expected Overture's lists of rules in {', '.join(_PROPERTIES[:3])}"
            raise refuse(table.place(row), f"has a rule that cannot be read; {expected}") from None
    return Stretches(np.array(rows, dtype=np.int64), np.array(fractions).reshape(-1, 2), tags)


def _rules(text: str) -> list[Rule]:
    if not text:
        return []
    try:
        return list(json.loads(text) or [])
    except ValueError:  # as Python prints a list
        return list(ast.literal_eval(text) or [])


def _span(rule: Rule) -> tuple[float, float]:
    start, end = map(float, rule.get("between") or (0.0, 1.0))
    if not 0 <= start <= end <= 1:
        raise ValueError("not a part of the segment")
    return start, end


def _tags(
    subtype: str, road_class: str, subclass: str, rules: Mapping[str, list[Rule]]
) -> dict[str, str]:
    if subtype == "rail":
        return {"railway": road_class}
    flags = {flag for rule in rules["road_flags"] for flag in rule.get("values") or ()}
    subclasses = {subclass, *(rule["value"] for rule in rules["subclass_rules"])}
    is_link = road_class in _LINKED and ("link" in subclasses or "is_link" in flags)
    tags = {"route": "ferry"} if subtype == "water" else {"highway": road_class + "_link" * is_link}
    tags |= {key: "yes" for flag, key in _FLAGS.items() if flag in flags}
    for rule in rules["road_surface"]:
        tags["surface"] = str(rule["value"])
    for rule in rules["speed_limits"]:
        when = rule.get("when") or {}
        if (speed := rule.get("max_speed")) and _mode(when) and not _is_conditional(when):
            tags["maxspeed" + _side(when)] = f"{speed['value']} {speed['unit']}"
    for rule in rules["access_restrictions"]:
        tags |= _access(rule["access_type"] != "denied", rule.get("when") or {})
    return tags


def _access(is_allowed: bool, when: Rule) -> dict[str, str]:
    mode, side = _mode(when), _side(when)
    if mode is None:
        return {}
    if _is_conditional(when):
        return {"access:conditional": "yes"}
    if users := [*(when.get("using") or []), *(when.get("recognized") or [])]:
        admitted = "destination" if "at_destination" in users else "private"
        return {mode + side: admitted} if is_allowed else {}
    if side and mode == "access" and not is_allowed:
        # A heading that is denied to all holds whatever another rule allows to cars.
        return {"motorcar" + side: "no"}
    return {mode + side: "yes" if is_allowed else "no"}


def _mode(when: Rule) -> str | None:
    """Return the access key that a rule bears on, or None if it is not about cars."""
    modes = when.get("mode")
    return next((key for mode, key in _MODES.items() if mode in modes), None) if modes else "access"


def _side(when: Rule) -> str:
    return f":{when['heading']}" if when.get("heading") else ""


def _is_conditional(when: Rule) -> bool:
    return bool(when.get("during") or when.get("vehicle"))
