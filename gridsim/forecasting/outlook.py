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
from gridsim.forecasting.assumed import unsprayed
from gridsim.forecasting.bank import Bank
from gridsim.forecasting.earlier_weights import EarlierWeighing
from gridsim.forecasting.preparing import ForecastProblem
from gridsim.forecasting.prior import BUDWORM, OF_FILTER
from gridsim.forecasting.track_record import TrackRecord, doubts_about, scores_in_words
from gridsim.forecasting.weights import Weighing, first_weights
from gridsim.models.contract import CellValues
from gridsim.observing.survey import mean_by_cell
from gridsim.results.entries import Entry, entry_for, exact_entry

SOURCES = {"state": "the hidden state", "parameters": "the parameters", "weather": "the weather to come"}
_OTHER_WEATHER = 50_000_000  # added to a replicate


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
    yield from unsprayed(problem, experiment, runner)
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
    values, odds = bank.values, first_weights(problem.filters, bank.prior.wide(problem.filters))
    for key, own in bank.prior.ranges.items():
        name = key if key in OF_FILTER else short_name(key)
        for stage in ("prior", "posterior"):
            attributes = {"long_name": f"{stage} draws of {key}", "scale": "log" if own.is_log else "linear"}
            yield Entry(f"{stage}_{name}", ("draw",), attributes, "f8", None, values[key])
    yield exact_entry("first_draw_weight", "draw", "weight of each draw before any survey", odds)
    yield exact_entry("draw_weight", "draw", "weight of each posterior draw", bank.weights)
    yield exact_entry("past_year", "past_year", "calendar year", history.years, "i4")
    fit = Variable("1", "log-likelihood of the year's surveys, given all before them")
    yield entry_for("log_likelihood", ("past_year",), fit, values=history.fits)
    variable = problem.past.model.variables[problem.variable]
    maps = problem.past.grid.spread(history.means)
    note = "mean once that year's survey was seen"
    yield entry_for(f"{problem.variable}_past", ("past_year", "y", "x"), variable, note, maps)


def doubts_of_insect(bank: Bank) -> list[str]:
    if not isinstance(bank.weighing, Weighing) or bank.prior.insect != BUDWORM:
        return []
    if (share := bank.weighing.budworm_share()) >= 0.5:
        return []
    return [
        "These surveys do not look like the spruce budworm that the model knows. Wide ranges of the "
        f"parameters forecast the years with damage better, and have {1 - share:.0%} of the weight. If it is "
        'another insect, set forecast.insect = "other". If it was sprayed, add the record.'
    ]


def own_record(
    problem: ForecastProblem, record: TrackRecord, bank: Bank | None
) -> tuple[list[str], list[str]]:
    """How its past forecasts did on these surveys, and what warns against trusting it."""
    weighing = bank.weighing if bank else None
    if problem.method == 1 and not isinstance(weighing, EarlierWeighing):
        return ["With fixed parameters, method 1 scores no past forecast. gridsim hindcast scores them."], []
    if isinstance(weighing, EarlierWeighing):
        names = {"logit": "mean squared error", "log": "squared error on a log scale"}
        name = names.get(problem.observable.seen[problem.variable].scale, "scaled squared error")
        lines, warnings = list(scores_in_words(weighing.errors, name)), list(doubts_about(weighing.errors))
        if (share := weighing.defaults_share()) >= 0.005:
            lines.append(f"{share:.0%} of the weight stays on the defaults, since learning did no better.")
        warnings.append(
            "This forecast uses forecast.method = 1, which can rule out an outbreak that is starting, and "
            "doubts high counts. Forecast again from all the surveys to use today's method."
        )
    else:
        lines, warnings = (
            list(record.lines()),
            [*record.warnings(), *(doubts_of_insect(bank) if bank else ())],
        )
    lines = lines or ["No past forecast could be checked yet."]
    if isinstance(weighing, Weighing) and (share := weighing.budworm_share()) >= 0.5:
        lines.append(f"What is known of spruce budworm has {share:.0%} of the weight.")
    return lines, warnings
