"""Stream parts into one netCDF file."""

import contextlib
import datetime
import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from gridsim.core.netcdf import NETCDF_LOCK
from gridsim.core.opening import FORMAT_VERSION
from gridsim.engine.recording import Moments
from gridsim.engine.setup import variable_of
from gridsim.results.contents import MEMBER_AXES, Contents, Entry
from gridsim.results.parts import Part
from gridsim.version import __version__

_ENDINGS = ("", "_mean", "_sd", "_map", "_by_region")  # of the entries of one variable
_CHUNK_VALUES = 2**18


def _set_attributes(owner: Any, attributes: Mapping[str, Any]) -> None:
    """Text goes in as UTF-8 characters, which every tool reads, and not as netCDF-4 strings."""
    owner.setncatts(
        {key: value.encode() if isinstance(value, str) else value for key, value in attributes.items()}
    )


class Writer:
    def __init__(self, path: Path, contents: Contents, batch_members: int, in_spans: bool) -> None:
        self._contents, self._sizes = contents, contents.sizes()
        self._batch_members, self._in_spans = batch_members, in_spans
        model, resumes = contents.setup.model, contents.setup.sections.saved_file is not None
        missing = [name for name in contents.outputs if model.is_missing_at_start(name, resumes)]
        self._missing_at_start = {name + ending for name in missing for ending in _ENDINGS}
        self._compression = contents.setup.sections.output.compression
        with NETCDF_LOCK:
            self._file = netCDF4.Dataset(path, "w")

    def __enter__(self) -> "Writer":
        return self

    def __exit__(self, kind: type | None, *_: object) -> None:
        # After one failure, such as a full disk, a second in closing would only hide the first.
        with NETCDF_LOCK, contextlib.suppress(*([OSError, RuntimeError] if kind else [])):
            self._file.close()

    def _chunks(self, entry: Entry) -> list[int]:
        """A batch fills whole chunks, so none is read back or held in a cache."""
        shape = {dimension: self._sizes[dimension] for dimension in entry.dimensions}
        for axis in set(MEMBER_AXES) & set(shape):
            shape[axis] = 1 if "x" in shape else min(shape[axis], self._batch_members)
        if "time" in shape and "x" in shape and self._in_spans:
            shape["time"] = 1
        elif "time" in shape:
            shape["time"] = max(
                1, min(shape["time"], _CHUNK_VALUES * shape["time"] // math.prod(shape.values()))
            )
        return list(shape.values())

    def _create(self, entry: Entry) -> Any:
        for dimension in entry.dimensions:
            if dimension not in self._file.dimensions:
                self._file.createDimension(dimension, self._sizes[dimension])
        storage: dict[str, Any] = {}
        if entry.values is None and (len(entry.dimensions) > 1 or self._compression):
            storage = {"chunksizes": self._chunks(entry), "chunk_cache": 1024}
            if self._compression:
                storage |= {"compression": "zlib", "complevel": self._compression, "shuffle": True}
        variable = self._file.createVariable(
            entry.name, entry.dtype, entry.dimensions, fill_value=entry.fill, **storage
        )
        _set_attributes(variable, entry.attributes)
        variable.set_auto_maskandscale(False)
        return variable

    def begin(self) -> None:
        now = datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds")
        with NETCDF_LOCK:
            _set_attributes(
                self._file,
                {
                    "Conventions": "CF-1.8",
                    "source": f"gridsim {__version__}: {self._contents.setup.model.description}",
                    "history": f"{now} simulated by gridsim {__version__}",
                    "gridsim_version": __version__,
                    "gridsim_format_version": np.int32(FORMAT_VERSION),
                    "coordinates": " ".join(self._contents.labels()),
                    **self._contents.attributes,
                },
            )
            entries = [*self._contents.coordinates(), *self._contents.data()]
            for entry, variable in [(entry, self._create(entry)) for entry in entries]:
                if entry.values is not None:
                    variable[...] = entry.values

    def _put(self, name: str, values: np.ndarray, first_member: int = 0, first_frame: int = 0) -> None:
        variable, starts = self._file[name], dict.fromkeys(MEMBER_AXES, first_member)
        if "x" in variable.dimensions:
            values, starts["time"] = self._contents.setup.grid.spread(values), first_frame
        place = tuple(
            slice(starts.get(dimension, 0), starts.get(dimension, 0) + length)
            for dimension, length in zip(variable.dimensions, values.shape, strict=True)
        )
        if values.size:
            variable[place] = values
            if not place[0].start and name in self._missing_at_start:
                variable[(0, *place[1:])] = np.nan

    def write(self, part: Part, first_frame: int) -> None:
        with NETCDF_LOCK:
            for name, values in part.arrays.items():
                self._put(name, values, part.first_member, first_frame)

    def write_maps(self, moments: Moments, first_frame: int) -> None:
        wanted = self._contents.setup.wanted
        with NETCDF_LOCK:
            for index, name in enumerate(map(variable_of, wanted.series[: wanted.mapped])):
                if name == "outbreak":
                    self._put("outbreak_probability", moments.mean[:, index], 0, first_frame)
                if name in self._contents.outputs:
                    self._put(f"{name}_mean", moments.mean[:, index], 0, first_frame)
                    self._put(f"{name}_sd", moments.sd(index), 0, first_frame)


def append(path: Path, entries: Iterable[Entry], attributes: Mapping[str, Any]) -> None:
    """Add entries whose values are known to a finished file."""
    with NETCDF_LOCK, netCDF4.Dataset(path, "a") as file:
        _set_attributes(file, attributes)
        for entry in entries:
            for dimension, size in zip(entry.dimensions, entry.values.shape, strict=True):
                if dimension not in file.dimensions:
                    file.createDimension(dimension, size)
            variable = file.createVariable(entry.name, entry.dtype, entry.dimensions, fill_value=entry.fill)
            _set_attributes(variable, entry.attributes)
            variable[...] = entry.values


def write_dataset(result: Any, path: Path) -> None:
    with NETCDF_LOCK:
        result.to_netcdf(path, engine="netcdf4")
