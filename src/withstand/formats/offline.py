"""What GDAL may open: formats that hold their own data, and name no other file or service.

GDAL chooses a driver by a file's content, whatever its name, and some drivers fetch or run what
the content says. So the choice is made here, as is the list of the sidecar files that it reads.
"""

import functools
import itertools
import json
import os
import re
import sqlite3
import time
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from xml.etree.ElementTree import Element, tostring

import pyproj.network

from withstand.core.errors import StudyError, refuse
from withstand.core.lazy import lazy_imports
from withstand.core.notes import Notes
from withstand.formats.tabular.cells import ZIP_FAULTS
from withstand.formats.text import read_bytes, read_head, unicode_encoding
from withstand.formats.vector import mapinfo
from withstand.formats.vector.archives import Archive
from withstand.formats.vector.geoparquet import is_geoparquet
from withstand.formats.vector.mapinfo import MAPINFO_PARTS
from withstand.formats.vector.xml_layers import GML_ROOT, gml_features, kml_features, kmz_features

with lazy_imports():
    import rasterio
    from pyogrio.util import vsi_path
    from rasterio.io import DatasetReader

_RASTER_DRIVERS = (
    "GTiff AAIGrid GRASSASCIIGrid AIG EHdr ENVI HFA netCDF GRIB GPKG JP2OpenJPEG PNG SRTMHGT DTED "
    "USGSDEM SAGA RST PCRaster GSAG GSBG GS7BG XYZ"
).split()
_RASTERS = "GeoTIFF, ESRI ASCII grid, NetCDF or another plain grid"
_LAYERS = (
    "GeoPackage, shapefile, GeoJSON, FlatGeobuf, GeoParquet, GML, KML, KMZ, MapInfo file or file "
    "geodatabase, or a zip archive of one"
)
LAYER_SUFFIXES = tuple(
    ".shp .gpkg .geojson .json .fgb .geoparquet .gml .kml .kmz .gdb .tab .mif".split()
)
GEOPACKAGE_RASTERS = ("tiles", "2d-gridded-coverage")
_SIGNATURES = {".shp": b"\0\0\x27\x0a", ".gpkg": b"SQLite format 3\0", ".fgb": b"fgb\3fgb"}
_POINTERS = re.compile(
    rb"<(VRTDataset|OGRVRTDataSource|GDAL_WM|WCS_GDAL|OGRWFS|(wfs:)?WFS_Capabil|GDALTileIndex)"
)
_ASCII_GRID = re.compile(r"\s*(ncols|nrows|[xy]llc|cellsize|north:)", re.IGNORECASE)
_ERDAS = b"EHFA_HEADER_TAG"
_SNIFFED_BYTES = 1 << 16


def keep_proj_offline() -> None:
    """Stop PROJ from fetching grids, as some installations set it to. Workers inherit this."""
    os.environ["PROJ_NETWORK"] = "OFF"
    pyproj.network.set_network_enabled(False)  # type: ignore[attr-defined]


