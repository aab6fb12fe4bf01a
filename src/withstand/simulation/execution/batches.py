"""Running batches on several cores, to the same result whatever their number.

A simulation starts from the intact system and depends on no other, so those that drew the same
damage are simulated once. Results are entered in an order that the batch alone decides.
"""

import queue
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from withstand.core.arrays import Floats, Integers
from withstand.core.hazard import Event
from withstand.core.notes import Notes
from withstand.core.service import Harm, Service, StateSolver
from withstand.damage.batch_damage import BatchDamage
from withstand.damage.event_damage import DamageDistribution
from withstand.simulation.chain import Chain, EventRealisation, WeightedEvent, realise
from withstand.simulation.execution.batch_result import DAYS, BatchBuilder, BatchResult, DrawnEvents
from withstand.simulation.execution.processes import solver_for
from withstand.simulation.execution.store import BatchCache
from withstand.simulation.sampling import (
    Batch,
    at_draw,
    group_by_event,
    rows_by_draw,
    split_by_draw,
)
from withstand.simulation.time_stepped import UNREPAIRED, Outcome, simulate
from withstand.simulation.vectorised import harm_of, indicator_table

_REMEMBERED = 256
_QUEUED_PER_WORKER = 8
_DRAWS_AT_ONCE = 200_000
"""Few enough that their arrays stay in the processor's cache."""
Advance = Callable[[int], None]
"""Called with the number of simulations that have just ended."""
AnyBatch = TypeVar("AnyBatch", bound=Batch)
Result = TypeVar("Result")
_Taken = TypeVar("_Taken", bound=Batch, contravariant=True)
_Given = TypeVar("_Given", covariant=True)
Memory = dict[object, Any]
"""What one core keeps from batch to batch. It may save time, but must never change a result."""
Work = Callable[[Sequence[Chain], AnyBatch, Memory], Result]
"""What is done with a batch, given one or more variants of its chain."""


class _Simulated(NamedTuple):
    """An outcome; for a generated event, also its notes, features and hourly figures."""

    outcome: Outcome
    notes: Notes | None = None
    generated: tuple[Event, dict[str, Floats] | None] | None = None


class _SimulatedDraw(NamedTuple):
    """The simulations that share a draw of the uncertain inputs. `rows` are among those."""

    events: DrawnEvents
    notes: Notes
    by_rows: list[tuple[Integers, _Simulated]]


class Runner(Protocol[_Taken, _Given]):
    """Somewhere to run the batches of one chain."""

    workers: int

    def start(self, batch: _Taken) -> tuple[int, Callable[[], _Given]]:
        """Queue a batch's work. Return its number of tasks, and a function that waits for it."""

    def stop(self) -> None:
        """Drop whatever has not begun."""


def run_batches(
    runner: Runner[AnyBatch, Result],
    batches: Iterable[AnyBatch],
    cache: BatchCache[Result],
    advance: Advance,
) -> Iterator[tuple[AnyBatch, Result]]:
    """Yield each batch with its result: the one in the cache, or a new one that is put there."""
    waiting: deque[tuple[AnyBatch, int, Callable[[], Result]]] = deque()

    def finish() -> tuple[AnyBatch, Result]:
        batch, tasks, wait = waiting.popleft()
        result = wait()
        if tasks:
            cache.put(batch, result)
        return batch, result

    def is_full() -> bool:
        queued = sum(tasks for _, tasks, _ in waiting) - waiting[0][1]
        return len(waiting) > 4 * runner.workers or queued > _QUEUED_PER_WORKER * runner.workers

    for batch in batches:
        if (result := cache.get(batch)) is not None:
            advance(len(batch.simulation))
            waiting.append((batch, 0, iter([result]).__next__))
        else:
            waiting.append((batch, *runner.start(batch)))
        while len(waiting) > 1 and is_full():
            yield finish()
    while waiting:
        yield finish()


def simulate_batch(chains: Sequence[Chain], batch: Batch, memory: Memory) -> BatchResult:
    """Simulate a batch on one core. This is the `Work` of a worker process or of a cluster."""
    if Threads not in memory:
        memory[Threads] = Threads(chains[0], 1, lambda _: None)
    runner: Threads = memory[Threads]
    return runner.start(batch)[1]()


