"""The distribution of the damage that one event may do, and drawing from it.

Each damage model adds a part. Curves and expected damage give a `FixedDamage`. Fragility functions
and repair rates give a `RandomDamage`, whose `exceedance` is the chance of each state or a worse
one, by state and object. A simulation draws one uniform number for each object and model, and the
object is in the worst state whose exceedance is above that number (inverse transform sampling).
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from withstand.core import draws
from withstand.core.arrays import Flags, Floats, Integers
from withstand.core.consequences import ADDED, Consequences
from withstand.core.hazard import Exposure
from withstand.core.notes import Notes, counted
from withstand.core.objects import Objects
from withstand.damage.correlation import DamageSampler
from withstand.damage.models import BoundModel


class FixedDamage(NamedTuple):
    """What one model surely does to some of the distribution's objects."""

    intensity: str
    where: Integers
    consequences: Consequences
    hourly: Floats | None = None
    """If the event unfolds by the hour: the loss of capacity and of speed, by object and hour."""
    fragility: str | None = None
    """If it has damage states: the model's name, and in `exceedance` which are reached."""
    exceedance: Floats | None = None


class RandomDamage(NamedTuple):
    """What one model may do to some of the distribution's objects."""

    intensity: str
    where: Integers
    by_state: Consequences
    size: Floats
    exceedance: Floats
    draw: Callable[[Integers], Floats]
    """Returns the objects' chances in some simulations."""
    correlation: float
    """Between the draws of different models for one object."""
    fragility: str | None = None
    """If it has damage states: the model's name."""


@dataclass(frozen=True, eq=False)
class DamageDistribution:
    """An event's certain and possible damage to `objects`, which are positions among all."""

    objects: Integers
    value: Floats
    count: Floats
    fixed: Sequence[FixedDamage]
    random: Sequence[RandomDamage]
    hours: int = 0
    """How many hours the event unfolds in, or 0 if it is the same throughout."""

    @classmethod
    def of(
        cls,
        objects: Objects,
        fixed: Sequence[FixedDamage],
        random: Sequence[RandomDamage] = (),
        hours: int = 0,
    ) -> "DamageDistribution":
        """Gather damages whose `where` are positions among all objects."""
        places = [certain.where for certain in fixed] + [drawn.where for drawn in random]
        touched = np.unique(np.concatenate([np.zeros(0, int), *places]))
        return cls(
            touched,
            objects.values[touched],
            objects.counts[touched],
            [certain._replace(where=np.searchsorted(touched, certain.where)) for certain in fixed],
            [drawn._replace(where=np.searchsorted(touched, drawn.where)) for drawn in random],
            hours,
        )

    @property
    def draw_count(self) -> int:
        return sum(len(part.where) for part in self.random)

    @property
    def expected_damaged(self) -> float:
        """How many damages it does on average."""
        certain = sum(int(part.consequences.is_harmed().sum()) for part in self.fixed)
        return float(certain + sum(drawn.exceedance[0].sum() for drawn in self.random))

    @property
    def expected_cost(self) -> float:
        """Of the repairs, without a cap on any object's."""
        value = np.nan_to_num(self.value)
        cost = sum(
            part.consequences.cost @ self.count[part.where]
            + part.consequences.cost_share @ value[part.where]
            for part in self.fixed
        )
        for drawn in self.random:
            size = drawn.size * self.count[drawn.where]
            cost += np.diff(drawn.by_state.cost) @ drawn.exceedance @ size
            cost += np.diff(drawn.by_state.cost_share) @ drawn.exceedance @ value[drawn.where]
        return float(cost)

    def expected_repairs(self) -> Consequences:
        """Return each object's mean `cost` and `days`. The other consequences are left at zero."""
        total = Consequences.none(len(self.objects))
        for name in ("cost", "days", "cost_share"):
            amounts = getattr(total, name)
            for certain in self.fixed:
                amounts[certain.where] += getattr(certain.consequences, name)
            for drawn in self.random:
                mean = np.diff(getattr(drawn.by_state, name)) @ drawn.exceedance
                amounts[drawn.where] += mean * (drawn.size if name in ADDED else 1.0)
        return total.priced(self.value, self.count)

    def draw(self, simulations: Integers) -> Integers:
        """Return damage states: a row for each simulation, a column for each object and model."""
        columns: list[Integers] = [np.zeros((len(simulations), 0), dtype=np.uint8)]
        for part in self.random:
            chance = part.draw(simulations)
            states = np.zeros(chance.shape, dtype=np.uint8)
            for exceedance in part.exceedance:
                states += chance < exceedance
            columns.append(states)
        return np.hstack(columns)

    def settled(self, simulation: int) -> "DamageDistribution":
        """Return the distribution with chances of 0 and 1, as one simulation draws them."""
        simulations = np.array([simulation])
        random = [
            part._replace(exceedance=(part.draw(simulations) < part.exceedance).astype(np.float64))
            for part in self.random
        ]
        return replace(self, random=random)

    def consequences(self, states: Integers, intensity: str | None = None) -> Consequences:
        """Return the consequences of one row of states, or only of those due to one intensity."""
        total, start = Consequences.none(len(self.objects)), 0
        for certain in self.fixed:
            if intensity in (None, certain.intensity):
                total.add(certain.where, certain.consequences)
        for part in self.random:
            drawn, start = states[start : start + len(part.where)], start + len(part.where)
            if intensity in (None, part.intensity):
                total.add(part.where, part.by_state.of(drawn).scaled(part.size))
        return total.priced(self.value, self.count)

    def hourly(self, intensity: str | None = None) -> Floats:
        """Return the loss of capacity and of speed by object and hour; the worst of each holds."""
        losses = np.zeros((2, len(self.objects), self.hours))
        for part in self.fixed:
            if intensity in (None, part.intensity) and part.hourly is not None:
                losses[:, part.where] = np.maximum(losses[:, part.where], part.hourly)
        return losses


