"""Seeded properties of stepping and forking, over the models and both layouts."""

import copy
import pickle
import time

import numpy as np
import pytest
import xarray as xr

import gridsim
from gridsim.engine.crew import Crew
from tests.engine.test_spans_and_layouts import SCENARIOS
from tests.support import cells, command

YEARS = 9
CASES = SCENARIOS | {
    "field": {
        "model": {"name": "natural-enemies"},
        "timber": {},
        "spraying": [{"survey": {}, "budget": 9000}],
        "initial": {"l2_density": 30},
    },
    "ludwig": {
        "model": {"name": "ludwig"},
        "ensemble": {"sample": {"dispersal.mean_distance": {"low": 10, "high": 30}}},
    },
}
everywhere = pytest.mark.parametrize("name", CASES)


@pytest.fixture(params=["members", "cells"])
def lanes(request, monkeypatch):
    """Several batches, and threads within them."""
    if request.param == "cells":
        monkeypatch.setattr("gridsim.engine.layout._LARGE_CELLS", 1)
        monkeypatch.setattr("gridsim.engine.layout._MOST_LARGE_MEMBERS", 2)
    monkeypatch.setattr("gridsim.engine.member_lanes.batch._CELLS_A_THREAD", 1)
    return {
        "members": 5 if request.param == "cells" else 37,
        "years": YEARS,
        "settings": {"output.save_state": True},
    }


def assert_same_bits(first, second):
    xr.testing.assert_equal(first, second)
    assert first.attrs.get("scenario") == second.attrs.get("scenario")


@everywhere
def test_any_split_of_the_years_gives_the_bits_of_one_run(name, lanes):
    random, whole = np.random.default_rng(len(name)), gridsim.run(CASES[name], **lanes)
    for workers in (1, 3):
        simulation = gridsim.Simulation(CASES[name], **lanes, workers=workers)
        while simulation.years_left:
            simulation.advance(min(random.choice([0, 1, 1, 2, 5]), simulation.years_left))
        assert_same_bits(simulation.result(), whole)
    for variable, maps in simulation.state.items():
        np.testing.assert_array_equal(maps, whole[f"final_{variable}"])


@pytest.mark.thorough
@everywhere
def test_an_unchanged_fork_stays_identical_and_a_changed_one_leaves_its_parent_alone(name, lanes):
    done, parent = (
        int(np.random.default_rng(len(name)).integers(1, YEARS - 1)),
        gridsim.Simulation(CASES[name], **lanes),
    )
    parent.advance(done)
    insects, before = parent.result().attrs["insects"], parent.state
    twins = [parent.fork(), parent.fork(settings={"years": YEARS}), parent.fork()]
    twins[-1].set_state(**before)
    changed = parent.fork(
        settings={
            "spraying": [
                {"tactic": "everywhere", "budget": 1e6}
                if name in ("managed", "field")
                else {"tactic": "everywhere"}
            ]
        }
    )
    changed.set_state(**{insects: before[insects] / 2})
    for one in (changed, *twins, parent):
        one.advance(YEARS - done)
    whole = gridsim.run(CASES[name], **lanes)
    for one in (parent, *twins):
        assert_same_bits(one.result(), whole)
    assert (changed.result()[insects][-1] != whole[insects][-1]).all()
    np.testing.assert_array_equal(changed.result()["weather"], whole["weather"])


def test_the_years_so_far_are_a_shorter_run_whatever_the_stride(monkeypatch):
    monkeypatch.setattr("gridsim.engine.layout._MEMBER_BYTES", 1)  # batches of 32
    scenario = {
        "spraying": [{}],
        "output": {"stride": 4, "member_maps": 40},
        "ensemble": {"sweep": {"spraying[0].dose": [1, 2]}},
    }
    simulation = gridsim.Simulation(scenario, members=70, years=YEARS)
    assert simulation.result()["year"].values.tolist() == [1967]
    for years in (1, 3, 4, 6):
        simulation.advance(years - (simulation.year - 1967))
        assert_same_bits(simulation.result(), gridsim.run(scenario, members=70, years=years))


