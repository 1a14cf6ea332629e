"""One cost, the limits on it, and what the director is told."""

import shutil
from pathlib import Path

import netCDF4
import numpy as np
import pytest
from scipy import optimize

import gridsim
from gridsim.core.formatting import estimate
from gridsim.prescribing.problem import problem_from
from gridsim.prescribing.ranking import Ranking
from gridsim.prescribing.request import Request
from tests.prescribing.county import CELL, SIDE, forecast_of, plan_for, table_of
from tests.support import write

pytestmark = pytest.mark.usefixtures("few_weathers")
IS_WEST = np.indices((SIDE, SIDE))[1] < 3


def map_file(name, column, values):
    rows = (f"{row},{across},{value}" for (row, across), value in np.ndenumerate(values))
    return str(write(name, "\n".join([f"row,column,{column}", *rows])))


@pytest.mark.thorough
def test_land_is_billed_as_the_forecasts_scenario_says_and_its_area_limit_holds(caplog):
    forecast = forecast_of("f.nc", timber={"billed_on": "land"}, insecticide={"budget": 60})
    plan = plan_for(forecast)
    assert "allows 60 km² a year" in caplog.text and "limit of 60 km²" in plan.attrs["plan_unspent"]
    for cost in (plan.attrs["plan_cost"], plan["total_spraying_cost"], table_of(plan)["cost"].sum()):
        np.testing.assert_allclose(cost, 6000 * 38.5, rtol=1e-5)


@pytest.mark.parametrize(
    ("options", "km2"),
    [
        ({"area": 50}, 50),
        ({"settings": {"insecticide.budget": 50}}, 50),
        ({"settings": {"spraying[0].budget": 60, "insecticide.whole_cells": True}, "area": 90}, 50),
        ({"settings": {"insecticide.budget_dollars": 1.5 * CELL}, "area": 90}, 37.5),
    ],
)
def test_every_limit_that_is_given_holds_in_the_blocks_and_in_their_run(county, options, km2):
    plan = plan_for(county, **options)
    np.testing.assert_allclose(
        [table_of(plan)["area_km2"].sum(), *plan["total_sprayed_area"]], km2, rtol=1e-5
    )


def test_two_limits_are_spent_nearly_as_well_as_a_linear_programme_spends_them(county):
    random, cells = np.random.default_rng(0), SIDE**2
    costs = map_file("c.csv", "cost", random.uniform(15, 90, (SIDE, SIDE)))
    for dollars in CELL * np.array([8, 14, 20, 40]):
        asked = Request(dollars, None, 1, area=250, settings={"timber.spray_cost": costs})
        problem = problem_from(county, Path("p.nc").resolve(), asked)
        worth = random.lognormal(0, 0.7, cells) * np.array([[1], [1.5], [1.75]])
        plan = Ranking(problem, worth).bought_with(dollars)
        limits = np.vstack(
            [np.outer([1, 2, 3], problem.prices).ravel(), np.ones(3 * cells), np.tile(np.eye(cells), 3)]
        )
        best = -optimize.linprog(-worth.ravel(), limits, [dollars, 10, *np.ones(cells)]).fun
        assert (
            0.96 * best < plan.shares @ worth[plan.doses.astype(int) - 1, np.arange(cells)] <= best * 1.00001
        )


@pytest.mark.parametrize(
    ("key", "product"), [("timber.spray_cost", None), ("insecticide.products.btk.cost", "btk")]
)
def test_a_map_of_costs_steers_the_plan_and_is_what_it_pays(county, key, product):
    costs = map_file("cost.csv", "cost ($/acre)", np.where(IS_WEST, 10, 100))
    plan = plan_for(county, product=product, settings={key: costs})
    assert not plan["treated_share"].values[~IS_WEST].any()
    right = float(plan["treated_share"].sum()) * 1500 * 10 / 0.404686
    np.testing.assert_allclose([plan.attrs["plan_cost"], *plan["total_spraying_cost"]], right, rtol=1e-5)


