"""Which values each member has, and whose weather it shares."""

import math
import threading
import warnings
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from gridsim.core import limits
from gridsim.core.errors import InputError
from gridsim.core.even import even_by_key
from gridsim.core.keys import key_of, steps_of
from gridsim.core.notes import guess
from gridsim.core.settings import tidy
from gridsim.core.streams import stream_key, uniform
from gridsim.experiments.sources import Sources
from gridsim.inputs.formats.files import one_of
from gridsim.inputs.formats.rule import opened_table
from gridsim.inputs.formats.units import looks_like_a_unit
from gridsim.results.intervals import Sampling
from gridsim.scenario.ensemble_section import Ensemble, Range

_DRAWING = threading.Lock()  # or every worker would draw the whole sample at the start


def _length(axis: dict[str, np.ndarray]) -> int:
    return len(next(iter(axis.values())))


def design_table(ensemble: Ensemble, sources: Sources) -> dict[str, np.ndarray] | None:
    if ensemble.table is None:
        return None
    columns = {}
    with sources.reading("ensemble.table", ensemble.table) as paths, opened_table(one_of(paths)) as table:
        for name in table.names:
            if "." not in name and not table.is_numeric(name):
                table.used.add(name)
                guess(f'column "{name}" holds no numbers, and is left out.')
            elif stated := [text for text in [table.units.get(name, "")] if looks_like_a_unit(text)]:
                raise table.refusal(
                    name,
                    f'has the unit "{stated[0]}" under it. Give the values as a scenario would, with none.',
                )
            else:
                key = key_of(steps_of(name if "." in name else f"model.parameters.{name}"))
                columns[key] = table.numbers(name, complete=True)
    return dict(sorted(columns.items(), key=lambda column: tidy(column[0])))


def _stratified_draws(ensemble: Ensemble, count: int) -> dict[str, np.ndarray]:
    from scipy.stats import qmc

    sampler = qmc.Sobol if ensemble.sampling == "sobol" else qmc.LatinHypercube
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The balance properties")
        shares = sampler(len(ensemble.sample), rng=stream_key(ensemble.seed, "sample")).random(count).T
    return {key: one.quantile(own) for (key, one), own in zip(ensemble.sample.items(), shares, strict=True)}


