"""A result file that has its definitions and coordinates, and an empty place for every value."""

import datetime
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from gridsim.core.netcdf import NETCDF_LOCK
from gridsim.core.opening import FORMAT_VERSION
from gridsim.engine.layout import Layout
from gridsim.results.chunks import Chunks, as_hdf5, chunks_of, read_bytes
from gridsim.results.contents import Contents
from gridsim.results.entries import MEMBER_AXES, Entry
from gridsim.version import __version__

_CHUNK_VALUES = 2**18
_CHUNKS_AT_ONCE = 500  # HDF5 takes some kilobytes for each chunk of one request


def set_attributes(owner: Any, attributes: Mapping[str, Any]) -> None:
    """Text goes in as UTF-8 characters, which every tool reads, and not as netCDF-4 strings."""
    owner.setncatts(
        {key: value.encode() if isinstance(value, str) else value for key, value in attributes.items()}
    )


def create_variable(file: Any, entry: Entry, sizes: Mapping[str, int], **storage: Any) -> None:
    for dimension in entry.dimensions:
        if dimension not in file.dimensions:
            file.createDimension(dimension, sizes[dimension])
    variable = file.createVariable(
        entry.name, entry.dtype, entry.dimensions, fill_value=entry.fill, **storage
    )
    set_attributes(variable, entry.attributes)
    if entry.values is not None:
        variable.set_auto_maskandscale(False)
        variable[...] = entry.values


def _chunk_of(entry: Entry, sizes: Mapping[str, int], layout: Layout) -> list[int]:
    """One span of one batch fills whole chunks, so no two threads share one."""
    shape = {dimension: sizes[dimension] for dimension in entry.dimensions}
    for axis in set(MEMBER_AXES) & set(shape):
        is_alone = "x" in shape and ("time" in shape or layout.lanes_are_cells)
        shape[axis] = 1 if is_alone else min(shape[axis], layout.batch_members)
    if "time" in shape and "realization" not in shape and len(layout.spans(sizes["realization"])) > 1:
        shape["time"] = 1
    elif "time" in shape:  # in equal parts, since the last takes a whole chunk's room
        shape["time"] = -(-shape["time"] // -(-math.prod(shape.values()) // _CHUNK_VALUES))
    return list(shape.values())


def _define(path: Path, contents: Contents, layout: Layout) -> None:
    now = datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds")
    sizes, level = contents.sizes(), contents.setup.sections.output.compression
    with NETCDF_LOCK, netCDF4.Dataset(path, "w") as file:
        file.set_fill_off()
        set_attributes(
            file,
            {
                "Conventions": "CF-1.8",
                "source": f"gridsim {__version__}: {contents.setup.model.description}",
                "history": f"{now} simulated by gridsim {__version__}",
                "gridsim_version": __version__,
                "gridsim_format_version": np.int32(FORMAT_VERSION),
                "coordinates": " ".join(contents.labels()),
                **contents.attributes,
            },
        )
        for entry in contents.coordinates():
            create_variable(file, entry, dict(zip(entry.dimensions, np.shape(entry.values), strict=True)))
        for entry in contents.data():
            storage: dict[str, Any] = {"compression": "zlib", "complevel": level} if level else {}
            if level or len(entry.dimensions) > 1:
                storage |= {"chunksizes": _chunk_of(entry, sizes, layout), "shuffle": bool(level)}
            create_variable(file, entry, sizes, **storage)


def _give_places(variable: Any) -> None:
    """HDF5 finds room for a chunk when one of its values is written."""
    chunk = variable.chunks or variable.shape
    counts = [-(-length // size) for length, size in zip(variable.shape, chunk, strict=True)]
    axis, place = int(np.argmax(counts)), [slice(None, None, size) for size in chunk]
    step = max(1, _CHUNKS_AT_ONCE * counts[axis] // math.prod(counts))
    for first in range(0, counts[axis], step):
        place[axis] = slice(first * chunk[axis], (first + step) * chunk[axis], chunk[axis])
        shape = [*counts[:axis], min(step, counts[axis] - first), *counts[axis + 1 :]]
        variable[tuple(place)] = np.zeros(shape, variable.dtype)


def write_skeleton(path: Path, contents: Contents, layout: Layout) -> dict[str, Chunks]:
    """A compressed chunk gets no place, since its size is not known."""
    _define(path, contents, layout)
    found, sizes = {}, contents.sizes()
    with as_hdf5(path, "r+") as file:
        for entry in contents.data():
            if not (variable := file[entry.name]).compression:
                _give_places(variable)
            found[entry.name] = chunks_of(variable, _chunk_of(entry, sizes, layout)[0])
    return found


def lay_over(skeleton: Path, chunks: Mapping[str, Chunks], draft: Path) -> None:
    """Make `draft` the same file, but leave it what it has in the places of the values."""
    starts = np.concatenate([one.addresses.ravel() for one in chunks.values()])
    ends = np.sort(starts + np.concatenate([one.sizes.ravel() for one in chunks.values()]))
    gaps = np.column_stack([[0, *ends], [*np.sort(starts), skeleton.stat().st_size]])
    with skeleton.open("rb") as new, draft.open("r+b") as old:
        old.truncate(int(gaps[-1, 1]))
        for first, end in gaps[gaps[:, 0] < gaps[:, 1]].tolist():
            old.seek(first)
            old.write(read_bytes(new, first, end - first).data)
