"""One self-contained web page that compares runs."""

import math
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import colormaps

from gridsim.core.embedded import abbreviated
from gridsim.core.errors import InputError
from gridsim.core.files import write_text
from gridsim.core.outputs import claiming
from gridsim.landscape.grid import KM
from gridsim.plots.comparing import compare
from gridsim.plots.forecasts import forecast
from gridsim.plots.geography import grid_of, outline_km, scale_bar_km
from gridsim.plots.map_views import difference, maps
from gridsim.plots.pages import encoded, number, picture_of, rendered
from gridsim.plots.reading import Result, blank_start, listed, opened, policies_of, title_of, units_of
from gridsim.plots.series import draw_fans, leading_variables
from gridsim.plots.style import COLOURS, MAP_COLOURS, new_figure, panels
from gridsim.results.likeness import illustrative, same_land
from gridsim.results.series import decimal_years, telling_year
from gridsim.results.summaries import pairing
from gridsim.version import __version__

# The first screen has up to four of these: area, cost, wood and value where there is timber.
_TOTALS = (
    "total_sprayed_area",
    ("total_spraying_cost", "spraying_cost"),
    "wood_volume",
    "net_present_value",
    "defoliated_share",
    "mature_fir",
    "years_in_outbreak",
    "peak_density",
)
_MOST_FRAMES = 201
_MOST_PIXELS = 120  # along a side
_OFF_MAP = 255


def _chart(results: Sequence[xr.Dataset], name: str) -> dict[str, str]:
    own_legend = any(len(policies_of(result)) > 1 or name not in result for result in results)
    figure = new_figure(5.2, 3.2)
    draw_fans(panels(figure, 1, 1), results, [name], own_legend)
    return {"name": name, "png": picture_of(figure, 150)}


def _thinning(result: xr.Dataset) -> tuple[slice, slice, slice]:
    pixels = slice(None, None, math.ceil(max(result.sizes["x"], result.sizes["y"]) / _MOST_PIXELS))
    return slice(None, None, math.ceil(result.sizes["time"] / _MOST_FRAMES)), pixels, pixels


def _layer(results: Sequence[xr.Dataset], name: str, legend: str) -> dict[str, Any]:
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
        "legend": legend,
        "low": low,
        "high": high,
        "levels": levels,
    }


def _frame(result: xr.Dataset) -> dict[str, Any]:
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


def _interval(low: float, high: float) -> str:
    return f"{number(low)} to {number(high)}" if math.isfinite(low) else ""


def _outcomes(results: Sequence[xr.Dataset], table: pd.DataFrame) -> list[dict[str, Any]]:
    outcomes = []
    for name, rows in table.groupby("outcome", sort=False):
        cells = [
            {
                "mean": number(row["mean"]),
                "own_interval": _interval(row["low"], row["high"]) * bool(row["low"] != row["high"]),
                "note": f"in {row['share_of_members']:.0%} of members" * bool(row["share_of_members"] < 1),
                "difference": number(row["difference"], signed=True),
                "interval": _interval(row["difference_low"], row["difference_high"]),
            }
            for row in rows.to_dict("records")
        ]
        details = {"name": name, "title": title_of(str(name)), "units": rows["units"].iloc[0], "cells": cells}
        outcomes.append(details | {"over_time": "time" in results[0][name].dims})
    return outcomes


def _totals(outcomes: Sequence[dict[str, Any]]) -> list[dict[str, Any]]:
    by_name = {outcome["name"]: outcome for outcome in outcomes}
    choices = ([one] if isinstance(one, str) else one for one in _TOTALS)
    found = (next((by_name[name] for name in names if name in by_name), None) for names in choices)
    return [outcome for outcome in found if outcome][:4] or list(outcomes[:4])


def _first_map(results: Sequence[xr.Dataset], names: Sequence[str]) -> dict[str, str] | None:
    """The second run less the first, in the year when they differ most. A lone run has its own map."""
    pair, figure = results[:2], new_figure(4.6, 3.6)
    name = next(
        (one for one in ("wood_volume", "mature_fir", *names) if all(one in run for run in pair)), None
    )
    if name is None or not same_land(pair[0], pair[-1]):
        return None
    year, axes = int(telling_year(pair, name)), panels(figure, 1, 1)[0]
    try:
        if len(pair) > 1:
            difference(pair[0], pair[1], name, [year], ax=axes)
        else:
            maps(pair[0], name, [year], ax=axes)
    except InputError:  # unlike units, or no year in common
        return None
    return {"png": picture_of(figure, 150), "title": title_of(name), "year": str(year)}


def report_page(results: Sequence[xr.Dataset], names: Sequence[str]) -> str:
    """The first result is the one that the others are compared with."""
    base = results[0]
    owners = {
        name: result
        for result in results
        for name in leading_variables(result, 6 if "wood_volume" in result else 4)
    }
    layers = [
        _layer(results, f"{name}_mean", f"{title_of(name)} ({units_of(owner, name)})")
        for name, owner in owners.items()
    ]
    table = compare(*results)
    frames, outcomes = [_frame(result) for result in results], _outcomes(results, table)
    runs = [
        {
            "file": name,
            "title": result.attrs["title"],
            "scenario": abbreviated(result.attrs["scenario"]),
            "assumptions": result.attrs.get("assumptions", "none").splitlines(),
            "members": result.sizes["realization"],
            "years": f"{int(result['year'][0])} to {int(result['year'][-1])}",
            "colour": COLOURS[place % len(COLOURS)],
            "pairing": pairing(base, result),
            "forecast": picture_of(forecast(result), 80) if "forecast_variable" in result.attrs else None,
            "fitted": result.attrs.get("fitted_years"),
        }
        for place, (name, result) in enumerate(zip(names, results, strict=True))
    ]
    leading = next(iter(owners))
    return rendered(
        Path(__file__).with_name("report.html"),
        version=__version__,
        runs=runs,
        reconstructed=any(result.attrs["model"] == "walters-peterman" for result in results),
        charts=[_chart(results, name) for name in owners],
        outcomes=outcomes,
        totals=_totals(outcomes),
        first_map=_first_map(results, list(owners)),
        notes=table.attrs["notes"],
        illustrative=list(dict.fromkeys(name for result in results for name in illustrative(result))),
        frames=frames,
        maps={
            "layers": [*layers, _layer(results, "outbreak_probability", "Chance of an outbreak")],
            "frames": [{"years": frame["years"]} for frame in frames],
            "palette": colormaps[MAP_COLOURS](np.linspace(0, 1, _OFF_MAP), bytes=True)[:, :3].tolist(),
            "opening": telling_year([one.isel(time=_thinning(one)[0]) for one in results], leading),
        },
    )


def report(
    *results: "Result | Sequence[Result]",
    output: str | os.PathLike[str] = "report.html",
    overwrite: bool = False,
) -> Path:
    """Write one page that works offline, and compares the other results with the first."""
    given = listed(*results)
    if (
        len(given) > 1
        and isinstance(given[-1], str | os.PathLike)
        and Path(given[-1]).suffix.lower() == ".html"
    ):
        output = given.pop()
    if not given:
        raise InputError("a report needs at least one result.")
    with claiming(output, overwrite) as outputs:
        names = [Path(one).name if isinstance(one, str | os.PathLike) else "" for one in given]
        page = report_page([opened(one) for one in given], names)
        outputs.write(lambda path: write_text(path, page))
    return Path(output)
