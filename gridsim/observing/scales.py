"""The scales on which the filter takes errors to be normal."""

import numpy as np

from gridsim.core.declarations import Scale

MOST_LOG = 30.0
MOST_LOGIT = 14.0  # shares beyond it are all alike, and would rule a regression


def to_scale(values: np.ndarray, scale: Scale) -> np.ndarray:
    with np.errstate(divide="ignore"):
        if scale == "log":
            return np.log(values).clip(-MOST_LOG, None)
        if scale == "logit":
            return np.log(values / (1 - values)).clip(-MOST_LOGIT, MOST_LOGIT)
    return values


def from_scale(values: np.ndarray, scale: Scale) -> np.ndarray:
    if scale == "log":
        return np.where(values > -MOST_LOG, np.exp(values.clip(None, 2 * MOST_LOG)), 0)
    if scale == "logit":
        return 1 / (1 + np.exp(-values.clip(-MOST_LOG, MOST_LOG)))
    return values


def shifted(values: np.ndarray, change: np.ndarray, scale: Scale) -> np.ndarray:
    """Moved by so much on the scale. A share past the scale's end keeps its distance from it."""
    if scale != "logit":
        return from_scale(to_scale(values, scale) + change, scale)
    with np.errstate(divide="ignore"):
        return from_scale(np.log(values / (1 - values)).clip(-MOST_LOG, MOST_LOGIT) + change, scale)
