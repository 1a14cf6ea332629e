"""How a run compares with the pinned one."""

import numpy as np
import xarray as xr

from gridsim.plots.pages import number
from gridsim.plots.reading import title_of, units_of
from gridsim.results.summaries import difference, mean_with_margin, pairing, share_weather

_SUMMED_UP = ("total_sprayed_area", "total_spraying_cost", "net_present_value")


def summary_of(now: xr.Dataset, pinned: xr.Dataset | None, name: str) -> tuple[list[str], list[list[str]]]:
    """The headings and rows of a table."""
    heads, rows = ["Mean ± 95% margin", "This run"], []
    if pinned is not None:
        heads.append(f"Change ({pairing(pinned, now)})")
    for outcome in (one for one in (name, *_SUMMED_UP) if one in now):
        own, over_time = mean_with_margin(now, outcome), ", mean over time" * ("time" in now[outcome].dims)
        row = [
            f"{title_of(outcome)} ({units_of(now, outcome)}){over_time}",
            f"{number(own.mean)} ± {number(own.margin)}",
        ]
        if pinned is not None and outcome in pinned:
            gap = difference(pinned, now, outcome, share_weather(pinned, now))
            is_same = gap.mean == gap.margin == 0
            row.append("none" if is_same else f"{number(gap.mean, signed=True)} ± {number(gap.margin)}")
        rows.append(row + ["not recorded"] * (len(heads) - len(row)))
    return heads, rows


def most_unlike(first: xr.Dataset, second: xr.Dataset, name: str) -> int | None:
    """The step at which their maps look least alike, in square-root colours. None if they never differ."""
    if name not in first or name not in second:
        return None
    ours, theirs = (np.sqrt(np.abs(one[f"{name}_mean"].values)) for one in (first, second))
    gaps = np.nansum((ours - theirs) ** 2, axis=(1, 2))
    return int(gaps.argmax()) if gaps.any() else None
