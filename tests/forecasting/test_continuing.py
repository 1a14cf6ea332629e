"""A forecast says what spraying it assumes, keeps its policy, and obeys or refuses each new setting."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import gridsim
from gridsim import plots
from tests.forecasting.test_counts import counts
from tests.support import command, rectangle

POLICY = {"tactic": "early-intervention", "product": "tebufenozide"}
RECORD = {"tactic": "cells", "cells": [[0, 0]], "year": 2021}
SCENARIO = {
    "model": {"name": "natural-enemies"},
    "landscape": rectangle(6, 6, cell_width=5, cell_height=5),
    "dispersal": {"edges": "continuing", "max_distance": 20},
    "timber": {},
    "spraying": [POLICY],
    "forestry": [{"above_age": 60, "share": 0.05}],
    "ensemble": {"members": 32},
    "forecast": {"filters": 8, "ahead": 2},
}
OLD, NEW = counts({2018: 4, 2019: 8, 2020: 20}, plots=1), counts({2021: 30}, plots=1)


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("forecasts")
    for learn in ("auto", "none"):
        gridsim.forecast(
            SCENARIO, OLD, output=folder / f"{learn}.nc", settings={"forecast.learn": learn}
        ).close()
    return folder


def test_the_future_without_spraying_is_a_run_of_the_same_members_without_it(made):
    result = gridsim.open_result(made / "auto.nc")
    alone = gridsim.run(made / "auto.nc", settings={"spraying": None, "output.member_maps": 32})
    np.testing.assert_allclose(result["l2_density_unsprayed"], alone["l2_density"], rtol=1e-5)
    np.testing.assert_allclose(result["l2_density_mean_unsprayed"], alone["l2_density_mean"], rtol=1e-5)
    chance = (alone["l2_density_map"] > 6.5).mean("mapped_realization")
    np.testing.assert_allclose(result["exceedance_probability_unsprayed"], chance)
    assert result["l2_density"][-1].mean() < result["l2_density_unsprayed"][-1].mean() / 2


def test_the_printout_and_the_picture_say_what_is_sprayed_and_at_what_cost():
    Path("s.toml").write_text(gridsim.Scenario(SCENARIO).to_toml(), encoding="utf-8")
    OLD.to_csv("old.csv", index=False)
    printed = command("forecast", "s.toml", "old.csv", "--set", "output.variables=['l2_density']")
    result = gridsim.open_result("s-forecast.nc")
    cost = result["spraying_cost"][1:].mean("realization").max().item()
    most = f"${float(f'{cost:.2g}'):,.0f}"
    assert "assumes spraying (early-intervention with tebufenozide), with no budget" in printed
    assert most in printed and "without spraying" in printed
    figure = plots.forecast(result)
    assert most.replace("$", "") in figure.get_suptitle() and "2022 without spraying" in [
        one.get_title() for one in figure.axes
    ]
    printed = command("forecast", "s.toml", "old.csv", "--set", "spraying=none", "-o", "alone.nc")
    assert "assumes no spraying" in printed and "l2_density_unsprayed" not in gridsim.open_result("alone.nc")


@pytest.mark.thorough
@pytest.mark.parametrize(
    "key", ["spraying", "spraying[0]", "spraying[1]", "a scenario of its own", "a first forecast"]
)
def test_a_record_joins_the_policy_however_it_is_given(made, key):
    start, surveys, settings = made / "auto.nc", NEW, {key: [RECORD] if key == "spraying" else RECORD}
    if key == "a scenario of its own":
        start, settings = SCENARIO | {"initial": {"from": start}, "spraying": [RECORD]}, {}
    elif key == "a first forecast":
        start, surveys, settings = SCENARIO, [OLD, NEW], {"spraying": [RECORD]}
    both = gridsim.forecast(SCENARIO | {"spraying": [POLICY, RECORD]}, [OLD, NEW])
    result = gridsim.forecast(start, surveys, settings=settings)
    np.testing.assert_array_equal(result["l2_density"], both["l2_density"])
    assert result["sprayed_area"][1].min() > 500
    assert ("policy is kept" in result.attrs["assumptions"]) == (key != "spraying[1]")


def test_the_command_keeps_the_policy_and_the_harvests_beside_their_records(made):
    NEW.to_csv("new.csv", index=False)
    records = (
        "--set",
        "spraying=[{tactic='everywhere', year=2021}]",
        "--set",
        "forestry=[{share=0.01, year=2021}]",
    )
    command("forecast", made / "none.nc", "new.csv", *records, "-o", "next.nc")
    result = gridsim.open_result("next.nc")
    assert result["sprayed_area"][1].min() > 0 and result["harvested_area"][1].min() > 0


@pytest.mark.parametrize(
    ("settings", "is_said"),
    [
        ({"spraying": None}, False),
        ({"spraying": None, "spraying[0]": RECORD}, False),
        ({"spraying": [{"threshold": 1e6}]}, True),
    ],
)
def test_a_policy_can_still_be_ended_or_replaced(made, settings, is_said):
    result = gridsim.forecast(made / "none.nc", NEW, settings=settings)
    assert (
        result["sprayed_area"][1:].max() == 0
        and ("no longer applies" in result.attrs["assumptions"]) == is_said
    )


def test_an_undated_tactic_that_is_no_policy_acts_in_the_past_too():
    plain, record = (
        gridsim.forecast(SCENARIO | {"spraying": [{"tactic": "everywhere"} | own]}, OLD)
        for own in ({}, {"policy": False})
    )
    assert not plain["l2_density"][0].equals(record["l2_density"][0])
    assert "is taken for a record" in record.attrs["assumptions"] and record["sprayed_area"][1].min() > 0


@pytest.mark.thorough
@pytest.mark.parametrize("learn", ["auto", "none"])
def test_a_new_setting_changes_the_answer(made, learn):
    def answer(settings):
        return gridsim.forecast(made / f"{learn}.nc", NEW, settings=settings)["l2_density"].values

    plain = answer({})
    for key, value in {
        "model.parameters.growth": 1.2,
        "model.parameters.host_effect": 0.1,
        "model.yearly.immigrants": [[0, 5], [50, 5]],
        "dispersal.mean_distance": 5,
        "ensemble.sample": {"model.parameters.growth": {"low": 0.5, "high": 1}},
        "ensemble.seed": 7,
        "dispersal.kernel": "none",
        "forecast.error": 0.2,
        "forecast.detection": 3,
        "forecast.localisation": 4,
        "forecast.learn": "none" if learn == "auto" else ["growth"],
    }.items():
        assert not np.array_equal(answer({key: value}), plain), key


def test_a_learned_parameter_that_is_set_has_that_value_from_then_on(made):
    settings = {
        "model.parameters.enemy_rise": 0,
        "model.parameters.enemy_fall": 0,
        "output.variables": ["enemies"],
    }
    gridsim.forecast(made / "auto.nc", NEW, settings=settings, output="fixed.nc").close()
    for result in (gridsim.open_result("fixed.nc"), gridsim.forecast("fixed.nc", NEW.assign(year=2022))):
        np.testing.assert_array_equal(result["enemies"][-1], result["enemies"][0])
        assert "posterior_enemy_rise" not in result and "posterior_growth" in result
    assert "enemy_rise: was learned so far" in gridsim.open_result("fixed.nc").attrs["assumptions"]


@pytest.mark.parametrize(
    ("learn", "key", "value"),
    [
        ("auto", "forecast.filters", 16),
        ("auto", "forecast.insect", "other"),
        ("auto", "forecast.method", 1),
        ("auto", "forecast.learn", ["growth"]),
        ("auto", "years", 9),
        ("auto", "initial.enemies", 0.9),
        ("auto", "model.preset", "no-mating-threshold"),
        ("auto", "output.stride", 2),
        ("none", "forecast.learn", "auto"),
        ("none", "forecast.filters", 16),
        ("none", "forecast.insect", "other"),
        ("none", "model.preset", "no-mating-threshold"),
    ],
)
def test_a_setting_that_cannot_be_obeyed_is_refused_by_name(made, learn, key, value):
    with pytest.raises(gridsim.InputError, match=key):
        gridsim.forecast(made / f"{learn}.nc", NEW, settings={key: value})


@pytest.mark.thorough
@pytest.mark.parametrize(
    "own", [{"method": 1}, {"insect": "other"}, {"learn": ["growth", "crowding"], "error": 0.4}]
)
def test_each_kind_of_forecast_continues_as_it_began(own):
    scenario = SCENARIO | {"forecast": SCENARIO["forecast"] | own}
    gridsim.forecast(scenario, OLD, output="old.nc").close()
    whole, continued = gridsim.forecast(scenario, [OLD, NEW]), gridsim.forecast("old.nc", NEW)
    xr.testing.assert_equal(whole, continued)
    assert whole.attrs["track_record"] == continued.attrs["track_record"]


def test_forecasts_are_not_scored_on_a_scale_that_they_were_not_made_on(made):
    result = gridsim.forecast(made / "auto.nc", NEW, settings={"forecast.detection": 3})
    scores = [
        one.attrs["track_record"].splitlines()[0] for one in (result, gridsim.open_result(made / "auto.nc"))
    ]
    assert scores[0] == scores[1]


def test_another_variable_starts_its_own_record(made):
    shares = NEW.drop(columns=["l2_density", "branches"]).assign(defoliated_share=0.7)
    result = gridsim.forecast(made / "auto.nc", shares, settings={"forecast.variable": "defoliated_share"})
    assert (
        result["past_year"].values.tolist() == [2021] and "No past forecast" in result.attrs["track_record"]
    )
