"""The objects of a road network, and the arcs that each acts on."""

import itertools
from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
import shapely

from withstand.core import coordinates
from withstand.core.arrays import (
    Floats,
    Integers,
    Items,
    connected_groups,
    group_rows,
    position_in_group,
)
from withstand.core.errors import Problems, listing, nearest, refuse
from withstand.core.ids import as_ids
from withstand.core.notes import Notes, counted
from withstand.core.objects import Objects
from withstand.core.packed import MERGED_IDS, pack_ids, rows_of_merged_ids, tag_column
from withstand.core.snapshots import NEEDS_IDS
from withstand.core.system import ObjectRows
from withstand.systems.roads.network import BRIDGE, SECTION, TUNNEL, Network
from withstand.systems.roads.networks.topology import cut, joined

LONGEST_SECTION_KM = 0.5
_MOST_PROBLEMS = 5
_TIMES_ITS_LINK, _LEAST_EXCESS_KM = 3.0, 0.5
"""An object may reach beyond the link that it closes, but hardly by this much."""


def own_objects(network: Network) -> Objects:
    """Return each bridge and tunnel, and every other road in equal sections of 500 m at most."""
    links, lines, has_object = network.links, network.geometry.copy(), network.is_road.copy()
    if merged := structures(network):
        links = with_whole_structures(network, merged)
        for parts in merged:
            lines[parts[0]], has_object[parts[1:]] = joined(lines[parts]), False
    length_km = links["length_km"].to_numpy(dtype=float)
    pieces = section_counts(links) * has_object
    link = np.repeat(np.arange(len(links)), pieces)
    number = position_in_group(link) + 1
    ids, twin = links["id"].to_numpy(dtype=object), network.twin[link]

    geometry = lines[link]
    for first in np.flatnonzero((number == 1) & (pieces[link] > 1) & shapely.is_geometry(geometry)):
        line, count = geometry[first], pieces[link[first]]
        geometry[first : first + count] = cut(line, line.length * np.arange(1, count) / count)
    table = links.iloc[link].assign(
        id=[
            f"{ids[i]}/{n}" if pieces[i] > 1 else ids[i] for i, n in zip(link, number, strict=True)
        ],
        length_km=length_km[link] / pieces[link],
        link=ids[link],
        road_class=links["class"].to_numpy(dtype=object)[link],
    )
    if (twin >= 0).any():
        table["other_direction"] = np.where(twin >= 0, ids[twin], "")
    if len(network.fords):
        table["ford"] = _with_point_fords(table, geometry, network.fords)
    objects = Objects.sorted(table, geometry, network.crs)
    return replace(objects, left_out=frozenset(network.closed_lines))


def section_counts(links: pd.DataFrame) -> Integers:
    """Return the number of sections in each link. A bridge or a tunnel is one."""
    length_km = np.nan_to_num(links["length_km"].to_numpy(dtype=float))
    pieces = np.ceil(length_km / LONGEST_SECTION_KM - 1e-9).clip(min=1)
    return np.where(links["kind"] == SECTION, pieces, 1).astype(np.int64)


def with_whole_structures(network: Network, merged: list[Integers]) -> pd.DataFrame:
    """Return the links, with the first of each structure describing all of it.

    It has the columns of the longest part, and the id of the first, or of the row that it is from.
    """
    links = network.links
    ids, length_km = np.array(links["id"], dtype=object), np.array(links["length_km"], dtype=float)
    described_by, merged_ids = np.arange(len(links)), np.full(len(links), "", dtype=object)
    for parts in merged:
        twins = network.twin[parts]
        names = [*ids[parts], *ids[twins[twins >= 0]]]
        rows = [name.rpartition(":")[0] for name in ids[parts]]
        whole = [row for row in rows if {*network.former_ids.get(row, [-1])} <= {*parts.tolist()}]
        first = parts[0]
        described_by[first] = parts[np.argmax(length_km[parts])]
        merged_ids[first] = pack_ids(dict.fromkeys([*names, *whole]))
        ids[first] = rows[0] if rows[0] in whole else ids[first]
        length_km[first] = length_km[parts].sum()
    table = links.iloc[described_by].reset_index(drop=True)
    return table.assign(id=ids, length_km=length_km, **{MERGED_IDS: merged_ids})


