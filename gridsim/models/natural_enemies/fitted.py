"""Defaults fitted to Quebec's aerial surveys of 1968 to 2004.

Written by `python -m gridsim.validation.fit_field_model`.
"""

LAST_YEAR = 2004
VALUES = {
    "growth": 2.02,
    "mating_density": 2.23,
    "crowding": 0.1541,
    "enemy_strength": 5.837,
    "enemy_density": 1.175,
    "enemy_rise": 0.01563,
    "enemy_fall": 0.03336,
    "regional_sd": 1.3,
    "district_sd": 0.3995,
    "local_sd": 0.7973,
    "site_memory": 0.7445,
    "site_sd": 0.02497,
    "restless_share": 0.1774,
    "fleeing_share": 0.3332,
    "mean_distance": 98.81,
    "immigrants": 0.007254,
    "host_effect": 0.5588,
    "host_visibility": 0.6851,
    "best_degree_days": 1374.0,
    "cold_penalty": 0.985,
    "heat_penalty": 0.6339,
    "visible_density": 9.445,
    "visibility": 2.75,
    "l2_density": 0.1049,
    "enemies": 0.1687,
    "survey_error": 2.593,
    "localisation": 40.62,
}
WITHOUT_THRESHOLD = {
    "growth": 1.0,
    "crowding": 0.25,
    "enemy_strength": 3.4,
    "enemy_density": 1.3,
    "enemy_rise": 0.035,
    "enemy_fall": 0.03,
    "immigrants": 0.002,
}
