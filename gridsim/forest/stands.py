"""What forestry does to areas by age class. The classes of several species lie one after another."""

from gridsim.forest.ages import AGE_CLASSES, CLASS_YEARS
from gridsim.lanes import LaneArray, Lanes, Mask, any_lane, lanes, maximum, minimum, process, where


@process
def share_cut(age: int, above_age: Lanes, share: Lanes) -> Lanes:
    """Of one class. The age may fall inside it."""
    return share * minimum(maximum(age + 1 - above_age / CLASS_YEARS, 0), 1)


@process
def harvest(area: LaneArray, above_age: Lanes, share: Lanes, species: int) -> Lanes:
    """Returns the area that was cut, which is back in the first class."""
    harvested, first = lanes(0), AGE_CLASSES
    while first > 0 and any_lane(above_age < first * CLASS_YEARS):
        first -= 1
    for age in range(first, AGE_CLASSES):
        cut = share_cut(age, above_age, share)
        for youngest in range(0, species * AGE_CLASSES, AGE_CLASSES):
            gone = area[youngest + age] * cut
            area[youngest + age] *= 1 - cut
            area[youngest] += gone
            harvested += gone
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
def volume_of(area: LaneArray, yields: LaneArray, counted: LaneArray | None, species: int) -> Lanes:
    """m³ a hectare of land, of all the wood or of the `counted` share of each age's."""
    total = lanes(0)
    for age in range(AGE_CLASSES):
        wood = area[age] * yields[age]
        for other in range(1, species):
            wood += area[other * AGE_CLASSES + age] * yields[other * AGE_CLASSES + age]
        total += wood if counted is None else wood * counted[age]
    return total
