"""Roads that reach into the cell of a river, on their way to the bridge over it.

A cell is often wider than the river, so its depth falls on the approaches as well as under the
bridge. The map alone cannot say whether they are truly flooded.
"""

from collections.abc import Iterable

import numpy as np
import shapely

from withstand.core import units
from withstand.core.arrays import Flags, Integers
from withstand.core.errors import Key
from withstand.core.hazard import Exposure
from withstand.core.ids import as_ids
from withstand.core.notes import Notes
from withstand.core.objects import Objects

_AT_THE_END_M = 1.0
_LEAST_RISE_M, _LEAST_RISE_SHARE = 0.1, 0.2
"""How much of a road's greatest depth must come from the bridge's cell, for a warning."""


class Structures:
    """Which objects are bridges, and which lie on the ground."""

    def __init__(self, objects: Objects) -> None:
        self._objects, geometry = objects, objects.geometry
        kinds = as_ids(objects.table.get("kind", [""] * len(objects)))
        self.on_ground: Flags = ~np.isin(kinds, ["bridge", "tunnel"])
        drawn_km = np.nan_to_num(shapely.length(geometry)) / 1000
        stated_km = np.array(objects.table["length_km"], dtype=np.float64)
        # A listed bridge with no shape of its own is drawn along the whole of its link.
        self._is_bridge: Flags = (kinds == "bridge") & objects.placed & ~(drawn_km > 2 * stated_km)
        self._may_approach = self.on_ground & (drawn_km > 0)
        if self._is_bridge.any():
            self._may_approach[self._underpasses()] = False

    def _underpasses(self) -> Integers:
        """Return the lines that pass beneath a bridge. Water in their cell is truly on them."""
        bridges = self._objects.geometry[self._is_bridge]
        line, bridge = shapely.STRtree(bridges).query(self._objects.geometry, "crosses")
        ends = shapely.boundary(bridges[bridge])
        return np.asarray(
            line[shapely.distance(self._objects.geometry[line], ends) > _AT_THE_END_M]
        )

    def without_bridge_cells(self, exposure: Exposure, cell: Integers) -> tuple[Exposure, Integers]:
        """Take from lines on the ground the cells that a bridge is over. Return those lines too."""
        owner = exposure.object
        gone = np.isin(cell, cell[self._is_bridge[owner]]) & self._may_approach[owner]
        return Exposure(owner[~gone], exposure.value[~gone], exposure.share[~gone]), owner[gone]

    def warn_of_approaches(
        self, maps: Iterable[tuple[Exposure, Integers]], unit: str, key: Key, notes: Notes
    ) -> None:
        """Warn of lines that are much deeper in a bridge's cell than anywhere else, on any map."""
        objects = self._objects
        is_doubtful = np.zeros(len(objects), bool)
        least_rise = _LEAST_RISE_M * units.factor("m", unit)
        for exposure, cell in maps:
            peak = exposure.peak(len(objects))
            rise = peak - self.without_bridge_cells(exposure, cell)[0].peak(len(objects))
            is_doubtful |= rise > np.maximum(_LEAST_RISE_SHARE * peak, least_rise)
        if is_doubtful.any():
            notes.warn(
                key,
                f"the deepest cell of {objects.describe(is_doubtful)} also lies under a bridge, so "
                "its water may be the river's and not on the road; give "
                "`cells_under_bridges: leave_out` or `keep`",
                pins=objects.pins(is_doubtful),
            )

    def note_spared(self, spared: Integers, key: Key, notes: Notes) -> None:
        if not self._is_bridge.any():
            notes.warn(key, "has no effect, as no object has the `kind` bridge and its own shape")
        elif len(spared):
            text = f"wet cells under bridges are taken as dry for {self._objects.describe(spared)}"
            notes.repair(key, text, pins=self._objects.pins(spared))
