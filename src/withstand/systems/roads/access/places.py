"""What people and destinations have in common: rows that lie at a node, or have a shape."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import shapely

from withstand.core.arrays import Integers, Items
from withstand.core.errors import Key, refuse
from withstand.core.notes import Notes
from withstand.formats import osm
from withstand.formats.tabular.tables import Table
from withstand.formats.vector.layers import (
    X_NAMES,
    Y_NAMES,
    Layer,
    LayerFile,
    points_of,
    read_table_or_layer,
)
from withstand.systems.roads.access.joining import NOWHERE
from withstand.systems.roads.access.settings import Places
from withstand.systems.roads.demand.zones import shapes_near
from withstand.systems.roads.network import Network

_FILE_KEYS = ("file", "layer", "sheet", "crs")
_NODE_NAMES = ("node", "node_id")
PLACING_COLUMNS = (*X_NAMES, *Y_NAMES)


class _SheetOrLayer(LayerFile):
    sheet: str | None = None


@dataclass(frozen=True, eq=False)
class ListedPlaces:
    """The chosen rows of a table or a layer."""

    table: Table
    shapes: Items
    """In the network's coordinates. A node without any has None."""
    node: Integers
    """`NOWHERE` for a place that has yet to be joined to the roads."""


def is_osm(path: Path) -> bool:
    return path.name.lower().endswith(osm.SUFFIXES)


def refuse_keys(settings: Places, names: Sequence[str], source: str, key: Key) -> None:
    for name in names:
        if getattr(settings, name) is not None:
            raise refuse(key / name, f"has no meaning for {source}; remove it")


def read_places(
    settings: Places, headings: Sequence[str], network: Network, key: Key, notes: Notes
) -> ListedPlaces:
    headings = (*headings, "id", *_NODE_NAMES, *X_NAMES)
    file = _SheetOrLayer.model_construct(**{name: getattr(settings, name) for name in _FILE_KEYS})
    content = read_table_or_layer(file, settings.sheet, headings, notes)
    table = content if isinstance(content, Table) else content.table
    if not len(table):
        raise refuse(table.name, "has no rows")
    table = table.rows(kept := settings.kept(table, key, notes))
    if isinstance(content, Layer):
        layer = Layer(table, content.geometry[kept], content.crs, content.notes)
    elif column := table.find(*_NODE_NAMES):
        node = table.positions(column, network.nodes.ids, f"a node of {network.name}")
        points = network.nodes.points[node]
        shapes = np.asarray(shapely.points(points))
        shapes[~np.isfinite(points).all(axis=1)] = None
        return ListedPlaces(table, shapes, node)
    elif table.find(*X_NAMES):
        layer = points_of(table, settings.crs, notes)
    else:
        raise refuse(table.name, "does not say where; expected a column 'node', or 'x' and 'y'")
    for row in np.flatnonzero(shapely.is_missing(layer.geometry))[:1]:
        raise refuse(table.place(row), "has no geometry")
    return ListedPlaces(table, shapes_near(layer, network), np.full(len(table), NOWHERE))
