"""Running batches on Dask distributed. A chain is sent whole, so workers need none of its files.

For the same reason, the chains of uncertain inputs are made here, and travel with their batch.
"""

import io
import pickle
import threading
import uuid
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any, Generic

from withstand.core.errors import refuse
from withstand.core.versions import code_digest, versions
from withstand.simulation.chain import Chain, DrawnChain
from withstand.simulation.execution.batches import Advance, AnyBatch, Memory, Result, Work
from withstand.simulation.sampling import Batch, draws_of

_PLACE = "--scheduler"
_PATIENCE_SECONDS = 30
_CARRY_ON = "the finished batches are kept, and the same command carries on"


@contextmanager
def connected(address: str) -> Iterator[Any]:
    """Yield a client of a scheduler that has at least one worker."""
    try:
        import distributed
    except ImportError:
        raise refuse(
            _PLACE, "needs Dask; install it with: pip install 'withstand[cluster]'"
        ) from None
    try:
        client = distributed.Client(address, timeout=_PATIENCE_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise refuse(_PLACE, f"no scheduler answers at {address}: {error}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_PATIENCE_SECONDS)
        except TimeoutError:
            raise refuse(
                _PLACE, f"{address} has no workers; start some with `dask worker`"
            ) from None
        yield client


class Cluster(Generic[AnyBatch, Result]):
    """Does some work on each batch, on one thread of some worker. Dask redoes a dead worker's.

    If it `repeats` batches, the chains of their draws stay on the cluster.
    """

    def __init__(
        self,
        client: Any,
        work: Work[AnyBatch, Result],
        chains: Sequence[Chain],
        advance: Advance,
        *,
        repeats: bool = False,
    ) -> None:
        self._client, self._work, self._chains = client, work, chains
        self._advance, self._repeats = advance, repeats
        with _losses_named():
            self.workers = max(sum(client.nthreads().values()), 1)
        self._sent: Any = None
        self._draws_sent: dict[bytes, Any] = {}
        self._started: set[Any] = set()

    def start(self, batch: AnyBatch) -> tuple[int, Callable[[], Result]]:
        import cloudpickle

        drawn = self._draws_sent.get(place := batch.simulation.tobytes()) or _Draws(
            [_packed_draws(chain, batch) for chain in self._chains]
        )
        with _losses_named(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            if self._sent is None:
                packed = cloudpickle.dumps([_with_draws(chain, {}) for chain in self._chains])
                self._sent = self._kept(_Parcel(packed, _software()))
            if self._repeats and place not in self._draws_sent:
                drawn = self._draws_sent[place] = self._kept(drawn)
            future = self._client.submit(_run, self._work, self._sent, batch, drawn, pure=False)
        self._started.add(future)

        def wait() -> Result:
            with _losses_named():
                result: Result = future.result()
            self._started.discard(future)
            self._advance(len(batch.simulation))
            return result

        return 1, wait

    def _kept(self, thing: object) -> Any:
        """Send something. As a task, and not as scattered data, it outlives any worker."""
        return self._client.submit(_itself, thing, key=f"chain-{uuid.uuid4().hex}")

    def stop(self) -> None:
        self._started.clear()  # Dask drops a task that nobody holds
        self._draws_sent.clear()
        self._sent = None


def _itself(thing: object) -> object:
    return thing


@contextmanager
def _losses_named() -> Iterator[None]:
    from distributed import KilledWorker
    from distributed.client import ClosedClientError

    try:
        yield
    except KilledWorker:
        problem = "workers keep dying on one batch, perhaps for lack of memory"
        raise refuse(_PLACE, f"{problem}; {_CARRY_ON}") from None
    except (CancelledError, ClosedClientError, ConnectionError, TimeoutError):
        raise refuse(_PLACE, f"the scheduler was lost; {_CARRY_ON}") from None


def _software() -> dict[str, str]:
    return {**versions(), "withstand's code": code_digest()[:12]}


class _Remembering:
    """Something sent to a worker, beside which each of its threads keeps a `Memory`."""

    def memory(self) -> Memory:
        by_thread: dict[int, Memory] = vars(self).setdefault("_memories", {})
        return by_thread.setdefault(threading.get_ident(), {})


class _Draws(_Remembering):
    """For each chain, those of a batch's draws of the uncertain inputs."""

    def __init__(self, by_chain: Sequence[Mapping[int, bytes]]) -> None:
        self.by_chain = by_chain

    def __reduce__(self) -> tuple[Any, ...]:
        return _Draws, (self.by_chain,)


class _Parcel(_Remembering):
    """Chains that travel as bytes, and are unpacked once in each worker."""

    def __init__(self, packed: bytes, software: dict[str, str]) -> None:
        self._packed, self._software = packed, software
        self._chains: Sequence[Chain] = ()

    def __reduce__(self) -> tuple[Any, ...]:
        return _Parcel, (self._packed, self._software)

    def chains(self) -> Sequence[Chain]:
        for name, version in _software().items():
            if version != self._software[name]:
                problem = f"a worker has {name} {version}, and this machine {self._software[name]}"
                raise refuse(_PLACE, f"{problem}; install the same, as results could differ")
        self._chains = self._chains or pickle.loads(self._packed)
        return self._chains


def _packed_draws(chain: Chain, batch: Batch) -> dict[int, bytes]:
    """Return the chain of each of the batch's draws, without what the workers have already."""
    import cloudpickle

    if (uncertain := chain.uncertain) is None:
        return {}
    places, packed = {id(thing): place for place, thing in enumerate(uncertain.shared)}, {}

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def persistent_id(self, thing: object) -> int | None:
            return places.get(id(thing))

    for draw in dict.fromkeys(draws_of(chain, batch.simulation).tolist()):
        Pickler(file := io.BytesIO()).dump(uncertain.make(draw))
        packed[draw] = file.getvalue()
    return packed


def _unpacked_draw(packed: Mapping[int, bytes], shared: Sequence[object], draw: int) -> DrawnChain:
    class Unpickler(pickle.Unpickler):
        def persistent_load(self, place: int) -> object:
            return shared[place]

    drawn: DrawnChain = Unpickler(io.BytesIO(packed[draw])).load()
    return drawn


def _with_draws(chain: Chain, packed: Mapping[int, bytes]) -> Chain:
    """Return a chain whose draws are unpacked, and not made from the study's files."""
    if chain.uncertain is None:
        return chain
    make = partial(_unpacked_draw, packed, chain.uncertain.shared)
    return replace(chain, uncertain=replace(chain.uncertain, make=make))


def _run(work: Work[AnyBatch, Result], parcel: _Parcel, batch: AnyBatch, drawn: _Draws) -> Result:
    chains = list(map(_with_draws, parcel.chains(), drawn.by_chain))
    # What is remembered of a chain with uncertain inputs could lack this batch's draws.
    is_lasting = not chains[0].uncertain
    return work(chains, batch, parcel.memory() if is_lasting else drawn.memory())
