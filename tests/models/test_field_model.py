import numpy as np
import pandas as pd
import pytest

import gridsim
from gridsim.engine.crew import Crew
from gridsim.engine.noise import draw_noise_now, lanes_needed, noise_keys, noise_tables
from gridsim.engine.setup import Members
from gridsim.engine.simulator import Simulator
from gridsim.experiments.experiment import Experiment
from gridsim.forest.damage import ABOVE, BELOW
from gridsim.landscape.kernels import landing_shares
from gridsim.lanes import WIDTH
from gridsim.lanes.memory import zeroed_lanes
from gridsim.validation.field_claims import steady_stand
from tests import field_reference as reference
from tests.reference import transfer_matrix
from tests.support import assert_same_members, cells, rectangle, run, write

FIELD = {
    "model": {"name": "natural-enemies"},
    "landscape": rectangle(6, 7, cell_width=25, cell_height=25),
    "timber": {},
}
OUTBREAK = FIELD | {"initial": {"l2_density": 40, "enemies": 0.05}}


def random_state(random, shape, p):
    state = {name: random.uniform(0, 1, shape) ** 0.5 for name in reference.HISTORY}
    state |= {"l2_density": np.exp(random.uniform(-5, 6, shape)), "enemies": random.uniform(0, 0.5, shape)}
    state |= {"site_condition": random.normal(0, 0.5, shape), "dead_volume": random.uniform(0, 1e5, shape)}
    for species in reference.SPECIES:
        state[f"{species}_share"] = share = random.uniform(0, 0.25, shape) * (random.random(shape) < 0.7)
        state[f"{species}_area"] = np.moveaxis(random.dirichlet(np.ones(25), shape), -1, 0) * share
    state["mature_hosts"] = reference.mature_hosts(state, p)
    return {name: values.astype(np.float32).astype(float) for name, values in state.items()}


def noise_of(experiment, year):
    noises, grid = experiment.model.noise, experiment.grid
    layout = noise_tables(noises, experiment.setup)
    draws = zeroed_lanes(lanes_needed(layout))
    draw_noise_now(
        draws, layout, noise_keys(noises, experiment.setup, np.arange(WIDTH)[None], np.array([[year]]))
    )
    fields = draws[: len(noises) * grid.cells].reshape(len(noises), grid.cells, WIDTH)
    return dict(zip(noises, fields[..., : experiment.members].astype(float), strict=True))


@pytest.mark.parametrize("lanes", ["members", "cells"])
def test_one_year_agrees_with_plain_numpy(lanes):
    settings = {"years": 1, "ensemble.members": 4, "output.save_state": True, "timber.site_quality": 0.3}
    settings |= {
        "model.parameters.degree_days": 1250,
        "spraying": [{"tactic": "early-intervention", "dose": 2}],
    }
    experiment = Experiment(gridsim.Scenario(FIELD).with_settings(settings))
    p, grid, yields = (
        experiment.settings["model"]["parameters"],
        experiment.grid,
        experiment.settings["timber"]["yields"],
    )
    state = random_state(np.random.default_rng(3), (grid.cells, 4), p)
    experiment.layout.lanes_are_cells = lanes == "cells"
    blank = {name: np.zeros((grid.cells, 4)) for name in experiment.model.state}
    simulator = Simulator(experiment.layout, Members(0, np.arange(4), {}, blank | state))
    simulator.advance(1, Crew())
    transfer = transfer_matrix(grid.mask, landing_shares(experiment.sections.dispersal, grid)[0], "absorbing")
    sprayed = state["l2_density"] > 6.5
    expected = reference.year(state, p, noise_of(experiment, 1968), 0.78 * sprayed, transfer, 625)
    killed = reference.volume(expected, yields, 0.3, 625, "killed")
    expected |= {"wood_volume": reference.volume(expected, yields, 0.3, 625), "killed_volume": killed}
    expected |= {
        "dead_volume": 0.75 * state["dead_volume"] + killed,
        "spraying_cost": sprayed
        * 2
        * 38.5
        * 62_500
        * sum(state[f"{name}_share"] for name in reference.SPECIES),
    }
    after = simulator.state()
    shared = expected.keys() & after.keys()
    assert len(shared) > 22 and killed.max() > 1e5
    for name in shared:
        # The yearly rate of death is an approximation, within 0.02%.
        rough = name.endswith(("area", "volume")) or name.startswith("mature")
        tolerance = (
            {"rtol": 1e-3, "atol": 1e-5 * expected[name].max()} if rough else {"rtol": 1e-4, "atol": 1e-6}
        )
        np.testing.assert_allclose(after[name], expected[name], err_msg=name, **tolerance)


def test_the_yearly_rate_of_death_gives_the_five_year_share():
    survival = np.linspace(0.01, 1, 2000)
    above, below = (np.polyval(terms[::-1], survival) for terms in (ABOVE, BELOW))
    np.testing.assert_allclose((1 - survival) * above / below, 1 - survival**0.2, rtol=2e-4)


def test_a_members_bits_do_not_depend_on_the_others():
    few, many = (run(members, 12, **OUTBREAK) for members in (3, 21))
    assert_same_members(few, many.isel(realization=slice(3), mapped_realization=slice(3)))


