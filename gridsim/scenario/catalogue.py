"""The built-in scenarios. This module is light, so that listing them is quick."""

import tomllib
from pathlib import Path

from gridsim.core.errors import InputError, suggestion

_IN_WHEEL = Path(__file__).parent / "builtin"
FOLDER = _IN_WHEEL if _IN_WHEEL.is_dir() else Path(__file__).parents[2] / "scenarios"


def names() -> list[str]:
    return sorted(path.stem for path in FOLDER.glob("*.toml"))


def path_of(name: str) -> Path:
    if name not in names():
        raise InputError(f"{name}: no such file or built-in scenario. {suggestion(name, names())}")
    return FOLDER / f"{name}.toml"


def title_of(name: str) -> str:
    return tomllib.loads(path_of(name).read_text(encoding="utf-8"))["title"]
