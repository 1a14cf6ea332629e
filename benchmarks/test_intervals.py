"""Intervals and chances against many simulated truths, as checks that pass or fail: `pytest benchmarks`."""

import numpy as np
import pytest

from benchmarks import coverage
from tests.forecasting import flights
from tests.forecasting.test_learning import COUNTY
from tests.forecasting.twin import covered, trial
from tests.support import rectangle


def test_intervals_cover_a_known_member_and_its_enemies_are_found():
    scenario = {
        "model": {"name": "natural-enemies"},
        "landscape": rectangle(12, 16, cell_width=50, cell_height=50),
        "timber": {},
    }
    covered, errors = zip(*(trial(scenario, seed, 10 + seed, 64) for seed in range(24)), strict=True)
    learned, free = np.mean(errors, axis=0)
    assert 0.85 <= np.mean(covered, axis=0)[1:].mean() <= 0.95 and learned < free / 2


def test_intervals_hold_truths_from_the_prior_after_three_surveys():
    assert 0.8 < np.mean([covered(COUNTY, 3, seed)[1:] for seed in range(12)]) < 0.98


def test_chances_of_passing_the_threshold_come_true_after_sudden_flights():
    """The cells of one flight err together, so the benchmark takes more truths to check each chance."""
    trials = [
        flights.chances_and_outcomes(seed, 24, settings={"forecast.learn": "none"}, years=2)
        for seed in range(1, 21, 2)
    ]
    chances, outcomes = np.concatenate(trials, axis=-1)[:, 0]
    for low, high in ((0.2, 0.5), (0.5, 0.9)):
        own = (low <= chances) & (chances < high)
        assert own.sum() > 150 and outcomes[own].mean() == pytest.approx(chances[own].mean(), abs=0.1)


def test_shares_and_posteriors_cover_the_truth():
    assert (
        min(coverage.share_coverage(12, 2).values()) > 0.74
        and min(coverage.calibration_coverage(6).values()) > 0.65
    )


def test_sobol_margins_hold_the_closed_form_as_often_as_stated():
    assert 0.88 <= np.mean(list(coverage.ishigami_coverage(20).values())) < 1
