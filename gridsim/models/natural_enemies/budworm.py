"""One generation of budworm, from second instars to second instars."""

from gridsim.lanes import Lanes, any_lane, lanes, minimum, process, quick_exp, quick_log, where
from gridsim.models.natural_enemies import named
from gridsim.models.natural_enemies.declarations import FieldCell, Parameters

_LEAST = 1e-20
_MOST_LOG_GROWTH = 4.7  # a female lays 217 eggs, and half the moths are female


@process
def eaten_by(larvae: Lanes, p: Parameters) -> Lanes:
    return 1 - quick_exp(-larvae / p.feeding_density)


@process
def mapped_share(larvae: Lanes, log_hosts: Lanes, p: Parameters) -> Lanes:
    odds = p.visibility * quick_log(larvae / p.visible_density + _LEAST) + p.host_visibility * log_hosts
    return where(larvae > 0, 1 / (1 + quick_exp(-odds)), 0)


@process
def most_mapped(cell: FieldCell, p: Parameters) -> Lanes:
    """It stands in for a map of the hosts, where there is none."""
    if not any_lane(p.most_seen < 1):
        return lanes(1)
    return where(
        p.most_seen < 1, p.most_seen / (p.most_seen + (1 - p.most_seen) * quick_exp(-cell.site_visibility)), 1
    )


@process
def mating_success(larvae: Lanes, p: Parameters) -> Lanes:
    return 1 - (1 - p.least_mating) * quick_exp(-larvae / p.mating_density)


@process
def offspring_of(larvae: Lanes, cell: FieldCell, conditions: Lanes, p: Parameters) -> Lanes:
    """`conditions` is what weather, climate and hosts add to log growth."""
    crowded = p.crowding * quick_log(1 + larvae / p.feeding_density)
    log_growth = named.log_growth(cell, p, p.growth + conditions - crowded)
    growth = quick_exp(minimum(log_growth, _MOST_LOG_GROWTH)) * (1 - cell.parasitism)
    mated = named.mating_success(cell, p, mating_success(larvae, p))
    hatched = larvae * growth * mated * (1 - p.starvation * cell.defoliation)
    return named.offspring(cell, p, hatched * p.most_density / (hatched + p.most_density))


@process
def host_share(cell: FieldCell) -> Lanes:
    return cell.fir_share + cell.white_spruce_share + cell.red_spruce_share + cell.black_spruce_share


@process
def flying_share(cell: FieldCell, p: Parameters) -> Lanes:
    return named.flying_share(cell, p, minimum(p.restless_share + p.fleeing_share * cell.defoliation, 1))


@process
def take_flight(cell: FieldCell, offspring: Lanes, flying: Lanes) -> Lanes:
    """Return those that fly, as a density over all land. So flight conserves them where hosts differ."""
    cell.l2_density = offspring * (1 - flying)
    return offspring * flying * host_share(cell)


@process
def settle(cell: FieldCell, p: Parameters, arrivals: Lanes, lost_over_edge: Lanes) -> Lanes:
    """Moths land anywhere, and those that miss a host are lost."""
    settled = where(host_share(cell) > 0, cell.l2_density + arrivals + p.immigrants, 0)
    cell.l2_density = named.l2_density(cell, p, settled)
    return lanes(0)
