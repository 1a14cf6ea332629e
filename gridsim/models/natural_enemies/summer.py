"""The insects' summer, which is the same with the trees and without."""

from gridsim.lanes import Lanes, process
from gridsim.models.contract import Season, weather_effect
from gridsim.models.named import added_states
from gridsim.models.natural_enemies import named
from gridsim.models.natural_enemies.budworm import (
    eaten_by,
    flying_share,
    mapped_share,
    most_mapped,
    offspring_of,
    take_flight,
)
from gridsim.models.natural_enemies.declarations import FieldCell, Parameters
from gridsim.models.natural_enemies.enemies import enemies_after, parasitism_by
from gridsim.models.natural_enemies.hosts import log_hosts
from gridsim.models.natural_enemies.weather import climate_effect, weather_of_year


@process
def feed_larvae(cell: FieldCell, p: Parameters, season: Season) -> Lanes:
    """Returns the share of fir's new growth that they eat."""
    cell.l2_density = larvae = named.spring_density(cell, p, cell.l2_density) * (1 - season.larval_kill)
    cell.parasitism = named.parasitism(cell, p, parasitism_by(cell.enemies, p))
    cell.enemies = named.enemies(cell, p, enemies_after(cell.enemies, larvae, p))
    return named.defoliation(cell, p, eaten_by(larvae, p))


@process
def breed(cell: FieldCell, p: Parameters, season: Season) -> Lanes:
    """From the larvae that spraying spared to their young. Returns the emigrants."""
    larvae, hosts = cell.l2_density, log_hosts(cell)
    mapped = mapped_share(larvae, hosts, p) * most_mapped(cell, p)
    cell.defoliated_share = named.defoliated_share(cell, p, mapped)
    weather = weather_of_year(cell, p)
    conditions = weather + named.climate_effect(cell, p, climate_effect(p)) + p.host_effect * hosts
    surviving = weather_effect(season.weather, p.weather_poor, p.weather_good) * (1 - season.adult_kill)
    offspring, flying = offspring_of(larvae, cell, conditions, p) * surviving, flying_share(cell, p)
    added_states(cell, p)
    return take_flight(cell, offspring, flying)
