"""What a plan buys, measured on members and weather that its choice never saw."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import ndimage

from gridsim.management.settings import Blocks
from gridsim.prescribing.credit import Credit
from gridsim.prescribing.problem import Problem
from gridsim.prescribing.ranking import Ranking, by_larvae
from gridsim.prescribing.trials import VALUE, WOOD, Trials

BUDGETS = (0.25, 0.5, 1.0, 1.5, 2.0)  # as shares of the one given


def interval(outcomes: np.ndarray) -> np.ndarray:
    """The middle 90% along the last axis."""
    return np.quantile(outcomes, [0.05, 0.95], axis=-1, method="weibull")


class BudgetCurve(NamedTuple):
    """The wood saved with each budget."""

    dollars: np.ndarray
    mean: np.ndarray
    low: np.ndarray
    high: np.ndarray


def curve_of(dollars: np.ndarray, saved: np.ndarray) -> BudgetCurve:
    """`saved` is by (budget, outcome)."""
    return BudgetCurve(dollars, saved.mean(axis=1), *interval(saved))


@dataclass(frozen=True)
class Benefits:
    blocks: Blocks
    cost: float
    saved: np.ndarray  # m³ by (cell, outcome)
    values: np.ndarray  # the change in net present value, by outcome
    by_larvae: float  # m³ that the same money saves on the cells with the most larvae
    curve: BudgetCurve
    numbers: np.ndarray  # of each cell's block, from 1 for the best, or 0
    table: pd.DataFrame  # of the blocks


def block_table(problem: Problem, blocks: Blocks, credited: np.ndarray) -> tuple[np.ndarray, pd.DataFrame]:
    """A block is sprayed cells of one dose that share sides. `credited` is m³ by (outcome, cell)."""
    grid, numbers, rows = problem.experiment.grid, np.zeros(len(blocks.shares), int), []
    for dose in np.unique(blocks.doses[blocks.shares > 0]):
        own = ndimage.label(np.nan_to_num(grid.spread((blocks.shares > 0) & (blocks.doses == dose))))[0][
            grid.mask
        ]
        numbers = np.where(own > 0, own + numbers.max(), numbers)
    for number in range(1, numbers.max() + 1):
        cells = np.flatnonzero(numbers == number)
        saved = credited[:, cells].sum(axis=1)
        cost = problem.prices[cells] @ (blocks.shares * blocks.doses)[cells]
        regions = ", ".join(
            name for name, own in problem.experiment.regions.items() if np.isin(cells, own).any()
        )
        area = blocks.shares[cells].sum() * grid.cell_area
        dose, worth = blocks.doses[cells[0]], saved.mean() / max(cost, 1e-9)
        rows.append((number, regions, area, dose, cost, saved.mean(), *interval(saved), worth))
    names = ["rank", "region", "area_km2", "dose", "cost"]
    names += ["saved_m3", "saved_m3_low", "saved_m3_high", "m3_per_dollar"]
    table = pd.DataFrame(rows, columns=names).sort_values(
        "m3_per_dollar", ascending=False, kind="stable", ignore_index=True
    )
    ranks = np.zeros(len(table) + 1, int)
    ranks[table["rank"].to_numpy(int)] = table["rank"] = np.arange(1, len(table) + 1)
    return ranks[numbers], table


def benefits_of(
    problem: Problem, trials: Trials, credit: Credit, blocks: Blocks, ranking: Ranking
) -> Benefits:
    saved, values = trials.measured([blocks], WOOD, VALUE)[0].astype(float)
    least = problem.prices @ problem.required * problem.doses[0]
    shares = [share for share in BUDGETS if share != 1 and share * problem.dollars > least]
    others = [by_larvae(problem).bought_with(problem.dollars)]
    others += [ranking.bought_with(share * problem.dollars) for share in shares]
    usual, *totals = trials.measured(others, WOOD)[:, 0].sum(axis=1, dtype=float)
    dollars = np.array([*shares, 1]) * problem.dollars
    curve = curve_of(np.sort(dollars), np.array([*totals, saved.sum(axis=0)])[dollars.argsort()])
    credited = np.array([credit.shared_out(one, blocks.shares) for one in saved.T])
    cost, (numbers, table) = problem.cost_of(blocks), block_table(problem, blocks, credited)
    return Benefits(blocks, cost, saved, values.sum(axis=0), float(usual.mean()), curve, numbers, table)
