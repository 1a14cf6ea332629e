"""A variable of a netCDF-4 file as blocks of bytes at known addresses.

The netCDF library serves one thread at a time. With the addresses, any thread reads and writes by itself.
"""

import itertools
import math
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from gridsim.core.netcdf import NETCDF_LOCK

Corner = tuple[int, ...]  # the first index along each dimension


@dataclass(frozen=True)
class Chunks:
    """A variable that is stored in one piece counts as chunks too, which lie end to end."""

    shape: tuple[int, ...]
    chunk: tuple[int, ...]
    dtype: np.dtype
    compression: int  # the zlib level, after shuffling. At 0 there is neither.
    addresses: np.ndarray  # by chunk, along each dimension
    sizes: np.ndarray  # their bytes in the file

    def corner(self, number: int) -> Corner:
        return tuple(map(int, np.multiply(np.unravel_index(number, self.addresses.shape), self.chunk)))

    def _touched(self, start: Corner, shape: Sequence[int]) -> Iterator[tuple[int, Corner]]:
        ranges = [
            range(first - first % size, first + length, size)
            for first, length, size in zip(start, shape, self.chunk, strict=True)
        ]
        for corner in itertools.product(*ranges):
            number = 0
            for first, size, count in zip(corner, self.chunk, self.addresses.shape, strict=True):
                number = number * count + first // size
            yield number, corner

    def encoded(self, values: np.ndarray, start: Corner) -> Iterator[tuple[int, Any]]:
        """The number and the bytes of each chunk. The values must fill whole chunks, or end at an edge."""
        for number, corner in self._touched(start, values.shape):
            ends = zip(corner, start, self.chunk, strict=True)
            own = values[tuple(slice(at - first, at - first + size) for at, first, size in ends)]
            if own.shape[not self.compression :] != self.chunk[not self.compression :]:
                own, part = np.zeros(self.chunk, self.dtype), own
                own[tuple(map(slice, part.shape))] = part
            raw = np.ascontiguousarray(own, self.dtype).reshape(-1, 1).view(np.uint8)
            yield (
                number,
                zlib.compress(raw.T.copy().data, self.compression) if self.compression else raw.ravel(),
            )

    def _rows(self, file: BinaryIO, number: int, first: int, end: int) -> np.ndarray:
        """Of one chunk, along its first dimension."""
        address, width = int(self.addresses.flat[number]), self.dtype.itemsize
        if self.compression:
            raw = zlib.decompress(read_bytes(file, address, int(self.sizes.flat[number])).data)
            whole = np.frombuffer(raw, np.uint8).reshape(width, -1).T.copy().view(self.dtype)
            return whole.reshape(self.chunk)[first:end]
        row = width * math.prod(self.chunk[1:])
        raw_rows = read_bytes(file, address + first * row, (end - first) * row)
        return raw_rows.view(self.dtype).reshape(-1, *self.chunk[1:])

    def read(self, file: BinaryIO, start: Corner, shape: Sequence[int]) -> np.ndarray:
        values = np.empty(shape, self.dtype)
        for number, corner in self._touched(start, shape):
            low, high = (
                np.maximum(corner, start),
                np.minimum(np.add(corner, self.chunk), np.add(start, shape)),
            )
            rows, *others = map(slice, low - corner, high - corner)
            own = self._rows(file, number, rows.start, rows.stop)
            values[tuple(map(slice, low - start, high - start))] = own[:, *others]
        return values

    def along(self, file: BinaryIO, axis: int, first: int, count: int) -> np.ndarray:
        """So many along one dimension, and all of the others."""
        start, shape = [0] * len(self.shape), list(self.shape)
        start[axis], shape[axis] = int(first), count
        return self.read(file, tuple(start), shape)


def read_bytes(file: BinaryIO, address: int, size: int) -> np.ndarray:
    data = np.empty(size, np.uint8)
    file.seek(address)
    if file.readinto(data.data) != size:  # type: ignore[attr-defined]
        raise OSError(f"{file.name} ends too soon")
    return data


@contextmanager
def as_hdf5(path: Path, mode: str = "r") -> Iterator[Any]:
    """h5py and netCDF4 can share one library, so they share its lock."""
    import h5py

    with NETCDF_LOCK, h5py.File(path, mode, rdcc_nbytes=0) as file:
        yield file


def chunks_of(variable: Any, rows: int) -> Chunks:
    """Of an h5py dataset. One in one piece is cut every so many `rows`. What has no place is at -1."""
    chunk = variable.chunks or (min(rows, len(variable)), *variable.shape[1:])
    counts = tuple(-(-length // size) for length, size in zip(variable.shape, chunk, strict=True))
    addresses, sizes = np.full(counts, -1), np.zeros(counts, int)

    def note(stored: Any) -> None:
        place = tuple(first // size for first, size in zip(stored.chunk_offset, chunk, strict=True))
        addresses[place], sizes[place] = stored.byte_offset, stored.size

    if variable.chunks:
        variable.id.chunk_iter(note)
    elif (address := variable.id.get_offset()) is not None:
        ends = np.minimum(np.arange(counts[0] + 1) * chunk[0], len(variable)) * (
            variable.nbytes // len(variable)
        )
        addresses.flat[:], sizes.flat[:] = address + ends[:-1], np.diff(ends)
    return Chunks(variable.shape, chunk, variable.dtype, variable.compression_opts or 0, addresses, sizes)


def readable_chunks(path: Path, names: Sequence[str]) -> dict[str, Chunks] | None:
    """None if another program has stored one of them in a way of its own."""
    try:
        with as_hdf5(path) as file:
            found = {}
            for name in names:
                variable = file[name]
                if variable.id.get_create_plist().get_nfilters() != 2 * variable.shuffle or (
                    variable.compression != ("gzip" if variable.shuffle else None)
                    or {"scale_factor", "add_offset"} & set(variable.attrs)
                ):
                    return None
                found[name] = chunks_of(variable, 1024)
    except (OSError, KeyError):
        return None
    return found if all((one.addresses >= 0).all() for one in found.values()) else None
