"""The `system.demand` section."""

from typing import Annotated, Self

from pydantic import model_validator

from withstand.core.settings import Amount, Count, InputPath, Positive, Settings, Text, shorthand
from withstand.formats.vector.layers import LayerFile, LayerSource


class ZoneFile(LayerFile):
    """Zones as points or polygons, or as a table with a `node` column or with `x` and `y`."""

    sheet: Text | None = None
    """The sheet, if the file is a workbook with several."""
    id: Text | None = None
    """The column of the zones' names; by default `zone_id`, `zone`, `taz`, `id` or `name`."""
    connectors: LayerSource | None = None
    """Lines from the zones' points to the roads; by default a zone joins the nearest road."""


ZoneSource = Annotated[ZoneFile, shorthand("file", str | ZoneFile)]


class Gravity(Settings):
    """Trips in proportion to the zones' sizes, and falling with the time between them."""

    zones: ZoneSource | None = None
    """By default, zones are made up from the buildings or the local roads."""
    size: Text | None = None
    """The column of the zones' population; by default `population` or `size`."""
    trips: Positive | None = None
    """Trips an hour between all zones; by default 0.1 for each person."""
    decay_per_minute: Amount = 0.1
    """A zone attracts trips by its size times `exp(-decay_per_minute * free-flow minutes)`."""
    zone_count: Count | None = None
    """How many zones to make up (default 40)."""

    @model_validator(mode="after")
    def _fits_its_zones(self) -> Self:
        if self.zones is None and self.size is not None:
            raise ValueError("`size` names a column of `zones`, which is missing")
        if self.zones is not None and self.zone_count is not None:
            raise ValueError("`zone_count` is for made-up zones, but `zones` is given")
        return self


class TripColumns(Settings):
    """The columns of a list of trips, where they have no usual name."""

    origin: Text | None = None
    """The zone where trips start."""
    destination: Text | None = None
    """The zone where they end."""
    trips: Text | None = None
    """How many there are."""


class DemandSettings(Settings):
    """Trips an hour, from a file or from a gravity model."""

    file: InputPath | None = None
    """A list or a matrix (CSV, workbook or Parquet), an OMX file or a TNTP file."""
    sheet: Text | None = None
    """The sheet, if a workbook has several."""
    columns: TripColumns | None = None
    """The columns of a list."""
    matrix: Text | None = None
    """The matrix, if an OMX file has several."""
    lookup: Text | None = None
    """The zone lookup, if an OMX file has several."""
    zones: ZoneSource | None = None
    """The zones that the file names; by default the network's own zones, or else its nodes."""
    gravity: Gravity | None = None
    """A gravity model, in place of a file."""
    factor: Amount | None = None
    """Multiplies all trips: to turn a day's into an hour's, or to stress the demand."""

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if (self.file is None) == (self.gravity is None):
            raise ValueError("expected either `file` or `gravity`")
        for name in ("sheet", "columns", "matrix", "lookup", "zones"):
            if self.gravity is not None and getattr(self, name) is not None:
                raise ValueError(f"`{name}` goes with `file`; `gravity` has keys of its own")
        return self
