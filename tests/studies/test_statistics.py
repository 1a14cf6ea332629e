"""Quantiles, levels, cycles, regions and synchrony, each against a plain reference."""

import numpy as np
import pytest
from scipy import stats

import gridsim
from gridsim.engine.sketch import Sketch, codes_of
from gridsim.ensemble.journal import Journal
from gridsim.results.cycles import cycles_of
from tests.studies.test_rerun import SMALL, SWEEP
from tests.support import ONE_CELL, cells, command, rectangle, write

SHARES = [0, 0.05, 0.5, 0.95, 1]
OUTPUT = {
    "variables": ["egg_density", "defoliation", "sprayed_area"],
    "quantiles": SHARES,
    "levels": {"egg_density": [40, 150], "sprayed_area": 0},
    "member_maps": 999,
}


def assert_of_all_members(result):
    for name in OUTPUT["variables"]:
        exact = np.quantile(result[f"{name}_map"].values, SHARES, axis=1).swapaxes(0, 1)
        np.testing.assert_allclose(result[f"{name}_quantile"], exact, rtol=0.008, err_msg=name)
    for name in OUTPUT["levels"]:
        exact = (result[f"{name}_map"] > result[f"{name}_level"]).mean("mapped_realization")
        np.testing.assert_allclose(
            result[f"{name}_exceedance"], exact.transpose("time", ..., "y", "x"), rtol=1e-6
        )


@pytest.mark.parametrize("seed", range(4))
def test_a_sketch_of_any_numbers_in_any_parts(seed):
    random = np.random.default_rng(seed)
    values = 10 ** random.uniform(-30, 30, 6) * random.lognormal(0, [0, 0.01, 1, 1, 3, 3], (700, 6))
    values = (values * [1, -1, 1, -1, 1, 1] * (random.random((700, 6)) > [0, 0, 0, 0, 0.3, 0.9])).astype("f4")
    parts = [
        Sketch.of(3, codes_of(part)[..., None], len(part))
        for part in np.split(values, np.sort(random.integers(1, 700, 9)))
    ]
    sketch = parts[0]
    for part in parts[1:]:
        sketch = sketch.plus(part)
    np.testing.assert_allclose(
        sketch.quantiles(SHARES).swapaxes(0, 1).reshape(5, 6), np.quantile(values, SHARES, 0), rtol=0.008
    )
    assert len(sketch.plus(sketch).whole().codes) == len(sketch.whole().codes)


@pytest.mark.parametrize(
    "more",
    [
        {"ensemble": {"members": 101}},
        {"ensemble": {"replicates": 9, "sweep": SWEEP}, "output": OUTPUT | {"stride": 4, "compression": 1}},
        {"ensemble": {"precision": {"egg_density": 0.001}, "members": 200}},
        {
            "ensemble": {"replicates": 9, "sweep": {"spraying[0].dose": [0, 2]}},
            "weather": {"sequence": ["good"]},
        },
        {
            "ensemble": {"members": 19},
            "landscape": rectangle(53, 47, cell_width=2, cell_height=2),
            "years": 3,
        },
    ],
    ids=["blocks and spans", "words", "rounds", "copies", "lanes of cells"],
)
def test_maps_of_quantiles_and_levels(more, monkeypatch):
    monkeypatch.setattr("gridsim.engine.layout._CELL_STEPS", 400)
    assert_of_all_members(gridsim.run(SMALL | {"output": OUTPUT} | more))


def test_quantiles_in_steps_on_a_cluster_and_after_an_interruption(client, monkeypatch):
    scenario = SMALL | {"output": OUTPUT | {"stride": 2}, "ensemble": {"members": 40}}
    simulation = gridsim.Simulation(scenario)
    for years in (3, 1, 2):
        simulation.advance(years)
    assert_of_all_members(simulation.result())
    assert_of_all_members(gridsim.run(scenario, scheduler=client))
    monkeypatch.setattr("gridsim.engine.layout._CELL_STEPS", 400)
    monkeypatch.setattr("gridsim.ensemble.resuming.Pacer.is_due", lambda _: True)
    scenario["ensemble"] = {"replicates": 20, "sweep": SWEEP}
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        save, calls = Journal.keep_progress, []
        patch.setattr(
            Journal, "keep_progress", lambda *given: (save(*given), calls.append(1), 1 / (len(calls) < 9))
        )
        gridsim.run(scenario, output="r.nc")
    assert_of_all_members(gridsim.run(scenario, output="r.nc", resume=True))


def test_cycles_of_made_up_series():
    years = np.arange(101)
    wavering = np.where((years > 9) & (years < 30), 1.5 - 0.7 * (years % 2), 0)
    columns = [2.0 * ((years - 5) % 30 < 8), 2.0 * (years < 12), wavering, 2.0 * (years > 90), 0 * years]
    found = cycles_of(np.array(columns, "f4").T, 1.0)
    np.testing.assert_array_equal(found["outbreak_period"], [30, *[np.nan] * 4])
    np.testing.assert_array_equal(found["outbreak_length"], [8, np.nan, 19, np.nan, np.nan])
    np.testing.assert_array_equal(found["outbreak_period_at_least"][1:], [101, 91, 91, 101])
    np.testing.assert_array_equal(found["outbreak_length_at_least"][[1, 3, 4]], [12, 10, 0])


