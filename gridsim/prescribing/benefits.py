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
from gridsim.prescribing.paying import OUTCOMES, Paying, break_even, paying_of
from gridsim.prescribing.problem import Problem
from gridsim.prescribing.ranking import ROUNDING, Ranking, by_larvae
from gridsim.prescribing.trials import Trials
from gridsim.prescribing.unspent import why_unspent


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
        why_unspent(problem, plan, ranking),
        *block_table(problem, plan, pieces, numbers, added, places),
    )
