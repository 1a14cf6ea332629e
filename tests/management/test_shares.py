"""Polygons count by the share of each cell that they cover."""

import netCDF4
import numpy as np
import pytest
import shapely

import gridsim
from tests.prescribing.county import SCENARIO, SIDE, area, at, counts, saved
from tests.support import assert_same_members, rectangle, write

SMALL = [area(row + 0.1, column + 0.1, row + 0.7, column + 0.7) for row, column in np.ndindex(SIDE, SIDE)]
KM2_DOLLARS = 100 * 0.6 * 38.5


@pytest.fixture(params=["members", "cells"])
def either_layout(request, monkeypatch):
    if request.param == "cells":
        monkeypatch.setattr("gridsim.engine.layout._LARGE_CELLS", 1)


def run(years=3, **settings):
    return gridsim.run(SCENARIO, members=1, years=years, settings=settings)


def yearly(result, name):
    return result[name].values[1:, 0]


def test_small_blocks_count_each_in_its_own_year(either_layout):
    result = run(spraying=[{"cells": saved("a.gpkg", SMALL, 4326, year=[2019] * 40 + [2021] * 9)}])
    np.testing.assert_allclose(yearly(result, "sprayed_area"), [360, 0, 81], rtol=1e-5)
    np.testing.assert_allclose(
        yearly(result, "spraying_cost"), KM2_DOLLARS * np.array([360, 0, 81]), rtol=1e-5
    )


def test_a_record_of_one_year_acts_in_that_year_alone_and_a_hectare_counts():
    hectare = saved("a.gpkg", [shapely.box(*at(3.51, 3.99), *at(3.49, 4.01))] * 2, year=[2020] * 2)
    np.testing.assert_allclose(
        yearly(run(spraying=[{"cells": hectare}]), "sprayed_area"), [0, 0.01, 0], rtol=1e-4
    )