def test_ludwigs_period_is_that_of_its_peaks_and_its_loss_that_of_its_branches():
    from scipy.signal import find_peaks

    result = gridsim.run({"model": {"name": "ludwig"}, "landscape": ONE_CELL}, members=1, years=600).isel(
        realization=0
    )
    peaks = find_peaks(result.larval_density, height=30)[0]
    assert result.outbreak_period == pytest.approx(np.diff(peaks).mean(), abs=0.3)
    area = result.branch_area.values
    assert result.forest_lost == pytest.approx(max(1 - area[year:].min() / area[year] for year in range(600)))


@pytest.mark.parametrize("model", ["natural-enemies", "fleming", "ludwig"])
def test_an_event_does_not_move_when_the_run_is_longer(model):
    noisy = {} if model == "natural-enemies" else {"weather_poor": 0.8, "weather_good": 1.2}
    scenario = SMALL | {"model": {"name": model, "parameters": noisy}, "spraying": []}
    short, long = (gridsim.run(scenario, members=32, years=years) for years in (80, 240))
    assert np.isfinite(short.collapse_year).any()
    for name in ("collapse_year", "return_year"):
        np.testing.assert_array_equal(short[name], long[name].where(long[name] <= 80))


def test_a_region_has_the_metrics_that_it_would_have_alone():
    base = {"years": 70, "spraying": [{}], "timber": {}, "dispersal": {"kernel": "none"}}
    start = {"egg_density": 200, "stress": 0}
    output = {"regions": {"a": [[0, 0]], "b": [[0, 1]]}, "member_series": False}
    alone = gridsim.run(base | {"landscape": rectangle(1, 1), "initial": start}, members=3)
    start["egg_density"] = np.array([[1.0, 200.0, 50.0]])
    result = gridsim.run(
        base | {"landscape": rectangle(1, 3), "initial": start, "output": output}, members=3, output="r.nc"
    )
    for name in (name for name, values in alone.data_vars.items() if values.dims == ("realization",)):
        np.testing.assert_allclose(result[f"{name}_by_region"][1], alone[name], rtol=1e-5, err_msg=name)
    command("export", "r.nc", "--table", "region-metrics")


def test_synchrony_against_scipy():
    own = {
        "weather": {"correlation_distance": 20},
        "landscape": rectangle(1, 3),
        "output": {"member_maps": 6},
    }
    result = gridsim.run(SMALL | own, members=6, years=40)
    found, maps = gridsim.synchrony(result).isel(policy=0), cells(result.egg_density_map)[1:]
    ranks = np.array([stats.spearmanr(maps[:, member]).statistic for member in range(6)])
    np.testing.assert_allclose(
        found.correlation, [(ranks[:, 0, 1] + ranks[:, 1, 2]).mean() / 2, ranks[:, 0, 2].mean()]
    )
    interval = stats.ttest_1samp(ranks[:, 0, 2], 0).confidence_interval()
    assert (float(found.low[1]), float(found.high[1])) == pytest.approx(interval)
    np.testing.assert_allclose(found.distance, np.diff(result.x[:2]) / 1000 * [1, 2])


def test_a_users_function_is_a_metric():
    pytest.importorskip("SALib")
    search = {"vary": ["regrowth", "female_share"], "samples": 8, "replicates": 2}
    named = gridsim.sensitivity(SMALL, metric="foliage", **search)
    own = gridsim.sensitivity(
        SMALL, metric=lambda members: members.foliage[1:].mean("time"), output="s.nc", **search
    )
    np.testing.assert_allclose(own.total, named.total, rtol=1e-3)
    for metric, message in (
        (lambda members: members.foliage[2:].mean("time"), "not known to come from these settings"),
        (lambda members: members.foliage.mean(), "one number for each member"),
        (lambda members: members.return_year, "missing or infinite"),
        (lambda members: members.eggs, r"test_statistics.py, line \d+.*output.variables"),
    ):
        with pytest.raises(gridsim.InputError, match=message):
            gridsim.sensitivity(SMALL, metric=metric, output="s.nc", resume=True, **search)
    write(
        "own.py",
        "def gap(members):\n    return abs(members.insecticide.sum('time') / members.total_sprayed_area - 2)",
    )
    write("s.toml", gridsim.Scenario(SMALL | {"optimization": {"population": 8, "generations": 8}}).to_toml())
    command("optimize", "s.toml", "--models", "own.py", "--minimize", "gap", "--vary", "spraying[0].dose=1:3")
    assert np.loadtxt("front.csv", skiprows=1, delimiter=",")[0] == pytest.approx(2, abs=0.05)
