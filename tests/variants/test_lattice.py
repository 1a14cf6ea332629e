"""A host and a parasitoid that fly in their own ways, among trees by age class, against plain NumPy."""

from types import SimpleNamespace

import numpy as np
import pytest

import gridsim
from gridsim import Flight, Neighbourhood, Output, Parameter, State
from gridsim.engine import layout
from gridsim.experiments.experiment import Experiment
from gridsim.landscape.kernels import landing_shares
from tests.reference import transfer_matrix
from tests.support import assert_same_members, cells, command, rectangle, run, write

AGEING = np.array([[0.7, 0.1, 0.2], [0.3, 0.8, 0], [0, 0.1, 0.8]])
DEFAULTS = {"growth": 2.0, "search": 0.05, "harm": 0.004, "mischief": 0.0, "bad_year": 0.0}


def year_of(s, p):
    """Nicholson and Bailey's, with crowding. The hosts of nearby cells harm the older trees."""
    escaping = np.exp(-p.search * s.wasps)
    harm = np.minimum(p.harm * s.nearby, 1)
    trees = AGEING @ s.trees
    trees[1:] *= 1 - harm
    return {
        "hosts": p.growth * s.hosts * escaping / (1 + s.hosts / (100 * sum(s.trees[1:]))),
        "wasps": s.hosts * (1 - escaping) - np.where(p.year == p.bad_year, p.mischief, 0),
        "trees": trees,
    }


@pytest.fixture(autouse=True)
def model():
    gridsim.define_model(
        "lattice",
        states={"hosts": State(20), "trees": State([0.5, 0.3, 0.2], classes=3), "wasps": State(5)},
        parameters={name: Parameter(value) for name, value in DEFAULTS.items()},
        yearly_map=year_of,
        insects="hosts",
        forest="trees",
        flights={"wasps": Flight(0.8, mean_distance=12, kernel="gaussian")},
        neighbourhoods={"nearby": Neighbourhood("hosts", 21)},
        outputs={"load": Output(lambda s, p: s.wasps / s.hosts), "stamp": lambda s, p: p.year + p.time / 100},
    )


@pytest.fixture(params=["members", "cells"])
def lanes(request, monkeypatch):
    monkeypatch.setattr(layout, "_LARGE_CELLS", 1 if request.param == "cells" else 6000)


def scenario_with(mask, **dispersal):
    random = np.random.default_rng(5)
    hosts, wasps, old = random.uniform(1, 40, (3, *mask.shape))
    return {
        "model": {"name": "lattice"},
        "landscape": {"grid": mask * 1.0, "cell_width": 10, "cell_height": 14},
        "initial": {"hosts": hosts, "wasps": wasps, "trees": [0.5, 0.3, old / 100]},
        "dispersal": {"kernel": "exponential", "mean_distance": 6, **dispersal},
        "output": {"age_classes": True},
    }


def in_numpy(scenario, years, wasps_flying=0.8):
    experiment = Experiment(gridsim.Scenario(scenario))
    grid, dispersal, start = experiment.grid, experiment.sections.dispersal, scenario["initial"]
    of_hosts, of_wasps = (
        transfer_matrix(grid.mask, landing_shares(one, grid)[0], one.edges)
        for one in (dispersal, dispersal.species["wasps"])
    )
    gaps = [abs(one[:, None] - one) for one in (grid.rows, grid.columns)]
    if dispersal.edges == "periodic":
        gaps = [np.minimum(gap, size - gap) for gap, size in zip(gaps, grid.mask.shape, strict=True)]
    is_near = np.hypot(14 * gaps[0], 10 * gaps[1]) <= 21
    state = {name: start[name][grid.mask] for name in ("hosts", "wasps")}
    state["trees"] = np.array([np.broadcast_to(one, grid.mask.shape)[grid.mask] for one in start["trees"]])
    states = [state]
    for year in range(1968, 1968 + years):
        nearby = is_near @ state["hosts"] / is_near.sum(axis=1)
        state = year_of(SimpleNamespace(**state, nearby=nearby), SimpleNamespace(**DEFAULTS, year=year))
        state["hosts"] = 0.8 * state["hosts"] + of_hosts @ (0.2 * state["hosts"])
        state["wasps"] = (1 - wasps_flying) * state["wasps"] + of_wasps @ (wasps_flying * state["wasps"])
        states.append(state)
    return {name: np.array([one[name] for one in states]) for name in state}


RAGGED = np.random.default_rng(1).random((7, 9)) < 0.8


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("mask", "dispersal"),
    [
        (RAGGED, {"edges": "absorbing"}),
        (RAGGED, {"edges": "absorbing", "species": {"wasps": {"edges": "reflecting", "mean_distance": 25}}}),
        (np.ones((6, 4), bool), {"edges": "periodic"}),
        (RAGGED, {"edges": "reflecting", "species": {"wasps": {"wind_east": 9}}}),
    ],
    ids=["absorbing", "its own edges", "periodic", "wind for one"],
)
def test_a_host_and_its_parasitoid_match_plain_numpy(mask, dispersal, lanes):
    scenario = scenario_with(mask, method="exact", **dispersal)
    result, expected = run(1, 25, **scenario), in_numpy(scenario, 25)
    assert expected["wasps"][-1].std() > 0.01 and expected["wasps"].min() > 0
    for name, values in expected.items():
        np.testing.assert_allclose(cells(result[f"{name}_map"][:, 0]), values, rtol=2e-4, err_msg=name)
    np.testing.assert_allclose(
        cells(result["load_map"][:, 0]), expected["wasps"] / expected["hosts"], rtol=3e-4
    )
    np.testing.assert_allclose(
        result["trees_total"][:, 0], expected["trees"].sum(axis=1).mean(axis=1), rtol=1e-4
    )
    np.testing.assert_allclose(result["stamp"][:3, 0], [np.nan, 1968.01, 1969.02], rtol=2e-7)
    assert result["trees_map"].dims[2] == "trees_class" and result["forest_lost"][0] > 0.01


