"""The budworm and forest equations of Ludwig, Jones & Holling (1978). Equation numbers are theirs."""

from typing import Any

from gridsim.core.declarations import POSITIVE, SHARE, Parameter, State, Variable
from gridsim.models.equations.building import build_model
from gridsim.models.equations.model import EquationModel

NEVER = 1e6  # years
EXHAUSTED = 1e-4  # the energy at which a cohort dies; at 0 itself equation 10 is singular


def _published(
    default: float, units: str, description: str, symbol: str, bounds: tuple[float, float]
) -> Parameter:
    return Parameter(
        default, units, description, symbol=symbol, bounds=bounds, limits=POSITIVE, source="published"
    )


_BUDWORM = {
    "growth_rate": _published(1.52, "per year", "budworm growth rate", "r_B", (1.3, 1.8)),
    "branch_capacity": _published(335.0, "larvae per branch", "carrying capacity", "K′", (100, 400)),
    "predation_limit": Parameter(
        43_200.0,
        "larvae per acre per year",
        "most that birds eat",
        symbol="β",
        bounds=(20_000, 45_000),
        source="published",
    ),
    "half_saturation": _published(
        1.11, "larvae per branch", "density at which birds eat half of their most", "α′", (1, 2)
    ),
    "pesticide_start": Parameter(
        NEVER, "years", "time at which a pesticide that is sprayed everywhere begins; by default never"
    ),
    "pesticide_strength": Parameter(1.0, "per year", "the pesticide's kill rate at first", bounds=(0, 3)),
    "resistance_base": Parameter(
        2.0,
        "1",
        "the factor by which resistance cuts the kill, which fades as d^(-w t)",
        symbol="d",
        limits=(1, 1e6),
        bounds=(1.1, 3),
    ),
    "resistance_rate": Parameter(
        0.1,
        "per year",
        "how fast resistance builds: the kill fades as d^(-w t)",
        symbol="w",
        bounds=(0.01, 0.5),
    ),
}
_FOREST = {
    "branch_growth": _published(0.095, "per year", "branch growth rate", "r_S", (0.08, 0.15)),
    "max_branch_area": _published(
        25_440.0, "branches per acre", "branches of a grown forest", "K_S", (24_000, 26_000)
    ),
    "energy_growth": _published(0.92, "per year", "recovery rate of energy", "r_E", (0.8, 1.1)),
    "max_energy": _published(1.0, "1", "energy of a healthy forest", "K_E", (0.9, 1.1)),
    "consumption": _published(0.00195, "branches per larva per year", "energy eaten", "P′", (0.0015, 0.0022)),
}
# Where Level II gives a range, its middle.
_LEVEL_2_BUDWORM = {
    "growth_rate": 1.6,
    "branch_capacity": 200.0,
    "predation_limit": 28_000.0,
    "half_saturation": 1.5,
}
_LEVEL_2 = _LEVEL_2_BUDWORM | {
    "branch_growth": 0.15,
    "max_branch_area": 24_000.0,
    "energy_growth": 1.0,
    "consumption": 0.0015,
}
_LECTURE_NOTES = {"growth_rate": 1.0, "branch_capacity": 4.0, "half_saturation": 0.5, "predation_limit": 1.0}

_LARVAE = State(10.0, "larvae per acre", "budworm", symbol="B", cf_units="acre-1", bounds=(1, 1e5))
_LARVAL_DENSITY = Variable("larvae per branch", "budworm on each branch of 10 ft²", cf_units="0.1 ft-2")


def _budworm_rate(budworm: Any, branch_area: Any, vigour: Any, p: Any) -> Any:
    """Equation 3 with 13 and 14, and the pesticide of Rocha, Aguiar & Stollenwerk."""
    capacity = p.branch_capacity * branch_area * vigour
    growth = p.growth_rate * p.weather * budworm * (1 - budworm / capacity)
    predation = p.predation_limit * budworm**2 / ((p.half_saturation * branch_area) ** 2 + budworm**2)
    if p.time >= p.pesticide_start:
        potency = p.resistance_base ** (-p.resistance_rate * (p.time - p.pesticide_start))
        return growth - predation - p.pesticide_strength * potency * budworm
    return growth - predation


