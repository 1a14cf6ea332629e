"""Forecast from each past year, and score each lead beside forecasts that need no model."""

import os
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from gridsim.core.errors import InputError
from gridsim.core.keys import plain
from gridsim.core.notes import warn
from gridsim.ensemble.job import Job, job_for
from gridsim.ensemble.small_results import small_result
from gridsim.forecasting import scores
from gridsim.forecasting.bank import Bank
from gridsim.forecasting.baselines import last_known, logistic_forecast, regression_terms
from gridsim.forecasting.forecast import fitted_years
from gridsim.forecasting.learning import learn_through, learner_for
from gridsim.forecasting.lessons import Forecasts
from gridsim.forecasting.needs import needs_of
from gridsim.forecasting.outlook import doubts_of_insect
from gridsim.forecasting.preparing import ForecastProblem, problem_of, shortcuts_for
from gridsim.forecasting.surveys import Surveys
from gridsim.observing.survey import Survey, mean_by_cell
from gridsim.scenario.scenario import Source, as_toml, prepared
from gridsim.version import __version__

METHODS = ("model", "persistence", "long-run mean", "logistic regression", "no damage")
SCORES = ("squared_error", "crps", "brier_score")
_LEAST_PLOTS = 3  # a share of fewer is too coarse to score against


class _Baselines:
    """None sees a survey after its origin, except that the regression is fitted once, to `trained_until`."""

    def __init__(self, problem: ForecastProblem, years: np.ndarray, trained_until: int) -> None:
        def is_choosy(survey: Survey) -> bool:
            return survey.counts_plots and survey.plots.max() >= _LEAST_PLOTS

        sound = [one.only(one.plots >= _LEAST_PLOTS) if is_choosy(one) else one for one in problem.surveys]
        self.series = np.array(
            [mean_by_cell(sound, problem.variable, year, problem.past.grid.cells) for year in years]
        )
        self._latest, self._threshold = last_known(self.series), problem.threshold
        known, trained_on = ~np.isnan(self.series), int((years <= trained_until).sum())
        passed = np.where(known, self.series > problem.threshold, np.nan)
        self._is_share = problem.observable.seen[problem.variable].scale == "logit"
        if self._is_share:
            terms = regression_terms(self.series, problem.past.grid)
            self._regressions = [
                [logistic_forecast(terms, outcome, lead, trained_on) for outcome in (self.series, passed)]
                for lead in range(1, problem.asked.ahead + 1)
            ]

    def forecasts(self, origin: int, lead: int) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
        """For each baseline, its name, values by (cell, member) and the chance of passing the threshold."""
        latest, so_far = self._latest[origin][:, None], self.series[: origin + 1].T
        yield "persistence", latest, (latest[:, 0] > self._threshold) * 1.0
        # A cell's own past values are its members. A gap takes the latest before it, or else after it.
        filled = np.where(np.isnan(so_far), self._latest[: origin + 1].T, so_far)
        filled = np.where(np.isnan(filled), latest, filled)
        yield "no damage", np.zeros_like(latest), np.full(len(latest), 1.0 * (self._threshold < 0))
        yield "long-run mean", filled, (filled > self._threshold).mean(axis=1)
        if self._is_share:
            share, chance = (part[origin] for part in self._regressions[lead - 1])
            if np.isfinite(share).any():
                yield "logistic regression", share[:, None], chance


def _verdict(result: xr.Dataset) -> str:
    is_scored = result["squared_error"].sel(forecaster="model").notnull().any("period")
    if not is_scored.any():
        return (
            f"Nothing could be scored, so there is no verdict. A cell needs {_LEAST_PLOTS} plots "
            "in two surveyed years."
        )
    unscored = ", ".join(map(str, result["lead"].values[~is_scored.values]))
    lines = list(_defeats(result)) or [
        "No baseline has a lower CRPS or squared error than the model at any lead that was scored."
    ]
    return "\n".join(lines + [f"Nothing could be scored {unscored} years ahead."] * bool(unscored))


def _defeats(result: xr.Dataset) -> Iterator[str]:
    for period in result["period"].values:
        for lead in result["lead"].values.tolist():
            one = result.sel(period=period, lead=lead)
            for method in METHODS[1:]:
                own = one.sel(forecaster=method)
                wins = [
                    f"in {words}, {'clearly' if -gap > own[f'{name}_gap_margin'] else 'within the noise'}"
                    for name, words in (("crps", "CRPS"), ("squared_error", "squared error"))
                    if (gap := float(own[f"{name}_gap"])) < 0
                ]
                if wins:
                    ahead = f"{lead} year{'s' * (lead > 1)} ahead"
                    yield f"{period}, {ahead}: {method} beats the model {', and '.join(wins)}."


def _summarised(yearly: np.ndarray, periods: dict[str, np.ndarray], leads: np.ndarray) -> dict[str, Any]:
    """`yearly` is by (score, method, lead, year), and NaN where a year was not scored."""
    variables = {}
    for name, by_method in zip(SCORES, yearly, strict=True):
        for label, values in ((name, by_method), (f"{name}_gap", by_method - by_method[0])):
            table = np.full((2, len(periods), len(METHODS), len(leads)), np.nan)
            for (place, inside), method, lead in (
                (p, m, n) for p in enumerate(periods.values()) for m, n in np.ndindex(table.shape[2:])
            ):
                series = values[method, lead, inside & np.isfinite(values[method, lead])]
                if series.size:
                    table[:, place, method, lead] = series.mean(), scores.margin_of_mean(series, leads[lead])
            variables[label], variables[f"{label}_margin"] = (
                (("period", "forecaster", "lead"), part) for part in table
            )
        variables[f"yearly_{name}"] = (("forecaster", "lead", "year"), by_method)
    return variables