def test_a_part_of_a_cell_is_the_mean_of_its_two_fates():
    none, part, whole = (
        yearly(run(1, spraying=one), "defoliation")
        for one in ([], [{"cells": saved("a.gpkg", SMALL)}], [{"tactic": "everywhere"}])
    )
    np.testing.assert_allclose(part, 0.64 * none + 0.36 * whole, rtol=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_two_records_overlap_as_their_polygons_do(seed, either_layout):
    random = np.random.default_rng(seed)
    light, heavy = (
        shapely.union_all(
            shapely.buffer(shapely.points(*at(*random.uniform(1, 6, (2, 25)))), random.uniform(300, 3000, 25))
        )
        for _ in range(2)
    )
    tactics = [{"cells": saved("a.gpkg", [light])}, {"cells": saved("b.gpkg", [heavy]), "dose": 3}]
    result = run(1, spraying=[*tactics, {"cells": "a.gpkg", "stage": "adult"}][:: random.choice([1, -1])])
    assert yearly(result, "sprayed_area") == pytest.approx((light | heavy).area / 1e6, rel=1e-5)
    assert yearly(result, "insecticide") == pytest.approx(
        ((light - heavy).area + 3 * heavy.area + light.area) / 1e6, rel=1e-5
    )


def test_districts_that_share_a_cell_spray_all_of_it_and_keep_a_budget():
    rule = {"tactic": "hazard", "threshold": 0}
    sides = [
        rule | {"cells": saved(f"{left}.gpkg", [area(0, left, 7, right)])}
        for left, right in ((0, 3.4), (3.4, 7))
    ]
    assert yearly(run(1, spraying=sides), "sprayed_area") == pytest.approx(49 * 25)
    assert yearly(run(1, spraying=sides, insecticide={"budget": 300}), "sprayed_area") == pytest.approx(
        300, rel=1e-4
    )


@pytest.mark.thorough
@pytest.mark.parametrize("model", ["natural-enemies", "walters-peterman"])
def test_harvest_and_salvage_take_their_share(model, either_layout):
    def cut(**where):
        actions = [{"above_age": 30, "year": 2022} | where, {"action": "salvage", "year": 2022} | where]
        outbreak = {"initial.l2_density": 200} if model == "natural-enemies" else {"initial.egg_density": 900}
        variables = ["harvested_area", "harvested_volume", "salvaged_volume", "revenue"]
        result = run(4, forestry=actions, model={"name": model}, output={"variables": variables}, **outbreak)
        return np.array([yearly(result, name)[-1] for name in variables])

    whole = cut()
    assert whole.min() > 0
    np.testing.assert_allclose(cut(cells=saved("a.gpkg", SMALL)), 0.36 * whole, rtol=1e-4)


def test_the_half_cell_rule_has_a_key_and_stored_results_keep_it():
    blocks = saved("a.gpkg", [area(0, 0, 1, 1.7), area(3, 3, 3.4, 4)], year=[2019] * 2)
    entries = {section: [{"cells": blocks, "whole_cells": True}] for section in ("spraying", "forestry")}
    with gridsim.run(SCENARIO | entries, members=2, years=2, output="old.nc") as old:
        assert yearly(old.load(), "sprayed_area").tolist() == [50, 50]
    with netCDF4.Dataset("old.nc", "a") as file:  # as a release wrote it
        file.scenario = file.scenario.replace("whole_cells = true\n", "")
    assert_same_members(old, gridsim.run("old.nc"))


def test_a_fork_and_a_forecast_take_the_shares_too():
    record = [{"cells": saved("a.gpkg", SMALL, year=[2020] * len(SMALL))}]
    twin = gridsim.Simulation(SCENARIO, members=1, years=3).fork(settings={"spraying": record})
    twin.advance(3)
    np.testing.assert_allclose(yearly(twin.result(), "sprayed_area"), [0, 441, 0], rtol=1e-5)
    scenario = SCENARIO | {"spraying": record, "forecast": {"learn": "none"}}
    forecast = gridsim.forecast(scenario, counts({2019: 20}), members=8, ahead=2)
    np.testing.assert_allclose(yearly(forecast, "sprayed_area"), [441, 0], rtol=1e-5)


def test_a_column_of_applications_that_is_not_obeyed_is_named():
    said = run(1, spraying=[{"cells": saved("a.gpkg", SMALL[:2], applications=[2, 2])}]).attrs["assumptions"]
    assert 'column "applications" gives 2, but all is sprayed with dose = 1' in said


def test_each_tactic_pays_its_own_map_of_costs(either_layout):
    write("cost.csv", "row,column,cost\n" + "".join(f"{r},{c},{10 + c}\n" for r, c in np.ndindex(SIDE, SIDE)))
    tactics = [{"cells": {"rows": [0, 0]}, "dose": 2}, {"cells": [[6, 6]], "product": "tebufenozide"}]
    result = run(1, spraying=tactics, timber={"spray_cost": "cost.csv"})
    assert yearly(result, "spraying_cost") == pytest.approx(1500 * (2 * 91 + 134), rel=1e-5)


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("budget", [{"budget_dollars": 2e6}, {"budget": 800}])
def test_a_shared_budget_goes_by_each_tactics_own_survey(order, budget):
    rule = {"tactic": "early-intervention", "survey": {"plots": 400, "plot_cost": 100}}
    scenario = SCENARIO | {
        "landscape": rectangle(6, 8, cell_width=10, cell_height=10),
        "initial": {"l2_density": {"peak": 100, "background": 10, "north": -25, "radius": 15}},
        "spraying": [rule | {"cells": {"rows": rows}} for rows in ([0, 2], [3, 5])][::order],
        "insecticide": budget,
    }
    result = gridsim.run(scenario, members=4, years=1)
    by_row = result["sprayed_area_mean"][-1].sum("x").values
    assert (
        by_row[3:].sum() == pytest.approx(budget.get("budget", 2e6 / KM2_DOLLARS), rel=1e-4)
        and not by_row[:3].any()
    )
    assert yearly(result, "spraying_cost") == pytest.approx(by_row.sum() * KM2_DOLLARS + 80_000, rel=1e-4)
    assert "Plots are paid on top of any budget" in result.attrs["spending"]
