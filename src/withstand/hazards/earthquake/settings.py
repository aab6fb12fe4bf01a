"""The sections of the hazard kind `earthquakes`, some of which `shakemap` shares."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from withstand.core.hazard import HazardSettings
from withstand.core.settings import Amount, Number, Positive, Settings, number_key
from withstand.formats.earthquake.catalogue import CatalogueFile
from withstand.hazards.earthquake.models.model import Mechanism

_USUAL_DIP = {"strike_slip": 90.0, "normal": 55.0, "reverse": 40.0, "unknown": 90.0}


def _on_earth(place: tuple[float, ...]) -> tuple[float, ...]:
    if len(place) != 2 or not (-180 <= place[0] <= 360 and abs(place[1]) <= 90):
        raise ValueError("expected [longitude, latitude] in degrees")
    return place


def _has_two_ends(trace: tuple[tuple[float, ...], ...]) -> tuple[tuple[float, ...], ...]:
    if len(trace) < 2 or trace[0] == trace[-1]:
        raise ValueError("expected a line of two or more places that does not end where it starts")
    return trace


Place = Annotated[tuple[Number, ...], AfterValidator(_on_earth)]
Trace = Annotated[tuple[Place, ...], AfterValidator(_has_two_ends)]
Magnitude = Annotated[Number, Field(ge=2, le=9.5)]


class Faulting(Settings):
    """Where and how the ground breaks. Places are [longitude, latitude]."""

    point: Place | None = None
    """The place above the middle of the rupture."""
    fault: Trace | None = None
    """In place of `point`: the trace of a fault, which dips to the right of it."""
    mechanism: Mechanism = "unknown"
    """The style of faulting."""
    strike: Annotated[Number, Field(ge=0, le=360)] | None = None
    """The rupture's direction, in degrees clockwise from north; by default any. Not for faults."""
    dip: Annotated[Number, Field(ge=10, le=90)] | None = None
    """In degrees; by default 55 for normal faulting, 40 for reverse, and else 90."""
    max_depth_km: Annotated[Number, Field(ge=1, le=50)] = 15.0
    """How deep ruptures may reach. It shapes them, and is not the depth of the focus."""

    @property
    def dip_degrees(self) -> float:
        return self.dip or _USUAL_DIP[self.mechanism]

    @model_validator(mode="after")
    def _has_one_shape(self) -> Self:
        shapes = [name for name in ("point", "area", "fault") if name in type(self).model_fields]
        if sum(getattr(self, name) is not None for name in shapes) != 1:
            raise ValueError(f"expected exactly one of: {', '.join(shapes)}")
        if self.fault and self.strike is not None:
            raise ValueError("a `fault` has the strike of its trace; remove `strike`")
        return self


class Earthquake(Faulting):
    """An earthquake with no rate, for a stress test or a scenario."""

    magnitude: Magnitude
    """Its moment magnitude."""
    return_period: Positive | None = None
    """A label in years, by which a stress test may pick it."""


class Source(Faulting):
    """Earthquakes whose magnitudes follow a truncated Gutenberg-Richter law."""

    area: Annotated[tuple[Place, ...], Field(min_length=3)] | None = None
    """In place of `point`: the corners of a zone."""
    min_magnitude: Magnitude
    """The smallest moment magnitude that is simulated."""
    max_magnitude: Magnitude
    """The largest that can occur. If both are equal, all earthquakes have that magnitude."""
    rate: Positive | None = None
    """Earthquakes a year between the two. Without it or `a`, it is fitted to the `catalogue`."""
    a: Annotated[Number, Field(ge=-10, le=12)] | None = None
    """In place of `rate`, which is then `10^(a - b min_magnitude) - 10^(a - b max_magnitude)`."""
    b: Annotated[Number, Field(ge=0.1, le=3)] | None = None
    """The Gutenberg-Richter b-value. If the rate is fitted, so is this, unless it is given."""
    smoothing_km: Annotated[Number, Field(ge=10)] | None = None
    """For an `area`: spread its earthquakes around those of the `catalogue`, by
    `exp(-(distance / smoothing_km)^2)`. By default they are spread evenly."""

    @property
    def is_fitted(self) -> bool:
        return self.rate is None and self.a is None

    @property
    def needs_catalogue(self) -> bool:
        return self.is_fitted or bool(self.smoothing_km)

    @model_validator(mode="after")
    def _has_a_law(self) -> Self:
        if self.max_magnitude < self.min_magnitude:
            raise ValueError("its `max_magnitude` is below its `min_magnitude`")
        if self.rate is not None and self.a is not None:
            raise ValueError("expected `rate` or `a`, not both")
        if self.max_magnitude == self.min_magnitude:
            if self.rate is None:
                raise ValueError("a source of a single magnitude needs a `rate`")
        elif self.b is None and not self.is_fitted:
            raise ValueError("needs `b` beside its `rate` or `a`")
        if self.area is None and self.is_fitted:
            raise ValueError("needs a `rate` or `a`; only an `area` is fitted to a catalogue")
        if self.area is None and self.smoothing_km:
            raise ValueError("`smoothing_km` needs an `area`")
        return self


class Catalogue(CatalogueFile):
    """Past earthquakes: columns `time`, `longitude`, `latitude`, `magnitude` and `depth` (km)."""

    complete_since: Annotated[
        dict[Annotated[float, BeforeValidator(number_key)], Number], Field(min_length=1)
    ]
    """Completeness: for each moment magnitude, the first year in which none that large is
    missing."""
    last_year: Number | None = None
    """The last year that it covers in full; by default it ends with its last earthquake."""
    declustering: Literal["gardner_knopoff", "none"] = "gardner_knopoff"
    """How foreshocks and aftershocks are taken out."""
    max_depth_km: Positive = 30.0
    """Deeper earthquakes are left out, as the ground-motion models are not made for them."""

    @model_validator(mode="after")
    def _larger_are_known_longer(self) -> Self:
        if not all(0 <= magnitude <= 9.5 for magnitude in self.complete_since):
            raise ValueError("`complete_since` should give a year for each magnitude: {4.5: 1960}")
        years = [year for _, year in sorted(self.complete_since.items())]
        if years != sorted(years, reverse=True):
            raise ValueError("in `complete_since`, a larger magnitude has a later year")
        return self


class ShakingSettings(HazardSettings):
    """What all earthquakes share."""

    shaking: Literal["sampled", "median"] = "sampled"
    """Draw the shaking with its scatter; or take its median, which understates heavy losses."""
    correlation_km: Amount | None = None
    """The distance b at which the correlation `exp(-3 h / b)` of the scatter has fallen to 0.05;
    0 for none. By default that of Jayaram and Baker (2009) for each intensity."""
    piece_km: Positive = 2.0
    """Lines are cut into equal pieces no longer than this, each shaken at its middle."""
