"""The field model beside data that it was not fitted to, and its three policies.

python -m docs.scripts.field_evidence DATA_FOLDER STUDY...
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import gridsim
from docs.scripts.evidence import GREEN_RIVER, SWINGS, spread
from gridsim.cli.options import print_table

PROTECTIONS = {  # the share of fir that died in the trial, and our nearest tactic
    "None": (0.744, None),
    "Every 3 years": (0.402, {"tactic": "cells", "dose": 2, "every": 3}),
    "Every 2 years": (0.103, {"tactic": "cells", "dose": 2, "every": 2}),
    "Every 2 years, killing every larva": (0.103, {"tactic": "cells", "every": 2, "product": "perfect"}),
    "Defoliation kept to 50%": (0.072, {"max_defoliation": 0.5, "dose": 3}),
    "Kept to 20%": (0.038, {"max_defoliation": 0.2, "dose": 3}),
}


def btk_trial(_: Path) -> None:
    """Scattered stands of 60-year fir in an unsprayed Quebec, for the 11 years after an outbreak comes."""
    fir = gridsim.run("quebec", members=1, years=1)["mature_fir_mean"].values[0]
    rows, columns = np.argwhere(fir > 0.2)[::4].T
    zone, maps = np.column_stack([rows, columns]).tolist(), {}
    settings = {
        "model.parameters.natural_mortality": 0,
        "insecticide.products.perfect": {"cost": 0, "larval_mortality": [[0, 0], [1, 1]]},
        "forestry": [
            {"action": "set-ages", "age_composition": np.eye(25)[20].tolist(), "cells": zone, "year": 1973}
        ],
        "output": {"variables": ["mature_fir", "defoliation"], "member_maps": 256},
    }
    for name, (_, tactic) in PROTECTIONS.items():
        spraying = tactic and [tactic | {"cells": zone, "first_year": 1974}]
        result = gridsim.run("quebec", members=256, years=17, settings=settings | {"spraying": spraying})
        maps[name] = [
            result[f"{one}_map"].values[6:, :, rows, columns] for one in ("mature_fir", "defoliation")
        ]
    eaten = maps["None"][1]
    reached = (eaten[0] < 0.5) & (eaten[1] > 0.5)
    kinds = reached, reached & ((eaten[1:] > 0.5).sum(axis=0) >= 9)
    table = (
        [
            name,
            f"{PROTECTIONS[name][0]:.1%}",
            *(f"{1 - (living[-1] / living[0])[kind].mean():.1%}" for kind in kinds),
        ]
        for name, (living, _) in maps.items()
    )
    print_table(["Protection", "Trial", "Model", "Model, long outbreaks"], table, markdown=True)
    print([int(kind.sum()) for kind in kinds], "stands")


def green_river(data: Path) -> None:
    """28 years of Quebec's cell with the most fir, with their peak where Green River's is."""
    seen = pd.read_csv(data / GREEN_RIVER).query("gpdd_main_id == 10134")["value"].to_numpy()
    output = {"variables": ["l2_density", "mature_fir"], "member_maps": 128}
    result = gridsim.run("quebec", members=128, years=150, settings={"output": output})
    fir = result["mature_fir_mean"].values[0]
    row, column = np.unravel_index(np.nanargmax(fir), fir.shape)
    windows = [
        series[50 + series[50:110].argmax() - seen.argmax() :][: len(seen)]
        for series in result["l2_density_map"].values[:, :, row, column].T
    ]
    rows = (
        [name, f"{measure(seen):,.3g}", spread(list(map(measure, windows)))]
        for name, measure in SWINGS.items()
    )
    print_table(["Measure", "Green River", "Model"], rows, markdown=True)


def policies(_: Path) -> None:
    names, rows = ("quebec", "quebec-early-intervention", "quebec-foliage-protection"), []
    outcomes = {"total_sprayed_area": 1e-3, "killed_volume": -60e-6, "net_present_value": 1e-9}  # 60 years
    for preset in ("mating-threshold", "no-mating-threshold"):
        table = gridsim.compare([gridsim.run(name, settings={"model.preset": preset}) for name in names])
        for run in table.loc["killed_volume"].index[1:]:
            gaps = ((table.loc[outcome, run], factor) for outcome, factor in outcomes.items())
            shown = [
                (gap["difference"] * by, abs((gap["difference_high"] - gap["difference"]) * by))
                for gap, by in gaps
            ]
            rows.append([f"`{preset}`", run, *(f"{mean:,.1f} ± {margin:,.1f}" for mean, margin in shown)])
    print_table(
        ["Preset", "Policy", "Sprayed, 1,000 km²", "Wood saved, million m³", "Value, billion dollars"],
        rows,
        markdown=True,
    )


if __name__ == "__main__":
    studies = {study.__name__: study for study in (btk_trial, green_river, policies)}
    for name in sys.argv[2:] or studies:
        studies[name](Path(sys.argv[1]).resolve())
