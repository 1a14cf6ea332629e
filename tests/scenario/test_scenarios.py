import tomllib
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

import gridsim
from gridsim import InputError, Scenario
from gridsim.scenario import catalogue
from tests.support import assert_same_run, command, write

FAULTS = {
    "[[spraying]]\ndosee = 1": 'spraying[0].dosee: unknown key. Did you mean "dose"?',
    "[spraying]\ndose = 1": "[[double brackets]]",
    "yeers = 3": 'yeers: unknown key. Did you mean "years"?',
    "years = 0": "years: 0 is below 1",
    "years = 2.5": "years: must be a whole number",
    "years = true": "years: must be a whole number",
    "years = ": "not valid TOML",
    "model.parameters.regrowth = 1.5": "model.parameters.regrowth: 1.5 is outside 0 to 1",
    "model.parameters.regrowth = nan": "model.parameters.regrowth: must be finite",
    'model.parameters.regrowth = "0.3"': "without quotes",
    "model.parameters.regrow = 0.3": 'Did you mean "regrowth"',
    "model.parameters.adults = [[0, 0], [9, 1], [4, 2]]": "model.parameters.adults[2]: x = 4 follows x = 9",
    "model.parameters.adults = 3": "must be a curve",
    "model.parameters.home_share = [[0, 2]]": "home_share[0]: 2 is outside 0 to 1",
    "dispersal.wind_east = inf": "dispersal.wind_east: must be finite",
    'dispersal.kernel = "gausian"': 'Did you mean "gaussian"',
    'dispersal.edges = "periodic"': "needs a full rectangle",
    "dispersal.table = [[0, 1], [9, 0.5]]": "must fall from [0, 1] to 0",
    "dispersal.wind_east = 1e6": "over the limit of 1,000",
    'dispersal = {wind_east = 2000, method = "exact"}': "over the limit of 100 for",
    "a = " + "[" * 5000 + "]" * 5000: "nested too deeply",
    "title" + ".a" * 3000 + " = 1": "nested too deeply",
    "initial = {fir_share = 0.9, spruce_share = 0.3}": "cannot exceed 1",
    'initial.egg_density = "nowhere.csv"': "nowhere.csv: cannot be read",
    'landscape.grid = "rectangle"': "needs rows and columns",
    'landscape = {grid = "single-cell", crs = "EPSG:4326"}': "needs metres",
    "weather.frequencies = [0, 0, 0]": "all zero",
    'weather = {sequence = ["good"], correlation_distance = 5}': "cannot be combined",
    "spraying = [{cells = [[0, 5]]}]": "spraying[0].cells: row 0, column 5 is not in the landscape",
    'spraying = [{tactic = "bands", threshold = 5}]': "applies only to",
    "spraying = [{first_year = 1990, last_year = 1980}]": "before first_year",
    "insecticide.larval_mortality = [[0, 0.2]]": "must start at [0, 0]",
    'output.variables = ["eggs_density"]': 'Did you mean "egg_density"',
    "model.tolerance = 1e-4": "model.tolerance: has no meaning for walters-peterman",
    "output.samples_per_year = 4": "has no meaning",
    'model.name = "ludwig"\nforestry = [{}]': "forestry: has no meaning for the ludwig model",
    'model.name = "ludwig"\nspraying = [{min_stress = 1}]': "min_stress: has no meaning",
    'model.name = "fleming"\ninitial.egg_density = 1': (
        "initial.egg_density: unknown starting value for the fleming model"
    ),
    'model = {name = "fleming", preset = "level-2"}': 'no preset "level-2"',
    "ensemble.sweep.years = [1, 2]": "cannot differ by member",
    "ensemble.sweep.model.parameters.regrowth = [0.5, 2]": "regrowth: 2 is outside 0 to 1",
    (
        'ensemble.sample."dispersal.mean_distance" = {distribution = "normal", mean = 9, sd = 5}'
    ): "must be above 0",
    "ensemble = {members = 7, replicates = 2, sweep.initial.stand_age = [40, 50]}": "Give only one",
}
TOO_LARGE = {
    "ensemble.members = 100_000_001": "over the limit of 100,000,000",
    "years = 10_001": "over the limit of 10,000",
    'landscape = {grid = "rectangle", rows = 1e6, columns = 1e6}': "over the limit of 4,000,000",
    "[ensemble.sweep]\n"
    + "".join(
        f"initial.{name} = {{low = 0, high = 1, count = 1e4}}\n" for name in ("stand_age", "fir_share")
    ): "over the limit of 10,000,000",
    (
        "years = 10_000\nensemble = {members = 1e8, sample.initial.stand_age = {low = 1, high = 9}}"
    ): "but the disk has",
}


