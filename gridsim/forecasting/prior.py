"""Which parameters a forecast learns, and what it believes of them before any survey."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from gridsim.core.errors import InputError, suggestion
from gridsim.core.keys import short_name
from gridsim.core.settings import tidy
from gridsim.core.streams import stream_key
from gridsim.experiments.experiment import Experiment
from gridsim.models.parts import Observable, PriorRange

# The filter's own settings. The first two are factors on the model's values.
ERROR, DETECTION, LOCALISATION = "survey_error", "survey_detection", "localisation"
OF_FILTER = (ERROR, DETECTION, LOCALISATION)
_FLIGHT = "dispersal.mean_distance"
BUDWORM = "spruce-budworm"
_ENOUGH_FOR_BUDWORM = 20  # filters. Its own are much alike, so the wide ranges need more.
_NEAR = 0.12  # how far a draw for the budworm may lie from a fit, as a share of each range
_DISTANCES = 6  # that a mean flight can take, since each needs a stencil of its own


def are_anchors(count: int) -> np.ndarray:
    """The draws that are exactly a fit's, under forecast.method = 1."""
    return (np.arange(count) % 4 == 0) & (np.arange(count) % 16 != 12)


def _hypercube(random: np.random.Generator, count: int, keys: int) -> np.ndarray:
    return (random.random((count, keys)).argsort(axis=0) + random.random((count, keys))) / count


