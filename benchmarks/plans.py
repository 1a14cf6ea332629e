"""What spray plans save on Quebec, against the same dollars on the cells with the most larvae."""

import argparse
import logging
import tempfile
import time
import tomllib
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import gridsim
from benchmarks.forecasts import COUNTY, QUEBEC
from benchmarks.overheads import Row
from gridsim.cli.options import print_table
from tests.forecasting.twin import surveys_of, truth_from_the_prior
from tests.prescribing.runs import coming, saved_by, sprayed


def quebec(folder: Path, data: Path) -> Iterator[Row]:
    """Both plans are run again as ordinary scenarios, under weather that neither choice saw."""
    table, ratios, scenario, done = pd.read_csv(data / QUEBEC), [], "quebec", 0
    for year in (1972, 2012, 2019):
        path, began = folder / f"{year}.nc", time.perf_counter()
        if not path.exists():
            gridsim.forecast(scenario, table[table.year.between(done + 1, year)], output=path).close()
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


def twins(folder: Path, _: Path) -> Iterator[Row]:
    """A truth with parameters from the prior is surveyed for ten years, and then sprayed as planned."""
    county, hits = COUNTY | {"timber": {}}, []
    for seed in range(30):
        whole = truth_from_the_prior(county, 10, seed)
        truth, last = tomllib.loads(whole.attrs["scenario"]), int(whole["year"][-1])
        surveys = surveys_of(whole, last, np.random.default_rng(seed), plots=30)
        forecast = gridsim.forecast(county, surveys, seed=seed)

        plan = gridsim.prescribe(forecast, dollars=1e7, dose=2, output=folder / "plan.nc", overwrite=True)
        if plan.attrs["plan_cost"]:
            longer = {"years": last - 1967 + 12, "output": {"variables": ["wood_volume"]}}
            tactic = {"spraying": [{"tactic": "prescribed", "file": str(folder / "plan.nc")}]}
            (real,) = saved_by(*(gridsim.run(truth, settings=longer | more) for more in (tactic, {})))
            hits.append(plan.attrs["plan_saved_low"] <= real <= plan.attrs["plan_saved_high"])
        plan.close()
    yield "90% intervals of the wood saved", f"{np.mean(hits):.0%} of {len(hits)} truths"


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    studies = {study.__name__: study for study in (quebec, twins)}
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
