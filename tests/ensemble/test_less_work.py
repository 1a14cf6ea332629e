"""Work, and room on the disk, that a run does without."""

import os
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest

import gridsim
from gridsim.engine.simulator import Simulator
from gridsim.experiments.study import Study
from tests.support import ONE_CELL, assert_same_members, command, python, rectangle

SMALL = {"years": 15, "landscape": rectangle(3, 4)}
FIXED = {"weather": {"sequence": ["good", "poor"]}}
SWEEP = {"spraying": [{}], "ensemble": {"sweep": {"spraying[0].dose": [0, 2]}}}


@pytest.fixture
def computed(monkeypatch):
    counts, advance = [], Simulator.advance
    monkeypatch.setattr(
        Simulator,
        "advance",
        lambda own, *given, **more: counts.append(len(own.members)) or advance(own, *given, **more),
    )
    return counts


@pytest.mark.parametrize(
    ("scenario", "distinct"),
    [
        (SMALL | FIXED | {"output": {"save_state": True, "stride": 4}}, 1),
        (SMALL | FIXED | SWEEP, 2),
        ({"model": {"name": "ludwig"}, "landscape": ONE_CELL, "years": 10}, 1),
    ],
)
def test_members_that_cannot_differ_are_computed_once(scenario, distinct, computed, caplog, monkeypatch):
    copied = gridsim.run(scenario, members=70)
    assert sum(computed) == distinct and "cannot differ" in caplog.text
    monkeypatch.setattr("gridsim.ensemble.pieces.replicates_are_alike", lambda _: False)
    each = gridsim.run(scenario, members=70)
    assert sum(computed) == distinct + 70
    assert_same_members(copied, each)
    for name, values in each.data_vars.items():
        scale = float(abs(each[name.replace("_sd", "_mean")]).max())
        np.testing.assert_allclose(copied[name], values, atol=1e-3 * np.nan_to_num(scale), err_msg=name)


@pytest.mark.thorough
@pytest.mark.parametrize(
    "chance",
    [
        {"ensemble": {"sample": {"model.parameters.regrowth": {"low": 0.2, "high": 0.4}}}},
        {"model": {"yearly": {"female_share": {"low": 0.4, "high": 0.6}}}},
        {"model": {"name": "natural-enemies"}},
        {"spraying": [{"survey": {"plots": 6}}]},
    ],
)
def test_any_other_chance_keeps_them_apart(chance, computed, caplog):
    gridsim.run(SMALL | FIXED | chance, members=9)
    assert sum(computed) == 9 and "cannot differ" not in caplog.text


def test_a_result_without_members_series_keeps_their_metrics_and_the_maps():
    whole = gridsim.run("current-spraying", members=50, years=20)
    command(
        "run",
        "current-spraying",
        "--members",
        50,
        "--years",
        20,
        "--set",
        "output.member_series=false",
        "--plot",
    )
    lean = gridsim.open_result("current-spraying.nc")
    assert all(one.ndim == 1 for one in lean.data_vars.values() if "realization" in one.dims)
    for name in ("least_mature_fir", "collapse_year", "egg_density_mean", "egg_density_sd"):
        np.testing.assert_array_equal(lean[name], whole[name])
    for name in ("egg_density", "sprayed_area"):
        np.testing.assert_allclose(lean[name], whole[name].mean("realization", dtype=float), rtol=1e-5)
    command("report", "current-spraying.nc")
    settings = {"years": 100, "ensemble.members": 10**8, "output.member_series": False}
    assert (
        Study.read(gridsim.Scenario.load("current-spraying").with_settings(settings)).contents.bytes() < 4e9
    )


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux counts the bytes that a process writes")
def test_each_byte_is_written_once():
    gridsim.run(SMALL, members=1)
    before = psutil.Process().io_counters().write_chars
    gridsim.run(SMALL, members=60_000, output="large.nc").close()
    written, size = psutil.Process().io_counters().write_chars - before, Path("large.nc").stat().st_size
    assert size > 3e7 and 0.8 < written / size < 1.15 and os.listdir() == ["large.nc"]


@pytest.mark.parametrize("first", ["h5py", "netCDF4"])
def test_it_matters_not_which_library_was_imported_first(first):
    script = f"import {first}, gridsim; print(gridsim.run(members=2, years=2).sizes['realization'])"
    assert python("-c", script).strip() == "2"
