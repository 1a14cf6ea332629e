"""What forestry does to the fir. Eggs leave with the trees that are cut, so their density stays."""

from gridsim.forest.ages import AGE_CLASSES
from gridsim.forest.stands import harvest, scale, set_ages, share_cut
from gridsim.lanes import Lanes, Mask, any_lane, maximum, minimum, process, where
from gridsim.management.forestry import Action
from gridsim.models.walters_peterman.declarations import ForestCell, Parameters
from gridsim.models.walters_peterman.fir import take_stock


@process
def _plant(cell: ForestCell, p: Parameters, area: Lanes) -> None:
    cell.fir_area[0] += area
    cell.fir_foliage[0] += area * p.max_foliage[0]


@process
def _harvest(cell: ForestCell, p: Parameters, above_age: Lanes, share: Lanes) -> Lanes:
    for age in range(AGE_CLASSES):
        cell.fir_foliage[age] *= 1 - share_cut(age, above_age, share)
    harvested = harvest(cell.fir_area, above_age, share, 1)
    cell.fir_foliage[0] += harvested * p.max_foliage[0]
    return harvested


@process
def _set_fir_share(cell: ForestCell, p: Parameters, fir_share: Lanes, due: Mask) -> None:
    """Land that leaves fir is taken evenly from all ages. Land that joins starts young."""
    fir_share = where(due, fir_share, cell.fir_share)
    kept = where(fir_share < cell.fir_share, fir_share / cell.fir_share, 1)
    scale(cell.fir_area, kept)
    scale(cell.fir_foliage, kept)
    _plant(cell, p, maximum(fir_share - cell.fir_share, 0))
    cell.fir_share = fir_share
    cell.spruce_share = where(due, minimum(cell.spruce_share, 1 - fir_share), cell.spruce_share)


@process
def _set_ages(cell: ForestCell, p: Parameters, action: Action, due: Mask) -> None:
    """The new stands are unharmed."""
    set_ages(cell.fir_area, cell.fir_share, action.age_composition, due)
    for age in range(AGE_CLASSES):
        cell.fir_foliage[age] = where(due, cell.fir_area[age] * p.max_foliage[age], cell.fir_foliage[age])
    cell.stress = where(due, 0, cell.stress)


@process
def tend(cell: ForestCell, p: Parameters, action: Action, due: Mask, part: Lanes, cell_area: float) -> None:
    harvests = due & (action.share > 0)
    sets_share = due & (action.fir_share >= 0)
    sets_ages = due & (action.age_composition[0] >= 0)
    if any_lane(harvests):
        cell.harvested_area += (
            _harvest(cell, p, action.above_age, where(harvests, action.share * part, 0)) * cell_area
        )
    if any_lane(sets_share):
        _set_fir_share(cell, p, action.fir_share, sets_share)
    if any_lane(sets_ages):
        _set_ages(cell, p, action, sets_ages)
    take_stock(cell, harvests | sets_share | sets_ages)
