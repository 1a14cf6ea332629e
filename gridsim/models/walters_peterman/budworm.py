"""One generation of budworm, from eggs to eggs."""

from gridsim.lanes import Lanes, lanes, minimum, process, where
from gridsim.models.contract import Season, weather_effect
from gridsim.models.walters_peterman.declarations import ForestCell, Parameters

_LEAST_FOLIAGE = 1e-6  # branches an acre; eggs on less are lost


@process
def host_foliage(cell: ForestCell, p: Parameters) -> Lanes:
    return cell.foliage + cell.spruce_share * p.spruce_foliage


@process
def larvae_from(eggs: Lanes, season: Season, p: Parameters) -> Lanes:
    """Spraying acts here, so its survivors move along the adult curve and may do better."""
    return minimum(p.larvae(eggs), eggs) * (1 - season.larval_kill)


@process
def adults_from(larvae: Lanes, season: Season, p: Parameters) -> Lanes:
    """Starvation is implicit in density: the stand's condition does not enter."""
    survivors = p.adults(larvae) * weather_effect(season.weather, p.weather_poor, p.weather_good)
    return minimum(survivors, larvae) * (1 - season.adult_kill)


@process
def lay_eggs(cell: ForestCell, adults: Lanes, p: Parameters) -> Lanes:
    """Return the eggs that fly. They are totals an acre, since cells differ in foliage."""
    eggs = adults * p.female_share * p.fecundity(adults) * host_foliage(cell, p)
    home_share = minimum(p.home_share(adults), 1)
    cell.eggs_laid = eggs
    cell.eggs_at_home = eggs * home_share
    cell.habitat = minimum(cell.host_share, 1)
    return eggs * (1 - home_share)


@process
def settle(cell: ForestCell, p: Parameters, arrivals: Lanes, lost_over_edge: Lanes) -> Lanes:
    """Moths do not choose a site, so the share that finds a host is the hosts' share of the land."""
    landed = arrivals * cell.habitat
    cell.eggs_landed = landed
    cell.eggs_lost_to_habitat = arrivals * (1 - cell.habitat)
    cell.eggs_lost_over_edge = lost_over_edge
    foliage = host_foliage(cell, p)
    cell.egg_density = where(foliage > _LEAST_FOLIAGE, (cell.eggs_at_home + landed) / foliage, 0)
    return lanes(0)
