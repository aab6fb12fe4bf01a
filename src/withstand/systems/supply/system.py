"""The system kind `supply`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import ClassVar, Literal

import numpy as np
import pandas as pd
import shapely

from withstand.core import coordinates
from withstand.core.arrays import Flags, Floats, Items
from withstand.core.consequences import Consequences
from withstand.core.errors import Key, listing, refuse
from withstand.core.ids import as_ids
from withstand.core.notes import Notes
from withstand.core.objects import Objects, matching, note_unmatched
from withstand.core.reasons import SERVICE
from withstand.core.service import Service, StateSolver
from withstand.core.settings import Match, Text
from withstand.core.system import (
    MONEY,
    SHARE,
    Measure,
    ObjectRows,
    System,
    SystemFacts,
    SystemSettings,
)
from withstand.systems.needs import main_network_name, needs_of, note_needs
from withstand.systems.supply import connectivity
from withstand.systems.supply.delivery import ROUNDING, Delivery, Rates
from withstand.systems.supply.flow import NOISE
from withstand.systems.supply.grid import Grid, own_objects, placed_objects, targets
from withstand.systems.supply.listings import NetworkSettings, amount_and_daily
from withstand.systems.supply.network import EDGE, NODE, Network, NetworkReader

_COST = "unserved_cost"


class SupplySettings(SystemSettings, NetworkSettings):
    """A network that delivers what its capacities allow. It has no hydraulics or load flow."""

    kind: Literal["supply"]
    """Names this kind of system."""
    other_networks: dict[Text, NetworkSettings] = {}  # noqa: RUF012 - pydantic copies it
    """By name: networks that objects may need, or that need this one. Their ids are `name/id`."""
    path_length: Text | None = None
    """For the weighted connectivity loss and the efficiency: a column of the edges, such as
    `length_km`, or `edges` to count them."""

    reads: ClassVar[tuple[str, ...]] = ("capacity_loss", "work_capacity_loss")

    @property
    def networks(self) -> dict[str, NetworkSettings]:
        return {"": self, **self.other_networks}

    def measures(self) -> Mapping[str, Measure]:
        unit = amount_and_daily(self.flow_unit)[0]
        measures = {
            "unserved": Measure("Unserved demand", unit, "unserved", by_part=True),
            "interrupted": Measure("Interrupted demand", unit, "interrupted", by_part=True),
            "unserved_share": Measure(
                "Share unserved", SHARE, "unserved", "usual", by_part=True, at_most=1.0
            ),
            "resilience": Measure("Resilience", SHARE, "served", "usual", True, "unserved_share"),
        }
        for name, network in self.other_networks.items():
            other_unit, rate = amount_and_daily(network.flow_unit)[0], f"unserved_{name}"
            measures[rate] = Measure(f"Unserved demand of {name}", other_unit, rate, by_part=True)
        if any(settings.unserved_cost is not None for settings in self.networks.values()):
            measures[_COST] = Measure("Cost of lost supply", MONEY, _COST, by_part=True)
        cuts = connectivity.PLAIN | (connectivity.BY_LENGTH if self.path_length else {})
        return measures | {name: replace(cut, needs_closure=True) for name, cut in cuts.items()}

    def why_not(self, measure: str) -> str | None:
        needs = dict.fromkeys(connectivity.BY_LENGTH, "path_length") | {_COST: _COST}
        return f"the system has no `{needs[measure]}`" if measure in needs else None

    def load(self, key: Key, notes: Notes) -> System:
        for name in {"cost", "share"} & set(self.other_networks):
            raise refuse(key / "other_networks" / name, "is a word that results use; rename it")
        return Supply(self, key, notes)


class Supply(System):
    """The networks, joined into one table of nodes and one of edges."""

    is_network = True

    def __init__(self, settings: SupplySettings, key: Key, notes: Notes) -> None:
        self._settings, self._key, reader = settings, key, NetworkReader(notes)
        nodes, edges = [], []
        for number, (name, section) in enumerate(settings.networks.items()):
            place = key / "other_networks" / name if name else key
            network, prefix = reader.read(section, place), f"{name}/" * bool(name)
            nodes.append(_prefixed(network.nodes, ["id", "node"], prefix).assign(network=number))
            edges.append(_prefixed(network.edges, ["id", "from", "to"], prefix))
            if section.unserved_cost is None:
                notes.warn(place, "has no `unserved_cost`, so its lost supply is in no cost")
        tables = [pd.concat(parts, ignore_index=True) for parts in (nodes, edges)]
        for table in tables:
            table["class"] = as_ids(table["class"]) if "class" in table else ""
            geometry = table["geometry"].astype(object)
            table["geometry"] = geometry.where(geometry.notna(), None)
            if len(twice := table["id"][table["id"].duplicated()]):
                raise refuse(key, f"ids are used twice: {listing(twice, 5)}")
        self._network, self.crs = Network(*tables), reader.crs
        shapes = np.concatenate([table["geometry"].to_numpy(dtype=object) for table in tables])
        self.extent = coordinates.bounds_of(shapes) if shapely.is_geometry(shapes).any() else None

    @property
    def nodes(self) -> pd.DataFrame:
        return self._network.nodes

    @property
    def facts(self) -> SystemFacts:
        nodes, edges = self._network.nodes, self._network.edges.query("kind == @EDGE")
        main = nodes[nodes["network"] == 0]
        facts: SystemFacts = {"nodes": int((nodes["kind"] == NODE).sum()), "links": len(edges)}
        for name in ("supply", "demand", "storage"):
            facts[name] = float(main[name].sum())
        if edges["length_km"].notna().all():
            facts["line_km"] = float(edges["length_km"].sum())
        return facts

    def objects(self, listed: ObjectRows | None, notes: Notes) -> Objects:
        if listed is not None:
            for table in (self._network.nodes, self._network.edges):
                if "needs" in table and (as_ids(table["needs"]) != "").any():
                    finding = (
                        "has `needs` among its nodes or edges, but the study lists its objects"
                    )
                    raise refuse(self._key, f"{finding}; move the column to {listed.name}")
            crs = self.crs or listed.crs
            return self._with_networks(placed_objects(listed, self._network, crs, notes))
        finding = "its edges, its facilities and the nodes that have a `class`"
        notes.assume(self._key, f"gives the objects, as the study lists none: {finding}")
        return self._with_networks(own_objects(self._network, self.crs))

    def _with_networks(self, objects: Objects) -> Objects:
        """Where there are several networks, add the attribute `network`, as crews go by it."""
        others = self._settings.other_networks
        if not others or "network" in objects.table:
            return objects
        places = zip(targets(objects, "link"), targets(objects, "node"), strict=True)
        prefixes = [(link or node).partition("/") for link, node in places]
        main = main_network_name("supply", others)
        names = [name if slash and name in others else main for name, slash, _ in prefixes]
        return replace(objects, table=objects.table.assign(network=names))

    def links(self) -> tuple[pd.DataFrame, Items]:
        edges = self._network.edges[self._network.edges["kind"] == EDGE].reset_index(drop=True)
        table = edges[["id", "class", "kind", "length_km", "capacity"]].copy()
        return table, edges["geometry"].to_numpy(dtype=object)

    def grid(self, objects: Objects, needed: Sequence[int] = ()) -> Grid:
        networks = self._settings.networks.values()
        daily = [amount_and_daily(network.flow_unit)[1] for network in networks]
        return Grid(self._network, objects, daily, needed)

    def service(
        self, objects: Objects, parts: Sequence[tuple[Key, Match]], notes: Notes
    ) -> Service:
        return self.service_of(self.grid(objects), objects, parts, notes)

    def service_of(
        self, grid: Grid, objects: Objects, parts: Sequence[tuple[Key, Match]], notes: Notes
    ) -> Service:
        nodes = self._network.nodes
        self._note_suspect_inputs(grid, objects, notes)
        chosen = np.array(
            [np.ones(len(nodes), bool), *(_part(nodes, *part, notes) for part in parts)]
        )
        main, firm = grid.network == 0, grid.is_firm
        weights = {"unserved": main & firm, "interrupted": main & ~firm, _COST: nodes["price"]}
        for number, name in enumerate(self._settings.other_networks, start=1):
            weights[f"unserved_{name}"] = (grid.network == number) & firm
        weights |= {"served": -1.0 * (main & firm), "usual": np.zeros(len(nodes))}
        rates = Rates(grid, chosen, np.array(list(weights.values()), dtype=float))
        losses = connectivity.Connectivity(grid, self._lengths(notes)).losses
        return Service(
            rates=list(weights),
            intact=rates.intact,
            cost_rate=_COST if _COST in self._settings.measures() else None,
            usage=grid.usage(),
            start=partial(_solver, grid, rates, losses),
            can_hinder=np.isin(np.arange(len(objects)), grid.graph.wired_object),
            has_knock_on=bool(len(grid.needs.object)),
            highest_rates=rates.highest(grid.intact.delivered),
        )

    def note_missing_inputs(
        self, measure: str, objects: Objects, worst: Consequences, notes: Notes
    ) -> None:
        nodes = self._network.nodes
        if measure == "interrupted" and not nodes["demand"][nodes["interruptible"] == 1].any():
            problem = "has no demand that is `interruptible`, which the measure interrupted needs"
            notes.withhold("no_column", self._key, problem)

    def _lengths(self, notes: Notes) -> Floats | None:
        column, edges = self._settings.path_length, self._network.edges
        if column is None:
            return None
        is_edge, key = (edges["kind"] == EDGE).to_numpy(), self._key / "path_length"
        rows = Objects(edges, edges["geometry"].to_numpy(), None)
        lengths = np.where(is_edge, 1.0 if column == "edges" else rows.numbers(column, key), 0.0)
        notes.extend(rows.doubts)
        if (lacking := is_edge & ~(lengths > 0)).any():
            raise refuse(key, f"needs a {column} above 0 for: {listing(edges['id'][lacking], 5)}")
        return lengths

    def _note_suspect_inputs(self, grid: Grid, objects: Objects, notes: Notes) -> None:
        nodes, short = self._network.nodes, grid.graph.demand - grid.intact.delivered
        if not grid.intact.delivered[grid.network == 0].any():
            raise refuse(self._key, "delivers nothing even intact; are its sources connected?")
        if (is_short := short > ROUNDING).any():
            amounts = zip(nodes["id"][is_short], (short * grid.scale)[is_short], strict=True)
            problem = listing((f"{name} by {amount:.4g}" for name, amount in amounts), 5)
            message = f"even intact, demand is not met at {problem}; only further losses count"
            beyond_half = (short - 0.5 * grid.graph.demand) * grid.is_firm
            if (np.bincount(grid.network, beyond_half) > NOISE).any():
                with notes.about(SERVICE):
                    notes.withhold("demand_not_met", self._key, message)
            else:
                notes.warn(self._key, message)
        is_joined = np.diff(grid.graph.first) > 0
        if (is_apart := ~is_joined & nodes[["supply", "demand", "storage"]].any(axis=1)).any():
            notes.warn(self._key, f"no edge reaches {listing(nodes['id'][is_apart], 5)}")
        at_source = (nodes["kind"] == NODE) & (nodes["supply"] > 0)
        if sources := sorted({*nodes["id"][at_source]} & {*targets(objects, "node")}):
            problem = f"damage at {listing(sources, 4)} scales the edges there, and not the supply"
            notes.assume(self._key, f"{problem}; a source that is a facility loses supply itself")
        others = self._key / "other_networks" if self._settings.other_networks else None
        note_needs(needs_of(objects), objects, others, notes)


def _solver(
    grid: Grid, rates: Rates, losses: Callable[[Floats], Mapping[str, float]]
) -> StateSolver:
    return Delivery(grid, rates.of, losses).respond


def _prefixed(table: pd.DataFrame, columns: list[str], prefix: str) -> pd.DataFrame:
    return table.assign(**{name: prefix + table[name].astype(str) for name in columns})


def _part(nodes: pd.DataFrame, key: Key, match: Match, notes: Notes) -> Flags:
    chosen = matching(nodes, match, key, "nodes")
    with notes.about(key):
        note_unmatched(nodes, match, key, notes)
    if not nodes["demand"][chosen].any():
        raise refuse(key, "matches no node that has a demand")
    return chosen
