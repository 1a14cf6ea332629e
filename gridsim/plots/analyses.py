"""Figures of the three searches. Each takes the Dataset that its search returns."""

import itertools
import math
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from gridsim.plots.style import COLOURS, GREY, label, literal, new_figure, panels, sheet


def _short(key: str) -> str:
    return literal(key.removeprefix("model.parameters."))


def sensitivity(result: xr.Dataset, *, ax: Any = None) -> Figure:
    """The indices with their 95% confidence intervals."""
    is_sobol, places = result.attrs["method"] == "sobol", np.arange(result.sizes["parameter"])
    title = f"{result.attrs['title']}: what moves {result.attrs['metric']}"
    figure, (axes,) = sheet(ax, 1, 1, (6.3, 1.2 + 0.32 * len(places)), title)
    bars = {"total": "total", "first_order": "alone (first order)"} if is_sobol else {"mu_star": "μ*"}
    height = 0.8 / len(bars)
    for number, (name, legend) in enumerate(bars.items()):
        style = {"color": COLOURS[4 * number], "label": legend, "error_kw": {"linewidth": 0.8}}
        axes.barh(
            places + (number + 0.5) * height - 0.4,
            result[name],
            height,
            xerr=result[f"{name}_margin"],
            **style,
        )
    axes.set_yticks(places, [_short(key) for key in result["parameter"].values])
    axes.set_ylim(len(places) - 0.4, -0.6)
    axes.set_xlabel(
        "share of the variance"
        if is_sobol
        else label("mean absolute effect over the range", result.attrs["units"], 60)
    )
    axes.set_title(
        f"Weather, kept apart, is {float(result['weather_share']):.0%} of all variance", fontsize="medium"
    )
    axes.legend(frameon=False, loc="lower right")
    return figure


def calibration(result: xr.Dataset, *, ax: Any = None) -> Figure:
    """The fit with its band, above each parameter's posterior within its range. `ax` takes the fit alone."""
    count = result.sizes["parameter"]
    rows = math.ceil(count / 4)
    title = f"{result.attrs['title']}: fit to {result.attrs['variable']}"
    if ax is None:
        figure = new_figure(10, 4 + 1.9 * rows, title)
        above, below = figure.subfigures(2, 1, squeeze=False, height_ratios=[4, 1.9 * rows]).flat
        (axes,), posteriors = panels(above, 1, 1), panels(below, count, 4)
    else:
        (figure, (axes,)), posteriors = sheet(ax, 1, 1, (0, 0), title), []
    if result.sizes["place"] == 1:
        x, shown = result["observed_year"], result.isel(place=0)
        axes.fill_between(
            shown["year"],
            shown["band_low"],
            shown["band_high"],
            color=COLOURS[0],
            alpha=0.2,
            linewidth=0,
            label="90% band",
        )
        axes.plot(shown["year"], shown["fit"], color=COLOURS[0], label="best fit")
        axes.set_xlabel("year")
    else:
        shown = result.sel(year=result["observed_year"]).isel(place=result["observed_place"])
        x = shown["fit"]
        axes.vlines(x, shown["band_low"], shown["band_high"], color=COLOURS[0], alpha=0.2, label="90% band")
        axes.plot([x.min(), x.max()], [x.min(), x.max()], color=COLOURS[0], label="best fit")
        axes.set(xlabel="fitted value", xscale="log" if result.attrs["errors"] == "log" else "linear")
    for held_out, name, marker in ((False, "observed", "ko"), (True, "observed, held out", "s")):
        chosen = (result["held_out"] == held_out).values
        if chosen.any():
            axes.plot(
                x[chosen],
                result["observed"][chosen],
                marker,
                markersize=4,
                label=name,
                **({"color": COLOURS[1]} if held_out else {}),
            )
    axes.set(
        ylabel=label(
            result.attrs["variable"], "observed units" + ", log scale" * (result.attrs["errors"] == "log")
        ),
        yscale="log" if result.attrs["errors"] == "log" else "linear",
    )
    axes.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    for axes, key in zip(posteriors, result["parameter"].values, strict=False):
        one = result.sel(parameter=key)
        spaced = np.geomspace if one["logarithmic"] else np.linspace
        axes.hist(one["posterior"], list(spaced(float(one["low"]), float(one["high"]), 41)), color=GREY)
        axes.axvline(float(one["best"]), color=COLOURS[0])
        axes.set_title(f"{_short(key)}\n{one['verdict'].item().partition(' with')[0]}", fontsize="small")
        axes.set_yticks([])
        if one["logarithmic"]:
            axes.set_xscale("log")
        else:
            axes.locator_params(axis="x", nbins=4)
    return figure


def front(result: xr.Dataset, *, ax: Any = None) -> Figure:
    """The Pareto front for each pair of objectives, with the policies that it is compared with."""
    names = result.attrs["objectives"].split()
    pairs = list(itertools.combinations(names, 2)) or [("policy", names[0])]
    title = (
        f"{result.attrs['title']}: {result.attrs['statistic']} over {result.attrs['weathers']} fresh weathers"
    )
    figure, all_axes = sheet(ax, len(pairs), 3, (6.4, 4.2), title)
    for axes, (across, up) in zip(all_axes, pairs, strict=True):
        axes.plot(result[across], result[up], "o", color=COLOURS[0], markersize=4, label="front")
        looks = zip(itertools.cycle("s^DvP"), itertools.cycle(COLOURS[1:]))
        for name, (marker, colour) in zip(result["compared"].values, looks, strict=False):
            x, y = (
                result[f"compared_{axis}"].sel(compared=name) if axis in names else 1 for axis in (across, up)
            )
            axes.plot(x, y, marker, color=colour, markersize=8, markeredgecolor="black", label=literal(name))
        axes.set(
            xlabel=label(across, result[across].attrs.get("units", "")),
            ylabel=label(up, result[up].attrs["units"]),
        )
    axes.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    return figure
