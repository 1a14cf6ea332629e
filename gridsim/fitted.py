"""Defaults fitted to the runs that the 1974 paper reports. None is survey data.

Written by `python -m gridsim.validation.fit_defaults`.
"""

from typing import Any

FREE_NUMBERS: Any = {
    "egg_survival": 0.880197,
    "best_survival": 0.079567,
    "sparse_survival": 0.229031,
    "release_density": 55.8226,
    "crowding_density": 321.028,
    "crowding_power": 2.98946,
    "weather_poor": 0.898414,
    "weather_good": 1.14782,
    "crowded_home_share": 0.140509,
    "restless_share": 0.0303051,
    "heavy_defoliation": 0.644532,
    "stress_retention": 0.581642,
    "tolerated_stress": 2.03926,
    "late_mortality": 0.155781,
    "sapling_susceptibility": 0.299651,
    "pole_susceptibility": 0.212352,
    "half_foliage_age": 12.7359,
    "seedling_foliage": 0.0688968,
    "background_eggs": 4.76036,
    "outbreak_radius": 34.343,
    "outbreak_elongation": 3.92217,
    "central_stress": 3.7168,
    "fir_share": 0.518965,
    "spruce_share": 0.0122469,
    "stand_age": 41.0993,
    "stand_age_spread": 11.1802,
    "current_kill": 0.291457,
    "high_dose_escape": 0.437313,
}
PARAMETERS: Any = {
    "larvae": [[0.0, 0.0], [100.0, 81.87], [300.0, 213.6], [700.0, 385.1], [1500.0, 533.6], [4000.0, 598.3]],
    "adults": [
        [0.0, 0.0],
        [1.5, 0.0274],
        [4.0, 0.07415],
        [10.0, 0.2013],
        [25.0, 0.7114],
        [60.0, 3.046],
        [120.0, 7.825],
        [200.0, 12.09],
        [335.0, 12.22],
        [600.0, 6.335],
    ],
    "fecundity": [[0.0, 217.0], [10.76, 100.0]],
    "home_share": [[0.0, 0.5], [0.3703, 0.1405]],
    "mortality": [[2.039, 0.0], [5.0, 0.5796], [8.0, 0.6451]],
    "susceptibility": [[0.0, 0.0], [12.0, 0.06363], [24.0, 0.2124], [40.0, 0.95], [60.0, 1.0]],
    "max_foliage": [[0.0, 1753.0], [12.74, 12720.0], [25.47, 22896.0], [60.0, 25440.0]],
    "weather_poor": 0.8984,
    "weather_good": 1.148,
    "heavy_defoliation": 0.6445,
    "stress_retention": 0.5816,
}
INITIAL: Any = {
    "egg_density": {"peak": 1000.0, "background": 4.76, "radius": 34.34, "elongation": 3.922},
    "stress": {"peak": 3.717, "background": 0.0, "radius": 34.34, "elongation": 3.922},
    "fir_share": 0.519,
    "spruce_share": 0.01225,
    "stand_age": 41.1,
    "stand_age_spread": 11.18,
}
LARVAL_MORTALITY: Any = [[0.0, 0.0], [1.0, 0.2915], [3.0, 0.6901]]
