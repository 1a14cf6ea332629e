"""The folder beside an unfinished result, from which a run resumes.

A run's values lie only in its draft, and the journal has a checksum of each chunk of them. The checksum of
one of its own files covers the job and the file's name as well as its bytes, so a sound file in the wrong
place counts as damaged too.
"""

import copy
import json
import re
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock, Timeout

from gridsim.core.errors import InputError
from gridsim.core.files import replacing, write_text
from gridsim.core.keys import flattened, nested
from gridsim.core.notes import warn
from gridsim.core.outputs import Stamps, journal_folder
from gridsim.engine.recording import Moments, Series
from gridsim.engine.sketch import Sketch, Table, in_blocks
from gridsim.ensemble.tasks import Task, task_for
from gridsim.experiments.identity import Identity, fingerprint
from gridsim.results.writer import NO_RECEIPTS, Receipts
from gridsim.version import __version__

_PIECE = r"(piece-\d+-)?"
_PROGRESS = rf"{_PIECE}progress(-\d+|-learning)?\.npz|progress-evaluations"
_OWN_FILES = (
    rf"{_PROGRESS}|{_PIECE}(task\.npz|result\.nc)|\d+(-\d+)?\.npz|manifest\.json|\.[0-9a-f]{{12}}\.\w+"
)
MAPS = -1  # among the first members of batches, it stands for the ensemble maps


@dataclass
class Progress:
    """Of one span of a run."""

    count: int = 0  # the members in its ensemble maps
    receipts: dict[int, Receipts] = field(default_factory=dict)  # by the first member of each batch

    def has(self, first_member: int) -> bool:
        return first_member < self.count and first_member in self.receipts


@dataclass(frozen=True)
class Manifest:
    identity: Identity
    permitted: Stamps  # the files that the job was told to overwrite


