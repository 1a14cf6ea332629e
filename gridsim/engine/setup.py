"""What the engine is given: what all members share, and some of the members."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeVar, Unpack

import numpy as np

from gridsim.core.curves import ByYear, by_member, scaled
from gridsim.core.declarations import CurveParameter, Noise
from gridsim.core.keys import Steps, key_of, locate, short_name, substituted
from gridsim.core.settings import Focus
from gridsim.landscape.grid import Grid
from gridsim.landscape.settings import Dispersal
from gridsim.models.contract import CellValues, LocalModel
from gridsim.models.named import WARMING
from gridsim.scenario.schema import NewSections, Sections
from gridsim.weather.draws import yearly_shares
from gridsim.weather.record import Record

T = TypeVar("T")
Values = dict[str, np.ndarray]  # by varied key, then by member


class Sum(NamedTuple):
    """A yearly flow, added up since the last record."""

    flow: str


Tracked = str | Sum


def variable_of(tracked: Tracked) -> str:
    return tracked.flow if isinstance(tracked, Sum) else tracked


@dataclass(frozen=True)
class Wanted:
    """What a run records."""

    series: tuple[Tracked, ...]  # landscape sums for every member and step
    outputs: tuple[Tracked, ...] = ()  # those of them that were asked for. Metrics need the others.
    mapped: int = 0  # so many of the series, from the first, also get ensemble maps
    kept: tuple[Tracked, ...] = ()  # full maps for the kept members
    kept_members: int = 0
    stride: int = 1  # steps between maps
    regions: dict[str, np.ndarray] = field(default_factory=dict)  # cell numbers
    final_state: bool = False
    member_series: bool = True  # or else only their metrics are handed back
    maps_every_stop: bool = False  # since a result may be asked for after any year
    sketched: tuple[Tracked, ...] = ()  # those of the outputs that get maps of quantiles
    levels: tuple[tuple[Tracked, float], ...] = ()  # the members over each are counted

    @property
    def averaged(self) -> list[str]:
        """The outputs whose mean over the years cannot be worked out from their records."""
        return [*map(variable_of, self.outputs)] if self.stride > 1 and self.member_series else []


class Varied(NamedTuple):
    """A setting that differs by member."""

    steps: Steps  # to its place in the sections
    extremes: np.ndarray  # its least and greatest value
    is_whole: bool
    ceiling: float | None = None  # of a curve's heights, if the value is a factor on them

    @property
    def key(self) -> str:
        return key_of(self.steps)

    @property
    def is_factor(self) -> bool:
        return self.ceiling is not None

    @property
    def name(self) -> str:
        """Of its coordinate."""
        return short_name(self.key) + "_factor" * self.is_factor

    @property
    def section(self) -> str | int:
        return self.steps[0]


@dataclass(frozen=True)
class Setup:
    """All that a worker needs. It holds arrays in place of files, so workers share no disk."""

    sections: Sections  # with every default written out
    model: LocalModel
    grid: Grid
    record: Record | None
    origin: int  # the start year of the first run in a chain of saved states
    start_year: int
    seed: int
    wanted: Wanted
    varied: dict[str, Varied]
    unset_hosts: tuple[str, ...] = ()  # shares of [initial] that are defaults, and give way to the user's
    policies_act: bool = True  # a forecast's past has only the spraying that was done

    @property
    def years(self) -> int:
        return self.sections.years

    @property
    def steps_per_year(self) -> int:
        return self.sections.output.samples_per_year

    @property
    def steps(self) -> int:
        """After the start, which is step 0."""
        return self.years * self.steps_per_year

    @cached_property
    def mapped_steps(self) -> np.ndarray:
        return np.union1d(np.arange(0, self.steps, self.wanted.stride), [self.steps])

    def summers(self, years_done: int, years: int) -> np.ndarray:
        return self.start_year + 1 + years_done + np.arange(years)

    def yearly_shares(self, stream: str, replicates: np.ndarray, years: np.ndarray) -> np.ndarray:
        return yearly_shares(self.sections.weather, self.seed, stream, replicates, self.origin, years)

    @property
    def noises(self) -> dict[str, Noise]:
        """The model's, and last the error of a programme's plots."""
        has_plots = any(one.survey for one in self.sections.spraying)
        return self.model.noise | ({"of the plots": Noise()} if has_plots else {})

    @cached_property
    def is_windy(self) -> bool:
        return any(
            np.any(one.wind_east) or np.any(one.wind_north) for one in self.flights_in(self.extreme_sections)
        )

    def flights_in(self, sections: Sections) -> list[Dispersal]:
        """The insects', and then those of the model's other species."""
        return [
            sections.dispersal,
            *((sections.dispersal.species or {})[name] for name in self.model.flights),
        ]

    @cached_property
    def yearly_curves(self) -> list[str]:
        """Their yearly values are factors on their heights."""
        declared = self.model.parameters
        return [name for name in self.sections.model.yearly if isinstance(declared[name], CurveParameter)]

    @property
    def reads_warming(self) -> bool:
        """As a number, and not only through the classes of summers."""
        reads = self.model.climate is not None or self.model.own_reads(WARMING)
        return reads and self.sections.weather.warming is not None

    @property
    def from_record(self) -> list[str]:
        """Temperature and rain, where a process reads them and the scenario does not set them."""
        given = self.sections.model
        return [
            name for name in self.model.summer if name not in given.parameters and name not in given.yearly
        ]

    @cached_property
    def follows_maps(self) -> bool:
        courses = [
            *self.sections.model.yearly.values(),
            *[self.sections.weather.warming] * self.reads_warming,
        ]
        has_sites = bool(self.from_record and self.record and len(self.record.cell_sites) > 1)
        return has_sites or any(isinstance(one, ByYear) and one.is_mapped for one in courses)

    @cached_property
    def _made(self) -> dict[tuple[str, int], Any]:
        return {}

    def alike_in_batches(self, name: str, members: int, is_alike: bool, make: Callable[[], T]) -> T:
        """Tables that nothing varies are made once, since only one thread at a time can run Python."""
        if is_alike and (name, members) not in self._made:
            self._made[name, members] = make()
        return self._made[name, members] if is_alike else make()

    def with_sections(self, **sections: Unpack[NewSections]) -> "Setup":
        """These take the place of the scenario's, and are the same for every member."""
        varied = {key: one for key, one in self.varied.items() if one.section not in sections}
        return replace(self, sections=self.sections.with_(**sections), varied=varied)

    def differs_only_in_management(self, other: "Setup") -> bool:
        """A quick test, which is true only of a setup that `with_sections` made."""
        changed = {name for name, section in self.sections if section is not getattr(other.sections, name)}
        return changed <= {"spraying", "insecticide", "forestry"}

    def varied_in(self, section: str) -> list[str]:
        return [key for key, one in self.varied.items() if one.section == section]

    def values_as_used(self, values: Mapping[str, np.ndarray]) -> Values:
        """Under their proper keys, and rounded where a key takes whole numbers."""
        given = ((one, values[key]) for key, one in self.varied.items() if key in values)
        return {one.key: np.round(own) if one.is_whole else own for one, own in given}

    def coordinates(self, values: Mapping[str, np.ndarray]) -> Values:
        """The same, under their names in a result."""
        used = self.values_as_used(values)
        return {one.name: used[one.key] for one in self.varied.values() if one.key in used}

    def sections_for(self, values: Mapping[str, np.ndarray]) -> Sections:
        """With an array over members at each varied key."""
        sections, used = self.sections, self.values_as_used(values)
        for one in sorted(self.varied.values(), key=lambda one: one.is_factor):
            own: Any = used[one.key]
            if one.ceiling is not None:  # last, since a point of the curve may be varied too
                own = scaled(locate(sections, one.steps)[1], own, one.ceiling)
            sections = substituted(sections, one.steps, own)
        return sections

    @property
    def extreme_sections(self) -> Sections:
        return self.sections_for({key: one.extremes for key, one in self.varied.items()})

    def mapped_parameters(self) -> dict[str, np.ndarray]:
        """By (cell, 1)."""
        values = self.sections.parameter_values().items()
        return {name: self._by_cell(one, one) for name, one in values if isinstance(one, Focus | np.ndarray)}

    def _by_cell(self, value: Any, given: Any) -> np.ndarray:
        """As ([class,] cell or 1, member or 1). An array is a map if it was `given` so, and not varied."""
        if isinstance(value, Focus):
            return self.grid.bell(value)
        if isinstance(given, np.ndarray):
            return value[..., None]
        if isinstance(value, list):
            return np.stack(np.broadcast_arrays(*map(self._by_cell, value, given)))
        return by_member([value])

    def _initial(self, sections: Sections, names: Iterable[str]) -> CellValues:
        return {name: self._by_cell(sections.initial[name], self.sections.initial[name]) for name in names}

    def _room_for_unset_hosts(self, sections: Sections) -> np.ndarray:
        """The part of their defaults that fits on the land."""
        if not self.unset_hosts or sections.saved_file:
            return np.ones(1)
        shares = self._initial(sections, self.model.host_shares)
        unset = sum(shares.pop(name) for name in self.unset_hosts)
        left = np.maximum(1 - sum(shares.values(), np.zeros(1)), 0)
        return np.where(unset > left + 1e-6, left / np.maximum(unset, 1e-30), 1)

    @property
    def hosts_give_way(self) -> bool:
        return bool((self._room_for_unset_hosts(self.extreme_sections) < 1).any())

    def starting_state(self, sections: Sections) -> CellValues:
        model, room = self.model, self._room_for_unset_hosts(sections)
        initial = self._initial(sections, (name for name in sections.initial if name in model.initial))
        initial |= {name: initial[name] * room for name in self.unset_hosts if (room < 1).any()}
        added = {name: initial[name] for name in (model.own.states if model.own else ())}
        return model.starting_state(initial, self.grid.describe) | added


@dataclass(frozen=True)
class Members:
    first: int  # the number of the first in its ensemble
    replicates: np.ndarray
    values: Values
    state: CellValues | None = None  # whole, in place of the starting values
    years_done: int = 0
    sums: CellValues = field(default_factory=dict)  # of each flow, since the last record

    def __len__(self) -> int:
        return len(self.replicates)

    def some(self, chosen: slice) -> "Members":
        def of(arrays: CellValues) -> CellValues:
            return {name: one[..., chosen] if one.shape[-1] > 1 else one for name, one in arrays.items()}

        first, state = self.first + chosen.start, self.state and of(self.state)
        return Members(first, self.replicates[chosen], of(self.values), state, self.years_done, of(self.sums))

    def after(self, years: int) -> "Members":
        """Without their state, which a batch now holds."""
        return Members(self.first, self.replicates, self.values, years_done=self.years_done + years)
