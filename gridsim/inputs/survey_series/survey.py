"""What a survey is, and how its file is named."""

from dataclasses import dataclass, replace

import numpy as np

from gridsim.core.settings import Amount, MapFile, Year, setting

SHARE = "defoliated_share"


class SurveyFile(MapFile):
    """A map's keys, and these."""

    year: Year | None = setting(
        None, description="If no column says.", otherwise="the year in the file's name"
    )
    variable: str | None = setting(None, description="What it saw, if no column's name says so.")
    plots: Amount | None = setting(
        None, description="The plots that each row stands for, if no column says.", otherwise="1"
    )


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
