"""Defaults fitted to the runs that the 1974 paper reports. None is survey data.

Written by `python -m fits.annual_model`.
"""

from typing import Any

FREE_NUMBERS: Any = {
    "egg_survival": 0.495005,
    "best_survival": 0.126018,
    "sparse_survival": 0.268745,
    "release_density": 38.7333,
    "crowding_density": 310.693,
    "crowding_power": 3.0253,
    "weather_poor": 0.880792,
    "weather_good": 1.10002,
    "crowded_home_share": 0.0780543,
    "restless_share": 0.030579,
    "heavy_defoliation": 0.373058,
    "stress_retention": 0.643969,
    "tolerated_stress": 2.56039,
    "late_mortality": 0.0131469,
    "sapling_susceptibility": 0.364827,
    "pole_susceptibility": 0.248591,
    "half_foliage_age": 13.2388,
    "seedling_foliage": 0.162655,
    "background_eggs": 4.17144,
    "outbreak_radius": 47.0614,
    "outbreak_elongation": 2.14187,
    "central_stress": 3.5637,
    "fir_share": 0.401871,
    "spruce_share": 0.0676063,
    "stand_age": 41.0217,
    "stand_age_spread": 19.4479,
    "current_kill": 0.283651,
    "high_dose_escape": 0.331071,
}
PARAMETERS: Any = {
    "larvae": [[0.0, 0.0], [100.0, 47.51], [300.0, 131.6], [700.0, 263.2], [1500.0, 425.9], [4000.0, 577.9]],
    "adults": [
        [0.0, 0.0],
        [1.5, 0.05101],
        [4.0, 0.1394],
        [10.0, 0.3962],
        [25.0, 1.523],
        [60.0, 5.894],
        [120.0, 13.33],
        [200.0, 19.42],
        [335.0, 18.53],
        [600.0, 9.057],
    ],
    "fecundity": [[0.0, 217.0], [17.51, 100.0]],
    "home_share": [[0.0, 0.5], [0.5937, 0.07805]],
    "mortality": [[2.56, 0.0], [5.0, 0.6247], [8.0, 0.6296]],
    "susceptibility": [[0.0, 0.0], [12.0, 0.09069], [24.0, 0.2486], [40.0, 0.95], [60.0, 1.0]],
    "max_foliage": [[0.0, 4138.0], [13.24, 12720.0], [26.48, 22896.0], [60.0, 25440.0]],
    "weather_poor": 0.8808,
    "weather_good": 1.1,
    "heavy_defoliation": 0.3731,
    "stress_retention": 0.644,
}
INITIAL: Any = {
    "egg_density": {"peak": 1000.0, "background": 4.171, "radius": 47.06, "elongation": 2.142},
    "stress": {"peak": 3.564, "background": 0.0, "radius": 47.06, "elongation": 2.142},
    "fir_share": 0.4019,
    "spruce_share": 0.06761,
    "stand_age": 41.02,
    "stand_age_spread": 19.45,
}
LARVAL_MORTALITY: Any = [[0.0, 0.0], [1.0, 0.2837], [3.0, 0.7628]]
