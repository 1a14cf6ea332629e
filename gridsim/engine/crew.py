"""The threads that one batch may use, and the flag that stops it within a step."""

import copy
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

import numpy as np


class Crew:
    def __init__(self, threads: int = 1, batches: int = 1) -> None:
        self.threads, self.stop = threads, np.zeros(1, np.int8)
        self._helpers = ThreadPoolExecutor(max(threads - 1, 1) * batches, "gridsim-cells")

    def alone(self) -> "Crew":
        """For work that is itself a share. The same flag stops it."""
        one = copy.copy(self)
        one.threads = 1
        return one

    def share(self, most_threads: int, kernel: Callable[..., Any], count: int, *arguments: Any) -> None:
        """Call `kernel(low, high, *arguments)` over equal parts of range(count)."""
        parts = max(1, min(self.threads, most_threads, count))
        ends = [count * part // parts for part in range(parts + 1)]
        others = [self._helpers.submit(kernel, ends[n], ends[n + 1], *arguments) for n in range(1, parts)]
        try:
            kernel(0, ends[1], *arguments)
        except BaseException:  # such as Ctrl-C. A fork may use the same scratch memory next.
            wait(others)
            raise
        for other in others:
            other.result()
