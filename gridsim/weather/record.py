"""Class the summers of a station record."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridsim.core.errors import InputError
from gridsim.lanes import WIDTH, cached_kernel, process
from gridsim.lanes.memory import item, read_lanes, write_classes
from gridsim.weather.settings import AVERAGE, Rule, Weather


class _Ranking(NamedTuple):
    """The last axis of each is the members, or has one place for them all."""

    scores: np.ndarray  # by (summer, site)
    gain: np.ndarray  # by site, for each degree
    poor_below: np.ndarray
    good_above: np.ndarray


@process
def _of(values: np.ndarray, place: int, member: int) -> float:
    return item(values, place * values.shape[-1] + min(member, values.shape[-1] - 1))


@cached_kernel
def _classify(
    classes: np.ndarray,
    ranking: _Ranking,
    places: np.ndarray,
    warming: np.ndarray,
    donors: np.ndarray,
    sites: np.ndarray,
    cell_spots: np.ndarray,
    by_spot: np.ndarray,
) -> None:
    """A spot is a site, or where the warming is a map, a cell. `sites` has each spot's."""
    vectors, years, cells, width = classes.shape
    for vector in range(vectors):
        for year in range(years):
            for lane in range(width):
                member = min(vector * width + lane, places.shape[1] - 1)
                first = places[year, member] * donors.shape[1]
                for spot in range(sites.size):
                    donor = item(donors, first + item(sites, spot))
                    degrees = _of(warming, year * warming.shape[1] + min(spot, warming.shape[1] - 1), member)
                    score = (
                        _of(ranking.scores, first + donor, member)
                        + _of(ranking.gain, donor, member) * degrees
                    )
                    score = np.rint(score * 1e9) / 1e9
                    is_poor = score < _of(ranking.poor_below, donor, member)
                    by_spot[spot, lane] = AVERAGE - is_poor + (score > _of(ranking.good_above, donor, member))
            for cell in range(cells):
                place = (vector * years + year) * cells + cell
                if width == WIDTH:
                    write_classes(classes, place * WIDTH, read_lanes(by_spot, item(cell_spots, cell) * WIDTH))
                else:
                    classes[vector, year, cell, 0] = item(by_spot, item(cell_spots, cell))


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

    def _ranking(self, weather: Weather) -> _Ranking:
        if self.given_classes is not None:
            cut = np.ones((self.donors.shape[1], 1))
            return _Ranking(
                self.given_classes[..., None].astype(float), 0 * cut, AVERAGE * cut, AVERAGE * cut
            )
        assert weather.rule is not None
        first, last = weather.baseline or (self.years[0], self.years[-1])
        in_baseline = (self.years >= first) & (self.years <= last)
        scores, gain = self._scores(weather.rule, in_baseline)
        poor_below = _cut(scores[in_baseline], weather.rule.poor_share)
        good_above = -_cut(-scores[in_baseline], weather.rule.good_share)
        return _Ranking(*(np.ascontiguousarray(one, float) for one in (scores, gain, poor_below, good_above)))

    def classes(self, weather: Weather, places: np.ndarray, warming: np.ndarray, members: int) -> np.ndarray:
        """By (vector, year, cell or 1, lane).

        `places` in the record are by (year, member or 1), and °C by (year, cell or 1, member or 1).
        """
        sites, spots = np.arange(self.donors.shape[1]), self.cell_sites
        if (cells := warming.shape[1]) > 1:
            sites, spots = np.broadcast_to(self.cell_sites, cells), np.arange(cells)
        width = WIDTH if members > 1 else 1
        classes = np.empty((-(-members // width), len(places), len(spots), width), np.int8)
        summers = np.array(np.broadcast_to(places, (len(places), members)), int, order="C")
        degrees = np.array(np.broadcast_to(warming, (len(places), *warming.shape[1:])), float, order="C")
        numbers = (np.array(one, int, order="C") for one in (self.donors, sites, spots))
        _classify(
            classes,
            self._ranking(weather),
            summers,
            degrees,
            *numbers,
            np.empty((len(sites), width), np.int8),
        )
        return classes

    def measured(self, name: str) -> np.ndarray | None:
        """Temperature or rain by (summer, site), with a neighbour's where a site lacks a summer."""
        values = getattr(self, name)
        return None if values is None else np.take_along_axis(values, self.donors, axis=1).astype(np.float32)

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
