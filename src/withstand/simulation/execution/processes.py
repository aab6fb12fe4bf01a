"""Worker processes, for work that holds Python's global lock and so gains nothing from threads.

A worker holds some functions, each with all its data, and calls them on request. An answer depends
on the request alone, so it is the same wherever it is found. The processes are not those of
`multiprocessing`, which would run the user's script again in each.
"""

import atexit
import hashlib
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
import weakref
from collections.abc import Callable, Collection
from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple

from withstand.core.errors import Key, refuse
from withstand.core.service import Response, Service, StateSolver, Steps

WORTH_A_PROCESS_SECONDS = 0.5
"""A thread solves by itself for this long, so that a small study starts no process."""
_IDLE_SECONDS = 30
_PIPE_BYTES = 1 << 20
"""Large, as a thread must wait for the global lock after each read."""
_COMMAND = f"from {__name__} import serve; serve()"


def solver_for(service: Service, workers: int) -> StateSolver:
    """Return a solver for one of so many threads."""
    return _Delegating(service.start) if service.holds_gil and workers > 1 else service.start()


class Packed(NamedTuple):
    """A pickled function that returns the one that a worker is to hold under `name`."""

    name: bytes
    maker: bytes


class Worker:
    """A process that answers one request at a time."""

    def __init__(self) -> None:
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))}
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _COMMAND],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=environment,
        )
        if sys.platform == "linux" and self._process.stdout:
            import fcntl

            with suppress(OSError):
                fcntl.fcntl(self._process.stdout, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
        weakref.finalize(self, self._process.kill)
        self._holds: set[bytes] = set()
        self.idle_since = 0.0

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def load(self, function: Packed, keeping: Collection[bytes] = ()) -> Exception | None:
        """Have it hold a function, and drop the others but those in `keeping`. Return any error."""
        if function.name in self._holds:
            return None
        self._holds &= {*keeping}
        error: Exception | None = self._ask("load", (function, self._holds))
        self._holds |= set() if error else {function.name}
        return error

    def call(self, function: Packed, argument: object) -> Any:
        """Return the value of a function that it holds, or else the exception."""
        return self._ask("call", (function.name, argument))

    def _ask(self, verb: str, request: object) -> Any:
        requests, replies = self._process.stdin, self._process.stdout
        assert requests is not None
        assert replies is not None
        try:
            pickle.dump((verb, request), requests)
            requests.flush()
            return pickle.load(replies)
        except (OSError, ValueError, EOFError, pickle.UnpicklingError):
            self.stop()
            return refuse(
                Key("system"),
                "a worker process ended while solving it, perhaps for lack of memory; the finished "
                "batches are kept, and the same command carries on",
            )

    def kill(self) -> None:
        """End it at once. A thread that waits for its answer then gets an error."""
        self._process.kill()

    def stop(self) -> None:
        self.kill()
        with suppress(OSError), self._process:  # which closes its pipes, and waits for it
            pass


class _IdleWorkers:
    """Processes outlive a stress test, to serve the next. Those left idle are stopped."""

    def __init__(self) -> None:
        self._workers: list[Worker] = []
        self._lock, self._is_watched = threading.RLock(), False

    def __len__(self) -> int:
        return len(self._workers)

    def take(self) -> Worker:
        with self._lock:
            while self._workers:
                if (worker := self._workers.pop()).is_alive:
                    return worker
        return Worker()

    def put(self, worker: Worker) -> None:
        worker.idle_since = time.monotonic()
        with self._lock:
            self._workers.append(worker)
            if not self._is_watched:
                self._is_watched = True
                threading.Thread(target=self._watch, daemon=True).start()
                atexit.register(self.stop)

    def stop(self, idle_seconds: float = 0.0) -> None:
        with self._lock:
            while self._workers and time.monotonic() - self._workers[0].idle_since >= idle_seconds:
                self._workers.pop(0).stop()

    def _watch(self) -> None:
        while True:
            time.sleep(_IDLE_SECONDS)
            self.stop(_IDLE_SECONDS)


IDLE_WORKERS = _IdleWorkers()


class _Delegating:
    """One thread's solver, which has a process solve the steps once that is worth starting."""

    def __init__(self, start: Callable[[], StateSolver]) -> None:
        self._start, self._spent = start, 0.0
        self._local: StateSolver | None = None
        self._delegates = bool(len(IDLE_WORKERS))

    @cached_property
    def _packed(self) -> Packed:
        packed = pickle.dumps(self._start)
        return Packed(hashlib.sha256(packed).digest(), packed)

    def __call__(self, steps: Steps) -> Response:
        if not self._delegates and self._spent < WORTH_A_PROCESS_SECONDS:
            began = time.monotonic()
            self._local = self._local or self._start()
            response = self._local(steps)
            self._spent += time.monotonic() - began
            return response
        self._local, worker = None, IDLE_WORKERS.take()
        reply: Response | Exception = worker.load(self._packed) or worker.call(self._packed, steps)
        IDLE_WORKERS.put(worker)
        if isinstance(reply, Exception):
            raise reply
        return reply


def serve() -> None:
    """Be a worker: answer requests until the parent, which handles any interrupt, is gone."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    replies = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # whatever a library prints is no reply
    held: dict[bytes, Callable[[Any], object]] = {}
    with suppress(EOFError, OSError, pickle.UnpicklingError), replies:
        while True:
            verb, request = pickle.load(sys.stdin.buffer)
            try:
                if verb == "load":
                    function, keeping = request
                    held = {name: held[name] for name in keeping}
                    held[function.name] = pickle.loads(function.maker)()
                reply = pickle.dumps(held[request[0]](request[1]) if verb == "call" else None)
            except Exception as error:
                reply = pickle.dumps(error)
            replies.write(reply)
            replies.flush()
