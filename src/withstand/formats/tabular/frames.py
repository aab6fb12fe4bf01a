"""A DataFrame as Parquet, or a GeoDataFrame as GeoParquet, with every cell a plain value."""

import hashlib
import json
import math
import numbers
import re
from collections import Counter
from collections.abc import Mapping, Set
from decimal import Decimal
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow
import pyarrow.parquet
import shapely
from pandas.api.types import infer_dtype
from pyproj import CRS

from withstand.core.arrays import Items
from withstand.core.errors import refuse
from withstand.core.ids import as_ids
from withstand.core.snapshots import Content
from withstand.formats.limits import check_cells

_EXACT_IN_A_FLOAT = 2**53
_ORIGIN, _DESTINATION = re.compile(r"orig|(from|o)(_|$)"), re.compile(r"dest|(to|d)(_|$)")
"""How the name of a matrix's axis may start."""


def parquet_of(frame: pd.DataFrame | pd.Series, place: str, *, as_table: bool = False) -> Content:
    """Return a copy of a frame's values. `as_table` writes any geometry as text (WKT)."""
    if isinstance(frame, pd.Series):
        name = "geometry" if isinstance(frame, gpd.GeoSeries) else "value"
        if name == "value" and frame.index.nlevels > 1 and None in frame.index.names:
            cure = "name them, as with rename_axis(['origin', 'destination'])"
            raise refuse(place, f"has levels of its index with no name; {cure}")
        frame = frame.to_frame(name if frame.name is None else frame.name)
    check_cells(len(frame), len(frame.columns), place)
    columns = _columns(frame, place)
    shapes = None if as_table else _geometry_name(frame, columns)
    arrays = {
        name: _well_known_binary(values, name, place) if name == shapes else _array(values)
        for name, values in columns.items()
    }
    crs = getattr(columns[shapes], "crs", None) if shapes else None
    table = pyarrow.table(arrays, metadata={"geo": _geo_metadata(shapes, crs)} if shapes else None)
    file = pyarrow.BufferOutputStream()
    pyarrow.parquet.write_table(table, file)
    digest = hashlib.sha256(json.dumps([shapes, crs and _crs_name(crs)]).encode())
    for name, array in arrays.items():
        values = array.cast("string") if pyarrow.types.is_timestamp(array.type) else array
        digest.update(json.dumps([name, values.to_pylist()], default=bytes.hex).encode())
    return Content(file.getvalue().to_pybytes(), digest.hexdigest())


def _columns(frame: pd.DataFrame, place: str) -> dict[str, pd.Series]:
    """Return the levels of the index that say something, and then the columns."""
    if frame.columns.nlevels > 1:
        raise refuse(place, "has several levels of column names; expected one name for each column")
    down, across = (str(axis.name).lower() for axis in (frame.index, frame.columns))
    if frame.columns.name and (_DESTINATION.match(down) or _ORIGIN.match(across)):
        problem = "has its origins across and its destinations down"
        raise refuse(place, f"{problem}; expected the opposite, so give its transpose, `.T`")
    names = as_ids(frame.columns).tolist()
    for name, count in Counter(names).items():
        if count > 1:
            raise refuse(place, f"has two columns named '{name}'; expected each once")
    columns = {name: frame.iloc[:, number] for number, name in enumerate(names)}
    levels: dict[str, pd.Series] = {}
    for number, given in enumerate(frame.index.names):
        labels = pd.Series(frame.index.get_level_values(number))
        name = _name_of_unnamed(labels, names) if given is None else as_ids([given])[0]
        if name is None:
            continue
        if (twin := {**levels, **columns}.get(name)) is None:
            levels[name] = labels
        elif given is not None and (as_ids(twin) != as_ids(labels)).any():
            problem = f"has an index and a column named '{name}' that differ"
            raise refuse(place, f"{problem}; drop or rename one")
    if not levels and not columns:
        raise refuse(place, "has no columns; expected a table")
    return levels | columns


def _name_of_unnamed(labels: pd.Series, columns: list[str]) -> str | None:
    """Return a heading for an index that has no name, or None if it only counts the rows."""
    kind = infer_dtype(labels)
    if kind in ("datetime64", "datetime", "date", "period"):
        return "date"
    is_matrix = bool(columns) and all(name.lstrip("-").isdecimal() for name in columns)
    if labels.tolist() == list(range(len(labels))):  # pandas' own numbers are seldom zones
        is_matrix &= columns == as_ids(labels).tolist()
    return "index" if is_matrix or kind not in ("integer", "empty") else None


