"""Class the summers of a station record."""

from dataclasses import dataclass

import numpy as np

from gridsim.core.errors import InputError
from gridsim.weather.settings import AVERAGE, Rule, Weather


@dataclass(frozen=True)
class Record:
    """The usable summers in order. Values are by (summer, site): the measurements, or else the classes."""

    name: str
    years: np.ndarray
    cell_sites: np.ndarray  # one for each cell, or one for all
    donors: np.ndarray  # the site itself, or the nearest that has this summer
    temperature: np.ndarray | None = None  # °C
    rain: np.ndarray | None = None
    given_classes: np.ndarray | None = None

    def _scores(self, rule: Rule, in_baseline: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """By (summer, site, member or 1), and what one more degree adds."""
        scores, gains = np.zeros((*self.donors.shape, 1)), []
        for values, weight in ((self.temperature, rule.temperature_weight), (self.rain, rule.rain_weight)):
            gains.append(np.zeros((self.donors.shape[1], 1)))
            if values is not None:
                mean, sd = np.nanmean(values[in_baseline], axis=0), np.nanstd(values[in_baseline], axis=0)
                gains[-1] = np.where(sd > 1e-9 * abs(mean), 1 / np.maximum(sd, 1e-300), 0)[:, None] * weight
                scores = scores + (values - mean)[..., None] * gains[-1]
        return scores, gains[0]

    def classes(self, weather: Weather, places: np.ndarray, warming: np.ndarray) -> np.ndarray:
        """By (year, cell or 1, member or 1). `places` in the record and °C are by (year, member or 1)."""
        if self.given_classes is not None:
            by_site = np.take_along_axis(self.given_classes, self.donors, axis=1).astype(np.int8)
            return by_site[places].transpose(0, 2, 1)[:, self.cell_sites]
        assert weather.rule is not None
        first, last = weather.baseline or (self.years[0], self.years[-1])
        in_baseline = (self.years >= first) & (self.years <= last)
        scores, gain = self._scores(weather.rule, in_baseline)
        poor_below = _cut(scores[in_baseline], weather.rule.poor_share)
        good_above = -_cut(-scores[in_baseline], weather.rule.good_share)

        def of(values: np.ndarray, *index: np.ndarray) -> np.ndarray:
            return values[(*index, np.arange(values.shape[-1]))]

        by_year = []
        for place, degrees in zip(places, warming, strict=True):
            sites = self.donors[place].T
            score = (of(scores, place, sites) + of(gain, sites) * degrees).round(9)
            classes = (
                AVERAGE - (score < of(poor_below, sites)).astype(np.int8) + (score > of(good_above, sites))
            )
            by_year.append(classes[self.cell_sites])
        return np.array(by_year)

    def places(self, years: np.ndarray) -> np.ndarray:
        missing = np.setdiff1d(years, self.years)
        if missing.size:
            raise InputError(
                f"{self.name}: no usable summer for {year_ranges(missing)}. The record has "
                f"{year_ranges(self.years)}. Shorten the run, set weather.first_year, "
                'or set mode = "resample".'
            )
        return np.searchsorted(self.years, years)

    def gaps(self) -> np.ndarray:
        return np.setdiff1d(np.arange(self.years[0], self.years[-1]), self.years)


def _cut(scores: np.ndarray, share: float) -> np.ndarray:
    """The score under which a summer ranks in the lowest share. Equal scores share their middle rank."""
    ordered = np.sort(scores.round(9), axis=0)
    count = np.isfinite(ordered).sum(axis=0)
    place = np.ceil(share * count - 1e-9).astype(int) - 1
    edge = np.take_along_axis(ordered, np.maximum(place, 0)[None], axis=0)[0]
    rank = ((ordered < edge).sum(axis=0) + (ordered <= edge).sum(axis=0)) / 2 / count
    return np.where(place < 0, -np.inf, np.where(rank < share, np.nextafter(edge, np.inf), edge))


def year_ranges(years: np.ndarray) -> str:
    runs = np.split(years, np.flatnonzero(np.diff(years) > 1) + 1)
    return ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
