"""Running whole batches on this machine's cores: on threads at first, and then in processes.

Threads start at once and share their memory, but quick simulations spend most of their time in
Python, where only one thread can run. So once quick batches have left cores idle for a second, a
worker process is started for each core but the first, and takes over when it is ready.
The clock decides only where a batch is run, and never what it gives.
"""

import threading
import time
import uuid
import weakref
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Generic

from withstand.simulation.chain import Chain
from withstand.simulation.execution.batch_result import BatchResult
from withstand.simulation.execution.batches import (
    Advance,
    AnyBatch,
    Memory,
    Result,
    Threads,
    Work,
    simulate_batch,
)
from withstand.simulation.execution.processes import IDLE_WORKERS, Packed, Worker
from withstand.simulation.sampling import Batch

WORTH_PROCESSES_SECONDS = 1.0
"""Work that ends sooner starts no process."""
_QUICK_BATCH_SECONDS = 4.0
"""Slower batches spend their time in compiled code, where threads do as well in less memory."""
BUSY_ENOUGH = 0.8
"""Threads that keep the cores busy for this share of the time are left to it."""
_TRIES_TO_PACK = 3


class _Core:
    """A thread, which hands its batches to a `worker` process once it has one."""

    def __init__(self) -> None:
        self.thread = ThreadPoolExecutor(1)
        self.worker: Worker | None = None


class Cores:
    """The cores of one run. `in_use` names the work whose data the processes must keep."""

    def __init__(self, count: int) -> None:
        self.all = [_Core() for _ in range(count)]
        self.in_use: set[bytes] = set()
        self.has_started_processes = False
        weakref.finalize(self, _release, self.all).atexit = False

    @property
    def has_processes(self) -> bool:
        return any(core.worker for core in self.all)

    def start_processes(self, pack: Callable[[], Packed | None]) -> None:
        """Start them in the background. A core whose process fails to load keeps to its thread."""

        def start(core: _Core) -> None:
            with suppress(OSError):
                worker = IDLE_WORKERS.take()
                if (packed := pack()) and worker.load(packed) is None:
                    core.worker = worker
                else:
                    worker.stop()

        self.has_started_processes = True
        for core in self.all[1:]:
            threading.Thread(target=start, args=(core,), daemon=True).start()


def _release(cores: Sequence[_Core]) -> None:
    for core in cores:
        if core.worker:
            IDLE_WORKERS.put(core.worker)


class OnCores(Generic[AnyBatch, Result]):
    """Does some work on each batch. If it `repeats`, a batch goes to the same core again."""

    def __init__(
        self,
        cores: Cores,
        work: Work[AnyBatch, Result],
        chains: Sequence[Chain],
        advance: Advance,
        *,
        repeats: bool = False,
    ) -> None:
        self._cores, self._advance, self._repeats = cores, advance, repeats
        self._make = partial(_with_memory, work, chains)
        self._here = {core: self._make() for core in cores.all}
        self._holds_gil, self.workers = chains[0].service.holds_gil, len(cores.all)
        self._name, self._packing = uuid.uuid4().bytes, threading.Lock()
        self._packed: Packed | None = None
        self._can_travel, self._is_stopped = True, False
        self._for_any: deque[tuple[AnyBatch, Future[Result]]] = deque()
        self._core_of: dict[bytes, _Core] = {}
        self._busy: set[Worker] = set()
        self._seconds, self._cpu_seconds, self._finished = 0.0, 0.0, 0
        cores.in_use.add(self._name)

    def start(self, batch: AnyBatch) -> tuple[int, Callable[[], Result]]:
        future, cores = Future[Result](), self._cores.all
        if self._repeats:
            in_turn = cores[len(self._core_of) % len(cores)]
            core = self._core_of.setdefault(batch.simulation.tobytes(), in_turn)
            core.thread.submit(self._take, core, deque([(batch, future)]))
        else:
            self._for_any.append((batch, future))
            for core in cores:  # the first that is free takes it
                core.thread.submit(self._take, core, self._for_any)

        def wait() -> Result:
            result = self.timed(future.result, must_be_quick=not self._holds_gil)
            self._advance(len(batch.simulation))
            return result

        return 1, wait

    def timed(self, wait: Callable[[], Result], *, must_be_quick: bool = True) -> Result:
        """Wait for a batch, and start the processes if the batches so far show that it pays."""
        began, cpu_before, result = time.monotonic(), time.process_time(), wait()
        self._seconds += time.monotonic() - began
        self._cpu_seconds += time.process_time() - cpu_before
        self._finished, offered = self._finished + 1, self._seconds * self.workers
        is_quick = offered < _QUICK_BATCH_SECONDS * self._finished or not must_be_quick
        is_idle = self._cpu_seconds < BUSY_ENOUGH * offered
        is_worth_it = self._seconds >= WORTH_PROCESSES_SECONDS and is_quick and is_idle
        if is_worth_it and not self._cores.has_started_processes:
            self._cores.start_processes(self._pack)
        return result

    def stop(self) -> None:
        self._is_stopped = True
        self._cores.in_use.discard(self._name)
        for worker in list(self._busy):
            worker.kill()

    def _take(self, core: _Core, queue: deque[tuple[AnyBatch, Future[Result]]]) -> None:
        try:
            batch, future = queue.popleft()
        except IndexError:
            return
        try:
            if not self._is_stopped:
                future.set_result(self._run(core, batch))
        except BaseException as error:
            future.set_exception(error)

    def _run(self, core: _Core, batch: AnyBatch) -> Result:
        worker = core.worker
        if worker and worker.is_alive and (packed := self._pack()):
            self._busy.add(worker)
            try:
                if worker.load(packed, self._cores.in_use.copy()) is None:
                    reply: Result | Exception = worker.call(packed, batch)
                    if isinstance(reply, Exception):
                        raise reply
                    return reply
                self._can_travel = False
            finally:
                self._busy.discard(worker)
        return self._here[core](batch)

    def _pack(self) -> Packed | None:
        """Return the work for a process, or None if it holds something that cannot be sent."""
        import cloudpickle

        with self._packing:
            for _ in range(_TRIES_TO_PACK):  # another thread may fill a cache as it is being read
                if self._can_travel and self._packed is None:
                    with suppress(Exception):
                        self._packed = Packed(self._name, cloudpickle.dumps(self._make))
            self._can_travel &= self._packed is not None
        return self._packed if self._can_travel else None


def _with_memory(
    work: Work[AnyBatch, Result], chains: Sequence[Chain]
) -> Callable[[AnyBatch], Result]:
    memory: Memory = {}
    return lambda batch: work(chains, batch, memory)


class ThreadsThenProcesses:
    """Shares single simulations among threads, until processes are ready to take whole batches."""

    def __init__(self, cores: Cores, chain: Chain, advance: Advance) -> None:
        self._cores, self.workers = cores, len(cores.all)
        self._threads = Threads(chain, self.workers, advance)
        self._whole = OnCores(cores, simulate_batch, [chain], advance)

    def start(self, batch: Batch) -> tuple[int, Callable[[], BatchResult]]:
        if self._cores.has_processes:
            return self._whole.start(batch)
        tasks, wait = self._threads.start(batch)
        return tasks, partial(self._whole.timed, wait)

    def stop(self) -> None:
        self._threads.stop()
        self._whole.stop()
