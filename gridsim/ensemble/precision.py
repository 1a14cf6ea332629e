"""Add replicates, in rounds, until the outcomes are known to the margins asked.

The size of each round follows from the members before it alone, so a run stops at the same member on any
workers. Each aims past the margin: a run that stops only when its spread happens to look small misleads.
"""

import math
from dataclasses import dataclass

import numpy as np

from gridsim.core.formatting import figures
from gridsim.core.opening import raw_result
from gridsim.ensemble.joining import Piece
from gridsim.experiments.experiment import Experiment
from gridsim.results.headlines import with_margin
from gridsim.results.intervals import Estimate, Spread

FIRST_ROUND = 128  # replicates. Fewer would too often miss the rare futures that make a spread.
_LEAST_KNOWN = 30  # members in which an event came
_PATIENCE = 1024  # replicates, after which an outcome that is always zero or missing holds the run no longer
_MOST_GROWTH = 8
_AIM = 1.15  # in members
_VALUES_AT_ONCE = 2**22


@dataclass(frozen=True)
class _Finding:
    subject: str
    estimate: Estimate
    asked: float
    missing: int  # members
    is_sure: bool  # enough members have a value

    @property
    def is_blank(self) -> bool:
        return math.isnan(self.estimate.mean) or (self.estimate.mean == 0 and not self.estimate.margin > 0)

    @property
    def shortfall(self) -> float:
        """The margin over the one asked."""
        mean, margin = abs(self.estimate.mean), self.estimate.margin
        return margin / (self.asked * mean) if self.is_sure and mean > 0 and margin >= 0 else math.inf

    def words(self) -> str:
        mean, margin = self.estimate.mean, self.estimate.margin
        if self.is_blank:
            state = "missing" if math.isnan(mean) else "zero"
            return f"{self.subject} is {state} in every member, so it has no margin as a share of its mean."
        if not self.is_sure or math.isnan(margin):
            return f"{self.subject} was not reached: too few members have a value to give it a margin."
        share = f"{figures(100 * margin / abs(mean))}%" if mean else "more than its size"
        verdict = "which is within" if self.shortfall <= 1 else "which has not reached"
        lacking = f" It is missing in {self.missing:,} members, which are left out." * bool(self.missing)
        asked = f"{verdict} the {100 * self.asked:g}% asked"
        return f"{self.subject} is {with_margin(self.estimate)}, or ± {share}, {asked}.{lacking}"


class Precision:
    """It holds four bytes for each member and outcome."""

    def __init__(self, experiment: Experiment) -> None:
        self._experiment, self._asked = experiment, experiment.precision
        self._values = {name: np.empty((experiment.design.points, 0), np.float32) for name in self._asked}
        self._findings: list[_Finding] = []
        self.replicates = 0

    def _outcome(self, piece: Piece, name: str) -> np.ndarray:
        """A metric, or a series' mean over the years, as `compare` takes it."""
        with raw_result(piece.path) as file:
            if (stored := file[name]).ndim == 1:
                return stored[:]
            step, elapsed = max(1, _VALUES_AT_ONCE // len(stored)), file["elapsed"][:]
            parts = [
                stored[1:, at : at + step].mean(axis=0, dtype=float) for at in range(0, stored.shape[1], step)
            ]
            years = np.diff(elapsed).mean() if stored.cell_methods.startswith("time: sum") else 1
        return np.concatenate(parts) / max(years, 1)

    def _worst(self, name: str) -> _Finding:
        """Of the outcome itself, or of its differences from a sweep's first point."""
        design, values = self._experiment.design, self._values[name]
        sampling = design.sampling(self.replicates, points=1)
        base, *others = (Spread(row.__getitem__, sampling) for row in values)
        missing = int(np.isnan(values).sum())

        def finding(subject: str, estimate: Estimate, *spreads: Spread) -> _Finding:
            is_sure = all(one.known >= min(_LEAST_KNOWN, self.replicates) for one in spreads)
            return _Finding(subject, estimate, self._asked[name], missing, is_sure)

        found = [finding(name, one.less(base, paired=True), base, one) for one in others]
        if not found:
            return finding(name, base.estimate(), base)
        # A point that changes nothing is known exactly, unless that is true of all.
        point = max(range(len(found)), key=lambda at: (not found[at].is_blank, found[at].shortfall))
        subject = f"the least sure difference in {name}, from {design.label(0)} to {design.label(point + 1)},"
        return finding(subject, found[point].estimate, base, others[point])

    def add(self, piece: Piece) -> None:
        self.replicates += len(piece.replicates) * piece.copies
        for name, before in self._values.items():
            own = self._outcome(piece, name).reshape(len(before), -1).repeat(piece.copies, axis=1)
            self._values[name] = np.hstack([before, own], dtype=np.float32)
        self._findings = [self._worst(name) for name in self._asked]

    def next_round(self) -> range:
        """Empty once it is time to stop."""
        done, design = self.replicates, self._experiment.design
        open_ones = [one for one in self._findings if not (one.is_blank and done >= _PATIENCE)]
        shortfall = max((one.shortfall for one in open_ones), default=0)
        if done and shortfall <= 1:
            return range(done, done)
        wanted = math.ceil(done * min(shortfall**2 * _AIM, _MOST_GROWTH)) or FIRST_ROUND
        unit = 2 ** (wanted.bit_length() - (2 if design.is_even else 5))  # whole lattices are the most even
        return range(done, min(-(-wanted // unit) * unit, design.replicates))

    def report(self) -> list[str]:
        members = self.replicates * self._experiment.design.points
        is_short = any(one.shortfall > 1 and not one.is_blank for one in self._findings)
        key = "replicates" if self._experiment.given.ensemble.replicates else "members"
        short = f", the most that it may run. The precision was not reached: raise ensemble.{key}."
        end = short if is_short else "."
        texts = [f"stopped after {members:,} members{end}", *(one.words() for one in self._findings)]
        return [f"ensemble.precision: {text}" for text in texts]
