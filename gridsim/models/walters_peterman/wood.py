"""The fir's volume. Spruce has no ages in this model, so it is not counted."""

from typing import Any

from gridsim.forest.ages import AGE_CLASSES
from gridsim.forest.stands import Yields, volume_of
from gridsim.lanes import Lanes, lanes, process


@process
def volume(cell: Any, p: Any) -> Lanes:
    return volume_of(cell.fir_area, Yields(p.fir_poor_yield, p.fir_good_yield, p.site_quality))


@process
def volume_at_risk(cell: Any, p: Any) -> Lanes:
    """What a mortality of 1 would kill."""
    total = lanes(0)
    for age in range(AGE_CLASSES):
        stand = p.fir_poor_yield[age] + p.site_quality * (p.fir_good_yield[age] - p.fir_poor_yield[age])
        total += cell.fir_area[age] * p.susceptibility[age] * stand
    return total * (1 - p.natural_mortality)
