"""Fir and three spruces by age: cumulative defoliation kills them, and slows their growth."""

from typing import Any, NamedTuple

import numpy as np

from gridsim.forest import damage
from gridsim.forest.ages import AGE_CLASSES, CLASS_AGES, CLASS_YEARS, MATURE_CLASS
from gridsim.forest.damage import HARMLESS, MEMORY, Frailty, five_year_survival, growth_kept, killed_in_a_year
from gridsim.forest.stands import Yields, volume_of
from gridsim.lanes import LaneArray, Lanes, Mask, any_lane, lanes, log, process, where
from gridsim.models.natural_enemies.records import FieldCell, Parameters

_AGES = np.array(CLASS_AGES, np.float32)
_USUAL_HOSTS, _FEWEST_HOSTS = 0.25, 0.03  # of the land


class _Year(NamedTuple):
    killed: Lanes
    killed_wood: Lanes
    mature: Lanes
    wood: Lanes


@process
def log_hosts(cell: FieldCell) -> Lanes:
    """0 in a usual forest."""
    return log((cell.mature_hosts + _FEWEST_HOSTS) * (1 / (_USUAL_HOSTS + _FEWEST_HOSTS)))


@process
def defoliate(cell: FieldCell, eaten: Lanes, p: Parameters) -> None:
    cell.stress = (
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


@process
def _kill(area: LaneArray, frailty: Frailty, cumulative: Lanes, yields: Yields) -> tuple[Lanes, Lanes]:
    """At the yearly rate that gives the five-year share. Killed land starts again in the first class."""
    killed = poor = good = lanes(0)
    height, fall = five_year_survival(frailty, cumulative)
    for age in range(1, AGE_CLASSES):
        dead = area[age] * killed_in_a_year(height - fall * _AGES[age])
        area[age] -= dead
        killed += dead
        poor += dead * yields.poor[age]
        good += dead * yields.good[age]
    area[0] += killed
    return killed, poor + yields.site_quality * (good - poor)


@process
def _age(
    area: LaneArray, share: Lanes, cumulative: Lanes, p: Parameters, yields: Yields
) -> tuple[Lanes, Lanes]:
    """Returns the mature area and the wood. Slow growth is slow ageing, so a class stands for a size."""
    mature = poor = good = lanes(0)
    surviving = 1 - p.natural_mortality
    rising = surviving * growth_kept(cumulative) * (1 / CLASS_YEARS)
    staying, arriving = surviving - rising, share * p.natural_mortality
    for age in range(AGE_CLASSES):
        before = area[age]
        area[age] = after = before * (surviving if age == AGE_CLASSES - 1 else staying) + arriving
        arriving = before * rising
        poor += after * yields.poor[age]
        good += after * yields.good[age]
        if age >= MATURE_CLASS:
            mature += after
    return mature, poor + yields.site_quality * (good - poor)


@process
def _year_of(
    area: LaneArray, share: Lanes, frailty: Frailty, cumulative: Lanes, p: Parameters, yields: Yields
) -> _Year:
    killed = killed_wood = mature = wood = lanes(0)
    if any_lane((cumulative >= HARMLESS) & (share > 0)):
        killed, killed_wood = _kill(area, frailty, cumulative, yields)
    if any_lane(share > 0):
        mature, wood = _age(area, share, cumulative, p, yields)
    return _Year(killed, killed_wood, mature, wood)


@process
def grow_hosts(cell: FieldCell, p: Parameters, cell_area: float, yields: Any) -> tuple[Lanes, Lanes]:
    """Returns the m³ a hectare killed and standing, by each species' `yields`."""
    stress, others = cell.stress, damage.RED_AND_BLACK_SPRUCE
    fir = _year_of(cell.fir_area, cell.fir_share, damage.FIR, stress, p, yields[0])
    white = _year_of(
        cell.white_spruce_area,
        cell.white_spruce_share,
        damage.WHITE_SPRUCE,
        stress * p.white_spruce_damage,
        p,
        yields[1],
    )
    red = _year_of(
        cell.red_spruce_area, cell.red_spruce_share, others, stress * p.red_spruce_damage, p, yields[2]
    )
    black = _year_of(
        cell.black_spruce_area, cell.black_spruce_share, others, stress * p.black_spruce_damage, p, yields[3]
    )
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
    fir = spruce = lanes(0)
    for age in range(MATURE_CLASS, AGE_CLASSES):
        fir += cell.fir_area[age]
        spruce += p.white_spruce_damage * cell.white_spruce_area[age]
        spruce += p.red_spruce_damage * cell.red_spruce_area[age]
        spruce += p.black_spruce_damage * cell.black_spruce_area[age]
    cell.mature_fir = where(changed, fir, cell.mature_fir)
    cell.mature_hosts = where(changed, fir + spruce, cell.mature_hosts)


@process
def yields_of(p: Any) -> tuple[Yields, Yields, Yields, Yields]:
    return (
        Yields(p.fir_poor_yield, p.fir_good_yield, p.site_quality),
        Yields(p.white_spruce_poor_yield, p.white_spruce_good_yield, p.site_quality),
        Yields(p.red_spruce_poor_yield, p.red_spruce_good_yield, p.site_quality),
        Yields(p.black_spruce_poor_yield, p.black_spruce_good_yield, p.site_quality),
    )


@process
def volume(cell: FieldCell, p: Any) -> Lanes:
    fir, white, red, black = yields_of(p)
    return (
        volume_of(cell.fir_area, fir)
        + volume_of(cell.white_spruce_area, white)
        + volume_of(cell.red_spruce_area, red)
        + volume_of(cell.black_spruce_area, black)
    )
