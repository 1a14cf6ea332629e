"""A forecast is an ordinary run from the learned state, with maps of its uncertainty."""

import json
import logging
import os
import tempfile
from collections.abc import Mapping
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from gridsim.core.declarations import Variable
from gridsim.core.netcdf import NETCDF_LOCK
from gridsim.engine.crew import Crew
from gridsim.engine.setup import State
from gridsim.ensemble.assembly import assemble
from gridsim.ensemble.journal import Journal
from gridsim.ensemble.resuming import claimed, fingerprint, write_resumably
from gridsim.ensemble.scheduler import Scheduler
from gridsim.ensemble.stops import Group, stopping_layout, visiting
from gridsim.ensemble.workers import scheduler_for
from gridsim.forecasting.learning import OneFilter, learn_through
from gridsim.forecasting.policies import policy_from
from gridsim.forecasting.preparing import Study, prepare
from gridsim.forecasting.surveys import Surveys
from gridsim.observing.survey import mean_by_cell
from gridsim.planning.plan import Plan
from gridsim.planning.resources import check_disk, check_stopping_memory
from gridsim.results.contents import Entry, entry_for
from gridsim.results.opening import open_result
from gridsim.results.saved_state import HeldState, learned_entries
from gridsim.results.writer import append
from gridsim.scenario.scenario import Source, prepared, sections_of
from gridsim.weather.record import year_ranges

if TYPE_CHECKING:
    import xarray


def fitted_years(study: Study) -> str:
    until = study.observable.fitted_until
    return (
        f"its defaults were fitted to surveys up to {until}"
        if until
        else "its defaults were fitted to no surveys"
    )


def _future(study: Study, state: State, output: Path) -> Plan:
    last, scenario = study.surveys[-1].year, study.scenario
    recorded = list(dict.fromkeys([study.variable, *sections_of(scenario).recorded()]))
    changes: dict[str, Any] = {
        "years": study.asked.ahead,
        "start_year": None,
        "initial": {"from": output},
        "output.stride": None,
    }
    changes |= {"output.variables": recorded, "forecast.variable": study.variable}
    start = HeldState(output, study.past.origin, last, study.past.members, False, state)
    return Plan(policy_from(scenario, last + 1).with_settings(changes), start=start)


def _spraying_doubt(plan: Plan, hazards: np.ndarray) -> Entry:
    """1 where the members split evenly on next summer's spraying, and 0 where they agree."""
    thresholds = [tactic.threshold for tactic in plan.sections.spraying if tactic.threshold is not None]
    for tactic in plan.sections.spraying:
        if tactic.max_defoliation is not None and plan.model.protection:
            thresholds.append(
                float(
                    plan.model.protection.hazard_for(
                        tactic.max_defoliation, 0, plan.sections.model.parameters
                    )
                )
            )
    threshold = min(thresholds, default=plan.sections.output.outbreak_level or 0)
    chance = (hazards > threshold).mean(axis=1)
    variable = Variable(
        "1", f"doubt whether {plan.model.hazard} is over {threshold:.3g}: survey where it is highest"
    )
    return entry_for(
        "survey_priority", ("y", "x"), variable, values=plan.grid.spread(4 * chance * (1 - chance))
    )


def _outlook(name: str, shares: list[float], threshold: float, group: Group, crew: Crew) -> tuple[Any, Any]:
    """A stop. For each year from this one, the quantiles and the chance of passing the threshold."""
    frames, chances = [], []
    for step in range(group.setup.years + 1):
        if step:
            group.advance(crew)
        members = group.values_of(name)
        frames.append(np.quantile(members, shares, axis=1))
        chances.append((members > threshold).mean(axis=1))
    return frames, chances


def _uncertainty(study: Study, plan: Plan, state: State, runner: Scheduler) -> list[Entry]:
    name, grid, shares = study.variable, plan.grid, sorted(set(study.asked.quantiles))
    with visiting(runner, {"": stopping_layout(plan.setup)}, 1) as visit:
        everyone = Group(plan.members_from(0, plan.members))
        ((frames, chances),) = visit([everyone], [partial(_outlook, name, shares, study.threshold)])
    variable = plan.model.variables[name]
    seen = mean_by_cell(study.surveys, name, plan.start_year, grid.cells)
    passing = Variable("1", f"chance that {name} is over {study.threshold:g}")
    return [
        Entry(
            "quantile",
            ("quantile",),
            {"long_name": "share of members below", "units": "1"},
            "f8",
            None,
            np.array(shares),
        ),
        entry_for(
            f"{name}_quantile",
            ("time", "quantile", "y", "x"),
            variable,
            "quantiles across members",
            grid.spread(np.array(frames)),
        ),
        entry_for(
            "exceedance_probability", ("time", "y", "x"), passing, values=grid.spread(np.array(chances))
        ),
        entry_for(f"{name}_surveyed", ("y", "x"), variable, "the last survey", grid.spread(seen)),
        _spraying_doubt(plan, state[plan.model.hazard]),
    ]


def _write(
    study: Study, path: Path, output: Path, runner: Scheduler, journal: Journal | None, progress: bool
) -> None:
    check_stopping_memory(study.past, runner.local_workers)
    learner = OneFilter(study)
    learn_through(learner, study.surveys[-1].year, runner, journal, progress)
    state = learner.state()
    del learner
    plan = _future(study, state, output)
    check_disk(plan, path.parent, None)
    plan.rehearse()
    assemble(plan, path, runner, None, False)
    attributes = {
        "fingerprint": fingerprint(study.identity()),
        "forecast_variable": study.variable,
        "forecast_threshold": float(study.threshold),
        "surveyed_years": year_ranges(np.unique([survey.year for survey in study.surveys])),
        "fitted_years": fitted_years(study),
        "surveys": json.dumps([asdict(one) for one in study.sources.readings.values()], ensure_ascii=False),
        "assumptions": "\n".join(study.notices()) or "none",
    }
    append(path, [*_uncertainty(study, plan, state, runner), *learned_entries(plan.model, state)], attributes)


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
    """Learn the hidden state from the surveys' years, and go on freely for `ahead` more.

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
    path = claimed(output, resume, overwrite)
    study = prepare(prepared(scenario, settings, shortcuts), surveys)
    for text in study.notices():
        logging.getLogger("gridsim").warning(text)
    with scheduler_for(workers, scheduler) as runner:
        if path is not None:

            def write(journal: Journal) -> None:
                _write(study, journal.draft, path.resolve(), runner, journal, progress)

            write_resumably(path, study.identity(), resume, overwrite, write)
            return open_result(path)
        with tempfile.TemporaryDirectory() as folder:
            _write(study, Path(folder, "forecast.nc"), Path("forecast.nc").resolve(), runner, None, progress)
            with NETCDF_LOCK, open_result(Path(folder, "forecast.nc")) as result:
                return result.load()
