"""The sections of the hazard kind `rainfall`."""

from typing import Annotated, Self

from pydantic import AfterValidator, Discriminator, Field, Tag, model_validator

from withstand.core.errors import Key
from withstand.core.notes import Notes
from withstand.core.settings import (
    Amount,
    InputPath,
    LengthUnit,
    Match,
    Number,
    Positive,
    Settings,
    Text,
    Unit,
    shorthand,
)
from withstand.formats.raster.tiles import RasterTiles
from withstand.formats.tabular.tables import TableFile, TableSource
from withstand.formats.vector.layers import LayerSource
from withstand.hazards.rainfall.gauge import GaugeRecord
from withstand.hazards.rainfall.recorded import RecordedStorm

LONGEST_GENERATED_HOURS = 72
LOWEST_CURVE_NUMBER = 30
"""That of woods on the most permeable soil, in the tables of TR-55 (NRCS 1986)."""
_SMOOTHEST_MANNING = 0.008
"""Smoother than glass or brass."""
_AMAZON_KM2 = 7e6


def _rising(ends: tuple[float, float]) -> tuple[float, float]:
    if ends[0] > ends[1]:
        raise ValueError("expected the lower end first")
    return ends


Point = tuple[Number, Number]
Manning = Annotated[Positive, Field(le=1)]
_Hours = Annotated[Positive, Field(ge=1, le=LONGEST_GENERATED_HOURS)]
_Response = Annotated[Positive, Field(le=500)]
_ReturnPeriod = Annotated[Positive, Field(ge=1, le=10_000)]
_Crest = Annotated[
    Annotated[Number, Tag("[number]")] | Annotated[Text, Tag("[column]")],
    Discriminator(lambda value: "[column]" if isinstance(value, str) else "[number]"),
]
_CurveNumber = Annotated[
    Annotated[Positive, Field(ge=1, le=100), Tag("[number]")] | Annotated[InputPath, Tag("[path]")],
    Discriminator(lambda value: "[number]" if isinstance(value, int | float) else "[path]"),
]


class TerrainFile(Settings):
    """A raster of heights that covers the rivers' catchments."""

    file: RasterTiles
    """The file's path, a list of tiles, or a folder of tiles."""
    crs: Text | None = None
    """The coordinate system, if the files name none or the wrong one."""
    unit: LengthUnit = "m"
    """The unit of the heights."""
    cell_m: Annotated[Positive, Field(ge=0.01, le=1e6)] | None = None
    """The size of the cells to work on; by default the raster's own."""


TerrainSource = Annotated[TerrainFile, shorthand("file", str | list[str] | TerrainFile)]


class Storms(Settings):
    """Where the rain comes from. Without `recorded`, each simulation generates a moving storm."""

    recorded: (
        Annotated[
            dict[Text, Annotated[RecordedStorm, shorthand("file", str | RecordedStorm)]],
            Field(min_length=1),
        ]
        | None
    ) = None
    """Storms by name. Each simulation draws one of them."""
    duration_hours: Annotated[tuple[_Hours, _Hours], AfterValidator(_rising)] | None = None
    """The shortest and the longest generated storm (default 12 and 72)."""
    speed_kph: Annotated[tuple[Amount, Amount], AfterValidator(_rising)] | None = None
    """The slowest and the fastest drift of a generated storm's showers (default 5 and 30)."""
    cell_m: Annotated[Positive, Field(ge=100)] = 2000
    """The size of the cells that rain is held on."""
    max_scaling: Annotated[Positive, Field(ge=1)] = 20
    """The largest factor by which a storm may be scaled up to reach its return period."""
    factor: Positive = 1
    """Multiplies the rain after that scaling, as for a changed climate."""

    @model_validator(mode="after")
    def _is_one_kind(self) -> Self:
        if self.recorded and (self.duration_hours or self.speed_kph):
            raise ValueError("`duration_hours` and `speed_kph` are only for generated storms")
        return self

    def note_slips(self, key: Key, notes: Notes) -> None:
        if 0.5 <= self.factor < 5:
            return
        problem = f"makes the rain {self.factor:g} times what the gauge's floods call for"
        if self.factor < 0.5:
            advice = f"for {100 * self.factor:g}% more, write {1 + self.factor:g}"
            notes.withhold("share_or_percent", key / "factor", f"{problem}; {advice}")
        else:  # a pass in spite of it is a pass
            notes.warn(key / "factor", f"{problem}; it is no percentage: for 20% more, write 1.2")


