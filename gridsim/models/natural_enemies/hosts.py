"""Fir and three spruces by age: cumulative defoliation kills them, and slows their growth."""

from typing import Any

import numpy as np

from gridsim.forest import damage
from gridsim.forest.ages import AGE_CLASSES, CLASS_AGES, CLASS_YEARS, MATURE_CLASS
from gridsim.forest.damage import HARMLESS, MEMORY, Frailty, growth_kept, killed_in_five_years, yearly_share
from gridsim.forest.stands import volume_of
from gridsim.lanes import LaneArray, Lanes, Mask, any_lane, lanes, log, process, where
from gridsim.models.natural_enemies.records import FieldCell, Parameters

_AGES = np.array(CLASS_AGES, np.float32)
_USUAL_HOSTS, _FEWEST_HOSTS = 0.25, 0.03  # of the land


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
def _kill(area: LaneArray, share: Lanes, frailty: Frailty, cumulative: Lanes) -> Lanes:
    """At the yearly rate that gives the five-year share. Killed land starts again in the first class."""
    killed = lanes(0)
    if any_lane((cumulative >= HARMLESS) & (share > 0)):
        for age in range(1, AGE_CLASSES):
            dead = area[age] * yearly_share(killed_in_five_years(frailty, _AGES[age], cumulative))
            area[age] -= dead
            killed += dead
        area[0] += killed
    return killed


@process
def kill_hosts(cell: FieldCell, p: Parameters, cell_area: float) -> None:
    stress, others = cell.stress, damage.RED_AND_BLACK_SPRUCE
    cell.killed_area = cell_area * (
        _kill(cell.fir_area, cell.fir_share, damage.FIR, stress)
        + _kill(
            cell.white_spruce_area,
            cell.white_spruce_share,
            damage.WHITE_SPRUCE,
            stress * p.white_spruce_damage,
        )
        + _kill(cell.red_spruce_area, cell.red_spruce_share, others, stress * p.red_spruce_damage)
        + _kill(cell.black_spruce_area, cell.black_spruce_share, others, stress * p.black_spruce_damage)
    )


@process
def _age(area: LaneArray, share: Lanes, cumulative: Lanes, p: Parameters) -> Lanes:
    """Returns the mature area. Slow growth is slow ageing, so a class stands for a size."""
    mature = lanes(0)
    if any_lane(share > 0):
        surviving = 1 - p.natural_mortality
        rising = surviving * growth_kept(cumulative) * (1 / CLASS_YEARS)
        staying, arriving = surviving - rising, share * p.natural_mortality
        for age in range(AGE_CLASSES):
            before = area[age]
            area[age] = after = before * (surviving if age == AGE_CLASSES - 1 else staying) + arriving
            arriving = before * rising
            if age >= MATURE_CLASS:
                mature += after
    return mature


@process
def age_hosts(cell: FieldCell, p: Parameters) -> None:
    white, red, black = p.white_spruce_damage, p.red_spruce_damage, p.black_spruce_damage
    cell.mature_fir = _age(cell.fir_area, cell.fir_share, cell.stress, p)
    cell.mature_hosts = (
        cell.mature_fir
        + white * _age(cell.white_spruce_area, cell.white_spruce_share, cell.stress * white, p)
        + red * _age(cell.red_spruce_area, cell.red_spruce_share, cell.stress * red, p)
        + black * _age(cell.black_spruce_area, cell.black_spruce_share, cell.stress * black, p)
    )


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
def volume(cell: FieldCell, p: Any) -> Lanes:
    site = p.site_quality
    return (
        volume_of(cell.fir_area, p.fir_poor_yield, p.fir_good_yield, site)
        + volume_of(cell.white_spruce_area, p.white_spruce_poor_yield, p.white_spruce_good_yield, site)
        + volume_of(cell.red_spruce_area, p.red_spruce_poor_yield, p.red_spruce_good_yield, site)
        + volume_of(cell.black_spruce_area, p.black_spruce_poor_yield, p.black_spruce_good_yield, site)
    )
