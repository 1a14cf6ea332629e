"""Write the simulated workbook of `gridsim example`: `python -m docs.scripts.example_counts`."""

from pathlib import Path

import numpy as np
import pandas as pd

import gridsim
from gridsim.cli import running

PLOTS, BRANCHES, YEARS = 1900, 3, 6

if __name__ == "__main__":
    settings = {
        "spraying": None,
        "output": {"variables": ["l2_density"], "member_maps": 1},
        "initial.enemies": 0.34,
    }
    truth = gridsim.run("new-brunswick-early-intervention", members=1, years=YEARS, seed=3, settings=settings)
    maps, random = truth["l2_density_map"].values[1:, 0], np.random.default_rng(0)
    rows, columns = random.permutation(np.argwhere(np.isfinite(maps[0])))[:PLOTS].T
    table = pd.DataFrame(
        {"Plot": np.arange(1, PLOTS + 1)}
        | {name.title(): truth[name].values[rows, columns].round(4) for name in ("latitude", "longitude")}
    )
    table["Branches"] = BRANCHES
    for year, own in zip(truth["year"].values[1:], maps, strict=True):
        expected = own[rows, columns] * random.lognormal(-0.2, 0.63, PLOTS)
        table[f"L2 {year}"] = (random.poisson(BRANCHES * expected) / BRANCHES).round(2)
    table.to_excel(
        Path(running.__file__).with_name("simulated-counts.xlsx"), sheet_name="Simulated counts", index=False
    )
    print(table.describe().round(2).iloc[:, 4:].to_string())
