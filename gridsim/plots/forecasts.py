"""A forecast with its uncertainty, and the scores of a hindcast."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from gridsim.core.errors import InputError
from gridsim.plots.geography import Outline
from gridsim.plots.map_views import colour_scale, draw_maps, frames_of
from gridsim.plots.reading import title_of, units_of
from gridsim.plots.series import draw_fans
from gridsim.plots.style import COLOURS, GREY, label, literal, new_figure, panels, room_for, sheet
from gridsim.results.selections import Result, is_selection, opened


def _draw_with_and_without(axes: Any, result: xr.Dataset, name: str) -> None:
    alone = result.assign({name: result[f"{name}_unsprayed"].assign_attrs(result[name].attrs)})
    draw_fans([axes], [result, alone], [name], legend=False)
    lines = [Line2D([], [], color=colour) for colour in COLOURS[:2]]
    axes.legend(lines, ["with the spraying", "without"], frameon=False, fontsize="small", loc="upper left")


def forecast(result: Result, *, outline: Outline = None, ax: Any = None) -> Figure:
    """The last survey, the mean forecasts, and their uncertainty. Axes of your own get the first row."""
    result = opened(result)
    if "forecast_variable" not in result.attrs:
        raise InputError("this result is no forecast. Make one with gridsim forecast.")
    if is_selection(result):
        raise InputError(
            "a forecast's figure is of all its members. For a selection, draw maps, quantiles or exceedance."
        )
    name, years = result.attrs["forecast_variable"], result["year"].values
    steps = (
        np.unique(np.linspace(len(years) - 1, min(1, len(years) - 1), max(room_for(ax, 4) - 1, 1)).round())
        .astype(int)
        .tolist()
    )
    surveyed, first = result[f"{name}_surveyed"].values[None], int(years[0] - result["elapsed"].values[0])
    means = np.concatenate([surveyed, frames_of(result, name, result[f"{name}_mean"], steps)])
    titles = [f"Survey of {first}", *(f"Forecast for {year}" for year in years[steps])]
    legend = label(title_of(name), units_of(result, name), 22)
    if ax is not None:
        count = min(room_for(ax, 4), len(means))
        figure, axes = sheet(ax, count, 4, (0, 0), "")
        draw_maps(axes, result, means[-count:], titles[-count:], legend, outline)
        return figure
    title = f"{result.attrs['title']}: learned from the surveys of {result.attrs['surveyed_years']}."
    is_sprayed, assumed = f"{name}_unsprayed" in result, result.attrs.get("assumed_spraying", "")
    figure = new_figure(2 + 2.8 * len(means), 9.2 + 3 * is_sprayed, f"{title} {assumed}".rstrip())
    rows = [panels(row, len(means), 4) for row in figure.subfigures(3 + is_sprayed, 1, squeeze=False).flat]
    alone = frames_of(result, name, result[f"{name}_mean_unsprayed"], steps) if is_sprayed else means
    scale = colour_scale(np.concatenate([means, alone]))
    draw_maps(rows[0], result, means, titles, legend, outline, norm=scale)
    if is_sprayed:
        row, titles = rows.pop(1), [f"{year} without spraying" for year in years[steps]]
        draw_maps(row[1:], result, alone, titles, legend, outline, norm=scale)
        draw_fans(row[:1], [result], ["spraying_cost" if "spraying_cost" in result else "sprayed_area"])
    chances = np.concatenate(
        [
            result["survey_priority"].values[None],
            frames_of(result, "", result["exceedance_probability"], steps),
        ]
    )
    over = [f"Chance of over {result.attrs['forecast_threshold']:g} in {year}" for year in years[steps]]
    draw_maps(
        rows[1],
        result,
        chances,
        ["Where to survey next", *over],
        "chance, or doubt\nabout spraying",
        outline,
        norm=Normalize(0, 1),
        cmap="cividis",
    )
    bands, shares = frames_of(result, "", result[f"{name}_quantile"], steps), result["quantile"].values
    widths, span = bands[:, -1] - bands[:, 0], f"{shares[0]:.0%} to {shares[-1]:.0%}"
    legend = label("width of that range", units_of(result, name), 22)
    draw_maps(
        rows[2][1:],
        result,
        widths,
        [f"{span} range, {year}" for year in years[steps]],
        legend,
        outline,
        norm=colour_scale(widths),
        cmap="magma",
    )
    if is_sprayed:
        _draw_with_and_without(rows[2][0], result, name)
    else:
        draw_fans(rows[2][:1], [result], [name])
    return figure


def learned(result: Result, *, ax: Any = None) -> Figure:
    """Each parameter before and after the surveys, and where the forecast's uncertainty comes from."""
    result = opened(result)
    if "draw_weight" not in result:
        raise InputError(
            'this result learned no parameters. Make a forecast without forecast.learn = "none".'
        )
    names = [str(name).removeprefix("prior_") for name in result.data_vars if str(name).startswith("prior_")]
    figure, axes = sheet(
        ax,
        min(len(names) + 1, room_for(ax, 99)),
        6,
        (2.3, 1.9),
        f"{result.attrs['title']}: what the surveys taught",
    )
    for one, name in zip(axes[1:], names, strict=False):
        before, after = result[f"prior_{name}"], result[f"posterior_{name}"].values
        is_log = before.attrs["scale"] == "log"
        ends = (min(before.values.min(), after.min()), max(before.values.max(), after.max()))
        bins = (np.geomspace if is_log else np.linspace)(*ends, 11)
        one.hist(
            before,
            bins,
            weights=result.get("first_draw_weight", np.full(before.size, 1 / before.size)),
            color=GREY,
            alpha=0.45,
            label="before",
        )
        one.hist(
            after,
            bins,
            weights=result["draw_weight"],
            histtype="step",
            linewidth=1.6,
            color=COLOURS[0],
            label="after",
        )
        one.set(xscale="log" if is_log else "linear", yticks=[])
        ticks = [float(f"{tick:.2g}") for tick in bins[[0, 5, 10]]]
        one.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
        one.minorticks_off()
        one.set_title(literal(name.replace("_", " ")), fontsize="medium")
    for one in axes[1:2]:
        one.legend(frameon=False, fontsize="small")
    sources = ("state", "parameters", "weather")
    axes[0].stackplot(
        result["year"],
        *(result[f"variance_from_{name}"] for name in sources),
        labels=sources,
        colors=COLOURS[1:4],
    )
    axes[0].set(ylim=(0, 1), xlim=result["year"].values[[0, -1]], xticks=result["year"].values[[0, -1]])
    axes[0].set_title("share of the variance", fontsize="medium")
    axes[0].legend(fontsize="x-small", loc="upper right")
    return figure


