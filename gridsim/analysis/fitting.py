"""The one driver of every fit. A caller gives a cost over rows in the unit cube, and gets the best rows."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import differential_evolution
from scipy.stats import qmc

from gridsim.core.errors import import_extra
from gridsim.ensemble.evaluations import Evaluations

Cost = Callable[..., np.ndarray]


def spread_population(size: int, dimensions: int, seed: int) -> np.ndarray:
    return qmc.LatinHypercube(dimensions, rng=seed).random(size)


class Fit:
    """Each stage has a name, under which its evaluations are kept. `report` gets each step's best cost."""

    def __init__(self, evaluations: Evaluations, seed: int, report: Callable[[float], None]) -> None:
        self._evaluations, self.seed, self._report = evaluations, seed, report

    def evolve(
        self, stage: str, cost: Cost, population: np.ndarray, generations: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """SciPy's differential evolution. Returns the last population and its costs, best first."""
        kept = self._evaluations.kept(stage, cost)
        result = differential_evolution(
            lambda columns: np.nan_to_num(kept(columns.T), nan=1e30, posinf=1e30),
            [(0, 1)] * population.shape[1],
            init=population,
            strategy="currenttobest1bin",
            mutation=(0.4, 0.9),
            recombination=0.9,
            maxiter=generations,
            tol=0,
            atol=1e-4,
            vectorized=True,
            updating="deferred",
            polish=False,
            rng=self.seed,
            callback=lambda intermediate_result: self._report(intermediate_result.fun),
        )
        order = np.argsort(result.population_energies)
        return result.population[order], result.population_energies[order]

    def adapt(self, stage: str, cost: Cost, centre: np.ndarray, step: float, generations: int) -> np.ndarray:
        """CMA-ES, for a noisy cost, which also gets the generation's number. Returns the best row."""
        kept = self._evaluations.kept(stage, cost)
        options = {"bounds": [0, 1], "seed": self.seed, "popsize": 16, "verbose": -9}
        search = import_extra("cma", "analysis").CMAEvolutionStrategy(centre, step, options)
        for generation in range(generations):
            rows = search.ask()
            costs = kept(np.array(rows), generation)
            search.tell(rows, costs.tolist())
            self._report(costs.min())
        return search.result.xfavorite

    def sample(self, stage: str, cost: Cost, start: np.ndarray, steps: int) -> Any:
        """emcee's sampler, after so many steps. The cost is minus the log posterior."""
        emcee, kept = import_extra("emcee", "analysis"), self._evaluations.kept(stage, cost)
        moves = [(emcee.moves.DEMove(), 0.7), (emcee.moves.StretchMove(), 0.3)]
        sampler = emcee.EnsembleSampler(*start.shape, lambda unit: -kept(unit), moves=moves, vectorize=True)
        state = emcee.State(start, random_state=np.random.RandomState(self.seed % 2**32).get_state())
        with np.errstate(invalid="ignore"):
            for reached in sampler.sample(state, iterations=steps):
                self._report(-reached.log_prob.max())
        return sampler
