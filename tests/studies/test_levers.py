"""Every point of a sweep is the run that its settings would have given alone."""

from pathlib import Path

import numpy as np
import pytest

import gridsim
from tests.studies.test_rerun import SMALL
from tests.support import ONE_CELL, assert_same_members, command, write

WORDS = {
    "dispersal.kernel": (["Exponential", "none"], ["exponential", "none"]),
    "spraying[0].product": (["btk", "tebufenozide"], None),
    "spraying[0].cells": (["north", [[0, 0]]], ["north", "0 0"]),
    "spraying": ([[], [{"dose": 2}]], ["none", "dose:2"]),
    "insecticide.whole_cells": ([True, False], ["true", "false"]),
    "model.preset": (["level-3", "level-2"], None),
    "model.name": (["ludwig", "walters-peterman", "fleming"], None),
    "weather.file": (["one/summers.csv", "two/summers.csv"], None),
}


@pytest.mark.thorough
@pytest.mark.parametrize("key", WORDS)
def test_each_word_is_its_own_run_and_the_result_repeats(key):
    for folder, kind in (("one", "poor"), ("two", "good")):
        Path(folder).mkdir()
        write(f"{folder}/summers.csv", f"year,weather\n2001,{kind}\n2002,average\n")
    values, labels = WORDS[key]
    needs = {"model.preset": {"model": {"name": "ludwig"}}, "weather.file": {"weather": {"mode": "resample"}}}
    scenario = SMALL | needs.get(key, {}) | {"ensemble": {"replicates": 3, "sweep": {key: values}}}
    result = gridsim.run(scenario, output="r.nc")
    (name,) = (name for name, one in result.coords.items() if one.attrs.get("scenario_key") == key)
    assert result[name].values[::3].tolist() == (labels or values)
    for place, value in enumerate(values):
        alone = gridsim.run(scenario, settings={"ensemble.sweep": None, key: value}, members=3)
        own = result.drop_dims("mapped_realization").isel(realization=slice(3 * place, 3 * place + 3))
        shared = [one for one in alone.data_vars if one in own]
        assert {alone.attrs["insects"], "forest_lost", "outbreak_period"} <= {*shared}
        assert_same_members(alone[shared], own)
    assert_same_members(result, gridsim.run("r.nc"))


def test_the_end_of_a_key_selects_if_no_other_has_it():
    sweep = {"dispersal.kernel": ["exponential", "none"], "spraying[1].dose": [1, 2]}
    scenario = SMALL | {"spraying": [{}, {"stage": "adult"}], "ensemble": {"sweep": sweep}}
    gridsim.run(scenario, output="r.nc")
    assert "Member 3 " in command("rerun", "r.nc", "--where", "kernel=none, dose=2")


def test_unlike_models_are_compared_only_on_what_means_the_same():
    sweep = {"model.name": ["walters-peterman", "ludwig"]}
    result = gridsim.run(
        SMALL | {"spraying": [{"threshold": 50}], "ensemble": {"replicates": 2, "sweep": sweep}}
    )
    outcomes = set(gridsim.compare(result).index.get_level_values(0))
    assert {"years_in_outbreak", "outbreak_period", "forest_lost", "outbreak"} <= outcomes
    assert not outcomes & {"peak_density", "egg_density", "least_mature_fir", "larval_density"}
    assert "threshold: each model takes it in its own units" in result.attrs["assumptions"]
    assert gridsim.rerun(result.isel(realization=[3])).peak_density.units_in_words == "larvae per acre"
    assert "forest lost" in gridsim.report(result).read_text(encoding="utf-8")


def test_a_table_of_words_and_numbers():
    write("design.csv", "spraying[0].stage,spraying[0].dose\nAdult,1\nlarval,2\nadult,3\n")
    result = gridsim.run(SMALL | {"ensemble": {"table": "design.csv", "replicates": 2}}, output="r.nc")
    assert result.spraying_0_stage.values[::2].tolist() == ["adult", "larval", "adult"]
    alone = gridsim.run(SMALL | {"spraying": [{"stage": "adult", "dose": 3}]}, members=2)
    np.testing.assert_array_equal(result.egg_density[:, 4:], alone.egg_density)
    assert "is a column of ensemble.table" in command("run", "r.nc", "--set", "spraying[0].dose=2", status=2)


def test_no_row_of_words_is_taken_for_the_header():
    write("design.csv", "My design\nmodel.name;model.preset\nludwig;level-2\nfleming;paper\n")
    result = gridsim.run(SMALL | {"ensemble": {"table": "design.csv"}}, output="r.nc")
    assert result.model_preset.values.tolist() == ["level-2", "paper"]
    assert_same_members(result, gridsim.run("r.nc"))
    write("design.csv", "spraying[0].stage,spraying[0].dose,spraying[0].product\nadult,,btk\nlarval,2,btk\n")
    with pytest.raises(gridsim.InputError, match="row 2.*has no value"):
        gridsim.run(SMALL | {"ensemble": {"table": "design.csv"}})


