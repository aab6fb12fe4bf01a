"""The draws that decide damage, and their correlation between objects by a Gaussian copula."""

from typing import Annotated, Self

import numpy as np
import shapely
from pydantic import Field, model_validator

from withstand.core import draws
from withstand.core.arrays import Floats, Integers
from withstand.core.errors import Key, listing, refuse
from withstand.core.lazy import lazy_imports
from withstand.core.objects import Objects
from withstand.core.settings import Amount, Positive, Settings, Text

with lazy_imports():
    from scipy.spatial.distance import cdist
    from scipy.special import ndtr, ndtri

_MOST_PLACES = 5000


class Correlation(Settings):
    """Correlated damage: similar or nearby objects tend to be weak in the same simulations."""

    coefficient: Annotated[Amount, Field(le=1)]
    """The correlation of the logarithms of their capacities."""
    by: Text | None = None
    """It holds between objects with the same value of this attribute, such as `class`."""
    range_km: Positive | None = None
    """In place of `by`: it falls with distance, as `exp(-distance / range_km)`."""

    @model_validator(mode="after")
    def _has_one_ground(self) -> Self:
        if (self.by is None) == (self.range_km is None):
            raise ValueError("expected either `by` or `range_km`")
        return self


class DamageSampler:
    """Draws a chance for objects in simulations. A low one means a weak object."""

    def __init__(self, seed: int, objects: Objects, correlation: Correlation | None) -> None:
        self.seed, self._objects, key = seed, objects, Key("correlation")
        self.correlation = correlation.coefficient if correlation else 0.0
        self._mixing: Floats | None = None
        self._streams: dict[str, draws.Streams] = {}
        if correlation is None:
            return
        if correlation.by is not None:
            names = objects.texts(correlation.by, key / "by")
            labels = np.where(names == "", "object " + objects.ids, "group " + names)
            groups, self._group = np.unique(labels.astype(str), return_inverse=True)
            self._common = draws.streams(seed, "correlation", groups)
            return
        places, self._group = np.unique(_places(objects, key), axis=0, return_inverse=True)
        if len(places) > _MOST_PLACES:
            problem = f"would join {len(places):,} places; expected {_MOST_PLACES:,} at most"
            raise refuse(key / "range_km", f"{problem}, so group the objects with `by`")
        near = np.exp(-cdist(places, places) / (1000 * (correlation.range_km or 0.0)))
        self._mixing = np.linalg.cholesky(near + 1e-10 * np.eye(len(places)))
        self._common = draws.streams(seed, "correlation", (f"{x} {y}" for x, y in places))

    def streams(self, model: str, objects: Integers) -> draws.Streams:
        if model not in self._streams:
            self._streams[model] = draws.streams(self.seed, f"damage {model}", self._objects.ids)
        return self._streams[model][objects]

    def chances(self, streams: draws.Streams, objects: Integers, simulations: Integers) -> Floats:
        """Return a row for each simulation, and a column for each object with its stream."""
        independent = draws.uniform(streams, simulations)
        if not self.correlation:
            return independent
        group = self._group.ravel()[objects]
        if self._mixing is None:
            common = ndtri(draws.uniform(self._common[group], simulations))
        else:
            common = ndtri(draws.uniform(self._common, simulations)) @ self._mixing[group].T
        mixed = ndtr(
            np.sqrt(self.correlation) * common + np.sqrt(1 - self.correlation) * ndtri(independent)
        )
        return np.asarray(mixed.clip(draws.RESOLUTION, 1 - draws.RESOLUTION))


def _places(objects: Objects, key: Key) -> Floats:
    if objects.crs is None or not objects.placed.all():
        lacking = objects.ids if objects.crs is None else objects.ids[~objects.placed]
        raise refuse(
            key / "range_km", f"needs every object's place; {listing(lacking, 4)} lack one"
        )
    return np.asarray(shapely.get_coordinates(shapely.centroid(objects.geometry)).round(1))
