"""A plan's blocks: which cells make each, what it adds to the plan, and its row in the table."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import shapely

from gridsim.landscape.grid import KM
from gridsim.management.products import NO_PRODUCT
from gridsim.management.settings import Blocks
from gridsim.management.spray_tables import HECTARES
from gridsim.prescribing.drawing import cells_by_number
from gridsim.prescribing.problem import Problem

_PASSES = 4  # in which each block moves to the set that suits it best
Place = tuple[str, Any]  # a name, and its polygon


def interval(outcomes: np.ndarray) -> np.ndarray:
    """The middle 90% along the last axis."""
    return np.quantile(outcomes, [0.05, 0.95], axis=-1, method="weibull")


def most_sets(cells: int) -> int:
    """Runs in which blocks are left out. On large landscapes they cost more, and blocks lie far apart."""
    return int(np.clip(240_000 // cells, 16, 48))


def sets_of(problem: Problem, plan: Blocks, numbers: np.ndarray, reach: float) -> np.ndarray:
    """For each block, the run in which it is left out. Blocks share a run if they are far apart and alike in
    size, so that neither is credited with the other's wood. `reach` is a typical flight, in km.
    """
    grid, count = problem.experiment.grid, int(numbers.max())
    if count <= (most := most_sets(grid.cells)):
        return np.arange(count)
    moths = plan.shares * (problem.moths + 1e-3 * problem.moths.mean() + 1e-30)
    sizes = np.bincount(numbers, moths)[1:]
    x, y = (
        np.bincount(numbers, moths * one)[1:] / sizes / KM
        for one in (grid.x[grid.columns], grid.y[grid.rows])
    )
    radii, sets = np.sqrt(np.bincount(numbers)[1:] * grid.cell_area / np.pi), np.full(count, most)
    for block in np.tile(np.argsort(-sizes, kind="stable"), _PASSES):
        km = np.maximum(np.hypot(x - x[block], y - y[block]) - radii - radii[block], 0)
        meddling, sets[block] = (
            (sizes / sizes[block] + sizes[block] / sizes) / (1 + km / reach) ** 2,
            most,
        )
        sets[block] = np.bincount(sets, meddling, most + 1)[:-1].argmin()
    return sets


def _places_under(pieces: np.ndarray, numbers: np.ndarray, places: Sequence[Place]) -> list[str]:
    """Of each block, the largest part first."""
    areas, cells = [Counter[str]() for _ in range(numbers.max())], np.flatnonzero(numbers)
    shapes = shapely.make_valid(np.array([shape for _, shape in places], object))
    own, under = shapely.STRtree(shapes).query(pieces[cells], "intersects")
    for cell, place, area in zip(
        cells[own], under, shapely.area(shapely.intersection(pieces[cells[own]], shapes[under])), strict=True
    ):
        if area > 1 and places[place][0]:
            areas[numbers[cell] - 1][places[place][0]] += area
    return [", ".join(name for name, _ in one.most_common()) for one in areas]


def _names(places: Sequence[str]) -> list[str]:
    """No two are alike."""
    counts, names = Counter(places), list[str]()
    for rank, place in enumerate(places, 1):
        name = f"Block {rank}" if not place else place if counts[place] == 1 else f"{place}, block {rank}"
        while name in counts and name != place:
            name += "+"
        names.append(name)
    return names


def block_table(
    problem: Problem,
    plan: Blocks,
    pieces: np.ndarray,
    numbers: np.ndarray,
    added: np.ndarray,
    places: Sequence[Place],
) -> tuple[np.ndarray, pd.DataFrame]:
    """Each cell's rank, and a row for each block, best first. `added` is m³ by (block, outcome)."""
    worth = added.mean(axis=1) / np.maximum(np.bincount(numbers, problem.costs_of(plan))[1:], 1e-9)
    order = np.argsort(-worth, kind="stable")
    ranks, added = np.append(0, order.argsort() + 1)[numbers], added[order]
    areas, hosts, costs = (
        np.bincount(ranks, one)[1:]
        for one in (
            plan.shares * problem.experiment.grid.cell_area,
            plan.shares * problem.host_hectares,
            problem.costs_of(plan),
        )
    )
    regions = {name: set(ranks[cells].tolist()) for name, cells in problem.experiment.regions.items()}
    doses, rows = (
        np.array([plan.doses[cells[0]] for cells in cells_by_number(ranks)]),
        np.arange(1, len(order) + 1),
    )
    low, high = interval(added).reshape(2, -1)
    columns = {
        "rank": rows,
        "name": _names(_places_under(pieces, ranks, places)),
        "region": [", ".join(name for name, own in regions.items() if rank in own) for rank in rows],
        "year": problem.year,
        "product": problem.product or NO_PRODUCT,
        "applications": doses,
        "treated_ha": areas * HECTARES,
        "host_ha": hosts,
        "area_km2": areas,
        "dose": doses,
        "cost": costs,
        "saved_m3": added.mean(axis=1),
        "saved_m3_low": low,
        "saved_m3_high": high,
        "m3_per_dollar": worth[order],
    }
    return ranks, pd.DataFrame(columns)
