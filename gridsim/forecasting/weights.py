"""How much each filter counts, from how well it has forecast.

The weights are those of the mixture that would have forecast best (stacking), held towards equal weights
while the record is short. A likelihood would take the cells as independent, and put all the weight on one
filter.
"""

from dataclasses import dataclass

import numpy as np

# Years ahead, and how much their errors count. 0 is the fit to the survey itself.
LEADS = {0: 0.1, 1: 2.0, 3: 1.5, 5: 1.5}
_ROUNDS = 100
# The learned mixture's past errors over those of the defaults: from where the defaults count, to where they
# count most. Weights that are chosen among many filters also follow luck, so a tie goes to the defaults.
_CLEARLY_BETTER, _NO_BETTER, _MOST_FOR_DEFAULTS = 0.75, 0.95, 0.9
_YEARS_TO_TELL = 10


@dataclass(frozen=True)
class Weighing:
    """`python -m benchmarks.left_out` chooses among such rules."""

    evenness: float = 0.75  # a year's errors are divided by its mean square to this power, so no peak decides
    memory: float = 0.95  # of past errors, from one surveyed year to the next
    doubt: float = 0.4  # what one nat away from equal weights must gain in a year, over the least error
    most_years: float = 8  # after so many, the doubt falls no further

    def doubt_after(self, years: float) -> float:
        return self.doubt / min(max(years, 1), self.most_years)


def stacked(products: np.ndarray, doubt: float) -> np.ndarray:
    """`products` are the summed products of the filters' errors."""
    count, least = len(products), products.diagonal().min()
    if not products.any():
        return np.full(count, 1 / count)
    # With hardly any error, as in years with no damage, its differences say little.
    scaled = products / max(least, 0.02 * np.median(products.diagonal()), 1e-30)

    def cost(logs: np.ndarray) -> float:
        weights = np.exp(logs)
        return float(np.einsum("i,ij,j", weights, scaled, weights) + doubt * (weights * logs).sum())

    logs, step = np.full(count, -np.log(count)), 1.0
    for _ in range(_ROUNDS):  # mirror descent, with a step that adapts
        trial = (logs - step * 2 * np.einsum("ij,j", scaled, np.exp(logs))) / (1 + step * doubt)
        trial -= trial.max()
        trial -= np.log(np.exp(trial).sum())
        logs, step = (trial, step * 1.5) if cost(trial) <= cost(logs) else (logs, step / 3)
    return np.exp(logs)


def share_of_defaults(learned_error: float, default_error: float, years: float) -> float:
    if not default_error:
        return 0.0
    share = np.interp(learned_error / default_error, [_CLEARLY_BETTER, _NO_BETTER], [0, _MOST_FOR_DEFAULTS])
    return float(share * min((years - 1) / _YEARS_TO_TELL, 1))


def drawn(weights: np.ndarray, size: int, members: int, seed: int) -> np.ndarray:
    """Members of the bank, in pairs from one filter, by systematic sampling."""
    pairs = -(-members // 2)
    filters = np.searchsorted(np.cumsum(weights), (np.arange(pairs) + 0.5) / pairs * weights.sum())
    turns = np.arange(pairs) - np.searchsorted(filters, filters)
    chosen = (filters * size + 2 * turns % size)[:, None] + [0, 1]
    return chosen[np.random.default_rng(seed).permutation(pairs)].ravel()[:members]
