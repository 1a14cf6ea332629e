"""How often each interval that gridsim prints holds a known truth, in seeded simulations."""

import math
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import tomli_w
import xarray as xr

import gridsim
from gridsim.cli.options import print_table
from gridsim.experiments.design import Design
from gridsim.results.summaries import difference, share_weather
from gridsim.scenario.ensemble_section import Ensemble

ISHIGAMI_INDICES = {"first_order": [0.313905, 0.442411, 0], "total": [0.557589, 0.442411, 0.243684]}
UNIT = {"low": 0, "high": 1}
SAMPLE = {"members": 128, "sample": {"k.a": UNIT, "k.b": UNIT}}
SWEEP = {"replicates": 24, "sweep": {"k.c": [0, 1, 5]}}
DESIGNS: dict[str, dict[str, Any]] = {
    "no design": {"members": 24},
    "a sweep": SWEEP,
    "a sweep with a sample": SWEEP | {"sample": SAMPLE["sample"]},
}
for _sampling in ("random", "latin-hypercube", "sobol"):
    DESIGNS[f"a {_sampling} sample"] = SAMPLE | {"sampling": _sampling}
    DESIGNS[f"a {_sampling} sample with replicates"] = SAMPLE | {
        "sampling": _sampling,
        "members": 512,
        "replicates": 16,
    }


def imitation(design: dict[str, Any], seed: int, policy: float) -> xr.Dataset:
    """A result with gridsim's own draws, and an outcome whose mean is known to rise by `policy`."""
    members = Design(Ensemble(**design, seed=seed), None, 0, ())
    points, replicates = np.divmod(np.arange(members.members), members.replicates)
    values = members.values(points, replicates, members.replicates)
    weather = np.random.default_rng(seed).normal(size=members.replicates)[replicates]
    a, b = values.get("k.a", 0.5), values.get("k.b", 0.5)
    outcome = 3 * a + 4 * (b - 0.5) ** 2 + 2 * a * b + values.get("k.c", 0) + 0.5 * weather * (0.5 + a)
    outcome = outcome + policy * (2 * a + 0.4 * weather * (0.5 + b))
    labels = {key[2:]: ("realization", column, {"scenario_key": key}) for key, column in values.items()}
    attributes = {"seed": str(seed), "scenario": tomli_w.dumps({"ensemble": design})}
    return xr.Dataset(
        {"outcome": ("realization", outcome)}, labels | {"replicate": ("realization", replicates)}, attributes
    )


def difference_coverage(design: dict[str, Any], same_seed: bool, trials: int) -> float:
    hits = 0
    for trial in range(1, trials + 1):
        base, other = imitation(design, 2 * trial, 0), imitation(design, 2 * trial + (not same_seed), 1)
        gap = difference(base, other, "outcome", share_weather(base, other))
        hits += abs(gap.mean - 1) <= gap.margin
    return hits / trials


def share_coverage(trials: int, replicates: int) -> dict[str, float]:
    """Of y = a + 2b + w (1 + a), where a and b are uniform on 0 to 1, and w is -0.5, 0 or 0.5."""
    unit = gridsim.Parameter(0.5, bounds=(0, 1))
    gridsim.define_model(
        "known",
        states={"height": gridsim.State(0)},
        parameters={"a": unit, "b": unit},
        insects="height",
        yearly_map=lambda s, p: 5 + p.a + 2 * p.b + (p.weather - 1) * (1 + p.a),
    )
    model = {"name": "known", "parameters": {"weather_poor": 0.5, "weather_good": 1.5}}
    scenario, weather = {"model": model, "landscape": {"grid": "single-cell"}, "years": 1}, 7 / 18
    truths = {"total": 0.2, "first_order": 0.2, "weather_share": weather / (weather + 5 / 12), "mu_star": 1.0}
    hits = dict.fromkeys(truths, 0.0)
    for seed in range(trials):
        for method in ("sobol", "morris"):
            options = {"method": method, "samples": 64, "replicates": replicates, "seed": seed, "workers": 1}
            found = gridsim.sensitivity(scenario, vary=["a", "b"], metric="height", **options).sel(
                parameter="model.parameters.a"
            )
            for name in truths.keys() & found.data_vars.keys() - (
                {"weather_share"} if method == "morris" else set()
            ):
                hits[name] += float(abs(found[name] - truths[name]) <= found[f"{name}_margin"]) / trials
    return hits


