"""Figures as the texts of a map, and as layers in bands of colour."""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from withstand.core.arrays import Floats, Integers, Items
from withstand.report import wording
from withstand.report.charts import INK
from withstand.report.maps.layers import Depth, Features, Layer, Style

SEVERITY = tuple(
    Style(colour, width, edge="#fff", stands_out=True)
    for colour, width in (("#f0ad1c", 2.0), ("#ec7f22", 2.3), ("#cf3f22", 2.7), ("#6d0a1c", 3.3))
)
"""From mild to severe. They darken and widen, so that they can be told apart in grey too."""
THREE_SEVERITIES = (SEVERITY[0], *SEVERITY[2:])
_BAND_SHARES = (0.1, 0.3, 0.6)


def texts_of(values: Floats | pd.Series, word: Callable[[float], str]) -> Items:
    """Return each value in words, and an empty text where it is missing."""
    distinct, position = np.unique(np.asarray(values, dtype=float), return_inverse=True)
    words = [word(value) if np.isfinite(value) else "" for value in distinct.tolist()]
    return np.array(words, dtype=object)[position]


def amounts_of(values: Floats | pd.Series, unit: str, currency: str | None = None) -> Items:
    return texts_of(values, lambda value: wording.amount(value, unit, currency).strip())


def column_texts(table: pd.DataFrame, column: str) -> list[str]:
    """Return a column as texts, which are empty where it is blank or absent."""
    if column not in table:
        return [""] * len(table)
    texts: list[str] = table[column].astype(object).fillna("").astype(str).tolist()
    return texts


def round_edges(values: Floats) -> list[float]:
    """Return round edges that part the values above zero into a few bands."""
    if not (values > 0).any():
        return []
    top = np.quantile(values[values > 0], 0.98, method="higher")
    return sorted({float(f"{share * top:.1g}") for share in _BAND_SHARES})


def powers_of_ten(values: Floats) -> list[float]:
    """Return edges for values that differ by orders of magnitude."""
    if not (values > 0).any():
        return []
    top = np.floor(np.log10(np.nanmax(values)))
    return [float(10 ** (top - below)) for below in (2, 1, 0)]


def banded(
    group: str,
    features: Features,
    values: Floats,
    edges: Sequence[float],
    *,
    fact: str,
    unit: str = "",
    styles: Sequence[Style] = SEVERITY,
) -> list[Layer]:
    """Return a layer for each band that holds any value above zero. A band has its lower edge.

    `unit` follows the figures, with its space if it needs one.
    """
    if not edges:
        return []
    shown = [wording.figure(edge) for edge in edges]
    between = [f"{low} to {high}{unit}" for low, high in pairwise(shown)]
    names = [f"under {shown[0]}{unit}", *between, f"{shown[-1]}{unit} or more"]
    band = np.where(values > 0, np.digitize(values, edges), -1)
    return [
        Layer(group, name, style, features, rows, amount=f"{len(rows):,}", fact=fact)
        for number, (name, style) in enumerate(zip(names, styles[-len(names) :], strict=True))
        if len(rows := features.rows(band == number))
    ]


def ranks(group: str, name: str, features: Features, rows: Sequence[int] | Integers) -> list[Layer]:
    """Return a layer that numbers some features, as a table does, if any has a place."""
    placed = {row: str(rank) for rank, row in enumerate(rows, 1) if features.is_placed[row]}
    style, texts = Style("#fff", symbol="pin", size=17, edge=INK), [*placed.values()]
    pins = Layer(group, name, style, features, np.array([*placed]), Depth.PINS, texts=texts)
    return [pins] if placed else []
