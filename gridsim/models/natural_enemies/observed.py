"""What surveys can see of the field model, and what they correct."""

from gridsim.core.declarations import Hidden, Seen
from gridsim.models.natural_enemies import fitted
from gridsim.models.parts import Observable, PriorRange, SecondFit
from gridsim.observing.observation import seen_directly

# Wide enough for outbreaks of two years that cover a part of each cell, and for Quebec's of fifteen.
_PARAMETERS = {
    "growth": PriorRange(-0.3, 2.5),
    "least_mating": PriorRange(0.2, 1),
    "mating_density": PriorRange(0.1, 6, True),
    "crowding": PriorRange(0.02, 1.2),
    "enemy_strength": PriorRange(1, 8),
    "enemy_density": PriorRange(0.5, 40, True),
    "enemy_rise": PriorRange(0.03, 0.7, True),
    "enemy_fall": PriorRange(0.04, 0.7, True),
    "restless_share": PriorRange(0.02, 0.4),
    "immigrants": PriorRange(0.003, 0.3, True),
    "provincial_sd": PriorRange(0, 0.3),
    "regional_sd": PriorRange(0.1, 1),
    "district_sd": PriorRange(0.1, 1),
    "local_sd": PriorRange(0.3, 1.2),
    "site_memory": PriorRange(0.5, 0.98),
    "site_sd": PriorRange(0, 0.4),
    "visible_density": PriorRange(6, 25, True),
    "visibility": PriorRange(0.8, 2.8),
    "most_seen": PriorRange(0.1, 1, True),
}

OBSERVABLE = Observable(
    observations=seen_directly(
        {
            "defoliated_share": Seen("logit", fitted.VALUES["survey_error"], 0.02),
            "l2_density": Seen("log", 0.7, 0.3),
            "defoliation": Seen("logit", 0.8, 0.05),
        }
    ),
    hidden={
        "l2_density": Hidden("log", spread=1.5),
        "enemies": Hidden("logit", spread=0.5),
        "site_condition": Hidden("linear", spread=0.1),
        "defoliation": Hidden("logit"),
    },
    localisation=fitted.VALUES["localisation"],
    fitted_until=fitted.LAST_YEAR,
    fitted_on="gridsim:quebec.csv",
    second_fit=SecondFit(
        {f"model.parameters.{name}": value for name, value in fitted.SECOND.items()}, fitted.SECOND_LAST_YEAR
    ),
    prior={f"model.parameters.{name}": own for name, own in _PARAMETERS.items()}
    | {"dispersal.mean_distance": PriorRange(15, 100, True)},
    # Chosen on Quebec's forecasts from years up to 2009. The fits' own spread is too narrow for one district.
    of_budworm={
        "model.parameters.regional_sd": PriorRange(0.4, 1),
        "localisation": PriorRange(45, 75, True),
    },
)
