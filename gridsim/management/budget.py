"""Spend a budget of cells on the highest hazards, in every lane at once."""

import math

from gridsim.lanes import WIDTH, LaneArray, Lanes, any_lane, lanes, midway, process, where
from gridsim.lanes.across import lane_numbers, lane_sum

UNWANTED = -1.0
_FLOAT32_BITS = 31  # without the sign


@process
def _count_from(level: Lanes, priority: LaneArray, cells: int, of_cells: bool) -> Lanes:
    even = odd = lanes(0)  # two sums, so that one addition need not wait for the last
    for pair in range(cells // 2):
        even = where(priority[2 * pair] >= level, even + 1, even)
        odd = where(priority[2 * pair + 1] >= level, odd + 1, odd)
    if cells % 2:
        even = where(priority[cells - 1] >= level, even + 1, even)
    return lanes(lane_sum(even + odd)) if of_cells else even + odd


@process
def keep_highest(priority: LaneArray, cells: int, affordable: Lanes, of_cells: bool) -> None:
    """Mark all but the `affordable` highest priorities as unwanted. A tie goes to the first cell.

    Lanes cannot sort, so this bisects for the cut-off: fewer than are affordable lie above `high`.
    With `of_cells` the lanes are cells of one member, and share one budget.
    """
    low, high = lanes(0), lanes(math.inf)
    taken = lanes(0)
    over_budget = _count_from(low, priority, cells, of_cells) > affordable
    if not any_lane(over_budget):
        return
    for _ in range(_FLOAT32_BITS):
        middle = midway(low, high)
        count = _count_from(middle, priority, cells, of_cells)
        fits = count <= affordable
        low, high, taken = where(fits, low, middle), where(fits, middle, high), where(fits, count, taken)
        if not any_lane(over_budget & (taken < affordable)):
            break
    for cell in range(cells):
        borderline = (priority[cell] < high) & (priority[cell] >= 0)
        spared = borderline & (priority[cell] >= low) & (taken < affordable)
        if not of_cells:
            taken = where(spared, taken + 1, taken)
        elif any_lane(spared):
            for lane in range(WIDTH):
                spared &= (lane_numbers() < lane) | (taken < affordable)
                taken += 1 if any_lane(spared & (lane_numbers() == lane)) else 0
        priority[cell] = where(over_budget & borderline & ~spared, UNWANTED, priority[cell])
