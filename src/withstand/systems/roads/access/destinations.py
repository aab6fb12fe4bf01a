"""The places that people must reach: from a table, a layer, or OpenStreetMap's tags."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from withstand.core import coordinates
from withstand.core.arrays import Integers, Items
from withstand.core.errors import Key, listing, refuse, suggestion
from withstand.core.notes import Notes, counted
from withstand.core.objects import Objects
from withstand.formats.osm import read_tagged
from withstand.systems.roads.access.joining import NOWHERE
from withstand.systems.roads.access.places import PLACING_COLUMNS, is_osm, read_places, refuse_keys
from withstand.systems.roads.access.settings import DestinationSettings
from withstand.systems.roads.network import Network

DESTINATION = "destination"
NO_OBJECT = -1
_OBJECT = "object"
_NOT_FOR_OBJECTS = (_OBJECT, "node", "node_id", "link", "other_direction", "length_km")


@dataclass(frozen=True, eq=False)
class Destinations:
    """A row for each. `table` has `id`, and any other columns as text."""

    name: str
    table: pd.DataFrame
    shapes: Items
    node: Integers

    @property
    def object_ids(self) -> Items:
        """The id that each would have as an object."""
        return np.array(self.table[_OBJECT if _OBJECT in self.table else "id"], dtype=object)

    @property
    def labels(self) -> Items:
        names = self.table.get("name", self.table["id"])
        return np.array(names.where(names != "", self.table["id"]), dtype=object)


def read_destinations(
    settings: DestinationSettings,
    service: str,
    network: Network,
    network_file: Path,
    key: Key,
    notes: Notes,
) -> Destinations:
    if is_osm(path := settings.file or network_file):
        return _tagged(settings, path, network, key, notes)
    if settings.tags is not None:
        cure = "name an OpenStreetMap `file`, or choose the rows of another with `where`"
        raise refuse(key / "tags", f"{path.name} is not OpenStreetMap data; {cure}")
    listed = read_places(settings, ("name", _OBJECT), network, key, notes)
    rows = listed.table
    table = rows.attributes(without=PLACING_COLUMNS, names=("id", "node", _OBJECT))
    numbered = [f"{service}-{number}" for number in rows.row_numbers]
    table["id"] = rows.ids("id", unique=settings.as_objects) if rows.find("id") else numbered
    if settings.as_objects:
        table["value"] = rows.numbers(rows.find("value"), blank=np.nan, at_least=0)
    return Destinations(rows.name, table, listed.shapes, listed.node)


def _tagged(
    settings: DestinationSettings, path: Path, network: Network, key: Key, notes: Notes
) -> Destinations:
    idle = ("layer", "sheet", "crs", "where", "without")
    refuse_keys(settings, idle, "OpenStreetMap data, which `tags` choose from", key)
    if settings.tags is None:
        raise refuse(key, f"needs `tags` to choose from {path.name}, such as `amenity: hospital`")
    if network.crs is None:
        raise refuse(path.name, "cannot be placed: the network has no `crs`; give one")
    tagged = read_tagged(path, settings.tags, notes)
    for tag, wanted in settings.tags.items():
        present = [value for value, _ in tagged.values[tag].most_common()]
        for value in (value for value in wanted if value not in present):
            hint = suggestion(value, present) if present else f"nothing in it has a tag '{tag}'"
            text = f"nothing in {path.name} has {tag}={value}; {hint}"
            if not len(tagged.ids):
                raise refuse(key / "tags" / tag, text)
            notes.warn(key / "tags" / tag, text)
    if not len(tagged.ids):
        raise refuse(key / "tags", f"nothing with a place in {path.name} has all of them together")
    table = pd.DataFrame({"id": tagged.ids, "name": tagged.names}, dtype=object)
    shapes = coordinates.reproject(tagged.shapes, coordinates.LONGITUDE_LATITUDE, network.crs)
    destinations = Destinations(path.name, table, shapes, np.full(len(table), NOWHERE))
    notes.assume(
        key, f"{counted(len(table), 'place')} tagged so: {listing(destinations.labels, 5)}"
    )
    return destinations


def with_destinations(objects: Objects, destinations: Destinations, service: str) -> Objects:
    """Return the objects, with each destination that is not among them yet."""
    ids = destinations.object_ids
    is_new = ~pd.Index(ids).isin([*objects.ids, ""]) & ~pd.Index(ids).duplicated()
    added = destinations.table.drop(columns=list(_NOT_FOR_OBJECTS), errors="ignore")
    added = added.assign(id=ids, kind=DESTINATION)[is_new]
    added["class"] = added.get("class", service)
    table = pd.concat([objects.table, added], ignore_index=True)
    texts = [name for name in table if not pd.api.types.is_numeric_dtype(table[name])]
    table[texts] = table[texts].fillna("")
    points = shapely.point_on_surface(destinations.shapes[is_new])
    joined = Objects.sorted(table, np.append(objects.geometry, points), objects.crs)
    return replace(joined, not_chosen=objects.not_chosen, left_out=objects.left_out)


def objects_of(destinations: Destinations, objects: Objects, key: Key, notes: Notes) -> Integers:
    """Return the object that each destination is, or `NO_OBJECT`.

    An equal id may be chance, as with numbers. So without a column `object`, it does not count
    for an object on a link, or at another node.
    """
    ids = destinations.object_ids
    row = np.asarray(pd.Index(objects.ids, dtype=object).get_indexer(ids), dtype=np.int64)
    if _OBJECT in destinations.table:
        for name in sorted({*ids[row == NO_OBJECT]} - {"", *objects.not_chosen})[:1]:
            problem = f"names the object '{name}', but there is none"
            raise refuse(destinations.name, f"{problem}; {suggestion(name, objects.ids)}")
    else:
        link, node = (
            np.array(objects.table.get(column, [""] * len(objects)), dtype=object)[row]
            for column in ("link", "node")
        )
        own_node = np.array(destinations.table.get("node", node), dtype=object)
        elsewhere = (row != NO_OBJECT) & ((link != "") | ((node != "") & (node != own_node)))
        if elsewhere.any():
            finding = f"has ids ({listing(ids[elsewhere], 4)}) of objects on a link or at another"
            cure = "a column `object` says which object a destination is, or with a blank, none"
            notes.warn(destinations.name, f"{finding} node, which are taken to be others; {cure}")
        row[elsewhere] = NO_OBJECT
    if never := int((row == NO_OBJECT).sum()):
        finding = f"no damage closes {never:,} of {counted(len(row), DESTINATION)}"
        notes.assume(key, f"{finding}, as they are no objects; see `as_objects`")
    return row
