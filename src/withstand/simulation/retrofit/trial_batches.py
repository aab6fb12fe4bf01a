"""A batch of simulations under some choices of retrofits: the unit that is stored, or sent away.

Its result depends on the batch alone, and never on what the same core has run before.
"""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from withstand.core.arrays import Flags, Floats, Integers
from withstand.core.notes import Notes
from withstand.core.service import Service, StateSolver
from withstand.damage.casualties import CASUALTIES
from withstand.simulation.chain import Chain, EventRealisation, WeightedEvent
from withstand.simulation.execution.batches import Memory
from withstand.simulation.retrofit.resimulation import SteppedRetrofit, VectorisedRetrofit
from withstand.simulation.sampling import Batch, at_draw, group_by_event, rows_by_draw

_SIMULATIONS_AT_ONCE = 500
_Group = SteppedRetrofit | VectorisedRetrofit


@dataclass(frozen=True, eq=False, kw_only=True)
class TrialBatch(Batch):
    """Simulations, and the `choices` of objects to retrofit in them."""

    choices: Sequence[Integers]
    wanted: Flags
    """By choice and row: whether it is to be run."""
    repeats: bool
    """Whether the same simulations will come again, so that their damage is worth keeping."""
    with_casualties: bool
    with_gains: bool

    def content(self) -> bytes:
        settings = [*map(len, self.choices)], self.repeats, self.with_casualties, self.with_gains
        arrays = (self.wanted, *(choice.astype(np.int64) for choice in self.choices))
        return repr(settings).encode() + super().content() + b"".join(a.tobytes() for a in arrays)


@dataclass(frozen=True, eq=False)
class TrialResult:
    """`choice`, `row` and `values` list the simulations that a choice changes."""

    choice: Integers
    row: Integers
    values: Floats
    trial: Integers
    """A hash for each piece of work that the choices need, whether or not it was done before."""
    work: Floats
    """By trial: the simulations that it is worth."""
    missed_gaps: Integers
    """By trial."""
    changed: Integers
    """The objects whose retrofit changes any of the simulations."""
    work_to_search: Floats
    """Of trying every set of those objects, and of trying each alone."""
    casualties: Floats
    """By level of injury and object: the chance that is left with the retrofits."""
    gain_at: Integers
    """The row and the object of each of the `gains`."""
    gains: Floats
    """By indicator: about what one more retrofit would save, beyond the first choice."""


def try_batch(chains: Sequence[Chain], batch: TrialBatch, memory: Memory) -> TrialResult:
    """Run a batch. The `chains` are the study without any of the retrofits, and with all."""
    objects, indicators = len(chains[0].objects), len(chains[0].indicators)
    chosen = np.zeros((len(batch.choices), objects), bool)
    for flags, retrofitted in zip(chosen, batch.choices, strict=True):
        flags[retrofitted] = True
    none, no_values = np.zeros(0, np.int64), np.zeros((0, indicators))
    choices, rows, changed = (list[Integers]([none]) for _ in range(3))
    values = [no_values]
    gain_at, gains = [np.zeros((0, 2), np.int64)], [no_values]
    trials: dict[int, tuple[float, int]] = {}
    work_to_search, casualties = np.zeros(2), np.zeros((len(CASUALTIES), objects))
    for group in _remembered(chains, batch, memory):
        solve = _solver(group.service, memory)
        changed.append(group.changed)
        work_to_search += group.work_to_search
        if batch.with_casualties:
            casualties += group.casualties()
        if batch.with_gains and isinstance(group, SteppedRetrofit):
            gaining, of_group = group.gains(chosen[0], solve)
            gain_at += [np.column_stack([np.full(len(gaining), r), gaining]) for r in group.rows]
            gains += [of_group] * len(group.rows)
        for choice in np.flatnonzero(batch.wanted[:, group.rows].any(axis=1)).tolist():
            if redone := group.resimulate(chosen[choice], solve):
                choices.append(np.full(len(redone.rows), choice))
                rows.append(redone.rows)
                values.append(redone.values)
                trial = _hash(batch, group, chosen[choice])
                trials[trial] = redone.work, redone.missed_gaps
    work, missed_gaps = np.reshape([*trials.values()], (-1, 2)).T
    return TrialResult(
        choice=np.concatenate(choices),
        row=np.concatenate(rows),
        values=np.concatenate(values),
        trial=np.array([*trials], np.int64),
        work=work,
        missed_gaps=missed_gaps.astype(np.int64),
        changed=np.unique(np.concatenate(changed)),
        work_to_search=work_to_search,
        casualties=casualties if batch.with_casualties else casualties[:, :0],
        gain_at=np.concatenate(gain_at),
        gains=np.concatenate(gains).astype(np.float32),
    )


