"""How many members have each value in each cell and frame, with the values rounded to seven binary digits.

Counts add up exactly and in any order, and the number of distinct rounded values levels off as members are
added. A quantile of the rounded values is within 0.8% of the true one, however small or large it is.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from gridsim.lanes import cached_kernel
from gridsim.lanes.rounding import CODES, DROPPED_BITS, ZERO_CODE

USUAL_CODES = 250  # in one cell and frame of a large ensemble
_MOST_LOOSE = 256  # members
_TOGETHER = 16  # places whose counts share the fastest cache
_RUN = 64  # codes, of which one byte says whether any was seen


class Table(NamedTuple):
    """The codes of place p, rising, are those from ends[p] to ends[p + 1]."""

    ends: np.ndarray
    codes: np.ndarray
    counts: np.ndarray


def _filled(kernel: object, places: int, most: int, *arguments: object) -> Table:
    """Memory that is never touched costs nothing, so there is room for the `most` that could come."""
    table = Table(np.zeros(places + 1, np.intp), np.empty(most, np.uint16), np.empty(most, np.uint32))
    kernel(*table, *arguments)  # type: ignore[operator]
    return Table(table.ends, table.codes[: table.ends[-1]], table.counts[: table.ends[-1]])


@cached_kernel
def _count(
    ends: np.ndarray,
    codes: np.ndarray,
    counts: np.ndarray,
    given: np.ndarray,
    members: int,
    tallies: np.ndarray,
    seen: np.ndarray,
) -> None:
    (vectors, places, width), filled = given.shape, np.uintp(0)
    for first in range(0, places, _TOGETHER):
        together = min(_TOGETHER, places - first)
        for vector in range(vectors):
            for lane in range(np.uintp(min(width, members - vector * width))):
                for place in range(np.uintp(together)):
                    code = given[vector, np.uintp(first) + place, lane]
                    tallies[place, code] += 1
                    seen[place, np.uintp(code) // np.uintp(_RUN)] = 1
        for place in range(together):
            for run in range(seen.shape[1]):
                if seen[place, run]:
                    seen[place, run] = 0
                    for code in range(np.uintp(run * _RUN), np.uintp((run + 1) * _RUN)):
                        codes[filled], counts[filled] = code, tallies[place, code]
                        filled += np.uintp(tallies[place, code] > 0)
                        tallies[place, code] = 0
            ends[first + place + 1] = filled


def counted(codes: np.ndarray, members: int) -> Table:
    """Of codes by (vector, place, lane)."""
    places, runs = codes.shape[1], CODES // _RUN + 1
    tallies = np.zeros((_TOGETHER, runs * _RUN), np.uint32), np.zeros((_TOGETHER, runs), np.uint8)
    return _filled(_count, places, places * min(members, CODES) + 1, codes, members, *tallies)


@cached_kernel
def _merge(ends: np.ndarray, codes: np.ndarray, counts: np.ndarray, ours: Table, theirs: Table) -> None:
    filled, one, other = np.uintp(0), np.uintp(0), np.uintp(0)
    for place in range(1, len(ends)):
        our_end, their_end = np.uintp(ours.ends[place]), np.uintp(theirs.ends[place])
        while one < our_end and other < their_end:
            codes[filled] = code = min(ours.codes[one], theirs.codes[other])
            is_ours, is_theirs = np.uintp(ours.codes[one] == code), np.uintp(theirs.codes[other] == code)
            counts[filled] = ours.counts[one] * is_ours + theirs.counts[other] * is_theirs
            filled, one, other = filled + np.uintp(1), one + is_ours, other + is_theirs
        for table, start, end in ((ours, one, our_end), (theirs, other, their_end)):
            for at in range(start, end):
                codes[filled], counts[filled] = table.codes[at], table.counts[at]
                filled += np.uintp(1)
        ends[place], one, other = filled, our_end, their_end


def _merged(ours: Table | None, theirs: Table | None) -> Table | None:
    if ours is None or theirs is None:
        return ours or theirs
    return _filled(_merge, len(ours.ends) - 1, len(ours.codes) + len(theirs.codes), ours, theirs)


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
    """Of one variable. Members that come singly wait as `loose` codes, since a merge costs far more."""

    cells: int
    table: Table | None = None
    loose: list[np.ndarray] = field(default_factory=list)  # each by (member, place)

    def whole(self) -> Table:
        codes = np.concatenate(self.loose)[..., None] if self.loose else None
        table = _merged(self.table, None if codes is None else counted(codes, len(codes)))
        assert table is not None
        return table

    def plus(self, other: "Sketch") -> "Sketch":
        """Of the members of both."""
        both = Sketch(self.cells, _merged(self.table, other.table), self.loose + other.loose)
        return both if sum(map(len, both.loose)) < _MOST_LOOSE else Sketch(self.cells, both.whole())

    def times(self, copies: int) -> "Sketch":
        table = self.whole()
        return Sketch(self.cells, table._replace(counts=table.counts * np.uint32(copies)))

    def frames(self, some: slice) -> "Sketch":
        ends, codes, counts = self.whole()
        first, end, _ = some.indices(len(ends[1:]) // self.cells)
        own = ends[first * self.cells : max(first, end) * self.cells + 1]
        return Sketch(self.cells, Table(own - own[0], codes[own[0] : own[-1]], counts[own[0] : own[-1]]))

    def quantiles(self, shares: Sequence[float]) -> np.ndarray:
        """By (frame, share, cell). Between two members it interpolates, as NumPy does."""
        table = self.whole()
        positions = (int(table.counts[: table.ends[:2][-1]].sum()) - 1) * np.array(shares)
        ranks, order = np.unique([np.floor(positions), np.ceil(positions)], return_inverse=True)
        _ranked(table, ranks.astype(np.intp), codes := np.empty((len(ranks), len(table.ends) - 1), np.uint16))
        below, above = _values_of(codes)[order.reshape(2, -1)]
        values = below + (above - below) * (positions % 1)[:, None]
        return values.reshape(len(shares), -1, self.cells).swapaxes(0, 1)


def through_time(sketches: Sequence[Sketch]) -> Sketch:
    """Of the same members, one span after another."""
    ends, codes, counts = zip(*(one.whole() for one in sketches), strict=True)
    joined = np.concatenate([[0], *map(np.diff, ends)]).cumsum()
    return Sketch(sketches[0].cells, Table(joined, np.concatenate(codes), np.concatenate(counts)))
