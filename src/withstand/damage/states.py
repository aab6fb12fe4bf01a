"""Damage states, and what follows from them or from a kind of repair."""

from collections.abc import Mapping, Sequence
from typing import Annotated

import numpy as np
from pydantic import Discriminator, Field, PlainValidator, Tag

from withstand.core.arrays import Floats
from withstand.core.consequences import Consequences
from withstand.core.errors import Key
from withstand.core.notes import Notes
from withstand.core.settings import Amount, Settings, number_key
from withstand.damage.percentiles import (
    Percentile,
    UncertainAmount,
    UncertainPositive,
    UncertainShare,
)

_OTHERWISE = {"work_capacity_loss": "capacity_loss"}


def _level(value: object) -> float:
    if (level := number_key(value)) < 0:
        raise ValueError("expected an intensity of 0 or more as the key")
    return level


_Level = Annotated[float, PlainValidator(_level, json_schema_input_type=str)]
_Chance = Annotated[Amount, Field(le=1)]


def note_wide(deviation: float | None, key: Key, notes: Notes) -> None:
    """Report a log standard deviation that can only be a percentage. Real ones are below 4."""
    if deviation is not None and deviation >= 10:
        problem = f"is {deviation:g}, but it is the standard deviation of a logarithm"
        notes.withhold("share_or_percent", key, f"{problem}; is {deviation / 100:g} meant?")


class Effects(Settings):
    """What follows from a damage."""

    cost: UncertainAmount | None = None
    """The cost of the repair."""
    days: UncertainAmount | None = None
    """The days that one crew needs for it."""
    capacity_loss: UncertainShare | None = None
    """The share of capacity lost until the repair ends; 1 closes the object."""
    speed_loss: UncertainShare | None = None
    """The share of speed lost until the repair ends."""
    work_capacity_loss: UncertainShare | None = None
    """The share of capacity lost while the work is under way; by default `capacity_loss`."""
    cost_share: UncertainShare | None = None
    """The cost of the repair as a share of the object's `value`, besides `cost`."""
    fatality_rate: UncertainShare | None = None
    """For `sites`: the chance that an occupant dies."""
    injury_rate: UncertainShare | None = None
    """For `sites`: the chance that a surviving occupant is injured."""
    ecosystem_years: UncertainAmount | None = None
    """For `sites`: the years that the ecosystem needs to recover."""
    leak: UncertainShare | None = None
    """For `water`: the area of the hole in a pipe as a share of its bore, until the repair ends."""


class DamageState(Effects):
    """A damage state: its lognormal fragility, and what follows from it."""

    median: UncertainPositive
    """The intensity at which the probability of this state or a worse one is 50%."""
    dispersion: UncertainAmount
    """The standard deviation of the logarithm of the intensity that causes it."""
    epistemic: Amount | None = None
    """The standard deviation of the logarithm of the median, from which its percentiles follow."""

    def note_slips(self, key: Key, notes: Notes) -> None:
        given = self.dispersion
        note_wide(
            max(given.values()) if isinstance(given, dict) else given, key / "dispersion", notes
        )
        note_wide(self.epistemic, key / "epistemic", notes)


class TabulatedState(Effects):
    """A damage state whose fragility is a table, and what follows from it."""

    points: Annotated[dict[_Level, _Chance], Field(min_length=1)]
    """By intensity, the chance of this state or a worse one: zero below the first, straight
    between them, and flat beyond the last."""
    epistemic: Amount | None = None
    """The standard deviation of the logarithm of a factor on the intensities."""

    def note_slips(self, key: Key, notes: Notes) -> None:
        note_wide(self.epistemic, key / "epistemic", notes)


class SplitState(Effects):
    """A worse outcome of the state before it, as collapse is of complete damage."""

    share: _Chance
    """The share of the objects in the previous state that are in this one instead."""


def _kind_of(state: object) -> str:
    keys = state if isinstance(state, Mapping) else getattr(state, "__dict__", {})
    return next((f"[{key}]" for key in ("points", "share") if key in keys), "[median]")


# A tag in brackets is left out of the place that an error names.
AnyState = Annotated[
    Annotated[DamageState, Tag("[median]")]
    | Annotated[TabulatedState, Tag("[points]")]
    | Annotated[SplitState, Tag("[share]")],
    Discriminator(_kind_of),
]


def consequences_of(
    effects: Sequence[tuple[Key, Effects]], percentile: Percentile, cost_factor: float | None
) -> Consequences:
    """Return those of no damage, then those of each of the `effects`."""

    def column(name: str) -> Floats:
        values = [0.0]
        for key, effect in effects:
            value = getattr(effect, name, None)
            if value is None and name in _OTHERWISE:
                value = getattr(effect, _OTHERWISE[name])
            values.append(percentile.of(value or 0.0, key / name))
        if name == "cost":
            return np.array(values) * (cost_factor or 1.0)
        is_amount = name in ("days", "ecosystem_years")
        return np.array(values) if is_amount else np.minimum(values, 1.0)  # if extrapolated

    return Consequences(*map(column, Consequences._fields))
