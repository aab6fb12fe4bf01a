"""Reading the trips, from whichever source the study names."""

from pathlib import Path

import numpy as np
import pandas as pd

from withstand.core.arrays import Integers, Items
from withstand.core.errors import Key, listing, refuse
from withstand.core.lazy import lazy_imports
from withstand.core.notes import Notes, counted
from withstand.core.objects import plain_name
from withstand.formats import tntp
from withstand.formats.tabular.cells import heading_count, read_cells
from withstand.formats.tabular.tables import Table, table_of
from withstand.systems.roads.demand.settings import DemandSettings, TripColumns
from withstand.systems.roads.demand.zones import (
    Demand,
    Trips,
    Zones,
    between_nodes,
    network_zones,
    node_zones,
    read_zones,
    zones_or_nodes,
)
from withstand.systems.roads.network import Network

with lazy_imports():
    from withstand.formats.tabular.matrices import Matrix, matrix_of, read_omx
    from withstand.systems.roads.demand.gravity import gravity_trips

USUAL_NAMES = {
    "origin": ("origin", "o_zone_id", "orig_taz", "from", "from_zone", "o", "orig", "o_node_id"),
    "destination": (
        "destination",
        "d_zone_id",
        "dest_taz",
        "to",
        "to_zone",
        "d",
        "dest",
        "d_node_id",
    ),
    "trips": ("trips", "volume", "total", "demand", "flow"),
}


def load_demand(
    settings: DemandSettings, network: Network, key: Key, notes: Notes
) -> tuple[Demand, Network]:
    """Return the trips, and the network with the nodes and connectors that the zones need."""
    factor = 1.0 if settings.factor is None else settings.factor
    if settings.gravity is not None:
        trips, network = gravity_trips(settings.gravity, network, key / "gravity", notes)
        return between_nodes(trips, factor, network, key / "gravity", notes), network
    assert settings.file is not None
    zones = network_zones(network)
    if settings.zones is not None:
        zones, network = read_zones(settings.zones, network, notes, named_by_trips=True)
    trips = _read_trips(settings.file, settings, zones, network, key, notes)
    return between_nodes(trips, factor, network, settings.file.name, notes), network


def _read_trips(
    path: Path, settings: DemandSettings, zones: Zones, network: Network, key: Key, notes: Notes
) -> Trips:
    def meant(*named: Items | None) -> Zones:
        if settings.zones is not None:
            return zones
        names = {name for side in named if side is not None for name in side}
        return zones_or_nodes(names, network, path.name, notes)

    is_omx = path.suffix.lower() in (".omx", ".h5", ".hdf5")
    for name in ("sheet", "columns") if is_omx else ("matrix", "lookup"):
        if getattr(settings, name) is not None:
            raise refuse(key / name, f"has no meaning for {path.name}; remove it")
    if is_omx:
        matrix = read_omx(path, settings.matrix, settings.lookup, notes)
        return _of_matrix(matrix, meant(matrix.rows, matrix.columns), path, notes)
    if path.suffix.lower() == ".tntp" or path.name.lower().endswith("_trips.txt"):
        return _of_list(tntp.read_trips(path, notes), USUAL_NAMES, zones, notes)
    named = settings.columns or TripColumns()
    names = {role: (plain_name(name),) if name else USUAL_NAMES[role] for role, name in named}
    headings = [name for usual in names.values() for name in usual]
    cells = read_cells(path, headings, settings.sheet, notes)
    zone_names = {plain_name(name) for name in zones.ids}
    sure_headings = set(headings) - zone_names - {"total"}
    if settings.columns or any(heading_count(row, sure_headings) > 1 for row in cells.rows[:30]):
        table = table_of(cells, headings, notes)
        if settings.zones is None and table.find(*names["origin"]) == "o_node_id":
            return _of_list(table, names, node_zones(network), notes)
        ends = (table.texts(table.find(*names[role])) for role in ("origin", "destination"))
        return _of_list(table, names, meant(*ends), notes)
    matrix = matrix_of(cells, zones.ids, notes)
    return _of_matrix(matrix, meant(matrix.rows, matrix.columns), path, notes)


def _of_list(table: Table, names: dict[str, tuple[str, ...]], zones: Zones, notes: Notes) -> Trips:
    origin, destination = (
        table.positions(table.require(*names[role]), zones.ids, zones.described)
        for role in ("origin", "destination")
    )
    trips = table.require(*names["trips"])
    if others := [name for name in names["trips"] if name in table.columns and name != trips]:
        notes.warn(table.name, f"trips are read from '{trips}', not from {listing(others)}")
    if repeated := int(pd.Series(origin * len(zones.ids) + destination).duplicated().sum()):
        notes.repair(table.name, f"{counted(repeated, 'row')} repeated a pair of zones; added up")
    return Trips(zones, origin, destination, table.numbers(trips, at_least=0))


def _of_matrix(matrix: Matrix, zones: Zones, path: Path, notes: Notes) -> Trips:
    if matrix.rows is not None and matrix.columns is not None:
        rows, columns = (_positions(ids, zones, path) for ids in (matrix.rows, matrix.columns))
        if absent := [*zones.ids[np.setxor1d(rows, columns)]]:
            finding = f"has a row or a column, but not both, for {listing(absent, 5)}"
            notes.warn(path.name, f"{finding}; the other is taken as zero")
        return Trips.of_matrix(zones, rows, columns, matrix.values)
    if len(matrix.values) != len(zones.ids):
        finding = (
            f"has {len(matrix.values)} rows and names no zones, but there are {len(zones.ids)}"
        )
        message = f"{finding}; expected a row and a column for each {zones.described[2:]}"
        raise refuse(path.name, message)
    message = f"names no zones; its rows are taken in the order {listing(zones.ids, 5)}"
    notes.assume(path.name, message)
    each = np.arange(len(zones.ids))
    return Trips.of_matrix(zones, each, each, matrix.values)


def _positions(ids: Items, zones: Zones, path: Path) -> Integers:
    positions = np.asarray(pd.Index(zones.ids, dtype=object).get_indexer(ids), dtype=np.int64)
    if (positions < 0).any():
        expected = f"expected {zones.described}, such as {listing(zones.ids[:3])}"
        if not any(name[:1].isdecimal() for name in ids):
            expected += "; if it is a list, name its columns under `columns`"
        message = f"is read as a matrix with zone '{ids[positions < 0][0]}'; {expected}"
        raise refuse(path.name, message)
    return positions
