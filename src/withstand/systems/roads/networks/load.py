"""Choosing the reader for a network's file."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from withstand.core.errors import Key, refuse
from withstand.core.lazy import lazy_imports
from withstand.core.notes import Notes
from withstand.formats import gmns, osm
from withstand.formats.tabular.cells import TABLE_SUFFIXES
from withstand.systems.roads.network import Network
from withstand.systems.roads.networks.settings import Columns, NetworkSettings

with lazy_imports():
    from withstand.systems.roads.networks.from_gmns import from_gmns
    from withstand.systems.roads.networks.from_lines import from_lines
    from withstand.systems.roads.networks.from_osm import from_osm
    from withstand.systems.roads.networks.from_tntp import from_tntp

OSMNX_SUFFIX = ".osmnx.parquet"
"""Marks the lines of `from_osmnx`, which are joined by their nodes `u` and `v`."""


class _Format(NamedTuple):
    name: str
    read: Callable[[NetworkSettings, Notes], Network]
    keys: set[str]


_MEASURED = {"crs", "length_unit", "check_lengths"}
_OSM = _Format("OpenStreetMap data", from_osm, {"classes", "defaults", "ferries", "one_way"})
_GMNS = _Format("a GMNS network", from_gmns, {*_MEASURED, "defaults", "ferries", "speed_unit"})
_TNTP = _Format("a TNTP network", from_tntp, {*_MEASURED, "nodes", "time_unit"})
_LINES = _Format(
    "a line layer", from_lines, {*_GMNS.keys, *_OSM.keys, "layer", "columns", "snap_m", "split"}
)


def load_network(settings: NetworkSettings, key: Key, notes: Notes) -> Network:
    path = settings.file
    if path.name.lower().endswith(osm.SUFFIXES):
        form = _OSM
    elif path.suffix.lower() == ".tntp" or path.name.lower().endswith("_net.txt"):
        form = _TNTP
    elif path.is_dir() and (gmns.table_files(path) or not _is_gis_folder(settings)):
        form = _GMNS
    elif path.stem.lower() in ("link", "node") and path.suffix.lower() in TABLE_SUFFIXES:
        raise refuse(key, f"names {path.name}; for a GMNS network, name the folder that holds it")
    else:
        form = _LINES
    for name in sorted(settings.model_fields_set - form.keys - {"file"}):
        if getattr(settings, name) is not None:
            raise refuse(key / name, f"has no meaning for {form.name}; remove it")
    if path.name.endswith(OSMNX_SUFFIX):
        named = (settings.columns or Columns()).model_dump(exclude_none=True)
        columns = Columns(**{"from_node": "u", "to_node": "v"} | named)
        settings = settings.model_copy(update={"columns": columns})
    network = form.read(settings, notes)
    if not len(network.arcs.link):
        raise refuse(path.name, "has no road that cars can use")
    return replace(network, is_schematic=settings.check_lengths is False)


def _is_gis_folder(settings: NetworkSettings) -> bool:
    return settings.file.suffix.lower() == ".gdb" or any(settings.file.glob("*.shp"))
