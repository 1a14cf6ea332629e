"""Run a job into a file, so that whatever happens the path holds a whole result or none."""

import contextlib
import logging
import os
import shutil
import tempfile
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import psutil

from gridsim.core.errors import InputError, RunError
from gridsim.core.files import check_writable
from gridsim.core.formatting import size_in_words
from gridsim.core.netcdf import NETCDF_LOCK
from gridsim.core.progress import progress_bar
from gridsim.ensemble.job import Job
from gridsim.ensemble.journal import Journal, journal_for, refuse_if_changed
from gridsim.ensemble.plan import naming
from gridsim.ensemble.scheduling import Scheduler, Threads, scheduler_for
from gridsim.ensemble.task import MemberFailed, run_task
from gridsim.results.blocks import Block, Moments
from gridsim.results.opening import open_result
from gridsim.results.writer import Writer
from gridsim.scenario.scenario import Scenario, Source, prepared
from gridsim.scenario.stored import stored_run

if TYPE_CHECKING:
    import xarray

log = logging.getLogger("gridsim")


def run(
    scenario: Source = "no-spraying",
    *,
    members: int | None = None,
    years: int | None = None,
    seed: int | None = None,
    settings: Mapping[str, Any] | None = None,
    output: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: bool = False,
) -> "xarray.Dataset":
    """Run a scenario: a built-in name, a path, a dict or a Scenario.

    `settings` overrides dotted keys. With `output` the result is written there and opened lazily.
    Without, it is returned in memory. `scheduler` is an address or a `distributed.Client`; without
    one, `workers` threads run (all cores by default).
    """
    loaded = prepared(
        scenario, settings, {"ensemble.members": members, "years": years, "ensemble.seed": seed}
    )
    if output is not None:
        run_to_file(loaded, Path(output), workers, scheduler, resume, overwrite, progress)
        return open_result(output)
    if resume:
        raise InputError("resume: needs the output path of the run to carry on.")
    with naming(loaded):
        job = Job(loaded)
        job.setting.sources.announce()
        size = job.contents.bytes()
        if size > psutil.virtual_memory().available / 2:
            raise InputError(
                f'the result takes {size_in_words(size)}, too much for memory. Pass output="result.nc".'
            )
    with tempfile.TemporaryDirectory() as folder, scheduler_for(workers, scheduler) as runner:
        path = Path(folder, "result.nc")
        _check_resources(job, runner, path.parent, None)
        _Stream(job, None).write(path, runner, progress)
        with NETCDF_LOCK, open_result(path) as result:
            return result.load()


def run_to_file(
    scenario: Scenario,
    output: Path,
    workers: int | None,
    scheduler: Any,
    resume: bool,
    overwrite: bool,
    progress: bool,
) -> Job:
    output = Path(os.path.realpath(output)) if output.is_symlink() else output
    check_writable(output, overwrite or resume)
    with naming(scenario):
        job = Job(scenario)
    job.setting.sources.announce()
    if output.suffix.lower() not in ("", ".nc", ".nc4", ".cdf", ".netcdf"):
        log.warning(f"{output}: will be netCDF, whatever its name. gridsim export writes CSV and GeoTIFF.")
    with journal_for(output) as journal:
        unfinished, identity = journal.manifest(), job.identity()
        if resume and unfinished:
            refuse_if_changed(output, unfinished["identity"], identity)
            overwrite = overwrite or unfinished["overwrite"]
        elif unfinished and not overwrite:
            raise InputError(
                f"{output}: has an unfinished run. Pass --resume to carry on, or --overwrite to start afresh."
            )
        if resume and output.exists() and not overwrite:
            _refuse_if_stale(output, job)
            log.warning(f"{output} is already complete.")
            journal.clear()
            return job
        check_writable(output, overwrite)
        with scheduler_for(workers, scheduler) as runner:
            _check_resources(job, runner, output.parent, journal)
            try:
                if not (resume and unfinished):
                    journal.start({"identity": identity, "overwrite": overwrite})
                journal.draft.unlink(missing_ok=True)
                _Stream(job, journal).write(journal.draft, runner, progress)
                _publish(journal.draft, output, overwrite)
            except (MemberFailed, InputError):
                journal.clear()
                raise
            except (OSError, RuntimeError) as error:
                raise _explained(error, output) from error
            finally:
                journal.draft.unlink(missing_ok=True)
        journal.clear()
    return job


def _refuse_if_stale(output: Path, job: Job) -> None:
    settings, checksums = stored_run(output)
    now = tomllib.loads(job.contents.attributes["scenario"]) | {"checksums": job.checksums()}
    refuse_if_changed(output, settings | {"checksums": checksums}, now)
    if unchecked := [key for key in job.checksums() if key not in checksums]:
        raise InputError(
            f"{output}: is complete, but has no checksum of {unchecked[0]}, which may have changed since. "
            "Pass --overwrite without --resume to run it again."
        )


def _explained(error: Exception, output: Path) -> RunError:
    cause = str(error).rstrip(".")
    if not isinstance(error, RunError):
        free = size_in_words(shutil.disk_usage(output.parent).free)
        cause = (
            f"{output}: could not be written ({getattr(error, 'strerror', None) or cause}). "
            f"The disk has {free} free"
        )
    return RunError(f"{cause}. Finished blocks are kept: pass --resume to carry on.")


def _check_resources(job: Job, runner: Scheduler, folder: Path, journal: Journal | None) -> None:
    with naming(job.setting.scenario):
        job.check_disk(folder, 2 if journal else 1, journal.bytes() if journal else 0)
        job.check_memory(runner.workers if isinstance(runner, Threads) else 1)
        job.rehearse()


def _publish(draft: Path, output: Path, overwrite: bool) -> None:
    with draft.open("rb+") as file:
        os.fsync(file.fileno())
    if output.exists() and not overwrite:
        raise RunError(f"{output}: appeared during the run, and was not overwritten. Move it.")
    os.replace(draft, output)


class _Stream:
    """Takes blocks in order, into the file, the ensemble maps and the journal."""

    def __init__(self, job: Job, journal: Journal | None) -> None:
        self._job, self._journal = job, journal
        self._moments: Moments | None = journal.moments() if journal else None

    def write(self, path: Path, runner: Scheduler, show_progress: bool) -> None:
        job, journal = self._job, self._journal
        done = self._moments.count if self._moments else 0
        finished_tasks = -(-done // job.task_size)
        with Writer(path, job.contents, job.task_size, job.plan.sections.output.compression) as writer:
            writer.begin()
            if journal and done:
                log.warning(f"Resuming after {done:,} of {job.members:,} members.")
                for number in range(finished_tasks):
                    writer.write(
                        journal.block(number * job.task_size) or run_task(job.plan, job.task(number))
                    )
            with progress_bar(job.members, "members", show_progress, done) as advance:

                def take(block: Block) -> None:
                    assert block.moments is not None
                    merged = self._moments.merged(block.moments) if self._moments else block.moments
                    if journal:
                        journal.add(block, merged)
                    self._moments = merged
                    writer.write(block)
                    advance(block.moments.count)

                try:
                    runner.run(run_task, job.plan, job.task, range(finished_tasks, job.tasks), take)
                except BaseException:
                    if journal and self._moments:
                        with contextlib.suppress(OSError):
                            journal.checkpoint(self._moments)
                    raise
            assert self._moments is not None
            writer.finish(self._moments)
