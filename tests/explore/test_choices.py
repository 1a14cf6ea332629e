"""From choices to scenarios and runs, without a browser."""

import queue
import threading
import tomllib

import numpy as np
import pytest

import gridsim
from gridsim.core.errors import InputError
from gridsim.explore.choices import TACTIC, Start
from gridsim.explore.live import Live
from gridsim.explore.runs import Runner
from tests.explore.test_random_edits import FIELD
from tests.support import assert_same_members

DOSE = "spraying[0].dose"


def runner_of(scenario, **settings):
    small = {"ensemble.members": 4, "years": 5}
    return Runner(Start(gridsim.Scenario.load(scenario).with_settings(small | settings)))


def test_a_tactic_that_comes_back_has_all_that_it_had():
    runner = runner_of(FIELD, **{"spraying[0].threshold": 9, "spraying[0].budget_dollars": 1e6})
    opening = runner.start.choices
    for tactic in set(runner.controls[TACTIC].options) - {"cells"}:
        away = opening.with_(TACTIC, tactic)
        assert (
            runner.start.scenario_of(away.with_(TACTIC, opening.tactic)).to_dict()
            == runner.first.scenario.to_dict()
        )
    bands = runner.run(opening.with_(TACTIC, "bands"))
    assert bands.texts["spraying[0].product"] == "tebufenozide" and "spraying[0].threshold" not in bands.texts
    assert "Set aside until a tactic uses them: threshold, survey." in runner.remarks(bands)


@pytest.mark.parametrize(
    "scenario, lacking",
    [
        (FIELD, set()),
        ("current-spraying", {"early-intervention"}),
        ("adult-spraying", {"early-intervention", "foliage-protection"}),
        ("ludwig-new-brunswick", {"early-intervention", "foliage-protection"}),
        (FIELD | {"spraying": [{}, {"stage": "adult"}]}, {"none"}),
    ],
)
def test_only_tactics_that_the_scenario_accepts_are_offered(scenario, lacking):
    every = {"none", "hazard", "early-intervention", "foliage-protection", "bands", "everywhere", "cells"}
    assert set(Start(gridsim.Scenario.load(scenario)).tactics()) == every - lacking


def test_the_page_gives_the_warnings_of_check_by_the_names_of_its_boxes():
    runner = runner_of(FIELD)
    for key, value, words in (
        (DOSE, 1000, "Dose: 1000 lies past the end"),
        ("spraying[0].first_year", 3000, "The tactic never acts"),
        ("weather.warming", 2, "Warming: has no effect on the climate until degree days is set."),
    ):
        warnings = runner.run(runner.start.choices.with_(key, value)).warnings
        assert any(one.startswith(words) for one in set(warnings) - set(runner.first.warnings)), warnings


def test_a_sweep_opens_on_one_of_its_own_policies_and_every_swept_key_has_a_box():
    sweep = {DOSE: [0, 2, 3], "model.parameters.adults": [0.8, 0.9], "dispersal.mean_distance": [10, 30]}
    scenario = {"years": 5, "spraying": [{}], "ensemble": {"replicates": 4, "sweep": sweep}}
    runner, whole = Runner(Start(gridsim.Scenario(scenario))), gridsim.run(scenario)
    assert [runner.first.texts[key] for key in sweep] == ["2", "0.9", "30"]
    run = runner.run(runner.start.choices.with_(DOSE, 3).with_("dispersal.mean_distance", 10))
    own = (
        (whole["spraying_0_dose"] == 3)
        & (whole["adults_factor"] > 0.85)
        & (whole["dispersal_mean_distance"] == 10)
    )
    np.testing.assert_allclose(run.result["egg_density"], whole["egg_density"][:, own], rtol=1e-4)
    saved = tomllib.loads(runner.saved(run))
    assert saved["title"] == "scenario, with dose 3, adults 0.9, dispersal mean distance 10"
    assert saved["ensemble"] == {"members": 4}


def test_a_value_that_differs_by_member_has_an_empty_box_until_it_is_set(outbreak):
    sampled = runner_of("current-spraying", **{f"ensemble.sample.{DOSE}": {"low": 1, "high": 2}})
    learned = runner_of(outbreak)
    name = next(key for key in learned.start.experiment.learned if key in learned.controls)
    for runner, key in ((sampled, DOSE), (learned, name)):
        assert runner.first.texts[key] == "" and runner.controls[key].if_empty == "differs by member"
        value = float(np.mean(runner.start.experiment.extremes[key]).round(3))
        run = runner.run(runner.start.choices.with_(key, value))
        assert float(run.texts[key]) == value and len(run.warnings) > len(runner.first.warnings)
        assert runner.run(run.choices.with_(key, None)).texts[key] == ""
    assert not sampled.run(sampled.start.choices.with_(TACTIC, "none")).result["total_sprayed_area"].any()


@pytest.mark.parametrize(
    "name", ["current-spraying", "quebec-foliage-protection", "ludwig", "fleming-new-brunswick"]
)
def test_every_control_of_every_model_takes_its_own_value(name):
    runner = runner_of(name, **{"ensemble.members": 2, "years": 3})
    choices = runner.start.choices
    for key, text in runner.first.texts.items():
        choices = choices if "frequencies" in key else choices.with_(key, runner.controls[key].value_of(text))
    run = runner.run(choices)
    assert len(runner.groups["Model"]) > 5 and run.texts == runner.first.texts
    assert_same_members(run.result, runner.first.result)


def test_edits_during_a_run_go_together_and_a_bad_one_takes_no_good_one_with_it():
    ran, calls, started, go_on = [], queue.Queue(), threading.Event(), threading.Event()

    def work(asked, _):
        ran.append(asked)
        started.set()
        go_on.wait()
        if "bad" in asked:
            raise InputError("no.")
        return asked.upper()

    def settle():
        while live.is_busy:
            calls.get(timeout=30)()

    live = Live("", "", work, calls.put)
    live.edit("a", lambda asked: asked + "a")
    started.wait(30)
    for key in "bcd":
        live.edit(key, lambda asked, key=key: asked + key)
    go_on.set()
    settle()
    assert ran == ["a", "abcd"] and live.shown == "ABCD"
    for key in ("e", "bad", "f"):
        live.edit(key, lambda asked, key=key: asked + key)
    settle()
    assert (live.asked, live.shown, live.refused) == ("abcdef", "ABCDEF", {"bad": "no."})
