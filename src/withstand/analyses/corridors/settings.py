"""The keys of the study's `corridors`."""

import itertools
import math
from collections.abc import Mapping
from typing import Annotated, Self

import numpy as np
from pydantic import BeforeValidator, Field, TypeAdapter, ValidationInfo, model_validator

from withstand.analyses.corridors import quantities
from withstand.analyses.corridors.quantities import Position, Shares
from withstand.core import units
from withstand.core.arrays import Floats
from withstand.core.settings import (
    Number,
    Positive,
    Settings,
    Text,
    Texts,
    Unit,
    number,
    number_key,
    shorthand,
)
from withstand.formats.vector.layers import ChosenFeatures

_Intensity = Annotated[float, BeforeValidator(number_key)]


class FrequencyLaw(Settings):
    """The two constants of a law."""

    a: Number
    """The intercept."""
    b: Positive
    """The slope, without the minus sign."""


class FrequencyCurve(Settings):
    """The annual rate of events of at least each intensity: a law, or points."""

    gutenberg_richter: FrequencyLaw | None = None
    """`log10(rate) = a - b * magnitude`."""
    logarithmic: FrequencyLaw | None = None
    """`intensity = a - b * ln(rate)`."""
    rates: dict[_Intensity, Positive] | None = None
    """Intensities, each with the annual rate of exceeding it."""
    probabilities: dict[_Intensity, Annotated[Positive, Field(lt=1)]] | None = None
    """Intensities, each with the probability of exceeding it within `years`."""
    years: Positive | None = None
    """The time that the probabilities are for, such as 50."""
    unit: Unit | None = None
    """The unit of the intensity. A magnitude has none."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        forms = (self.gutenberg_richter, self.logarithmic, self.rates, self.probabilities)
        if sum(form is not None for form in forms) != 1:
            raise ValueError(
                "expected one of: `gutenberg_richter`, `logarithmic`, `rates`, `probabilities`"
            )
        if self.probabilities is not None and self.years is None:
            raise ValueError("`probabilities` need `years`, the time that they are for")
        if self.probabilities is None and self.years is not None:
            raise ValueError("`years` goes with probabilities only; rates are annual")
        if self.gutenberg_richter and self.unit:
            raise ValueError("`gutenberg_richter` gives magnitudes, which have no `unit`")
        if self._log_linear() is None and len(self.points()) < 2:
            raise ValueError("needs two or more points")
        for (low, often), (high, seldom) in itertools.pairwise(self.points()):
            if seldom >= often:
                raise ValueError(f"must fall, but {high:g} is exceeded no less often than {low:g}")
        return self

    def points(self) -> list[tuple[float, float]]:
        """Return intensities in order, with annual rates. A law has none."""
        if self.probabilities and self.years:
            return sorted((x, -math.log1p(-p) / self.years) for x, p in self.probabilities.items())
        return sorted((self.rates or {}).items())

    def _log_linear(self) -> tuple[float, float] | None:
        """Return either law as `intensity = a - b * ln(rate)`."""
        if law := self.gutenberg_richter:
            return law.a / law.b, 1 / (law.b * math.log(10))
        return (self.logarithmic.a, self.logarithmic.b) if self.logarithmic else None

    def intensity(self, rate: Floats) -> Floats:
        """Return the intensity exceeded at each rate: plus or minus infinity beyond the points."""
        if line := self._log_linear():
            return np.asarray(line[0] - line[1] * np.log(rate))
        intensities, rates = np.array(self.points()).T
        return np.asarray(np.interp(-np.log(rate), -np.log(rates), intensities, -np.inf, np.inf))

    def rate(self, intensity: float) -> float:
        """Return the annual rate of exceeding an intensity, or raise ValueError off the curve."""
        if line := self._log_linear():
            if abs(exponent := (line[0] - intensity) / line[1]) > 60:
                raise ValueError(f"{intensity:g} is far off the `frequency` curve; check its unit")
            return math.exp(exponent)
        intensities, rates = np.array(self.points()).T
        if not intensities[0] <= intensity <= intensities[-1]:
            span = f"{intensities[0]:g} to {intensities[-1]:g}"
            raise ValueError(f"{intensity:g} is off the `frequency` curve, which runs from {span}")
        return math.exp(np.interp(intensity, intensities, np.log(rates)))


class RouteLayer(ChosenFeatures):
    """Lines that join into one route."""

    start: Position | None = None
    """A point near the end that is km 0, in the layer's coordinates. By default one line starts
    where it was drawn from, and several at their western end."""


class EnergyColumn(Settings):
    """A column of capacities or of reserves."""

    column: Text
    """Its name."""
    unit: Text
    """Its unit, such as `million m3/d`."""
    share: Shares = 1.0
    """The part of it that is free to stand in for the corridor; may be by season."""


class BackupLayer(ChosenFeatures):
    """Backup sources in a layer of points, or in a table with `x` and `y`."""

    sheet: Text | None = None
    """The sheet, if the file is a workbook with several."""
    name: Text = "name"
    """The column that names each source."""
    capacity: EnergyColumn
    """What each can deliver."""
    reserve: EnergyColumn | None = None
    """What each holds; without it they never run out."""
    availability: Shares = 1.0
    """Their technical availability; may be by season."""


class CorridorEconomy(Settings):
    """Yearly amounts of money, from which equations 6 to 9 give the acceptable risk."""

    gdp: Positive
    """The gross domestic product of the region."""
    hazard_losses: Positive
    """What the region loses to the hazard."""
    corridor_value: Positive
    """The value of the energy that the corridor delivers."""
    energy_value_added: Positive | None = None
    """The value added by the energy sector. It cancels out, and only gives two factors to show."""

    @model_validator(mode="after")
    def _within_the_product(self) -> Self:
        for name in ("hazard_losses", "energy_value_added"):
            if (getattr(self, name) or 0) > self.gdp:
                raise ValueError(f"`{name}` is more than `gdp`; are both in the same money?")
        return self


_Points = Annotated[tuple[Position, ...], Field(min_length=2)]


def _route(value: object, info: ValidationInfo) -> object:
    if isinstance(value, list | tuple):
        if len(value) < 2:
            raise ValueError("expected two or more points")
        return TypeAdapter(_Points).validate_python(value)
    layer = value if isinstance(value, Mapping | RouteLayer) else {"file": value}
    return RouteLayer.model_validate(layer, context=info.context)


def _risk(value: object) -> object:
    if isinstance(value, Mapping | CorridorEconomy):
        return CorridorEconomy.model_validate(value)
    return TypeAdapter(Positive).validate_python(value)


def _design(value: object) -> object:
    return value if isinstance(value, str) and quantities.split(value, "m") else number(value)


_Route = Annotated[
    _Points | RouteLayer, BeforeValidator(_route, json_schema_input_type=_Points | str | RouteLayer)
]
_Risk = Annotated[float | CorridorEconomy, BeforeValidator(_risk)]
_Reassessment = Annotated[Positive, Field(le=1)]


class CorridorBackup(Settings):
    """A source that can stand in for the corridor. All but its position may be by season."""

    position: Position | None = None
    """Where it is, in the corridor's `crs`; needed for a `damage_distance` or a `zone`."""
    capacity: quantities.Flows
    """What it can deliver beyond its usual load, such as `50 GJ/h`."""
    reserve: quantities.Energies | None = None
    """The least that it holds, such as `900 GJ`; without it, it never runs out."""
    availability: quantities.Shares = 1.0
    """Its technical availability."""


