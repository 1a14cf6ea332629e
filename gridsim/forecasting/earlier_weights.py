"""How forecast.method = 1, and so older stored forecasts, weigh filters: by their means' squared error."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from gridsim.engine.crew import Crew
from gridsim.forecasting.bank_stops import by_filter
from gridsim.forecasting.patches import LEADS, for_scoring, trust_in
from gridsim.forecasting.prior import are_anchors
from gridsim.forecasting.stacking import stacked
from gridsim.forecasting.weights import Summaries
from gridsim.observing.observation import Observation
from gridsim.observing.survey import Survey, mean_by_cell, plots_by_cell

Arrays = dict[str, np.ndarray]
_LEADS = {
    0: 0.1,
    1: 2.0,
    3: 1.5,
    5: 1.5,
}  # and how much their errors count. 0 is the fit to the survey itself.
_EVENNESS = 0.75  # a year's errors are divided by its mean square to this power, so no peak decides
_MEMORY = 0.95  # of past errors, from one surveyed year to the next
_DOUBT, _MOST_YEARS = 0.4, 8  # the pull towards equal weights falls with the years, up to so many
# The learned mixture's past errors over those of the defaults: from where the defaults count, to where they
# count most.
_CLEARLY_BETTER, _NO_BETTER, _MOST_FOR_DEFAULTS, _YEARS_TO_TELL = 0.75, 0.95, 0.9, 10
_FITS, _LEARNED, _ISSUED, _PERSISTENCE = range(-4, 0)  # the rows that follow the filters' own forecasts


class Waiting(NamedTuple):
    observation: str
    year: int  # that was forecast
    lead: int


class Means:
    """Sums up each filter's members, by (filter, cell)."""

    leads = tuple(_LEADS)

    def __call__(self, values: np.ndarray, kind: Observation, crew: Crew) -> np.ndarray:
        return by_filter(for_scoring(values, kind))


def _stacked(products: np.ndarray, doubt: float) -> np.ndarray:
    # With hardly any error, as in years with no damage, its differences say little.
    least = max(products.diagonal().min(), 0.02 * np.median(products.diagonal()), 1e-30)
    return stacked(products / least, doubt)


class EarlierWeighing:
    summary = Means()

    def __init__(self, filters: int, variable: str, arrays: Mapping[str, Any]) -> None:
        def stored(name: str, *shape: int) -> np.ndarray:
            return np.array(arrays.get(name, np.zeros(shape)))

        self._variable = variable
        self.products = stored("products", filters, filters)  # of the filters' errors, summed
        self.years, self.squares = stored("years"), stored("squares")  # and each one's mean square, summed
        self.errors = stored("errors", len(LEADS), 4)  # of the model, persistence and no damage; the years
        self.contest = stored("contest", 2)  # the summed errors of the learned mixture, and of the defaults
        self.latest: Arrays = dict(arrays.get("latest", {}))  # by observation: each cell's last survey
        self.waiting = {
            Waiting(name, int(year), int(lead)): maps
            for name, by_year in arrays.get("waiting", {}).items()
            for year, by_lead in by_year.items()
            for lead, maps in by_lead.items()
        }

    @property
    def surveyed(self) -> set[str]:
        return set(self.latest)

    def arrays(self) -> dict[str, Any]:
        own = {
            name: getattr(self, name)
            for name in ("products", "years", "squares", "errors", "contest", "latest")
        }
        for (name, year, lead), maps in self.waiting.items():
            own.setdefault("waiting", {}).setdefault(name, {}).setdefault(year, {})[lead] = maps
        return own

    def defaults_share(self) -> float:
        if not self.contest[1]:
            return 0.0
        ratio = self.contest[0] / self.contest[1]
        share = np.interp(ratio, [_CLEARLY_BETTER, _NO_BETTER], [0, _MOST_FOR_DEFAULTS])
        return float(share * min((self.years - 1) / _YEARS_TO_TELL, 1))

    def weigh(
        self,
        year: int,
        surveys: Sequence[Survey],
        kinds: Mapping[str, Observation],
        forecasts: Summaries,
        broken: np.ndarray,
        crew: Crew,
    ) -> np.ndarray:
        self._check(
            year, surveys, kinds, {name: maps for (name, lead), maps in forecasts.items() if not lead}
        )
        self.products += np.diag(broken * 1e3 * self.products.max(initial=1e-6))
        doubt, anchors = _DOUBT / min(max(float(self.years), 1), _MOST_YEARS), are_anchors(len(self.products))
        learned, fits = _stacked(self.products, doubt), np.zeros(len(anchors))
        fits[anchors] = _stacked(self.products[np.ix_(anchors, anchors)], doubt)
        weights = learned + self.defaults_share() * (fits - learned)
        self._wait(year, forecasts, (fits, learned, weights))
        return weights

    def _check(
        self,
        year: int,
        surveys: Sequence[Survey],
        kinds: Mapping[str, Observation],
        fits: Arrays,
    ) -> None:
        """Against this year's surveys. `fits` are the filters' means once they have seen them."""
        self.products *= _MEMORY if fits else 1
        self.contest *= _MEMORY if fits else 1
        for name, fit in fits.items():
            seen = for_scoring(mean_by_cell(surveys, name, year, fit.shape[1]), kinds[name])
            if not (cells := np.flatnonzero(np.isfinite(seen))).size:
                continue
            trust = np.sqrt(trust_in(plots_by_cell(surveys, name, year, len(seen))[cells]))
            self.squares = self.squares + (square := np.mean(seen[cells] ** 2))
            importance = (square + 0.1 * self.squares / (self.years + 1) + 1e-6) ** -_EVENNESS
            for lead, weight in _LEADS.items():
                if (forecast := self.waiting.get(Waiting(name, year, lead)) if lead else fit) is None:
                    continue
                errors = (forecast[:, cells] - seen[cells]) * trust
                own = errors[: len(self.products)]
                self.products += importance * weight * np.einsum("ic,jc->ij", own, own)
                if lead:
                    self.contest += importance * weight * (errors[[_LEARNED, _FITS]] ** 2).sum(axis=1)
                if lead and name == self._variable and (known := np.isfinite(errors[_PERSISTENCE])).any():
                    squares = np.vstack([errors[[_ISSUED, _PERSISTENCE]], seen[cells] * trust])[:, known] ** 2
                    self.errors[LEADS.index(lead)] += [*(squares.sum(axis=1) / (trust[known] ** 2).sum()), 1]
            self.latest[name] = np.where(np.isfinite(seen), seen, self.latest.get(name, np.nan))
        self.years = self.years + bool(fits)
        self.waiting = {key: maps for key, maps in self.waiting.items() if key.year > year}

    def _wait(self, year: int, forecasts: Summaries, mixtures: Sequence[np.ndarray]) -> None:
        """`mixtures` are the weights among the fits alone, among all the filters, and as issued."""
        for (name, lead), maps in forecasts.items():
            if lead:
                rivals = [*(np.einsum("f,fc", weights, maps) for weights in mixtures), self.latest[name]]
                self.waiting[Waiting(name, year + lead, lead)] = np.vstack([maps, *rivals], dtype=np.float32)
