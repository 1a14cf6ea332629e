"""How many members have each value in each cell and frame, with the values rounded to seven binary digits.

Counts add up exactly and in any order, and the number of distinct rounded values levels off as members are
added. A quantile of the rounded values is within 0.8% of the true one, however small or large it is.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import NamedTuple

import numpy as np

from gridsim.engine.crew import Crew
from gridsim.lanes import WIDTH, cached_kernel, process
from gridsim.lanes.memory import item
from gridsim.lanes.rounding import CODES, DROPPED_BITS, ZERO_CODE, prefetch_item

USUAL_CODES = 400  # in one cell and frame of a large ensemble
_LEAST_LOOSE, _WORTH_COUNTING = 256, 1400  # members
_TOGETHER = 16  # places whose counts share the fastest cache
_BLOCK = 4096  # places that one thread merges at a time. Fewer would not get huge pages.
_AHEAD = 3  # vectors, which lie far apart in memory
_RUN = 32  # codes, of which one byte says whether any was seen
_RUNS = CODES // _RUN // 8 * 8 + 8
_CODES_A_LINE = 32  # of the cache


class Table(NamedTuple):
    """The codes of place p, rising, are those from ends[p] to ends[p + 1]."""

    ends: np.ndarray
    codes: np.ndarray
    counts: np.ndarray


_NO_TABLE = Table(np.empty(0, np.intp), np.empty(0, np.uint16), np.empty(0, np.uint32))


@process
def _tally(tallies: np.ndarray, seen: np.ndarray, row: int, code: int, count: int) -> None:
    place = np.uintp(row) * np.uintp(_RUNS * _RUN) + np.uintp(code)
    tallies[place] += count
    seen[place // np.uintp(_RUN)] = 1


@process
def _tally_codes(
    tallies: np.ndarray, seen: np.ndarray, codes: np.ndarray, first: int, rows: int, lanes: int, width: int
) -> None:
    for row in range(rows):
        for lane in range(lanes):
            _tally(tallies, seen, row, item(codes, first + row * width + lane), 1)


@process
def _collect(
    tallies: np.ndarray, seen: np.ndarray, words: np.ndarray, row: int, out: Table, filled: int
) -> int:
    """It leaves the row empty. `words` are `seen`, eight at a time."""
    for word in range(row * _RUNS // 8, (row + 1) * _RUNS // 8):
        for run in range(8 * word, 8 * word + 8 * (words[word] != 0)):
            for step in range(_RUN if seen[run] else 0):
                place, at = np.uintp(run * _RUN + step), np.uintp(filled)
                count, tallies[place] = tallies[place], 0
                out.codes[at], out.counts[at] = (run - row * _RUNS) * _RUN + step, count
                filled += count > 0
        words[word] = 0
    return filled


@cached_kernel
def _gather(
    out: Table,
    tables: tuple[Table, Table],
    codes: np.ndarray,
    members: int,
    tallies: np.ndarray,
    seen: np.ndarray,
    words: np.ndarray,
) -> None:
    vectors, places, width = codes.shape
    for first in range(0, places, _TOGETHER):
        rows = min(_TOGETHER, places - first)
        for vector in range(vectors):
            start, lanes = (vector * places + first) * width, min(width, members - vector * width)
            for ahead in range(0, rows * width, _CODES_A_LINE):
                prefetch_item(codes, start + _AHEAD * places * width + ahead)
            if lanes == WIDTH:  # the compiler then unrolls the loop, which makes it twice as fast
                _tally_codes(tallies, seen, codes, start, rows, WIDTH, WIDTH)
            else:
                _tally_codes(tallies, seen, codes, start, rows, lanes, width)
        for row, place in enumerate(range(first, first + rows)):
            for table in tables:
                if len(table.ends):
                    for at in range(table.ends[place], table.ends[place + 1]):
                        _tally(tallies, seen, row, item(table.codes, at), item(table.counts, at))
            out.ends[place + 1] = _collect(tallies, seen, words, row, out, out.ends[place])


def counted(codes: np.ndarray, members: int, tables: Sequence[Table] = ()) -> Table:
    """Of codes by (vector, place, lane), and of up to two tables. Room that is never touched is free."""
    places = codes.shape[1]
    most = places * min(members, CODES) + sum(one.ends[-1] - one.ends[0] for one in tables) + 1
    out = Table(np.zeros(places + 1, np.intp), np.empty(most, np.uint16), np.empty(most, np.uint32))
    tallies, seen = np.zeros(_TOGETHER * _RUNS * _RUN, np.uint32), np.zeros(_TOGETHER * _RUNS, np.uint8)
    _gather(out, (*tables, _NO_TABLE, _NO_TABLE)[:2], codes, members, tallies, seen, seen.view(np.uint64))
    return Table(out.ends, out.codes[: out.ends[-1]], out.counts[: out.ends[-1]])


def in_blocks(table: Table) -> list[Table]:
    """They share its memory."""
    return [
        table._replace(ends=table.ends[at : at + _BLOCK + 1]) for at in range(0, len(table.ends) - 1, _BLOCK)
    ]


def _in_one(tables: Sequence[Table]) -> Table:
    ends = np.concatenate([[0], *(np.diff(one.ends) for one in tables)]).cumsum()
    codes = [_NO_TABLE.codes, *(one.codes[one.ends[0] : one.ends[-1]] for one in tables)]
    counts = [_NO_TABLE.counts, *(one.counts[one.ends[0] : one.ends[-1]] for one in tables)]
    return Table(ends, np.concatenate(codes), np.concatenate(counts))


def _merged(sketches: Sequence[list[Table]], loose: Sequence[np.ndarray], crew: Crew) -> list[Table]:
    """Of the blocks of up to two sketches, and of loose codes."""
    sketches = [blocks for blocks in sketches if blocks]
    if len(sketches) < 2 and not loose:
        return sketches[0] if sketches else []
    places = loose[0].shape[1] if loose else sum(len(one.ends) - 1 for one in sketches[0])
    merged = [_NO_TABLE] * -(-places // _BLOCK)

    def merge_some(low: int, high: int) -> None:
        for block in range(low, high):
            tables, first = [blocks[block] for blocks in sketches], block * _BLOCK
            for _, alike in groupby(loose or [np.empty((0, places, 1), np.uint16)], lambda one: one.shape[2]):
                codes = np.concatenate([one[:, first : first + _BLOCK] for one in alike])
                tables = [counted(codes, len(codes) * codes.shape[2], tables)]
            merged[block] = tables[0]

    crew.share(len(merged), merge_some, len(merged))
    return merged


@cached_kernel
def _ranked(table: Table, ranks: np.ndarray, found: np.ndarray) -> None:
    """The code at each of some rising ranks, by (rank, place)."""
    for place in range(found.shape[1]):
        at = table.ends[place]
        passed = np.intp(table.counts[at])
        for number in range(len(ranks)):
            while passed <= ranks[number]:
                at += 1
                passed += table.counts[at]
            found[number, place] = table.codes[at]


def codes_of(values: np.ndarray) -> np.ndarray:
    """As `write_codes` gives them in a kernel."""
    bits = np.ascontiguousarray(values, np.float32).view(np.int32)
    sizes = ((bits & 0x7FFFFFFF).view(np.uint32) + (1 << DROPPED_BITS - 1)) >> DROPPED_BITS
    return np.where(bits < 0, ZERO_CODE - sizes, ZERO_CODE + sizes).astype(np.uint16)


def _values_of(codes: np.ndarray) -> np.ndarray:
    signed = codes.astype(np.int32) - ZERO_CODE
    return np.copysign((abs(signed) << DROPPED_BITS).view(np.float32), signed)


@dataclass(frozen=True)
class Sketch:
    """Of one variable. The codes of a few members wait as they are, since a merge would cost far more."""

    cells: int
    blocks: list[Table] = field(default_factory=list)
    loose: list[np.ndarray] = field(default_factory=list)  # each by (vector, place, lane), with no idle lane

    @classmethod
    def of(cls, cells: int, codes: np.ndarray, members: int) -> "Sketch":
        """Of codes by (vector, place, lane), which it may keep."""
        if members < _WORTH_COUNTING and members == len(codes) * codes.shape[2]:
            return cls(cells, loose=[codes])
        return cls(cells, in_blocks(counted(codes, members)))

    def _counted(self, crew: Crew | None = None) -> list[Table]:
        return _merged([self.blocks], self.loose, crew or Crew())

    def whole(self) -> Table:
        return _in_one(self._counted())

    def plus(self, other: "Sketch", crew: Crew | None = None) -> "Sketch":
        """Of the members of both. Loose codes are counted once they take more room than the counts do."""
        blocks, loose = self.blocks or other.blocks, self.loose + other.loose
        members, size = sum(len(one) * one.shape[2] for one in loose), sum(one.nbytes for one in loose)
        is_due = members >= _LEAST_LOOSE and size >= sum(6 * (one.ends[-1] - one.ends[0]) for one in blocks)
        if is_due or (self.blocks and other.blocks):
            return Sketch(self.cells, _merged([self.blocks, other.blocks], loose, crew or Crew()))
        return Sketch(self.cells, blocks, loose)

    def times(self, copies: int) -> "Sketch":
        table = self.whole()
        return Sketch(self.cells, in_blocks(table._replace(counts=table.counts * np.uint32(copies))))

    def frames(self, some: slice) -> "Sketch":
        table = self.whole()
        first, end, _ = some.indices(len(table.ends[1:]) // self.cells)
        return Sketch(
            self.cells, in_blocks(table._replace(ends=table.ends[first * self.cells : end * self.cells + 1]))
        )

    def quantiles(self, shares: Sequence[float], crew: Crew | None = None) -> np.ndarray:
        """By (frame, share, cell). Between two members it interpolates, as NumPy does."""
        if not (blocks := self._counted(crew)):
            return np.empty((0, len(shares), self.cells))
        positions = (int(blocks[0].counts[slice(*blocks[0].ends[:2])].sum()) - 1) * np.array(shares)
        ranks, order = np.unique([np.floor(positions), np.ceil(positions)], return_inverse=True)
        codes = [np.empty((len(ranks), len(one.ends) - 1), np.uint16) for one in blocks]
        for block, found in zip(blocks, codes, strict=True):
            _ranked(block, ranks.astype(np.intp), found)
        below, above = _values_of(np.hstack(codes))[order.reshape(2, -1)]
        values = below + (above - below) * (positions % 1)[:, None]
        return values.reshape(len(shares), -1, self.cells).swapaxes(0, 1)


def through_time(sketches: Sequence[Sketch]) -> Sketch:
    """Of the same members, one span after another."""
    return Sketch(sketches[0].cells, in_blocks(_in_one([one.whole() for one in sketches])))
