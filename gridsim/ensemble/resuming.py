"""How any long job claims its output, keeps its work in a journal, and goes on after an interruption."""

import contextlib
import hashlib
import json
import logging
import os
import shutil
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gridsim.core.errors import InputError, RunError
from gridsim.core.files import check_writable
from gridsim.core.formatting import size_in_words
from gridsim.core.netcdf import NETCDF_LOCK
from gridsim.ensemble.journal import Journal, journal_for, refuse_if_changed
from gridsim.ensemble.tasks import MemberFailed
from gridsim.results.opening import attribute_of
from gridsim.results.writer import write_dataset

if TYPE_CHECKING:
    import xarray

CHECKPOINT_SECONDS = 2.0
CHECKPOINT_SHARE = 0.05  # of a job's time, at most


class Pacer:
    """Says when it is time for the next checkpoint."""

    def __init__(self, at_once: bool = False) -> None:
        self._next = time.monotonic() + (0 if at_once else CHECKPOINT_SECONDS / 2)

    def is_due(self) -> bool:
        return time.monotonic() >= self._next

    @contextlib.contextmanager
    def timing(self) -> Iterator[None]:
        began = time.monotonic()
        yield
        self._next = time.monotonic() + max(CHECKPOINT_SECONDS, (time.monotonic() - began) / CHECKPOINT_SHARE)


def claimed(output: str | os.PathLike[str] | None, resume: bool, overwrite: bool) -> Path | None:
    """Refuse a path now, before any input is read."""
    if output is None:
        if resume:
            raise InputError("resume: needs the output path of the job to carry on.")
        return None
    path = Path(os.path.realpath(output) if os.path.islink(output) else output)
    check_writable(path, overwrite or resume)
    return path


def fingerprint(identity: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()[:32]


def _refuse_unless_same(output: Path, identity: dict[str, Any]) -> None:
    if attribute_of(output, "fingerprint") != fingerprint(identity):
        raise InputError(
            f"{output}: already exists, and is not known to come from these settings and inputs. "
            "Choose another name, or pass --overwrite."
        )


def write_resumably(
    output: Path,
    identity: dict[str, Any],
    resume: bool,
    overwrite: bool,
    write: Callable[[Journal], None],
    refuse_if_stale: Callable[[], None] | None = None,
) -> None:
    """`write` fills the journal's draft. Whatever happens, the output is whole or absent.

    `identity` is what must be unchanged for the job to resume.
    """
    with NETCDF_LOCK.at_work(), journal_for(output) as journal:
        unfinished = journal.manifest()
        if resume and unfinished:
            refuse_if_changed(output, unfinished["identity"], json.loads(json.dumps(identity)))
            overwrite = overwrite or unfinished["overwrite"]
        elif unfinished and not overwrite:
            raise InputError(
                f"{output}: has an unfinished run. Pass --resume to carry on, or --overwrite to start afresh."
            )
        if resume and output.exists() and not overwrite:
            refuse_if_stale() if refuse_if_stale else _refuse_unless_same(output, identity)
            logging.getLogger("gridsim").warning(f"{output} is already complete.")
            journal.clear()
            return
        check_writable(output, overwrite)
        try:
            if not (resume and unfinished):
                journal.start({"identity": identity, "overwrite": overwrite})
            journal.draft.unlink(missing_ok=True)
            write(journal)
            _publish(journal.draft, output, overwrite)
        except MemberFailed:
            journal.clear()
            raise
        except (OSError, RuntimeError) as error:
            raise _explained(error, output, journal) from error
        finally:
            journal.draft.unlink(missing_ok=True)
        journal.clear()


def dataset_resumably(
    output: Path | None,
    identity: dict[str, Any],
    resume: bool,
    overwrite: bool,
    compute: Callable[[Journal | None], "xarray.Dataset"],
) -> "xarray.Dataset":
    """For a job whose result is small. Without an output it keeps nothing."""
    import xarray

    if output is None:
        return compute(None)
    computed = []

    def write(journal: Journal) -> None:
        computed.append(compute(journal).assign_attrs(fingerprint=fingerprint(identity)))
        write_dataset(computed[0], journal.draft, output.suffix)

    write_resumably(output, identity, resume, overwrite, write)
    with NETCDF_LOCK:
        return computed[0] if computed else xarray.load_dataset(output, engine="netcdf4")


def _explained(error: Exception, output: Path, journal: Journal) -> RunError:
    cause = str(error).rstrip(".")
    if not isinstance(error, RunError):
        free = size_in_words(shutil.disk_usage(output.parent).free)
        reason = getattr(error, "strerror", None) or cause
        cause = f"{output}: could not be written ({reason}). The disk has {free} free"
    return RunError(
        f"{cause}." + " Finished work is kept: pass --resume to carry on." * bool(journal.manifest())
    )


def _publish(draft: Path, output: Path, overwrite: bool) -> None:
    with draft.open("rb+") as file:
        os.fsync(file.fileno())
    if output.exists() and not overwrite:
        raise RunError(f"{output}: appeared during the run, and was not overwritten. Move it.")
    os.replace(draft, output)
