"""From what spraying each cell is worth to the plan that a budget buys."""

import heapq
from collections.abc import Iterator

import numpy as np

from gridsim.management.settings import Blocks
from gridsim.prescribing.problem import Problem

_ROUNDING = 3e-6  # of the budget, held back so that no float32 sum passes it
_LEAST_SHARE = 1e-6


class Ranking:
    """`worth` is by (dose, cell), for all of the cell. A step sprays a cell, or raises its dose."""

    def __init__(self, problem: Problem, worth: np.ndarray, least_return: float = 0) -> None:
        self._problem, self.worth, doses = problem, worth, np.array([0, *problem.doses])
        prices, levels = np.maximum(problem.prices, 1e-9), np.zeros(len(problem.prices), int)
        totals, cells, steps = np.vstack([np.zeros_like(prices), worth]), np.arange(len(prices)), []
        for _ in problem.doses:  # along each cell's concave hull, so that its steps fall in their return
            more = doses[:, None] - doses[levels]
            returns = np.where(
                more > 0, (totals - totals[levels, cells]) / (np.maximum(more, 1e-9) * prices), -np.inf
            )
            best, gains = returns.max(axis=0), returns.max(axis=0) > least_return
            levels = np.where(gains, returns.argmax(axis=0), levels)
            steps += [
                (-best[cell], cell, doses[levels[cell]])
                for cell in np.flatnonzero(gains & (problem.allowed > 0)).tolist()
            ]
        self.steps = sorted(steps)
        self.returns = (worth / np.outer(problem.doses, prices)).max(axis=0)  # of each cell's first step
        self.first_doses = doses[1:][(worth / doses[1:, None]).argmax(axis=0)]
        self._numbers = np.pad(problem.experiment.grid.numbers, 1, constant_values=-1)

    def _beside(self, cell: int) -> Iterator[int]:
        grid = self._problem.experiment.grid
        row, column = grid.rows[cell] + 1, grid.columns[cell] + 1
        near = self._numbers[[row - 1, row + 1, row, row], [column, column, column - 1, column + 1]]
        return (other for other in near.tolist() if other >= 0 and self._problem.allowed[other] > 0)

    def _smallest_block(self, seed: int, shares: np.ndarray) -> list[int]:
        """The seed and its best neighbours, until they are large enough or touch sprayed land. Empty if
        neither.
        """
        block, area, frontier, met = [], 0.0, [(0.0, seed)], {seed}
        while frontier:
            block.append(cell := heapq.heappop(frontier)[1])
            area += self._problem.allowed[cell]
            if area >= self._problem.least_cells - 1e-9 or any(
                shares[other] > self._problem.required[other] for other in self._beside(cell)
            ):
                return block
            for other in set(self._beside(cell)) - met:
                met.add(other)
                heapq.heappush(frontier, (-self.returns[other], other))
        return []

    def bought_with(self, dollars: float) -> Blocks:
        problem, queue = self._problem, list(self.steps)
        shares, doses = problem.required.copy(), np.where(problem.required > 0, problem.doses[0], 0.0)
        left, put_off = dollars * (1 - _ROUNDING) - problem.prices @ (shares * doses), set()
        while queue and left > _ROUNDING * dollars:
            loss, cell, dose = heapq.heappop(queue)
            is_new = shares[cell] == 0
            block = self._smallest_block(cell, shares) if is_new and problem.least_cells else [cell]
            own = np.array([dose, *np.where(doses > 0, doses, self.first_doses)[block[1:]]])[: len(block)]
            if len(block) == 1:
                own = np.array([max(dose, doses[cell])])
            if not block or (is_new and dose != self.first_doses[cell]):
                continue
            full = problem.prices[block] * own
            costs = full * problem.allowed[block] - problem.prices[block] * shares[block] * doses[block]
            if len(block) > 1 and cell not in put_off:  # a block waits until its own mean return comes up
                put_off.add(cell)
                heapq.heappush(
                    queue, (max(loss, -(self.returns[block] @ costs) / max(costs.sum(), 1e-9)), cell, dose)
                )
                continue
            new = problem.allowed[block].copy()
            new[-1] -= max(costs.sum() - left, 0) / max(full[-1], 1e-9)
            is_joined = not (is_new and problem.least_cells) or any(
                shares[other] > problem.required[other]
                for other in self._beside(block[-1])
                if other not in block
            )
            if new[-1] >= max(shares[block[-1]], _LEAST_SHARE) and (
                is_joined or new.sum() >= problem.least_cells - 1e-9
            ):
                shares[block], doses[block], left = new, own, max(left - costs.sum(), 0)
        return Blocks(shares.astype(np.float32).astype(float), doses)


def by_larvae(problem: Problem) -> Ranking:
    """The usual rule: the cells with the most larvae first, at the dose given or else at two applications."""
    is_usual = np.array(problem.doses) == problem.doses[len(problem.doses) // 2]
    return Ranking(problem, np.outer(is_usual, (problem.larvae + 1e-30) * np.maximum(problem.prices, 1e-9)))
