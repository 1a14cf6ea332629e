"""Fill a result file: in one go, in rounds until a precision is reached, or by copying alike members."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from gridsim.core.files import temporary_beside
from gridsim.core.machine import usable_cores
from gridsim.core.notes import warn
from gridsim.engine.crew import Crew
from gridsim.ensemble.assembly import assemble
from gridsim.ensemble.job import Job
from gridsim.ensemble.joining import Piece, join
from gridsim.ensemble.precision import Precision
from gridsim.experiments.alike import replicates_are_alike
from gridsim.experiments.experiment import Experiment
from gridsim.experiments.resources import needs_of_run
from gridsim.results.spending import note_spending
from gridsim.results.writer import append

Check = Callable[[Experiment], None]  # refuses a result of this size


def fill(experiment: Experiment, job: Job, path: Path, check: Check = lambda whole: None) -> None:
    if experiment.precision or replicates_are_alike(experiment):
        _fill_from_pieces(experiment, job, path, check)
    else:
        check(experiment)
        assemble(experiment, job, path)
    if text := note_spending(experiment.setup.sections, path):
        warn(text)


def _fill_from_pieces(experiment: Experiment, job: Job, path: Path, check: Check) -> None:
    """Each piece is a run that resumes by itself, so after an interruption all is simply asked again."""
    precision, are_alike, pieces = Precision(experiment), replicates_are_alike(experiment), list[Piece]()
    wanted = precision.next_round() if experiment.precision else experiment.replicates
    with ExitStack() as temporaries:
        while wanted:
            whole = experiment.with_(only=range(wanted.stop))
            check(whole)
            job.require(replace(needs_of_run(whole), journal=0), path.parent)
            part = experiment.with_(only=range(1) if are_alike else wanted)
            own = replace(job, journal=job.journal and job.journal.of_piece(len(pieces)))
            target = own.journal.draft if own.journal else temporaries.enter_context(temporary_beside(path))
            assemble(part, own, target)
            pieces.append(Piece.of(part, target, len(wanted) if are_alike else 1))
            precision.add(pieces[-1])
            wanted = range(0) if are_alike else precision.next_round()
        join(whole, pieces, path, Crew(min(job.scheduler.workers, usable_cores())))
    if experiment.precision:
        append(path, [], {"precision": "\n".join(precision.report()), "members": whole.members})
        warn(*precision.report())
