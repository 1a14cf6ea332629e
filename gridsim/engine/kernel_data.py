"""What both layouts hand to their kernels."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridsim.engine.parameters import ParameterTables
from gridsim.lanes import process
from gridsim.management.forestry import ForestryTables
from gridsim.management.spray_tables import SprayTables
from gridsim.models.contract import LocalModel

GROUP = 8  # cells that go through each process together
HELD = 4  # lanes that spraying leaves for a cell: its larval kill, adult kill, treated share and cost


@dataclass(frozen=True)
class Code:
    """All that is compiled in. Most runs need no budgets, plots or wind, and compile sooner without them."""

    model: LocalModel
    is_general: bool

    @property
    def tends(self) -> bool:
        return self.is_general or bool(self.model.timber)

    def key(self) -> str:
        return f"{self.model.code_key()}, {self.is_general}"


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
    weather: np.ndarray  # int8 (year, cell or 1, lane)
    yearly: np.ndarray  # (yearly parameter, year, lane)


class Tables(NamedTuple):
    parameters: ParameterTables
    spraying: SprayTables
    forestry: ForestryTables


class Scratch(NamedTuple):
    """Each array but the first two holds lanes."""

    shelves: np.ndarray  # where the three start, then the stride of the details
    flows: np.ndarray  # rows of a flow's start and stride, and those of its sum
    parameters: np.ndarray
    spraying: np.ndarray
    rows: np.ndarray  # the sprayer's
    forestry: np.ndarray
    held: np.ndarray
    group: np.ndarray  # the emigrants of both halves of a group, then the state of its other half
    noise: np.ndarray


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
