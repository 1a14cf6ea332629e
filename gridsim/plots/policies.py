"""A sweep as a set of policies: how an outcome answers to the levers, and what it costs in another."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from gridsim.core.errors import InputError
from gridsim.plots.levers import colours_by, levels_of, lever_title, needs_log_scale, strongest_first
from gridsim.plots.pages import number
from gridsim.plots.reading import title_of, units_of
from gridsim.plots.style import COLOURS, GREY, MAP_COLOURS, label, literal, sheet
from gridsim.results.policies import brief, heading, policies_of, value_text
from gridsim.results.selections import Result, listed, opened
from gridsim.studies.comparing import comparison
from gridsim.studies.goals import leading_outcomes

_MOST_PANELS = 24
_MOST_TICKS = 10
_MOST_NAMED = 8  # policies of a trade-off
_MOST_BARS = 100
_LETTER_ROOM = 0.04  # of the picture's side


def _outcome_label(result: xr.Dataset, name: str, rows: pd.DataFrame) -> str:
    over_time = ", mean over time" * ("time" in result[name].dims)
    return label(
        title_of(name) + over_time + ", at least" * bool((rows["share_of_members"] < 1).any()),
        units_of(result, name),
        36,
    )


def merits(rows: pd.DataFrame) -> np.ndarray:
    """The means, turned so that more is better. They are all 0 if neither way is."""
    return {"higher": 1, "lower": -1}.get(rows["better"].iloc[0], 0) * rows["mean"].to_numpy()


def _tick(value: float, _: Any = None) -> str:
    return number(value) if abs(value) >= 1000 else f"{value:.6g}"


def _ticks(axis: Any, levels: Sequence[Any]) -> None:
    places = range(0, len(levels), math.ceil(len(levels) / _MOST_TICKS))
    texts = [
        textwrap.fill(one, 18) if isinstance(one, str) else f"{one:,.4g}" if one < 1000 else f"{one:,.0f}"
        for one in (levels[place] for place in places)
    ]
    is_crowded = axis.axis_name == "x" and sum(map(len, texts)) > 26
    axis.set_ticks(
        places,
        [*map(literal, texts)],
        **({"rotation": 40, "ha": "right", "rotation_mode": "anchor"} if is_crowded else {}),
    )


def _along(axes: Any, rows: pd.DataFrame, lever: str, is_alone: bool) -> None:
    """A line if nothing else varies, and otherwise a point for each policy."""
    if rows[lever].dtype.kind == "f":
        x = (rows := rows.sort_values(lever))[lever].to_numpy()
        axes.set_xscale("log" if needs_log_scale(x) else "linear")
    else:
        x = pd.Index(levels := levels_of(rows[lever])).get_indexer(rows[lever])
        _ticks(axes.xaxis, levels)
        axes.set_xlim(-0.5, len(levels) - 0.5)
    if is_alone and rows[lever].dtype.kind == "f":
        axes.fill_between(x, rows["low"], rows["high"], color=COLOURS[0], alpha=0.2, linewidth=0)
        axes.plot(x, rows["mean"], "o-", color=COLOURS[0], markersize=4 if len(x) < 40 else 0)
    else:
        margins = (rows["high"] - rows["mean"]).to_numpy() if is_alone else None
        axes.errorbar(
            x, rows["mean"], margins, fmt="o", color=COLOURS[0], markersize=6 if is_alone else 2, capsize=4
        )
    axes.set_xlabel(lever_title(lever))


def _heat_map(
    axes: Any, rows: pd.DataFrame, levers: Sequence[str], every: pd.DataFrame, scale: Normalize
) -> Any:
    across, up = (levels_of(every[name]) for name in levers)
    grid = rows.pivot(index=levers[1], columns=levers[0], values="mean").reindex(index=up, columns=across)
    image = axes.imshow(grid, MAP_COLOURS, scale, origin="lower", aspect="auto")
    for (row, column), value in (
        np.ndenumerate(grid.to_numpy()) if len(across) <= 7 and len(every) <= 100 else ()
    ):
        text = number(value).replace(" million", "M").replace(" billion", "B")
        axes.text(
            column,
            row,
            text,
            ha="center",
            va="center",
            size="x-small",
            color="k" if scale(value) > 0.55 else "w",
        )
    for _, best in rows[rows["is_best"]].iterrows():
        x, y = across.index(best[levers[0]]) - 0.5, up.index(best[levers[1]]) - 0.5
        axes.fill(
            x + np.array([0, 1, 1, 0]),
            y + np.array([0, 0, 1, 1]),
            fill=False,
            color="red",
            linewidth=2,
            clip_on=False,
            zorder=5,
        )
    _ticks(axes.xaxis, across)
    _ticks(axes.yaxis, up)
    axes.set(xlabel=lever_title(levers[0]), ylabel=lever_title(levers[1]))
    return image


def draw_response(result: xr.Dataset, name: str, rows: pd.DataFrame, ax: Any = None) -> Figure:
    """`rows` are those of `compare` for this outcome and result."""
    levers, legend = list(policies_of(result).levers), _outcome_label(result, name, rows)
    if not levers:
        raise InputError("a response needs a sweep, and this result has one policy.")
    rows = rows.assign(is_best=(merits(rows) == merits(rows).max()) & bool(np.ptp(merits(rows))))
    levers = sorted(strongest_first(rows[levers], rows["mean"]), key=lambda one: -rows[one].nunique())
    counts = [rows[one].nunique() for one in levers]
    if len(levers) == 1 or math.prod(counts[2:]) > _MOST_PANELS or math.prod(counts) > 2 * len(rows):
        what = "means, with 95% intervals" if len(levers) == 1 else "the mean of each policy"
        figure, axes = sheet(ax, len(levers), 3, (3.6, 3.4), f"{heading(result)}: {what}")
        for one, lever in zip(axes, levers, strict=True):
            _along(one, rows, lever, len(levers) == 1)
        for one in axes[::3]:
            one.set_ylabel(legend)
        return figure
    facets = [own for _, own in rows.groupby(levers[2:], sort=False)] if levers[2:] else [rows]
    fitting = (math.ceil(len(facets) / rows) for rows in range(1, _MOST_PANELS))
    columns = (
        counts[-1]
        if levers[3:] and counts[-1] <= 6
        else next(one for one in fitting if one <= 3 + len(facets) // 10)
    )
    what = "means" + ", with the best in red" * bool(rows["is_best"].any())
    figure, axes = sheet(
        ax, len(facets), columns, (3.3, 2.9) if levers[2:] else (5, 3.8), f"{heading(result)}: {what}"
    )
    scale = Normalize(rows["mean"].min(), rows["mean"].max())
    for one, own in zip(axes, facets, strict=True):
        image = _heat_map(one, own, levers[:2], rows, scale)
        told = ", ".join(f"{brief(lever)}={value_text(own[lever].iloc[0])}" for lever in levers[2:])
        one.set_title(literal(textwrap.fill(told, 36)), fontsize="medium")
    axes[0].figure.colorbar(image, ax=axes, shrink=0.85, pad=0.03, format=FuncFormatter(_tick)).set_label(
        legend, size="small"
    )
    return figure


def response(result: Result, outcome: str | None = None, *, ax: Any = None) -> Figure:
    """An outcome of a sweep: a line for one lever, a heat map for two, and several heat maps for more."""
    result = opened(result)
    name = outcome or leading_outcomes([result])[0]
    return draw_response(result, name, comparison([result], only=[name]).loc[name], ax)


def unbeaten(across: pd.DataFrame, up: pd.DataFrame) -> np.ndarray:
    """The places of the policies that no other beats on both outcomes, from left to right."""
    first, second = merits(across), merits(up)
    order = np.lexsort((-second, -first))
    front = order[second[order] > np.maximum.accumulate([-np.inf, *second[order]])[:-1]]
    is_ranked = across["better"].iloc[0] and up["better"].iloc[0]
    return front[across["mean"].to_numpy()[front].argsort()] if is_ranked else front[:0]


def draw_trade_off(
    axes: Any, results: Sequence[xr.Dataset], names: Sequence[str], table: pd.DataFrame
) -> None:
    up, across = (table.loc[name] for name in names)
    x, y = (rows["mean"].to_numpy() for rows in (across, up))
    if len(x) <= _MOST_BARS:
        margins = ((rows["high"] - rows["mean"]).to_numpy() for rows in (up, across))
        axes.errorbar(x, y, *margins, fmt="none", color=GREY, linewidth=0.6)
    levers, front = policies_of(results[0]).levers, unbeaten(across, up)
    colours, keys = [COLOURS[0]] * len(x), dict[str, Any]()
    if len(results) == 1 and len(x) > _MOST_NAMED:
        colours, keys = colours_by(levers[strongest_first(levers, y)[0]])
    axes.scatter(
        x, y, 26 if len(x) <= _MOST_BARS else 10, colours, zorder=3, edgecolors="white", linewidths=0.4
    )
    for text, colour in keys.items():
        axes.plot([], [], "o", color=colour, label=literal(text))
    if len(front) > 1:
        axes.plot(x[front], y[front], color="black", linewidth=0.8, label="none beats these on both")
    named = np.arange(len(x)) if len(x) <= _MOST_NAMED else _spread_out(front, x, y)
    for letter, place in zip("ABCDEFGH", named, strict=False):
        axes.annotate(
            letter, (x[place], y[place]), (-6, 5), textcoords="offset points", weight="bold", ha="center"
        )
        axes.plot([], [], " ", label=literal(textwrap.fill(f"{letter}: {up.index[place]}", 44, max_lines=3)))
    axes.set(
        xlabel=_outcome_label(results[0], names[1], across), ylabel=_outcome_label(results[0], names[0], up)
    )
    axes.margins(0.07)
    axes.locator_params(nbins=5)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(_tick)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(frameon=False, fontsize="small", loc="upper left", bbox_to_anchor=(1, 1), handlelength=1)


def _spread_out(front: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Some of them, evenly along the front, so that their letters do not touch."""
    if len(front) < 2:
        return front
    along = np.cumsum([0, *np.hypot(np.diff(x[front]) / np.ptp(x), np.diff(y[front]) / np.ptp(y))])
    aims = np.linspace(0, along[-1], _MOST_NAMED - 2)
    nearest = abs(along[:, None] - aims).argmin(axis=0)
    return front[nearest[np.diff(along[nearest], append=np.inf) > _LETTER_ROOM]]


def trade_off(
    result: "Result | Sequence[Result]", outcomes: Sequence[str] | None = None, *, ax: Any = None
) -> Figure:
    """Each policy's mean of one outcome against another's, and the policies that none beats on both."""
    results = [opened(one) for one in listed(result)]
    names = leading_outcomes(results, [outcomes] if isinstance(outcomes, str) else outcomes or ())
    figure, (axes,) = sheet(ax, 1, 1, (7.8, 3.9), f"{heading(results[0])}: means, with 95% intervals")
    draw_trade_off(axes, results, names, comparison(results, only=names))
    return figure
