"""What one observation says of the members' own predictions of it."""

import math

import numpy as np

from gridsim.lanes import process
from gridsim.observing.observation import EXACT

_LEAST_FITTING = 0.3  # the members' mean likelihood, under which their ranks say too little
_NODES, _NODE_GAP = 6, 0.8  # on each side of a mode, and the standard deviations between them


@process
def normal_posterior(
    mean: float, variance: float, value: float, kind: int, error: float
) -> tuple[float, float, float]:
    """The shift of the mean, the share of the variance that is left, and the log-likelihood."""
    total = variance + error
    z = (value - mean) / math.sqrt(total)
    if kind == EXACT:
        return variance / total * (value - mean), error / total, -(z * z + math.log(2 * math.pi * total)) / 2
    z, tail = kind * z, math.erfc(-kind * z / math.sqrt(2))
    pull = -z - 1 / z if z < -8 else math.sqrt(2 / math.pi) * math.exp(-z * z / 2) / tail
    left = 1 - variance / total * min(pull * (pull + z), 1.0)
    return -kind * pull * variance / math.sqrt(total), left, math.log(max(tail / 2, 1e-300))


@process
def _log_density(shift: float, variance: float, log_odds: float, found: float, size: float) -> float:
    own = log_odds + shift
    return found * own - (found + size) * math.log1p(math.exp(own)) - shift * shift / (2 * variance)


@process
def count_posterior(
    mean: float, variance: float, found: float, branches: float, error: float
) -> tuple[float, float, float]:
    """The same for a negative binomial count, by quadrature around the mode. `mean` is a log density."""
    size, variance = 1 / error, max(variance, 1e-9)
    log_odds, mode, curvature = mean + math.log(branches * error), 0.0, 0.0
    for turn in range(40):  # Newton's method, in ever shorter steps so that it cannot cycle
        chance = 1 / (1 + math.exp(-log_odds - mode))
        curvature = (found + size) * chance * (1 - chance) + 1 / variance
        step, most = (found - (found + size) * chance - mode / variance) / curvature, 4 / (1 + turn / 2)
        mode += min(max(step, -most), most)
        if step * step * curvature < 1e-2:
            break
    gap, peak = _NODE_GAP / math.sqrt(curvature), _log_density(mode, variance, log_odds, found, size)
    total = first = second = 0.0
    for node in range(-_NODES, _NODES + 1):
        weight = math.exp(_log_density(mode + node * gap, variance, log_odds, found, size) - peak)
        total, first, second = total + weight, first + weight * node, second + weight * node * node
    ways = math.lgamma(found + size) - math.lgamma(size) - math.lgamma(found + 1)
    fit = ways + peak + math.log(total * gap / math.sqrt(2 * math.pi * variance))
    left = (second / total - (first / total) ** 2) * gap * gap / variance
    return mode + first / total * gap, min(left, 1.0), fit


@process
def moves_by_rank(
    values: np.ndarray, bound: float, kind: int, error: float, moves: np.ndarray, work: np.ndarray
) -> bool:
    """For a survey that says only "below" or "above". Each member takes its own rank's quantile, among the
    members weighted by their likelihood (Anderson 2010). Returns False if too few of them fit the survey.

    After a clear survey this brings down the odd member with an outbreak, which a shift and a scaling leave.
    """
    count, total, order, ranked, edges = len(values), 0.0, work[0], work[1], work[2]
    for member in range(count):
        place = member
        while place and ranked[place - 1] > values[member]:
            ranked[place], order[place] = ranked[place - 1], order[place - 1]
            place -= 1
        ranked[place], order[place] = values[member], member
    for place in range(count):
        z = kind * (bound - ranked[place]) / math.sqrt(error)
        likelihood = 1.0 if z > 4 else 1 / (1 + math.exp(-1.7 * max(z, -40.0)))  # near the normal's integral
        edges[place] = total + likelihood / 2
        total += likelihood
    if total < _LEAST_FITTING * count:
        return False
    below = 0
    for place in range(count):
        wanted = (place + 0.5) / count * total
        while below < count - 2 and edges[below + 1] < wanted:
            below += 1
        along = min(max((wanted - edges[below]) / max(edges[below + 1] - edges[below], 1e-12), 0.0), 1.0)
        moves[int(order[place])] = ranked[below] + along * (ranked[below + 1] - ranked[below]) - ranked[place]
    return True
