"""The view of who loses access, and for how many days."""

from collections.abc import Iterator
from dataclasses import replace

import geopandas as gpd
import numpy as np

from withstand.core.lazy import lazy_imports
from withstand.report import wording
from withstand.report.maps.bands import (
    amounts_of,
    banded,
    column_texts,
    round_edges,
    texts_of,
)
from withstand.report.maps.layers import Depth, Features, Layer, Style, View

with lazy_imports():
    from withstand.study.evaluate import access

_FEW_PLACES, _MOST_NAMED = 60, 12
_LARGEST_PX, _ALL_PX = 30, 280
"""The diameter of one circle, and of one with the area of them all, at most."""
_WITHOUT = "Time without access"


def access_views(layer: gpd.GeoDataFrame, *, is_annual: bool, is_mean: bool) -> Iterator[View]:
    """Yield a view for each service: a circle for each place, with its days as its colour."""
    for service, rows in layer.groupby("service", sort=False):
        places, unit = rows[rows["kind"] == access.PEOPLE], "days a year" if is_annual else "days"
        if places.geometry.notna().any():
            layers = [
                *_places(places, unit),
                _destinations(rows[rows["kind"] != access.PEOPLE], service),
            ]
            days = f"their {'mean ' * is_mean}{unit} without access to {service}"
            caption = f"A circle's area shows its people, and its colour {days}."
            yield View(f"access:{service}", f"Access: {service}", caption, layers)


def _named(table: gpd.GeoDataFrame, otherwise: str) -> tuple[list[str], list[str]]:
    ids, names = column_texts(table, "id"), column_texts(table, "name")
    return ids, [name or f"{otherwise} {id_}".strip() for id_, name in zip(ids, names, strict=True)]


def _places(places: gpd.GeoDataFrame, unit: str) -> list[Layer]:
    days, had_access = places["days_without"].to_numpy(), places["had_access"].to_numpy(dtype=bool)
    chances = texts_of(places["chance_without"], wording.percent)
    facts = {
        "People": texts_of(places["people"], wording.figure),
        "Drive before the event": amounts_of(places["minutes_before"], "minutes"),
        _WITHOUT: np.where(had_access, amounts_of(days, unit), "had none before"),
        "Probability of losing it": np.where(had_access & (unit == "days"), chances, ""),
    }
    ids, labels = _named(places, "Place")
    features = Features(
        places.geometry.to_numpy(), ids, labels, ["people"] * len(ids), {"Access": facts}
    )
    layers = [
        Layer("People", name, Style(colour, edge="#fff"), features, rows, fact=_WITHOUT)
        for name, colour, chosen in (
            ("keep access", "#8fb3d9", had_access & (days == 0)),
            ("had none before", "#6b4fa3", ~had_access),
        )
        if len(rows := features.rows(chosen))
    ]
    group, edges = "People without access", round_edges(days)
    layers += banded(group, features, days, edges, fact=_WITHOUT, unit=f" {unit}")
    people = places["people"].to_numpy(dtype=float)
    area_a_person = min(_LARGEST_PX**2 / (people.max() or 1.0), _ALL_PX**2 / (people.sum() or 1.0))
    sizes = np.sqrt(people * area_a_person).clip(min=7 if len(places) <= _FEW_PLACES else 3)
    return [
        replace(layer, sizes=sizes[layer.rows], amount=f"{people[layer.rows].sum():,.0f}")
        for layer in layers
    ]


def _destinations(destinations: gpd.GeoDataFrame, service: str) -> Layer:
    ids, labels = _named(destinations, "Destination")
    features = Features(destinations.geometry.to_numpy(), ids, labels, [service] * len(ids))
    rows = features.rows()
    is_few = len(rows) <= _MOST_NAMED
    style = Style("#0b6b3a", symbol="cross", size=15 if is_few else 10, edge="#fff")
    texts, amount = [labels[row] for row in rows if is_few], f"{len(rows):,}"
    return Layer("Destinations", service, style, features, rows, Depth.MARKERS, amount, texts=texts)
