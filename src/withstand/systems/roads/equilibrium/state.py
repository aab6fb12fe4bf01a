"""The solver's arrays. The package's docstring says what a column, a pair and a stretch are."""

from typing import NamedTuple

import numpy as np

from withstand.core.arrays import Flags, Floats, Integers, Items
from withstand.core.compiled import inlined
from withstand.systems.roads.equilibrium.graph import Graph

UNREACHABLE = 1e100
"""The time of a closed stretch. It is finite, so that no flow times it is zero."""

NO_STRETCH = -1

BLOCK = 32
"""A corridor is scanned in blocks of so many nodes, as memory is read far faster in order."""


class Loads(NamedTuple):
    """For each column, the time `free + coefficient * flow**power` and its slope."""

    free: Floats
    coefficient: Floats
    power: Floats
    flow: Floats
    time: Floats
    slope: Floats
    heeded_time: Floats
    """For an estimate: the time when its users last looked for a better route."""


class Origins(NamedTuple):
    """A row for each origin: its flows, and its tree of shortest routes."""

    flow: Floats
    """By column."""
    stranded: Floats
    """By destination: trips that are on no route."""
    limit: Floats
    """By destination: the time at which a trip is given up."""
    shortest: Floats
    """By destination: the time of the shortest route. Below zero outside the corridor."""
    parent: Integers
    """By node: the last stretch of the shortest route to it."""
    order: Integers
    """The nodes, each after its parent."""
    is_active: Flags
    """Whether the solver looks for better routes from it. An exact solution needs all."""


class Corridors(NamedTuple):
    """The part of the graph in which each origin's routes are sought. See `corridors.py`."""

    size: Integers
    """By origin: how many nodes are in it. They are the first of `Origins.order`."""
    detour: Items
    """By origin and place in that order, rising: the least delay of any trip through the node."""
    usual: Floats
    """By origin and destination: the time when intact, or UNREACHABLE where there is no trip."""


class SegmentPairs(NamedTuple):
    """Pairs of alternative segments (Bar-Gera 2010): two paths from one node to another.

    Pair c has the columns `column[first[c]:middle[c]]` on one side and
    `column[middle[c]:first[c + 1]]` on the other. There are `in_use[0]` of them.
    """

    in_use: Integers
    first: Integers
    middle: Integers
    column: Integers
    give_up_time: Floats
    """Where the second side is to give up the trip, the time of that; else negative."""
    origin: Integers
    """The origin whose flow moved last. A pair for giving up belongs to that origin alone."""
    blocked: Integers
    """1 or -1 when the first or second side is slower but has no flow to give."""
    idle_rounds: Integers
    key: Items
    known_keys: Items
    """An open-addressing set of the keys in use."""


class Scratch(NamedTuple):
    """Working space, by node unless it says otherwise. It means nothing between calls."""

    distance: Floats
    done: Flags
    rank: Integers
    has_block: Flags
    """By block: whether the corridor has a node in it."""
    off_tree: Integers
    """A list of stretches."""
    heap_node: Integers
    heap_distance: Floats
    new_order: Integers
    goal: Flags
    path: Integers
    """The stretches of a walk. `path_node` has its nodes, and `position` their places in it."""
    path_node: Integers
    position: Integers
    surplus: Floats
    excess: Floats
    """A list of the vehicle-hours lost, each by one origin on one column."""
    excess_origin: Integers
    excess_column: Integers


class NewtonStep(NamedTuple):
    """Working space for a step on many pairs at once, with an entry for each."""

    pair: Integers
    move: Floats
    """From the first side to the second."""
    most: Floats
    fewest: Floats
    """The bounds of `move`."""
    residual: Floats
    weight: Floats
    """The diagonal preconditioner; zero for a pair that is at a bound."""
    direction: Floats
    response: Floats
    change: Floats
    """By column."""


class State(NamedTuple):
    """Everything that one solver changes."""

    loads: Loads
    origins: Origins
    corridors: Corridors
    pairs: SegmentPairs
    scratch: Scratch
    newton: NewtonStep


