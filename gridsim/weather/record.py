"""Class the summers of a station record."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gridsim.core.errors import InputError
from gridsim.weather.settings import AVERAGE, Rule


@dataclass(frozen=True)
class Record:
    """One entry for each usable summer, in order. It holds either the measurements or the classes."""

    path: Path
    years: np.ndarray
    temperature: np.ndarray | None = None
    rain: np.ndarray | None = None
    given_classes: np.ndarray | None = None

    def classes(self, rule: Rule) -> np.ndarray:
        """By (summer, member or 1)."""
        if self.given_classes is not None:
            return self.given_classes.astype(int)[:, None]
        score = np.zeros((len(self.years), 1))
        for values, weight in ((self.temperature, rule.temperature_weight), (self.rain, rule.rain_weight)):
            if values is not None and values.std() > 0:
                score = score + ((values - values.mean()) / values.std())[:, None] * weight
        from scipy.stats import rankdata

        rank = (rankdata(score.round(9), axis=0) - 0.5) / len(score)
        return AVERAGE - (rank < rule.poor_share).astype(int) + (rank > 1 - rule.good_share)

    def places(self, years: np.ndarray) -> np.ndarray:
        missing = np.setdiff1d(years, self.years)
        if missing.size:
            raise InputError(
                f"{self.path}: no usable summer for {year_ranges(missing)}. The record has "
                f"{year_ranges(self.years)}. Shorten the run, set weather.first_year, "
                'or set mode = "resample".'
            )
        return np.searchsorted(self.years, years)

    def gaps(self) -> np.ndarray:
        return np.setdiff1d(np.arange(self.years[0], self.years[-1]), self.years)


def year_ranges(years: np.ndarray) -> str:
    runs = np.split(years, np.flatnonzero(np.diff(years) > 1) + 1)
    return ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