def _with_point_fords(table: pd.DataFrame, geometry: Items, fords: Floats) -> Items:
    """Return the `ford` column, with yes for each section on which a ford is mapped as a point."""
    column = _cells(table, "ford")
    sections = np.flatnonzero(table["kind"] == SECTION)
    tree = shapely.STRtree(geometry[sections])
    rows = sections[tree.query_nearest(shapely.points(fords), 1.0, all_matches=False)[1]]
    column[rows] = np.where(column[rows] == "no", "yes", column[rows])
    return column


def placed_objects(
    listed: ObjectRows, network: Network, notes: Notes, destinations: Collection[str] = ()
) -> Objects:
    """Return the user's objects, with what they do not say taken from their link or node.

    Those that are `destinations` need neither.
    """
    table, geometry = listed.table.copy(), listed.geometry.copy()
    links, nodes = _cells(table, "link"), _cells(table, "node")
    _check_targets(listed, network)
    _note_directions(listed, network, notes)
    _settle_kinds(table, listed.name, notes)
    effect = "their repair costs count, but they never hinder traffic"
    if loose := [name for name in table["id"][links + nodes == ""] if name not in destinations]:
        problem = f"{counted(len(loose), 'object')} with no `link` or `node` ({listing(loose, 4)})"
        notes.warn(listed.name, f"{problem}: {effect}")

    rows = [network.links_named.get(link, []) for link in links]
    if closed := [link for link, pieces in zip(links, rows, strict=True) if link and not pieces]:
        problem = f"{counted(len(closed), 'object')} on links that the network leaves out"
        notes.warn(listed.name, f"{problem} ({listing(closed, 4)}): {effect}")
    first = np.array([pieces[0] if pieces else -1 for pieces in rows], dtype=np.int64)
    inherited = {"road_class": "class", "speed_kph": "speed_kph"}
    if network.links["kind"].isin([BRIDGE, TUNNEL]).any():
        inherited["kind"] = "kind"
    for column, source in inherited.items():
        of_link = np.where(first >= 0, network.links[source].to_numpy(dtype=object)[first], "")
        table[column] = np.where(_cells(table, column) == "", of_link, _cells(table, column))

    length_km = np.array(table["length_km"], dtype=float)
    if network.crs is not None:
        drawn = np.isnan(length_km) & (shapely.get_dimensions(geometry) == 1)
        length_km[drawn] = coordinates.lengths_m(geometry[drawn], network.crs) / 1000
    link_km = network.links["length_km"].to_numpy(dtype=float)
    whole_km = np.array([link_km[pieces].sum() if pieces else np.nan for pieces in rows])
    for row in (row for row, link in enumerate(links) if link and not rows[row]):
        if (line := network.closed_lines.get(links[row])) is not None:
            geometry[row] = line if geometry[row] is None else geometry[row]
            whole_km[row] = np.nan if network.crs is None else line.length / 1000
    if borrowed := int((np.isnan(length_km) & np.isfinite(whole_km)).sum()):
        problem = f"no `length_km` for {counted(borrowed, 'object')}"
        notes.assume(listed.name, f"{problem}; each is as long as its link")
    table["length_km"] = np.where(np.isnan(length_km), whole_km, length_km)
    for row in np.flatnonzero(shapely.is_missing(geometry)).tolist():
        if rows[row]:
            geometry[row] = joined(network.geometry[rows[row]])
        elif nodes[row]:
            point = network.nodes.points[network.node_named[nodes[row]]]
            geometry[row] = shapely.points(point) if np.isfinite(point).all() else None
    _check_lengths(listed, whole_km, geometry, network, notes)
    return Objects.sorted(table, geometry, network.crs)


