"""What a plan buys, measured on members and weather that its choice never saw."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridsim.management.settings import Blocks
from gridsim.prescribing.blocks import Place, block_table, sets_of
from gridsim.prescribing.credit import Credit
from gridsim.prescribing.drawing import pieces_of
from gridsim.prescribing.futures import WOOD
from gridsim.prescribing.parcels import SLACK
from gridsim.prescribing.paying import OUTCOMES, Paying, break_even, paying_of
from gridsim.prescribing.problem import Problem
from gridsim.prescribing.ranking import ROUNDING, Ranking, by_larvae
from gridsim.prescribing.search import too_little
from gridsim.prescribing.trials import Trials

_SPENT = 0.995  # of the budget, from which the rest needs no reason


@dataclass(frozen=True)
class Benefits:
    blocks: Blocks
    saved: np.ndarray  # m³ by outcome
    saved_by_cell: np.ndarray  # their mean
    values: np.ndarray  # the change in net present value, by outcome
    break_even: tuple[float, float]
    by_larvae: float  # m³ that the same money saves on the cells with the most larvae
    paying: Paying
    unspent: str  # why money is left, if any is
    ranks: np.ndarray  # of each cell's block, from 1 for the best, or 0
    table: pd.DataFrame  # of the blocks


def _why_unspent(problem: Problem, plan: Blocks, ranking: Ranking) -> str:
    if problem.cost_of(plan) >= _SPENT * problem.dollars:
        return ""
    land, doses = problem.land, np.array(problem.doses)[:, None]
    has_room, cell = land.allowed > plan.shares + 1e-6, problem.experiment.grid.cell_area
    is_wanted = has_room & (ranking.worth > doses * ranking.least).any(axis=0)
    if problem.prices @ (plan.shares * plan.doses) >= _SPENT * problem.dollars:
        return "the cost is uncertain, and at its highest the plan takes the whole budget"
    if not has_room.any():
        if not plan.shares.any():
            return "no land may be sprayed"
        more = (
            f", and {too_little(problem)}" * (plan.doses[plan.shares > 0] < max(problem.doses)).any().item()
        )
        return f"all the land that may be sprayed is in the plan{more}"
    if not is_wanted.any():
        return too_little(problem)
    if plan.shares.sum() > problem.most_cells - problem.least_cells + SLACK:
        return f"the limit of {problem.most_cells * cell:,.6g} km² leaves no room for another block"
    if (
        problem.cost_of(ranking.bought_with(np.inf)) <= problem.cost_of(plan) * 1.001
        and not problem.smallest_block
    ):
        return too_little(problem)
    if problem.smallest_block:
        return f"they buy no block of {problem.smallest_block:,.6g} km² that is worth spraying"
    return "they buy no further block or application that gains enough"


def benefits_of(
    problem: Problem, trials: Trials, credit: Credit, plan: Blocks, ranking: Ranking, places: Sequence[Place]
) -> Benefits:
    (measured,), pieces = trials.measured([plan], *OUTCOMES), pieces_of(problem.land, plan)
    spent = min(problem.prices @ (plan.shares * plan.doses) * (1 + 2 * ROUNDING), problem.dollars)
    usual = trials.measured([by_larvae(problem).bought_with(spent)], WOOD).mean()
    numbers = problem.land.groups(pieces, plan.doses)
    added = measured[: numbers.max()]
    if numbers.max() > 1:
        added = trials.added(plan, numbers, sets_of(problem, plan, numbers, credit.typical_km), credit)
    return Benefits(
        plan,
        measured[0],
        trials.mean_saved(plan),
        measured[1],
        break_even(problem, measured),
        float(usual),
        paying_of(problem, trials, ranking, plan, measured),
        _why_unspent(problem, plan, ranking),
        *block_table(problem, plan, pieces, numbers, added, places),
    )
