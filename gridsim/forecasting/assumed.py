"""The spraying that a forecast assumes, and the same futures without it."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from gridsim.core.declarations import Variable
from gridsim.core.opening import raw_result
from gridsim.engine.crew import Crew
from gridsim.engine.simulator import Simulator
from gridsim.ensemble.scheduler import Scheduler
from gridsim.ensemble.stops import stopping_layout, visiting
from gridsim.experiments.experiment import Experiment
from gridsim.forecasting.preparing import ForecastProblem
from gridsim.landscape.grid import ZoneByYear
from gridsim.management.settings import Spraying
from gridsim.results.entries import Entry, entry_for


def _to_come(experiment: Experiment) -> list[Spraying]:
    """The tactics that can act in the years that are forecast."""
    first, last = experiment.start_year + 1, experiment.start_year + experiment.setup.years

    def can_act(tactic: Spraying) -> bool:
        dates = tactic.dates()
        if isinstance(tactic.cells, ZoneByYear) and not any(
            first <= year <= last for year in tactic.cells.covers
        ):
            return False
        return bool(np.any((dates["first_year"] <= last) & (dates["last_year"] >= first)))

    return list(filter(can_act, experiment.setup.extreme_sections.spraying))


def _between(values: np.ndarray, unit: str = "") -> str:
    low, high = (
        f"{unit}{float(f'{value:.2g}'):,.{0 if value >= 10 or not value else 1}f}"
        for value in (values.min(), values.max())
    )
    return low if low == high else f"{low} to {high}"


def assumed_spraying(experiment: Experiment, path: Path) -> list[str]:
    """In words, from the forecast's file. Nothing if it assumes none."""
    if not (tactics := _to_come(experiment)):
        return []
    names = dict.fromkeys(one.kind + (f" with {one.product}" if one.product else "") for one in tactics)
    with raw_result(path) as file:
        means = {
            name: file[name][1:].mean(axis=1)
            for name in ("sprayed_area", "spraying_cost")
            if name in file.variables
        }
    cost = f", at a cost of {_between(means['spraying_cost'], '$')}" if "spraying_cost" in means else ""
    is_limited = experiment.sections.insecticide.has_budget or all(
        one.has_budget or one.file for one in tactics
    )
    what = f"spraying ({', '.join(names)}){'' if is_limited else ', with no budget'}"
    return [f"This forecast assumes {what}: on average {_between(means['sprayed_area'])} km² a year{cost}."]


def _futures(name: str, threshold: float, simulator: Simulator, crew: Crew) -> list[np.ndarray]:
    """A stop. For each year from this one: each member's mean, each cell's, and its chance of passing."""
    years = []
    for step in range(simulator.setup.years + 1):
        if step:
            simulator.advance(1, crew)
        members = simulator.values_of(name)
        years.append(
            (*(members.mean(axis, dtype=float) for axis in (0, 1)), (members > threshold).mean(axis=1))
        )
    return [np.array(part) for part in zip(*years, strict=True)]


def unsprayed(problem: ForecastProblem, experiment: Experiment, runner: Scheduler) -> Iterator[Entry]:
    """The same members under the same weather."""
    if not _to_come(experiment):
        return
    name, grid = problem.variable, experiment.grid
    layout = stopping_layout(experiment.setup.with_sections(spraying=[]))
    with visiting(runner, [layout], 1) as visit:
        simulator = Simulator(layout, experiment.members_from(0, experiment.members))
        ((series, means, chances),) = visit([simulator], [partial(_futures, name, problem.threshold)])
    variable, note, maps = experiment.model.variables[name], "with no more spraying", ("time", "y", "x")
    passing = Variable("1", f"chance that {name} is over {problem.threshold:g}")
    series = series * (grid.cells if variable.total else 1)
    yield entry_for(f"{name}_unsprayed", ("time", "realization"), variable, note, series)
    yield entry_for(f"{name}_mean_unsprayed", maps, variable, f"mean {note}", grid.spread(means))
    yield entry_for("exceedance_probability_unsprayed", maps, passing, note, grid.spread(chances))
