"""Run a scenario, into a file or into memory."""

import os
import tomllib
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gridsim.core.errors import InputError
from gridsim.core.formatting import size_in_words
from gridsim.core.machine import spare_memory
from gridsim.core.netcdf import NETCDF_LOCK
from gridsim.core.notes import warn
from gridsim.core.opening import is_plain_run, open_result
from gridsim.ensemble.job import Job, job_for
from gridsim.ensemble.pieces import fill
from gridsim.ensemble.workers import Threads
from gridsim.experiments.alike import alike_notices
from gridsim.experiments.experiment import Experiment
from gridsim.experiments.identity import Identity
from gridsim.experiments.resources import moment_bytes
from gridsim.scenario.scenario import Source, prepared
from gridsim.scenario.stored import stored_run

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
) -> "xarray.Dataset":
    """Run a scenario: a built-in name, a path, a dict or a Scenario.

    `settings` overrides dotted keys. With `output` the result is written there and opened lazily.
    Without, it is returned in memory. `scheduler` is an address or a `distributed.Client`; without
    one, `workers` threads run (all cores by default).
    """
    shortcuts = {"ensemble.members": members, "years": years, "ensemble.seed": seed}
    with job_for(output, workers, scheduler, resume, overwrite, progress, may_continue=is_plain_run) as job:
        experiment = Experiment(prepared(scenario, settings, shortcuts))
        warn(*experiment.notices, *alike_notices(experiment))
        return open_result(run_to_file(experiment, job)) if job.outputs else run_in_memory(experiment, job)


def _refuse_too_large(experiment: Experiment) -> None:
    size = experiment.contents.bytes()
    if size + moment_bytes(experiment) > spare_memory()[0] / 2:
        raise InputError(
            f"{experiment.name}: the result takes {size_in_words(size)}, too much for memory. "
            'Pass output="result.nc".'
        )


def run_in_memory(experiment: Experiment, job: Job | None = None) -> "xarray.Dataset":
    return (job or Job(Threads(None))).in_memory(partial(fill, experiment, check=_refuse_too_large))


def run_to_file(experiment: Experiment, job: Job) -> Path:
    assert job.outputs is not None
    if (output := job.outputs.path).suffix.lower() not in ("", ".nc", ".nc4", ".cdf", ".netcdf"):
        warn(f"{output}: will be netCDF, whatever its name. gridsim export writes CSV and GeoTIFF.")
    return job.write(
        experiment.identity(), partial(fill, experiment), lambda: _refuse_if_stale(output, experiment)
    )


def _refuse_if_stale(output: Path, experiment: Experiment) -> None:
    settings, checksums = stored_run(output)
    now = tomllib.loads(experiment.contents.attributes["scenario"])
    if not checksums and settings["dispersal"]["method"] == "exact" and not experiment.layout.lanes_are_cells:
        settings["dispersal"]["method"] = now["dispersal"]["method"]  # both mean the same on this landscape
    own = experiment.identity().checksums
    Identity(now, own).refuse_other(Identity(settings, own | checksums), output)
    if unchecked := [key for key in own if key not in checksums]:
        raise InputError(
            f"{output}: is complete, but has no checksum of {unchecked[0]}, which may have changed since. "
            "Pass --overwrite without --resume to run it again."
        )
