"""Dotted keys, such as spraying[0].dose, into nested settings."""

import copy
import re
from collections.abc import Iterator, Mapping, Sequence
from functools import reduce
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gridsim.core.embedded import Embedded, abbreviated, is_data
from gridsim.core.errors import InputError
from gridsim.core.settings import Settings, tidy

Steps = Sequence[str | int]
Places = dict[tuple[str | int, ...], Any]  # values by the steps to them
_KEY = re.compile(r"[^.\[\]]+(\.[^.\[\]]+|\[\s*\d+\s*\])*")


def steps_of(key: str) -> list[str | int]:
    if not _KEY.fullmatch(key.strip()):
        raise InputError(
            f'"{key}" is not a key. Write one like model.parameters.regrowth or spraying[0].dose.'
        )
    words = (word.strip() for word in re.findall(r"[^.\[\]]+", key.strip()))
    return [int(word) if word.isdecimal() else word for word in words]


def key_of(steps: Steps) -> str:
    parts = (
        f"[{step}]" if isinstance(step, int) else step if step.startswith("[") else f".{step}"
        for step in steps
    )
    return "".join(parts).removeprefix(".")


def short_name(key: str) -> str:
    """A key as the name of a variable or column."""
    is_section = len(steps_of(key)) == 1  # a result has other things called weather and model
    return "_".join(map(str, steps_of(key.removeprefix("model.parameters.")))) + "_option" * is_section


def plain(value: Any, defaults_too: bool = False) -> Any:
    """Settings as the dicts, lists, strings and numbers of TOML."""
    if isinstance(value, Settings):
        value = {name: part for name, part in value if defaults_too or name in value.model_fields_set}
    if isinstance(value, Mapping) and not is_data(value):  # a Dataset is a mapping too
        return {name: plain(part, defaults_too) for name, part in value.items() if part is not None}
    if isinstance(value, list | tuple | range):
        return [plain(part, defaults_too) for part in value]
    if isinstance(value, np.ndarray | np.generic):
        is_map = value.ndim > 1 and (value.shape[1:] != (2,) or value.dtype == bool or np.ma.isMA(value))
        return value if is_map else value.tolist()  # pairs may be a curve, or a list of cells
    if isinstance(value, Embedded):
        return value.url
    return str(value) if isinstance(value, Path) else value


def children(value: Any) -> dict[Any, Any]:
    if isinstance(value, Settings | Mapping):
        return dict(value)
    return dict(enumerate(value)) if isinstance(value, list) else {}


def walk(value: Any, steps: Steps = ()) -> Iterator[tuple[Steps, Any]]:
    yield steps, value
    for step, child in children(value).items():
        yield from walk(child, (*steps, step))


def _spelling(step: str | int, known: Mapping[Any, Any]) -> Any:
    return step if step in known else next((name for name in known if tidy(name) == tidy(step)), step)


def locate(value: Any, steps: Steps) -> tuple[list[Any], Any]:
    """The steps as the settings spell them, and what lies there, or None."""
    spelled = []
    for step in steps:
        spelled.append(_spelling(step, children(value)))
        value = children(value).get(spelled[-1])
    return spelled, value


def substituted(settings: Any, steps: Steps, value: Any) -> Any:
    """A copy with one value replaced, unchecked: this is how arrays take the place of numbers."""
    if not steps:
        return value
    part = substituted(children(settings).get(steps[0]), steps[1:], value)
    if isinstance(settings, Settings):
        return settings.model_copy(update={str(steps[0]): part})
    if isinstance(index := steps[0], int):
        return [*settings[:index], part, *settings[index + 1 :]]
    return {**settings, steps[0]: part}


def with_places(settings: Any, places: Places) -> Any:
    for steps, value in places.items():
        settings = substituted(settings, steps, value)
    return settings


def assign(tree: dict[str, Any], key: str, value: Any, defaults: Mapping[str, Any]) -> None:
    """Set a key in plain settings, or remove it with None. A default list can be edited in part."""
    steps = steps_of(key)
    if len(steps) > 3 and [tidy(step) for step in steps[:2]] in (
        ["ensemble", "sweep"],
        ["ensemble", "sample"],
    ):
        steps = [*steps[:2], key_of(steps[2:]).strip("\"'")]
    node: Any = tree
    for depth, given in enumerate(steps):
        step, place = _spelling(given, children(node)), key_of(steps[:depth])
        if not isinstance(node, list if isinstance(step, int) else dict):
            hint = (
                f"Name an entry, as in {place}[0]." if isinstance(node, list) else f"Set {place} as a whole."
            )
            raise InputError(f"{key}: {place} has no part {step}. {hint}")
        if isinstance(step, int) and step > len(node):
            raise InputError(f"{key}: {place} has {len(node)} entries, counted from 0.")
        last = depth == len(steps) - 1
        if value is None and (last or step not in children(node)):
            if step in children(node):
                del node[step]
            return
        if last:
            part = value
        elif step in children(node):
            part = node[step]
        elif isinstance(steps[depth + 1], int):
            default = locate(defaults, steps[: depth + 1])[1]
            part = copy.deepcopy(default) if isinstance(default, list) else []
        else:
            part = {}
        if isinstance(node, list) and step == len(node):
            node.append(part)
        node[step] = part
        node = part


class Difference(NamedTuple):
    steps: Steps
    old: Any
    new: Any

    def __str__(self) -> str:
        was, now = ("not set" if value is None else value for value in (self.old, self.new))
        return abbreviated(f"{key_of(self.steps)} was {was} and is now {now}")


def differences(old: Any, new: Any, steps: Steps = ()) -> Iterator[Difference]:
    """Each way in which plain settings differ."""
    if old == new:
        return
    if type(old) is type(new) and isinstance(old, dict | list):
        before, after = children(old), children(new)
        for step in before | after:
            yield from differences(before.get(step), after.get(step), (*steps, step))
    else:
        yield Difference(steps, old, new)


def flattened(tree: Mapping[Any, Any], separator: str) -> dict[str, Any]:
    leaves: dict[str, Any] = {}
    for name, part in tree.items():
        if isinstance(part, Mapping):
            leaves |= {f"{name}{separator}{key}": leaf for key, leaf in flattened(part, separator).items()}
        else:
            leaves[str(name)] = part
    return leaves


def nested(leaves: Mapping[str, Any], separator: str) -> dict[str, Any]:
    """The reverse of `flattened`, but for empty branches."""
    tree: dict[str, Any] = {}
    for key, leaf in leaves.items():
        *branches, name = key.split(separator)
        reduce(lambda node, branch: node.setdefault(branch, {}), branches, tree)[name] = leaf
    return tree
