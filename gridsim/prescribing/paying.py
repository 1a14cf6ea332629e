"""What other budgets would buy, where a dollar stops paying, and the price at which a plan breaks even."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from gridsim.management.settings import Blocks
from gridsim.prescribing.blocks import interval
from gridsim.prescribing.futures import MONEY, WOOD
from gridsim.prescribing.problem import Problem
from gridsim.prescribing.ranking import ROUNDING, Ranking
from gridsim.prescribing.trials import Trials

OUTCOMES = (WOOD, *MONEY)
_BUDGETS = (0.25, 0.5, 1.5, 2.0)  # as shares of the one given
_RUNGS = 5  # from the least that buys a block to all that is worth buying
_HALVINGS = 3  # of the gaps beside the best budget


class BudgetCurve(NamedTuple):
    """What each budget gains."""

    dollars: np.ndarray
    mean: np.ndarray
    low: np.ndarray
    high: np.ndarray


def _curve_of(dollars: np.ndarray, gains: np.ndarray) -> BudgetCurve:
    """`gains` are by (budget, outcome)."""
    return BudgetCurve(dollars, gains.mean(axis=1), *interval(gains))


def break_even(problem: Problem, measured: np.ndarray) -> tuple[float, float]:
    """The prices of wood and of sawlogs at which the mean gain in net present value is 0, or NaN.

    The two prices keep their ratio. `measured` is by (one of `OUTCOMES`, lane).
    """
    timber, (_, _, sold, takings, outlay) = problem.usual_sections().timber, measured.mean(axis=1)
    assert timber is not None
    if timber.sawlog_price is None or not takings:
        return outlay / sold if sold > 0 else math.nan, math.nan
    factor = outlay / takings if takings > 0 else math.nan
    return float(np.mean(timber.price)) * factor, float(np.mean(timber.sawlog_price)) * factor


class Paying(NamedTuple):
    wood: BudgetCurve
    value: BudgetCurve
    budget: float  # beyond which a dollar no longer pays; 0 if none pays that the plan is free to spend
    most: float  # the cost of all that is worth spraying, within the limits


def paying_of(problem: Problem, trials: Trials, ranking: Ranking, plan: Blocks, own: np.ndarray) -> Paying:
    """`own` is what `plan` was measured to gain. The other budgets are spent down its ranking."""
    if problem.goal == "net-present-value":  # its ranking ends where the curve is to go on
        ranking = Ranking(problem, ranking.worth, -0.99 * problem.prices / (1 + problem.discount_rate))
    everything, least = ranking.bought_with(math.inf), problem.least_dollars
    most = max(float(problem.prices @ (everything.shares * everything.doses)) * (1 + 2 * ROUNDING), least)
    spent, found = {problem.dollars: problem.cost_of(plan)}, {problem.dollars: own}

    def measure(budgets: Iterable[float]) -> None:
        new = [
            one
            for one in budgets
            if one >= least and not any(math.isclose(one, old, rel_tol=0.02) for old in found)
        ]
        plans = [ranking.bought_with(one) for one in new]
        found.update(zip(new, trials.measured(plans, *OUTCOMES), strict=True))
        spent.update(zip(new, map(problem.cost_of, plans), strict=True))

    first = least + ranking.steps[0].dollars * (1 + 2 * ROUNDING) if ranking.steps else 0
    ladder = np.geomspace(min(first, most), most, _RUNGS).tolist() if first and most else []
    measure([*(share * problem.dollars for share in _BUDGETS), least])
    measure(dict.fromkeys(ladder))
    for halving in range(_HALVINGS + 1):
        budgets = sorted(found)
        place = int(np.argmax([found[one][1].mean() for one in budgets]))
        best = budgets[place]
        if halving == _HALVINGS or best <= least:
            break
        near = [
            one for one in budgets[max(place - 1, 0) : place + 2] if one > 0 and spent[one] != spent[best]
        ]
        measure(math.sqrt(min(one, most) * min(best, most)) for one in near)
    paying = spent[best] if best > least and spent[best] > least * (1 + 1e-4) else 0.0
    measure([2 * paying])
    end = min(one for one in found if one >= 0.97 * 2 * max(problem.dollars, paying))
    budgets = sorted(one for one in found if 0 < one <= end)
    wood, value = (
        _curve_of(np.array(budgets), np.array([found[one][row] for one in budgets])) for row in (0, 1)
    )
    return Paying(wood, value, paying, problem.cost_of(everything))
