"""NumPy's functions that have no instruction of their own, in terms of those that do."""

import math
import numbers
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

_SMALL = 0.03  # under this, four terms of a series are exact in float32, and the plain formula is not


def _expm1(x: Any) -> Any:
    return np.where(abs(x) < _SMALL, x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24)))), np.exp(x) - 1)


def _log1p(x: Any) -> Any:
    return np.where(abs(x) < _SMALL, x * (1 - x * (1 / 2 - x * (1 / 3 - x * (1 / 4 - x / 5)))), np.log(1 + x))


def _between(x: Any, points: Sequence[tuple[Any, Any]]) -> Any:
    """A weighted mean of two heights cannot be rounded to below 0, as a height plus a slope can."""
    if len(points) > 2:
        half = len(points) // 2
        return np.where(x < points[half][0], _between(x, points[: half + 1]), _between(x, points[half:]))
    (x0, y0), (x1, y1) = points
    along = np.clip((x - x0) / (x1 - x0), 0, 1)
    return y0 * (1 - along) + y1 * along


def interp(x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None, period: Any = None) -> Any:
    if period is not None:
        raise TypeError("numpy.interp cannot take a period. Use % on its first argument")
    if len(xp) != len(fp) or len(xp) < 2:
        raise TypeError(f"numpy.interp needs two or more points, and has {len(xp)} x and {len(fp)} y")
    for before, after in pairwise(xp):
        if isinstance(before, numbers.Real) and isinstance(after, numbers.Real) and not before < after:
            raise TypeError(f"the x of numpy.interp must rise, but {after:g} follows {before:g}")
    height = _between(x, list(zip(xp, fp, strict=True)))
    height = height if left is None else np.where(x < xp[0], left, height)
    return height if right is None else np.where(x > xp[-1], right, height)


def clip(x: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    low, high = min if a_min is None else a_min, max if a_max is None else a_max
    x = x if low is None else np.maximum(x, low)
    return x if high is None else np.minimum(x, high)


COMPOSED: dict[str, Callable[..., Any]] = {
    "square": lambda x: x * x,
    "positive": lambda x: x,
    "fabs": abs,
    "log10": lambda x: np.log(x) / math.log(10),
    "log2": lambda x: np.log(x) / math.log(2),
    "expm1": _expm1,
    "log1p": _log1p,
    "tanh": lambda x: 1 - 2 / (np.exp(2 * x) + 1),
    "ceil": lambda x: -np.floor(-x),
    "floor_divide": lambda x, y: np.floor(x / y),
    "remainder": lambda x, y: x - y * np.floor(x / y),
}
