"""The arithmetic of the score that weighs filters: the ranked probability score, with sloping steps.

An ensemble is summed up by how far, on average, its members climb each step. The score is the squared
distance from the survey's own climbs. With one step that is the squared error, and with many it is the CRPS.
"""

import math

import numpy as np

from gridsim.forecasting.kernels.adjusting import SIZE
from gridsim.lanes import WIDTH, cached_kernel, lanes, maximum, minimum
from gridsim.lanes.across import lane_sum, lane_total
from gridsim.lanes.denormals import flush_denormals, restore_denormals
from gridsim.lanes.memory import lane_of, read_lanes

STEPS = 4  # from 0 to 1. The first and last go on for ever.


@cached_kernel
def climb(low: int, high: int, values: np.ndarray, climbs: np.ndarray) -> None:
    """From (place, member) to (filter, step, place), for some of the places."""
    mode = flush_denormals()
    for place in range(low, high):
        for which in range(len(climbs)):
            for step in range(STEPS):
                least, most = 0.0 if step else -math.inf, 1 / STEPS if step < STEPS - 1 else math.inf
                total = lanes(0)
                for member in range(0, SIZE, WIDTH):
                    own = read_lanes(values, place * values.shape[1] + which * SIZE + member)
                    total += minimum(maximum(own - step / STEPS, least), most)
                climbs[which, step, place] = lane_of(lane_total(total), 0) * (1 / SIZE)
    restore_denormals(mode)


@cached_kernel
def multiply(low: int, high: int, errors: np.ndarray, products: np.ndarray) -> None:
    """Of each pair of rows, which are whole vectors. BLAS's sums would depend on its threads."""
    (rows, length), mode = errors.shape, flush_denormals()
    for first in range(low, high):
        for gap in range(rows // 2 + 1):  # round a circle, so that each row has equal work
            second, total = (first + gap) % rows, lanes(0)
            for place in range(0, length, WIDTH):
                total += read_lanes(errors, first * length + place) * read_lanes(
                    errors, second * length + place
                )
            products[first, second] = products[second, first] = lane_sum(total)
    restore_denormals(mode)
