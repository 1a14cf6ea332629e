"""What random weather and the climate add to log growth."""

from gridsim.lanes import Lanes, process, where
from gridsim.models.natural_enemies import named
from gridsim.models.natural_enemies.declarations import FieldCell, Parameters

_DEGREE_DAYS = 300


@process
def climate_effect(p: Parameters) -> Lanes:
    gap = (p.degree_days + p.warm_days * p._warming - p.best_degree_days) * (1 / _DEGREE_DAYS)
    return where(p.degree_days > 0, -gap * gap * where(gap < 0, p.cold_penalty, p.heat_penalty), 0)


@process
def weather_of_year(cell: FieldCell, p: Parameters) -> Lanes:
    """The province's weather, and part of a district's, stays in the site for some years."""
    lasting = p.site_memory * cell.site_condition + p.provincial_sd * p.provincial + p.site_sd * p.district
    cell.site_condition = named.site_condition(cell, p, lasting)
    return (
        cell.site_condition + p.regional_sd * p.regional + p.district_sd * p.district + p.local_sd * p.local
    )
