"""One ranking of the cells, from which the plan for any budget is read at once."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from gridsim.ensemble.job import job_for
from gridsim.management.settings import Blocks
from gridsim.prescribing.benefits import BudgetCurve, block_table, curve_of
from gridsim.prescribing.credit import Credit
from gridsim.prescribing.problem import Problem, Request, problem_from
from gridsim.prescribing.ranking import Ranking
from gridsim.prescribing.search import first_ranking
from gridsim.prescribing.trials import WOOD, trials_of

DOSE, YEARS = 2, 12
_MEASURED = np.linspace(0, 1, 11)[1:] ** 2  # as shares of the most. Small budgets are the usual ones.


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

    def blocks(self, plan: Blocks) -> tuple[np.ndarray, pd.DataFrame]:
        """The measured total is shared among the blocks as the ranking shares it, so they get no interval."""
        worth = self.ranking.worth[0] * plan.shares
        worth *= self.saved(self.problem.cost_of(plan))[0] / (worth.sum() or 1)
        numbers, table = block_table(self.problem, plan, worth[None])
        return numbers, table.drop(columns=["saved_m3_low", "saved_m3_high"])


def budgets_of(forecast: Path) -> Budgets:
    problem = problem_from(forecast, Path("blocks.nc"), Request(1, DOSE, YEARS))
    with job_for() as job, trials_of(problem, job) as trials:
        ranking = first_ranking(problem, trials, Credit(problem))
        dollars = _MEASURED * sum(problem.prices[cell] * dose for _, cell, dose in ranking.steps)
        saved = trials.measured([ranking.bought_with(own) for own in dollars], WOOD)[:, 0]
    totals = saved.sum(axis=1, dtype=float)
    return Budgets(problem, ranking, curve_of(np.append(0, dollars), np.pad(totals, ((1, 0), (0, 0)))))
