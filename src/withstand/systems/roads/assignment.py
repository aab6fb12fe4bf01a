"""The user equilibrium of an intact network, and the faults in the inputs that it reveals."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from withstand.core import coordinates
from withstand.core.arrays import Floats, Integers, sum_by
from withstand.core.errors import Key, listing, refuse
from withstand.core.lazy import lazy_imports
from withstand.core.notes import Notes, counted
from withstand.core.system import SystemFacts
from withstand.systems.roads.damaged import solve_intact
from withstand.systems.roads.demand.zones import Demand
from withstand.systems.roads.equilibrium.corridors import IntactCorridors, intact_corridors
from withstand.systems.roads.equilibrium.graph import Arcs, Graph, reduce_graph
from withstand.systems.roads.equilibrium.pairs import forget_pairs
from withstand.systems.roads.equilibrium.state import UNREACHABLE, Loads, State, empty_state
from withstand.systems.roads.network import CONNECTOR, FERRY, Network

with lazy_imports():
    from scipy.sparse import csr_array


class _SparseRows(NamedTuple):
    values: Floats
    columns: Integers
    first: Integers
    shape: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Assignment:
    """A solved network, with what a solver needs to start from it. See `Origins` for the rows."""

    arcs: Arcs
    graph: Graph
    loads: Loads
    flow_rows: _SparseRows
    stranded: Floats
    """Trips that have no route."""
    shortest: Floats
    parent: Integers
    order: Integers
    gap: float

    @cached_property
    def flow_by_origin(self) -> csr_array:
        """Made on first use, so that a check of a study need not import SciPy."""
        values, columns, first, shape = self.flow_rows
        return csr_array((values, columns, first), shape=shape)

    @cached_property
    def _corridors(self) -> IntactCorridors | None:
        trees = self.shortest, self.parent, self.order
        return intact_corridors(self.graph, self.loads.free, self.flow_by_origin, *trees)

    def new_state(self) -> State:
        """Return a solver's arrays, for `copy_into`."""
        state = empty_state(self.graph, self.stranded)
        if self._corridors is None:
            return state
        shared = self._corridors.corridors
        return state._replace(corridors=shared._replace(size=shared.size.copy()))

    def copy_into(self, state: State) -> None:
        """Put a solver at this equilibrium, without the trips that have no route."""
        origins, order = state.origins, self.order
        if self._corridors is not None:
            state.corridors.size[:], order = self._corridors.corridors.size, self._corridors.order
        for target, source in zip(
            (*state.loads, origins.shortest, origins.parent, origins.order),
            (*self.loads, self.shortest, self.parent, order),
            strict=True,
        ):
            np.copyto(target, source)
        self.flow_by_origin.toarray(out=origins.flow)
        origins.stranded.fill(0.0)
        forget_pairs(state.pairs)

    @property
    def flow(self) -> Floats:
        """By arc."""
        return np.asarray(np.append(self.loads.flow, 0.0)[self.graph.stretch_of_arc])

    @property
    def cost(self) -> Floats:
        """By arc: its time, and whatever was added to it."""
        return self.arcs.free + self.arcs.coefficient * self.flow**self.arcs.power


def assign(
    network: Network,
    origins: Integers,
    destinations: Integers,
    trips: Floats,
    *,
    gap: float,
    added_hours: Floats | None = None,
) -> Assignment:
    """Solve to a relative `gap`. `added_hours` stand for an arc's toll and distance."""
    arcs = timed_arcs(network, added_hours)
    graph = reduce_graph(arcs, origins, destinations, network.nodes.ends_only)
    state = empty_state(graph, trips)
    loads, stretches = state.loads, len(graph.tail)
    stretch = graph.stretch_of_arc[graph.arc]
    loads.free[:stretches] = sum_by(stretch, arcs.free[graph.arc], stretches)
    loads.coefficient[:stretches] = sum_by(stretch, arcs.coefficient[graph.arc], stretches)
    loads.power[:] = 4.0
    curved = graph.arc[arcs.coefficient[graph.arc] > 0]
    loads.power[graph.stretch_of_arc[curved]] = arcs.power[curved]
    loads.time[:] = loads.free
    loads.slope[:] = loads.coefficient * (loads.power == 1)
    reached = solve_intact(graph, state, gap)
    loads.heeded_time[:] = loads.time
    flow, stranded, _, shortest, parent, order, _ = state.origins
    del state  # its working space is as large as the flows
    sparse = _sparse_rows(flow)
    return Assignment(arcs, graph, loads, sparse, stranded, shortest, parent, order, reached)


def _sparse_rows(flow: Floats) -> _SparseRows:
    """Convert row by row, as converting all at once needs several times the result's memory."""
    first = np.cumsum([0] + [int(np.count_nonzero(origin_flow)) for origin_flow in flow])
    columns, values = np.zeros(first[-1], np.int32), np.zeros(first[-1])
    for row, origin_flow in enumerate(flow):
        used = columns[first[row] : first[row + 1]] = np.flatnonzero(origin_flow)
        values[first[row] : first[row + 1]] = origin_flow[used]
    return _SparseRows(values, columns, first.astype(np.int32), flow.shape)


