"""Where the polygons of several tactics share a cell, whether they treat the same land or each its own.

The kernel sees a cell as a line from 0 to 1, of which a tactic treats one stretch. The stretches are laid
so that they overlap as much as the polygons do.
"""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridsim.landscape.grid import Cover, Grid, ZoneByYear
from gridsim.management.settings import Spraying


class _Use(NamedTuple):
    cover: Cover
    first_year: float
    last_year: float


def _uses(tactic: Spraying, has_fixed_dates: bool) -> Iterator[_Use]:
    if isinstance(tactic.cells, ZoneByYear):
        yield from (_Use(cover, year, year) for year, cover in tactic.cells.covers.items())
    elif isinstance(tactic.cells, Cover):
        first, last, _ = tactic.dates().values()
        yield _Use(tactic.cells, *((first, last) if has_fixed_dates else (0, math.inf)))


def _starts(cover: Cover, others: Sequence[Cover], grid: Grid) -> np.ndarray | None:
    is_shared = cover.in_part & np.any([one.in_part for one in others], axis=0)
    if not (others and is_shared.any()):
        return None
    import shapely

    assert cover.outlines is not None
    own, shares = cover.outlines[is_shared], cover.shares[is_shared]
    ends, nested, fresh = np.zeros(len(own)), np.full(len(own), np.nan), own.copy()
    for other in others:
        assert other.outlines is not None
        meets = other.in_part[is_shared]
        theirs = other.outlines[is_shared][meets]
        begins = 0 * shares[meets] if other.starts is None else other.starts[is_shared][meets]
        ends[meets] = np.maximum(ends[meets], begins + other.shares[is_shared][meets])
        fresh[meets] = shapely.difference(fresh[meets], theirs)
        lies_inside = shapely.area(shapely.difference(own[meets], theirs)) < 1e-4 * shapely.area(own[meets])
        nested[meets] = np.where(lies_inside, begins, nested[meets])
    beside = ends - shares + shapely.area(fresh) / (grid.cell_width * grid.cell_height)
    starts = np.zeros(grid.cells)
    starts[is_shared] = np.where(np.isnan(nested), beside, nested).clip(0, 1 - shares)
    return starts


def side_by_side(tactics: Sequence[Spraying], varied_dates: Collection[object], grid: Grid) -> list[Spraying]:
    """With stretches in place of outlines. `varied_dates` are the tactics whose years differ by member."""
    uses = [use for number, one in enumerate(tactics) for use in _uses(one, number not in varied_dates)]
    laid: dict[Cover, _Use] = {}
    for use in sorted(uses, key=lambda one: one.first_year - one.last_year):  # the longest in force first
        if use.cover.outlines is not None:
            others = [
                one.cover
                for one in laid.values()
                if one.first_year <= use.last_year and use.first_year <= one.last_year
            ]
            laid[use.cover] = use._replace(cover=replace(use.cover, starts=_starts(use.cover, others, grid)))

    def placed(cover: Cover) -> Cover:
        return replace(laid[cover].cover, outlines=None) if cover in laid else cover

    def with_stretches(tactic: Spraying) -> Spraying:
        if isinstance(zone := tactic.cells, ZoneByYear):
            return tactic.with_(cells=ZoneByYear({year: placed(one) for year, one in zone.covers.items()}))
        return tactic.with_(cells=placed(zone)) if isinstance(zone, Cover) else tactic

    return list(map(with_stretches, tactics))
