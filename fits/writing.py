"""Write a module of fitted values, as a job that can resume."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from gridsim.analysis.fitting import Fit
from gridsim.ensemble.job import Job, job_for
from gridsim.experiments.identity import Identity


def fit_module(output: Path, options: dict[str, Any], seed: int, fit: Callable[[Fit], str]) -> None:
    """`fit` returns the module's text."""
    resume = options.pop("resume")

    def write(job: Job, path: Path) -> None:
        driver = Fit(job.evaluations(), seed, lambda best: print(f"best cost {best:.3f}", flush=True))
        path.write_text(fit(driver), encoding="utf-8")

    identity = Identity({key: str(value) for key, value in options.items()})
    with job_for(output, resume=resume, overwrite=True) as job:
        job.write(identity, write)
