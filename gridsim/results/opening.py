"""Open a result file, and refuse what is not one."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gridsim.core.errors import InputError

if TYPE_CHECKING:
    import xarray

FORMAT_VERSION = 1
NETCDF_LOCK = threading.RLock()  # the library is not thread-safe, even across files


def is_netcdf(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(4) in (b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05")
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None


@contextmanager
def raw_result(path: Path) -> Iterator[Any]:
    """The file as a netCDF4.Dataset, which is quicker to import than xarray."""
    import netCDF4

    if not is_netcdf(path):
        raise InputError(f"{path}: is not a netCDF file.")
    with NETCDF_LOCK:
        try:
            file = netCDF4.Dataset(path)
        except OSError as error:
            raise InputError(f"{path}: is damaged or incomplete ({error.strerror}).") from None
        with file:
            version = getattr(file, "gridsim_format_version", None)
            if version is None:
                raise InputError(f"{path}: is not a gridsim result.")
            if version > FORMAT_VERSION:
                raise InputError(f"{path}: has format {version}, from a newer gridsim. Upgrade to read it.")
            file.set_auto_mask(False)
            yield file


def stored_scenario(path: Path) -> str:
    with raw_result(path) as file:
        return str(file.scenario)


def open_result(path: str | os.PathLike[str], *, chunks: Any = None) -> "xarray.Dataset":
    """Open a result lazily. Pass `chunks={}` to compute with dask on more than fits in memory."""
    import xarray

    with raw_result(Path(path)) as file:
        dates = xarray.coders.CFDatetimeCoder(use_cftime=file["time"].calendar == "noleap")
    with NETCDF_LOCK:
        return xarray.open_dataset(
            path, engine="netcdf4", chunks=chunks, decode_times=dates, decode_timedelta=False
        )
