"""Move stands up through their age classes. A model says what survives a year and what regrows.

This is a third of a run's time, so it is tuned: it does everything in one pass over the classes.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from gridsim.forest.ages import AGE_CLASSES
from gridsim.lanes import LaneArray, Lanes, lanes, process
from gridsim.lanes.memory import preload
from gridsim.lanes.vector import multiply_add

_AHEAD = 4 * AGE_CLASSES  # classes in memory, to those of a cell that comes soon


class Stands(NamedTuple):
    """One species in one cell."""

    area: LaneArray
    stock: LaneArray  # each class's foliage, which moves up with it, or else its wood for each unit of area
    staying: Lanes  # this and the next are factors on the survivors of each class
    rising: Lanes
    is_attacked: bool  # in any lane


class Survivors(NamedTuple):
    """What a year leaves of one class, before some of it moves up."""

    area: Lanes
    foliage: Lanes
    at_risk: Lanes  # the area that was open to attack


class Aged(NamedTuple):
    """What leaves the oldest class so far, and sums over the classes."""

    rising_area: Lanes
    rising_foliage: Lanes
    at_risk: Lanes
    stock: Lanes


@process
def entering(area: Lanes) -> Aged:
    return Aged(area, lanes(0), lanes(0), lanes(0))


@process
def _all_survive(area: LaneArray, age: int, is_attacked: bool) -> Survivors:
    return Survivors(area[age], lanes(0), lanes(0))


def ageing(survivors_of: Callable[[Any, int, bool], Survivors] | None = None) -> Callable[..., Any]:
    """A process that ages the classes from `first` to `end`, and gives their new area beside the sums.

    `survivors_of(year, age, is_attacked)` is for trees with foliage. Without it, `year` is the areas.
    """
    has_foliage, left_of = survivors_of is not None, survivors_of or _all_survive

    @process
    def one_pass(
        stands: Stands, year: Any, younger: Aged, first: int, end: int, is_attacked: bool
    ) -> tuple[Aged, Lanes]:
        rising_area, rising_foliage, at_risk, stock = younger
        total = more_at_risk = more_stock = lanes(0)  # two sums take turns, so neither waits for its last
        for age in range(first, end):
            left = left_of(year, age, is_attacked)
            if has_foliage:
                stands.area[age] = area = multiply_add(left.area, stands.staying, rising_area)
            else:
                stands.area[age] = area = left.area * stands.staying + rising_area
            rising_area, total = left.area * stands.rising, total + area
            if is_attacked:
                at_risk, more_at_risk = more_at_risk + left.at_risk, at_risk
            if has_foliage:
                stands.stock[age] = foliage = multiply_add(left.foliage, stands.staying, rising_foliage)
                rising_foliage = left.foliage * stands.rising
                stock, more_stock = more_stock + foliage, stock
                preload(stands.area, 2 * age + _AHEAD)
            else:
                stock, more_stock = more_stock + area * stands.stock[age], stock
                if age % 2:
                    preload(stands.area, age + _AHEAD)
        return Aged(rising_area, rising_foliage, at_risk + more_at_risk, stock + more_stock), total

    @process
    def grow_older(stands: Stands, year: Any, younger: Aged, first: int, end: int) -> tuple[Aged, Lanes]:
        if has_foliage and stands.is_attacked:  # in most years it is not, and the compiler drops that work
            return one_pass(stands, year, younger, first, end, True)
        return one_pass(stands, year, younger, first, end, False)

    return grow_older
