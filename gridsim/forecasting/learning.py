"""An ensemble that is held in memory, advanced a year at a time, and corrected by each survey."""

import copy
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from gridsim.core.declarations import Hidden, Noise, Seen
from gridsim.engine.block import Block
from gridsim.engine.crew import Crew
from gridsim.engine.layout import Layout
from gridsim.engine.noise import draw_noise_now, lanes_needed, noise_keys, noise_plan
from gridsim.engine.setup import Members, State, Wanted
from gridsim.ensemble.tasks import raise_on_failure
from gridsim.forecasting.filter import Filter, evidence_of
from gridsim.forecasting.scales import shifted, to_scale
from gridsim.inputs.survey_series.survey import Survey
from gridsim.lanes import WIDTH
from gridsim.lanes.memory import zeroed_lanes
from gridsim.lanes.tables import whole_blocks
from gridsim.planning.plan import Plan

_WIDE = 5  # localisation distances over which an error of the first guess is shared


class LiveEnsemble:
    def __init__(self, plan: Plan, workers: int, values: Mapping[str, float] | None = None) -> None:
        """`values` are those of the plan's searched keys."""
        self.setup = setup = replace(plan.setup, wanted=Wanted(("outbreak",), stride=plan.setup.years))
        size = -(-plan.members // (workers * WIDTH)) * WIDTH
        self._members: list[Members] = []
        for first in range(0, plan.members, size):
            some = plan.members_from(first, size)
            fixed = {key: np.full(len(some), value) for key, value in (values or {}).items()}
            self._members.append(replace(some, values=some.values | fixed))
        self._blocks = [Layout(setup).block(members) for members in self._members]
        self._members = [replace(members, state=None) for members in self._members]
        self.replicates, self.year = (
            np.concatenate([members.replicates for members in self._members]),
            setup.start_year,
        )

    def advance(self) -> None:
        def one(block: Block, members: Members) -> None:
            raise_on_failure(self.setup, members, block.advance(1, Crew()).failures)

        with ThreadPoolExecutor(len(self._blocks)) as pool:
            list((pool.map if len(self._blocks) > 1 else map)(one, self._blocks, self._members))
        self.year += 1

    def values_of(self, name: str) -> np.ndarray:
        return np.concatenate([block.values_of(name) for block in self._blocks], axis=-1)

    def set_values(self, name: str, values: np.ndarray) -> None:
        for block, members in zip(self._blocks, self._members, strict=True):
            block.set_values(name, values[..., members.first : members.first + len(members)])

    def state(self) -> State:
        states = [block.state() for block in self._blocks]
        return {
            name: np.concatenate([state.pop(name) for state in states], axis=-1) for name in list(states[0])
        }

    def ahead(self, name: str, years: int) -> Iterator[np.ndarray]:
        """The coming years of one variable, by (cell, member). This ensemble stays where it is."""
        twin = copy.copy(self)
        twin._blocks = [block.fork() for block in self._blocks]
        for _ in range(years):
            twin.advance()
            yield twin.values_of(name)


class Learner:
    def __init__(
        self, ensemble: LiveEnsemble, seen: Mapping[str, Seen], localisation: float, is_fresh: bool
    ) -> None:
        """A fresh ensemble's members all start alike, so they are spread after their first year."""
        self.ensemble, self._seen, self._is_fresh = ensemble, seen, is_fresh
        setup = ensemble.setup
        self._hidden, self._filter = setup.model.hidden, Filter(setup.grid, localisation)
        self._noises = {
            f"of the filter {number}": Noise(correlation_distance=distance if np.isfinite(distance) else None)
            for number, distance in enumerate((localisation / 2, _WIDE * localisation))
        }

    def _errors(self, name: str) -> np.ndarray:
        """Standard normal, by (cell, member): half of the variance nearby, and half shared widely."""
        setup, replicates = self.ensemble.setup, self.ensemble.replicates
        noises = {f"{key} {name}": noise for key, noise in self._noises.items()}
        plan, parts = noise_plan(noises, setup.grid), []
        draws = zeroed_lanes(lanes_needed(plan))
        for some in whole_blocks(replicates, len(replicates), int).reshape(-1, 1, WIDTH):
            draw_noise_now(
                draws, plan, noise_keys(noises, setup.seed, some, np.array([[self.ensemble.year]]))
            )
            parts.append(draws[: 2 * setup.grid.cells].reshape(2, -1, WIDTH).sum(axis=0) / np.sqrt(2))
        return np.concatenate(parts, axis=1)[:, : len(replicates)]

    def _shift(self, name: str, change: np.ndarray, how: Hidden) -> None:
        values = shifted(self.ensemble.values_of(name), change, how.scale)
        self.ensemble.set_values(name, values.clip(*how.limits))

    def _shake(self, sizes: Mapping[str, float]) -> None:
        for name, size in sizes.items():
            if size:
                self._shift(name, size * self._errors(name), self._hidden[name])

    def learn(self, surveys: Sequence[Survey]) -> None:
        """Advance a year, and take in its surveys, if it has any."""
        if not self._is_fresh:
            self._shake({name: how.drift for name, how in self._hidden.items()})
        self.ensemble.advance()
        if self._is_fresh:
            self._shake({name: how.spread for name, how in self._hidden.items()})
            self._is_fresh = False
        if not surveys:
            return
        tracked = {
            survey.variable: Hidden(self._seen[survey.variable].scale) for survey in surveys
        } | self._hidden
        tracked |= {
            s.variable: replace(tracked[s.variable], scale=self._seen[s.variable].scale) for s in surveys
        }
        before = np.stack(
            [to_scale(self.ensemble.values_of(name), how.scale) for name, how in tracked.items()], axis=1
        )
        evidence = [
            (list(tracked).index(one.variable), evidence_of(one, self._seen[one.variable])) for one in surveys
        ]
        after = self._filter.adjusted(before, evidence)
        for place, (name, how) in enumerate(tracked.items()):
            self._shift(name, after[:, place] - before[:, place], how)

    def through(self, surveys: Sequence[Survey], last_year: int | None = None) -> Iterator[int]:
        """Gives each year once it is learned."""
        while self.ensemble.year < (last_year or max(survey.year for survey in surveys)):
            self.learn([survey for survey in surveys if survey.year == self.ensemble.year + 1])
            yield self.ensemble.year
