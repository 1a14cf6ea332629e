"""What the filters of a bank, and the members that follow them, do at their stops."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np

from gridsim.engine.batch import named_slots
from gridsim.engine.crew import Crew
from gridsim.engine.setup import Values
from gridsim.engine.simulator import MemberFailed, Simulator
from gridsim.ensemble.stops import years_ahead
from gridsim.forecasting.kernels.adjusting import SIZE
from gridsim.forecasting.lessons import GROUP, Correction, Sightings
from gridsim.models.contract import CellValues
from gridsim.observing.observation import Observation

_SETTLING, _PHASE_YEARS, _PHASES = 18, 6, 8
SPIN_YEARS = _SETTLING + _PHASE_YEARS * _PHASES


class Summary(Protocol):
    """What a way of weighing keeps of each filter's forecasts, so many years ahead."""

    @property
    def leads(self) -> tuple[int, ...]: ...

    def __call__(self, values: np.ndarray, kind: Observation, crew: Crew) -> np.ndarray: ...


def _advance(simulator: Simulator, crew: Crew, years: int = 1) -> np.ndarray:
    """A member whose parameters break the model takes a sound one's state. Returns the filters with any."""
    failed = (simulator.advance(years, crew, may_fail=True).failures.steps > 0).reshape(-1, GROUP * SIZE)
    if failed.all(axis=1).any():
        raise MemberFailed(
            "every draw of the parameters broke the model. Narrow their bounds, or set "
            'forecast.learn = "none".'
        )
    members = np.arange(failed.size).reshape(failed.shape)
    donors = np.where(failed, members[:, :1] + failed.argmin(axis=1)[:, None], members).ravel()
    for name in simulator.setup.model.state if failed.any() else ():
        simulator.set_values(name, simulator.values_of(name)[..., donors])
    return failed.reshape(-1, SIZE).sum(axis=1) > 0


def by_filter(values: np.ndarray) -> np.ndarray:
    """Means by (filter, cell)."""
    return np.einsum("cfm->fc", values.reshape(len(values), -1, SIZE)) * np.float32(1 / SIZE)


@dataclass(frozen=True)
class SpinUp:
    """A stop. Its report is a state in which each filter's members come from all phases of a long run."""

    correction: Correction
    unrun: np.ndarray  # the members that keep the model's own start, which no long run may come near

    def __call__(self, simulator: Simulator, crew: Crew) -> CellValues:
        _advance(simulator, crew)
        self.correction.shake(simulator, crew, "spread")
        names = list(simulator.setup.model.state)
        state, phases = simulator.read(names, crew), np.arange(len(self.unrun)) % _PHASES
        for phase in range(_PHASES):
            _advance(simulator, crew, _PHASE_YEARS if phase else _SETTLING - 1)
            chosen = np.flatnonzero((phases == phase) & ~self.unrun)
            state[..., chosen] = simulator.read(names, crew, chosen)
        return named_slots(simulator.setup, names, state)


class Report(NamedTuple):
    means: np.ndarray  # of the variable that is forecast, by (filter, cell)
    forecasts: dict[tuple[str, int], np.ndarray]  # by observation and lead, for scoring
    members: dict[int, np.ndarray]  # of the variable that is forecast, by lead
    log_likelihoods: np.ndarray
    broken: np.ndarray


@dataclass(frozen=True)
class BankLesson:
    """A stop: advance a year, take in its surveys, and forecast all that has been surveyed so far."""

    correction: Correction
    forest: CellValues  # last year's, which all members share
    sightings: Sightings
    spreads: tuple[str, ...]  # variables in which the members are still alike
    kinds: Mapping[str, Observation]
    variable: str
    summary: Summary

    def __call__(self, simulator: Simulator, crew: Crew) -> Report:
        if self.forest:
            simulator.write(list(self.forest), np.array(list(self.forest.values())), crew)
        self.correction.shake(simulator, crew, "drift")
        broken = _advance(simulator, crew)
        alike = {name: self.correction.hidden[name] for name in self.spreads}
        replace(self.correction, hidden=alike).shake(simulator, crew, "spread")
        fits, members, done, names = np.zeros(len(broken)), {}, 0, list({*self.kinds, self.variable})
        forecasts: dict[tuple[str, int], np.ndarray] = {}
        if self.sightings:
            fits, twin = self.correction.apply(simulator, crew, self.sightings), simulator.fork(crew=crew)
            for lead in self.summary.leads:
                if lead:
                    broken |= _advance(twin, crew, lead - done)
                maps, done = dict(zip(names, twin.read(names, crew), strict=True)), lead
                forecasts |= {
                    (name, lead): self.summary(maps[name], kind, crew) for name, kind in self.kinds.items()
                }
                members[lead] = maps[self.variable]
        return Report(by_filter(simulator.read([self.variable], crew)[0]), forecasts, members, fits, broken)


def _means(names: tuple[str, ...], simulator: Simulator, crew: Crew) -> CellValues:
    if not names:
        return {}
    return named_slots(simulator.setup, names, simulator.read(names, crew).mean(axis=-1, keepdims=True))


@dataclass(frozen=True)
class Following:
    """A stop for the forecast's own members, whose trees grow under the insects that the bank has learned.

    Its report is the mean of each `from_forest` variable, and the coming years of `variable`.
    """

    names: list[str]
    insects: np.ndarray  # those variables, by (slot, cell, member)
    values: Values  # the parameters that go with them
    from_forest: tuple[str, ...]
    variable: str
    ahead: int = 0

    def __call__(self, simulator: Simulator, crew: Crew) -> tuple[CellValues, list[np.ndarray]]:
        simulator.advance(1, crew)
        simulator.write(self.names, self.insects, crew)
        return _means(self.from_forest, simulator, crew), list(
            years_ahead(simulator, crew, self.variable, self.ahead, self.values)
        )


def starting_forest(names: tuple[str, ...], simulator: Simulator, crew: Crew) -> CellValues:
    """A stop. The mean of these variables at the start."""
    twin = simulator.fork()
    twin.advance(0, crew)
    return _means(names, twin, crew)
