"""The folder beside an unfinished result, from which a run resumes.

A killed writer can leave a netCDF file unreadable, so finished blocks are also kept here as small
files with checksums. Resuming writes a new netCDF file from them.
"""

import json
import shutil
import time
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock, Timeout

from gridsim.core.errors import InputError
from gridsim.core.files import replacing
from gridsim.results.blocks import Block, Moments
from gridsim.scenario.keys import differences
from gridsim.scenario.sources import changed_files

_DAMAGE = (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile)
_CHECKPOINT_SECONDS = 2.0


def refuse_if_changed(path: Path, old: dict[str, Any], new: dict[str, Any]) -> None:
    """Both are settings, with the checksums of their inputs by key and file under "checksums"."""
    before, now = (settings.get("checksums", {}) for settings in (old, new))
    changes = list(differences(old | {"checksums": None}, new | {"checksums": None}))
    changes += [
        f"the checksum of {key} has changed ({changed_files(sums, now[key])})"
        for key, sums in before.items()
        if sums != now.get(key, sums)
    ]
    if changes:
        raise InputError(
            f"{path}: cannot resume, because {'; '.join(changes[:5])}. "
            "Undo that, or pass --overwrite without --resume to start afresh."
        )


class Journal:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.draft = folder / "result.nc"
        self._manifest, self._progress = folder / "manifest.json", folder / "progress.npz"
        self._next_checkpoint = 0.0

    def manifest(self) -> dict[str, Any] | None:
        """What the unfinished run was, if it finished any block."""
        try:
            return json.loads(self._manifest.read_text()) if self._progress.exists() else None
        except _DAMAGE:
            return None

    def clear(self) -> None:
        self._progress.unlink(missing_ok=True)
        for path in self.folder.iterdir():
            if path.name != "lock":
                path.unlink()

    def start(self, manifest: dict[str, Any]) -> None:
        self.clear()
        with replacing(self._manifest) as temporary:
            temporary.write_text(json.dumps(manifest))

    def moments(self) -> Moments | None:
        """The ensemble maps of the finished members, whose count says where to carry on."""
        try:
            with np.load(self._progress) as stored:
                return Moments(int(stored["count"]), stored["mean"], stored["squares"])
        except _DAMAGE:
            return None

    def block(self, first_member: int) -> Block | None:
        try:
            with np.load(self.folder / f"{first_member}.npz") as stored:
                return Block(first_member, dict(stored))
        except _DAMAGE:
            return None

    def add(self, block: Block, so_far: Moments) -> None:
        arrays: dict[str, Any] = block.arrays
        np.savez(self.folder / f"{block.first_member}.npz", **arrays)
        if time.monotonic() >= self._next_checkpoint:
            self.checkpoint(so_far)

    def checkpoint(self, so_far: Moments) -> None:
        began = time.monotonic()
        with replacing(self._progress) as temporary:
            np.savez(temporary, count=so_far.count, mean=so_far.mean, squares=so_far.squares)
        now = time.monotonic()
        self._next_checkpoint = now + max(_CHECKPOINT_SECONDS, 20 * (now - began))

    def bytes(self) -> int:
        return sum(path.stat().st_size for path in self.folder.iterdir())


@contextmanager
def journal_for(output: Path) -> Iterator[Journal]:
    """Hold the one journal of this path. The system frees the lock of a killed process."""
    journal = Journal(output.with_name(f"{output.name}.partial"))
    lock = FileLock(journal.folder / "lock", timeout=0)
    try:
        journal.folder.mkdir(exist_ok=True)
        lock.acquire()
    except Timeout:
        raise InputError(
            f"{output}: another run is writing it. Wait for that one, or choose another name."
        ) from None
    except OSError as error:
        raise InputError(f"{journal.folder}: cannot be written: {error.strerror}.") from None
    try:
        yield journal
    finally:
        if journal.manifest() is None:
            shutil.rmtree(journal.folder, ignore_errors=True)
        lock.release()
