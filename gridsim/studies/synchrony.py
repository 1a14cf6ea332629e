"""How alike two cells' ups and downs are, against the distance between them."""

import numpy as np
import xarray as xr

from gridsim.core.errors import InputError
from gridsim.landscape.grid import KM
from gridsim.results.intervals import Spread
from gridsim.results.policies import heading, policies_of
from gridsim.results.selections import Result, opened
from gridsim.results.series import chosen_variable
from gridsim.results.summaries import sampling_of
from gridsim.studies.remaking import remade

_MEMBERS = 32  # of each policy
_MOST_POLICIES = 7
_MOST_CELLS = 600
_MOST_VALUES = 10**8  # of members' maps at once
_CLASSES = 12  # of distance


def _correlations(series: np.ndarray) -> np.ndarray:
    """Spearman's, of series by (year, cell). A cell that never changes has none."""
    from scipy.stats import rankdata

    ranks = rankdata(series, axis=0) - (len(series) + 1) / 2
    lengths = np.linalg.norm(ranks, axis=0)
    ranks /= np.where(lengths > 0, lengths, np.nan)
    return ranks.T @ ranks


def _some_members(policy: xr.Dataset) -> xr.Dataset:
    sampling, size = sampling_of(policy), policy.sizes["x"] * policy.sizes["y"] * policy.sizes["time"]
    count, unit = int(np.clip(_MOST_VALUES // size, 2, _MEMBERS)), len(sampling.replicates)
    return policy.isel(realization=slice(max(count // unit, 4) * unit if sampling.rows_are_drawn else count))


def synchrony(result: Result, variable: str | None = None) -> xr.Dataset:
    """The rank correlation through time between two cells, as a mean of the pairs at each distance.

    It has `correlation` by policy and distance in km, with a 95% interval from `low` to `high`. Up to 32
    members of each policy are run again for their maps, and a large landscape gives 600 of its cells.
    """
    result = opened(result)
    name, policies, years = chosen_variable(result, variable), policies_of(result), result["year"].values
    rows, across = np.nonzero(np.isfinite(result["outbreak_probability"].values[0]))
    if len(rows) < 2 or np.ptp(years) < 3:
        raise InputError("synchrony needs at least two cells and three years.")
    if len(policies) > _MOST_POLICIES:
        raise InputError(
            f"synchrony takes up to {_MOST_POLICIES} policies, and this has {len(policies):,}. Select some."
        )
    chosen = np.random.default_rng(0).permutation(len(rows))[:_MOST_CELLS]
    x, y = (
        xr.DataArray(result[axis].values[own[chosen]], dims="cell")
        for axis, own in (("x", across), ("y", rows))
    )
    pairs = np.triu_indices(len(chosen), 1)
    km = np.hypot(*(np.subtract.outer(one.values, one.values)[pairs] for one in (x, y))).round(3) / KM
    _, classes = np.unique(
        np.minimum(km / km.max() * _CLASSES, _CLASSES - 1).astype(int), return_inverse=True
    )
    estimates = np.empty((len(policies), classes.max() + 1, 2))
    for place, members in enumerate(policies.members):
        some = _some_members(result.isel(realization=members))
        asked = {"output.member_maps": some.sizes["realization"], "output.stride": 1}
        again = remade(some, [name], "its members' own maps", asked)
        steps = (again["elapsed"] % 1 == 0) & (again["year"] > years[0]) & (again["year"] <= years[-1])
        maps = again[f"{name}_map"].isel(time=steps.values).sel(x=x, y=y).transpose("mapped_realization", ...)
        by_class = np.empty((len(estimates[place]), len(maps)))
        for member, series in enumerate(maps.values):
            known = np.isfinite(own := _correlations(series)[pairs])
            counts = np.bincount(classes, known)
            by_class[:, member] = np.bincount(classes, np.where(known, own, 0)) / np.where(
                counts, counts, np.nan
            )
        found = (Spread(row.__getitem__, sampling_of(some)).estimate() for row in by_class)
        estimates[place] = [(one.mean, one.margin) for one in found]
    means, margins = np.moveaxis(estimates, -1, 0)
    counts = np.bincount(classes)
    columns = {"correlation": means, "low": means - margins, "high": means + margins}
    return xr.Dataset(
        {key: (("policy", "distance"), values) for key, values in columns.items()}
        | {"pairs": ("distance", counts)},
        {
            "policy": policies.labels,
            "distance": ("distance", np.bincount(classes, km) / counts, {"units": "km"}),
        },
        {"title": heading(result), "variable": name},
    )
