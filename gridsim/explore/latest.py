"""Run only the last of a quick series of requests."""

import threading
from collections.abc import Callable
from typing import Any

_SETTLING_SECONDS = 0.04


class Latest:
    def __init__(self, work: Callable[[Any], Any], done: Callable[[Any, Any], None]) -> None:
        """`done` gets the request, and what `work` returned or raised. It is not called for a stale one."""
        self._work, self._done, self._changed = work, done, threading.Condition()
        self._request: Any = None
        self._is_running = False

    def ask(self, request: Any) -> None:
        with self._changed:
            self._request = request
            self._changed.notify()
            if not self._is_running:
                self._is_running = True
                threading.Thread(target=self._serve, daemon=True).start()

    def _serve(self) -> None:
        while True:
            with self._changed:
                while self._changed.wait(_SETTLING_SECONDS):
                    pass
                request = self._request
            try:
                outcome = self._work(request)
            except Exception as error:
                outcome = error
            with self._changed:
                if self._request is request:
                    self._is_running = False
                    self._done(request, outcome)
                    return
