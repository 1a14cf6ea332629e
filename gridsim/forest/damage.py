"""Growth and death under defoliation: Hennigar and MacLean's equations, as LANDIS-II has them.

They take numbers or lanes. Defoliation is a share here, where the source has per cent.
"""

from typing import NamedTuple

from gridsim.forest.ages import AGE_CLASSES, CLASS_YEARS
from gridsim.lanes import WIDTH, LaneArray, Lanes, lanes, maximum, minimum, process, sqrt, where
from gridsim.lanes.across import lane_bits, lane_numbers, lowest_lane
from gridsim.lanes.memory import lane_of, stack_array, write_down_lane

# The weights of this year's defoliation, last year's, and so on.
MEMORY = (0.28, 0.26, 0.22, 0.13, 0.08, 0.03)
HARMLESS = 0.35 / 0.952  # under this cumulative defoliation no tree dies
_LEAST_SURVIVAL = 0.01
_new_rates = stack_array(AGE_CLASSES + WIDTH)


class Frailty(NamedTuple):
    constant: float
    by_age: float
    by_age_and_damage: float
    by_square: float
    by_cube: float


FIR = Frailty(0.1182, -0.003634, 0.0001112, -0.0001563, 2.064e-6)
WHITE_SPRUCE = Frailty(0.1005, -0.002187, 0.00006505, -0.0001375, 1.891e-6)
RED_AND_BLACK_SPRUCE = Frailty(0.1509, -0.002707, 0.00007719, -0.0001869, 2.194e-6)


@process
def growth_kept(cumulative: Lanes) -> Lanes:
    return minimum(maximum(1.0182 - 0.99 * cumulative, 0), 1)


@process
def five_year_survival(frailty: Frailty, cumulative: Lanes) -> tuple[Lanes, Lanes]:
    """It is a line in the stand's age: its height at 0, and its fall a year."""
    k, harmful = 95.2 * cumulative, cumulative >= HARMLESS
    ageless = frailty.constant + k * k * (frailty.by_square + frailty.by_cube * k)
    return where(harmful, 1 - ageless, 1), where(harmful, frailty.by_age + frailty.by_age_and_damage * k, 0)


@process
def killed_in_a_year(survival: Lanes) -> Lanes:
    """1 - survival^(1/5), within 0.03%. Two square roots and a cubic cost a fifth of the power."""
    gap = 1 - sqrt(sqrt(minimum(maximum(survival, _LEAST_SURVIVAL), 1)))
    return gap * (0.79985 + gap * (0.08412 + gap * (0.00845 + gap * 0.05852)))


@process
def kill(area: LaneArray, frailty: Frailty, cumulative: Lanes, yields: LaneArray) -> tuple[Lanes, Lanes]:
    """At the yearly rate that gives the five-year share. Killed land starts again in the first class."""
    height, fall = five_year_survival(frailty, cumulative)
    rates, dying = _new_rates(), lane_bits(cumulative >= HARMLESS)
    for age in range(1, AGE_CLASSES):
        rates[age] = 0
    while dying:  # most often one or two lanes, so each takes its turn, with its ages side by side
        lane = lowest_lane(dying)
        for first in range(1, AGE_CLASSES, WIDTH):
            ages = (lane_numbers() + (first + 0.5)) * CLASS_YEARS
            survival = lane_of(height, lane) - lane_of(fall, lane) * ages
            write_down_lane(rates + first, lane, killed_in_a_year(survival))
        dying &= dying - 1
    killed = wood = more_killed = more_wood = lanes(0)
    for age in range(1, AGE_CLASSES):
        dead = area[age] * rates[age]
        area[age] -= dead
        killed, more_killed = more_killed + dead, killed
        wood, more_wood = more_wood + dead * yields[age], wood
    killed, wood = killed + more_killed, wood + more_wood
    area[0] += killed
    return killed, wood
