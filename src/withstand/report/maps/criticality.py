"""The page of criticality: a map, and the worst roads for each effect of a closure."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from rich.text import Text

from withstand.report import terminal, wording
from withstand.report.maps.background import network_layers
from withstand.report.maps.bands import amounts_of, banded, column_texts, ranks, round_edges
from withstand.report.maps.encoding import PageMap
from withstand.report.maps.features import described, labels_of
from withstand.report.maps.layers import Features, Layer, Map, Scene, Style, View, extent_of
from withstand.report.templating import TEMPLATES
from withstand.study.criticality import Criticality
from withstand.systems.roads.access.settings import without
from withstand.systems.roads.criticality import extra_hours_to

_NO_DETOUR = Style("#6b4fa3", 1.6)
_WORST_SHOWN, _WORST_LISTED = 3, 10


@dataclass(frozen=True)
class Effect:
    """A column of the roads."""

    column: str
    title: str
    unit: str
    short_title: str


def effects_of(criticality: Criticality) -> Iterator[Effect]:
    """Yield the effects that the system gives, the gravest first."""
    settings = criticality.settings
    for name in settings.access:
        yield Effect(without(name), f"People cut off from {name}", "people", f"Cut off: {name}")
    if settings.demand is not None:
        yield Effect("missed_trips", "Missed trips", "trips a day", "Missed trips")
        yield Effect("extra_hours", "Extra travel time", "vehicle-hours a day", "Extra time")
    else:
        for name in settings.access:
            title = f"Longer drive to {name}, if everyone who can makes it once"
            yield Effect(extra_hours_to(name), title, "person-hours", f"Longer drive: {name}")
    title = "Detour from one end of the road to the other"
    yield Effect("detour_minutes", title, "minutes more", "Detour")


def worst_roads(roads: pd.DataFrame, effect: Effect, count: int = _WORST_LISTED) -> pd.DataFrame:
    """Return the roads with the largest effect, each with a `label`."""
    worst = roads[roads[effect.column] > 0].nlargest(count, effect.column)
    return worst.assign(label=labels_of(worst))


def render_criticality(criticality: Criticality) -> str:
    roads, effects = criticality.roads, list(effects_of(criticality))
    return TEMPLATES.get_template("criticality.html").render(
        criticality=criticality,
        without_detour=int((~roads["has_detour"]).sum()),
        effects=[(effect, worst_roads(roads, effect).to_dict("records")) for effect in effects],
        map=_map(criticality, effects),
        w=wording,
    )


def show_criticality(criticality: Criticality) -> None:
    out = terminal.console()
    for effect in effects_of(criticality):
        out.print(Text(effect.title, "bold"))
        worst = worst_roads(criticality.roads, effect, _WORST_SHOWN)
        for label, value in zip(worst["label"], worst[effect.column], strict=True):
            out.print(Text(f"  {label}: {wording.figure(value)} {effect.unit}"))
        out.print("  No single closure has this effect.\n" if worst.empty else "")
    warnings = [note for note in criticality.notes if note.kind == "warning"]
    terminal.show_notes([{"kind": n.kind, "place": n.place, "text": n.text} for n in warnings])


def _map(criticality: Criticality, effects: Sequence[Effect]) -> PageMap | None:
    table, is_in_metres = criticality.roads, criticality.roads.crs is not None
    if (extent := extent_of(table.geometry.to_numpy(), is_in_metres)) is None:
        return None
    facts = {
        effect.short_title: amounts_of(table[effect.column], effect.unit) for effect in effects
    }
    facts["Length of the detour"] = amounts_of(table["detour_km"], "km")
    facts[""] = np.where(table["has_detour"], "", "There is no way around it.")
    ids, lines = column_texts(table, "id"), table.geometry.to_numpy()
    sections = {"If it alone is closed": facts}
    roads = Features(lines, ids, labels_of(table), described(table), sections, "object")
    network = network_layers(roads, table)
    views = [_view(table.reset_index(drop=True), roads, effect, network) for effect in effects]
    scene = Scene(None, "Critical roads", views, roads)
    return PageMap(Map(criticality.title, [scene], extent, extent, is_in_metres))


def _view(table: pd.DataFrame, roads: Features, effect: Effect, network: list[Layer]) -> View:
    values, group = table[effect.column].to_numpy(dtype=float), effect.unit.capitalize()
    layers = banded(group, roads, values, round_edges(values), fact=effect.short_title)
    if len(rows := roads.rows(np.isnan(values))):
        layers.insert(
            0, Layer(group, "no detour", _NO_DETOUR, roads, rows, amount=f"{len(rows):,}")
        )
    layers += ranks("The worst", "rank in the table", roads, worst_roads(table, effect).index)
    caption = f"{effect.title}, if that road alone is closed."
    return View(effect.column, effect.short_title, caption, [*layers, *network])
