"""What was written against a release still works, and what it stored still opens.

The files here are of commit 51a57bf, those in second/ of 4571c5b, and those in third/ of 958e917.
"""

import json
import shutil
import zlib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gridsim
from tests.released import surface
from tests.support import assert_same_members, command, setup_of, weather_of, write

HERE = Path(__file__).parent
SECOND, THIRD = HERE / "second", HERE / "third"


@pytest.fixture(params=[HERE, SECOND, THIRD], ids=["51a57bf", "4571c5b", "958e917"])
def released(request):
    return json.loads((request.param / "surface.json").read_text())


def test_every_name_keeps_its_signature_and_new_arguments_are_optional(released):
    now = surface.signatures()
    for name, old in released["signatures"].items():
        positional = [part for part in old if part[1] != "KEYWORD_ONLY"]
        assert now[name][: len(positional)] == positional, name
        as_required = [[*part[:2], None] for part in now[name]]  # what was required may now have a default
        assert all(part in now[name] + as_required for part in old), name
        assert all(part in old or part[2] is not None for part in now[name]), name


@pytest.mark.parametrize("kind", ["commands", "scenario_keys"])
def test_every_command_flag_and_key_is_kept(kind, released):
    now = getattr(surface, kind)()
    for name, old in released[kind].items():
        assert set(old) <= set(now[name]), name
        assert old.count("ARGUMENT") <= now[name].count("ARGUMENT"), name
        assert kind != "commands" or surface.required_arguments(name) <= old.count("ARGUMENT"), name


@pytest.mark.parametrize("path", [HERE / "format_1.nc", SECOND / "field.nc"], ids=["51a57bf", "4571c5b"])
def test_every_variable_keeps_its_name_and_dimensions(path):
    stored, again = gridsim.open_result(path), gridsim.run(path)
    assert {name: again[name].dims for name in stored.variables} == {
        name: one.dims for name, one in stored.variables.items()
    }
    assert set(stored.coords) <= set(again.coords)


def test_a_result_opens_repeats_and_continues():
    path = HERE / "format_1.nc"
    stored, again = gridsim.open_result(path), gridsim.run(path)
    for name, values in stored.data_vars.items():
        np.testing.assert_allclose(
            again[name], values, rtol=1e-3, atol=1e-3 * float(abs(values).max()), err_msg=name
        )
    assert 'method = "exact"' in again.attrs["scenario"]
    continued = gridsim.run(path, settings={"initial.from": path})
    assert_same_members(continued[["egg_density"]].isel(time=0), stored.isel(time=-1))
    command("report", path, path)
    command("plot", path, "-o", "old.png")


@pytest.mark.parametrize(("km", "checksum"), [(30, 1301150333), (100, 4095575775)])
def test_regional_weather_is_the_third_releases_in_every_cell(km, checksum):
    classes = weather_of(setup_of(weather={"correlation_distance": km}), 300, 1968 + np.arange(30))
    assert zlib.crc32(classes.tobytes()) == checksum


def test_a_landscape_folder_runs():
    eggs = gridsim.run(HERE / "landscape" / "scenario.toml")["egg_density"][-1]
    np.testing.assert_allclose(eggs, [69.25788, 58.18178], rtol=1e-5)


def test_an_unfinished_run_is_refused_by_name_and_left_alone():
    shutil.copytree(HERE / "unfinished", "s.nc.partial")
    assert "is of gridsim 0.1.0" in command("run", write("s.toml", "years = 2"), "--resume", status=2)
    for path in (HERE / "unfinished").iterdir():
        assert Path("s.nc.partial", path.name).read_bytes() == path.read_bytes()


@pytest.mark.parametrize("name", ["field.nc", "forecast.nc"])
def test_a_field_result_and_a_forecast_open_repeat_and_start_runs(name):
    path = SECOND / name
    stored, again = gridsim.open_result(path), gridsim.run(path)
    for variable in ("l2_density", "defoliated_share_mean", "wood_volume", "sprayed_area", "mature_fir"):
        np.testing.assert_allclose(again[variable][1:], stored[variable][1:], rtol=1e-3, err_msg=variable)
    continued = gridsim.run(path, settings={"initial": {"from": path}})
    start = stored["l2_density"][0 if name == "forecast.nc" else -1]
    np.testing.assert_allclose(continued["l2_density"][0], start, rtol=1e-6)
    command("report", path)
    command("plot", path, "-o", "old.png")