def test_a_plan_says_when_it_lacks_the_product_of_the_forecasts_scenario(caplog):
    forecast = forecast_of("f.nc", spraying=[{"product": "tebufenozide"}])
    for product in ("btk", None):
        plan_for(forecast, product=product, years=1)
        assert ("scenario sprays tebufenozide" in caplog.text) == (product is None)


def test_a_cost_that_a_product_replaces_is_named(county, caplog):
    plan_for(county, product="btk", years=1, settings={"timber.spray_cost": 80})
    assert "timber.spray_cost: has no effect" in caplog.text


def test_an_uncertain_cost_stays_in_the_budget_in_every_member(county):
    plan = plan_for(
        county,
        settings={
            "ensemble.sample": {"timber.spray_cost": {"distribution": "uniform", "low": 20, "high": 60}}
        },
    )
    bills = plan["total_spraying_cost"]
    assert 399_000 < bills.max() <= 400_000 and "uncertain" in plan.attrs["plan_unspent"]
    assert plan.attrs["plan_cost"] == pytest.approx(float(bills.mean()), rel=1e-5)


@pytest.mark.thorough
def test_land_without_larvae_gets_no_money_and_the_brief_says_why():
    clear = forecast_of("f.nc", dict.fromkeys(range(2019, 2023), 0), members=32)
    for goal in ("wood", "foliage", "cautious", "npv"):
        plan = plan_for(clear, goal=goal, years=12, dose=None, output=f"{goal}.nc")
        assert plan.attrs["plan_cost"] == 0 and not plan["total_spraying_cost"].any()
    assert "empty: the forecast finds almost no larvae" in Path("wood.html").read_text("utf-8")


def test_a_dose_that_kills_no_more_is_not_bought(county):
    plan = plan_for(
        county, dollars=1e8, dose=None, settings={"insecticide.larval_mortality": [[0, 0], [1, 0.6]]}
    )
    assert plan["dose"].max() == 1 and plan.attrs["plan_unspent"]


def test_too_few_members_to_choose_and_to_measure(county):
    with pytest.raises(gridsim.InputError, match="ensemble.members: a plan needs at least 3"):
        plan_for(county, settings={"ensemble.members": 2})


