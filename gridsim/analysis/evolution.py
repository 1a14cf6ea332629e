"""The search behind every fit: SciPy's differential evolution, a generation at a time in lanes."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import differential_evolution
from scipy.stats import qmc


def spread_population(size: int, dimensions: int, seed: int) -> np.ndarray:
    return qmc.LatinHypercube(dimensions, rng=seed).random(size)


def evolve(
    cost: Callable[[np.ndarray], np.ndarray],
    population: np.ndarray,
    generations: int,
    seed: int,
    report: Callable[[float], None],
) -> tuple[np.ndarray, np.ndarray]:
    """Minimise over rows in the unit cube. Returns the last population and its costs, best first."""
    result = differential_evolution(
        lambda columns: np.nan_to_num(cost(columns.T), nan=1e30, posinf=1e30),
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
        rng=seed,
        callback=lambda intermediate_result: report(intermediate_result.fun),
    )
    order = np.argsort(result.population_energies)
    return result.population[order], result.population_energies[order]
