"""A result that grows is the one that a single run would have given."""

import shutil
from pathlib import Path

import netCDF4
import numpy as np
import pytest

import gridsim
from tests.studies.test_rerun import DESIGNS, SMALL
from tests.support import ONE_CELL, assert_same_members, command

GROWING = {
    **{name: DESIGNS[name] for name in ("even", "replicated", "words", "alike")},
    "with all output": {
        "output": {
            "save_state": True,
            "regions": {"n": "north"},
            "levels": {"egg_density": 90},
            "compression": 1,
        }
    },
    "lean": {"output": {"member_series": False}},
    "quantiles": {"output": {"quantiles": [0.1, 0.5]}},
}


@pytest.mark.parametrize("name", GROWING)
def test_as_if_run_at_once(name, caplog):
    scenario = SMALL | GROWING[name]
    gridsim.run(scenario, members=8, output="r.nc").close()
    grown, at_once = gridsim.run("r.nc", members=88, extend=True), gridsim.run(scenario, members=88)
    assert ("run again too" in caplog.text) == (name == "quantiles")
    assert_same_members(at_once, grown)
    for key, values in at_once.data_vars.items():
        size = np.nanmax(abs(at_once[key.replace("_sd", "_mean")].values), initial=0)
        np.testing.assert_allclose(grown[key], values, rtol=1e-5, atol=1e-6 * size, err_msg=key)
    assert grown.coords.to_dataset().equals(at_once.coords.to_dataset())
    assert grown.attrs["scenario"] == at_once.attrs["scenario"]


def test_an_interruption_leaves_the_old_result_and_resumes(monkeypatch):
    gridsim.run(SMALL, members=8, output="r.nc").close()
    before = Path("r.nc").read_bytes()
    for place in ("gridsim.ensemble.pieces.join", "os.fsync"):
        with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
            patch.setattr(place, lambda *_: 1 / 0)
            gridsim.run("r.nc", members=40, extend=True, resume=True)
        assert Path("r.nc").read_bytes() == before
    assert "has an unfinished run" in command("run", "r.nc", "--members", 40, "--extend", status=2)
    assert "Resuming after 40 of 40" in command("run", "r.nc", "--members", 40, "--extend", "--resume")
    assert_same_members(gridsim.run(SMALL, members=40), gridsim.open_result("r.nc"))
    assert "already has 40" in command("run", "r.nc", "--members", 40, "--extend")


def test_what_cannot_grow_is_refused(outbreak):
    gridsim.run(SMALL | DESIGNS["hypercube"], output="cube.nc").close()
    gridsim.run(SMALL, members=8, output="r.nc").close()
    command("rerun", "r.nc", "--member", 3)
    before = {path: path.read_bytes() for path in Path().iterdir()}
    for arguments, message in (
        (["cube.nc", "--members", 99], "a Latin hypercube cannot grow"),
        (["r.nc", "--members", 4], "none can be dropped"),
        (["r.nc"], "give --members"),
        (["r.nc", "--members", 9, "--years", 3], "years: cannot change"),
        (["r.nc", "--members", 9, "-o", "cube.nc"], "already exists"),
        (["r-rerun.nc", "--members", 9], "only a whole run"),
        ([outbreak, "--members", 999, "-o", "f.nc"], "is a forecast"),
        (["no-spraying", "--members", 9], "needs the file of a finished result"),
    ):
        assert message in command("run", *arguments, "--extend", status=2)
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.thorough
def test_changed_equations_are_not_mixed_with_the_old(caplog):
    def define(growth):
        states = {"moths": gridsim.State(1)}
        gridsim.define_model(
            "grower", states=states, parameters={}, insects="moths", yearly_map=lambda s, p: s.moths * growth
        )

    define(1.1)
    gridsim.run(
        {"model": {"name": "grower"}, "landscape": ONE_CELL}, members=2, years=3, output="r.nc"
    ).close()
    with gridsim.run("r.nc", members=4, extend=True) as grown:
        np.testing.assert_allclose(grown.moths[-1], [1.1**3] * 4, rtol=1e-5)
    assert "run again too" not in caplog.text
    define(1.2)
    with pytest.raises(gridsim.InputError, match='the code of "grower" has changed'):
        gridsim.run("r.nc", members=8, extend=True, output="anew.nc")
    with netCDF4.Dataset("r.nc", "a") as file:  # as a result that does not record its model's code
        file.delncattr("model_arithmetic")
    before = Path("r.nc").read_bytes()
    with pytest.raises(gridsim.InputError, match="did not come out the same"):
        gridsim.run("r.nc", members=8, extend=True)
    assert "a model of your own may have changed" in caplog.text
    assert {path.name: path.read_bytes() for path in Path().iterdir()} == {"r.nc": before}
    anew = gridsim.run("r.nc", members=8, extend=True, output="anew.nc")
    np.testing.assert_allclose(anew.moths[-1], [1.2**3] * 8, rtol=1e-5)


def test_a_released_result_grows_and_says_how_its_members_came_out():
    old = gridsim.open_result(source := Path(__file__).parents[1] / "released" / "format_1.nc")
    said = command("run", shutil.copy(source, "r.nc"), "--members", 9, "--extend")
    assert "run again too" in said and "made by gridsim 0.1.0" in said
    grown = gridsim.open_result("r.nc")
    np.testing.assert_allclose(grown.egg_density[:, grown.replicate == 0], old.egg_density, rtol=1e-4)
    assert all(grown[name].dims == values.dims for name, values in old.variables.items())
