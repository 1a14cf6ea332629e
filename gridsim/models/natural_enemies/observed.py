"""What surveys can see of the field model, and what they correct."""

from gridsim.core.declarations import Hidden, Seen
from gridsim.models.natural_enemies import fitted
from gridsim.models.parts import Observable
from gridsim.observing.observation import seen_directly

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
)
