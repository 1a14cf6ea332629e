"""Run a plan for many candidate settings, in memory. Searches and validation are built on this."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from gridsim.engine.setup import Wanted
from gridsim.ensemble.scheduler import Scheduler
from gridsim.ensemble.tasks import Task
from gridsim.experiments.experiment import Experiment
from gridsim.experiments.resources import check_memory
from gridsim.lanes.hardware import WIDTHS
from gridsim.results.metrics import series_for_metrics
from gridsim.results.parts import Part


class Candidates:
    """`names` are those of a result file: series, series by region, metrics or the weather."""

    def __init__(
        self,
        experiment: Experiment,
        names: Iterable[str],
        scheduler: Scheduler,
        regions: Mapping[str, np.ndarray] | None = None,
    ) -> None:
        self.experiment, self._names, self._scheduler = experiment, tuple(dict.fromkeys(names)), scheduler
        asked = [name.removesuffix("_by_region") for name in self._names]
        series = [name for name in asked if name in experiment.model.variables] + series_for_metrics(
            experiment.model
        )
        by_region = any(name.endswith("_by_region") for name in self._names)
        regions = dict(regions or experiment.setup.wanted.regions) if by_region else {}
        experiment.record_only(Wanted(tuple(dict.fromkeys(series)), regions=regions))
        check_memory(experiment, scheduler.local_workers, experiment.layout.batch_members)
        experiment.rehearse()

    def run(self, candidates: Mapping[str, np.ndarray], replicates: Any) -> dict[str, np.ndarray]:
        """Arrays by (…, candidate, member). A member that fails is NaN, and is marked in "failed".

        A candidate's members are the scenario's own design points under these replicates, which are the
        same for all or by (candidate, replicate).
        """
        experiment, layout, workers = self.experiment, self.experiment.layout, self._scheduler.workers
        count = len(next(iter(candidates.values()), [0]))
        weathers = np.broadcast_to(replicates, (count, np.shape(replicates)[-1]))
        shape, of_replicates = (count, experiment.design.points, weathers.shape[1]), int(weathers.max()) + 1
        members, unit = int(np.prod(shape)), 1 if layout.lanes_are_cells else WIDTHS[-1]
        size = min(layout.batch_members, -(-members // (unit * workers)) * unit)
        steps = experiment.setup.years * experiment.setup.steps_per_year + 1
        by_member = sum(
            steps * len(experiment.setup.wanted.regions) if name.endswith("_by_region") else steps
            for name in self._names
            if name.removesuffix("_by_region") in experiment.model.variables
        )
        check_memory(experiment, self._scheduler.local_workers, members, more=12 * by_member * members)

        def tasks() -> Iterator[Task]:
            for first in range(0, members, size):
                chosen, points, places = np.unravel_index(np.arange(first, min(first + size, members)), shape)
                batch = experiment.members_at(first, points, weathers[chosen, places], of_replicates)
                values = {key: np.asarray(column, float)[chosen] for key, column in candidates.items()}
                yield Task(replace(batch, values=batch.values | values), layout.spans(members), self._names)

        parts: list[Part] = []
        self._scheduler.run(experiment, members, tasks(), parts.append)
        ended = [part.arrays for part in parts if part.arrays]
        joined = {name: np.concatenate([arrays[name] for arrays in ended], axis=-1) for name in ended[0]}
        return {name: values.reshape(*values.shape[:-1], count, -1) for name, values in joined.items()}
