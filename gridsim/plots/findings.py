"""Where a policy fails, and how far outbreaks keep in step."""

import textwrap
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from gridsim.plots.levers import lever_title, needs_log_scale
from gridsim.plots.reading import title_of
from gridsim.plots.style import COLOURS, GREY, literal, sheet
from gridsim.results.selections import Result
from gridsim.studies.synchrony import synchrony as measured

_MOST_POINTS = 3000
_OPEN = np.array([-np.inf, np.inf])


def _place(found: xr.Dataset, column: int, axis: Any, shown: np.ndarray) -> np.ndarray:
    """Points at one word or one swept number are moved apart a little, so that they can be seen."""
    one = found.isel(parameter=column)
    values, levels = one["value"].values[shown], np.unique(one["value"].values)
    axis.set_label_text(lever_title(one["parameter"].item()))
    if words := one["words"].item():
        axis.set_ticks(
            range(len(words.split("\n"))), [literal(textwrap.fill(word, 16)) for word in words.split("\n")]
        )
    elif needs_log_scale(levels):
        axis.axes.set(**{f"{axis.axis_name}scale": "log"})
        return values
    room = np.diff(levels).min() * (len(levels) <= 12)
    return values + room * np.random.default_rng(column).uniform(-0.3, 0.3, len(values))


def _draw_range(axes: Any, found: xr.Dataset, box: np.ndarray, shown: np.ndarray) -> None:
    """Against the two values that the box narrows most. If it narrows only one, the outcome goes upward."""
    values, failed = found["value"].values, found["failed"].values[shown]
    kept = ((values > box[:, 0]) & (values <= box[:, 1])).mean(axis=0)
    first, *others = map(int, kept.argsort(kind="stable")[: max(1, min((kept < 1).sum(), 2))])
    x, y = _place(found, first, axes.xaxis, shown), found["outcome"].values[shown]
    axes.set_ylabel(
        title_of(found["outcome"].attrs["name"]) + ", less the baseline's" * bool(found.attrs["baseline"])
    )
    if others:
        y = _place(found, others[0], axes.yaxis, shown)
    for chosen, text, colour, marker in (
        (~failed, "succeeds", GREY, "."),
        (failed, "fails", COLOURS[1], "x"),
    ):
        axes.scatter(x[chosen], y[chosen], 16, colour, marker=marker, linewidths=0.9, alpha=0.8, label=text)
    if np.isfinite(box).any():
        axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())
        ends = np.clip(box[others[0]] if others else _OPEN, *axes.get_ylim())
        axes.fill_between(
            np.clip(box[first], *axes.get_xlim()),
            *ends,
            color=COLOURS[0],
            alpha=0.15,
            zorder=0,
            label="the range",
        )


def failures(result: xr.Dataset, *, ax: Any = None) -> Figure:
    """What `gridsim.failures` found: a panel for each range, with the members that the search did not see."""
    title = f"{result.title}: {result['overall_failure_rate']:.0%} of members fail, with {result.when}"
    figure, all_axes = sheet(ax, max(result.sizes["range"], 1), 3, (4.6, 4.4), title)
    shown = np.random.default_rng(0).permutation(np.flatnonzero(result["held_out"].values))[:_MOST_POINTS]
    if result.verdict:
        _draw_range(all_axes[0], result, np.tile(_OPEN, (result.sizes["parameter"], 1)), shown)
        all_axes[0].set_title(textwrap.fill(result.verdict, 60), fontsize="medium")
    for axes, number in zip(all_axes, result["range"].values, strict=False):
        one = result.sel(range=number)
        _draw_range(axes, result, np.column_stack([one["low"], one["high"]]), shown)
        shown = shown[result["in_range"].values[shown] != number]
        shares = f"{one['share_of_failures']:.0%} of all failures; {one['failure_rate']:.0%} fail here"
        text = textwrap.fill("Of the rest: " * int(number > 1) + one["description"].item(), 48)
        axes.set_title(literal(f"{text}\n{shares}"), fontsize="medium")
    all_axes[-1].legend(frameon=False, fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
    return figure


def synchrony(result: Result, variable: str | None = None, *, ax: Any = None) -> Figure:
    """The correlation between cells against distance. It takes a result, or what `gridsim.synchrony` gave."""
    found = (
        result if isinstance(result, xr.Dataset) and "correlation" in result else measured(result, variable)
    )
    title = f"{found.attrs['title']}: synchrony of {title_of(found.variable).lower()}, with 95% intervals"
    figure, (axes,) = sheet(ax, 1, 1, (6, 3.6), title)
    for policy, colour in zip(found["policy"].values, COLOURS, strict=False):
        one = found.sel(policy=policy)
        axes.fill_between(one["distance"], one["low"], one["high"], color=colour, alpha=0.2, linewidth=0)
        axes.plot(
            one["distance"],
            one["correlation"],
            "o-",
            color=colour,
            markersize=4,
            label=literal(textwrap.fill(policy, 28)),
        )
    axes.axhline(0, color=GREY, linewidth=0.8)
    axes.set(
        xlabel="distance between two cells (km)",
        ylabel="rank correlation through time",
        xlim=(0, None),
        ylim=(None, 1.02),
    )
    if found.sizes["policy"] > 1:
        axes.legend(frameon=False, fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
    return figure
