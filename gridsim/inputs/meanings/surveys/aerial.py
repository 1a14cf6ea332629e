"""Surveys that are maps. Land that was clear, land that was not flown and land of no class are kept apart."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from gridsim.core.declarations import Seen
from gridsim.core.notes import guess
from gridsim.inputs.formats.vectors import Polygons
from gridsim.inputs.meanings.surveys import classes as classed
from gridsim.inputs.meanings.surveys.columns import columns_of
from gridsim.inputs.meanings.surveys.sheet import Sheet
from gridsim.inputs.meanings.surveys.survey import SurveyFile
from gridsim.inputs.placing.areas import shares_covered
from gridsim.landscape.grid import Grid
from gridsim.observing.survey import Survey

_MAPPED_PLOTS = 20  # a cell that a map covers wholly weighs as so many plots
_LEAST_COVERED = 0.05
# The rows of a cover: shares of each cell, and the mean value over the whole cell.
CLEAR, DAMAGED, VOID, VALUE, BY_CLASS = 0, 1, 2, 3, slice(4, 7)
COVER_ROWS = 7


@dataclass(frozen=True)
class Mapped:
    """One year of one file: polygons in the grid's projection, or a raster's cover of the cells."""

    variable: str
    year: int
    source: SurveyFile
    is_share: bool
    severities: frozenset[float]  # the classes of damage that it holds
    shapes: np.ndarray | None = None
    marks: np.ndarray | None = None  # by (value, class or extent; shape)
    cover: np.ndarray | None = None
    flown: np.ndarray | None = None  # the share of each cell


def cover_of(values: np.ndarray, classes: np.ndarray, extents: np.ndarray | int = 1) -> np.ndarray:
    flags = [values == 0, np.nan_to_num(values) != 0, np.isnan(values), np.nan_to_num(values)]
    return np.array(
        [*flags, *((classes == number) * extents for number in (1, 2, 3))],
        np.float32 if values.ndim > 1 else float,
    )


def from_polygons(layer: Polygons, sheet: Sheet, grid: Grid, seen: Mapping[str, Seen]) -> Iterator[Mapped]:
    shapes, numbers = layer.near(grid)
    for column in columns_of(sheet, seen, True):
        classes = np.full(len(column.years), np.nan) if column.classes is None else column.classes
        extents = np.ones(len(classes)) if column.extents is None else column.extents
        marks, years = np.array([column.values, classes, extents])[:, numbers], column.years[numbers]
        for year in np.unique(column.years).tolist():
            mine = years == year
            held = frozenset(np.unique(marks[1, mine][marks[1, mine] > 0]).tolist())
            is_share = seen[column.variable].scale == "logit"
            yield Mapped(column.variable, year, sheet.source, is_share, held, shapes[mine], marks[:, mine])


def without_damage(variable: str, year: int, source: SurveyFile, seen: Mapping[str, Seen]) -> Mapped:
    is_share = seen[variable].scale == "logit"
    return Mapped(variable, year, source, is_share, frozenset(), np.empty(0, object), np.empty((3, 0)))


def _outline(chosen: np.ndarray, grid: Grid) -> np.ndarray:
    """The cells whose centres lie in the convex hull of the chosen ones."""
    from scipy.spatial import ConvexHull

    centres = np.column_stack([grid.rows, grid.columns]).astype(float)
    corners = 0.01 * np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]])  # so that one row of cells has a hull too
    inside = np.ones(grid.cells, bool)
    for *normal, offset in ConvexHull((centres[chosen, None] + corners).reshape(-1, 2)).equations:
        inside &= centres @ normal + offset <= 0
    return inside


def _cover(parts: Sequence[Mapped], grid: Grid) -> np.ndarray:
    """Where polygons overlap, the worst damage counts. Land of no class is never counted as clear."""
    if parts[0].cover is not None:
        covers = np.array([part.cover for part in parts])
        cover = covers.sum(axis=0)
        cover[CLEAR] = ((covers[:, CLEAR] + covers[:, DAMAGED]).max(axis=0) - cover[DAMAGED]).clip(0)
        return cover / np.maximum(cover[DAMAGED], 1)
    shapes, marks = (
        np.concatenate([getattr(part, name) for part in parts], axis=-1) for name in ("shapes", "marks")
    )
    if not shapes.size:
        return np.zeros((COVER_ROWS, grid.cells))
    ranks = np.column_stack(
        [np.nan_to_num(marks[0], nan=1e-30), np.nan_to_num(marks[1]) % classed.DAMAGED, marks[2]]
    )
    _, first, kinds = np.unique(ranks, axis=0, return_index=True, return_inverse=True)
    return (shares_covered(shapes, kinds.ravel(), grid) @ cover_of(*marks[:, first]).T).T


def _maps_clear_land(cover: np.ndarray) -> bool:
    """By area, so that a speck of class 0 does not decide it."""
    unmapped = (1 - cover[[CLEAR, DAMAGED, VOID]].sum(axis=0))[cover[DAMAGED] > 0].clip(0).sum()
    return bool(cover[CLEAR].sum() > max(unmapped, 0.05 * cover[DAMAGED].sum()))


def survey_of(parts: Sequence[Mapped], grid: Grid) -> Survey | None:
    """From the parts of one year's map."""
    one, cover = parts[0], _cover(parts, grid)
    source, known, total = one.source, cover[CLEAR] + cover[DAMAGED], cover[VALUE]
    flown = [part.flown for part in parts if part.flown is not None]
    if flown:
        unmapped = (np.max(flown, axis=0) - cover[VOID] - known).clip(0)
        total, known = total + (source.fill or 0) * unmapped, known + unmapped
    elif source.fill is not None:
        total, known = total + source.fill * (1 - known - cover[VOID]).clip(0), 1 - cover[VOID]
    elif one.is_share and cover[DAMAGED].any() and not _maps_clear_land(cover):
        guess(
            "maps only damage, so the rest of each year's outline is taken for flown and clear. "
            "Set fill = 0 if all was flown, or give a map of the flown land as flown."
        )
        known = np.where(_outline(cover[DAMAGED] > 0, grid), 1 - cover[VOID], known)
    elif known.min() < 0.999:
        guess("land that it does not map is taken for not flown. Set fill = 0 if it was flown and clear.")
    cells = np.flatnonzero(known > _LEAST_COVERED)
    if not cells.size:
        why = "maps too small a part of any cell" if cover.any() else "lies outside the landscape"
        why = "has only land of unknown class" if cover[VOID].any() and not known.any() else why
        guess(f"its survey of {one.year} {why}, and is not used.")
        return None
    known, severities = known[cells].clip(0, 1), frozenset().union(*(part.severities for part in parts))
    is_graded = bool(severities - {classed.DAMAGED}) and not (one.cover is not None and severities == {1})
    values = (total[cells] / known).round(9)
    return Survey(
        one.variable,
        one.year,
        cells,
        values.clip(0, 1) if one.is_share else values,
        known * (source.plots or _MAPPED_PLOTS),
        False,
        by_class=cover[BY_CLASS, cells] / known if is_graded else None,
        flown=known,
        rows=sum(0 if part.shapes is None else len(part.shapes) for part in parts),
    )


def as_maps(parts: Sequence[Mapped]) -> Iterator[list[Mapped]]:
    """Of one year and variable, all polygons make one map. So do rasters that each hold other classes."""
    groups: dict[tuple[str, int, bool], list[Mapped]] = {}
    for part in parts:
        groups.setdefault((part.variable, part.year, part.cover is None), []).append(part)
    for (_, _, of_polygons), group in groups.items():
        held = [number for part in group for number in part.severities]
        if of_polygons or (all(part.severities for part in group) and len(held) == len(set(held))):
            if len(group) > 1:
                guess("files of one year are joined as one map. Where they overlap, the worst class counts.")
            yield group
        else:
            yield from ([part] for part in group)
