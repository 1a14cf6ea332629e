"""The public face of a `Simulator`. It checks what a user asks, keeps the record, and speaks xarray."""

import threading
import weakref
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any, NoReturn

import numpy as np
import xarray as xr

from gridsim.core.errors import InputError, RunError
from gridsim.core.netcdf import NETCDF_LOCK
from gridsim.core.notes import warn
from gridsim.engine.crew import Crew
from gridsim.engine.simulator import Simulator
from gridsim.ensemble.job import Job
from gridsim.ensemble.workers import Threads
from gridsim.experiments.experiment import Experiment
from gridsim.experiments.resources import needs_in_steps
from gridsim.scenario.scenario import Source, prepared
from gridsim.stepping.changing import change_state, forked
from gridsim.stepping.past import Past
from gridsim.stepping.state import Snapshot, StateMaps


class Simulation:
    """Members that you advance, read, change and fork in your own loop.

    The arguments are those of `run`, and `years` is the furthest that it can go. Any split of the years into
    steps gives the numbers of one run.
    """

    def __init__(
        self,
        scenario: Source = "no-spraying",
        *,
        members: int | None = None,
        years: int | None = None,
        seed: int | None = None,
        settings: Mapping[str, Any] | None = None,
        workers: int | None = None,
    ) -> None:
        shortcuts = {"ensemble.members": members, "years": years, "ensemble.seed": seed}
        self._job, self._scenario = Job(Threads(workers)), prepared(scenario, settings, shortcuts)
        self._crew, self._turn = Crew(self._job.scheduler.workers), threading.RLock()  # forks share both
        self._snapshot: weakref.ref[Snapshot] | None = None
        self._fault: str | None = None
        experiment, allowed = Experiment(self._scenario), ["weather.sampling", "output.member_series"]
        experiment.given.refuse_what_only_runs_do("a simulation in steps", but=allowed)
        experiment.announce()
        self._begin(experiment)

    def _adopt(self, experiment: Experiment) -> None:
        self._job.require(needs_in_steps(experiment))
        experiment.rehearse()
        self._experiment, self._maps = experiment, StateMaps(experiment)
        self._setup = replace(experiment.setup, wanted=replace(experiment.setup.wanted, maps_every_stop=True))

    def _begin(self, experiment: Experiment) -> None:
        self._adopt(experiment)
        layout, members = experiment.layout.under(self._setup), experiment.members_from(0, experiment.members)
        self._simulator, self._past = Simulator(layout, members, layout.batch_members), Past()
        self._simulator.advance(0, self._crew)

    @contextmanager
    def _in_turn(self, changes_state: bool = False) -> Iterator[Simulator]:
        with self._turn:
            if self._fault:
                raise RunError(f"this simulation cannot go on, since it stopped within a year: {self._fault}")
            if changes_state and self._snapshot:
                if snapshot := self._snapshot():  # someone still holds the state as it is now
                    snapshot.keep()
                self._snapshot = None
            yield self._simulator

    @property
    def year(self) -> int:
        """The calendar year of the state. The next summer follows it."""
        return self._simulator.year

    @property
    def years_left(self) -> int:
        """How many more years it can advance."""
        return self._setup.years - self._simulator.members.years_done

    def advance(self, years: int = 1) -> None:
        """Simulate so many more years."""
        if isinstance(years, bool) or not isinstance(years, int | np.integer) or years < 0:
            raise InputError(f"years: {years!r} is not a whole number of 0 or more.")
        if years > self.years_left:
            raise InputError(
                f"years: {years:,} would pass the end, in {self.year + self.years_left}. To go further, use "
                f'fork(settings={{"years": {self._setup.years - self.years_left + years}}}).'
            )
        with self._in_turn(changes_state=True) as simulator:
            span = simulator.layout.spans(len(simulator.members))[0] if years > 1 else 1
            try:
                for done in range(0, years, span):
                    self._past = self._past.then(simulator, min(span, int(years) - done), self._crew)
            except BaseException as error:  # some members are now ahead of others
                self._fault = str(error) or "it was interrupted."
                raise

    @property
    def state(self) -> xr.Dataset:
        """Each variable at the end of this year, by realization, y and x. It is NaN off the landscape.

        It is a copy, which later steps leave as it is. A variable is read only when you use it.
        """
        with self._in_turn() as simulator:
            snapshot = (self._snapshot and self._snapshot()) or Snapshot(simulator, self._turn)
            self._snapshot = weakref.ref(snapshot)
            return self._maps.dataset(snapshot)

    def set_state(self, **variables: Any) -> None:
        """Set variables, each as `state` gives it or as anything that broadcasts to that.

        Those that follow from them, such as total foliage, are worked out anew. If one is refused, none is
        set.
        """
        given = {name: self._maps.by_cell(name, values) for name, values in variables.items()}
        with self._in_turn(changes_state=True) as simulator:
            if changed := change_state(simulator, self._crew, given):
                self._past = self._past.noting(f"{self.year}: set {', '.join(changed)}")

    def fork(self, settings: Mapping[str, Any] | None = None) -> "Simulation":
        """A twin with the same past and the same weather to come. `settings` apply from the next summer.

        They can change the management, the parameters, dispersal, the weather, the seed and the years.
        """
        with self._in_turn() as simulator:
            twin = object.__new__(type(self))
            vars(twin).update(vars(self), _snapshot=None)
            if not settings:
                self._job.require(needs_in_steps(self._experiment))
                twin._simulator = simulator.fork()
                return twin
            has_begun = bool(self._past.records or self._past.interventions)
            twin._scenario, experiment, change = forked(self._scenario, self._experiment, settings, self.year)
            if has_begun:
                twin._adopt(experiment)
                twin._simulator = simulator.fork(twin._setup)
                twin._past = (
                    self._past.noting(change.text, change.moves_budgets) if change.text else self._past
                )
            else:
                twin._begin(experiment)
        warn(*change.warnings)
        return twin

    @NETCDF_LOCK.at_work()
    def result(self) -> xr.Dataset:
        """The years so far, as `run` returns them. The attribute `interventions` lists what you changed."""
        with self._in_turn() as simulator:
            past = self._past if self._past.records else self._past.then(simulator, 0, self._crew)
            result = self._job.in_memory(partial(past.write, self._experiment, simulator))
        return result.drop_vars(past.unknown(self._experiment))

    def __copy__(self, memo: object = None) -> "Simulation":
        return self.fork()  # or both would advance one state, each with a record of only its own years

    __deepcopy__ = __copy__

    def __reduce__(self) -> NoReturn:
        raise TypeError("a Simulation cannot be pickled. Keep its result, with output.save_state = true.")

    def __repr__(self) -> str:
        experiment = self._experiment
        return (
            f"<Simulation of {experiment.name}: {experiment.members:,} members in {self.year}, "
            f"with {self.years_left:,} years left>"
        )
