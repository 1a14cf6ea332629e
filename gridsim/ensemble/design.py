"""Which values each member has, and whose weather it shares."""

import logging
import math
import warnings
from dataclasses import dataclass

import numpy as np

from gridsim.core import limits
from gridsim.core.errors import InputError
from gridsim.core.notes import guess
from gridsim.core.settings import tidy
from gridsim.core.streams import stream_key, uniform
from gridsim.inputs.files import one_of
from gridsim.inputs.table_files import read_table
from gridsim.scenario.ensemble_section import DEFAULT_MEMBERS, Ensemble, Range
from gridsim.scenario.keys import key_of, steps_of
from gridsim.scenario.sources import Sources

log = logging.getLogger("gridsim")


@dataclass(frozen=True)
class Design:
    """Member = point × replicates + replicate. The points are every combination of the axes' rows."""

    members: int
    replicates: int
    axes: list[dict[str, np.ndarray]]
    by_replicate: dict[str, np.ndarray]  # draws that go with the weather

    def values(self, members: np.ndarray) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """The replicate of each member, and its varied values."""
        points, replicates = np.divmod(members, self.replicates)
        varied = {key: draws[replicates] for key, draws in self.by_replicate.items()}
        for axis in reversed(self.axes):
            points, rows = np.divmod(points, _length(axis))
            varied |= {key: values[rows] for key, values in axis.items()}
        return replicates, varied


def _length(axis: dict[str, np.ndarray]) -> int:
    return len(next(iter(axis.values())))


def _table(ensemble: Ensemble, sources: Sources) -> list[dict[str, np.ndarray]]:
    if ensemble.table is None:
        return []
    columns = {}
    with sources.reading("ensemble.table", ensemble.table) as paths:
        table = read_table(one_of(paths))
        for name in table.names:
            if "." not in name and not table.is_numeric(name):
                guess(f'column "{name}" holds no numbers, and is left out.')
            else:
                key = key_of(steps_of(name if "." in name else f"model.parameters.{name}"))
                columns[key] = table.numbers(name, complete=True)
    return [dict(sorted(columns.items(), key=lambda column: tidy(column[0])))]


def _draws(ensemble: Ensemble, count: int) -> dict[str, np.ndarray]:
    keys = list(ensemble.sample)
    if not keys:
        return {}
    if ensemble.sampling == "random":
        shares = [uniform(ensemble.seed, f"sample {key}", np.arange(count)) for key in keys]
    else:
        from scipy.stats import qmc

        sampler = qmc.Sobol if ensemble.sampling == "sobol" else qmc.LatinHypercube
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The balance properties")
            shares = list(sampler(len(keys), rng=stream_key(ensemble.seed, "sample")).random(count).T)
    return {key: ensemble.sample[key].quantile(column) for key, column in zip(keys, shares, strict=True)}


def count_members(ensemble: Ensemble, points: int, has_axes: bool, default_members: int) -> tuple[int, int]:
    """Members and replicates."""
    asked = ensemble.members
    if has_axes:
        replicates = ensemble.replicates or -(-(asked or 1) // points)
        if asked and ensemble.replicates and asked != points * replicates:
            raise InputError(
                f"ensemble.members: {points:,} points × {replicates:,} replicates is not {asked:,}. "
                "Give only one."
            )
        return points * replicates, replicates
    if ensemble.sample and ensemble.replicates:
        return -(
            -(asked or default_members) // ensemble.replicates
        ) * ensemble.replicates, ensemble.replicates
    if asked and ensemble.replicates and asked != ensemble.replicates:
        raise InputError("ensemble.replicates: needs a sweep, a sample or a table. Set members alone.")
    members = asked or ensemble.replicates or default_members
    return members, members


class DesignOutline:
    """A design's size, checked against the limits before anything of that size is built."""

    def __init__(self, ensemble: Ensemble, sources: Sources, default_members: int = DEFAULT_MEMBERS) -> None:
        self._ensemble, self._table = ensemble, _table(ensemble, sources)
        points = math.prod(map(len, ensemble.sweep.values())) * math.prod(map(_length, self._table))
        if points > limits.SWEEP_POINTS:
            raise InputError(
                f"ensemble.sweep: {points:,} points are over the limit of {limits.SWEEP_POINTS:,}."
            )
        self._has_axes = bool(ensemble.sweep or self._table)
        self.members, self.replicates = count_members(ensemble, points, self._has_axes, default_members)
        if self.members > limits.MEMBERS:
            raise InputError(f"ensemble: {self.members:,} members are over the limit of {limits.MEMBERS:,}.")
        self._draws_are_points = not self._has_axes and ensemble.replicates is not None
        self._draws = self.members // self.replicates if self._draws_are_points else self.replicates
        if self._draws * len(ensemble.sample) > limits.SAMPLED_VALUES:
            raise InputError(
                f"ensemble.sample: more than the limit of {limits.SAMPLED_VALUES:,} values to draw."
            )
        keys = [*(key for axis in self._table for key in axis), *ensemble.sweep, *ensemble.sample]
        for key in keys:
            if sum(tidy(key) == tidy(other) for other in keys) > 1:
                raise InputError(f"ensemble: {key} is varied twice.")
        if ensemble.members not in (None, self.members):
            log.warning(
                f"Running {self.members:,} members, "
                f"to give every design point {self.replicates:,} replicates."
            )

    def extremes(self) -> dict[str, np.ndarray]:
        """The least and greatest value that each key can take."""
        ends = {key: [values.min(), values.max()] for axis in self._table for key, values in axis.items()}
        for key, axis in self._ensemble.sweep.items():
            ends[key] = [axis.low, axis.high] if isinstance(axis, Range) else [min(axis), max(axis)]
        ends |= {key: distribution.extremes() for key, distribution in self._ensemble.sample.items()}
        return {key: np.array(pair) for key, pair in ends.items()}

    def design(self) -> Design:
        axes = self._table + [
            {key: axis.values() if isinstance(axis, Range) else np.array(axis)}
            for key, axis in self._ensemble.sweep.items()
        ]
        draws = _draws(self._ensemble, self._draws)
        if draws and self._draws_are_points:
            return Design(self.members, self.replicates, [draws], {})
        return Design(self.members, self.replicates, axes, draws)
