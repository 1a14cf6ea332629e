import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gridsim
from benchmarks import coverage
from tests.support import command, rectangle, write

for library in ("SALib", "emcee", "pymoo"):
    pytest.importorskip(library)


@pytest.fixture
def ishigami():
    return coverage.ishigami()


def test_sobol_indices_match_the_closed_form_despite_weather(ishigami):
    keys = [f"model.parameters.{name}" for name in ("a", "b", "c", "idle")]
    found = gridsim.sensitivity(ishigami, vary=keys, samples=2048, replicates=64).sel(parameter=keys)
    for name, expected in coverage.ISHIGAMI_INDICES.items():
        np.testing.assert_allclose(found[name], [*expected, 0], atol=0.02)
        assert found[f"{name}_margin"].max() < 0.04
    assert float(found["weather_share"]) == pytest.approx(16.67 / (16.67 + 13.84), abs=0.06)


def test_morris_finds_the_idle_parameter(ishigami):
    found = gridsim.sensitivity(ishigami, vary=["idle", "a", "b"], method="morris")
    assert (
        found["parameter"][-1] == "model.parameters.idle"
        and found["mu_star"][-1] == 0
        and found["mu_star"][1] > 1
    )


@pytest.mark.thorough
def test_sensitivity_from_the_command_and_on_a_cluster(client):
    options = (
        "sensitivity",
        "no-spraying",
        "--samples",
        8,
        "--replicates",
        2,
        "--metric",
        "collapse_year",
        "--set",
        "years=20",
    )
    assert "dispersal.mean_distance" in command(*options, "-o", "a.nc")
    command(*options, "-o", "b.nc", "--scheduler", client.scheduler.address)
    xr.testing.assert_equal(xr.open_dataset("a.nc"), xr.open_dataset("b.nc"))
    assert Path("a.png").exists()


@pytest.mark.thorough
def test_calibration_recovers_known_parameters_and_scale_from_a_gappy_series():
    truth = {"model.parameters.larval_growth": 1.0, "model.parameters.damage": 0.006}
    larvae = gridsim.run("fleming", years=60, settings=truth)["larvae"].values[:, 0]
    observed = 30 * larvae * np.random.default_rng(3).lognormal(0, 0.1, 61)
    write(
        "seen.csv",
        "Year;Count\n"
        + "".join(
            f"{1967 + n};{'' if n % 5 == 2 else f'{v:.6g}'.replace('.', ',')}\n"
            for n, v in enumerate(observed)
        ),
    )
    vary = itertools.chain(*(("--vary", name) for name in ("larval_growth", "damage", "dispersing_share")))
    printed = command(
        "calibrate", "fleming", "seen.csv", *vary, "--scale", "fit", "--hold-out", 8, "-o", "fit.nc"
    )
    fit = xr.open_dataset("fit.nc")
    for key, value in truth.items():
        low, high = fit["posterior"].sel(parameter=key).quantile([0.005, 0.995]).values
        assert low < value < high and fit["best"].sel(parameter=key) == pytest.approx(value, rel=0.05)
    assert fit["scale"] == pytest.approx(30, rel=0.1) and fit["fit_error"] == pytest.approx(
        0.1 / np.log(10), rel=0.3
    )
    assert [verdict == "not constrained" for verdict in fit["verdict"].values] == [
        False,
        False,
        True,
    ] and "not constrained" in printed
    assert fit["held_out_error"] < fit["mean_value_error"]
    at = fit.isel(place=0).sel(year=fit["observed_year"])
    assert 0.75 < ((at["band_low"] < fit["observed"]) & (fit["observed"] < at["band_high"])).mean() < 1
    np.testing.assert_allclose(
        gridsim.run("fit.toml")["larvae"][:61, 0] * fit["scale"], fit["fit"][:, 0], rtol=1e-4
    )


def test_calibration_recovers_dispersal_from_maps():
    scenario = {
        "landscape": rectangle(5, 5),
        "years": 6,
        "weather": {"sequence": ["good", "poor"]},
        "initial": {"egg_density": {"radius": 12}},
    }
    maps = gridsim.run(scenario, members=1, settings={"dispersal.mean_distance": 17})["egg_density_mean"]
    table = maps.to_dataframe().sample(60, random_state=1)[
        ["year", "latitude", "longitude", "egg_density_mean"]
    ]
    table["egg_density_mean"] *= np.random.default_rng(0).lognormal(0, 0.03, 60)
    table.to_csv("survey.csv", index=False)
    quick = {"calibration.replicates": 1, "calibration.generations": 15, "calibration.steps": 40}
    fit = gridsim.calibrate(scenario, "survey.csv", vary=["dispersal.mean_distance"], settings=quick)
    assert fit["best"].item() == pytest.approx(17, rel=0.03)
    assert len(gridsim.plots.calibration(fit).axes) == 2


