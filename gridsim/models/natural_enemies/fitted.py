"""Defaults fitted to Quebec's aerial surveys of 1968 to 2004.

Written by `python -m gridsim.validation.fit_field_model`.
"""

LAST_YEAR = 2004
VALUES = {
    "growth": 2.993,
    "mating_density": 1.591,
    "crowding": 0.08507,
    "enemy_strength": 6.828,
    "enemy_density": 0.9357,
    "enemy_rise": 0.02248,
    "enemy_fall": 0.04049,
    "provincial_sd": 0.5355,
    "regional_sd": 1.015,
    "district_sd": 0.654,
    "local_sd": 0.7675,
    "site_memory": 0.7906,
    "site_sd": 0.02833,
    "restless_share": 0.2822,
    "fleeing_share": 0.1029,
    "mean_distance": 91.03,
    "immigrants": 0.009905,
    "host_effect": 0.5969,
    "host_visibility": 0.8294,
    "best_degree_days": 1484.0,
    "cold_penalty": 0.9997,
    "heat_penalty": 0.2378,
    "visible_density": 19.66,
    "visibility": 3.0,
    "l2_density": 0.1839,
    "enemies": 0.1363,
    "survey_error": 2.956,
    "localisation": 31.63,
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
