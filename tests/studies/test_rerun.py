"""Any members come out again as they were, and nothing pooled is passed off as theirs."""

import shutil
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray as xr

import gridsim
from tests.support import ONE_CELL, cells, command, rectangle, write

SMALL = {"landscape": rectangle(3, 4), "years": 9, "spraying": [{}], "dispersal": {"edges": "continuing"}}
SAMPLE = {
    "model.parameters.adults": {"low": 0.8, "high": 1.2},
    "spraying[0].first_year": {"low": 1968, "high": 1972},
}
SWEEP = {"spraying[0].dose": [0, 3], "spraying[0].stage": ["larval", "adult"]}
DESIGNS = {
    "plain": {"ensemble": {"members": 70}},
    "even": {"ensemble": {"members": 64, "sample": SAMPLE}, "weather": {"sampling": "even"}},
    "hypercube": {"ensemble": {"members": 70, "sample": SAMPLE, "sampling": "latin-hypercube"}},
    "replicated": {"ensemble": {"members": 72, "replicates": 8, "sample": SAMPLE, "sampling": "sobol"}},
    "words": {"ensemble": {"replicates": 17, "sweep": SWEEP, "sample": SAMPLE}, "output": {"stride": 4}},
    "precision": {"ensemble": {"sweep": SWEEP, "precision": {"egg_density": 0.5}}},
    "alike": {"model": {"name": "fleming"}, "ensemble": {"replicates": 17, "sweep": SWEEP}},
    "field": {"model": {"name": "natural-enemies"}, "timber": {}, "ensemble": {"members": 70}},
    "large": {
        "landscape": rectangle(53, 47, cell_width=2, cell_height=2),
        "years": 2,
        "ensemble": {"members": 64},
    },
}


def assert_these_members(selection, again):
    assert again.attrs["rerun"] == "The members came out the same, bit for bit."
    for name, values in selection.variables.items():
        if "realization" in values.dims and not name.startswith("learned_"):
            np.testing.assert_array_equal(values, again[name], err_msg=name)


@pytest.mark.parametrize("name", DESIGNS)
def test_any_members_of_any_design(name):
    whole = gridsim.run(SMALL | DESIGNS[name])
    selection = whole.isel(realization=[63, 2, 40, 18])
    again = gridsim.rerun(selection)
    assert_these_members(selection, again)
    insects = whole.attrs["insects"]
    own = again[f"{insects}_map"]
    np.testing.assert_array_equal(own.sel(mapped_realization=2), whole[f"{insects}_map"][:, 2])
    np.testing.assert_allclose(again[f"{insects}_mean"], own.mean("mapped_realization"), rtol=1e-5)
    assert_these_members(again.isel(realization=[2]), gridsim.rerun(again.sel(realization=40)))


def test_from_a_saved_state_on_a_cluster(client):
    sweep = {"ensemble": {"replicates": 5, "sweep": SWEEP}}
    gridsim.run(SMALL | sweep, settings={"output.save_state": True}, output="start.nc").close()
    selection = gridsim.run(SMALL | sweep, settings={"initial.from": "start.nc"}).isel(realization=[17, 6])
    assert_these_members(selection, gridsim.rerun(selection, scheduler=client))


def test_a_forecasts_members_from_its_file_or_from_memory(outbreak):
    selection = gridsim.open_result(outbreak).isel(realization=[101, 7])
    assert_these_members(selection, gridsim.rerun(selection))
    selection.load().encoding = {}
    assert_these_members(selection, gridsim.rerun(selection, settings={"output.quantiles": 0.5}))
    with pytest.raises(gridsim.InputError, match="is of all its members"):
        gridsim.plots.forecast(selection)


def test_words_swept_from_a_forecast(outbreak):
    sweep = {"spraying": [{}], "ensemble.sweep": {"spraying[0].product": ["btk", "tebufenozide"]}}
    selection = gridsim.run(outbreak, settings=sweep | {"ensemble.replicates": 20}).isel(realization=[33, 4])
    assert_these_members(selection, gridsim.rerun(selection))


@pytest.fixture(scope="module")
def sweep(tmp_path_factory):
    path = tmp_path_factory.mktemp("sweep") / "sweep.nc"
    gridsim.run(SMALL | {"ensemble": {"replicates": 6, "sweep": SWEEP}}, output=path).close()
    return path


def test_every_way_of_selecting(sweep):
    whole = gridsim.open_result(sweep)
    is_it = (whole.spraying_0_dose == 3) & (whole.spraying_0_stage == "larval")
    grid = whole.set_index(realization=["spraying_0_dose", "spraying_0_stage", "replicate"]).unstack()
    command("rerun", sweep, "--where", "spraying_0_dose=3", "--where", "stage = Larval", "-o", "own.nc")
    for selection in (
        whole.sel(realization=is_it),
        whole.where(is_it),
        whole.where(is_it, drop=True),
        grid.sel(spraying_0_dose=3, spraying_0_stage="larval"),
        "own.nc",
    ):
        assert gridsim.rerun(selection).realization.values.tolist() == [*range(12, 18)]
    worst = 12 + int(whole.egg_density[1:, 12:18].mean("time").argmax("realization"))
    assert f"Member {worst} " in command("rerun", sweep, "--where", "egg_density=max, dose=3, stage=larval")


def drawn(figure):
    return np.ma.filled(figure.axes[0].images[0].get_array(), np.nan)