def empty_state(graph: Graph, trips: Floats) -> State:
    """Return a state in which every trip is still to be routed, and none is ever given up."""
    origins, destinations = trips.shape
    nodes, stretches = len(graph.leaving.first) - 1, len(graph.tail)
    columns = stretches + 2 * destinations
    # Pages that are never written cost no memory, so the rarely filled arrays are generous.
    pairs = 1 << int(min(4 * stretches + trips.size + 64, 1 << 19)).bit_length()
    return State(
        Loads(*(np.zeros(columns) for _ in Loads._fields)),
        Origins(
            flow=np.zeros((origins, columns)),
            stranded=trips.astype(np.float64, order="C"),
            limit=np.full(trips.shape, UNREACHABLE),
            shortest=np.full(trips.shape, UNREACHABLE),
            parent=np.full((origins, nodes), NO_STRETCH, dtype=np.int32),
            order=np.tile(np.arange(nodes, dtype=np.uint32), (origins, 1)),
            is_active=np.ones(origins, dtype=bool),
        ),
        Corridors(np.full(origins, nodes), np.zeros((0, 0), np.float32), np.zeros((0, 0))),
        SegmentPairs(
            in_use=np.zeros(1, dtype=np.int64),
            first=np.zeros(pairs + 1, dtype=np.uint32),
            middle=np.zeros(pairs, dtype=np.uint32),
            column=np.zeros(64 * pairs + 4 * nodes, dtype=np.uint32),
            give_up_time=np.zeros(pairs),
            origin=np.zeros(pairs, dtype=np.uint32),
            blocked=np.zeros(pairs, dtype=np.int8),
            idle_rounds=np.zeros(pairs, dtype=np.int8),
            key=np.zeros(pairs, dtype=np.uint64),
            known_keys=np.zeros(2 * pairs, dtype=np.uint64),
        ),
        Scratch(
            distance=np.zeros(nodes),
            done=np.zeros(nodes, dtype=bool),
            rank=np.zeros(nodes, dtype=np.uint32),
            has_block=np.zeros(-(-nodes // BLOCK), dtype=bool),
            off_tree=np.zeros(stretches + 1, dtype=np.uint32),
            heap_node=np.zeros(2 * stretches + 2, dtype=np.uint32),
            heap_distance=np.zeros(2 * stretches + 2),
            new_order=np.zeros(nodes, dtype=np.uint32),
            goal=np.zeros(nodes, dtype=bool),
            path=np.zeros(nodes + 2, dtype=np.uint32),
            path_node=np.zeros(nodes + 2, dtype=np.uint32),
            position=np.zeros(nodes, dtype=np.uint32),
            surplus=np.zeros(nodes),
            excess=np.zeros(origins * columns),
            excess_origin=np.zeros(origins * columns, dtype=np.uint32),
            excess_column=np.zeros(origins * columns, dtype=np.uint32),
        ),
        NewtonStep(
            pair=np.zeros(pairs, dtype=np.uint32),
            change=np.zeros(columns),
            **{name: np.zeros(pairs) for name in NewtonStep._fields[1:-1]},
        ),
    )


@inlined
def arrival_column(graph: Graph, destination: int) -> int:
    return len(graph.tail) + destination


@inlined
def give_up_column(graph: Graph, destination: int) -> int:
    return len(graph.tail) + len(graph.sink) + destination


@inlined
def set_flow(loads: Loads, column: int, flow: float) -> None:
    """Set a column's total flow, and with it the time and the slope."""
    flow = max(flow, 0.0)
    power = loads.power[column]
    if power == 4.0:
        rise = loads.coefficient[column] * flow * flow * flow
    else:
        rise = loads.coefficient[column] * max(flow, 1e-12) ** (power - 1.0)
    loads.flow[column] = flow
    loads.time[column] = loads.free[column] + rise * flow
    loads.slope[column] = power * rise


@inlined
def remaining(flow: float, taken: float) -> float:
    """Return what is left of a flow, as exactly zero where only rounding error is."""
    left = flow - taken
    return left if left > 1e-13 * flow else 0.0


@inlined
def take_off(loads: Loads, flow: Floats, columns: Integers, amount: float) -> None:
    """Take an amount of one origin's `flow` off the given columns."""
    for column in columns:
        flow[column] = remaining(flow[column], amount)
        set_flow(loads, column, remaining(loads.flow[column], amount))


@inlined
def least_flow(flow: Floats, columns: Integers) -> float:
    smallest = UNREACHABLE
    for column in columns:
        smallest = min(smallest, flow[column])
    return smallest