class Runoff(Settings):
    """Curve-number losses and ModClark routing, for the catchment of the gauge."""

    curve_number: _CurveNumber
    """The SCS curve number, from 1 to 100, for the soil's wetness at the start; or a raster."""
    initial_abstraction: Annotated[Amount, Field(le=1)] = 0.2
    """The rain that is lost first, as a share of the soil's storage."""
    concentration_hours: _Response
    """The time of concentration: the travel time from the farthest point to the gauge."""
    storage_hours: _Response
    """The constant of the linear reservoir."""
    base_flow_m3s: Amount
    """The flow at the gauge before the storm, without that of any inflow hydrograph."""

    def note_slips(self, key: Key, notes: Notes) -> None:
        if isinstance(self.curve_number, float):
            note_low_curve_number(self.curve_number, key / "curve_number", notes)
        share = self.initial_abstraction
        problem = f"is {100 * share:g}% of the soil's storage; the usual 5% to 20% are 0.05 to 0.2"
        if 0 < share <= 0.003:
            notes.withhold("share_or_percent", key / "initial_abstraction", problem)
        elif share > 0.5:
            notes.warn(key / "initial_abstraction", problem)


def note_low_curve_number(highest: float, place: str, notes: Notes) -> None:
    """Doubt curve numbers that look like shares, or like the classes of a map of land cover."""
    problem = f"gives no curve number over {highest:g}, so that hardly any rain runs off"
    problem += f"; real ground has {LOWEST_CURVE_NUMBER} to 100"
    if highest <= 1:
        notes.withhold("share_or_percent", place, problem)
    elif highest < LOWEST_CURVE_NUMBER:
        notes.warn(place, problem)


class Gauge(GaugeRecord):
    """A record of discharge on one of the rivers, which gives each storm its return period."""

    at: Point
    """Its place, as `[x, y]`."""
    percentile: Annotated[Positive, Field(lt=100)] | None = None
    """Use the flood frequency curve at this percentile of its confidence band, in place of the
    best fit; a higher one has larger floods."""


class Hydrograph(TableFile):
    """The columns `hour`, from the storm's start, and `discharge`."""

    unit: Unit
    """The unit of the discharge."""
    rain_mm: Positive
    """The rain that it goes with. Its rise is scaled by each storm's mean rain over this."""


class Inflow(Settings):
    """Water from beyond the terrain, which enters at the river's start."""

    area_km2: Positive | None = None
    """The catchment outside the terrain. It gets the mean rain and losses of the one inside."""
    hydrograph: Hydrograph | None = None
    """A hydrograph, in place of an area."""

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if (self.area_km2 is None) == (self.hydrograph is None):
            raise ValueError("expected either `area_km2` or `hydrograph`")
        return self

    def note_slips(self, key: Key, notes: Notes) -> None:
        if (self.area_km2 or 0) > _AMAZON_KM2:
            notes.warn(key / "area_km2", "is more than the Amazon's catchment; is it in m2?")


class Channel(Settings):
    """A rectangular channel, cut into the terrain along the river."""

    width_m: Positive
    """From bank to bank."""
    depth_m: Amount | None = None
    """Below the terrain's own line of the river; 0 if the terrain shows the bed."""
    holds_years: _ReturnPeriod | None = None
    """The return period of the flood that just fills it. Without `depth_m` it is cut that deep;
    with it, only its banks are raised."""
    spacing_m: Annotated[Positive, Field(ge=5)] | None = None
    """Between cross-sections; by default two cells, and at least 100 m."""
    floodplain_m: Positive | None = None
    """How far they reach to each side; by default ten channel widths."""

    @model_validator(mode="after")
    def _has_a_size(self) -> Self:
        if self.depth_m is None and self.holds_years is None:
            raise ValueError("expected `depth_m`, `holds_years` or both")
        return self


class Dyke(Settings):
    """A dyke or flood wall that the terrain does not show. It keeps water out until topped."""

    line: LayerSource
    """Its lines. Water gets round an end that does not meet high ground."""
    crest_m: _Crest | None = None
    """The level of its crest, over the terrain's datum; or the column with that of each line."""
    holds_years: _ReturnPeriod | None = None
    """In place of `crest_m`: the return period of the flood that just reaches its crest."""

    @model_validator(mode="after")
    def _has_one_height(self) -> Self:
        if (self.crest_m is None) == (self.holds_years is None):
            raise ValueError("expected either `crest_m` or `holds_years`")
        return self