def _earlier_draws(random: np.random.Generator, fits: np.ndarray, count: int) -> np.ndarray:
    """Of forecast.method = 1. Every fourth is at or near a fit."""
    numbers, places = np.arange(count), np.empty((count, fits.shape[1]))
    near = numbers % 4 == 0
    centres = fits[(numbers // 4 + numbers // 16)[near] % 2]
    places[~near] = _hypercube(random, int((~near).sum()), fits.shape[1])
    jitter = random.normal(0, 0.05, centres.shape) * (centres > 0) * (centres < 1)
    places[near] = centres + jitter * ~are_anchors(count)[near, None]
    return places.clip(0, 1)


@dataclass(frozen=True)
class Prior:
    """A draw is a place from 0 to 1 along each range."""

    ranges: dict[str, PriorRange]  # by dotted key, or by the name of a setting of the filter
    defaults: dict[str, float]
    second: dict[str, float]  # what the second fit has in their place
    insect: str | None = None  # forecast.method = 1 knows none
    of_budworm: dict[str, PriorRange] = field(default_factory=dict)

    def _ends(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        lows, highs, logs = np.array(list(self.ranges.values()), float).reshape(-1, 3).T
        return np.log(lows, where=logs > 0, out=lows), np.log(highs, where=logs > 0, out=highs), logs > 0

    def _places_of(self, values: Mapping[str, float]) -> np.ndarray:
        (lows, highs, logs), own = self._ends(), np.array([values[key] for key in self.ranges], float)
        return (np.log(own, where=logs, out=own) - lows) / (highs - lows)

    def wide(self, count: int) -> int:
        """So many of the draws, from the first, are from the wide ranges. The others are the budworm's."""
        known = np.clip(_ENOUGH_FOR_BUDWORM, count * 3 // 8, count * 5 // 8)
        return count - int(known) * (self.insect == BUDWORM)

    def _corners_of_budworm(self) -> np.ndarray:
        """The lowest and highest places of its draws: around the latest fit, unless a range is given."""
        fit = self.defaults | self.second
        centre, own = self._places_of(fit), {key: self.ranges[key] for key in OF_FILTER if key in self.ranges}
        reach = _NEAR * (centre > 0) * (centre < 1)  # a fit at the end of a range switches something off
        own |= self.of_budworm
        given = [self._places_of(fit | {key: one[end] for key, one in own.items()}) for end in (0, 1)]
        return np.where([key in own for key in self.ranges], given, [centre - reach, centre + reach]).clip(
            0, 1
        )

    def draws(self, count: int, seed: int) -> np.ndarray:
        """By (draw, key). Each team is a Latin hypercube."""
        random = np.random.default_rng(stream_key(seed, "prior"))
        if self.insect is None:
            fits = np.array([self._places_of(fit) for fit in (self.defaults, self.defaults | self.second)])
            return _earlier_draws(random, fits, count)
        counts, (low, high) = (self.wide(count), count - self.wide(count)), self._corners_of_budworm()
        wide, known = (_hypercube(random, one, len(self.ranges)) for one in counts)
        return np.vstack([wide, low + known * (high - low)])

    def without(self, keys: Mapping[str, Any]) -> "Prior":
        """These are no longer learned. A setting of the filter comes with its new default."""
        ranges = {key: own for key, own in self.ranges.items() if key not in keys}
        defaults = self.defaults | {key: own for key, own in keys.items() if key in OF_FILTER}
        return replace(self, ranges=ranges, defaults=defaults)

    def values(self, places: np.ndarray) -> dict[str, np.ndarray]:
        lows, highs, logs = self._ends()
        stepped = np.array([key == _FLIGHT for key in self.ranges], bool)
        along = lows + np.where(stepped, np.round(places * (_DISTANCES - 1)) / (_DISTANCES - 1), places) * (
            highs - lows
        )
        values = np.exp(along, where=logs, out=along)
        found = {key: values[:, n].clip(*own[:2]) for n, (key, own) in enumerate(self.ranges.items())}
        return {key: np.full(len(places), self.defaults[key]) for key in OF_FILTER} | found

    def extremes(self) -> dict[str, np.ndarray]:
        """Of the keys of the scenario."""
        return {
            key: np.array([own.low, own.high]) for key, own in self.ranges.items() if key not in OF_FILTER
        }


def _candidates(
    experiment: Experiment, observable: Observable
) -> tuple[dict[str, PriorRange], dict[str, Any], set[str]]:
    """All that could be learned, their defaults, and those that the model itself offers."""
    declared, sections = experiment.given.model.definition.parameters, experiment.sections
    ranges = {
        f"model.parameters.{name}": PriorRange(*one.bounds) for name, one in declared.items() if one.bounds
    }
    offered = set(observable.prior or ranges)
    values, yearly = sections.model.parameters, sections.model.yearly
    defaults = {f"model.parameters.{name}": value for name, value in values.items() if name not in yearly}
    defaults |= {_FLIGHT: sections.dispersal.mean_distance if sections.dispersal.kernel != "none" else None}
    ranges |= observable.prior
    ranges = {key: own for key, own in ranges.items() if isinstance(defaults.get(key), float | int)}
    reach = observable.localisation
    ranges |= {ERROR: PriorRange(0.5, 1.4, True), DETECTION: PriorRange(0.1, 1.5, True)}
    ranges |= {LOCALISATION: PriorRange(0.7 * reach, 2.5 * reach, True)}
    return ranges, defaults | {ERROR: 1.0, DETECTION: 1.0, LOCALISATION: reach}, offered


def set_by_user(experiment: Experiment) -> set[str]:
    given = experiment.given
    names = (*given.model.parameters, *given.model.preset_values, *given.model.yearly)
    keys = {f"model.parameters.{name}" for name in names}
    keys |= {one.key for key, one in experiment.setup.varied.items() if key not in experiment.learned}
    if {"mean_distance", "table"} & given.dispersal.model_fields_set:
        keys.add(_FLIGHT)
    asked = given.forecast
    own = (asked.error, asked.detection, asked.localisation) if asked else ()
    return keys | {key for key, value in zip(OF_FILTER, own, strict=False) if value}


def keys_named(learn: list[str], keys: Mapping[str, Any]) -> set[str]:
    names = {tidy(name): key for key in keys for name in (key, short_name(key), key.rpartition(".")[2])}
    for name in learn:
        if tidy(name) not in names:
            known = [key.rpartition(".")[2] for key in keys]
            raise InputError(f'forecast.learn: "{name}" cannot be learned here. {suggestion(name, known)}')
    return {names[tidy(name)] for name in learn}


def prior_for(
    experiment: Experiment, observable: Observable, learn: str | list[str], insect: str | None
) -> Prior | None:
    """None if no parameter of the model is to be learned."""
    if learn == "none" or not learn:
        return None
    ranges, defaults, offered = _candidates(experiment, observable)
    if isinstance(learn, str):
        keys = [key for key in ranges if key in {*offered, *OF_FILTER} - set_by_user(experiment)]
        if set(keys) <= set(OF_FILTER):
            return None
    else:
        keys = [key for key in ranges if key in keys_named(learn, ranges)]
    widened = {}
    for key in keys:
        (low, high, is_log), own = ranges[key], float(defaults[key])
        widened[key] = PriorRange(min(low, own), max(high, own), is_log and own > 0)
    second = observable.second_fit.values if observable.second_fit else {}
    refitted = {key: second[key] for key in keys if key in second.keys() - set_by_user(experiment)}
    known = {
        key: observable.of_budworm[key]
        for key in keys
        if key in observable.of_budworm.keys() - set_by_user(experiment)
    }
    return Prior(widened, {key: float(defaults[key]) for key in (*keys, *OF_FILTER)}, refitted, insect, known)
