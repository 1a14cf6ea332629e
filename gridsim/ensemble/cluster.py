"""Tasks on a dask cluster."""

import logging
import pickle
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any

from distributed import Client, KilledWorker

from gridsim.core.errors import InputError, RunError
from gridsim.engine.crew import Crew
from gridsim.ensemble.scheduler import Scheduler, Submit, Work
from gridsim.experiments.experiment import Experiment
from gridsim.version import __version__

_PATIENCE_SECONDS = 30
_BACKLOG_BYTES = 512 * 2**20  # for each worker: an adaptive cluster grows only when it sees tasks waiting
_MOST_BACKLOG = 2048


def _work_packed(work: Work, shared: Any, job: Any) -> bytes:
    return pickle.dumps(work(shared, job, Crew()), pickle.HIGHEST_PROTOCOL)


def _if_same_version() -> Callable[..., Any]:
    """Nested, so that it travels as code: another gridsim could not even unpack our objects."""

    def call(version: str, packed: bytes, *shared: Any) -> Any:
        import pickle

        import gridsim

        if gridsim.__version__ != version:
            raise gridsim.RunError(
                f"a worker has gridsim {gridsim.__version__}, and this is {version}. Install the same on all."
            )
        content = pickle.loads(packed)  # a fresh copy each time, since a task may run twice
        return content[0](content[1], *shared, content[2]) if shared else content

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

    def _outcome(self, future: Any) -> Any:
        with _naming_the_cluster(self._client):
            while True:
                with suppress(TimeoutError):
                    return pickle.loads(future.result(timeout=_PATIENCE_SECONDS))
                if not self._threads():
                    logging.getLogger("gridsim").warning("The scheduler has no workers. Waiting for one.")

    @contextmanager
    def submitting(self, work: Work, shared: Any, at_once: int) -> Iterator[Submit]:
        call, flying = _if_same_version(), set()

        def send(content: Any, *shared: Any) -> Any:
            with _naming_the_cluster(self._client):
                return self._client.submit(call, __version__, pickle.dumps(content), *shared, pure=False)

        def submit(job: Any) -> Callable[[], Any]:
            flying.add(future := send((_work_packed, work, job), on_workers))

            def wait() -> Any:
                flying.remove(future)
                return self._outcome(future)

            return wait

        # Submitted, not scattered: if its worker dies, the scheduler can make it again.
        on_workers = send(shared)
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