def test_a_selections_maps_are_its_own(sweep):
    whole, plots = gridsim.open_result(sweep), gridsim.plots
    selection = whole.isel(realization=slice(12, 18))
    alone = gridsim.run(SMALL, members=6, settings={"spraying[0].dose": 3, "output.member_maps": 6})
    eggs = alone.egg_density_map[3]
    for figure, expected in (
        (plots.maps(selection, years=[1970]), eggs.mean("mapped_realization")),
        (plots.maps(plots.metric(selection), years=[1970]), eggs.mean("mapped_realization") / 0.9290304),
        (plots.maps(whole, years=[1970], member=15), eggs[3]),
        (plots.spread(selection, years=[1970]), eggs.std("mapped_realization", ddof=1)),
        (plots.quantiles(selection, years=[1970]), eggs.quantile(0.05, "mapped_realization")),
        (plots.outbreak_probability(selection, [1968]), alone.outbreak_probability[1]),
        (
            plots.exceedance(selection, None, [1970], float(eggs.median())),
            (eggs > eggs.median()).mean(axis=0),
        ),
        (
            plots.difference(whole.isel(realization=slice(6)), selection, years=[1970]),
            eggs.mean(axis=0) - gridsim.run(SMALL | {"spraying": []}, members=6).egg_density_mean[3],
        ),
    ):
        np.testing.assert_allclose(drawn(figure), expected, rtol=0.008)


def test_a_selection_of_a_lean_result_gets_its_own_series():
    whole, lean = (
        gridsim.run(SMALL, members=9, settings={"output.member_series": one}) for one in (True, False)
    )
    line = gridsim.plots.fan(lean.isel(realization=[5]), "egg_density").axes[0].lines[0]
    np.testing.assert_allclose(line.get_ydata(), whole.egg_density[:, 5])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--member", 24], "member 24 is not in this result, which has 24, from 0 to 23"),
        (["--where", "dose=2"], "the selection is empty: no member has dose=2. dose is 0, 3"),
        (["--where", "dos=3"], 'Did you mean "dose"'),
        (["--where", "stage<3"], "its values are words"),
        (["--where", "dose"], "is not a condition"),
        (["--set", "spraying[0].dose=2"], "differs by member in this result"),
        (["--set", "ensemble.seed=2"], "says who the members are"),
    ],
)
def test_bad_requests(sweep, arguments, message):
    assert message in command("rerun", sweep, *arguments, status=2)
    assert not list(Path().iterdir())


def test_members_of_another_file_are_refused():
    ours, theirs = (gridsim.run(SMALL, members=4, seed=seed) for seed in (1, 2))
    halves = [ours.isel(realization=[0, 1]), theirs.isel(realization=[2, 3])]
    for selection, message in (
        (
            xr.concat(halves, "realization", "minimal", compat="override", coords="minimal"),
            "did not come out the same",
        ),
        (gridsim.run(SMALL, members=9).assign_attrs(ours.attrs), "no such member as number 4"),
        (ours.isel(realization=[1, 1]), "selected twice"),
        (ours.isel(realization=[]), "the selection is empty"),
        (ours.peak_density, "and not one variable"),
    ):
        with pytest.raises(gridsim.InputError, match=message):
            gridsim.rerun(selection)


def test_a_changed_input_is_refused_and_a_report_says_why_it_has_no_maps():
    for name, kind in (("a", "poor"), ("b", "good")):
        write(f"{name}.csv", f"year,weather\n2001,{kind}\n2002,average\n")
    ensemble = {"replicates": 4, "sweep": {"weather.file": ["a.csv", "b.csv"]}}
    result = gridsim.run(SMALL | {"weather": {"mode": "resample"}, "ensemble": ensemble}, output="r.nc")
    write("b.csv", "year,weather\n2001,poor\n")
    for refused in (gridsim.rerun, gridsim.plots.maps):
        with pytest.raises(gridsim.InputError, match="b.csv has changed since this result was made"):
            refused(result.isel(realization=[5]))
    page = gridsim.report(result).read_text(encoding="utf-8")
    assert "That takes gridsim rerun" in page and "<canvas" not in page


def test_another_versions_result_says_whether_they_came_out_the_same():
    gridsim.run({"landscape": ONE_CELL}, members=3, years=5, output="old.nc").close()
    with netCDF4.Dataset("old.nc", "a") as file:
        file.gridsim_version = "0.3.0"
    assert "made by gridsim 0.3.0" in (said := command("rerun", "old.nc")) and "bit for bit" in said
    with netCDF4.Dataset(shutil.copy("old.nc", "other.nc"), "a") as file:
        file["peak_density"][1] *= 1.5
    assert "of 3 that were checked, 1 differ by over 1% in peak_density" in command("rerun", "other.nc")
    released = gridsim.open_result(Path(__file__).parents[1] / "released" / "format_1.nc")
    again = gridsim.rerun(released.isel(realization=[1]), settings={"output.variables": ["stress"]})
    assert "made by gridsim 0.1.0" in again.attrs["rerun"] and "did not" not in again.attrs["rerun"]
    assert np.isfinite(cells(again.stress_map)).all()


def test_one_member_is_checked_by_its_series_too():
    one = gridsim.run(SMALL, members=8).sel(realization=5)
    assert gridsim.rerun(one).attrs["rerun"] == "The members came out the same, bit for bit."
    one["egg_density"].values[3:] *= 2
    with pytest.raises(gridsim.InputError, match="differ by over 1% in egg_density"):
        gridsim.rerun(one)