@pytest.mark.parametrize("key", ["model.parameters.defoliation", "insecticide.larval_mortality"])
def test_a_factor_scales_a_whole_curve_up_to_its_ceiling(key):
    curve = [[0, 0], [1, 0.4], [175, 0.9]]
    result = gridsim.run(SMALL | {"ensemble": {"sweep": {key: [0.5, 1.5]}}}, settings={key: curve})
    for place, heights in enumerate(([0, 0.2, 0.45], [0, 0.6, 1])):
        own = [[x, height] for (x, _), height in zip(curve, heights, strict=True)]
        alone = gridsim.run(SMALL, members=1, settings={key: own})
        np.testing.assert_allclose(result.foliage[:, place], alone.foliage[:, 0], rtol=1e-5)
    assert any(name.endswith("_factor") for name in result.coords)


@pytest.mark.parametrize(
    ("sweep", "message"),
    [
        ({"dispersal.kernel": ["none", "exponentail"]}, 'Did you mean "exponential".*ensemble.sweep has'),
        ({"spraying[0].product": ["btk", "ddt"]}, "product.*ddt"),
        ({"spraying[0].stage": ["adult", "Adult"]}, "lists a value twice"),
        ({"spraying[0].dose": ["1", "2"]}, "must be a number"),
        ({"weather.file": ["a.csv", "b.csv"]}, "a.csv"),
        ({"landscape.grid": ["single-cell", "new-brunswick"]}, "cannot differ by member"),
        ({"weather.sampling": ["random", "even"]}, "cannot differ by member"),
        ({"model.parameters.adults": [-1, 1]}, "factor on its heights"),
    ],
)
def test_bad_levers(sweep, message):
    with pytest.raises(gridsim.InputError, match=message):
        gridsim.run(SMALL | {"ensemble": {"sweep": sweep}})


def test_only_a_run_sweeps_words():
    write("design.csv", "spraying[0].stage\nadult\nlarval\n")
    for ensemble in ({"sweep": {"spraying[0].stage": ["adult", "larval"]}}, {"table": "design.csv"}):
        with pytest.raises(gridsim.InputError, match="words"):
            gridsim.Simulation(SMALL | {"ensemble": ensemble})


@pytest.mark.parametrize("settings", [{"spraying[0].dose": 2}, {"spraying": [{"dose": 2}]}])
@pytest.mark.parametrize(
    "design",
    [{"sweep": {"spraying[0].dose": [0, 1]}}, {"sample": {"spraying[0].dose": {"low": 0, "high": 1}}}],
)
def test_a_varied_key_that_is_set_is_obeyed(design, settings):
    result = gridsim.run(SMALL | {"ensemble": design}, members=3, settings=settings)
    assert_same_members(gridsim.run(SMALL, members=3, settings=settings), result)
    assert "spraying[0].dose: is set, so it is no longer" in result.attrs["assumptions"]


@pytest.mark.parametrize(
    ("key", "values", "model"),
    [
        ("weather.warming", [0, 4], "ludwig"),
        ("weather.frequencies.good", [1 / 3, 0.9], "ludwig"),
        ("weather.sequence", [["good"], ["poor"]], "ludwig"),
        ("spraying[0].budget", [1e6, 1e7], "walters-peterman"),
        ("spraying[0].dose", [50, 60], "walters-peterman"),
    ],
)
def test_an_idle_lever_gets_the_warning_of_a_single_value(key, values, model):
    base = SMALL | {"model": {"name": model}}
    single = gridsim.run(base, members=1, settings={key: values[-1]}).attrs["assumptions"]
    swept = gridsim.run(base | {"ensemble": {"sweep": {key: values}}}).attrs["assumptions"]
    assert single != "none" and single in swept and f"{key}: has no effect here" in swept


@pytest.mark.parametrize("design", [{"sampling": "sobol"}, {"sampling": "latin-hypercube"}, {}])
def test_the_ends_of_a_range_of_years_get_a_whole_share(design):
    ensemble = design | {"sample": {"spraying[0].year": {"low": 1968, "high": 1971}}}
    result = gridsim.run(
        {"landscape": ONE_CELL, "spraying": [{}], "ensemble": ensemble}, members=2048, years=1
    )
    years, counts = np.unique(result.spraying_0_year, return_counts=True)
    assert years.tolist() == [1968, 1969, 1970, 1971]
    np.testing.assert_allclose(counts, 512, atol=0 if design else 60)
