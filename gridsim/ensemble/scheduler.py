"""Run tasks on threads or a cluster, a bounded window at a time, and hand on their parts in order."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager

from gridsim.ensemble.tasks import Task
from gridsim.planning.plan import Plan
from gridsim.results.parts import Part

Outcome = tuple[Part, Task | None]
Submit = Callable[[Task], Callable[[], Outcome]]  # starts a task, and gives what waits for it


class Scheduler(ABC):
    @property
    @abstractmethod
    def workers(self) -> int: ...

    @property
    def local_workers(self) -> int:
        """Those whose memory is this process's."""
        return 1

    @abstractmethod
    def window(self, plan: Plan, members: int) -> int: ...

    @abstractmethod
    def submitting(self, plan: Plan, members: int) -> AbstractContextManager[Submit]: ...

    def run(
        self,
        plan: Plan,
        members: int,
        tasks: Iterable[Task],
        take: Callable[[Part], None],
        meanwhile: Callable[[], None] = lambda: None,
        pause: Callable[[Part, Task], bool] = lambda part, task: False,
    ) -> None:
        """Each span's parts are taken in the order of their members, and each block's in that of its spans.

        `meanwhile` is called once the first tasks are under way. `pause` sees a task between two spans,
        and says whether it took the part itself.
        """
        waiting, flying = iter(tasks), deque[Callable[[], Outcome]]()
        with self.submitting(plan, members) as submit:

            def top_up() -> None:
                for _ in range(self.window(plan, members) - len(flying)):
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
