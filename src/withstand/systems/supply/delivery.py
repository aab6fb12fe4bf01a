"""What is delivered in successive states, as storages run down, and the daily rates of loss."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial

import numpy as np
from scipy.sparse import csr_array

from withstand.core.arrays import Flags, Floats
from withstand.core.service import Response, Steps
from withstand.systems.supply.flow import NOISE, Flow, serve, settle
from withstand.systems.supply.grid import Grid

ROUNDING = 100 * NOISE


class Delivery:
    """One worker's solver. Every call starts from the intact network."""

    def __init__(
        self,
        grid: Grid,
        rates_of: Callable[[Floats], Floats],
        figures_of: Callable[[Floats], Mapping[str, float]],
    ) -> None:
        """`rates_of` takes the shortfall by state and node, and `figures_of` the edges' shares."""
        self._grid, self._rates_of, self._figures_of = grid, rates_of, figures_of
        self._depletion = Depletion(grid)

    def respond(self, steps: Steps) -> Response:
        depletion = self._depletion
        depletion.reset()
        left, count = np.ones(self._grid.objects), len(steps.first) - 1
        shortfall, before = np.zeros((count, len(self._grid.daily))), np.zeros(len(steps.object))
        shown, is_drawing = np.ones(len(depletion.edge_left)), False
        for step in range(count):
            changes = slice(steps.first[step], steps.first[step + 1])
            before[changes] = left[steps.object[changes]]
            left[steps.object[changes]] = steps.capacity_left[changes]
            shortfall[step] = depletion.shortfall(left)
            is_drawing |= bool(depletion.drawn)
            if step == steps.shown % count:
                shown = depletion.edge_left.copy()
        with_storage = partial(self._with_storage, steps, before, left) if is_drawing else None
        return Response(self._rates_of(shortfall), with_storage, figures=self._figures_of(shown))

    def _with_storage(
        self, steps: Steps, before: Floats, worst: Floats, states: Sequence[tuple[int, float]]
    ) -> Iterable[tuple[int, float, Floats]]:
        """Go forward in time from the worst state, ending a period whenever a storage is empty."""
        left, depletion = worst.copy(), self._depletion
        depletion.refill()
        of_step, ends, shortfalls = [], [], []
        for step, last_day in states:
            while True:
                shortfalls.append(depletion.shortfall(left))
                of_step.append(step)
                ends.append(min(last_day, depletion.next_empty_day()))
                depletion.advance(ends[-1])
                if ends[-1] >= last_day:
                    break
            changes = slice(steps.first[step], steps.first[step + 1])
            left[steps.object[changes]] = before[changes]
        return zip(of_step, ends, self._rates_of(np.array(shortfalls)), strict=True)


