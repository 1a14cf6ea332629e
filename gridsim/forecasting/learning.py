"""Take members through the surveyed years, a stop a year, with checkpoints in the journal."""

from collections.abc import Callable, MutableMapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np

from gridsim.core.errors import naming
from gridsim.core.notes import warn
from gridsim.engine.simulator import Simulator
from gridsim.ensemble.job import Job
from gridsim.ensemble.resuming import Pacer
from gridsim.ensemble.scheduler import Submit
from gridsim.ensemble.stops import Visit, stopping_layout, visiting
from gridsim.ensemble.workers import Threads
from gridsim.forecasting.bank import Bank
from gridsim.forecasting.lessons import Correction, Forecasts, Lesson
from gridsim.forecasting.patches import LEADS
from gridsim.forecasting.preparing import ForecastProblem
from gridsim.models.contract import CellValues

_CHECKPOINT = "progress-learning"


class OneFilter:
    """All members in one filter, with the scenario's own parameters."""

    tasks = 1

    def __init__(self, problem: ForecastProblem) -> None:
        self.problem, experiment = problem, problem.past
        self.layouts = [stopping_layout(experiment.setup)]
        self._filters = [Simulator(self.layouts[0], experiment.members_from(0, experiment.members))]
        self._correction = Correction(problem.observable.hidden, np.array([problem.observable.localisation]))

    def learn(self, visit: Visit, here: Submit, year: int, ahead: int, is_judged: bool) -> Forecasts:
        """Advance to this year and take in its surveys."""
        problem, sightings = self.problem, self.problem.sightings(year)
        is_first = problem.past.saved is None and year == problem.past.start_year + 1
        leads = LEADS if is_judged and sightings else ()
        lesson = Lesson(self._correction, sightings, is_first, problem.variable, max((ahead, *leads)))
        (coming,) = visit(self._filters, [lesson])
        return Forecasts(coming[:ahead], {lead: coming[lead - 1] for lead in leads})

    def state(self) -> CellValues:
        return self._filters[0].state()

    def parameters(self) -> dict[str, np.ndarray]:
        saved = self.problem.past.saved
        return {
            key: own for key, own in self._filters[0].members.values.items() if saved and key in saved.values
        }

    def arrays(self) -> dict[str, Any]:
        return self.state()

    def restore(self, years_done: int, arrays: dict[str, Any]) -> None:
        members = replace(self._filters[0].members, state=arrays, years_done=years_done)
        self._filters = [Simulator(self.layouts[0], members)]


def learner_for(problem: ForecastProblem, job: Job) -> OneFilter | Bank:
    return OneFilter(problem) if problem.prior is None else Bank(problem, isinstance(job.scheduler, Threads))


def learn_through(
    learner: OneFilter | Bank,
    last_year: int,
    job: Job,
    take: Callable[[int, Forecasts], None],
    tallies: MutableMapping[str, Any],
    ahead_of: Callable[[int], int] = lambda year: 0,
    is_judged: bool = False,
) -> None:
    """`take` gets each year's forecasts while the next is learned. The journal keeps its `tallies`."""
    experiment, taken = learner.problem.past, lambda: None
    pacer = Pacer(2 * experiment.members * experiment.layout.state_bytes)
    year, journal = (start := experiment.start_year), job.journal
    if journal and (kept := journal.load(_CHECKPOINT)):
        year = int(kept["year"])
        learner.restore(year - start, kept["learner"])
        tallies.update(kept.get("tallies", {}))
        warn(f"Resuming after {year}.")
        del kept
    with (
        naming(experiment.name),
        visiting(job.scheduler, learner.layouts, learner.tasks) as visit,
        Threads(job.scheduler.local_workers).submitting((), 1) as here,
        ThreadPoolExecutor(1, "gridsim-scores") as scorer,
        job.progress(last_year - start, "years", year - start) as advance,
    ):
        for year in range(year + 1, last_year + 1):  # noqa: B020
            forecasts = learner.learn(visit, here, year, ahead_of(year), is_judged)
            taken()
            taken = scorer.submit(take, year, forecasts).result
            advance(1)
            if journal and pacer.is_due():
                taken()
                with pacer.timing():
                    journal.save(_CHECKPOINT, {"year": year, "learner": learner.arrays(), "tallies": tallies})
        taken()
