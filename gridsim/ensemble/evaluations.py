"""The finished evaluations of a search. A search is seeded, so resuming is asking for them again."""

import hashlib
import io
from collections.abc import Callable
from typing import Any

import numpy as np

from gridsim.core.notes import warn
from gridsim.ensemble.journal import Journal

_DIGEST, _LENGTH = 32, 8  # bytes


class Evaluations:
    """Kept as a log in the journal, if there is one. From a damaged entry on, all is worked out again.

    An entry is its checksum, its length, the digest of its question, and the answer.
    """

    def __init__(self, journal: Journal | None) -> None:
        self._path = journal.folder / "progress-evaluations" if journal else None
        self._job = journal.job.encode() if journal else b""
        self._known: dict[bytes, np.ndarray] = {}
        if journal is None or self._path is None or not self._path.exists():
            return
        end, size = 0, self._path.stat().st_size
        with self._path.open("rb+") as file:
            while checksum := file.read(_DIGEST):
                entry = file.read(min(int.from_bytes(file.read(_LENGTH)), size))
                if checksum != self._checksum(entry):
                    journal.report_damage(self._path.name)
                    break
                self._known[entry[:_DIGEST]] = np.load(io.BytesIO(entry[_DIGEST:]))
                end = file.tell()
            file.truncate(end)
        warn(f"Resuming after {len(self._known):,} rounds of evaluations.")

    def _checksum(self, entry: bytes) -> bytes:
        return hashlib.sha256(self._job + entry).digest()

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
            np.save(stream := io.BytesIO(), answer)
            entry = digest.digest() + stream.getvalue()
            with path.open("ab") as file:
                file.write(self._checksum(entry) + len(entry).to_bytes(_LENGTH) + entry)
            return answer

        return evaluate_once
