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
from gridsim.forecasting.preparing import Study
from gridsim.forecasting.record import Arrays, under
from gridsim.scenario.scenario import naming

_CHECKPOINT = "progress-learning"


class OneFilter:
    """All members in one filter, with the scenario's own parameters."""

    jobs = 1

    def __init__(self, study: Study) -> None:
        self.study, plan = study, study.past
        self.layouts = {"": stopping_layout(plan.setup)}
        self._groups = [Group(plan.members_from(0, plan.members))]
        self._correction = Correction(study.observable.hidden, np.array([study.observable.localisation]))

    def learn(self, visit: Visit, year: int, ahead: int) -> list[np.ndarray]:
        """Advance to this year and take in its surveys. Returns the years ahead, by (cell, member)."""
        study = self.study
        is_first = study.past.saved is None and year == study.past.start_year + 1
        return visit(
            self._groups, [Lesson(self._correction, study.sightings(year), is_first, study.variable, ahead)]
        )[0]

    def state(self) -> State:
        return self._groups[0].state()

    def parameters(self) -> dict[str, np.ndarray]:
        saved = self.study.past.saved
        return {
            key: own for key, own in self._groups[0].members.values.items() if saved and key in saved.values
        }

    def arrays(self) -> Arrays:
        return self.state()

    def restore(self, year: int, arrays: Arrays) -> None:
        done = year - self.study.past.start_year
        self._groups = [Group(replace(self._groups[0].members, state=arrays, years_done=done))]


def learner_for(study: Study) -> OneFilter | Bank:
    if study.prior is None:
        return OneFilter(study)
    bank = Bank(study)
    if study.stored:
        bank.restore(study.past.start_year, study.stored)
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
    plan, pacer, tallies = learner.study.past, Pacer(), {} if tallies is None else tallies
    year = plan.start_year
    if journal and (kept := journal.load(_CHECKPOINT)):
        year = int(kept["year"])
        learner.restore(year, under("learner ", kept))
        tallies.update(under("tally ", kept))
        logging.getLogger("gridsim").warning(f"Resuming after {year}.")
        del kept
    with (
        naming(plan.scenario),
        visiting(scheduler, learner.layouts, learner.jobs) as visit,
        progress_bar(last_year - plan.start_year, "years", show_progress, year - plan.start_year) as advance,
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
