"""Rank the cells by paired runs, and then improve the plan as a whole."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gridsim.management.settings import Blocks
from gridsim.prescribing.credit import Credit
from gridsim.prescribing.problem import Problem
from gridsim.prescribing.ranking import Ranking, by_larvae
from gridsim.prescribing.trials import Trials
from gridsim.prescribing.unspent import least_gains

ROUNDS = 3
_SCATTERS = 8  # sets of cells that are sprayed in turn, so that each is mostly among unsprayed neighbours
_FEW_CELLS = 40  # so few are each tried alone, and in exchange for one another
_TRUST = 0.6  # in a new measurement, against the earlier ones


class _Tried(NamedTuple):
    surplus: float  # its gain, over the least that its spraying must gain
    plan: Blocks
    buyer: Ranking  # that gave it
    ranking: Ranking  # that was measured at the time


def _sets(cells: np.ndarray, count: int, problem: Problem, seed: int) -> list[np.ndarray]:
    count = len(cells) if problem.experiment.grid.cells <= _FEW_CELLS else min(count, len(cells))
    shuffled = np.random.default_rng(seed).permutation(cells)
    return [np.isin(np.arange(len(problem.prices)), shuffled[first::count]) for first in range(count)]


def _first_ranking(problem: Problem, trials: Trials, credit: Credit) -> Ranking:
    sets = _sets(np.flatnonzero(problem.land.allowed > 0), _SCATTERS, problem, 0)
    worth = np.zeros((len(problem.doses), len(problem.prices)))
    for own, dose in zip(worth, problem.doses, strict=True):
        for chosen, gains in zip(
            sets, trials.gains([Blocks(one * 1.0, one * dose) for one in sets]) if sets else (), strict=True
        ):
            own += credit.shared_out(gains, chosen * 1.0)
    return Ranking(problem, worth, least_gains(problem))


def _ranked_again(
    problem: Problem,
    trials: Trials,
    credit: Credit,
    ranking: Ranking,
    plan: Blocks,
    gains: np.ndarray,
    seed: int,
) -> Ranking:
    """Measure what each block adds to this plan, and what the next best cells would."""
    inside, worth = plan.shares > problem.required.base, ranking.worth.copy()
    outside = np.flatnonzero((plan.shares == 0) & (problem.land.allowed > 0))
    few = len(problem.prices) <= _FEW_CELLS
    rivals = outside[
        np.argsort(-ranking.returns[outside], kind="stable")[: None if few else 2 * int(inside.sum()) + 12]
    ]
    doses = np.where(plan.shares > 0, plan.doses, ranking.first_doses)
    changes = [-plan.shares * one for one in _sets(np.flatnonzero(inside), 5, problem, seed)]
    changes += [1.0 * one for one in _sets(rivals, 7, problem, seed)]
    for change, own in zip(
        changes,
        trials.gains([Blocks(plan.shares + change, doses) for change in changes]) if changes else (),
        strict=True,
    ):
        cells = np.flatnonzero(abs(change) > 0.05)
        measured = credit.shared_out(own - gains, abs(change))[cells] / change[cells]
        old = worth[np.searchsorted(problem.doses, doses[cells]), cells]
        in_proportion = np.where(old > 0, worth[:, cells] / np.where(old > 0, old, 1), 1).clip(-3, 3)
        worth[:, cells] += _TRUST * (measured - old) * in_proportion
    return Ranking(problem, worth, ranking.least)


def _exchanges(problem: Problem, ranking: Ranking, plan: Blocks) -> list[Ranking]:
    """Rankings that each hold the plan's cells first, but for one of them and with one other."""
    scale, inside = (
        10 * abs(ranking.returns).max() + 1e-30,
        np.flatnonzero(plan.shares > problem.required.base),
    )
    outside = np.flatnonzero((plan.shares < problem.land.allowed) & (ranking.returns > 0))
    found = []
    for out in inside[np.argsort(ranking.returns[inside])[:5]]:
        for new in outside[np.argsort(-ranking.returns[outside])[:5]]:
            places = 2.0 * (plan.shares >= problem.land.allowed) * (plan.shares > 0) + 1.0 * (plan.shares > 0)
            places[out], places[new] = 0.5, 2
            doses = np.where(plan.shares > 0, plan.doses, ranking.first_doses)
            bonus = scale * places * problem.prices * doses * (np.array(problem.doses)[:, None] == doses)
            found.append(Ranking(problem, ranking.worth + bonus, ranking.least))
    return found


def best_plan(
    problem: Problem, trials: Trials, credit: Credit, report: Callable[[int], None]
) -> tuple[Blocks, Ranking]:
    """With the ranking that gave it. Whatever is tried, the best on the choosing members is kept."""
    ranking = _first_ranking(problem, trials, credit)
    tried: list[_Tried] = []

    def weigh(rankings: list[Ranking], own: Ranking) -> tuple[Blocks, np.ndarray]:
        plans = [one.bought_with(problem.dollars) for one in rankings]
        gains = trials.gains(plans)
        for buyer, plan, gain in zip(rankings, plans, gains, strict=True):
            tried.append(_Tried(gain.sum() - (own.least * plan.shares * plan.doses).sum(), plan, buyer, own))
        return plans[0], gains[0]

    larvae = by_larvae(problem)
    usual = Ranking(problem, larvae.worth * (ranking.worth > ranking.least).any(axis=0))
    plan, gains = weigh([ranking, usual], ranking)
    report(1)
    for seed in range(1, ROUNDS + 1):
        if ranking.steps:
            ranking = _ranked_again(problem, trials, credit, ranking, plan, gains, seed)
            plan, gains = weigh([ranking], ranking)
        report(1)
    best = max(tried, key=lambda one: one.surplus)
    for _ in range(4 * (len(problem.prices) <= _FEW_CELLS)):
        if others := _exchanges(problem, best.ranking, best.plan):
            weigh(others, best.ranking)
        if best is (best := max(tried, key=lambda one: one.surplus)):
            break
    return best.buyer.exactly_bought_with(problem.dollars), best.ranking
