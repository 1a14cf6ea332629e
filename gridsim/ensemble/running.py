"""Run a scenario, into a file or into memory."""

import tomllib
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from gridsim.core.errors import InputError
from gridsim.core.formatting import size_in_words
from gridsim.core.machine import spare_memory
from gridsim.core.notes import warn
from gridsim.core.opening import attribute_of
from gridsim.ensemble.job import Job
from gridsim.ensemble.pieces import fill
from gridsim.ensemble.resuming import of_another_job
from gridsim.ensemble.workers import Threads
from gridsim.experiments.identity import Identity
from gridsim.experiments.resources import moment_bytes
from gridsim.experiments.study import Study
from gridsim.scenario.stored import stored_run

if TYPE_CHECKING:
    import xarray


def refuse_too_large(study: Study) -> None:
    size = study.contents.bytes()
    if size + moment_bytes(study.parts[0]) > spare_memory()[0] / 2:
        raise InputError(
            f"{study.first.name}: the result takes {size_in_words(size)}, too much for memory. "
            'Pass output="result.nc".'
        )


def run_in_memory(study: Study, job: Job | None = None) -> "xarray.Dataset":
    return (job or Job(Threads(None))).in_memory(partial(fill, study, check=refuse_too_large))


def run_to_file(study: Study, job: Job) -> Path:
    assert job.outputs is not None
    if (output := job.outputs.path).suffix.lower() not in ("", ".nc", ".nc4", ".cdf", ".netcdf"):
        warn(f"{output}: will be netCDF, whatever its name. gridsim export writes CSV and GeoTIFF.")
    return job.write(study.identity(), partial(fill, study), lambda: _refuse_if_stale(output, study))


def _refuse_if_stale(output: Path, study: Study) -> None:
    if attribute_of(output, "selection"):
        raise of_another_job(output)
    settings, checksums = stored_run(output)
    now = tomllib.loads(study.contents.attributes["scenario"])
    is_alike = not checksums and not study.first.layout.lanes_are_cells  # both methods then mean the same
    if is_alike and settings.get("dispersal", {}).get("method") == "exact":
        settings["dispersal"]["method"] = now.get("dispersal", {}).get("method")
    own = study.identity().checksums
    Identity(now, own).refuse_other(Identity(settings, own | checksums), output)
    if unchecked := [key for key in own if key not in checksums]:
        raise InputError(
            f"{output}: is complete, but has no checksum of {unchecked[0]}, which may have changed since. "
            "Pass --overwrite without --resume to run it again."
        )