def test_sparse_budworm_die_out_only_if_they_need_mates():
    def yearly_factor(density, least_mating):
        quiet = {f"{name}_sd": 0 for name in ("provincial", "regional", "district", "local", "site")}
        parameters = quiet | {
            "least_mating": least_mating,
            "immigrants": 0,
            "growth": 0.5,
            "restless_share": 0,
        }
        one = {"landscape": {"grid": "single-cell"}, "initial": {"l2_density": density, "enemies": 0}}
        model = {"name": "natural-enemies", "parameters": parameters | {"host_effect": 0}}
        return float(run(**FIELD | one | {"model": model})["l2_density"][1, 0]) / density

    assert yearly_factor(1e-3, 0.418) == pytest.approx(0.418 * np.exp(0.5), rel=1e-2)
    assert yearly_factor(1e-3, 1) == pytest.approx(np.exp(0.5), rel=1e-2)


def test_warming_is_as_many_more_degree_days():
    def density(degree_days, warming):
        model = {"name": "natural-enemies", "parameters": {"degree_days": degree_days}}
        return run(2, 5, **FIELD | {"model": model, "weather": {"warming": warming}})["l2_density"][-1].values

    np.testing.assert_allclose(density(1000, 2), density(1340, 0), rtol=1e-4)
    assert (density(1000, 2) > 2 * density(1000, 0)).all()


def test_foliage_protection_holds_its_level_with_the_least_dose():
    names, tactic = ["defoliation", "insecticide", "l2_density"], {"max_defoliation": 0.4, "dose": 3}
    result = run(8, 10, names, **OUTBREAK, spraying=[tactic])
    eaten, doses = (cells(result[f"{name}_map"][1:]) for name in names[:2])
    larvae = cells(result["l2_density_map"][:-1])
    by_dose = np.array([1 - np.exp(-larvae * (1 - kill) / 20) for kill in (0, 0.55, 0.78, 0.87)])
    np.testing.assert_array_equal(doses / 625, (by_dose[:3] > 0.4).sum(axis=0))
    assert len(np.unique(doses)) == 4 and eaten[doses < 3 * 625].max() <= 0.4


def test_a_budget_and_every_action_work_and_conserve_land():
    forestry = [
        {"above_age": 50, "share": 0.3, "every": 2},
        {"action": "set-fir-share", "fir_share": 0.8, "year": 1970},
        {"action": "set-ages", "age_composition": [1] * 25, "year": 1972},
    ]
    spraying = [{"tactic": "early-intervention", "budget": 2000}]
    result = run(2, 6, **OUTBREAK, forestry=forestry, spraying=spraying, output={"age_classes": True})
    fir, *spruces = (result[f"{name}_area_map"].sum("age_class").values for name in reference.SPECIES)
    np.testing.assert_allclose(fir[:, 0, 0, 0], [0.3] * 3 + [0.8] * 4, rtol=1e-5)
    np.testing.assert_allclose(sum(spruces)[:, 0, 0, 0], [0.3] * 3 + [0.2] * 4, rtol=1e-5)
    assert (
        result["sprayed_area"].max() == pytest.approx(2000, rel=1e-5)
        and result["harvested_volume"][1].min() > 0
    )


def test_salvage_and_present_value_by_hand():
    timber = {
        "price": 10,
        "harvest_cost": 2,
        "salvage_value": 0.5,
        "dead_wood_loss": 0.2,
        "discount_rate": 0.05,
    }
    spraying = [{"tactic": "everywhere", "stage": "adult", "year": 1969}]
    stand = steady_stand(
        0.9,
        6,
        24,
        timber=timber,
        spraying=spraying,
        forestry=[{"action": "salvage", "year": 1973, "share": 0.7}],
    )
    killed, standing = stand["killed_volume"].values[:, 0], float(stand["wood_volume"][-1, 0])
    salvaged, hectares = 0.7 * killed @ 0.8 ** np.arange(6, -1, -1), 100 * float(stand["sprayed_area"][2, 0])
    assert salvaged > 0 and float(stand["harvested_volume"].sum()) == pytest.approx(salvaged, rel=1e-5)
    expected = (3 * salvaged + 8 * standing) / 1.05**6 - 38.5 * hectares / 1.05**2
    assert float(stand["net_present_value"][0]) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("name", ["quebec-early-intervention", "forest-management"])
def test_timber_changes_nothing_else(name):
    without, counted = (
        gridsim.run(name, members=3, years=15, settings={"timber": timber}) for timber in (None, {})
    )
    for variable in ("mature_fir", "defoliation", "killed_area", "sprayed_area"):
        np.testing.assert_allclose(without[variable], counted[variable], rtol=1e-4)
    assert (
        "wood_volume" not in without
        and counted["killed_volume"].sum() > 0
        and counted["harvested_volume"].sum() > 0
    )


def test_hosts_past_the_whole_of_a_cell_are_refused_by_cell():
    write(
        "fir.csv",
        "row,column,fir_share\n"
        + "".join(f"{r},{c},{0.9 if (r, c) == (2, 5) else 0.3}\n" for r, c in np.ndindex(6, 7)),
    )
    with pytest.raises(gridsim.InputError, match="1.2 of the land in the cell in row 2, column 5"):
        run(**FIELD, initial={"fir_share": "fir.csv", "red_spruce_share": 0.3})


def test_quebec_holds_every_surveyed_cell(shared_data):
    x, y = pd.read_csv(shared_data / "quebec" / "defoliation_25km.csv")[["x", "y"]].to_numpy().T
    grid = Experiment(gridsim.Scenario.load("quebec")).grid
    found = grid.cells_at(x, y)
    assert found.min() == 0 and len(set(found)) == grid.cells == 1188
    np.testing.assert_array_equal((grid.x[grid.columns[found]], grid.y[grid.rows[found]]), (x, y))
