"""Resumable jobs whose result fits in memory: searches and hindcasts.

A CSV has no room for a fingerprint, or for the rest of the result. So the whole result is also kept in the
cache folder, under the checksum of the CSV. If that copy is gone, the job is repeated and compared.
"""

import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import xarray as xr

from gridsim.core.files import write_bytes
from gridsim.core.netcdf import NETCDF_LOCK
from gridsim.core.notes import warn
from gridsim.ensemble.job import Job
from gridsim.ensemble.resuming import of_another_job
from gridsim.experiments.identity import Identity
from gridsim.inputs.formats.files import checksum
from gridsim.lanes.compiling import cache_folder
from gridsim.results.export import write_csv
from gridsim.results.writer import write_dataset

Compute = Callable[[Job], xr.Dataset]


def _loaded(path: Path) -> xr.Dataset:
    with NETCDF_LOCK:
        return xr.load_dataset(path, engine="netcdf4")


def _copies_of(table: Path) -> Path:
    """A folder, whose files are named by their job's fingerprint and their own checksum."""
    return cache_folder() / "finished" / checksum(table)


def _write_table(result: xr.Dataset, rows: str, path: Path) -> None:
    columns = [name for name, values in result.data_vars.items() if values.dims == (rows,)]
    write_csv([result[columns].to_dataframe()], path)
    with suppress(OSError, RuntimeError), tempfile.TemporaryDirectory() as scratch:
        write_dataset(result, whole := Path(scratch, "whole.nc"))
        (folder := _copies_of(path)).mkdir(parents=True, exist_ok=True)
        write_bytes(folder / f"{result.attrs['fingerprint']}-{checksum(whole)}.nc", whole.read_bytes())


def _result_behind(table: Path, mark: str, rows: str, compute: Callable[[], xr.Dataset]) -> xr.Dataset:
    copies = [path for path in _copies_of(table).glob("*-*.nc") if path.stem.endswith(checksum(path))]
    if own := [path for path in copies if path.stem.startswith(mark)]:
        return _loaded(own[0])
    if not copies:
        warn(f"{table}: does not say what made it, so the job is repeated, to compare the two.")
        with tempfile.TemporaryDirectory() as scratch:
            _write_table(result := compute(), rows, again := Path(scratch, "again.csv"))
            if checksum(again) == checksum(table):
                return result
    raise of_another_job(table)


def small_result(job: Job, identity: Identity, compute: Compute, table_rows: str | None = None) -> xr.Dataset:
    """An output in .csv gets the table along `table_rows`, if it has one."""
    if job.outputs is None:
        return compute(job)
    mark, output, found = identity.fingerprint, job.outputs.path, list[xr.Dataset]()
    rows = table_rows if output.suffix.lower() == ".csv" else None

    def marked(own: Job = job) -> xr.Dataset:
        return compute(own).assign_attrs(fingerprint=mark)

    def write(own: Job, path: Path) -> None:
        found.append(marked(own))
        _write_table(found[0], rows, path) if rows else write_dataset(found[0], path)

    job.write(
        identity, write, (lambda: found.append(_result_behind(output, mark, rows, marked))) if rows else None
    )
    return found[0] if found else _loaded(output)
