"""Models by name: those built in, and those that users define."""

import importlib

from gridsim.core.errors import InputError, suggestion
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


def model_names() -> list[str]:
    return [*BUILT_IN, *_defined]


def find_model(name: str) -> LocalModel:
    if name in _defined:
        return _defined[name]
    if name not in BUILT_IN:
        hint = suggestion(name, model_names())
        raise InputError(f'unknown model "{name}". {hint} For a model of your own, pass --models FILE.py.')
    module, attribute = BUILT_IN[name]
    return getattr(importlib.import_module(f"gridsim.models.{module}"), attribute)


def register(model: LocalModel) -> None:
    _defined[model.name] = model
