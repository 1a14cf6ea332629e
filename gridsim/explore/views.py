"""The map, the fan and one cell's history."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import xarray as xr
from bokeh import events
from bokeh.models import (
    BoxSelectTool,
    ColorBar,
    ColumnDataSource,
    DataRange1d,
    LassoSelectTool,
    LinearColorMapper,
    NumeralTickFormatter,
    Span,
)
from bokeh.palettes import Viridis256
from bokeh.plotting import figure
from matplotlib.path import Path as Polygon

from gridsim.explore import parts
from gridsim.landscape.grid import KM, Grid
from gridsim.plots.geography import degrees_of, outline_km, view_of
from gridsim.plots.reading import blank_start, thresholds, title_of, units_of
from gridsim.plots.style import COLOURS, GREY
from gridsim.results.series import decimal_years, quantiles

# Squeezing the colours toward the low end makes a square-root scale, with true values on the bar.
_PALETTE = [Viridis256[int(255 * share**0.5)] for share in np.linspace(0, 1, 1024)]
_TICKS = "0,0.[00000]"


def _corners(shape: Mapping[str, Any]) -> np.ndarray:
    if shape["type"] == "rect":
        return np.array([(shape[f"x{i}"], shape[f"y{j}"]) for i, j in ("00", "01", "11", "10")], float)
    along = (list(part.values()) if isinstance(part, dict) else part for part in (shape["x"], shape["y"]))
    return np.column_stack([np.array(one, float) for one in along])


class MapView:
    """It tells of a clicked cell, and of the cells in a drawn zone, by row and column."""

    def __init__(
        self,
        grid: Grid,
        on_cell: Callable[[tuple[int, int]], None],
        on_zone: Callable[[list[list[int]]], None],
    ) -> None:
        self._grid, self._on_cell, self._on_zone = grid, on_cell, on_zone
        self.caption, self.figure = parts.text("map_caption"), self._frame()
        self.figure.on_event(events.Tap, self._tap)
        self.figure.on_event(events.SelectionGeometry, self._drawn)
        self._colours = LinearColorMapper(_PALETTE, low=0, high=1, nan_color="#00000000")
        self._image = ColumnDataSource({"image": []}, name="map data")
        west, south, east, north = np.divide(grid.bounds, KM).tolist()
        place = {"x": west, "y": south, "dw": east - west, "dh": north - south}
        self.figure.image("image", **place, source=self._image, color_mapper=self._colours)
        lines = outline_km(grid)
        self.figure.multi_line([line[:, 0] for line in lines], [line[:, 1] for line in lines], color=GREY)
        self._zone, self._cell = (
            ColumnDataSource({"x": [], "y": []}, name=f"{one} data") for one in ("zone", "cell")
        )
        size = grid.cell_width / KM, grid.cell_height / KM
        self.figure.rect("x", "y", *size, source=self._zone, fill_alpha=0, line_color=COLOURS[1])
        self.figure.scatter(
            "x", "y", source=self._cell, size=11, color="white", line_color="black", line_width=2
        )
        bar = ColorBar(
            color_mapper=self._colours, height=10, padding=4, formatter=NumeralTickFormatter(format=_TICKS)
        )
        self.figure.add_layout(bar, "below")

    def _frame(self) -> Any:
        """It fills its box on any screen, and keeps the land's shape."""
        made = figure(
            name="map",
            tools="pan,wheel_zoom,reset",
            toolbar_location="above",
            match_aspect=True,
            sizing_mode="stretch_both",
        )
        west, south, east, north = np.divide(view_of(self._grid), KM).tolist()
        view = made.quad(left=[west], right=[east], bottom=[south], top=[north], fill_alpha=0, line_alpha=0)
        made.x_range, made.y_range = (DataRange1d(renderers=[view], range_padding=0) for _ in "xy")
        made.toolbar.logo, made.grid.visible = None, False
        for axis, own in zip((made.xaxis, made.yaxis), degrees_of(self._grid), strict=True):
            ticks = {round(place): words for place, words in own.ticks.items()}
            axis.ticker, axis.major_label_overrides = list(ticks), ticks
        lasso = LassoSelectTool(continuous=False, description="Draw a spray zone", renderers=[view])
        made.add_tools(lasso, BoxSelectTool(description="Draw a rectangular spray zone", renderers=[view]))
        made.toolbar.active_drag = lasso
        return made

    def _tap(self, event: Any) -> None:
        grid = self._grid
        if (cell := grid.cells_at(np.array([event.x * KM]), np.array([event.y * KM]))[0]) >= 0:
            self._on_cell((int(grid.rows[cell]), int(grid.columns[cell])))

    def _drawn(self, event: Any) -> None:
        if event.final:
            grid = self._grid
            centres = np.column_stack([grid.x[grid.columns], grid.y[grid.rows]])
            inside = Polygon(_corners(event.geometry) * KM).contains_points(centres)
            self._on_zone(np.argwhere(grid.mask)[inside].tolist())

    def show(self, result: xr.Dataset, name: str, step: int) -> None:
        maps, (west, _, east, _) = result[f"{name}_mean"].values, self._grid.bounds
        self._colours.update(low=min(0.0, float(np.nanmin(maps))), high=float(np.nanmax(maps)) or 1.0)
        self._image.data = {"image": [blank_start(result, name, maps[[step]], [step])[0, ::-1].copy()]}
        self.caption.text = (
            f"{title_of(name)} in {result['year'].values[step]} ({units_of(result, name)}): the mean of "
            f"{result.sizes['realization']:,} members, in square-root colours. "
            f"The grid is {(east - west) / KM:,.0f} km wide."
        )

    def _centres(self, rows: Any, columns: Any) -> dict[str, np.ndarray]:
        return {"x": self._grid.x[columns] / KM, "y": self._grid.y[rows] / KM}

    def show_zone(self, zone: np.ndarray | None) -> None:
        inside = np.flatnonzero([] if zone is None else zone)
        self._zone.data = self._centres(self._grid.rows[inside], self._grid.columns[inside])

    def mark(self, cell: tuple[int, int] | None) -> None:
        self._cell.data = self._centres(*(([cell[0]], [cell[1]]) if cell else ([], [])))


