"""Before a cell is worked out, the slots of the parameters take that cell's values."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

from gridsim.engine.courses import enter_maps
from gridsim.engine.here import Here
from gridsim.engine.kernel_data import Code, Now, Span, Tables
from gridsim.engine.parameters import scale_curves
from gridsim.lanes import WIDTH, Lanes, process
from gridsim.lanes.across import at_cell
from gridsim.lanes.memory import item, read_lanes
from gridsim.lanes.rules import HERE
from gridsim.models.contract import LocalModel, weather_effect
from gridsim.models.named import ADULT_KILL, LARVAL_KILL, TIME, WEATHER, YEAR

Enter = Callable[[Here, Tables, Span, Now, int], None]  # with the number of the cell


@process
def weather_at(here: Here, span: Span, now: Now, index: int) -> Lanes:
    years, places = span.weather.shape[1], span.weather.shape[2]
    summer = (here.first_lane * years + now.year * WIDTH) * places
    return read_lanes(span.weather, summer + (index * WIDTH if places > 1 else 0))


@process
def _enter_maps(here: Here, tables: Tables, span: Span, now: Now, index: int) -> None:
    own = tables.parameters
    for number in range(own.mapped_slots.size):
        here.slots[item(own.mapped_slots, number)] = at_cell(own.mapped, number, index)


@process
def _enter_yearly_maps(here: Here, tables: Tables, span: Span, now: Now, index: int) -> None:
    _enter_maps(here, tables, span, now, index)
    maps: Any = span.courses.maps
    enter_maps(here.slots, maps, span.weather.shape[1], max(now.year, 0), index, here.first_lane)
    scale_curves(here.slots, tables.parameters.scaled_by_cell)


def _telling(model: LocalModel, enter_values: Enter) -> Enter:
    """With what only a user's functions read."""
    assert model.own is not None
    reads, fields = model.own.reads, model.parameter_fields().fields
    at_here, at_time, at_year, at_weather, at_larvae, at_adults = (
        fields[name].offset for name in (HERE, TIME, YEAR, WEATHER, LARVAL_KILL, ADULT_KILL)
    )
    reads_time, reads_weather = bool(reads & {TIME, YEAR}), WEATHER in reads
    reads_kills = bool(reads & {LARVAL_KILL, ADULT_KILL})
    noises, means = len(model.noise) * bool(reads & model.noise.keys()), len(model.neighbourhoods)
    first_noise, first_mean = (
        min((fields[name].offset for name in names), default=0)
        for names in (model.noise, model.neighbourhoods)
    )

    @process
    def tell(here: Here, tables: Tables, span: Span, now: Now, index: int) -> None:
        enter_values(here, tables, span, now, index)
        slots = here.slots
        slots[at_here] = index
        if reads_time:
            slots[at_time], slots[at_year] = now.time, now.calendar_year
        if reads_weather and now.step:
            weather = weather_at(here, span, now, index)
            slots[at_weather] = weather_effect(weather, here.p.weather_poor, here.p.weather_good)
        if reads_kills:
            held = here.held[index & span.held_mask]
            slots[at_larvae], slots[at_adults] = held.larval_kill, held.adult_kill
        if noises:
            for number in range(noises):
                slots[first_noise + number] = here.noise[number * tables.spraying.zones.shape[1] + index]
        if means:
            for number in range(means):
                slots[first_mean + number] = here.nearby[number * tables.spraying.zones.shape[1] + index]

    return tell


@lru_cache(maxsize=1)  # the stages of a kernel share it, so it is compiled once
def entering_of(code: Code) -> Enter:
    enter_values = _enter_yearly_maps if code.follows_maps else _enter_maps
    return _telling(code.model, enter_values) if code.model.own else enter_values
