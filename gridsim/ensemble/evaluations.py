"""The finished evaluations of a search. A search is seeded, so resuming is asking for them again."""

import hashlib
import logging
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from gridsim.ensemble.journal import Journal

_DIGEST = 32


class Evaluations:
    """Kept as a log in the journal, if there is one. An entry that a kill cut short is worked out again."""

    def __init__(self, journal: Journal | None) -> None:
        self._path = journal.folder / "progress-evaluations" if journal else None
        self._known: dict[bytes, np.ndarray] = {}
        if self._path is None or not self._path.exists():
            return
        with self._path.open("rb+") as file:
            end = 0
            with suppress(ValueError, EOFError, OSError):
                while len(key := file.read(_DIGEST)) == _DIGEST:
                    self._known[key] = np.load(file)
                    end = file.tell()
            file.truncate(end)
        logging.getLogger("gridsim").warning(f"Resuming after {len(self._known):,} rounds of evaluations.")

    def kept(self, name: str, evaluate: Callable[..., np.ndarray]) -> Callable[..., np.ndarray]:
        """`evaluate` takes arrays or numbers, and its answer must depend on them and on `name` alone."""
        path = self._path
        if path is None:
            return evaluate

        def evaluate_once(*arguments: Any) -> np.ndarray:
            digest = hashlib.sha256(name.encode())
            for values in map(np.asarray, arguments):
                digest.update(repr(values.shape).encode() + values.tobytes())
            if digest.digest() in self._known:
                return self._known[digest.digest()].copy()
            answer = np.asarray(evaluate(*arguments))
            with path.open("ab") as file:
                file.write(digest.digest())
                np.save(file, answer)
            return answer

        return evaluate_once