def acts_on(objects: Objects, network: Network) -> tuple[Integers, Integers]:
    """Return pairs of an object and an arc: both ways of a link, and every arc at a node."""
    arcs, count = network.arcs, len(network.arcs.link)
    first_of_link, _ = group_rows(arcs.link, len(network.links))
    first_at_node, ends = group_rows(np.concatenate([arcs.tail, arcs.head]), len(network.nodes.ids))
    node_named = network.node_named
    named = [(object_row, name) for name, object_row in rows_of_merged_ids(objects.table).items()]
    for column in ("link", "other_direction"):
        named += enumerate(_cells(objects.table, column))
    pairs = [
        (object_row, arc)
        for object_row, name in named
        for link in network.links_named.get(name, [])
        for arc in range(first_of_link[link], first_of_link[link + 1])
    ]
    pairs += [
        (object_row, end % count)
        for object_row, name in enumerate(_cells(objects.table, "node"))
        if name
        for end in ends[first_at_node[node_named[name]] : first_at_node[node_named[name] + 1]]
    ]
    object_row, arc = np.unique(np.array(pairs, dtype=np.int64).reshape(-1, 2), axis=0).T
    return object_row, arc


def _cells(table: pd.DataFrame, column: str) -> Items:
    return np.array(table[column] if column in table else [""] * len(table), dtype=object)


def _check_lengths(
    listed: ObjectRows, whole_km: Floats, geometry: Items, network: Network, notes: Notes
) -> None:
    """Withhold a pass for an object that is said to be far longer than its whole link."""
    table, stated_km = listed.table, np.array(listed.table["length_km"], dtype=float)
    is_undrawn = shapely.get_dimensions(listed.geometry) < 1  # a line is held against itself
    most_km = np.maximum(_TIMES_ITS_LINK * whole_km, whole_km + _LEAST_EXCESS_KM)
    if (too_long := is_undrawn & (stated_km > most_km) & (whole_km > 0)).any():
        lengths = zip(table["id"][too_long], stated_km[too_long], whole_km[too_long], strict=True)
        examples = listing(
            (f"{name} has {km:g} km on a link of {of:.3g}" for name, km, of in lengths), 3
        )
        notes.withhold(
            "length_contradicts_geometry",
            listed.name,
            f"`length_km` is far more than the whole link for {counted(too_long.sum(), 'object')} "
            f"({examples}); is it in metres?",
            pins=coordinates.pins_at(geometry[too_long], network.crs),
        )


def _settle_kinds(table: pd.DataFrame, place: str, notes: Notes) -> None:
    """Give the `kind` that keeps them clear of a flood to objects called bridges or tunnels."""
    stated = _cells(table, "kind")
    called = np.where(stated == "", _cells(table, "class"), stated)
    plain = np.array([name.lower() for name in called], dtype=object)
    if (changed := np.isin(plain, [BRIDGE, TUNNEL]) & (plain != stated)).any():
        table["kind"] = np.where(changed, plain, stated)
        finding = f"{counted(changed.sum(), 'object')} called a bridge or a tunnel"
        notes.assume(place, f"{finding}, and given that `kind`")


def _note_directions(listed: ObjectRows, network: Network, notes: Notes) -> None:
    """Warn where a road that is stored once for each direction is listed by half, or twice."""
    named = {*_cells(listed.table, "link"), *_cells(listed.table, "other_direction")} - {""}
    names_of_road = defaultdict(list)
    named |= rows_of_merged_ids(listed.table).keys()
    for name in sorted(name for name in named if network.links_named.get(name)):
        names_of_road[frozenset(network.links_named[name])].append(name)
    reached = {link for road in names_of_road for link in road}
    if halves := [
        names[0]
        for road, names in names_of_road.items()
        if {*network.twin[list(road)].tolist()} - {-1} - reached
    ]:
        problem = f"damages only one direction of {counted(len(halves), 'road')}"
        cure = "for both, name the opposite link in a column `other_direction`"
        notes.warn(listed.name, f"{problem} ({listing(halves, 4)}); {cure}")
    under_link = set(_cells(listed.table, "link"))
    if twice := [
        " and ".join(names) for names in names_of_road.values() if len(under_link & {*names}) > 1
    ]:
        problem = f"lists objects on both copies of {counted(len(twice), 'road')}"
        notes.warn(listed.name, f"{problem} ({listing(twice, 3)}); each object is repaired")


