"""The bank's forecasts that wait for their surveys, and how the earlier ones did."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from gridsim.forecasting.bank_stops import for_scoring
from gridsim.forecasting.prior import are_anchors
from gridsim.forecasting.weights import EVENNESS, LEADS, MEMORY, share_of_defaults, stacked
from gridsim.observing.observation import Observation
from gridsim.observing.survey import Survey, mean_by_cell

Arrays = dict[str, np.ndarray]
RIVALS = ("model", "persistence", "no damage")
SCORED = [lead for lead in LEADS if lead]
_SUMS = ("products", "years", "squares", "errors", "contest")
_HALF_TRUSTED = 2  # plots


@dataclass
class TrackRecord:
    products: np.ndarray  # of the filters' errors, summed
    years: np.ndarray  # that were surveyed, as one number
    squares: np.ndarray  # each year's mean square of the surveys, summed
    errors: np.ndarray  # summed over years, by (lead, rival), and last the count of years
    contest: np.ndarray  # the summed errors of the learned mixture, and of the defaults
    # By "observation year lead": the filters' forecasts by (filter, cell), and then three more rows, which
    # are the learned mixture's, the issued forecast's and persistence's.
    waiting: Arrays = field(default_factory=dict)
    latest: Arrays = field(default_factory=dict)  # by observation: each cell's last survey

    @classmethod
    def empty(cls, filters: int) -> "TrackRecord":
        shapes = (filters, filters), (), (), (len(SCORED), len(RIVALS) + 1), (2,)
        return cls.restored({name: np.zeros(shape) for name, shape in zip(_SUMS, shapes, strict=True)})

    def learned_weights(self) -> np.ndarray:
        return stacked(self.products, float(self.years))

    def defaults_share(self) -> float:
        return share_of_defaults(self.contest[0], self.contest[1], float(self.years))

    def check(
        self,
        year: int,
        surveys: Sequence[Survey],
        kinds: Mapping[str, Observation],
        fits: Arrays,
        variable: str,
    ) -> None:
        """Against this year's surveys. `fits` are the filters' means once they have seen them."""
        self.products *= MEMORY if fits else 1
        self.contest *= MEMORY if fits else 1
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
            importance = (square + 0.1 * self.squares / (self.years + 1) + 1e-6) ** -EVENNESS
            for lead, weight in LEADS.items():
                if (forecast := self.waiting.get(f"{name} {year} {lead}") if lead else fit) is None:
                    continue
                errors = (forecast[:, cells] - seen[cells]) * trust
                own = errors[: len(self.products)]
                self.products += importance * weight * np.einsum("ic,jc->ij", own, own)
                if lead:
                    rivals = np.array([errors[-3], own[are_anchors(len(own))].mean(axis=0)])
                    self.contest += importance * weight * (rivals**2).sum(axis=1)
                if lead and name == variable and (known := np.isfinite(errors[-1])).any():
                    squares = np.vstack([errors[-2:], seen[cells] * trust])[:, known] ** 2
                    self.errors[SCORED.index(lead)] += [*(squares.sum(axis=1) / (trust[known] ** 2).sum()), 1]
            self.latest[name] = np.where(np.isfinite(seen), seen, self.latest.get(name, np.nan))
        self.years = self.years + bool(fits)
        self.waiting = {key: maps for key, maps in self.waiting.items() if int(key.split()[-2]) > year}

    def wait(
        self, year: int, forecasts: Mapping[tuple[str, int], np.ndarray], mixtures: Sequence[np.ndarray]
    ) -> None:
        """`mixtures` are the learned weights, and those of the forecast that is issued."""
        for (name, lead), maps in forecasts.items():
            if lead:
                rivals = [*(np.einsum("f,fc", weights, maps) for weights in mixtures), self.latest[name]]
                self.waiting[f"{name} {year + lead} {lead}"] = np.vstack([maps, *rivals], dtype=np.float32)

    def arrays(self) -> Arrays:
        own = {name: getattr(self, name) for name in _SUMS}
        return own | {
            f"{part} {key}": maps
            for part in ("waiting", "latest")
            for key, maps in getattr(self, part).items()
        }

    @classmethod
    def restored(cls, arrays: Arrays) -> "TrackRecord":
        sums = {name: np.array(arrays[name]) for name in _SUMS}
        return cls(**sums, waiting=under("waiting ", arrays), latest=under("latest ", arrays))


def under(prefix: str, arrays: Arrays) -> Arrays:
    return {name.removeprefix(prefix): values for name, values in arrays.items() if name.startswith(prefix)}
