"""The road rules that every source shares: which lines are roads for cars, and of what kind.

A connector joins a travel model's zone to the roads. No route runs through a zone.
"""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from withstand.core.arrays import Flags, Floats, Integers, Items
from withstand.core.errors import StudyError, listing, refuse
from withstand.core.ids import as_ids
from withstand.core.notes import Notes, counted
from withstand.core.objects import plain_name
from withstand.systems.roads.network import BRIDGE, FERRY, SECTION, TUNNEL, LeftOut
from withstand.systems.roads.networks import driving, tags
from withstand.systems.roads.networks.classes import (
    TRAVELLED_IN_OSM,
    check_listed_classes,
    is_no_road,
    note_doubtful_classes,
)
from withstand.systems.roads.networks.driving import SIDES, Tags, Uses
from withstand.systems.roads.networks.settings import NetworkSettings

BY_CLASS, NO_ROAD, CLOSED = "by class", "with no class of road", "closed to cars"
_FERRIES = "of ferries (`ferries: true` keeps them)"
_REVERSIBLE = "on which the direction changes during the day"
_OTHER_LINES = ("waterway", "railway", "aerialway", "aeroway", "barrier", "power", "man_made")


@dataclass(frozen=True)
class Source:
    """The conventions of one file. `noun` is what it calls a row: way, line or link."""

    name: str
    noun: str
    is_extract: bool = False
    """Whether it has every way that was mapped, rather than roads that somebody chose."""
    needs_class: bool = False
    """Whether a line with no class is something other than a road."""
    implies_one_way: bool = False
    """Whether a motorway or a roundabout is one-way unless it says otherwise."""
    has_from_to_codes: bool = False
    """Whether F and T in the one-way column mean from and to, rather than false and true."""
    uses: Uses = field(default_factory=Uses)


@dataclass(frozen=True, eq=False)
class Selection:
    """What the rules make of each row. `reason` says why it is left out, and is empty otherwise."""

    source: Source
    rows: Sequence[Tags]
    road_class: Items
    direction: Floats
    """1 for one way along the line, -1 against it, 0 for both, and NaN if it cannot be read."""
    lanes: Floats
    reason: Items
    label: Items

    @property
    def kept(self) -> Flags:
        return np.asarray(self.reason == "", dtype=bool)

    def leave_out(self, rows: Flags, reason: str, labels: Items | str) -> None:
        """Leave out more rows, unless they are left out already."""
        chosen = rows & self.kept
        self.reason[chosen] = reason
        self.label[chosen] = labels if isinstance(labels, str) else labels[chosen]

    def texts(self, key: str) -> Items:
        """Return one tag of each row, and an empty text for the rows that are left out."""
        values = np.array([row.get(key, "") for row in self.rows], dtype=object)
        return np.where(self.kept, values, "")

    def nothing_left(self) -> StudyError:
        """Return the error for a file in which no road is kept, with what it has instead."""
        left_out = Counter(zip(self.reason[~self.kept], self.label[~self.kept], strict=True))
        causes = (f"{count:,} {why} ({label})" for (why, label), count in left_out.most_common())
        noun = "link" if self.source.noun == "link" else "road"
        problem = f"; left out: {listing(causes, 4)}" if left_out else ""
        return refuse(self.source.name, f"has no {noun} that cars can use{problem}")

    def left_out(self, ids: Items, lines: Items, notes: Notes) -> tuple[LeftOut, ...]:
        """Count the rows left out for each reason, and return them for the map."""
        groups = []
        for reason in dict.fromkeys(self.reason[~self.kept]):
            rows = self.reason == reason
            groups.append(LeftOut(reason, ids[rows], self.label[rows], lines[rows]))
            counts = Counter(self.label[rows]).most_common()
            labels = listing((f"{label} {count:,}" for label, count in counts), 8)
            finding = f"left out {counted(rows.sum(), self.source.noun)} {reason}"
            notes.assume(self.source.name, f"{finding}: {labels}")
        return tuple(groups)


