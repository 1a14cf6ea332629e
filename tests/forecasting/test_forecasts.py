from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gridsim
from gridsim.experiments.sources import Sources
from tests.forecasting.twin import SHARE, surveys_of
from tests.support import cells, command, rectangle

SMALL = {
    "model": {"name": "natural-enemies"},
    "landscape": rectangle(8, 9, cell_width=40, cell_height=40),
    "initial": {"l2_density": 2, "enemies": 0.1},
    "timber": {},
    "forecast": {"filters": 16},
}
FIXED = {"forecast.learn": "none"}


@pytest.fixture(scope="module")
def surveys():
    truth = gridsim.run(SMALL, members=1, years=14, seed=77, settings={"output.member_maps": 1})
    return surveys_of(truth, 1981, np.random.default_rng(0))


def forecast(surveys, scenario=SMALL, **options):
    return gridsim.forecast(scenario, surveys, **{"members": 32} | options)


def test_the_file_starts_at_the_last_survey_and_holds_its_uncertainty(surveys):
    result = forecast(
        surveys[surveys.year <= 1973], ahead=3, threshold=0.3, settings={"output.member_maps": 32}
    )
    members = result[f"{SHARE}_map"]
    assert result["year"].values.tolist() == [1973, 1974, 1975, 1976]
    np.testing.assert_allclose(result[f"{SHARE}_mean"], members.mean("mapped_realization"), atol=1e-6)
    np.testing.assert_allclose(result["exceedance_probability"], (members > 0.3).mean("mapped_realization"))
    np.testing.assert_allclose(
        result[f"{SHARE}_quantile"].sel(quantile=0.95),
        members.quantile(0.95, "mapped_realization"),
        atol=1e-6,
    )
    chance = (result["l2_density_map"][0] > 6.5).mean("mapped_realization")
    np.testing.assert_allclose(result["survey_priority"], 4 * chance * (1 - chance), atol=1e-6)


def test_no_later_survey_changes_an_earlier_forecast(surveys):
    changed = surveys.assign(**{SHARE: surveys[SHARE].where(surveys.year <= 1976, 1 - surveys[SHARE])})
    changed = changed[(changed.year <= 1976) | (changed.x > changed.x.min())]
    first, second = (
        gridsim.hindcast(SMALL, one, members=16, ahead=2)["yearly_squared_error"].sel(forecaster="model")
        for one in (surveys, changed)
    )
    np.testing.assert_array_equal(first.sel(year=slice(None, 1976)), second.sel(year=slice(None, 1976)))
    # A forecast from the surveys cut at the origin cannot leak, and the hindcast scores those very members.
    cut = forecast(surveys[surveys.year <= 1976], members=16, ahead=2)[f"{SHARE}_mean"][2]
    for table, scores in ((surveys, first), (changed, second)):
        seen = table[table.year == 1978].set_index(["y", "x"])[SHARE].to_xarray()
        assert float(scores.sel(lead=2, year=1978)) == pytest.approx(
            float(((cut - seen) ** 2).mean()), rel=1e-5
        )


@pytest.mark.parametrize("settings", [{}, FIXED], ids=["learned", "fixed"])
def test_next_years_survey_continues_with_the_same_bits_on_any_number_of_workers(surveys, settings):
    forecast(surveys[surveys.year <= 1974], output="old.nc", workers=1, settings=settings).close()
    whole = forecast(surveys[surveys.year <= 1976], workers=2, settings=settings)
    continued = gridsim.forecast("old.nc", surveys[surveys.year.isin([1975, 1976])], workers=1)
    xr.testing.assert_equal(whole, continued)


def test_policies_branch_under_the_same_weather_and_can_be_searched(surveys):
    base = forecast(surveys[surveys.year <= 1972], output="f.nc")
    np.testing.assert_array_equal(gridsim.run("f.nc")[SHARE], base[SHARE])
    policy = SMALL | {
        "years": 5,
        "initial": {"from": "f.nc"},
        "spraying": [{"tactic": "early-intervention", "dose": 2}],
    }
    table = gridsim.compare(base, gridsim.run(policy))
    assert (
        table.loc[SHARE].iloc[1]["difference_high"] < 0 < table.loc["spraying_cost"].iloc[1]["difference_low"]
    )
    assert table["pairing"].iloc[1] == "paired by weather"
    front = gridsim.optimize(
        policy,
        vary={"spraying[0].threshold": [1, 60]},
        minimize=["total_sprayed_area"],
        maximize=["net_present_value", "wood_volume"],
        settings={"optimization": {"population": 8, "generations": 2}},
    )
    assert np.ptp(front["total_sprayed_area"].values) > 0


def test_unsurveyed_is_not_zero_and_more_plots_weigh_more(surveys):
    first = surveys[surveys.year == 1968]
    west = first[first.x < first.x.median()]

    def learned(table):
        return forecast(table, ahead=1, settings=FIXED)[f"{SHARE}_mean"][0]

    unknown, zero = (
        float(learned(table)[:, -2:].mean())
        for table in (
            west.assign(**{SHARE: 0.6}),
            first.assign(**{SHARE: 0.6 * first.index.isin(west.index)}),
        )
    )
    few, many = (float(learned(first.assign(plots=plots, **{SHARE: 0.0})).mean()) for plots in (1, 50))
    assert unknown > 3 * zero and few > 1.5 * many


