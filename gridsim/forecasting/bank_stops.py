"""What the filters of a bank, and the members that follow them, do at their stops."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gridsim.engine.cells import CellFields
from gridsim.engine.crew import Crew
from gridsim.engine.setup import State
from gridsim.ensemble.stops import Group
from gridsim.ensemble.tasks import MemberFailed
from gridsim.forecasting.lessons import Correction, Sightings
from gridsim.forecasting.weights import LEADS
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


def _advance(group: Group, crew: Crew, years: int = 1) -> np.ndarray:
    """A member whose parameters break the model takes the state of a sound one. Returns the filters with
    any.
    """
    failed = group.advance(crew, years, may_fail=True)
    if failed.all():
        raise MemberFailed(
            "every draw of the parameters broke the model. Narrow their bounds, or set "
            'forecast.learn = "none".'
        )
    for name in CellFields(group.setup.model).state if failed.any() else ():
        values = group.values_of(name)
        group.set_values(name, np.where(failed, values[..., [failed.argmin()]], values))
    return failed.reshape(-1, SIZE).sum(axis=1) > 0


def _by_filter(values: np.ndarray) -> np.ndarray:
    """Means by (filter, cell)."""
    return np.einsum("cfm->fc", values.reshape(len(values), -1, SIZE)) * np.float32(1 / SIZE)


@dataclass(frozen=True)
class SpinUp:
    """A stop. Its report is a state in which each filter's members come from all phases of a long run."""

    correction: Correction

    def __call__(self, group: Group, crew: Crew) -> State:
        _advance(group, crew)
        self.correction.shake(group, "spread")
        _advance(group, crew, _SETTLING - 1)
        state = group.state()
        for phase in range(1, _PHASES):
            _advance(group, crew, _PHASE_YEARS)
            for name, values in state.items():
                values[..., phase::_PHASES] = group.values_of(name)[..., phase::_PHASES]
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

    def __call__(self, group: Group, crew: Crew) -> Report:
        self.correction.shake(group, "drift")
        broken = _advance(group, crew)
        alike = {name: self.correction.hidden[name] for name in self.spreads}
        replace(self.correction, hidden=alike).shake(group, "spread")
        fits = self.correction.apply(group, crew, self.sightings) if self.sightings else np.zeros(len(broken))
        forecasts, parameters = {}, group.parameters()
        twin = group.fork() if self.sightings else group
        for lead in range(max(LEADS) + 1 if self.sightings else 0):
            if lead:
                broken |= _advance(twin, crew)
            for name, kind in self.kinds.items() if lead in LEADS else ():
                forecasts[name, lead] = _by_filter(
                    for_scoring(kind.predict(twin.values_of, parameters), kind)
                )
        return Report(_by_filter(group.values_of(self.variable)), forecasts, fits, broken)


@dataclass(frozen=True)
class Following:
    """A stop for the forecast's own members, whose trees grow under the insects that the bank has learned.

    Its report is the mean of each `from_forest` variable, and the coming years of `variable`.
    """

    insects: State
    values: Mapping[str, np.ndarray]  # the parameters that go with them
    from_forest: tuple[str, ...]
    variable: str
    ahead: int = 0

    def __call__(self, group: Group, crew: Crew) -> tuple[State, list[np.ndarray]]:
        group.advance(crew)
        for name, values in self.insects.items():
            group.set_values(name, values)
        forest = {name: group.values_of(name).mean(axis=-1, keepdims=True) for name in self.from_forest}
        twin, coming = group.fork() if self.ahead else group, []
        for lead in range(self.ahead):
            if not lead:
                twin.revalue(self.values)
            twin.advance(crew)
            coming.append(twin.values_of(self.variable))
        return forest, coming


def starting_forest(names: tuple[str, ...], group: Group, crew: Crew) -> State:
    """A stop. The mean of these variables at the start."""
    twin = Group(group.members, group.kind)
    twin.layout = group.layout
    twin.advance(crew, 0)
    return {name: twin.values_of(name).mean(axis=-1, keepdims=True) for name in names}
