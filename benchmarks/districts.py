"""Score the forecasts that a district would get: an eighth of Quebec, some years of surveys, and defaults."""

import argparse
import itertools
import logging
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import gridsim
from benchmarks.forecasts import LEADS, QUEBEC, listed, scenario_of
from gridsim.cli.options import parse_changes, print_table
from gridsim.forecasting.scores import crps
from gridsim.observing.survey import SHARE

LAST_CHOSEN_ON = 2009  # no setting was chosen on a forecast from a later year
RISE, UNSEEN = 0.1, 0.01  # of a district's mean share: in five years, and too small to tell from none


def districts(table: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """Four strips from west to east, each in a southern and a northern half."""
    cells = table[["x", "y"]].drop_duplicates().sort_values(["x", "y"])
    for strip in np.array_split(np.arange(len(cells)), 4):
        northwards = cells.iloc[strip].sort_values("y", kind="stable")
        for half in np.array_split(np.arange(len(strip)), 2):
            yield table.merge(northwards.iloc[half])


def scored(table: pd.DataFrame, origin: int, years: int, settings: dict) -> Iterator[dict]:
    with tempfile.TemporaryDirectory() as folder:
        known = table[table.year.between(origin - years + 1, origin)]
        result = gridsim.forecast(scenario_of(table, Path(folder)), known, settings=settings)
    seen = table.pivot(index="year", columns=["x", "y"], values=SHARE)
    places = {axis: xr.DataArray(seen.columns.get_level_values(axis).values, dims="cell") for axis in "xy"}
    maps, last = result[f"{SHARE}_mean"].sel(places, method="nearest").values, seen.loc[origin]
    for lead in LEADS:
        truth, members = seen.loc[origin + lead], result[SHARE].values[lead]
        low, high = np.quantile(members, [0.05, 0.95])
        yield {
            "origin": origin,
            "lead": lead,
            "is_rising": seen.loc[origin + LEADS[-1]].mean() > last.mean() + RISE,
            "squared": ((maps[lead] - truth) ** 2).mean(),
            "squared_before": ((last - truth) ** 2).mean(),
            "crps": crps(members[None], np.array([truth.mean()]))[0],
            "crps_before": abs(last.mean() - truth.mean()),
            "held": low - UNSEEN <= truth.mean() <= high + UNSEEN,
        }


def summary(name: str, cases: pd.DataFrame) -> list[str]:
    means, rising = (one.groupby("lead").mean() for one in (cases, cases[cases.is_rising]))
    counts = f"{len(cases) // len(LEADS)} ({cases.is_rising.sum() // len(LEADS)})"
    ratios = (listed(means[score] / means[f"{score}_before"]) for score in ("squared", "crps"))
    return [name, counts, *ratios, listed(means.held, ".0%"), listed(rising.held, ".0%")]


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="The folder that holds quebec/")
    parser.add_argument("--origins", type=int, nargs="+", default=[1972, 1983, 2008, 2013, 2018])
    parser.add_argument("--years", type=int, default=10, help="Of surveys before each forecast")
    parser.add_argument("--set", action="append", help="Such as forecast.method=1")
    options = parser.parse_args()
    surveys = pd.read_csv(options.data / QUEBEC).query("plots >= 3")[["year", "x", "y", "plots", SHARE]]
    rows = pd.DataFrame(
        row
        for district, origin in itertools.product(districts(surveys), options.origins)
        for row in scored(district, origin, options.years, parse_changes(options.set))
    )
    is_later = rows.origin > LAST_CHOSEN_ON
    parts = {"All": rows, f"To {LAST_CHOSEN_ON}": rows[~is_later], "Later": rows[is_later]}
    print_table(
        ["Forecasts from", "Cases (rising)", "Squared error", "CRPS", "Band held", "When rising"],
        [summary(name, cases) for name, cases in parts.items() if len(cases)],
        markdown=True,
    )
