"""Which way each outcome is better, and which outcomes a study leads with."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from gridsim.core.errors import InputError
from gridsim.results.likeness import alike
from gridsim.results.names import BENEFITS
from gridsim.results.policies import policies_of
from gridsim.results.series import by_member, outcome_names

_HIGHER = (
    *("net_present_value", "least_mature_fir", "mature_fir", "wood_volume", "sawlog_volume", "foliage"),
    *("revenue", "harvested_volume", "total_harvested_volume", "branch_area", "old_trees", "return_year"),
)
_LOWER = (
    *("forest_lost", "years_in_outbreak", "outbreak_length", "outbreak", "peak_density", "larval_density"),
    *("defoliation", "defoliated_share", "stress", "killed_area", "killed_volume", "total_killed_volume"),
    *(
        "sprayed_area",
        "total_sprayed_area",
        "insecticide",
        "spraying_cost",
        "total_spraying_cost",
        "resistance",
    ),
)
_COSTS = ("total_spraying_cost", "insecticide", "total_sprayed_area", "years_in_outbreak", "peak_density")


def sign_of(name: str, insects: str, maximize: Sequence[str] = (), minimize: Sequence[str] = ()) -> int:
    """1 if more is better, -1 if less is, and 0 if that depends on who asks."""
    if name in (*maximize, *minimize):
        return 1 if name in maximize else -1
    return 1 if name in _HIGHER else -1 if name in (*_LOWER, insects) else 0


def leading_outcomes(runs: Sequence[xr.Dataset], asked: Sequence[str] = ()) -> list[str]:
    """Two: what the policies are for, and what they cost. Those in which the policies differ come first."""
    if len(asked) > 2 or len(set(asked)) < len(asked):
        raise InputError("name at most two different outcomes: one to rank by, and one to set against it.")
    runs, chosen = alike(runs)[0] if len(runs) > 1 and len(asked) < 2 else runs, list(asked)
    members = [policies_of(run).members for run in runs]

    def means(name: str) -> list[float]:
        values = (by_member(run, name) for run in runs)
        return [own[some].mean() for own, each in zip(values, members, strict=True) for some in each]

    for usual in (BENEFITS, (*_COSTS, *BENEFITS))[len(asked) :]:
        names = dict.fromkeys([*usual, *outcome_names(runs[0])])
        shared = [
            name for name in names if name not in chosen and all(name in outcome_names(run) for run in runs)
        ]
        chosen.append(next((name for name in shared if np.ptp(means(name)) > 0), (shared or chosen)[0]))
    return chosen