@pytest.mark.parametrize("text", FAULTS, ids=lambda text: text[:60])
def test_a_fault_is_refused_by_name_and_leaves_nothing(text):
    message = command("run", write("bad.toml", text), status=2)
    assert message.startswith("bad.toml: ") and FAULTS[text] in message
    assert [path.name for path in Path().iterdir()] == ["bad.toml"]


@pytest.mark.parametrize("text", TOO_LARGE)
def test_past_a_limit_nothing_large_is_allocated(text):
    gridsim.run(members=1, years=1)
    tracemalloc.start()
    try:
        assert TOO_LARGE[text] in command("run", write("big.toml", text), status=2)
        assert tracemalloc.get_traced_memory()[1] < 30e6
    finally:
        tracemalloc.stop()


def test_a_result_too_large_for_memory_asks_for_a_path():
    with pytest.raises(InputError, match="Pass output="):
        gridsim.run(members=100_000_000, years=1000)


@pytest.mark.parametrize("name", catalogue.names())
def test_each_built_in_scenario_runs_and_its_result_repeats_it(name):
    first = gridsim.run(name, members=3, years=20, output="first.nc")
    assert np.isfinite(first[first.attrs["insects"]]).all()
    again = gridsim.run("first.nc")
    assert_same_run(first, again)
    assert again.attrs["scenario"] == first.attrs["scenario"]


CLEAN = (
    'title = "Épinette"\n[model]\nname = "ludwig-cohort"\n[model.parameters]\ngrowth_rate = 1.4\n'
    '[[spraying]]\nstage = "adult"\n'
)


@pytest.mark.parametrize(
    "data",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace("\n", "\r\n").encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.replace("\n", "\r").encode("cp1252"),
        CLEAN.replace("[model", "[Model")
        .replace("growth_rate", "Growth-Rate")
        .replace('"adult"', '" ADULT"')
        .replace("ludwig-c", "Ludwig C")
        .encode(),
    ],
    ids=["bom", "utf-16", "utf-16 unmarked", "cp1252", "case"],
)
def test_a_scenario_as_people_save_it(data):
    Path("saved.toml").write_bytes(data)
    assert Scenario.load("saved.toml").to_dict() == tomllib.loads(CLEAN)


def test_overrides_reach_into_lists_and_defaults_and_leave_the_original():
    original = Scenario.load("current-spraying")
    changes = {
        "spraying.0.dose": 2,
        "spraying[1].tactic": "bands",
        "model.parameters.fecundity[0][1]": 200,
        "title": None,
    }
    changed = original.with_settings(changes).to_dict()
    assert [tactic.get("dose") for tactic in changed["spraying"]] == [2, None]
    assert [y for _, y in changed["model"]["parameters"]["fecundity"]] == [200, 100]
    assert "title" not in changed and original.to_dict()["spraying"][0]["dose"] == 1


def test_paths_are_relative_to_the_scenario():
    Path("elsewhere").mkdir()
    write("elsewhere/w.csv", "year,weather\n1968,good\n")
    assert (
        gridsim.run(write("elsewhere/s.toml", 'years = 1\nweather.file = "w.csv"'), members=1)["weather"][1]
        == 2
    )


def test_a_huge_seed_survives():
    first = gridsim.run(members=4, years=9, seed=2**80 + 1, output="first.nc")
    assert first.attrs["seed"] == str(2**80 + 1)
    assert_same_run(first, gridsim.run("first.nc"))
    assert not first["weather"].equals(gridsim.run(members=4, years=9, seed=1)["weather"])
