"""What last summer's spraying achieved."""

import numpy as np
import pytest
import xarray as xr

import gridsim
from tests.prescribing.county import CELL, area, counts, forecast_of, plan_for, saved
from tests.prescribing.runs import summer_after
from tests.support import command

BLOCKS = [area(row, column, row + 1, column + 1) for row, column in np.ndindex(7, 7) if (row + column) % 2]


def test_the_survey_tells_a_spray_that_worked_from_one_that_failed():
    """Crowding and flights would hide much of the kill, so the larvae are few and stay at home."""
    county = forecast_of("f.nc", {2019: 3, 2020: 6}, dispersal={"kernel": "none"})
    flown = saved("flown.gpkg", BLOCKS, year=2021)
    found = {}
    for factor in (0, 1):
        survey, real = summer_after(county, {"cells": flown, "dose": 2}, factor, 3, years=6)
        found[factor] = one = gridsim.assess(county, flown, survey, dose=2, years=6)
        low, high = np.quantile(one["saved_volume"], [0.02, 0.98])
        assert low <= real <= high and one.attrs["sprayed_area"] == pytest.approx(600)
        assert float(one["saved_volume_mean"].sum()) == pytest.approx(
            float(one["saved_volume"].mean()), rel=0.1
        )
    assert (found[0]["kill_factor"] >= 1).mean() < 0.05  # before the survey it was 0.6
    assert (found[1]["kill_factor"] <= 0.5).mean() < 0.025  # and this 0.25
    assert found[0]["saved_volume"].mean() < found[1]["saved_volume"].mean()
    assert (found[1]["l2_density"] < found[1]["l2_density_unsprayed"]).mean() > 0.9


def test_the_command_takes_a_plan_or_several_records_and_only_that_summer_counts(county, few_weathers):
    counts({2021: 30}).to_csv("autumn.csv", index=False)
    plan_for(county, output="plan.nc").close()
    assert "for $399,999" in command("assess", county, "autumn.csv", "--sprayed", "plan.nc", "--years", 2)
    saved("all.gpkg", [area(0, 0, 1, 0.4), area(3, 3, 4, 4), area(5, 5, 6, 6)], year=[2021, 2020, 2022])
    saved("more.gpkg", [area(0, 0.5, 1, 0.7)])
    line = ("--sprayed", "all.gpkg", "--sprayed", '{cells="more.gpkg", dose=2}', "-o", "a.nc")
    assert "In 2021, 15 km² were sprayed, for $46,200" in command("assess", county, "autumn.csv", *line)
    assert xr.load_dataset("a.nc").sizes["outcome"] == 1000


def test_each_block_has_the_applications_and_product_of_its_record_unless_others_are_given(county):
    blocks = [area(row, 0, row + 1, 1) for row in range(4)]
    products = ["Btk", "tebufenozide", "Btk", "Btk"]
    saved("flown.gpkg", blocks, year=[2021, 2021, 2021, 2005], applications=[2, 1, 1, 3], product=products)

    def told(record="flown.gpkg", **options):
        return gridsim.assess(county, record, counts({2021: 30}), years=1, **options).attrs

    assert told()["spraying_cost"] == pytest.approx(CELL * (3 + 134 / 38.5), rel=1e-5)
    given = told(dose=1, product="btk")
    assert given["spraying_cost"] == pytest.approx(3 * CELL, rel=1e-5)
    assert "all is sprayed with dose = 1" in given["assumptions"]
    assert "so one is assumed" in told(saved("bare.gpkg", blocks))["assumptions"]
    for other, cause in ((None, "has no value"), ("Foray", '"Foray" is no product')):
        with pytest.raises(gridsim.InputError, match=f'feature 2, column "product": {cause}'):
            told(saved("gap.gpkg", blocks[:2], product=["btk", other]))
    with pytest.raises(gridsim.InputError, match="is no product"):
        told(product="")


def test_a_record_or_a_survey_of_another_year_is_refused(county):
    for year in (2005, 2020, 2022):
        with pytest.raises(gridsim.InputError, match="no spraying of 2021"):
            gridsim.assess(county, saved("old.gpkg", BLOCKS, year=year), counts({2021: 30}), years=1)
    with pytest.raises(gridsim.InputError, match="none is of 2021"):
        gridsim.assess(county, saved("new.gpkg", BLOCKS), counts({2022: 30}))
