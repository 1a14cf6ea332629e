"""Open a result file, and refuse what is not one."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gridsim.core.errors import InputError
from gridsim.core.netcdf import NETCDF_LOCK, is_netcdf

if TYPE_CHECKING:
    import xarray

FORMAT_VERSION = 1
_VERSION = "gridsim_format_version"


@contextmanager
def _netcdf_file(path: Path) -> Iterator[Any]:
    import netCDF4

    if not is_netcdf(path):
        raise InputError(f"{path}: is not a netCDF file.")
    with NETCDF_LOCK:
        try:
            file = netCDF4.Dataset(path)
        except OSError as error:
            raise InputError(f"{path}: is damaged or incomplete ({error.strerror}).") from None
        with file:
            yield file


def _check_format(version: int | None, path: Path) -> None:
    if version is None:
        raise InputError(f"{path}: is not a gridsim result.")
    if version > FORMAT_VERSION:
        raise InputError(f"{path}: has format {version}, from a newer gridsim. Upgrade to read it.")


@contextmanager
def raw_result(path: Path) -> Iterator[Any]:
    """The file as a netCDF4.Dataset, which is quicker to import than xarray."""
    with _netcdf_file(path) as file:
        _check_format(getattr(file, _VERSION, None), path)
        file.set_auto_mask(False)
        yield file


def _as_netcdf_gives(value: Any) -> Any:
    if value.shape is None:  # how HDF5 holds an empty text or list
        return "" if value.dtype.kind == "S" else []
    single = value.ravel()[0] if value.size == 1 else value
    return single.decode(errors="replace") if isinstance(single, bytes) else single


def _attributes(path: Path, names: Iterable[str] | None = None, variable: str = "") -> dict[str, Any]:
    """Through HDF5, since the netCDF library first reads the description of every variable, which is slow."""
    import h5py

    with suppress(OSError, AttributeError), NETCDF_LOCK, h5py.File(path, "r") as file:
        stored = file[variable or "/"].attrs
        return {name: _as_netcdf_gives(stored[name]) for name in names or stored if name in stored}
    with _netcdf_file(path) as file:  # in the classic format, with netCDF-4 strings, or damaged
        return dict((file[variable] if variable else file).__dict__)


def result_attributes(path: Path) -> dict[str, Any]:
    attributes = _attributes(path)
    _check_format(attributes.get(_VERSION), path)
    return attributes


def open_result(path: str | os.PathLike[str], *, chunks: Any = None) -> "xarray.Dataset":
    """Open a result lazily. Pass `chunks={}` to compute with dask on more than fits in memory."""
    import xarray

    _check_format(_attributes(Path(path), [_VERSION]).get(_VERSION), Path(path))
    calendar = _attributes(Path(path), ["calendar"], "time")["calendar"]
    dates = xarray.coders.CFDatetimeCoder(use_cftime=calendar == "noleap")
    with NETCDF_LOCK:
        return xarray.open_dataset(
            path, engine="netcdf4", chunks=chunks, decode_times=dates, decode_timedelta=False
        )


def attribute_of(path: Path, name: str) -> Any:
    """Of any netCDF file, or None."""
    with suppress(InputError):
        return _attributes(path, [name]).get(name)
    return None


def is_no_spray_plan(path: Path) -> bool:
    """So a forecast that continues it may take its place."""
    return not attribute_of(path, "plan_year")


def is_plain_run(path: Path) -> bool:
    """So a run that continues it may take its place. A forecast would lose what it learned."""
    return is_no_spray_plan(path) and not attribute_of(path, "forecast_variable")
