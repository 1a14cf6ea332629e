"""Run jobs on threads or a cluster. A run's tasks go a bounded window at a time, and end in order."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager
from typing import Any

from gridsim.engine.crew import Crew
from gridsim.ensemble.tasks import Task, advance
from gridsim.experiments.experiment import Experiment
from gridsim.results.parts import Part

Work = Callable[[Any, Any, Crew], Any]  # of what all jobs share, one job, and the threads that it may use
Submit = Callable[[Any], Callable[[], Any]]  # starts a job, and gives what waits for its outcome


class Scheduler(ABC):
    @property
    @abstractmethod
    def workers(self) -> int: ...

    @property
    def local_workers(self) -> int:
        """Those whose memory is this process's."""
        return 1

    @abstractmethod
    def window(self, experiment: Experiment, members: int) -> int: ...

    @abstractmethod
    def submitting(self, work: Work, shared: Any, at_once: int) -> AbstractContextManager[Submit]:
        """`shared` goes to each worker once. No more than `at_once` jobs will be under way together."""

    def run(
        self,
        experiment: Experiment,
        members: int,
        tasks: Iterable[Task],
        take: Callable[[Part], None],
        meanwhile: Callable[[], None] = lambda: None,
        pause: Callable[[Part, Task], bool] = lambda part, task: False,
    ) -> None:
        """Each span's parts are taken in the order of their members, and each batch's in that of its spans.

        `meanwhile` is called once the first tasks are under way. `pause` sees a task between two spans,
        and says whether it took the part itself.
        """
        waiting, flying = iter(tasks), deque[Callable[[], tuple[Part, Task | None]]]()
        with self.submitting(advance, experiment.layout, self.window(experiment, members)) as submit:

            def top_up() -> None:
                for _ in range(self.window(experiment, members) - len(flying)):
                    if (task := next(waiting, None)) is None:
                        return
                    flying.append(submit(task))

            top_up()
            meanwhile()
            while flying:
                part, rest = flying.popleft()()
                is_taken = rest is not None and pause(part, rest)
                if rest is not None:
                    flying.append(submit(rest))
                top_up()
                if not is_taken:
                    take(part)
                del part, rest
