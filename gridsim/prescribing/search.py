"""Rank the cells by paired runs, and then improve the plan as a whole."""

from collections.abc import Callable

import numpy as np

from gridsim.management.settings import Blocks
from gridsim.prescribing.credit import Credit
from gridsim.prescribing.problem import Problem
from gridsim.prescribing.ranking import Ranking, by_larvae
from gridsim.prescribing.trials import Trials

ROUNDS = 3
_SCATTERS = 8  # sets of cells that are sprayed in turn, so that each is mostly among unsprayed neighbours
_FEW_CELLS = 40  # so few are each tried alone, and in exchange for one another
_LEAST_WOOD = 0.02  # m³ a hectare of hosts, under which an application is not worth making
_TRUST = 0.6  # in a new measurement, against the earlier ones


def _sets(cells: np.ndarray, count: int, problem: Problem, seed: int) -> list[np.ndarray]:
    count = len(cells) if problem.experiment.grid.cells <= _FEW_CELLS else min(count, len(cells))
    shuffled = np.random.default_rng(seed).permutation(cells)
    return [np.isin(np.arange(len(problem.prices)), shuffled[first::count]) for first in range(count)]


def _ranking(problem: Problem, worth: np.ndarray) -> Ranking:
    """Net present value has the cost taken off already."""
    if problem.goal not in ("wood", "cautious"):
        return Ranking(problem, worth)
    timber, tactic = problem.experiment.sections.timber, problem.experiment.sections.spraying[0]
    price = problem.experiment.sections.insecticide.effect_of(tactic, timber.spray_cost if timber else 0)[1]
    return Ranking(problem, worth, _LEAST_WOOD / max(price, 1e-9) * 0.1)


def first_ranking(problem: Problem, trials: Trials, credit: Credit) -> Ranking:
    sets = _sets(np.flatnonzero(problem.allowed > 0), _SCATTERS, problem, 0)
    worth = np.zeros((len(problem.doses), len(problem.prices)))
    for own, dose in zip(worth, problem.doses, strict=True):
        for chosen, gains in zip(
            sets, trials.gains([Blocks(one * 1.0, one * dose) for one in sets]) if sets else (), strict=True
        ):
            own += credit.shared_out(gains, chosen * 1.0)
    return _ranking(problem, worth)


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
    inside, worth = plan.shares > problem.required, ranking.worth.copy()
    outside = np.flatnonzero((plan.shares == 0) & (problem.allowed > 0))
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
    return _ranking(problem, worth)


def _exchanges(problem: Problem, ranking: Ranking, plan: Blocks) -> list[Ranking]:
    """Rankings that each hold the plan's cells first, but for one of them and with one other."""
    scale, inside = 10 * abs(ranking.returns).max() + 1e-30, np.flatnonzero(plan.shares > problem.required)
    outside = np.flatnonzero((plan.shares < problem.allowed) & (ranking.returns > 0))
    found = []
    for out in inside[np.argsort(ranking.returns[inside])[:5]]:
        for new in outside[np.argsort(-ranking.returns[outside])[:5]]:
            places = 2.0 * (plan.shares >= problem.allowed) * (plan.shares > 0) + 1.0 * (plan.shares > 0)
            places[out], places[new] = 0.5, 2
            doses = np.where(plan.shares > 0, plan.doses, ranking.first_doses)
            bonus = scale * places * problem.prices * doses * (np.array(problem.doses)[:, None] == doses)
            found.append(Ranking(problem, ranking.worth + bonus))
    return found


def best_plan(
    problem: Problem, trials: Trials, credit: Credit, report: Callable[[int], None]
) -> tuple[Blocks, Ranking]:
    """With the ranking that gave it. Whatever is tried, the best on the choosing members is kept."""
    ranking = first_ranking(problem, trials, credit)
    tried: list[tuple[float, Blocks, Ranking]] = []

    def weigh(rankings: list[Ranking], own: Ranking) -> tuple[Blocks, np.ndarray]:
        plans = [one.bought_with(problem.dollars) for one in rankings]
        gains = trials.gains(plans)
        tried.extend((float(gain.sum()), plan, own) for gain, plan in zip(gains, plans, strict=True))
        return plans[0], gains[0]

    plan, gains = weigh([ranking, *[by_larvae(problem)] * bool(ranking.steps)], ranking)
    report(1)
    for seed in range(1, ROUNDS + 1):
        if ranking.steps:
            ranking = _ranked_again(problem, trials, credit, ranking, plan, gains, seed)
            plan, gains = weigh([ranking], ranking)
        report(1)
    best = max(tried, key=lambda one: one[0])
    for _ in range(4 * (len(problem.prices) <= _FEW_CELLS)):
        if others := _exchanges(problem, best[2], best[1]):
            weigh(others, best[2])
        if best is (best := max(tried, key=lambda one: one[0])):
            break
    return best[1], best[2]
