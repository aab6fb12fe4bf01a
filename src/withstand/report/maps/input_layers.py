"""The layers of the map of the inputs: the network, its zones, and the objects' damage models."""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
import shapely

from withstand.core.arrays import Flags, Items
from withstand.core.notes import counted
from withstand.report.charts import INK
from withstand.report.maps.bands import amounts_of, column_texts, texts_of
from withstand.report.maps.features import described
from withstand.report.maps.layers import Depth, Features, Layer, Style, layer_of
from withstand.systems.roads.drawing import DrawnZones, RoadDrawing

FAULT, _ZONE = "#d6006e", "#1f5fa8"
_MODEL_COLOURS = "#2e7d4f #6a4fb3 #b5451b #d98a00 #00838f #8a6d3b #7b8f00 #a23b72 #3f5e8c".split()
_CLASS_COLOURS = "#b5451b #d98a00 #2e7d4f #8a6d3b #6d7782 #00838f #8a9a00 #3f5e8c".split()
_ROAD_STYLES = {
    name: Style(colour, width)
    for names, colour, width in (
        ("motorway freeway", "#8f2d0f", 3.2),
        ("trunk highway", "#c8551b", 2.8),
        ("primary arterial", "#e08a00", 2.4),
        ("secondary", "#8a9a00", 2.0),
        ("tertiary collector", "#2e7d4f", 1.6),
        ("unclassified road", "#8a6d3b", 1.1),
        ("residential local", "#6d7782", 1.0),
        ("living_street service track", "#9a8fb8", 1.0),
    )
    for name in names.split()
}
_MOST_CLASSES = 14
_FEW = 200
"""Up to this many shapes of a kind are drawn bolder, so that they can be found."""
_SHORTEST_MOVE_M = 1.0
_NO_MODEL = "no damage model"


def links_as_read(table: pd.DataFrame, lines: Items, roads: RoadDrawing | None) -> Features:
    ids, facts = column_texts(table, "id"), {}
    if roads is not None:
        facts = {
            "Direction": np.where(roads.direction != 0, "one-way", "both ways"),
            "Free-flow speed": texts_of(roads.speed_kph, "{:.0f} km/h".format),
            "Capacity": texts_of(roads.capacity, "{:,.0f} vehicles an hour".format),
        }
    labels = [f"Link {id_}" for id_ in ids]
    return Features(lines, ids, labels, described(table), {"As it was read": facts})


def _amount(links: pd.DataFrame) -> str:
    km = links["length_km"].sum()
    return f"{km:,.{0 if km >= 10 else 1}f} km" if km >= 0.05 else counted(len(links), "link")


def link_layers(links: Features, table: pd.DataFrame, roads: RoadDrawing | None) -> Iterator[Layer]:
    """Yield the links by class, the most important first, and for roads what else there is."""
    table = table.reindex(columns=["class", "kind", "length_km"]).reset_index(drop=True)
    if roads is not None:
        table["length_km"] *= roads.is_road
    classes = pd.Series(column_texts(table, "class")).replace("", "no class")
    kinds = table["kind"].to_numpy(dtype=object)
    by_class = links.is_placed & ~np.isin(kinds, ["connector", "ferry"])
    group = "Links" if roads is None else "Roads"
    for rank, (name, chosen, style) in enumerate(_classes(classes, by_class, roads)):
        depth = Depth.THEME - (rank + 1) / 100  # lesser roads lie beneath the greater
        yield Layer(group, name, style, links, links.rows(chosen), depth, _amount(table[chosen]))
    if roads is None:
        return
    for group, name, chosen, style in (
        ("Roads", "bridges", kinds == "bridge", Style(INK, 4.5)),
        ("Roads", "tunnels", kinds == "tunnel", Style(INK, 3.0, "dashes")),
        ("Roads", "ferries", kinds == "ferry", Style("#00838f", 2.0, "dashes")),
        ("Disconnected", "cut off", roads.is_cut_off, Style(FAULT, 3.5)),
        ("Disconnected", "no way in or out", roads.is_trap, Style("#8e24aa", 3.0)),
        ("Zones", "connectors", kinds == "connector", Style(_ZONE, 1.2, "dashes")),
    ):
        if len(rows := links.rows(chosen)):
            yield Layer(group, name, style, links, rows, amount=counted(len(rows), "link"))
    lines = links.geometry
    if (one_way := links.is_placed & (roads.direction != 0) & (shapely.length(lines) > 0)).any():
        driven = np.where(roads.direction < 0, shapely.reverse(lines), lines)[one_way]
        longest_first = driven[np.argsort(-shapely.length(driven), kind="stable")]
        style = Style(INK, symbol="arrow", size=9, edge="#fff")
        arrows = layer_of("Roads", "one-way", style, longest_first, Depth.MARKERS)
        yield replace(arrows, amount=_amount(table[one_way]))


