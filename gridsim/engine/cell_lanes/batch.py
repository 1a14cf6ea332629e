"""A few members of a large landscape, each advanced through a span in its turn."""

import copy
from dataclasses import replace
from typing import Self

import numpy as np

from gridsim.engine.batch import Batch
from gridsim.engine.cell_lanes.kernel import add_member
from gridsim.engine.cell_lanes.member import LargeMember
from gridsim.engine.cell_lanes.stencils import Stencils
from gridsim.engine.crew import Crew
from gridsim.engine.recording import Moments, Recorded, side_by_side
from gridsim.engine.setup import Members, Setup, Tracked


class CellLanes(Batch):
    def __init__(self, setup: Setup, members: Members) -> None:
        super().__init__(setup, members)
        self._members: list[LargeMember] = []
        flights: dict[tuple[float, ...], Stencils] = {}
        for place in range(len(members)):
            own = tuple(members.values[key][place] for key in setup.varied_in("dispersal"))
            self._members.append(LargeMember(setup, members.some(slice(place, place + 1)), flights.get(own)))
            flights[own] = self._members[-1].stencils

    def _take_steps(self, steps: range, frames: np.ndarray, crew: Crew) -> Recorded:
        if len(self._members) == 1:
            return self._members[0].advance(self.source, steps, frames, bool(self.kept_count), crew)
        shape = (frames.max(initial=-1) + 1, self.setup.wanted.mapped, self.setup.grid.cells)
        mean, squares, parts = np.zeros(shape), np.zeros(shape), list[Recorded]()
        for place, member in enumerate(self._members):
            part = member.advance(self.source, steps, frames, place < self.kept_count, crew)
            values, sums = np.ascontiguousarray(part.moments.mean).ravel(), (mean.ravel(), squares.ravel())
            crew.share(values.size // 2**18, add_member, values.size, values, place + 1, *sums)
            own = part.moments
            counts = parts[-1].moments.counts_with(own, crew) if parts else (own.passing, own.sketches)
            part.moments = Moments(place + 1, mean, squares, *counts)
            parts.append(part)
        return side_by_side(parts, parts[-1].moments)

    def values_of(self, name: Tracked, chosen: np.ndarray | None = None) -> np.ndarray:
        places = range(len(self._members)) if chosen is None else chosen
        parts = [self._members[place].values_of(name) for place in places]
        return parts[0][..., None] if len(parts) == 1 else np.stack(parts, axis=-1)

    def set_values(self, name: str, values: np.ndarray) -> None:
        for place, member in enumerate(self._members):
            member.set_values(name, values[..., place])

    def fork(self, setup: Setup, members: Members | None, crew: Crew) -> Self:
        if members or not (
            setup.differs_only_in_management(self.setup) and setup.noises == self.setup.noises
        ):
            resting = self.at_rest()
            return type(self)(setup, replace(members or resting, state=resting.state, sums=resting.sums))
        twin = copy.copy(self)
        twin.setup, twin._members = setup, [member.fork(setup) for member in self._members]
        return twin
