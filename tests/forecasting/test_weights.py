"""Filters are weighed by a proper score, only damage refutes the budworm, and past bands are judged."""

import numpy as np
import pytest

import gridsim
from gridsim.core.declarations import Seen
from gridsim.engine.crew import Crew
from gridsim.forecasting import scores
from gridsim.forecasting.patches import Patches
from gridsim.forecasting.stacking import stacked
from gridsim.forecasting.weights import Climbs, error_products
from gridsim.observing.observation import Observation
from gridsim.observing.survey import Survey
from tests.forecasting.flights import counted
from tests.forecasting.test_learning import COUNTY, steady
from tests.forecasting.twin import SHARE
from tests.support import rectangle, setup_of

KIND = Observation(SHARE, Seen("logit", 1.5, 0.02))


def products_of(members, truth, threads=1):
    grid = setup_of(landscape=rectangle(len(truth), 1, cell_width=25, cell_height=25)).grid
    climbs = Climbs(Patches(grid))(members.astype(np.float32), KIND, Crew(threads))
    return error_products(climbs, truth, np.ones(len(truth)), Crew(threads))


@pytest.mark.parametrize("filters", [3, 64])
def test_the_score_is_that_of_plain_numpy(filters):
    random = np.random.default_rng(0)
    members, truth = random.random((1201, 16 * filters)), random.random(1201)
    ours, seen = (np.clip(one[..., None] - np.arange(4) / 4, 0, 1 / 4) for one in (members, truth))
    errors = ours.reshape(1201, filters, 16, 4).mean(axis=2) - seen[:, None]
    exact = 4 * np.einsum("cis,cjs->ij", errors, errors) / 1201
    np.testing.assert_allclose(products_of(members, truth, threads=2), exact, rtol=1e-4)


def test_of_three_ensembles_with_the_right_mean_the_one_with_the_right_spread_wins():
    random = np.random.default_rng(0)
    members = np.hstack([random.beta(shape, shape, (3000, 16)) for shape in (30, 2, 0.2)])
    products = products_of(members, random.beta(2, 2, 3000))
    assert products.diagonal().argmin() == 1 and stacked(products * 1e4)[1] > 0.5


def test_patches_pool_small_cells_as_their_plots_see_them():
    patches = Patches(setup_of(landscape=rectangle(2, 4, cell_width=10, cell_height=10)).grid)
    values, plots = np.arange(8.0)[:, None], np.array([3, 1, 0, 0, 0, 0, 0, 0])
    np.testing.assert_allclose(patches.means(values)[:, 0], [2.5, 4.5])
    np.testing.assert_allclose(patches.at_plots(values, plots)[:, 0], [0.25, np.nan])


@pytest.mark.parametrize("is_count", [False, True])
def test_an_honest_band_holds_nine_surveys_in_ten_and_a_narrow_one_does_not(is_count):
    random, cells, held = np.random.default_rng(0), np.arange(60), []
    kind = (
        Observation("l2_density", Seen("log", 0.7, 0.3))
        if is_count
        else Observation(SHARE, Seen("logit", 1.5))
    )
    for _ in range(1000):
        truth, *members = np.exp(random.normal(-1.2, 0.2, (129, 1))).clip(0, 1) * np.ones(60)
        values = counted(truth, 1.04, random) if is_count else random.binomial(2, truth) / 2
        survey = Survey(kind.name, 2000, cells, values, np.full(60, 1 if is_count else 2), not is_count)
        held.append(
            [
                scores.band_holds(one, [survey], kind)
                for one in (np.transpose(members), np.full((60, 128), 0.3))
            ]
        )
    honest, narrow = np.mean(held, axis=0)
    assert honest == pytest.approx(0.9, abs=0.035) and narrow < 0.8


def budworm_share(result):
    return float(
        result["draw_weight"][result["first_draw_weight"] == result["first_draw_weight"].max()].sum()
    )


def test_clear_years_do_not_rule_out_the_outbreak_that_is_starting():
    shares = np.zeros((11, 5, 5))
    shares[-3, 0, 2], shares[-2, 0, 1:4], shares[-1, :2] = 0.25, 0.5, 0.4  # 1, 6 and 16% in all
    surveys = steady(shares.ravel(), 11, plots=10)
    scenario = COUNTY | {"dispersal": {"edges": "continuing"}}
    result, other = (
        gridsim.forecast(scenario, surveys, settings=one) for one in ({}, {"forecast.insect": "other"})
    )
    assert budworm_share(result) > 0.8 and "do not look like" not in result.attrs["assumptions"]
    assert result[SHARE][4].quantile(0.95) > 0.68 > other[SHARE][4].quantile(0.95)


def test_brief_outbreaks_refute_the_budworm_and_the_key_is_named():
    surveys = steady(np.repeat([0, 0.3, 0.1, 0, 0] * 3, 25), 15)
    result = gridsim.forecast(COUNTY, surveys)
    assert budworm_share(result) < 0.2 and 'forecast.insect = "other"' in result.attrs["track_record"]
    assert 'forecast.insect = "other"' in gridsim.hindcast(COUNTY, surveys, ahead=1).attrs["assumptions"]
    other = gridsim.forecast(COUNTY, surveys, settings={"forecast.insect": "other"})
    assert "budworm" not in other.attrs["track_record"] and np.ptp(other["first_draw_weight"].values) == 0


@pytest.mark.parametrize("more", [{"forecast.learn": "none"}, {"forecast.method": 1}])
def test_an_insect_that_would_be_ignored_is_refused(more):
    with pytest.raises(gridsim.InputError, match=r"forecast\.insect"):
        gridsim.forecast(COUNTY, steady(0.1, 2), settings={"forecast.insect": "other"} | more)


def test_a_forecasts_own_record_is_what_forecasts_from_each_earlier_year_scored():
    shares, settings = (
        np.array([0.1, 0.2, 0.9, 0.9, 0.02, 0.05]),
        {"forecast.learn": "none", "output.member_maps": 64},
    )
    surveys, held, errors = steady(np.repeat(shares, 25), 6), 0, []
    for origin, truth in enumerate(shares[1:], 2000):
        past = gridsim.forecast(COUNTY, surveys[surveys.year <= origin], ahead=1, settings=settings)
        low, high = past[SHARE][1].quantile([0.05, 0.95]).values
        held += low - 0.01 <= truth <= high + 0.01
        errors.append(
            scores.crps(past[f"{SHARE}_map"].values[1].reshape(64, -1).T, np.full(25, truth)).mean()
        )
    told = gridsim.forecast(COUNTY, surveys, settings=settings).attrs["track_record"]
    assert 0 < held < 5 and f"survey: {held} of 5 at 1 year" in told
    assert f"model {np.mean(errors):.3g}, persistence {abs(np.diff(shares)).mean():.3g}" in told
    scored = gridsim.hindcast(COUNTY, surveys, start=2000, ahead=1, settings=settings)
    assert (scored["coverage"].item(), scored["bands"].item()) == (held / 5, 5)


def test_bands_that_kept_missing_are_called_too_narrow():
    surveys = steady(np.repeat([0, 1] * 5, 25), 10)
    told = gridsim.forecast(COUNTY, surveys, settings={"forecast.learn": "none"}).attrs["assumptions"]
    assert "take them as too narrow" in told
