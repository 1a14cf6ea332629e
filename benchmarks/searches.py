"""The front of `spray-tradeoff` beside a grid search of equal cost."""

import itertools

import numpy as np
from pymoo.indicators.hv import HV

import gridsim
from gridsim.analysis.optimization import Scorer, non_dominated
from gridsim.analysis.space import Space
from gridsim.bench.timing import seconds
from gridsim.ensemble.job import job_for
from gridsim.experiments.experiment import Experiment
from gridsim.scenario.scenario import sections_of


def front_against_grid(scenario: gridsim.Scenario) -> tuple[float, float]:
    """The hypervolume of each, on the same fresh weathers. The grid gets at least as many candidates."""
    sections, front = sections_of(scenario), gridsim.optimize(scenario)
    asked = sections.optimization
    space = Space(scenario, asked.vary, "optimization")
    levels = int(np.ceil((asked.population * asked.generations) ** (1 / len(space.keys)) - 1e-9))
    grid = np.array(list(itertools.product(np.linspace(0, 1, levels), repeat=len(space.keys))))
    experiment = Experiment(scenario, space.bounds())
    with job_for() as job:
        best = grid[non_dominated(Scorer(experiment, asked, space, job, {}).costs(grid, asked.replicates))]
        reseeded = experiment.with_(ensemble=sections.ensemble.with_(seed=sections.ensemble.seed + 1))
        fresh = Scorer(reseeded, asked, space, job, {})
        gridded = fresh.costs(best, asked.rescore)
    searched = np.column_stack([front[name] for name in asked.minimize + asked.maximize]) * fresh.signs
    both = np.concatenate([searched, gridded])
    volume = HV(ref_point=np.full(both.shape[1], 1.1))
    return tuple(
        float(volume((costs - both.min(axis=0)) / np.ptp(both, axis=0))) for costs in (searched, gridded)
    )


if __name__ == "__main__":
    print(f"Search: {seconds(lambda: gridsim.optimize('spray-tradeoff')):.0f} s")
    print(
        "Hypervolume: search {:.4f}, grid {:.4f}".format(
            *front_against_grid(gridsim.Scenario.load("spray-tradeoff"))
        )
    )
