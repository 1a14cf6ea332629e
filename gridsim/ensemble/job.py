"""What every long command does around its work: claim the output, check resources, keep a journal, report."""

import os
import shutil
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gridsim.core.errors import NamedInputError
from gridsim.core.formatting import size_in_words
from gridsim.core.machine import spare_memory
from gridsim.core.netcdf import NETCDF_LOCK
from gridsim.core.opening import open_result
from gridsim.core.outputs import Continuable, Outputs, claiming_if_given
from gridsim.core.progress import progress_bar
from gridsim.ensemble.evaluations import Evaluations
from gridsim.ensemble.journal import Journal
from gridsim.ensemble.resuming import write_resumably
from gridsim.ensemble.scheduler import Scheduler
from gridsim.ensemble.workers import scheduler_for
from gridsim.experiments.identity import Identity
from gridsim.experiments.resources import Needs

if TYPE_CHECKING:
    import xarray

Write = Callable[["Job", Path], None]  # fills a file. The job that it gets has the journal.


@dataclass(frozen=True)
class Job:
    scheduler: Scheduler
    outputs: Outputs | None = None  # without them, it keeps nothing
    shows_progress: bool = False
    journal: Journal | None = None  # while it writes

    def progress(self, total: int, unit: str, done: int = 0) -> AbstractContextManager[Callable[[int], None]]:
        return progress_bar(total, unit, self.shows_progress, done)

    def evaluations(self) -> Evaluations:
        return Evaluations(self.journal)

    def discard(self) -> None:
        """Drop what it has done, since no resume could end otherwise."""
        if self.journal:
            self.journal.clear()

    def aside(self) -> "Job":
        """For a short last step, which is not worth keeping or showing."""
        return Job(self.scheduler)

    def require(self, needs: Needs, folder: Path | None = None) -> None:
        """Refuse what this machine has no room for. The result goes to `folder`."""
        disk, written = (
            (needs.disk + needs.journal, self.journal.bytes()) if self.journal else (needs.disk, 0)
        )
        if folder and disk - written > (free := shutil.disk_usage(folder).free):
            raise NamedInputError(
                f"{needs.name}: the result takes {size_in_words(disk)} while it is written, but the disk has "
                f"{size_in_words(free)} free. {needs.less_disk}"
            )
        workers, (room, owner) = self.scheduler.local_workers, spare_memory()
        if (memory := needs.memory(workers)) > room:
            advice = f"Lower --workers from {workers}." if needs.memory(1) <= room else needs.less_memory
            raise NamedInputError(
                f"{needs.name}: this run needs about {size_in_words(memory)} of memory, and {owner} leaves "
                f"{size_in_words(room)}. {advice}"
            )

    def write(
        self, identity: Identity, write: Write, refuse_if_stale: Callable[[], None] | None = None
    ) -> Path:
        """Whatever happens, the output is whole or absent."""
        assert self.outputs is not None

        def write_draft(journal: Journal) -> None:
            write(replace(self, journal=journal), journal.draft)

        write_resumably(self.outputs, identity, write_draft, refuse_if_stale)
        return self.outputs.path

    def in_memory(self, write: Write) -> "xarray.Dataset":
        with tempfile.TemporaryDirectory() as folder:
            write(self, path := Path(folder, "result.nc"))
            with NETCDF_LOCK, open_result(path) as result:
                return result.load()

    def result(self, identity: Identity, write: Write) -> "xarray.Dataset":
        """Opened lazily from the output, if there is one."""
        return open_result(self.write(identity, write)) if self.outputs else self.in_memory(write)


@contextmanager
def job_for(
    output: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: bool = False,
    beside: Sequence[str] = (),
    may_continue: Continuable = None,
) -> Iterator[Job]:
    """From a public function's arguments. Open it before any input is read, so that none is written over."""
    with (
        claiming_if_given(output, overwrite, beside, resume, may_continue) as outputs,
        scheduler_for(workers, scheduler) as runner,
    ):
        yield Job(runner, outputs, progress)
