"""The processes that a user can replace. Spraying follows a process, so no replacement can switch it off."""

from gridsim.core.declarations import SHARE, SIGNED
from gridsim.forest.ages import CLASS_YEARS
from gridsim.models.named import Year
from gridsim.models.natural_enemies.declarations import L2, LOG

_SPRUCES = tuple(f"{colour}_spruce_defoliation" for colour in ("white", "red", "black"))
_IN_FLIGHT = ("l2_density",)

YEAR = Year()
spring_density = YEAR.add(
    "spring_density", L2, "larvae that survive the winter; `l2_density` is then those that spraying spares"
)
parasitism = YEAR.add("parasitism", "1", "share of larvae killed by natural enemies", SHARE)
enemies = YEAR.add("enemies", "1", "next year's pressure of natural enemies, against their greatest", SHARE)
defoliation = YEAR.add("defoliation", "1", "share of fir's new growth eaten", SHARE)
stress = YEAR.add("stress", "1", "cumulative defoliation, which kills and slows trees", also=_SPRUCES)
defoliated_share = YEAR.add("defoliated_share", "1", "share of the land that an aerial survey maps", SHARE)
site_condition = YEAR.add("site_condition", LOG, "a site's lasting effect on growth", SIGNED)
climate_effect = YEAR.add("climate_effect", LOG, "what the climate adds to growth", SIGNED)
log_growth = YEAR.add("log_growth", LOG, "growth under this weather, climate, forest and crowding", SIGNED)
mating_success = YEAR.add("mating_success", "1", "share of females that mate", SHARE)
offspring = YEAR.add(
    "offspring", L2, "young of the cell's moths; `p.weather` and spraying of moths then act on them"
)
flying_share = YEAR.add("flying_share", "1", "share of those whose mothers fly", SHARE)
YEAR.let_added_states_change()
natural_mortality = YEAR.add(
    "natural_mortality", "per year", "share of hosts that dies of other causes", SHARE, hides=_IN_FLIGHT
)
tree_growth = YEAR.add(
    "tree_growth",
    "1",
    "factor on the pace of growth, usually 1; the hosts then die and age, and the moths fly",
    (0.0, float(CLASS_YEARS)),
    also=("killed_area",),
    hides=_IN_FLIGHT,
)
l2_density = YEAR.add("l2_density", L2, "second instars in autumn", hides=_IN_FLIGHT, after_summer=True)
