"""What a forecast's file holds beside an ordinary result: its uncertainty, and what was learned."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from gridsim.core.declarations import Variable
from gridsim.core.keys import short_name
from gridsim.engine.crew import Crew
from gridsim.engine.simulator import Simulator
from gridsim.ensemble.scheduler import Scheduler
from gridsim.ensemble.stops import stopping_layout, visiting
from gridsim.experiments.experiment import Experiment
from gridsim.forecasting.bank import Bank
from gridsim.forecasting.preparing import ForecastProblem
from gridsim.forecasting.track_record import RIVALS, SCORED
from gridsim.models.contract import CellValues
from gridsim.observing.survey import mean_by_cell
from gridsim.results.entries import Entry, entry_for, exact_entry

SOURCES = {"state": "the hidden state", "parameters": "the parameters", "weather": "the weather to come"}
_OTHER_WEATHER = 50_000_000  # added to a replicate
_ENOUGH_YEARS = 5  # of checked forecasts, at one lead


def _spraying_doubt(experiment: Experiment, hazards: np.ndarray) -> Entry:
    """1 where the members split evenly on next summer's spraying, and 0 where they agree."""
    tactics, protection = experiment.sections.spraying, experiment.model.protection
    thresholds = [tactic.threshold for tactic in tactics if tactic.threshold is not None]
    thresholds += [
        float(protection.hazard_for(tactic.max_defoliation, 0, experiment.sections.model.parameters))
        for tactic in tactics
        if tactic.max_defoliation is not None and protection
    ]
    threshold = min(thresholds, default=experiment.sections.output.outbreak_level or 0)
    chance = (hazards > threshold).mean(axis=1)
    variable = Variable(
        "1", f"doubt whether {experiment.model.hazard} is over {threshold:.3g}: survey where it is highest"
    )
    return entry_for(
        "survey_priority", ("y", "x"), variable, values=experiment.grid.spread(4 * chance * (1 - chance))
    )