def test_the_parasitoids_flight_can_be_swept(lanes):
    scenario = scenario_with(RAGGED, edges="absorbing", method="exact")
    sweep = {
        "dispersal.species.wasps.mean_distance": [5, 20],
        "model.parameters.wasps_dispersing_share": [0.1, 1],
    }
    result = run(4, 6, ensemble={"sweep": sweep}, **scenario)
    for member in range(4):
        one = result.isel(realization=member)
        scenario["dispersal"]["species"] = {
            "wasps": {"mean_distance": one.dispersal_species_wasps_mean_distance.item()}
        }
        expected = in_numpy(scenario, 6, one.wasps_dispersing_share.item())["wasps"]
        np.testing.assert_allclose(cells(result["wasps_map"][:, member]), expected, rtol=1e-4)


def test_a_saved_state_and_a_fork_go_on_with_the_same_bits(lanes):
    scenario = scenario_with(RAGGED, edges="absorbing") | {"output": {"save_state": True}}
    whole = gridsim.run(scenario, members=1, years=8)
    gridsim.run(scenario, members=1, years=3, output="first.nc").close()
    rest = gridsim.run(scenario | {"initial": {"from": "first.nc"}}, years=5)
    simulation = gridsim.Simulation(scenario, members=1, years=8)
    simulation.advance(4)
    twin = simulation.fork(settings={"title": "twin"})
    twin.advance(4)
    for name in ("hosts", "wasps", "trees", "load"):
        np.testing.assert_array_equal(rest[f"final_{name}"], whole[f"final_{name}"])
        np.testing.assert_array_equal(twin.state[name], whole[f"final_{name}"])


def test_a_landscape_with_classes_is_written_out_and_gives_the_same_run():
    scenario = gridsim.Scenario(scenario_with(RAGGED, edges="absorbing") | {"years": 3})
    command("landscape", write("given.toml", scenario.to_toml()), "-o", "written")
    given, written = (gridsim.run(one, members=1) for one in (scenario, "written/scenario.toml"))
    np.testing.assert_allclose(written["trees_map"], given["trees_map"], rtol=1e-5)


def test_the_figure_of_fir_by_age_is_refused():
    with pytest.raises(gridsim.InputError, match="has no fir"):
        gridsim.plots.ages(run(1, 2, **scenario_with(RAGGED, edges="absorbing")))


def test_outputs_follow_a_state_that_is_set():
    simulation = gridsim.Simulation(scenario_with(RAGGED, edges="absorbing"), members=1)
    simulation.set_state(trees=np.array([1, 2, 3])[:, None, None], wasps=simulation.state["hosts"] / 2)
    assert np.unique(cells(simulation.state["trees_total"])) == 6
    assert np.unique(cells(simulation.state["load"])) == 0.5


def test_a_process_that_leaves_its_limits_is_named_with_its_member_cell_and_year(lanes):
    mischief = np.zeros((6, 9))
    mischief[4, 7] = 1000
    sections = {"landscape": rectangle(6, 9), "ensemble": {"sweep": {"model.parameters.bad_year": [0, 1971]}}}
    with pytest.raises(
        gridsim.RunError,
        match=r'member 1, .*row 4, column 7, in year 1971. .*test_lattice.py, line \d+: the process "wasps" '
        r"gave -9\d\d.*, which is below 0",
    ):
        run(2, 9, model={"name": "lattice", "parameters": {"mischief": mischief}}, **sections)


def test_an_output_that_is_undefined_stops_the_run(lanes):
    with pytest.raises(gridsim.RunError, match='the output "load" gave NaN'):
        run(1, 2, model={"name": "lattice"}, landscape=rectangle(2, 2), initial={"hosts": 0, "wasps": 0})


def test_a_cluster_gives_the_same(client):
    scenario = scenario_with(RAGGED, edges="absorbing") | {
        "model": {"name": "lattice", "yearly": {"growth": {"low": 1, "high": 3}}}
    }
    assert_same_members(*(gridsim.run(scenario, members=5, years=6, scheduler=one) for one in (None, client)))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (
            {"dispersal.species.wasp.mean_distance": 3},
            'dispersal.species.wasp: unknown flying state.*"wasps"',
        ),
        ({"initial.trees": [1, 2]}, "initial.trees: must be a number, or a list of 3"),
        ({"initial.trees[1]": -2}, r"initial.trees\[1\]: -2 is below 0"),
        ({"ensemble.sweep": {"initial.trees": [1, 2]}}, "has classes. Vary one of them"),
        ({"output.variables": ["trees"]}, "set output.age_classes"),
    ],
)
def test_faults_in_a_scenario(settings, message):
    with pytest.raises(gridsim.InputError, match=message):
        gridsim.run({"model": {"name": "lattice"}}, settings=settings)
