"""One self-contained web page that compares runs."""

import base64
import io
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import xarray as xr
from matplotlib import colormaps

from gridsim.core.embedded import abbreviated
from gridsim.plots.map_views import extent_km, scale_bar_km
from gridsim.plots.series import draw_fan, leading_variables
from gridsim.plots.style import COLOURS, MAP_COLOURS, label_of, new_figure
from gridsim.results.series import (
    by_member,
    decimal_years,
    metric_names,
    series_names,
)
from gridsim.results.summaries import difference, pairing, share_weather
from gridsim.version import __version__

_MOST_FRAMES = 201
_MOST_PIXELS = 120  # along a side
_OFF_MAP = 255


def _encoded(data: bytes) -> str:
    return base64.b64encode(data).decode()


def _chart(results: Sequence[xr.Dataset], name: str) -> dict[str, str]:
    figure = new_figure(5.2, 3.1)
    axes = figure.add_subplot()
    axes.spines[["top", "right"]].set_visible(False)
    for number, result in enumerate(results):
        if name in result:
            draw_fan(axes, result, name, COLOURS[number % len(COLOURS)])
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=150)
    return {"name": name, "png": _encoded(picture.getvalue())}


def _thinning(result: xr.Dataset) -> tuple[slice, slice, slice]:
    pixels = slice(None, None, math.ceil(max(result.sizes["x"], result.sizes["y"]) / _MOST_PIXELS))
    return slice(None, None, math.ceil(result.sizes["time"] / _MOST_FRAMES)), pixels, pixels


def _layer(results: Sequence[xr.Dataset], name: str, legend: str) -> dict[str, Any]:
    """A byte for each pixel, on one square-root scale for all runs."""
    stacks = []
    for result in results:
        steps, *pixels = _thinning(result)
        stacks.append(
            np.array([frame.values[tuple(pixels)] for frame in result[name][steps]])
            if name in result
            else None
        )
    known = np.concatenate([stack[np.isfinite(stack)] for stack in stacks if stack is not None])
    low, high = float(known.min(initial=0)), float(known.max(initial=0)) or 1.0
    levels = [
        None
        if stack is None
        else _encoded(
            np.nan_to_num(np.sqrt((stack - low) / (high - low)) * 254, nan=_OFF_MAP)
            .round()
            .astype("u1")
            .tobytes()
        )
        for stack in stacks
    ]
    return {
        "legend": legend.replace("\n", " ").replace("\\$", "$"),
        "low": low,
        "high": high,
        "levels": levels,
    }


def _frame(result: xr.Dataset) -> dict[str, Any]:
    steps, rows, columns = _thinning(result)
    _, width, _, height = extent_km(result)
    return {
        "years": decimal_years(result)[steps].round(3).tolist(),
        "rows": len(result["y"][rows]),
        "columns": len(result["x"][columns]),
        "width": width,
        "height": height,
        "bar": scale_bar_km(width),
    }


def number(value: float, signed: bool = False) -> str:
    if not math.isfinite(value):
        return "–"
    return f"{value:{'+' * signed},.0f}" if abs(value) >= 1000 else f"{value:{'+' * signed}.3g}"


def _outcome(results: Sequence[xr.Dataset], paired: Sequence[bool], name: str) -> dict[str, Any]:
    base, cells = results[0], []
    for result, is_paired in zip(results, paired, strict=True):
        values = by_member(result, name)
        known = values[np.isfinite(values)]
        cell = {"mean": number(known.mean() if known.size else math.nan)}
        if known.size < values.size:
            cell["note"] = f"in {known.size / values.size:.0%} of members"
        if result is not base and result[name].attrs["units"] == base[name].attrs["units"]:
            gap = difference(base, result, name, is_paired)
            cell["difference"] = number(gap.mean, signed=True)
            if math.isfinite(gap.margin):
                cell["interval"] = f"{number(gap.mean - gap.margin)} to {number(gap.mean + gap.margin)}"
        cells.append(cell)
    units = base[name].attrs["units_in_words"]
    return {
        "name": name,
        "units": "" if units == "1" else units,
        "over_time": "time" in base[name].dims,
        "cells": cells,
    }


def report_page(results: Sequence[xr.Dataset], names: Sequence[str]) -> str:
    """The first result is the one that the others are compared with."""
    base = results[0]
    owners = {name: result for result in results for name in leading_variables(result, 4)}
    paired = [result is base or share_weather(base, result) for result in results]
    shared = [
        name for name in series_names(base) + metric_names(base) if all(name in result for result in results)
    ]
    layers = [_layer(results, f"{name}_mean", label_of(owner, name)) for name, owner in owners.items()]
    palette = colormaps[MAP_COLOURS](np.linspace(0, 1, _OFF_MAP), bytes=True)[:, :3]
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
        }
        for place, (name, result) in enumerate(zip(names, results, strict=True))
    ]
    template = jinja2.Template(
        Path(__file__).with_name("report.html").read_text(encoding="utf-8"), autoescape=True
    )
    return template.render(
        version=__version__,
        runs=runs,
        reconstructed=any(result.attrs["model"] == "walters-peterman" for result in results),
        charts=[_chart(results, name) for name in owners],
        outcomes=[_outcome(results, paired, name) for name in shared],
        maps={
            "layers": [*layers, _layer(results, "outbreak_probability", "outbreak probability")],
            "frames": [_frame(result) for result in results],
            "palette": palette.tolist(),
        },
    )
