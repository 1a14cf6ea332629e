"""What both layouts hand to their kernels."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridsim.engine.cells import Slots
from gridsim.engine.courses import Courses
from gridsim.engine.parameters import ParameterTables
from gridsim.lanes import Lanes, process
from gridsim.lanes.tables import fields_of
from gridsim.management.forestry import ForestryTables
from gridsim.management.spray_tables import SprayTables
from gridsim.models.contract import LocalModel

GROUP = 8  # cells that go through each process together

# Where a batch's state has come from, which says how much of it must still be worked out.
NEW = 0  # the scenario's starting values
CHANGED = 1  # a user has set some variables, and others follow from them
SAVED = 2  # another run, which may not have counted the wood
CARRIED = 3  # this run's own last year


class Held:
    """What spraying leaves for a cell's summer."""

    larval_kill: Lanes
    adult_kill: Lanes
    share: Lanes  # of the cell that was treated
    cost: Lanes


HELD = fields_of(Held)


@dataclass(frozen=True, eq=False)
class Code:
    """All that is compiled in. A run that needs none of the four compiles sooner without them."""

    model: LocalModel
    treats_in_part: bool  # a budget, a survey, a plan or polygons decide where to spray, or costs are a map
    tends: bool  # there are forest actions
    has_wind: bool  # so the flight is not the same in every direction
    follows_maps: bool  # some value differs by both cell and year

    def key(self) -> str:
        return repr((self.model.code_key, self.treats_in_part, self.tends, self.has_wind, self.follows_maps))


class Span(NamedTuple):
    """Some whole years of a run. Step 0 is the start, and is only recorded."""

    first_step: int
    end_step: int
    steps_per_year: int
    first_year: int  # counted from the start of the run
    start_year: int
    years_before: int  # simulated by the runs that this one continues
    outbreak_level: float
    stride: int  # steps between records
    held_mask: int  # of a cell's number: its place in the group, or all of it if a year has several steps
    weather: np.ndarray  # int8 (vector of members, year, cell or 1, lane)
    courses: Courses


class Tables(NamedTuple):
    parameters: ParameterTables
    spraying: SprayTables
    forestry: ForestryTables


class Shelving(NamedTuple):
    """Where each shelf starts in a batch's memory."""

    numbers: int
    by_age: int
    details: int
    detail_stride: int  # 0 if none is recorded


class Scratch(NamedTuple):
    """Its arrays hold lanes."""

    shelving: Shelving
    flows: Slots
    sums: Slots  # of those flows
    parameters: np.ndarray
    spraying: np.ndarray
    rows: np.ndarray  # the sprayer's
    forestry: np.ndarray
    held: np.ndarray
    group: np.ndarray  # the emigrants of both halves of a group, then the state of its other half
    noise: np.ndarray
    nearby: np.ndarray  # the means of the neighbourhoods, by (neighbourhood, cell)


class Now(NamedTuple):
    step: int
    year: int  # counted from the start of the span
    calendar_year: float
    time: float
    opens_year: bool
    closes_year: bool


@process
def now_at(span: Span, step: int) -> Now:
    year, part = divmod(step - 1, span.steps_per_year)
    time = span.years_before + (step - 1) / span.steps_per_year
    opens, closes = step > 0 and part == 0, step > 0 and part == span.steps_per_year - 1
    return Now(step, year - span.first_year, float(span.start_year + year + 1), time, opens, closes)
