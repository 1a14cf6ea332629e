"""The files that a command will write. None may be one of its inputs, and none is replaced unasked.

A command claims its outputs before it reads anything. Whatever opens a user's file then calls `protect`.
"""

import os
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from pathlib import Path

from gridsim.core.errors import InputError, RunError
from gridsim.core.notes import warn

Stamps = Mapping[str, Sequence[int]]  # the size and time of files, by name
Continuable = Callable[[Path], bool] | None  # whether the output may replace the result that it continues


def is_same_file(first: Path, second: Path) -> bool:
    """Through any link, hard or symbolic."""
    try:
        return first.samefile(second)
    except (OSError, ValueError):
        return False


def _behind_link(path: Path) -> Path:
    return Path(os.path.realpath(path)) if os.path.islink(path) else path


def _stamp(path: Path) -> list[int]:
    status = path.stat()
    return [status.st_size, status.st_mtime_ns]


def _check_writable(path: Path) -> None:
    try:
        if path.is_dir():
            raise InputError(f"{path}: is a folder. Give the name of a file.")
        if os.path.lexists(path) and not path.is_file():
            raise InputError(f"{path}: is not an ordinary file.")
        if not path.parent.is_dir():
            raise InputError(f"{path}: the folder {path.parent} does not exist.")
        tempfile.TemporaryFile(dir=path.parent).close()
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}.") from None


def journal_folder(output: Path) -> Path:
    return output.with_name(f"{output.name}.partial")


class Outputs:
    """One file, and those beside it. Each of these is an ending for the first one's name, or a path."""

    def __init__(
        self,
        name: Path,
        beside: Sequence[str | Path],
        overwrite: bool,
        resume: bool,
        may_continue: Continuable,
    ) -> None:
        self.path, self.overwrite, self.resume = _behind_link(name), overwrite, resume
        _check_writable(self.path)
        self.beside = {
            one: _behind_link(name.with_suffix(one) if isinstance(one, str) else one) for one in beside
        }
        for path in self.beside.values():
            _check_writable(path)
        if len(set(map(os.path.realpath, self.paths))) < len(self.paths):
            raise InputError(f"{name}: a file that goes beside it needs this name too. Choose another.")
        self.may_continue = may_continue
        self.permitted: Stamps = {}  # what the interrupted job was told to overwrite
        self.was_complete = False

    @property
    def paths(self) -> list[Path]:
        return [self.path, *self.beside.values()]

    def stamps(self) -> Stamps:
        return {path.name: _stamp(path) for path in self.paths if path.exists()}

    def is_taken(self, path: Path) -> bool:
        """Whether a file is there that may not be replaced."""
        return path.exists() and not self.overwrite and self.permitted.get(path.name) != _stamp(path)

    def refuse_taken(self) -> None:
        for path in filter(self.is_taken, self.paths):
            raise InputError(f"{path}: already exists. Choose another name, or pass --overwrite.")

    def refuse_newcomer(self, path: Path) -> None:
        if self.is_taken(path):
            raise RunError(f"{path}: appeared during the run, and was not overwritten. Move it.")

    def write(self, writer: Callable[[Path], object], beside: str | Path | None = None) -> Path | None:
        """Gives the path, unless a finished job already has that file."""
        path = self.path if beside is None else self.beside[beside]
        if self.was_complete and self.is_taken(path):
            warn(f"{path} exists, and is left as it is.")
            return None
        self.refuse_newcomer(path)
        try:
            writer(path)
        except RunError:
            raise
        except (OSError, RuntimeError) as error:  # netCDF reports a full disk as the second
            reason = getattr(error, "strerror", None) or str(error).rstrip(".")
            whole = f" {self.path} is whole." * (beside is not None and self.path.exists())
            raise RunError(f"{path}: could not be written ({reason}).{whole}") from error
        return path


_claimed: ContextVar[Outputs | None] = ContextVar("outputs", default=None)


@contextmanager
def claiming(
    output: str | os.PathLike[str],
    overwrite: bool,
    beside: Sequence[str | Path] = (),
    resume: bool = False,
    may_continue: Continuable = None,
    grows: bool = False,
) -> Iterator[Outputs]:
    """Refuse now what cannot be written. A function that a command calls shares that command's claim.

    An output that `grows` is replaced by one that holds all that it did.
    """
    outputs = _claimed.get()
    if outputs is None or outputs.path != _behind_link(Path(output)):
        outputs = Outputs(Path(output), beside, overwrite, resume, may_continue)
    if grows:
        outputs.permitted = {outputs.path.name: _stamp(outputs.path)}
    if not resume:  # or else the journal says what may be replaced
        outputs.refuse_taken()
    token = _claimed.set(outputs)
    try:
        yield outputs
    finally:
        _claimed.reset(token)


def claiming_if_given(
    output: str | os.PathLike[str] | None,
    overwrite: bool,
    beside: Sequence[str] = (),
    resume: bool = False,
    may_continue: Continuable = None,
) -> AbstractContextManager[Outputs | None]:
    """For a job that can also do without an output."""
    if output is not None:
        return claiming(output, overwrite, beside, resume, may_continue)
    if resume:
        raise InputError("resume: needs the output path of the job to carry on.")
    return nullcontext()


def is_claiming() -> bool:
    return _claimed.get() is not None


def protect(path: str | os.PathLike[str], role: str, is_continued: bool = False) -> None:
    """Refuse an input that would be written over, unless it `is_continued` and the claim allows that."""
    outputs, path = _claimed.get(), Path(path)
    if outputs is None:
        return
    if is_same_file(Path(os.path.realpath(path)).parent, folder := journal_folder(outputs.path)):
        raise InputError(f"{path}: lies in {folder}, which holds unfinished work and is emptied. Move it.")
    for output in outputs.paths:
        if is_same_file(path, output) and not (
            is_continued and output == outputs.path and outputs.may_continue and outputs.may_continue(path)
        ):
            raise InputError(
                f"{output}: is also an input ({role}), so it is never written over, even with --overwrite. "
                "Choose another name for the output."
            )
