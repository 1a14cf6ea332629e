"""Which values each member has, and whose weather it shares."""

import itertools
import math
import threading
import warnings
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from gridsim.core import limits
from gridsim.core.distributions import Distribution
from gridsim.core.errors import InputError
from gridsim.core.even import even_by_key
from gridsim.core.keys import short_name
from gridsim.core.settings import tidy
from gridsim.core.streams import stream_key, uniform
from gridsim.experiments.varying import takes_whole_numbers
from gridsim.experiments.words import labels_of
from gridsim.results.entries import letters_of
from gridsim.results.intervals import Sampling
from gridsim.scenario.ensemble_section import Ensemble, Range

_DRAWING = threading.Lock()  # or every worker would draw the whole sample at the start


def _length(axis: dict[str, np.ndarray]) -> int:
    return len(next(iter(axis.values())))


def _quantile(key: str, one: Distribution, shares: np.ndarray) -> np.ndarray:
    return one.whole_quantile(shares) if takes_whole_numbers(key) else one.quantile(shares)


def _stratified_draws(ensemble: Ensemble, count: int) -> dict[str, np.ndarray]:
    from scipy.stats import qmc

    sampler = qmc.Sobol if ensemble.sampling == "sobol" else qmc.LatinHypercube
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The balance properties")
        shares = sampler(len(ensemble.sample), rng=stream_key(ensemble.seed, "sample")).random(count).T
    return {
        key: _quantile(key, one, own) for (key, one), own in zip(ensemble.sample.items(), shares, strict=True)
    }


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
    to a search, and are left out. Each combination of the keys that take words is a variant.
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
        self.words = self._ensemble.words  # the values of each key. Its axis holds their places.
        for axis in self._table:
            for key in [key for key, values in axis.items() if values.dtype == object]:
                places = {word: place for place, word in enumerate(dict.fromkeys(axis[key]))}
                self.words[key], axis[key] = list(places), np.array([places[word] for word in axis[key]])
        self.labels = {key: labels_of(values) for key, values in self.words.items()}
        points = math.prod(map(len, ensemble.sweep.values())) * math.prod(map(_length, whole_table))
        if points > limits.SWEEP_POINTS:
            raise InputError(
                f"ensemble.sweep: {points:,} points are over the limit of {limits.SWEEP_POINTS:,}."
            )
        has_axes = bool(ensemble.sweep or whole_table)
        members, self.replicates = count_members(ensemble, points, has_axes, default_members)
        if members > limits.MEMBERS:
            raise InputError(f"ensemble: {members:,} members are over the limit of {limits.MEMBERS:,}.")
        self.draws_are_points = bool(self._ensemble.sample and not has_axes and ensemble.replicates)
        self.points = math.prod(map(len, self._ensemble.sweep.values())) * math.prod(
            map(_length, self._table)
        )
        self.points = members // self.replicates if self.draws_are_points else self.points
        self.draws = self.points if self.draws_are_points else self.replicates
        self.samples_each_replicate = bool(self._ensemble.sample) and not self.draws_are_points
        is_spread = bool(self._ensemble.sample) and ensemble.sampling != "random"
        self._is_stratified = is_spread and not (is_even and self.samples_each_replicate)
        if self._is_stratified and self.draws * len(ensemble.sample) > limits.SAMPLED_VALUES:
            raise InputError(
                f"ensemble.sample: more than the limit of {limits.SAMPLED_VALUES:,} values to draw at once. "
                'Set ensemble.sampling = "random", or weather.sampling = "even".'
            )
        if ensemble.precision and self.draws_are_points:
            raise InputError(
                "ensemble.precision: needs each member of a sample to have its own weather. Leave out "
                "ensemble.replicates."
            )
        if ensemble.precision:
            self.refuse_a_hypercube("ensemble.precision")
        if self.variants > limits.VARIANTS:
            raise InputError(
                f"ensemble: its words have more than the limit of {limits.VARIANTS:,} combinations."
            )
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

    def refuse_a_hypercube(self, place: str) -> None:
        if self._is_stratified and self._ensemble.sampling == "latin-hypercube":
            raise InputError(
                f"{place}: a Latin hypercube cannot grow, since each draw depends on how many there are. "
                'Start anew with ensemble.sampling = "sobol", or with weather.sampling = "even", which '
                "spreads the sample too."
            )

    @property
    def members(self) -> int:
        return self.points * self.replicates

    def bytes(self) -> int:
        return 24 * len(self._ensemble.sample) * self.draws * self._is_stratified

    def extremes(self) -> dict[str, np.ndarray]:
        """The least and greatest value that each key can take."""
        ends: dict[str, Any] = {
            key: [values.min(), values.max()] for axis in self._table for key, values in axis.items()
        }
        for key, axis in self._ensemble.sweep.items():
            if key not in self.words:
                ends[key] = [axis.low, axis.high] if isinstance(axis, Range) else [min(axis), max(axis)]
        ends |= {key: _quantile(key, one, np.arange(2.0)) for key, one in self._ensemble.sample.items()}
        return {key: np.array(pair) for key, pair in ends.items() if key not in self.words}

    @cached_property
    def _axes(self) -> list[dict[str, np.ndarray]]:
        return self._table + [
            {
                key: np.arange(len(axis))
                if key in self.words
                else axis.values()
                if isinstance(axis, Range)
                else np.array(axis)
            }
            for key, axis in self._ensemble.sweep.items()
        ]

    def sweep_shape(self) -> dict[str, int]:
        """The length of each axis, by its keys."""
        return {" and ".join(axis): _length(axis) for axis in self._axes}

    @cached_property
    def _variants(self) -> list[tuple[int, ...]]:
        """The place of each key's word."""
        columns = ([axis[key] for key in axis if key in self.words] for axis in self._axes if self.words)
        order = [key for axis in self._axes for key in axis if key in self.words] if self.words else []
        rows = [sorted(set(zip(*own, strict=True))) for own in columns if own]
        combined = (
            sum(parts, ()) for parts in itertools.islice(itertools.product(*rows), limits.VARIANTS + 1)
        )
        return [tuple(row[order.index(key)] for key in self.words) for row in combined]

    @property
    def variants(self) -> int:
        return len(self._variants)

    def words_of(self, variant: int) -> dict[str, Any]:
        places = zip(self.words, self._variants[variant], strict=True)
        return {key: self.words[key][place] for key, place in sorted(places)}

    def variant_label(self, variant: int) -> str:
        places = zip(self.words, self._variants[variant], strict=True)
        return " and ".join(f"{key} = {self.labels[key][place]}" for key, place in places)

    def is_of_variant(self, variant: int, points: np.ndarray) -> np.ndarray:
        swept, places = self.swept(points), zip(self.words, self._variants[variant], strict=True)
        return np.all([swept[key] == place for key, place in places], axis=0)

    def letters(self, points: np.ndarray) -> dict[str, np.ndarray]:
        """The words of some points, as a result stores them."""
        swept = self.swept(points) if self.words else {}
        return {short_name(key): letters_of(labels)[swept[key]] for key, labels in self.labels.items()}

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
            key: _quantile(
                key,
                one,
                even_by_key(seed, key, number, places) if is_even else uniform(seed, f"sample {key}", places),
            )
            for number, (key, one) in enumerate(self._ensemble.sample.items())
        }

    def swept(self, points: Any) -> dict[str, np.ndarray]:
        varied: dict[str, np.ndarray] = {}
        for axis in reversed(self._axes):
            points, rows = np.divmod(points, _length(axis))
            varied |= {key: values[rows] for key, values in axis.items()}
        return varied

    def values(self, points: np.ndarray, replicates: np.ndarray, of_replicates: int) -> dict[str, np.ndarray]:
        """Stratified draws depend on how many replicates there are, which a search sets for itself."""
        places, count = (points, self.points) if self.draws_are_points else (replicates, of_replicates)
        return self._sampled(places, count) | {
            key: own for key, own in self.swept(points).items() if key not in self.words
        }

    def label(self, point: int) -> str:
        own = sorted(self.swept(point).items())
        return " and ".join(
            f"{key} = {self.labels[key][one] if key in self.words else f'{one:g}'}" for key, one in own
        )

    def sampling(self, replicates: int, points: int | None = None) -> Sampling:
        """Of so many replicates, for the margin of a mean over all the points, or over so many."""
        count = self.points if self.draws_are_points else replicates
        draws = [*self._all_draws(count).values()] if self._is_stratified else []
        kind = self._ensemble.sampling == "sobol", bool(self._ensemble.precision)
        return Sampling(
            points or self.points, range(replicates), self.is_even, self.draws_are_points, draws, *kind
        )
