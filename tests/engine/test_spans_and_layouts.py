"""Spans, lanes of cells and threads change no member."""

import pickle

import numpy as np
import pytest

import gridsim
from gridsim.engine.crew import Crew
from gridsim.engine.simulator import Simulator
from gridsim.experiments.experiment import Experiment
from tests.engine.test_against_reference import MANAGED
from tests.support import assert_same_members, assert_same_run, cells, rectangle, run

FINE = rectangle(53, 47, cell_width=2, cell_height=2)
SCENARIOS = {
    "managed": MANAGED | {"weather": {"correlation_distance": 60}, "output": {"age_classes": True}},
    "plain": {"spraying": [{}], "output": {"stride": 4}},
    "yearly": {
        "model": {"yearly": {"regrowth": {"low": 0.2, "high": 0.4}}},
        "output": {"regions": {"n": "north"}},
    },
    "within the year": {
        "model": {"name": "fleming"},
        "spraying": [{"tactic": "bands"}],
        "output": {"samples_per_year": 3},
    },
}


@pytest.mark.parametrize("lanes_are_cells", [False, True])
@pytest.mark.parametrize("name", SCENARIOS)
def test_spans_and_a_state_handed_back_give_the_bits_of_one_call(name, lanes_are_cells):
    experiment = Experiment(gridsim.Scenario(SCENARIOS[name] | {"years": 9, "ensemble": {"members": 3}}))
    experiment.layout.lanes_are_cells, members = lanes_are_cells, experiment.members_from(0)
    whole, first = (Simulator(experiment.layout, members) for _ in range(2))
    expected, parts = whole.advance(9, Crew()), [first.advance(2, Crew()), first.advance(3, Crew())]
    second = pickle.loads(pickle.dumps(first))
    parts.append(second.advance(4, Crew()))
    np.testing.assert_array_equal(np.concatenate([part.series.sums for part in parts]), expected.series.sums)
    np.testing.assert_array_equal(
        np.concatenate([part.moments.mean for part in parts]), expected.moments.mean
    )
    np.testing.assert_equal(second.state(), whole.state())


@pytest.mark.thorough
@pytest.mark.parametrize("name", SCENARIOS)
def test_both_layouts_give_the_same_maps(name, monkeypatch):
    scenario = SCENARIOS[name] | {"years": 12, "dispersal": {"method": "exact", "wind_east": 4}}
    by_members = gridsim.run(scenario, members=5)
    monkeypatch.setattr("gridsim.engine.layout._LARGE_CELLS", 1)
    for key, values in gridsim.run(scenario, members=5).data_vars.items():
        scale = float(abs(by_members[key.replace("_sd", "_mean")]).max())
        np.testing.assert_allclose(values, by_members[key], rtol=1e-4, atol=1e-4 * scale, err_msg=key)


def test_a_large_member_depends_on_neither_the_others_nor_the_threads(monkeypatch):
    monkeypatch.setattr("gridsim.engine.cell_lanes.member._CELLS_A_THREAD", 100)
    sample = {"dispersal.mean_distance": {"low": 8, "high": 30}}
    scenario = {"landscape": FINE, "years": 8, "spraying": [{}], "ensemble": {"sample": sample}}
    many, one = gridsim.run(scenario, members=19, workers=1), gridsim.run(scenario, members=1, workers=3)
    assert_same_members(one, many.isel(realization=[0], mapped_realization=[0]))
    assert_same_run(many, gridsim.run(scenario, members=19, workers=4))


def test_ensemble_maps_of_a_large_landscape_agree_with_numpy(monkeypatch):
    monkeypatch.setattr("gridsim.engine.layout._SPAN_BYTES", 2**20)
    monkeypatch.setattr("gridsim.ensemble.assembly.HELD_MAP_BYTES", 1)
    output = {"member_maps": 19, "variables": ["egg_density"]}
    result = gridsim.run({"landscape": FINE, "output": output}, members=19, years=6, output="maps.nc")
    maps = cells(result["egg_density_map"]).astype(float)
    np.testing.assert_allclose(cells(result["egg_density_mean"]), maps.mean(axis=1), rtol=1e-6)
    np.testing.assert_allclose(
        cells(result["egg_density_sd"]), maps.std(axis=1, ddof=1), rtol=1e-5, atol=1e-9
    )


@pytest.mark.parametrize("side", [77, 1000])
def test_totals_do_not_drift(side):
    result = run(
        variables=["sprayed_area"],
        landscape=rectangle(side, side, cell_width=3.3, cell_height=1.9),
        dispersal={"kernel": "none"},
        spraying=[{"tactic": "everywhere"}],
        output={"regions": {"all": {}}, "member_maps": 0},
    )
    for total in (result["sprayed_area"][1, 0], result["sprayed_area_by_region"][1, 0, 0]):
        assert float(total) == pytest.approx(3.3 * 1.9 * side**2, rel=1e-5)


def test_a_budget_with_ties_goes_to_the_first_cells():
    sprayed = run(landscape=FINE, initial={"egg_density": 500}, spraying=[{"budget": 4 * 101.5}])[
        "sprayed_area_mean"
    ]
    np.testing.assert_array_equal(np.flatnonzero(sprayed[1]), np.arange(102))
    assert sprayed.values[1].ravel()[101] == pytest.approx(2, rel=1e-3)


def test_a_failure_on_a_large_landscape_is_named():
    gridsim.define_model(
        "doubling",
        states={"n": gridsim.State(1, limits=(0, 100))},
        parameters={},
        insects="n",
        yearly_map=lambda s, p: 2 * s.n,
    )
    start = np.ones((53, 47))
    start[40, 5] = 20
    with pytest.raises(gridsim.RunError, match="row 40, column 5, in year 1970.*gave 160, which is outside"):
        run(
            1,
            9,
            landscape=FINE,
            model={"name": "doubling"},
            initial={"n": start},
            dispersal={"kernel": "none"},
        )
