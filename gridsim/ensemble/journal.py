"""The folder beside an unfinished result, from which a run resumes.

A killed writer can leave a netCDF file unreadable, so finished parts are also kept here as
files with checksums. Resuming writes a new netCDF file from them.
"""

import json
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock, Timeout

from gridsim.core.errors import InputError
from gridsim.core.files import replacing
from gridsim.core.keys import differences
from gridsim.engine.recording import Moments
from gridsim.ensemble.tasks import Task
from gridsim.planning.sources import changed_files
from gridsim.results.parts import Part

_VERSION = "the gridsim version"
_DAMAGE = (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile)


def refuse_if_changed(path: Path, old: dict[str, Any], new: dict[str, Any]) -> None:
    """Both are settings, with the checksums of their inputs by key and file under "checksums"."""
    if old.get(_VERSION) != new.get(_VERSION):
        raise InputError(
            f"{path}: its unfinished run is of gridsim {old.get(_VERSION)}, and this is {new.get(_VERSION)}. "
            "Resume it with that version, or pass --overwrite without --resume to start afresh."
        )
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
        self.folder, self.draft, self._manifest = folder, folder / "result.nc", folder / "manifest.json"

    def manifest(self) -> dict[str, Any] | None:
        """What the unfinished run was, if it finished anything."""
        try:
            return json.loads(self._manifest.read_text()) if any(self.folder.glob("progress*")) else None
        except _DAMAGE:
            return None

    def clear(self) -> None:
        self._manifest.unlink(missing_ok=True)
        for path in self.folder.iterdir():
            if path.name != "lock":
                path.unlink()

    def start(self, manifest: dict[str, Any]) -> None:
        self.clear()
        with replacing(self._manifest) as temporary:
            temporary.write_text(json.dumps(manifest))

    def load(self, name: str) -> dict[str, np.ndarray] | None:
        try:
            with np.load(self.folder / f"{name}.npz") as stored:
                return dict(stored)
        except _DAMAGE:
            return None

    def save(self, name: str, arrays: Mapping[str, Any]) -> None:
        with replacing(self.folder / f"{name}.npz") as temporary, zipfile.ZipFile(temporary, "w") as archive:
            for key, values in arrays.items():
                with archive.open(f"{key}.npy", "w", force_zip64=True) as member:
                    np.lib.format.write_array(member, np.asarray(values, order="C"))

    def moments(self, span: int) -> Moments | None:
        """The ensemble maps of one span, whose count says which members they hold."""
        stored = self.load(f"progress-{span}")
        return Moments(int(stored["count"]), stored["mean"], stored.get("squares")) if stored else None

    def keep_moments(self, span: int, moments: Moments) -> None:
        self.save(f"progress-{span}", {key: part for key, part in vars(moments).items() if part is not None})

    def part(self, first_member: int, span: int) -> Part | None:
        arrays = self.load(f"{first_member}-{span}")
        return None if arrays is None else Part(first_member, span, arrays)

    def keep_part(self, part: Part) -> None:
        self.save(f"{part.first_member}-{part.span}", part.arrays)

    def keep_task(self, task: Task) -> None:
        """Only the last one is kept."""
        task = task.at_rest()
        state = {f"state {name}": values for name, values in (task.members.state or {}).items()}
        self.save("task", {"place": [task.members.first, task.span], **task.series, **state})

    def carried_on(self, task: Task, latest_span: int) -> Task:
        """The task as it was kept, if it was, and no later than this span."""
        stored = self.load("task")
        if (
            stored is None
            or (place := stored.pop("place"))[0] != task.members.first
            or place[1] > latest_span
        ):
            return task
        state = {
            name.removeprefix("state "): stored.pop(name)
            for name in list(stored)
            if name.startswith("state ")
        }
        members = replace(task.members, state=state, years_done=sum(task.spans[: place[1]]))
        return replace(task, members=members, span=int(place[1]), series=stored)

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
        is_empty = journal.manifest() is None
        with suppress(OSError):
            if is_empty:
                journal.clear()
        lock.release()
        # Only now, since Windows cannot delete an open file. If another run has come, the folder stays.
        with suppress(OSError):
            if is_empty:
                (journal.folder / "lock").unlink(missing_ok=True)
                journal.folder.rmdir()
