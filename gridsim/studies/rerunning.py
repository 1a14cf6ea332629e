"""Run any members of a result again. Each is a function of its scenario and its number."""

import hashlib
import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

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
from gridsim.results.writer import append
from gridsim.studies.agreement import SAME, Agreement
from gridsim.studies.chosen import CHECKED, Chosen, from_dataset, from_file, from_selection
from gridsim.studies.origins import FOREIGN, study_behind

if TYPE_CHECKING:
    import xarray

_FEW = 16  # members, of which each keeps its maps and series
_CHANGE_NUMBERS = ("output.outbreak-level", "output.samples-per-year")


@dataclass(frozen=True)
class Rerun:
    chosen: Chosen
    study: Study
    changed: list[str]  # the settings that can change the members

    @classmethod
    def of(cls, chosen: Chosen, settings: Mapping[str, Any]) -> "Rerun":
        if not isinstance(settings, Mapping):
            raise InputError(f"settings: must be a dict of dotted keys, not {settings!r:.60}.")
        usual = (
            {"output.member_maps": len(chosen), "output.member_series": True} if len(chosen) <= _FEW else {}
        )
        study = study_behind(chosen, settings, usual)
        told = f"{len(chosen):,} of the {study.design.members:,} members"
        keys = {key: tidy(key) for key in flattened(settings, ".")}
        changed = [
            key
            for key, own in keys.items()
            if not own.startswith(("output", "title")) or own in _CHANGE_NUMBERS
        ]
        return cls(
            chosen,
            replace(study, attributes={"selection": told, "members": len(chosen), "rerun": SAME}),
            changed,
        )

    def _fill(self, job: Job, path: Path) -> None:
        warn(*self.study.notices if self.changed else ())
        fill(self.study, job, path, (lambda _: None) if job.outputs else refuse_too_large)

    def _verdict(self, new: Chosen, job: Job) -> str:
        text = f"{first_few(self.changed)}: set anew, so the members need not come out as they did."
        if not self.changed:
            text = (agreement := Agreement.of(self.chosen, new)).words()
            if agreement.is_of_this_version and agreement.is_far:
                job.discard()
                raise InputError(f"{self.chosen.name}: {text} {FOREIGN} Or has a model of your own changed?")
        warn(*[f"{self.chosen.name}: {text}"] * (text != SAME))
        return text

    def _write(self, job: Job, path: Path) -> None:
        self._fill(job, path)
        if (text := self._verdict(from_file(path, most=CHECKED), job)) != SAME:
            append(path, [], {"rerun": text})

    def in_memory(self, job: Job) -> "xarray.Dataset":
        result = job.in_memory(self._fill)
        result.attrs["rerun"] = self._verdict(from_dataset(result), job)
        return result

    def to_file(self, job: Job) -> Path:
        numbers = self.study.selection.numbers_at(np.arange(len(self.chosen)))
        identity = self.study.identity().plus(
            {"the checksum of the selection": hashlib.sha256(numbers.data).hexdigest()[:16]}
        )
        marked = replace(self.study, attributes=self.study.attributes | {"fingerprint": identity.fingerprint})
        return job.write(identity, replace(self, study=marked)._write)


@NETCDF_LOCK.at_work()
def rerun(
    result: "xarray.Dataset | str | os.PathLike[str]",
    *,
    settings: Mapping[str, Any] | None = None,
    output: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: bool = False,
) -> "xarray.Dataset":
    """A result of exactly the members of `result`, which may be any selection, as in `sel(realization=[7])`.

    They keep their numbers, and its maps are of them alone. `settings` can ask for any output, as in
    `{"output.quantiles": [0.5]}`. The attribute `rerun` says whether they came out the same. The other
    arguments are as in `run`.
    """
    with job_for(output, workers, scheduler, resume, overwrite, progress) as job:
        chosen = from_file(Path(result)) if isinstance(result, str | os.PathLike) else from_selection(result)
        again = Rerun.of(chosen, {} if settings is None else settings)
        return open_result(again.to_file(job)) if job.outputs else again.in_memory(job)
