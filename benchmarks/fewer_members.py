"""The members that even weather saves, and how often its intervals and a precision's hold the truth."""

import argparse
import logging
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import xarray as xr

import gridsim
from gridsim.cli.options import print_table
from gridsim.core.machine import usable_cores
from gridsim.results.series import by_member
from gridsim.results.summaries import mean_with_margin

Row = list[str]
Outcomes = dict[str, Callable[[xr.Dataset], xr.DataArray]]
LEAN = {"output.member_maps": 0}
UNSPRAYED: Outcomes = {
    "Mean eggs, years 1-20": lambda result: result.egg_density[1:21].mean("time", dtype=float),
    "Mean eggs, years 21-60": lambda result: result.egg_density[21:].mean("time", dtype=float),
    "Least mature fir": lambda result: result.least_mature_fir,
}
PROVINCE: Outcomes = UNSPRAYED | {"Area sprayed": lambda result: result.total_sprayed_area}
FIELD: Outcomes = {
    "Share defoliated, years 1-10": lambda result: result.defoliated_share[1:11].mean("time", dtype=float),
    "Share defoliated, years 11-30": lambda result: result.defoliated_share[11:].mean("time", dtype=float),
    "Least mature fir": lambda result: result.least_mature_fir,
}
CASES = {  # a scenario, its members, its settings and its outcomes
    "province": ("current-spraying", 1024, {"output.variables": ["egg_density"]}, PROVINCE),
    "sampled": ("uncertainty", 1024, {"output.variables": ["egg_density"]}, UNSPRAYED),
    "regional": (
        "current-spraying",
        1024,
        {"output.variables": ["egg_density"], "weather.correlation_distance": 100},
        PROVINCE,
    ),
    "field": ("quebec", 256, {"years": 30, "output.variables": ["defoliated_share"]}, FIELD),
}
ASKED = {"least_mature_fir": 0.01, "total_sprayed_area": 0.003}


def run(scenario: str, seed: int, settings: dict) -> xr.Dataset:
    logging.getLogger("gridsim").setLevel(logging.ERROR)
    return gridsim.run(scenario, seed=seed, settings=LEAN | settings, workers=1)


def even_trial(case: str, seed: int) -> list[tuple[float, float, float]]:
    """Each outcome's mean, its margin, and its variance between members."""
    scenario, members, settings, outcomes = CASES[case]
    result = run(scenario, seed, settings | {"weather.sampling": "even", "ensemble.members": members})
    with_each = (result.assign(own=outcome(result)) for outcome in outcomes.values())
    return [(*vars(mean_with_margin(one, "own")).values(), by_member(one, "own").var()) for one in with_each]


def even_rows(case: str, trials: int, pool: ProcessPoolExecutor) -> Iterator[Row]:
    """Independent members would give a mean whose variance is theirs over their number."""
    scenario, members, settings, outcomes = CASES[case]
    found = np.array(list(pool.map(partial(even_trial, case), range(1, trials + 1))))
    plain = run(
        scenario, trials + 1, settings | {"ensemble.members": 64 * members, "ensemble.sampling": "random"}
    )
    for (name, outcome), (means, margins, variances) in zip(
        outcomes.items(), found.transpose(1, 2, 0), strict=True
    ):
        truth, others = means.mean(), outcome(plain).values
        saved = variances.mean() / members / means.var(ddof=1)
        bias = (truth - others.mean()) / np.sqrt(others.var() / len(others) + means.var() / trials)
        spread = f"{saved:.1f} ± {2 * saved * np.sqrt(2 / (trials - 1)):.1f}"
        yield [
            f"{case}, {members:,} members",
            name,
            spread,
            f"{np.mean(abs(means - truth) <= margins):.1%}",
            f"{bias:+.1f}",
        ]


def stopped_trial(sampling: str, name: str, seed: int) -> tuple[float, float, int]:
    asked = {"weather.sampling": sampling, "ensemble.precision": {name: ASKED[name]}}
    result = run("current-spraying", seed, asked | {"output.variables": ["mature_fir"], "output.stride": 60})
    return *vars(mean_with_margin(result, name)).values(), result.sizes["realization"]


def precision_rows(trials: int, pool: ProcessPoolExecutor) -> Iterator[Row]:
    large = {"ensemble.members": 2**17, "weather.sampling": "even", "output.member_series": False}
    truth = run("current-spraying", trials + 1, large)
    for name, asked in ASKED.items():
        for sampling in ("random", "even"):
            means, margins, members = np.transpose(
                list(pool.map(partial(stopped_trial, sampling, name), range(1, trials + 1)))
            )
            covered = np.mean(abs(means - truth[name].values.mean(dtype=float)) <= margins)
            yield [f"`{name}` to {asked:.1%}", sampling, f"{np.median(members):,.0f}", f"{covered:.1%}"]


if __name__ == "__main__":
    from multiprocessing import get_context

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", nargs="+", choices=[*CASES, "precision"])
    parser.add_argument("--trials", type=int, default=300)
    options = parser.parse_args()
    with ProcessPoolExecutor(usable_cores(), get_context("spawn")) as pool:
        if rows := [
            row for case in options.study if case in CASES for row in even_rows(case, options.trials, pool)
        ]:
            headings = [
                "Run",
                "Outcome",
                "Members saved, times",
                "95% interval covers",
                "Gap from random weather, in errors",
            ]
            print_table(headings, rows, markdown=True)
        if "precision" in options.study:
            headings = ["Asked", "Weather", "Median members", "95% interval covers"]
            print_table(headings, list(precision_rows(options.trials, pool)), markdown=True)