def hindcast(
    scenario: Source,
    surveys: Surveys,
    *,
    start: int | None = None,
    ahead: int | None = None,
    threshold: float | None = None,
    members: int | None = None,
    seed: int | None = None,
    settings: Mapping[str, Any] | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    output: str | os.PathLike[str] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: bool = False,
) -> xr.Dataset:
    """Forecast from each year from `start` on, by default the second survey's, with only what was known then.

    Each score is by period, forecaster and lead, with the `_margin` of its 95% interval. A `_gap` is one's
    score less the model's. The periods split the years that were forecast at the model's last fitted one.
    `coverage` is the share of the 90% `bands` for the mean of the surveyed cells that held it.
    With `output` the result is written there too, and an interrupted hindcast can `resume`.
    """
    shortcuts = shortcuts_for(ahead, threshold, members, seed)
    with job_for(output, workers, scheduler, resume, overwrite, progress) as job:
        problem = problem_of(prepared(scenario, settings, shortcuts), surveys)
        warn(*problem.notices())
        compute = partial(_scored, problem, start)
        return small_result(job, problem.identity().plus({"--from": start}), compute)


def _scored(problem: ForecastProblem, start: int | None, job: Job) -> xr.Dataset:
    job.require(needs_of(problem, is_hindcast=True))
    years = np.arange(problem.surveys[0].year, problem.surveys[-1].year + 1)
    leads = np.arange(1, problem.asked.ahead + 1)
    start = min(int(years[0]) + 1, int(years[-1]) - 1) if start is None else start
    if not years[0] <= start < years[-1]:
        raise InputError(
            f"--from {start}: the surveys run from {years[0]} to {years[-1]}, and a hindcast needs "
            "one after its start."
        )
    until = problem.fitted_until if problem.is_fitted_here else None
    trained_until = until if until is not None and until >= years[0] + 2 * leads[-1] else start
    baselines, kind = (
        _Baselines(problem, years, trained_until),
        problem.observable.observations[problem.variable],
    )
    kept = {
        "yearly": np.full((len(SCORES), len(METHODS), len(leads), len(years)), np.nan),
        "reliability": np.zeros((len(leads), len(years), 3, len(scores.BINS) - 1)),
        "held": np.full((len(leads), len(years)), np.nan),
    }

    def score(year: int, forecasts: Forecasts) -> None:
        origin = year - years[0]
        for lead, ours in enumerate(forecasts.coming, start=1):
            if later := [
                one for one in problem.surveys if (one.year, one.variable) == (year + lead, kind.name)
            ]:
                kept["held"][lead - 1, origin + lead] = scores.band_holds(ours, later, kind)
            rivals, truth = list(baselines.forecasts(origin, lead)), baselines.series[origin + lead]
            scored = np.isfinite(truth + sum(values.sum(axis=1) for _, values, _ in rivals))
            if not scored.any():
                continue
            truth, chances = truth[scored], (ours > problem.threshold).mean(axis=1)
            for method, values, chance in [("model", ours, chances), *rivals]:
                errors = (
                    (values[scored].mean(axis=1) - truth) ** 2,
                    scores.crps(values[scored], truth),
                    (chance[scored] - (truth > problem.threshold)) ** 2,
                )
                kept["yearly"][:, METHODS.index(method), lead - 1, origin + lead] = np.mean(errors, axis=1)
            kept["reliability"][lead - 1, origin + lead] = scores.reliability(
                chances[scored], truth > problem.threshold
            )

    def ahead_of(year: int) -> int:
        return int(min(leads[-1], years[-1] - year)) * (year >= start)

    learn_through(learner := learner_for(problem, job), int(years[-1]) - 1, job, score, kept, ahead_of)
    warn(*(doubts := doubts_of_insect(learner) if isinstance(learner, Bank) else []))
    yearly, tallies = kept["yearly"], kept["reliability"]

    is_fitted = (years <= (until or 0)) & problem.is_fitted_here
    sides = {"fitted": is_fitted, "not fitted": ~is_fitted}
    inside = {name: side & (years > start) for name, side in sides.items()}
    periods = {
        f"{years[side][0]}-{years[side][-1]} ({name})": side for name, side in inside.items() if side.any()
    }
    labels = {"period": list(periods), "forecaster": list(METHODS), "lead": leads, "year": years}
    result = xr.Dataset(_summarised(yearly, periods, leads), labels)
    result["yearly_coverage"] = ("lead", "year"), kept["held"]
    by_period = result["yearly_coverage"].where(xr.DataArray(list(periods.values()), dims=("period", "year")))
    result["bands"] = by_period.count("year").T
    result["coverage"] = by_period.sum("year").T / result["bands"].where(result["bands"] > 0)
    counts, said, happened = np.moveaxis(tallies.sum(axis=1), 1, 0)
    for name, values in (("cases", counts), ("forecast_chance", said), ("observed_frequency", happened)):
        result[name] = (
            ("lead", "bin"),
            values if name == "cases" else values / np.where(counts > 0, counts, np.nan),
        )
    return result.assign_attrs(
        title=problem.past.sections.title,
        variable=problem.variable,
        threshold=float(problem.threshold),
        members=problem.past.members,
        fitted_years=f"The model: {fitted_years(problem)}. The regression was fitted to these "
        f"surveys up to {min(trained_until, years[-1])}.",
        verdict=_verdict(result),
        assumptions="\n".join([*problem.notices(), *doubts]) or "none",
        scenario=as_toml(plain(problem.settled.given)),
        gridsim_version=__version__,
    )
