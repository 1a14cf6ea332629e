"""What the engine asks of a local model. The engine knows no biology, and a model knows no files."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gridsim.core.curves import height_at
from gridsim.core.declarations import (
    SHARE,
    CurveParameter,
    Flight,
    Neighbourhood,
    Noise,
    Parameter,
    Variable,
    declare,
)
from gridsim.lanes import Lanes, process, where
from gridsim.lanes.rules import FAULT_SLOTS
from gridsim.lanes.tables import TableFields
from gridsim.models.named import GIVEN_SLOTS, WARMING, NamedProcess
from gridsim.models.parts import Forest, Integration, Observable, Own, Protection
from gridsim.weather.settings import GOOD, POOR

CellValues = dict[str, np.ndarray]  # by variable, then ([class,] cell or 1, member or 1)
Reader = Callable[[str], np.ndarray]  # of one variable's values


class Cell:
    """What every cell holds, whatever its model."""

    sprayed_area: Lanes = declare(
        Variable("km²", "area sprayed this year", cf_units="km2", total=True, of_summer=True)
    )
    insecticide: Lanes = declare(
        Variable("dose × km²", "insecticide used this year", cf_units="km2", total=True, of_summer=True)
    )
    resistance: Lanes = declare(Variable("1", "share of the spray's kill lost to resistance", limits=SHARE))
    outbreak: Lanes = declare(Variable("1", "share of cells above the outbreak level"))


class Season(NamedTuple):
    """One step of time in one cell: a year, or an equal part of one."""

    weather: Lanes  # POOR, AVERAGE or GOOD
    larval_kill: Lanes
    adult_kill: Lanes
    time: float  # years from the start of the first run to the start of this step
    length: float  # years
    opens_year: bool
    closes_year: bool
    cell_area: float  # km²
    cost: Lanes  # dollars of this year's spraying, if the model counts timber


@process
def weather_effect(weather: Lanes, poor: Lanes, good: Lanes) -> Lanes:
    return where(weather == POOR, poor, where(weather == GOOD, good, 1))


@process
def _nothing_to_count(cell: Any, p: Any, cell_area: float) -> None:
    pass


@process
def nothing_to_do(cell: Any, p: Any) -> None:
    pass


@process
def no_process(cell: Any, p: Any, season: Season) -> None:
    pass


class Processes(NamedTuple):
    """Compiled steps. Each takes a cell and the parameters first."""

    begin: Callable[[Any, Any], None]  # fill in what the starting state leaves open
    grow: Callable[[Any, Any, Season], Lanes]  # one step; returns the emigrants, or NaN if it failed
    settle: Callable[[Any, Any, Lanes, Lanes], Lanes]  # arrivals and losses over the edge; NaN if it failed
    take_stock: Callable[[Any, Any, float], None] = _nothing_to_count  # follows any start, a saved one too
    recount: Callable[[Any, Any], None] = nothing_to_do  # work out the variables that follow from others
    # A model with a forest has these two as well. The first comes before `grow`, and the second after it.
    feed: Callable[[Any, Any, Season], None] = no_process
    grow_trees: Callable[[Any, Any, Season], None] = no_process


@dataclass(frozen=True, kw_only=True)
class LocalModel(ABC):
    """A picklable description of a model, from which any worker can compile it."""

    name: str
    description: str
    parameters: dict[str, Parameter]
    initial: dict[str, Parameter]  # the keys of [initial]
    variables: dict[str, Variable]  # those of `Cell` too
    outputs: tuple[str, ...]  # recorded by default
    insects: str  # the variable that outbreak metrics follow
    hazard: str  # the variable that spraying and outbreak maps look at
    outbreak_level: float
    larval_mortality: list[list[float]]  # the default of [insecticide]
    noise: dict[str, Noise] = field(default_factory=dict)  # found among the parameters
    noise_scales: tuple[str, ...] = ()  # parameters that silence all of it, if each is 0
    presets: dict[str, dict[str, Any]] = field(default_factory=dict)  # the first is the default
    stylised_start: tuple[str, ...] = ()  # keys of [initial] whose default is a made-up map
    host_shares: tuple[str, ...] = ()  # keys of [initial] that together cannot exceed 1
    flight: dict[str, Any] = field(default_factory=dict)  # the defaults of [dispersal], if they are its own
    climate: str | None = None  # the parameter to which the model adds `p._warming`
    edge_losses: str | None = None  # the variable that counts the insects that leave the landscape
    hidden: dict[str, Variable] = field(default_factory=dict)  # carried between steps, and never recorded
    forest_stock: str | None = None  # the variable whose fall is the share of the forest lost
    forest: Forest | None = None
    timber: tuple[str, ...] = ()  # if it counts wood, the variables that give a run's value
    protection: Protection | None = None
    integration: Integration | None = None
    observable: Observable | None = None
    named: tuple[NamedProcess, ...] = ()  # of an annual model, in the order of its year
    own: Own | None = None  # if a user defined it

    @abstractmethod
    def processes(self) -> Processes: ...

    @abstractmethod
    def starting_state(self, initial: CellValues, describe: Callable[[int], str]) -> CellValues:
        """Variables from the values of [initial]."""

    @cached_property
    def code_key(self) -> str:
        return hashlib.sha256(repr(self.compiled_in()).encode()).hexdigest()

    def compiled_in(self) -> tuple[Any, ...]:
        """With the package's own source, it is all that the compiled code is made of."""
        variables = [
            (name, one.classes, one.class_axis, one.detail)
            for name, one in (self.variables | self.hidden).items()
        ]
        spread = [*self.flights], [one.variable for one in self.neighbourhoods.values()]
        own = self.own and (self.own.rules, sorted(self.own.reads), spread)
        parts = (self.hazard, [*self.noise], bool(self.forest), bool(self.timber), bool(self.integration))
        return type(self).__qualname__, variables, self.parameter_fields().fields, parts, own

    def own_reads(self, name: str) -> bool:
        """Whether a user's function reads this among the parameters."""
        return self.own is not None and name in self.own.reads

    @property
    def flights(self) -> dict[str, Flight]:
        """Of the states that fly beside the insects."""
        return self.own.flights if self.own else {}

    @property
    def neighbourhoods(self) -> dict[str, Neighbourhood]:
        return self.own.neighbourhoods if self.own else {}

    @property
    def summer(self) -> tuple[str, ...]:
        """Temperature and rain, if a process reads them."""
        return self.own.summer if self.own else ()

    @property
    def engine_slots(self) -> list[str]:
        """Among the parameters: those that the engine fills in."""
        own = [*GIVEN_SLOTS, *self.neighbourhoods, *FAULT_SLOTS] if self.own else []
        return [*self.noise, WARMING, *own]

    def is_missing_at_start(self, name: str, resumes: bool) -> bool:
        """What a summer brings about has no value before the first. A flow has one: nothing has flowed."""
        variable = self.variables[name]
        return not variable.is_flow and (variable.detail or (variable.of_summer and not resumes))

    def is_known_at_start(self, name: str) -> bool:
        return not (self.variables[name].of_summer or self.variables[name].detail)

    @property
    def state(self) -> dict[str, Variable]:
        """All that a cell carries from one step to the next."""
        return {name: one for name, one in (self.variables | self.hidden).items() if not one.detail}

    def implied_by(self, changes: CellValues, before: Reader, p: Mapping[str, Any]) -> CellValues:
        """What else changes when a user sets these variables, apart from what `recount` works out."""
        pairs = ((share, area) for share in self.host_shares for area in self.variables[share].follows)
        return {share: changes[area].sum(axis=0) for share, area in pairs if area in changes}

    def parameter_fields(self) -> TableFields:
        kinds = {
            name: len(declared.sampled_at) or declared.default
            if isinstance(declared, CurveParameter)
            else "number"
            for name, declared in self.parameters.items()
        }
        numbers = dict.fromkeys([*self.engine_slots, "tolerance", "_longest_step"], "number")
        return TableFields(kinds | numbers, self.own.rules if self.own else {})

    def parameter_rows(self, values: Mapping[str, Any]) -> list[np.ndarray]:
        sampled = {
            name: height_at(values[name], np.array(declared.sampled_at)[:, None])
            for name, declared in self.parameters.items()
            if isinstance(declared, CurveParameter) and declared.sampled_at and isinstance(values[name], list)
        }
        return self.parameter_fields().rows({**values, **sampled})