class InterruptibleUsers(Settings):
    """Users who have agreed to be cut off. Both values may be by season."""

    capacity: quantities.Flows
    """What they take, such as `10 GJ/h`."""
    availability: quantities.Shares = 1.0
    """The share of it that can be cut off when needed."""


class CorridorHazard(Settings):
    """A class of natural events that can break the corridor."""

    damage_distance: quantities.Length | None = None
    """A backup this near the break is hit too, and one further off with this over its distance."""
    involves: dict[Text, quantities.Share] | None = None
    """By backup: the chance that it is hit too. It goes before `damage_distance`."""
    zone: Annotated[ChosenFeatures, shorthand("file", str | ChosenFeatures)] | None = None
    """Polygons, outside which neither the route nor a backup is hit."""
    seasons: Texts | None = None
    """The seasons in which it occurs; by default all."""
    duration: quantities.Durations | None = None
    """How long it lasts before repairs can start; may be by season."""
    repair_time: quantities.RepairTime | None = None
    """Replaces the corridor's value for this hazard."""
    frequency: FrequencyCurve | None = None
    """Turns the tolerable frequency into an intensity."""
    design: Annotated[float | str, BeforeValidator(_design)] | None = None
    """The intensity that the corridor was built for: a number in the unit of `frequency`, or an
    amount such as `30 %g`. Without it there is no verdict."""
    acceptable_risk: _Risk | None = None
    """Replaces the corridor's value for this hazard."""
    reassessment: _Reassessment | None = None
    """Replaces the corridor's value for this hazard."""

    @model_validator(mode="after")
    def _design_is_on_the_curve(self) -> Self:
        if self.design is not None and self.frequency is None:
            raise ValueError("`design` needs a `frequency` curve to be held against")
        self.design_rate()
        return self

    def design_rate(self) -> float | None:
        """Return how often a year the design value is exceeded."""
        if (design := self.design_intensity()) is None or self.frequency is None:
            return None
        try:
            return self.frequency.rate(design)
        except ValueError as error:
            raise ValueError(f"the `design` of {error}") from None

    def design_intensity(self) -> float | None:
        """Return the design value in the unit of the frequency curve."""
        if not isinstance(self.design, str):
            return self.design
        value, unit = quantities.split(self.design, "m")
        if self.frequency is None or self.frequency.unit is None:
            raise ValueError(f"`design` is in {unit}, so it needs a `frequency` with a `unit`")
        return value * units.factor(unit, self.frequency.unit)


