"""A forecast is an ordinary run from the learned state, with maps of its uncertainty."""

import json
import os
import re
from collections.abc import Mapping
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from gridsim.core.errors import InputError
from gridsim.core.netcdf import NETCDF_LOCK
from gridsim.core.notes import warn
from gridsim.core.opening import attribute_of, is_no_spray_plan
from gridsim.ensemble.job import Job, job_for
from gridsim.ensemble.pieces import fill
from gridsim.experiments.study import Study
from gridsim.forecasting.assumed import assumed_spraying
from gridsim.forecasting.bank import Bank
from gridsim.forecasting.learning import learn_through, learner_for
from gridsim.forecasting.lessons import Forecasts
from gridsim.forecasting.needs import needs_of
from gridsim.forecasting.outlook import own_record, uncertainty, what_was_learned
from gridsim.forecasting.preparing import ForecastProblem, problem_of, shortcuts_for
from gridsim.forecasting.stored_bank import PAST_FORECASTS, store_bank, store_group
from gridsim.forecasting.surveys import Surveys
from gridsim.forecasting.track_record import TrackRecord
from gridsim.results.saved_state import HeldState, learned_entries
from gridsim.results.writer import append
from gridsim.scenario.scenario import Source, prepared
from gridsim.weather.record import year_ranges

if TYPE_CHECKING:
    import xarray


def fitted_years(problem: ForecastProblem) -> str:
    until = problem.fitted_until
    if until is None:
        return "its defaults were fitted to no surveys"
    return f"its defaults were fitted to Quebec's surveys up to {until}" + ", and not to this landscape" * (
        not problem.is_fitted_here
    )


def _surveyed_years(problem: ForecastProblem) -> str:
    """With those of the forecast that it continues."""
    saved, years = problem.past.saved, [survey.year for survey in problem.surveys]
    earlier = attribute_of(saved.path, "surveyed_years") if saved else None
    for first, last in re.findall(r"(\d+)(?:-(\d+))?", earlier or ""):
        years += range(int(first), int(last or first) + 1)
    return year_ranges(np.unique(years))


def _write(problem: ForecastProblem, job: Job, path: Path) -> None:
    job.require(needs_of(problem, is_hindcast=False), path.parent)
    learner, past, last = learner_for(problem, job), problem.past, problem.surveys[-1].year
    record = TrackRecord(
        problem.observable.observations[problem.variable], problem.patches, problem.past_forecasts
    )

    def judge(year: int, forecasts: Forecasts) -> None:
        record.note(year, problem.surveys, forecasts.issued)

    learn_through(learner, last, job, judge, record.arrays, is_judged=problem.method > 1)
    state, values = learner.state(), learner.parameters()
    bank = learner if isinstance(learner, Bank) else None
    lines, warnings = own_record(problem, record, bank)
    learned, kept = (list(what_was_learned(bank)), bank.learned()) if bank else ([], None)
    del learner, bank
    output = (job.outputs.path if job.outputs else Path("forecast.nc")).resolve()
    experiment = problem.future(
        HeldState(output, past.origin, last, past.members, False, values, None, state)
    )
    fill(Study([experiment]), job.aside(), path)
    assumed = assumed_spraying(experiment, path)
    warn(*assumed, *warnings)
    attributes = {
        "fingerprint": problem.identity().fingerprint,
        "forecast_variable": problem.variable,
        "forecast_threshold": float(problem.threshold),
        "surveyed_years": _surveyed_years(problem),
        "fitted_years": fitted_years(problem),
        "surveys": json.dumps([asdict(one) for one in problem.sources.readings.values()], ensure_ascii=False),
        "assumptions": "\n".join([*problem.notices(), *assumed, *warnings]) or "none",
        "track_record": "\n".join([*lines, *warnings]),
        "assumed_spraying": "\n".join(assumed) or "This forecast assumes no spraying.",
    }
    outlook = uncertainty(problem, experiment, state, job.scheduler)
    append(path, [*outlook, *learned, *learned_entries(experiment.model, state)], attributes)
    if kept and problem.prior:
        store_bank(path, kept, problem.prior)
    if problem.method > 1:
        store_group(path, PAST_FORECASTS, record.arrays)


@NETCDF_LOCK.at_work()
def forecast(
    scenario: Source,
    surveys: Surveys,
    *,
    ahead: int | None = None,
    threshold: float | None = None,
    members: int | None = None,
    seed: int | None = None,
    settings: Mapping[str, Any] | None = None,
    output: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: bool = False,
) -> "xarray.Dataset":
    """Learn the hidden state and the parameters from the surveys' years, and go on freely for `ahead` more.

    `surveys` are a path, a pattern, a DataFrame, a dict of a map's keys, or a list of those. The result's
    first step is the last survey's year. Its file holds the learned state: name it as the scenario of
    next year's forecast, or as `initial.from` of any run or search. `scheduler` and `resume` are
    as in `run`.
    """
    shortcuts = shortcuts_for(ahead, threshold, members, seed)
    with job_for(
        output, workers, scheduler, resume, overwrite, progress, may_continue=is_no_spray_plan
    ) as job:
        problem = problem_of(prepared(scenario, settings, shortcuts), surveys)
        for key in problem.past.setup.varied_in("initial"):
            raise InputError(
                f"{problem.past.name}: {key}: a forecast learns its state, so it cannot be sampled."
            )
        warn(*problem.notices())
        return job.result(problem.identity(), partial(_write, problem))
