"""Simulators that stop together, hand their state to a function, and go on. Each is one piece of work."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from gridsim.engine.crew import Crew
from gridsim.engine.layout import Layout
from gridsim.engine.setup import Setup, Values, Wanted
from gridsim.engine.simulator import Simulator
from gridsim.ensemble.scheduler import Scheduler

Stop = Callable[[Simulator, Crew], Any]  # it must pickle. It advances the simulator, and returns a report.
Visit = Callable[[list[Simulator], Sequence[Stop]], list[Any]]


def stopping_layout(setup: Setup) -> Layout:
    """Records nothing, since each stop reads what it needs from the state."""
    return Layout(replace(setup, wanted=Wanted((), stride=setup.years)))


def years_ahead(
    simulator: Simulator, crew: Crew, name: str, years: int, values: Values | None = None
) -> Iterator[np.ndarray]:
    """Of one variable, perhaps under other values of the varied keys. The simulator stays where it is."""
    twin = simulator.fork(values=values, crew=crew) if years else simulator
    for _ in range(years):
        twin.advance(1, crew)
        yield twin.values_of(name)


def _stopped(simulator: Simulator, stop: Stop, crew: Crew) -> tuple[Simulator, Any]:
    return simulator, stop(simulator, crew)


@contextmanager
def visiting(scheduler: Scheduler, layouts: Sequence[Layout], at_once: int) -> Iterator[Visit]:
    """Gives a function that takes each simulator through its stop, in place, and returns their reports."""
    with scheduler.submitting(layouts, at_once) as submit:

        def visit(simulators: list[Simulator], stops: Sequence[Stop]) -> list[Any]:
            waits = [submit(partial(_stopped, *pair)) for pair in zip(simulators, stops, strict=True)]
            simulators[:], reports = zip(*[wait() for wait in waits], strict=True)
            return list(reports)

        yield visit