class Journal:
    def __init__(self, folder: Path) -> None:
        self.folder, self.draft, self._manifest = folder, folder / "result.nc", folder / "manifest.json"
        self.job = ""  # the fingerprint of its identity, once it has started or resumed
        self._reported: set[str] = set()
        self._prefix = ""

    def of_piece(self, number: int) -> "Journal":
        """For one of several runs from which the result is put together. It has a draft of its own."""
        own = copy.copy(self)
        own._prefix = f"piece-{number}-"
        own.draft = self.folder / f"{own._prefix}result.nc"
        return own

    def _files(self, pattern: str = _OWN_FILES) -> list[Path]:
        """Whatever else is in the folder is the user's."""
        return [path for path in self.folder.iterdir() if re.fullmatch(pattern, path.name) and path.is_file()]

    def has_work(self) -> bool:
        return bool(self._files(_PROGRESS))

    def has_progress(self) -> bool:
        """Whether its draft holds part of a run."""
        return bool(self._files(rf"{self._prefix}progress-\d+\.npz"))

    def tidy(self) -> None:
        """Remove what no resume could use."""
        for path in self._files(r"\.[0-9a-f]{12}\.\w+"):
            path.unlink(missing_ok=True)
        if not self.has_progress():
            self.draft.unlink(missing_ok=True)

    def report_damage(self, name: str) -> None:
        if name not in self._reported:
            self._reported.add(name)
            warn(f"{self.folder / name} is damaged or missing, so the work that depends on it is done again.")

    def manifest(self) -> Manifest | None:
        """What the unfinished run was, if it finished anything."""
        if not self.has_work():
            return None
        with suppress(OSError, ValueError, LookupError, TypeError, AttributeError):
            stored = json.loads(self._manifest.read_bytes())
            identity = Identity.from_stored(stored["identity"])
            if "checksum" not in stored and identity.version != __version__:
                return Manifest(identity, {})  # of a release that kept none. It is only refused.
            if stored.pop("checksum") == fingerprint(stored):
                self.job = identity.fingerprint
                return Manifest(identity, stored["permitted"])
        self.report_damage(self._manifest.name)
        return None

    def clear(self) -> None:
        # Progress first: without it, whatever a kill leaves here counts for nothing.
        for path in (*self._files(_PROGRESS), *self._files()):
            path.unlink(missing_ok=True)

    def start(self, manifest: Manifest) -> None:
        self.clear()
        stored = {"identity": manifest.identity.stored(), "permitted": manifest.permitted}
        self.job = manifest.identity.fingerprint
        write_text(self._manifest, json.dumps(stored | {"checksum": fingerprint(stored)}))

    def _seal(self, name: str, archive: zipfile.ZipFile) -> bytes:
        """A zip has a checksum of each member, but none of the list of them."""
        members = [(member.filename, member.file_size, member.CRC) for member in archive.infolist()]
        return fingerprint([self.job, name, members]).encode()

    def load(self, name: str) -> dict[str, Any] | None:
        name = self._prefix + name
        path, arrays = self.folder / f"{name}.npz", {}
        if not path.exists():
            return None
        # Damage can raise nearly anything in zipfile and in NumPy's parser.
        with suppress(Exception), zipfile.ZipFile(path) as archive:
            if archive.comment == self._seal(name, archive):
                for entry in archive.infolist():
                    with archive.open(entry) as member:
                        arrays[entry.filename.removesuffix(".npy")] = np.lib.format.read_array(member)
                        member.read()  # zipfile compares the checksum only at the end
                return nested(arrays, "/")
        self.report_damage(path.name)
        return None

    def save(self, name: str, arrays: Mapping[str, Any]) -> None:
        """Arrays by name, or tables of them."""
        name = self._prefix + name
        with replacing(self.folder / f"{name}.npz") as temporary, zipfile.ZipFile(temporary, "w") as archive:
            for key, values in flattened(arrays, "/").items():
                with archive.open(f"{key}.npy", "w", force_zip64=True) as member:
                    np.lib.format.write_array(member, np.asarray(values, order="C"))
            archive.comment = self._seal(name, archive)

    def progress(self, span: int) -> tuple[Progress, Moments | None]:
        """With the ensemble maps so far, unless they are whole and in the draft."""
        if (stored := self.load(f"progress-{span}")) is None:
            return Progress(), None
        count, by_batch = (
            int(stored["count"]),
            np.split(stored["receipts"], np.cumsum(stored["lengths"], dtype=int)),
        )
        moments = None
        if "mean" in stored:
            cells, tables = stored["mean"].shape[2], stored.get("sketches", {}).values()
            sketches = [Sketch(cells, in_blocks(Table(**table))) for table in tables]
            moments = Moments(count, stored["mean"], stored.get("squares"), stored.get("passing"), sketches)
        return Progress(count, dict(zip(stored["batches"].tolist(), by_batch[:-1], strict=True))), moments

    def keep_progress(self, span: int, progress: Progress, moments: Moments | None) -> None:
        receipts = progress.receipts
        maps = {key: part for key, part in vars(moments).items() if part is not None} if moments else {}
        maps["sketches"] = {n: one.whole()._asdict() for n, one in enumerate(maps.get("sketches", []))}
        own = {
            "batches": list(receipts),
            "lengths": list(map(len, receipts.values())),
            "count": progress.count,
        }
        self.save(f"progress-{span}", maps | own | {"receipts": np.vstack([NO_RECEIPTS, *receipts.values()])})

    def keep_task(self, task: Task) -> None:
        """Only the last one is kept."""
        assert task.series is not None
        members, series = task.simulator.at_rest(), task.series._asdict()
        own = {"first": members.first, "span": task.span, "state": members.state, "sums": members.sums}
        self.save("task", own | {"series": series})

    def carried_on(self, task: Task, latest_span: int) -> Task:
        """The task as it was kept, if it was, and no later than this span."""
        stored, members = self.load("task"), task.simulator.members
        if stored is None or stored["first"] != members.first or (span := int(stored["span"])) > latest_span:
            return task
        done = sum(task.spans[:span])
        members = replace(members, state=stored["state"], sums=stored.get("sums", {}), years_done=done)
        return replace(
            task_for(task.simulator.layout, members, task.spans), span=span, series=Series(**stored["series"])
        )

    def bytes(self) -> int:
        """Of the disk, for its draft. One that is not yet filled takes less than its size."""
        found = self.draft.stat() if self.draft.is_file() else None
        return min(found.st_size, 512 * getattr(found, "st_blocks", found.st_size)) if found else 0


@contextmanager
def journal_for(output: Path) -> Iterator[Journal]:
    """Hold the one journal of this path. The system frees the lock of a killed process."""
    journal = Journal(journal_folder(output))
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
        is_empty = False
        with suppress(OSError):
            if is_empty := not journal.has_work():
                journal.clear()
        lock.release()
        # Only now, since Windows cannot delete an open file. If another run has come, the folder stays.
        with suppress(OSError):
            if is_empty:
                (journal.folder / "lock").unlink(missing_ok=True)
                journal.folder.rmdir()