@pytest.mark.parametrize(
    ("forked", "dated"),
    [
        ({"spraying": [{"dose": 2}]}, {"spraying": [{"dose": 2, "first_year": 1972}]}),
        ({"forestry": [{"above_age": 30}]}, {"forestry": [{"above_age": 30, "first_year": 1972}]}),
        ({"model.parameters.regrowth": 0.5}, {"model.yearly.regrowth": [[4, 0.25], [5, 0.5]]}),
    ],
)
def test_a_fork_is_the_run_in_which_its_change_starts_that_year(forked, dated, lanes):
    scenario = gridsim.Scenario({"model": {"parameters": {"regrowth": 0.25}}})
    parent = gridsim.Simulation(scenario, **lanes)
    parent.advance(4)
    twin = parent.fork(settings=forked)
    twin.advance(YEARS - 4)
    xr.testing.assert_allclose(
        twin.result(), gridsim.run(scenario.with_settings(dated), **lanes), rtol=1e-4, atol=1e-4
    )
    assert twin.result().attrs["interventions"].startswith("1971: ")


def test_a_fork_at_the_start_is_a_run_and_one_at_the_end_can_go_further():
    asked, changes = (
        {"members": 3, "years": 4},
        {"model.parameters.max_foliage": [[0, 100], [60, 9000]], "ensemble.seed": 5},
    )
    twin = gridsim.Simulation(**asked).fork(settings=changes)
    twin.advance(4)
    longer = twin.fork(settings={"years": 7})
    longer.advance(3)
    assert_same_bits(longer.result(), gridsim.run(members=3, years=7, settings=changes))
    assert "interventions" not in longer.result().attrs


def test_more_years_do_not_slow_a_drift_of_the_weather():
    drift = {"weather": {"frequencies": [1, 0, 0], "final_frequencies": [0, 0, 1]}}
    simulation = gridsim.Simulation(drift, members=30, years=4)
    simulation.advance(1)
    longer = simulation.fork(settings={"years": 400})
    longer.advance(4)
    assert (longer.result()["weather"][4:] == 2).all()


def test_a_state_is_a_copy_that_outlives_steps_changes_and_pickling(lanes):
    simulation = gridsim.Simulation(**lanes)
    simulation.advance(2)
    expected = simulation.fork().state.load()
    held, deep, scribbled = simulation.state, copy.deepcopy(simulation.state), simulation.state
    scribbled["stress"][:] = 9
    xr.testing.assert_identical(simulation.state, expected)
    simulation.set_state(egg_density=1)
    simulation.advance()
    for state in (pickle.loads(pickle.dumps(held)), held, deep):
        xr.testing.assert_identical(state, expected)
    assert expected["fir_area"].dims == ("realization", "age_class", "y", "x") and expected["year"] == 1969


@pytest.mark.parametrize("copied", [copy.copy, copy.deepcopy])
def test_a_copy_is_a_fork(copied):
    simulation = gridsim.Simulation(members=3, years=4)
    simulation.advance(2)
    twin = copied(simulation)
    twin.advance(2)
    assert_same_bits(simulation.result(), gridsim.run(members=3, years=2))
    assert_same_bits(twin.result(), gridsim.run(members=3, years=4))
    with pytest.raises(TypeError, match="save_state"):
        pickle.dumps(simulation)


def test_a_changed_simulation_saves_a_state_that_a_run_continues():
    simulation = gridsim.Simulation(members=3, years=5, settings={"output.save_state": True})
    simulation.advance(2)
    simulation.set_state(stress=1)
    simulation.result().to_netcdf("so-far.nc")
    simulation.advance(3)
    later = gridsim.run(members=3, years=3, settings={"initial.from": "so-far.nc"})
    np.testing.assert_array_equal(later["egg_density"][1:], simulation.result()["egg_density"][3:])


