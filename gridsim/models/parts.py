"""What a model may have beside its core. A part that it lacks is None."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from gridsim.core.declarations import Flight, Hidden, Neighbourhood, Seen
from gridsim.lanes.rules import Rule
from gridsim.observing.observation import Observation


@dataclass(frozen=True)
class Forest:
    """Hosts with age classes, which forestry can tend and [timber] can count. The functions are processes."""

    species: tuple[str, ...]
    tend: Callable[..., None]  # (cell, p, action, where it is due, on what part, the cell's area)
    volume: Callable[..., Any]  # (cell, p, the share of each age's wood that counts): m³ a hectare of land
    grow_and_count: Callable[..., Any]  # `grow_trees`, which also returns the m³ a hectare killed and left
    host_share: Callable[..., Any]  # (cell): of the land

    def tending(self) -> Callable[..., None]:
        return self.tend


@dataclass(frozen=True)
class Protection:
    """What foliage protection needs to choose a dose."""

    reads: tuple[str, ...]  # parameters
    processes: tuple[str, ...]  # that it works backwards through
    hazard_for: Callable[[Any, Any, Mapping[str, Any]], Any]  # that gives this defoliation after this kill


@dataclass(frozen=True)
class Integration:
    """Differential equations, which have a tolerance and values within the year."""

    shortest_season: float | None = None  # years, if rates may come and go within one


class Fault(NamedTuple):
    """What can go wrong in a user's function."""

    place: str  # its file and line
    subject: str  # such as: the process "stress"
    limits: tuple[float, float]


@dataclass(frozen=True)
class Own:
    """What a user's definition brought."""

    arithmetic: str  # all of it as text, which a result records
    reads: frozenset[str]  # the names among the parameters that its functions read
    rules: dict[str, Rule] = field(default_factory=dict)  # by the place where each acts
    faults: tuple[Fault, ...] = ()  # a check names one by its number, from 1
    states: tuple[str, ...] = ()  # that it declared
    flights: dict[str, Flight] = field(default_factory=dict)  # by state
    neighbourhoods: dict[str, Neighbourhood] = field(default_factory=dict)
    summer: tuple[str, ...] = ()  # temperature and rain, if it reads them and has none of its own


def share_of(state: str) -> str:
    """The parameter that says how much of a state flies."""
    return f"{state}_dispersing_share"


class PriorRange(NamedTuple):
    """Of a parameter before any survey. Draws are even, or even in the logarithm."""

    low: float
    high: float
    is_log: bool = False


class SecondFit(NamedTuple):
    """Other values that forecast well. A forecast that learns holds them beside the defaults."""

    values: dict[str, float]  # by dotted key
    until: int  # the last year of the surveys that it saw


@dataclass(frozen=True)
class Observable:
    """All that a forecast needs."""

    observations: dict[str, Observation]  # the first is what a forecast is of
    hidden: dict[str, Hidden]
    localisation: float = 100.0  # km beyond which a survey says little
    fitted_until: int | None = None  # the last year of the surveys that the defaults were fitted to
    fitted_on: str | None = None  # the built-in map of their landscape
    second_fit: SecondFit | None = None
    # By dotted key. Without it, each parameter's bounds are its range.
    prior: dict[str, PriorRange] = field(default_factory=dict)
    # Where what is known of the budworm is not simply "near the fits". They lie within the ranges above.
    of_budworm: dict[str, PriorRange] = field(default_factory=dict)
    insects_alone: Any = None  # a lighter model without trees, for learning, which is given `from_forest`
    from_forest: tuple[str, ...] = ()

    @property
    def seen(self) -> dict[str, Seen]:
        return {name: observation.seen for name, observation in self.observations.items()}
