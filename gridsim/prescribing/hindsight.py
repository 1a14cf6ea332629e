"""Last summer twice, sprayed and not, both corrected by the survey that followed the spraying."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridsim.core.curves import scaled
from gridsim.engine.crew import Crew
from gridsim.engine.layout import Layout
from gridsim.engine.setup import Members, Setup, Sum
from gridsim.engine.simulator import Simulator
from gridsim.forecasting.lessons import Correction, Sightings

# A product may have killed more than is assumed, or nothing. Half of the first weight is on what is assumed.
KILL_FACTORS = np.linspace(0, 1.25, 11)
FIRST_WEIGHTS = np.where(KILL_FACTORS == 1, 0.5, 0.05)
HARVESTED = Sum("harvested_volume")
_MOST_KILL = 0.99


class Effect(NamedTuple):
    """Under one factor on the kill."""

    log_likelihood: float
    saved: np.ndarray  # m³ by member
    saved_by_cell: np.ndarray
    hazard: np.ndarray  # that autumn, in the treated cells, by (sprayed or not, member)
    defoliation: np.ndarray  # that summer, likewise
    area: float  # km²
    cost: float


def _killing(setup: Setup, factor: float) -> Setup:
    own = setup.sections.insecticide

    def curve(points: list[list[float]] | None) -> list[list[float]]:
        assert points is not None
        return scaled(points, factor, max(_MOST_KILL, *(height for _, height in points)))

    used = {one.product: own.product(one.product) for one in setup.sections.spraying if one.product}
    products = {name: one.with_(larval_mortality=curve(one.larval_mortality)) for name, one in used.items()}
    curves = {key: curve(getattr(own, key)) for key in ("larval_mortality", "adult_mortality")}
    return setup.with_sections(insecticide=own.with_(products=products, **curves))


@dataclass(frozen=True)
class Hindsight:
    layout: Layout
    members: Members
    correction: Correction
    sightings: Sightings

    def _corrected(self, sprayed: Simulator, unsprayed: Simulator, crew: Crew) -> float:
        """Returns the survey's log-likelihood, from before any flight or crash is allowed to explain it."""
        fit = self.correction.adjust([sprayed.fork()], crew, self.sightings)[0]
        before = {one.name: sprayed.values_of(one.name) for one, _ in self.sightings}
        self.correction.surprise(sprayed, crew, self.sightings)
        # Moths would have flown in all the same, and a crash would have taken the same share.
        for name, old in before.items():
            new, other = sprayed.values_of(name), unsprayed.values_of(name)
            unsprayed.set_values(
                name, np.where(new >= old, other + (new - old), other * new / np.maximum(old, 1e-30))
            )
        self.correction.adjust([sprayed, unsprayed], crew, self.sightings)
        return float(fit)

    def effect(self, factor: float, crew: Crew) -> Effect:
        start, setup = Simulator(self.layout, self.members), self.layout.setup
        start.advance(0, crew)
        pair = [start.fork(_killing(setup, own)) for own in (factor, 0)]
        del start
        for one in pair:
            one.advance(1, crew)
        treated, cost = (
            pair[0].values_of(name).mean(axis=1, dtype=float) for name in ("sprayed_area", "spraying_cost")
        )
        fit, weights = self._corrected(pair[0], pair[1], crew), treated / (treated.sum() or 1)
        hazard, defoliation = (
            np.array([weights @ one.values_of(name) for one in pair])
            for name in (setup.model.hazard, "defoliation")
        )
        for one in pair if setup.years > 1 else ():
            one.advance(setup.years - 1, crew)
        with_, without = (
            one.values_of("wood_volume").astype(float) + one.values_of(HARVESTED) for one in pair
        )
        saved = with_ - without
        return Effect(
            fit, saved.sum(axis=0), saved.mean(axis=1), hazard, defoliation, treated.sum(), cost.sum()
        )
