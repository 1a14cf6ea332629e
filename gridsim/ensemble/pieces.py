"""Fill a result file: in one go, or from runs of its variants, its rounds, or one alike replicate."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from gridsim.core.files import temporary_beside
from gridsim.core.machine import usable_cores
from gridsim.core.notes import warn
from gridsim.engine.crew import Crew
from gridsim.ensemble.assembly import assemble
from gridsim.ensemble.idle_levers import note_idle_levers
from gridsim.ensemble.job import Job
from gridsim.ensemble.joining import Piece, join
from gridsim.experiments.alike import as_computed, replicates_are_alike
from gridsim.experiments.resources import needs_of_run
from gridsim.experiments.selection import Block
from gridsim.experiments.study import Study
from gridsim.results.spending import note_spending
from gridsim.results.writer import append

Check = Callable[[Study], None]  # refuses a result of this size


class _Pieces:
    """Each is a run that resumes by itself, so after an interruption all is simply asked again."""

    def __init__(self, job: Job, path: Path, temporaries: ExitStack, done: Sequence[Piece]) -> None:
        self._job, self._path, self._temporaries, self.done = job, path, temporaries, list(done)

    def run(self, study: Study) -> Iterator[Piece]:
        for part in study.parts:
            computed, job = as_computed(part), self._job
            own = replace(job, journal=job.journal and job.journal.of_piece(len(self.done)))
            target = (
                own.journal.draft
                if own.journal
                else self._temporaries.enter_context(temporary_beside(self._path))
            )
            sketches = assemble(alone := Study([computed]), own, target, is_piece=True)
            if (piece := Piece.of(alone, target, part.selection, sketches)) is None:
                raise OSError(f"{target.name} cannot be read back")
            self.done.append(piece)
            yield piece


def fill(study: Study, job: Job, path: Path, check: Check = lambda whole: None) -> None:
    precision = None
    if study.first.precision:
        from gridsim.ensemble.precision import Precision  # which needs xarray

        precision = Precision(study)
    if precision is None and len(study.parts) == 1 and not replicates_are_alike(study.parts[0]):
        check(study)
        assemble(study, job, path)
        return _add_notes(study, path)
    with ExitStack() as temporaries:
        pieces, points = _Pieces(job, path, temporaries, ()), range(study.design.points)

        def add(whole: Study, more: Study) -> list[Piece]:
            check(whole)
            job.require(replace(needs_of_run(whole), journal=0), path.parent)
            return list(pieces.run(more))

        if precision is None:
            add(study, study)
        while precision and (wanted := precision.next_round()):
            study = study.of(Block(points, range(wanted.stop)))
            precision.add(wanted, add(study, study.of(Block(points, wanted))))
        _join(study, pieces, job, path)
    if precision:
        append(path, [], {"precision": "\n".join(precision.report()), "members": len(study.selection)})
        warn(*precision.report())
    _add_notes(study, path)


def fill_around(study: Study, old: Piece, more: Sequence[Block], job: Job, path: Path) -> None:
    """Only the members that `old` lacks are run."""
    job.require(needs_of_run(study), path.parent)
    with ExitStack() as temporaries:
        pieces = _Pieces(job, path, temporaries, [old])
        for block in more:
            list(pieces.run(study.of(block)))
        _join(study, pieces, job, path)
    _add_notes(study, path)


def _join(study: Study, pieces: _Pieces, job: Job, path: Path) -> None:
    join(study, pieces.done, path, Crew(min(job.scheduler.workers, usable_cores())))


def _add_notes(study: Study, path: Path) -> None:
    is_whole = len(study.parts) == 1 and isinstance(study.selection, Block)
    if is_whole and (text := note_spending(study.parts[0].setup.sections, path)):
        warn(text)
    warn(*note_idle_levers(study, path))
