"""Surveys simulated from a known member, and how well a forecast from them finds it."""

import numpy as np

import gridsim
from tests.support import cells

SHARE = "defoliated_share"


def surveys_of(truth, last_year, random, plots=10):
    """Each of a cell's plots is defoliated with the chance that its true share gives."""
    shares = truth[f"{SHARE}_map"][1:, 0].swap_dims(time="year").sel(year=slice(None, last_year))
    table = shares.to_dataframe(SHARE).dropna().reset_index()[["year", "x", "y", SHARE]]
    return table.assign(plots=plots, **{SHARE: random.binomial(plots, table[SHARE]) / plots})


def trial(scenario, seed, years, members=None):
    """By lead from 0, the coverage of 90% intervals. Then the enemies' squared error, learned and free."""
    output = {"variables": [SHARE, "enemies"], "member_maps": 1}
    scenario = gridsim.Scenario.load(scenario).with_settings({"output": output})
    truth = gridsim.run(scenario, members=1, years=years + 5, seed=1000 + seed)
    surveys = surveys_of(truth, 1967 + years, np.random.default_rng(seed))
    forecast = gridsim.forecast(scenario, surveys, members=members, seed=seed)
    free = gridsim.run(scenario, members=32, years=years, seed=seed)
    low, high = (cells(forecast[f"{SHARE}_quantile"].sel(quantile=share)) for share in (0.05, 0.95))
    real, enemies = cells(truth[f"{SHARE}_map"][years:, 0]), truth["enemies_map"].values[years, 0]
    guesses = forecast["enemies_mean"].values[0], free["enemies_mean"].values[-1]
    errors = [np.nanmean((guess - enemies) ** 2) for guess in guesses]
    return ((low <= real) & (real <= high)).mean(axis=1), errors
