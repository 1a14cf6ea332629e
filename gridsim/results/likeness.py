"""What several results share, so that only like is compared with like."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from gridsim.core.errors import InputError, suggestion
from gridsim.forest.timber import Timber
from gridsim.results.names import BY_REGION
from gridsim.results.selections import settings_of

_PRICES = (
    "price",
    "sawlog_price",
    "sawlog_share",
    "harvest_cost",
    "salvage_value",
    "spray_cost",
    "billed_on",
    "discount_rate",
)


def _timber(result: xr.Dataset) -> dict[str, object]:
    return settings_of(result).get("timber", {})


def illustrative(result: xr.Dataset) -> list[str]:
    """Which of the figures behind its dollars are our illustrations, and not the user's own."""
    own, ours = _timber(result), Timber()
    yields = {name: dict(curves) for name, curves in ours.yields}
    curves = own.get("yields")
    kinds = {
        "price of wood": own.get("price") == ours.price,
        "cost of spraying": own.get("spray_cost") == ours.spray_cost,
        "yields": isinstance(curves, dict) and curves.get("fir") == yields["fir"],
    }
    return [name for name, is_ours in kinds.items() if is_ours]


def same_land(first: xr.Dataset, second: xr.Dataset) -> bool:
    if first is second:
        return True
    masks = [np.isfinite(one["outbreak_probability"][0].values) for one in (first, second)]
    return np.array_equal(*masks) and all(np.allclose(first[axis], second[axis], 0, 1) for axis in "xy")


def in_region(run: xr.Dataset, region: str) -> xr.Dataset:
    """With that region's series and metrics in place of the landscape's."""
    names = [*map(str, run["region_name"].values)] if "region" in run.dims else []
    if region not in names:
        raise InputError(f'region: "{region}" is not among output.regions. {suggestion(region, names)}')
    own = run.isel(region=names.index(region))
    whole = [
        name for name, one in run.data_vars.items() if one.dims in (("realization",), ("time", "realization"))
    ]
    regional = {
        str(name).removesuffix(BY_REGION): own[name]
        for name in run.data_vars
        if str(name).endswith(BY_REGION)
    }
    dropped = [*(name for name in whole if name != "weather"), *(name + BY_REGION for name in regional)]
    return own.drop_vars(dropped).assign(regional)


def alike(runs: Sequence[xr.Dataset]) -> tuple[list[xr.Dataset], list[str]]:
    """The runs, cut to what they share, and a note on each cut."""
    runs, notes, base = list(runs), list[str](), runs[0]
    spans = [(int(run["year"][0]), int(run["year"][-1])) for run in runs]
    if len(set(spans)) > 1:
        first, last = max(span[0] for span in spans), min(span[1] for span in spans)
        told = " and ".join(f"{start}-{end}" for start, end in dict.fromkeys(spans))
        if first >= last or not all({first, last} <= set(run["year"].values.tolist()) for run in runs):
            raise InputError(f"the runs cover the years {told}, and share no span of records to compare.")
        runs = [
            run.drop_vars([name for name, one in run.data_vars.items() if one.dims == ("realization",)]).isel(
                time=(run["elapsed"] + span[0] >= first).values & (run["year"] <= last).values
            )
            for run, span in zip(runs, spans, strict=True)
        ]
        runs = [run.assign_coords(elapsed=run["elapsed"] - run["elapsed"][0].item()) for run in runs]
        notes.append(
            f"The runs cover {told}. Only the years to {last} that they share are compared, and no "
            "totals of whole runs."
        )
    dropped = set()
    if not all(same_land(base, run) for run in runs):
        dropped |= {"km²", "m³", "dollars", "dose × km²"}
        notes.append("The runs are of different landscapes, so areas, volumes and dollars are not compared.")
    usual = dict(Timber()) | {"billed_on": "land"}  # what an earlier release did not write
    prices = [usual | own for own in map(_timber, runs) if own]
    if differing := [key for key in _PRICES if any(one[key] != prices[0][key] for one in prices)]:
        dropped.add("dollars")
        notes.append(f"The runs differ in timber.{', timber.'.join(differing)}, so dollars are not compared.")
    return [
        run.drop_vars(
            [name for name, one in run.data_vars.items() if one.attrs.get("units_in_words") in dropped]
        )
        for run in runs
    ], notes
