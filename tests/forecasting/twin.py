"""Surveys simulated from a known member, and how well a forecast from them finds it."""

import numpy as np
from scipy import stats

import gridsim
from gridsim.experiments.experiment import Experiment
from gridsim.forecasting.prior import OF_FILTER, prior_for
from tests.support import cells

SHARE = "defoliated_share"


def surveys_of(truth, last_year, random, plots=10):
    """Each of a cell's plots is defoliated with the chance that its true share gives."""
    shares = truth[f"{SHARE}_map"][1:, 0].swap_dims(time="year").sel(year=slice(None, last_year))
    table = shares.to_dataframe(SHARE).dropna().reset_index()[["year", "x", "y", SHARE]]
    return table.assign(plots=plots, **{SHARE: random.binomial(plots, table[SHARE]) / plots})


def trial(scenario, seed, years, members=None):
    """With known parameters. By lead from 0, the coverage of 90% intervals. Then the enemies' squared
    error, learned and free.
    """
    output = {"variables": [SHARE, "enemies"], "member_maps": 1}
    scenario = gridsim.Scenario.load(scenario).with_settings({"output": output})
    truth = gridsim.run(scenario, members=1, years=years + 5, seed=1000 + seed)
    surveys = surveys_of(truth, 1967 + years, np.random.default_rng(seed))
    forecast = gridsim.forecast(
        scenario, surveys, members=members, seed=seed, settings={"forecast.learn": "none"}
    )
    free = gridsim.run(scenario, members=32, years=years, seed=seed)
    low, high = (cells(forecast[f"{SHARE}_quantile"].sel(quantile=share)) for share in (0.05, 0.95))
    real, enemies = cells(truth[f"{SHARE}_map"][years:, 0]), truth["enemies_map"].values[years, 0]
    guesses = forecast["enemies_mean"].values[0], free["enemies_mean"].values[-1]
    errors = [np.nanmean((guess - enemies) ** 2) for guess in guesses]
    return ((low <= real) & (real <= high)).mean(axis=1), errors


def truth_from_the_prior(scenario, years, seed, insect="other"):
    """One member, in any phase of its own long run, with parameters drawn as a forecast draws its own."""

    scenario, random = gridsim.Scenario.load(scenario), np.random.default_rng(seed)
    experiment = Experiment(scenario)
    prior = prior_for(experiment, experiment.model.observable, "auto", insect)
    values = prior.values(prior.draws(16, 1000 + seed)[[random.integers(1, 16)]])
    settings = {key: float(own[0]) for key, own in values.items() if key not in OF_FILTER}
    settings["output"] = {"variables": [SHARE], "member_maps": 1}
    unseen = int(random.integers(18, 60))
    if "timber" in scenario.to_dict():  # a forecast takes the forest to be as its scenario starts it
        ages = np.diff([0, *stats.norm.cdf(3 * np.arange(1, 25), 60, 25), 1]).tolist()
        settings["forestry"] = [{"action": "set-ages", "age_composition": ages, "year": 1967 + unseen - 1}]
    truth = gridsim.run(scenario, members=1, years=unseen + years, seed=1000 + seed, settings=settings)
    return truth.isel(time=slice(unseen, None))


def covered(scenario, years, seed, **settings):
    """By lead from 0: the share of cells whose truth lies in the 90% interval, after so many surveys."""
    truth = truth_from_the_prior(scenario, years + 5, seed)
    surveys = surveys_of(truth, int(truth["year"][years]), np.random.default_rng(seed), plots=30)
    forecast = gridsim.forecast(scenario, surveys, seed=seed, settings=settings)
    low, high = (cells(forecast[f"{SHARE}_quantile"].sel(quantile=share)) for share in (0.05, 0.95))
    real = cells(truth[f"{SHARE}_map"][years:, 0])
    return ((low <= real) & (real <= high)).mean(axis=1)
