"""Members that stop together, hand their state to a function, and go on. Each group is one job."""

import copy
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from gridsim.engine.batch import Batch
from gridsim.engine.crew import Crew
from gridsim.engine.layout import Layout
from gridsim.engine.setup import Members, Setup, State, Wanted
from gridsim.ensemble.scheduler import Scheduler
from gridsim.ensemble.tasks import raise_on_failure
from gridsim.lanes.hardware import WIDTHS


class Group:
    """It keeps its batches while it stays in one process, and travels as its state. The bits are the same."""

    layout: Layout  # given to it at each stop

    def __init__(self, members: Members, kind: str = "") -> None:
        """`kind` says which of the layouts is its own."""
        self.members, self.kind = members, kind
        self._batches: list[Batch] = []

    @property
    def setup(self) -> Setup:
        return self.layout.setup

    @property
    def year(self) -> int:
        return self.setup.start_year + self.members.years_done

    def _parts(self) -> Iterator[tuple[Batch, slice]]:
        ends = np.cumsum([batch.count for batch in self._batches]).tolist()
        return (
            (batch, slice(end - batch.count, end)) for batch, end in zip(self._batches, ends, strict=True)
        )

    def advance(self, crew: Crew, years: int = 1, may_fail: bool = False) -> np.ndarray:
        """Returns which members failed, if any may."""
        count, unit = len(self.members), 1 if self.layout.lanes_are_cells else WIDTHS[0]
        if not self._batches:
            size = -(-count // (unit * crew.threads)) * unit
            parts = (self.members.some(slice(first, first + size)) for first in range(0, count, size))
            self._batches = [self.layout.batch(part) for part in parts]
        parts_, failures = list(self._parts()), np.zeros((count, 2), np.intp)

        def advance_some(low: int, high: int) -> None:
            for batch, places in parts_[low:high]:
                failures[places] = batch.advance(years, crew.alone()).failures

        crew.share(len(parts_), advance_some, len(parts_))
        self.members = replace(self.members, state=None, years_done=self.members.years_done + years)
        if not may_fail:
            raise_on_failure(self.setup, self.members, failures)
        return failures[:, 0] > 0

    def values_of(self, name: str, members: np.ndarray | None = None) -> np.ndarray:
        """By ([class,] cell, member), of all members or of these."""
        if members is not None:
            if self.members.state is None and len(self._batches) == 1:
                return self._batches[0].some_values_of(name, members)
            return self.values_of(name)[..., members]
        if self.members.state is not None:
            values = self.members.state[name]
            return np.array(np.broadcast_to(values, (*values.shape[:-1], len(self.members))), np.float32)
        parts = [batch.values_of(name) for batch in self._batches]
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=-1)

    def set_values(self, name: str, values: np.ndarray) -> None:
        if self.members.state is not None:
            self.members = replace(self.members, state=self.members.state | {name: values.astype(np.float32)})
        for batch, places in self._parts():
            batch.set_values(
                name, np.broadcast_to(values, (*values.shape[:-1], len(self.members)))[..., places]
            )

    def revalue(self, values: Mapping[str, np.ndarray], replicates: np.ndarray | None = None) -> None:
        """Give the members other values of varied keys, or other weather."""
        replicates = self.members.replicates if replicates is None else replicates
        self.members = replace(self.members, values=self.members.values | dict(values), replicates=replicates)
        self._batches = [batch.with_values(self.members.some(places)) for batch, places in self._parts()]

    def respray(self, tactics: list[Any]) -> None:
        """Put these in place of as many tactics, which differ only in their zones and doses."""
        setup = replace(self.setup, sections=self.setup.sections.model_copy(update={"spraying": tactics}))
        self._batches = [
            batch.with_spraying(setup, self.members.some(places)) for batch, places in self._parts()
        ]

    def fork(self) -> "Group":
        """In the same state. The two must take turns."""
        twin = Group(copy.copy(self.members), self.kind)
        twin.layout, twin._batches = self.layout, [batch.fork() for batch in self._batches]
        return twin

    def parameters(self) -> Mapping[str, Any]:
        """Each as a number or a curve, by member, or by (cell, 1)."""
        return self.setup.parameters_of(self.members.values)

    def state(self) -> State:
        if not self._batches:
            return self.members.state or {}
        states = [batch.state() for batch in self._batches]
        return {
            name: np.concatenate([state.pop(name) for state in states], axis=-1) for name in list(states[0])
        }

    def at_rest(self) -> Members:
        return replace(self.members, state=self.state() or None)

    def ahead(self, crew: Crew, name: str, years: int) -> Iterator[np.ndarray]:
        """The coming years of one variable. This group stays where it is."""
        twin = self.fork() if years else self
        for _ in range(years):
            twin.advance(crew)
            yield twin.values_of(name)

    def __reduce__(self) -> tuple[Any, ...]:
        return Group, (self.at_rest(), self.kind)


Stop = Callable[[Group, Crew], Any]  # it must pickle. It advances the group, and returns a report.
Visit = Callable[[list[Group], Sequence[Stop]], list[Any]]


def stopping_layout(setup: Setup) -> Layout:
    """Records nothing, since each stop reads what it needs from the state."""
    return Layout(replace(setup, wanted=Wanted((), stride=setup.years)))


def _visit(layouts: Mapping[str, Layout], job: tuple[Group, Stop], crew: Crew) -> tuple[Group, Any]:
    group, stop = job
    group.layout = layouts[group.kind]
    return group, stop(group, crew)


@contextmanager
def visiting(scheduler: Scheduler, layouts: Mapping[str, Layout], at_once: int) -> Iterator[Visit]:
    """Gives a function that takes each group through its stop, in place, and returns their reports."""
    with scheduler.submitting(_visit, layouts, at_once) as submit:

        def visit(groups: list[Group], stops: Sequence[Stop]) -> list[Any]:
            outcomes = [wait() for wait in [submit(job) for job in zip(groups, stops, strict=True)]]
            groups[:] = [group for group, _ in outcomes]
            return [report for _, report in outcomes]

        yield visit