def _classes(
    classes: pd.Series, among: Flags, roads: RoadDrawing | None
) -> Iterator[tuple[str, Flags, Style]]:
    """Yield each class with its links and style. Slip roads go with their roads."""
    plain = classes.str.removesuffix("_link") if roads else classes
    counts = plain[among].value_counts()
    names = list(counts.index[:_MOST_CLASSES])
    if roads is not None:
        speeds = pd.Series(roads.speed_kph).groupby(plain).median().fillna(0.0)
        known = {name: rank for rank, name in enumerate(_ROAD_STYLES)}
        names.sort(key=lambda name: (known.get(name, len(known)), -speeds[name], name))
    colours = itertools.cycle(_CLASS_COLOURS)
    for rank, name in enumerate(names):
        style = _ROAD_STYLES.get(name) or Style(next(colours), max(2.8 - 0.4 * rank, 1.2))
        yield name, among & (plain == name).to_numpy(), style
    if (rest := among & ~plain.isin(names).to_numpy()).any():
        label = counted(len(counts) - len(names), "other class", "other classes")
        yield label, rest, Style("#8d949c", 1.0)


def left_out_layers(roads: RoadDrawing) -> Iterator[Layer]:
    colours = itertools.cycle(("#7a6f8f", "#b3261e", "#006b5f", "#7a4b00", "#a23b72"))
    for lines, colour in zip(roads.left_out, colours, strict=False):
        ids = [str(id_) for id_ in lines.ids]
        why = [f"left out, {lines.reason} ({label})" for label in lines.labels]
        features = Features(lines.geometry, ids, [f"Line {id_}" for id_ in ids], why)
        style = Style(colour, 0.8 if len(ids) > _FEW else 2.0, "dashes")
        amount, rows = counted(len(ids), "line"), features.rows()
        yield Layer("Left out", lines.reason, style, features, rows, Depth.NETWORK, amount)


def zone_layers(zones: DrawnZones) -> Iterator[Layer]:
    move_m = np.hypot(*(zones.joined - zones.given).T)
    if (moved := move_m >= _SHORTEST_MOVE_M).any():
        lines = shapely.linestrings(np.stack([zones.given, zones.joined], axis=1)[moved])
        shapes = np.append(lines, shapely.points(zones.joined[moved]))
        moves = layer_of(
            "Zones", "moves to the road", Style(_ZONE, 1.8, size=5), shapes, Depth.THEME
        )
        yield replace(moves, amount=f"up to {move_m.max():,.0f} m")
    if ids := [str(id_) for id_ in zones.ids]:
        facts = {
            "Trips out": amounts_of(zones.trips_out, "an hour"),
            "Trips in": amounts_of(zones.trips_in, "an hour"),
            "Moved to the road by": texts_of(np.where(moved, move_m, np.nan), "{:,.0f} m".format),
        }
        points, labels = np.asarray(shapely.points(zones.given)), [f"Zone {id_}" for id_ in ids]
        features = Features(points, ids, labels, [""] * len(ids), {"As it was read": facts})
        style, rows = Style(_ZONE, symbol="ring", size=9), features.rows()
        yield Layer("Zones", "zones", style, features, rows, Depth.MARKERS, f"{len(ids):,}")


def models_applied(models: Mapping[str, Flags], objects: int) -> Items:
    """Return the names of the damage models that apply to each object."""
    names = ([name for name, applies in models.items() if applies[row]] for row in range(objects))
    return np.array([" + ".join(applied) or _NO_MODEL for applied in names], dtype=object)


def model_layers(objects: Features, applied: Items, fact: str) -> Iterator[Layer]:
    """Yield the objects by the set of damage models that apply to them, the commonest first."""
    colours, counts = itertools.cycle(_MODEL_COLOURS), pd.Series(applied).value_counts()
    names = sorted(counts.index, key=lambda name: (name == _NO_MODEL, -counts[name]))
    for rank, name in enumerate(names):
        colour, is_few = FAULT if name == _NO_MODEL else next(colours), counts[name] <= _FEW
        style = Style(colour, 4.0 if rank and is_few else 1.8, stands_out=bool(is_few))
        rows, amount = objects.rows(applied == name), f"{counts[name]:,}"
        yield Layer("Objects", name, style, objects, rows, amount=amount, fact=fact)
