"""Threads, or a cluster: which scheduler runs the tasks."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

from gridsim.core.errors import InputError
from gridsim.core.machine import usable_cores
from gridsim.engine.crew import Crew
from gridsim.ensemble.scheduler import MakeTask, Scheduler, Submit, Then, Work
from gridsim.experiments.experiment import Experiment
from gridsim.experiments.resources import batches_in_flight

MOST_WORKERS = 4096


def _done(work: Work, then: Then | None, crew: Crew) -> Any:
    outcome = work(crew)
    if then:
        then(outcome, crew)
    return outcome


class Threads(Scheduler):
    def __init__(self, workers: int | None) -> None:
        if workers is not None and not (isinstance(workers, int) and 1 <= workers <= MOST_WORKERS):
            raise InputError(f"workers: {workers!r} is not a whole number from 1 to {MOST_WORKERS}.")
        self._workers = workers or usable_cores()

    @property
    def workers(self) -> int:
        return self._workers

    @property
    def local_workers(self) -> int:
        return self._workers

    def window(self, experiment: Experiment, members: int) -> int:
        return batches_in_flight(experiment, self.workers, members)

    def first_span(self, make: MakeTask) -> Work:
        return lambda crew: make().advance(crew)

    @contextmanager
    def submitting(self, shared: Sequence[object], at_once: int) -> Iterator[Submit]:
        """Cores that no task needs help those that run."""
        at_once = max(1, min(self.workers, at_once))
        pool, crew = ThreadPoolExecutor(at_once, "gridsim"), Crew(-(-self.workers // at_once), at_once)
        try:
            yield lambda work, then=None: pool.submit(_done, work, then, crew).result
        finally:
            crew.stop[0] = True
            pool.shutdown(wait=False, cancel_futures=True)


@contextmanager
def scheduler_for(workers: int | None, scheduler: Any) -> Iterator[Scheduler]:
    """`scheduler` is None for threads, an address, or a `distributed.Client`."""
    if workers is not None and scheduler is not None:
        raise InputError("give either workers or a scheduler, not both.")
    if scheduler is None:
        yield Threads(workers)
        return
    from gridsim.ensemble.cluster import Cluster, connected

    with connected(scheduler) as client:
        yield Cluster(client)
