"""The public `run`."""

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from gridsim.core.netcdf import NETCDF_LOCK
from gridsim.core.notes import warn
from gridsim.core.opening import is_plain_run, open_result
from gridsim.ensemble.job import job_for
from gridsim.ensemble.running import run_in_memory, run_to_file
from gridsim.experiments.study import Study
from gridsim.scenario.scenario import Source, prepared

if TYPE_CHECKING:
    import xarray


@NETCDF_LOCK.at_work()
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
    extend: bool = False,
) -> "xarray.Dataset":
    """Run a scenario: a built-in name, a path, a dict or a Scenario.

    `settings` overrides dotted keys. With `output` the result is written there and opened lazily.
    Without, it is returned in memory. `scheduler` is an address or a `distributed.Client`; without
    one, `workers` threads run (all cores by default). With `extend`, `scenario` is the path of a finished
    result, which grows to `members`, in its own place or in `output`.
    """
    shortcuts = {"ensemble.members": members, "years": years, "ensemble.seed": seed}
    if extend:
        from gridsim.studies.extending import claiming_to_extend, extend_to_file

        with (
            claiming_to_extend(scenario, output, overwrite, (), resume) as (old, outputs),
            job_for(outputs.path, workers, scheduler, resume, overwrite, progress) as job,
        ):
            extend_to_file(old, settings, shortcuts, job)
            return open_result(outputs.path)
    with job_for(output, workers, scheduler, resume, overwrite, progress, may_continue=is_plain_run) as job:
        study = Study.read(prepared(scenario, settings, shortcuts))
        warn(*study.notices)
        return open_result(run_to_file(study, job)) if job.outputs else run_in_memory(study, job)
