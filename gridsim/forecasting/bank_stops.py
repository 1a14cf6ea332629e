"""What the filters of a bank, and the members that follow them, do at their stops."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gridsim.engine.crew import Crew
from gridsim.engine.setup import Values
from gridsim.engine.simulator import MemberFailed, Simulator
from gridsim.ensemble.stops import years_ahead
from gridsim.forecasting.lessons import Correction, Sightings
from gridsim.forecasting.weights import LEADS
from gridsim.models.contract import CellValues
from gridsim.observing.observation import Observation

SIZE = 16  # members of one filter
_SETTLING, _PHASE_YEARS, _PHASES = 18, 6, 8
SPIN_YEARS = _SETTLING + _PHASE_YEARS * _PHASES


def for_scoring(values: np.ndarray, kind: Observation) -> np.ndarray:
    """On a scale where errors are about as large as those of a share."""
    if kind.seen.scale == "logit":
        return values
    if kind.seen.scale == "linear":
        return values * (0.15 / kind.seen.error)
    return 0.15 * np.log1p(values / (3 * (kind.seen.detection or 0.3)))


def _advance(simulator: Simulator, crew: Crew, years: int = 1) -> np.ndarray:
    """A member whose parameters break the model takes a sound one's state. Returns the filters with any."""
    failed = simulator.advance(years, crew, may_fail=True).failures.steps > 0
    if failed.all():
        raise MemberFailed(
            "every draw of the parameters broke the model. Narrow their bounds, or set "
            'forecast.learn = "none".'
        )
    for name in simulator.setup.model.state if failed.any() else ():
        values = simulator.values_of(name)
        simulator.set_values(name, np.where(failed, values[..., [failed.argmin()]], values))
    return failed.reshape(-1, SIZE).sum(axis=1) > 0


def _by_filter(values: np.ndarray) -> np.ndarray:
    """Means by (filter, cell)."""
    return np.einsum("cfm->fc", values.reshape(len(values), -1, SIZE)) * np.float32(1 / SIZE)


@dataclass(frozen=True)
class SpinUp:
    """A stop. Its report is a state in which each filter's members come from all phases of a long run."""

    correction: Correction

    def __call__(self, simulator: Simulator, crew: Crew) -> CellValues:
        _advance(simulator, crew)
        self.correction.shake(simulator, "spread")
        _advance(simulator, crew, _SETTLING - 1)
        state = simulator.state()
        for phase in range(1, _PHASES):
            _advance(simulator, crew, _PHASE_YEARS)
            for name, values in state.items():
                values[..., phase::_PHASES] = simulator.values_of(name)[..., phase::_PHASES]
        return state


class Report(NamedTuple):
    means: np.ndarray  # of the variable that is forecast, by (filter, cell)
    forecasts: dict[tuple[str, int], np.ndarray]  # by observation and lead, for scoring
    log_likelihoods: np.ndarray
    broken: np.ndarray


@dataclass(frozen=True)
class BankLesson:
    """A stop: advance a year, take in its surveys, and forecast all that has been surveyed so far."""

    correction: Correction
    sightings: Sightings
    spreads: tuple[str, ...]  # variables in which the members are still alike
    kinds: Mapping[str, Observation]
    variable: str

    def __call__(self, simulator: Simulator, crew: Crew) -> Report:
        self.correction.shake(simulator, "drift")
        broken = _advance(simulator, crew)
        alike = {name: self.correction.hidden[name] for name in self.spreads}
        replace(self.correction, hidden=alike).shake(simulator, "spread")
        fits = np.zeros(len(broken))
        if self.sightings:
            fits = self.correction.apply(simulator, crew, self.sightings)
        forecasts = {}
        twin = simulator.fork() if self.sightings else simulator
        for lead in range(max(LEADS) + 1 if self.sightings else 0):
            if lead:
                broken |= _advance(twin, crew)
            for name, kind in self.kinds.items() if lead in LEADS else ():
                forecasts[name, lead] = _by_filter(for_scoring(twin.values_of(name), kind))
        return Report(_by_filter(simulator.values_of(self.variable)), forecasts, fits, broken)


@dataclass(frozen=True)
class Following:
    """A stop for the forecast's own members, whose trees grow under the insects that the bank has learned.

    Its report is the mean of each `from_forest` variable, and the coming years of `variable`.
    """

    insects: CellValues
    values: Values  # the parameters that go with them
    from_forest: tuple[str, ...]
    variable: str
    ahead: int = 0

    def __call__(self, simulator: Simulator, crew: Crew) -> tuple[CellValues, list[np.ndarray]]:
        simulator.advance(1, crew)
        for name, values in self.insects.items():
            simulator.set_values(name, values)
        forest = {name: simulator.values_of(name).mean(axis=-1, keepdims=True) for name in self.from_forest}
        return forest, list(years_ahead(simulator, crew, self.variable, self.ahead, self.values))


def starting_forest(names: tuple[str, ...], simulator: Simulator, crew: Crew) -> CellValues:
    """A stop. The mean of these variables at the start."""
    twin = simulator.fork()
    twin.advance(0, crew)
    return {name: twin.values_of(name).mean(axis=-1, keepdims=True) for name in names}
