"""The two maps that a report opens with."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.colors import Normalize

from gridsim.core.errors import InputError
from gridsim.plots.geography import grid_of
from gridsim.plots.map_views import difference, draw_maps, maps
from gridsim.plots.pages import picture_of
from gridsim.plots.reading import has_sprayed, title_of
from gridsim.plots.style import new_figure, panels
from gridsim.results.likeness import same_land
from gridsim.results.series import telling_year

_SIZE = (3.7, 3.3)


def first_map(results: Sequence[xr.Dataset], names: Sequence[str]) -> dict[str, str] | None:
    """The second run less the first, in the year when they differ most. A lone run has its own map."""
    pair, figure = results[:2], new_figure(*_SIZE)
    name = next(
        (one for one in ("wood_volume", "mature_fir", *names) if all(one in run for run in pair)), None
    )
    if name is None or not same_land(pair[0], pair[-1]):
        return None
    year, axes = int(telling_year(pair, name)), panels(figure, 1, 1)[0]
    caption = f"{title_of(name)} in {year}"
    try:
        if len(pair) > 1:
            difference(pair[0], pair[1], name, [year], ax=axes)
            caption += f", when the runs differ most: {pair[1].attrs['title']}, less {pair[0].attrs['title']}"
        else:
            maps(pair[0], name, [year], ax=axes)
    except InputError:  # unlike units, or no year in common
        return None
    return {"png": picture_of(figure, 150), "caption": caption + "."}


def times_sprayed(result: xr.Dataset) -> np.ndarray:
    """By cell. Half a cell in two summers counts as once."""
    stack, total = result["sprayed_area_mean"].sortby("x").sortby("y", ascending=False), np.zeros(())
    year_ends = np.flatnonzero(np.isclose(elapsed := result["elapsed"].values, elapsed.round()))
    for step in year_ends[1:].tolist():  # all at once might not fit in memory
        total = total + stack[step].values
    return total / grid_of(result).cell_area


def spraying_map(results: Sequence[xr.Dataset]) -> dict[str, str] | None:
    """Of the first policy that sprays, and not of the baseline if another does."""
    sprayed = (one for one in (*results[1:], results[0]) if has_sprayed(one) and "sprayed_area_mean" in one)
    if (result := next(sprayed, None)) is None:
        return None
    figure, times, years = new_figure(*_SIZE), times_sprayed(result), result["year"].values
    mapped = np.nansum(times) * grid_of(result).cell_area
    if not np.isclose(mapped, result["total_sprayed_area"].mean(), rtol=1e-3):
        return None  # some summers have no map, as in an early release's result with a stride
    scale, span = Normalize(0, float(np.nanmax(times)) or 1), f"{years[0] + 1} to {years[-1]}"
    draw_maps(panels(figure, 1, 1), result, times[None], [span], "times sprayed", cmap="YlGnBu", norm=scale)
    return {
        "png": picture_of(figure, 150),
        "caption": f"Where spraying happens, on average: {result.attrs['title']}.",
    }
