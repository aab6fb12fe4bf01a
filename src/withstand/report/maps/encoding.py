"""A map as the data that its script reads (`templates/map_data.js`).

To keep the page small, coordinates are whole steps from one point to the next, and whatever
scenes have in common is held once: shapes in `shapes`, and lists and images in `shared`.
"""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from xstatic.pkg import leaflet

from withstand.core.arrays import Integers, Items
from withstand.core.coordinates import Bounds
from withstand.report.maps.layers import BACKGROUND, Features, Layer, Map, Picture, Scene, View

Json = dict[str, object]
_STEPS = 200_000
"""Across the map, which is fine enough to zoom in on one junction."""
_LONGEST_STEP_M = 1.0
_NO_SHAPE = -1
_OTHER_FILES = re.compile(r"//# sourceMappingURL=\S+|background-image: url\(images/[^)]+\);")


@dataclass(frozen=True, eq=False)
class PageMap:
    """A map as the macros in `templates/map.html` take it."""

    content: Map

    @property
    def data(self) -> Json:
        return _Encoder(self.content).whole()

    def has(self, test: str | None, view_key: str) -> bool:
        scenes = (scene for scene in self.content.scenes if scene.key == test)
        return any(view.key == view_key for scene in scenes for view in scene.views)

    @staticmethod
    def leaflet(name: str) -> str:
        """Return Leaflet's script or style sheet, without its pointers to other files."""
        text = Path(leaflet.BASE_DIR, name).read_text(encoding="utf-8")
        return _OTHER_FILES.sub("", text)


def simple_parts(geometry: Items) -> tuple[Items, Integers]:
    """Return the points and lines of some shapes, and the shape of each. An area is its outline."""
    parts, owner = shapely.get_parts(geometry, return_index=True)
    while (shapely.get_type_id(parts) > shapely.GeometryType.POLYGON).any():
        parts, inner = shapely.get_parts(parts, return_index=True)
        owner = owner[inner]
    is_area = shapely.get_dimensions(parts) == 2
    parts[is_area] = shapely.get_exterior_ring(parts[is_area])
    is_drawn = ~shapely.is_empty(parts)
    return parts[is_drawn], owner[is_drawn]


def _differences(values: Integers) -> list[int]:
    steps: list[int] = np.diff(values, axis=0, prepend=0).ravel().tolist()
    return steps


class _Encoder:
    """Numbers each shape, table, layer and list when it first meets it."""

    def __init__(self, map_: Map) -> None:
        self._map, (west, south, east, north) = map_, map_.extent
        self._corner, self._step = np.array([west, south]), max(east - west, north - south) / _STEPS
        if map_.is_in_metres:
            self._step = min(self._step, _LONGEST_STEP_M)
        self._shapes: dict[bytes, int] = {}
        self._shared: dict[str, tuple[int, object]] = {}
        self._tables: dict[Features, int] = {}
        self._layers: dict[Layer | Picture, int] = {}

    def whole(self) -> Json:
        scenes = [self._scene(scene) for scene in self._map.scenes]
        layers = [self._layer(layer) for layer in self._layers]
        tables = [self._table(features) for features in self._tables]
        return {
            "title": self._map.title,
            "extent": self._box(self._map.extent),
            "bounds": self._box(self._map.bounds),
            "stepMetres": self._step if self._map.is_in_metres else None,
            "background": BACKGROUND,
            "scenes": scenes,
            "layers": layers,
            "tables": tables,
            "shapes": self._all_shapes(),
            "shared": [value for _, value in self._shared.values()],
        }

    def _scene(self, scene: Scene) -> Json:
        return {
            "key": scene.key,
            "title": scene.title,
            "objects": None if scene.objects is None else self._table_number(scene.objects),
            "views": [self._view(view) for view in scene.views],
        }

    def _view(self, view: View) -> Json:
        return {
            "key": view.key,
            "title": view.title,
            "caption": view.caption,
            "layers": [self._layers.setdefault(layer, len(self._layers)) for layer in view.layers],
            "moments": [
                {"text": moment.text, "states": moment.states, "image": self._share(moment.image)}
                for moment in view.moments
            ],
            "firstMoment": view.first_moment,
        }

    def _layer(self, layer: Layer | Picture) -> Json:
        common = {"group": layer.group, "name": layer.name, "depth": float(layer.depth)}
        common["startsOn"] = layer.starts_on
        if isinstance(layer, Picture):
            return {**common, "image": self._share(layer.image), "key": list(layer.key)}
        style = layer.style
        return {
            **common,
            "table": self._table_number(layer.features),
            "rows": self._share(_differences(layer.rows)),
            "colour": style.colour,
            "width": style.width,
            "symbol": style.symbol,
            "size": layer.marker_size,
            "edge": style.edge,
            "standsOut": style.stands_out,
            "amount": layer.amount,
            "fact": layer.fact,
            "sizes": None if layer.sizes is None else layer.sizes.round(1).tolist(),
            "texts": list(layer.texts),
            "state": layer.state,
            "note": layer.note,
        }

    def _table_number(self, features: Features) -> int:
        return self._tables.setdefault(features, len(self._tables))

    def _table(self, features: Features) -> Json:
        shapes, rows = np.full(len(features.geometry), _NO_SHAPE), features.rows()
        shapes[rows] = [
            self._shapes.setdefault(shape, len(self._shapes))
            for shape in shapely.to_wkb(features.geometry[rows])
        ]
        return {
            "role": features.role if len(features.ids) else None,
            "shapes": self._share(_differences(shapes)),
            "ids": self._column(features.ids),
            "labels": self._column(features.labels),
            "descriptions": self._column(features.descriptions),
            "sections": [
                [heading, [[label, self._column(texts)] for label, texts in facts.items()]]
                for heading, facts in features.sections.items()
            ],
        }

    def _column(self, texts: Sequence[str] | Items) -> int | None:
        """Share a list of texts. If they repeat, only the rows that lack the commonest are held."""
        codes, distinct = pd.factorize(np.asarray(texts, dtype=object))
        if 2 * len(distinct) >= len(codes):
            return self._share(list(texts))
        rows = np.flatnonzero(codes != (usual := int(np.bincount(codes).argmax())))
        column = {"texts": distinct.tolist(), "count": len(codes), "usual": usual}
        return self._share(column | {"rows": _differences(rows), "codes": codes[rows].tolist()})

    def _share(self, value: object) -> int | None:
        if value is None:
            return None
        return self._shared.setdefault(json.dumps(value), (len(self._shared), value))[0]

    def _box(self, bounds: Bounds) -> list[float]:
        box: list[float] = ((bounds - np.tile(self._corner, 2)) / self._step).round(1).tolist()
        return box

    def _all_shapes(self) -> Json:
        geometry = shapely.from_wkb(np.array(list(self._shapes), dtype=object))
        parts, owner = simple_parts(geometry)
        dimensions = shapely.get_dimensions(parts)
        is_line = dimensions == 1
        parts[is_line] = shapely.simplify(parts[is_line], 2 * self._step, preserve_topology=False)
        points = np.round((shapely.get_coordinates(parts) - self._corner) / self._step)
        return {
            "parts": np.bincount(owner, minlength=len(geometry)).tolist(),
            "dimensions": "".join(map(str, dimensions)),
            "points": shapely.get_num_coordinates(parts).tolist(),
            "steps": _differences(points.astype(np.int64)),
        }