class River(Settings):
    """A river that may flood. List a river before those that flow into it."""

    line: LayerSource | None = None
    """Its course. Of a layer with a column `name`, the lines of the river's name are taken."""
    start: Point | None = None
    """In place of `line`: the point `[x, y]` from which it is traced down the terrain."""
    end: Point | None = None
    """Where a traced river ends; by default at an earlier river, or the terrain's edge."""
    channel: Channel | None = None
    """To cut the cross-sections from the terrain."""
    sections: TableSource | None = None
    """In place of `channel`: points across the river, in order, with the columns `section`, `x`,
    `y` and `z` in metres, and if wanted `manning` from each point to the next."""
    manning: Manning = 0.035
    """Manning's n of the channel."""
    floodplain_manning: Manning = 0.08
    """Manning's n beside a cut channel."""
    boundary_depth_m: Positive | None = None
    """The depth at its end; by default the level of the river it joins, or else normal depth."""
    bridges: Match | None = None
    """Objects that get its flow though they do not seem to cross it, such as `{id: [b7, b9]}`."""
    inflow: Inflow | None = None
    """For a river that enters from outside the terrain."""
    concentration_hours: _Response | None = None
    """For a river without the gauge; by default the gauge's, in proportion to the longest flow
    path."""
    storage_hours: _Response | None = None
    """For a river without the gauge, its reservoir constant; by default scaled from the gauge's."""

    @model_validator(mode="after")
    def _has_a_course_and_a_shape(self) -> Self:
        if (self.line is None) == (self.start is None) or (self.line and self.end):
            raise ValueError("expected either `line`, or `start` with `end` if wanted")
        if (self.channel is None) == (self.sections is None):
            raise ValueError("expected either `channel` or `sections`")
        return self

    def note_slips(self, key: Key, notes: Notes) -> None:
        for name in ("manning", "floodplain_manning"):
            if (roughness := getattr(self, name)) < _SMOOTHEST_MANNING:
                problem = f"is {roughness:g}, smoother than glass, so the water stays too low"
                notes.warn(key / name, f"{problem}; a river has about 0.025 to 0.15")


class Threshold(Settings):
    """A source is triggered once the mean intensity over some D hours reaches `a * D^b` mm/h."""

    a: Positive
    """The intensity for one hour, in mm/h."""
    b: Annotated[Number, Field(ge=-2, le=0)]
    """The exponent, below zero."""


class Mudflows(Settings):
    """Mudflows that the same rain sets off."""

    sources: LayerSource | None = None
    """Points, whose run-out is traced down the terrain; or polygons of the run-out. A column
    `volume` gives each its own median. By default, steep channel heads are found on the terrain."""
    threshold: Threshold
    """The rain that triggers a source."""
    probability: Annotated[Positive, Field(le=1)] = 1
    """The chance that a triggered source releases a mudflow."""
    volume_m3: Positive | None = None
    """The median volume, where a source has none of its own."""
    dispersion: Annotated[Amount, Field(le=100)]
    """The standard deviation of the logarithm of the volume."""
    reach_angle: Annotated[Positive, Field(lt=60)] = 11
    """A traced run-out ends where the line from its source is flatter than this, in degrees."""
    width_m: Positive = 30
    """The width of a traced run-out."""

    def note_slips(self, key: Key, notes: Notes) -> None:
        if self.dispersion >= 5:
            problem = f"is {self.dispersion:g}, so that half of the volumes are next to nothing"
            advice = (
                f"it is no percentage: for {self.dispersion:g}%, write {self.dispersion / 100:g}"
            )
            notes.withhold("share_or_percent", key / "dispersion", f"{problem}; {advice}")
        if self.probability <= 0.01:
            problem = f"lets only {100 * self.probability:g}% of the triggered sources release"
            notes.warn(key / "probability", f"{problem}; it is a share, and 1 is all of them")
        if self.reach_angle < 1:
            problem = f"is {self.reach_angle:g} degrees; a slope of 0.2, or 20%, is 11 degrees"
            notes.warn(key / "reach_angle", problem)
