"""The land in each cell that may be sprayed and that must be, as shares and as polygons."""

from collections.abc import Sequence

import numpy as np
import shapely
from scipy import sparse

from gridsim.core.errors import InputError
from gridsim.inputs.placing.cutting import Shapes, boxes_of, land_in, share_of
from gridsim.landscape.grid import KM, Grid
from gridsim.prescribing.zones import Drawn

_CLEARANCE = 0.01  # metres around excluded land, so that no rounding lets a block touch it
_HAIRLINE = 0.5  # metres: half the width of an overlap that comes only from how two maps were drawn
_FEW_SHAPES = 4  # in a cell that is cut out at once
_POINTS_A_SIDE = 6


def _shapes(grid: Grid, zones: Sequence[Drawn]) -> Shapes:
    return Shapes(grid, *((one.shapes, one.buffer) for one in zones))


def _kept_off(grid: Grid, zones: Sequence[Drawn]) -> Shapes:
    return Shapes(grid, *((np.r_[one.shapes, one.unbent], max(one.buffer, _CLEARANCE)) for one in zones))


def _clash(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    both = shapely.intersection(first, second)
    both[shapely.is_empty(shapely.buffer(both, -_HAIRLINE))] = shapely.Polygon()
    return both


class Land:
    """Cutting a cell around many streams is slow. So its share is estimated until a plan wants it."""

    def __init__(
        self,
        grid: Grid,
        excluded: Sequence[Drawn],
        included: Sequence[Drawn],
        coast: np.ndarray | None,
        has_hosts: np.ndarray,
    ) -> None:
        self.grid, self.excluded, self.included, self._has_hosts = grid, excluded, included, has_hosts
        self._out = _kept_off(grid, excluded)
        self._inside = None if coast is None else Shapes(grid, (coast, 0))
        self.free, self.must = boxes_of(grid).copy(), _shapes(grid, included).within(np.arange(grid.cells))
        self.allowed, self.required = np.ones(grid.cells), share_of(self.must, grid)
        self.pairs = _pairs(grid)  # of cells that share a side
        self.is_open = np.ones(len(self.pairs), bool)  # their free land meets there
        counts, is_cut = self._out.counts, self._out.whole | (self._out.counts > 0) | ~has_hosts
        if self._inside:
            counts, is_cut = counts + self._inside.counts, is_cut | ~self._inside.whole
        self._is_rough, self.beyond_coast = is_cut | (self.required > 0), self._included_offshore()
        self._refuse_clashes()
        is_intricate = (counts > _FEW_SHAPES) & ~self._out.whole & has_hosts & (self.required == 0)
        self._estimate(np.flatnonzero(is_intricate))
        self.settle(~is_intricate)

    def _included_offshore(self) -> float:
        """In km²."""
        if self._inside is None:
            return 0.0
        cells = np.flatnonzero(self.required)
        outside = shapely.difference(self.must[cells], self._inside.within(cells))
        return float(shapely.area(outside).sum()) / KM**2

    def _estimate(self, cells: np.ndarray) -> None:
        if cells.size:
            inside = self._inside.roughly_within(cells, _POINTS_A_SIDE) if self._inside else 1
            free = inside * (1 - self._out.roughly_within(cells, _POINTS_A_SIDE))
            self.allowed[cells] = np.maximum(free, 0.5 / _POINTS_A_SIDE**2)

    def _refuse_clashes(self) -> None:
        grid, cells = self.grid, np.flatnonzero(self.required)
        if not shapely.area(_clash(self.must[cells], self._out.within(cells))).any():
            return
        for always in self.included:
            for never in self.excluded:
                both = _clash(*(_shapes(grid, [one]).within(cells) for one in (always, never)))
                if not (areas := shapely.area(both) / KM**2).any():
                    continue
                east, north = grid.in_degrees(*shapely.point_on_surface(both[areas.argmax()]).coords[0])
                raise InputError(
                    f"{always.key}: {areas.sum():,.4g} km² of {always} must be sprayed, and must not be: "
                    f"they overlap {never.key}, {never}. The most lies in "
                    f"{grid.describe(cells[areas.argmax()])}, at "
                    f"latitude {north:.4f}, longitude {east:.4f}. Take it out of one of the two."
                )

    def settle(self, wanted: np.ndarray) -> bool:
        """Cut these cells out exactly. Returns whether any had not been."""
        grid, cells = self.grid, np.flatnonzero(wanted & self._is_rough)
        free = self._inside.within(cells) if self._inside else self.free[cells]
        free = shapely.difference(free, self._out.within(cells))
        for place in np.flatnonzero(self.required[cells]):
            self.must[cells[place]] = land_in(shapely.intersection(self.must[cells[place]], free[place]))
        self.free[cells] = np.where(self._has_hosts[cells], free, self.must[cells])
        rim = 2.2 * _CLEARANCE * (1 / grid.cell_width + 1 / grid.cell_height)
        for shares, shapes in ((self.allowed, self.free), (self.required, self.must)):
            own = share_of(shapes[cells], grid)
            shares[cells] = np.where(own > 1 - rim, 1, own * (own * grid.cell_area > 1e-6))  # 1 m² is nothing
        self._is_rough[cells] = False
        is_new = np.isin(self.pairs, cells).any(axis=1) & ~self._is_rough[self.pairs].any(axis=1)
        self.is_open[is_new] = meet(*self.free[self.pairs[is_new].T])
        return bool(cells.size)

    @property
    def has_coast(self) -> bool:
        return self._inside is not None

    def excluded_outlines(self) -> np.ndarray:
        """For a picture, and so without what is too fine to show."""
        return self._out.wider_than(max(self.grid.mask.shape) * self.grid.cell_width / 400)

    def with_neighbours(self, chosen: np.ndarray) -> np.ndarray:
        return np.isin(np.arange(len(chosen)), self.pairs[chosen[self.pairs].any(axis=1)]) | chosen

    def neighbours(self) -> list[list[int]]:
        """Of each cell: those into which its free land goes on."""
        pairs = self.pairs[self.is_open & (self.allowed[self.pairs] > 0).all(axis=1)]
        graph = _graph(pairs, self.grid.cells)
        return (graph + graph.T).tolil().rows.tolist()

    def groups(self, pieces: np.ndarray, kinds: np.ndarray) -> np.ndarray:
        """Numbers from 1 for the cells of one kind whose `pieces` meet, and 0 for those of kind 0."""
        first, second = kinds[self.pairs.T]
        pairs = self.pairs[(first == second) & (first > 0)]
        graph = _graph(pairs[meet(*pieces[pairs.T])], len(kinds))
        labels = sparse.csgraph.connected_components(graph, directed=False)[1]
        numbers = np.zeros(len(kinds), int)
        numbers[kinds > 0] = np.unique(labels[kinds > 0], return_inverse=True)[1] + 1
        return numbers


def meet(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return shapely.dwithin(first, second, _CLEARANCE / 10)


def _graph(pairs: np.ndarray, cells: int) -> sparse.csr_matrix:
    return sparse.csr_matrix((np.ones(len(pairs)), tuple(pairs.T)), (cells, cells))


def _pairs(grid: Grid) -> np.ndarray:
    numbers = grid.numbers
    sides = ((numbers[:, :-1], numbers[:, 1:]), (numbers[:-1], numbers[1:]))
    pairs = np.concatenate([np.column_stack([first.ravel(), second.ravel()]) for first, second in sides])
    return pairs[(pairs >= 0).all(axis=1)]
