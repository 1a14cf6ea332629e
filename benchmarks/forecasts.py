"""A forecast's time and memory, its intervals against known truths, and its skill on real records."""

import argparse
import logging
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import gridsim
from benchmarks.overheads import Row
from gridsim.bench.timing import run_command
from gridsim.cli.options import print_table
from tests.forecasting import flights
from tests.forecasting.twin import covered, surveys_of

LEADS = [1, 3, 5]
QUEBEC = "quebec/defoliation_25km_to_2023.csv"
COUNTY = {
    "model": {"name": "natural-enemies"},
    "landscape": {"grid": "rectangle", "rows": 6, "columns": 6, "cell_width": 25, "cell_height": 25},
}


def listed(values: np.ndarray, form: str = ".2f") -> str:
    return ", ".join(f"{value:{form}}" for value in values)


def _timed(folder: Path, scenario: str | Path, surveys: Path, *changes: str) -> str:
    line = ["forecast", scenario, surveys, "-o", folder / "f.nc", "--overwrite"]
    return "{:.1f} s, {:.0f} MB".format(
        *run_command([*line, *(word for one in changes for word in ("--set", one))])
    )


def cost(folder: Path, data: Path) -> Iterator[Row]:
    """Run it twice: the first may compile."""
    table = pd.read_csv(data / QUEBEC)
    table[table.year < 2023].to_csv(folder / "old.csv", index=False)
    table[table.year == 2023].to_csv(folder / "new.csv", index=False)
    yield (
        "Quebec's surveys of 1968 to 2022, with fixed parameters",
        _timed(folder, "quebec", folder / "old.csv", "forecast.learn=none"),
    )
    yield "The same, learning them", _timed(folder, "quebec", folder / "old.csv")
    yield (
        "One more year's survey",
        _timed(folder, (folder / "f.nc").rename(folder / "old.nc"), folder / "new.csv"),
    )


def sizes(folder: Path, _: Path) -> Iterator[Row]:
    for km in (50, 15.8):
        keys = {"landscape.cell_width": km, "landscape.cell_height": km}
        truth = gridsim.run("quebec", members=1, years=10, seed=5, settings=keys)
        (table := surveys_of(truth, 2014, np.random.default_rng(0))).to_csv(folder / "s.csv", index=False)
        changes = (f"{key}={km}" for key in keys)
        yield (
            f"10 simulated surveys of {len(table) // 10:,} cells",
            _timed(folder, "quebec", folder / "s.csv", *changes),
        )


def twins(_: Path, __: Path) -> Iterator[Row]:
    for years in (1, 3, 10, 30):
        shares = np.array(
            [
                covered(COUNTY, years, 100 * years + seed, **{"forecast.insect": "other"})[LEADS]
                for seed in range(30)
            ]
        )
        margin = 2 * shares.std(axis=0).max() / len(shares) ** 0.5
        yield (
            f"90% intervals after {years} surveys",
            f"{listed(shares.mean(axis=0), '.0%')} (± {margin:.0%})",
        )


def counts(_: Path, __: Path) -> Iterator[Row]:
    for variation in (1.2, 0.7):
        trials = [flights.chances_and_outcomes(seed, variation=variation) for seed in range(200, 260)]
        for when, *own in zip(("that autumn", "the next"), *np.concatenate(trials, axis=-1), strict=True):
            said, true, cells = np.transpose([flights.came_true(*own, chance) for chance in (0.3, 0.5, 0.8)])
            told = f"said {listed(said, '.0%')}; true {listed(true, '.0%')}; cells {listed(cells, '.0f')}"
            yield f"Plots that differ by {variation}, {when}", told


def _errors(result: xr.Dataset, forecaster: str, first: int, last: int = 9999) -> np.ndarray:
    yearly = result["yearly_squared_error"].sel(forecaster=forecaster, lead=LEADS, year=slice(first, last))
    return yearly.mean("year").values


def _reliability(results: list[xr.Dataset]) -> Iterator[Row]:
    cases, said, happened = (
        sum(
            (one[name] * (1 if name == "cases" else one["cases"])).sel(lead=LEADS).sum("lead").values
            for one in results
        )
        for name in ("cases", "forecast_chance", "observed_frequency")
    )
    cases, said, happened = (
        np.nan_to_num(part).reshape(5, -1).sum(axis=1) for part in (cases, said, happened)
    )
    yield "Chances, in five bins: said", listed(said / cases.clip(1), ".3f")
    yield "Came true", listed(happened / cases.clip(1), ".3f")
    yield "Cases", listed(cases, ".0f")


def _coverage(results: list[xr.Dataset]) -> Row:
    held = xr.concat([one["yearly_coverage"].sel(lead=LEADS) for one in results], "year", join="outer")
    return "90% bands that held", listed(held.mean("year").values, ".0%")


def scenario_of(table: pd.DataFrame, folder: Path) -> dict:
    """All that a newcomer has: the surveyed cells, and the model's name."""
    table[["x", "y"]].drop_duplicates().assign(mask=1).to_csv(folder / "cells.csv", index=False)
    return COUNTY | {"landscape": {"grid": str(folder / "cells.csv"), "crs": "ESRI:102001"}}


def records(folder: Path, data: Path) -> Iterator[Row]:
    """Squared error over persistence's, from each record's eighth year on, with only the insect named."""
    results, ratios, began = [], [], time.perf_counter()
    for path in sorted((data / "outbreaks").glob("*.csv")):
        table = pd.read_csv(path)
        scenario = scenario_of(table, folder)
        insect = {"forecast.insect": "spruce-budworm" if path.stem.startswith("spruce_budworm") else "other"}
        results.append(
            result := gridsim.hindcast(scenario, path, start=int(table.year.min()) + 7, settings=insect)
        )
        ratios.append(
            [_errors(result, name, 0) / _errors(result, "persistence", 0) for name in ("model", "no damage")]
        )
        yield path.stem, "{}; no damage {}".format(*map(listed, ratios[-1]))
    yield (
        "Geometric mean",
        "{}; no damage {}".format(*(listed(one, ".3f") for one in np.exp(np.log(ratios).mean(axis=0)))),
    )
    yield "Time", f"{time.perf_counter() - began:.0f} s"
    yield _coverage(results)
    yield from _reliability(results)


def quebec(_: Path, data: Path) -> Iterator[Row]:
    result = gridsim.hindcast("quebec", data / QUEBEC)
    for years in ((1970, 2004), (2005, 2014), (2015, 2023)):
        for name in result["forecaster"].values:
            yield "{}-{}, {}".format(*years, name), listed(_errors(result, name, *years), ".4f")
    yield _coverage([result])
    yield from _reliability([result])


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    studies = {study.__name__: study for study in (cost, sizes, twins, counts, records, quebec)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", nargs="+", choices=studies)
    parser.add_argument("--data", type=Path, help="The folder that holds quebec/ and outbreaks/")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        rows = [row for name in options.study for row in studies[name](Path(folder), options.data)]
    print_table(["Measure", "Result"], rows, markdown=True)
