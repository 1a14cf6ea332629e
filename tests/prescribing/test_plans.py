import itertools
import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gridsim
from gridsim.prescribing import search
from tests.ensemble.test_nothing_lost import SABOTAGE
from tests.prescribing.runs import coming, saved_by, sprayed
from tests.support import NASTY, assert_fits_the_screen, command, python, rectangle

CELL = 625 * 100 * 0.6 * 38.5 * 2  # dollars: two applications on the hosts of one cell
PLAN = [{"tactic": "prescribed", "file": "blocks.nc"}]


def prescribe(forecast, cells, **options):
    return gridsim.prescribe(forecast, dollars=cells * CELL, **{"dose": 2} | options)


@pytest.mark.thorough
def test_it_is_near_the_best_of_all_plans_and_saves_what_it_says(outbreak, few_weathers):
    plan, unsprayed = (
        prescribe(outbreak, 2, exclude=[[0, 3], [1, 3], [2, 3]], output="blocks.nc"),
        coming(outbreak, []),
    )
    ours = coming(outbreak, PLAN)
    pairs = itertools.combinations(map(list, np.ndindex(3, 3)), 2)
    best = max(saved_by(coming(outbreak, sprayed(list(pair), 2023)), unsprayed).mean() for pair in pairs)
    saved = saved_by(ours, unsprayed)
    assert saved.mean() > 0.98 * best
    assert plan.attrs["plan_saved"] == pytest.approx(saved.mean(), abs=4 * saved.std() / len(saved) ** 0.5)
    np.testing.assert_allclose(ours["total_spraying_cost"], plan.attrs["plan_cost"], rtol=1e-4)
    blocks = pd.DataFrame(json.loads(plan.attrs["plan_blocks"]))
    for total in (plan["saved_volume"].sum(), blocks["saved_m3"].sum() + plan.attrs["plan_saved_jointly"]):
        assert float(total) == pytest.approx(plan.attrs["plan_saved"], rel=1e-3)
    assert blocks["cost"].sum() == pytest.approx(plan.attrs["plan_cost"])


@pytest.mark.thorough
def test_more_money_saves_more_and_the_cost_never_passes_it(outbreak, few_weathers):
    plans = [prescribe(outbreak, cells, dose=None) for cells in (0.3, 1.7, 5.2)]
    assert all(0.99 < plan.attrs["plan_cost"] / plan.attrs["plan_dollars"] <= 1 for plan in plans)
    assert np.all(np.diff([plan.attrs["plan_saved"] for plan in plans]) > 0)
    assert all(((plan["treated_share"] > 0) & (plan["treated_share"] < 1)).sum() == 1 for plan in plans)


@pytest.mark.thorough
@pytest.mark.parametrize("goal", ["net-present-value", "foliage", "cautious"])
def test_each_goal_keeps_to_the_land_and_the_smallest_block(outbreak, goal, few_weathers):
    limits = {"exclude": [[0, 0]], "include": [[2, 3], [2, 2]], "smallest_block": 1250}
    plan = prescribe(outbreak, 4.5, goal=goal, settings={"timber.price": 200}, **limits)
    shares = plan["treated_share"].values
    assert shares[0, 0] == 0 and shares[2, 2:].min() == 1 and shares.sum() > 4
    assert min(json.loads(plan.attrs["plan_blocks"])["area_km2"]) >= 1250


@pytest.mark.thorough
def test_next_autumn_the_plan_is_the_record_of_what_was_sprayed(outbreak, few_weathers):
    is_sprayed = prescribe(outbreak, 2, output="blocks.nc")["treated_share"].values > 0.9
    far = pd.DataFrame({"year": [2023], "row": 2, "column": 3, "l2_density": 2.0})
    plain, told = (gridsim.forecast(outbreak, far, settings=more) for more in ({}, {"spraying": PLAN}))
    before, after = (one["l2_density_mean"].values[0][is_sprayed] for one in (plain, told))
    assert (after < 0.8 * before).all() and told["sprayed_area"][1:].max() == 0


def test_what_cannot_be_planned_gets_a_plain_message(outbreak, results, few_weathers):
    assert "is zero" in command("prescribe", outbreak, "--dollars", 0, status=2)
    assert "is no forecast" in command("prescribe", results[0], "--dollars", 1e6, status=2)
    prescribe(outbreak, 1, output="blocks.nc").close()
    county = {"model": {"name": "natural-enemies"}, "landscape": rectangle(2, 2), "timber": {}}
    with pytest.raises(gridsim.InputError, match="another landscape"):
        gridsim.run(county | {"spraying": PLAN})
    bare = {f"initial.{host}_share": 0 for host in ("fir", "white_spruce", "red_spruce", "black_spruce")}
    clear = pd.DataFrame({"year": [2023], "row": 0, "column": 0, "l2_density": 0.0})
    with pytest.raises(gridsim.InputError, match="no host"):
        prescribe(gridsim.forecast(county, clear, settings=bare | {"forecast.filters": 8}), 1)
    assert "Nothing is worth" in command(
        "prescribe", outbreak, "--dollars", 1e6, "--goal", "npv", "--set", "timber.price=0", "--overwrite"
    )


@pytest.mark.thorough
@pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX signals")
def test_a_killed_plan_resumes_on_a_cluster_with_the_same_bits(outbreak, client):
    line = ("prescribe", outbreak, "--dollars", 1.5 * CELL, "--dose", 2, "--years", 6)
    python(
        "-c", SABOTAGE, "gridsim.prescribing.trials:Trials:gains", search.ROUNDS, "SIGKILL", *line, status=-9
    )
    assert not Path("blocks.nc").exists()
    assert "Resuming after 2" in command(*line, "--resume", "--scheduler", client.scheduler.address)
    xr.testing.assert_equal(
        gridsim.open_result("blocks.nc").load(), prescribe(outbreak, 1.5, years=6, workers=1)
    )


def test_names_stay_text_and_the_brief_fits_a_laptop_a_phone_and_one_page(outbreak, browser, few_weathers):
    geopandas = pytest.importorskip("geopandas")
    plan = prescribe(outbreak, 9, output="blocks.nc")
    blocks = geopandas.read_file("blocks.gpkg")
    assert NASTY in blocks["region"].tolist()
    assert blocks.area.sum() == pytest.approx(625e6 * float(plan["treated_share"].sum()))
    blocks.assign(name="=1+1 <b>Été")[["name", "geometry"]].to_file("names.gpkg")
    limits = {"exclude": [[[0, 3]], "south"], "area": 3000, "smallest_block": 10}
    prescribe(outbreak, 9, names="names.gpkg", output="named.nc", **limits).close()
    tab = browser.new_context(offline=True).new_page()
    tab.goto(Path("named.html").resolve().as_uri())
    words = tab.locator("body").inner_text()
    assert all(part in words for part in (NASTY, "=1+1 <b>Été", "not field advice", "the south of the map"))
    assert tab.evaluate("window.hacked") is None and tab.pdf(format="Letter").count(b"/Type /Page\n") == 1
    assert_fits_the_screen(tab)
