"""What it means to set a key that the ensemble sweeps or samples: every member then has that value."""

from collections.abc import Iterator, Mapping
from typing import Any

from gridsim.core.keys import locate, plain, steps_of
from gridsim.core.settings import tidy
from gridsim.scenario.ensemble_section import Ensemble


def _steps(key: str) -> list[Any]:
    return [*map(tidy, steps_of(key))]


def value_set(changes: Mapping[str, Any], key: str) -> Any:
    """By itself, or within its table. A whole curve does not set its points, which are varied on it."""
    for changed, value in reversed(list(changes.items())):
        head, own = _steps(changed), _steps(key)
        if own[: len(head)] == head and (own == head or isinstance(own[-1], str)):
            return locate(plain(value), own[len(head) :])[1]
    return None


def is_pinned(changes: Mapping[str, Any], key: str) -> bool:
    """A whole curve may be set while a factor on it is varied."""
    return not isinstance(value_set(changes, key), list | None)


def overruled(before: Ensemble, after: Ensemble, changes: Mapping[str, Any]) -> Iterator[str]:
    """The keys that the same changes both set and begin to vary."""
    for key in [key for key in (*after.sweep, *after.sample) if key not in (*before.sweep, *before.sample)]:
        if tidy(key) in map(tidy, changes) and is_pinned(changes, key):
            yield f"{key}: is set, but the ensemble varies it too, so that value is not used."


def pin(design: dict[str, Any], before: Ensemble, changes: Mapping[str, Any]) -> Iterator[str]:
    """Change the plain [ensemble] section in place, and say how."""
    is_resized = any(value_set(changes, f"ensemble.{key}") for key in ("members", "replicates"))
    for kind, verb in (("sweep", "swept"), ("sample", "sampled")):
        for key, axis in getattr(before, kind).items():
            value = value_set(changes, key)
            is_factor = isinstance(value, list) and key not in before.words
            if value is None or is_factor or design.get(kind, {}).get(key) != plain(axis):
                continue
            if kind == "sweep":
                design[kind][key] = [value]
                if "members" in design and not is_resized:
                    design["members"] = -(-design["members"] // len(axis))
            else:
                del design[kind][key]
                if not any(map(design.get, ("sweep", "sample", "table"))) and "members" in design:
                    design.pop("replicates", None)
            yield f"{key}: is set, so it is no longer {verb}. Every member has that value."
