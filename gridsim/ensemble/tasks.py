"""A batch on its way through the spans of a run. It can be pickled between any two."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from gridsim.core.errors import RunError
from gridsim.engine.batch import Batch
from gridsim.engine.cells import SUMMED
from gridsim.engine.crew import Crew
from gridsim.engine.layout import Layout
from gridsim.engine.setup import Members, Setup
from gridsim.results.parts import Part, Series, as_recorded, by_member


class MemberFailed(RunError):
    """Running again would fail again."""


@dataclass
class Task:
    members: Members
    spans: list[int]  # the years of each
    names: tuple[str, ...] | None = None  # hand back only these arrays, with NaN where a member "failed"
    span: int = 0
    series: Series = field(default_factory=dict)
    batch: Batch | None = None

    def at_rest(self) -> "Task":
        """With the state in place of the batch."""
        if self.batch is None:
            return self
        members = replace(self.members, state=self.batch.state(), years_done=self.batch.years_done)
        return replace(self, members=members, batch=None)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self.at_rest())


def raise_on_failure(setup: Setup, members: Members, failures: np.ndarray) -> None:
    for member in np.flatnonzero(failures[:, 0])[:1]:
        step, cell = failures[member]
        year = setup.start_year + -(-step // setup.steps_per_year)
        values = "".join(
            f", {key} = {column[member]:g}" for key, column in setup.with_values(members.values)[1].items()
        )
        cause = "could not be integrated" if setup.model.integration else "could not be computed"
        raise MemberFailed(
            f"member {members.first + member}{values}: {cause} in {setup.grid.describe(cell)}, in "
            f"year {year}. "
            "A state became infinite or undefined, left its limits, or changed too fast."
        )


def advance(layout: Layout, task: Task, crew: Crew) -> tuple[Part, Task | None]:
    """One span, and the task that is left."""
    setup, members, is_last = layout.setup, task.members, task.span == len(task.spans) - 1
    batch = task.batch or layout.batch(members, len(task.spans) > 1 or setup.wanted.final_state)
    recorded = batch.advance(task.spans[task.span], crew)
    if task.names is None:
        raise_on_failure(setup, members, recorded.failures)
    series = {"sums": recorded.sums, "regional_sums": recorded.regional_sums, "weather": recorded.weather}
    for name in series.keys() & task.series.keys():
        series[name] = np.concatenate([task.series[name], series[name]], axis=int(name != "weather"))
    series["failed"] = (recorded.failures[:, 0] > 0) | task.series.get("failed", False)
    part = Part(
        members.first,
        task.span,
        {f"{name.removesuffix(SUMMED)}_map": maps for name, maps in recorded.kept.items()},
        recorded.moments,
    )
    if not is_last:
        return part, replace(
            task, members=replace(members, state=None), span=task.span + 1, series=series, batch=batch
        )
    arrays = by_member(setup, members, series)
    if task.names is None:
        part.arrays |= as_recorded(setup, arrays)
    else:
        failed = series["failed"]
        part.arrays = {
            name: np.where(failed, np.nan, arrays[name]) if failed.any() else arrays[name]
            for name in task.names
        }
        part.arrays["failed"] = failed
    if setup.wanted.final_state:
        part.arrays |= {
            f"final_{name}": np.moveaxis(values, -1, 0)
            for name, values in batch.state().items()
            if not name.endswith(SUMMED)
        }
    return part, None