def _variance_shares(members: np.ndarray, other_weather: np.ndarray, in_pairs: bool) -> list[float]:
    """By the law of total variance. The members of a pair share their parameters."""
    total = members.var(axis=1, ddof=1, dtype=float).mean()
    weather = np.mean((members - other_weather) ** 2, dtype=float) / 2
    even = members[:, : members.shape[1] // 2 * 2]
    within = np.mean((even[:, ::2] - even[:, 1::2]) ** 2, dtype=float) / 2 if in_pairs else total
    parts = np.clip([within - weather, total - within, weather], 0, None)
    return (parts / (parts.sum() or np.nan)).tolist()


def _outlook(
    name: str, shares: list[float], threshold: float, in_pairs: bool, simulator: Simulator, crew: Crew
) -> list[Any]:
    """A stop. For each year from this one: quantiles, the chance of passing, and the variance's shares."""
    years, twin = [], simulator.fork(replicates=simulator.members.replicates + _OTHER_WEATHER)
    for step in range(simulator.setup.years + 1):
        for one in (simulator, twin) if step else ():
            one.advance(1, crew)
        members = simulator.values_of(name)
        split = _variance_shares(members, twin.values_of(name), in_pairs)
        years.append((np.quantile(members, shares, axis=1), (members > threshold).mean(axis=1), split))
    return [np.array(part) for part in zip(*years, strict=True)]


def uncertainty(
    problem: ForecastProblem, experiment: Experiment, state: CellValues, runner: Scheduler
) -> Iterator[Entry]:
    name, grid, shares = problem.variable, experiment.grid, sorted(set(problem.asked.quantiles))
    layout = stopping_layout(experiment.setup)
    with visiting(runner, [layout], 1) as visit:
        stop = partial(_outlook, name, shares, problem.threshold, problem.prior is not None)
        ((frames, chances, split),) = visit(
            [Simulator(layout, experiment.members_from(0, experiment.members))], [stop]
        )
    variable = experiment.model.variables[name]
    seen = mean_by_cell(problem.surveys, name, experiment.start_year, grid.cells)
    passing = Variable("1", f"chance that {name} is over {problem.threshold:g}")
    yield exact_entry("quantile", "quantile", "share of members below", np.array(shares))
    dimensions = ("time", "quantile", "y", "x")
    yield entry_for(f"{name}_quantile", dimensions, variable, "quantiles across members", grid.spread(frames))
    yield entry_for("exceedance_probability", ("time", "y", "x"), passing, values=grid.spread(chances))
    yield entry_for(f"{name}_surveyed", ("y", "x"), variable, "the last survey", grid.spread(seen))
    yield _spraying_doubt(experiment, state[experiment.model.hazard])
    for (source, words), values in zip(SOURCES.items(), split.T, strict=True):
        share = Variable("1", f"share of the variance of a cell's {name} that comes from {words}")
        yield entry_for(f"variance_from_{source}", ("time",), share, values=values)


def what_was_learned(bank: Bank) -> Iterator[Entry]:
    problem, history = bank.problem, bank.history
    before = bank.prior.values(bank.prior.draws(len(bank.weights), problem.past.setup.seed))
    after = bank.prior.values(bank.places)
    for key, own in bank.prior.ranges.items():
        for stage, values in (("prior", before), ("posterior", after)):
            attributes = {"long_name": f"{stage} draws of {key}", "scale": "log" if own.is_log else "linear"}
            yield Entry(f"{stage}_{short_name(key)}", ("draw",), attributes, "f8", None, values[key])
    yield exact_entry("draw_weight", "draw", "weight of each posterior draw", bank.weights)
    yield exact_entry("past_year", "past_year", "calendar year", history.years, "i4")
    fit = Variable("1", "log-likelihood of the year's surveys, given all before them")
    yield entry_for("log_likelihood", ("past_year",), fit, values=history.fits)
    variable = problem.past.model.variables[problem.variable]
    maps = problem.past.grid.spread(history.means)
    note = "mean once that year's survey was seen"
    yield entry_for(f"{problem.variable}_past", ("past_year", "y", "x"), variable, note, maps)


def own_record(bank: Bank | None) -> tuple[str, list[str]]:
    """How its past forecasts did on these surveys, and what warns against trusting it."""
    if bank is None:
        return "With fixed parameters no past forecast is scored. gridsim hindcast scores them.", []
    scale = bank.problem.observable.seen[bank.problem.variable].scale
    error_name = {"logit": "mean squared error", "log": "squared error on a log scale"}.get(
        scale, "scaled squared error"
    )
    lines, warnings = [], []
    for lead, (*errors, years) in zip(SCORED, bank.record.errors, strict=True):
        ahead = f"{lead} year{'s' * (lead > 1)} ahead"
        if years:
            told = ", ".join(
                f"{name} {error / years:.3g}" for name, error in zip(RIVALS, errors, strict=True)
            )
            span = f"{years:.0f} year{'s' * (int(years) != 1)}"
            lines.append(f"Past forecasts {ahead}, {error_name} over {span}: {told}.")
        if years >= _ENOUGH_YEARS and min(errors[1:]) < errors[0]:
            rule = ('"the same as the last survey" (persistence)', '"no damage"')[int(np.argmin(errors[1:]))]
            warnings.append(f"On these surveys the simple rule {rule} has beaten this forecast {ahead}.")
    if (share := bank.record.defaults_share()) >= 0.005:
        lines.append(
            f"Learned parameters have not forecast clearly better than the defaults, so {share:.0%} "
            "of the weight stays on the defaults."
        )
    if unknown := [
        lead for lead, row in zip(SCORED, bank.record.errors, strict=True) if row[-1] < _ENOUGH_YEARS
    ]:
        warnings.append(
            f"The record is too short to tell whether this forecast beats a simple rule {unknown[0]} or more "
            "years ahead. It rests largely on what was assumed before any survey."
        )
    return "\n".join(lines) or "No past forecast could be checked yet.", warnings
