"""Learn the parameters too: many small filters, each with a draw of its own, weighted by their forecasts.

The forecast's members follow the bank. Each year they take the insects of its members, by weight, and grow
their own trees under them. The bank takes back only the mean state of that forest.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from gridsim.core.streams import stream_key
from gridsim.engine.cells import CellFields
from gridsim.engine.setup import Members, State
from gridsim.ensemble.stops import Group, Visit, stopping_layout
from gridsim.forecasting import bank_stops
from gridsim.forecasting.bank_stops import SIZE, BankLesson, Following, Report, SpinUp, starting_forest
from gridsim.forecasting.lessons import Correction
from gridsim.forecasting.preparing import ForecastProblem
from gridsim.forecasting.prior import DETECTION, ERROR, LOCALISATION, OF_FILTER
from gridsim.forecasting.track_record import Arrays, TrackRecord, under
from gridsim.forecasting.weights import drawn
from gridsim.observing.evidence import sightings_of
from gridsim.scenario.scenario import sections_of
from gridsim.weather.settings import Weather

FILTERS_A_TASK = 8


class Bank:
    def __init__(self, problem: ForecastProblem) -> None:
        assert problem.prior is not None
        self.problem, self.prior, experiment = problem, problem.prior, problem.past
        setup, model = (
            experiment.setup,
            problem.observable.insects_alone or sections_of(experiment.scenario).model.definition,
        )
        sections = setup.sections.model_copy(
            update={"timber": None} | ({} if model.forest else {"forestry": []})
        )
        learning = replace(setup, model=model, sections=sections) if self._is_light else setup
        # The long run has the usual weather, and nobody sprays or cuts.
        unmanaged = {
            "spraying": [],
            "forestry": [],
            "weather": Weather().resolved(0, 1),
            "years": bank_stops.SPIN_YEARS,
        }
        varied = {key: own for key, own in setup.varied.items() if own[0][0] not in unmanaged}
        free = replace(
            learning,
            sections=learning.sections.model_copy(update=unmanaged),
            record=None,
            seed=stream_key(setup.seed, "long run"),
            varied=varied,
        )
        self.layouts = {
            "": stopping_layout(setup),
            "bank": stopping_layout(learning),
            "free": stopping_layout(free),
        }
        self._hidden = (model.observable or problem.observable).hidden
        self._shared = [
            name for name in CellFields(learning.model).state if name not in problem.observable.from_forest
        ]
        self.places = self.prior.draws(problem.filters, setup.seed)
        self.record, self.weights = (
            TrackRecord.empty(problem.filters),
            np.full(problem.filters, 1 / problem.filters),
        )
        self.history: Arrays = {
            "years": np.empty(0, int),
            "means": np.empty((0, experiment.grid.cells), np.float32),
            "fits": np.empty(0),
        }
        self._followers = [self._following(None, 0)]
        self._groups: list[Group] = []
        self._spreads: tuple[str, ...] = ()

    @property
    def jobs(self) -> int:
        return self.problem.filters // FILTERS_A_TASK

    @property
    def _is_light(self) -> bool:
        return self.problem.observable.insects_alone is not None

    def _following(self, state: State | None, years_done: int) -> Group:
        """Their own parameters are the defaults: only their trees are kept from year to year."""
        members = self.problem.past.members_from(0, self.problem.past.members)
        usual = {key: np.full(len(members), self.prior.defaults[key]) for key in self.prior.extremes()}
        return Group(
            replace(
                members, values=members.values | usual, state=state or members.state, years_done=years_done
            )
        )

    def _own(self, job: int) -> dict[str, np.ndarray]:
        return self.prior.values(self.places[job * FILTERS_A_TASK : (job + 1) * FILTERS_A_TASK])

    def _members(self, job: int, state: State | None = None, years_done: int = 0) -> Members:
        experiment, count = self.problem.past, FILTERS_A_TASK * SIZE
        numbers = job * count + np.arange(count)
        values = experiment.design.values(numbers * 0, numbers % experiment.members, experiment.members)
        values |= {key: np.repeat(own, SIZE) for key, own in self._own(job).items() if key not in OF_FILTER}
        return Members(job * count, numbers, values, state, years_done)

    def _correction(self, job: int) -> Correction:
        return Correction(self._hidden, self._own(job)[LOCALISATION], by_rank=True)

    def _begin_from_saved(self) -> None:
        saved, names = self.problem.past.saved, (*self._shared, *self.problem.observable.from_forest)
        assert saved is not None
        for job in range(self.jobs):
            state = saved.read(self._members(job).replicates % saved.members)
            own = {name: values for name, values in state.items() if name in names}
            self._groups.append(Group(self._members(job, own), "bank"))

    def _begin_anew(self, visit: Visit) -> None:
        """From all phases of a long run, except in the variables that the scenario starts."""
        experiment, jobs, from_forest = (
            self.problem.past,
            range(self.jobs),
            self.problem.observable.from_forest,
        )
        given = set(sections_of(experiment.scenario).initial)
        names = (*from_forest, *(name for name in self._shared if name in given))
        (start,) = visit(self._followers, [partial(starting_forest, names if self._is_light else ())])
        self._spreads = tuple(name for name in self._hidden if name in given)
        if not self._is_light and given:  # its forest and its insects are one state, which the user has set
            self._groups, self._spreads = (
                [Group(self._members(job), "bank") for job in jobs],
                tuple(self._hidden),
            )
            return
        usual = experiment.setup.starting_state(
            experiment.setup.with_values(self._followers[0].members.values)[0]
        )
        cells = np.ones((experiment.grid.cells, 1))
        first = (
            {name: usual[name][..., :1] * cells for name in self._shared if name in usual} | start
            if self._is_light
            else None
        )
        states = visit(
            [Group(self._members(job, first), "free") for job in jobs],
            [SpinUp(self._correction(job)) for job in jobs],
        )
        self._groups = [
            Group(self._members(job, state | start), "bank") for job, state in zip(jobs, states, strict=True)
        ]

    def _lesson(self, job: int, year: int) -> BankLesson:
        problem, own, kinds = self.problem, self._own(job), self.problem.observable.observations
        surveys = [one for one in problem.surveys if one.year == year]
        sightings = [
            pair
            for one in surveys
            for pair in sightings_of(one, kinds, own[ERROR], own[DETECTION], problem.past.grid.cell_area)
        ]
        so_far = {
            name: kind
            for name, kind in kinds.items()
            if name in self.record.latest or any(one.variable == name for one in surveys)
        }
        return BankLesson(self._correction(job), sightings, self._spreads, so_far, problem.variable)

    def _values_of(self, name: str, members: np.ndarray) -> np.ndarray:
        jobs, places = np.divmod(members, FILTERS_A_TASK * SIZE)
        parts = [self._groups[job].values_of(name, places[jobs == job]) for job in np.unique(jobs)]
        return np.concatenate(parts, axis=-1)[..., np.argsort(np.argsort(jobs, kind="stable"))]

    def _weigh(self, year: int, reports: list[Report]) -> None:
        problem, before = self.problem, self.weights
        forecasts = {
            key: np.concatenate([one.forecasts[key] for one in reports]) for key in reports[0].forecasts
        }
        means, likelihoods, broken = (
            np.concatenate([getattr(one, part) for one in reports])
            for part in ("means", "log_likelihoods", "broken")
        )
        self.weights = self.record.weigh(
            year, problem.surveys, problem.observable.observations, forecasts, problem.variable, broken
        )
        if year >= problem.first_survey:
            fit = np.logaddexp.reduce(np.log(before + 1e-300) + likelihoods) if forecasts else 0.0
            new = {"years": year, "means": np.einsum("f,fc", self.weights, means), "fits": fit}
            self.history = {
                name: np.concatenate([old, [new[name]]]).astype(old.dtype)
                for name, old in self.history.items()
            }

    def _kept(self) -> list[str]:
        """What the next year needs of a filter's state."""
        variables = self.layouts["bank"].setup.model.variables
        is_sprayed = any(tactic.min_defoliation for tactic in self.problem.past.sections.spraying)
        passing = {
            "outbreak",
            *(
                name
                for name, one in variables.items()
                if one.of_summer and not (is_sprayed and name == "defoliation")
            ),
        }
        return [name for name in self._shared if name not in passing]

    def learn(self, visit: Visit, year: int, ahead: int) -> list[np.ndarray]:
        """Advance to this year and take in its surveys. Returns the years ahead, by (cell, member)."""
        problem = self.problem
        if not self._groups and problem.past.saved:
            self._begin_from_saved()
        elif not self._groups:
            self._begin_anew(visit)
        self._weigh(year, visit(self._groups, [self._lesson(job, year) for job in range(self.jobs)]))
        chosen, self._spreads = self._chosen(), ()
        insects = {name: self._values_of(name, chosen) for name in self._shared}
        following = Following(
            insects, self.parameters(), problem.observable.from_forest, problem.variable, ahead
        )
        ((forest, coming),) = visit(self._followers, [following])
        self._give(forest)
        return coming

    def _give(self, forest: State) -> None:
        self._forest = forest
        for group in self._groups:
            for name, values in forest.items():
                group.set_values(name, values)

    def _chosen(self) -> np.ndarray:
        """The member of the bank that each of the forecast's members follows."""
        experiment = self.problem.past
        return drawn(self.weights, SIZE, experiment.members, stream_key(experiment.setup.seed, "order"))

    def parameters(self) -> dict[str, np.ndarray]:
        """Of the forecast's members, by dotted key."""
        values = self.prior.values(self.places[self._chosen() // SIZE])
        return {key: own for key, own in values.items() if key not in OF_FILTER}

    def state(self) -> State:
        return self._followers[0].state()

    def own_arrays(self) -> Arrays:
        """All but the followers' state."""
        everyone = np.arange(len(self.weights) * SIZE)
        state = {name: self._values_of(name, everyone) for name in self._kept()}
        state = {
            name: values[..., :1] if (values == values[..., :1]).all() else values
            for name, values in state.items()
        }
        parts = {
            "state": state,
            "forest": self._forest,
            "record": self.record.arrays(),
            "history": self.history,
        }
        named = {f"{part} {name}": values for part, own in parts.items() for name, values in own.items()}
        return named | {"places": self.places, "weights": self.weights}

    def arrays(self) -> Arrays:
        return self.own_arrays() | {f"members {name}": values for name, values in self.state().items()}

    def restore(self, year: int, arrays: Arrays) -> None:
        done, count = year - self.problem.past.start_year, FILTERS_A_TASK * SIZE
        self.places, self.weights, self.history = (
            arrays["places"],
            arrays["weights"],
            under("history ", arrays),
        )
        self.record = TrackRecord.restored(under("record ", arrays))
        self._followers = [self._following(under("members ", arrays), done)]
        whole = Members(0, np.arange(len(self.weights) * SIZE), {}, under("state ", arrays))
        self._groups = [
            Group(self._members(job, whole.some(slice(job * count, (job + 1) * count)).state, done), "bank")
            for job in range(self.jobs)
        ]
        self._give(under("forest ", arrays))
