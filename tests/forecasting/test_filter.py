import numpy as np
import pandas as pd
import pytest
from scipy import stats

import gridsim
from gridsim.core.declarations import Hidden
from gridsim.engine.crew import Crew
from gridsim.forecasting import scores
from gridsim.forecasting.filter import corrected, observations_of
from gridsim.observing.observation import BELOW, EXACT, Evidence
from tests.support import ONE_CELL, rectangle, setup_of


def updated(grid, km, maps, seen, by_rank=False, scale="linear", threads=1):
    """The first of the maps is what was seen."""
    observations = observations_of(grid, np.array([km]), [(0, seen)], by_rank)
    return corrected(observations, [Hidden(scale)] * len(maps), np.array(maps), Crew(threads))


def test_one_update_is_kalmans_for_the_members_own_covariance():
    random, grid = np.random.default_rng(1), setup_of(landscape=rectangle(2, 3)).grid
    before = (random.normal(size=(12, 12)) @ random.normal(size=(12, 50))).astype(np.float32)
    seen = Evidence(np.array([0, 2, 5]), np.array([1.0, -2, 3]), np.full(3, EXACT), np.array([0.5, 1, 2]))
    after = np.stack(updated(grid, np.inf, [before[1::2], before[::2]], seen)[0][::-1], axis=1).reshape(
        12, 50
    )
    covariance, rows = np.cov(before), 2 * seen.cells + 1
    gain = covariance[:, rows] @ np.linalg.inv(covariance[np.ix_(rows, rows)] + np.diag(seen.variances))
    mean = before.mean(axis=1)
    np.testing.assert_allclose(after.mean(axis=1), mean + gain @ (seen.values - mean[rows]), atol=1e-4)
    np.testing.assert_allclose(np.cov(after), covariance - gain @ covariance[rows], atol=1e-4)


def test_a_zero_says_only_below_detection():
    before = stats.norm.ppf((np.arange(4000) + 0.5) / 4000).astype(np.float32)
    seen = Evidence(np.array([0]), np.array([-0.3]), np.array([BELOW]), np.array([0.25]))
    grid = setup_of(landscape=ONE_CELL).grid
    after = updated(grid, 50.0, [before[None]], seen)[0]
    weights = stats.norm.cdf((-0.3 - before) / 0.5)
    mean = np.average(before, weights=weights)
    assert (after.mean(), after.var()) == pytest.approx(
        (mean, np.average((before - mean) ** 2, weights=weights)), abs=2e-3
    )


def test_by_rank_a_zero_removes_the_few_members_with_an_outbreak():
    """Against the members weighted by their likelihood. A shift and a scaling would leave those few high."""
    before = np.random.default_rng(0).normal(np.where(np.arange(400) % 20, -8, 4), 1).astype(np.float32)
    seen = Evidence(np.array([0]), np.array([-4.0]), np.array([BELOW]), np.array([2.0]))
    grid, weights = setup_of(landscape=ONE_CELL).grid, stats.norm.cdf((-4 - before) / np.sqrt(2))
    plain, ranked = (
        updated(grid, 50.0, [before[None]], seen, by_rank)[0].ravel() for by_rank in (False, True)
    )
    shares = [0.05, 0.5, 0.95]
    exact = np.quantile(before, shares, weights=weights, method="inverted_cdf")
    np.testing.assert_allclose(np.quantile(ranked, shares), exact, atol=0.08)
    assert ranked.max() < -4 and plain.max() > 0
    assert (np.diff(ranked[before.argsort()]) > -1e-4).all()


def test_a_linear_gaussian_model_is_forecast_as_by_the_kalman_filter():
    def step(s, p):
        return {
            "seen": 0.7 * s.seen + 0.5 * s.unseen + 0.6 * p.first,
            "unseen": 0.9 * s.unseen + 0.4 * p.second + 2,
        }

    gridsim.define_model(
        "linear",
        states={"seen": gridsim.State(33), "unseen": gridsim.State(20)},
        parameters={},
        noise={"first": gridsim.Noise(), "second": gridsim.Noise()},
        seen={"seen": gridsim.Seen("linear", 0.8)},
        yearly_map=step,
        insects="seen",
    )
    random, matrix, push = np.random.default_rng(2), np.array([[0.7, 0.5], [0, 0.9]]), np.array([0, 2])
    truth, mean, covariance, rows = np.array([33.0, 20]), np.array([33.0, 20]), 100 * np.eye(2), []
    for year in range(1970, 2013):
        truth = matrix @ truth + push + random.normal(0, [0.6, 0.4])
        mean, covariance = matrix @ mean + push, matrix @ covariance @ matrix.T + np.diag([0.36, 0.16])
        if year <= 2010 and year % 7:
            rows.append((year, 0, 0, truth[0] + random.normal(0, 0.8)))
            gain = covariance[0] / (covariance[0, 0] + 0.64)
            mean, covariance = (
                mean + gain * (rows[-1][-1] - mean[0]),
                covariance - np.outer(gain, covariance[0]),
            )
    surveys = pd.DataFrame(rows, columns=["year", "row", "column", "seen"])
    scenario = {"model": {"name": "linear"}, "landscape": ONE_CELL, "dispersal": {"kernel": "none"}}
    last = gridsim.forecast(
        scenario, surveys, members=4000, ahead=2, settings={"forecast.learn": "none"}
    ).isel(time=-1)
    members = np.array([last["seen"], last["unseen"]])
    np.testing.assert_allclose(members.mean(axis=1), mean, atol=0.06)
    np.testing.assert_allclose(np.cov(members), covariance, rtol=0.1)


def test_crps_of_a_normal_is_its_closed_form():
    members, truth = np.random.default_rng(0).normal(size=(20_000, 8)), np.full(20_000, 0.7)
    exact = 0.7 * (2 * stats.norm.cdf(0.7) - 1) + 2 * stats.norm.pdf(0.7) - 1 / np.sqrt(np.pi)
    assert scores.crps(members, truth).mean() == pytest.approx(exact, abs=0.005)


@pytest.mark.parametrize(("years", "lead"), [(35, 1), (35, 5), (10, 1), (10, 3)])
def test_a_scores_interval_covers_when_the_years_overlap(years, lead):
    """Errors at one lead share the surprises of the years between, and a little more."""
    surprises = np.random.default_rng(years + lead).normal(size=(1500, years + lead))
    series = np.array([np.convolve(one, [0.3, *[1] * lead], "valid") for one in surprises])
    assert 0.92 <= np.mean([abs(one.mean()) <= scores.margin_of_mean(one, lead) for one in series]) <= 0.98
