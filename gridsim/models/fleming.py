"""The young trees, old trees and larvae of Fleming, Antonovsky & Kuznetsov (1987), equation 1."""

from typing import Any

from gridsim.core.declarations import Parameter, State
from gridsim.models.equations.building import build_model

_TREES = "thousand trees per ha"


def _published(
    default: float, units: str, description: str, symbol: str, bounds: tuple[float, float]
) -> Parameter:
    return Parameter(default, units, description, symbol=symbol, bounds=bounds, source="published")


def rates(s: Any, p: Any) -> dict[str, Any]:
    seedlings = p.fertility * s.old_trees
    established = seedlings / (1 + seedlings * p.seedling_crowding)
    young_mortality = p.competition * (s.old_trees - p.best_cover) ** 2 + p.least_mortality
    return {
        "young_trees": established - (young_mortality + p.ageing) * s.young_trees,
        "old_trees": p.ageing * s.young_trees - (p.old_mortality + p.damage * s.larvae) * s.old_trees,
        "larvae": (p.larval_growth * p.weather * s.old_trees - p.larval_mortality) * s.larvae,
    }


FLEMING = build_model(
    "fleming",
    description="Fleming, Antonovsky & Kuznetsov (1987): two ages of trees, and larvae",
    states={
        "young_trees": State(
            5.81,
            _TREES,
            "young trees",
            symbol="x",
            cf_units="1000 hectare-1",
            bounds=(3, 8),
            source="published",
        ),
        "old_trees": State(
            2.47,
            _TREES,
            "old trees",
            symbol="y",
            cf_units="1000 hectare-1",
            bounds=(1.5, 3),
            source="published",
        ),
        "larvae": State(
            0.005,
            "thousand larvae per tree",
            "larvae on old trees",
            symbol="z",
            cf_units="1000",
            bounds=(1e-4, 0.1),
            source="published",
        ),
    },
    parameters={
        "fertility": _published(0.134, "per year", "seedlings from an old tree", "ρ", (0.1, 0.2)),
        "competition": _published(
            0.00606,
            "per year per (thousand trees per ha)²",
            "young mortality from old trees",
            "a",
            (0.004, 0.008),
        ),
        "best_cover": _published(0.247, _TREES, "old trees under which the young do best", "b", (0.1, 0.5)),
        "least_mortality": _published(
            0.01, "per year", "mortality of young trees under the best cover", "c", (0.005, 0.02)
        ),
        "ageing": _published(0.017, "per year", "young trees that grow old", "f", (0.014, 0.033)),
        "old_mortality": _published(0.04, "per year", "natural mortality of old trees", "h", (0.01, 0.04)),
        "damage": _published(
            0.004, "per year per thousand larvae per tree", "old trees killed", "A", (0.004, 0.008)
        ),
        "larval_mortality": _published(1.5, "per year", "larval death rate", "ε", (1, 1.5)),
        "larval_growth": _published(
            0.8, "per year per thousand trees per ha", "larval growth", "B", (0.8, 1.42)
        ),
        "seedling_crowding": Parameter(
            0.0,
            "years per thousand trees per ha",
            "1 over the most seedlings that can establish; 0 for no limit",
            symbol="1/ẋ_max",
            bounds=(0, 1),
        ),
    },
    rates=rates,
    insects="larvae",
    insects_per="old_trees",
    forest_stock="old_trees",
    outbreak_level=5.0,
    presets={"paper": {}},
)