def count_members(ensemble: Ensemble, points: int, has_axes: bool, default_members: int) -> tuple[int, int]:
    """Members and replicates."""
    asked = ensemble.members
    if has_axes:
        least = asked or (default_members if ensemble.precision else 1)
        replicates = ensemble.replicates or -(-least // points)
        if asked and ensemble.replicates and asked != points * replicates:
            raise InputError(
                f"ensemble.members: {points:,} points × {replicates:,} replicates is not {asked:,}. "
                "Give only one."
            )
        return points * replicates, replicates
    if ensemble.sample and ensemble.replicates:
        draws = -(-(asked or default_members) // ensemble.replicates)
        return draws * ensemble.replicates, ensemble.replicates
    if asked and ensemble.replicates and asked != ensemble.replicates:
        raise InputError("ensemble.replicates: needs a sweep, a sample or a table. Set members alone.")
    members = asked or ensemble.replicates or default_members
    return members, members


class Design:
    """Member = point × replicates + replicate. The points are every combination of the axes' rows.

    Its size is checked against the limits before anything of that size is built. `searched` keys belong
    to a search, and are left out.
    """

    def __init__(
        self,
        ensemble: Ensemble,
        table: dict[str, np.ndarray] | None,
        default_members: int,
        searched: Iterable[str],
        is_even: bool = False,
    ) -> None:
        self.is_even = is_even
        taken = set(map(tidy, searched))

        def free(by_key: Mapping[str, Any]) -> dict[str, Any]:
            return {key: value for key, value in by_key.items() if tidy(key) not in taken}

        self._ensemble = ensemble.with_(sweep=free(ensemble.sweep), sample=free(ensemble.sample))
        whole_table = [] if table is None else [table]
        self._table = [free(axis) for axis in whole_table if free(axis)]
        points = math.prod(map(len, ensemble.sweep.values())) * math.prod(map(_length, whole_table))
        if points > limits.SWEEP_POINTS:
            raise InputError(
                f"ensemble.sweep: {points:,} points are over the limit of {limits.SWEEP_POINTS:,}."
            )
        has_axes = bool(ensemble.sweep or whole_table)
        members, self.replicates = count_members(ensemble, points, has_axes, default_members)
        if members > limits.MEMBERS:
            raise InputError(f"ensemble: {members:,} members are over the limit of {limits.MEMBERS:,}.")
        self._draws_are_points = bool(self._ensemble.sample and not has_axes and ensemble.replicates)
        self.points = math.prod(map(len, self._ensemble.sweep.values())) * math.prod(
            map(_length, self._table)
        )
        self.points = members // self.replicates if self._draws_are_points else self.points
        self._draws = self.points if self._draws_are_points else self.replicates
        self.samples_each_replicate = bool(self._ensemble.sample) and not self._draws_are_points
        is_spread = bool(self._ensemble.sample) and ensemble.sampling != "random"
        self._is_stratified = is_spread and not (is_even and self.samples_each_replicate)
        if self._is_stratified and self._draws * len(ensemble.sample) > limits.SAMPLED_VALUES:
            raise InputError(
                f"ensemble.sample: more than the limit of {limits.SAMPLED_VALUES:,} values to draw at once. "
                'Set ensemble.sampling = "random", or weather.sampling = "even".'
            )
        if ensemble.precision:
            self._refuse_what_cannot_grow()
        keys = [*(key for axis in whole_table for key in axis), *ensemble.sweep, *ensemble.sample]
        for key in keys:
            if sum(tidy(key) == tidy(other) for other in keys) > 1:
                raise InputError(f"ensemble: {key} is varied twice.")
        self.notices = [
            f"Running {members:,} members, to give every design point {self.replicates:,} replicates."
        ]
        self.notices *= ensemble.members not in (None, members)
        if is_spread and not self._is_stratified:
            self.notices.append(
                f"ensemble.sampling: even weather spreads the sampled values with the summers, which takes "
                f'the place of "{ensemble.sampling}".'
            )
        self._drawn: dict[int, dict[str, np.ndarray]] = {}

    def _refuse_what_cannot_grow(self) -> None:
        if self._draws_are_points:
            raise InputError(
                "ensemble.precision: needs each member of a sample to have its own weather. Leave out "
                "ensemble.replicates."
            )
        if self._is_stratified and self._ensemble.sampling == "latin-hypercube":
            raise InputError(
                'ensemble.precision: a Latin hypercube cannot grow. Set weather.sampling = "even", which '
                'spreads the sample too, or ensemble.sampling = "sobol".'
            )

    @property
    def members(self) -> int:
        return self.points * self.replicates

    def bytes(self) -> int:
        return 24 * len(self._ensemble.sample) * self._draws * self._is_stratified

    def extremes(self) -> dict[str, np.ndarray]:
        """The least and greatest value that each key can take."""
        ends = {key: [values.min(), values.max()] for axis in self._table for key, values in axis.items()}
        for key, axis in self._ensemble.sweep.items():
            ends[key] = [axis.low, axis.high] if isinstance(axis, Range) else [min(axis), max(axis)]
        ends |= {key: distribution.extremes() for key, distribution in self._ensemble.sample.items()}
        return {key: np.array(pair) for key, pair in ends.items()}

    @cached_property
    def _axes(self) -> list[dict[str, np.ndarray]]:
        return self._table + [
            {key: axis.values() if isinstance(axis, Range) else np.array(axis)}
            for key, axis in self._ensemble.sweep.items()
        ]

    def _all_draws(self, count: int) -> dict[str, np.ndarray]:
        with _DRAWING:
            if count not in self._drawn:
                self._drawn[count] = _stratified_draws(self._ensemble, count)
        return self._drawn[count]

    def _sampled(self, places: np.ndarray, count: int) -> dict[str, np.ndarray]:
        if self._is_stratified:
            return {key: draws[places] for key, draws in self._all_draws(count).items()}
        seed, is_even = self._ensemble.seed, self.is_even and self.samples_each_replicate
        return {
            key: one.quantile(
                even_by_key(seed, key, number, places) if is_even else uniform(seed, f"sample {key}", places)
            )
            for number, (key, one) in enumerate(self._ensemble.sample.items())
        }

    def _swept(self, points: Any) -> dict[str, np.ndarray]:
        varied: dict[str, np.ndarray] = {}
        for axis in reversed(self._axes):
            points, rows = np.divmod(points, _length(axis))
            varied |= {key: values[rows] for key, values in axis.items()}
        return varied

    def values(self, points: np.ndarray, replicates: np.ndarray, of_replicates: int) -> dict[str, np.ndarray]:
        """Stratified draws depend on how many replicates there are, which a search sets for itself."""
        places, count = (points, self.points) if self._draws_are_points else (replicates, of_replicates)
        return self._sampled(places, count) | self._swept(points)

    def label(self, point: int) -> str:
        return " and ".join(f"{key} = {value:g}" for key, value in sorted(self._swept(point).items()))

    def sampling(self, replicates: int, points: int | None = None) -> Sampling:
        """Of so many replicates, for the margin of a mean over all the points, or over so many."""
        count = self.points if self._draws_are_points else replicates
        draws = [*self._all_draws(count).values()] if self._is_stratified else []
        kind = self._ensemble.sampling == "sobol", bool(self._ensemble.precision)
        return Sampling(
            points or self.points, range(replicates), self.is_even, self._draws_are_points, draws, *kind
        )
