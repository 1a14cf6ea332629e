"""Add replicates, in rounds, until the outcomes are known to the margins asked.

The size of each round follows from the members before it alone, so a run stops at the same member on any
workers. Each aims past the margin: a run that stops only when its spread happens to look small misleads.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridsim.core.formatting import figures
from gridsim.core.opening import open_result
from gridsim.ensemble.joining import Piece
from gridsim.experiments.selection import Block
from gridsim.experiments.study import Study
from gridsim.results.headlines import with_margin
from gridsim.results.intervals import Estimate, Spread
from gridsim.results.series import by_member, seen_in

FIRST_ROUND = 128  # replicates. Fewer would too often miss the rare futures that make a spread.
_PATIENCE = 1024  # replicates, after which an outcome that is always zero or missing holds the run no longer
_MOST_GROWTH = 8
_AIM = 1.15  # in members


@dataclass(frozen=True)
class _Finding:
    subject: str
    estimate: Estimate
    asked: float
    unseen: int  # members in which the run ended before the event
    is_never_seen: bool

    @property
    def is_blank(self) -> bool:
        return self.is_never_seen or (self.estimate.mean == 0 and not self.estimate.margin > 0)

    @property
    def shortfall(self) -> float:
        """The margin over the one asked."""
        mean, margin = abs(self.estimate.mean), self.estimate.margin
        return (
            margin / (self.asked * mean) if not self.is_never_seen and mean > 0 and margin >= 0 else math.inf
        )

    def words(self) -> str:
        mean, margin = self.estimate.mean, self.estimate.margin
        if self.is_blank:
            state = "missing" if self.is_never_seen else "zero"
            return f"{self.subject} is {state} in every member, so it has no margin as a share of its mean."
        if math.isnan(margin):
            return f"{self.subject} was not reached: too few members give it no margin."
        share = f"{figures(100 * margin / abs(mean))}%" if mean else "more than its size"
        verdict = "which is within" if self.shortfall <= 1 else "which has not reached"
        lacking = f" {self.unseen:,} members end too soon, and count with the least that it can be." * bool(
            self.unseen
        )
        asked = f"{verdict} the {100 * self.asked:g}% asked"
        return f"{self.subject} is {with_margin(self.estimate)}, or ± {share}, {asked}.{lacking}"


class Precision:
    """It holds four bytes for each member and outcome."""

    def __init__(self, study: Study) -> None:
        self._design, self._asked, self._ensemble = (
            study.design,
            study.first.precision,
            study.first.given.ensemble,
        )
        self._values = {name: np.empty((study.design.points, 0), np.float32) for name in self._asked}
        self._unseen = dict.fromkeys(self._asked, 0)
        self._findings: list[_Finding] = []
        self.replicates = 0

    def _worst(self, name: str) -> _Finding:
        """Of the outcome itself, or of its differences from a sweep's first point."""
        design, values, unseen = self._design, self._values[name], self._unseen[name]
        sampling = design.sampling(self.replicates, points=1)
        base, *others = (Spread(row.__getitem__, sampling) for row in values)

        def finding(subject: str, estimate: Estimate) -> _Finding:
            return _Finding(subject, estimate, self._asked[name], unseen, unseen == values.size)

        found = [finding(name, one.less(base, paired=True)) for one in others]
        if not found:
            return finding(name, base.estimate())
        # A point that changes nothing is known exactly, unless that is true of all.
        point = max(range(len(found)), key=lambda at: (not found[at].is_blank, found[at].shortfall))
        subject = f"the least sure difference in {name}, from {design.label(0)} to {design.label(point + 1)},"
        return finding(subject, found[point].estimate)

    def add(self, replicates: range, pieces: Sequence[Piece]) -> None:
        """The pieces hold every point under these replicates. An outcome is as `compare` takes it."""
        self.replicates, shape = replicates.stop, (self._design.points, len(replicates))
        more = {name: np.empty(shape, np.float32) for name in self._asked}
        for piece in pieces:
            assert isinstance(piece.members, Block)
            points = np.asarray(piece.members.points)
            with open_result(piece.path) as result:
                for name, values in more.items():
                    values[points] = by_member(result, name).reshape(len(points), -1)
                    self._unseen[name] += int((~seen_in(result, name)).sum()) * piece.copies
        self._values = {name: np.hstack([self._values[name], more[name]]) for name in more}
        self._findings = [self._worst(name) for name in self._asked]

    def next_round(self) -> range:
        """Empty once it is time to stop."""
        done, design = self.replicates, self._design
        open_ones = [one for one in self._findings if not (one.is_blank and done >= _PATIENCE)]
        shortfall = max((one.shortfall for one in open_ones), default=0)
        if done and shortfall <= 1:
            return range(done, done)
        wanted = math.ceil(done * min(shortfall**2 * _AIM, _MOST_GROWTH)) or FIRST_ROUND
        unit = 2 ** (wanted.bit_length() - (2 if design.is_even else 5))  # whole lattices are the most even
        return range(done, min(-(-wanted // unit) * unit, design.replicates))

    def report(self) -> list[str]:
        members = self.replicates * self._design.points
        is_short = any(one.shortfall > 1 and not one.is_blank for one in self._findings)
        key = "replicates" if self._ensemble.replicates else "members"
        short = f", the most that it may run. The precision was not reached: raise ensemble.{key}."
        end = short if is_short else "."
        texts = [f"stopped after {members:,} members{end}", *(one.words() for one in self._findings)]
        return [f"ensemble.precision: {text}" for text in texts]
