import numpy as np
import pytest
from scipy import stats

import gridsim
from tests.support import ONE_CELL, assert_same_members, rectangle, run, write


def test_a_sweep_unstacks_in_one_line_and_replicates_share_weather():
    result = gridsim.run("dose-sweep", years=10, members=56)
    grid = result.set_index(realization=["spraying_0_dose", "spraying_0_threshold", "replicate"]).unstack()
    assert dict(grid["total_sprayed_area"].sizes) == {
        "spraying_0_dose": 7,
        "spraying_0_threshold": 4,
        "replicate": 2,
    }
    assert (grid["weather"][1:].std(["spraying_0_dose", "spraying_0_threshold"]) == 0).all()
    alone = gridsim.run("current-spraying", years=10, members=2)
    np.testing.assert_array_equal(
        grid["egg_density"].sel(spraying_0_dose=1, spraying_0_threshold=200), alone["egg_density"]
    )


DISTRIBUTIONS = [
    ({"low": 30, "high": 60}, stats.uniform(30, 30)),
    ({"distribution": "log-uniform", "low": 10, "high": 90}, stats.loguniform(10, 90)),
    ({"distribution": "triangular", "low": 30, "mode": 40, "high": 70}, stats.triang(0.25, 30, 40)),
    ({"distribution": "normal", "mean": 50, "sd": 10, "low": 45}, stats.truncnorm(-0.5, np.inf, 50, 10)),
    ({"distribution": "log-normal", "median": 40, "sd": 0.3}, stats.lognorm(0.3, scale=40)),
]


@pytest.mark.parametrize(("given", "expected"), DISTRIBUTIONS)
@pytest.mark.parametrize("sampling", ["random", "latin-hypercube", "sobol"])
def test_samples_follow_their_distribution(sampling, given, expected):
    ensemble = {"sampling": sampling, "sample": {"initial.stand_age": given}}
    result = run(256, landscape=ONE_CELL, variables=["stress"], ensemble=ensemble, output={"member_maps": 0})
    shares = expected.cdf(result["initial_stand_age"].values)
    if sampling == "random":
        assert stats.kstest(shares, "uniform").pvalue > 0.01
    else:
        assert sorted((shares * 256).astype(int)) == list(range(256))
    assert len(set(result["replicate"].values)) == 256


def test_a_table_gives_a_point_for_each_row():
    write("design.csv", "REGROWTH;Weather.Frequencies.Good;Note\n0,2;0;a\n0,4;1000000;b\n")
    result = gridsim.run({"ensemble": {"table": "design.csv", "replicates": 3}}, years=5)
    assert result["regrowth"].values.tolist() == [0.2] * 3 + [0.4] * 3
    assert (result["weather"][1:, :3] < 2).all() and (result["weather"][1:, 3:] == 2).all()


def test_metrics_follow_their_definitions():
    result = gridsim.run("current-spraying", members=12)
    for member in range(12):
        one = result.isel(realization=member)
        eggs = one["egg_density"].values
        collapse = next((year for year in range(61) if eggs[year] < eggs[0] / 10), np.nan)
        back = next(
            (year for year in range(61) if year >= collapse + 8 and eggs[year] > eggs[0] / 10), np.nan
        )
        expected = [
            collapse,
            back,
            eggs.max(),
            (eggs[1:] > 100).sum(),
            one["mature_fir"].min(),
            one["sprayed_area"].sum(),
        ]
        names = [
            "collapse_year",
            "return_year",
            "peak_density",
            "years_in_outbreak",
            "least_mature_fir",
            "total_sprayed_area",
        ]
        np.testing.assert_allclose([one[name] for name in names], expected, rtol=1e-6)


CONTINUED = {
    "managed": {
        "spraying": [{"tactic": "bands", "band_shift": 13, "every": 4}, {"min_defoliation": 0.1}],
        "insecticide": {"resistance_gain": 0.1},
        "forestry": [{"every": 7, "share": 0.2}],
        "weather": {"correlation_distance": 40},
    },
    "swept": {
        "ensemble": {"sweep": {"model.parameters.regrowth": [0.2, 0.4]}},
        "weather": {"sequence": ["good", "poor", "good", "average"]},
    },
    "ludwig": {
        "model": {
            "name": "ludwig",
            "parameters": {"pesticide_start": 20},
            "yearly": {"growth_rate": {"low": 1.3, "high": 1.7}},
        }
    },
}


@pytest.mark.parametrize("case", CONTINUED)
def test_thirty_and_thirty_years_equal_sixty(case):
    scenario = CONTINUED[case] | {"landscape": rectangle(4, 6)}
    whole = gridsim.run(scenario, members=6, years=60)
    gridsim.run(scenario, members=6, years=30, settings={"output.save_state": True}, output="half.nc").close()
    rest = gridsim.run(scenario, members=6, years=30, settings={"initial.from": "half.nc"})
    np.testing.assert_array_equal(rest["time"], whole["time"][30:])
    timed = [name for name in rest if "time" in rest[name].dims and name != "weather"]
    assert_same_members(rest[timed], whole.isel(time=slice(30, None)))


def test_policies_branch_from_one_burn_in():
    burn_in = gridsim.run(members=5, years=3, settings={"output.save_state": True}, output="start.nc")
    branches = gridsim.run(
        "dose-sweep", years=2, settings={"initial.from": "start.nc", "ensemble.replicates": 5}
    )
    np.testing.assert_array_equal(branches["egg_density"][0], np.tile(burn_in["egg_density"][-1], 28))
    for settings, message in (
        ({"ensemble.members": 6}, "holds 5 members"),
        ({"model.name": "ludwig"}, "walters-peterman model"),
        ({"landscape.grid": "single-cell"}, "another landscape"),
    ):
        with pytest.raises(gridsim.InputError, match=message):
            gridsim.run(settings={"initial.from": "start.nc", **settings})
