"""The load that is shed in successive states, and the daily rates of that loss."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from withstand.core.arrays import Flags, Floats
from withstand.core.service import Response, StateSolver, Steps
from withstand.systems.power.connectivity import Connectivity
from withstand.systems.power.grid import Grid
from withstand.systems.power.load_flow import NOISE_MW, Basis, LoadFlow
from withstand.systems.power.redispatch import Redispatch
from withstand.systems.power.wiring import Wiring

RATES = ("unserved", "unserved_cost", "served", "usual", "load_lost")
_HOURS = 24.0
_UNSOLVED = (
    "the load flow of some states could not be solved; all load counts as lost in them, so the "
    "losses err high"
)
_UNSHIFTED = (
    "in some states the phase shifters would overload a loop whatever is shed; they were set to "
    "0 degrees there"
)


def aims_of(loads: pd.DataFrame, is_needed: Flags, *, has_parts: bool) -> Floats:
    """Return what `LoadFlow` serves in turn: each priority, and then what settles a tie.

    Many ways of shedding may lose the same total. Where it matters who is shed, loads that an
    object needs come first, then the dearer, then those listed first.
    """
    priority, price = (loads[name].to_numpy(dtype=float) for name in ("priority", "price"))
    aims = [1.0 * (priority == level) for level in np.unique(priority)]
    if is_needed.any():
        aims.append(is_needed * np.linspace(2, 1, len(loads)))
    if np.ptp(price):
        aims.append(price / price.max())
    if has_parts:
        aims.append(np.linspace(2, 1, len(loads)))
    return np.array(aims) if len(aims) > 1 else np.zeros((0, len(loads)))


class Losses:
    """A load that is short even intact may gain, which offsets those of its priority and price."""

    def __init__(self, loads: pd.DataFrame, parts: Flags, intact: Floats) -> None:
        """`parts` is by part and load, and `intact` is the MW that each load gets undamaged."""
        ranks = loads[["priority", "price"]].to_numpy(dtype=float)
        classes, of_load = np.unique(ranks, return_inverse=True, axis=0)
        part, load = np.nonzero(parts)
        self._shape, self._price, self.intact = (len(parts), len(classes)), classes[:, 1], intact
        places = part * len(classes) + of_load.ravel()[load], load
        self._members = csr_array((np.ones(len(load)), places), (np.prod(self._shape), len(loads)))
        self._usual = _HOURS * (parts * intact).sum(axis=1)

    def rates(self, delivered: Floats) -> Floats:
        """Take MW by state and load. Return the `RATES` by state, part and rate."""
        lost = (self._members @ (self.intact - delivered).T).T.reshape(-1, *self._shape)
        lost = _HOURS * np.where(lost > NOISE_MW, lost, 0.0)
        unserved, cost = lost.sum(axis=2), (lost * self._price).sum(axis=2)
        usual = np.broadcast_to(self._usual, unserved.shape)
        return np.stack([unserved, cost, usual - unserved, usual, unserved / _HOURS], axis=-1)

    def undamaged(self) -> Floats:
        return np.asarray(self.rates(self.intact[None])[0])

    def highest(self) -> Floats:
        """Return by part and rate what no state exceeds."""
        return np.asarray(np.maximum(self.undamaged(), self.rates(0 * self.intact[None])[0]))


@dataclass(frozen=True, eq=False)
class WiredGrid:
    """All that a worker needs. It holds nothing of the native library, so it pickles."""

    grid: Grid
    wiring: Wiring
    aims: Floats
    basis: Basis
    flows: Floats
    """By element, in the intact grid."""
    losses: Losses

    def start(self) -> StateSolver:
        return Shedding(self).respond

    def load_flow(self) -> Redispatch:
        return Redispatch(self.grid, self.aims, LoadFlow(self.grid, self.aims, self.basis))


class Shedding:
    """One worker's solver. Every call starts from the intact grid."""

    def __init__(self, wired: WiredGrid) -> None:
        self._wired, self._flow = wired, wired.load_flow()
        self._connectivity = Connectivity(wired.grid)

    def respond(self, steps: Steps) -> Response:
        wired, flow, count = self._wired, self._flow, len(steps.first) - 1
        wiring, object_left = wired.wiring.of_objects(steps.object), np.ones(wired.wiring.objects)
        delivered, shown = np.empty((count, len(wired.grid.load_bus))), np.ones(1)
        if count:
            flow.reset()
        for step in range(count):
            changes = slice(steps.first[step], steps.first[step + 1])
            object_left[steps.object[changes]] = steps.capacity_left[changes]
            left = wiring.left(object_left)
            delivered[step] = flow.delivered(left)
            if step == steps.shown % count:
                shown = left
        rates = wired.losses.rates(delivered)
        figures = self._connectivity.losses(shown)
        if not count:
            return Response(rates, figures=figures)
        programme = flow.programme
        return Response(
            rates,
            gaps=np.repeat([0.0, 1.0], [flow.proved + programme.solved, programme.unsolved]),
            warning=(
                _UNSOLVED if programme.unsolved else _UNSHIFTED if programme.unshifted else None
            ),
            figures=figures,
        )
