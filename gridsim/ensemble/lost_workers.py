"""Tell a task that kills its workers from one whose workers only reached their time limit.

dask counts a lost worker against every task that was waiting on it, and soon gives those tasks up. So the
oldest of them is tried again on one worker at a time, ahead of all other work.
"""

import re
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

from gridsim.core.errors import RunError

T = TypeVar("T")
_DEATHS = 3  # in a row, each while it ran the task
_SETTLING_SECONDS = 1.0  # jobs that started together end together
_NANNY_SAYS = r"exceeded \d+% memory budget|was killed by signal \d+|exited with status \d+"


def _settled(workers: Callable[[], list[str]]) -> list[str]:
    """Those that have stayed a while, once none is leaving. It waits as long as there are none."""
    while True:
        before = workers()
        time.sleep(_SETTLING_SECONDS)
        if before and set(before) <= set(workers()):
            return before


def _took_its_leave(client: Any, worker: str) -> bool:
    return any(
        event.get("action") == "closing-worker" or event.get("expected")
        for _, event in client.get_events(worker)
        if isinstance(event, dict)
    )


def _cause(client: Any) -> str:
    """A nanny, which restarts a worker, may know."""
    with suppress(Exception):
        logs = client.get_worker_logs(nanny=True).values()
        newest = [text for log in logs for _, text in log[:6]]
        if said := sorted({found[0] for text in newest if (found := re.search(_NANNY_SAYS, text))}):
            memory = [one for one in said if "memory" in one]
            return f"dask says that a worker {(memory or said)[0]}." + " Give them more memory." * bool(
                memory
            )
    return "Their logs have the cause, which is most often a lack of memory."


def tried_alone(client: Any, workers: Callable[[], list[str]], attempt: Callable[[str], T | None]) -> T:
    """`attempt` runs the task on one worker, and gives None if it was lost."""
    deaths = 0
    while (result := attempt(worker := _settled(workers)[0])) is None:
        deaths += worker not in workers() and not _took_its_leave(client, worker)
        if deaths == _DEATHS:
            time.sleep(_SETTLING_SECONDS)
            raise RunError(
                f"one task kills the workers: {_DEATHS} in a row died without warning while they ran it, the "
                f"last at {worker}. {_cause(client)}"
            )
    return result
