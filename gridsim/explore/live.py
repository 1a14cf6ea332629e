"""The one state behind a tab of the page: what was asked for, and what it gave. They only change together."""

import threading
import time
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Generic, NamedTuple, TypeVar

from gridsim.core.errors import InputError, RunError

Asked = TypeVar("Asked")
Shown = TypeVar("Shown")
_SETTLING_SECONDS = 0.04  # so that a dragged slider starts one run, not dozens


class Edit(NamedTuple, Generic[Asked]):
    key: str  # of the control that made it
    change: Callable[[Asked], Asked]


class Live(Generic[Asked, Shown]):
    """An edit is kept only once `work` has succeeded with it. Every window that is open shows this state.

    `work` runs in a thread. All else happens on the server's loop, to which `call_soon` hands a function.
    """

    def __init__(
        self,
        asked: Asked,
        shown: Shown,
        work: Callable[[Asked, Shown], Shown],
        call_soon: Callable[[Callable[[], None]], None],
    ) -> None:
        self.asked, self.shown, self._work, self._call_soon = asked, shown, work, call_soon
        self.refused: dict[str, str] = {}  # why, by the key of each edit that was last turned down
        self.watchers: list[Callable[[], None]] = []
        self._waiting: list[Edit[Asked]] = []

    @property
    def is_busy(self) -> bool:
        return bool(self._waiting)

    def edit(self, key: str, change: Callable[[Asked], Asked]) -> None:
        self._waiting.append(Edit(key, change))
        if len(self._waiting) == 1:
            self.refused = {}
            self._start()
            self._tell()

    def _tell(self) -> None:
        for watcher in list(self.watchers):
            watcher()

    def _start(self) -> None:
        threading.Thread(target=self._serve, daemon=True).start()  # a daemon, so that Ctrl-C need not wait

    def _serve(self) -> None:
        time.sleep(_SETTLING_SECONDS)
        edits = list(self._waiting)
        outcome = self._tried(self.asked, self.shown, edits)
        self._call_soon(lambda: self._take(len(edits), *outcome))

    def _tried(
        self, asked: Asked, shown: Shown, edits: Sequence[Edit[Asked]]
    ) -> tuple[Asked, Shown, dict[str, str]]:
        """All at once, or else in halves, so that a bad edit takes no good one with it."""
        try:
            edited = reduce(lambda so_far, edit: edit.change(so_far), edits, asked)
            return edited, self._work(edited, shown), {}
        except Exception as error:
            cause = str(error) if isinstance(error, InputError | RunError) else repr(error)
        if len(edits) == 1:
            return asked, shown, {edits[0].key: cause}
        asked, shown, earlier = self._tried(asked, shown, edits[: len(edits) // 2])
        asked, shown, later = self._tried(asked, shown, edits[len(edits) // 2 :])
        return asked, shown, earlier | later

    def _take(self, count: int, asked: Asked, shown: Shown, refused: dict[str, str]) -> None:
        self.asked, self.shown, self.refused = asked, shown, self.refused | refused
        del self._waiting[:count]
        if self._waiting:
            self._start()
        else:
            self._tell()