def timed_arcs(network: Network, added_hours: Floats | None = None) -> Arcs:
    """Return the arcs in the solver's form. A power of zero makes the delay a constant."""
    arcs = network.arcs
    is_constant = arcs.beta == 0
    free = arcs.hours * (1 + arcs.alpha * is_constant) + (0 if added_hours is None else added_hours)
    coefficient = np.where(is_constant, 0.0, arcs.hours * arcs.alpha / arcs.capacity**arcs.beta)
    return Arcs(arcs.tail, arcs.head, free, coefficient, np.where(is_constant, 4.0, arcs.beta))


def free_flow_hours(network: Network, nodes: Integers) -> Floats:
    """Return the time between each two nodes on empty roads: infinite where there is no route."""
    distinct, index = np.unique(nodes, return_inverse=True)
    no_trips = np.zeros((len(distinct), len(distinct)))
    hours = assign(network, distinct, distinct, no_trips, gap=1.0).shortest
    np.fill_diagonal(hours, 0.0)
    return np.where(hours < UNREACHABLE, hours, np.inf)[np.ix_(index, index)]


_OVERLOADED = 3.0
_NEARLY_EMPTY = 0.05
"""Of the busiest link's capacity."""
_ODD_FACTORS = (1 / 3000, 1 / 48)
"""Between these, a factor turns neither a day's trips nor a year's into an hour's."""
_PERCENT_FACTOR = 5.0


def load_figures(network: Network, intact: Assignment, length_shares: Floats) -> SystemFacts:
    """Return the figures of a test of the network's capacity (Avdeeva and van Gelder 2014, 6)."""
    links = network.links.iloc[network.arcs.link]
    km = links["length_km"].to_numpy(dtype=float) * length_shares
    is_road = ~links["kind"].isin([CONNECTOR, FERRY]).to_numpy()
    km, flow, hours, capacity = (
        values[is_road] for values in (km, intact.flow, intact.cost, network.arcs.capacity)
    )
    saturation = np.divide(flow, capacity, out=np.zeros(len(flow)), where=capacity > 0)
    figures: SystemFacts = {"max_saturation": float(saturation.max(initial=0.0))}
    if np.isfinite(km).all() and flow @ km > 0 and flow @ hours > 0:
        figures["mean_saturation"] = float(np.average(saturation, weights=flow * km))
        figures["mean_speed_kph"] = float(flow @ km / (flow @ hours))
    return figures


def note_intact_faults(intact: Assignment, network: Network, demand: Demand, notes: Notes) -> None:
    """Report trips that have no route even without damage, and roads loaded beyond belief."""
    stranded, trips = intact.stranded, demand.trips
    if stranded.any():
        if np.array_equal(stranded, trips):
            raise refuse(demand.name, f"none of its trips has a route in {network.name}")
        ends, count = np.concatenate([demand.origins, demand.destinations]), len(network.nodes.ids)
        lost, total = (
            sum_by(ends, np.concatenate([matrix.sum(axis=1), matrix.sum(axis=0)]), count)
            for matrix in (stranded, trips)
        )
        share = np.divide(lost, total, out=np.zeros(count), where=total > 0)
        worst = [node for node in np.argsort(-share, kind="stable")[:8].tolist() if share[node] > 0]
        text = (
            f"{stranded.sum():,.6g} trips an hour ({stranded.sum() / trips.sum():.2%} of all) have "
            "no route in the intact network, and are never charged to the hazard; the zones worst "
            f"off are {listing(f'{demand.zone_at[node]} ({share[node]:.0%})' for node in worst)}"
        )
        places = network.nodes.points[(share >= min(0.5, share.max()))]
        pins = network.pins_at(places)
        if stranded.sum() > 0.5 * trips.sum():
            notes.withhold("trips_without_route", demand.name, text, pins=pins)
        else:
            notes.warn(demand.name, text, pins=pins)
    overloaded = (intact.flow > _OVERLOADED * network.arcs.capacity) & (intact.arcs.coefficient > 0)
    if overloaded.any():
        links = np.unique(network.arcs.link[overloaded])
        pins = coordinates.pins_at(network.geometry[links], network.crs)
        problem = f"even intact, {counted(len(links), 'link')} carry over {_OVERLOADED:g} times"
        problem += " their capacity"
        notes.warn(demand.name, f"{problem}; check that the demand is in trips an hour", pins=pins)


def note_odd_scale(
    demand: Demand, factor: float | None, saturation: float, key: Key, notes: Notes
) -> None:
    """Doubt a demand that is a hundred times too small or large. `saturation` is the highest."""
    total = float(demand.trips.sum())
    are_shares = math.isclose(total, 1, abs_tol=1e-3) and np.count_nonzero(demand.trips) > 1
    if total < 1 or are_shares:
        problem = f"comes to {total:.3g} trips an hour in all, so damage can hardly delay anyone"
        cure = "expected numbers of trips, not shares or thousands; check `factor` too"
        notes.withhold("too_little_demand", key, f"{problem}; {cure}")
    if factor is None:
        return
    load = f"is {factor:g}, which loads the busiest link to {saturation:.1%} of its capacity"
    if _ODD_FACTORS[0] < factor < _ODD_FACTORS[1] and saturation < _NEARLY_EMPTY:
        cure = "it multiplies the trips, so 1 leaves them as they are"
        notes.withhold("share_or_percent", key / "factor", f"{load}; {cure}")
    elif factor >= _PERCENT_FACTOR and saturation > _OVERLOADED:
        notes.warn(key / "factor", f"{load}; for {factor:g}% of the trips, write {factor / 100:g}")
