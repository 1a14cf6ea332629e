"""Run a plan into a file, so that whatever happens the path holds a whole result or none."""

import logging
import os
import tempfile
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gridsim.core.errors import InputError
from gridsim.core.formatting import size_in_words
from gridsim.core.machine import spare_memory
from gridsim.core.netcdf import NETCDF_LOCK
from gridsim.core.opening import is_plain_run, open_result
from gridsim.core.outputs import Outputs, claiming_if_given
from gridsim.ensemble.assembly import assemble
from gridsim.ensemble.journal import Journal, refuse_if_changed
from gridsim.ensemble.resuming import write_resumably
from gridsim.ensemble.scheduler import Scheduler
from gridsim.ensemble.workers import scheduler_for
from gridsim.experiments.experiment import Experiment
from gridsim.experiments.resources import check_disk, check_memory, moment_bytes
from gridsim.scenario.scenario import Scenario, Source, naming, prepared
from gridsim.scenario.stored import stored_run

if TYPE_CHECKING:
    import xarray

log = logging.getLogger("gridsim")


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
    with claiming_if_given(output, overwrite, resume=resume, may_continue=is_plain_run) as outputs:
        loaded = prepared(
            scenario, settings, {"ensemble.members": members, "years": years, "ensemble.seed": seed}
        )
        if outputs:
            run_to_file(loaded, outputs, workers, scheduler, progress)
            return open_result(outputs.path)
    experiment = Experiment(loaded)
    experiment.sources.announce()
    return run_in_memory(experiment, workers, scheduler, progress)


def run_in_memory(
    experiment: Experiment, workers: int | None = None, scheduler: Any = None, progress: bool = False
) -> "xarray.Dataset":
    size = experiment.contents.bytes()
    if size + moment_bytes(experiment) > spare_memory()[0] / 2:
        with naming(experiment.scenario):
            raise InputError(
                f'the result takes {size_in_words(size)}, too much for memory. Pass output="result.nc".'
            )
    with tempfile.TemporaryDirectory() as folder, scheduler_for(workers, scheduler) as runner:
        path = Path(folder, "result.nc")
        _check_resources(experiment, runner, path.parent, None)
        assemble(experiment, path, runner, None, progress)
        with NETCDF_LOCK, open_result(path) as result:
            return result.load()


def run_to_file(
    scenario: Scenario, outputs: Outputs, workers: int | None, scheduler: Any, progress: bool
) -> Experiment:
    output, experiment = outputs.path, Experiment(scenario)
    experiment.sources.announce()
    if output.suffix.lower() not in ("", ".nc", ".nc4", ".cdf", ".netcdf"):
        log.warning(f"{output}: will be netCDF, whatever its name. gridsim export writes CSV and GeoTIFF.")
    with scheduler_for(workers, scheduler) as runner:

        def write(journal: Journal) -> None:
            _check_resources(experiment, runner, output.parent, journal)
            assemble(experiment, journal.draft, runner, journal, progress)

        write_resumably(outputs, experiment.identity(), write, lambda: _refuse_if_stale(output, experiment))
    return experiment


def _refuse_if_stale(output: Path, experiment: Experiment) -> None:
    settings, checksums = stored_run(output)
    now = tomllib.loads(experiment.contents.attributes["scenario"]) | {"checksums": experiment.checksums()}
    if not checksums and settings["dispersal"]["method"] == "exact" and not experiment.layout.lanes_are_cells:
        settings["dispersal"]["method"] = now["dispersal"]["method"]  # both mean the same on this landscape
    refuse_if_changed(output, settings | {"checksums": experiment.checksums() | checksums}, now)
    if unchecked := [key for key in experiment.checksums() if key not in checksums]:
        raise InputError(
            f"{output}: is complete, but has no checksum of {unchecked[0]}, which may have changed since. "
            "Pass --overwrite without --resume to run it again."
        )


def _check_resources(
    experiment: Experiment, runner: Scheduler, folder: Path, journal: Journal | None
) -> None:
    check_disk(experiment, folder, journal.bytes() if journal else None)
    check_memory(experiment, runner.local_workers)
    experiment.rehearse()
