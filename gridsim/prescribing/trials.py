"""Try plans on the forecast's members, each against no spraying under the same weather."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from gridsim.engine.crew import Crew
from gridsim.engine.layout import Layout
from gridsim.engine.setup import Members, Sum, Wanted
from gridsim.engine.simulator import Simulator
from gridsim.ensemble.evaluations import Evaluations
from gridsim.ensemble.job import Job
from gridsim.ensemble.scheduler import Submit
from gridsim.experiments.resources import needs_in_memory
from gridsim.management.settings import Blocks
from gridsim.prescribing.problem import Problem

WOOD, VALUE, FOLIAGE = "wood", "value", "foliage"
_HARVESTED = Sum("harvested_volume")
_LANE_CELLS = 450_000  # in one trial, where the landscape allows it
_MOST_WEATHERS = 8
_NEW_WEATHER = 1_000_000  # added to a replicate


class _Shared(NamedTuple):
    layout: Layout
    members: Members  # the forecast's
    doses: tuple[float, ...]


class _Task(NamedTuple):
    members: np.ndarray
    replicates: np.ndarray
    plans: np.ndarray  # by (plan, share or dose, cell)
    outcomes: tuple[str, ...]
    weights: np.ndarray | None  # of the lanes, over which the gains are then summed


def _outcomes(simulator: Simulator, crew: Crew, names: tuple[str, ...]) -> np.ndarray:
    """By (outcome, cell, lane), at the end of the years."""
    setup, timber = simulator.setup, simulator.setup.sections_for(simulator.members.values).timber
    assert timber is not None
    totals = {name: np.zeros((setup.grid.cells, len(simulator.members))) for name in (VALUE, FOLIAGE)}
    if names == (WOOD,):
        simulator.advance(setup.years, crew)
    for year in range(1, setup.years + 1 if names != (WOOD,) else 0):
        simulator.advance(1, crew)
        discount = (1.0 + timber.discount_rate) ** -year
        totals[VALUE] += discount * (simulator.values_of("revenue") - simulator.values_of("spraying_cost"))
        totals[FOLIAGE] -= simulator.values_of("defoliation")
    totals[WOOD] = (wood := simulator.values_of("wood_volume").astype(float)) + simulator.values_of(
        _HARVESTED
    )
    premium = simulator.values_of("sawlog_volume") * timber.sawlog_premium
    standing = wood * (timber.price - timber.harvest_cost) + premium
    totals[VALUE] += np.maximum(standing, 0) * (1.0 + timber.discount_rate) ** -setup.years
    return np.array([totals[name] for name in names])


def _try_plans(shared: _Shared, task: _Task, crew: Crew) -> np.ndarray:
    """Gains by (plan, outcome, cell, lane). Without plans, the outcomes of no spraying."""
    everyone, tactic = shared.members, shared.layout.setup.sections.spraying[0]
    state = {name: values[..., task.members] for name, values in (everyone.state or {}).items()}
    values = {key: own[task.members] for key, own in everyone.values.items()}
    start = Simulator(shared.layout, Members(0, task.replicates, values, state))
    start.advance(0, crew)
    unsprayed, gains = _outcomes(start.fork(), crew, task.outcomes), []
    for shares, doses in task.plans:
        tactics = [tactic.with_(file=Blocks(shares * (doses == dose), doses)) for dose in shared.doses]
        twin = start.fork(start.setup.with_sections(spraying=tactics))
        gain = _outcomes(twin, crew, task.outcomes) - unsprayed
        weights = task.weights
        gains.append(
            gain.astype(np.float32) if weights is None else (gain * weights).sum(axis=-1, keepdims=True)
        )
    return np.array(gains or [unsprayed])


class Trials:
    """Half of the members choose the plan. The other half measure it, under other weather."""

    def __init__(self, problem: Problem, shared: _Shared, submit: Submit, evaluations: Evaluations) -> None:
        self._shared, self._problem, self._submit, self._evaluations = shared, problem, submit, evaluations
        count, cells = problem.experiment.members, problem.experiment.grid.cells
        is_chooser = np.arange(count) // 2 % 2 == 0  # members come in pairs of one draw of the parameters
        self._lanes = {}
        for side, own in enumerate((np.flatnonzero(is_chooser), np.flatnonzero(~is_chooser))):
            most = max(1, _MOST_WEATHERS * 64 // len(own))  # more members need fewer weathers each
            weathers = np.arange(np.clip(_LANE_CELLS // (cells * len(own)), 1, most))
            replicates = own + _NEW_WEATHER * (1 + 2 * weathers[:, None] + side)
            self._lanes[bool(side)] = np.tile(own, len(weathers)), replicates.ravel()
        lanes = len(self._lanes[False][0])
        self._weights = np.full(lanes, 1 / lanes)
        if problem.goal == "cautious":
            wood = self._run(False, [], (WOOD,), False)[0, 0].sum(axis=0)
            worst = wood <= np.quantile(wood, 0.25)
            self._weights = (self._weights + worst / worst.sum()) / 2

    def _run(
        self, is_fresh: bool, plans: Sequence[Blocks], outcomes: tuple[str, ...], is_summed: bool
    ) -> np.ndarray:
        (members, replicates), size = self._lanes[is_fresh], lanes_a_task(self._problem)

        def run(stacked: np.ndarray) -> np.ndarray:
            parts = [slice(first, first + size) for first in range(0, len(members), size)]
            waits = []
            for own in parts:
                weights = self._weights[own] if is_summed else None
                task = _Task(members[own], replicates[own], stacked, outcomes, weights)
                waits.append(self._submit(partial(_try_plans, self._shared, task)))
            gains = np.concatenate([wait() for wait in waits], axis=-1)
            return gains.sum(axis=-1) if is_summed else gains

        return self._evaluations.kept(f"{is_fresh} {outcomes} {is_summed}", run)(
            np.array([(one.shares, one.doses) for one in plans])
        )

    def gains(self, plans: Sequence[Blocks]) -> np.ndarray:
        """Towards the goal, by (plan, cell), on the members that choose."""
        outcome = {"net-present-value": VALUE, "foliage": FOLIAGE}.get(self._problem.goal, WOOD)
        gains = self._run(False, plans, (outcome,), True)[:, 0]
        prices = self._problem.prices  # in proportion to the hosts' area
        return gains * prices / max(prices.max(), 1e-30) if outcome == FOLIAGE else gains

    def measured(self, plans: Sequence[Blocks], *outcomes: str) -> np.ndarray:
        """By (plan, outcome, cell, lane), on members and weather that the choice never saw."""
        return self._run(True, plans, outcomes, False)


def lanes_a_task(problem: Problem) -> int:
    return (
        2 if problem.experiment.layout.lanes_are_cells else 32 if problem.experiment.grid.cells > 100 else 128
    )


@contextmanager
def trials_of(problem: Problem, job: Job) -> Iterator[Trials]:
    experiment, nothing = problem.experiment, np.zeros(problem.experiment.grid.cells)
    states = experiment.members + 6 * job.scheduler.local_workers * lanes_a_task(problem)
    job.require(needs_in_memory(experiment, 1, states * experiment.layout.state_bytes))
    idle = experiment.setup.sections.spraying[0].with_(file=Blocks(nothing, nothing))
    setup = experiment.setup.with_sections(spraying=[idle] * len(problem.doses))
    layout = Layout(replace(setup, wanted=Wanted((_HARVESTED,), stride=setup.years)))
    shared = _Shared(layout, experiment.members_from(0, experiment.members), problem.doses)
    with job.scheduler.submitting([shared], job.scheduler.workers) as submit:
        yield Trials(problem, shared, submit, job.evaluations())