class Threads:
    """Simulates on this machine's cores."""

    def __init__(self, chain: Chain, workers: int, advance: Advance) -> None:
        self._chain, self.workers, self._advance = chain, workers, advance
        self._pool = ThreadPoolExecutor(workers)
        self._idle_solvers: queue.SimpleQueue[StateSolver] = queue.SimpleQueue()
        self._known: dict[tuple[WeightedEvent, bytes], Future[_Simulated]] = {}

    def stop(self) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)

    def start(self, batch: Batch) -> tuple[int, Callable[[], BatchResult]]:
        builder = BatchBuilder(self._chain, batch)
        if self._chain.service.toll is None and self._chain.uncertain:
            by_draw = rows_by_draw(self._chain, batch)
            draws = [(rows, self._pool.submit(self._run_draw, batch, rows)) for rows in by_draw]
            return len(draws), lambda: self._collect(builder, _in_turn(builder, draws))
        if self._chain.service.toll is None:
            tasks = list(self._submit(batch, builder))
            ended = ((rows, task.result()) for rows, task in tasks)
            return len(tasks), lambda: self._collect(builder, ended)
        future = self._pool.submit(_run_vectorised, self._chain, batch, builder)

        def wait() -> BatchResult:
            future.result()
            self._advance(len(batch.simulation))
            return builder.result()

        return 1, wait

    def _submit(
        self, batch: Batch, builder: BatchBuilder
    ) -> Iterator[tuple[Integers, Future[_Simulated]]]:
        """Yield a task for each distinct damage, with the rows of the batch that have it."""
        for event, rows in group_by_event(self._chain, batch, builder.notes):
            if event.damage is None:
                for row in rows[:, None]:
                    number = int(batch.simulation[row[0]])
                    yield row, self._pool.submit(self._generate, event, number)
                continue
            builder.add_event(rows, event.event)
            for places, drew in _distinct_damage(event, batch.simulation[rows]):
                key = drew.states.tobytes()
                task = self._known.pop((event, key), None) or self._pool.submit(self._run, drew)
                self._known[event, key] = task
                if len(self._known) > _REMEMBERED:
                    del self._known[next(iter(self._known))]
                yield rows[places], task

    @contextmanager
    def _solver(self, service: Service) -> Iterator[StateSolver]:
        """Lend a solver. Only those of the study's own service are kept for the next task."""
        if service is not self._chain.service:
            yield solver_for(service, self.workers)
            return
        try:
            solve = self._idle_solvers.get_nowait()
        except queue.Empty:
            solve = solver_for(service, self.workers)
        yield solve
        self._idle_solvers.put(solve)

    def _run(self, realisation: EventRealisation) -> _Simulated:
        with self._solver(self._chain.service) as solve:
            return _Simulated(simulate(self._chain, realisation, solve))

    def _generate(self, event: WeightedEvent, simulation: int) -> _Simulated:
        with self._solver(self._chain.service) as solve:
            return _generated(self._chain, event, simulation, solve)

    def _run_draw(self, batch: Batch, rows: Integers) -> _SimulatedDraw:
        """Make a draw's chain and run its simulations, so that a worker holds one at a time."""
        chain, part = at_draw(self._chain, batch, rows)
        notes, by_rows = Notes(), []
        with self._solver(chain.service) as solve:
            for event, some in group_by_event(chain, part, notes):
                if event.damage is None:
                    for row in some[:, None]:
                        number = int(part.simulation[row[0]])
                        by_rows.append((row, _generated(chain, event, number, solve)))
                    continue
                for places, drew in _distinct_damage(event, part.simulation[some]):
                    simulated = _Simulated(simulate(chain, drew, solve), None, (event.event, None))
                    by_rows.append((some[places], simulated))
        return _SimulatedDraw(DrawnEvents.of(self._chain, chain, part), notes, by_rows)

    def _collect(
        self, builder: BatchBuilder, ended: Iterable[tuple[Integers, _Simulated]]
    ) -> BatchResult:
        for rows, (outcome, notes, generated) in ended:
            harm = outcome.harm
            builder.add_indicators(rows, outcome.indicators, outcome.errors)
            each = np.tile(np.arange(len(harm.object)), len(rows))
            first = np.arange(len(rows) + 1) * len(harm.object)
            repeated = harm.object[each], harm.damage.of(each), harm.repaired_on_day[each]
            blame = {name: values[each] for name, values in outcome.blame.items()}
            builder.add_damage(
                rows, Harm(rows, first, *repeated), outcome.service_cost[each], blame
            )
            builder.add_solution(rows, outcome.gaps, outcome.link_change, outcome.warning)
            builder.add_places(rows, outcome.days_without)
            for name, function in outcome.over_time.items() if builder.is_detailed.any() else ():
                builder.add_over_time(rows, name, function.at(DAYS))
            builder.notes.extend(notes or ())
            if generated:
                builder.add_event(rows, *generated)
            self._advance(len(rows))
        return builder.result()


