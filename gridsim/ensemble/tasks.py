"""A batch of a run on its way through the spans. It can be pickled between any two."""

from dataclasses import dataclass, replace

import numpy as np

from gridsim.engine.crew import Crew
from gridsim.engine.layout import Layout
from gridsim.engine.recording import Series, in_a_row
from gridsim.engine.setup import Members
from gridsim.engine.simulator import Simulator
from gridsim.results.parts import Part, by_member, final_maps, own_maps


@dataclass(frozen=True)
class Task:
    simulator: Simulator
    spans: list[int]  # the years of each
    names: tuple[str, ...] | None = None  # hand back only these arrays, with NaN where a member "failed"
    span: int = 0
    series: Series | None = None  # so far

    def advance(self, crew: Crew) -> tuple[Part, "Task | None"]:
        """One span, and the task that is left."""
        simulator = self.simulator
        recorded = simulator.advance(self.spans[self.span], crew, may_fail=self.names is not None)
        series = in_a_row([self.series, recorded.series]) if self.series else recorded.series
        part = Part(simulator.members.first, self.span, own_maps(recorded), recorded.moments)
        if self.span < len(self.spans) - 1:
            return part, replace(self, span=self.span + 1, series=series)
        arrays, failed = by_member(simulator.setup, simulator.members, series), series.failed.max(axis=0)
        if self.names is not None:
            arrays = {name: arrays[name] for name in self.names}
            arrays |= {name: np.where(failed, np.nan, one) for name, one in arrays.items() if failed.any()}
            arrays["failed"] = failed
        part.arrays |= arrays | (final_maps(simulator.state()) if simulator.setup.wanted.final_state else {})
        return part, None


def task_for(
    layout: Layout, members: Members, spans: list[int], names: tuple[str, ...] | None = None
) -> Task:
    passes_once = len(spans) == 1 and not layout.setup.wanted.final_state
    return Task(Simulator(layout, members, len(members), passes_once), spans, names)
