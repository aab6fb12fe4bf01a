"""GeoParquet: a Parquet table whose metadata, under the key `geo`, names its geometry."""

import json
from pathlib import Path

import geopandas
import numpy as np
from pyproj import CRS
from pyproj.exceptions import CRSError
from shapely.errors import ShapelyError

from withstand.core.arrays import Items
from withstand.core.errors import StudyError, refuse
from withstand.core.lazy import lazy_imports
from withstand.formats.tabular.cells import checked_parquet
from withstand.formats.text import read_bytes

with lazy_imports():
    import pyarrow.parquet

PARQUET_SUFFIXES = (".parquet", ".geoparquet")
_MALFORMED = (OSError, ValueError, OverflowError, LookupError, TypeError, AttributeError)
"""What damaged metadata can raise."""


def is_geoparquet(path: Path) -> bool:
    if path.suffix.lower() not in PARQUET_SUFFIXES or not path.is_file():
        return False
    try:
        with path.open("rb") as file:
            return b"geo" in (pyarrow.parquet.read_metadata(file).metadata or {})
    except (pyarrow.ArrowException, OSError, ValueError):
        return False


def read_geoparquet(path: Path) -> tuple[list[tuple[str, Items]], Items, CRS | None]:
    """Return the columns, the primary geometry and its coordinate system."""
    data = read_bytes(path)
    try:
        file = checked_parquet(data, path.name)
        about = file.metadata
        if b"geo" not in (about.metadata or {}):
            raise refuse(path.name, "is a Parquet table with no geometry; expected GeoParquet")
        geo = json.loads(about.metadata[b"geo"])
        shapes = geopandas.read_parquet(pyarrow.BufferReader(data), [geo["primary_column"]])
        # Attributes do not pass through pandas, which would round whole numbers beside blanks.
        table = file.read([name for name in file.schema_arrow.names if name not in geo["columns"]])
        columns = [
            (name, np.fromiter(column.to_pylist(), dtype=object, count=len(column)))
            for name, column in zip(table.column_names, table.columns, strict=True)
        ]
    except StudyError:
        raise
    except (pyarrow.ArrowException, ShapelyError, CRSError, *_MALFORMED) as error:
        raise refuse(path.name, f"cannot be read as GeoParquet: {error}") from None
    return columns, np.array(shapes.geometry.array, dtype=object), shapes.crs
