"""The map, the fan and one cell's history."""

from typing import Any

import numpy as np
import xarray as xr
from bokeh.models import BoxSelectTool, ColorBar, ColumnDataSource, LassoSelectTool, LinearColorMapper, Span
from bokeh.palettes import Oranges256, Viridis256
from bokeh.plotting import figure

from gridsim.landscape.grid import KM, Grid
from gridsim.plots.geography import degrees_of, outline_km, view_of
from gridsim.plots.reading import blank_start, thresholds, title_of, units_of
from gridsim.plots.style import COLOURS, GREY
from gridsim.results.series import decimal_years, quantiles

# Squeezing the colours toward the low end makes a square-root scale, with true values on the bar.
_PALETTE = [Viridis256[int(255 * share**0.5)] for share in np.linspace(0, 1, 1024)]

_SPRAYED = ["#e4e8e2", *Oranges256[160:40:-1]]


class MapView:
    def __init__(self, grid: Grid, name: str = "map", draws_zones: bool = True) -> None:
        west, south, east, north = np.divide(view_of(grid), KM).tolist()
        height = int(np.clip(400 * (north - south) / (east - west), 200, 560))
        self.figure = figure(
            name=name,
            x_range=(west, east),
            y_range=(south, north),
            frame_width=400,
            frame_height=height,
            tools="pan,wheel_zoom,reset",
            x_axis_label=f"The view is {east - west:,.0f} km wide",
            toolbar_location="above",
        )
        self.figure.toolbar.logo = None
        self.figure.grid.visible = False
        for axis, own in zip((self.figure.xaxis, self.figure.yaxis), degrees_of(grid), strict=True):
            ticks = {round(place): words for place, words in own.ticks.items()}
            axis.ticker, axis.major_label_overrides = list(ticks), ticks
        if draws_zones:
            lasso = LassoSelectTool(continuous=False, description="Draw a spray zone")
            self.figure.add_tools(lasso, BoxSelectTool(description="Draw a rectangular spray zone"))
            self.figure.toolbar.active_drag = lasso
        self._colours = LinearColorMapper(_PALETTE, low=0, high=1, nan_color="#00000000")
        self._image = ColumnDataSource({"image": []}, name=f"{name} data")
        self._zone = ColumnDataSource({"x": [], "y": []}, name="zone data" if draws_zones else None)
        west, south, east, north = np.divide(grid.bounds, KM).tolist()
        self.figure.image(
            "image",
            x=west,
            y=south,
            dw=east - west,
            dh=north - south,
            source=self._image,
            color_mapper=self._colours,
        )
        lines = outline_km(grid)
        self.figure.multi_line(
            [line[:, 0] for line in lines], [line[:, 1] for line in lines], color=GREY, nonselection_alpha=1
        )
        self.figure.rect(
            "x",
            "y",
            grid.cell_width / KM,
            grid.cell_height / KM,
            source=self._zone,
            fill_alpha=0,
            line_color=COLOURS[1],
        )
        self._bar, self._grid = ColorBar(color_mapper=self._colours, width=14), grid
        self.figure.add_layout(self._bar, "right")

    def show(self, result: xr.Dataset, name: str, step: int) -> None:
        maps = result[f"{name}_mean"].values
        self._colours.update(low=min(0.0, float(np.nanmin(maps))), high=float(np.nanmax(maps)) or 1.0)
        self._image.data = {"image": [blank_start(result, name, maps[[step]], [step])[0, ::-1].copy()]}
        self._bar.title = f"{units_of(result, name)}; square-root colours"
        self.figure.title.text = f"{title_of(name)} in {result['year'].values[step]}: mean of the members"

    def show_shares(self, shares: np.ndarray, title: str) -> None:
        self._colours.palette, self._image.data = _SPRAYED, {"image": [shares[::-1].copy()]}
        self._bar.title, self.figure.title.text = "share of the cell that is sprayed", title

    def show_zone(self, inside: np.ndarray) -> None:
        self._zone.data = {
            "x": self._grid.x[self._grid.columns[inside]] / KM,
            "y": self._grid.y[self._grid.rows[inside]] / KM,
        }


class BandView:
    """A line within two bands, for this run and for the pinned one."""

    def __init__(self, name: str) -> None:
        self.figure = figure(
            name=name, width=420, height=250, tools="", toolbar_location=None, x_axis_label="year"
        )
        self._sources = {
            run: ColumnDataSource(self._empty(), name=f"{name} {run}") for run in ("pinned", "now")
        }
        for (run, source), colour in zip(self._sources.items(), (COLOURS[1], COLOURS[0]), strict=True):
            self.figure.varea("year", "0", "4", source=source, color=colour, alpha=0.15)
            self.figure.varea("year", "1", "3", source=source, color=colour, alpha=0.25)
            self.figure.line(
                "year",
                "2",
                source=source,
                color=colour,
                line_width=2,
                legend_label=f"{run} run".replace("now", "this"),
            )
        self.figure.legend.update(
            label_text_font_size="8pt", padding=2, spacing=0, margin=2, background_fill_alpha=0.4
        )
        self.year = Span(dimension="height", line_color=GREY, line_dash="dotted")
        self._levels = [
            Span(dimension="width", line_color=GREY, line_dash="dashed", visible=False) for _ in range(2)
        ]
        for span in (self.year, *self._levels):
            self.figure.add_layout(span)

    @staticmethod
    def _empty() -> dict[str, Any]:
        return {key: [] for key in ("year", *"01234")}

    def show(
        self, run: str, result: xr.Dataset | None, name: str, bands: np.ndarray | None, title: str = ""
    ) -> None:
        """`bands` are by (five levels, time)."""
        if result is None or bands is None:
            self._sources[run].data = self._empty()
            return
        bands = blank_start(result, name, bands.T).T
        known = np.isfinite(bands[2])
        self._sources[run].data = {
            "year": decimal_years(result)[known],
            **{str(n): band[known] for n, band in enumerate(bands)},
        }
        if run == "now":
            levels = thresholds(result, name)
            for span, level in zip(self._levels, [*levels.values(), None, None], strict=False):
                span.update(location=level or 0, visible=level is not None)
            self.figure.title.text = title
            self.figure.yaxis.axis_label = units_of(result, name) + (
                f"\ndashed: {', '.join(levels)}" if levels else ""
            )


def fan_bands(result: xr.Dataset | None, name: str) -> np.ndarray | None:
    return None if result is None else quantiles(result[name], [0.05, 0.25, 0.5, 0.75, 0.95])


def cell_bands(result: xr.Dataset | None, name: str, place: tuple[int, int] | None) -> np.ndarray | None:
    """The mean, within one standard deviation."""
    if result is None or place is None:
        return None
    mean, sd = (result[f"{name}_{kind}"].values[:, place[0], place[1]] for kind in ("mean", "sd"))
    return np.maximum(mean + np.array([-1, -1, 0, 1, 1])[:, None] * sd, min(0, mean.min()))