def value_of(forecast, plan_file, settings):
    """The mean gain in net present value, by ordinary runs of the members and weather that measure a plan."""
    runs = [
        gridsim.run(forecast, years=6, seed=seed, settings=settings | {"spraying": one})
        for seed in range(6)
        for one in ([{"file": plan_file}], [])
    ]
    values = np.array([run["net_present_value"].values[np.arange(16) // 2 % 2 == 1] for run in runs], float)
    return (values[::2] - values[1::2]).mean()


@pytest.mark.thorough
@pytest.mark.parametrize(
    "settings",
    [
        {"timber.price": 0},
        {
            "timber.sawlog_price": 30,
            "timber.harvest_cost": 4,
            "forestry": [{"share": 0.05}, {"action": "salvage", "share": 0.5}],
        },
    ],
)
def test_at_its_break_even_price_a_plan_gains_nothing(county, settings):
    plan = plan_for(county, years=6, settings=settings, output="a.nc").attrs
    prices = {"timber.price": plan["plan_break_even_price"]}
    if "timber.sawlog_price" in settings:
        prices["timber.sawlog_price"] = plan["plan_break_even_sawlog_price"]
    assert (
        abs(value_of(county, "a.nc", settings | {key: float(one) for key, one in prices.items()}))
        < 0.1 * plan["plan_cost"]
    )
    assert f"breaks even if wood is worth ${plan['plan_break_even_price']:.2g}" in Path("a.html").read_text(
        "utf-8"
    )


@pytest.mark.parametrize(("goal", "dollars"), [("wood", CELL), ("wood", 60 * CELL), ("npv", CELL)])
def test_the_curve_goes_past_the_budget_at_which_a_dollar_stops_paying(county, goal, dollars):
    """In the west wood is worth several times its cost, and in the east a small part of it."""
    settings = {
        "timber.price": 30,
        "timber.spray_cost": map_file("cost.csv", "cost", np.where(IS_WEST, 20, 600)),
    }
    plan = plan_for(county, dollars=dollars, goal=goal, years=6, settings=settings)
    paying, values = plan.attrs["plan_paying_dollars"], plan["value_by_budget"]
    assert paying == pytest.approx(IS_WEST.sum() * 1500 * 20, rel=0.15)
    assert values["budget"][-1] > 1.9 * max(paying, dollars) and values[-1] < values.max()
    assert float(values.idxmax()) == pytest.approx(paying, rel=0.01)


def test_where_no_budget_pays_the_brief_says_so(county):
    plan = plan_for(county, settings={"timber.price": 1}, output="a.nc")
    assert plan.attrs["plan_paying_dollars"] == 0 and (plan["value_by_budget"] < 0).all()
    page = Path("a.html").read_text("utf-8")
    assert (
        "no budget pays on average" in page
        and "over 99%" in page
        and "no survey plots are paid from it" in page
    )
    assert f"{plan.attrs['plan_saved']:,.0f} m³" not in page


@pytest.mark.parametrize(
    ("figures", "shown"),
    [
        ((379_833, 41_200, 912_345), ["380,000", "40,000", "910,000"]),
        ((619_605, -99_794, 1_455_524), ["620,000", "-100,000", "1,460,000"]),
        ((17.26, 9.44, 30.1), ["17", "9", "30"]),
        ((379_833, 379_800, 379_900), ["380,000"] * 3),
        ((31, -4000, 5000), ["30", "-4,000", "5,000"]),
        ((0, 0, 0), ["0"] * 3),
    ],
)
def test_a_figure_is_rounded_to_what_its_interval_supports(figures, shown):
    assert estimate(*figures) == shown


@pytest.fixture
def two_sides():
    """No moth flies, so each cell stands alone. Sets the learned state of the west and the east."""
    forecast = forecast_of("two.nc", members=64, dispersal={"kernel": "none"}, forecast={"learn": "none"})

    def made(west, east):
        shutil.copy(forecast, "sides.nc")
        with netCDF4.Dataset("sides.nc", "a") as file:
            file["learned_enemies"][:] = 0.1
            file["learned_l2_density"][:] = np.where(
                IS_WEST.ravel(), *(np.reshape(one, (-1, 1)) for one in (west, east))
            ) + np.zeros((64, 1))
        return "sides.nc"

    return made


def share_in_the_west(forecast, **options):
    shares = plan_for(forecast, dollars=5 * CELL, **options)["treated_share"].values
    return shares[IS_WEST].sum() / shares.sum()


def test_foliage_looks_at_needles_and_not_at_the_wood_under_them(two_sides):
    forecast, rich_east = (
        two_sides(20, 150),
        {"timber.site_quality": map_file("s.csv", "quality", 1.0 * ~IS_WEST)},
    )
    rich_east |= {
        f"timber.yields.{host}.poor": [[10, 0], [70, 1]]
        for host in ("fir", "white_spruce", "red_spruce", "black_spruce")
    }
    assert share_in_the_west(forecast, goal="wood", years=4, settings=rich_east) == 0
    assert share_in_the_west(forecast, goal="foliage", years=4, settings=rich_east) == 1


def test_cautious_guards_against_the_rare_outbreak(two_sides):
    """A quarter of the futures have an outbreak in the east too, where there is more wood to lose."""
    forecast = two_sides(30, np.where(np.arange(64) < 16, 30, 0.01))
    rich_east = {"timber.site_quality": map_file("s.csv", "quality", 1.0 * ~IS_WEST)}
    assert share_in_the_west(forecast, goal="wood", years=4, settings=rich_east) > 0.75
    assert share_in_the_west(forecast, goal="cautious", years=4, settings=rich_east) < 0.25


@pytest.mark.thorough
def test_trials_agree_in_both_layouts(county, monkeypatch):
    monkeypatch.setattr("gridsim.prescribing.trials._LANE_CELLS", 1)  # one weather for each member
    plans = [plan_for(county, dose=None)]
    monkeypatch.setattr("gridsim.engine.layout._LARGE_MEMBER_NS", 0)
    plans.append(plan_for(county, dose=None))
    assert plans[0].attrs["plan_saved"] == pytest.approx(plans[1].attrs["plan_saved"], rel=0.01)
