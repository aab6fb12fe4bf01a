"""Access as the simulation sees it: daily rates, beside those of the traffic if there is any."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from withstand.core.arrays import Floats, Integers, connected_groups
from withstand.core.errors import Key, refuse
from withstand.core.notes import Notes
from withstand.core.objects import matching, note_unmatched, strictly_matching
from withstand.core.service import Response, Service, Steps
from withstand.core.system import Part
from withstand.systems.roads.access.counting import Count, Counter, WiredRoutes
from withstand.systems.roads.access.reconnecting import reconnecting_sets
from withstand.systems.roads.access.routes import Routes
from withstand.systems.roads.access.settings import ACCESS_COST, weighted_without, without
from withstand.systems.roads.network import Network
from withstand.systems.roads.traffic import RATES, Traffic, TrafficSolver

_PEOPLE, _COST = "people without access", "cost of traffic and access"
"""Rates for the order of repair and for `total_cost`. No measure has their names."""


def weights_of(routes: Routes, notes: Notes) -> Floats:
    """Return what a person at each place counts for. Weights by several columns multiply."""
    table, weight = routes.people.table, np.ones(len(routes.people.table))
    for column, by_value in routes.settings.weights.items():
        key = routes.key / "weights"
        for value, factor in by_value.items():
            _require_columns(routes, key)
            weight[strictly_matching(table, {column: (value,)}, key, "people")] *= factor
        note_unmatched(table, {column: tuple(by_value)}, key, notes)
    return weight[routes.people.row]


def _require_columns(routes: Routes, key: Key) -> None:
    if routes.people.table.columns.empty:
        problem = f"the people of {routes.people.name} have no columns to choose by"
        raise refuse(key, f"{problem}; `districts` would give them some")


def _chosen_places(routes: Routes, part: Part, notes: Notes) -> Floats:
    _require_columns(routes, part.key)
    table = routes.people.table
    chosen = matching(table, part.match, part.key, "people")[routes.people.row]
    if not chosen.any():
        strictly_matching(table, part.match, part.key)
        raise refuse(part.key, f"matches none of the people of {routes.people.name}")
    with notes.about(part.key):
        note_unmatched(table, part.match, part.key, notes)
    return chosen.astype(np.float64)


@dataclass(frozen=True, eq=False)
class _Counted:
    """A service whose census has all people, then for each of `parts` a weighted and a plain."""

    wired: WiredRoutes
    parts: list[int]
    peopled_nodes: Integers


class AccessService:
    """All the services of a road network. It is shared by the workers and never changes."""

    def __init__(
        self,
        services: Mapping[Routes, tuple[Integers, Integers]],
        objects: int,
        parts: Sequence[Part],
        traffic: Traffic | None,
        notes: Notes,
    ) -> None:
        """`services` has for each the pairs of an object and an edge that it acts on.

        The `traffic` has those of the `parts` that belong to no service, in their order.
        """
        self.traffic, self._objects, self._parts = traffic, objects, 1 + len(parts)
        self._traffic_parts, self.counted = list(range(self._parts)), list[_Counted]()
        self._names = [*RATES] if traffic else []
        for routes, acting in services.items():
            numbers = [n for n, part in enumerate(parts, 1) if routes.gives(part.measure)]
            self._traffic_parts = [n for n in self._traffic_parts if n not in numbers]
            weight = weights_of(routes, notes)
            chosen = [_chosen_places(routes, parts[number - 1], notes) for number in numbers]
            columns = [weight, np.ones(len(weight))]
            columns += [column for places in chosen for column in (weight * places, places)]
            wired = WiredRoutes.of(routes, acting, objects, columns)
            self.counted.append(_Counted(wired, [0, *numbers], routes.peopled_nodes))
            self._names += [without(routes.name), weighted_without(routes.name)]
        self._names += [_PEOPLE, ACCESS_COST, _COST]

    def service(self, network: Network) -> Service:
        services = [counted.wired for counted in self.counted]
        is_priced = any(wired.routes.settings.person_day_cost is not None for wired in services)
        base = self.traffic.service() if self.traffic else Service()
        everyone = [wired.everyone[None] for wired in services]
        nobody = [np.zeros_like(amounts) for amounts in everyone]
        acts = np.any([np.diff(wired.wiring.arcs_of_object.first) > 0 for wired in services], 0)
        return replace(
            base,
            rates=self._names,
            intact=self.rates(nobody, base.intact[None])[0],
            highest_rates=self.rates(everyone, np.array([base.highest_rates]))[0],
            cost_rate=_COST if is_priced else base.cost_rate,
            people_rate=_PEOPLE,
            repair_sets=partial(reconnecting_sets, services),
            start=lambda: _Solver(self, estimates=base.is_estimated).respond,
            start_exact=(lambda: _Solver(self).respond) if base.is_estimated else None,
            group=base.group if self.traffic else _roads_of_objects(services[0], network),
            canonical_steps=lambda steps: steps,
            can_hinder=acts,
        )

    def rates(self, people: Sequence[Floats], of_traffic: Floats) -> Floats:
        """Return the rates by step and part, given each service's census columns by step."""
        names = self._names
        rates = np.zeros((len(people[0]), self._parts, len(names)))
        for counted, columns in zip(self.counted, people, strict=True):
            routes, parts = counted.wired.routes, counted.parts
            weighted, plain = columns[:, 1::2], columns[:, 2::2]
            rates[:, parts, names.index(without(routes.name))] = plain
            rates[:, parts, names.index(weighted_without(routes.name))] = weighted
            rates[:, parts, names.index(_PEOPLE)] += weighted
            price = routes.settings.person_day_cost or 0.0
            rates[:, parts, names.index(ACCESS_COST)] += price * weighted
        rates[..., names.index(_COST)] = rates[..., names.index(ACCESS_COST)]
        if self.traffic:
            rates[:, self._traffic_parts, : len(RATES)] = of_traffic
            rates[..., names.index(_COST)] += rates[..., names.index("traffic_cost")]
        return rates

    def days_without(self, counts: Sequence[Count], until: Floats) -> Floats:
        """Return the days at each service's `peopled_nodes`, if the steps have their days."""
        if len(until) != len(counts[0].without):
            return np.zeros(0)
        pairs = zip(counts, self.counted, strict=True)
        return np.concatenate([count.days_without(until, of.peopled_nodes) for count, of in pairs])


