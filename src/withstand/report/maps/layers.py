"""What a map is made of. A map has scenes, a scene has views, and a view has layers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property
from typing import Literal

import numpy as np
import shapely

from withstand.core.arrays import Flags, Floats, Integers, Items
from withstand.core.coordinates import Bounds

BACKGROUND = "Background"
"""The group of the legend that a still picture leaves out."""
_MANY_POINTS = 1500

Symbol = Literal["plain", "dashes", "ring", "arrow", "cross", "star", "label", "pin"]
Facts = Mapping[str, Items]
"""By label: a text for each feature. An empty text is left out, and an empty label is none."""


class Depth(IntEnum):
    """The order of drawing, from the bottom up."""

    TERRAIN = 0
    HAZARD = 1
    RIVERS = 2
    NETWORK = 3
    THEME = 4
    MARKERS = 5
    LABELS = 6
    PINS = 7


@dataclass(frozen=True, eq=False)
class Features:
    """Shapes of one kind. Those with `ids` can be clicked and searched for."""

    geometry: Items
    """None where a feature has no place."""
    ids: Sequence[str] = ()
    labels: Sequence[str] = ()
    descriptions: Sequence[str] = ()
    sections: Mapping[str, Facts] = field(default_factory=dict)
    """What a click shows, by heading."""
    role: Literal["object", "link", "other"] = "other"
    """An object can be clicked in any view. A link gives way to an object that lies on it."""

    @cached_property
    def is_placed(self) -> Flags:
        return np.asarray(np.isfinite(shapely.bounds(self.geometry)).all(axis=1))

    def rows(self, chosen: Flags | bool = True) -> Integers:
        """Return the positions of those of the `chosen` that can be drawn."""
        return np.flatnonzero(self.is_placed & chosen)


@dataclass(frozen=True)
class Style:
    """Sizes are in pixels."""

    colour: str
    width: float = 1.5
    symbol: Symbol = "plain"
    size: float | None = None
    """Of a point's marker; by default it follows the `width`."""
    edge: str | None = None
    """The colour around a marker."""
    stands_out: bool = False
    """Whether a shape that is too small to see gets a marker."""


@dataclass(frozen=True, eq=False)
class Layer:
    """Some features in one style. It is a line of the legend, unless it has no `group`."""

    group: str
    name: str
    style: Style
    features: Features
    rows: Integers
    depth: float = Depth.THEME
    amount: str = ""
    """Beside its name in the legend."""
    fact: str = ""
    """The label of the fact that shows when a feature is pointed at."""
    sizes: Floats | None = None
    """Of each row's marker."""
    texts: Sequence[str] = ()
    """Written at each row."""
    starts_on: bool = True
    state: int | None = None
    """In a view with moments: only the rows that are in this state are drawn."""
    note: int | None = None
    """The number of the note whose places these are."""

    @property
    def marker_size(self) -> float:
        is_crowded = (shapely.get_dimensions(self.features.geometry) == 0).sum() > _MANY_POINTS
        return self.style.size or (2 + 3 * self.style.width) / (2 if is_crowded else 1)


@dataclass(frozen=True, eq=False)
class Picture:
    """An image over the map's `bounds`, as a data URL; or None for that of each moment."""

    group: str
    name: str
    image: str | None
    key: Sequence[tuple[str, str]] = ()
    """The label and the colour of each shade."""
    depth: float = Depth.HAZARD
    starts_on: bool = True


@dataclass(frozen=True)
class Moment:
    """One frame of a playback. `states` has a digit for each row of the layers with a `state`."""

    text: str
    states: str
    image: str | None


@dataclass(frozen=True, eq=False)
class View:
    """The layers that one button shows, in the legend's order."""

    key: str
    title: str
    caption: str
    layers: Sequence[Layer | Picture]
    moments: Sequence[Moment] = ()
    first_moment: int = 0
    """The one that is shown until it is played, and in a still picture."""
    is_repeat: bool = False
    """Whether an earlier scene has the same view, so that it is not printed again."""


@dataclass(frozen=True, eq=False)
class Scene:
    """A stress test, annual risk (whose `key` is None), or an event of the inputs."""

    key: str | None
    title: str
    views: Sequence[View]
    objects: Features | None = None


@dataclass(frozen=True, eq=False)
class Map:
    """Everything that one map can show."""

    title: str
    scenes: Sequence[Scene]
    extent: Bounds
    """What it shows at first."""
    bounds: Bounds
    """Of its pictures."""
    is_in_metres: bool
    scene_label: str = "Results of"
    remarks: Sequence[str] = ()

    @property
    def aspect(self) -> float:
        """Of its frame: the width over the height."""
        west, south, east, north = self.extent
        return float(np.clip((east - west) / (north - south), 0.9, 1.7))


def layer_of(group: str, name: str, style: Style, geometry: Items, depth: float) -> Layer:
    """Return a layer of shapes that cannot be clicked."""
    features = Features(geometry)
    return Layer(group, name, style, features, features.rows(), depth)


def extent_of(geometry: Items, is_in_metres: bool) -> Bounds | None:
    """Return the bounds of some shapes with a margin, or None if none has a place."""
    boxes = shapely.bounds(geometry)
    if not len(boxes := boxes[np.isfinite(boxes).all(axis=1)]):
        return None
    (west, south), (east, north) = boxes[:, :2].min(0).tolist(), boxes[:, 2:].max(0).tolist()
    margin = max(0.05 * max(east - west, north - south), 100.0 * is_in_metres) or 1.0
    return west - margin, south - margin, east + margin, north + margin
