"""A few members of a large landscape, each advanced through a span in its turn."""

import copy

import numpy as np

from gridsim.engine.batch import Batch
from gridsim.engine.cell_lanes.kernel import add_member
from gridsim.engine.cell_lanes.member import LargeMember
from gridsim.engine.crew import Crew
from gridsim.engine.recording import Moments, Recorded
from gridsim.engine.setup import Members, Setup
from gridsim.landscape.field_flight import FieldFlight


class CellLanes(Batch):
    def __init__(self, setup: Setup, members: Members) -> None:
        super().__init__(setup, members)
        self._members: list[LargeMember] = []
        flights: dict[tuple[float, ...], FieldFlight] = {}
        for place in range(self.count):
            own = tuple(
                values[place] for key, values in members.values.items() if key.lower().startswith("dispersal")
            )
            self._members.append(LargeMember(setup, members.some(slice(place, place + 1)), flights.get(own)))
            flights[own] = self._members[-1].flight

    def advance(self, years: int, crew: Crew) -> Recorded:
        steps, self.years_done = self.steps_of(years), self.years_done + years
        frames = self.frames_of(steps)
        if self.count == 1:
            return self._members[0].advance(steps, frames, bool(self.kept_count), crew)
        shape = (frames.max() + 1, self.setup.wanted.mapped, self.setup.grid.cells)
        mean, squares, parts = np.zeros(shape), np.zeros(shape), []
        for place, member in enumerate(self._members):
            part = member.advance(steps, frames, place < self.kept_count, crew)
            values = np.ascontiguousarray(part.moments.mean).ravel()
            crew.share(
                values.size // 2**18,
                add_member,
                values.size,
                values,
                place + 1,
                mean.ravel(),
                squares.ravel(),
            )
            part.moments = Moments(place + 1, mean, squares)
            parts.append(part)
        kept = parts[: self.kept_count]
        return Recorded(
            sums=np.concatenate([part.sums for part in parts], axis=-1),
            regional_sums=np.concatenate([part.regional_sums for part in parts], axis=-1),
            weather=np.concatenate([part.weather for part in parts], axis=-1),
            moments=parts[-1].moments,
            kept={name: np.concatenate([part.kept[name] for part in kept], axis=1) for name in parts[0].kept},
            failures=np.concatenate([part.failures for part in parts]),
        )

    def values_of(self, name: str) -> np.ndarray:
        parts = [member.values_of(name) for member in self._members]
        return parts[0][..., None] if self.count == 1 else np.stack(parts, axis=-1)

    def set_values(self, name: str, values: np.ndarray) -> None:
        for place, member in enumerate(self._members):
            member.set_values(name, values[..., place])

    def fork(self) -> Batch:
        twin = copy.copy(self)
        twin._members = [member.fork() for member in self._members]
        return twin
