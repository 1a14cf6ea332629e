"""Cells grouped into parcels, each as large as the smallest block. A parcel gets one dose, so any plan of
whole parcels keeps to that limit.
"""

import heapq
from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from gridsim.core.errors import InputError
from gridsim.prescribing.land import Land

SLACK = 1e-9  # cells
_TOO_FEW = 1e-6  # held in hand, so that rounding to float32 leaves no block too small


class Parcels:
    """A parcel's cells are in an order in which each joins an earlier one, so its start is a block too."""

    def __init__(self, land: Land, least: float) -> None:
        """`least` is in cells."""
        self.land, self.least = land, least
        self.cells: list[list[int]] = []
        self.owners = np.full(land.grid.cells, -1)
        self.base = land.required.copy()  # the share of each cell that every plan sprays

    @cached_property
    def beside(self) -> list[list[int]]:
        return self.land.neighbours()

    def _add(self, cells: list[int], to: int | None = None) -> None:
        if to is None:
            to = len(self.cells)
            self.cells.append([])
        self.cells[to] = self.cells[to] + cells
        self.owners[cells] = to

    def _spreading(
        self, first: list[int], merit: np.ndarray, along: Callable[[int], list[int]]
    ) -> Iterator[list[int]]:
        """From these cells into the best of those that are in no parcel, each `along` with others."""
        frontier, met, found = list[tuple[float, int]](), set(first), first
        while True:
            yield found
            for other in (other for cell in found for other in self.beside[cell]):
                if other not in met and self.owners[other] < 0:
                    met.update(along(other))
                    heapq.heappush(frontier, (-merit[other], other))
            if not frontier:
                return
            found = along(heapq.heappop(frontier)[1])

    def _grown(
        self, first: list[int], merit: np.ndarray, along: Callable[[int], list[int]] = lambda cell: [cell]
    ) -> tuple[list[int], bool]:
        """And whether it became large enough."""
        cells, area = [], 0.0
        for found in self._spreading(first, merit, along):
            cells += found
            if (area := area + sum(self.land.allowed[cell] for cell in found)) >= self.least - SLACK:
                return cells, True
        return cells, False

    def _contact(self, cells: list[int]) -> tuple[int, int] | None:
        """One of these cells, and a neighbour that is in a parcel."""
        return next(
            ((one, near) for one in cells for near in self.beside[one] if self.owners[near] >= 0), None
        )

    def add_required(self, merit: np.ndarray) -> None:
        """Land that must be sprayed takes the land around it until it is large enough."""
        land, base = self.land, self.base
        if not self.least:
            for cell in np.flatnonzero(base).tolist():
                self._add([cell])
            return
        numbers, stands = land.groups(land.must, base > 0), dict[int, list[int]]()
        for cell in np.flatnonzero(numbers).tolist():
            stands.setdefault(numbers[cell], []).append(cell)
        for stand in sorted(stands.values(), key=lambda own: -base[own].sum()):
            if self.owners[stand[0]] >= 0:
                continue
            cells, is_enough = self._grown(stand, merit, lambda cell: stands.get(numbers[cell], [cell]))
            if is_enough:
                base[cells] += filled(land.allowed[cells] - base[cells], self._missing(cells, stand))
                self._add(cells)
            elif contact := self._contact(cells):
                base[[*cells, contact[1]]] = land.allowed[[*cells, contact[1]]]
                self._add(cells, self.owners[contact[1]])
            else:
                area = land.grid.cell_area
                raise InputError(
                    f"include: the land in {land.grid.describe(stand[0])} can join only "
                    f"{land.allowed[cells].sum() * area:,.4g} km² that may be sprayed, and the smallest "
                    f"block is {self.least * area:,.4g}. Lower smallest_block, or leave that land out."
                )

    def _missing(self, cells: list[int], stand: list[int]) -> float:
        """Another stand that it has reached is joined only if the cells between them are whole."""
        if self.base[cells[len(stand) :]].any():
            return np.inf
        missing = self.least - self.base[cells].sum()
        return missing + _TOO_FEW * self.least if missing > SLACK else 0

    def with_the_rest(self, least: float, merit: np.ndarray, is_wanted: np.ndarray) -> "Parcels":
        """A copy in which the wanted cells are in parcels too, the best first."""
        own, allowed = Parcels(self.land, least), self.land.allowed
        own.base, own.owners = self.base, self.owners.copy()
        alone = np.flatnonzero(is_wanted & (own.owners < 0) & (allowed >= least - SLACK))
        own.cells, own.owners[alone] = (
            [*self.cells, *alone[:, None].tolist()],
            len(self.cells) + np.arange(len(alone)),
        )
        seeds, is_stranded = np.flatnonzero(is_wanted & (own.owners < 0) & (allowed > 0)), set[int]()
        for seed in seeds[np.argsort(-merit[seeds], kind="stable")].tolist():
            if own.owners[seed] < 0 and seed not in is_stranded:
                cells, is_enough = own._grown([seed], merit)
                if is_enough:
                    own._add(cells)
                else:
                    is_stranded.update(cells)
        own._take_in([cell for cell in sorted(is_stranded) if is_wanted[cell]])
        return own

    def _take_in(self, cells: list[int]) -> None:
        """Land with too little room around it joins the parcel beside it."""
        waiting, queue = set(cells), list(cells)
        for cell in queue:
            if cell in waiting and (contact := self._contact([cell])):
                self._add([cell], self.owners[contact[1]])
                waiting.remove(cell)
                queue += [other for other in self.beside[cell] if other in waiting]


def filled(room: np.ndarray, amount: float) -> np.ndarray:
    """Each takes what it has room for, in turn."""
    return np.clip(amount - (np.cumsum(room) - room), 0, room)
