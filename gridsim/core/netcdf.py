"""The one lock around the netCDF library, which is not thread-safe even across files."""

import functools
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

from gridsim.core.errors import InputError

# xarray locks its opening, closing and values, but not these, which also enter the library.
_METADATA_METHODS = (
    *("__init__", "open_store_variable", "get_attrs", "get_dimensions", "get_encoding"),
    *("set_dimensions", "set_attribute", "prepare_variable", "sync"),
)


class _SharedLock:
    """Once xarray is loaded, its two locks are made to be this one, so users' own reads share it."""

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._shared = False

    def _around(self, method: Callable[..., Any]) -> Callable[..., Any]:
        @functools.wraps(method)
        def locked(*arguments: Any, **options: Any) -> Any:
            with self:
                return method(*arguments, **options)

        return locked

    def _share_with_xarray(self) -> None:
        store = getattr(sys.modules.get("xarray.backends.netCDF4_"), "NetCDF4DataStore", None)
        if store is None:
            return
        self._shared, locks = True, sys.modules["xarray.backends.locks"]
        for name in _METADATA_METHODS:
            if hasattr(store, name):
                setattr(store, name, self._around(getattr(store, name)))
        for theirs in (locks.HDF5_LOCK, locks.NETCDFC_LOCK):
            with theirs.lock:
                theirs.lock = type(theirs)._locks[theirs.token] = self

    def acquire(self, blocking: bool = True, timeout: float = -1) -> bool:
        held = self._lock.acquire(blocking, timeout)
        if held and not self._shared:
            self._share_with_xarray()
        return held

    def release(self) -> None:
        self._lock.release()

    def locked(self) -> bool:
        free = self.acquire(blocking=False)
        if free:
            self.release()
        return not free

    __enter__ = acquire

    def __exit__(self, *_: object) -> None:
        self.release()


NETCDF_LOCK = _SharedLock()


def first_bytes(path: Path, count: int) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(count)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None


def is_netcdf(path: Path) -> bool:
    return first_bytes(path, 4) in (b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05")