def is_tiff(head: bytes) -> bool:
    return head[:4] in (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


@contextmanager
def local_raster(path: Path) -> Iterator[DatasetReader]:
    """Open a raster for reading. Raises rasterio's errors, or a `StudyError`."""
    keep_proj_offline()
    path = _on_disk(path)
    if path.is_file():
        _refuse_pointers(path, "gdal_translate", "GeoTIFF")
        refuse_encoded_ascii_grid(read_head(path), path.name)
        if len(_members(path)) > 1:
            raise refuse(path.name, "is an archive of several files; unpack it and name the raster")
    _check_sidecars(path)
    if path.suffix.lower() == ".adf":  # an ArcInfo grid's sidecars lie beside its folder
        _check_sidecars(path.parent)
    with rasterio.Env(GDAL_READDIR_LIMIT_ON_OPEN=MOST_SIBLINGS):
        try:
            dataset = DatasetReader(path, driver=_RASTER_DRIVERS)
        except rasterio.RasterioIOError as error:
            if "not recognized" not in str(error):
                raise
            raise refuse(path.name, f"cannot be read as a raster; expected {_RASTERS}") from None
        with dataset:
            refuse_outside_overviews(dataset, path.name)
            yield dataset


def refuse_encoded_ascii_grid(head: bytes, name: str) -> None:
    """Name the cause where a text editor has saved an ASCII grid in a way that GDAL cannot read."""
    if (encoding := unicode_encoding(head)) and _ASCII_GRID.match(head.decode(encoding, "ignore")):
        how = "with a byte-order mark" if encoding == "utf-8-sig" else f"as {encoding[:6].upper()}"
        raise refuse(name, f"is an ASCII grid saved {how}; save it as ASCII, or UTF-8 without BOM")


def _check_sidecars(path: Path) -> None:
    """GDAL opens a raster's mask, overviews and Erdas sidecar with any driver."""
    for file in sidecars(path):
        suffix, head = file.suffix.lower(), read_head(file)
        if suffix in (".msk", ".ovr"):
            require_tiff(head, file.name)
            with local_raster(file):
                pass
        elif head.upper().startswith(_ERDAS) and not head.startswith(_ERDAS + b"\0"):
            raise refuse(file.name, "is damaged; remove it")


def require_tiff(head: bytes, name: str) -> None:
    if not is_tiff(head):
        raise refuse(name, "is no TIFF, as a raster's mask or overviews must be; remove it")


def refuse_outside_overviews(dataset: DatasetReader, name: str) -> None:
    if dataset.get_tag_item("OVERVIEW_FILE", "OVERVIEWS"):
        problem = "names another file for its overviews (OVERVIEW_FILE), which is not followed"
        raise refuse(name, f"{problem}; remove its .aux.xml file, or save it again as a GeoTIFF")


def looks_like_layer(path: Path) -> bool:
    """Return whether a file that could be a raster, a table or a layer is a layer."""
    suffix = path.suffix.lower()
    if suffix == ".zip":
        try:
            return bool(layer_members(Archive(path)))
        except StudyError:
            return False
    if suffix == ".gpkg":
        has_features = bool(geopackage_tables(path, "features"))
        return has_features or not geopackage_tables(path, *GEOPACKAGE_RASTERS)
    return suffix in LAYER_SUFFIXES or is_geoparquet(path)


def layer_members(archive: Archive) -> list[str]:
    """Return the files and geodatabase folders of an archive that hold layers."""
    names = {name.lower() for name in archive.members}
    has_raster = any(name.endswith((".hgt", ".tif", ".tiff", ".asc")) for name in names)
    members = []
    for name in archive.members:
        if name.lower().endswith(".gdbtable"):
            members.append(name.rpartition("/")[0])
        elif name.lower().endswith(".json"):  # more often a description of the data
            members += [name] if b'"features"' in archive.read(name, _SNIFFED_BYTES) else []
        elif name.lower().endswith((*LAYER_SUFFIXES, ".parquet")):
            members += [] if has_raster and name.lower().endswith(".tab") else [name]
    return sorted(set(members))


def geopackage_tables(path: Path, *kinds: str) -> list[str]:
    """Return the names of a GeoPackage's tables of some kinds; none for any other file."""
    if not path.is_file() or not read_head(path).startswith(_SIGNATURES[".gpkg"]):
        return []
    mode = "mode=ro" if unmerged_logs(path) else "immutable=1"  # which leaves no files behind
    try:
        with closing(sqlite3.connect(f"{path.absolute().as_uri()}?{mode}", uri=True)) as database:
            tables = database.execute("select table_name, data_type from gpkg_contents").fetchall()
    except (sqlite3.Error, UnicodeError):  # GDAL will say what is wrong with it
        return []
    return [str(name) for name, kind in tables if kind in kinds]


def layer_source(path: Path, notes: Notes | None = None) -> str | bytes:
    """Return what to hand to pyogrio, so that only the driver of a known format can take it."""
    keep_proj_offline()
    path, notes = _on_disk(path), notes or Notes()
    if path.is_dir():
        for table in path.glob("*.[tT][aA][bB]"):
            mapinfo.refuse_other_tables(table)
        return _path_for_gdal(path)
    suffix, head = path.suffix.lower(), read_head(path)
    if suffix in _SIGNATURES and head.startswith(_SIGNATURES[suffix]):
        is_whole = suffix != ".shp" and not unmerged_logs(path)
        return read_bytes(path) if is_whole and _is_misread(path) else _path_for_gdal(path)
    _refuse_pointers(path, "ogr2ogr", "GeoPackage")
    if suffix in (".geojson", ".json"):
        _refuse_linked_crs(path)
        return f"{'ESRIJSON' if b'esriGeometry' in head else 'GeoJSON'}:{path}"
    if suffix in (".csv", ".tsv"):
        return f"CSV:{path}"
    if suffix in mapinfo.MAPINFO_PARTS:
        mapinfo.check_header(path, head)
        return _path_for_gdal(path)
    try:
        if suffix in (".kml", ".kmz"):
            places = kmz_features(path) if head.startswith(b"PK") else kml_features(path, notes)
            return _document("<kml>", places)
        if suffix in (".gml", ".xml"):
            return _document(GML_ROOT, gml_features(path, notes))
    except RecursionError:
        raise refuse(path.name, "has elements or links that are nested too deeply") from None
    raise refuse(path.name, f"cannot be read as a GIS layer; expected a {_LAYERS}")


def _document(root: str, elements: list[Element]) -> bytes:
    """Return XML padded with blanks, so that no other driver finds its signature at the start."""
    end = f"</{root.strip('<>').split()[0]}>"
    return b"".join([root.encode(), b" " * _SNIFFED_BYTES, *map(tostring, elements), end.encode()])


def _on_disk(path: Path) -> Path:
    path = path.absolute()
    if path.as_posix().startswith("/vsi") or "<" in str(path):
        raise refuse(str(path), "is a virtual path of GDAL; expected a file on disk")
    if not (path.is_file() or path.is_dir()):
        raise refuse(str(path), "cannot be read: it is no file")
    return path


def _is_misread(path: Path) -> bool:
    """Return whether pyogrio would take part of a path for an archive's name, or cannot pass it."""
    is_utf8 = str(path) == str(path).encode(errors="replace").decode()
    return not is_utf8 or bool(vsi_path(str(path)).removeprefix("/vsizip/") != str(path))


def _path_for_gdal(path: Path) -> str:
    if _is_misread(path):
        raise refuse(str(path), "has a ! or ; in its path, which GDAL would misread; rename it")
    return str(path)


def _refuse_pointers(path: Path, tool: str, form: str) -> None:
    if _POINTERS.search(read_head(path).partition(b"\0")[0]):
        problem = "is a VRT or a service's description, and the sources it names are not followed"
        raise refuse(path.name, f"{problem}; save the data as one {form}, as `{tool}` does")


def _members(path: Path) -> set[str]:
    """Return the names in a zip archive, or none for any other file."""
    try:
        with zipfile.ZipFile(path) as archive:
            return {name.lower() for name in archive.namelist()}
    except ZIP_FAULTS:
        return set()


def _refuse_linked_crs(path: Path) -> None:
    """GeoJSON of 2008 may give its coordinate system as an address, which GDAL would fetch."""

    def check(members: list[tuple[str, object]]) -> None:
        named = [(name.lower().partition("\0")[0], value) for name, value in members]
        kinds = [str(value).lower() for name, value in named if name == "type"]
        if "properties" in dict(named) and any(k.startswith(("link", "url")) for k in kinds):
            problem = "gives its coordinate system as a link, which is not followed"
            raise refuse(path.name, f'{problem}; remove its "crs" and give `crs` in the study')

    data = read_bytes(path)
    lowered = data.lower()
    if b"href" in lowered or b"url" in lowered or re.search(rb"\\u00[4-7]", data):
        try:
            json.loads(data.decode("utf-8-sig", "replace"), object_pairs_hook=check, strict=False)
        except StudyError:
            raise
        except (ValueError, RecursionError) as error:
            raise refuse(path.name, f"is not valid JSON: {error}") from None


MOST_SIBLINGS = 1000
"""In a larger folder, GDAL looks for a sidecar only in small letters and in capitals."""
SQLITE_LOGS = ("-wal", "-journal")
"""Endings of the files in which SQLite keeps changes that are not yet in a GeoPackage itself."""

_SIDECARS = (".aux.xml", ".aux", ".msk", ".ovr", ".dbf", ".shx", ".prj", ".cpg", ".hdr", ".csvt")
_WORLD_FILES = (".tfw", ".tifw", ".wld", ".pgw", ".j2w", ".blw", ".sgrd", ".rdc", ".ige", ".tab")
_PARTS = {
    **MAPINFO_PARTS,
    ".tif": (".xml",),  # ArcGIS keeps a coordinate system there
    ".tiff": (".xml",),
    ".img": (".rrd", ".rde"),
    ".rst": (".ref",),
    ".sgrd": (".sdat",),
}
_SETTLED_NS = 3_000_000_000
"""Some file systems count time in steps of 2 s, so a later change may leave the time as it is."""


def sidecars(path: Path) -> list[Path]:
    """Return the files beside one that GDAL may read with it."""
    suffix = path.suffix.lower()
    world_files = (f"{suffix}w", f".{suffix[1]}{suffix[-1]}w") if suffix else ()
    endings = (*_SIDECARS, ".vat.dbf", *_WORLD_FILES, *world_files)
    stems_and_ends = [
        *itertools.product((path.name, path.stem), endings),
        *((path.stem, end) for end in _PARTS.get(suffix, ())),
    ]
    wanted = {(stem + end).lower() for stem, end in stems_and_ends} - {path.name.lower()}
    if (listed := _siblings(path.parent)) is None:
        names = {stem + case for stem, end in stems_and_ends for case in (end, end.upper())}
    else:
        names = {name for lowered in wanted for name in listed.get(lowered, ())}
    files = (path.with_name(name) for name in sorted(names) if name.lower() in wanted)
    return [*(file for file in files if file.is_file()), *unmerged_logs(path)]


def unmerged_logs(path: Path) -> list[Path]:
    """Return a GeoPackage's logs. An empty one only shows that a program has the file open."""
    logs = (path.with_name(path.name + end) for end in SQLITE_LOGS)
    return [log for log in logs if log.is_file() and log.stat().st_size]


def _siblings(folder: Path) -> dict[str, list[str]] | None:
    """Return a folder's names by their small letters, or None if GDAL would not list it."""
    try:
        changed_ns = folder.stat().st_mtime_ns
        is_settled = time.time_ns() - changed_ns > _SETTLED_NS
        return (_listing if is_settled else _listing.__wrapped__)(folder, changed_ns)
    except OSError:
        return None


@functools.lru_cache(maxsize=8)
def _listing(folder: Path, changed_ns: int) -> dict[str, list[str]] | None:
    """List a folder once for all its tiles. `changed_ns` only renews the cache."""
    names: dict[str, list[str]] = {}
    with os.scandir(folder) as entries:
        for count, entry in enumerate(entries):
            if count == MOST_SIBLINGS:
                return None
            names.setdefault(entry.name.lower(), []).append(entry.name)
    return names
