"""Surveys that are rows of a table: gather them by year and cell."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from gridsim.core.declarations import Seen
from gridsim.core.notes import guess
from gridsim.inputs.formats.rule import cannot_obey, no_effect
from gridsim.inputs.formats.tables import Table, simple_name
from gridsim.inputs.meanings.surveys.amounts import COUNTS, amounts_in
from gridsim.inputs.meanings.surveys.columns import Column, columns_of
from gridsim.inputs.meanings.surveys.sheet import Sheet
from gridsim.inputs.placing.places import Places, usual_for
from gridsim.landscape.grid import Grid
from gridsim.observing.survey import SHARE, Survey

_ID = (
    r"(plot|branche?|sample|tree|site|station|point|placette|parcelle|arbre)(id|no|nr|num|number|code|name)?"
)
_CUMULATIVE = ("moderate_or_severe_share", "severe_share")


def _without_repeats(
    table: Table, column: str, keys: list[np.ndarray], values: np.ndarray, usable: np.ndarray
) -> np.ndarray:
    rows = np.flatnonzero(usable)
    rows = rows[np.lexsort([key[rows] for key in keys])]
    repeats = np.all([key[rows[1:]] == key[rows[:-1]] for key in keys], axis=0)
    later, earlier = rows[1:][repeats], rows[:-1][repeats]
    for place in np.flatnonzero(values[later] != values[earlier])[:1]:
        row, other = later[place], earlier[place]
        cause = (
            f"{values[row]:g} contradicts row {table.rows[other][0]}, which has {values[other]:g} for "
            'the same place and year. If they are different samples, tell them apart in a column "plot".'
        )
        raise table.fault(row, column, cause)
    return usable & table.leave_out(np.isin(np.arange(len(values)), later), "repeat earlier ones")


def _by_class(sheet: Sheet, column: Column) -> np.ndarray | None:
    """The shares that are light, moderate and severe, by row."""
    if column.classes is not None:
        return (column.classes == np.arange(1, 4)[:, None]) * (
            1.0 if column.extents is None else column.extents
        )
    names = [sheet.table.find(name) for name in _CUMULATIVE]
    if column.variable != SHARE or not all(names) or re.search(r"\d{4}", column.name):
        return None
    worse, worst = (amounts_in(sheet, name or "", SHARE, Seen("logit"), None) for name in names)
    shares = np.nan_to_num([column.values - worse, worse - worst, worst])
    return shares.clip(0) if shares.min() > -0.01 else None


def _filled(survey: Survey, fill: float, has_row: np.ndarray) -> Survey:
    """Each cell without a row weighs as one plot."""
    bare = np.flatnonzero(~has_row)
    cells = np.concatenate([survey.cells, bare])
    by_class = None if survey.by_class is None else np.pad(survey.by_class, ((0, 0), (0, len(bare))))
    values, plots = (
        np.pad(own, (0, len(bare)), constant_values=new)
        for own, new in ((survey.values, fill), (survey.plots, 1))
    )
    return replace(survey, cells=cells, values=values, plots=plots, by_class=by_class).only(cells.argsort())


def from_table(sheet: Sheet, grid: Grid, seen: Mapping[str, Seen]) -> Iterator[Survey]:
    table, source = sheet.table, sheet.source
    places = Places(table, usual_for(grid), source.crs).required()
    cells, counted = places.cells(grid), sheet.table.take("plots", "n_plots", "placettes")
    if (cells < 0).all():
        cause = "lies outside the landscape, as every row does. Check its projection and signs."
        raise table.fault(0, places.columns[0], cause)
    places.name_strays(cells)
    plots = table.numbers(counted) if counted else np.full(len(cells), source.plots or 1.0)
    for index in np.flatnonzero(plots < 0)[:1]:
        raise table.fault(index, counted or "", f"{plots[index]:g} is negative.")
    table.leave_out(plots == 0, "have no plots")
    labels = [name for name in table.names if re.fullmatch(_ID, simple_name(name).replace("_", ""))]
    where = [
        *(places.indices() if places.kind == "indexed" else places.coordinates),
        *(np.unique(table.text(name), return_inverse=True)[1] for name in labels),
    ]
    if counted and source.plots is not None:
        no_effect("plots", f'column "{counted}" gives them')
    by_branch = any(simple_name(name).startswith("branch") for name in labels)
    has_branches = source.branches or table.find("branches", *sheet.layout.count)
    for column in columns_of(sheet, seen, False):
        if source.fill is not None and seen[column.variable].scale != "logit":
            cannot_obey(table.path, "fill", "nothing was counted where there is no plot")
        years, values, branches = column.years, column.values, column.branches
        usable = (cells >= 0) & ~np.isnan(values) & ~(plots == 0)
        is_count = column.variable in COUNTS
        if is_count and labels and not by_branch:
            samples = np.column_stack([years, *where])[usable]
            if len(np.unique(samples, axis=0)) < len(samples):
                parts_of_it = "samples" if has_branches else "branches"
                guess(f"rows of one plot and year are taken for its {parts_of_it}.")
                branches = branches if has_branches else np.ones(len(years))
        else:
            usable = _without_repeats(table, column.name, [years, *where], values, usable)
            branches = np.ones(len(years)) if is_count and by_branch else branches
        if (np.isnan(values) & (cells >= 0)).any() and column.classes is None:
            guess("empty values are unknown, not 0. Set blank = 0 if they mean that none was found.")
        by_class, weights = _by_class(sheet, column), np.nan_to_num(plots, nan=1)
        sizes = weights if branches is None else weights * np.nan_to_num(branches, nan=1).clip(1e-9)
        counts_plots = column.variable == SHARE and bool(column.classes is not None or counted)
        for year in np.unique(years[usable]).tolist():
            mine = np.flatnonzero(usable & (years == year))
            own, owners = np.unique(cells[mine], return_inverse=True)
            means = [values[mine], *(() if by_class is None else by_class[:, mine])]
            parts = [weights[mine], sizes[mine], *(sizes[mine] * mean for mean in means)]
            totals, size, *sums = (np.bincount(owners, part) for part in parts)
            survey = Survey(
                column.variable,
                year,
                own,
                sums[0] / size,
                totals,
                counts_plots,
                by_class=None if by_class is None else np.array(sums[1:]) / size,
                branches=None if branches is None else size,
                rows=len(mine),
            )
            is_filled = source.fill is not None and seen[column.variable].scale == "logit"
            yield (
                _filled(survey, source.fill or 0, np.isin(np.arange(grid.cells), cells[years == year]))
                if is_filled
                else survey
            )
