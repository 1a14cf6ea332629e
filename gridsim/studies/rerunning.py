"""Run any members of a result again. Each is a function of its scenario and its number."""

import hashlib
import os
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from gridsim.core.errors import InputError
from gridsim.core.keys import flattened
from gridsim.core.netcdf import NETCDF_LOCK
from gridsim.core.notes import first_few, warn
from gridsim.core.opening import open_result
from gridsim.core.settings import tidy
from gridsim.ensemble.job import Job, job_for
from gridsim.ensemble.pieces import fill
from gridsim.ensemble.running import refuse_too_large
from gridsim.experiments.study import Study
from gridsim.results.selections import Result, opened
from gridsim.results.writer import append
from gridsim.studies.agreement import Agreement
from gridsim.studies.origins import FOREIGN, study_behind

_FEW = 16  # members, of which each keeps its maps and series
_CHANGE_NUMBERS = ("output.outbreak-level", "output.samples-per-year")


def _changing(settings: Mapping[str, Any]) -> list[str]:
    keys = flattened(settings, ".")
    return [
        key for key in keys if not tidy(key).startswith(("output", "title")) or tidy(key) in _CHANGE_NUMBERS
    ]


def study_to_rerun(selection: xr.Dataset, settings: Mapping[str, Any]) -> Study:
    if not isinstance(settings, Mapping):
        raise InputError(f"settings: must be a dict of dotted keys, not {settings!r:.60}.")
    count = selection.sizes.get("realization", 0)
    usual = {"output.member_maps": count, "output.member_series": True} if 0 < count <= _FEW else {}
    study = study_behind(selection, settings, usual)
    told = f"{count:,} of the {study.design.members:,} members"
    return replace(study, attributes={"selection": told, "members": count})


def write_again(
    selection: xr.Dataset, study: Study, settings: Mapping[str, Any], job: Job, path: Path
) -> None:
    fill(study, job, path, (lambda _: None) if job.outputs else refuse_too_large)
    if changed := _changing(settings):
        warn(text := f"{first_few(changed)}: set anew, so the members need not come out as they did.")
    else:
        with open_result(path) as again:
            agreement = Agreement.of(selection, again, np.arange(len(study.selection)))
        text = agreement.words()
        if agreement.is_of_this_version and agreement.is_far:
            job.discard()
            raise InputError(f"{study.first.name}: {text} {FOREIGN} Or has a model of your own changed?")
        if not (agreement.is_of_this_version and agreement.is_exact):
            warn(f"{study.first.name}: {text}")
    append(path, [], {"rerun": text})


@NETCDF_LOCK.at_work()
def rerun(
    result: Result,
    *,
    settings: Mapping[str, Any] | None = None,
    output: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: bool = False,
) -> xr.Dataset:
    """A result of exactly the members of `result`, which may be any selection, as in `sel(realization=[7])`.

    They keep their numbers, and its maps are of them alone. `settings` can ask for any output, as in
    `{"output.quantiles": [0.5]}`. The attribute `rerun` says whether they came out the same. The other
    arguments are as in `run`.
    """
    with job_for(output, workers, scheduler, resume, overwrite, progress) as job:
        selection, settings = opened(result), {} if settings is None else settings
        study = study_to_rerun(selection, settings)
        numbers = study.selection.numbers_at(np.arange(len(study.selection)))
        identity = study.identity().plus(
            {"the checksum of the selection": hashlib.sha256(numbers.data).hexdigest()[:16]}
        )
        study = replace(study, attributes=study.attributes | {"fingerprint": identity.fingerprint})
        if _changing(settings):
            warn(*study.notices)
        return job.result(identity, partial(write_again, selection, study, settings))
