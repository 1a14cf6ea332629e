"""Each year's surveys in a line, to hold against an agency's own totals."""

from collections.abc import Iterator, Sequence

from gridsim.observing.survey import SHARE, Survey

HEADINGS = ["year", "variable", "rows", "cells", "flown", "damaged", "light", "moderate", "severe", "mean"]


def yearly_totals(surveys: Sequence[Survey], cell_area: float) -> Iterator[list[str]]:
    for one in surveys:
        sizes = one.plots if one.flown is None else one.flown * cell_area
        unit = " plots" if one.flown is None else ""
        damaged = (
            one.values
            if one.variable == SHARE
            else None
            if one.by_class is None
            else one.by_class.sum(axis=0)
        )
        parts = [damaged, *([None] * 3 if one.by_class is None else one.by_class)]
        weights = sizes if one.branches is None else one.branches
        yield [
            str(one.year),
            one.variable,
            f"{one.rows:,}" if one.rows else "-",
            f"{len(one.cells):,}",
            f"{sizes.sum():,.0f}{unit}",
            *("-" if part is None else f"{part @ sizes:,.2f}".rstrip("0").rstrip(".") for part in parts),
            f"{one.values @ weights / weights.sum():.3g}",
        ]
