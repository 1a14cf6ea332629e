"""What forestry does to the hosts. Larvae leave with the trees that are cut, so their density stays."""

from gridsim.forest.stands import harvest, scale, set_ages
from gridsim.lanes import Lanes, Mask, any_lane, maximum, process, where
from gridsim.management.forestry import Action
from gridsim.models.natural_enemies.declarations import FieldCell, Parameters
from gridsim.models.natural_enemies.hosts import SPECIES_COUNT, take_stock


@process
def _set_fir_share(cell: FieldCell, fir_share: Lanes, due: Mask) -> None:
    """Land that joins starts young, and is taken from the spruces only when there is no other."""
    scale(cell.fir_area, where(due & (fir_share < cell.fir_share), fir_share / cell.fir_share, 1))
    cell.fir_area[0] += where(due, maximum(fir_share - cell.fir_share, 0), 0)
    cell.fir_share = where(due, fir_share, cell.fir_share)
    spruce = cell.white_spruce_share + cell.red_spruce_share + cell.black_spruce_share
    kept = where(due & (spruce > 1 - fir_share), (1 - fir_share) / spruce, 1)
    for area in (cell.white_spruce_area, cell.red_spruce_area, cell.black_spruce_area):
        scale(area, kept)
    cell.white_spruce_share *= kept
    cell.red_spruce_share *= kept
    cell.black_spruce_share *= kept


@process
def _set_ages(cell: FieldCell, action: Action, due: Mask) -> None:
    """Of the fir, whose new stands are unharmed. The spruces share its history, so they lose it too."""
    set_ages(cell.fir_area, cell.fir_share, action.age_composition, due)
    kept = where(due, 0, 1)
    cell.stress *= kept
    cell.defoliation *= kept
    cell.defoliation_1 *= kept
    cell.defoliation_2 *= kept
    cell.defoliation_3 *= kept
    cell.defoliation_4 *= kept


@process
def tend(cell: FieldCell, p: Parameters, action: Action, due: Mask, part: Lanes, cell_area: float) -> None:
    harvests = due & (action.share > 0)
    sets_share = due & (action.fir_share >= 0)
    sets_ages = due & (action.age_composition[0] >= 0)
    if any_lane(harvests):
        cut = harvest(cell.fir_area, action.above_age, where(harvests, action.share * part, 0), SPECIES_COUNT)
        cell.harvested_area += cut * cell_area
    if any_lane(sets_share):
        _set_fir_share(cell, action.fir_share, sets_share)
    if any_lane(sets_ages):
        _set_ages(cell, action, sets_ages)
    take_stock(cell, p, harvests | sets_share | sets_ages)
