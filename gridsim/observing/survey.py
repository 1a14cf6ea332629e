"""What one survey saw in one year."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

SHARE = "defoliated_share"
EATEN = (0.18, 0.53, 0.85)  # of new foliage, in the middle of the light, moderate and severe classes


@dataclass(frozen=True)
class Survey:
    """One variable in one year. A cell that is not listed is unknown."""

    variable: str
    year: int
    cells: np.ndarray
    values: np.ndarray
    plots: np.ndarray
    counts_plots: bool  # the value is a share of those plots

    by_class: np.ndarray | None = None  # the shares that are light, moderate and severe, by (class, cell)
    branches: np.ndarray | None = None  # that were counted in each cell
    flown: np.ndarray | None = None  # the share of each cell that a map saw
    rows: int = 0  # of the file, or its polygons

    def only(self, kept: np.ndarray) -> "Survey":
        arrays: dict[str, Any] = {
            name: part[..., kept] for name, part in vars(self).items() if isinstance(part, np.ndarray)
        }
        return replace(self, **arrays)


def plots_by_cell(surveys: Sequence[Survey], variable: str, year: int, cells: int) -> np.ndarray:
    own = (one for one in surveys if (one.variable, one.year) == (variable, year))
    return sum((np.bincount(one.cells, one.plots, cells) for one in own), np.zeros(cells))


def mean_by_cell(surveys: Sequence[Survey], variable: str, year: int, cells: int) -> np.ndarray:
    """Over the plots of all surveys, or NaN."""
    means, plots = np.zeros((2, cells))
    for survey in surveys:
        if (survey.variable, survey.year) == (variable, year):
            own = survey.cells
            plots[own] += survey.plots
            means[own] += (survey.values - means[own]) * (survey.plots / plots[own])
    return np.where(plots > 0, means, np.nan)
