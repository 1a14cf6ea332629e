"""One page that says what a spray plan costs, what it buys, and what that rests on."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from gridsim.core.files import write_text
from gridsim.management.products import ORIGINS
from gridsim.plots.geography import draw_on_earth, grid_of, outline_km
from gridsim.plots.pages import number, picture_of, rendered
from gridsim.plots.style import COLOURS, new_figure, panels
from gridsim.results.likeness import illustrative
from gridsim.results.selections import settings_of

_LISTED = 6  # blocks
_AROUND = np.array([(-0.7, 0.7), (0.7, 0.7), (0, 1), (-1, 0), (1, 0), (-0.7, -0.7), (0.7, -0.7), (0, -1)])
_DOSE_COLOURS = ("#f2a444", "#d0521b", "#731a0c")


def _map(result: xr.Dataset, table: pd.DataFrame) -> Figure:
    figure, grid, doses = new_figure(4.6, 3.9), grid_of(result), result["dose"].values
    (axes,), used = panels(figure, 1, 1), np.unique(table["dose"]).tolist()
    shades = [_DOSE_COLOURS[1]] if len(used) == 1 else _DOSE_COLOURS[-len(used) or 3 :][: len(used)]
    colours = ListedColormap(["#e4e8e2", *shades])
    levels = np.where(np.isnan(doses), np.nan, np.searchsorted(used, doses - 1e-4) + (doses > 0))
    norm = BoundaryNorm(np.arange(len(used) + 2) - 0.5, len(used) + 1)
    image = draw_on_earth(axes, grid, levels, outline_km(grid), True, cmap=colours, norm=norm)
    bar = figure.colorbar(image, ticks=range(len(used) + 1), orientation="horizontal", shrink=0.8, aspect=35)
    ticks = (f"{dose:g} application{'s' * (float(dose) != 1)}" for dose in used)
    bar.set_ticklabels(["not sprayed", *ticks], fontsize="small")
    step, labels = 0.06 * np.ptp(axes.get_xlim()), np.full((1, 2), np.inf)
    for rank in table["rank"][:_LISTED]:
        rows, columns = np.nonzero(result["block"].values == rank)
        place = np.array([grid.x[columns[0]], grid.y[rows[0]]]) / 1000
        spots = place + step * _AROUND
        room = np.linalg.norm(spots[:, None] - labels, axis=-1).min(axis=1).clip(None, step)
        labels = np.vstack([labels, spots[room.argmax()]])  # the first spot that is clear of the others
        line = {"arrowstyle": "-", "linewidth": 0.6, "shrinkA": 0}
        axes.annotate(str(rank), place, labels[-1], ha="center", va="center", weight="bold", arrowprops=line)
    return figure


def _curve(result: xr.Dataset) -> Figure:
    figure = new_figure(4.2, 3.9)
    (axes,), attributes = panels(figure, 1, 1), result.attrs
    dollars, mean, low, high = (
        np.r_[0, result[name]]
        for name in ("budget", "saved_by_budget", "saved_by_budget_low", "saved_by_budget_high")
    )
    axes.fill_between(dollars, low, high, color=COLOURS[0], alpha=0.15, linewidth=0, label="90% of outcomes")
    axes.plot(dollars, mean, color=COLOURS[0], label="mean")
    axes.plot(attributes["plan_dollars"], attributes["plan_saved"], "o", color=COLOURS[0], label="this plan")
    usual = attributes["plan_dollars"], attributes["plan_saved_by_larvae"]
    axes.plot(*usual, "x", color=COLOURS[1], label="most larvae first")
    axes.set(xlabel="budget (dollars)", ylabel="wood saved (m³)", xlim=(0, None))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(
            FuncFormatter(lambda value, _: number(value).replace(" million", "M").replace(" billion", "B"))
        )
    axes.locator_params(nbins=6)
    axes.legend(frameon=False, fontsize="small", loc="upper left")
    return figure


def write_brief(result: xr.Dataset, table: pd.DataFrame, path: Path) -> None:
    settings, product = settings_of(result), result.attrs.get("plan_product")
    is_built_in = product in ORIGINS and product not in settings["insecticide"].get("products", {})
    page = rendered(
        Path(__file__).with_name("brief.html"),
        plan=result.attrs,
        years=settings["years"],
        timber=settings["timber"],
        area=table["area_km2"].sum(),
        blocks=table[:_LISTED].to_dict("records"),
        count=len(table),
        members=result.sizes["realization"],
        illustrative=[name for name in illustrative(result) if not (product and name == "cost of spraying")],
        product=f"The product is {product}" + (f": {ORIGINS[product]}" if is_built_in else "")
        if product
        else "The share killed by each dose is the scenario's, which by default is assumed",
        map=picture_of(_map(result, table), 150),
        curve=picture_of(_curve(result), 150),
    )
    write_text(path, page)
