"""Tasks on a dask cluster."""

import io
import pickle
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any

from distributed import Client, KilledWorker

from gridsim.core.errors import InputError, RunError
from gridsim.core.notes import warn
from gridsim.engine.crew import Crew
from gridsim.ensemble.scheduler import Scheduler, Submit, Work
from gridsim.experiments.experiment import Experiment
from gridsim.version import __version__

_PATIENCE_SECONDS = 30
_BACKLOG_BYTES = 512 * 2**20  # for each worker: an adaptive cluster grows only when it sees tasks waiting
_MOST_BACKLOG = 2048


def _packed(content: Any, shared: Sequence[object]) -> bytes:
    """With only a number in place of each object that is `shared`."""
    numbers, stream = {id(one): number for number, one in enumerate(shared)}, io.BytesIO()

    class Pickler(pickle.Pickler):
        def persistent_id(self, one: Any) -> int | None:
            return numbers.get(id(one))

    Pickler(stream, pickle.HIGHEST_PROTOCOL).dump(content)
    return stream.getvalue()


def _unpacked(packed: bytes, shared: Sequence[object]) -> Any:
    class Unpickler(pickle.Unpickler):
        def persistent_load(self, number: int) -> object:
            return shared[number]

    return Unpickler(io.BytesIO(packed)).load()


def on_worker(packed: bytes, shared: Sequence[object] | None = None) -> Any:
    """Unpack what is shared, or else do some work. That is a fresh copy each time, since it may run twice."""
    return _unpacked(packed, ()) if shared is None else _packed(_unpacked(packed, shared)(Crew()), shared)


def _if_same_version() -> Callable[..., Any]:
    """Nested, so that it travels as code: another gridsim could not even unpack our objects."""

    def call(version: str, packed: bytes, *shared: Any) -> Any:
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
    except KilledWorker:
        raise RunError("every worker that tried one of the tasks died. They may lack memory.") from None
    except ImportError as error:
        raise RunError(f"a worker lacks {error.name}. Install the same gridsim on all.") from None
    except Exception as error:
        if isinstance(error, CancelledError | OSError) or client.status != "running":
            raise RunError("the connection to the scheduler was lost.") from None
        raise


class Cluster(Scheduler):
    def __init__(self, client: Any) -> None:
        self._client, self._counted = client, (-1.0, 1)

    @property
    def workers(self) -> int:
        if time.monotonic() > self._counted[0] + 1:
            self._counted = time.monotonic(), max(1, self._threads())
        return self._counted[1]

    def _threads(self) -> int:
        with _naming_the_cluster(self._client):
            if self._client.status != "running" or self._client.scheduler is None:
                raise CancelledError
            return sum(self._client.nthreads(callback_timeout=10).values())

    def window(self, experiment: Experiment, members: int) -> int:
        cost, workers = experiment.layout.cost(members), self.workers
        size = cost.part + 2 * cost.state * (
            len(experiment.layout.spans(members)) > 1 or experiment.saved is not None
        )
        return max(2 * workers, min(min(workers, 8) * _BACKLOG_BYTES // size, _MOST_BACKLOG))

    def _outcome(self, future: Any) -> bytes:
        with _naming_the_cluster(self._client):
            while True:
                with suppress(TimeoutError):
                    return future.result(timeout=_PATIENCE_SECONDS)
                if not self._threads():
                    warn("The scheduler has no workers. Waiting for one.")

    @contextmanager
    def submitting(self, shared: Sequence[object], at_once: int) -> Iterator[Submit]:
        call, flying = _if_same_version(), set()

        def send(packed: bytes, *futures: Any) -> Any:
            with _naming_the_cluster(self._client):
                return self._client.submit(call, __version__, packed, *futures, pure=False)

        def submit(work: Work) -> Callable[[], Any]:
            flying.add(future := send(_packed(work, shared), on_workers))

            def wait() -> Any:
                flying.remove(future)
                return _unpacked(self._outcome(future), shared)

            return wait

        # Submitted, not scattered: if its worker dies, the scheduler can make it again.
        on_workers = send(_packed(shared, ()))
        try:
            yield submit
        finally:
            for future in flying:
                future.release()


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