def test_an_interrupted_step_leaves_no_thread_in_the_memory_that_forks_share():
    ended = []

    def work(low, high):
        if not low:
            raise KeyboardInterrupt
        time.sleep(0.1)
        ended.append(low)

    with pytest.raises(KeyboardInterrupt):
        Crew(2).share(2, work, 2)
    assert ended == [1]


def test_setting_the_start_is_starting_there(lanes):
    simulation = gridsim.Simulation(**lanes)
    simulation.set_state(egg_density=250, stress=np.float64(0.5))
    simulation.advance(YEARS)
    started = gridsim.run({"initial": {"egg_density": 250, "stress": 0.5}}, **lanes)
    xr.testing.assert_equal(simulation.result(), started)


@pytest.mark.parametrize("name", ["plain", "field", "within the year"])
def test_members_drawn_anew_carry_all_their_state(name, lanes):
    simulation = gridsim.Simulation(CASES[name], **lanes)
    simulation.advance(5)
    drawn = simulation.state.isel(realization=np.random.default_rng(1).integers(5, size=lanes["members"]))
    simulation.set_state(**drawn.sortby("y"))
    for variable in drawn:
        np.testing.assert_array_equal(simulation.state[variable], drawn[variable])


@pytest.mark.thorough
@pytest.mark.parametrize("name", ["managed", "field"])
def test_what_follows_from_the_areas_stays_consistent_and_other_members_keep_their_bits(name, lanes):
    simulation = gridsim.Simulation(CASES[name] | {"timber": {}}, **lanes)
    simulation.advance(3)
    before = simulation.state.load()
    is_cut = (before["realization"] == 1) & (before["age_class"] >= 30)
    simulation.set_state(fir_area=before["fir_area"].where(~is_cut, 0))
    after = simulation.state
    xr.testing.assert_equal(after.drop_sel(realization=1), before.drop_sel(realization=1))
    assert (
        not cells(after["mature_fir"][1]).any()
        and after["wood_volume"][1].sum() < before["wood_volume"][1].sum()
    )
    for total, parts in (("fir_share", "fir_area"), ("foliage", "fir_foliage"))[: 1 + ("foliage" in after)]:
        np.testing.assert_allclose(after[total], after[parts].sum("age_class", skipna=False), rtol=1e-5)


def test_stress_and_outbreaks_follow_what_is_set():
    simulation = gridsim.Simulation(CASES["field"], members=2)
    simulation.set_state(
        defoliation=0.5, defoliation_1=1, l2_density=xr.DataArray([0, 500], dims="realization")
    )
    np.testing.assert_allclose(cells(simulation.state["stress"]), 0.28 * 0.5 + 0.26, rtol=1e-6)
    assert cells(simulation.state["outbreak"]).mean(axis=1).tolist() == [0, 1]


