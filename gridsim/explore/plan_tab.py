"""Next summer's spray plan from a forecast, under a slider for dollars."""

from concurrent.futures import Future
from typing import Any

import numpy as np
import pandas as pd
from bokeh.layouts import column
from bokeh.models import Button, ColumnDataSource, CustomJS, Div, NumeralTickFormatter, Slider, Span
from bokeh.plotting import figure

from gridsim.core.formatting import estimate
from gridsim.explore import parts
from gridsim.explore.views import MapView
from gridsim.landscape.grid import KM, Grid
from gridsim.landscape.projections import DEGREES, moved
from gridsim.plots.pages import encoded, number
from gridsim.plots.style import COLOURS, GREY
from gridsim.prescribing import geopackage
from gridsim.prescribing.budgets import DOSE, YEARS, Budgets
from gridsim.prescribing.paying import BudgetCurve

_DOWNLOAD = """
const [count, name, data] = cb_obj.text.split(" "), link = document.createElement("a");
link.href = URL.createObjectURL(new Blob([Uint8Array.from(atob(data), letter => letter.charCodeAt(0))]));
link.download = name;
link.click();
"""


class PlanTab:
    def __init__(self, document: Any, grid: Grid, ranked: Future[Budgets]) -> None:
        self._grid, self._downloads, self.map = grid, 0, MapView(grid, "plan map", draws_zones=False)
        self._note, self._table = parts.text("plan note", "Ranking the cells…"), parts.table("plan summary")
        self.dollars = Slider(
            name="dollars",
            title="budget (dollars)",
            start=0,
            end=1,
            value=0,
            format="$0,0",
            width=480,
            disabled=True,
        )
        self._button = Button(name="download", label="Download the blocks", disabled=True)
        self._button.on_click(self._send)
        self._file = Div(name="file", visible=False, render_as_text=True, disable_math=True)
        self._file.js_on_change("text", CustomJS(code=_DOWNLOAD))
        self._points = ColumnDataSource({name: [] for name in BudgetCurve._fields})
        self._mark = Span(dimension="height", line_color=GREY, line_dash="dotted")
        self.curve = self._curve_figure()
        beside = column(self._table, self.curve, self._button, self._file)
        self.layout = column(self._note, self.dollars, parts.wrapping(self.map.figure, beside))
        ranked.add_done_callback(lambda _: document.add_next_tick_callback(lambda: self._take(ranked)))

    def _curve_figure(self) -> Any:
        labels = {"x_axis_label": "budget (dollars)", "y_axis_label": "wood saved (m³)"}
        curve = figure(
            title="Mean and 90% interval", width=480, height=260, tools="", toolbar_location=None, **labels
        )
        curve.varea("dollars", "low", "high", source=self._points, color=COLOURS[0], alpha=0.15)
        curve.line("dollars", "mean", source=self._points, color=COLOURS[0], line_width=2)
        curve.axis.formatter = NumeralTickFormatter(format="0.[0]a")
        curve.add_layout(self._mark)
        return curve

    def _take(self, ranked: Future[Budgets]) -> None:
        if error := ranked.exception():
            self._note.text = f"There is no plan: {error}"
            return
        self._budgets = budgets = ranked.result()
        if not budgets.most:
            self._note.text = "Nothing is worth spraying in this forecast."
            return
        self._note.text = (
            f"{DOSE} applications in {budgets.problem.year}, on the cells that save the most wood a dollar "
            f"after {YEARS} years. gridsim prescribe improves this ranking for one budget. The gain is "
            "measured inside the model, and is not field advice."
        )
        self._points.data = budgets.curve._asdict()
        step = 10.0 ** np.floor(np.log10(budgets.most / 200))
        self.dollars.update(
            end=budgets.most, step=step, value=step * round(budgets.most / 20 / step), disabled=False
        )
        self.dollars.on_change("value", lambda _, old, new: self._draw())

        self._draw()

    def _draw(self) -> None:
        problem = self._budgets.problem
        self._plan = plan = self._budgets.ranking.bought_with(self.dollars.value)
        self._mark.location = cost = problem.cost_of(plan)
        mean, low, high = estimate(*self._budgets.saved(cost))
        self.map.show_shares(self._grid.spread(plan.shares), f"Spray plan for {problem.year}")
        rows = [
            ("Cost (dollars)", number(cost)),
            ("Land sprayed (km²)", number(plan.shares.sum() * self._grid.cell_area)),
            ("Wood saved (m³)", mean),
            ("Its 90% interval (m³)", f"{low} to {high}"),
        ]
        self._table.text, self._button.disabled = parts.cells(["This plan", ""], rows), not cost

    def _send(self) -> None:
        """Polygons where the gis extra is installed, or else a row for each cell."""
        grid, (numbers, table, shapes) = self._grid, self._budgets.blocks(self._plan)
        if geopackage.has_gis():
            name, data = "blocks.gpkg", geopackage.as_bytes(grid, shapes, table)
        else:
            longitude, latitude = moved(grid.x[grid.columns], grid.y[grid.rows], grid.crs, DEGREES)
            columns = {
                "block": numbers,
                "longitude": longitude,
                "latitude": latitude,
                "cell_km2": grid.cell_width * grid.cell_height / KM**2,
            }
            rows = pd.DataFrame(columns | {"treated_share": self._plan.shares, "dose": self._plan.doses})
            name, data = "blocks.csv", rows[numbers > 0].sort_values("block").to_csv(index=False).encode()
        self._downloads += 1  # so that the same plan can be fetched twice
        self._file.text = f"{self._downloads} {name} {encoded(data)}"
