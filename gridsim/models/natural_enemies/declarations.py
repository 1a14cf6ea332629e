"""The parameters of the model, and what a cell holds."""

from typing import Any

from gridsim.core.declarations import AMOUNT, POSITIVE, SHARE, SIGNED, Noise, Parameter, Variable, declare
from gridsim.forest.ages import AGE_CLASSES
from gridsim.lanes import LaneArray, Lanes
from gridsim.models.contract import Cell
from gridsim.models.natural_enemies import fitted

L2 = "second instars per branch"
LOG = "log growth a year"
_AREAS = ("fir_area", "white_spruce_area", "red_spruce_area", "black_spruce_area")


def _fitted(name: str, units: str, description: str, low: float, high: float, **details: Any) -> Any:
    """`low` and `high` are the bounds of the fit."""
    return Parameter(fitted.VALUES[name], units, description, bounds=(low, high), source="fitted", **details)


def _published(value: float, description: str, low: float, high: float) -> Any:
    return Parameter(value, "1", description, limits=SHARE, bounds=(low, high), source="published")


class Parameters:
    growth: Lanes = _fitted("growth", LOG, "growth with mates, food and no enemies", 0.3, 3, limits=SIGNED)
    least_mating: Lanes = _published(
        0.418, "share of females that mate when very sparse; 1 for no threshold", 0.2, 1
    )
    mating_density: Lanes = _fitted(
        "mating_density",
        L2,
        "density at which 63% of the females that would fail when very sparse find a mate",
        1,
        8,
        limits=POSITIVE,
    )
    crowding: Lanes = _fitted("crowding", "1", "power by which crowding lowers survival", 0.02, 1.2)
    most_density: Lanes = declare(
        Parameter(
            1000.0, L2, "the most that a branch's own moths leave on it", limits=POSITIVE, bounds=(500, 2000)
        )
    )
    starvation: Lanes = _published(0.54, "share of fecundity lost under complete defoliation", 0.3, 0.8)
    feeding_density: Lanes = declare(
        Parameter(
            20.0,
            L2,
            "density that eats 63% of fir's new growth",
            limits=POSITIVE,
            bounds=(12, 35),
            source="derived",
        )
    )

    enemy_strength: Lanes = _fitted(
        "enemy_strength", LOG, "growth lost to natural enemies when they are at their greatest", 1.5, 9
    )
    enemy_density: Lanes = _fitted(
        "enemy_density",
        L2,
        "density of budworm that keeps the enemies at half of their greatest",
        0.2,
        10,
        limits=POSITIVE,
    )
    enemy_rise: Lanes = _fitted(
        "enemy_rise",
        "per year",
        "how fast enemies rise towards the level that the budworm can sustain",
        0.01,
        0.2,
        limits=SHARE,
    )
    enemy_fall: Lanes = _fitted(
        "enemy_fall",
        "per year",
        "how fast enemies fall towards the level that the budworm can sustain",
        0.01,
        0.2,
        limits=SHARE,
    )

    restless_share: Lanes = _fitted(
        "restless_share",
        "1",
        "share of eggs that moths carry away, even from an undamaged cell",
        0.005,
        0.3,
        limits=SHARE,
    )
    fleeing_share: Lanes = _fitted(
        "fleeing_share",
        "1",
        "further share of eggs that moths carry away from a fully defoliated cell",
        0.05,
        0.7,
        limits=SHARE,
    )
    immigrants: Lanes = _fitted(
        "immigrants", f"{L2} a year", "budworm that arrive from beyond the landscape", 0.0005, 0.03
    )

    provincial: Lanes = declare(Noise("weather over a province", correlation_distance=2000))
    regional: Lanes = declare(Noise("weather over a region", correlation_distance=350))
    district: Lanes = declare(Noise("weather over a district", correlation_distance=110))
    local: Lanes = declare(Noise("chance in one cell"))
    provincial_sd: Lanes = _fitted("provincial_sd", LOG, "lasting effect of a province's weather", 0.02, 0.6)
    regional_sd: Lanes = _fitted(
        "regional_sd", LOG, "spread of the effect of weather that is shared over 350 km", 0.1, 1.5
    )
    district_sd: Lanes = _fitted(
        "district_sd", LOG, "spread of the effect of weather that is shared over 110 km", 0.1, 1.3
    )
    local_sd: Lanes = _fitted("local_sd", LOG, "spread of the effect of chance in one cell", 0.05, 1)
    site_memory: Lanes = _fitted(
        "site_memory", "1", "share of a site's condition that lasts a year", 0.93, 0.98, limits=SHARE
    )
    site_sd: Lanes = _fitted("site_sd", LOG, "lasting effect of a district's weather", 0.13, 0.3)
    weather_poor: Lanes = declare(
        Parameter(1.0, "1", "growth in a poor summer of [weather], against average")
    )
    weather_good: Lanes = declare(
        Parameter(1.0, "1", "growth in a good summer of [weather], against average")
    )

    degree_days: Lanes = declare(
        Parameter(0.0, "°C days", "a usual year's sum above 5 °C; 0 for no effect of climate")
    )
    warm_days: Lanes = declare(
        Parameter(170.0, "days", "degree-days that 1 °C of warming adds", bounds=(140, 200))
    )
    # Bounded tightly, or they would learn the map of one outbreak by heart.
    best_degree_days: Lanes = _fitted(
        "best_degree_days", "°C days", "the climate that suits budworm best", 1000, 1700
    )
    cold_penalty: Lanes = _fitted(
        "cold_penalty", LOG, "growth lost at 300 degree-days below the best climate", 0.01, 0.45
    )
    heat_penalty: Lanes = _fitted(
        "heat_penalty", LOG, "growth lost at 300 degree-days above the best climate", 0.01, 0.45
    )

    host_effect: Lanes = _fitted("host_effect", "1", "power by which mature hosts raise growth", 0.01, 0.6)
    white_spruce_damage: Lanes = _published(0.72, "white spruce's defoliation, against fir's", 0.6, 0.85)
    red_spruce_damage: Lanes = _published(0.41, "red spruce's defoliation, against fir's", 0.3, 0.55)
    black_spruce_damage: Lanes = _published(0.28, "black spruce's defoliation, against fir's", 0.15, 0.4)
    natural_mortality: Lanes = declare(
        Parameter(
            0.01, "per year", "share of hosts that dies of other causes", limits=SHARE, bounds=(0.005, 0.03)
        )
    )

    visible_density: Lanes = _fitted(
        "visible_density", L2, "density at which half a cell is mapped", 5, 20, limits=POSITIVE
    )
    visibility: Lanes = _fitted("visibility", "1", "how sharply the mapped share rises with density", 0.8, 3)
    host_visibility: Lanes = _fitted(
        "host_visibility", "1", "how sharply the mapped share rises with mature hosts", 0.01, 1.2
    )
    most_seen: Lanes = declare(
        Parameter(1.0, "1", "the largest share of a usual cell that a survey can map", limits=(1e-3, 1.0))
    )
    _warming: Lanes


