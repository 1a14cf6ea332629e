"""Which parameters a forecast learns, and what it believes of them before any survey."""

from collections.abc import Mapping
from dataclasses import dataclass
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
_NEAR_DEFAULTS = 0.25  # of the draws
_NEARNESS = 0.05  # their standard deviation, as a share of each range
_DISTANCES = 6  # that a mean flight can take, since each needs a stencil of its own


def are_anchors(count: int) -> np.ndarray:
    """The draws that are exactly a fit's. A good fit is too narrow to be drawn by chance."""
    return (np.arange(count) % 4 == 0) & (np.arange(count) % 16 != 12)


@dataclass(frozen=True)
class Prior:
    """A draw is a place from 0 to 1 along each range."""

    ranges: dict[str, PriorRange]  # by dotted key, or by the name of a setting of the filter
    defaults: dict[str, float]
    second: dict[str, float]  # what the second fit has in their place

    def _ends(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        lows, highs, logs = np.array(list(self.ranges.values()), float).reshape(-1, 3).T
        return np.log(lows, where=logs > 0, out=lows), np.log(highs, where=logs > 0, out=highs), logs > 0

    def draws(self, count: int, seed: int) -> np.ndarray:
        """By (draw, key). Every fourth is at or near a fit, and the rest are a Latin hypercube."""
        random, (lows, highs, logs) = np.random.default_rng(stream_key(seed, "prior")), self._ends()
        own = np.array(
            [[fit[key] for key in self.ranges] for fit in (self.defaults, self.defaults | self.second)]
        )
        numbers = np.arange(count)
        near = numbers % round(1 / _NEAR_DEFAULTS) == 0
        which = (numbers // 4 + numbers // 16)[near] % 2
        centre = ((np.log(own, where=logs, out=own) - lows) / (highs - lows))[which]
        places, wide = np.empty((count, len(lows))), int((~near).sum())
        places[~near] = (
            random.random((wide, len(lows))).argsort(axis=0) + random.random((wide, len(lows)))
        ) / wide
        jitter = random.normal(0, _NEARNESS, (count - wide, len(lows))) * (centre > 0) * (centre < 1)
        places[near] = centre + jitter * ~are_anchors(count)[near, None]
        return places.clip(0, 1)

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


def _set_by_user(experiment: Experiment) -> set[str]:
    given = experiment.given
    keys = {f"model.parameters.{name}" for name in (*given.model.parameters, *given.model.preset_values)}
    keys |= set(experiment.setup.varied) | (
        {_FLIGHT} if {"mean_distance", "table"} & given.dispersal.model_fields_set else set()
    )
    asked = given.forecast
    own = (asked.error, asked.detection, asked.localisation) if asked else ()
    return keys | {key for key, value in zip(OF_FILTER, own, strict=False) if value}


def prior_for(experiment: Experiment, observable: Observable, learn: str | list[str]) -> Prior | None:
    """None if no parameter of the model is to be learned."""
    if learn == "none" or not learn:
        return None
    ranges, defaults, offered = _candidates(experiment, observable)
    if learn == "auto":
        keys = [key for key in ranges if key in {*offered, *OF_FILTER} - _set_by_user(experiment)]
        if set(keys) <= set(OF_FILTER):
            return None
    else:
        names: Mapping[str, str] = {
            tidy(name): key for key in ranges for name in (key, short_name(key), key.rpartition(".")[2])
        }
        for name in learn:
            if tidy(name) not in names:
                known = [key.rpartition(".")[2] for key in ranges]
                raise InputError(
                    f'forecast.learn: "{name}" cannot be learned here. {suggestion(name, known)}'
                )
        keys = [key for key in ranges if key in {names[tidy(name)] for name in learn}]
    widened = {}
    for key in keys:
        (low, high, is_log), own = ranges[key], float(defaults[key])
        widened[key] = PriorRange(min(low, own), max(high, own), is_log and own > 0)
    second = observable.second_fit.values if observable.second_fit else {}
    refitted = {key: second[key] for key in keys if key in second.keys() - _set_by_user(experiment)}
    return Prior(widened, {key: float(defaults[key]) for key in (*keys, *OF_FILTER)}, refitted)
