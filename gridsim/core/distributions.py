"""Distributions that a scenario can draw a number from."""

import math
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import model_validator

from gridsim.core.settings import Choice, KeyProblem, Number, Positive, Settings, setting

_NEEDS = {
    "uniform": ("low", "high"),
    "log-uniform": ("low", "high"),
    "triangular": ("low", "mode", "high"),
    "normal": ("mean", "sd"),
    "log-normal": ("median", "sd"),
}
_TAIL = 1e-9  # draws stop this far into an open tail: six standard deviations


class Distribution(Settings):
    distribution: Annotated[
        Literal["uniform", "log-uniform", "triangular", "normal", "log-normal"], Choice
    ] = setting("uniform", description="uniform, log-uniform, triangular, normal or log-normal.")
    low: Number | None = setting(None, description="The least value. It truncates a normal or log-normal.")
    high: Number | None = setting(None, description="The greatest value.")
    mode: Number | None = setting(None, description="The likeliest value of a triangular distribution.")
    mean: Number | None = setting(None, description="The mean of a normal distribution.")
    median: Positive | None = setting(None, description="The median of a log-normal distribution.")
    sd: Positive | None = setting(
        None, description="The standard deviation of a normal, or of a log-normal's natural logarithm."
    )

    @model_validator(mode="after")
    def _complete(self) -> Self:
        needs = _NEEDS[self.distribution]
        for key in needs:
            if getattr(self, key) is None:
                raise KeyProblem(
                    key, f"is missing. A {self.distribution} distribution needs {', '.join(needs)}."
                )
        self.refuse({"mode", "mean", "median", "sd"} - set(needs), f"is no part of a {self.distribution}.")
        low, high = self._ends()
        if low >= high:
            raise KeyProblem("high", f"must be above low, which is {low:g}.")
        if self.distribution.startswith("log") and self.low is not None and low <= 0:
            raise KeyProblem("low", f"must be above 0 in a {self.distribution}.")
        if self.mode is not None and not low <= self.mode <= high:
            raise KeyProblem("mode", "must lie between low and high.")
        return self

    def _ends(self) -> tuple[float, float]:
        return -math.inf if self.low is None else self.low, math.inf if self.high is None else self.high

    def quantile(self, shares: np.ndarray) -> np.ndarray:
        low, high = self._ends()
        if self.distribution == "uniform":
            return np.clip(low + shares * (high - low), low, high)
        if self.distribution == "log-uniform":
            return np.clip(low * (high / low) ** shares, low, high)
        from scipy import stats

        if self.mode is not None:
            return stats.triang.ppf(shares, (self.mode - low) / (high - low), low, high - low)
        assert self.sd is not None
        shares = np.clip(shares, _TAIL, 1 - _TAIL)
        if self.median is None:
            ends = (np.array([low, high]) - self.mean) / self.sd
            return np.clip(stats.truncnorm.ppf(shares, *ends, self.mean, self.sd), low, high)
        ends = np.log(np.array([max(low, 1e-300), max(high, 1e-299)]) / self.median) / self.sd
        return np.clip(self.median * np.exp(self.sd * stats.truncnorm.ppf(shares, *ends)), low, high)

    def whole_quantile(self, shares: np.ndarray) -> np.ndarray:
        """Each whole number takes what lies within a half of it, so the ends reach that much farther."""
        low, high = self._ends()
        first, last = np.ceil(low), max(np.floor(high), np.ceil(low))
        ends = {"low": first - 0.5, "high": last + 0.5}
        wider = self.with_(**{key: end for key, end in ends.items() if math.isfinite(end)})
        return np.clip(np.round(wider.quantile(shares)), first, last)

    def extremes(self) -> np.ndarray:
        return self.quantile(np.array([0.0, 1.0]))