def test_a_stored_forecast_continues_as_its_release_continued_it():
    surveys = pd.read_csv(SECOND / "surveys.csv").query("year > 2005")
    means = gridsim.forecast(SECOND / "forecast.nc", surveys).mean("realization")
    np.testing.assert_allclose(means["l2_density"], [26.35598, 23.491812, 19.19994], rtol=1e-3)
    np.testing.assert_allclose(means["defoliated_share"], [0.726077, 0.621908, 0.540102], rtol=1e-3)


def assert_repeats(path, settings=None):
    stored, again = gridsim.open_result(path).load(), gridsim.run(path, settings=settings)
    for variable in ("l2_density", "defoliated_share_mean", "wood_volume", "sprayed_area"):
        np.testing.assert_allclose(again[variable][1:], stored[variable][1:], rtol=1e-3, err_msg=variable)
    command("report", path)
    command("plot", path, "-o", "old.png")
    return stored, again


def test_a_learning_forecast_repeats_and_learns_on_as_its_release_did():
    stored, _ = assert_repeats(THIRD / "forecast.nc")
    gridsim.plots.learned(stored)
    autumn = pd.read_csv(THIRD / "surveys.csv").query("year == 2020")
    continued = gridsim.forecast(THIRD / "forecast.nc", autumn)
    np.testing.assert_allclose(
        continued["l2_density"].mean("realization"), [19.0949, 30.6968, 35.0031], rtol=1e-3
    )
    assert {name for name in stored if name.startswith(("prior_", "posterior_"))} <= {*continued}
    np.testing.assert_allclose(continued["draw_weight"][[0, 3, 4]], [0.47023, 0.31061, 0.21877], rtol=1e-2)


def test_method_1_makes_the_forecast_that_its_release_made():
    stored = gridsim.open_result(THIRD / "forecast.nc")
    scenario = gridsim.Scenario.load(THIRD / "forecast.nc").to_dict()
    own = {key: scenario[key] for key in ("landscape", "timber", "ensemble", "forecast")}
    own |= {
        "model": {"name": "natural-enemies"},
        "spraying": [{"tactic": "early-intervention", "threshold": 30}],
    }
    again = gridsim.forecast(own, pd.read_csv(THIRD / "surveys.csv").query("year < 2020"))
    assert scenario["forecast"]["method"] == 1
    np.testing.assert_allclose(
        again["l2_density"].mean("realization"), stored["l2_density"].mean("realization"), rtol=1e-3
    )


def test_a_spray_plan_repeats_and_serves_as_the_record_of_what_was_sprayed():
    stored, again = assert_repeats(THIRD / "plan.nc", {"initial.from": THIRD / "forecast.nc"})
    assert json.loads(stored.attrs["plan_blocks"])["area_km2"] == pytest.approx([865.798])
    np.testing.assert_allclose(again["total_spraying_cost"], 1_999_994, rtol=1e-4)
    autumn = pd.read_csv(THIRD / "surveys.csv").query("year == 2020")
    record = {"tactic": "prescribed", "file": THIRD / "plan.nc"}
    with_policy = gridsim.forecast(THIRD / "forecast.nc", autumn, settings={"spraying": [record]})
    assert with_policy["sprayed_area"][1].mean() > 0  # its release dropped the policy without a word
    continued = gridsim.forecast(
        THIRD / "forecast.nc", autumn, settings={"spraying": None, "spraying[0]": record}
    )
    np.testing.assert_array_equal(with_policy["l2_density"][0], continued["l2_density"][0])
    np.testing.assert_allclose(
        continued["l2_density"].mean("realization"), [18.5132, 34.8706, 44.9457], rtol=1e-3
    )
