"""What one survey saw in one year."""

from dataclasses import dataclass, replace

import numpy as np

SHARE = "defoliated_share"


@dataclass(frozen=True)
class Survey:
    """One variable in one year. A cell that is not listed is unknown."""

    variable: str
    year: int
    cells: np.ndarray
    values: np.ndarray
    plots: np.ndarray
    counts_plots: bool  # the value is a share of those plots

    def only(self, kept: np.ndarray) -> "Survey":
        return replace(self, cells=self.cells[kept], values=self.values[kept], plots=self.plots[kept])


def mean_by_cell(surveys: list[Survey], variable: str, year: int, cells: int) -> np.ndarray:
    """Over the plots of all surveys, or NaN."""
    means, plots = np.zeros((2, cells))
    for survey in surveys:
        if (survey.variable, survey.year) == (variable, year):
            own = survey.cells
            plots[own] += survey.plots
            means[own] += (survey.values - means[own]) * (survey.plots / plots[own])
    return np.where(plots > 0, means, np.nan)
