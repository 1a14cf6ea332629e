"""One year of balsam fir: stress, death, regrowth and ageing."""

from typing import NamedTuple

from gridsim.forest.ageing import Stands, Survivors, ageing, entering
from gridsim.forest.ages import AGE_CLASSES, CLASS_YEARS, MATURE_CLASS
from gridsim.lanes import Lanes, Mask, any_lane, lanes, minimum, process, where
from gridsim.models.walters_peterman import named
from gridsim.models.walters_peterman.declarations import HOST_CLASS, ForestCell, Parameters


class Year(NamedTuple):
    """A class holds three years of stands, so the shares here are of one year's: a third of the class."""

    cell: ForestCell
    p: Parameters
    surviving: Lanes  # if budworm kills none
    killed: Lanes  # if the class is fully susceptible
    foliage_kept: Lanes
    regrowth: Lanes


class Rates(NamedTuple):
    """Shares of one year."""

    mortality: Lanes  # of fully susceptible fir, by budworm
    natural_mortality: Lanes
    regrowth: Lanes


@process
def stress_after(stress: Lanes, defoliation: Lanes, p: Parameters) -> Lanes:
    """Stress builds in years of heavy defoliation and fades in the others."""
    heavy = defoliation > p.heavy_defoliation
    return where(heavy, stress + defoliation, stress * p.stress_retention)


@process
def rates_of(cell: ForestCell, p: Parameters) -> Rates:
    mortality = named.mortality(cell, p, minimum(p.mortality(cell.stress), 1))
    natural_mortality = named.natural_mortality(cell, p, p.natural_mortality)
    return Rates(mortality, natural_mortality, named.regrowth(cell, p, p.regrowth))


@process
def survivors(year: Year, age: int, is_attacked: bool) -> Survivors:
    """Budworm kills by the age of the stand. The foliage that it leaves regrows towards that age's most."""
    area, foliage = year.cell.fir_area[age], year.cell.fir_foliage[age]
    susceptibility = year.p.susceptibility[age]
    surviving = year.surviving - year.killed * susceptibility if is_attacked else year.surviving
    most = year.p.max_foliage[age] * (area * surviving)
    foliage = foliage * (year.foliage_kept * surviving) + year.regrowth * most
    return Survivors(area * surviving, foliage, area * susceptibility)


grow_older = ageing(survivors)


@process
def grow_fir(cell: ForestCell, p: Parameters, rates: Rates, cell_area: float) -> None:
    """Dead stands return to the first class, and the last class keeps its area."""
    mortality, surviving = rates.mortality, 1 - rates.natural_mortality
    third, uneaten = surviving * (1 / CLASS_YEARS), 1 - cell.defoliation * p.new_growth_share
    year = Year(cell, p, third, third * mortality, (1 - rates.regrowth) * uneaten, rates.regrowth * uneaten)

    # Of each class's three years of stands, two stay and one moves up.
    fir = Stands(cell.fir_area, cell.fir_foliage, lanes(CLASS_YEARS - 1), lanes(1), any_lane(mortality > 0))
    aged, _ = grow_older(fir, year, entering(lanes(0)), 0, HOST_CLASS)
    aged, half_grown = grow_older(fir, year, aged, HOST_CLASS, MATURE_CLASS)
    aged, mature = grow_older(fir, year, aged, MATURE_CLASS, AGE_CLASSES)
    cell.fir_area[AGE_CLASSES - 1] += aged.rising_area
    cell.fir_foliage[AGE_CLASSES - 1] += aged.rising_foliage

    killed = aged.at_risk * mortality * surviving
    cleared = killed + cell.fir_share * rates.natural_mortality
    cell.fir_area[0] += cleared
    cell.fir_foliage[0] += cleared * p.max_foliage[0]
    cell.killed_area, cell.harvested_area = killed * cell_area, 0
    cell.foliage = aged.stock + aged.rising_foliage + cleared * p.max_foliage[0]
    cell.mature_fir = mature + aged.rising_area
    cell.host_share = cell.mature_fir + half_grown + cell.spruce_share


@process
def take_stock(cell: ForestCell, changed: Mask) -> None:
    """Sum the age classes again, in the lanes where something other than growth changed them."""
    foliage = host = mature = lanes(0)
    for age in range(AGE_CLASSES):
        foliage += cell.fir_foliage[age]
        if age >= HOST_CLASS:
            host += cell.fir_area[age]
        if age >= MATURE_CLASS:
            mature += cell.fir_area[age]
    cell.foliage = where(changed, foliage, cell.foliage)
    cell.mature_fir = where(changed, mature, cell.mature_fir)
    cell.host_share = where(changed, host + cell.spruce_share, cell.host_share)
