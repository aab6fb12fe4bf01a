"""A folder of tables in the General Modeling Network Specification."""

import re
from dataclasses import dataclass
from pathlib import Path

from withstand.core.errors import StudyError, listing, refuse
from withstand.core.notes import Notes
from withstand.formats.tabular.cells import TABLE_SUFFIXES
from withstand.formats.tabular.tables import Table, read_table

_HEADINGS = {
    "node": ("node_id", "x_coord", "y_coord", "zone_id"),
    "link": ("link_id", "from_node_id", "to_node_id"),
    "config": ("dataset_name", "long_length", "speed", "crs"),
    "geometry": ("geometry_id", "geometry"),
    "link_types": ("link_type", "alpha", "beta"),
    "use_group": ("use_group", "uses"),
    "use_definition": ("use", "persons_per_vehicle", "pce"),
    "lane": ("lane_id", "link_id", "allowed_uses"),
}
TABLES = tuple(_HEADINGS)
_NEEDED_IF_READ = {"use_group": ("use_group", "uses"), "use_definition": ("use",), "lane": ()}
"""The columns of the tables that a network can do without if they cannot be read."""
_NOT_READ = re.compile("movement|segment|signal_|_tod")
"""Parts of the names of the tables of turns, stretches of links, signals and times of day."""


@dataclass(frozen=True)
class Gmns:
    """The tables that describe a road network. `config` holds the one row of its table."""

    nodes: Table
    links: Table
    config: dict[str, str]
    geometry: Table | None
    link_types: Table | None
    use_groups: Table | None
    use_definitions: Table | None
    lanes: Table | None


def table_files(folder: Path) -> dict[str, Path]:
    """Return the GMNS tables that a folder has, by their names."""
    files: dict[str, Path] = {}
    for path in sorted(folder.iterdir()):
        name = path.stem.lower()
        if name in _HEADINGS and path.suffix.lower() in TABLE_SUFFIXES:
            if name in files:
                raise refuse(folder.name, f"has both {files[name].name} and {path.name}; keep one")
            files[name] = path
    return files


def read_gmns(folder: Path, notes: Notes) -> Gmns:
    files = table_files(folder)
    for name in ("node", "link"):
        if name not in files:
            raise refuse(folder.name, f"has no {name}.csv; expected a GMNS folder")
    tables = {}
    for name, path in files.items():
        try:
            table = read_table(path, _HEADINGS[name], notes)
            for column in _NEEDED_IF_READ.get(name, ()):
                table.require(column)
            if name == "use_definition":
                table.numbers(table.find("pce"), blank=0.0)
            tables[name] = table
        except StudyError as error:
            if name not in _NEEDED_IF_READ:
                raise
            notes.warn(error.problems[0].place, f"{error.problems[0].text}; the table is not read")
    config = {}
    if (settings := tables.get("config")) is not None:
        if len(settings) != 1:
            raise refuse(settings.name, f"has {len(settings)} rows below its header; expected one")
        config = {name: settings.texts(name)[0] for name in settings.columns}
    others = [path for path in sorted(folder.iterdir()) if path.suffix.lower() in TABLE_SUFFIXES]
    if unread := [path.name for path in others if _NOT_READ.search(path.stem.lower())]:
        remark = "turns, segments, signals and times of day are not read"
        notes.assume(folder.name, f"{remark}, so every turn is allowed: {listing(unread)}")
    optional = ("geometry", "link_types", "use_group", "use_definition", "lane")
    return Gmns(tables["node"], tables["link"], config, *map(tables.get, optional))
