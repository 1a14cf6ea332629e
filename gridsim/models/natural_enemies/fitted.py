"""Defaults fitted to Quebec's aerial surveys of 1968 to 2004, and a second fit to those up to 2014.

Written by `python -m fits.field_model`.
"""

LAST_YEAR, SECOND_LAST_YEAR = 2004, 2014
VALUES = {
    "growth": 2.347,
    "mating_density": 2.024,
    "crowding": 0.4465,
    "enemy_strength": 5.446,
    "enemy_density": 2.11,
    "enemy_rise": 0.03441,
    "enemy_fall": 0.06044,
    "provincial_sd": 0.2656,
    "regional_sd": 0.3624,
    "district_sd": 0.4082,
    "local_sd": 0.5084,
    "site_memory": 0.9302,
    "site_sd": 0.1665,
    "restless_share": 0.2953,
    "fleeing_share": 0.1184,
    "mean_distance": 97.99,
    "immigrants": 0.01562,
    "host_effect": 0.5989,
    "host_visibility": 0.2372,
    "best_degree_days": 1504.0,
    "cold_penalty": 0.4498,
    "heat_penalty": 0.3292,
    "visible_density": 15.7,
    "visibility": 2.661,
    "l2_density": 0.03747,
    "enemies": 0.08599,
    "survey_error": 1.496,
    "localisation": 30.7,
}
WITHOUT_THRESHOLD = {
    "growth": 1.976,
    "crowding": 0.3224,
    "enemy_strength": 4.153,
    "enemy_density": 4.257,
    "enemy_rise": 0.03423,
    "enemy_fall": 0.0763,
    "immigrants": 0.009558,
}
SECOND = {
    "crowding": 0.3052,
    "district_sd": 0.523,
    "enemy_density": 4.0,
    "enemy_fall": 0.05105,
    "enemy_rise": 0.03091,
    "enemy_strength": 6.217,
    "growth": 2.279,
    "immigrants": 0.02061,
    "local_sd": 0.5159,
    "mating_density": 1.995,
    "provincial_sd": 0.2294,
    "regional_sd": 0.3873,
    "restless_share": 0.2554,
    "site_memory": 0.9458,
    "site_sd": 0.1479,
    "visibility": 1.664,
    "visible_density": 13.55,
}
