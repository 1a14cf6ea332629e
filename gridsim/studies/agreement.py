"""Whether members that were run again came out the same."""

from dataclasses import dataclass

import numpy as np

from gridsim.core.formatting import figures
from gridsim.core.notes import first_few
from gridsim.studies.chosen import Chosen
from gridsim.version import __version__

SAME = "The members came out the same, bit for bit."
_FAR = 0.01  # of a variable's greatest value


@dataclass(frozen=True)
class Agreement:
    version: str  # of the original
    gaps: dict[str, np.ndarray]  # by variable and member, as a share of its greatest value

    @classmethod
    def of(cls, old: Chosen, new: Chosen) -> "Agreement":
        _, ours, theirs = np.intersect1d(old.elapsed, new.elapsed, return_indices=True)
        later, gaps = (
            old.elapsed[ours] > 0,
            {},
        )  # an early release gave the start values that it no longer has
        for name in (name for name in old.outcomes if name in new.outcomes):
            before, after = old.outcomes[name].astype(float), new.outcomes[name]
            before, after = (
                (before[ours[later]], after[theirs[later]]) if after.ndim > 1 else (before[None], after[None])
            )
            gap = abs(after - before) / np.nanmax(abs(before), initial=1e-30)
            gaps[name] = np.where(np.isnan(before) == np.isnan(after), np.nan_to_num(gap), 1).max(
                axis=0, initial=0
            )
        return cls(str(old.attributes.get("gridsim_version")), gaps)

    @property
    def _worst(self) -> np.ndarray:
        return np.max([*self.gaps.values()] or [np.zeros(1)], axis=0)

    @property
    def is_exact(self) -> bool:
        return not self._worst.any()

    @property
    def is_far(self) -> bool:
        """More than another processor's rounding explains, which touches every member and misleads few."""
        far = self._worst > _FAR
        return bool(far.mean() > 0.5 or (far.any() and (self._worst == 0).any()))

    @property
    def is_of_this_version(self) -> bool:
        return self.version == __version__

    def words(self) -> str:
        made = (
            ""
            if self.is_of_this_version
            else f"It was made by gridsim {self.version}, and this is {__version__}. "
        )
        if not self.gaps:
            return f"{made}It holds no outcome by which to tell whether the members came out the same."
        if self.is_exact:
            return made + SAME
        if (far := self._worst > _FAR).any():
            names = first_few([name for name, gaps in self.gaps.items() if gaps.max() > _FAR])
            return (
                f"{made}The members did not come out the same: of {len(far):,} that were checked, "
                f"{far.sum():,} differ by over 1% in {names}."
            )
        return (
            f"{made}The members came out nearly the same, but not bit for bit: they differ by up to "
            f"{figures(100 * self._worst.max())}%."
        )
