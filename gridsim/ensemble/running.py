"""Run a plan into a file, so that whatever happens the path holds a whole result or none."""

import logging
import os
import shutil
import tempfile
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gridsim.core.errors import InputError, RunError
from gridsim.core.files import check_writable
from gridsim.core.formatting import size_in_words
from gridsim.core.machine import spare_memory
from gridsim.core.netcdf import NETCDF_LOCK
from gridsim.ensemble.assembly import assemble
from gridsim.ensemble.journal import Journal, journal_for, refuse_if_changed
from gridsim.ensemble.scheduler import Scheduler
from gridsim.ensemble.scheduling import scheduler_for
from gridsim.ensemble.tasks import MemberFailed
from gridsim.planning.plan import Plan
from gridsim.planning.resources import check_disk, check_memory, moment_bytes
from gridsim.results.opening import open_result
from gridsim.scenario.scenario import Scenario, Source, naming, prepared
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
    plan = Plan(loaded)
    plan.sources.announce()
    return run_in_memory(plan, workers, scheduler, progress)


def run_in_memory(
    plan: Plan, workers: int | None = None, scheduler: Any = None, progress: bool = False
) -> "xarray.Dataset":
    size = plan.contents.bytes()
    if size + moment_bytes(plan) > spare_memory()[0] / 2:
        with naming(plan.scenario):
            raise InputError(
                f'the result takes {size_in_words(size)}, too much for memory. Pass output="result.nc".'
            )
    with tempfile.TemporaryDirectory() as folder, scheduler_for(workers, scheduler) as runner:
        path = Path(folder, "result.nc")
        _check_resources(plan, runner, path.parent, None)
        assemble(plan, path, runner, None, progress)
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
) -> Plan:
    output = Path(os.path.realpath(output)) if output.is_symlink() else output
    check_writable(output, overwrite or resume)
    plan = Plan(scenario)
    plan.sources.announce()
    if output.suffix.lower() not in ("", ".nc", ".nc4", ".cdf", ".netcdf"):
        log.warning(f"{output}: will be netCDF, whatever its name. gridsim export writes CSV and GeoTIFF.")
    with journal_for(output) as journal:
        unfinished, identity = journal.manifest(), plan.identity()
        if resume and unfinished:
            refuse_if_changed(output, unfinished["identity"], identity)
            overwrite = overwrite or unfinished["overwrite"]
        elif unfinished and not overwrite:
            raise InputError(
                f"{output}: has an unfinished run. Pass --resume to carry on, or --overwrite to start afresh."
            )
        if resume and output.exists() and not overwrite:
            _refuse_if_stale(output, plan)
            log.warning(f"{output} is already complete.")
            journal.clear()
            return plan
        check_writable(output, overwrite)
        with scheduler_for(workers, scheduler) as runner:
            _check_resources(plan, runner, output.parent, journal)
            try:
                if not (resume and unfinished):
                    journal.start({"identity": identity, "overwrite": overwrite})
                journal.draft.unlink(missing_ok=True)
                assemble(plan, journal.draft, runner, journal, progress)
                _publish(journal.draft, output, overwrite)
            except (MemberFailed, InputError):
                journal.clear()
                raise
            except (OSError, RuntimeError) as error:
                raise _explained(error, output) from error
            finally:
                journal.draft.unlink(missing_ok=True)
        journal.clear()
    return plan


def _refuse_if_stale(output: Path, plan: Plan) -> None:
    settings, checksums = stored_run(output)
    now = tomllib.loads(plan.contents.attributes["scenario"]) | {"checksums": plan.checksums()}
    if not checksums and settings["dispersal"]["method"] == "exact" and not plan.layout.lanes_are_cells:
        settings["dispersal"]["method"] = now["dispersal"]["method"]  # both mean the same on this landscape
    refuse_if_changed(output, settings | {"checksums": checksums}, now)
    if unchecked := [key for key in plan.checksums() if key not in checksums]:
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


def _check_resources(plan: Plan, runner: Scheduler, folder: Path, journal: Journal | None) -> None:
    check_disk(plan, folder, journal.bytes() if journal else None)
    check_memory(plan, runner.local_workers)
    plan.rehearse()


def _publish(draft: Path, output: Path, overwrite: bool) -> None:
    with draft.open("rb+") as file:
        os.fsync(file.fileno())
    if output.exists() and not overwrite:
        raise RunError(f"{output}: appeared during the run, and was not overwritten. Move it.")
    os.replace(draft, output)
