"""What happens when a worker process fails."""

import os
import threading
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest

from withstand import StudyError
from withstand.core.service import Service
from withstand.simulation.execution import cores, processes


def test_an_error_comes_back_and_a_dead_worker_is_reported(monkeypatch):
    monkeypatch.setattr(processes, "WORTH_A_PROCESS_SECONDS", 0.0)

    def solve_after(start):
        return processes.solver_for(Service(start=start, holds_gil=True), 2)(None)

    with pytest.raises(ValueError, match="invalid literal"):
        solve_after(partial(int, "x"))
    with pytest.raises(StudyError, match="a worker process ended"):
        solve_after(partial(os._exit, 1))
    processes.IDLE_WORKERS.stop()


def test_work_that_cannot_be_sent_to_a_process_stays_on_the_threads():
    lock, chain = threading.Lock(), SimpleNamespace(service=Service())
    both = cores.Cores(2)
    both.all[1].worker = processes.IDLE_WORKERS.take()
    runner = cores.OnCores(both, lambda *_: (lock, os.getpid()), [chain], id, repeats=True)
    waits = [runner.start(SimpleNamespace(simulation=np.array([n])))[1] for n in range(2)]
    assert [wait() for wait in waits] == [(lock, os.getpid())] * 2
    both.all[1].worker.stop()
