"""Trying retrofits on any choice of objects, redoing only what each choice changes.

The simulations are dealt into batches, by a rule that depends on the study alone. A *row* is a
position among all the simulations.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from withstand.core.arrays import Flags, Floats, Integers, Items, sum_by
from withstand.damage.casualties import CASUALTIES
from withstand.simulation.chain import Chain
from withstand.simulation.retrofit.trial_batches import (
    TrialBatch,
    TrialResult,
    first_alike,
    paired_events,
)
from withstand.simulation.sampling import Batch, draws_of

QUICK_EFFORT = 20_000
"""Simulations of less effort than this take about a second together."""
_BATCH_EFFORT = 3000
_PER_SIMULATION, _PER_GENERATED_EVENT, _PER_VECTORISED_DAMAGE = 20.0, 200.0, 0.02
_RunBatches = Callable[[Iterable[TrialBatch]], Iterable[tuple[TrialBatch, TrialResult]]]


class Changes(NamedTuple):
    """The simulations that a choice changes, with their new indicators."""

    rows: Integers
    values: Floats


def effort_of(chain: Chain, damaged: Items) -> Floats:
    """Return by simulation roughly its work. The unit is one repair in a time-stepped system."""
    count = np.bitwise_count(damaged).sum(axis=1)
    effort = (1 + count) * _PER_VECTORISED_DAMAGE if chain.service.toll else _PER_SIMULATION + count
    is_generated = any(event.damage is None for event in chain.events)
    return np.asarray(effort + _PER_GENERATED_EVENT * is_generated, np.float64)


class Trials:
    """The `chains` are a case without any of the retrofits, and with all of them.

    If it `repeats` the same simulations under many choices, the workers keep their damage.
    """

    def __init__(
        self,
        chains: Sequence[Chain],
        batches: Sequence[Batch],
        effort: Floats,
        run: _RunBatches,
        *,
        repeats: bool,
    ) -> None:
        self._chain, self._effort, self._run, self._repeats = chains[0], effort, run, repeats
        self._all = Batch(
            np.concatenate([batch.event for batch in batches]),
            np.concatenate([batch.simulation for batch in batches]),
            np.concatenate([batch.scale * batch.weight for batch in batches]),
            1.0,
        )
        self._stand_in = _stand_ins(chains, batches)
        self._has_surveyed, self._done = False, set[int]()
        objects = len(self._chain.objects)
        self.is_touched = np.zeros(objects, bool)
        """By object: whether its retrofit changes any simulation."""
        self._casualties = np.zeros((len(CASUALTIES), objects))
        self.deaths = self._casualties[0]
        """By object: the chance of death that its retrofit leaves."""
        self.work_to_search = np.zeros(2)
        """The simulations to redo for every set of those objects, and for each object alone."""
        self.work, self.missed_gaps = 0.0, 0

    def resimulate(
        self,
        choices: Sequence[Integers],
        wanted: Sequence[Integers] | None = None,
        advance: Callable[[int, int], None] | None = None,
    ) -> list[Changes]:
        """Return what each choice of objects changes, in its `wanted` rows or else in all.

        The first call on all the rows also fills in the public figures.
        """
        found = [[Changes(np.zeros(0, np.int64), self._no_values)] for _ in choices]
        for rows, tried, result in self._results(choices, wanted, advance, with_gains=False):
            for place in np.unique(result.choice).tolist():
                here = result.choice == place
                found[tried[place]].append(Changes(rows[result.row[here]], result.values[here]))
        return [self._for_all_alike(parts) for parts in found]

    def with_gains(self, choice: Integers) -> tuple[Changes, Callable[[Floats], Floats]]:
        """Return what a choice changes, and a guess at what each further retrofit would gain.

        The guess takes what a unit of each indicator counts for, by row and indicator, and returns
        the sum of that by object.
        """
        found, gains = [Changes(np.zeros(0, np.int64), self._no_values)], []
        for rows, _, result in self._results([choice], None, None, with_gains=True):
            found.append(Changes(rows[result.row], result.values))
            gains.append((rows[result.gain_at[:, 0]], result.gain_at[:, 1], result.gains))
        row, objects, amounts = map(np.concatenate, zip(*gains, strict=True))

        def by_object(slopes: Floats) -> Floats:
            pooled = np.zeros_like(slopes)
            np.add.at(pooled, self._stand_in, slopes)
            return sum_by(objects, (pooled[row] * amounts).sum(axis=1), len(self.is_touched))

        return self._for_all_alike(found), by_object

    @property
    def _no_values(self) -> Floats:
        return np.zeros((0, len(self._chain.indicators)))

    def _for_all_alike(self, parts: Sequence[Changes]) -> Changes:
        """Join some changes, and give those of each stand-in to all that it stands for."""
        rows, values = map(np.concatenate, zip(*parts, strict=True))
        place = np.full(len(self._stand_in), -1)
        place[rows] = np.arange(len(rows))
        alike = np.flatnonzero(place[self._stand_in] >= 0)
        return Changes(alike, values[place[self._stand_in[alike]]])

    def _results(
        self,
        choices: Sequence[Integers],
        wanted: Sequence[Integers] | None,
        advance: Callable[[int, int], None] | None,
        *,
        with_gains: bool,
    ) -> Iterator[tuple[Integers, Integers, TrialResult]]:
        """Yield each batch's rows, the numbers of the choices that it has, and its result."""
        is_survey = wanted is None and not self._has_surveyed
        is_wanted: Flags = np.broadcast_to(True, (len(choices), len(self._stand_in)))
        needed = np.unique(self._stand_in)
        if wanted is not None:
            is_wanted = np.zeros(is_wanted.shape, bool)
            for flags, rows in zip(is_wanted, wanted, strict=True):
                flags[self._stand_in[rows]] = True
            needed = np.flatnonzero(is_wanted.any(axis=0))
        parts = [(rows, np.flatnonzero(is_wanted[:, rows].any(1))) for rows in self._dealt(needed)]
        batches = (
            TrialBatch(
                self._all.event[rows],
                self._all.simulation[rows],
                self._all.weight[rows],
                1.0,
                choices=[choices[number] for number in tried.tolist()],
                wanted=is_wanted[:, rows][tried],
                repeats=self._repeats,
                with_casualties=is_survey and self._chain.service.toll is not None,
                with_gains=with_gains,
            )
            for rows, tried in parts
        )
        for done, (part, (batch, result)) in enumerate(zip(parts, self._run(batches), strict=True)):
            is_new = np.array([trial not in self._done for trial in result.trial.tolist()], bool)
            self._done.update(result.trial.tolist())
            self.work += float(result.work[is_new].sum())
            self.missed_gaps += int(result.missed_gaps[is_new].sum())
            if is_survey:
                self.is_touched[result.changed] = True
                self.work_to_search += result.work_to_search
                self._casualties += result.casualties if batch.with_casualties else 0.0
            if advance:
                advance(done + 1, len(parts))
            yield *part, result
        self._has_surveyed |= is_survey

    def _dealt(self, rows: Integers) -> list[Integers]:
        """Split some rows into batches of about equal effort. A draw's rows stay together."""
        if not len(rows):
            return []
        draws: Integers = np.arange(len(rows))
        if self._chain.uncertain:
            draws = draws_of(self._chain, self._all.simulation[rows])
            rows, draws = rows[np.argsort(draws, kind="stable")], np.sort(draws)
        before = np.cumsum(self._effort[rows]) - self._effort[rows]
        place = before[np.searchsorted(draws, draws)] // _BATCH_EFFORT
        return np.split(rows, np.flatnonzero(np.diff(place)) + 1)


def _stand_ins(chains: Sequence[Chain], batches: Sequence[Batch]) -> Integers:
    """Return by row the first that has the same damage, without and with the retrofits."""
    stand_in, start = np.arange(sum(len(batch.simulation) for batch in batches)), 0
    if chains[0].uncertain or chains[0].service.toll:
        return stand_in
    first: dict[tuple[object, ...], int] = {}
    for batch in batches:
        for events, rows in paired_events(chains, batch):
            if states := [e.damage.draw(batch.simulation[rows]) for e in events if e.damage]:
                alike = first_alike(states)
                for place in np.unique(alike):
                    key = (events[0], *(drawn[place].tobytes() for drawn in states))
                    stand_in[start + rows[place]] = first.setdefault(key, start + rows[place])
                stand_in[start + rows] = stand_in[start + rows[alike]]
        start += len(batch.simulation)
    return stand_in