class Depletion:
    """One copy of the flow, with the stock that each storage has on the present day."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._flow, self._flow_with_storage = (Flow(*map(np.copy, grid.intact)) for _ in "ab")
        self._search, self._withdrawal = grid.search(), grid.scaled("withdrawal")
        self._graph_with_storage = grid.graph._replace(demand=grid.graph.demand.copy())
        self._full = grid.nodes["storage"].to_numpy(dtype=float) / grid.daily
        stored = np.flatnonzero(self._full * self._withdrawal)
        lasting = self._full[stored] / self._withdrawal[stored]
        ids = grid.nodes["id"].to_numpy(dtype=str)[stored]
        self._storages: list[int] = stored[np.lexsort((ids, -lasting))].tolist()
        self.drawn: dict[int, float] = {}
        """By node: the rate at which its storage is drawn, in the state that was last solved."""
        self.refill()

    @property
    def edge_left(self) -> Floats:
        return self._flow.left

    def reset(self) -> None:
        _copy(self._grid.intact, self._flow)
        self.refill()

    def refill(self) -> None:
        self._stock, self._day = self._full.copy(), 0.0

    def shortfall(self, left: Floats) -> Floats:
        """Take what each object has left, and return what each node loses."""
        shortfall, self.drawn = self._state(left, self._stock)
        return shortfall

    def next_empty_day(self) -> float:
        days = (self._day + self._stock[node] / rate for node, rate in self.drawn.items())
        return float(min(days, default=math.inf))

    def advance(self, day: float) -> None:
        stock = self._stock
        for node, rate in self.drawn.items():
            is_empty = self._day + stock[node] / rate <= day
            stock[node] = 0.0 if is_empty else stock[node] - rate * (day - self._day)
        self._day = day

    def _state(self, left: Floats, stock: Floats) -> tuple[Floats, dict[int, float]]:
        """Return each node's shortfall, and what is drawn from storages.

        Objects whose needs are not met stop, round after round, until no more do.
        """
        grid, needs = self._grid, self._grid.needs
        while True:
            settle(grid.graph, self._flow, self._search, left)
            delivered, drawn = self._draw_on_storage(stock)
            shortfall = grid.intact.delivered - delivered
            if not len(needs.object):
                return shortfall, drawn
            spared = (1 - needs.share) * grid.intact.delivered[needs.node]
            stopped = needs.object[shortfall[needs.node] > spared + ROUNDING]
            if not left[stopped].any():
                return shortfall, drawn
            left = left.copy()
            left[stopped] = 0.0

    def _draw_on_storage(self, stock: Floats) -> tuple[Floats, dict[int, float]]:
        """Make up for lost firm demand, from the storages that can last the longest first."""
        grid, flow, drawn = self._grid, self._flow_with_storage, {}
        if not self._storages:
            return self._flow.delivered, {}
        lost = (grid.intact.delivered - self._flow.delivered) * grid.is_firm
        if lost.max() <= ROUNDING:
            return self._flow.delivered, {}
        _copy(self._flow, flow)
        np.maximum(grid.intact.delivered, flow.delivered, out=self._graph_with_storage.demand)
        for node in self._storages:
            if stock[node] > 0:
                given, spare = flow.given[node], flow.spare[node]
                flow.spare[node] += self._withdrawal[node]
                serve(self._graph_with_storage, flow, self._search, grid.firm_ranks)
                flow.spare[node] = spare
                if (taken := flow.given[node] - given) > 0:
                    drawn[node] = taken
        return flow.delivered, drawn


def _copy(source: Flow, target: Flow) -> None:
    for values, place in zip(source, target, strict=True):
        place[:] = values


class Rates:
    """Turns the nodes' shortfalls into the daily rates of the system and of its parts.

    A node that is short even intact may gain from damage. That offsets only the losses of nodes of
    its priority and price. `weights` are by rate and node. The last two rates, served and usual,
    start from the firm demand that is delivered intact.
    """

    def __init__(self, grid: Grid, parts: Flags, weights: Floats) -> None:
        ranks = grid.nodes[["network", "interruptible", "priority", "price"]].to_numpy(dtype=float)
        _, first, equals = np.unique(ranks, return_index=True, return_inverse=True, axis=0)
        part, node = np.nonzero(parts)
        self._shape = len(parts), len(first)
        places = part * len(first) + equals.ravel()[node], node
        self._members = csr_array((np.ones(len(node)), places), (np.prod(self._shape), len(ranks)))
        self._weights = (weights * grid.daily)[:, first]
        self.intact = np.zeros((len(parts), len(weights)))
        self.intact[:, -2:] = self.of(grid.intact.delivered[None])[0, :, :1]

    def of(self, shortfall: Floats) -> Floats:
        """Take the shortfalls by state and node, and return rates by state, part and rate."""
        lost = (self._members @ shortfall.T).T.reshape(len(shortfall), *self._shape)
        lost = np.where(lost > ROUNDING, lost, 0.0)
        return np.asarray(self.intact + np.einsum("spe,re->spr", lost, self._weights))

    def highest(self, delivered: Floats) -> Floats:
        """Return by part and rate what no state exceeds, given what is `delivered` intact."""
        return np.asarray(np.maximum(self.intact, self.of(delivered[None])[0]))
