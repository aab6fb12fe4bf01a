"""From drawn roads with patchy attributes to a network: what OpenStreetMap and layers share."""

import itertools
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np
import pandas as pd
from pyproj import CRS

from withstand.core.arrays import Flags, Floats, Integers, Items, position_in_group, sum_by
from withstand.core.notes import Notes, counted
from withstand.core.packed import OTHER_TAGS, pack_tags
from withstand.core.stray_places import checked_metric_crs
from withstand.systems.roads.network import (
    ALPHA,
    BETA,
    FERRY,
    SECTION,
    Network,
    Nodes,
    RoadArcs,
    both_directions,
    link_table,
)
from withstand.systems.roads.networks import tags
from withstand.systems.roads.networks.classes import Defaults
from withstand.systems.roads.networks.driving import MODES, PRIVATE, SIDES, Tags, has_special_lanes
from withstand.systems.roads.networks.rules import BY_CLASS, NO_ROAD, Selection, kinds_of
from withstand.systems.roads.networks.settings import NetworkSettings
from withstand.systems.roads.networks.topology import coinciding, joined, opposite_twins


@dataclass(frozen=True, eq=False)
class Attributes:
    """What the data say of each road, with NaN where they are silent."""

    id: Items
    road_class: Items
    kind: Items
    direction: Floats
    """1 for one way along the line, -1 against it, and 0 for both."""
    speed_kph: Floats
    lanes: Floats
    """The three pairs have a column for along the line and one for against it."""
    capacity: Floats
    hours: Floats
    """The time that a ferry takes over the whole of its row."""
    others: pd.DataFrame

    def rows(self, chosen: Flags | Integers) -> "Attributes":
        arrays = {field.name: getattr(self, field.name) for field in fields(self)}
        others = arrays.pop("others").iloc[chosen]
        return Attributes(**{name: array[chosen] for name, array in arrays.items()}, others=others)


@dataclass(frozen=True, eq=False)
class Drawing:
    """Links between nodes. `row` is the row of the attributes that each link is a piece of."""

    lines: Items
    crs: CRS
    row: Integers
    length_m: Floats
    start: Integers
    end: Integers
    nodes: Nodes

    def pieces(self, chosen: Flags) -> "Drawing":
        names = ("lines", "row", "length_m", "start", "end")
        return replace(self, **{name: getattr(self, name)[chosen] for name in names})


def metric_crs_of(
    ids: Items, lines: Items, classes: Items, crs: CRS, place: str, notes: Notes
) -> CRS:
    """Return the system to measure in, and note stray lines. A ferry may well lead far away."""
    is_road = classes != FERRY
    chosen = is_road if is_road.any() else ~is_road
    return checked_metric_crs(ids[chosen], lines[chosen], crs, place, notes)


def read_attributes(
    selection: Selection, ids: Items, speed_unit: str, others: pd.DataFrame, notes: Notes
) -> Attributes:
    """Return what the tags say of every row. `others` has a row for each road that is kept."""
    name, count = selection.source.name, len(ids)
    if unread := int(np.isnan(selection.direction[selection.kept]).sum()):
        notes.repair(name, f"{counted(unread, 'oneway tag')} could not be read; taken as two-way")

    def by_direction(key: str) -> Items:
        return np.concatenate([selection.texts(f"{key}:{side}") for side in SIDES])

    speed = tags.speeds_kph(selection.texts("maxspeed"), speed_unit, name, notes)[:, None]
    side_speed = tags.speeds_kph(by_direction("maxspeed"), speed_unit, name, notes).reshape(2, -1).T
    side_lanes = by_direction("lanes")
    lane_texts = np.concatenate([selection.texts("lanes"), side_lanes[side_lanes != "0"]])
    tags.note_lane_counts(lane_texts, name, notes)
    if reserved := sum(map(has_special_lanes, itertools.compress(selection.rows, selection.kept))):
        finding = (
            f"{counted(reserved, selection.source.noun)} with reserved or central turning lanes"
        )
        notes.assume(name, f"{finding}, which add no capacity")
    kinds = kinds_of(selection, notes)
    hours = np.full(count, np.nan)
    for row in np.flatnonzero(kinds == FERRY).tolist():
        hours[row] = tags.duration_hours(selection.rows[row].get("duration", ""))
    return Attributes(
        id=ids,
        road_class=selection.road_class,
        kind=kinds,
        direction=np.nan_to_num(selection.direction),
        speed_kph=np.where(np.isnan(side_speed), speed, side_speed),
        lanes=selection.lanes,
        capacity=np.full((count, 2), np.nan),
        hours=hours,
        others=others.set_axis(np.flatnonzero(selection.kept)).reindex(range(count)),
    )


