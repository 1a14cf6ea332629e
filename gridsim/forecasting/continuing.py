"""A forecast that is continued goes on as it began. A setting that is new is obeyed, or else refused."""

from typing import Any, NamedTuple

import numpy as np

from gridsim.core.errors import InputError
from gridsim.core.notes import first_few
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
    before, model = made_with(experiment), experiment.given.model
    if not before:
        return
    for key, mend in _DECIDED.items():
        if was_set(scenario, key):
            raise InputError(f"{experiment.name}: {key}: a continued forecast cannot obey it. {mend}")
    is_new = model.preset not in (None, before["model"].get("preset"))
    for name, value in model.definition.presets[before["model"]["preset"]].items() if is_new else ():
        if name not in model.preset_values and model.parameters.get(name) == value:
            raise InputError(
                f"{experiment.name}: model.preset: the forecast holds the old one's values. {_ANEW}"
            )
    for name, value in model.preset_values.items() if is_new else ():
        if model.parameters.get(name, value) != value and not was_set(scenario, f"model.parameters.{name}"):
            raise InputError(f"{experiment.name}: model.preset: the forecast holds its own {name}. {_ANEW}")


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


def _refuse_another_bank(asked: Forecast, before: Forecast, prior: Prior, filters: int) -> set[str]:
    """Returns the keys that are listed to be learned."""
    for key, then in (("method", before.method), ("insect", before.insect), ("filters", filters)):
        if getattr(asked, key) not in (None, then):
            raise InputError(f"forecast.{key}: the forecast was made with {then}, and goes on so. {_ANEW}")
    if isinstance(asked.learn, str):
        if asked.learn != before.learn and "learn" in asked.model_fields_set:
            raise InputError(f"forecast.learn: the forecast learns {first_few(before.learn)}. {_ANEW}")
        return set()
    return keys_named(asked.learn, prior.ranges)


def _with_the_bank(
    experiment: Experiment, asked: Forecast, before: Forecast, stored: BankState, prior: Prior
) -> tuple[Forecast, Prior, BankState, list[str]]:
    """Its filters keep their state and weights. A key that is now set, or no longer listed, stays fixed."""
    listed = _refuse_another_bank(asked, before, prior, len(stored.weights))
    if listed and listed != prior.ranges.keys():
        raise InputError(f"forecast.learn: it differs from what the forecast has learned so far. {_ANEW}")
    fixed: dict[str, Any] = dict.fromkeys(set_by_user(experiment) & {*prior.ranges, *OF_FILTER}, 1.0)
    fixed |= {LOCALISATION: asked.localisation} if asked.localisation else {}
    for key, own in zip(OF_FILTER, ("error", "detection", "localisation"), strict=True):
        if getattr(asked, own) == getattr(before, own):
            fixed.pop(key, None)
    kept = np.array([key not in fixed for key in prior.ranges])
    told = [f"{key}: was learned so far, and is fixed from now on." for key in prior.ranges if key in fixed]
    left = prior.without(fixed)
    if listed and not kept.all():
        asked = asked.with_(learn=list(left.ranges) or "auto")
    elif not listed:
        asked = asked.with_(learn="auto" if told else before.learn)
    return asked, left, stored._replace(places=stored.places[:, kept]), told


def beliefs_of(experiment: Experiment, observable: Observable, asked: Forecast, variable: str) -> Beliefs:
    settings, saved = made_with(experiment), experiment.saved
    before = Forecast.model_validate(settings.get("forecast", {}))
    own, is_same = _with_method(asked, before), variable == before.variable
    stored, prior = stored_bank(saved.path) if saved and asked.learn not in ("none", []) else (None, None)
    notices = list[str]()
    if stored and prior:
        own, prior, stored, notices = _with_the_bank(experiment, own, before, stored, prior)
        if not is_same:  # the past maps and errors are of another variable
            record = {name: one for name, one in stored.record.items() if name != "errors"}
            stored = stored._replace(history=History(*(one[:0] for one in stored.history)), record=record)
    elif not settings or "learn" in asked.model_fields_set:
        prior = prior_for(experiment, observable, asked.learn, own.insect)
        if settings and prior is None and asked.learn == "auto":
            raise InputError(
                f"forecast.learn: the forecast's parameters are all set. List those to learn. {_ANEW}"
            )
    if prior is None and settings and asked.filters not in (None, before.filters):
        raise InputError(
            f"forecast.filters: the forecast's parameters are fixed, so it has one filter. {_ANEW}"
        )
    if prior is None and settings and own.insect not in (None, before.insect or BUDWORM):
        raise InputError(f"forecast.insect: the forecast's parameters are fixed. {_ANEW}")
    goes_on = is_same and (bool(stored) or (prior is None and before.learn == "none"))
    return Beliefs(
        own, prior, stored, stored_group(saved.path, PAST_FORECASTS)[0] if saved and goes_on else {}, notices
    )