def _share(description: str, **details: Any) -> Any:
    return Variable("1", description, **details)


def _by_age(species: str) -> Any:
    return Variable("1", f"share of land in each age class of {species}", classes=AGE_CLASSES, limits=SHARE)


def _area(description: str) -> Any:
    return Variable("km²", description, cf_units="km2", total=True, of_summer=True)


class FieldCell(Cell):
    l2_density: Lanes = declare(
        Variable(L2, "second instars in autumn, which feed next summer", cf_units="1", limits=AMOUNT)
    )
    parasitism: Lanes = _share("share of larvae killed by natural enemies", of_summer=True)
    defoliation: Lanes = _share("share of fir's new growth eaten", of_summer=True, limits=SHARE)
    defoliated_share: Lanes = _share(
        "share of the land that an aerial survey would map as defoliated", of_summer=True
    )
    stress: Lanes = _share("cumulative defoliation of fir")
    mature_fir: Lanes = _share("share of land in fir of 39 years and older", follows=("fir_area",))
    killed_area: Lanes = _area("hosts killed by budworm this year")
    harvested_area: Lanes = _area("hosts harvested this year")
    enemies: Lanes = _share("pressure of natural enemies, against their greatest", limits=SHARE)
    site_condition: Lanes = declare(
        Variable(LOG, "a site's lasting effect on growth", cf_units="year-1", limits=SIGNED)
    )
    site_visibility: Lanes = _share(
        "how far the most that a survey can map here lies above most_seen", starts_at_zero=True, limits=SIGNED
    )
    fir_share: Lanes = _share("share of land in fir", follows=("fir_area",))
    white_spruce_share: Lanes = _share("share of land in white spruce", follows=("white_spruce_area",))
    red_spruce_share: Lanes = _share("share of land in red spruce", follows=("red_spruce_area",))
    black_spruce_share: Lanes = _share("share of land in black spruce", follows=("black_spruce_area",))
    mature_hosts: Lanes = _share(
        "share of land in mature hosts, weighted by their defoliation", follows=_AREAS
    )
    # Hidden: defoliation 1 to 4 years before `defoliation`.
    defoliation_1: Lanes
    defoliation_2: Lanes
    defoliation_3: Lanes
    defoliation_4: Lanes

    white_spruce_defoliation: Lanes = _share("share of white spruce's new growth eaten", detail=True)
    red_spruce_defoliation: Lanes = _share("share of red spruce's new growth eaten", detail=True)
    black_spruce_defoliation: Lanes = _share("share of black spruce's new growth eaten", detail=True)

    fir_area: LaneArray = _by_age("fir")
    white_spruce_area: LaneArray = _by_age("white spruce")
    red_spruce_area: LaneArray = _by_age("red spruce")
    black_spruce_area: LaneArray = _by_age("black spruce")
