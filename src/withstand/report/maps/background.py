"""What lies beneath every view: the terrain, the rivers, the network and the places' names."""

from dataclasses import replace

import numpy as np
import pandas as pd
import shapely

from withstand.report.charts import INK
from withstand.report.maps.bands import column_texts
from withstand.report.maps.layers import (
    BACKGROUND,
    Depth,
    Features,
    Layer,
    Picture,
    Style,
    layer_of,
)
from withstand.study.output.map_layers import MapLayers

_MAIN_ROADS = ("motorway", "trunk", "primary", "freeway", "highway")
_GREY = "#939aa2"
_NETWORKS = (Style(_GREY), Style("#8474b3", symbol="dashes"), Style("#5b9a94", symbol="dashes"))
_FEW = 300
"""Up to this many links or objects are drawn bolder."""


def landscape_layers(stored: MapLayers) -> list[Layer | Picture]:
    layers: list[Layer | Picture] = []
    if terrain := stored.get("terrain"):
        layers.append(Picture(BACKGROUND, "terrain", terrain, depth=Depth.TERRAIN))
    if rivers := [shapely.LineString(line) for line in stored.get("rivers", []) if len(line) > 1]:
        lines = np.array(rivers, dtype=object)
        layers.append(layer_of(BACKGROUND, "rivers", Style("#7fb0d6", 1.2), lines, Depth.RIVERS))
    if places := stored.get("places"):
        names = [place["label"] for place in places]
        points = np.asarray(shapely.points([(place["x"], place["y"]) for place in places]))
        towns = Features(points, names, names, ["place"] * len(names))
        style, rows = Style(INK, symbol="label"), towns.rows()
        texts = [names[row] for row in rows]
        layers.append(Layer(BACKGROUND, "names", style, towns, rows, Depth.LABELS, texts=texts))
    return layers


def network_layers(links: Features, table: pd.DataFrame) -> list[Layer]:
    """Return the links in grey: main roads darker, and coupled networks each in its own style."""
    classes = pd.Series(column_texts(table, "class"), dtype=str)
    is_drawn = np.array(column_texts(table, "kind"), dtype=object) != "connector"
    width, is_main = 0.8 if len(table) > _FEW else 1.4, classes.isin(_MAIN_ROADS)
    kinds = [
        ("other roads" if is_main.any() else "network", ~is_main, Style(_GREY, width)),
        ("main roads", is_main, Style("#646c75", width + 0.7)),
    ]
    networks = classes.str.replace(r": .*", "", regex=True)  # their classes read 'power: line'
    if (networks != classes).any() and len(names := networks.unique()) <= len(_NETWORKS):
        kinds = [
            (name, networks == name, replace(style, width=width))
            for name, style in zip(names, _NETWORKS, strict=False)
        ]
    return [
        Layer(BACKGROUND, name, style, links, rows, Depth.NETWORK)
        for name, chosen, style in kinds
        if len(rows := links.rows(is_drawn & chosen.to_numpy(dtype=bool)))
    ]


def object_layers(objects: Features, links: Features) -> list[Layer]:
    """Return the objects in grey, but not as lines where they are just the network over again."""
    is_line = shapely.get_dimensions(objects.geometry) == 1
    own, of_links = (
        np.nansum(shapely.length(lines)) for lines in (objects.geometry[is_line], links.geometry)
    )
    repeats_links = 2 * own > of_links > 0
    rows = objects.rows(~is_line if repeats_links else True)
    is_few = len(rows) <= _FEW
    style = Style("#6b7785", 1.8 if is_few else 1, size=7 if is_few else 3.5, stands_out=is_few)
    return [Layer(BACKGROUND, "objects", style, objects, rows, Depth.NETWORK)] if len(rows) else []
