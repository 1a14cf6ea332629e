"""Learn the parameters too: many small filters, each with a draw of its own, weighted by their forecasts.

The forecast's members follow the bank. Each year they take the insects of its members, by weight, and grow
their own trees under them. The bank takes back only the mean state of that forest.
"""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gridsim.core.curves import ByYear
from gridsim.core.streams import stream_key
from gridsim.engine.crew import Crew
from gridsim.engine.layout import Layout
from gridsim.engine.setup import Members, Setup
from gridsim.engine.simulator import Simulator
from gridsim.ensemble.scheduler import Submit
from gridsim.ensemble.stops import Visit, stopping_layout
from gridsim.forecasting.bank_stops import (
    SPIN_YEARS,
    BankLesson,
    Following,
    Report,
    SpinUp,
    starting_forest,
)
from gridsim.forecasting.earlier_weights import EarlierWeighing
from gridsim.forecasting.kernels.adjusting import SIZE
from gridsim.forecasting.lessons import GROUP, Correction, Forecasts
from gridsim.forecasting.patches import LEADS
from gridsim.forecasting.preparing import ForecastProblem
from gridsim.forecasting.prior import DETECTION, ERROR, LOCALISATION, OF_FILTER
from gridsim.forecasting.stacking import drawn
from gridsim.forecasting.stored_bank import BankState, History, as_arrays, from_arrays
from gridsim.forecasting.weights import Weighing, first_weights
from gridsim.models.contract import CellValues
from gridsim.observing.evidence import sightings_of
from gridsim.weather.settings import Weather

_NEARBY = 0.6  # Among so few members, much of the link between two cells is chance.


class _Layouts(NamedTuple):
    followers: Layout
    filters: Layout
    long_run: Layout  # from which the filters take their first state


def _as_in_first_summer(setup: Setup) -> Setup:
    """A yearly file is dated, so a long run must not follow it into later years."""
    model, first = setup.sections.model, setup.summers(0, 1)
    yearly = {
        name: ByYear(one.name, first, one.at(first)) if isinstance(one, ByYear) else one
        for name, one in model.yearly.items()
    }
    return replace(setup, sections=setup.sections.with_(model=model.with_(yearly=yearly)))


def _in_one_batch(layout: Layout, members: Members) -> Simulator:
    """Threads share its vectors of members. Where lanes are cells, each thread needs a batch."""
    return Simulator(layout, members, None if layout.lanes_are_cells else len(members))


