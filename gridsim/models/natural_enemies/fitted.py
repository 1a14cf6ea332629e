"""Defaults fitted to Quebec's aerial surveys of 1968 to 2004.

Written by `python -m gridsim.validation.fit_field_model`.
"""

LAST_YEAR = 2004
VALUES = {
    "growth": 1.35,
    "mating_density": 2.5,
    "crowding": 0.25,
    "enemy_strength": 3.4,
    "enemy_density": 1.3,
    "enemy_rise": 0.035,
    "enemy_fall": 0.03,
    "regional_sd": 0.6,
    "district_sd": 0.6,
    "local_sd": 0.4,
    "site_memory": 0.9,
    "site_sd": 0.08,
    "restless_share": 0.03,
    "fleeing_share": 0.14,
    "mean_distance": 60.0,
    "immigrants": 0.002,
    "host_effect": 0.15,
    "host_visibility": 0.2,
    "best_degree_days": 1400.0,
    "cold_penalty": 0.2,
    "heat_penalty": 0.1,
    "visible_density": 8.0,
    "visibility": 1.76,
    "l2_density": 0.1,
    "enemies": 0.12,
    "survey_error": 1.2,
    "localisation": 120.0,
}
WITHOUT_THRESHOLD = {
    "growth": 1.0,
}
