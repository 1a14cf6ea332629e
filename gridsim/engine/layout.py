"""Which lanes a landscape gets, how a run is cut into batches and spans, and what that costs.

All of it follows from the scenario alone. So a member's bits, and the order of sums across members, are
the same whatever the member count or the workers.
"""

import copy
import math
from dataclasses import dataclass

import numpy as np

from gridsim.core import limits
from gridsim.engine.batch import Batch
from gridsim.engine.cells import CellFields
from gridsim.engine.setup import Members, Setup
from gridsim.engine.sketch import USUAL_CODES
from gridsim.landscape.kernels import reach_in_cells
from gridsim.landscape.neighbourhoods import reach_of
from gridsim.lanes.hardware import WIDTH, WIDTHS

_LARGE_CELLS = 6000
_FINE_CELLS, _FINE_AREA = 2048, 5.0  # km²: stencils are wide there, so lanes of cells pay sooner
_CELL_STEPS = 40_000_000  # about half a second
_INTEGRATION_COST = 4  # a year of differential equations, in years of the annual model
_MEMBER_BYTES = 16 * 2**20  # in a batch of a small landscape
_STATE_BYTES = 96 * 2**20  # in a batch of a large one
_SPAN_BYTES = 128 * 2**20
_MOST_LARGE_MEMBERS = 16
# In short forks, lanes of cells take so long for each member and year, whatever the cells. Lanes of members
# take a little more than they for each cell, and more for each tap of its flight.
_LARGE_MEMBER_NS, _MEMBER_LANE_NS, _TAP_NS = 750_000, 25, 0.014


@dataclass(frozen=True)
class Cost:
    """In bytes, for one batch."""

    held: int  # from its first span to its last
    passing: int  # more while it is made, or advances
    part: int  # what a span hands back
    state: int
    by_member: int  # of a part, its largest variable of members' own maps


