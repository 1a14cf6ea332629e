"""How often the intervals of `failures`, and of the chance of being best, hold a known truth."""

import sys
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import tomli_w
import xarray as xr

import gridsim
from gridsim.cli.options import print_table
from gridsim.experiments.design import Design
from gridsim.scenario.ensemble_section import Ensemble
from gridsim.studies.comparing import comparison

SAMPLE = {f"k.{name}": {"low": 0, "high": 1} for name in "abc"}
DESIGNS: dict[str, dict[str, Any]] = {
    "a random sample": {"members": 1000},
    "a Latin hypercube": {"members": 1000, "sampling": "latin-hypercube"},
    "a Sobol sample": {"members": 1024, "sampling": "sobol"},
    "a sample with replicates": {"members": 4000, "replicates": 8},
}


def made_up(seed: int, loss: Callable[..., Any], design: Mapping[str, Any] = {"members": 2000}) -> xr.Dataset:
    """A result with gridsim's own draws of a, b and c, and an outcome of them and of uniform luck."""
    ensemble = {**design, "sample": SAMPLE, "seed": seed}
    members = Design(Ensemble(**ensemble), None, 0, ())
    points, replicates = np.divmod(numbers := np.arange(members.members), members.replicates)
    values = members.values(points, replicates, members.replicates)
    labels = {key[2:]: ("realization", column, {"scenario_key": key}) for key, column in values.items()}
    outcome = loss(*values.values(), np.random.default_rng([seed, 1]).random(len(numbers))) * 1.0
    return xr.Dataset(
        {"loss": ("realization", outcome)},
        labels | {"replicate": ("realization", replicates), "realization": numbers},
        {"title": "made up", "seed": str(seed), "scenario": tomli_w.dumps({"ensemble": ensemble})},
    )


def coverage(trials: int, design: dict[str, Any]) -> dict[str, float]:
    """A member fails with the chance a²b, so any box's shares have a closed form."""
    hits: dict[str, list[bool]] = {}
    for seed in range(trials):
        found = gridsim.failures(made_up(seed, lambda a, b, c, luck: luck < a * a * b, design), "loss > 0.5")
        first = found.isel(range=0)
        low, high = (np.clip(first[end].values, 0, 1) for end in ("low", "high"))
        powers = np.array([3, 2, 1])
        failing, members = np.prod((high**powers - low**powers) / powers), np.prod(high - low)
        truths = {
            "share_of_failures": 6 * failing,
            "failure_rate": failing / members,
            "share_of_members": members,
        }
        for name, truth in truths.items():
            hits.setdefault(name, []).append(first[f"{name}_low"] <= truth <= first[f"{name}_high"])
    return {name: float(np.mean(own)) for name, own in hits.items()}


def best_coverage(trials: int) -> dict[str, float]:
    """Of a sweep of real runs, against one of 100,000 replicates."""
    sweep = {"spraying[0].threshold": [100, 150, 200, 250]}
    scenario = {"landscape": {"grid": "single-cell"}, "spraying": [{}], "output": {"member_series": False}}

    def rows(replicates: int, seed: int) -> Any:
        result = gridsim.run(
            scenario | {"ensemble": {"replicates": replicates, "sweep": sweep, "seed": seed}}
        )
        return comparison([result], only=["least_mature_fir"])

    truth, found = rows(100_000, 0), [rows(256, seed + 1) for seed in range(trials)]
    is_open = truth["chance_best"].between(0.05, 0.95)
    chances = [(abs(one.chance_best - truth.chance_best) <= one.chance_best_margin)[is_open] for one in found]
    gaps = [truth.difference.between(one.difference_low, one.difference_high)[1:] for one in found]
    return {"chance_best": float(np.mean(chances)), "difference": float(np.mean(gaps))}


if __name__ == "__main__":
    trials = int(sys.argv[1]) if sys.argv[1:] else 300
    found = {name: coverage(trials, design) for name, design in DESIGNS.items()} | {
        "a sweep": best_coverage(trials)
    }
    rows = [[design, name, f"{share:.1%}"] for design, own in found.items() for name, share in own.items()]
    print_table(["Design", "Interval", "Held the truth"], rows, markdown=True)
