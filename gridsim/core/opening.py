"""Open a result file, and refuse what is not one."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gridsim.core.errors import InputError
from gridsim.core.netcdf import NETCDF_LOCK, is_netcdf

if TYPE_CHECKING:
    import xarray

FORMAT_VERSION = 1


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


def open_result(path: str | os.PathLike[str], *, chunks: Any = None) -> "xarray.Dataset":
    """Open a result lazily. Pass `chunks={}` to compute with dask on more than fits in memory."""
    import xarray

    with raw_result(Path(path)) as file:
        dates = xarray.coders.CFDatetimeCoder(use_cftime=file["time"].calendar == "noleap")
    with NETCDF_LOCK:
        return xarray.open_dataset(
            path, engine="netcdf4", chunks=chunks, decode_times=dates, decode_timedelta=False
        )


def attribute_of(path: Path, name: str) -> Any:
    """Of any netCDF file, or None."""
    import netCDF4

    with suppress(OSError), NETCDF_LOCK, netCDF4.Dataset(path) as file:
        return getattr(file, name, None)
    return None


def is_no_spray_plan(path: Path) -> bool:
    """So a forecast that continues it may take its place."""
    return not attribute_of(path, "plan_year")


def is_plain_run(path: Path) -> bool:
    """So a run that continues it may take its place. A forecast would lose what it learned."""
    return is_no_spray_plan(path) and not attribute_of(path, "forecast_variable")
