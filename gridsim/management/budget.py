"""Spend a budget on the highest hazards, in every lane at once."""

import math

from gridsim.lanes import WIDTH, LaneArray, Lanes, any_lane, lanes, maximum, midway, minimum, process, where
from gridsim.lanes.across import lane_numbers, lane_sum
from gridsim.lanes.memory import lane_of

UNWANTED = -1.0
_FLOAT32_BITS = 31  # without the sign
_RUN = 32  # cells that are summed apart, which keeps float32 sums true


@process
def _cost_from(level: Lanes, priority: LaneArray, costs: LaneArray, cells: int, of_cells: bool) -> Lanes:
    by_lane, in_all = lanes(0), 0.0
    for first in range(0, cells, _RUN):
        run = lanes(0)
        for cell in range(first, min(first + _RUN, cells)):
            run += where(priority[cell] >= level, costs[cell], 0)
        if of_cells:
            in_all += lane_sum(run)
        else:
            by_lane += run
    return lanes(in_all) if of_cells else by_lane


@process
def _part_bought(cost: Lanes, left: Lanes) -> Lanes:
    return where(cost <= left, 1, maximum(left, 0) / cost)


@process
def spend(
    budget: Lanes, priority: LaneArray, costs: LaneArray, bought: LaneArray, cells: int, of_cells: bool
) -> None:
    """Scale `bought` by the part of each cell that the budget pays for. A tie goes to the first cell.

    Lanes cannot sort, so this bisects for the cut-off: all from `high` up can be paid for in full.
    With `of_cells` the lanes are cells of one member, and share one budget.
    """
    low, high, spent = lanes(0), lanes(math.inf), lanes(0)
    is_short = _cost_from(low, priority, costs, cells, of_cells) > budget
    if not any_lane(is_short):
        return
    for _ in range(_FLOAT32_BITS):
        middle = midway(low, high)
        cost = _cost_from(middle, priority, costs, cells, of_cells)
        fits = cost <= budget
        low, high, spent = where(fits, low, middle), where(fits, middle, high), where(fits, cost, spent)
    left = budget - spent
    for cell in range(cells):
        at_cut_off, part = (priority[cell] < high) & (priority[cell] >= low), lanes(0)
        if not of_cells:
            part = where(at_cut_off, _part_bought(costs[cell], left), 0)
            left -= where(at_cut_off, minimum(costs[cell], left), 0)
        elif any_lane(at_cut_off):
            for lane in range(WIDTH):
                if any_lane(at_cut_off & (lane_numbers() == lane)):
                    cost = lanes(lane_of(costs[cell], lane))
                    part = where(lane_numbers() == lane, _part_bought(cost, left), part)
                    left -= minimum(cost, left)
        bought[cell] *= where(is_short & (priority[cell] < high), part, 1)
