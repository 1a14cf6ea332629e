"""A report's maps, as the few bytes that its page draws for any year."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps

from gridsim.landscape.grid import KM
from gridsim.plots.geography import grid_of, outline_km, scale_bar_km
from gridsim.plots.pages import encoded
from gridsim.plots.reading import blank_start, title_of, units_of
from gridsim.plots.style import MAP_COLOURS
from gridsim.results.series import decimal_years, telling_year

_MOST_FRAMES = 201
_MOST_PIXELS = 120  # along a side
_OFF_MAP = 255


def _thinning(result: xr.Dataset) -> tuple[slice, slice, slice]:
    pixels = slice(None, None, math.ceil(max(result.sizes["x"], result.sizes["y"]) / _MOST_PIXELS))
    return slice(None, None, math.ceil(result.sizes["time"] / _MOST_FRAMES)), pixels, pixels


def _layer(results: Sequence[xr.Dataset], name: str, title: str, units: str) -> dict[str, Any]:
    """A byte for each pixel, on one square-root scale for all runs."""
    stacks = []
    for result in results:
        steps, *pixels = _thinning(result)
        stacks.append(
            blank_start(
                result,
                name.removesuffix("_mean"),
                np.array([frame.values[tuple(pixels)] for frame in result[name][steps]]),
                steps,
            )
            if name in result
            else None
        )
    known = np.concatenate([stack[np.isfinite(stack)] for stack in stacks if stack is not None])
    low, high = float(known.min(initial=0)), float(known.max(initial=0)) or 1.0
    levels = [
        None
        if stack is None
        else encoded(
            np.nan_to_num(np.sqrt((stack - low) / (high - low)) * 254, nan=_OFF_MAP)
            .round()
            .astype("u1")
            .tobytes()
        )
        for stack in stacks
    ]
    return {
        "title": title,
        "units": units,
        "low": low,
        "high": high,
        "levels": levels,
    }


def _units_of_a_cell(result: xr.Dataset, name: str) -> str:
    return (units := units_of(result, name)) + " in a cell" * (units in ("km²", "m³", "dollars"))


def frame_of(result: xr.Dataset) -> dict[str, Any]:
    steps, rows, columns = _thinning(result)
    west, south, east, north = np.divide((grid := grid_of(result)).bounds, KM).tolist()
    width, height = east - west, north - south
    lines = (
        "M" + "L".join(f"{x - west:.5g},{north - y:.5g}" for x, y in line.round(2))
        for line in outline_km(grid)
    )
    return {
        "years": decimal_years(result)[steps].round(3).tolist(),
        "rows": len(result["y"][rows]),
        "columns": len(result["x"][columns]),
        "width": width,
        "height": height,
        "outline": "".join(lines),
        "bar": scale_bar_km(width),
    }


def maps_for_page(
    results: Sequence[xr.Dataset], owners: dict[str, xr.Dataset], frames: list[dict[str, Any]]
) -> dict[str, Any]:
    layers = [
        _layer(results, f"{name}_mean", title_of(name), _units_of_a_cell(owner, name))
        for name, owner in owners.items()
        if f"{name}_mean" in owner
    ]
    leading = next(iter(owners))
    thinned = [one.isel(time=_thinning(one)[0]) for one in results if f"{leading}_mean" in one]
    return {
        "layers": [
            *layers,
            _layer(results, "outbreak_probability", "Chance of an outbreak", "share of members"),
        ],
        "frames": [{"years": frame["years"]} for frame in frames],
        "palette": colormaps[MAP_COLOURS](np.linspace(0, 1, _OFF_MAP), bytes=True)[:, :3].tolist(),
        "opening": telling_year(thinned, leading),
    }