def assemble(
    drawing: Drawing,
    by_row: Attributes,
    is_open: Flags,
    settings: NetworkSettings,
    tolerance: float,
    notes: Notes,
) -> Network:
    """Return the network of the pieces that are open to cars.

    Closed pieces are numbered with the rest, so that closing one road renames no other.
    """
    name, roads = settings.file.name, by_row.rows(drawing.row)
    ids = _piece_ids(roads.id)
    closed_lines = dict(zip(ids[~is_open], drawing.lines[~is_open], strict=True))
    for row_id, pieces in itertools.groupby(np.flatnonzero(~is_open).tolist(), roads.id.item):
        closed_lines.setdefault(row_id, joined(drawing.lines[list(pieces)]))
    row_km = sum_by(drawing.row, drawing.length_m, len(by_row.id))[drawing.row] / 1000
    sailed = (row_km / roads.hours)[:, None]
    roads = replace(roads, speed_kph=np.where(sailed > 0, sailed, roads.speed_kph))
    drawing, roads, ids = drawing.pieces(is_open), roads.rows(is_open), ids[is_open]
    kept_as, roads, twin = _merge_copies(drawing, roads, tolerance, name, notes)
    if settings.one_way == "ignore":
        roads = _opened_both_ways(roads, twin, name, notes)
    kept = kept_as == np.arange(len(ids))
    renumbered = np.cumsum(kept) - 1
    former_ids = defaultdict(list)
    for piece in np.flatnonzero(~kept | (ids != roads.id)):
        for former in {ids[piece], roads.id[piece]}:
            former_ids[former].append(int(renumbered[kept_as[piece]]))
    for name_kept in ids[kept & (ids == roads.id)]:
        former_ids.pop(name_kept, None)

    roads, length_km = roads.rows(kept), drawing.length_m[kept] / 1000
    defaults = Defaults(roads.road_class, settings.defaults, name, notes)
    speed_kph, capacity = _filled(roads, defaults)
    link, against = both_directions(roads.direction >= 0, roads.direction <= 0)
    start, end, side = drawing.start[kept][link], drawing.end[kept][link], against.astype(int)
    arcs = RoadArcs(
        link=link,
        tail=np.where(against, end, start),
        head=np.where(against, start, end),
        hours=length_km[link] / speed_kph[link, side],
        capacity=capacity[link, side],
        alpha=np.full(len(link), ALPHA),
        beta=np.full(len(link), BETA),
        toll=np.zeros(len(link)),
        distance=length_km[link],
    )
    fastest = speed_kph.max(axis=1)
    links = link_table(ids[kept], roads.road_class, roads.kind, length_km, fastest, roads.others)
    twin = np.where(twin < 0, -1, renumbered[twin])[kept]
    return Network(
        name,
        drawing.nodes,
        links,
        drawing.lines[kept],
        drawing.crs,
        arcs,
        twin,
        former_ids=dict(former_ids),
        closed_lines=closed_lines,
    )


def _piece_ids(ids: Items) -> Items:
    """Return the ids, with the pieces of a split row numbered: 17:1, 17:2."""
    row = np.cumsum(np.concatenate([[False], ids[1:] != ids[:-1]]))
    piece = position_in_group(row) + 1
    was_split = np.bincount(row)[row] > 1
    numbered = zip(ids, piece, was_split, strict=True)
    return np.array([f"{name}:{n}" if split else name for name, n, split in numbered], dtype=object)


