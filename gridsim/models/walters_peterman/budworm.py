"""One generation of budworm, from eggs to eggs."""

from gridsim.lanes import Lanes, lanes, minimum, process, where
from gridsim.models.contract import Season, weather_effect
from gridsim.models.walters_peterman import named
from gridsim.models.walters_peterman.declarations import ForestCell, Parameters

_LEAST_FOLIAGE = 1e-6  # branches an acre; eggs on less are lost


@process
def host_foliage(cell: ForestCell, p: Parameters) -> Lanes:
    return cell.foliage + cell.spruce_share * p.spruce_foliage


@process
def larvae_of(cell: ForestCell, season: Season, p: Parameters) -> Lanes:
    """Spraying acts here, so its survivors move along the adult curve and may do better."""
    eggs = cell.egg_density
    return named.larval_density(cell, p, minimum(p.larvae(eggs), eggs)) * (1 - season.larval_kill)


@process
def adults_of(cell: ForestCell, season: Season, p: Parameters) -> Lanes:
    """Starvation is implicit in density: the stand's condition does not enter."""
    larvae = cell.larval_density
    survivors = p.adults(larvae) * weather_effect(season.weather, p.weather_poor, p.weather_good)
    return named.adult_density(cell, p, minimum(survivors, larvae)) * (1 - season.adult_kill)


@process
def lay_eggs(cell: ForestCell, adults: Lanes, p: Parameters) -> Lanes:
    """Return the eggs that fly. They are totals an acre, since cells differ in foliage."""
    fecundity = named.fecundity(cell, p, p.fecundity(adults))
    eggs = named.eggs_laid(cell, p, adults * p.female_share * fecundity * host_foliage(cell, p))
    cell.eggs_laid = eggs
    home_share = named.home_share(cell, p, minimum(p.home_share(adults), 1))
    cell.eggs_at_home = eggs * home_share
    cell.habitat = named.habitat(cell, p, minimum(cell.host_share, 1))
    return eggs * (1 - home_share)


@process
def settle(cell: ForestCell, p: Parameters, arrivals: Lanes, lost_over_edge: Lanes) -> Lanes:
    """Moths do not choose a site, so the share that finds a host is the hosts' share of the land."""
    landed = arrivals * cell.habitat
    cell.eggs_landed = landed
    cell.eggs_lost_to_habitat = arrivals * (1 - cell.habitat)
    cell.eggs_lost_over_edge = lost_over_edge
    foliage = host_foliage(cell, p)
    eggs = where(foliage > _LEAST_FOLIAGE, (cell.eggs_at_home + landed) / foliage, 0)
    cell.egg_density = named.egg_density(cell, p, eggs)
    return lanes(0)
