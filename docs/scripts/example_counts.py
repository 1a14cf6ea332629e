"""Write the simulated workbook of `gridsim example`: `python -m docs.scripts.example_counts`."""

from pathlib import Path

import numpy as np
import pandas as pd

import gridsim
from gridsim.cli import running
from tests.forecasting.flights import BRANCHES, counted, with_flights

PLOTS, YEARS, VARIATION = 1900, 6, 1.2  # with that much between plots, the counts are like New Brunswick's

if __name__ == "__main__":
    random, settings = np.random.default_rng(0), {"spraying": None, "initial.enemies": 0.4}
    simulation = gridsim.Simulation("new-brunswick-early-intervention", members=1, seed=3, settings=settings)
    maps = with_flights(simulation, [False] * (YEARS - 1), random)
    simulation.advance()
    last = simulation.state["l2_density"]
    south, east = 5 * np.indices(last.shape[1:])  # km
    # A flight reaches the north in the last year.
    flown = 18 * np.exp(-(((south - 55) / 35) ** 2) - ((east - 150) / 70) ** 2)
    maps = [*maps, last.values[0] + flown * random.lognormal(-0.125, 0.5, flown.shape)]
    truth = simulation.result()
    rows, columns = random.permutation(np.argwhere(np.isfinite(maps[0])))[:PLOTS].T
    table = pd.DataFrame(
        {"Plot": np.arange(1, PLOTS + 1)}
        | {name.title(): truth[name].values[rows, columns].round(4) for name in ("latitude", "longitude")}
    )
    table["Branches"] = BRANCHES
    for year, own in zip(truth["year"].values[1:], maps, strict=True):
        table[f"L2 {year}"] = counted(own[rows, columns], VARIATION, random).round(2)
    table.to_excel(
        Path(running.__file__).with_name("simulated-counts.xlsx"), sheet_name="Simulated counts", index=False
    )
    print(table.describe().round(2).iloc[:, 4:].to_string())
    larvae = (BRANCHES * table.iloc[:, 4:].to_numpy()).round()
    print("Plots with 0 to 5 larvae:", *(f"{(larvae == count).mean():.1%}" for count in range(6)))