class Bank:
    """On threads it is one simulator, since only one of them at a time can run Python."""

    def __init__(self, problem: ForecastProblem, is_local: bool) -> None:
        assert problem.prior is not None
        self.problem, self.prior, experiment = problem, problem.prior, problem.past
        setup, model = experiment.setup, problem.observable.insects_alone or experiment.given.model.definition
        learning = setup
        if self._is_light:
            learning = replace(setup.with_sections(timber=None, forestry=[]), model=model)
        # The long run has the usual weather, and nobody sprays or cuts.
        free = learning.with_sections(
            spraying=[], forestry=[], weather=Weather().resolved(0, 1), years=SPIN_YEARS
        )
        free = replace(
            _as_in_first_summer(free),
            record=setup.record if setup.from_record else None,
            seed=stream_key(setup.seed, "long run"),
        )
        self.layouts = _Layouts(*map(stopping_layout, (setup, learning, free)))
        self._hidden = (model.observable or problem.observable).hidden
        self._shared = [name for name in learning.model.state if name not in problem.observable.from_forest]
        self.places = (
            problem.stored.places if problem.stored else self.prior.draws(problem.filters, setup.seed)
        )
        self.values = self.prior.values(self.places)  # of each filter, by key
        self.tasks = 1 if is_local else problem.filters // GROUP
        self._size = problem.filters // self.tasks * SIZE  # members of a task
        self.weighing = self._weighing({})
        self.weights = first_weights(problem.filters, self.prior.wide(problem.filters))
        self.history = History(
            np.empty(0, int), np.empty((0, experiment.grid.cells), np.float32), np.empty(0)
        )
        self._followers = [self._following(None, 0)]
        self._filters: list[Simulator] = []
        self._spreads: tuple[str, ...] = ()
        self._forest: CellValues = {}
        if problem.stored:
            self._take_over(problem.stored, 0)

    def _weighing(self, arrays: dict[str, Any]) -> Weighing | EarlierWeighing:
        problem = self.problem
        if problem.method == 1:
            return EarlierWeighing(problem.filters, problem.variable, arrays)
        return Weighing(problem.filters, self.prior.wide(problem.filters), problem.patches, arrays)

    @property
    def _is_light(self) -> bool:
        return self.problem.observable.insects_alone is not None

    def _following(self, state: CellValues | None, years_done: int) -> Simulator:
        """Their own parameters are the defaults: only their trees are kept from year to year."""
        members = self.problem.past.members_from(0, self.problem.past.members)
        usual = {key: np.full(len(members), self.prior.defaults[key]) for key in self.prior.extremes()}
        own = replace(
            members, values=members.values | usual, state=state or members.state, years_done=years_done
        )
        return _in_one_batch(self.layouts.followers, own)

    def _own(self, task: int) -> dict[str, np.ndarray]:
        count = self._size // SIZE
        return {key: own[task * count : (task + 1) * count] for key, own in self.values.items()}

    def _members(self, task: int, state: CellValues | None = None, years_done: int = 0) -> Members:
        experiment, count = self.problem.past, self._size
        numbers = task * count + np.arange(count)
        values = experiment.design.values(numbers * 0, numbers % experiment.members, experiment.members)
        values |= {key: np.repeat(own, SIZE) for key, own in self._own(task).items() if key not in OF_FILTER}
        return Members(task * count, numbers, values, state, years_done)

    def _filters_of(self, task: int, state: CellValues | None = None, years_done: int = 0) -> Simulator:
        return _in_one_batch(self.layouts.filters, self._members(task, state, years_done))

    def _correction(self, task: int) -> Correction:
        nearby = _NEARBY if self.problem.method > 1 else 1.0
        return Correction(self._hidden, self._own(task)[LOCALISATION], by_rank=True, nearby=nearby)

    def _begin_from_saved(self) -> None:
        saved, names = self.problem.past.saved, (*self._shared, *self.problem.observable.from_forest)
        assert saved is not None
        for task in range(self.tasks):
            state = saved.read(self._members(task).replicates % saved.members)
            own = {name: values for name, values in state.items() if name in names}
            self._filters.append(self._filters_of(task, own))

    def _begin_anew(self, visit: Visit) -> None:
        """From all phases of a long run, except in the variables that the scenario starts."""
        setup, tasks, given = self.problem.past.setup, range(self.tasks), self.problem.past.given.initial
        from_forest = self.problem.observable.from_forest
        names = (*from_forest, *(name for name in self._shared if name in given))
        (start,) = visit(self._followers, [partial(starting_forest, names if self._is_light else ())])
        self._spreads = tuple(name for name in self._hidden if name in given)
        if not self._is_light and given:  # its forest and its insects are one state, which the user has set
            self._filters = [self._filters_of(task) for task in tasks]
            self._spreads = tuple(self._hidden)
            return
        usual = setup.starting_state(setup.sections_for(self._followers[0].members.values))
        cells = np.ones((setup.grid.cells, 1))
        first = None
        if self._is_light:
            first = {name: usual[name][..., :1] * cells for name in self._shared if name in usual} | start
        long_runs = [_in_one_batch(self.layouts.long_run, self._members(task, first)) for task in tasks]
        unrun = np.zeros((self.problem.filters, SIZE), bool)
        unrun[self.prior.wide(self.problem.filters) :, : SIZE // 2] = True
        parts = np.split(unrun.ravel(), self.tasks)
        states = visit(long_runs, [SpinUp(self._correction(task), parts[task]) for task in tasks])
        self._filters = [
            self._filters_of(task, state | start) for task, state in zip(tasks, states, strict=True)
        ]

    def _lesson(self, task: int, year: int) -> BankLesson:
        problem, own, kinds = self.problem, self._own(task), self.problem.observable.observations
        surveys = [one for one in problem.surveys if one.year == year]
        factors, area = (own[ERROR], own[DETECTION]), problem.past.grid.cell_area
        sightings = [
            pair for one in surveys for pair in sightings_of(one, kinds, *factors, area, problem.counts)
        ]
        surveyed = {*self.weighing.surveyed, *(one.variable for one in surveys)}
        so_far = {name: kind for name, kind in kinds.items() if name in surveyed}
        correction, summary = self._correction(task), self.weighing.summary
        return BankLesson(
            correction, self._forest, sightings, self._spreads, so_far, problem.variable, summary
        )

    def _weigh_and_pick(
        self, year: int, reports: list[Report], leads: tuple[int, ...], crew: Crew
    ) -> tuple[np.ndarray, dict[int, np.ndarray]]:
        """The insects that the forecast's members are to follow, and what those have forecast by lead."""
        self._weigh(year, reports, crew)
        tasks, places = np.divmod(self._chosen(), self._size)
        own = [places[tasks == task] for task in range(self.tasks)]
        order = tasks.argsort(kind="stable").argsort()

        def joined(parts: list[np.ndarray]) -> np.ndarray:
            return np.concatenate(parts, axis=-1)[..., order] if parts[1:] else parts[0]

        insects = [one.read(self._shared, crew, own[task]) for task, one in enumerate(self._filters)]
        return joined(insects), {
            lead: joined([one.members[lead].take(own[task], axis=-1) for task, one in enumerate(reports)])
            for lead in leads
        }

    def _weigh(self, year: int, reports: list[Report], crew: Crew) -> None:
        problem, before = self.problem, self.weights
        forecasts = {
            key: np.concatenate([one.forecasts[key] for one in reports]) if reports[1:] else own
            for key, own in reports[0].forecasts.items()
        }
        parts = zip(*((one.means, one.log_likelihoods, one.broken) for one in reports), strict=True)
        means, likelihoods, broken = map(np.concatenate, parts)
        self.weights = self.weighing.weigh(
            year, problem.surveys, problem.observable.observations, forecasts, broken, crew
        )
        if year >= problem.first_survey:
            fit = np.logaddexp.reduce(np.log(before + 1e-300) + likelihoods) if forecasts else 0.0
            pairs = zip(self.history, (year, np.einsum("f,fc", self.weights, means), fit), strict=True)
            self.history = History(*(np.concatenate([old, [new]]).astype(old.dtype) for old, new in pairs))

    def _kept(self) -> list[str]:
        """What the next year needs of a filter's state."""
        model = self.layouts.filters.setup.model
        is_sprayed = any(tactic.min_defoliation for tactic in self.problem.past.sections.spraying)
        passing = {"outbreak", *(name for name, one in model.state.items() if one.of_summer)}
        passing -= {one.variable for one in model.neighbourhoods.values()}
        return [
            name for name in self._shared if name not in passing or (is_sprayed and name == "defoliation")
        ]

    def learn(self, visit: Visit, here: Submit, year: int, ahead: int, is_judged: bool) -> Forecasts:
        """Advance to this year and take in its surveys. `here` lends this process's threads."""
        problem = self.problem
        if not self._filters and problem.past.saved:
            self._begin_from_saved()
        elif not self._filters:
            self._begin_anew(visit)
        reports = visit(self._filters, [self._lesson(task, year) for task in range(self.tasks)])
        leads, self._spreads = LEADS if is_judged and reports[0].members else (), ()
        insects, issued = here(partial(self._weigh_and_pick, year, reports, leads))()
        from_forest = problem.observable.from_forest
        following = Following(self._shared, insects, self.parameters(), from_forest, problem.variable, ahead)
        ((self._forest, coming),) = visit(self._followers, [following])
        return Forecasts(coming, issued)

    def _chosen(self) -> np.ndarray:
        """The member of the bank that each of the forecast's members follows."""
        experiment = self.problem.past
        order = stream_key(experiment.setup.seed, "order")
        return drawn(self.weights, SIZE, experiment.members, order, staggered=self.problem.method > 1)

    def parameters(self) -> dict[str, np.ndarray]:
        """Of the forecast's members, by dotted key."""
        filters = self._chosen() // SIZE
        return {key: own[filters] for key, own in self.values.items() if key not in OF_FILTER}

    def state(self) -> CellValues:
        return self._followers[0].state()

    def learned(self) -> BankState:
        """All but the followers' state."""
        state = {}
        for name in self._kept():
            values = np.concatenate([one.values_of(name) for one in self._filters], axis=-1)
            state[name] = values[..., :1] if (values == values[..., :1]).all() else values
        return BankState(self.places, self.weights, state, self._forest, self.weighing.arrays(), self.history)

    def _take_over(self, bank: BankState, years_done: int) -> None:
        self.weights = bank.weights
        self.weighing, self.history, self._forest = self._weighing(bank.record), bank.history, bank.forest
        whole, count = Members(0, np.arange(self.tasks * self._size), {}, bank.state), self._size
        states = (whole.some(slice(first, first + count)).state for first in range(0, len(whole), count))
        self._filters = [self._filters_of(task, state, years_done) for task, state in enumerate(states)]

    def arrays(self) -> dict[str, Any]:
        return {"bank": as_arrays(self.learned()), "followers": self.state()}

    def restore(self, years_done: int, arrays: dict[str, Any]) -> None:
        self._take_over(from_arrays(arrays["bank"]), years_done)
        self._followers = [self._following(arrays["followers"], years_done)]
