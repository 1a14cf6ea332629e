"""The bank's forecasts that wait for their surveys, and how the earlier ones did."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from gridsim.forecasting.bank_stops import for_scoring
from gridsim.forecasting.prior import are_anchors
from gridsim.forecasting.weights import LEADS, Weighing, share_of_defaults, stacked
from gridsim.observing.observation import Observation
from gridsim.observing.survey import Survey, mean_by_cell

Arrays = dict[str, np.ndarray]
RIVALS = ("model", "persistence", "no damage")
SCORED = [lead for lead in LEADS if lead]
_HALF_TRUSTED = 2  # plots
_FITS, _LEARNED, _ISSUED, _PERSISTENCE = range(-4, 0)  # the rows that follow the filters' own forecasts


class Waiting(NamedTuple):
    observation: str
    year: int  # that was forecast
    lead: int


@dataclass
class TrackRecord:
    products: np.ndarray  # of the filters' errors, summed
    years: np.ndarray  # that were surveyed, as one number
    squares: np.ndarray  # each year's mean square of the surveys, summed
    errors: np.ndarray  # summed over years, by (lead, rival), and last the count of years
    contest: np.ndarray  # the summed errors of the learned mixture, and of the defaults
    waiting: dict[Waiting, np.ndarray] = field(default_factory=dict)  # forecasts by (filter, cell)
    latest: Arrays = field(default_factory=dict)  # by observation: each cell's last survey
    rule: Weighing = field(default_factory=Weighing)

    @classmethod
    def empty(cls, filters: int) -> "TrackRecord":
        shapes = (filters, filters), (), (), (len(SCORED), len(RIVALS) + 1), (2,)
        products, years, squares, errors, contest = map(np.zeros, shapes)
        return cls(products, years, squares, errors, contest)

    def defaults_share(self) -> float:
        return share_of_defaults(self.contest[0], self.contest[1], float(self.years))

    def weigh(
        self,
        year: int,
        surveys: Sequence[Survey],
        kinds: Mapping[str, Observation],
        forecasts: Mapping[tuple[str, int], np.ndarray],
        variable: str,
        broken: np.ndarray,
    ) -> np.ndarray:
        """Check what was forecast for this year, keep its own `forecasts`, and give the filters' weights."""
        now = {name: maps for (name, lead), maps in forecasts.items() if not lead}
        self._check(year, surveys, kinds, now, variable)
        self.products += np.diag(broken * 1e3 * self.products.max(initial=1e-6))
        doubt, anchors = self.rule.doubt_after(float(self.years)), are_anchors(len(self.products))
        learned, fits = stacked(self.products, doubt), np.zeros(len(anchors))
        fits[anchors] = stacked(self.products[np.ix_(anchors, anchors)], doubt)
        weights = learned + self.defaults_share() * (fits - learned)
        self._wait(year, forecasts, (fits, learned, weights))
        return weights

    def _check(
        self,
        year: int,
        surveys: Sequence[Survey],
        kinds: Mapping[str, Observation],
        fits: Arrays,
        variable: str,
    ) -> None:
        """Against this year's surveys. `fits` are the filters' means once they have seen them."""
        self.products *= self.rule.memory if fits else 1
        self.contest *= self.rule.memory if fits else 1
        surveys = [one for one in surveys if one.year == year]
        for name, fit in fits.items():
            seen = for_scoring(mean_by_cell(surveys, name, year, fit.shape[1]), kinds[name])
            plots = sum(
                np.bincount(one.cells, one.plots, len(seen)) for one in surveys if one.variable == name
            )
            if not (cells := np.flatnonzero(np.isfinite(seen))).size:
                continue
            trust = np.sqrt((plots / (plots + _HALF_TRUSTED))[cells])  # type: ignore[index]
            self.squares = self.squares + (square := np.mean(seen[cells] ** 2))
            importance = (square + 0.1 * self.squares / (self.years + 1) + 1e-6) ** -self.rule.evenness
            for lead, weight in LEADS.items():
                if (forecast := self.waiting.get(Waiting(name, year, lead)) if lead else fit) is None:
                    continue
                errors = (forecast[:, cells] - seen[cells]) * trust
                own = errors[: len(self.products)]
                self.products += importance * weight * np.einsum("ic,jc->ij", own, own)
                if lead:
                    self.contest += importance * weight * (errors[[_LEARNED, _FITS]] ** 2).sum(axis=1)
                if lead and name == variable and (known := np.isfinite(errors[_PERSISTENCE])).any():
                    squares = np.vstack([errors[[_ISSUED, _PERSISTENCE]], seen[cells] * trust])[:, known] ** 2
                    self.errors[SCORED.index(lead)] += [*(squares.sum(axis=1) / (trust[known] ** 2).sum()), 1]
            self.latest[name] = np.where(np.isfinite(seen), seen, self.latest.get(name, np.nan))
        self.years = self.years + bool(fits)
        self.waiting = {key: maps for key, maps in self.waiting.items() if key.year > year}

    def _wait(
        self, year: int, forecasts: Mapping[tuple[str, int], np.ndarray], mixtures: Sequence[np.ndarray]
    ) -> None:
        """`mixtures` are the weights among the fits alone, among all the filters, and as issued."""
        for (name, lead), maps in forecasts.items():
            if lead:
                rivals = [*(np.einsum("f,fc", weights, maps) for weights in mixtures), self.latest[name]]
                self.waiting[Waiting(name, year + lead, lead)] = np.vstack([maps, *rivals], dtype=np.float32)
