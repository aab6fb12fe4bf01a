"""Telling what each file is for, from its format, its shapes, its columns and its name."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import shapely

from withstand.core import coordinates
from withstand.core.errors import Problems, StudyError
from withstand.core.notes import Notes
from withstand.core.objects import plain_name
from withstand.formats import gmns, osm
from withstand.formats.cyclone.files import is_track_file
from withstand.formats.offline import looks_like_layer
from withstand.formats.power.reading import is_case_file
from withstand.formats.raster.rasters import raster_tables
from withstand.formats.raster.tiles import RASTER_SUFFIXES
from withstand.formats.tabular.cells import read_cells
from withstand.formats.vector.layer_files import layer_names
from withstand.formats.vector.layers import LINES, POINTS, POLYGONS, X_NAMES, is_table, read_layer
from withstand.study.drafting.depths import on_earth, polygon_depth_keys, rasters_in, role_by_name
from withstand.study.drafting.input_file import ANY_CRS, InputFile, Role
from withstand.study.drafting.names import words
from withstand.systems.roads.demand.load import USUAL_NAMES

_COMPANIONS = tuple(
    ".dbf .shx .prj .cpg .qix .sbn .sbx .tfw .hdr .ovr .aux.xml .dat .map .id .ind .mid .xsd .gfs "
    ".gpkg-wal .gpkg-shm .gpkg-journal".split()
)
_ORIGINS = set(USUAL_NAMES["origin"])
_ZONE_COLUMNS = {"population", "zone_id", "taz"}
_ZONE_WORDS = {"zone", "zones", "centroids", "taz"}
_NO_ROADS = set(
    "river rivers stream streams waterways rail railway railways contours coastline levees dikes "
    "dykes boundary boundaries breaklines".split()
)
_BUSES = {"bus", "bus_id", "bus_i", "bus_number"}
_PLACES = {"link", "node"}


def is_tntp(path: Path) -> bool:
    return path.name.lower().endswith((".tntp", "_net.txt", "_trips.txt", "_node.txt"))


def roles_of(paths: Sequence[Path]) -> list[InputFile]:
    """Return what each file is taken for. One that cannot be read is not used, and says why.

    A folder stands for the files in it, and a file that is named twice counts once.
    """
    problems = Problems()
    for path in paths:
        if not path.exists():
            problems.add(str(path), "there is no such file")
    problems.raise_any()
    files = [file for path in paths for file in _identified_or_unusable(path.absolute())]
    return list({(file.path.resolve(), *file.selectors): file for file in files}.values())


def _identified_or_unusable(path: Path) -> list[InputFile]:
    try:
        return list(_identified(path))
    except StudyError as error:
        return [_unusable(path, error)]
    except OSError as error:
        return [InputFile(path, Role.NONE, f"it cannot be read: {error.strerror}")]


def _unusable(path: Path, error: StudyError, layer: str | None = None) -> InputFile:
    return InputFile(path, Role.NONE, " ".join(error.problems[0].text.split()), layer)


def _identified(path: Path) -> Iterator[InputFile]:
    name, suffix = path.name.lower(), path.suffix.lower()
    if path.is_dir() and suffix != ".gdb":
        yield from _folder(path)
    elif name.endswith(osm.SUFFIXES):
        yield InputFile(path, Role.NETWORK, "OpenStreetMap data")
    elif is_tntp(path):
        ends = {"trips": Role.DEMAND, "node": Role.NODES, "net": Role.NETWORK}
        role = next((ends[word] for word in words(path.stem)[::-1] if word in ends), Role.NONE)
        reason = "no _net, _trips or _node file" if role is Role.NONE else "TNTP, by its name"
        yield InputFile(path, role, reason)
    elif suffix == ".inp":
        yield InputFile(path, Role.WATER, "an EPANET file, by its name")
    elif is_case_file(path):
        yield InputFile(path, Role.POWER, "a case file of MATPOWER, pandapower or PSS/E")
    elif suffix in (".txt", ".csv", ".nc") and is_track_file(path):
        yield InputFile(path, Role.TRACKS, "IBTrACS, HURDAT2 or STORM, by its content")
    elif suffix in (".omx", ".h5", ".hdf5"):
        yield _matrix(path)
    elif name.endswith(_COMPANIONS):
        yield InputFile(path, Role.NONE, "it is read with the file that it belongs to")
    elif looks_like_layer(path):
        yield from _layers(path)
        yield from rasters_in(path) if raster_tables(path) else ()
    elif suffix in (*RASTER_SUFFIXES, ".vrt", ".gpkg", ".zip"):
        yield from rasters_in(path)
    elif not is_table(path):
        yield InputFile(path, Role.NONE, "its format is not known by its ending")
    elif path in (tables := gmns.table_files(path.parent)).values() and "link" in tables:
        yield InputFile(path.parent, Role.NETWORK, "a GMNS folder")
    else:
        yield _table(path)


def _folder(path: Path) -> Iterator[InputFile]:
    if "link" in gmns.table_files(path):
        yield InputFile(path, Role.NETWORK, "a GMNS folder")
    elif (path / "hdr.adf").is_file():
        yield from rasters_in(path)
    else:
        for member in sorted(path.iterdir()):
            if not (member.name.startswith(".") or (member.is_symlink() and member.is_dir())):
                yield from _identified_or_unusable(member)


def _matrix(path: Path) -> InputFile:
    import h5py

    # Hydraulic models write HDF5 too.
    with suppress(OSError), h5py.File(path, "r") as file:
        if "data" in file:
            return InputFile(path, Role.DEMAND, "an OMX matrix")
    return InputFile(path, Role.NONE, "it holds no OMX matrix")


def _layers(path: Path) -> Iterator[InputFile]:
    names = layer_names(path)
    for name in names if len(names) > 1 else [None]:
        try:
            yield _layer(path, name)
        except StudyError as error:
            yield _unusable(path, error, name)


def _layer(path: Path, name: str | None) -> InputFile:
    try:
        layer, is_placed = read_layer(path, Notes(), layer=name), True
    except StudyError:
        layer, is_placed = read_layer(path, Notes(), layer=name, crs=ANY_CRS), False
    shapes = set(shapely.get_dimensions(layer.geometry).tolist()) - {-1}
    role, reason = _role_of_layer(shapes, set(layer.table.columns), name or path.stem)
    file = InputFile(path, role, reason, name, tuple(layer.table.columns))
    if role is not Role.MAP:
        return file
    bounds = on_earth(coordinates.bounds_of(layer.geometry), layer.crs if is_placed else None)
    return replace(file, bounds=bounds, depth_keys=polygon_depth_keys(layer, file.name))


def _role_of_layer(shapes: set[int], columns: set[str], label: str) -> tuple[Role, str]:
    name_words = set(words(label))
    if not shapes:
        return Role.NONE, "it has no shapes"
    if {"osm_id", "other_tags"} <= columns and not (LINES in shapes and "highway" in columns):
        return Role.NONE, "features of OpenStreetMap that are no roads"
    if shapes == {POINTS} and name_words & {"node", "nodes"}:
        return Role.NODES, "points, by their name"
    if LINES not in shapes and columns & _ZONE_COLUMNS:
        return Role.ZONES, f"it has a column '{min(columns & _ZONE_COLUMNS)}'"
    if POLYGONS not in shapes and "id" in columns and columns & _PLACES:
        return Role.OBJECTS, f"it has the columns 'id' and '{min(columns & _PLACES)}'"
    if shapes == {LINES} and name_words & {"connectors", "connections"}:
        return Role.CONNECTORS, "lines, by their name"
    if LINES in shapes and (POLYGONS not in shapes or "highway" in columns):
        telling = name_words & _NO_ROADS
        if telling and not ({"road", "roads"} & name_words or "highway" in columns):
            return Role.NONE, f"'{min(telling)}' in its name suggests that it is no road"
        return Role.NETWORK, "lines"
    if POLYGONS in shapes:
        role, reason = role_by_name(label, "polygons")
        if role is Role.NONE:
            return role, reason
        if role is not Role.MAP:
            return Role.NONE, "its name suggests heights, not depths"
        if name_words & _ZONE_WORDS and not name_words & {"flood", "hazard", "inundation", "depth"}:
            return Role.ZONES, "polygons, by their name"
        return role, reason
    if name_words & _ZONE_WORDS:
        return Role.ZONES, "points, by their name"
    if "id" in columns:
        return Role.OBJECTS, "points with a column 'id'"
    return Role.NONE, "points with no column 'id'"


def _table(path: Path) -> InputFile:
    rows = read_cells(path, {*_ORIGINS, *_ZONE_COLUMNS, *_PLACES, "id"}, None, Notes()).rows
    for row in rows[:30]:
        columns = tuple(map(plain_name, row))
        headings = set(columns)
        if len(headings) > 2 and headings & _ORIGINS and "id" not in headings:
            return InputFile(path, Role.DEMAND, f"it has a column '{min(headings & _ORIGINS)}'")
        names_buses = headings & _BUSES or (
            "id" in headings and {"bus", "buses"} & {*words(path.stem)}
        )
        if names_buses and headings & {*X_NAMES, "lng"}:
            return InputFile(path, Role.BUSES, "it has buses with coordinates", columns=columns)
        if headings & _ZONE_COLUMNS and headings & {"node", "node_id", *X_NAMES}:
            reason = f"it has a column '{min(headings & _ZONE_COLUMNS)}'"
            return InputFile(path, Role.ZONES, reason, columns=columns)
        if "id" in headings and headings & _PLACES:
            reason = f"it has the columns 'id' and '{min(headings & _PLACES)}'"
            return InputFile(path, Role.OBJECTS, reason, columns=columns)
    if set(words(path.stem)) & {"od", "demand", "trips", "matrix"}:
        return InputFile(path, Role.DEMAND, "a table, by its name")
    return InputFile(path, Role.NONE, "its columns and its name suggest no trips, zones or objects")
