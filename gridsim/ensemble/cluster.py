"""Tasks on a dask cluster."""

import asyncio
import io
import itertools
import pickle
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from distributed import Client, KilledWorker
from distributed import Scheduler as DaskScheduler

from gridsim.core.errors import InputError, RunError
from gridsim.core.machine import usable_cores
from gridsim.core.notes import warn
from gridsim.engine.crew import Crew
from gridsim.ensemble.lost_workers import tried_alone
from gridsim.ensemble.scheduler import Scheduler, Submit, Then, Work
from gridsim.experiments.experiment import Experiment
from gridsim.version import __version__

_PATIENCE_SECONDS = 30
_BACKLOG_BYTES = 512 * 2**20  # for each worker: an adaptive cluster grows only when it sees tasks waiting
_MOST_BACKLOG = 2048
_MOST_RECEIVERS = 8
_OWN_FRAME_BYTES = 2**16

Packed = list[Any]  # a pickle, then its large arrays, which dask sends without copying them


def _packed(content: Any, shared: Sequence[object]) -> Packed:
    """With only a number in place of each object that is `shared`."""
    numbers, stream, arrays = {id(one): number for number, one in enumerate(shared)}, io.BytesIO(), []

    class Pickler(pickle.Pickler):
        def persistent_id(self, one: Any) -> int | None:
            return numbers.get(id(one))

    def set_aside(buffer: pickle.PickleBuffer) -> bool:
        if is_large := buffer.raw().nbytes >= _OWN_FRAME_BYTES:
            arrays.append(np.frombuffer(buffer.raw(), np.uint8))
        return not is_large

    Pickler(stream, pickle.HIGHEST_PROTOCOL, buffer_callback=set_aside).dump(content)
    return [stream.getvalue(), *arrays]


def _unpacked(packed: Packed, shared: Sequence[object], as_copy: bool = True) -> Any:
    class Unpickler(pickle.Unpickler):
        def persistent_load(self, number: int) -> object:
            return shared[number]

    arrays = [one.copy() if as_copy or not one.flags.writeable else one for one in packed[1:]]
    return Unpickler(io.BytesIO(packed[0]), buffers=arrays).load()


def on_worker(packed: Packed, shared: Sequence[object] | None = None) -> Any:
    """Unpack what is shared, or else do some work. That is a fresh copy each time, since it may run twice."""
    return _unpacked(packed, ()) if shared is None else _packed(_unpacked(packed, shared)(Crew()), shared)


def _if_same_version() -> Callable[..., Any]:
    """Nested, so that it travels as code: another gridsim could not even unpack our objects."""

    def call(version: str, packed: Packed, *shared: Any) -> Any:
        import gridsim

        if gridsim.__version__ != version:
            raise gridsim.RunError(
                f"a worker has gridsim {gridsim.__version__}, and this is {version}. Install the same on all."
            )
        from gridsim.ensemble.cluster import on_worker

        return on_worker(packed, *shared)

    return call


@contextmanager
def _naming_the_cluster(client: Any) -> Iterator[None]:
    try:
        yield
    except ImportError as error:
        raise RunError(f"a worker lacks {error.name}. Install the same gridsim on all.") from None
    except Exception as error:
        if isinstance(error, CancelledError | OSError) or client.status != "running":
            raise RunError("the connection to the scheduler was lost.") from None
        raise


def _threads_of(client: Any) -> dict[str, int]:
    """By worker."""
    with _naming_the_cluster(client):
        if client.status != "running" or client.scheduler is None:
            raise CancelledError
        return client.nthreads(callback_timeout=10)


@dataclass(eq=False)
class _Sent:
    packed: Packed
    priority: int
    future: Any = None
    result: Packed | None = None


