"""From one event of a hazard to the damage that it may do."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

from withstand.core.hazard import AnyHazard, Event, Exposure, Hazard, Occurrence
from withstand.core.notes import Notes
from withstand.core.objects import Objects
from withstand.core.units import factor
from withstand.damage.correlation import DamageSampler
from withstand.damage.event_damage import (
    DamageDistribution,
    Footprint,
    damage_distribution,
    model_intensities,
)
from withstand.damage.hourly_damage import hourly_damage
from withstand.damage.models import BoundModel
from withstand.simulation.chain import WeightedEvent


@dataclass(frozen=True, eq=False)
class NamedHazard:
    """A hazard of the study, with the units of its intensities."""

    name: str
    hazard: AnyHazard
    units: Mapping[str, str]
    common_units: Mapping[str, str]
    """Those in which results give the intensities of all hazards."""

    def with_highest(self, event: Event, exposures: Mapping[str, Exposure] | None = None) -> Event:
        """Return the event with the highest value that each intensity has at any object."""
        if exposures is None:
            if not isinstance(self.hazard, Hazard):
                return event
            exposures = self.hazard.exposure(event)
        highest = {
            f"max_{name}": float(exposures[name].value.max(initial=0.0))
            * factor(self.units[name], self.common_units[name])
            for name in sorted(exposures)
        }
        return replace(event, features={**event.features, **highest})

    def footprint(self, occurrence: Occurrence) -> Footprint:
        on_ground = isinstance(self.hazard, Hazard) and self.hazard.at_ground_level
        return Footprint(occurrence.peaks, self.units, on_ground)


@dataclass(frozen=True, eq=False)
class Exposed:
    """The objects with their damage models. Without a `sampler`, damage is the expected one."""

    objects: Objects
    models: Sequence[BoundModel]
    sampler: DamageSampler | None
    seed: int
    intensity_factor: float = 1.0

    def to_event(
        self, source: NamedHazard, event: Event, weight: float, notes: Notes
    ) -> WeightedEvent:
        """Return an event that no other follows, with the damage that it may do."""
        if not isinstance(source.hazard, Hazard) or event.severity is not None:
            generate = partial(self._generate, source, event)
            damage_in = partial(self.damage, source)
            return WeightedEvent(source.name, event, weight, generate=generate, damage_in=damage_in)
        occurrence = self.occurrence(source, event, self.seed, 0, notes)
        damage = self.damage(source, occurrence, 0, notes)
        return WeightedEvent(source.name, occurrence.event, weight, damage)

    def occurrence(
        self, source: NamedHazard, event: Event, seed: int, simulation: int, notes: Notes
    ) -> Occurrence:
        """Return an event's intensities, as listed or as generated for one simulation."""
        if isinstance(source.hazard, Hazard):
            occurrence = Occurrence(event, exposures=source.hazard.exposure(event))
        else:
            wanted = {model.settings.intensity for model in self.models} & {*source.units}
            occurrence = source.hazard.occur(event, seed, simulation, wanted, notes)
        occurrence = occurrence.scaled(self.intensity_factor)
        return replace(occurrence, event=source.with_highest(occurrence.event, occurrence.peaks))

    def damage(
        self, source: NamedHazard, occurrence: Occurrence, simulation: int, notes: Notes
    ) -> DamageDistribution:
        objects, models, sampler = self.objects, self.models, self.sampler
        if occurrence.histories:
            units = source.units
            return hourly_damage(occurrence, units, models, objects, sampler, simulation, notes)
        intensities = model_intensities(source.footprint(occurrence), models, notes)
        return damage_distribution(intensities, models, objects, notes, sampler)

    def _generate(
        self, source: NamedHazard, event: Event, simulation: int, notes: Notes
    ) -> tuple[Occurrence, DamageDistribution]:
        occurrence = self.occurrence(source, event, self.seed, simulation, notes)
        return occurrence, self.damage(source, occurrence, simulation, notes)
