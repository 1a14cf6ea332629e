"""A published claim, what we require of it, and what we measure."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Claim:
    """`measured` is a number, or one for each candidate of a fit."""

    claim: str
    source: str
    measured: Any
    low: float = -math.inf
    high: float = math.inf
    strict: bool = False  # the ends themselves fail
    comfort: float = 1.0  # how far inside the ends a fit tries to be

    @property
    def required(self) -> str:
        if self.high == math.inf:
            return f"{'>' if self.strict else '≥'} {self.low:.4g}"
        if self.low == -math.inf:
            return f"{'<' if self.strict else '≤'} {self.high:.4g}"
        return f"{self.low:.6g} to {self.high:.6g}"

    @property
    def margin(self) -> Any:
        """How far inside the required range, in units of `comfort`."""
        return np.minimum(self.measured - self.low, self.high - self.measured) / self.comfort

    @property
    def met(self) -> Any:
        return self.margin > 0 if self.strict else self.margin >= 0


def near(claim: str, source: str, measured: float, expected: float, within: float) -> Claim:
    return Claim(claim, source, measured, expected - within, expected + within)
