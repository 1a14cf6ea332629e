"""Take members through the surveyed years, a stop a year, with checkpoints in the journal."""

import logging
from collections.abc import Callable, MutableMapping
from dataclasses import replace

import numpy as np

from gridsim.core.progress import progress_bar
from gridsim.engine.setup import State
from gridsim.ensemble.journal import Journal
from gridsim.ensemble.resuming import Pacer
from gridsim.ensemble.scheduler import Scheduler
from gridsim.ensemble.stops import Group, Visit, stopping_layout, visiting
from gridsim.forecasting.bank import Bank
from gridsim.forecasting.lessons import Correction, Lesson
from gridsim.forecasting.preparing import ForecastProblem
from gridsim.forecasting.track_record import Arrays, under
from gridsim.scenario.scenario import naming

_CHECKPOINT = "progress-learning"


class OneFilter:
    """All members in one filter, with the scenario's own parameters."""

    jobs = 1

    def __init__(self, problem: ForecastProblem) -> None:
        self.problem, experiment = problem, problem.past
        self.layouts = {"": stopping_layout(experiment.setup)}
        self._groups = [Group(experiment.members_from(0, experiment.members))]
        self._correction = Correction(problem.observable.hidden, np.array([problem.observable.localisation]))

    def learn(self, visit: Visit, year: int, ahead: int) -> list[np.ndarray]:
        """Advance to this year and take in its surveys. Returns the years ahead, by (cell, member)."""
        problem = self.problem
        is_first = problem.past.saved is None and year == problem.past.start_year + 1
        return visit(
            self._groups,
            [Lesson(self._correction, problem.sightings(year), is_first, problem.variable, ahead)],
        )[0]

    def state(self) -> State:
        return self._groups[0].state()

    def parameters(self) -> dict[str, np.ndarray]:
        saved = self.problem.past.saved
        return {
            key: own for key, own in self._groups[0].members.values.items() if saved and key in saved.values
        }

    def arrays(self) -> Arrays:
        return self.state()

    def restore(self, year: int, arrays: Arrays) -> None:
        done = year - self.problem.past.start_year
        self._groups = [Group(replace(self._groups[0].members, state=arrays, years_done=done))]


def learner_for(problem: ForecastProblem) -> OneFilter | Bank:
    if problem.prior is None:
        return OneFilter(problem)
    bank = Bank(problem)
    if problem.stored:
        bank.restore(problem.past.start_year, problem.stored)
    return bank


def learn_through(
    learner: OneFilter | Bank,
    last_year: int,
    scheduler: Scheduler,
    journal: Journal | None,
    show_progress: bool,
    ahead_of: Callable[[int], int] = lambda year: 0,
    take: Callable[[int, list[np.ndarray]], None] = lambda year, forecasts: None,
    tallies: MutableMapping[str, np.ndarray] | None = None,
) -> None:
    """`take` gets each year's forecasts, so many years ahead. The `tallies` that it fills are kept too."""
    experiment, pacer, tallies = learner.problem.past, Pacer(), {} if tallies is None else tallies
    year = experiment.start_year
    if journal and (kept := journal.load(_CHECKPOINT)):
        year = int(kept["year"])
        learner.restore(year, under("learner ", kept))
        tallies.update(under("tally ", kept))
        logging.getLogger("gridsim").warning(f"Resuming after {year}.")
        del kept
    with (
        naming(experiment.scenario),
        visiting(scheduler, learner.layouts, learner.jobs) as visit,
        progress_bar(
            last_year - experiment.start_year, "years", show_progress, year - experiment.start_year
        ) as advance,
    ):
        for year in range(year + 1, last_year + 1):  # noqa: B020
            take(year, learner.learn(visit, year, ahead_of(year)))
            advance(1)
            if journal and pacer.is_due():
                with pacer.timing():
                    parts = {"learner": learner.arrays(), "tally": tallies}
                    named = {
                        f"{part} {name}": one for part, own in parts.items() for name, one in own.items()
                    }
                    journal.save(_CHECKPOINT, {"year": year} | named)
