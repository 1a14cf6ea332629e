import numpy as np
import pytest

import gridsim
from gridsim.engine.crew import Crew
from gridsim.engine.setup import Members
from gridsim.engine.simulator import Simulator
from gridsim.experiments.experiment import Experiment
from gridsim.landscape.kernels import landing_shares
from tests import reference
from tests.support import cells, rectangle, weather_of

MANAGED = {
    "spraying": [
        {"threshold": 150, "min_stress": 0.5, "min_defoliation": 0.2, "dose": 2.2, "budget": 3000},
        {
            "tactic": "bands",
            "band_width": 25,
            "band_spacing": 70,
            "band_shift": 11,
            "first_year": 1964,
            "every": 2,
        },
        {"tactic": "bands", "band_direction": "north-south", "band_offset": 7, "stage": "adult", "dose": 0.7},
        {"cells": {"rows": [1, 2]}, "dose": 1.4, "last_year": 1975},
    ],
    "insecticide": {"resistance_gain": 0.1, "resistance_loss": 0.03, "budget": 15_000, "whole_cells": True},
    "forestry": [
        {"above_age": 50, "share": 0.2, "every": 5},
        {"action": "set-fir-share", "fir_share": 0.45, "cells": {"rows": [0, 3]}, "year": 1968},
        {"action": "set-ages", "age_composition": list(range(25)), "cells": {"rows": [3, 4]}, "year": 1968},
    ],
}
CASES = {
    "province": {},
    "managed": MANAGED,
    "windy": {
        "dispersal": {
            "kernel": "exponential",
            "mean_distance": 15,
            "wind_east": 12,
            "wind_north": -7,
            "edges": "reflecting",
        }
    },
    "periodic": {
        "landscape": rectangle(5, 7),
        "dispersal": {"kernel": "gaussian", "wind_east": 5, "edges": "periodic"},
    },
    "regional": {"weather": {"correlation_distance": 60}},
}


def forest_of(experiment):
    grid = experiment.grid
    stencil = landing_shares(experiment.sections.dispersal, grid)[0]
    return reference.Forest(
        experiment.settings, grid.mask, (grid.cell_width / 1000, grid.cell_height / 1000), stencil
    )


def random_state(random, forest, count):
    area = random.dirichlet(np.ones(25), count).T * random.uniform(0.05, 0.8, count)
    state = {
        "egg_density": np.exp(random.uniform(-3, 8.5, count)),
        "stress": random.uniform(0, 6, count),
        "defoliation": random.uniform(0, 1, count),
        "resistance": random.uniform(0, 0.5, count),
        "spruce_share": random.uniform(0, 0.2, count),
        "fir_area": area,
        "fir_foliage": area * forest.full_foliage * random.uniform(0.3, 1, area.shape),
    }
    return reference.with_sums(
        {name: values.astype(np.float32).astype(float) for name, values in state.items()}
    )


@pytest.mark.parametrize("lanes", ["members", "cells"])
@pytest.mark.parametrize("case", CASES)
def test_one_step_from_random_states(case, lanes):
    members, random = 5, np.random.default_rng(7)
    output = {"save_state": True, "member_maps": members, "variables": ["adult_density"]}
    experiment = Experiment(
        gridsim.Scenario(CASES[case] | {"years": 1, "ensemble": {"members": members}, "output": output})
    )
    forest = forest_of(experiment)
    states = [random_state(random, forest, experiment.grid.cells) for _ in range(members)]
    stacked = {name: np.stack([state[name] for state in states], axis=-1) for name in states[0]}
    experiment.layout.lanes_are_cells = lanes == "cells"
    simulator = Simulator(experiment.layout, Members(0, np.arange(members), {}, stacked))
    adults, after = simulator.advance(1, Crew()).kept["adult_density"], simulator.state()
    weather = weather_of(experiment.setup, members, np.array([1968]))
    for member, state in enumerate(states):
        for name, expected in forest.year(state, 1968, weather[0, :, member]).items():
            found = adults[1, member].ravel() if name == "adult_density" else after[name][..., member]
            # Mortality is a difference from the tolerated stress, so near it the error is absolute.
            floor = 1e-7 * forest.cell_area if name == "killed_area" else 0
            np.testing.assert_allclose(found, expected, rtol=1e-5, atol=floor, err_msg=name)


@pytest.mark.parametrize("case", ["province", "managed"])
def test_ensemble_statistics_over_whole_runs(case):
    scenario = gridsim.Scenario(CASES[case] | {"ensemble": {"members": 24}, "output": {"age_classes": True}})
    result, forest = gridsim.run(scenario), forest_of(Experiment(scenario))
    start = {
        name: cells(result[f"{name}_map"][0, 0]).astype(float)
        for name in ("egg_density", "stress", "fir_area", "fir_foliage")
    }
    start |= {"defoliation": np.zeros(265)}
    start |= {"resistance": np.zeros(265), "spruce_share": forest.settings["initial"]["spruce_share"]}
    names, runs = ["egg_density", "mature_fir", "stress", "foliage", "killed_area", "insecticide"], []
    for weathers in result["weather"].values[1:].T.astype(int):
        state, years = start, []
        for year, weather in enumerate(weathers, start=1968):
            state = forest.year(state, year, weather)
            years.append([state[name] for name in names])
        runs.append(years)
    for name, expected in zip(names, np.moveaxis(runs, 2, 0), strict=True):
        series = expected.sum(axis=-1) if name in ("killed_area", "insecticide") else expected.mean(axis=-1)
        np.testing.assert_allclose(
            result[name][1:].mean("realization"), series.mean(axis=0), rtol=0.01, atol=1e-3 * series.max()
        )
        for statistic, values in (("mean", expected.mean(axis=0)), ("sd", expected.std(axis=0, ddof=1))):
            assert abs(cells(result[f"{name}_{statistic}"][1:]) - values).mean() <= 0.005 * values.mean(), (
                name,
                statistic,
            )
