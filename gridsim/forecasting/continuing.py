"""A forecast that is continued goes on as it began. A setting that is new is obeyed, or else refused."""

from typing import Any, NamedTuple

import numpy as np

from gridsim.core.errors import InputError
from gridsim.core.opening import attribute_of
from gridsim.experiments.experiment import Experiment
from gridsim.forecasting.prior import (
    BUDWORM,
    LOCALISATION,
    OF_FILTER,
    Prior,
    keys_named,
    prior_for,
    set_by_user,
)
from gridsim.forecasting.stored_bank import PAST_FORECASTS, BankState, History, stored_bank, stored_group
from gridsim.models.parts import Observable
from gridsim.scenario.scenario import Scenario, was_set
from gridsim.scenario.search_sections import Forecast

_ANEW = "To change it, forecast again from all the surveys."
_DECIDED = {
    "years": "Set forecast.ahead.",
    "output.stride": "It records every year.",
    "output.samples_per_year": "It records once a year.",
}


class Beliefs(NamedTuple):
    asked: Forecast  # with its method and insect
    prior: Prior | None  # None for fixed parameters
    stored: BankState | None  # the bank of the forecast that it continues
    past_forecasts: dict[str, Any]  # the arrays of that forecast's track record
    notices: list[str]


def made_with(experiment: Experiment) -> dict[str, Any]:
    """The settings of the forecast that it continues, if any."""
    saved = experiment.saved
    return (saved.made_with or {}) if saved and attribute_of(saved.path, "forecast_variable") else {}


def refuse_idle_settings(scenario: Scenario, experiment: Experiment) -> None:
    if not (before := made_with(experiment)):
        return
    starts = {
        f"initial.{name}": f"It starts from what it has learned. {_ANEW}" for name in experiment.model.initial
    }
    for key, mend in (_DECIDED | starts).items():
        if was_set(scenario, key):
            raise InputError(f"{experiment.name}: {key}: a continued forecast cannot obey it. {mend}")
    if experiment.given.model.preset not in (None, preset := before["model"].get("preset")):
        raise InputError(f'{experiment.name}: model.preset: the forecast was made with "{preset}". {_ANEW}')


def _with_method(asked: Forecast, before: Forecast) -> Forecast:
    own = asked.filled(method=before.method).filled(method=2)
    if own.method == 1 and asked.insect:
        raise InputError(
            "forecast.insect: a forecast of version 0.3, or with forecast.method = 1, cannot obey it. "
            "Forecast again from all the surveys, with method 2."
        )
    if asked.learn == "none" and asked.insect not in (None, BUDWORM, before.insect):
        raise InputError(
            'forecast.insect: with forecast.learn = "none" the parameters stay those of spruce budworm. '
            "Leave one of the two out."
        )
    return own if own.method == 1 else own.filled(insect=before.insect).filled(insect=BUDWORM)


def _refuse_changes(asked: Forecast, **made: Any) -> None:
    for key, then in made.items():
        if getattr(asked, key) not in (None, then):
            raise InputError(f"forecast.{key}: the forecast goes on as it was made. {_ANEW}")


def _without(arrays: dict[str, Any], names: set[str]) -> dict[str, Any]:
    return {name: one for name, one in arrays.items() if name not in names}


def _with_the_bank(
    experiment: Experiment, own: Forecast, before: Forecast, stored: BankState, prior: Prior
) -> Beliefs:
    """Its filters keep their state and weights. A key that is now set stays fixed."""
    _refuse_changes(own, method=before.method, insect=before.insect, filters=len(stored.weights))
    is_listed = isinstance(own.learn, list)
    if isinstance(own.learn, list) and keys_named(own.learn, prior.ranges) != prior.ranges.keys():
        raise InputError(f"forecast.learn: it differs from what the forecast has learned so far. {_ANEW}")
    if not is_listed and "learn" in own.model_fields_set:
        _refuse_changes(own, learn=before.learn)
    fixed: dict[str, Any] = dict.fromkeys(set_by_user(experiment) - {*experiment.learned, *OF_FILTER})
    for key, name in zip(OF_FILTER, ("error", "detection", "localisation"), strict=True):
        if (value := getattr(own, name)) not in (None, getattr(before, name)):
            fixed[key] = value if key == LOCALISATION else 1.0
    left, kept = prior.without(fixed), np.array([key not in fixed for key in prior.ranges], bool)
    learn = (list(left.ranges) or "auto") if isinstance(before.learn, list) else "auto"
    told = [f"{key}: was learned so far, and is fixed from now on." for key in prior.ranges if key in fixed]
    return Beliefs(own.with_(learn=learn), left, stored._replace(places=stored.places[:, kept]), {}, told)


def _without_a_bank(
    experiment: Experiment, observable: Observable, own: Forecast, before: Forecast
) -> Beliefs:
    """Its parameters stay fixed, unless it is now asked to learn some."""
    is_asked = "learn" in own.model_fields_set
    prior = prior_for(experiment, observable, own.learn, own.insect) if is_asked else None
    if prior is None and is_asked and own.learn == "auto":
        raise InputError(
            f"forecast.learn: the forecast's parameters are all set. List those to learn. {_ANEW}"
        )
    if prior is None:
        _refuse_changes(own, filters=before.filters, insect=before.insect or BUDWORM)
    return Beliefs(own, prior, None, {}, [])


def beliefs_of(experiment: Experiment, observable: Observable, asked: Forecast, variable: str) -> Beliefs:
    settings, saved = made_with(experiment), experiment.saved
    before = Forecast.model_validate(settings.get("forecast", {}))
    own = _with_method(asked, before)
    if not (settings and saved):
        return Beliefs(own, prior_for(experiment, observable, own.learn, own.insect), None, {}, [])
    stored, prior = stored_bank(saved.path) if asked.learn not in ("none", []) else (None, None)
    # Forecasts that wait for their surveys were summed up on a scale that these two set.
    stale = set() if (own.error, own.detection) == (before.error, before.detection) else {"waiting", "latest"}
    if stored and prior:
        beliefs = _with_the_bank(experiment, own, before, stored, prior)
        stored = beliefs.stored or stored
        if variable != before.variable:
            stored, stale = (
                stored._replace(history=History(*(one[:0] for one in stored.history))),
                {*stale, "errors"},
            )
        beliefs = beliefs._replace(stored=stored._replace(record=_without(stored.record, stale)))
    else:
        beliefs = _without_a_bank(experiment, observable, own, before)
    if variable != before.variable or not (stored or (beliefs.prior is None and before.learn == "none")):
        return beliefs  # its past forecasts were of another kind
    return beliefs._replace(past_forecasts=_without(stored_group(saved.path, PAST_FORECASTS)[0], stale))
