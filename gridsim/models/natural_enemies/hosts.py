"""Fir and three spruces by age: cumulative defoliation kills them, and slows their growth."""

from typing import Any, NamedTuple

from gridsim.forest import damage
from gridsim.forest.ageing import Stands, ageing, entering
from gridsim.forest.ages import AGE_CLASSES, CLASS_YEARS, MATURE_CLASS
from gridsim.forest.damage import HARMLESS, MEMORY, Frailty, growth_kept
from gridsim.forest.stands import volume_of
from gridsim.lanes import LaneArray, Lanes, Mask, any_lane, lanes, process, quick_log, where
from gridsim.models.natural_enemies import named
from gridsim.models.natural_enemies.declarations import FieldCell, Parameters

grow_older = ageing()
SPECIES_COUNT = 4
_USUAL_HOSTS, _FEWEST_HOSTS = 0.25, 0.03  # of the land


class _Pace(NamedTuple):
    natural_mortality: Lanes
    growth: Lanes


class _Year(NamedTuple):
    killed: Lanes
    killed_wood: Lanes
    mature: Lanes
    wood: Lanes


@process
def log_hosts(cell: FieldCell) -> Lanes:
    """0 in a usual forest."""
    return quick_log((cell.mature_hosts + _FEWEST_HOSTS) * (1 / (_USUAL_HOSTS + _FEWEST_HOSTS)))


@process
def defoliate(cell: FieldCell, eaten: Lanes, p: Parameters) -> None:
    stress = (
        MEMORY[0] * eaten
        + MEMORY[1] * cell.defoliation
        + MEMORY[2] * cell.defoliation_1
        + MEMORY[3] * cell.defoliation_2
        + MEMORY[4] * cell.defoliation_3
        + MEMORY[5] * cell.defoliation_4
    )
    cell.defoliation_4, cell.defoliation_3 = cell.defoliation_3, cell.defoliation_2
    cell.defoliation_2, cell.defoliation_1, cell.defoliation = cell.defoliation_1, cell.defoliation, eaten
    cell.white_spruce_defoliation = eaten * p.white_spruce_damage
    cell.red_spruce_defoliation = eaten * p.red_spruce_damage
    cell.black_spruce_defoliation = eaten * p.black_spruce_damage
    cell.stress = named.stress(cell, p, stress)


@process
def _age(
    area: LaneArray, share: Lanes, cumulative: Lanes, pace: _Pace, yields: LaneArray
) -> tuple[Lanes, Lanes]:
    """Returns the mature area and the wood. Slow growth is slow ageing, so a class stands for a size."""
    surviving = 1 - pace.natural_mortality
    rising = surviving * (growth_kept(cumulative) * pace.growth) * (1 / CLASS_YEARS)
    stands, last = Stands(area, yields, surviving - rising, rising, False), AGE_CLASSES - 1
    young, _ = grow_older(stands, area, entering(share * pace.natural_mortality), 0, MATURE_CLASS)
    older, mature = grow_older(stands, area, entering(young.rising_area), MATURE_CLASS, last)
    area[last] = oldest = area[last] * surviving + older.rising_area
    return mature + oldest, young.stock + (older.stock + oldest * yields[last])


@process
def _year_of(
    area: LaneArray, share: Lanes, frailty: Frailty, cumulative: Lanes, pace: _Pace, yields: LaneArray
) -> _Year:
    killed = killed_wood = mature = wood = lanes(0)
    if any_lane((cumulative >= HARMLESS) & (share > 0)):
        killed, killed_wood = damage.kill(area, frailty, cumulative, yields)
    if any_lane(share > 0):
        mature, wood = _age(area, share, cumulative, pace, yields)
    return _Year(killed, killed_wood, mature, wood)


@process
def grow_hosts(cell: FieldCell, p: Parameters, cell_area: float, yields: LaneArray) -> tuple[Lanes, Lanes]:
    """Returns the m³ a hectare killed and standing. `yields` are by species and age."""
    natural_mortality = named.natural_mortality(cell, p, p.natural_mortality)
    pace = _Pace(natural_mortality, named.tree_growth(cell, p, 1))
    stress, others = cell.stress, damage.RED_AND_BLACK_SPRUCE
    fir = _year_of(cell.fir_area, cell.fir_share, damage.FIR, stress, pace, yields)
    harm, wood = stress * p.white_spruce_damage, yields + AGE_CLASSES
    white = _year_of(cell.white_spruce_area, cell.white_spruce_share, damage.WHITE_SPRUCE, harm, pace, wood)
    harm, wood = stress * p.red_spruce_damage, yields + 2 * AGE_CLASSES
    red = _year_of(cell.red_spruce_area, cell.red_spruce_share, others, harm, pace, wood)
    harm, wood = stress * p.black_spruce_damage, yields + 3 * AGE_CLASSES
    black = _year_of(cell.black_spruce_area, cell.black_spruce_share, others, harm, pace, wood)
    cell.killed_area = cell_area * (fir.killed + white.killed + red.killed + black.killed)
    cell.mature_fir = fir.mature
    cell.mature_hosts = (
        fir.mature
        + p.white_spruce_damage * white.mature
        + p.red_spruce_damage * red.mature
        + p.black_spruce_damage * black.mature
    )
    killed_wood = fir.killed_wood + white.killed_wood + red.killed_wood + black.killed_wood
    return killed_wood, fir.wood + white.wood + red.wood + black.wood


@process
def take_stock(cell: FieldCell, p: Parameters, changed: Mask) -> None:
    fir = white = red = black = lanes(0)
    for age in range(MATURE_CLASS, AGE_CLASSES):
        fir, white = fir + cell.fir_area[age], white + cell.white_spruce_area[age]
        red, black = red + cell.red_spruce_area[age], black + cell.black_spruce_area[age]
    spruce = p.white_spruce_damage * white + p.red_spruce_damage * red + p.black_spruce_damage * black
    cell.mature_fir = where(changed, fir, cell.mature_fir)
    cell.mature_hosts = where(changed, fir + spruce, cell.mature_hosts)


@process
def volume(cell: FieldCell, p: Any, counted: LaneArray | None) -> Lanes:
    """The species' age classes lie one after another."""
    return volume_of(cell.fir_area, p.yields, counted, SPECIES_COUNT)
