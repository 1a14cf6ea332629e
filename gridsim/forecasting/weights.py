"""How much each filter counts, from a proper score of its past forecasts.

Within a team, the weights are those of the mixture that would have scored best (stacking). A likelihood would
take the cells as independent, and put all the weight on one filter. For spruce budworm there are two teams,
and the budworm's keeps most of the weight unless the other has clearly forecast years with damage better.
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

Forecasts = Mapping[tuple[str, int], np.ndarray]  # by observation and lead, with a row for each filter
_ODDS_ON_BUDWORM = 9  # before any survey
_PACE = 3.0  # trials that a checked forecast is worth, but among the budworm's own filters only one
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


def first_weights(teams: Sequence[np.ndarray]) -> np.ndarray:
    weights = np.concatenate(
        [np.full(len(team), odds) for team, odds in zip(teams, (1, _ODDS_ON_BUDWORM), strict=False)]
    )
    return weights / weights.sum()


class Weighing:
    """`teams` hold the filters of the wide ranges, and then those of the budworm, if there are any."""

    def __init__(self, teams: Sequence[np.ndarray], patches: Patches, arrays: Mapping[str, Any]) -> None:
        self.summary, self._teams, count = Climbs(patches), teams, sum(map(len, teams))
        self._products = np.array(arrays.get("products", np.zeros((count, count))))
        self._contest = np.array(arrays.get("contest", np.zeros(3)))  # each team's score, and the trials
        self._broken = np.array(arrays.get("broken", np.zeros(count)), bool)
        self._waiting: dict[str, Any] = dict(arrays.get("waiting", {}))  # by "observation:year:lead"
        self.surveyed = {key.partition(":")[0] for key in self._waiting} | set(arrays.get("surveyed", {}))

    def arrays(self) -> dict[str, Any]:
        sums = {"products": self._products, "contest": self._contest, "broken": self._broken.astype(np.int8)}
        return sums | {"waiting": self._waiting, "surveyed": dict.fromkeys(sorted(self.surveyed), np.ones(1))}

    def budworm_share(self) -> float:
        if len(self._teams) == 1:
            return 0.0
        wide, budworm, trials = self._contest
        lead = _PACE * trials * math.log((wide + 1e-12) / (budworm + 1e-12))
        return 1 / (1 + math.exp(min(-lead, 700)) / _ODDS_ON_BUDWORM)

    def _check(
        self, issued: Mapping[str, np.ndarray], seen: np.ndarray, plots: np.ndarray, crew: Crew
    ) -> None:
        products, damage = (
            error_products(issued["climbs"], seen, trust_in(plots), crew),
            float(issued["damage"][0]),
        )
        for team, importance in zip(self._teams, (_PACE, damage), strict=False):
            own = products[np.ix_(team, team)]  # over the usual score, so that no peak decides
            self._products[np.ix_(team, team)] += importance * own / (np.median(own.diagonal()) + 1e-12)
        if len(self._teams) > 1:
            scores = np.einsum("ti,ij,tj->t", issued["weights"], products, issued["weights"])
            self._contest += damage * np.array([*scores, 1])

    def weigh(
        self,
        year: int,
        surveys: Sequence[Survey],
        kinds: Mapping[str, Observation],
        forecasts: Forecasts,
        broken: np.ndarray,
        crew: Crew,
    ) -> np.ndarray:
        """Check what was forecast for this year, keep its own `forecasts`, and give the filters' weights."""
        damage, self._broken = {}, self._broken | broken
        self._contest *= (memory := _MEMORY if forecasts else 1)
        for team in self._teams[1:]:  # or the last outbreak would choose the filters for the next
            self._products[team] *= memory
        for name in sorted({one.variable for one in surveys if one.year == year}):
            means, plots = self.summary.patches.surveyed(surveys, name, year)
            seen = for_scoring(means, kinds[name])
            for key in (f"{name}:{year}:{lead}" for lead in LEADS):
                if key in self._waiting:
                    self._check(self._waiting[key], seen, plots, crew)
            damage[name] = (square := np.nanmean(abs(seen)) ** 2) / (square + _HALF_DAMAGE**2)
        self.surveyed |= damage.keys()
        self._waiting = {key: one for key, one in self._waiting.items() if int(key.split(":")[1]) > year}
        weights = np.zeros((len(self._teams), len(broken)))
        for own, team in zip(weights, self._teams, strict=True):
            sound = team if self._broken[team].all() else team[~self._broken[team]]
            own[sound] = stacked(self._products[np.ix_(sound, sound)], tolerance=1e-4)
        for (name, lead), climbs in forecasts.items():
            # A score stays proper only if its importance is settled before the outcome is known.
            issued = {"climbs": climbs, "weights": weights, "damage": np.array([max(damage.values())])}
            self._waiting[f"{name}:{year + lead}:{lead}"] = issued
        return weights[0] + self.budworm_share() * (weights[-1] - weights[0])
