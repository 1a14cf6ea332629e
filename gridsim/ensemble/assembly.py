"""Take a run's parts, in order, into the file, the ensemble maps and the journal."""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from gridsim.core.errors import RunError, naming
from gridsim.core.notes import warn
from gridsim.core.opening import raw_result
from gridsim.engine.recording import Moments
from gridsim.ensemble.job import Job
from gridsim.ensemble.journal import Journal
from gridsim.ensemble.resuming import Pacer
from gridsim.ensemble.tasks import Task, task_for
from gridsim.experiments.experiment import Experiment
from gridsim.experiments.resources import HELD_MAP_BYTES, needs_of_run
from gridsim.results.metrics import shared_budgets
from gridsim.results.parts import Part
from gridsim.results.writer import Writer, append


class _Assembly:
    """Taking a part twice changes nothing, so a resumed run can repeat whatever it is unsure of."""

    def __init__(self, experiment: Experiment, writer: Writer, journal: Journal | None) -> None:
        self._experiment, self._writer, self._journal, setup = experiment, writer, journal, experiment.setup
        self.spans = experiment.layout.spans(experiment.members)
        ends = np.cumsum(self.spans) * setup.steps_per_year
        self._first_frames = [0, *np.searchsorted(setup.mapped_steps, ends, "right")]
        self._counts = [0] * len(self.spans)  # the members in each span's ensemble maps
        self._held: dict[int, Moments] = {}
        self._unsaved: set[int] = set()
        self._maps_pace, self._state_pace = Pacer(at_once=True), Pacer()
        self._oldest = 0  # the first member of the first batch that has not ended
        self.report: Callable[[int], None] = lambda member_years: None

    def recover(self) -> list[tuple[int, int]]:
        """Write what the journal holds. Gives each unfinished batch's first member and missing span."""
        experiment, journal, size = self._experiment, self._journal, self._experiment.layout.batch_members
        assert journal is not None
        for span in range(len(self.spans)):
            if moments := journal.moments(span):
                self._counts[span] = moments.count
                if moments.count == experiment.members:
                    self._writer.write_maps(moments, self._first_frames[span])
        unfinished = []
        for first in range(0, experiment.members, size):
            for span, count in enumerate(self._counts):
                if count <= first or (part := journal.part(first, span)) is None:
                    unfinished.append((first, span))
                    break
                self._writer.write(part, self._first_frames[span])
        return unfinished

    def tasks(self, unfinished: list[tuple[int, int]]) -> Iterator[Task]:
        """Only the first may go on from a kept state: a later one could overtake it."""
        for place, (first, span) in enumerate(unfinished):
            task = task_for(self._experiment.layout, self._experiment.members_from(first), self.spans)
            if not place:
                self._oldest = first
                if span and self._journal:
                    task = self._journal.carried_on(task, span)
                    self.report(task.simulator.members.years_done * len(task.simulator.members))
            yield task

    def take(self, part: Part) -> None:
        assert part.moments is not None
        span, journal, count = part.span, self._journal, part.moments.count
        if journal:
            journal.keep_part(part)
        if self._counts[span] == part.first_member:
            before = self._held.pop(span, None) or (
                journal.moments(span) if journal and part.first_member else None
            )
            if part.first_member and before is None:
                raise RunError("The ensemble's maps so far were damaged on the disk during the run.")
            self._held[span] = merged = before.merged(part.moments) if before else part.moments
            self._counts[span] = merged.count
            self._unsaved.add(span)
            is_complete = merged.count == self._experiment.members
            held_bytes = sum(2 * one.mean.nbytes for one in self._held.values())
            too_many = len(self._held) > 1 and held_bytes > HELD_MAP_BYTES
            if is_complete or too_many or self._maps_pace.is_due():
                self.save_maps()
            if is_complete:
                self._writer.write_maps(self._held.pop(span), self._first_frames[span])
            if too_many and journal:
                self._held.clear()
        self._writer.write(part, self._first_frames[span])
        if span == len(self.spans) - 1:
            self._oldest = part.first_member + count
        self.report(count * self.spans[span])

    def save_maps(self) -> None:
        with self._maps_pace.timing():
            for span in sorted(self._unsaved & self._held.keys()) if self._journal else ():
                assert self._journal is not None
                self._journal.keep_moments(span, self._held[span])
            self._unsaved.clear()

    def pause(self, part: Part, task: Task) -> bool:
        if not (self._journal and part.first_member == self._oldest and self._state_pace.is_due()):
            return False
        self.take(part)
        self.save_maps()
        with self._state_pace.timing():
            self._journal.keep_task(task)
        return True


def assemble(experiment: Experiment, job: Job, path: Path) -> None:
    """Run it into this file."""
    job.require(needs_of_run(experiment), path.parent)
    experiment.rehearse()
    members, size, years = experiment.members, experiment.layout.batch_members, experiment.setup.years
    in_spans = len(experiment.layout.spans(members)) > 1
    resumes = bool(job.journal and job.journal.has_work())
    with Writer(path, experiment.contents, size, in_spans) as writer:
        assembly, done = _Assembly(experiment, writer, job.journal), 0
        unfinished = [(first, 0) for first in range(0, members, size)]
        if resumes:
            writer.begin()
            unfinished = assembly.recover()
            done = members - sum(min(size, members - first) for first, _ in unfinished)
            within = [
                f", and {sum(assembly.spans[:span]):,} years of the next" for _, span in unfinished[:in_spans]
            ]
            warn(f"Resuming after {done:,} of {members:,} members{''.join(within)}.")
        unit, scale = ("member-years", 1) if in_spans else ("members", years)
        with (
            job.progress(members * years // scale, unit, done * years // scale) as advance,
            naming(experiment.name),
        ):
            assembly.report = lambda member_years: advance(member_years // scale)
            tasks, meanwhile = assembly.tasks(unfinished), (lambda: None) if resumes else writer.begin
            try:
                job.scheduler.run(experiment, members, tasks, assembly.take, meanwhile, assembly.pause)
            except BaseException:
                with contextlib.suppress(OSError):
                    assembly.save_maps()
                raise
    if text := note_spending(experiment, path):
        warn(text)


def note_spending(experiment: Experiment, path: Path) -> str | None:
    """Add to a result how much of its budgets it spent."""
    sections = experiment.setup.sections
    if not any(one.has_budget for one in (sections.insecticide, *sections.spraying)):
        return None
    with raw_result(path) as file:
        spent = {key: file[f"{key}_spent"][:].mean() for key in shared_budgets(sections)}
        area = file["total_sprayed_area"][:].mean() / sections.years
    text = " ".join(f"It spent {spent[key]:.0%} of its {key}, over all years and members." for key in spent)
    if not spent:
        text = (
            f"It sprayed {area:,.0f} km² a year on average, which counts the tactics that have no budget too."
        )
    append(path, [], {"spending": text})
    return text
