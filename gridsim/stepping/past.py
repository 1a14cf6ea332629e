"""What a simulation has recorded so far, and its result. Forks share it, so it never changes."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from gridsim.engine.crew import Crew
from gridsim.engine.recording import Moments, Recorded, in_a_row
from gridsim.engine.simulator import Simulator
from gridsim.engine.sketch import through_time
from gridsim.ensemble.job import Job
from gridsim.experiments.experiment import Experiment
from gridsim.experiments.study import Study
from gridsim.results.metrics import budget_metrics
from gridsim.results.parts import Part, by_member, final_maps, own_maps
from gridsim.results.spending import note_spending
from gridsim.results.writer import Writer, append


def _with_frames(records: list[Recorded], frames: slice = slice(None)) -> Recorded:
    """One after another in time, with only some frames of each."""

    def joined(parts: list[np.ndarray]) -> np.ndarray:
        return np.concatenate([part[frames] for part in parts])

    moments, last = [one.moments for one in records], records[-1]
    squares = [one.squares for one in moments if one.squares is not None]
    passing = [one.passing for one in moments if one.passing is not None]
    sketches = zip(*([sketch.frames(frames) for sketch in one.sketches] for one in moments), strict=True)
    maps = Moments(
        last.moments.count,
        joined([one.mean for one in moments]),
        joined(squares) if squares else None,
        joined(passing) if passing else None,
        list(map(through_time, sketches)),
    )
    kept = {name: joined([one.kept[name] for one in records]) for name in last.kept}
    return Recorded(in_a_row([one.series for one in records]), maps, kept, last.failures)


@dataclass(frozen=True)
class Past:
    records: tuple[Recorded, ...] = ()
    interventions: tuple[str, ...] = ()
    budgets_moved: bool = False

    def then(self, simulator: Simulator, years: int, crew: Crew) -> "Past":
        """Advance it. Its last stop was mapped in case it was the end, and a stride may pass over it."""
        records, setup = [*self.records], simulator.setup
        if simulator.members.years_done * setup.steps_per_year % setup.wanted.stride:
            records[-1] = _with_frames(records[-1:], slice(-1))
        return replace(self, records=(*records, simulator.advance(years, crew)))

    def noting(self, intervention: str, moves_budgets: bool = False) -> "Past":
        return Past(self.records, (*self.interventions, intervention), self.budgets_moved or moves_budgets)

    def unknown(self, experiment: Experiment) -> list[str]:
        """Metrics that would hold the years before a fork to the budgets after it."""
        return list(budget_metrics(experiment.setup.sections)) if self.budgets_moved else []

    def write(self, experiment: Experiment, simulator: Simulator, job: Job, path: Path) -> None:
        members, whole = simulator.members, _with_frames([*self.records])
        so_far = experiment.for_years(members.years_done)
        arrays = own_maps(whole) | by_member(so_far.setup, members, whole.series)
        arrays |= so_far.labels_at(np.arange(len(members)))
        arrays |= final_maps(simulator.state()) if so_far.setup.wanted.final_state else {}
        with Writer(path, Study([so_far]).contents, so_far.layout) as writer:
            writer.begin()
            writer.write(Part(0, 0, arrays), 0, crew := Crew(job.scheduler.local_workers))
            writer.write_maps(whole.moments, 0, crew)
        if self.interventions:
            append(path, [], {"interventions": "\n".join(self.interventions)})
        if members.years_done and not self.budgets_moved:
            note_spending(so_far.setup.sections, path)
