"""Members that are under way. Every run, search, forecast and spray plan advances one of these."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gridsim.core.errors import RunError
from gridsim.engine.batch import Batch, in_slots, named_slots
from gridsim.engine.crew import Crew
from gridsim.engine.faults import in_words
from gridsim.engine.kernel_data import CHANGED
from gridsim.engine.layout import Layout
from gridsim.engine.recording import Recorded, side_by_side
from gridsim.engine.setup import Members, Setup, Tracked
from gridsim.lanes.hardware import WIDTHS
from gridsim.models.contract import CellValues


class MemberFailed(RunError):
    """Running again would fail again."""


class Simulator:
    """It takes its memory when it first advances. It travels to a worker as its state, and keeps its bits.

    Without `batch_members`, each thread gets a batch. One that `passes_once` keeps no state, and is smaller.
    """

    def __init__(
        self, layout: Layout, members: Members, batch_members: int | None = None, passes_once: bool = False
    ) -> None:
        self.layout, self.members = layout, members
        self._batch_members, self._passes_once = batch_members, passes_once
        self._batches: list[Batch] = []

    @property
    def setup(self) -> Setup:
        return self.layout.setup

    @property
    def year(self) -> int:
        return self.setup.start_year + self.members.years_done

    def _parts(self) -> Iterator[tuple[Batch, slice]]:
        for batch in self._batches:
            first = batch.members.first - self.members.first
            yield batch, slice(first, first + len(batch.members))

    def advance(self, years: int, crew: Crew, may_fail: bool = False) -> Recorded:
        count, unit = len(self.members), 1 if self.layout.lanes_are_cells else WIDTHS[0]
        if not self._batches:
            size = self._batch_members or -(-count // (unit * crew.threads)) * unit
            shares = (self.members.some(slice(first, first + size)) for first in range(0, count, size))
            self._batches = [self.layout.batch(share, not self._passes_once) for share in shares]
        parts: dict[int, Recorded] = {}
        own_crew = crew.alone() if len(self._batches) > 1 else crew

        def advance_some(low: int, high: int) -> None:
            for number in range(low, high):
                parts[number] = self._batches[number].advance(years, own_crew)

        crew.share(len(self._batches), advance_some, len(self._batches))
        self.members, recorded = self.members.after(years), side_by_side([parts[n] for n in sorted(parts)])
        for member in np.flatnonzero(recorded.failures.steps)[: not may_fail]:
            used = self.setup.values_as_used(self.members.values)
            values = "".join(f", {key} = {own[member]:g}" for key, own in used.items())
            step, cell, fault, value = (one[member] for one in recorded.failures)
            cause = in_words(self.setup, int(step), int(cell), int(fault), value)
            raise MemberFailed(f"member {self.members.first + member}{values}: {cause}")
        return recorded

    def values_of(self, name: Tracked, chosen: np.ndarray | None = None) -> np.ndarray:
        """A copy, by ([class,] cell, member), of all members or of those `chosen`."""
        if len(self._batches) == 1:
            return self._batches[0].values_of(name, chosen)
        if self.members.state is not None and isinstance(name, str):
            values = np.array(self._for_each_member(self.members.state[name]), np.float32)
        else:
            values = np.concatenate([batch.values_of(name) for batch in self._batches], axis=-1)
        return values if chosen is None else values[..., chosen]

    def _for_each_member(self, values: np.ndarray) -> np.ndarray:
        return np.broadcast_to(values, (*values.shape[:-1], len(self.members)))

    def set_values(self, name: str, values: np.ndarray) -> None:
        """Unchecked, and no other variable follows."""
        if self.members.state is not None:
            self.members = replace(self.members, state=self.members.state | {name: values.astype(np.float32)})
        for batch, places in self._parts():
            batch.set_values(name, self._for_each_member(values)[..., places])

    def read(self, names: Sequence[str], crew: Crew, chosen: np.ndarray | None = None) -> np.ndarray:
        """Copies by (slot, cell, member). In one batch, that is quicker than one by one."""
        if len(self._batches) == 1:
            return self._batches[0].read(names, crew, chosen)
        values = in_slots([self.values_of(name) for name in names])
        return values if chosen is None else values[..., chosen]

    def write(self, names: Sequence[str], values: np.ndarray, crew: Crew) -> None:
        """The reverse of `read`, as unchecked as `set_values`. One member stands for all."""
        if not self._batches:
            for name, own in named_slots(self.setup, names, values).items():
                self.set_values(name, own)
        for batch, places in self._parts():
            batch.write(names, values[..., places] if values.shape[-1] > 1 else values, crew)

    def recount(self, crew: Crew) -> None:
        """Work out anew the variables that follow from others."""
        for batch in self._batches:
            batch.source = CHANGED
        self.advance(0, crew)

    def parameters(self) -> Mapping[str, Any]:
        """The model's, as they broadcast to (cell, member). A curve stays a list of points."""
        return (
            self.setup.sections_for(self.members.values).parameter_values() | self.setup.mapped_parameters()
        )

    def fork(
        self,
        setup: Setup | None = None,
        values: Mapping[str, np.ndarray] | None = None,
        replicates: np.ndarray | None = None,
        crew: Crew | None = None,
    ) -> "Simulator":
        """In the same state, perhaps with other settings, varied values or weather. The two take turns."""
        members, is_alike = self.members, values is None and replicates is None
        if not is_alike:
            own = members.replicates if replicates is None else replicates
            members = replace(members, values={**members.values, **(values or {})}, replicates=own)
        twin = Simulator(self.layout.under(setup) if setup else self.layout, members, self._batch_members)
        for batch, places in self._parts():
            others = None if is_alike else members.some(places)
            twin._batches.append(batch.fork(twin.setup, others, crew or Crew()))
        return twin

    def at_rest(self) -> Members:
        """With their state."""
        parts = [batch.at_rest() for batch in self._batches]
        if len(parts) < 2:
            return parts[0] if parts else self.members
        state, sums = _joined([one.state or {} for one in parts]), _joined([one.sums for one in parts])
        return replace(self.members, state=state, sums=sums)

    def state(self) -> CellValues:
        return self.at_rest().state or {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Simulator, (self.layout, self.at_rest(), self._batch_members, self._passes_once)


def _joined(parts: list[CellValues]) -> CellValues:
    """It empties the parts as it goes, so that the state is not held twice."""
    return {name: np.concatenate([part.pop(name) for part in parts], axis=-1) for name in list(parts[0])}