def _geometry_name(frame: pd.DataFrame, columns: Mapping[str, pd.Series]) -> str | None:
    if isinstance(frame, gpd.GeoDataFrame) and frame.active_geometry_name in columns:
        return str(frame.active_geometry_name)
    has_shapes = "geometry" in columns and shapely.is_geometry(_objects(columns["geometry"])).any()
    return "geometry" if has_shapes else None


def _objects(values: pd.Series) -> Items:
    return np.fromiter(values.astype(object), dtype=object, count=len(values))


def _well_known_binary(values: pd.Series, name: str, place: str) -> pyarrow.Array:
    shapes = _objects(values)
    for row in np.flatnonzero(~shapely.is_geometry(shapes)):
        if (cell := plain_value(shapes[row])) is not None:
            problem = f"{name} is {str(cell)[:60]!r}; expected a shape"
            raise refuse(f"{place}, row {row + 1}", problem)
        shapes[row] = None
    return pyarrow.array(shapely.to_wkb(shapes, byte_order=1, flavor="iso"), pyarrow.binary())


def _geo_metadata(column: str, crs: CRS | None) -> str:
    """Return that of GeoParquet 1.0, in which a `crs` of null is an unknown one."""
    system = crs.to_json_dict() if crs else None
    about: dict[str, object] = {"encoding": "WKB", "geometry_types": [], "crs": system}
    return json.dumps({"version": "1.0.0", "primary_column": column, "columns": {column: about}})


def _crs_name(crs: CRS) -> str:
    return ":".join(crs.to_authority(min_confidence=100) or [crs.to_wkt()])


def _array(values: pd.Series) -> pyarrow.Array:
    """Return a column in the one type that holds all its cells, which is text for a mixture."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        values = pd.Series(values.cat.categories).astype(object).reindex(values.cat.codes)
    if isinstance(values.dtype, np.dtype) and values.dtype.name in ("float64", "int64", "bool"):
        return pyarrow.array(values.to_numpy(), from_pandas=True)
    if values.dtype.kind == "M":
        return pyarrow.array(values.dt.as_unit("us"), from_pandas=True)
    if values.dtype.kind == "f" and getattr(values.dtype, "itemsize", 8) < 8:
        narrow = values.to_numpy(f"f{values.dtype.itemsize}", na_value=np.nan)
        return pyarrow.array(narrow.astype(str).astype(float), from_pandas=True)
    cells = [plain_value(cell) for cell in _objects(values)]
    kinds = {type(cell) for cell in cells} - {type(None)}
    largest = max((abs(cell) for cell in cells if type(cell) is int), default=0)
    if kinds == {bool} or (kinds == {int} and largest < 2**63):
        return pyarrow.array(cells)
    if kinds <= {int, float} and largest <= _EXACT_IN_A_FLOAT:
        return pyarrow.array(cells, pyarrow.float64())
    return pyarrow.array([cell if cell is None else _text(cell) for cell in cells], "string")


def _text(cell: object) -> str:
    """Return a cell as text. A list is written like `['4', '5']`, as in a layer's file."""
    return str(cell).encode(errors="replace").decode()


def plain_value(cell: Any) -> Any:
    """Return a cell without the types of NumPy and pandas, and any kind of blank as None."""
    if type(cell) in (str, int, bool):
        return cell
    if isinstance(cell, np.ndarray) and not cell.ndim:
        cell = cell[()]
    if isinstance(cell, Mapping):
        return {plain_value(name): plain_value(member) for name, member in cell.items()}
    if isinstance(cell, list | tuple | np.ndarray | Set):
        members = [plain_value(member) for member in cell]
        return sorted(members, key=str) if isinstance(cell, Set) else members
    if pd.isna(cell) is True or cell is np.ma.masked:
        return None
    if isinstance(cell, np.bool_):
        return bool(cell)
    if isinstance(cell, numbers.Integral) and not isinstance(cell, np.timedelta64):
        return int(cell)
    if isinstance(cell, Decimal) and cell.is_finite() and cell == int(cell):
        return int(cell)
    if isinstance(cell, float | np.floating | Decimal):
        number = float(str(cell))  # 0.1 in single precision stays 0.1
        return None if math.isnan(number) else number
    return cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)
