"""The public surface as plain data, so that a release's can be kept and compared."""

import inspect

import typer.main

import gridsim
import gridsim.plots
from gridsim.cli.main import app


def _signature(function):
    return [
        [name, part.kind.name, None if part.default is part.empty else repr(part.default)]
        for name, part in inspect.signature(function).parameters.items()
    ]


def signatures():
    found = {}
    for module in (gridsim, gridsim.plots):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            is_plain = not callable(value) or (inspect.isclass(value) and issubclass(value, Exception))
            found[path] = [] if is_plain else _signature(value)
    for name in ("load", "with_settings", "to_dict", "to_toml"):
        found[f"gridsim.Scenario.{name}"] = _signature(getattr(gridsim.Scenario, name))
    for name in ("advance", "set_state", "fork", "result"):
        found[f"gridsim.Simulation.{name}"] = _signature(getattr(gridsim.Simulation, name))
    return found


def commands():
    return {
        name: [flag if flag.startswith("-") else "ARGUMENT" for part in command.params for flag in part.opts]
        for name, command in typer.main.get_command(app).commands.items()
    }


def scenario_keys():
    from docs.scripts.reference import SECTIONS
    from gridsim.models.registry import BUILT_IN, find_model
    from gridsim.scenario.catalogue import names

    keys = {title: list(section.model_fields) for title, section in SECTIONS.items()} | {"built in": names()}
    for model in map(find_model, BUILT_IN):
        keys[model.name] = [*model.parameters, *model.initial, *model.variables, *model.presets]
        keys[f"processes of {model.name}"] = [process.name for process in model.named]
    return keys


def required_arguments(name):
    parts = typer.main.get_command(app).commands[name].params
    return sum(part.required and not part.opts[0].startswith("-") for part in parts)
