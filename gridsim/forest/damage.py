"""Growth and death under defoliation: Hennigar and MacLean's equations, as LANDIS-II has them.

They take numbers or lanes. Defoliation is a share here, where the source has per cent.
"""

from typing import NamedTuple

from gridsim.lanes import Lanes, maximum, minimum, process, sqrt, where

MEMORY = (
    0.28,
    0.26,
    0.22,
    0.13,
    0.08,
    0.03,
)  # the weights of this year's defoliation, last year's, and so on
HARMLESS = 0.35 / 0.952  # under this cumulative defoliation no tree dies
_MOST_KILLED = 0.99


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
def killed_in_five_years(frailty: Frailty, age: float, cumulative: Lanes) -> Lanes:
    k = 95.2 * cumulative
    ageless = frailty.constant + k * k * (frailty.by_square + frailty.by_cube * k)
    share = ageless + age * (frailty.by_age + frailty.by_age_and_damage * k)
    return where(cumulative >= HARMLESS, minimum(maximum(share, 0), _MOST_KILLED), 0)


@process
def yearly_share(five_year_share: Lanes) -> Lanes:
    """1 - (1 - share)^(1/5), within 0.03%. Two square roots and a cubic cost a fifth of the power."""
    gap = 1 - sqrt(sqrt(1 - five_year_share))
    return gap * (0.79985 + gap * (0.08412 + gap * (0.00845 + gap * 0.05852)))
