"""What the reconstructed curves imply for one generation, against published figures."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gridsim.core.curves import height_at
from gridsim.models.walters_peterman.declarations import Parameters
from gridsim.validation.claims import Claim

LARGEST_GROWTH, CAPACITY = 4.56, 335.0  # Ludwig et al. 1978


def generation_facts(parameters: Mapping[str, Any]) -> dict[str, np.ndarray]:
    """What the curves imply for a closed stand of hosts, by candidate."""
    eggs = np.geomspace(0.1, 4000, 400)[:, None]
    larvae = height_at(parameters["larvae"], eggs)

    def growth(weather: Any) -> np.ndarray:
        adults = np.minimum(height_at(parameters["adults"], larvae) * weather, larvae)
        return adults * Parameters.female_share.default * height_at(parameters["fecundity"], adults) / eggs  # type: ignore[attr-defined]

    heights = np.array([np.atleast_1d(y) for _, y in parameters["adults"]])
    survival = heights[1:] / np.array([x for x, _ in parameters["adults"][1:]])[:, None]
    return {
        "largest_growth": growth(parameters["weather_good"]).max(axis=0),
        "capacity": np.where(growth(1) >= 1, larvae, 0).max(axis=0),
        "humps": (np.diff(np.sign(np.diff(heights, axis=0)), axis=0) < 0).sum(axis=0),
        "end_survival": np.maximum(survival[0], survival[-1]) / survival.max(axis=0),
    }


def shape_claims(parameters: Any) -> list[Claim]:
    facts = generation_facts(parameters)
    return [
        Claim(
            "largest growth between generations",
            "Ludwig et al. 1978",
            facts["largest_growth"],
            0.9 * LARGEST_GROWTH,
            1.1 * LARGEST_GROWTH,
            comfort=0.3,
        ),
        Claim(
            "larvae a branch at capacity",
            "Ludwig et al. 1978",
            facts["capacity"],
            0.85 * CAPACITY,
            1.15 * CAPACITY,
            comfort=30,
        ),
        Claim("humps in the adult curve", "shape", facts["humps"], 1, 1, comfort=0.2),
        Claim(
            "survival at the curve's ends, against its best",
            "shape",
            facts["end_survival"],
            high=0.9,
            comfort=0.1,
        ),
    ]
