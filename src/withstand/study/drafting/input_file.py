"""A file given to `withstand init`, and what it is taken for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum
from pathlib import Path

from withstand.core.coordinates import Bounds
from withstand.core.errors import listing, refuse

GUESS, INVENTED = "GUESS", "INVENTED"
ANY_CRS = "EPSG:3857"
"""For reading a file that names none: a lack of `crs` is best mended in the draft."""


class Role(Enum):
    """What a file is taken for."""

    NETWORK = "the road network"
    WATER = "the water network"
    POWER = "the power grid"
    BUSES = "the places of the grid's buses"
    NODES = "the places of the network's nodes"
    DEMAND = "the trips"
    ZONES = "the zones where trips start and end"
    CONNECTORS = "the zones' connectors"
    MAP = "a map of flood depth"
    LEVELS = "a map of water levels"
    TERRAIN = "the terrain beneath the water levels"
    TRACKS = "the tracks of cyclones"
    OBJECTS = "the objects that can be damaged"
    NONE = "not used"


MAP_ROLES = (Role.MAP, Role.LEVELS)


@dataclass(frozen=True)
class DepthKeys:
    """The keys that turn a map's values into depths."""

    column: str | None = None
    value: float | None = None
    classes: Mapping[str, float] = field(default_factory=dict)
    doubt: tuple[str, str] | None = None
    """`GUESS` or `INVENTED`, with the text of the mark."""


@dataclass(frozen=True)
class InputFile:
    """A file or one of its layers, variables or bands, with its role and the reason for it."""

    path: Path
    role: Role
    reason: str
    layer: str | None = None
    columns: tuple[str, ...] | None = None
    """Of a layer or a table."""
    variable: str | None = None
    band: int | None = None
    title: str = ""
    """What a raster calls its values."""
    unit: str | None = None
    """The one that a raster declares."""
    bounds: Bounds | None = None
    """Of a map: in longitude and latitude, if its coordinate system is known."""
    depth_keys: DepthKeys = field(default_factory=DepthKeys)

    @property
    def selectors(self) -> list[tuple[str, str | int]]:
        """The keys that choose it within its file."""
        keys = {"layer": self.layer, "variable": self.variable, "band": self.band}
        return [(key, value) for key, value in keys.items() if value]

    @property
    def name(self) -> str:
        return ", ".join([self.path.name, *(f"{key} {value}" for key, value in self.selectors)])

    @property
    def labels(self) -> list[str]:
        """The names that may say what it holds, its own first and its folder's last."""
        names = self.layer, self.variable, self.title, self.path.stem, self.path.parent.name
        return [name for name in names if name]

    def __str__(self) -> str:
        return f"{self.name}: {self.role.value} ({self.reason})"


def only_file(files: Sequence[InputFile], role: Role) -> InputFile | None:
    """Return the file that has a role, if any does. Several are refused."""
    chosen = [file for file in files if file.role is role]
    if len(chosen) > 1:
        problem = f"several files could be {role.value} ({listing(file.name for file in chosen)})"
        raise refuse("the command line", f"{problem}; give only one of them")
    return chosen[0] if chosen else None
