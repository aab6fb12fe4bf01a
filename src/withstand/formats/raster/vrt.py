"""GDAL's virtual rasters (VRT), as far as they only arrange rasters on this disk.

A VRT can also name addresses and run code. So GDAL never opens the user's file. It gets a copy
with known elements alone, in which each source is a checked file, tied to its driver.
"""

import codecs
import contextlib
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, tostring

from pyproj import CRS
from pyproj.exceptions import CRSError

from withstand.core.errors import StudyError, listing, refuse
from withstand.core.lazy import lazy_imports
from withstand.formats.offline import keep_proj_offline, local_raster
from withstand.formats.raster.labels import unit_items, unit_named
from withstand.formats.text import read_head
from withstand.formats.xml import read_xml

with lazy_imports():
    from rasterio.io import DatasetReader

_SOURCES = ("SourceFilename", "SourceDataset")
_COORDINATE_SYSTEMS = ("SRS", "SourceSRS", "TargetSRS")
_ELEMENTS = {
    *_SOURCES,
    *_COORDINATE_SYSTEMS,
    *"""VRTDataset GeoTransform Metadata MDI MaskBand VRTRasterBand Description UnitType Offset
    Scale NoDataValue NodataValue HideNoDataValue ColorInterp ColorTable Entry CategoryNames
    Category GDALRasterAttributeTable FieldDefn Name Type Usage Row F SimpleSource ComplexSource
    AveragedSource NoDataFromMaskSource MaskValueThreshold RemappedValue SourceBand
    SourceProperties SrcRect DstRect NODATA UseMaskBand ScaleOffset ScaleRatio LUT Exponent SrcMin
    SrcMax DstMin DstMax ColorTableComponent""".split(),
    # Those of `gdalwarp -of VRT`.
    *"""BlockXSize BlockYSize GDALWarpOptions WarpMemoryLimit ResampleAlg WorkingDataType Option
    Options Transformer ApproxTransformer MaxError BaseTransformer GenImgProjTransformer
    SrcGeoTransform SrcInvGeoTransform DstGeoTransform DstInvGeoTransform ReprojectTransformer
    ReprojectionTransformer BandList BandMapping SrcNoDataReal SrcNoDataImag DstNoDataReal
    DstNoDataImag SrcAlphaBand DstAlphaBand Cutline""".split(),
}
_ATTRIBUTES = set(
    """rasterXSize rasterYSize subClass dataAxisToSRSAxisMapping coordinateEpoch key dataType band
    blockXSize blockYSize c1 c2 c3 c4 index tableType typeAsString usageAsString Row0Min BinSize
    resampling relativeToVRT relativetoVRT shared RasterXSize RasterYSize DataType BlockXSize
    BlockYSize xOff yOff xSize ySize name src dst""".split()
)
_SUBCLASSES = (None, "VRTSourcedRasterBand", "VRTWarpedDataset", "VRTWarpedRasterBand")
_UNUSED = ("Overview", "OverviewList", "Histograms", "GCPList")
_NOT_A_FILE = re.compile(r"/vsi|//|[a-z][\w+.-]+:|.*[<?]", re.IGNORECASE | re.DOTALL)
_DEEPEST_NESTING = 4
_MOST_SOURCES = 100_000
_CURE = "save the data as one GeoTIFF, as `gdal_translate` does"


def is_vrt(path: Path) -> bool:
    head = read_head(path) if path.is_file() else b""
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "<VRTDataset" in head.decode("utf-16", "ignore")
    return b"<VRTDataset" in head.partition(b"\0")[0]


def source_files(path: Path) -> list[Path]:
    """Return the files that a VRT draws on, directly or through others; none for any other file."""
    files, waiting = {path: None}, [path]
    while waiting:
        # A fault is reported when the raster is opened.
        with contextlib.suppress(StudyError):
            if is_vrt(file := waiting.pop()):
                for element in _source_elements(_known_parts(file)):
                    if (source := _source_path(element, file)) not in files:
                        files[source] = None
                        waiting.append(source)
    return list(files)[1:]


@contextmanager
def open_vrt(path: Path) -> Iterator[DatasetReader]:
    """Open a VRT for reading. Raises rasterio's errors, or a `StudyError`."""
    keep_proj_offline()
    with DatasetReader(_Rewriter().rewritten(path, 0), driver=["VRT"]) as dataset:
        yield dataset