@pytest.mark.parametrize(
    ("text", "more", "message"),
    [
        ("year,value\n1950,1\n1951,2\n1952,3", [], "start_year=1950"),
        ("year,value\n1970,1\n1970,2\n1972,3", [], "--where"),
        ("year,value\n1970,1\n1971,2\n1972,3", ["--hold-out", 2], "too few"),
        ("year,value\n1970,1\n1971,2\n1972,3", ["--vary", "damag"], 'Did you mean "damage"'),
    ],
)
def test_faults_in_a_calibration(text, more, message):
    assert message in command(
        "calibrate", "fleming", write("seen.csv", text), "--vary", "ageing", *more, status=2
    )


SMALL = {
    "landscape": rectangle(4, 4),
    "optimization.population": 24,
    "optimization.generations": 26,
    "optimization.replicates": 8,
    "optimization.rescore": 32,
    "optimization.vary": {
        "spraying[0].threshold": [1, 2000],
        "spraying[0].dose": [0, 3],
        "spraying[0].budget": [0, 2300],
        "spraying[0].last_year": [1968, 2027],
    },
}


@pytest.mark.thorough
def test_the_front_is_at_least_as_good_as_a_grid_of_equal_cost():
    from benchmarks.searches import front_against_grid

    searched, gridded = front_against_grid(gridsim.Scenario.load("spray-tradeoff").with_settings(SMALL))
    assert searched >= gridded > 0


@pytest.mark.parametrize("bad_case", [None, 0.9])
def test_a_row_of_the_front_is_a_scenario_that_gives_its_values_on_the_fresh_seed(bad_case):
    scenario = gridsim.Scenario.load("spray-tradeoff").with_settings(
        SMALL | {"optimization.generations": 3, "optimization.bad_case": bad_case}
    )
    command("optimize", write("search.toml", scenario.to_toml()), "-o", "front.csv")
    front = pd.read_csv("front.csv")
    assert (
        list(front) == [*SMALL["optimization.vary"], "sprayed_area", "mature_fir"]
        and Path("front.png").exists()
    )
    assert front["sprayed_area"].is_monotonic_increasing and front["mature_fir"].is_monotonic_increasing
    command("policy", "search.toml", "front.csv", len(front), "-o", "policy.toml")
    means = (
        gridsim.run("policy.toml", members=32, seed=2)
        .isel(time=slice(1, None))[["sprayed_area", "mature_fir"]]
        .mean("time")
    )
    for name, share in (("sprayed_area", 0.9), ("mature_fir", 0.1)):
        assert front[name].iloc[-1] == pytest.approx(
            float(means[name].quantile(share) if bad_case else means[name].mean()), rel=1e-5
        )


def test_a_guess_about_a_table_of_policies_is_printed():
    Path("front.csv").write_bytes("spraying[0].dose,coût\n1.5,3.2\n2,4.1\n".encode("cp1252"))
    printed = command("policy", write("s.toml", "spraying = [{ dose = 1 }]"), "front.csv", 1)
    assert "read as Windows-1252" in printed and "dose = 1.5" in printed


def test_a_value_of_the_summer_is_not_fitted_in_the_start_year():
    write("seen.csv", "year,value\n1950,10\n1951,20\n1952,30")
    arguments = ("calibrate", "no-spraying", "seen.csv", "--vary", "regrowth", "--variable", "larval_density")
    for more in ([], ["--set", "start_year=1950"]):
        assert "--set start_year=1949" in command(*arguments, *more, status=2)


@pytest.mark.parametrize("seed", range(8))
def test_a_candidate_equals_the_plain_run_with_its_values(seed):
    from gridsim.ensemble.candidates import Candidates
    from gridsim.ensemble.job import Job
    from gridsim.ensemble.workers import Threads
    from gridsim.experiments.experiment import Experiment

    random = np.random.default_rng(seed)
    sample = {"initial.fir_share": {"low": 0.3, "high": 0.8}, "dispersal.wind_east": {"low": -9, "high": 9}}
    ensemble = [
        {"members": 5, "sample": sample},
        {"members": 15, "replicates": 5, "sample": sample},
        {"replicates": 5, "sweep": {"model.parameters.regrowth": [0.2, 0.4]}, "sample": sample},
        {"members": 5},
    ][seed % 4] | {"sampling": random.choice(["random", "sobol", "latin-hypercube"]).item(), "seed": seed}
    weather = [{}, {"correlation_distance": 30}, {"final_frequencies": [1, 2, 5]}][random.integers(3)]
    landscape = rectangle(*random.integers(1, 6, 2).tolist())
    scenario = gridsim.Scenario(
        {"years": 9, "spraying": [{}], "ensemble": ensemble, "weather": weather, "landscape": landscape}
    )
    doses = random.uniform(0, 3, 3)
    runs = Candidates(Experiment(scenario, {"spraying[0].dose": (0, 3)}), ["egg_density"], Job(Threads(2)))
    plain = gridsim.run(scenario, settings={"spraying[0].dose": doses[1]})["egg_density"]
    np.testing.assert_array_equal(runs.run({"spraying[0].dose": doses}, range(5))["egg_density"][:, 1], plain)
