"""How a figure shows the levers of a sweep."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps

from gridsim.plots.style import COLOURS, literal
from gridsim.results.policies import brief, value_text

_MOST_KEYS = 8
_MOST_GROUPS = 10  # of a lever's values. With a group for each policy, any lever would explain everything.


def lever_title(name: str) -> str:
    return literal(brief(name).replace("_", " "))


def levels_of(values: pd.Series) -> list[Any]:
    """Numbers rise, and words keep their order."""
    return sorted(values.unique()) if values.dtype.kind == "f" else list(values.unique())


def needs_log_scale(rising: np.ndarray) -> bool:
    """Values spread evenly from nearly 0 also span many powers of ten, and do not."""
    return bool(rising[0] > 0 and rising[-1] >= max(100 * rising[0], 4 * np.median(rising)))


def strongest_first(levers: pd.DataFrame, outcome: Any) -> list[str]:
    """By the variance of the outcome that each explains."""
    means = pd.Series(np.asarray(outcome))

    def explained(name: str) -> float:
        groups = levers[name].to_numpy()
        if groups.dtype.kind == "f" and len(np.unique(groups)) > _MOST_GROUPS:
            groups = pd.qcut(groups, _MOST_GROUPS, labels=False, duplicates="drop")
        return float(means.groupby(groups).transform("mean").var())

    return sorted(levers, key=lambda name: -explained(name))


def colours_by(lever: pd.Series) -> tuple[list[Any], dict[str, Any]]:
    """A colour for each policy, and the few keys of a legend."""
    levels = levels_of(lever)
    is_ramp = lever.dtype.kind == "f" or len(levels) > len(COLOURS)
    palette = colormaps["viridis"](np.linspace(0, 0.9, len(levels))) if is_ramp else COLOURS
    colours = dict(zip(levels, palette, strict=False))
    shown = np.unique(np.linspace(0, len(levels) - 1, _MOST_KEYS).round().astype(int))
    keys = {
        f"{brief(str(lever.name))}={value_text(levels[place])}": colours[levels[place]] for place in shown
    }
    return [colours[one] for one in lever], keys