class _Rewriter:
    """Makes the copy of a VRT, and of those within it, that GDAL is given."""

    def __init__(self) -> None:
        self._sources = 0
        self._units: set[str] = set()

    def rewritten(self, path: Path, nesting: int) -> str:
        if nesting > _DEEPEST_NESTING:
            raise refuse(path.name, f"names itself, or VRTs nested too deeply; {_CURE}")
        root = _known_parts(path)
        if not (sources := _source_elements(root)):
            raise refuse(path.name, "is a VRT that names no source")
        for element in sources:
            self._sources += 1
            if self._sources > _MOST_SOURCES:
                raise refuse(path.name, f"has over {_MOST_SOURCES:,} sources; {_CURE}")
            source = _source_path(element, path)
            element.attrib = {"relativeToVRT": "0"}
            element.text = (
                self.rewritten(source, nesting + 1) if is_vrt(source) else self._checked(source)
            )
        if not nesting:
            self._pass_on_unit(root, path)
        return tostring(root, encoding="unicode")

    def _checked(self, source: Path) -> str:
        with local_raster(source) as dataset:
            if dataset.count == 1:
                labels = (*unit_items(dataset.tags(1)), *unit_items(dataset.tags()))
                stated = [*filter(None, dataset.units), *(label.text for label in labels)]
                self._units.update(stated[:1])
            return f"vrt://{source}?if={dataset.driver}"

    def _pass_on_unit(self, root: Element, path: Path) -> None:
        """Keep the unit that the sources state, which `gdalbuildvrt` leaves behind."""
        if any(root.find(f".//{tag}") is not None for tag in ("ScaleRatio", "LUT", "UnitType")):
            return
        for band in root.findall("VRTRasterBand"):
            metadata = band.find("Metadata")
            if metadata is None:
                metadata = SubElement(band, "Metadata")
            if len({unit_named(unit) or unit for unit in self._units}) > 1:
                problem = f"joins rasters in different units ({listing(sorted(self._units))})"
                raise refuse(path.name, f"{problem}; convert them to one")
            if self._units:
                SubElement(metadata, "MDI", key="data_unit").text = min(self._units)


def _known_parts(path: Path) -> Element:
    """Return a VRT without its overviews and side notes. Refuse whatever else is not known."""
    root = read_xml(path)
    if root.tag != "VRTDataset":
        raise refuse(path.name, f"starts with <{root.tag}>; expected <VRTDataset>")
    level = [root]
    for _ in range(20):
        for element in level:
            element[:] = [
                child
                for child in element
                if child.tag not in _UNUSED
                and not (child.tag == "Metadata" and any(child.attrib.values()))
            ]
            _check_element(element, path.name)
        level = [child for element in level for child in element]
    if level:
        raise refuse(path.name, f"has elements nested too deeply; {_CURE}")
    return root


def _check_element(element: Element, name: str) -> None:
    subclass = element.get("subClass")
    if subclass == "VRTDerivedRasterBand" or element.tag.startswith("PixelFunction"):
        raise refuse(name, f"has a pixel function, and a study runs no code; {_CURE}")
    unknown = [
        *([f"<{element.tag}>"] if element.tag not in _ELEMENTS else []),
        *([subclass] if subclass not in _SUBCLASSES else []),
        *sorted(set(element.attrib) - _ATTRIBUTES),
    ]
    if element.tag in (*_SOURCES, *_COORDINATE_SYSTEMS) and len(element):
        unknown.append(f"<{element[0].tag}> in <{element.tag}>")
    if unknown:
        raise refuse(name, f"is a VRT with {unknown[0]}, which is not read; {_CURE}")
    if element.tag == "Metadata":
        element.attrib.clear()
    if element.tag in _COORDINATE_SYSTEMS and (text := (element.text or "").strip()):
        try:  # GDAL would also take the name of a file, or an address
            element.text = CRS.from_user_input(text).to_wkt()
        except CRSError:
            problem = f"has the coordinate system '{text[:60]}'"
            raise refuse(name, f"{problem}; expected WKT or a code such as EPSG:4326") from None


def _source_elements(root: Element) -> list[Element]:
    return [element for element in root.iter() if element.tag in _SOURCES]


def _source_path(element: Element, vrt: Path) -> Path:
    """Return a source's file. A relative path starts at the VRT, wherever the study is run from."""
    text = (element.text or "").strip().replace("\\", "/")
    is_virtual = _NOT_A_FILE.match(text)
    if is_virtual or _NOT_A_FILE.match((path := vrt.absolute().parent / text).as_posix()):
        problem = f"names the source '{text[:120]}', which is not followed"
        raise refuse(vrt.name, f"{problem}; expected the plain path of a file on this disk")
    try:
        if text and path.exists():
            return path.resolve()
    except OSError:
        pass
    raise refuse(vrt.name, f"names the source '{text[:120]}', but there is no such file")