def _hash(batch: Batch, group: _Group, chosen: Flags) -> int:
    name = int(batch.simulation[group.rows[0]]).to_bytes(8) + chosen[group.changed].tobytes()
    name += int(batch.event[group.rows[0]]).to_bytes(8)
    return int.from_bytes(hashlib.blake2b(name, digest_size=8).digest(), signed=True)


def _remembered(chains: Sequence[Chain], batch: TrialBatch, memory: Memory) -> Iterator[_Group]:
    if not batch.repeats:
        return _groups(chains, batch)
    if (place := Batch.content(batch)) not in memory:
        memory[place] = list(_groups(chains, batch))
    return iter(memory[place])


def _solver(service: Service, memory: Memory) -> StateSolver:
    """Return this core's solver, which is made anew when a draw has another service."""
    if memory.get(Service) is not service:
        memory[StateSolver], memory[Service] = service.start(), service
    solve: StateSolver = memory[StateSolver]
    return solve


def _groups(chains: Sequence[Chain], batch: TrialBatch) -> Iterator[_Group]:
    """Yield the simulations in groups, each with its damage without and with the retrofits."""
    for of_draw in rows_by_draw(chains[0], batch):
        (plain, part), (upgraded, _) = (at_draw(chain, batch, of_draw) for chain in chains)
        chain = replace(plain, events=(), uncertain=None)  # a group that is kept holds no hazard
        for events, places in paired_events((plain, upgraded), part):
            rows, numbers = of_draw[places], part.simulation[places]
            size = 1 if events[0].damage is None else _SIMULATIONS_AT_ONCE
            for some in np.split(np.arange(len(rows)), range(size, len(rows), size)):
                pair = _realised(*events, numbers[some])
                if chain.service.toll:
                    weight = part.scale * float(part.weight[places[some]].sum())
                    yield VectorisedRetrofit(chain, rows[some], numbers[some], pair, weight)
                    continue
                first = first_alike([drawn.states for drawn in pair])
                for place in np.unique(first):
                    drew = [replace(drawn, states=drawn.states[place]) for drawn in pair]
                    alike = rows[some[first == place]]
                    yield SteppedRetrofit(chain, alike, drew, is_kept=batch.repeats)


def paired_events(
    chains: Sequence[Chain], batch: Batch
) -> Iterator[tuple[tuple[WeightedEvent, WeightedEvent], Integers]]:
    """Yield each event as both chains have it, with the rows of the batch that meet it."""
    by_event = (group_by_event(chain, batch, Notes()) for chain in chains)
    for (plain, rows), (upgraded, _) in zip(*by_event, strict=True):
        yield (plain, upgraded), rows


def first_alike(states: Sequence[Integers]) -> Integers:
    """Return for each simulation the first that drew the same states, in each of some tables."""
    first: dict[bytes, int] = {}
    rows = enumerate(np.hstack(states))
    return np.array([first.setdefault(drawn.tobytes(), place) for place, drawn in rows])


def _realised(
    plain: WeightedEvent, upgraded: WeightedEvent, simulations: Integers
) -> list[EventRealisation]:
    """Return an event in both variants, with a row of states for each simulation.

    A generated event has just one simulation. Retrofits leave its intensities as they are.
    """
    pair, number, occurrence = [], int(simulations[0]), None
    for event in (plain, upgraded):
        if event.damage is not None:
            damage = event.damage
        elif occurrence and event.damage_in:
            damage = event.damage_in(occurrence, number, Notes())
        else:
            assert event.generate is not None
            occurrence, damage = event.generate(number, Notes())
        met = occurrence.event if occurrence else event.event
        pair.append(EventRealisation(event.hazard, met, damage, damage.draw(simulations)))
    return pair