def test_dated_spraying_is_the_past_and_undated_is_a_policy(surveys):
    early = surveys[surveys.year <= 1970]
    plain, policy, past = (
        forecast(early, SMALL | {"spraying": spraying})
        for spraying in ([], [{"tactic": "everywhere"}], [{"tactic": "everywhere", "year": 1970}])
    )
    assert (policy["l2_density"][0] == plain["l2_density"][0]).all() and policy["sprayed_area"][1].min() > 0
    assert (past["l2_density"][0] != plain["l2_density"][0]).all() and past["sprayed_area"][1:].max() == 0


def test_a_policy_keeps_a_later_start_of_its_own(surveys):
    policy = {"tactic": "everywhere", "policy": True, "first_year": 1973}
    result = forecast(surveys[surveys.year <= 1970], SMALL | {"spraying": [policy]}, settings=FIXED)
    assert (result["sprayed_area"][1:, 0] > 0).values.tolist() == [False, False, True, True, True]


def test_a_policy_for_a_surveyed_year_is_said_to_be_idle(surveys):
    policies = [{"tactic": "everywhere", "policy": True, "year": year} for year in (1969, 1972)]
    result = forecast(surveys[surveys.year <= 1970], SMALL | {"spraying": policies}, settings=FIXED)
    assert (result["sprayed_area"][1:, 0] > 0).values.tolist() == [False, True, False, False, False]
    assert "spraying[0] never acts" in result.attrs["assumptions"]
    assert "spraying[1]" not in result.attrs["assumptions"]


def test_a_forecast_reads_its_scenario_and_each_file_once(surveys, monkeypatch):
    summers = pd.DataFrame({"year": range(1960, 1972), "weather": ["poor", "average", "good"] * 4})
    summers.to_csv("summers.csv", index=False)
    scenario = gridsim.Scenario(
        SMALL | {"weather": {"file": "summers.csv", "mode": "resample"}, "spraying": [{}]}
    )
    read, reading = [], Sources.reading
    monkeypatch.setattr(
        Sources, "reading", lambda self, key, *more: read.append(key) or reading(self, key, *more)
    )
    monkeypatch.setattr(gridsim.Scenario, "__init__", lambda *_, **__: pytest.fail("It was checked again."))
    result = gridsim.forecast(scenario, surveys[surveys.year <= 1970])
    assert read == ["weather.file", "surveys[0]"] and "draw_weight" in result


def test_prices_can_be_sampled_and_a_start_cannot(surveys):
    early, prices = surveys[surveys.year <= 1970], {"timber.price": {"low": 5, "high": 9}}
    assert np.ptp(forecast(early, settings={"ensemble.sample": prices})["timber_price"].values) > 2
    with pytest.raises(gridsim.InputError, match=r"initial\.enemies: a forecast learns its state"):
        forecast(early, settings={"ensemble.sample": {"initial.enemies": {"low": 0, "high": 1}}})


def test_the_1974_model_learns_from_egg_counts():
    truth = gridsim.run(members=1, years=8, settings={"initial.egg_density": 15, "initial.stress": 0})[
        "egg_density_map"
    ][:, 0]
    rows, columns = np.nonzero(np.isfinite(truth[0].values))
    counts = [
        pd.DataFrame({"year": 1967 + n, "row": rows, "column": columns, "eggs": cells(truth[n])})[::2]
        for n in range(1, 6)
    ]
    learned, free = forecast(pd.concat(counts), "no-spraying", ahead=3), gridsim.run(members=32, years=8)
    errors = [float(abs(np.log(one["egg_density_mean"][-1] / truth[-1])).mean()) for one in (learned, free)]
    assert errors[0] < errors[1] / 2


@pytest.mark.thorough
def test_the_commands_draw_export_and_name_a_winning_baseline(surveys):
    Path("small.toml").write_text(gridsim.Scenario(SMALL).to_toml(), encoding="utf-8")
    surveys.assign(**{SHARE: 0.4}).to_csv("steady.csv", index=False)
    assert "1968-1981" in command("forecast", "small.toml", "steady.csv", "--members", 16, "--plot")
    command("export", "small-forecast.nc", "-o", "next.tif", "--variable", "survey_priority")
    with (
        xr.open_dataset("small-forecast.nc") as result,
        pytest.importorskip("rasterio").open("next.tif") as raster,
    ):
        np.testing.assert_array_equal(raster.read(1), result["survey_priority"])
    assert "Forecast <small>" in gridsim.report("small-forecast.nc").read_text(encoding="utf-8")
    printed = command("hindcast", "small.toml", "steady.csv", "--from", 1970, "--members", 16)
    assert "persistence beats the model" in printed and "no damage" in printed and "(fitted)" not in printed
    assert Path("small-forecast.png").exists() and Path("small-hindcast.png").exists()


@pytest.mark.thorough
def test_the_shipped_fit_beats_the_regression_on_quebec_in_both_periods(shared_data):
    path = shared_data / "quebec" / "defoliation_25km.csv"
    errors = gridsim.hindcast("quebec", path, members=64, settings=FIXED)["squared_error"]
    model, rival = (
        errors.sel(forecaster=name, lead=[1, 3, 5]).values for name in ("model", "logistic regression")
    )
    np.testing.assert_allclose(rival, [[0.038, 0.075, 0.086], [0.0066, 0.0144, 0.0183]], rtol=0.01)
    assert (model < rival).all()
