"""The parameters of the model, and what a cell holds."""

from typing import Any

from gridsim.core.declarations import AMOUNT, SHARE, CurveParameter, Parameter, Variable, declare
from gridsim.forest.ages import AGE_CLASSES, CLASS_AGES, CLASS_YEARS
from gridsim.lanes import Curve, LaneArray, Lanes
from gridsim.models.contract import Cell
from gridsim.models.walters_peterman import fitted

HOST_CLASS = 12 // CLASS_YEARS  # the first that eggs can live on
FULL_FOLIAGE = 25_440.0  # branches of 10 ft² an acre (Ludwig et al. 1978)

EGGS, LARVAE, ADULTS = (f"{stage} per 10 ft²" for stage in ("eggs", "larvae", "adults"))
BRANCHES = "branches per acre"
_PER_BRANCH = "0.1 ft-2"


def _fitted(name: str, units: str, description: str, **details: Any) -> Any:
    kind = CurveParameter if "against" in details else Parameter
    return kind(fitted.PARAMETERS[name], units, description, source="fitted", **details)


class Parameters:
    larvae: Curve = _fitted("larvae", LARVAE, "third-instar larvae", against=EGGS)
    adults: Curve = _fitted("adults", ADULTS, "adults in average weather", against=LARVAE)
    weather_poor: Lanes = _fitted(
        "weather_poor", "1", "survival in a poor summer, against average", bounds=(0.3, 0.95)
    )
    weather_good: Lanes = _fitted(
        "weather_good", "1", "survival in a good summer, against average", bounds=(1.05, 2.2)
    )
    fecundity: Curve = _fitted(
        "fecundity", "eggs per female", "eggs laid; 217 and 100 are published", against=ADULTS
    )
    female_share: Lanes = declare(
        Parameter(0.5, "1", "share of adults that lay", limits=SHARE, bounds=(0.4, 0.6))
    )
    home_share: Curve = _fitted(
        "home_share", "1", "share of eggs laid at home; 0.5 is published", against=ADULTS, limits=SHARE
    )

    defoliation: Curve = declare(
        CurveParameter(
            [[0.0, 0.0], [175.0, 1.0]],
            "1",
            "share of new growth eaten",
            against=LARVAE,
            limits=SHARE,
            source="derived",
        )
    )
    new_growth_share: Lanes = declare(
        Parameter(
            0.25,
            "1",
            "share of foliage that is new growth",
            limits=SHARE,
            bounds=(0.15, 0.35),
            source="derived",
        )
    )
    regrowth: Lanes = declare(
        Parameter(
            0.3,
            "per year",
            "share of missing foliage regrown",
            limits=SHARE,
            bounds=(0.2, 0.4),
            source="derived",
        )
    )
    heavy_defoliation: Lanes = _fitted(
        "heavy_defoliation", "1", "defoliation above which stress builds", limits=SHARE, bounds=(0.2, 0.8)
    )
    stress_retention: Lanes = _fitted(
        "stress_retention",
        "1",
        "share of stress that outlasts a light year",
        limits=SHARE,
        bounds=(0.3, 0.95),
    )
    mortality: Curve = _fitted(
        "mortality", "per year", "share of fully susceptible fir killed", against="stress", limits=SHARE
    )
    susceptibility: LaneArray = _fitted(
        "susceptibility",
        "1",
        "share of that mortality borne",
        against="age in years",
        sampled_at=CLASS_AGES,
        limits=SHARE,
    )
    natural_mortality: Lanes = declare(
        Parameter(
            0.01,
            "per year",
            "share of fir that dies of other causes",
            limits=SHARE,
            bounds=(0.01, 0.038),
            source="published",
        )
    )
    max_foliage: LaneArray = _fitted(
        "max_foliage",
        BRANCHES,
        "foliage of an unharmed stand; 25,440 is published",
        against="age in years",
        sampled_at=CLASS_AGES,
    )
    spruce_foliage: Lanes = declare(
        Parameter(
            FULL_FOLIAGE, BRANCHES, "foliage of spruce, which budworm does not kill", bounds=(15_000, 30_000)
        )
    )


def _eggs(description: str, detail: bool = True) -> Any:
    return Variable("eggs per acre", description, cf_units="acre-1", detail=detail, of_summer=True)


def _area(description: str) -> Any:
    return Variable("km²", description, cf_units="km2", total=True, of_summer=True)


class ForestCell(Cell):
    egg_density: Lanes = declare(
        Variable(EGGS, "egg density on host foliage", cf_units=_PER_BRANCH, limits=AMOUNT)
    )
    larval_density: Lanes = declare(
        Variable(LARVAE, "third-instar larvae after spraying", cf_units=_PER_BRANCH, of_summer=True)
    )
    defoliation: Lanes = declare(Variable("1", "share of new growth eaten", of_summer=True, limits=SHARE))
    stress: Lanes = declare(Variable("1", "stress index, in years of complete defoliation", limits=AMOUNT))
    foliage: Lanes = declare(
        Variable(BRANCHES, "fir foliage over all land", cf_units="acre-1", follows=("fir_foliage",))
    )
    mature_fir: Lanes = declare(
        Variable("1", "share of land in fir of 39 years and older", follows=("fir_area",))
    )
    killed_area: Lanes = _area("fir killed by budworm this year")
    harvested_area: Lanes = _area("fir harvested this year")
    fir_share: Lanes = declare(Variable("1", "share of land in fir", follows=("fir_area",)))
    spruce_share: Lanes = declare(Variable("1", "share of land in spruce", limits=SHARE))
    host_share: Lanes = declare(
        Variable("1", "share of land in spruce or in fir over 12 years", follows=("fir_area", "spruce_share"))
    )
    habitat: Lanes = declare(Variable("1", "host share when the moths flew", of_summer=True))
    eggs_at_home: Lanes = _eggs("eggs laid in their mother's cell", detail=False)

    adult_density: Lanes = declare(
        Variable(ADULTS, "adults after spraying", cf_units=_PER_BRANCH, detail=True)
    )
    eggs_laid: Lanes = _eggs("all eggs of the cell's moths")
    eggs_landed: Lanes = _eggs("dispersed eggs that landed here on a host")
    eggs_lost_to_habitat: Lanes = _eggs("dispersed eggs that landed here on other land")
    eggs_lost_over_edge: Lanes = _eggs("eggs from here that left the landscape")

    fir_area: LaneArray = declare(
        Variable("1", "share of land in each age class of fir", classes=AGE_CLASSES, limits=SHARE)
    )
    fir_foliage: LaneArray = declare(
        Variable(
            BRANCHES,
            "foliage of each age class over all land",
            cf_units="acre-1",
            classes=AGE_CLASSES,
            limits=AMOUNT,
        )
    )
