"""A kind of observation: its error, and its likelihood."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from gridsim.core.declarations import Seen
from gridsim.observing.scales import to_scale
from gridsim.observing.survey import Survey

EXACT, BELOW, ABOVE, COUNT = 0, 1, -1, 2
SHARED_ERROR = 0.5  # of one plot's error variance, the part that more plots in a cell do not average away


@dataclass(frozen=True)
class Evidence:
    """One survey on its observation's scale, where errors are normal.

    A `COUNT` is the number found on so many branches. It is negative binomial, and its `variances` are the
    squared coefficient of variation of the density on those branches.
    """

    cells: np.ndarray
    values: np.ndarray
    kinds: np.ndarray  # whether the truth is at the value, or below or above it
    variances: np.ndarray
    branches: np.ndarray | float = 1.0


@dataclass(frozen=True)
class Observation:
    """A variable that a survey sees. Anything else that is seen, such as a trap's catch, is an output."""

    name: str
    seen: Seen

    def evidence(self, survey: Survey) -> Evidence:
        """A share of n plots cannot resolve less than half a plot, so more plots make a zero say more."""
        seen, values, plots = self.seen, survey.values, survey.plots
        variances = seen.error**2 * (SHARED_ERROR + (1 - SHARED_ERROR) / plots)
        if seen.scale == "linear":
            return Evidence(survey.cells, values, np.full(len(values), EXACT), variances)
        detection = seen.detection or (values[values > 0].min() / 2 if values.any() else 1e-2)
        least = np.maximum(detection, survey.counts_plots * 0.5 / (plots + 1))
        is_full = (values >= 1) & (seen.scale == "logit")
        kinds = np.select([values <= 0, is_full], [BELOW, ABOVE], EXACT)
        bounded = np.select([kinds == BELOW, kinds == ABOVE], [least, 1 - least], values)
        if seen.scale == "logit":
            bounded = bounded.clip(least, 1 - least)
        return Evidence(survey.cells, to_scale(bounded, seen.scale), kinds, variances)

    def log_likelihood(self, predicted: np.ndarray, evidence: Evidence) -> np.ndarray:
        """By (surveyed cell, member). Densities are on the observation's scale."""
        from scipy.special import log_ndtr

        spread, kinds = np.sqrt(evidence.variances)[:, None], evidence.kinds[:, None]
        z = (evidence.values[:, None] - to_scale(predicted[evidence.cells], self.seen.scale)) / spread
        return np.where(kinds == EXACT, -z * z / 2 - np.log(spread * np.sqrt(2 * np.pi)), log_ndtr(kinds * z))


def seen_directly(seen: Mapping[str, Seen]) -> dict[str, Observation]:
    return {name: Observation(name, how) for name, how in seen.items()}
