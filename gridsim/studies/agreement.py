"""Whether members that were run again came out the same."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from gridsim.core.formatting import figures
from gridsim.core.notes import first_few
from gridsim.results.series import metric_names, series_names
from gridsim.version import __version__

_FAR = 0.01  # of a variable's greatest value
_MOST_MEMBERS = 2000  # that are looked at


@dataclass(frozen=True)
class Agreement:
    version: str  # of the original
    gaps: dict[str, np.ndarray]  # by variable and member, as a share of its greatest value

    @classmethod
    def of(cls, old: xr.Dataset, new: xr.Dataset, places: np.ndarray) -> "Agreement":
        """`places` are those of the old members among the new."""
        some = slice(0, _MOST_MEMBERS)
        old, new = old.isel(realization=some), new.isel(realization=places[some])
        names = metric_names(old)
        if "time" in old.dims:
            _, ours, theirs = np.intersect1d(old["elapsed"], new["elapsed"], return_indices=True)
            is_thinned_alike = old["elapsed"].size == new["elapsed"].size == len(ours)
            old, new = old.isel(time=ours), new.isel(time=theirs)
            names += [
                name
                for name in series_names(old)
                if is_thinned_alike or "sum" not in old[name].attrs.get("cell_methods", "")
            ]
        gaps = {}
        for name in (name for name in names if name in new and "realization" in new[name].dims):
            if old[name].dims == new[name].dims and "metric_factor" not in old[name].attrs:
                before, after = old[name].values.astype(float), new[name].values
                if before.ndim > 1:  # an early release gave the start a value where there is now none
                    before = np.where(np.isnan(after), np.nan, before)
                gap = abs(after - before) / max(np.nanmax(abs(before), initial=0), 1e-30)
                gap = np.where(np.isnan(before) == np.isnan(after), np.nan_to_num(gap), 1)
                gaps[name] = gap.reshape(-1, gap.shape[-1]).max(axis=0, initial=0)
        return cls(str(old.attrs.get("gridsim_version")), gaps)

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
            return f"{made}The members came out the same, bit for bit."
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
