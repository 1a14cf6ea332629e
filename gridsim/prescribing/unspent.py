"""What is too little to spend money on, and why a plan leaves some."""

import numpy as np

from gridsim.management.settings import Blocks
from gridsim.prescribing.parcels import SLACK
from gridsim.prescribing.problem import Problem
from gridsim.prescribing.ranking import Ranking

# What one application must gain on a hectare of hosts: m³ in a dozen years, or shares of a year's foliage.
_LEAST_WOOD, _LEAST_FOLIAGE, _DOZEN = 0.1, 0.005, 12
_TRACE = 0.01  # of the outbreak level. Clear surveys leave less, but cannot prove that there are none.
_SPENT = 0.995  # of the budget, from which the rest needs no reason


def _least_gain(problem: Problem) -> float:
    """Trees die slowly, so in fewer years less is asked."""
    if problem.goal == "foliage":
        return _LEAST_FOLIAGE
    return _LEAST_WOOD * min(problem.experiment.sections.years / _DOZEN, 1) ** 2


def _is_clear(problem: Problem) -> np.ndarray:
    return problem.larvae < _TRACE * (problem.experiment.model.outbreak_level or 0)


def least_gains(problem: Problem) -> np.ndarray:
    """Towards the goal, for an application on each cell. Whatever pays is enough, even on clear land."""
    least, timber = np.where(_is_clear(problem), 1e6, _least_gain(problem)), problem.usual_sections().timber
    if problem.goal == "foliage" or timber is None:
        return least * problem.host_hectares
    dearest = max(np.max(timber.price), np.max(timber.price + timber.sawlog_premium), 1e-9)
    is_net = problem.goal == "net-present-value"  # of the cost already
    return np.minimum(least * problem.host_hectares, problem.prices / dearest) * (not is_net)


def _too_little(problem: Problem, is_left: np.ndarray) -> str:
    if problem.goal == "net-present-value":
        return "no further spraying would pay"
    is_clear = _is_clear(problem)[is_left]
    if is_clear.size and is_clear.all():
        return "the forecast finds almost no larvae on the land that is left"
    unit = "of a year's foliage" if problem.goal == "foliage" else "m³ a hectare"
    where = "where there are larvae, " if is_clear.any() else ""
    return f"{where}no further application would save even {_least_gain(problem):.2g} {unit}"


def why_unspent(problem: Problem, plan: Blocks, ranking: Ranking) -> str:
    if problem.cost_of(plan) >= _SPENT * problem.dollars:
        return ""
    if problem.prices @ (plan.shares * plan.doses) >= _SPENT * problem.dollars:
        return "the cost is uncertain, and at its highest the plan takes the whole budget"
    is_left, doses = problem.land.allowed > plan.shares + 1e-6, np.array(problem.doses)[:, None]
    if not is_left.any():
        return (
            "all the land that may be sprayed is in the plan"
            if plan.shares.any()
            else "no land may be sprayed"
        )
    if not (is_left & (ranking.worth > doses * ranking.least).any(axis=0)).any():
        return _too_little(problem, is_left)
    if plan.shares.sum() > problem.most_cells - problem.least_cells + SLACK:
        limit = problem.most_cells * problem.experiment.grid.cell_area
        return f"the limit of {limit:,.6g} km² leaves no room for another block"
    least = problem.least_cells * problem.experiment.grid.cell_area
    return f"the money buys no further block of {least:,.6g} km² or more that is worth spraying"