def _forest_rates(s: Any, vigour: Any, p: Any) -> dict[str, Any]:
    """Equations 10 and 11."""
    crowding = s.branch_area * p.max_energy / (p.max_branch_area * s.energy)
    eaten = p.consumption * vigour * s.budworm / s.branch_area
    return {
        "budworm": _budworm_rate(s.budworm, s.branch_area, vigour, p),
        "branch_area": p.branch_growth * s.branch_area * (1 - crowding),
        "energy": p.energy_growth * s.energy * (1 - s.energy / p.max_energy) - eaten,
    }


def budworm_alone(s: Any, p: Any) -> Any:
    return _budworm_rate(s.budworm, p.branch_area, 1, p)


def one_cohort(s: Any, p: Any) -> dict[str, Any]:
    return _forest_rates(s, 1, p)


def cycling_forest(s: Any, p: Any) -> dict[str, Any]:
    """Equations 20 to 22: a forest near exhaustion feeds few budworm."""
    return _forest_rates(s, s.energy**2 / (p.energy_threshold**2 + s.energy**2), p)


def _new_cohort(s: Any, p: Any) -> dict[str, Any]:
    if s.energy < EXHAUSTED * p.max_energy:
        return {
            "budworm": p.new_budworm,
            "branch_area": p.new_branch_share * p.max_branch_area,
            "energy": p.max_energy,
        }
    return {}


def _forest_model(
    name: str, branch_area: float, parameters: dict[str, Parameter], **details: Any
) -> EquationModel:
    branches = State(
        branch_area,
        "branches per acre",
        "branch area",
        symbol="S",
        cf_units="acre-1",
        limits=POSITIVE,
        bounds=(1000, 25_000),
    )
    return build_model(
        name,
        states={
            "budworm": _LARVAE,
            "branch_area": branches,
            "energy": State(1.0, "1", "energy reserve of the trees", symbol="E", limits=POSITIVE),
        },
        parameters=_BUDWORM | _FOREST | parameters,
        insects="budworm",
        derived={"larval_density": (_LARVAL_DENSITY, lambda s, p: s.budworm / s.branch_area)},
        hazard="larval_density",
        outbreak_level=30.0,
        forest_stock="branch_area",
        presets={"level-3": {}, "level-2": _LEVEL_2},
        **details,
    )


LUDWIG_BUDWORM = build_model(
    "ludwig-budworm",
    description="Ludwig et al. (1978), equation 3: budworm in a given forest",
    states={"budworm": _LARVAE},
    parameters=_BUDWORM
    | {
        "branch_area": Parameter(
            7000.0,
            "branches per acre",
            "branch area of the forest, which stays fixed",
            symbol="S",
            limits=POSITIVE,
            bounds=(100, 25_440),
        )
    },
    rates=budworm_alone,
    insects="budworm",
    derived={"larval_density": (_LARVAL_DENSITY, lambda s, p: s.budworm / p.branch_area)},
    hazard="larval_density",
    outbreak_level=30.0,
    presets={
        "level-3": {},
        "level-2": _LEVEL_2_BUDWORM,
        "lecture-notes": _LECTURE_NOTES | {"branch_area": 1.0, "budworm": 0.1, "outbreak_level": 1.0},
    },
)
LUDWIG_COHORT = _forest_model(
    "ludwig-cohort",
    0.05 * 25_440,
    {
        "new_budworm": Parameter(10.0, "larvae per acre", "budworm in a new cohort"),
        "new_branch_share": Parameter(
            0.05,
            "1",
            "a new cohort's branch area, as a share of a grown forest's",
            limits=(POSITIVE[0], SHARE[1]),
        ),
    },
    description="Ludwig et al. (1978), equations 3, 10 and 11: one cohort after another",
    rates=one_cohort,
    restart=_new_cohort,
)
LUDWIG = _forest_model(
    "ludwig",
    7000.0,
    {
        "energy_threshold": Parameter(
            0.03, "1", "energy at which feeding is halved", symbol="T_E", limits=POSITIVE, bounds=(0.01, 0.05)
        )
    },
    description="Ludwig et al. (1978), equations 20 to 22: the full cycle",
    rates=cycling_forest,
)
