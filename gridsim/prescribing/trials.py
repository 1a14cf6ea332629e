"""Try plans on the forecast's members, each against another under the same weather."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import NamedTuple

import numpy as np

from gridsim.engine.crew import Crew
from gridsim.engine.layout import Layout
from gridsim.engine.setup import Members
from gridsim.engine.simulator import Simulator
from gridsim.ensemble.evaluations import Evaluations
from gridsim.ensemble.job import Job
from gridsim.ensemble.scheduler import Submit
from gridsim.experiments.resources import needs_in_memory
from gridsim.management.settings import Blocks
from gridsim.prescribing.credit import Credit
from gridsim.prescribing.futures import FOLIAGE, VALUE, WOOD, lanes_a_task, outcomes_of, trial_layout, under
from gridsim.prescribing.problem import Problem

_LANE_CELLS = 450_000  # in one trial, where the landscape allows it
_MOST_WEATHERS = 8
_NEW_WEATHER = 1_000_000  # added to a replicate

# From gains by (outcome, cell, lane), the lanes' weights and the change of each share, to what is kept.
Summary = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]


class _Shared(NamedTuple):
    layout: Layout
    members: Members  # the forecast's
    doses: tuple[float, ...]


class _Task(NamedTuple):
    members: np.ndarray
    replicates: np.ndarray
    weights: np.ndarray
    plans: np.ndarray  # by (plan, share or dose, cell). The others are compared with the first.
    outcomes: tuple[str, ...]
    summary: Summary


def _try_plans(shared: _Shared, task: _Task, crew: Crew) -> np.ndarray:
    """A summary for each plan but the first. If there is no other, it is of the first one's own outcomes."""
    everyone = shared.members
    state = {name: values[..., task.members] for name, values in (everyone.state or {}).items()}
    values = {key: own[task.members] for key, own in everyone.values.items()}
    start = Simulator(shared.layout, Members(0, task.replicates, values, state))
    start.advance(0, crew)
    del state
    runs = (
        outcomes_of(start.fork(under(start.setup, Blocks(*plan), shared.doses)), crew, task.outcomes)
        for plan in task.plans
    )
    first, changes = next(runs), task.plans[1:, 0] - task.plans[0, 0]
    found = [
        task.summary(run - first, task.weights, change) for run, change in zip(runs, changes, strict=True)
    ]
    return np.array(found or [task.summary(first, task.weights, task.plans[0, 0])])


def _by_cell(gains: np.ndarray, weights: np.ndarray, _: np.ndarray) -> np.ndarray:
    return (gains * weights).sum(axis=-1, keepdims=True)


def _by_lane(gains: np.ndarray, *_: np.ndarray) -> np.ndarray:
    return gains.sum(axis=1)


def _by_block(
    credit: Credit, numbers: np.ndarray, gains: np.ndarray, _: np.ndarray, change: np.ndarray
) -> np.ndarray:
    """What is lost without each block that was taken away, by (block, lane)."""
    credited = (credit.shared_out(-one, -change) for one in gains[0].T)
    return np.transpose([np.bincount(numbers, one)[1:] for one in credited])


