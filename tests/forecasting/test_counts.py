"""A forecast believes good counts, whatever its members expected, and its chances stay honest."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import gridsim
from gridsim.observing.observation import COUNT, Evidence
from tests.forecasting import flights
from tests.forecasting.test_filter import updated
from tests.support import ONE_CELL, command, setup_of

COUNTY = flights.county(6) | {"forecast": {"filters": 8}, "ensemble": {"members": 64}}
SPOT = np.zeros((6, 6), bool)
SPOT[1:3, 1:3] = True


def counts(by_year, plots=10):
    rows = [
        (year, row, column, plot, np.broadcast_to(values, SPOT.shape)[row, column])
        for year, values in by_year.items()
        for row, column, plot in np.ndindex(*SPOT.shape, plots)
    ]
    return pd.DataFrame(rows, columns=["year", "row", "column", "plot", "l2_density"]).assign(branches=3)


@pytest.mark.parametrize(
    ("found", "branches", "error", "sd"),
    [(0, 3, 0.6, 1), (1, 3, 0.6, 2), (0, 90, 0.1, 2), (900, 30, 0.1, 0.7)],
)
def test_a_count_moves_the_members_as_its_negative_binomial_likelihood_does(found, branches, error, sd):
    logs = sd * stats.norm.ppf((np.arange(4000) + 0.5) / 4000)
    seen = Evidence(
        np.array([0]), np.array([found]), np.array([COUNT]), np.array([error]), np.array([branches])
    )
    after, fit = updated(setup_of(landscape=ONE_CELL).grid, 50.0, [np.exp(logs)[None]], seen, scale="log")
    nodes = np.linspace(-12, 12, 20_001)
    likelihood = stats.nbinom.pmf(found, 1 / error, 1 / (1 + error * branches * np.exp(nodes)))
    weights = likelihood * stats.norm.pdf(nodes, 0, sd) * (nodes[1] - nodes[0])
    mean = np.average(nodes, weights=weights)
    exact = mean, np.sqrt(np.average((nodes - mean) ** 2, weights=weights)), np.log(weights.sum())
    assert (np.log(after).mean(), np.log(after).std(), fit[0]) == pytest.approx(exact, abs=0.02)


@pytest.mark.parametrize("learn", ["auto", "none"])
@pytest.mark.parametrize(
    ("usual", "odd"), [(1 / 3, 40), (0, 15), (30, 1 / 3)], ids=["flight", "into none", "crash"]
)
def test_forty_plots_are_believed_and_so_are_their_neighbours(learn, usual, odd):
    surveys = counts({2018: usual, 2019: usual, 2020: np.where(SPOT, odd, usual)})
    result = gridsim.forecast(COUNTY, surveys, ahead=1, threshold=6.5, settings={"forecast.learn": learn})
    estimate, chance = result["l2_density_mean"].values[0], result["exceedance_probability"].values[0]
    assert estimate[SPOT].mean() == pytest.approx(odd, rel=0.3, abs=0.4)
    assert estimate[~SPOT].mean() == pytest.approx(usual, rel=0.3, abs=0.15)
    assert abs(chance - (np.where(SPOT, odd, usual) > 6.5)).max() < 0.1


def test_a_flight_reaches_the_unsurveyed_cells_in_its_midst():
    surveys = counts({2018: 1 / 3, 2019: 1 / 3, 2020: 20}, plots=1)
    result = gridsim.forecast(COUNTY, surveys[~SPOT[surveys.row, surveys.column]], ahead=1, threshold=6.5)
    assert result["exceedance_probability"].values[0, SPOT].mean() > 0.8


def test_the_example_is_mostly_zeros_with_a_long_tail_and_ends_in_a_flight():
    command("example")
    means = pd.read_excel("simulated-counts.xlsx", engine="openpyxl").filter(like="L2")
    assert 0.55 < (means == 0).to_numpy().mean() < 0.75 and means.max().max() > 50
    assert means.mean().iloc[-1] > 3 * means.mean().iloc[-2]