def hindcast(result: xr.Dataset, *, ax: Any = None) -> Figure:
    """The CRPS by lead in each period, with 95% intervals, and the model's reliability."""
    periods = result["period"].values
    figure, axes = sheet(
        ax,
        len(periods) + 1,
        3,
        (4.1, 3.8),
        f"{result.attrs['title']}: hindcast of {result.attrs['variable']}",
    )
    for one, period in zip(axes, periods, strict=False):
        for place, method in enumerate(result["forecaster"].values):
            scores = result.sel(period=period, forecaster=method)
            if np.isfinite(scores["crps"]).any():
                leads, margins = scores["lead"] + 0.05 * (place - 2), scores["crps_margin"]
                one.errorbar(
                    leads,
                    scores["crps"],
                    margins,
                    color=COLOURS[place],
                    marker="o",
                    markersize=3,
                    elinewidth=0.5,
                    label=method,
                )
        held = (
            result["coverage"].sel(period=period).dropna("lead").values
            if "coverage" in result
            else np.empty(0)
        )
        bands = f"\n90% bands held {', '.join(f'{share:.0%}' for share in held[:5])}" * bool(len(held))
        one.set(
            title=literal(period) + bands,
            xlabel="years ahead",
            ylabel="mean error (CRPS); lower is better",
            ylim=(0, None),
            xticks=result["lead"].values,
        )
    axes[0].legend(frameon=False, fontsize="small")
    axes[-1].plot([0, 1], [0, 1], "--", color=GREY, linewidth=0.8)
    for place, lead in enumerate(result["lead"].values[:: -(-result.sizes["lead"] // 3)]):
        scores = result.sel(lead=lead).where(result["cases"].sel(lead=lead) >= 20)
        axes[-1].plot(
            scores["forecast_chance"],
            scores["observed_frequency"],
            "o-",
            markersize=3,
            color=COLOURS[(5 + place) % len(COLOURS)],
            label=f"{lead} ahead",
        )
    axes[-1].set(
        title="Reliability",
        xlabel=f"forecast chance of over {result.attrs['threshold']:g}",
        ylabel="how often it happened",
    )
    axes[-1].legend(frameon=False, fontsize="small")
    return figure
