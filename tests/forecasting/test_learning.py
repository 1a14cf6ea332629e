"""A forecast learns its parameters from the surveys, says what it learned, and says when not to trust it."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import gridsim
from gridsim import plots
from gridsim.forecasting import stacking
from tests.forecasting.twin import SHARE, surveys_of
from tests.support import rectangle

COUNTY = {
    "model": {"name": "natural-enemies"},
    "landscape": rectangle(5, 5, cell_width=25, cell_height=25),
    "timber": {},
    "forecast": {"filters": 32},
    "ensemble": {"members": 64},
}


def steady(share, years, **columns):
    places = [(2000 + year, *place) for year in range(years) for place in np.ndindex(5, 5)]
    return pd.DataFrame(places, columns=["year", "row", "column"]).assign(**{SHARE: share}, **columns)


def test_a_parameter_is_found_and_one_that_is_set_stays():
    found = []
    for most in (0.15, 0.9):
        known = {"model.parameters.most_seen": most, "initial.l2_density": 5, "output.member_maps": 1}
        truth = gridsim.run(COUNTY, members=1, years=16, settings=known)
        surveys = surveys_of(truth, 1983, np.random.default_rng(0), plots=200)
        result = gridsim.forecast(COUNTY, surveys, settings={"model.parameters.crowding": 0.4})
        found.append(float(result["draw_weight"] @ result["posterior_most_seen"]))
    assert found[0] < 0.4 and found[1] > 0.6
    assert "posterior_crowding" not in result and "prior_growth" in result
    parts = sum(result[f"variance_from_{source}"] for source in ("state", "parameters", "weather"))
    np.testing.assert_allclose(parts, 1, rtol=1e-5)
    assert result["variance_from_weather"][0] == 0 < result["variance_from_weather"][-1]
    assert result["past_year"].values.tolist() == list(range(1968, 1984))
    assert len(plots.learned(result).axes) > 20


def test_members_carry_their_parameters_into_a_run():
    made = gridsim.forecast(COUNTY, steady(0.3, 4), output="f.nc")
    scenario = {key: COUNTY[key] for key in ("model", "landscape", "timber")}
    run = gridsim.run(scenario | {"years": 5, "initial": {"from": "f.nc"}})
    np.testing.assert_array_equal(run["l2_density"], made["l2_density"])
    assert np.ptp(run["growth"].values) > 0.1


def test_a_short_clear_record_forecasts_no_outbreak_and_says_that_it_is_short():
    result = gridsim.forecast(COUNTY, steady(0.0, 3))
    assert result[SHARE].median("realization").max() < 0.05
    assert "too short" in result.attrs["track_record"]


def test_a_simple_rule_that_won_is_named(caplog):
    gridsim.forecast(COUNTY, steady(0.4, 8), ahead=1)
    assert "(persistence) has beaten this forecast 1 year ahead" in caplog.text


def test_severe_damage_means_more_larvae_than_light():
    light, severe = (
        float(
            gridsim.forecast(COUNTY, steady(0, 2, defoliation_class=grade).drop(columns=SHARE), ahead=1)[
                "defoliation"
            ][0].mean()
        )
        for grade in (1, 3)
    )
    assert severe > 1.3 * light


@pytest.mark.thorough
@pytest.mark.parametrize("dates", [{}, {"last_year": 2030}])
def test_a_policy_never_becomes_the_past(dates):
    surveys, policy = steady(0.3, 4), COUNTY | {"spraying": [{"tactic": "everywhere"} | dates]}
    gridsim.forecast(policy, surveys[surveys.year < 2002], output="old.nc").close()
    continued, plain = (
        gridsim.forecast("old.nc", surveys[surveys.year >= 2002]),
        gridsim.forecast(COUNTY, surveys),
    )
    np.testing.assert_array_equal(continued["l2_density"][0], plain["l2_density"][0])
    assert continued["sprayed_area"][1].min() > 0
    assert continued.attrs["surveyed_years"] == "2000-2003"


def test_the_weights_are_those_that_scipy_finds():
    errors = np.random.default_rng(0).normal(size=(6, 40)) + np.linspace(-1, 2, 6)[:, None]
    products = errors @ errors.T
    scaled = products / products.diagonal().min()
    best = optimize.minimize(
        lambda w: w @ scaled @ w + 0.1 * (w @ np.log(w)),
        np.full(6, 1 / 6),
        bounds=[(1e-9, 1)] * 6,
        constraints={"type": "eq", "fun": lambda w: w.sum() - 1},
        tol=1e-12,
    )
    np.testing.assert_allclose(stacking.stacked(scaled, 0.1), best.x, atol=1e-3)
