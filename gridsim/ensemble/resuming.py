"""How any long job keeps its work in a journal and goes on after an interruption."""

import contextlib
import os
import shutil
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from gridsim.core.errors import InputError, RunError
from gridsim.core.formatting import size_in_words
from gridsim.core.netcdf import NETCDF_LOCK
from gridsim.core.notes import warn
from gridsim.core.opening import attribute_of
from gridsim.core.outputs import Outputs
from gridsim.engine.simulator import MemberFailed
from gridsim.ensemble.journal import Journal, Manifest, journal_for
from gridsim.experiments.identity import Identity

CHECKPOINT_SECONDS = 2.0
CHECKPOINT_SHARE = 0.05  # of a job's time, at most
_BYTES_A_SECOND = 2e8


class Pacer:
    """Says when it is time for the next checkpoint."""

    def __init__(self, size: int | None = None) -> None:
        """With the bytes of a checkpoint, the first comes as soon as it is worth its time."""
        wait = CHECKPOINT_SECONDS / 2 if size is None else size / _BYTES_A_SECOND / CHECKPOINT_SHARE
        self._next = time.monotonic() + wait

    def is_due(self) -> bool:
        return time.monotonic() >= self._next

    @contextlib.contextmanager
    def timing(self) -> Iterator[None]:
        began = time.monotonic()
        yield
        self._next = time.monotonic() + max(CHECKPOINT_SECONDS, (time.monotonic() - began) / CHECKPOINT_SHARE)


def of_another_job(output: Path) -> InputError:
    return InputError(
        f"{output}: already exists, and is not known to come from these settings and inputs. "
        "Choose another name, or pass --overwrite."
    )


def write_resumably(
    outputs: Outputs,
    identity: Identity,
    write: Callable[[Journal], None],
    refuse_if_stale: Callable[[], None] | None = None,
) -> None:
    """`write` fills the journal's draft."""
    output, resume = outputs.path, outputs.resume
    with NETCDF_LOCK.at_work(), journal_for(output) as journal:
        unfinished = journal.manifest()
        if resume and unfinished:
            identity.refuse_other(unfinished.identity, output)
            outputs.permitted = unfinished.permitted
        elif unfinished and not outputs.overwrite:
            raise InputError(
                f"{output}: has an unfinished run. Pass --resume to carry on, or --overwrite to start afresh."
            )
        if resume and outputs.is_taken(output):
            if refuse_if_stale:
                refuse_if_stale()
            elif attribute_of(output, "fingerprint") != identity.fingerprint:
                raise of_another_job(output)
            warn(f"{output} is already complete.")
            outputs.was_complete = True
            journal.clear()
            return
        outputs.refuse_taken()
        try:
            if not (resume and unfinished):
                journal.start(Manifest(identity, outputs.stamps()))
            journal.tidy()
            write(journal)
            _publish(journal.draft, outputs)
        except MemberFailed:
            journal.clear()
            raise
        except (OSError, RuntimeError) as error:
            raise _explained(error, output, journal) from error
        finally:
            journal.tidy()
        journal.clear()


def _explained(error: Exception, output: Path, journal: Journal) -> RunError:
    cause = str(error).rstrip(".")
    if not isinstance(error, RunError):
        free = size_in_words(shutil.disk_usage(output.parent).free)
        reason = getattr(error, "strerror", None) or cause
        cause = f"{output}: could not be written ({reason}). The disk has {free} free"
    return RunError(f"{cause}." + " Finished work is kept: pass --resume to carry on." * journal.has_work())


def _publish(draft: Path, outputs: Outputs) -> None:
    with draft.open("rb+") as file:
        os.fsync(file.fileno())
    for path in outputs.paths:
        outputs.refuse_newcomer(path)
    for path in outputs.beside.values():  # or a kill could leave the old brief beside the new plan
        path.unlink(missing_ok=True)
    os.replace(draft, outputs.path)