class BandView:
    """A line within two bands, for this run and for the pinned one."""

    def __init__(self, name: str) -> None:
        self.caption = parts.text(f"{name}_caption")
        self.figure = figure(
            name=name, tools="", toolbar_location=None, sizing_mode="stretch_both", min_border_left=60
        )
        self.figure.yaxis.formatter = NumeralTickFormatter(format=_TICKS)
        self.figure.yaxis.ticker.desired_num_ticks = 4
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
        self,
        results: Mapping[str, xr.Dataset | None],
        name: str,
        bands_of: Callable[[xr.Dataset, str], np.ndarray | None],
        title: str,
    ) -> None:
        """`results` are by run. Its bands are by (five levels, time)."""
        for run, result in results.items():
            if result is None or (bands := bands_of(result, name)) is None:
                self._sources[run].data = self._empty()
                continue
            bands = blank_start(result, name, bands.T).T
            known = np.isfinite(bands[2])
            self._sources[run].data = {
                "year": decimal_years(result)[known],
                **{str(n): band[known] for n, band in enumerate(bands)},
            }
        now, is_drawn = results["now"], len(self._sources["now"].data["year"]) > 0
        assert now is not None
        levels = thresholds(now, name) if is_drawn else {}
        for span, level in zip(self._levels, [*levels.values(), None, None], strict=False):
            span.update(location=level or 0, visible=level is not None)
        self.figure.legend.visible = is_drawn and results["pinned"] is not None
        self.figure.visible, named = is_drawn, (f"{label} at {level:g}" for label, level in levels.items())
        dashed = f" Dashed: {', '.join(named)}." * bool(levels)
        self.caption.text = f"{title}." + f" In {units_of(now, name)}.{dashed}" * is_drawn


def fan_bands(result: xr.Dataset, name: str) -> np.ndarray:
    return quantiles(result[name], [0.05, 0.25, 0.5, 0.75, 0.95])


def cell_bands(result: xr.Dataset, name: str, place: tuple[int, int] | None) -> np.ndarray | None:
    """The mean, within one standard deviation."""
    if place is None:
        return None
    mean, sd = (result[f"{name}_{kind}"].values[:, place[0], place[1]] for kind in ("mean", "sd"))
    return np.maximum(mean + np.array([-1, -1, 0, 1, 1])[:, None] * sd, min(0, mean.min()))
