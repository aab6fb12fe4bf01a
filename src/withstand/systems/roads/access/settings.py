"""The `system.access` section, and the measures that it gives."""

from collections.abc import Mapping
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from withstand.core.errors import Key
from withstand.core.notes import Notes
from withstand.core.settings import Amount, InputPath, Match, Positive, Settings, Text, shorthand
from withstand.core.system import MONEY, Measure
from withstand.formats.tabular.selection import ChosenRows
from withstand.formats.vector.layers import LayerSource

ACCESS_COST = "access_cost"
_FEWEST_MINUTES, _MOST_MINUTES = 3.0, 600.0


class Places(ChosenRows):
    """Where people or destinations are read from."""

    file: InputPath | None = None
    """A table with `node` or with `x` and `y`, a layer, or OpenStreetMap data; for people also a
    raster. By default the network's own OpenStreetMap file."""
    layer: Text | None = None
    """The layer, if the file has several."""
    sheet: Text | None = None
    """The sheet, if the file is a workbook with several."""
    crs: Text | None = None
    """The coordinate system, such as EPSG:2056, if the file names none or the wrong one."""


class PeopleSettings(Places):
    """Places with their population."""

    population: Text | None = None
    """The column of the population; by default `population`, `people` or `pop`."""
    unit: Literal["people", "thousands", "per_km2"] | None = None
    """What the population counts; by default people. Polygons and rasters may be `per_km2`."""
    total: Positive | None = None
    """Scales all places, so that they add up to this many people."""
    districts: LayerSource | None = None
    """Polygons. Each place takes the columns of the one that it lies in, and its name as
    `district`."""


class DestinationSettings(Places):
    """The places that offer the service. Reaching any one of them is enough."""

    tags: Annotated[Match, Field(min_length=1)] | None = None
    """In OpenStreetMap data, what has all these tags, as `amenity: hospital`."""
    as_objects: bool = False
    """Adds the destinations to the objects, with `kind: destination`, so that they can be
    damaged."""

    @model_validator(mode="after")
    def _has_a_source(self) -> Self:
        if self.file is None and self.tags is None:
            raise ValueError("expected a `file`, or `tags` such as `tags: {amenity: hospital}`")
        return self


class AccessSettings(Settings):
    """One service that people must be able to reach by road, such as hospitals."""

    people: Annotated[PeopleSettings, shorthand("file", str | PeopleSettings)] = PeopleSettings()
    """Its path, or a mapping. By default they are assumed from the buildings, or else the roads."""
    destinations: Annotated[DestinationSettings, shorthand("file", str | DestinationSettings)]
    """Its path, or a mapping with `file` or `tags`."""
    within_minutes: Positive | None = None
    """The longest drive that counts as access. Without it any route will do."""
    direction: Literal["to_destination", "from_destination"] = "to_destination"
    """Which way the trips run. An ambulance drives `from_destination`."""
    weights: dict[Text, dict[Text, Amount]] = {}  # noqa: RUF012 - pydantic copies it
    """By a column of the people and its value, what one person counts for, as
    `group: {elderly: 2}`. Others count 1."""
    person_day_cost: Amount | None = None
    """The cost of a day without access for a person of weight 1. It enters `total_cost`."""

    def note_slips(self, key: Key, notes: Notes) -> None:
        if self.within_minutes is None or _FEWEST_MINUTES <= self.within_minutes < _MOST_MINUTES:
            return
        key, minutes = key / "within_minutes", self.within_minutes
        if minutes < _FEWEST_MINUTES:
            cure = f"for {minutes:g} hours, write {60 * minutes:g}"
            notes.withhold("no_access_before", key, f"is {minutes:g}, a very short drive; {cure}")
        else:
            notes.warn(key, f"is {minutes:g}, a drive of {minutes / 60:.3g} hours; is it seconds?")


def without(name: str) -> str:
    """Return the name of a service's measure of person-days, which is also that of its rate."""
    return f"without_{name}"


def weighted_without(name: str) -> str:
    return f"weighted_without_{name}"


def most_without(name: str) -> str:
    return f"most_without_{name}"


def access_measures(
    services: Mapping[str, AccessSettings], *, has_traffic: bool
) -> dict[str, Measure]:
    measures = {}
    for name, service in services.items():
        is_isolation = service.within_minutes is None
        kinds = [
            (without(name), f"Time without access to {name}", "person-days"),
            (most_without(name), f"Most at one time without access to {name}", "people"),
        ]
        if service.weights:
            label = f"Weighted time without access to {name}"
            kinds.append((weighted_without(name), label, "person-days"))
        for measure, label, unit in kinds:
            is_peak = measure == most_without(name)
            measures[measure] = Measure(
                label,
                unit,
                rate=without(name) if is_peak else measure,
                by_part=True,
                needs_closure=is_isolation,
                ignores_narrowing=not has_traffic,
                is_peak=is_peak,
            )
    if priced := [service for service in services.values() if service.person_day_cost is not None]:
        measures[ACCESS_COST] = Measure(
            "Cost of lost access",
            MONEY,
            ACCESS_COST,
            by_part=True,
            needs_closure=all(service.within_minutes is None for service in priced),
            ignores_narrowing=not has_traffic,
        )
    return measures
