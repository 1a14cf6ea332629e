"""The free numbers of the reconstruction, and the curves that they make.

Shapes hold by construction: larvae rise and saturate at 600, survival is lowest at both ends,
fecundity falls from 217 to 100, and five years of complete defoliation kill 80%.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gridsim.core.curves import height_at
from gridsim.models.walters_peterman.declarations import FULL_FOLIAGE, Parameters

BOUNDS = {
    "egg_survival": (0.2, 0.9),
    "best_survival": (0.03, 0.3),
    "sparse_survival": (0.05, 0.8),  # as a share of the best
    "release_density": (1.5, 60.0),
    "crowding_density": (60.0, 500.0),
    "crowding_power": (1.3, 4.0),
    "weather_poor": (0.4, 0.9),
    "weather_good": (1.1, 2.0),
    "crowded_home_share": (0.02, 0.45),
    "restless_share": (0.03, 0.8),  # of the most adults, at which the home share is down to that
    "heavy_defoliation": (0.25, 0.8),
    "stress_retention": (0.35, 0.9),
    "tolerated_stress": (0.2, 3.0),
    "late_mortality": (0.0, 0.8),
    "sapling_susceptibility": (0.0, 1.0),  # as a share of the next
    "pole_susceptibility": (0.1, 0.85),
    "half_foliage_age": (6.0, 28.0),
    "seedling_foliage": (0.01, 0.3),
    "background_eggs": (2.0, 200.0),
    "outbreak_radius": (25.0, 100.0),
    "outbreak_elongation": (1.0, 4.0),
    "central_stress": (0.0, 4.0),
    "fir_share": (0.4, 0.8),
    "spruce_share": (0.0, 0.1),
    "stand_age": (40.0, 65.0),
    "stand_age_spread": (5.0, 20.0),
    "current_kill": (0.25, 0.8),
    "high_dose_escape": (0.05, 0.5),  # as a share of those that escape the current dose
}
MOST_LARVAE = 600.0  # Ludwig et al. 1978
_EGGS = (0, 100, 300, 700, 1500, 4000)
_LARVAE = (0, 1.5, 4, 10, 25, 60, 120, 200, 335, 600)
_FULL_DEFOLIATION = 175


def _mortality_at_five(tolerated: np.ndarray) -> np.ndarray:
    """Bisect for the mortality at stress 5 that leaves a fifth of an old stand after five years."""
    low, high = np.zeros_like(tolerated), np.ones_like(tolerated)
    ramp = ((np.arange(1, 6)[:, None] - tolerated) / (5 - tolerated)).clip(0)
    natural = 1 - Parameters.natural_mortality.default  # type: ignore[attr-defined]
    for _ in range(30):
        middle = (low + high) / 2
        too_mild = np.prod(natural * (1 - middle * ramp), axis=0) > 0.2
        low, high = np.where(too_mild, middle, low), np.where(too_mild, high, middle)
    return low


def settings_from(free: Mapping[str, np.ndarray]) -> dict[str, Any]:
    """Nested settings, with an array over candidates wherever a free number has a say."""

    def survival(larvae: float) -> np.ndarray:
        released = larvae**2 / (larvae**2 + free["release_density"] ** 2)
        uncrowded = free["best_survival"] * (
            free["sparse_survival"] + (1 - free["sparse_survival"]) * released
        )
        return uncrowded / (1 + (larvae / free["crowding_density"]) ** free["crowding_power"])

    adults = [[x, x * survival(x)] for x in _LARVAE]
    most_adults = np.max([y for _, y in adults], axis=0)
    at_five = _mortality_at_five(free["tolerated_stress"])
    seedlings = free["seedling_foliage"]
    half_age = free["half_foliage_age"]
    pole = free["pole_susceptibility"]
    spot = {"radius": free["outbreak_radius"], "elongation": free["outbreak_elongation"]}
    escape = 1 - free["current_kill"]
    parameters: dict[str, Any] = {
        "larvae": [[x, MOST_LARVAE * (1 - np.exp(-free["egg_survival"] * x / MOST_LARVAE))] for x in _EGGS],
        "adults": adults,
        "fecundity": [[0, 217], [height_at(adults, _FULL_DEFOLIATION), 100]],
        "home_share": [[0, 0.5], [free["restless_share"] * most_adults, free["crowded_home_share"]]],
        "mortality": [
            [free["tolerated_stress"], 0],
            [5, at_five],
            [8, at_five + free["late_mortality"] * (1 - at_five)],
        ],
        "susceptibility": [
            [0, 0],
            [12, free["sapling_susceptibility"] * pole],
            [24, pole],
            [40, 0.95],
            [60, 1],
        ],
        "max_foliage": [
            [0, seedlings * FULL_FOLIAGE],
            [half_age, FULL_FOLIAGE / 2],
            [2 * half_age, 0.9 * FULL_FOLIAGE],
            [60, FULL_FOLIAGE],
        ],
    }
    parameters |= {
        name: free[name] for name in ("weather_poor", "weather_good", "heavy_defoliation", "stress_retention")
    }
    initial = {
        "egg_density": {"peak": 1000, "background": free["background_eggs"], **spot},
        "stress": {"peak": free["central_stress"], "background": 0, **spot},
        **{name: free[name] for name in ("fir_share", "spruce_share", "stand_age", "stand_age_spread")},
    }
    kills = [[0, 0], [1, free["current_kill"]], [3, 1 - escape * free["high_dose_escape"]]]
    return {
        "model": {"parameters": parameters},
        "initial": initial,
        "insecticide": {"larval_mortality": kills},
    }
