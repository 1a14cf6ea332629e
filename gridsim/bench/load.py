"""How much of this process's cores other programs take."""

import os
import time

import psutil


def _taken_seconds() -> float:
    """On the cores that this process may use, by all but it and its ended children."""
    by_core = psutil.cpu_times(percpu=True)
    allowed = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else range(len(by_core))
    kinds = ("user", "nice", "system", "steal")  # the last is what other virtual machines take
    busy = sum(getattr(own, kind, 0) for core, own in enumerate(by_core) if core in allowed for kind in kinds)
    return busy - sum(os.times()[:4])


class OtherPrograms:
    def __init__(self) -> None:
        self._began, self._taken = time.monotonic(), _taken_seconds()

    def cores(self) -> float:
        """On average, since this was made. The system counts too coarsely for less than a second."""
        return max(_taken_seconds() - self._taken, 0) / max(time.monotonic() - self._began, 1)