class Trials:
    """Half of the members choose the plan. The other half measure it, under other weather."""

    def __init__(self, problem: Problem, shared: _Shared, submit: Submit, evaluations: Evaluations) -> None:
        self._shared, self._problem, self._submit, self._evaluations = shared, problem, submit, evaluations
        count, cells = problem.experiment.members, problem.experiment.grid.cells
        is_chooser = np.arange(count) // 2 % 2 == 0  # members come in pairs of one draw of the parameters
        self._lanes, self._nothing = {}, Blocks(np.zeros(cells), np.zeros(cells))
        for side, own in enumerate((np.flatnonzero(is_chooser), np.flatnonzero(~is_chooser))):
            most = max(1, _MOST_WEATHERS * 64 // len(own))  # more members need fewer weathers each
            weathers = np.arange(np.clip(_LANE_CELLS // (cells * len(own)), 1, most))
            replicates = (own + _NEW_WEATHER * (1 + 2 * weathers[:, None] + side)).ravel()
            evenly = np.full(len(replicates), 1 / len(replicates))
            self._lanes[bool(side)] = np.tile(own, len(weathers)), replicates, evenly
        if problem.goal == "cautious":
            (members, replicates, evenly) = self._lanes[False]
            wood = self._run("unsprayed", False, [self._nothing], (WOOD,), _by_lane)[0, 0]
            worst = wood <= np.quantile(wood, 0.25)
            self._lanes[False] = members, replicates, (evenly + worst / worst.sum()) / 2

    @property
    def outcomes(self) -> int:
        """That measure a plan."""
        return len(self._lanes[True][0])

    def _run(
        self, name: str, is_fresh: bool, plans: Sequence[Blocks], outcomes: tuple[str, ...], summary: Summary
    ) -> np.ndarray:
        lanes, size = self._lanes[is_fresh], lanes_a_task(self._shared.layout)

        def run(stacked: np.ndarray) -> np.ndarray:
            parts = ([one[first : first + size] for one in lanes] for first in range(0, len(lanes[0]), size))
            tasks = (
                _Task(members, replicates, weights, stacked, outcomes, summary)
                for members, replicates, weights in parts
            )
            waits = [self._submit(partial(_try_plans, self._shared, task)) for task in tasks]
            found = (waits.pop(0)() for _ in range(len(waits)))
            return sum(found)[..., 0] if summary is _by_cell else np.concatenate(list(found), axis=-1)  # type: ignore[index]

        return self._evaluations.kept(f"{name} {outcomes}", run)(
            np.array([(one.shares, one.doses) for one in plans])
        )

    def _against_none(
        self, name: str, is_fresh: bool, plans: Sequence[Blocks], outcomes: tuple[str, ...], summary: Summary
    ) -> np.ndarray:
        """Plans that are empty or alike are not run."""
        distinct: dict[bytes, Blocks] = {}
        keys = [
            one.shares.tobytes() + (one.doses * (one.shares > 0)).tobytes() for one in (self._nothing, *plans)
        ]
        for key, plan in zip(keys, (self._nothing, *plans), strict=True):
            distinct.setdefault(key, plan)
        found = np.zeros(
            (
                len(distinct),
                len(outcomes),
                len(self._nothing.shares) if summary is _by_cell else self.outcomes,
            )
        )
        if len(distinct) > 1:
            found[1:] = self._run(name, is_fresh, list(distinct.values()), outcomes, summary)
        return found[[list(distinct).index(key) for key in keys[1:]]]

    def gains(self, plans: Sequence[Blocks]) -> np.ndarray:
        """Towards the goal, by (plan, cell), on the members that choose."""
        outcome = {"net-present-value": VALUE, "foliage": FOLIAGE}.get(self._problem.goal, WOOD)
        gains = self._against_none("gains", False, plans, (outcome,), _by_cell)[:, 0]
        return gains * self._problem.host_hectares if outcome == FOLIAGE else gains

    def measured(self, plans: Sequence[Blocks], *outcomes: str) -> np.ndarray:
        """By (plan, outcome, lane), on members and weather that the choice never saw."""
        return self._against_none("totals", True, plans, outcomes, _by_lane)

    def mean_saved(self, plan: Blocks) -> np.ndarray:
        """m³ by cell, on those members too."""
        return self._against_none("map", True, [plan], (WOOD,), _by_cell)[0, 0]

    def added(self, plan: Blocks, numbers: np.ndarray, sets: np.ndarray, credit: Credit) -> np.ndarray:
        """m³ that the plan loses without each block, by (block, lane). The blocks of one set go together."""
        by_cell = np.append(-1, sets)[numbers]
        others = [Blocks(plan.shares * (by_cell != one), plan.doses) for one in np.unique(sets)]
        return self._run("blocks", True, [plan, *others], (WOOD,), partial(_by_block, credit, numbers)).sum(
            axis=0
        )


@contextmanager
def trials_of(problem: Problem, job: Job) -> Iterator[Trials]:
    experiment, layout = problem.experiment, trial_layout(problem.experiment, problem.doses)
    states = experiment.members + 6 * job.scheduler.local_workers * lanes_a_task(layout)
    job.require(needs_in_memory(experiment, 1, states * layout.state_bytes))
    shared = _Shared(layout, experiment.members_from(0, experiment.members), problem.doses)
    with job.scheduler.submitting([shared], job.scheduler.workers) as submit:
        yield Trials(problem, shared, submit, job.evaluations())
