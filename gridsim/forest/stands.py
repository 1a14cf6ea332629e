"""What forestry does to one species' area by age class."""

from gridsim.forest.ages import AGE_CLASSES, CLASS_YEARS
from gridsim.lanes import LaneArray, Lanes, Mask, any_lane, lanes, maximum, minimum, process, where


@process
def share_cut(age: int, above_age: Lanes, share: Lanes) -> Lanes:
    """Of one class. The age may fall inside it."""
    return share * minimum(maximum(age + 1 - above_age / CLASS_YEARS, 0), 1)


@process
def harvest(area: LaneArray, above_age: Lanes, share: Lanes) -> Lanes:
    """Returns the area that was cut, which is back in the first class."""
    harvested, first = lanes(0), AGE_CLASSES
    while first > 0 and any_lane(above_age < first * CLASS_YEARS):
        first -= 1
    for age in range(first, AGE_CLASSES):
        cut = share_cut(age, above_age, share)
        harvested += area[age] * cut
        area[age] *= 1 - cut
    area[0] += harvested
    return harvested


@process
def scale(values: LaneArray, factor: Lanes) -> None:
    for age in range(AGE_CLASSES):
        values[age] *= factor


@process
def set_ages(area: LaneArray, total: Lanes, composition: LaneArray, due: Mask) -> None:
    for age in range(AGE_CLASSES):
        area[age] = where(due, total * composition[age], area[age])


@process
def volume_of(area: LaneArray, yields: LaneArray, counted: LaneArray | None) -> Lanes:
    """m³ a hectare of land, of all the wood or of the `counted` share of each age's."""
    total = lanes(0)
    for age in range(AGE_CLASSES):
        total += area[age] * (yields[age] if counted is None else yields[age] * counted[age])
    return total
