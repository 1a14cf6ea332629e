"""One year of balsam fir: stress, death, regrowth and ageing."""

from typing import NamedTuple

from gridsim.forest.ages import AGE_CLASSES, CLASS_YEARS, MATURE_CLASS
from gridsim.lanes import Lanes, Mask, any_lane, lanes, minimum, process, where
from gridsim.lanes.memory import preload
from gridsim.lanes.vector import multiply_add
from gridsim.models.walters_peterman.declarations import HOST_CLASS, ForestCell, Parameters


class Year(NamedTuple):
    """What a year does to every age class. Survivors come in thirds: two stay, and one moves up."""

    third_surviving: Lanes  # if budworm kills none
    third_killed: Lanes  # if the class is fully susceptible
    foliage_kept: Lanes
    regrowth: Lanes


class Tally(NamedTuple):
    """What passes from one age class to the next, and the sums so far."""

    rising_area: Lanes
    rising_foliage: Lanes
    susceptible_area: Lanes
    foliage: Lanes


@process
def stress_after(stress: Lanes, defoliation: Lanes, p: Parameters) -> Lanes:
    """Stress builds in years of heavy defoliation and fades in the others."""
    heavy = defoliation > p.heavy_defoliation
    return where(heavy, stress + defoliation, stress * p.stress_retention)


@process
def _age(
    cell: ForestCell, p: Parameters, year: Year, so_far: Tally, first: int, end: int, kills: bool
) -> tuple[Tally, Lanes]:
    """Advance a run of age classes in one pass, and return their new area too."""
    rising_area, rising_foliage, susceptible_area, all_foliage = so_far
    all_area = more_foliage = more_susceptible = lanes(0)  # sums take turns, so that none waits for its last
    for age in range(first, end):
        area, susceptibility = cell.fir_area[age], p.susceptibility[age]
        third = year.third_surviving
        if kills:
            third -= year.third_killed * susceptibility
            susceptible_area, more_susceptible = more_susceptible + area * susceptibility, susceptible_area
        area *= third
        foliage = cell.fir_foliage[age] * (year.foliage_kept * third) + year.regrowth * (
            p.max_foliage[age] * area
        )
        new_area, new_foliage = multiply_add(area, 2, rising_area), multiply_add(foliage, 2, rising_foliage)
        cell.fir_area[age], cell.fir_foliage[age] = new_area, new_foliage
        rising_area, rising_foliage = area, foliage
        all_area += new_area
        preload(cell.fir_area, 2 * (age + 2 * AGE_CLASSES))  # only for speed: the cell after next
        all_foliage, more_foliage = more_foliage + new_foliage, all_foliage
    return Tally(
        rising_area, rising_foliage, susceptible_area + more_susceptible, all_foliage + more_foliage
    ), all_area


@process
def _age_all(cell: ForestCell, p: Parameters, year: Year, kills: bool) -> tuple[Tally, Lanes, Lanes]:
    """With the areas that are half grown and mature."""
    tally = Tally(lanes(0), lanes(0), lanes(0), lanes(0))
    tally, _ = _age(cell, p, year, tally, 0, HOST_CLASS, kills)
    tally, half_grown = _age(cell, p, year, tally, HOST_CLASS, MATURE_CLASS, kills)
    tally, mature = _age(cell, p, year, tally, MATURE_CLASS, AGE_CLASSES, kills)
    return tally, half_grown, mature


@process
def grow_fir(cell: ForestCell, p: Parameters, cell_area: float) -> None:
    """Dead stands return to the first class, and the last class keeps its area."""
    mortality = minimum(p.mortality(cell.stress), 1)
    surviving = 1 - p.natural_mortality
    year = Year(
        third_surviving=surviving * (1 / CLASS_YEARS),
        third_killed=surviving * (1 / CLASS_YEARS) * mortality,
        foliage_kept=(1 - p.regrowth) * (1 - cell.defoliation * p.new_growth_share),
        regrowth=p.regrowth * (1 - cell.defoliation * p.new_growth_share),
    )
    if any_lane(mortality > 0):  # in most years none dies, and the compiler drops that work
        tally, half_grown, mature = _age_all(cell, p, year, True)
    else:
        tally, half_grown, mature = _age_all(cell, p, year, False)
    cell.fir_area[AGE_CLASSES - 1] += tally.rising_area
    cell.fir_foliage[AGE_CLASSES - 1] += tally.rising_foliage

    killed = tally.susceptible_area * mortality * surviving
    cleared = killed + cell.fir_share * p.natural_mortality
    cell.fir_area[0] += cleared
    cell.fir_foliage[0] += cleared * p.max_foliage[0]
    cell.killed_area = killed * cell_area
    cell.foliage = tally.foliage + tally.rising_foliage + cleared * p.max_foliage[0]
    cell.mature_fir = mature + tally.rising_area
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