@dataclass(frozen=True)
class Footprint:
    """An event's intensities, with their units."""

    exposures: Mapping[str, Exposure]
    units: Mapping[str, str]
    at_ground_level: bool


class ModelIntensity(NamedTuple):
    """An intensity as one model takes it, and the objects that it can reach."""

    exposure: Exposure
    reached: Flags

    def joined(self, other: "ModelIntensity") -> "ModelIntensity":
        """Return two events as one: amounts per km add up, and otherwise the worse holds."""
        pieces = zip(vars(self.exposure).values(), vars(other.exposure).values(), strict=True)
        return ModelIntensity(Exposure(*map(np.concatenate, pieces)), self.reached | other.reached)


def model_intensities(
    footprint: Footprint, models: Sequence[BoundModel], notes: Notes
) -> dict[str, ModelIntensity]:
    """Return what each model takes from an event, by the model's name."""
    intensities = {}
    for model in (model for model in models if model.settings.intensity in footprint.exposures):
        intensity, reached = model.settings.intensity, model.applies
        if footprint.at_ground_level and model.clear_of_ground.any():
            reached = reached & ~model.clear_of_ground
            clear = counted(model.clear_of_ground.sum(), "bridge or tunnel", "bridges and tunnels")
            notes.assume(
                model.key,
                f"leaves out {clear}: water under or over a road does not flood it. "
                "Name their `kind` to include them",
            )
        exposure = model.intensity_at(
            footprint.exposures[intensity], footprint.units[intensity], reached
        )
        intensities[model.name] = ModelIntensity(exposure, reached)
    return intensities


def damage_distribution(
    intensities: Mapping[str, ModelIntensity],
    models: Sequence[BoundModel],
    objects: Objects,
    notes: Notes,
    sampler: DamageSampler | None,
) -> DamageDistribution:
    """Return what an event may do. Without `sampler`, each object gets its expected damage."""
    parts: list[FixedDamage | RandomDamage] = []
    for model in (model for model in models if model.name in intensities):
        exposure, reached = intensities[model.name]
        if model.has_curves:
            where = np.flatnonzero(reached)
            damage = model.by_curves(exposure, where, notes)
            harmed = damage.is_harmed()
            parts.append(FixedDamage(model.settings.intensity, where[harmed], damage.of(harmed)))
        if len(exposure.object):
            parts += _by_fragility(model, exposure, sampler)
            parts += _by_repairs(model, exposure, sampler)
    fixed = [part for part in parts if isinstance(part, FixedDamage)]
    random = [part for part in parts if isinstance(part, RandomDamage)]
    return DamageDistribution.of(objects, fixed, random)


def _by_fragility(
    model: BoundModel, exposure: Exposure, sampler: DamageSampler | None
) -> Iterator[FixedDamage | RandomDamage]:
    if model.fragility is None:
        return
    intensity, where = model.settings.intensity, np.unique(exposure.object)
    exceedance = model.exceedance(exposure.peak(len(model.applies))[where], where)
    exceedance[exceedance < draws.RESOLUTION] = 0.0
    is_open = (sampler is not None) & ((exceedance > 0) & (exceedance < 1)).any(axis=0)
    is_fixed = ~is_open & (exceedance[0] > 0)
    fixed, drawn, size = where[is_fixed], where[is_open], model.size_of_states(exposure)
    if len(fixed):
        reached = exceedance[:, is_fixed]
        expected = model.fragility.expected(reached).scaled(size[fixed])
        yield FixedDamage(intensity, fixed, expected, None, model.name, reached)
    if sampler is not None and len(drawn):
        draw = partial(sampler.chances, sampler.streams(model.name, drawn), drawn)
        by_state, chances = model.fragility.consequences, exceedance[:, is_open]
        yield RandomDamage(
            intensity,
            drawn,
            by_state,
            size[drawn],
            chances.copy("C"),
            draw,
            sampler.correlation,
            model.name,
        )


def _by_repairs(
    model: BoundModel, exposure: Exposure, sampler: DamageSampler | None
) -> Iterator[FixedDamage | RandomDamage]:
    if model.repairs is None:
        return
    intensity, mean = model.settings.intensity, model.repairs.mean_repairs(exposure)
    where = np.flatnonzero(mean)
    for kind in model.repairs.kinds(mean[where]) if len(where) else ():
        if sampler is None:
            yield FixedDamage(intensity, where, kind.expected())
        else:
            draw = partial(
                sampler.chances, sampler.streams(f"{model.name} {kind.kind}", where), where
            )
            yield RandomDamage(
                intensity,
                where,
                kind.by_state,
                kind.size,
                kind.exceedance,
                draw,
                sampler.correlation,
            )
