"""How much each filter counts, from a proper score of its past forecasts.

Filters from the wide ranges get the weights of the mixture that would have scored best (stacking). A
likelihood would take the cells as independent, and put all the weight on one filter. The budworm's own
filters count alike, since one outbreak is too little to choose among them. Together they keep most of the
weight, unless the wide mixture has forecast better from years with damage.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gridsim.engine.crew import Crew
from gridsim.forecasting.kernels.adjusting import SIZE
from gridsim.forecasting.kernels.scoring import STEPS, climb, multiply
from gridsim.forecasting.patches import LEADS, Patches, for_scoring, trust_in
from gridsim.forecasting.stacking import stacked
from gridsim.lanes import WIDTH
from gridsim.observing.observation import Observation
from gridsim.observing.survey import Survey

Summaries = Mapping[tuple[str, int], np.ndarray]  # by observation and lead, with a row for each filter
_ODDS_ON_BUDWORM = 9  # before any survey
_TRIALS = 3.0  # that one checked forecast is worth
_SMALL_SCORE = 0.003  # or the tiny errors of clear years would count as much as an outbreak's
_HALF_DAMAGE = 0.05  # the mean share at which a year tells half as much of budworm as an outbreak's
_MEMORY = 0.85  # of what the surveys said of the budworm, from one surveyed year to the next
_CLIMBS_A_THREAD, _PRODUCTS_A_THREAD = 50_000, 8_000_000


def _climbs(values: np.ndarray, crew: Crew) -> np.ndarray:
    climbs = np.empty((values.shape[1] // SIZE, STEPS, len(values)), np.float32)
    crew.share(
        climbs.size // _CLIMBS_A_THREAD, climb, len(values), np.ascontiguousarray(values, np.float32), climbs
    )
    return climbs


@dataclass(frozen=True)
class Climbs:
    """Sums up each filter's members, by (filter, step, patch)."""

    patches: Patches
    leads = LEADS

    def __call__(self, values: np.ndarray, kind: Observation, crew: Crew) -> np.ndarray:
        return _climbs(for_scoring(self.patches.means(values), kind), crew)


def error_products(climbs: np.ndarray, seen: np.ndarray, trust: np.ndarray, crew: Crew) -> np.ndarray:
    """Of each pair of forecasts. Its diagonal holds their scores. `seen` is NaN where `trust` is 0."""
    truth = _climbs(np.nan_to_num(seen)[:, None].repeat(SIZE, axis=1), crew)
    errors = np.zeros((len(climbs), truth.size + -truth.size % WIDTH), np.float32)
    own = errors[:, : truth.size].reshape(climbs.shape)
    np.subtract(climbs, truth, out=own)
    own *= np.sqrt(STEPS * trust / trust.sum(), dtype=np.float32)
    products = np.empty((len(climbs),) * 2)
    crew.share(errors.size * len(errors) // _PRODUCTS_A_THREAD, multiply, len(errors), errors, products)
    return products


def _damage(seen: np.ndarray, kind: Observation) -> float:
    """From 0 in a clear year to 1 in an outbreak. With no limit of detection, any amount counts."""
    square = float(np.nanmean(abs(seen))) ** 2
    has_scale = kind.seen.detection or kind.seen.scale == "logit"
    return square / (square + _HALF_DAMAGE**2) if has_scale else float(square > 0)


def first_weights(filters: int, wide: int) -> np.ndarray:
    share = _ODDS_ON_BUDWORM / (1 + _ODDS_ON_BUDWORM) * (wide < filters)
    return np.where(np.arange(filters) < wide, (1 - share) / wide, share / max(filters - wide, 1))


class Weighing:
    """So many of the filters, from the first, are from the `wide` ranges. Any others are the budworm's."""

    def __init__(self, filters: int, wide: int, patches: Patches, arrays: Mapping[str, Any]) -> None:
        self.summary, self._wide = Climbs(patches), wide
        self._products = np.array(arrays.get("products", np.zeros((wide, wide))))
        self._contest = np.array(arrays.get("contest", np.zeros(3)))  # the two teams' scores, and the trials
        self._broken = np.array(arrays.get("broken", np.zeros(filters)), bool)
        self._waiting: dict[str, Any] = dict(arrays.get("waiting", {}))  # by "observation:year:lead"
        self.surveyed = set(arrays.get("surveyed", {}))

    def arrays(self) -> dict[str, Any]:
        sums = {"products": self._products, "contest": self._contest, "broken": self._broken.astype(np.int8)}
        return sums | {"waiting": self._waiting, "surveyed": dict.fromkeys(sorted(self.surveyed), np.ones(1))}

    def budworm_share(self) -> float:
        if self._broken[self._wide :].all():
            return 0.0
        wide, budworm, trials = self._contest
        against = trials * math.log((budworm + 1e-12) / (wide + 1e-12))
        return 1 / (1 + math.exp(min(against, 700)) / _ODDS_ON_BUDWORM)

    def _check(
        self, issued: Mapping[str, np.ndarray], seen: np.ndarray, plots: np.ndarray, crew: Crew
    ) -> None:
        """Its rows are the wide filters', their mixture's and the budworm's."""
        products = error_products(issued["climbs"], seen, trust_in(plots), crew)
        own = products[: self._wide, : self._wide]  # over the usual score, so that no peak decides
        self._products += _TRIALS * own / (np.median(own.diagonal()) + _SMALL_SCORE)
        self._contest += issued["damage"] * np.array([*products.diagonal()[self._wide :], _TRIALS])

    def _within_teams(self) -> np.ndarray:
        """By (wide or budworm, filter)."""
        weights, is_sound = np.zeros((2, len(self._broken))), ~self._broken
        sound = np.flatnonzero(is_sound[: self._wide] | self._broken[: self._wide].all())
        weights[0, sound] = stacked(self._products[np.ix_(sound, sound)], tolerance=1e-4)
        weights[1, self._wide :] = (own := is_sound[self._wide :]) / max(own.sum(), 1)
        return weights

    def weigh(
        self,
        year: int,
        surveys: Sequence[Survey],
        kinds: Mapping[str, Observation],
        forecasts: Summaries,
        broken: np.ndarray,
        crew: Crew,
    ) -> np.ndarray:
        """Check what was forecast for this year, keep its own `forecasts`, and give the filters' weights."""
        damage, self._broken = 0.0, self._broken | broken
        self._contest *= _MEMORY if forecasts else 1
        for name in sorted({one.variable for one in surveys if one.year == year}):
            means, plots = self.summary.patches.surveyed(surveys, name, year)
            seen = for_scoring(means, kinds[name])
            for key in (f"{name}:{year}:{lead}" for lead in LEADS):
                if key in self._waiting:
                    self._check(self._waiting[key], seen, plots, crew)
            damage = max(damage, _damage(seen, kinds[name]))
            self.surveyed.add(name)
        self._waiting = {key: one for key, one in self._waiting.items() if int(key.split(":")[1]) > year}
        teams = self._within_teams()
        for (name, lead), climbs in forecasts.items():
            rows = np.concatenate(
                [climbs[: self._wide], np.einsum("tf,fsp->tsp", teams.astype(np.float32), climbs)]
            )
            # A score stays proper only if its importance is settled before the outcome is known.
            self._waiting[f"{name}:{year + lead}:{lead}"] = {"climbs": rows, "damage": np.array([damage])}
        return teams[0] + self.budworm_share() * (teams[1] - teams[0])
