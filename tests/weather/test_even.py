"""Even weather keeps the promises of random weather, and needs fewer members."""

import numpy as np
import pytest
from scipy import stats

import gridsim
from gridsim.core.even import GROUPS, even_by_key, even_by_year
from gridsim.results.intervals import Sampling, Spread
from gridsim.results.summaries import mean_with_margin, pairing
from tests.support import assert_same_members, cells, rectangle, run, setup_of, weather_of, write

EVEN = {"sampling": "even"}
SMALL = rectangle(3, 4)
SAMPLE = {"sample": {"model.parameters.female_share": {"low": 0.4, "high": 0.6}}}
YEARS = np.arange(20)[:, None]


def test_a_members_own_numbers_are_uniform_and_independent():
    draws = np.array([even_by_year(seed, "weather", np.array([11]), YEARS[:6])[:, 0] for seed in range(2000)])
    assert min(stats.kstest(year, "uniform").pvalue for year in draws.T) > 0.001
    assert abs(np.corrcoef(draws.T) - np.eye(6)).max() < 0.08


def test_each_year_and_each_sampled_key_is_spread_evenly_over_the_members():
    members = np.arange(1024)
    for draws in (*even_by_year(3, "weather", members, YEARS), even_by_key(3, "a", 0, members)):
        assert abs(np.histogram(draws, 16, (0, 1))[0] - 64).max() == 0


def test_the_classes_keep_their_frequencies_far_better_than_by_chance():
    setup = setup_of(weather=EVEN | {"frequencies": {"poor": 1, "average": 2, "good": 5}})
    classes = weather_of(setup, 1024, 1968 + np.arange(300))[:, 0]
    shares = np.array([(classes == kind).mean(axis=1) for kind in range(3)])
    np.testing.assert_allclose(shares.T, np.broadcast_to([1 / 8, 2 / 8, 5 / 8], (300, 3)), atol=0.008)


@pytest.mark.parametrize("members", [100, 512])
def test_intervals_hold_a_known_mean_and_are_narrower(members):
    """Of a product of yearly factors whose means are 1."""
    sampling, found = Sampling(1, range(members), is_even=True), []
    for seed in range(400):
        values = np.prod(0.8 + 0.4 * even_by_year(seed, "weather", np.arange(members), YEARS), axis=0)
        found.append(Spread(values.__getitem__, sampling).estimate())
    errors, margins = np.array([(one.mean - 1, one.margin) for one in found]).T
    assert 0.92 <= np.mean(abs(errors) <= margins) <= 0.98
    assert errors.var() < ((1 + 0.4**2 / 12) ** 20 - 1) / members / 2


def test_a_results_margin_comes_from_its_groups():
    result = run(200, 30, weather=EVEN, landscape=SMALL, output={"member_maps": 0})
    means = result.least_mature_fir.values.astype(float).reshape(-1, GROUPS).mean(axis=0)
    expected = stats.t.ppf(0.975, GROUPS - 1) * stats.sem(means)
    assert mean_with_margin(result, "least_mature_fir").margin == pytest.approx(expected)


@pytest.mark.parametrize(
    "sections",
    [
        {"weather": EVEN, "ensemble": SAMPLE | {"sampling": "latin-hypercube"}},
        {"weather": EVEN | {"correlation_distance": 20}},
        {"weather": EVEN, "model": {"name": "natural-enemies"}},
    ],
    ids=["sampled", "regional", "noise"],
)
def test_a_member_is_the_same_whatever_the_count(sections):
    few, many = (run(count, 8, landscape=SMALL, output={"member_maps": 4}, **sections) for count in (5, 70))
    assert_same_members(few, many.isel(realization=slice(5)))
    assert len(np.unique(many.defoliation.sum("time"))) > 20


def test_policies_are_paired_and_a_saved_state_goes_on_with_the_same_summers():
    common = {"weather": EVEN, "landscape": SMALL}
    whole, sprayed = run(20, 12, **common), run(20, 12, spraying=[{}], **common)
    assert pairing(whole, sprayed) == "paired by weather"
    assert "only one has even weather" in pairing(whole, run(20, 12, landscape=SMALL))
    gridsim.run(common | {"output": {"save_state": True}}, members=20, years=5, output="first.nc").close()
    rest = run(20, 7, initial={"from": "first.nc"}, **common)
    np.testing.assert_array_equal(rest.egg_density[1:], whole.egg_density[6:])


def test_a_resampled_record_is_spread_evenly_too():
    write("w.csv", "year,weather\n2001,poor\n2002,good\n2003,good\n2004,average\n")
    classes = weather_of(
        setup_of(weather=EVEN | {"file": "w.csv", "mode": "resample"}), 256, 1968 + np.arange(30)
    )
    assert ((classes == 2).sum(axis=-1) == 128).all()


@pytest.mark.thorough
def test_even_noise_keeps_its_variance_and_correlation_and_steadies_the_mean():
    gridsim.define_model(
        "shaken",
        states={"height": gridsim.State(0)},
        parameters={},
        noise={"push": gridsim.Noise(correlation_distance=60)},
        insects="height",
        yearly_map=lambda s, p: 10 + p.push,
    )
    landscape = rectangle(4, 9, cell_width=20, cell_height=20)
    sections = {"model": {"name": "shaken"}, "landscape": landscape, "dispersal": {"kernel": "none"}}
    pushes = cells(run(256, 40, weather=EVEN, **sections).height_map[1:]) - 10
    x, y = (20 * along.ravel() for along in np.mgrid[:4, :9])
    expected = np.exp(-((np.hypot(x - x[:, None], y - y[:, None]) / 60) ** 2))
    np.testing.assert_allclose(np.cov(pushes.reshape(-1, 36).T), expected, atol=0.06)
    assert pushes.mean(axis=(1, 2)).var() < expected.mean() / 256 / 10


def test_jobs_that_would_not_obey_it_refuse_it():
    with pytest.raises(gridsim.InputError, match="weather.sampling: applies to a run"):
        gridsim.sensitivity({"weather": EVEN})
    with pytest.raises(gridsim.InputError, match="weather.sampling: cannot change"):
        gridsim.Simulation({"landscape": SMALL}, members=2).fork(settings={"weather.sampling": "even"})