def ishigami() -> dict[str, Any]:
    """Ishigami & Homma's function, lifted above zero, plus weather noise of a known variance."""

    def value(s: Any, p: Any) -> Any:
        return 50 + np.sin(p.a) + 7 * np.sin(p.b) ** 2 + 0.1 * p.c**4 * np.sin(p.a) + 10 * (p.weather - 1)

    angle = gridsim.Parameter(0.0, bounds=(-math.pi, math.pi), limits=(-4, 4))
    gridsim.define_model(
        "ishigami",
        states={"pests": gridsim.State(0.0)},
        parameters=dict.fromkeys(["a", "b", "c", "idle"], angle),
        insects="pests",
        yearly_map=value,
    )
    model = {"name": "ishigami", "parameters": {"weather_poor": 0.5, "weather_good": 1.5}}
    return {"model": model, "landscape": {"grid": "single-cell"}, "years": 1}


def ishigami_coverage(trials: int) -> dict[str, float]:
    """Its weather only adds, so all the error of an index comes from the choice of points."""
    scenario, keys = ishigami(), [f"model.parameters.{name}" for name in "abc"]
    hits = dict.fromkeys(ISHIGAMI_INDICES, 0.0)
    for seed in range(trials):
        found = gridsim.sensitivity(scenario, vary=keys, replicates=8, seed=seed, workers=1).sel(
            parameter=keys
        )
        for name, truth in ISHIGAMI_INDICES.items():
            hits[name] += float((abs(found[name] - truth) <= found[f"{name}_margin"]).mean()) / trials
    return hits


def calibration_coverage(trials: int) -> dict[str, float]:
    """Exponential growth, seen with log-normal errors. The band is tried on held-out years."""
    gridsim.define_model(
        "growing",
        states={"n": gridsim.State(1, bounds=(0.3, 3))},
        parameters={"rate": gridsim.Parameter(0.1, bounds=(0, 0.3))},
        insects="n",
        yearly_map=lambda s, p: s.n * math.exp(p.rate),
    )
    scenario, years = {"model": {"name": "growing"}, "landscape": {"grid": "single-cell"}}, np.arange(14)
    quick = {"calibration.replicates": 1, "calibration.generations": 8, "calibration.steps": 80}
    hits = np.zeros(2)
    for seed in range(trials):
        values = 1.2 * np.exp(0.12 * years + np.random.default_rng(seed).normal(0, 0.2, len(years)))
        table = pd.DataFrame({"year": 1967 + years, "value": values})
        fit = gridsim.calibrate(
            scenario, table, vary=["n", "rate"], hold_out=4, seed=seed, settings=quick, workers=1
        )
        low, high = fit["posterior"].quantile([0.05, 0.95], "draw").values
        inside = (fit["band_low"][:, 0] < values) & (values < fit["band_high"][:, 0])
        hits += [((low < [1.2, 0.12]) & (high > [1.2, 0.12])).mean(), inside[-4:].mean()]
    return dict(zip(("posterior", "band"), hits / trials, strict=True))


def rows(trials: int) -> Iterator[tuple[str, str, str]]:
    for name, design in DESIGNS.items():
        seeds = (f"{difference_coverage(design, same, trials):.1%}" for same in (True, False))
        yield f"A difference, with {name}: one seed, and two", "95%", ", ".join(seeds)
    for replicates in (2, 16):
        for name, share in share_coverage(trials // 2, replicates).items():
            yield f"`{name}`, with {replicates} replicates", "95%", f"{share:.1%}"
    for name, share in ishigami_coverage(trials // 2).items():
        yield f"`{name}`, of Ishigami's function", "95%", f"{share:.1%}"
    for name, share in calibration_coverage(trials // 5).items():
        yield f"The calibration's {name}", "90%", f"{share:.1%}"


if __name__ == "__main__":
    print_table(
        ["Interval", "Stated", "Covered"], list(rows(int((sys.argv[1:] or [1000])[0]))), markdown=True
    )
