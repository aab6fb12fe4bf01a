"""Fragility: the chance of each damage state at an intensity."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from withstand.core.arrays import Floats
from withstand.core.consequences import Consequences
from withstand.core.errors import Key, refuse
from withstand.core.lazy import lazy_imports
from withstand.core.notes import Notes
from withstand.damage.curves import JUMP_TOLERANCE
from withstand.damage.percentiles import Percentile
from withstand.damage.settings import DamageModel
from withstand.damage.states import DamageState, SplitState, TabulatedState, consequences_of

with lazy_imports():
    from scipy.special import ndtr

_SLIGHT = 0.005
"""A chance too small to be worth a note."""


@dataclass(frozen=True)
class Lognormal:
    """A step at the median if the dispersion is 0."""

    median: float
    dispersion: float

    def at(self, intensity: Floats) -> Floats:
        if self.dispersion == 0:
            return (intensity >= self.median * (1 - JUMP_TOLERANCE)).astype(np.float64)
        with np.errstate(divide="ignore"):
            return np.asarray(ndtr((np.log(intensity) - np.log(self.median)) / self.dispersion))


@dataclass(frozen=True, eq=False)
class Tabulated:
    """Zero below the first level, straight between the levels, and flat beyond the last."""

    levels: Floats
    chances: Floats

    def at(self, intensity: Floats) -> Floats:
        is_reached = (intensity > 0) & (intensity >= self.levels[0] * (1 - JUMP_TOLERANCE))
        return np.where(is_reached, np.interp(intensity, self.levels, self.chances), 0.0)


@dataclass(frozen=True, eq=False)
class Fragility:
    """Damage states from mild to severe. `consequences` starts with those of no damage."""

    curves: Sequence[Lognormal | Tabulated]
    consequences: Consequences
    mixing: Floats | None = None
    """If some states split others: the weight of each curve in each state's chance."""
    no_damage_up_to: float = 0.0
    held: tuple[float, float] = (0.0, math.inf)

    def exceedance(self, intensity: Floats) -> Floats:
        """Return the chance of each state or a worse one: a row for each state.

        Where curves cross, the milder is raised to the more severe.
        """
        held = np.clip(intensity, *self.held)
        chance = np.array([curve.at(held) for curve in self.curves])
        chance[:, intensity <= self.no_damage_up_to * (1 + JUMP_TOLERANCE)] = 0.0
        chance = np.maximum.accumulate(chance[::-1])[::-1]
        return chance if self.mixing is None else self.mixing @ chance

    def expected(self, exceedance: Floats) -> Consequences:
        """Return the consequences weighted by the chance of each state (Lam et al., 3.3.3)."""
        chance = -np.diff(exceedance, axis=0, append=0.0)
        return Consequences(
            *((values[1:, None] * chance).sum(axis=0) for values in self.consequences)
        )


def fragility_of(model: DamageModel, percentile: Percentile, key: Key, notes: Notes) -> Fragility:
    states = [(key / "states" / name, state) for name, state in model.states.items()]
    curves = [
        _curve(state, model, percentile, at)
        for at, state in states
        if not isinstance(state, SplitState)
    ]
    if (np.diff([curve.median for curve in curves if isinstance(curve, Lognormal)]) < 0).any():
        problem = f"its medians are out of order at percentile {percentile.value:g}"
        notes.warn(key, f"{problem}; a milder state is made as likely as any more severe one")
    fragility = Fragility(
        curves,
        consequences_of(states, percentile, model.cost_factor),
        _mixing(model, len(curves), key) if len(curves) < len(states) else None,
        model.no_damage_up_to or 0.0,
        (model.held_below or 0.0, model.held_above or math.inf),
    )
    _note_tables([curve for curve in curves if isinstance(curve, Tabulated)], model, key, notes)
    _note_limits(fragility, model.unit, key, notes)
    if model.fragility:
        model.fragility.note_assumptions(model.intensity, bool(model.demand), key, notes)
    return fragility


def _curve(
    state: DamageState | TabulatedState, model: DamageModel, percentile: Percentile, key: Key
) -> Lognormal | Tabulated:
    epistemic = model.epistemic if state.epistemic is None else state.epistemic
    shift = math.exp(-percentile.score * (epistemic or 0.0))
    if isinstance(state, TabulatedState):
        levels, chances = np.array(sorted(state.points.items())).T
        return Tabulated(levels * shift, chances)
    if isinstance(state.median, dict) and epistemic is not None:
        raise refuse(key / "median", "is tabulated by percentile and has `epistemic`; keep one")
    median = shift * percentile.of(state.median, key / "median", weaker_is_less=True)
    dispersion = percentile.of(state.dispersion, key / "dispersion", weaker_is_less=None)
    if demand := model.demand:
        # A lognormal response exceeds a lognormal capacity (ST@STREST, equation 3.14).
        both = math.hypot(dispersion, demand.dispersion)
        return Lognormal((median / demand.a) ** (1 / demand.b), both / demand.b)
    return Lognormal(median, dispersion)


def _mixing(model: DamageModel, curves: int, key: Key) -> Floats:
    """Return the weights. A split state takes its share of what lies between two curves."""
    mixing, curve, share = np.zeros((len(model.states), curves + 1)), curves - 1, 0.0
    for row, (name, state) in reversed(list(enumerate(model.states.items()))):
        if not isinstance(state, SplitState):
            mixing[row, curve], curve, share = 1.0, curve - 1, 0.0
            continue
        share += state.share
        if curve < 0 or share > 1 + 1e-9:
            problem = "has no state before it" if curve < 0 else "brings the shares above 1"
            raise refuse(key / "states" / name, f"{problem}; `share` is a part of the state before")
        mixing[row, curve : curve + 2] = share, 1 - share
    return mixing[:, :-1]


def _note_tables(tables: Sequence[Tabulated], model: DamageModel, key: Key, notes: Notes) -> None:
    if not tables:
        return
    levels = np.unique(np.concatenate([table.levels for table in tables]))
    chance = np.array([table.at(levels) for table in tables])
    if (np.diff(chance, axis=0) > _SLIGHT).any():
        notes.warn(key, "its tables cross; a milder state is made as likely as any more severe one")
    if (np.diff(chance, axis=1) < -_SLIGHT).any():
        notes.warn(key, "a chance falls as the intensity rises; used as given")
    if chance[:, -1].min() < 1 - _SLIGHT:
        notes.assume(key, f"its chances rise no further beyond {levels[-1]:g} {model.unit}")


def _note_limits(fragility: Fragility, unit: str, key: Key, notes: Notes) -> None:
    (low, high), harmless = fragility.held, fragility.no_damage_up_to
    if harmless:
        notes.assume(key, f"takes no damage up to {harmless:g} {unit}")
    if low > harmless:
        chance = fragility.exceedance(np.array([low]))[0, 0]
        note = notes.warn if chance > _SLIGHT else notes.assume
        problem = f"any intensity between {harmless:g} and {low:g} {unit} counts as the latter"
        note(key, f"{problem}, and does damage with a chance of {chance:.2g}")
    if high < math.inf:
        notes.assume(key, f"its chances rise no further beyond {high:g} {unit}")
