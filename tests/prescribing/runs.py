"""What spraying saves, measured by ordinary runs that know nothing of the search."""

import numpy as np
import pandas as pd

import gridsim
from tests.forecasting.flights import BRANCHES, counted


def sprayed(cells, year):
    return [{"tactic": "cells", "cells": cells, "dose": 2, "year": year}]


def coming(forecast, spraying, seed=99, **more):
    """Twelve years from the forecast's members, under fresh weather."""
    output = {"variables": ["wood_volume", "harvested_volume", "spraying_cost"], "member_maps": 0}
    settings = {"spraying": spraying, "output": output} | more
    return gridsim.run(forecast, years=12, seed=seed, settings=settings)


def saved_by(treated, untreated):
    """m³ by member: standing at the end, and harvested on the way."""
    first, second = (
        run["wood_volume"].values[-1].astype(float) + run["total_harvested_volume"].values
        for run in (treated, untreated)
    )
    return first - second


def summer_after(forecast, tactic, kill_factor, seed, years=12, plots=3):
    """One of a forecast's members is the truth. Its counts after that spraying, and the m³ really saved."""
    random, btk = np.random.default_rng(seed), np.array([[0, 0], [1, 0.55], [2, 0.78], [3, 0.87]])
    output = {"variables": ["wood_volume", "harvested_volume", "l2_density"], "member_maps": 100_000}
    kills = {"insecticide.larval_mortality": (btk * [1, kill_factor]).clip(0, [3, 0.99]).tolist()}
    treated, untreated = (
        gridsim.run(
            forecast, years=years, seed=7000 + seed, settings=kills | {"spraying": one, "output": output}
        )
        for one in ([tactic], [])
    )
    member = random.integers(treated.sizes["realization"])
    densities = treated["l2_density_map"].values[1, member]
    rows, columns = np.tile(np.nonzero(np.isfinite(densities)), plots)
    survey = pd.DataFrame(
        {"year": int(treated["year"][1]), "row": rows, "column": columns, "branches": BRANCHES}
    )
    survey = survey.assign(plot=np.arange(len(rows)), l2_density=counted(densities[rows, columns], 1, random))
    return survey, saved_by(treated, untreated)[member]
