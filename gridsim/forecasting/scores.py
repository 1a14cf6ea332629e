"""Scores of forecasts, and intervals for their means."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri, stdtrit

from gridsim.observing.evidence import sampling_error
from gridsim.observing.observation import Observation
from gridsim.observing.survey import Survey

BINS = np.linspace(0, 1, 11)
_BLOCK_YEARS = 5


def crps(members: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """Of members by (cell, member), in the fair form, which does not punish a small ensemble."""
    count, ordered = members.shape[1], np.sort(members, axis=1)
    spread = np.einsum("cm,m", ordered, 2.0 * np.arange(count) - count + 1) / (count * max(count - 1, 1))
    return abs(members - truth[:, None]).mean(axis=1) - spread


def band_holds(members: np.ndarray, surveys: Sequence[Survey], kind: Observation) -> bool:
    """Whether the 90% band for the mean of the surveyed cells holds theirs, with its sampling error."""
    truths, values = [members[one.cells] for one in surveys], np.concatenate([one.values for one in surveys])
    pairs = zip(surveys, truths, strict=True)
    variances, leasts = zip(*(sampling_error(one, kind, own) for one, own in pairs), strict=True)
    normals = ndtri((np.arange(count := members.shape[1]) + 0.5) / count)  # members come in no order
    means = (sum(own.sum(axis=0, dtype=float) for own in truths) + np.sqrt(sum(variances)) * normals) / len(
        values
    )
    low, high = np.quantile(means, [0.05, 0.95])
    return bool(low - min(leasts) <= values.mean() <= high + min(leasts))


def margin_of_mean(yearly: np.ndarray, lead: int) -> float:
    """Half the 95% interval for the mean of a series of yearly means over cells.

    Cells rise and fall together, so a year counts as one value. Years do too, so the variance comes from
    the slowest cosines of the series, one for each few years, with as many degrees of freedom.
    """
    count = len(yearly)
    terms = count // max(_BLOCK_YEARS, lead + 2)
    if terms < 1:
        return np.nan
    waves = np.cos(np.pi * np.arange(1, terms + 1)[:, None] * (np.arange(count) + 0.5) / count)
    variance = 2 / count * ((waves @ yearly) ** 2).mean()
    return float(stdtrit(terms, 0.975) * np.sqrt(variance / count))


def reliability(chances: np.ndarray, happened: np.ndarray) -> np.ndarray:
    """By (count, summed chance or summed outcome; bin)."""
    bins = np.minimum(np.digitize(chances, BINS) - 1, len(BINS) - 2)
    return np.array([np.bincount(bins, weights, len(BINS) - 1) for weights in (None, chances, happened)])