def select(
    rows: Sequence[Tags], source: Source, settings: NetworkSettings, notes: Notes
) -> Selection:
    classes = as_ids(_class_of(row) for row in rows)
    count, blank = len(rows), np.full(len(rows), "", dtype=object)
    lanes = np.full((count, 2), np.nan)
    selection = Selection(source, rows, classes, np.zeros(count), lanes, blank, blank.copy())
    _select_classes(selection, settings, notes)
    one_way = as_ids(map(driving.one_way_text, rows))
    words = tags.one_way_words(one_way, source.has_from_to_codes, source.name, notes)
    for index in np.flatnonzero(selection.kept).tolist():
        reason, label = _obstacle(rows[index], words[index], source, settings)
        if not reason:
            label = _settle_direction(selection, index, words[index])
            reason = CLOSED if label else ""
        selection.reason[index], selection.label[index] = reason, label
    _note_unread(selection, notes)
    if settings.classes is None:
        note_doubtful_classes(set(classes[selection.kept]), source.name, notes)
    return selection


def _class_of(row: Tags) -> str:
    """Return a row's class; of a merged line's several, the first."""
    if row.get("route") == FERRY:
        return FERRY
    return next(iter(tags.items(row.get("highway", ""))), "")


def _select_classes(selection: Selection, settings: NetworkSettings, notes: Notes) -> None:
    source, classes = selection.source, selection.road_class
    plain = pd.Series(classes, dtype=object).map({name: plain_name(name) for name in {*classes}})
    feature_key = as_ids(
        "" if name else next((key for key in _OTHER_LINES if key in row), "")
        for name, row in zip(classes, selection.rows, strict=True)
    )
    selection.leave_out(feature_key != "", NO_ROAD, feature_key)
    if source.needs_class:
        unexplained = selection.kept & (classes == "")
        selection.leave_out(unexplained, NO_ROAD, "other")
        if unexplained.any() and not source.is_extract:
            problem = f"{counted(unexplained.sum(), source.noun)} with a blank `highway` left out"
            notes.warn(source.name, f"{problem}; give a class to any that is a road")
    is_ferry = (plain == FERRY).to_numpy()
    if settings.classes is not None:
        check_listed_classes(settings.classes, classes, source.name, notes)
        wanted = np.isin(classes, settings.classes)
    elif source.is_extract:
        wanted = plain.isin(TRAVELLED_IN_OSM).to_numpy()
    else:
        wanted = ~plain.isin(filter(is_no_road, set(plain))).to_numpy()
    asked = wanted if settings.ferries is None else np.full(len(classes), settings.ferries)
    selection.leave_out(is_ferry & ~asked, _FERRIES, FERRY)
    selection.leave_out(~is_ferry & ~wanted, BY_CLASS, np.where(classes == "", "blank", classes))


def _obstacle(
    row: Tags, one_way: str, source: Source, settings: NetworkSettings
) -> tuple[str, str]:
    """Return why no car can use a road in either direction, and the tag that says so."""
    if row.get("area") == "yes":
        return "drawn as an area", "area=yes"
    if tag := driving.out_of_use(row):
        return "impassable or out of use", tag
    if "allowed_uses" in row and source.uses.admits_cars(row["allowed_uses"]) is False:
        return CLOSED, f"allowed_uses={row['allowed_uses']}"
    if one_way == tags.CLOSED:
        return CLOSED, "one-way code N"
    if one_way == tags.REVERSIBLE and settings.one_way != "ignore":
        return _REVERSIBLE, "oneway=reversible"
    return "", ""


