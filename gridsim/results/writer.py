"""Write each value of a result once, straight to its place in the file, from any thread."""

import os
import threading
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import netCDF4
import numpy as np

from gridsim.core.files import temporary_beside
from gridsim.core.netcdf import NETCDF_LOCK
from gridsim.engine.crew import Crew
from gridsim.engine.layout import Layout
from gridsim.engine.recording import Moments
from gridsim.engine.setup import variable_of
from gridsim.results.chunks import Chunks, read_bytes
from gridsim.results.contents import Contents
from gridsim.results.entries import MEMBER_AXES, Entry
from gridsim.results.parts import Part
from gridsim.results.skeleton import create_variable, lay_over, set_attributes, write_skeleton

_ENDINGS = (
    "",
    "_mean",
    "_sd",
    "_map",
    "_by_region",
    "_quantile",
    "_exceedance",
)  # of the entries of one variable
_VALUES_A_THREAD = 2**20

# What was written, by chunk: its variable's number, its own number, its address, size and checksum.
Receipts = np.ndarray
NO_RECEIPTS = np.empty((0, 5), np.int64)
_Receipt = tuple[int, int, int, int, int]


class Writer:
    """Whoever comes before `begin` has ended waits for it. Nobody writes once the writer has closed."""

    def __init__(self, path: Path, contents: Contents, layout: Layout) -> None:
        self.path, self._contents, self._layout = path, contents, layout
        self._entries = {entry.name: entry for entry in contents.data()}
        self._names = list(self._entries)
        model, resumes = contents.setup.model, contents.setup.sections.saved_file is not None
        missing = [name for name in contents.outputs if model.is_missing_at_start(name, resumes)]
        endings = () if contents.setups[1:] else _ENDINGS  # the pieces that are joined have their own gaps
        self._missing_at_start = {name + ending for name in missing for ending in endings}
        self._chunks: dict[str, Chunks] = {}
        self._compressed: Any = None  # the open HDF5 file, which finds a place for each compressed chunk
        self._earlier = path  # where the chunks of an interrupted run are
        self._change, self._writing, self._is_closed = threading.Condition(), 0, False
        self._closing = ExitStack()

    def __enter__(self) -> "Writer":
        return self

    def __exit__(self, kind: type | None, *_: object) -> None:
        with self._change:
            self._is_closed = True
            self._change.notify_all()
            self._change.wait_for(lambda: not self._writing)
        # After one failure, such as a full disk, a second in closing would only hide the first.
        with NETCDF_LOCK, suppress(*([OSError, RuntimeError] if kind else [])):
            self._closing.close()

    def begin(self, resumes: bool = False) -> None:
        """All but the values is made anew for a file that `resumes`, since a kill may have spoilt it."""
        path, is_compressed = self.path, bool(self._contents.setup.sections.output.compression)
        if resumes and path.is_file() and not path.is_symlink() and not is_compressed:
            with temporary_beside(path) as skeleton:
                chunks = write_skeleton(skeleton, self._contents, self._layout)
                lay_over(skeleton, chunks, path)
        else:
            if resumes and path.is_file():
                self._earlier = self._closing.enter_context(temporary_beside(path))
                os.replace(path, self._earlier)
            path.unlink(missing_ok=True)
            chunks = write_skeleton(path, self._contents, self._layout)
        if is_compressed:
            import h5py

            with NETCDF_LOCK:
                self._compressed = self._closing.enter_context(h5py.File(path, "r+"))
        with self._change:
            self._chunks = chunks
            self._change.notify_all()

    @contextmanager
    def _opened(self) -> Iterator[BinaryIO]:
        with self._change:
            self._change.wait_for(lambda: self._chunks or self._is_closed)
            if self._is_closed:
                raise CancelledError
            self._writing += 1
        try:
            with self.path.open("r+b") as file:
                yield file
        finally:
            with self._change:
                self._writing -= 1
                self._change.notify_all()

    def _store(self, file: BinaryIO, name: str, number: int, data: Any) -> _Receipt:
        chunks = self._chunks[name]
        if chunks.compression:
            with NETCDF_LOCK:
                variable, corner = self._compressed[name].id, chunks.corner(number)
                variable.write_direct_chunk(corner, data)
                address = variable.get_chunk_info_by_coord(corner).byte_offset
                del variable  # closing it enters the library too
        else:
            file.seek(address := int(chunks.addresses.flat[number]))
            file.write(data)
        return self._names.index(name), number, address, len(data), zlib.crc32(data)

    def _put(
        self, file: BinaryIO, name: str, values: np.ndarray, starts: Mapping[str, int]
    ) -> list[_Receipt]:
        dimensions = self._entries[name].dimensions
        if values.ndim < len(dimensions):
            values = self._contents.setup.grid.spread(values)
        own = (
            {**starts, "time": 0} if "realization" in dimensions else starts
        )  # series come whole, at the end
        start = tuple(own.get(dimension, 0) for dimension in dimensions)
        if values.dtype.kind == "f" and (entry := self._entries[name]).dtype.startswith("i"):
            values = np.nan_to_num(values, nan=entry.fill)
        if name in self._missing_at_start and not start[0] and values.size:
            values = values.copy()
            values[0] = np.nan
        encoded = self._chunks[name].encoded(values, start) if values.size else ()
        return [self._store(file, name, number, data) for number, data in encoded]

    def _put_all(
        self, arrays: Mapping[str, Callable[[], np.ndarray]], size: int, starts: Mapping[str, int], crew: Crew
    ) -> Receipts:
        names, receipts = list(arrays), list[_Receipt]()

        def put_some(low: int, high: int) -> None:
            with self._opened() as file:
                for name in names[low:high]:
                    receipts.extend(self._put(file, name, arrays[name](), starts))

        crew.share(crew.threads if self._compressed else size // _VALUES_A_THREAD, put_some, len(names))
        return np.array(receipts) if receipts else NO_RECEIPTS

    def write(self, part: Part, first_frame: int, crew: Crew) -> Receipts:
        starts = dict.fromkeys(MEMBER_AXES, part.first_member) | {"time": first_frame}
        arrays = {name: one.view for name, one in part.arrays.items()}
        return self._put_all(arrays, sum(one.size for one in part.arrays.values()), starts, crew)

    def write_maps(self, moments: Moments, first_frame: int, crew: Crew) -> Receipts:
        wanted, arrays = self._contents.setup.wanted, dict[str, Callable[[], np.ndarray]]()
        output = self._contents.setup.sections.output
        for index, name in enumerate(map(variable_of, wanted.series[: wanted.mapped])):
            if name == "outbreak":
                arrays["outbreak_probability"] = moments.mean[:, index].view
            if name in self._contents.outputs:
                arrays[f"{name}_mean"] = moments.mean[:, index].view
                arrays[f"{name}_sd"] = partial(moments.sd, index)
                if not wanted.member_series:
                    cells = 1 if self._contents.setup.model.variables[name].total else moments.mean.shape[2]
                    arrays[name] = (moments.mean[:, index].sum(axis=1, dtype=float) / cells).view
        for name, sketch in zip(self._contents.outputs, moments.sketches, strict=False):
            arrays[f"{name}_quantile"] = sketch.quantiles(output.quantiles, crew).view
        for name in output.levels:
            assert moments.passing is not None
            own = [place for place, (one, _) in enumerate(wanted.levels) if variable_of(one) == name]
            arrays[f"{name}_exceedance"] = (moments.passing[:, own] / moments.count).view
        return self._put_all(arrays, 2 * moments.mean.size, {"time": first_frame}, crew)

    def confirmed(self, receipts: Receipts) -> Receipts | None:
        """The receipts of what an interrupted run wrote, if the file now holds all of it, unharmed."""
        renewed = []
        with self._opened() as file, self._earlier.open("rb") as earlier:
            length = os.fstat(earlier.fileno()).st_size
            for variable, number, address, size, checksum in receipts.tolist():
                name = self._names[variable]
                is_in_place = self._compressed or address == self._chunks[name].addresses.flat[number]
                if not is_in_place or address + size > length:
                    return None
                if zlib.crc32((data := read_bytes(earlier, address, size)).data) != checksum:
                    return None
                if self._compressed:
                    renewed.append(self._store(file, name, number, data))
        return np.array(renewed) if renewed else receipts


def append(path: Path, entries: Iterable[Entry], attributes: Mapping[str, Any]) -> None:
    """Add entries whose values are known to a finished file."""
    with NETCDF_LOCK, netCDF4.Dataset(path, "a") as file:
        set_attributes(file, attributes)
        for entry in entries:
            create_variable(file, entry, dict(zip(entry.dimensions, entry.values.shape, strict=True)))


def write_dataset(result: Any, path: Path) -> None:
    with NETCDF_LOCK:
        result.to_netcdf(path, engine="netcdf4")