class Layout:
    def __init__(self, setup: Setup, lanes_are_cells: bool | None = None) -> None:
        self.setup, grid = setup, setup.grid
        flights, wraps = (
            setup.flights_in(setup.extreme_sections),
            setup.sections.dispersal.edges == "periodic",
        )
        reaches = [reach_in_cells(one, grid) for one in flights]
        reaches += [reach_of(one.radius, grid, wraps) for one in setup.model.neighbourhoods.values()]
        self._reach, self._stencils = [*map(max, zip(*reaches, strict=True))], len(reaches)
        self._taps = sum(math.prod(2 * side + 1 for side in reach) for reach in reaches)
        self._cells, self._flights_differ = CellFields(setup.model), bool(setup.varied_in("dispersal"))
        self.state_bytes = 4 * sum(self._cells.shelf_slots) * grid.cells
        is_large = grid.cells >= (_FINE_CELLS if grid.cell_area <= _FINE_AREA else _LARGE_CELLS)
        is_large = is_large if lanes_are_cells is None else lanes_are_cells
        self.lanes_are_cells = is_large or max(self._reach) > limits.EXACT_REACH + 1
        self._work = grid.cells * setup.steps_per_year * (_INTEGRATION_COST if setup.model.integration else 1)
        if self.lanes_are_cells:
            fitting = min(_STATE_BYTES // (self.state_bytes + self._flight_bytes(1)), _MOST_LARGE_MEMBERS)
            self.batch_members = 2 ** max(fitting.bit_length() - 1, 0)
        else:
            work = self._work * max(setup.years, 1)
            fitting = min(_CELL_STEPS // work, _MEMBER_BYTES // self._member_bytes())
            self.batch_members = max(1, fitting // WIDTHS[-1]) * WIDTHS[-1]

    @classmethod
    def for_many(cls, setup: Setup) -> "Layout":
        """For hundreds of short runs: whichever is quicker, so that no size of landscape is a cliff."""
        of_members, cells = cls(setup, False), setup.grid.cells
        flight = _TAP_NS * min(of_members._taps, 4 * cells) * (setup.sections.dispersal.method != "exact")
        return cls(setup, True) if _LARGE_MEMBER_NS / cells < _MEMBER_LANE_NS + flight else of_members

    def under(self, setup: Setup) -> "Layout":
        """For a fork, whose batches stay as they are."""
        twin = copy.copy(self)
        twin.setup = setup
        return twin

    def _starts_differ(self) -> bool:
        return bool(self.setup.sections.saved_file or self.setup.varied_in("initial"))

    def _weather_bytes(self) -> int:
        """A member-year's."""
        weather, record = self.setup.sections.weather, self.setup.record
        by_cell = weather.correlation_distance is not None or (record and len(record.cell_sites) > 1)
        each = bool(by_cell or weather.warming_is_mapped) * (1 + self.lanes_are_cells)
        if self.setup.follows_maps:  # in float32, and once more on the way. Members may share them.
            is_own = self.lanes_are_cells or weather.mode == "resample"
            each += (8 if is_own else 1) * (
                len(self.setup.sections.model.yearly) + 1 + len(self.setup.from_record)
            )
        return self.setup.grid.cells * each

    def series_bytes(self) -> int:
        """A member's."""
        wanted = self.setup.wanted
        return 4 * (self.setup.steps + 1) * len(wanted.series) * (1 + len(wanted.regions))

    def _member_bytes(self) -> int:
        """What each member adds to a batch whose lanes are members."""
        setup, wanted = self.setup, self.setup.wanted
        state = 2 * self.state_bytes * (wanted.final_state or self._starts_differ())
        stencil = 28 * self._taps * (self._flights_differ and not self.lanes_are_cells)
        weather = setup.years * self._weather_bytes() // 3  # it is gone before the part is handed back
        return max(self.series_bytes() + weather + state + stencil, 1)

    def _flight_bytes(self, members: int) -> int:
        grid, (down, across) = self.setup.grid, self._reach
        padded = (grid.mask.shape[0] + 2 * down) * (grid.mask.shape[1] + 2 * across)
        if not self.lanes_are_cells:
            one = (4 * WIDTH + 24) * padded + 60 * (2 * down + 1) * grid.cells // 4
            return self._stencils * one + 50 * self._taps
        wraps = self.setup.sections.dispersal.edges == "periodic"
        field = padded if wraps else (grid.mask.shape[0] + 16) * (grid.mask.shape[1] + 32)
        one = self._stencils * (20 * field + 16 * grid.cells)
        return one * (members if self._flights_differ else 1)

    def _frame_bytes(self, members: int) -> tuple[int, int]:
        """What one frame of maps takes on its way out, and more while it is worked out."""
        wanted, cells = self.setup.wanted, self.setup.grid.cells
        kept = (
            4 * min(wanted.kept_members, members) * sum(self._cells.length_of(name) for name in wanted.kept)
        )
        codes = members * (2 * len(wanted.sketched) + len(wanted.levels) // 4)
        if not self.lanes_are_cells:
            return (16 * wanted.mapped + kept) * cells, (20 * wanted.mapped + codes) * cells
        counts = codes + 4 * len(wanted.levels)
        if members == 1:
            return (max(4 * wanted.mapped, kept) + counts) * cells, 0
        return (16 * wanted.mapped + kept + counts) * cells, (8 * wanted.mapped + kept) * cells

    def count_bytes(self, members: int) -> int:
        """Of one frame's sketches and levels."""
        wanted = self.setup.wanted
        sketches = (8 + 6 * min(members, USUAL_CODES)) * len(wanted.sketched)
        return (sketches + 4 * len(wanted.levels)) * self.setup.grid.cells

    def spans(self, members: int) -> list[int]:
        """The years of each, for an ensemble of so many members."""
        setup, members = self.setup, min(members, self.batch_members)
        by_frame = sum(self._frame_bytes(members)) * setup.steps_per_year / setup.wanted.stride
        by_year = by_frame + self._weather_bytes() * (members + 4) + 1
        years = max(
            1, int(min(_SPAN_BYTES // by_year, 2 * _CELL_STEPS // (self._work * members), setup.years))
        )
        if self.lanes_are_cells:
            years = max(1, min(years, _CELL_STEPS // (4 * self._work * members)))
        return [min(years, setup.years - done) for done in range(0, setup.years, years)]

    def first_frames(self, members: int) -> list[int]:
        """Of each span, and last their end."""
        ends = np.cumsum(self.spans(members)) * self.setup.steps_per_year
        return [0, *np.searchsorted(self.setup.mapped_steps, ends, "right").tolist()]

    def frames(self, years: int) -> int:
        """The most in a span."""
        setup = self.setup
        return min(-(-years * setup.steps_per_year // setup.wanted.stride) + 1, len(setup.mapped_steps))

    def cost(self, members: int) -> Cost:
        setup, spans, members = self.setup, self.spans(members), min(members, self.batch_members)
        cells, wanted = setup.grid.cells, setup.wanted
        handed, working = (self.frames(spans[0]) * size for size in self._frame_bytes(members))
        handed += 0 if self.lanes_are_cells else self.frames(spans[0]) * self.count_bytes(members)
        series = members * self.series_bytes()
        rows = (
            9 * (len(setup.sections.spraying) + 1)
            + 4 * len(setup.sections.forestry)
            + 4 * len(setup.model.noise)
        )
        state, starts = members * self.state_bytes, 3 * self.state_bytes
        weather = spans[0] * self._weather_bytes() * (members + 8)
        if self.lanes_are_cells:
            noise = 4 * WIDTH * cells * len(setup.model.noise)
            held = state + members * (noise + cells * (rows + 12)) + self._flight_bytes(members) + series
            making_the_flight = 60 * setup.grid.mask.size + 80 * self._taps
            passing = working + weather + state * self._starts_differ() + making_the_flight
        else:
            vectors = -(-members // WIDTH) if len(spans) > 1 or wanted.final_state else 1
            in_lanes = WIDTH * (vectors * self.state_bytes + cells * (rows + 8))
            held = in_lanes + self._flight_bytes(members) + 2 * series
            own = 28 * self._taps * self._flights_differ + 3 * self.state_bytes * self._starts_differ()
            passing = working + weather + starts + members * own
        longest = max((self._cells.length_of(name) for name in wanted.kept), default=0)
        own_maps = 4 * min(wanted.kept_members, members) * longest * cells * self.frames(spans[0])
        final = state * wanted.final_state
        return Cost(held, passing, handed + series + final, state, max(own_maps, final))

    def seconds(self, members: int) -> float:
        """Roughly, on one recent core."""
        setup, exact = self.setup, self.setup.sections.dispersal.method == "exact"
        taps = min(self._taps, setup.grid.cells if exact or not self.lanes_are_cells else 250)
        nanoseconds = (120 if setup.model.integration else 15) * setup.steps_per_year + 0.03 * taps
        if self.lanes_are_cells:
            nanoseconds += 10 + 6 * setup.wanted.mapped / setup.wanted.stride
        else:
            members += -members % WIDTH
        return members * setup.grid.cells * setup.years * nanoseconds / 1e9

    def batch(self, members: Members, keeps_state: bool = True) -> Batch:
        if self.lanes_are_cells:
            from gridsim.engine.cell_lanes.batch import CellLanes

            return CellLanes(self.setup, members)
        from gridsim.engine.member_lanes.batch import MemberLanes

        return MemberLanes(self.setup, members, keeps_state)
