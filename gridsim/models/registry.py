"""Models by name: those built in, and those that users define."""

import importlib
from collections.abc import Callable, Mapping
from typing import Any

from gridsim.core.declarations import Noise, Parameter, Seen, State
from gridsim.core.errors import InputError, suggestion
from gridsim.core.settings import tidy
from gridsim.models.contract import LocalModel

BUILT_IN = {
    "walters-peterman": ("walters_peterman.model", "WALTERS_PETERMAN"),
    "natural-enemies": ("natural_enemies.model", "NATURAL_ENEMIES"),
    "ludwig": ("ludwig", "LUDWIG"),
    "ludwig-budworm": ("ludwig", "LUDWIG_BUDWORM"),
    "ludwig-cohort": ("ludwig", "LUDWIG_COHORT"),
    "fleming": ("fleming", "FLEMING"),
}
_defined: dict[str, LocalModel] = {}


def find_model(name: str) -> LocalModel:
    if name in _defined:
        return _defined[name]
    if name not in BUILT_IN:
        hint = suggestion(name, [*BUILT_IN, *_defined])
        raise InputError(f'unknown model "{name}". {hint} For a model of your own, pass --models FILE.py.')
    module, attribute = BUILT_IN[name]
    return getattr(importlib.import_module(f"gridsim.models.{module}"), attribute)


def define_model(
    name: str,
    *,
    states: Mapping[str, State],
    parameters: Mapping[str, Parameter],
    insects: str,
    rates: Callable[[Any, Any], Any] | None = None,
    yearly_map: Callable[[Any, Any], Any] | None = None,
    insects_per: str | None = None,
    outbreak_level: float = 1.0,
    description: str = "",
    noise: Mapping[str, Noise] | None = None,
    seen: Mapping[str, Seen] | None = None,
    forest: str | None = None,
) -> None:
    """Make a model available to scenarios as `model.name`.

    Give `rates(s, p)` for differential equations, or `yearly_map(s, p)` for next year's states.
    Either returns a dict by state. `s` holds the states and `p` the parameters, with `p.time` (years
    since the start) and `p.weather` (1 in an average summer, else `weather_poor` or `weather_good`).
    `p` also holds each declared `noise`: a new standard normal number for each member, cell and year.

    `insects` names the state that disperses and is sprayed. If it counts insects per host,
    `insects_per` names the state that counts the hosts. Above `outbreak_level` a cell is in outbreak.
    `seen` says how a survey sees each state, for forecasts. By default any can be seen.
    `forest` names the state that measures the forest, which gives the metric `forest_lost`.
    """
    from gridsim.models.equations.building import build_model

    if tidy(name) in BUILT_IN:
        raise InputError(f'model "{name}": this name is built in. Choose another.')
    _defined[tidy(name)] = build_model(
        name,
        states=states,
        parameters=parameters,
        insects=insects,
        rates=rates,
        yearly_map=yearly_map,
        insects_per=insects_per,
        forest_stock=forest,
        outbreak_level=outbreak_level,
        description=description,
        noise=noise,
        seen=seen,
        seasonal=True,
    )
