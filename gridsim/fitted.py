"""Default values fitted to the behaviour that the 1974 paper reports. None is survey data."""

from typing import Any

PARAMETERS: dict[str, Any] = {
    "larvae": [
        [0.0, 0.0],
        [50.0, 25.0],
        [150.0, 70.0],
        [400.0, 170.0],
        [1000.0, 340.0],
        [2000.0, 490.0],
        [4000.0, 600.0],
    ],
    "adults": [
        [0.0, 0.0],
        [1.0, 0.02],
        [3.0, 0.08],
        [8.0, 0.4],
        [20.0, 1.4],
        [50.0, 3.8],
        [100.0, 7.0],
        [175.0, 10.0],
        [335.0, 9.0],
        [600.0, 5.0],
    ],
    "weather_poor": 0.6,
    "weather_good": 1.5,
    "fecundity": [[0.0, 217.0], [20.0, 100.0]],
    "home_share": [[0.0, 0.5], [20.0, 0.3]],
    "heavy_defoliation": 0.5,
    "stress_retention": 0.7,
    "mortality": [[1.0, 0.0], [5.0, 0.5]],
    "susceptibility": [[0.0, 0.0], [20.0, 0.5], [40.0, 0.9], [60.0, 1.0]],
    "max_foliage": [[0.0, 0.0], [20.0, 15000.0], [40.0, 25440.0]],
}
INITIAL: dict[str, Any] = {
    "egg_density": {"peak": 1000.0, "background": 20.0, "radius": 50.0, "elongation": 2.0},
    "stress": {"peak": 2.0, "background": 0.0, "radius": 50.0, "elongation": 2.0},
    "fir_share": 0.6,
    "spruce_share": 0.05,
    "stand_age": 50.0,
    "stand_age_spread": 12.0,
}
LARVAL_MORTALITY = [[0.0, 0.0], [1.0, 0.4], [3.0, 0.8]]
