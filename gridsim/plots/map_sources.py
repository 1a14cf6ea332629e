"""Whose maps a figure shows. Those that a result lacks are made again."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from gridsim.core.errors import InputError
from gridsim.results.policies import policies_of, told
from gridsim.results.selections import is_selection, mapped_members
from gridsim.results.series import series_names
from gridsim.studies.chosen import places_of
from gridsim.studies.remaking import maps_of, with_own_maps


def whose_maps(result: xr.Dataset, statistic: str) -> str:
    """Of a result that has its own maps."""
    count, policy = mapped_members(result), policy_of(result)
    if count == 1 and "realization" in result.coords and statistic == "mean":
        return ", ".join(filter(None, (f"member {result['realization'].item()}", policy)))
    return ", ".join(filter(None, (f"{statistic} of {count:,} member{'s' * (count > 1)}", policy)))


def one_member(result: xr.Dataset, member: int, name: str, settings: Mapping[str, Any] = {}) -> xr.Dataset:
    """Maps that hold this member's own `name`. One that was not kept is run again."""
    if name in result and member in result["mapped_realization"].values:
        return result
    recorded = [name.removesuffix("_map")] if not settings else series_names(result)[:1]
    asked = {"output.member_maps": 1, **settings}
    return maps_of(
        result.isel(realization=places_of(result["realization"].values, [member])),
        recorded,
        f"the maps of member {member}",
        asked,
    )


def map_stack(result: xr.Dataset, name: str, member: int | None) -> tuple[xr.DataArray, str]:
    """Maps by time, and whose they are."""
    if member is None:
        result = with_own_maps(result, [name])
        models = result[f"{name}_mean"].attrs.get("only_in_models")
        whose = f"mean of the members of {models}" if models else whose_maps(result, "mean")
        return result[f"{name}_mean"], whose
    maps = one_member(result, member, f"{name}_map")[f"{name}_map"]
    return maps.sel(mapped_realization=member), f"member {member}"


def chances_of(result: xr.Dataset, name: str, threshold: float) -> tuple[xr.DataArray, str]:
    """With the members that they are of."""
    level, axis = threshold / result[name].attrs.get("metric_factor", 1), f"{name}_level"
    whose = f"{result.sizes.get('realization') or mapped_members(result):,} members"
    is_whole = not is_selection(result)
    if (
        is_whole
        and name == result.attrs.get("forecast_variable")
        and np.isclose(level, result.attrs["forecast_threshold"], atol=0)
    ):
        return result["exceedance_probability"], whose
    if is_whole and axis in result.coords and np.isclose(result[axis], level, atol=0).any():
        return result[f"{name}_exceedance"].sel({axis: level}, method="nearest"), whose
    try:
        again = maps_of(
            result, [name], f"the chance of passing {threshold:g}", {"output.levels": {name: [level]}}
        )
    except InputError:
        if not is_whole or (kept := result.sizes.get("mapped_realization", 0)) < 2:
            raise
        maps = result[f"{name}_map"]
        shares = (maps > threshold).where(maps.notnull()).mean("mapped_realization")
        return shares, f"only the {kept} kept members"
    return again[f"{name}_exceedance"].isel({axis: 0}), whose


def policy_of(result: xr.Dataset) -> str:
    if "realization" not in result.dims:
        return ""
    pooled = "all points of the sweep together" * (len(policies_of(result)) > 1)
    return ", ".join(filter(None, (told(result), pooled)))
