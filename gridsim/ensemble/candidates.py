"""Run an experiment for many candidate settings, in memory. Searches and validation are built on this."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from gridsim.engine.setup import Wanted
from gridsim.ensemble.job import Job
from gridsim.ensemble.tasks import Task, task_for
from gridsim.experiments.experiment import Experiment
from gridsim.experiments.resources import needs_in_memory
from gridsim.lanes.hardware import WIDTHS
from gridsim.results.metrics import series_for_metrics
from gridsim.results.parts import Part


class Candidates:
    """`names` are series, metrics or the weather. A series in `by_region` comes back as NAME_by_region."""

    def __init__(
        self, experiment: Experiment, names: Iterable[str], job: Job, by_region: Sequence[str] = ()
    ) -> None:
        model, self._job = experiment.model, job
        self._names = tuple(dict.fromkeys([*names, *(f"{name}_by_region" for name in by_region)]))
        asked = tuple(name for name in (*self._names, *by_region) if name in model.variables)
        regions = experiment.regions if by_region else {}
        series = dict.fromkeys([*asked, *series_for_metrics(model)])
        self.experiment = experiment.with_(records_only=Wanted(tuple(series), asked, regions=regions))
        self._series = len(asked) + len(by_region) * (len(regions) - 1)
        job.require(needs_in_memory(self.experiment, self.experiment.layout.batch_members))
        self.experiment.rehearse()

    def run(self, candidates: Mapping[str, np.ndarray], replicates: Any) -> dict[str, np.ndarray]:
        """Arrays by (…, candidate, member). A member that fails is NaN, and is marked in "failed".

        A candidate's members are the scenario's own design points under these replicates, which are the
        same for all or by (candidate, replicate).
        """
        experiment, layout, workers = self.experiment, self.experiment.layout, self._job.scheduler.workers
        count = len(next(iter(candidates.values()), [0]))
        weathers = np.broadcast_to(replicates, (count, np.shape(replicates)[-1]))
        shape, of_replicates = (count, experiment.design.points, weathers.shape[1]), int(weathers.max()) + 1
        members, unit = int(np.prod(shape)), 1 if layout.lanes_are_cells else WIDTHS[-1]
        size = min(layout.batch_members, -(-members // (unit * workers)) * unit)
        self._job.require(
            needs_in_memory(experiment, members, 12 * self._series * (layout.setup.steps + 1) * members)
        )

        def task_from(first: int) -> Task:
            chosen, points, places = np.unravel_index(np.arange(first, min(first + size, members)), shape)
            batch = experiment.members_at(first, points, weathers[chosen, places], of_replicates)
            values = {key: np.asarray(column, float)[chosen] for key, column in candidates.items()}
            return task_for(
                layout, replace(batch, values=batch.values | values), layout.spans(members), self._names
            )

        parts: list[Part] = []
        tasks = (partial(task_from, first) for first in range(0, members, size))
        self._job.scheduler.run(experiment, members, tasks, parts.append)
        ended = [part.arrays for part in parts if part.arrays]
        joined = {name: np.concatenate([arrays[name] for arrays in ended], axis=-1) for name in ended[0]}
        return {name: values.reshape(*values.shape[:-1], count, -1) for name, values in joined.items()}
