"""Run an experiment into a file. Workers write their own parts, and the ensemble maps are summed in order."""

import contextlib
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from functools import partial
from pathlib import Path

import numpy as np

from gridsim.core.errors import RunError, naming
from gridsim.core.machine import usable_cores
from gridsim.core.notes import warn
from gridsim.engine.crew import Crew
from gridsim.engine.recording import Moments
from gridsim.engine.sketch import Sketch, through_time
from gridsim.ensemble.job import Job
from gridsim.ensemble.journal import MAPS, Progress
from gridsim.ensemble.resuming import Pacer
from gridsim.ensemble.scheduler import MakeTask
from gridsim.ensemble.tasks import Task, task_for
from gridsim.experiments.experiment import Experiment
from gridsim.experiments.resources import HELD_MAP_BYTES, count_bytes, needs_of_run
from gridsim.experiments.selection import Block
from gridsim.experiments.study import Study
from gridsim.results.parts import Part
from gridsim.results.writer import Writer


class _Assembly:
    """Taking a part twice changes nothing, so a resumed run can repeat whatever it is unsure of."""

    def __init__(self, experiment: Experiment, writer: Writer, job: Job, is_piece: bool) -> None:
        self._keeps_sketches = is_piece and bool(experiment.setup.wanted.sketched)
        self._experiment, self._writer, self._journal = experiment, writer, job.journal
        self._crew = Crew(min(job.scheduler.workers, usable_cores()))
        self.spans = experiment.layout.spans(experiment.members)
        self._first_frames = experiment.layout.first_frames(experiment.members)
        self._progress = [Progress() for _ in self.spans]
        self._held: dict[int, Moments] = {}  # of the spans that wait for more members
        self._unsaved: set[int] = set()
        self._maps_pace, self._state_pace = Pacer(count_bytes(experiment)), Pacer()
        self._oldest = 0  # the first member of the first batch that has not ended
        self.report: Callable[[int], None] = lambda member_years: None

    def _can_go_on(self, progress: Progress, moments: Moments | None) -> bool:
        """Whether these are all that a resume needs of one span."""
        has_moments = moments is not None and moments.count == progress.count
        if progress.count < self._experiment.members:
            return has_moments
        return MAPS in progress.receipts and (has_moments or not self._keeps_sketches)

    def recover(self) -> list[tuple[int, int]]:
        """Check the file against the journal. Gives each unfinished batch's first member and missing span."""
        experiment, journal = self._experiment, self._journal
        assert journal is not None
        for span in range(len(self.spans)):
            progress, moments = journal.progress(span)
            for first, receipts in list(progress.receipts.items()):
                if (confirmed := self._writer.confirmed(receipts)) is None:
                    journal.report_damage(self._writer.path.name)
                    del progress.receipts[first]
                else:
                    progress.receipts[first] = confirmed
            if self._can_go_on(progress, moments):
                self._progress[span] = progress
                journal.keep_progress(span, progress, moments)  # compressed chunks have moved
        return [
            (first, missing[0])
            for first in range(0, experiment.members, experiment.layout.batch_members)
            if (missing := [span for span, one in enumerate(self._progress) if not one.has(first)])
        ]

    def _task(self, first: int) -> Task:
        return task_for(self._experiment.layout, self._experiment.members_from(first), self.spans)

    def tasks(self, unfinished: list[tuple[int, int]]) -> Iterator[MakeTask]:
        """Only the first may go on from a kept state: a later one could overtake it."""
        for place, (first, span) in enumerate(unfinished):
            self._oldest = self._oldest if place else first
            if span and self._journal and not place:
                task = self._journal.carried_on(self._task(first), span)
                self.report(task.simulator.members.years_done * len(task.simulator.members))
                yield [task].pop
            else:
                yield partial(self._task, first)

    def store(self, part: Part, crew: Crew) -> None:
        if crew.stop[0]:  # so the part may have been cut short
            raise CancelledError
        if part.span == len(self.spans) - 1 and part.moments:
            part.arrays |= self._experiment.labels_at(part.first_member + np.arange(part.moments.count))
        part.receipts, part.arrays = self._writer.write(part, self._first_frames[part.span], crew), {}

    def _taken_back(self, span: int) -> Moments:
        before = self._held.pop(span, None) or (self._journal and self._journal.progress(span)[1])
        if not before:
            raise RunError("The ensemble's maps so far were damaged on the disk during the run.")
        return before

    def sketches(self) -> list[Sketch]:
        """Quantiles cannot be pooled as means can, so a piece hands on what it made them from."""
        by_span = [self._taken_back(span).sketches for span in range(len(self.spans) * self._keeps_sketches)]
        return [through_time(own) for own in zip(*by_span, strict=True)]

    def _add_to_maps(self, part: Part, moments: Moments) -> None:
        span, progress = part.span, self._progress[part.span]
        if part.first_member:
            moments = self._taken_back(span).absorbing(moments, self._crew)
        if moments.count == self._experiment.members:
            progress.receipts[MAPS] = self._writer.write_maps(moments, self._first_frames[span], self._crew)
        if moments.count < self._experiment.members or self._keeps_sketches:
            self._held[span] = moments
        progress.count = moments.count

    def take(self, part: Part) -> None:
        assert part.moments is not None and part.receipts is not None
        progress, count = self._progress[part.span], part.moments.count
        if self._journal:
            progress.receipts[part.first_member] = part.receipts
        if progress.count == part.first_member:
            self._add_to_maps(part, part.moments)
        self._unsaved.add(part.span)
        held_bytes = sum(2 * one.mean.nbytes for one in self._held.values())
        too_many = len(self._held) > 1 and held_bytes > HELD_MAP_BYTES
        if MAPS in progress.receipts or too_many or self._maps_pace.is_due():
            self.save_progress()
        if too_many and self._journal:
            self._held.clear()
        if part.span == len(self.spans) - 1:
            self._oldest = part.first_member + count
        self.report(count * self.spans[part.span])

    def save_progress(self) -> None:
        with self._maps_pace.timing():
            for span in sorted(self._unsaved):
                progress, moments = self._progress[span], self._held.get(span)
                if self._journal and self._can_go_on(progress, moments):
                    self._journal.keep_progress(span, progress, moments)
            self._unsaved.clear()

    def pause(self, part: Part, task: Task) -> bool:
        if not (self._journal and part.first_member == self._oldest and self._state_pace.is_due()):
            return False
        self.take(part)
        self.save_progress()
        with self._state_pace.timing():
            self._journal.keep_task(task)
        return True


