"""What spray plans save on Quebec, and their intervals and gains against known truths."""

import argparse
import json
import logging
import tempfile
import time
import tomllib
from collections.abc import Iterator
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd

import gridsim
from benchmarks.forecasts import COUNTY, QUEBEC
from benchmarks.overheads import Row
from gridsim.cli.options import print_table
from gridsim.prescribing.blocks import interval
from gridsim.prescribing.hindsight import FIRST_WEIGHTS, KILL_FACTORS
from tests.forecasting.twin import surveys_of, truth_from_the_prior
from tests.prescribing.runs import coming, saved_by, sprayed, summer_after


def quebec(folder: Path, data: Path, method: int = 2) -> Iterator[Row]:
    """Both plans are run again as ordinary scenarios, under weather that neither choice saw."""
    table, ratios, scenario, done = pd.read_csv(data / QUEBEC), [], "quebec", 0
    for year in (1972, 2012, 2019):
        path, began = folder / f"{year}-{method}.nc", time.perf_counter()
        if not path.exists():
            surveys = table[table.year.between(done + 1, year)]
            gridsim.forecast(scenario, surveys, settings={"forecast.method": method}, output=path).close()
        yield f"The forecast, through {year}", f"{time.perf_counter() - began:.0f} s"
        scenario, done = path, year
        larvae = np.nan_to_num(gridsim.open_result(path)["l2_density_mean"].values[0], nan=-1)
        order, unsprayed = (
            np.dstack(np.unravel_index(np.argsort(-larvae, axis=None), larvae.shape))[0],
            coming(path, []),
        )
        for count in (24, 120):
            usual = coming(path, sprayed(order[:count].tolist(), year + 1))
            dollars, began = float(usual["total_spraying_cost"].mean()), time.perf_counter()
            gridsim.prescribe(
                path, dollars=dollars, dose=2, output=folder / "plan.nc", overwrite=True
            ).close()
            seconds = time.perf_counter() - began
            ours = coming(path, [{"tactic": "prescribed", "file": str(folder / "plan.nc")}])
            ratios.append(saved_by(ours, unsprayed).mean() / saved_by(usual, unsprayed).mean())
            yield (
                f"{year}, the dollars of {count} cells",
                f"{ratios[-1]:.2f} times the wood, in {seconds:.0f} s",
            )
    yield "Geometric mean", f"{np.exp(np.log(ratios).mean()):.2f}"


def earlier(folder: Path, data: Path) -> Iterator[Row]:
    """The same, on forecasts by the method of version 0.3."""
    return quebec(folder, data, 1)


def _twins(folder: Path, insect: str, truths: int = 100) -> Iterator[Row]:
    """A truth with parameters from the prior is surveyed for ten years, and then sprayed as planned."""
    county, sides, seed = COUNTY | {"timber": {}}, [], 0
    while len(sides) < truths:
        whole = truth_from_the_prior(county, 10, seed, insect)
        truth, last = tomllib.loads(whole.attrs["scenario"]), int(whole["year"][-1])
        surveys = surveys_of(whole, last, np.random.default_rng(seed), plots=30)
        forecast = gridsim.forecast(county, surveys, seed=seed, ahead=1, settings={"forecast.insect": insect})
        plan, seed = gridsim.prescribe(forecast, dollars=1e7, dose=2), seed + 1
        if plan.attrs["plan_cost"]:
            plan.to_netcdf(folder / "plan.nc")
            longer = {"years": last - 1967 + 12, "output": {"variables": ["wood_volume"]}}
            tactic = {"spraying": [{"tactic": "prescribed", "file": str(folder / "plan.nc")}]}
            (real,) = saved_by(*(gridsim.run(truth, settings=longer | more) for more in (tactic, {})))
            sides.append(int(real > plan.attrs["plan_saved_high"]) - int(real < plan.attrs["plan_saved_low"]))
    yield f"90% intervals of the wood saved, {insect}", f"{_held(sides)}; {seed - truths} more had no plan"


def _held(sides: list[int]) -> str:
    return (
        f"{sides.count(0)} of {len(sides)} truths inside, {sides.count(-1)} below and {sides.count(1)} above"
    )


def twins(folder: Path, _: Path) -> Iterator[Row]:
    return _twins(folder, "spruce-budworm")


def others(folder: Path, _: Path) -> Iterator[Row]:
    return _twins(folder, "other")


def assessed(folder: Path, _: Path) -> Iterator[Row]:
    """The truth is drawn from the forecast, with new weather and a kill from the assessment's own range."""
    county, random, sides = (
        COUNTY | {"timber": {}},
        np.random.default_rng(0),
        {"wood": list[int](), "kill": list[int]()},
    )
    while len(sides["wood"]) < 100:
        whole = truth_from_the_prior(county, 10, seed := int(random.integers(10**6)), "spruce-budworm")
        if whole["defoliated_share"][-1] < 0.05:  # nobody would spray
            continue
        surveys = surveys_of(whole, int(whole["year"][-1]), random, plots=30)
        gridsim.forecast(county, surveys, seed=seed, ahead=1, output=folder / "f.nc", overwrite=True).close()
        for _trial in range(4):
            cells = np.argwhere(random.random((6, 6)) < 0.3).tolist()
            tactic = {"cells": cells, "dose": int(random.integers(1, 3)), "year": int(whole["year"][-1]) + 1}
            factor = random.choice(KILL_FACTORS, p=FIRST_WEIGHTS)
            survey, real = summer_after(folder / "f.nc", tactic, factor, int(random.integers(10**6)))
            found = gridsim.assess(folder / "f.nc", tactic, survey)
            for own, name, truth in (
                (sides["wood"], "saved_volume", real),
                (sides["kill"], "kill_factor", factor),
            ):
                low, high = interval(found[name].values)
                own.append(int(truth > high) - int(truth < low))
    yield from (
        (f"90% intervals of what spraying achieved: {name}", _held(own)) for name, own in sides.items()
    )


def blocks(folder: Path, _: Path) -> Iterator[Row]:
    """The tutorial's blocks, left out in only 16 runs, against each left out alone."""
    counts, tables = Path(gridsim.__file__).parent / "cli" / "simulated-counts.xlsx", []
    forecast = gridsim.forecast("new-brunswick-early-intervention", counts, ahead=1)
    for sets in (16, 1000):
        with mock.patch("gridsim.prescribing.blocks.most_sets", return_value=sets):
            plan = gridsim.prescribe(forecast, dollars=1.5e7, dose=1, product="tebufenozide")
        numbers = plan["block"].values[plan["block"].values > 0].astype(int)
        firsts = np.sort(np.unique(numbers, return_index=True)[1])
        tables.append(np.array(json.loads(plan.attrs["plan_blocks"])["saved_m3"])[numbers[firsts] - 1])
    errors = abs(tables[0] / tables[1] - 1)
    yield (
        f"Error in the gains of {len(errors)} blocks",
        f"median {np.median(errors):.1%}, greatest {errors.max():.1%}",
    )


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    studies = {study.__name__: study for study in (quebec, earlier, twins, others, assessed, blocks)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", nargs="+", choices=studies)
    parser.add_argument("--data", type=Path, help="The folder that holds quebec/")
    parser.add_argument(
        "--keep", type=Path, help="A folder in which the forecasts are kept for the next time"
    )
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        rows = [
            row for name in options.study for row in studies[name](options.keep or Path(folder), options.data)
        ]
    print_table(["Measure", "Result"], rows, markdown=True)
