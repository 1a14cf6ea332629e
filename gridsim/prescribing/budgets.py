"""One ranking of the cells, from which the plan for any budget is read at once."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from gridsim.ensemble.job import job_for
from gridsim.management.settings import Blocks
from gridsim.prescribing.blocks import block_table
from gridsim.prescribing.credit import Credit
from gridsim.prescribing.drawing import outlines, pieces_of
from gridsim.prescribing.futures import WOOD
from gridsim.prescribing.paying import BudgetCurve, curve_of
from gridsim.prescribing.problem import Problem, problem_from
from gridsim.prescribing.ranking import Ranking
from gridsim.prescribing.request import Request
from gridsim.prescribing.search import first_ranking
from gridsim.prescribing.trials import trials_of

DOSE, YEARS = 2, 12
_MEASURED = np.linspace(0, 1, 11) ** 2  # as shares of the most. Small budgets are the usual ones.


@dataclass(frozen=True)
class Budgets:
    problem: Problem
    ranking: Ranking
    curve: BudgetCurve  # from no dollars up

    @property
    def most(self) -> float:
        """The cost of all that is worth spraying."""
        return float(self.curve.dollars[-1])

    def saved(self, dollars: float) -> list[float]:
        """Mean, low and high, between the budgets that were measured on fresh members."""
        measured, *saved = self.curve
        return [float(np.interp(dollars, measured, column)) for column in saved]

    def blocks(self, plan: Blocks) -> tuple[np.ndarray, pd.DataFrame, np.ndarray]:
        """Ranks, table and polygons. What each block adds takes runs to measure, so it is left out."""
        problem, pieces = self.problem, pieces_of(self.problem.land, plan)
        numbers = problem.land.groups(pieces, plan.doses)
        worth = np.bincount(numbers, self.ranking.worth[0] * plan.shares)[1:, None]
        ranks, table = block_table(problem, plan, pieces, numbers, worth)
        return ranks, table.drop(columns=table.filter(like="m3").columns), outlines(pieces, ranks)


def budgets_of(forecast: Path) -> Budgets:
    problem = problem_from(forecast, Path("blocks.nc"), Request(1, DOSE, YEARS))
    problem.land.settle(np.ones(problem.experiment.grid.cells, bool))
    with job_for() as job, trials_of(problem, job) as trials:
        ranking = first_ranking(problem, trials, Credit(problem))
        dollars = _MEASURED * problem.cost_of(ranking.bought_with(np.inf))
        saved = trials.measured([ranking.bought_with(own) for own in dollars], WOOD)[:, 0]
    return Budgets(problem, ranking, curve_of(dollars, saved))
