"""Do work on threads or a cluster. A run's tasks go a bounded window at a time, and end in order."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager
from typing import Any, Protocol

from gridsim.engine.crew import Crew
from gridsim.ensemble.tasks import Task
from gridsim.experiments.experiment import Experiment
from gridsim.results.parts import Part

Work = Callable[[Crew], Any]  # of the threads that it may use. It must pickle.
Then = Callable[[Any, Crew], None]  # gets the outcome in this process, but not in the calling thread
MakeTask = Callable[[], Task]


class Submit(Protocol):
    def __call__(self, work: Work, then: Then | None = None) -> Callable[[], Any]:
        """Starts it, and gives what waits for its outcome."""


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
    def submitting(self, shared: Sequence[object], at_once: int) -> AbstractContextManager[Submit]:
        """Each of `shared` goes to a worker once, whatever holds it. At most `at_once` calls overlap."""

    def first_span(self, make: MakeTask) -> Work:
        """Making a task may read a saved state, so it is done in this process."""
        return make().advance

    def run(
        self,
        experiment: Experiment,
        members: int,
        tasks: Iterable[MakeTask],
        take: Callable[[Part], None],
        store: Callable[[Part, Crew], None] | None = None,
        meanwhile: Callable[[], None] = lambda: None,
        pause: Callable[[Part, Task], bool] = lambda part, task: False,
    ) -> None:
        """Each span's parts are taken in the order of their members, and each batch's in that of its spans.

        `store` gets each part first, on any thread. `meanwhile` is called once the first tasks are under
        way. `pause` sees a task between two spans, and says whether it took the part itself.
        """
        waiting, flying = iter(tasks), deque[Callable[[], tuple[Part, Task | None]]]()
        then: Then | None = (lambda outcome, crew: store(outcome[0], crew)) if store else None
        with self.submitting([experiment.layout], self.window(experiment, members)) as submit:

            def top_up() -> None:
                for _ in range(self.window(experiment, members) - len(flying)):
                    if (make := next(waiting, None)) is None:
                        return
                    flying.append(submit(self.first_span(make), then))

            top_up()
            meanwhile()
            while flying:
                part, rest = flying.popleft()()
                is_taken = rest is not None and pause(part, rest)
                if rest is not None:
                    flying.append(submit(rest.advance, then))
                top_up()
                if not is_taken:
                    take(part)
                del part, rest