@pytest.mark.parametrize(
    ("variables", "words"),
    [
        ({"eggs_density": 1}, 'Did you mean "egg_density"'),
        ({"stress": np.ones((4, 4))}, r"stress: its shape, \(4, 4\)"),
        ({"stress": xr.DataArray([1, 2], dims="time")}, "stress: has the dimension time"),
        ({"stress": xr.DataArray([1, 2], dims="realization")}, "stress: its shape"),
        ({"stress": xr.DataArray([1], coords={"x": [5.0]})}, "stress: its x coordinates"),
        ({"stress": "high"}, "stress: must be numbers"),
        ({"stress": None}, "stress: must be numbers"),
        ({"stress": np.nan}, "stress: nan is not a finite number, for member 0 in"),
        ({"stress": np.ma.masked}, "stress: nan"),
        ({"stress": 1e60}, "stress: inf"),
        ({"stress": -1}, "stress: -1 is below 0"),
        ({"resistance": 1.01}, "resistance: 1.01 is outside 0 to 1"),
        ({"foliage": 5}, "foliage: follows from fir_foliage"),
        ({"outbreak": 1}, "outbreak: follows from egg_density"),
        ({"sprayed_area": 5}, "sprayed_area: records what has happened"),
        ({"fir_area": 0.5}, "fir_area: 12.* of the land"),
        ({"spruce_share": 0.99}, "spruce_share: 1.* of the land"),
    ],
)
def test_a_bad_variable_is_named_and_nothing_is_set(variables, words):
    simulation = gridsim.Simulation(members=3)
    simulation.advance(2)
    before = simulation.state.load()
    with pytest.raises(gridsim.InputError, match=words):
        simulation.set_state(egg_density=7, **variables)
    xr.testing.assert_identical(simulation.state, before)
    assert "interventions" not in simulation.result().attrs


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"landscape.grid": "single-cell"}, "landscape.grid: cannot change"),
        ({"model.name": "ludwig", "ensemble.sweep": None}, "model.name: cannot change"),
        ({"initial.stress": 1}, "initial.stress: cannot change"),
        ({"ensemble.members": 8}, "ensemble.members: cannot change"),
        ({"output.stride": 2}, "output.stride: cannot change"),
        ({"timber": {}}, "timber: cannot change"),
        ({"years": 1}, "has reached 1969"),
        ({"spraying": [{"dose": 3}]}, r"spraying\[0\].dose: differs by member"),
        ({"dispersal.mean_distance": -1}, "dispersal.mean_distance"),
        ({"forestry": [{"cells": [[0, 0]]}]}, "not in the landscape"),
        ("spraying", "settings: "),
    ],
)
def test_a_change_that_cannot_apply_midway_is_refused(settings, words):
    simulation = gridsim.Simulation({"ensemble": {"sweep": {"spraying[0].dose": [1, 2]}}}, members=4)
    simulation.advance(2)
    with pytest.raises(gridsim.InputError, match=words):
        simulation.fork(settings=settings)
    simulation.advance()


def test_bad_years_and_too_many_members_are_refused():
    simulation = gridsim.Simulation(members=1, years=3)
    for years in (-1, 1.5, "2", True, 4):
        with pytest.raises(gridsim.InputError, match=r"^years: "):
            simulation.advance(years)
    assert simulation.year == 1967
    with pytest.raises(gridsim.InputError, match="of memory"):
        gridsim.Simulation(members=50_000_000)


def test_a_failure_stops_a_fork_for_good_and_spares_its_parent(lanes):
    parent = gridsim.Simulation(CASES["ludwig"], **lanes)
    parent.advance()
    twin = parent.fork()
    twin.set_state(**{parent.result().attrs["insects"]: 3e38})
    with pytest.raises(gridsim.RunError, match=r"member 0.* in year 1969"):
        twin.advance()
    with pytest.raises(gridsim.RunError, match="cannot go on"):
        twin.result()
    parent.advance()


def test_a_result_says_what_was_changed_and_a_fork_what_will_never_act(caplog):
    simulation = gridsim.Simulation({"spraying": [{"budget": 5000}]}, members=2, years=5)
    simulation.advance(2)
    assert "budget_spent" in simulation.result()
    twin = simulation.fork(settings={"spraying[0].budget": 100, "spraying[1]": {"year": 1968}})
    assert "spraying[1] never acts" in caplog.text
    twin.set_state(stress=0)
    result = simulation.fork(settings={"spraying[0].budget": 100}).result()
    assert "budget_spent" not in result and "spending" not in result.attrs
    twin.result().to_netcdf("changed.nc")
    assert "1969: set stress" in command("run", "changed.nc", "-o", "again.nc")


def test_a_fork_reads_no_file_again(tmp_path):
    command("landscape", "-o", "own")
    simulation = gridsim.Simulation(
        "own/scenario.toml",
        members=2,
        settings={"spraying": [{"cells": {"file": "own/cells.csv", "layer": "mask"}}]},
    )
    simulation.advance()
    (tmp_path / "own" / "cells.csv").unlink()
    twin = simulation.fork(settings={"model.parameters.regrowth": 0.2, "spraying[0].dose": 2})
    twin.advance()
    np.testing.assert_allclose(twin.result()["insecticide"][2], 2 * twin.result()["insecticide"][1])
