"""The processes that a user can replace. Spraying follows a process, so no replacement can switch it off."""

from gridsim.core.declarations import SHARE
from gridsim.models.named import Year
from gridsim.models.walters_peterman.declarations import ADULTS, EGGS, LARVAE

YEAR = Year()
larval_density = YEAR.add("larval_density", LARVAE, "third-instar larvae; spraying then kills its share")
defoliation = YEAR.add("defoliation", "1", "share of new growth eaten", SHARE)
stress = YEAR.add("stress", "1", "stress index, in years of complete defoliation")
adult_density = YEAR.add("adult_density", ADULTS, "adults; spraying of moths then kills its share")
fecundity = YEAR.add("fecundity", "eggs per female", "eggs that a female lays")
eggs_laid = YEAR.add("eggs_laid", "eggs per acre", "all eggs of the cell's moths")
home_share = YEAR.add("home_share", "1", "share of those that is laid at home", SHARE, also=("eggs_at_home",))
habitat = YEAR.add("habitat", "1", "share of arriving eggs that lands on a host", SHARE)
YEAR.let_added_states_change()
mortality = YEAR.add("mortality", "per year", "share of fully susceptible fir that budworm kills", SHARE)
natural_mortality = YEAR.add("natural_mortality", "per year", "share of fir that dies of other causes", SHARE)
regrowth = YEAR.add(
    "regrowth",
    "per year",
    "share of missing foliage that regrows; the fir then dies and ages, and the moths fly",
    SHARE,
    also=("killed_area", "eggs_landed", "eggs_lost_to_habitat", "eggs_lost_over_edge"),
)
egg_density = YEAR.add("egg_density", EGGS, "eggs that hatch next spring", after_summer=True)