class Corridor(Settings):
    """A route that carries energy, assessed as by Carpignano et al. (2020)."""

    route: _Route
    """Points `[[x, y], ...]` from start to end, or a layer of lines."""
    crs: Text | None = None
    """The coordinate system of the points written here; by default that of the route's layer."""
    step: quantities.Length = "1 km"
    """The distance between the points that are assessed."""
    seasons: Texts | None = None
    """Their names. A value is then given by season as `{winter: ..., summer: ...}`."""
    capacity: quantities.Flows
    """The peak flow that a break stops, such as `100 GJ/h`; may be by season."""
    heating_value: quantities.HeatingValue | None = None
    """Such as `38 MJ/m3`; needed for any amount given as a volume or a mass."""
    repair_time: quantities.RepairTime
    """Such as `3 d`; may be by season, and from distances on, as `{0 km: 3 d, 40 km: 9 d}`."""
    energy_per_value: quantities.EnergyPerValue
    """The energy that the economy needs for one unit of money of output, such as `5 MJ`."""
    interruptible: InterruptibleUsers | None = None
    """By default there are none."""
    backups: dict[Text, CorridorBackup] = {}  # noqa: RUF012 - pydantic copies it
    """By name."""
    backup_layers: dict[Text, BackupLayer] = {}  # noqa: RUF012
    """More backups, from files, by any name."""
    hazards: Annotated[dict[Text, CorridorHazard], Field(min_length=1)]
    """By name. Each is assessed by itself."""
    damage_unit: Positive = 1.0
    """The amount of money that counts as 1 in the criticality index, such as 1000000."""
    acceptable_risk: _Risk | None = None
    """Money a year for each hazard, or the economic figures that give it."""
    reassessment: _Reassessment | None = None
    """The factor that lowers the acceptable risk. The verdict is on the lowered risk."""

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        seasons = self.seasons or ()
        if len(set(seasons)) < len(seasons) or not all(name[0].isalpha() for name in seasons):
            raise ValueError("`seasons` must differ, and each must start with a letter")
        for name, hazard in self.hazards.items():
            needs_risk = hazard.frequency or hazard.reassessment or self.reassessment
            if needs_risk and not (hazard.acceptable_risk or self.acceptable_risk):
                raise ValueError(f"needs an `acceptable_risk` for the hazard '{name}'")
        return self