class _Dispatch:
    """The work of one job. Earlier work goes first, so that what is awaited is what runs."""

    def __init__(self, client: Any, shared: Sequence[object]) -> None:
        self._client, self._shared, self._call = client, shared, _if_same_version()
        self._numbers, self._flying = itertools.count(), dict[int, _Sent]()
        self._receivers = ThreadPoolExecutor(min(usable_cores(), _MOST_RECEIVERS), "gridsim-receiver")
        self._recovering, self._warned = threading.Lock(), time.monotonic()
        self._ended: Exception | None = None
        self._on_workers: Any = None
        # A scheduler in this process reaches the workers, so results need not pass through it.
        self._is_direct = isinstance(getattr(client.cluster, "scheduler", None), DaskScheduler) or None

    def _send(self, packed: Packed, priority: int, **options: Any) -> Any:
        with _naming_the_cluster(self._client):
            submit = partial(self._client.submit, self._call, __version__, pure=False)
            # Submitted, not scattered: if its worker dies, the scheduler can make it again.
            if self._on_workers is None or self._on_workers.status == "error":
                self._on_workers = submit(_packed(self._shared, ()), priority=2)
            return submit(packed, self._on_workers, priority=priority, **options)

    def _workers(self) -> list[str]:
        """For whoever waits."""
        if self._ended:
            raise self._ended
        if (workers := _threads_of(self._client)) or time.monotonic() < self._warned + _PATIENCE_SECONDS:
            return list(workers)
        self._warned = time.monotonic()
        warn("The scheduler has no workers. Waiting for one.")
        return []

    def _result(self, future: Any, only_on: str | None = None) -> Packed | None:
        """None if it was lost with its workers."""
        with _naming_the_cluster(self._client), suppress(KilledWorker):
            # Not future.result(timeout), which would begin a slow transfer again each time.
            gathering = self._client.gather(future, direct=self._is_direct, asynchronous=True)
            coming = asyncio.run_coroutine_threadsafe(gathering, self._client.loop.asyncio_loop)
            try:
                while not wait([coming], 0.5 if only_on else 5).done:
                    if only_on not in (*self._workers(), None):
                        return None
                return coming.result()
            finally:
                coming.cancel()
        return None

    def _attempt(self, sent: _Sent, worker: str) -> Packed | None:
        future = self._send(sent.packed, 1, workers=[worker])
        try:
            return self._result(future, worker)
        finally:
            future.release()

    def _recover(self) -> None:
        """Send again all that was lost, once the oldest has shown that it can be done."""
        flying = list(self._flying.values())
        lost = [one for one in flying if one.result is None and one.future.status == "error"]
        try:
            for one in lost[:1]:
                one.result = tried_alone(self._client, self._workers, partial(self._attempt, one))
        except RunError as error:
            self._ended = error
            raise
        for one in lost[1:]:
            one.future = self._send(one.packed, one.priority)

    def _outcome(self, sent: _Sent, then: Then | None) -> Any:
        while (result := sent.result or self._result(future := sent.future)) is None:
            with self._recovering:
                if sent.future is future and sent.result is None:
                    self._recover()
        self._flying.pop(sent.priority).future.release()
        outcome = _unpacked(result, self._shared, as_copy=False)
        if then:
            then(outcome, Crew())
        return outcome

    def submit(self, work: Work, then: Then | None = None) -> Callable[[], Any]:
        sent = _Sent(_packed(work, self._shared), -next(self._numbers))
        sent.future, self._flying[sent.priority] = self._send(sent.packed, sent.priority), sent
        outcome = partial(self._outcome, sent, then)
        return self._receivers.submit(outcome).result if then else outcome

    def close(self) -> None:
        self._ended = CancelledError()
        self._receivers.shutdown(wait=False, cancel_futures=True)
        for sent in list(self._flying.values()):
            sent.future.release()


class Cluster(Scheduler):
    def __init__(self, client: Any) -> None:
        self._client, self._counted = client, (-1.0, 1)

    @property
    def workers(self) -> int:
        if time.monotonic() > self._counted[0] + 1:
            self._counted = time.monotonic(), max(1, sum(_threads_of(self._client).values()))
        return self._counted[1]

    def window(self, experiment: Experiment, members: int) -> int:
        cost, workers = experiment.layout.cost(members), self.workers
        size = cost.part + 2 * cost.state * (
            len(experiment.layout.spans(members)) > 1 or experiment.saved is not None
        )
        return max(2 * workers, min(min(workers, 8) * _BACKLOG_BYTES // size, _MOST_BACKLOG))

    @contextmanager
    def submitting(self, shared: Sequence[object], at_once: int) -> Iterator[Submit]:
        with closing(_Dispatch(self._client, shared)) as dispatch:
            yield dispatch.submit


@contextmanager
def connected(scheduler: Any) -> Iterator[Any]:
    if hasattr(scheduler, "submit"):
        yield scheduler
        return
    if not isinstance(scheduler, str):
        raise InputError(f"scheduler: {scheduler!r} is neither an address nor a distributed.Client.")
    try:
        client = Client(scheduler, timeout=10, set_as_default=False)
    except ValueError as error:
        raise InputError(
            f"{scheduler}: is not a scheduler's address, such as tcp://HOST:8786 ({error})."
        ) from None
    except OSError:
        raise RunError(f"{scheduler}: no dask scheduler answers there.") from None
    try:
        yield client
    finally:
        with suppress(OSError):
            client.close(timeout=2)
