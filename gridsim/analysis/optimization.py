"""What to do: the Pareto front of management settings, by pymoo's NSGA-II."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from gridsim.analysis.outcomes import Functions, Metric, Outcomes, named
from gridsim.analysis.space import Space, search_scenario
from gridsim.core.errors import InputError, import_extra
from gridsim.ensemble.job import Job, job_for
from gridsim.ensemble.small_results import small_result
from gridsim.experiments.experiment import Experiment
from gridsim.inputs.formats.files import one_of, reading
from gridsim.inputs.formats.rule import opened_table
from gridsim.scenario.scenario import Scenario, Source, prepared, sections_of
from gridsim.scenario.search_sections import Optimization


class Scorer:
    """Objectives by (candidate, objective), turned so that less is better."""

    def __init__(
        self,
        experiment: Experiment,
        asked: Optimization,
        space: Space | None,
        job: Job,
        functions: Functions,
    ) -> None:
        self._asked, self._space = asked, space
        self.signs = np.array([1] * len(asked.minimize) + [-1] * len(asked.maximize))
        self.outcomes = Outcomes(experiment, asked.minimize + asked.maximize, job, functions)

    def costs(self, unit: np.ndarray, replicates: int) -> np.ndarray:
        candidates = self._space.settings(self._space.values(unit)) if self._space else {}
        costs = self.outcomes.measure(candidates, range(replicates)) * self.signs[:, None, None]
        bad_case = self._asked.bad_case
        return (costs.mean(axis=-1) if bad_case is None else np.quantile(costs, bad_case, axis=-1)).T


def non_dominated(costs: np.ndarray) -> np.ndarray:
    """The rows that no other beats on every objective, without repeats, by the first objective."""
    sorting = import_extra("pymoo.util.nds.non_dominated_sorting", "analysis").NonDominatedSorting()
    distinct, rows = np.unique(costs, axis=0, return_index=True)
    return rows[np.sort(sorting.do(distinct, only_non_dominated_front=True))]


def search(scorer: Scorer, asked: Optimization, count: int, seed: int, job: Job) -> np.ndarray:
    """The best of all candidates that were tried, in the unit cube."""
    problem = import_extra("pymoo.core.problem", "analysis").Problem(
        n_var=count, n_obj=len(scorer.signs), xl=0.0, xu=1.0
    )
    algorithm = import_extra("pymoo.algorithms.moo.nsga2", "analysis").NSGA2(pop_size=asked.population)
    algorithm.setup(problem, termination=("n_gen", asked.generations), seed=seed % 2**32)
    tried, costs, score = [], [], job.evaluations().kept("costs", scorer.costs)
    with job.progress(asked.generations, "generations") as advance:
        while algorithm.has_next() and (candidates := algorithm.ask()) is not None:
            tried.append(candidates.get("X"))
            costs.append(score(tried[-1], asked.replicates))
            algorithm.tell(infills=candidates.set("F", costs[-1]))
            advance(1)
    front = non_dominated(np.concatenate(costs))
    spaced = np.unique(np.linspace(0, len(front) - 1, 2 * asked.population).round().astype(int))
    return np.concatenate(tried)[front[spaced]]


def _with_management_of(name: str, scenario: Scenario) -> Scenario:
    theirs = prepared(name, None, {}).to_dict()
    return scenario.with_settings({section: theirs.get(section) for section in ("spraying", "forestry")})


def optimize(
    scenario: Source,
    *,
    vary: Mapping[str, Sequence[float]] | None = None,
    minimize: Sequence[Metric] | None = None,
    maximize: Sequence[Metric] | None = None,
    bad_case: float | None = None,
    seed: int | None = None,
    settings: Mapping[str, Any] | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    output: str | os.PathLike[str] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: bool = False,
) -> xr.Dataset:
    """The policies that no other beats on every objective, with a variable for each setting and objective.

    Arguments override the scenario's [optimization] section. Every candidate meets the same
    weathers. The values reported come from scoring the front again with the next seed. With `output`, a .csv
    or .nc file, the result is written there too, and an interrupted search can `resume`. An objective may
    be a function, as the metric of `sensitivity` may.
    """
    functions = Functions()
    given: dict[str, Any] = {"minimize": named(minimize, functions), "maximize": named(maximize, functions)}
    given |= {"vary": vary, "bad_case": bad_case}
    with job_for(output, workers, scheduler, resume, overwrite, progress) as job:
        loaded = search_scenario(scenario, settings, "optimization", given, seed)
        sections = sections_of(loaded)
        asked, seed = sections.optimization or Optimization(), sections.ensemble.seed
        names = asked.minimize + asked.maximize
        if not names or len(set(names)) < len(names):
            raise InputError(
                f"{loaded.name}: optimization: name each objective once, with --minimize or --maximize."
            )
        space = Space(loaded, asked.vary, "optimization")
        experiment = Experiment(loaded, space.bounds())

        def fresh_scorer(one: Experiment, space: Space | None = None) -> Scorer:
            return Scorer(
                one.with_(ensemble=one.given.ensemble.with_(seed=seed + 1)), asked, space, job, functions
            )

        rivals = [fresh_scorer(Experiment(_with_management_of(name, loaded))) for name in asked.compare]
        searching = Scorer(experiment, asked, space, job, functions)
        experiment.announce()

        def compute(job: Job) -> xr.Dataset:
            unit = search(searching, asked, len(space.keys), seed, job)
            return _rescored(asked, space, unit, fresh_scorer(experiment, space), rivals)

        return small_result(job, searching.outcomes.identity(space.bounds()), compute, "policy")


def _rescored(
    asked: Optimization, space: Space, unit: np.ndarray, scorer: Scorer, rivals: list[Scorer]
) -> xr.Dataset:
    names, setup = asked.minimize + asked.maximize, scorer.outcomes.runs.experiment.setup
    costs = scorer.costs(unit, asked.rescore)
    compared = np.reshape(
        [rival.costs(np.empty((1, 0)), asked.rescore) for rival in rivals], (-1, len(names))
    )
    front = non_dominated(costs)
    result = space.described().assign_coords(policy=1 + np.arange(len(front)), compared=asked.compare)
    for key, values in setup.values_as_used(space.settings(space.values(unit[front]))).items():
        result[key] = ("policy", values)
    for column, (name, sign) in enumerate(zip(names, scorer.signs, strict=True)):
        attributes = {
            "units": scorer.outcomes.declared[name].units,
            "goal": "minimize" if sign > 0 else "maximize",
        }
        result[name] = ("policy", sign * costs[front, column], attributes)
        result[f"compared_{name}"] = ("compared", sign * compared[:, column])
    statistic = "means" if asked.bad_case is None else f"what {asked.bad_case:.0%} of weathers beat"
    return result.assign_attrs(
        objectives=" ".join(names), statistic=statistic, weathers=asked.rescore, scoring_seed=str(setup.seed)
    )


def policy_scenario(scenario: Scenario, front: Path, row: int) -> Scenario:
    """One row of a saved front, counted from 1 under the header, as a scenario."""
    with reading("the table of policies", front) as (record, paths), opened_table(one_of(paths)) as table:
        keys = [name for name in table.names if "." in name]
        if not keys:
            raise InputError(f"{front}: has no column of settings, such as spraying[0].dose.")
        if not 1 <= row <= len(table.rows):
            raise InputError(f"{front}: has policies 1 to {len(table.rows)}, not {row}.")
        settings = {key: table.numbers(key, complete=True)[row - 1] for key in keys}
    record.announce()
    return scenario.with_settings(settings | {"optimization": None})