def _merge_copies(
    drawing: Drawing, roads: Attributes, tolerance: float, name: str, notes: Notes
) -> tuple[Integers, Attributes, Integers]:
    """Return the link that stands for each link, the attributes to use, and each link's twin."""
    direction, kind = roads.direction, roads.kind.copy()
    tail = np.where(direction < 0, drawing.end, drawing.start)
    head = np.where(direction < 0, drawing.start, drawing.end)
    numbers = np.stack([roads.speed_kph, roads.lanes, roads.capacity], axis=1)
    kept_as, distinct = np.arange(len(tail)), []
    for first, second in coinciding(drawing.lines, drawing.start, drawing.end, tolerance):
        if kept_as[first] != first or kept_as[second] != second:
            continue
        same_direction = tail[first] == tail[second]
        two_way = direction[first] == direction[second] == 0
        alike = np.array_equal(numbers[first], numbers[second], equal_nan=True)
        alike &= kind[first] == kind[second]
        if two_way and not same_direction:  # each row describes its own direction
            kept_as[second], back = first, numbers[second, :, 0]
            numbers[first, :, 1] = np.where(np.isnan(back), numbers[first, :, 1], back)
            kind[first] = kind[second] if kind[first] == SECTION else kind[first]
        elif alike and same_direction and (two_way or direction[[first, second]].all()):
            kept_as[second] = first
        else:
            distinct.append((first, second))
    distinct = [(first, second) for first, second in distinct if kept_as[second] == second]
    twin = opposite_twins(distinct, tail, head, direction != 0)
    if copies := len(set(drawing.row[kept_as != np.arange(len(tail))])):
        notes.repair(name, f"{counted(copies, 'line')} repeated another, and each road counts once")
    note_twins(twin, name, notes)
    if parallel := sum(twin[first] != second for first, second in distinct):
        finding = f"{counted(parallel, 'pair')} of links lie on one line but differ"
        notes.warn(name, f"{finding}; each is kept as a road of its own")
    speed_kph, lanes, capacity = numbers.transpose(1, 0, 2)
    merged = replace(roads, kind=kind, speed_kph=speed_kph, lanes=lanes, capacity=capacity)
    return kept_as, merged, twin


def note_twins(twin: Integers, name: str, notes: Notes) -> None:
    if pairs := int((twin >= 0).sum()) // 2:
        finding = f"{counted(pairs, 'road')} stored as one link for each direction"
        notes.repair(name, f"{finding}; among the network's own objects each counts once")


def _opened_both_ways(roads: Attributes, twin: Integers, name: str, notes: Notes) -> Attributes:
    opened = (roads.direction != 0) & (twin < 0)
    open_side = (roads.direction < 0).astype(int)[:, None]

    def shared(pair: Floats, share: float) -> Floats:
        driven = np.take_along_axis(_mirrored(pair), open_side, axis=1)
        return np.where(opened[:, None], driven * share, pair)

    finding = f"{counted(opened.sum(), 'one-way link')} opened in both directions"
    notes.repair(name, f"{finding}, as the study asks; the two share its lanes")
    return replace(
        roads,
        direction=np.where(opened, 0.0, roads.direction),
        speed_kph=shared(roads.speed_kph, 1.0),
        lanes=shared(roads.lanes, 0.5),
        capacity=shared(roads.capacity, 0.5),
    )


def _mirrored(pair: Floats) -> Floats:
    """Give a blank direction the other's value."""
    return np.where(np.isnan(pair), pair[:, ::-1], pair)


def _filled(roads: Attributes, defaults: Defaults) -> tuple[Floats, Floats]:
    """Return speed and capacity in both directions."""
    speed, lanes, capacity = map(_mirrored, (roads.speed_kph, roads.lanes, roads.capacity))
    unknown = np.isnan(capacity[:, 0])
    speed = np.where(np.isnan(speed), defaults.fill(speed[:, 0], "speed_kph")[:, None], speed)
    lanes = np.where(np.isnan(lanes), defaults.fill(lanes[:, 0], "lanes", unknown)[:, None], lanes)
    one_lane = defaults.fill(np.full(len(lanes), np.nan), "lane_capacity", unknown)
    return speed, np.where(unknown[:, None], lanes * one_lane[:, None], capacity)


_COLUMNS = {"name": "", "ref": "", "surface": "", "ford": "no", "embankment": "no"}
"""The tags that always get a column, with what it holds where a way lacks the tag."""


def tag_table(rows: Sequence[Tags]) -> pd.DataFrame:
    """Return the usual tags in columns, and all the others packed into one."""
    columns = {key: [row.get(key, absent) for row in rows] for key, absent in _COLUMNS.items()}
    others = [pack_tags({k: v for k, v in row.items() if k not in _COLUMNS}) for row in rows]
    return pd.DataFrame(columns | {OTHER_TAGS: others}, dtype=object)


def marks_junctions(selection: Selection) -> Flags:
    """Return the ways at which others are split: the roads that are kept, and other public ones.

    Link ids number the pieces of a way, so they must not depend on, say, a bus-only street.
    """
    is_road = ~np.isin(selection.reason, [BY_CLASS, NO_ROAD]) & (selection.road_class != FERRY)
    is_public = np.array([_is_public(row) for row in selection.rows], dtype=bool)
    return np.asarray(selection.kept | (is_road & is_public))


def _is_public(row: Tags) -> bool:
    access = next((row[mode] for mode in MODES if mode in row), "yes")
    return not PRIVATE.issuperset(access.split(";")) and row.get("area") != "yes"
