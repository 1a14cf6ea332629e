"""The field model's rows of `gridsim validate`: free runs of Quebec, its accounts and its timber."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from gridsim.ensemble.job import Job
from gridsim.ensemble.running import run_in_memory
from gridsim.ensemble.workers import Threads
from gridsim.experiments.experiment import Experiment
from gridsim.experiments.study import Study
from gridsim.forest.ages import AGE_CLASSES, CLASS_AGES
from gridsim.scenario.scenario import Scenario
from gridsim.studies.running import run
from gridsim.validation.claims import Claim, near
from gridsim.validation.field_cycles import cycle_claims, pairs_by_distance, rhythm

_YEARS, _MEMBERS = 400, 32
_SHARE, _DENSITY = "defoliated_share", "l2_density"
_CHECKED_AGE, _CHECK_VALUES = 60, {40: 0.049, 60: 0.184, 80: 0.490, 90: 0.739}


def _free_experiment(seed: int, settings: Mapping[str, Any]) -> Experiment:
    own = {"years": _YEARS, "timber": None, "ensemble.members": _MEMBERS, "ensemble.seed": seed}
    return Experiment(Scenario.load("quebec").with_settings(own | dict(settings)))


def free_run_claims(seed: int, settings: Mapping[str, Any], workers: int | None) -> list[Claim]:
    output = {"variables": [_SHARE, _DENSITY, "mature_hosts"], "member_maps": _MEMBERS}
    experiment = _free_experiment(seed, {"output": output, **settings})
    result = run_in_memory(Study([experiment]), Job(Threads(workers)))
    shares, densities = (
        result[f"{name}_map"].values[1:, :, experiment.grid.mask] for name in (_SHARE, _DENSITY)
    )
    hosts, wooded = result["mature_hosts"].values, densities.max(axis=(0, 1)) > 0
    return [
        *cycle_claims(shares, densities, pairs_by_distance(experiment.grid)),
        # A hectare of hosts has some 100,000 branches.
        Claim(
            "field model: fewest second instars a branch", "100 a hectare", densities[..., wooded].min(), 1e-3
        ),
        Claim(
            "field model: mature hosts in the last century, against the second",
            "the forest persists",
            hosts[-100:].mean() / hosts[100:200].mean(),
            0.8,
            1.25,
        ),
    ]


def cell_size_claims(seed: int, workers: int | None) -> list[Claim]:
    output = {"variables": [_SHARE], "member_maps": 0}
    means = []
    for km in (25, 12.5):
        experiment = _free_experiment(
            seed, {"landscape.cell_width": km, "landscape.cell_height": km, "output": output}
        )
        gaps, heights = rhythm(run_in_memory(Study([experiment]), Job(Threads(workers)))[_SHARE].values[1:])
        means.append([gaps.mean() if gaps.size > 1 else np.nan, heights.mean()])
    return [
        near(f"field model: {name} on cells of half the size, as a ratio", "-", fine / coarse, 1, 0.15)
        for name, coarse, fine in zip(("period", "peak"), *means, strict=True)
    ]


def steady_stand(defoliation: float, years: int, age_class: int, **sections: Any) -> xr.Dataset:
    """One cell of fir, where the same larvae arrive each year and leave no young."""
    larvae = -20 * np.log1p(-defoliation)
    parameters = {"feeding_density": 20, "growth": -20, "natural_mortality": 0, "immigrants": float(larvae)}
    initial: dict[str, float] = {f"{species}_spruce_share": 0 for species in ("white", "red", "black")}
    initial |= {"fir_share": 1, "l2_density": float(larvae)}
    scenario = {
        "landscape": {"grid": "single-cell"},
        "model": {"name": "natural-enemies", "parameters": parameters},
        "initial": {**initial, "age_composition": np.eye(AGE_CLASSES)[age_class].tolist()},
        "output": {"age_classes": True},
    }
    return run(scenario | sections, members=1, years=years)


def timber_claims() -> list[Claim]:
    """The compiled model's deaths in the sixth year of steady defoliation, read off at the age of 60."""
    claims = []
    for damage, expected in _CHECK_VALUES.items():
        in_five_years, ages = [], []
        for age_class in (14, 17):
            stand = steady_stand(damage / 95.2, 7, age_class)
            area = stand["fir_area_map"].values[6].ravel()[age_class:]
            living = stand["fir_area_map"].values[7].ravel()[age_class:].sum() / area.sum()
            in_five_years.append(1 - living**5)
            ages.append(np.average(CLASS_AGES[age_class:], weights=area))
        measured = float(np.polyval(np.polyfit(ages, in_five_years, 1), _CHECKED_AGE))
        claim = f"fir of {_CHECKED_AGE} years killed in five, at {damage}% damage"
        claims.append(near(claim, "Hennigar and MacLean, in LANDIS-II", measured, expected, 0.002))
    return claims


def accounting_claims(seed: int) -> list[Claim]:
    """Every stand past its first class holds the same wood, so the wood killed follows from the area."""
    level = [[0, 0], [2.9, 0], [3, 100]]
    species = ("fir", "white_spruce", "red_spruce", "black_spruce")
    settings = {
        "timber.yields": {name: {"poor": level, "good": level} for name in species},
        "output": {"age_classes": True, "variables": ["wood_volume", "killed_volume", "killed_area"]},
    }
    result = run("quebec", members=1, years=30, seed=seed, settings=settings)
    land = np.sum([result[f"{name}_area_map"].sum("age_class") for name in species], axis=0)
    hectares = 100 * float(result["killed_area"].sum())
    return [
        Claim(
            "field model: greatest drift in a cell's share of hosts",
            "-",
            float(abs(land - land[0]).max()),
            high=1e-5,
        ),
        near(
            "field model: m³ killed a hectare killed, where all hold 100",
            "-",
            float(result["killed_volume"].sum()) / hectares,
            100,
            0.1,
        ),
    ]


def field_claims(seed: int, workers: int | None) -> list[Claim]:
    return (
        free_run_claims(seed, {}, workers)
        + cell_size_claims(seed, workers)
        + timber_claims()
        + accounting_claims(seed)
    )