def _distinct_damage(
    event: WeightedEvent, simulations: Integers
) -> Iterator[tuple[list[int], EventRealisation]]:
    """Yield each damage that some simulations draw, with the places of those that drew it."""
    assert event.damage is not None
    states, alike = event.damage.draw(simulations), dict[bytes, list[int]]()
    for place, drawn in enumerate(states):
        alike.setdefault(drawn.tobytes(), []).append(place)
    for places in alike.values():
        yield places, EventRealisation(event.hazard, event.event, event.damage, states[places[0]])


def _generated(
    chain: Chain, event: WeightedEvent, simulation: int, solve: StateSolver
) -> _Simulated:
    realisation = realise(event, simulation, notes := Notes())
    assert realisation.occurrence is not None
    generated = realisation.event, dict(realisation.occurrence.series)
    return _Simulated(simulate(chain, realisation, solve), notes, generated)


def _in_turn(
    builder: BatchBuilder, draws: Iterable[tuple[Integers, Future[_SimulatedDraw]]]
) -> Iterator[tuple[Integers, _Simulated]]:
    """Wait for each draw, tell the builder of it, and yield its simulations."""
    for rows, task in draws:
        draw = task.result()
        builder.add_draw(rows, draw.events)
        builder.notes.extend(draw.notes)
        yield from ((rows[places], simulated) for places, simulated in draw.by_rows)


def _run_vectorised(chain: Chain, batch: Batch, builder: BatchBuilder) -> None:
    for drawn, part, rows in split_by_draw(chain, batch):
        builder.add_draw(rows, DrawnEvents.of(chain, drawn, part))
        _run_part(drawn, part, rows, batch.simulation, builder)


def _run_part(
    chain: Chain, part: Batch, rows_of_part: Integers, numbers: Integers, builder: BatchBuilder
) -> None:
    """Run a part of a batch, whose simulations have the `numbers`."""

    def run(hazard: str, event: Event, damage: DamageDistribution, rows: Integers) -> None:
        builder.add_casualties(rows, damage)
        by_cause = {cause: BatchDamage(damage, cause) for cause in chain.causes}
        size = max(_DRAWS_AT_ONCE // (damage.draw_count + len(chain.objects) // 8 + 1), 1)
        for some in np.split(rows, range(size, len(rows), size)):
            states = damage.draw(simulations := numbers[some])
            harms = {c: harm_of(chain, simulations, *by_cause[c].of(states)) for c in by_cause}
            values, toll = indicator_table(chain, hazard, harms)
            builder.add_indicators(some, values)
            builder.add_damage(some, harms[None], toll.cost, toll.blame)
            if builder.is_detailed[some].any():
                unrepaired = _unrepaired(harms[None], event.duration_hours / 24)
                builder.add_over_time(some, UNREPAIRED, unrepaired)

    for event, places in group_by_event(chain, part, builder.notes):
        rows = rows_of_part[places]
        if event.damage is not None:
            builder.add_event(rows, event.event)
            run(event.hazard, event.event, event.damage, rows)
        for row in rows[:, None] if event.generate else ():
            assert event.generate is not None
            occurrence, damage = event.generate(int(numbers[row[0]]), builder.notes)
            builder.add_event(row, occurrence.event, occurrence.series)
            run(event.hazard, occurrence.event, damage, row)


def _unrepaired(harm: Harm, event_days: float) -> Floats:
    """Return by simulation how many objects await their repair on each of `DAYS`."""
    jobs, ended = harm.damage.days > 0, np.zeros((len(harm.simulations), len(DAYS) + 1))
    day = np.searchsorted(DAYS, event_days + harm.repaired_on_day[jobs])
    np.add.at(ended, (harm.simulation_of_row[jobs], day), 1.0)
    return np.asarray(ended.sum(axis=1, keepdims=True) - ended.cumsum(axis=1))[:, :-1]
