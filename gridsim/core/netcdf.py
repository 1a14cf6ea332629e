"""The one lock around the netCDF library, which is not thread-safe even across files."""

import contextlib
import functools
import sys
import threading
import weakref
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from gridsim.core.errors import InputError

# xarray locks its opening, closing and values, but not these, which also enter the library.
_METADATA_METHODS = (
    *("__init__", "open_store_variable", "get_attrs", "get_dimensions", "get_encoding"),
    *("set_dimensions", "set_attribute", "prepare_variable", "sync"),
)
_LOCK_METHODS = ("acquire", "release", "__enter__", "__exit__")


class _Stay:
    """It lives as long as one thread does."""


class _NetcdfLock:
    """Holding it means holding xarray's own locks too, so users' reads wait their turn.

    xarray has no public way to lock its metadata, or to take its locks twice. So only while gridsim is at
    work, wrappers add both. No lock is replaced, and the wrappers come off afterwards.
    """

    def __init__(self) -> None:
        self._own, self._counting = threading.RLock(), threading.RLock()
        self._users = self._depth = 0
        self._holder: int | None = None
        self._held: Any = None
        self._threads = threading.local()
        self._originals: list[tuple[type, str, Any]] = []

    def _locked(self, method: Callable[..., Any]) -> Callable[..., Any]:
        @functools.wraps(method)
        def locked(*arguments: Any, **options: Any) -> Any:
            with self:
                return method(*arguments, **options)

        return locked

    def _unless_held(self, method: Callable[..., Any], tokens: set[Any]) -> Callable[..., Any]:
        answer = True if method.__name__ == "acquire" else None

        @functools.wraps(method)
        def unless_held(lock: Any, *arguments: Any, **options: Any) -> Any:
            is_held = self._holder == threading.get_ident() and lock.token in tokens
            return answer if is_held else method(lock, *arguments, **options)

        return unless_held

    def _wrap(self, backend: Any) -> None:
        tokens = {backend.HDF5_LOCK.token, backend.NETCDFC_LOCK.token}
        for owner, names, wrap in (
            (type(backend.HDF5_LOCK), _LOCK_METHODS, functools.partial(self._unless_held, tokens=tokens)),
            (backend.NetCDF4DataStore, _METADATA_METHODS, self._locked),
        ):
            for name in names:
                self._originals.append((owner, name, vars(owner).get(name)))
                setattr(owner, name, wrap(getattr(owner, name)))

    def _join(self) -> Any:
        """Returns xarray's lock, if xarray is loaded."""
        backend = sys.modules.get("xarray.backends.netCDF4_")
        with self._counting:
            self._users += 1
            if backend is None or not hasattr(backend, "NetCDF4DataStore"):
                return None
            if not self._originals:
                self._wrap(backend)
        return backend.NETCDF4_PYTHON_LOCK

    def _leave(self) -> None:
        with self._counting:
            self._users -= 1
            while self._originals and not self._users:
                owner, name, original = self._originals.pop()
                delattr(owner, name) if original is None else setattr(owner, name, original)

    @contextlib.contextmanager
    def at_work(self) -> Iterator[None]:
        """Around a whole job, so that no other thread is inside xarray's metadata when the lock is taken."""
        self._join()
        if threading.current_thread() is not threading.main_thread() and not hasattr(self._threads, "stay"):
            # A program that runs gridsim in threads reads its results in them too, so it keeps the wrappers.
            self._join()
            self._threads.stay = _Stay()
            weakref.finalize(self._threads.stay, self._leave)
        try:
            yield
        finally:
            self._leave()

    def __enter__(self) -> None:
        with contextlib.ExitStack() as undo:
            theirs = self._join()
            undo.callback(self._leave)
            self._own.acquire()
            undo.callback(self._own.release)
            if theirs is not None and self._held is None:
                theirs.acquire()
                self._held, self._holder = theirs, threading.get_ident()
            self._depth += 1
            undo.pop_all()

    def __exit__(self, *_: object) -> None:
        self._depth -= 1
        if not self._depth and self._held is not None:
            held, self._held, self._holder = self._held, None, None
            held.release()
        self._own.release()
        self._leave()


NETCDF_LOCK = _NetcdfLock()


def first_bytes(path: Path, count: int) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(count)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None


def is_netcdf(path: Path) -> bool:
    return first_bytes(path, 4) in (b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05")