def _settle_direction(selection: Selection, index: int, one_way: str) -> str:
    """Store a row's direction and lanes. If no direction is open, return what closes it."""
    row = selection.rows[index]
    if not one_way and selection.source.implies_one_way:
        one_way = "yes" if driving.implies_one_way(row, selection.road_class[index]) else ""
    stated = tags.DIRECTIONS.get(one_way, math.nan)
    direction = 0.0 if math.isnan(stated) else stated
    lanes = driving.car_lanes(row, direction)
    obstacles = [
        driving.barred_by(row, side) or ("no lane for cars" if count == 0 else "")
        for side, count in zip(SIDES, lanes, strict=True)
    ]
    along, against = direction >= 0 and not obstacles[0], direction <= 0 and not obstacles[1]
    if not (along or against):
        return obstacles[direction < 0]
    selection.direction[index] = stated if along and against else 1.0 if along else -1.0
    selection.lanes[index] = [count or math.nan for count in lanes]
    return ""


def _note_unread(selection: Selection, notes: Notes) -> None:
    source = selection.source
    rows = [row for row, is_kept in zip(selection.rows, selection.kept, strict=True) if is_kept]
    access = Counter(
        f"{key}={row[key]}"
        for row in rows
        if (key := driving.access_key(row, SIDES[0]))
        and not {*map(str.lower, tags.items(row[key]))} & driving.ADMITTING
        and not driving.barred_by(row, SIDES[0])
    )
    access.update(
        f"allowed_uses={row['allowed_uses']}"
        for row in rows
        if "allowed_uses" in row and source.uses.admits_cars(row["allowed_uses"]) is None
    )
    if access:
        finding = f"{counted(access.total(), source.noun)} with an access that is not known"
        # Where the data define their uses, a name that they do not define is a slip.
        note = notes.warn if source.uses.groups or source.uses.car_equivalents else notes.assume
        note(source.name, f"{finding}, taken as open to cars: {listing(access, 5)}")
    timed = [f"{key}:conditional" for key in (*driving.MODES, "oneway")]
    if count := sum(any(key in row for key in timed) for row in rows):
        finding = f"{counted(count, source.noun)} with restrictions for some times or vehicles"
        notes.assume(source.name, f"{finding}, which are not read")
    if count := sum(
        row.get(driving.access_key(row, SIDES[0]) or "") == "destination" for row in rows
    ):
        finding = f"{counted(count, source.noun)} for local traffic only"
        notes.assume(source.name, f"{finding}, taken as open to through traffic too")


def kinds_of(selection: Selection, notes: Notes) -> Items:
    """Return whether each row is a section, a bridge, a tunnel or a ferry."""
    kinds = np.full(len(selection.rows), SECTION, dtype=object)
    for kind in (TUNNEL, BRIDGE):
        kinds[tags.marked(selection.texts(kind), kind, selection.source.name, notes)] = kind
    is_ferry = np.array([plain_name(name) == FERRY for name in selection.road_class], dtype=bool)
    kinds[is_ferry] = FERRY
    note_ferries(int((is_ferry & selection.kept).sum()), selection.source.name, notes)
    return kinds


def note_ferries(count: int, place: str, notes: Notes) -> None:
    if count:
        finding = f"{counted(count, 'ferry route')} open to traffic and never damaged"
        notes.assume(place, f"{finding}; the wait for a sailing is not counted")


CONNECTOR_SHORTCUT = "marked as a zone's connector, but joining two roads"
_OF_A_ZONE = re.compile(r"centroid|(zon|taz).*connector|connector.*(zon|taz)")


def names_a_zone(labels: Items) -> Flags:
    """Return the labels that can only mean a zone's connector. A freeway connector is a ramp."""
    return np.array([bool(_OF_A_ZONE.search(label.lower())) for label in labels], dtype=bool)


def says_only_connector(labels: Items) -> Flags:
    return np.array([{*label.lower().split()} == {"connector"} for label in labels], dtype=bool)


def off_the_roads(nodes: int, start: Integers, end: Integers, is_road: Flags) -> Flags:
    """Return the nodes that no road reaches."""
    is_off = np.ones(nodes, dtype=bool)
    is_off[start[is_road]] = is_off[end[is_road]] = False
    return is_off


def note_connectors(count: int, place: str, notes: Notes) -> None:
    if count:
        notes.assume(place, f"{counted(count, 'link')} taken as zone connectors, not as roads")
