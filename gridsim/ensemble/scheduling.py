"""Run tasks on dask, a bounded window at a time, and take their results in order."""

import logging
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import Any, Protocol

from gridsim.core.errors import InputError, RunError

log = logging.getLogger("gridsim")

MOST_WORKERS = 4096
_GRAPH_TASKS = 4096
_PATIENCE_SECONDS = 30


class Scheduler(Protocol):
    @property
    def workers(self) -> int: ...

    def run(
        self,
        work: Callable[[Any, Any], Any],
        shared: Any,
        task: Callable[[int], Any],
        numbers: range,
        take: Callable[[Any], None],
    ) -> None:
        """Call `take(work(shared, task(n)))` for each number, with the takes in order and one at a time."""


class Threads:
    def __init__(self, workers: int) -> None:
        self.workers = workers

    def run(
        self,
        work: Callable[[Any, Any], Any],
        shared: Any,
        task: Callable[[int], Any],
        numbers: range,
        take: Callable[[Any], None],
    ) -> None:
        import dask.threaded

        def compute(number: int, *_: None) -> Any:
            return work(shared, task(number))

        def take_after(result: Any, *_: None) -> None:
            take(result)

        # The graph itself bounds the window: a task waits until an earlier one has been taken.
        window = 2 * self.workers + 1
        with ThreadPoolExecutor(self.workers, "gridsim") as pool:
            for start in range(0, len(numbers), _GRAPH_TASKS):
                graph: dict[Any, Any] = {}
                for place, number in enumerate(numbers[start : start + _GRAPH_TASKS]):
                    graph["run", place] = (
                        partial(compute, number),
                        *[("take", place - window)] * (place >= window),
                    )
                    graph["take", place] = (take_after, ("run", place), *[("take", place - 1)] * (place > 0))
                dask.threaded.get(graph, ("take", place), pool=pool)


def _unwrap(parcel: Any) -> Any:
    return parcel.content


class _Parcel:
    """Hides its content from dask, which would search a dataclass for task keys."""

    def __init__(self, content: Any) -> None:
        self.content = content


def _work_on_parcels(work: Callable[[Any, Any], Any], shared: Any, task: _Parcel) -> Any:
    return work(shared, task.content)


class Cluster:
    def __init__(self, client: Any) -> None:
        self.client = client

    @property
    def workers(self) -> int:
        return max(1, sum(self.client.nthreads().values()))

    def _result(self, future: Any) -> Any:
        from distributed import KilledWorker

        while True:
            try:
                return future.result(timeout=_PATIENCE_SECONDS)
            except TimeoutError:
                if not self.client.nthreads():
                    log.warning("The scheduler has no workers. Waiting for one.")
            except KilledWorker:
                raise RunError("one task killed every worker that tried it. They may lack memory.") from None

    def run(
        self,
        work: Callable[[Any, Any], Any],
        shared: Any,
        task: Callable[[int], Any],
        numbers: range,
        take: Callable[[Any], None],
    ) -> None:
        from concurrent.futures import CancelledError

        # Submitted, not scattered: if its worker dies, the scheduler can make it again.
        on_workers = self.client.submit(_unwrap, _Parcel(shared), pure=False)
        waiting, flying = deque(numbers), deque[Any]()
        try:
            while waiting or flying:
                for _ in range(min(len(waiting), 3 * self.workers - len(flying))):
                    parcel = _Parcel(task(waiting.popleft()))
                    flying.append(self.client.submit(_work_on_parcels, work, on_workers, parcel, pure=False))
                take(self._result(flying.popleft()))
        except CancelledError:
            raise RunError("the connection to the scheduler was lost.") from None
        finally:
            for future in flying:
                future.release()


@contextmanager
def scheduler_for(workers: int | None, scheduler: Any) -> Iterator[Scheduler]:
    """`scheduler` is None for threads, an address, or a `distributed.Client`."""
    if workers is not None and scheduler is not None:
        raise InputError("give either workers or a scheduler, not both.")
    if scheduler is None:
        from dask.system import CPU_COUNT

        if workers is not None and not (isinstance(workers, int) and 1 <= workers <= MOST_WORKERS):
            raise InputError(f"workers: {workers!r} is not a whole number from 1 to {MOST_WORKERS}.")
        yield Threads(workers or CPU_COUNT)
    elif isinstance(scheduler, str):
        from distributed import Client

        try:
            client = Client(scheduler, timeout=10, set_as_default=False)
        except ValueError as error:
            raise InputError(
                f"{scheduler}: is not a scheduler's address, such as tcp://HOST:8786 ({error})."
            ) from None
        except OSError:
            raise RunError(f"{scheduler}: no dask scheduler answers there.") from None
        with client:
            yield Cluster(client)
    elif hasattr(scheduler, "submit"):
        yield Cluster(scheduler)
    else:
        raise InputError(f"scheduler: {scheduler!r} is neither an address nor a distributed.Client.")
