"""Some simulations with their damage found twice, and their indicators under a choice of retrofits.

A retrofit changes its object's damage and no other's. So the damage is found once with no retrofit
and once with all, and any choice takes each object's damage from the one or the other.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from withstand.core import draws
from withstand.core.arrays import Flags, Floats, Integers, Items
from withstand.core.consequences import Consequences
from withstand.core.service import Response, StateSolver, Steps
from withstand.damage.batch_damage import BatchDamage
from withstand.damage.casualties import casualty_chances
from withstand.simulation.chain import Chain, EventRealisation
from withstand.simulation.retrofit.gains import likely_gains
from withstand.simulation.time_stepped import (
    RealisedDamage,
    Recovery,
    damage_from,
    indicator_values,
    outcome_of,
    recover,
)
from withstand.simulation.vectorised import harm_of, indicator_table

_MOST_STATES = 3000
_ODD = np.uint64(0xD1342543DE82EF95)


class Resimulated(NamedTuple):
    """The simulations that a choice changes, as `rows` of a batch, with their new indicators."""

    rows: Integers
    values: Floats
    work: float
    """How many simulations of a time-stepped system that was worth."""
    missed_gaps: int


class StateCache:
    """The rates of the states that one simulation has met under other choices.

    It is of that simulation alone, so what it holds never depends on how work was shared out.
    """

    def __init__(self, canonical_steps: Callable[[Steps], Steps]) -> None:
        self._canonical_steps = canonical_steps
        self._rates: dict[int, Floats] = {}

    def solve(self, solve: StateSolver, steps: Steps) -> Response:
        """Return the rates of the steps, and the gaps of those states that were new."""
        if len(self._rates) > _MOST_STATES:
            self._rates.clear()
        hashes: list[int] = _state_hashes(self._canonical_steps(steps)).tolist()
        if not hashes:
            return solve(steps)
        new = {state: step for step, state in enumerate(hashes) if state not in self._rates}
        gaps, chosen = np.zeros(0), sorted(new.values())
        if chosen:
            first = np.append(0, steps.first[np.array(chosen) + 1])
            response = solve(steps._replace(first=first, shown=-1))
            self._rates.update(zip((hashes[step] for step in chosen), response.rates, strict=True))
            gaps = response.gaps
        return Response(np.array([self._rates[state] for state in hashes]), gaps=gaps)


def _state_hashes(steps: Steps) -> Items:
    """Return a Zobrist hash of each state: the sum of a hash of what each object has left."""
    bits = steps.capacity_left.view(np.uint64) * _ODD + steps.speed_left.view(np.uint64)
    hashes = (draws.uniform_pairs(bits, steps.object) / draws.RESOLUTION).astype(np.int64)
    hashes[(steps.capacity_left == 1) & (steps.speed_left == 1)] = 0
    order, change = np.argsort(steps.object, kind="stable"), hashes.copy()
    again = np.flatnonzero(np.diff(steps.object[order]) == 0)
    change[order[again + 1]] -= hashes[order[again]]
    return np.append(0, np.cumsum(change))[steps.first[1:]]


class SteppedRetrofit:
    """Simulations of a time-stepped system that drew the same damage.

    `pair` is their event without and with the retrofits. States are reused from choice to choice
    unless it `is_kept` for later batches, whose results must not depend on the earlier ones.
    """

    def __init__(
        self, chain: Chain, rows: Integers, pair: Sequence[EventRealisation], *, is_kept: bool
    ) -> None:
        self._chain, self._hazard = chain, pair[0].hazard
        self.rows, self.service = rows, chain.service
        self._damage = {cause: [damage_from(r, cause) for r in pair] for cause in chain.causes}
        self.changed = np.unique(
            np.concatenate([_differing(*two) for two in self._damage.values()])
        )
        self.work_to_search = 2.0 ** min(len(self.changed), 60), float(len(self.changed))
        self._known: dict[bytes, Resimulated] = {}
        self._gains: dict[bytes, tuple[Integers, Floats]] = {}
        canonical_steps = None if is_kept else chain.service.canonical_steps
        self._states = StateCache(canonical_steps) if canonical_steps else None

    def resimulate(self, chosen: Flags, solve: StateSolver) -> Resimulated | None:
        if not (chosen_here := chosen[self.changed]).any():
            return None
        if chosen_here.tobytes() not in self._known:
            self._recover(chosen, partial(self._states.solve, solve) if self._states else solve)
        return self._known[chosen_here.tobytes()]

    def gains(self, chosen: Flags, solve: StateSolver) -> tuple[Integers, Floats]:
        """Return the objects that are left to retrofit, with about what each would save."""
        if not len(left := self.changed[~chosen[self.changed]]):
            return left, np.zeros((0, len(self._chain.indicators)))
        if (key := chosen[self.changed].tobytes()) not in self._gains:
            outcome = outcome_of(self._chain, self._hazard, self._recover(chosen, solve))
            objects, upgraded = outcome.harm.object, self._damage[None][1]
            _, here, there = np.intersect1d(objects, upgraded.objects, True, return_indices=True)
            retrofitted = np.array(Consequences.none(len(objects)))
            retrofitted[:, here] = np.array(upgraded.consequences)[:, there]
            gains = likely_gains(self._chain, outcome, Consequences(*retrofitted))
            is_left = np.isin(objects, left)
            self._gains[key] = objects[is_left], gains[is_left]
        return self._gains[key]

    def _recover(self, chosen: Flags, solve: StateSolver) -> dict[str | None, Recovery]:
        by_cause = {
            cause: recover(self._chain, _mixed(plain, upgraded, chosen), solve)
            for cause, (plain, upgraded) in self._damage.items()
        }
        values = indicator_values(self._chain, self._hazard, by_cause)
        gaps = np.concatenate([recovery.response.gaps for recovery in by_cause.values()])
        missed = int((~(gaps <= self.service.wanted_gap)).sum())
        redone = Resimulated(self.rows, np.tile(values, (len(self.rows), 1)), 1.0, missed)
        self._known[chosen[self.changed].tobytes()] = redone
        return by_cause

    def casualties(self) -> Floats | float:
        return 0.0


def _differing(plain: RealisedDamage, upgraded: RealisedDamage) -> Integers:
    both, here, there = np.intersect1d(plain.objects, upgraded.objects, True, return_indices=True)
    before, after = np.array(plain.consequences)[:, here], np.array(upgraded.consequences)[:, there]
    is_same = (before == after).all(axis=0)
    is_same &= (plain.in_event[:, here] == upgraded.in_event[:, there]).all(axis=(0, 2))
    return np.setdiff1d(np.union1d(plain.objects, upgraded.objects), both[is_same])


def _mixed(plain: RealisedDamage, upgraded: RealisedDamage, chosen: Flags) -> RealisedDamage:
    objects = np.concatenate([plain.objects, upgraded.objects])
    rows = np.flatnonzero(np.concatenate([~chosen[plain.objects], chosen[upgraded.objects]]))
    rows = rows[np.argsort(objects[rows])]
    damage = Consequences(*np.hstack([plain.consequences, upgraded.consequences])[:, rows])
    in_event = np.concatenate([plain.in_event, upgraded.in_event], axis=1)[:, rows]
    return RealisedDamage(objects[rows], damage, in_event, plain.event_days)


class VectorisedRetrofit:
    """Simulations of one event in a vectorised system. `pair` has a row of states for each.

    `weight` is the sum of theirs.
    """

    def __init__(
        self,
        chain: Chain,
        rows: Integers,
        simulations: Integers,
        pair: Sequence[EventRealisation],
        weight: float,
    ) -> None:
        self._chain, self._simulations, self._weight = chain, simulations, weight
        self.rows, self.service, self.work_to_search = rows, chain.service, (0.0, 0.0)
        self._hazard, self._damage = pair[0].hazard, {}
        for cause in chain.causes:
            both = (BatchDamage(drawn.damage, cause).of(drawn.states) for drawn in pair)
            firsts, harmed, damage = zip(*both, strict=True)
            simulation = np.concatenate([np.arange(len(rows)).repeat(np.diff(f)) for f in firsts])
            objects = np.concatenate(harmed)
            order = np.lexsort((objects, simulation))
            is_upgraded = np.arange(len(objects)) >= len(harmed[0])
            joined = Consequences(*np.hstack(damage)).of(order)
            self._damage[cause] = simulation[order], objects[order], is_upgraded[order], joined
        self.changed = np.unique(self._damage[None][1])
        self._casualties = pair[1].damage.objects, casualty_chances(pair[1].damage)

    def resimulate(self, chosen: Flags, solve: StateSolver) -> Resimulated | None:
        simulation, objects, *_ = self._damage[None]
        if not len(touched := np.unique(simulation[chosen[objects]])):
            return None
        by_cause, work = {}, 1 + len(objects) / 10_000
        for cause, (simulation, objects, is_upgraded, damage) in self._damage.items():
            kept = np.flatnonzero((chosen[objects] == is_upgraded) & np.isin(simulation, touched))
            first = np.append(np.searchsorted(simulation[kept], touched), len(kept))
            numbers = self._simulations[touched]
            by_cause[cause] = harm_of(self._chain, numbers, first, objects[kept], damage.of(kept))
        values, _ = indicator_table(self._chain, self._hazard, by_cause)
        return Resimulated(self.rows[touched], values, work, 0)

    def casualties(self) -> Floats | float:
        """By level of injury and object: the weighted chance that is left with the retrofits."""
        objects, chances = self._casualties
        left = np.zeros((len(chances), len(self._chain.objects)))
        left[:, objects] = self._weight * chances
        return left
