"""From what spraying each cell is worth to the plan that the limits allow."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from gridsim.management.settings import Blocks
from gridsim.prescribing.parcels import SLACK, filled
from gridsim.prescribing.problem import Problem

ROUNDING = 3e-6  # of the budget, held back so that no float32 sum passes it
_AREA_PRICES = (
    0.25,
    0.5,
    1,
    2,
    4,
    10,
    1e4,
)  # of a cell under a limit on area, as multiples of its usual cost
_MOST_TRIES = 300  # at spending a remainder that buys less than a block


class _Step(NamedTuple):
    """It sprays a parcel, or raises its dose. Level 0 is the base, and level 1 the lowest dose."""

    parcel: int
    before: int
    after: int
    dollars: float
    area: float  # in cells


class Ranking:
    """`worth` is by (dose, cell), for all of the cell. One more application must gain more than `least`."""

    def __init__(self, problem: Problem, worth: np.ndarray, least: np.ndarray | float = 0) -> None:
        self._problem, self.worth, self.least = problem, worth, least
        doses, prices = np.array(problem.doses)[:, None], np.maximum(problem.prices, 1e-9)
        self.returns = (worth / (doses * prices)).max(axis=0)  # of each cell's first step
        self.first_doses = doses[(worth / doses).argmax(axis=0), 0]
        is_wanted = (worth > doses * least).any(axis=0)
        self._parcels = problem.required.with_the_rest(problem.least_cells, self.returns, is_wanted)
        self._steps_at = cache(self._steps)
        self.steps = self._steps_at(0)

    def _by_level(self, by_dose: np.ndarray) -> np.ndarray:
        """From values by (dose, cell) to sums by (level, parcel)."""
        parcels, allowed = self._parcels, self._problem.land.allowed
        rows = (by_dose[0] * parcels.base, *(by_dose * allowed))
        return np.array([np.bincount(parcels.owners + 1, row, len(parcels.cells) + 1)[1:] for row in rows])

    def _steps(self, area_price: float) -> list[_Step]:
        """Along each parcel's concave hull, so that its steps fall in their return."""
        problem, doses = self._problem, np.array(self._problem.doses)[:, None]
        gains, areas = self._by_level(self.worth), self._by_level(np.ones_like(self.worth))
        costs = self._by_level(doses * problem.prices)
        surplus = self._by_level(self.worth - doses * self.least)
        burdens = self._by_level(doses * np.maximum(problem.prices, 1e-9)) + area_price * areas
        parcels, found = np.arange(gains.shape[1]), []
        levels, last = np.zeros(len(parcels), int), np.full(len(parcels), np.inf)
        for _ in problem.doses:
            more = burdens - burdens[levels, parcels]
            is_gain = (more > 0) & (surplus > surplus[levels, parcels])
            returns = np.where(
                is_gain, (gains - gains[levels, parcels]) / np.where(is_gain, more, 1), -np.inf
            )
            after, last = (
                np.where(is_gain.any(axis=0), returns.argmax(axis=0), levels),
                np.minimum(returns.max(axis=0), last),
            )
            extra = (one[after, parcels] - one[levels, parcels] for one in (costs, areas))
            found.append(np.array([-last, parcels, levels, after, *extra])[:, after != levels])
            levels = after
        steps = np.concatenate(found, axis=1)
        steps = steps[:, np.argsort(steps[0], kind="stable")]
        return list(map(_Step, *steps[1:4].astype(int).tolist(), *steps[4:].tolist()))

    def _anchor(self, cell: int, level: int, levels: list[int], parts: dict[int, np.ndarray]) -> int | None:
        """A parcel beside this cell that is sprayed whole, at the same dose."""
        owners = (self._parcels.owners[other] for other in self._parcels.beside[cell])
        return next((one for one in owners if one >= 0 and levels[one] == level and one not in parts), None)

    def _part(self, step: _Step, dollars: float, area: float) -> np.ndarray:
        """The shares of a parcel's cells that these buy, in their order."""
        problem, cells = self._problem, self._parcels.cells[step.parcel]
        base, prices, dose = self._parcels.base[cells], problem.prices[cells], problem.doses[step.after - 1]
        room = filled(problem.land.allowed[cells] - base, area)
        costs = room * prices * dose
        if (dollars := dollars - prices @ base * (dose - problem.doses[0])) <= 0:
            return base
        return base + room * np.where(
            costs > 0, filled(costs, dollars) / np.maximum(costs, 1e-30), np.cumsum(costs) <= dollars
        )

    def _bought(self, steps: list[_Step], dollars: float) -> Blocks:
        problem, parcels = self._problem, self._parcels
        doses, levels = np.array([problem.doses[0], *problem.doses]), [0] * len(parcels.cells)
        left = dollars * (1 - ROUNDING) - problem.prices @ parcels.base * doses[0]
        room, tries = problem.most_cells - parcels.base.sum(), 0
        parts: dict[int, np.ndarray] = {}  # the shares of parcels that are sprayed in part
        fixed: set[int] = set()  # those that make one block together, and so must keep their dose
        for step in steps:
            parcel, before, after, cost, area = step
            if levels[parcel] != before or parcel in fixed:
                continue
            if parcel in parts:
                cost, area = (
                    problem.prices[parcels.cells[parcel]] @ parts[parcel] * (doses[after] - doses[before]),
                    0,
                )
            if cost <= left and area <= room + SLACK:
                levels[parcel], left, room = after, left - cost, room - area
            elif not before and room > SLACK and left > 0 and (tries := tries + 1) < _MOST_TRIES:
                cells, shares = parcels.cells[parcel], self._part(step, left, room)
                base, prices = parcels.base[cells], problem.prices[cells]
                if (area := (shares - base).sum()) < 1e-6:
                    continue
                if not base.any() and area < parcels.least - SLACK:
                    if (anchor := self._anchor(cells[0], after, levels, parts)) is None:
                        continue
                    fixed |= {anchor, parcel}
                parts[parcel], levels[parcel], room = shares, after, room - area
                left -= prices @ (shares * doses[after] - base * doses[0])
                if left < ROUNDING * dollars < math.inf:
                    break
        by_cell = np.array([*levels, 0])[parcels.owners]
        shares = np.where(by_cell > 0, problem.land.allowed, parcels.base)
        for parcel, own in parts.items():
            shares[parcels.cells[parcel]] = own
        shares = shares.astype(np.float32).astype(float)
        return Blocks(shares, doses[by_cell] * (shares > 0))

    def _worth_of(self, plan: Blocks) -> float:
        return (
            plan.shares
            @ self.worth[np.searchsorted(self._problem.doses, plan.doses), np.arange(len(plan.doses))]
        )

    def bought_with(self, dollars: float) -> Blocks:
        """Where area is short, land has a price too, which favours richer cells and more applications."""
        problem, plan = self._problem, self._bought(self.steps, dollars)
        if plan.shares.sum() < problem.most_cells - max(problem.least_cells, 1e-4):
            return plan
        usual = float(np.median(problem.prices[problem.prices > 0])) if problem.prices.any() else 1
        others = (self._bought(self._steps_at(usual * times), dollars) for times in _AREA_PRICES)
        return max([plan, *others], key=self._worth_of)

    def exactly_bought_with(self, dollars: float) -> Blocks:
        """On land that has been cut out, and not estimated."""
        land, plan = self._problem.land, self.bought_with(dollars)
        while True:
            land.settle(plan.shares > 0)
            plan = Ranking(self._problem, self.worth, self.least).bought_with(dollars)
            if not land.settle(plan.shares > 0):
                return plan
            land.settle(land.with_neighbours(plan.shares > 0) & bool(self._problem.smallest_block))


def by_larvae(problem: Problem) -> Ranking:
    """The usual rule: the cells with the most larvae first, at the dose given or else at two applications."""
    is_usual = np.array(problem.doses) == problem.doses[len(problem.doses) // 2]
    return Ranking(problem, np.outer(is_usual, (problem.larvae + 1e-30) * np.maximum(problem.prices, 1e-9)))
