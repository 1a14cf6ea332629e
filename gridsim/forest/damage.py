"""Growth and death under defoliation: Hennigar and MacLean's equations, as LANDIS-II has them.

Defoliation is a share here, where the source has per cent.
"""

from typing import NamedTuple

from gridsim.forest.ages import AGE_CLASSES, CLASS_YEARS
from gridsim.lanes import LaneArray, Lanes, lanes, maximum, minimum, process, where
from gridsim.lanes.vector import polynomial_of_each

# The weights of this year's defoliation, last year's, and so on.
MEMORY = (0.28, 0.26, 0.22, 0.13, 0.08, 0.03)
HARMLESS = 0.35 / 0.952  # under this cumulative defoliation no tree dies
_LEAST_SURVIVAL = 0.01
# A five-year survival s kills 1 - s^(1/5) a year: within 0.02%, 1 - s times the ratio of these cubics.
ABOVE, BELOW = (0.0008399428, 0.0607721, 0.3116209, 0.06483427), (0.00114832, 0.117648, 1.071156, 1)
_above, _below = polynomial_of_each(*ABOVE), polynomial_of_each(*BELOW)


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
def _bounded(survival: Lanes) -> Lanes:
    return minimum(maximum(survival, _LEAST_SURVIVAL), 1)


@process
def kill(area: LaneArray, frailty: Frailty, cumulative: Lanes, yields: LaneArray) -> tuple[Lanes, Lanes]:
    """At the yearly rate that gives the five-year share. Killed land starts again in the first class."""
    height, fall = five_year_survival(frailty, cumulative)
    killed, wood, step = lanes(0), lanes(0), fall * CLASS_YEARS
    line = height - 1.5 * step  # in the middle of the second class
    for first in range(1, AGE_CLASSES, 3):
        s = _bounded(line), _bounded(line - step), _bounded(line - 2 * step)
        line -= 3 * step
        above, below = _above(s), _below(s)
        for n in range(3):
            dead = area[first + n] * (1 - s[n]) * above[n] / below[n]
            area[first + n] -= dead
            killed, wood = killed + dead, wood + dead * yields[first + n]
    area[0] += killed
    return killed, wood
