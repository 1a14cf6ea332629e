"""The weights of the mixture that would have forecast best, and members drawn by such weights."""

import numpy as np

_ROUNDS = 100


def stacked(products: np.ndarray, doubt: float = 1.0, tolerance: float = 0.0) -> np.ndarray:
    """They minimise the mixture's score, plus `doubt` times their entropy's fall from that of equal weights.

    `products` are the summed products of the filters' errors, so the score is weights · products · weights.
    """

    def cost_and_slopes(logs: np.ndarray) -> tuple[float, np.ndarray]:
        slopes = np.einsum("ij,j", products, weights := np.exp(logs))
        return float(((slopes + doubt * logs) * weights).sum()), 2 * slopes

    logs, step = np.full(len(products), -np.log(len(products))), 1.0
    cost, slopes = cost_and_slopes(logs)
    for _ in range(_ROUNDS):  # mirror descent, with a step that adapts
        trial = (logs - step * slopes) / (1 + step * doubt)
        trial -= np.logaddexp.reduce(trial)
        new_cost, new_slopes = cost_and_slopes(trial)
        if new_cost > cost:
            step /= 3
            continue
        gain, logs, cost, slopes, step = cost - new_cost, trial, new_cost, new_slopes, step * 1.5
        if gain < tolerance * min(step, 1):
            break
    return np.exp(logs)


def drawn(weights: np.ndarray, size: int, members: int, seed: int, staggered: bool) -> np.ndarray:
    """Members of the bank, in pairs from one filter, by systematic sampling.

    A filter's members began in different phases. If `staggered`, each filter gives other ones first.
    """
    pairs = -(-members // 2)
    filters = np.searchsorted(np.cumsum(weights), (np.arange(pairs) + 0.5) / pairs * weights.sum())
    turns = np.arange(pairs) - np.searchsorted(filters, filters) + staggered * (filters // 2)
    chosen = (filters * size + 2 * turns % size)[:, None] + [0, 1]
    return chosen[np.random.default_rng(seed).permutation(pairs)].ravel()[:members]