class StateCounter:
    """One worker's solver of the traffic, if there is any, with a counter for each service."""

    def __init__(self, services: Sequence[WiredRoutes], traffic: Traffic | None) -> None:
        self._traffic = TrafficSolver(traffic) if traffic else None
        self._counters = [Counter(wired) for wired in services]
        self._in_traffic = [wired.routes.heeds_traffic for wired in services]

    def follow(
        self, steps: Steps, *, estimates: bool = False
    ) -> tuple[Response | None, list[Count]]:
        """Take the steps. The traffic is estimated, if asked, only where no service heeds it."""
        pairs = list(zip(self._counters, self._in_traffic, strict=True))
        in_traffic, response = [counter for counter, heeds in pairs if heeds], None

        def take(step: int, flow: Floats) -> None:
            for counter in in_traffic:
                counter.take(step, step + 1, flow)

        for counter in in_traffic:
            counter.begin(steps)
        if self._traffic is not None and estimates and not in_traffic:
            response = self._traffic.estimate(steps)
        elif self._traffic is not None:
            response = self._traffic.respond(steps, take if in_traffic else None)
        return response, [
            counter.end() if heeds else counter.count(steps) for counter, heeds in pairs
        ]


class _Solver:
    def __init__(self, access: AccessService, *, estimates: bool = False) -> None:
        self._access, self._estimates = access, estimates
        self._states = StateCounter([counted.wired for counted in access.counted], access.traffic)

    def respond(self, steps: Steps) -> Response:
        response, counts = self._states.follow(steps, estimates=self._estimates)
        response = response or Response(np.zeros(0))
        if response.errors is not None:
            nobody = [np.zeros_like(count.without) for count in counts]
            response = replace(response, errors=self._access.rates(nobody, response.errors))
        return replace(
            response,
            rates=self._access.rates([count.without for count in counts], response.rates),
            days_without=self._access.days_without(counts, steps.until),
        )


def _roads_of_objects(wired: WiredRoutes, network: Network) -> Integers:
    """Return by object a number for the road that it lies on, from one junction to the next."""
    arcs, links, nodes = network.arcs, len(network.links), len(network.nodes.ids)
    road = np.where(network.twin >= 0, np.minimum(network.twin, np.arange(links)), np.arange(links))
    ends = np.unique(np.tile(road[arcs.link], 2) * nodes + np.append(arcs.tail, arcs.head))
    link, node = np.divmod(ends, nodes)
    is_bend = np.bincount(node)[node] == 2
    joined = connected_groups(link[is_bend], links + node[is_bend], links + nodes)
    road_of_arc = joined[road[arcs.link]]
    first, arc = wired.wiring.arcs_of_object
    object_row, on_road = np.repeat(np.arange(wired.objects), np.diff(first)), arc < len(arcs.link)
    group = links + nodes + np.arange(wired.objects)
    np.minimum.at(group, object_row[on_road], road_of_arc[arc[on_road]])
    return group
