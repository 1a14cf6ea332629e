"""A forecast is an ordinary run from the learned state, with maps of its uncertainty."""

import json
import logging
import os
import re
import tempfile
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from gridsim.core.netcdf import NETCDF_LOCK
from gridsim.core.opening import attribute_of, is_no_spray_plan, open_result
from gridsim.core.outputs import claiming_if_given
from gridsim.engine.setup import State
from gridsim.ensemble.assembly import assemble
from gridsim.ensemble.journal import Journal, fingerprint
from gridsim.ensemble.resuming import write_resumably
from gridsim.ensemble.scheduler import Scheduler
from gridsim.ensemble.workers import scheduler_for
from gridsim.experiments.experiment import Experiment
from gridsim.experiments.resources import check_disk, check_memory
from gridsim.forecasting.bank import Bank
from gridsim.forecasting.learning import learn_through, learner_for
from gridsim.forecasting.needs import check_problem
from gridsim.forecasting.outlook import own_record, uncertainty, what_was_learned
from gridsim.forecasting.policies import policy_from
from gridsim.forecasting.preparing import ForecastProblem, prepare
from gridsim.forecasting.stored_bank import store_bank
from gridsim.forecasting.surveys import Surveys
from gridsim.results.saved_state import HeldState, learned_entries
from gridsim.results.writer import append
from gridsim.scenario.scenario import Source, prepared, sections_of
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


def _future(
    problem: ForecastProblem, state: State, values: dict[str, np.ndarray], output: Path
) -> Experiment:
    last, scenario = problem.surveys[-1].year, problem.scenario
    recorded = list(dict.fromkeys([problem.variable, *sections_of(scenario).recorded()]))
    changes: dict[str, Any] = {
        "years": problem.asked.ahead,
        "start_year": None,
        "initial": {"from": output},
        "output.stride": None,
    }
    changes |= {"output.variables": recorded, "forecast.variable": problem.variable}
    changes |= {} if problem.prior else {"forecast.learn": "none"}
    start = HeldState(output, problem.past.origin, last, problem.past.members, False, values, state)
    return Experiment(policy_from(scenario, last + 1, last).with_settings(changes), start=start)


def _write(
    problem: ForecastProblem,
    path: Path,
    output: Path,
    runner: Scheduler,
    journal: Journal | None,
    progress: bool,
) -> None:
    check_problem(problem, runner.local_workers, problem.asked.ahead, path.parent)
    learner = learner_for(problem)
    learn_through(learner, problem.surveys[-1].year, runner, journal, progress)
    state, values, bank = (
        learner.state(),
        learner.parameters(),
        learner if isinstance(learner, Bank) else None,
    )
    record, warnings = own_record(bank)
    learned, arrays = (list(what_was_learned(bank)), bank.own_arrays()) if bank else ([], {})
    del learner, bank
    experiment = _future(problem, state, values, output)
    check_disk(experiment, path.parent, None)
    check_memory(experiment, runner.local_workers)
    experiment.rehearse()
    assemble(experiment, path, runner, None, False)
    for text in warnings:
        logging.getLogger("gridsim").warning(text)
    attributes = {
        "fingerprint": fingerprint(problem.identity()),
        "forecast_variable": problem.variable,
        "forecast_threshold": float(problem.threshold),
        "surveyed_years": _surveyed_years(problem),
        "fitted_years": fitted_years(problem),
        "surveys": json.dumps([asdict(one) for one in problem.sources.readings.values()], ensure_ascii=False),
        "assumptions": "\n".join([*problem.notices(), *warnings]) or "none",
        "track_record": "\n".join([record, *warnings]),
    }
    append(
        path,
        [
            *uncertainty(problem, experiment, state, runner),
            *learned,
            *learned_entries(experiment.model, state),
        ],
        attributes,
    )
    if problem.prior:
        store_bank(path, arrays, problem.prior)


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
    shortcuts = {
        "forecast.ahead": ahead,
        "forecast.threshold": threshold,
        "ensemble.members": members,
        "ensemble.seed": seed,
    }
    with (
        claiming_if_given(output, overwrite, resume=resume, may_continue=is_no_spray_plan) as outputs,
        scheduler_for(workers, scheduler) as runner,
    ):
        problem = prepare(prepared(scenario, settings, shortcuts), surveys)
        for text in problem.notices():
            logging.getLogger("gridsim").warning(text)
        if outputs:
            path = outputs.path

            def write(journal: Journal) -> None:
                _write(problem, journal.draft, path.resolve(), runner, journal, progress)

            write_resumably(outputs, problem.identity(), write)
            return open_result(path)
        with tempfile.TemporaryDirectory() as folder:
            _write(
                problem, Path(folder, "forecast.nc"), Path("forecast.nc").resolve(), runner, None, progress
            )
            with NETCDF_LOCK, open_result(Path(folder, "forecast.nc")) as result:
                return result.load()