def assemble(study: Study, job: Job, path: Path, is_piece: bool = False) -> list[Sketch]:
    """Run the members of one variant into this file."""
    (experiment,) = study.parts
    job.require(needs_of_run(study), path.parent)
    experiment.rehearse()
    members, size, years = experiment.members, experiment.layout.batch_members, experiment.setup.years
    in_spans = len(experiment.layout.spans(members)) > 1
    resumes = bool(job.journal and job.journal.has_progress())
    with Writer(path, study.contents, experiment.layout) as writer:
        assembly, done = _Assembly(experiment, writer, job, is_piece), 0
        unfinished = [(first, 0) for first in range(0, members, size)]
        if resumes:
            writer.begin(resumes)
            unfinished = assembly.recover()
            done = members - sum(min(size, members - first) for first, _ in unfinished)
            within = [
                f", and {sum(assembly.spans[:span]):,} years of the next" for _, span in unfinished[:in_spans]
            ]
            own = experiment.selection
            before = (
                own.replicates.start * len(own.points) if isinstance(own, Block) else 0
            )  # in earlier rounds
            warn(f"Resuming after {before + done:,} of {before + members:,} members{''.join(within)}.")
        unit, scale = ("member-years", 1) if in_spans else ("members", years)
        with (
            job.progress(members * years // scale, unit, done * years // scale) as advance,
            naming(experiment.name),
        ):
            assembly.report = lambda member_years: advance(member_years // scale)
            tasks, meanwhile = assembly.tasks(unfinished), (lambda: None) if resumes else writer.begin
            try:
                job.scheduler.run(
                    experiment, members, tasks, assembly.take, assembly.store, meanwhile, assembly.pause
                )
            except BaseException:
                with contextlib.suppress(OSError):
                    assembly.save_progress()
                raise
    return assembly.sketches()
