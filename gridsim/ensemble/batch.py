"""Run many candidate settings in memory, packed into lanes. Searches are built on this."""

from collections.abc import Iterable, Mapping

import numpy as np

from gridsim.engine.recording import Wanted
from gridsim.ensemble.plan import Plan, Setting, naming
from gridsim.ensemble.scheduling import Scheduler
from gridsim.ensemble.task import Simulation, Task, members_per_task
from gridsim.lanes.hardware import WIDTHS
from gridsim.results.metrics import series_for_metrics
from gridsim.scenario.scenario import Scenario


def _run_candidates(shared: tuple[Plan, tuple[str, ...]], task: Task) -> dict[str, np.ndarray]:
    plan, names = shared
    simulation = Simulation(plan, task)
    simulation.compute()
    series, failed = simulation.series(), simulation.failed()
    arrays = series | simulation.metrics(series) | {"weather": simulation.weather_by_step()}
    arrays |= {f"{name}_by_region": values for name, values in simulation.regional().items()}
    if failed.any():
        arrays = {name: np.where(failed, np.nan, arrays[name]) for name in names}
    return {name: arrays[name] for name in names} | {"failed": failed}


class Batch:
    """`names` are those of a result file: series, series by region, metrics or the weather."""

    def __init__(
        self,
        scenario: Scenario,
        bounds: Mapping[str, Iterable[float]],
        names: Iterable[str],
        scheduler: Scheduler,
        regions: Mapping[str, np.ndarray] | None = None,
    ) -> None:
        self._names, self._scheduler = tuple(dict.fromkeys(names)), scheduler
        with naming(scenario):
            self.setting = Setting(scenario)
            model = self.setting.model
            asked = [name.removesuffix("_by_region") for name in self._names]
            series = dict.fromkeys(
                [name for name in asked if name in model.variables] + series_for_metrics(model)
            )
            wanted = Wanted(tuple(series), regions=dict(regions or self.setting.wanted(1).regions))
            self.plan = self.setting.plan({key: np.array(list(ends)) for key, ends in bounds.items()}, wanted)

        self.setting.sources.announce()

    def run(self, candidates: Mapping[str, np.ndarray], replicates: Iterable[int]) -> dict[str, np.ndarray]:
        """Arrays by (…, candidate, replicate). A member that fails is NaN, and is marked in "failed"."""
        weathers = np.array(list(replicates))
        count = len(next(iter(candidates.values()), [0]))
        members, block = count * len(weathers), WIDTHS[-1]
        size = min(members_per_task(self.plan), -(-members // (block * self._scheduler.workers)) * block)
        saved = self.setting.saved

        def task(number: int) -> Task:
            points, places = np.divmod(
                np.arange(number * size, min((number + 1) * size, members)), len(weathers)
            )
            values = {key: np.asarray(column, float)[points] for key, column in candidates.items()}
            state = saved.read(weathers[places] % saved.members) if saved else None
            return Task(number * size, weathers[places], values, state)

        parts: list[dict[str, np.ndarray]] = []
        self._scheduler.run(
            _run_candidates, (self.plan, self._names), task, range(-(-members // size)), parts.append
        )
        joined = {name: np.concatenate([part[name] for part in parts], axis=-1) for name in parts[0]}
        return {
            name: values.reshape(*values.shape[:-1], count, len(weathers)) for name, values in joined.items()
        }