def _check_targets(listed: ObjectRows, network: Network) -> None:
    problems = Problems()
    for column, noun in (("link", "link"), ("other_direction", "link"), ("node", "node")):
        names = _cells(listed.table, column)
        if noun == "link" and network.is_frame_without_ids and any(names):
            raise refuse(listed.name, f"names links, but the network has no ids, so {NEEDS_IDS}")
        known = network.links_named if noun == "link" else network.node_named
        unknown = [row for row, name in enumerate(names) if name and name not in known]
        for row in unknown[:_MOST_PROBLEMS]:
            close = nearest(names[row], known)
            hint = f"did you mean '{close}'?" if close else f"it has {listing(known, 3)}"
            for group in network.left_out if noun == "link" else ():
                if names[row] in group.ids:
                    hint = f"that line is left out {group.reason}"
            problem = f"{column} is '{names[row]}'; expected a {noun} of {network.name}"
            problems.add(listed.place(row), f"{problem}; {hint}")
    problems.raise_any()


_NAMING = ("{}:name", "{}:ref", "{}_name", "{}_id", "structure_id", "structure_number")
"""Columns or tags that tell one structure from the next."""


def structures(network: Network) -> list[Integers]:
    """Return the links of each bridge or tunnel that has more than one, in the links' order."""
    pairs = np.array([*_continuing(network, BRIDGE), *_continuing(network, TUNNEL)], dtype=np.int64)
    first, second = pairs.reshape(-1, 2).T
    structure = connected_groups(first, second, len(network.links))
    members = defaultdict(list)
    for link in np.unique(pairs).tolist():
        members[structure[link]].append(link)
    return [np.array(links) for links in members.values()]


def count_structures(network: Network, kind: str) -> int:
    """Return the number of bridges or of tunnels, counting one of several links once."""
    is_kind = (network.links["kind"] == kind).to_numpy() & network.is_road
    merged = sum(len(links) - 1 for links in structures(network) if is_kind[links[0]])
    return int(is_kind.sum()) - merged


def _continuing(network: Network, kind: str) -> Iterator[tuple[int, int]]:
    """Yield the pairs of links of one kind that carry one road on across a node.

    Where more meet, the pair is that of one class and the least turn, so a ramp is a structure of
    its own. So are two carriageways that only share an abutment.
    """
    is_kind = (network.links["kind"] == kind).to_numpy() & network.is_road
    if is_kind.sum() < 2:
        return
    classes, names = network.links["class"].to_numpy(dtype=object), _names(network, kind)
    arcs, at_node = network.arcs, defaultdict(set)
    for arc in np.flatnonzero(is_kind[arcs.link]):
        for node in (arcs.tail[arc], arcs.head[arc]):
            at_node[int(node)].add(int(arcs.link[arc]))
    road_ends = np.column_stack([np.append(arcs.tail, arcs.head), np.tile(arcs.link, 2)])
    road_ends = np.unique(road_ends[network.is_road[road_ends[:, 1]]], axis=0)
    roads_at_node = np.bincount(road_ends[:, 0])
    for node, links in at_node.items():
        if len(links) < 2:
            continue
        heading = {link: _heading(network, link, node) for link in links}
        options = sorted(
            (classes[first] != classes[second], heading[first] @ heading[second], first, second)
            for first, second in itertools.combinations(sorted(links), 2)
            if not any(a and b and a != b for a, b in zip(names[first], names[second], strict=True))
        )
        for _, cosine, first, second in options:
            if {first, second} <= links and (roads_at_node[node] == 2 or cosine <= 0):
                links -= {first, second}
                yield first, second


def _names(network: Network, kind: str) -> Items:
    """Return a row for each link, with what each naming column or tag says of it."""
    table, columns = network.links, [np.full(len(network.links), "", dtype=object)]
    for key in (pattern.format(kind) for pattern in _NAMING):
        if (column := table[key] if key in table else tag_column(table, key)) is not None:
            columns.append(as_ids(column))
    return np.column_stack(columns)


def _heading(network: Network, link: int, node: int) -> Floats:
    """Return the unit vector in which a link leaves a node, or zero if it has no line."""
    points = shapely.get_coordinates(network.geometry[link])
    if not len(points):
        return np.zeros(2)
    to_start, to_end = np.hypot(*(points[[0, -1]] - network.nodes.points[node]).T)
    step = points[1] - points[0] if to_start <= to_end else points[-2] - points[-1]
    return np.asarray(step / (np.hypot(*step) or 1.0))
